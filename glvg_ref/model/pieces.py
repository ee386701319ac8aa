"""A slice as the solvers see it: σ² piece by piece, as a function of x = K / S."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import TypeAlias

from flint import arb
from mpmath import mpf

from glvg_ref.choices import Shape
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.precision import log_ratio, midpoint, to_ball


class _Variance:
    def ball(self, x: Fraction) -> arb:
        """An enclosure of σ²(x)."""
        raise NotImplementedError

    def variance(self, x: Fraction) -> mpf:
        """σ²(x) at the working precision, as a sum of positive terms."""
        return midpoint(self.ball(x))


@dataclass(frozen=True)
class Wing(_Variance):
    """σ² = `at_knot` + `slope` · log(x / `knot`), beyond the first or the last knot."""

    knot: Fraction
    at_knot: Fraction
    slope: Fraction

    def ball(self, x: Fraction) -> arb:
        return to_ball(self.at_knot) + to_ball(self.slope) * log_ratio(x, self.knot)


@dataclass(frozen=True)
class Interval(_Variance):
    """σ² between two neighbouring knots."""

    low: Fraction
    high: Fraction
    at_low: Fraction
    at_high: Fraction
    shape: Shape

    def ball(self, x: Fraction) -> arb:
        first, last = to_ball(self.at_low), to_ball(self.at_high)
        if self.shape == "variance-log-strike":
            before, after = log_ratio(x, self.low), log_ratio(self.high, x)
        else:
            before, after = to_ball(x - self.low), to_ball(self.high - x)
        if self.shape == "vol-strike":
            return ((first.sqrt() * after + last.sqrt() * before) / (before + after)) ** 2
        return (first * after + last * before) / (before + after)


Piece: TypeAlias = Wing | Interval


def pieces_of(item: Slice, spot: Fraction) -> tuple[Piece, ...]:
    """The left wing, the intervals in rising order, and the right wing."""
    knots = [(strike / spot, at) for strike, at in zip(item.strikes, item.variances, strict=True)]
    return (
        Wing(*knots[0], item.left_slope),
        *(Interval(a, b, at_a, at_b, item.shape) for (a, at_a), (b, at_b) in pairwise(knots)),
        Wing(*knots[-1], item.right_slope),
    )
