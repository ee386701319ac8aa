"""What the caller gives a fit besides the quotes: its settings, and a hook for its progress."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias, TypeVar

from glvg_ref.calibration.smile import Smile
from glvg_ref.choices import Shape, Source
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.exact import Number

Stage: TypeAlias = Literal["implied vols", "repair", "maturities", "repricing"]
OnStage: TypeAlias = Callable[[Stage, int, int], None]
"""Called with a stage, how much of it is done, and the most that there is to do."""

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Settings:
    """The shape, the wings and the source of a fitted model."""

    shape: Shape = "variance-strike"
    left_slope: Fraction = Fraction(-3, 10)
    right_slope: Fraction = Fraction(1, 10)
    source: Source = "exact"

    def slice(self, smile: Smile, knots: Iterable[Number], variances: Iterable[Number]) -> Slice:
        """A slice at the smile's maturity, with its forward and discount."""
        wings = self.left_slope, self.right_slope
        return Slice(
            smile.maturity, knots, variances, self.shape, *wings, smile.forward, smile.discount
        )


def counted(items: Sequence[_Item], stage: Stage, on_stage: OnStage | None) -> Iterator[_Item]:
    """The items, with a report before the first and after each."""
    for done in range(len(items) + 1):
        if on_stage:
            on_stage(stage, done, len(items))
        yield from items[done : done + 1]
