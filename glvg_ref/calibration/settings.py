"""What the caller gives a fit besides the quotes: its settings, and a hook for its progress."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, Literal, TypeAlias, TypeVar

from glvg_ref.calibration.smile import Smile
from glvg_ref.choices import SHAPES, SOURCES, Shape, Source, one_of
from glvg_ref.errors import InputError
from glvg_ref.model.clock import Period
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model
from glvg_ref.model.slices import AnySlice, GeneralSlice, Slice, wing_slopes
from glvg_ref.model.splines import POWERS
from glvg_ref.model.steps import ROUGH_BITS, Domain, Step
from glvg_ref.model.validity import check_step
from glvg_ref.model.variants import VARIANTS, Variant
from glvg_ref.numerics.exact import Number, positive

Stage: TypeAlias = Literal["implied vols", "repair", "maturities", "repricing"]
OnStage: TypeAlias = Callable[[Stage, int, int], None]
"""Called with a stage, how much of it is done, and the most that there is to do."""

_Item = TypeVar("_Item")


class _GlvgDefault(str):
    """A default that holds only for GLVG. It can be told from the same text given by the caller."""


SHAPE: Any = _GlvgDefault("variance-strike")
LEFT_SLOPE: Any = _GlvgDefault("-0.3")
RIGHT_SLOPE: Any = _GlvgDefault("0.1")
SOURCE: Any = _GlvgDefault("exact")


@dataclass(frozen=True)
class Settings:
    """All of a fitted model but its market, its strikes and its values. `shape` is for GLVG."""

    shape: Shape = SHAPE
    left_slope: Fraction = Fraction(LEFT_SLOPE)
    right_slope: Fraction = Fraction(RIGHT_SLOPE)
    source: Source = SOURCE
    variant: Variant = VARIANTS["glvg"]
    lower_boundary: Fraction | None = None
    upper_boundary: Fraction | None = None

    @classmethod
    def checked(
        cls,
        name: str,
        discounting: str,
        shape: Shape,
        slopes: tuple[Number, Number],
        source: Source,
        boundaries: tuple[Number | None, Number | None],
    ) -> "Settings":
        """The settings of the variant `name`. An argument that it cannot honour is refused."""
        variant = VARIANTS[one_of(name, tuple(VARIANTS), "variant")]
        chosen = f'`variant="{name}"`'
        if variant.frame == "forward" and discounting == "paper":
            raise InputError(
                f'{chosen} is in the forward frame, so it needs `discounting="market"`'
            )
        if spline := variant.spline:
            if shape is not SHAPE:
                raise InputError(f"{chosen} has a shape of its own, so it takes no `shape`")
            left, right = (0 if isinstance(each, _GlvgDefault) else each for each in slopes)
            slopes = left, right
            if spline.interpolation == "nearest" and any(wing_slopes(*slopes)):
                raise InputError(
                    f"{chosen} has flat wings, so it takes no `left_slope` or `right_slope`"
                )
        source = variant.source if source is SOURCE else one_of(source, SOURCES, "source")
        low, high = (
            None if strike is None else positive(strike, f"{side}_boundary")
            for strike, side in zip(boundaries, ("lower", "upper"), strict=True)
        )
        if source == "interpolated" and (spline or low or high):
            raise InputError('`source="interpolated"` is only for GLVG, with no boundary')
        return cls(
            one_of(shape, SHAPES, "shape"), *wing_slopes(*slopes), source, variant, low, high
        )

    def values(self, strikes: Sequence[Any], variances: Sequence[Any]) -> list[Any]:
        """The values that stand for these σ² at these strikes, in the variances' kind of number."""
        if self.variant.spline is None:
            return list(variances)
        m, k = POWERS[self.variant.spline.quantity]
        powers = [variance / strike**k for strike, variance in zip(strikes, variances, strict=True)]
        return powers if m == 1 else [each ** (1 / m) for each in powers]

    def slice(
        self, smile: Smile, strikes: Sequence[Fraction], values: Iterable[Number]
    ) -> AnySlice:
        """A slice at the smile's maturity, with one value for each of `strikes`.

        A B-spline has one knot fewer than coefficients. So its inner knots lie half way between the
        inner strikes. For one or two strikes it is a line.
        """
        wings, own = (self.left_slope, self.right_slope), (smile.forward, smile.discount)
        if (spline := self.variant.spline) is None:
            return Slice(smile.maturity, strikes, values, self.shape, *wings, *own)
        if spline.interpolation == "b-spline":
            if len(strikes) < 3:
                spline = spline._replace(interpolation="linear")
            else:
                middles = [(low + high) / 2 for low, high in pairwise(strikes[1:-1])]
                strikes = [strikes[0], *middles, strikes[-1]]
        return GeneralSlice(smile.maturity, strikes, values, *spline, *wings, *own)

    def model(self, market: Market, slices: Iterable[AnySlice]) -> Model:
        """The model that has these slices."""
        return Model(
            slices=slices,
            **vars(market),
            source=self.source,
            frame=self.variant.frame,
            lower_boundary=self.lower_boundary,
            upper_boundary=self.upper_boundary,
        )

    def period(self, market: Market, before: Period | None, smile: Smile) -> Period:
        """The smile's step of the clock. `before` is that of the slice before it."""
        start = None if self.source == "payoff" else before
        return Period(market, start, smile.maturity, (before.span[1] if before else None, smile))

    def periods(self, market: Market, smiles: Iterable[Smile]) -> list[Period]:
        """The steps of the clock, if each smile gets a slice."""
        found: list[Period] = []
        for smile in smiles:
            found.append(self.period(market, found[-1] if found else None, smile))
        return found

    def draft(
        self, period: Period, smile: Smile, strikes: Sequence[Fraction], bits: int = ROUGH_BITS
    ) -> Step:
        """The smile's step with any values. It gives a search its equation and its knots."""
        spot, low, high = period.market.spot, self.lower_boundary, self.upper_boundary
        domain = Domain((low or 0) / spot, high / spot if high else math.inf)
        flat = self.slice(smile, strikes, [1] * len(strikes))
        step = Step(period, flat, self.source, self.variant.frame, domain, bits=bits)
        check_step(step)
        return step


def counted(items: Sequence[_Item], stage: Stage, on_stage: OnStage | None) -> Iterator[_Item]:
    """The items, with a report before the first and after each."""
    for done in range(len(items) + 1):
        if on_stage:
            on_stage(stage, done, len(items))
        yield from items[done : done + 1]
