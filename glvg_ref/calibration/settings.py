"""What the user chooses, since the quotes do not determine it."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from glvg_ref.calibration.smile import Smile
from glvg_ref.choices import Shape, Source
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.exact import Number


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
