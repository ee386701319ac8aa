"""A slice as the solvers see it: σ² piece by piece, as a function of x = K / S."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import ClassVar, TypeAlias

from flint import arb
from mpmath import mpf

from glvg_ref.choices import Shape
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.precision import log_ratio, midpoint, to_ball


def in_log_strike(shape: Shape) -> bool:
    """Whether the shape's straight line runs in log x rather than in x."""
    return shape == "variance-log-strike"


def line_power(shape: Shape) -> int:
    """The variance is this power of the shape's straight line."""
    return 2 if shape == "vol-strike" else 1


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
    shape: ClassVar[Shape] = "variance-log-strike"

    def ball(self, x: Fraction) -> arb:
        return to_ball(self.at_knot) + to_ball(self.slope) * log_ratio(x, self.knot)

    def line(self) -> tuple[arb, arb]:
        """The slope in log x, and the value at log x = 0."""
        return to_ball(self.slope), self.ball(Fraction(1))


@dataclass(frozen=True)
class Interval(_Variance):
    """σ² between two neighbouring knots."""

    low: Fraction
    high: Fraction
    at_low: Fraction
    at_high: Fraction
    shape: Shape

    def ball(self, x: Fraction) -> arb:
        power = line_power(self.shape)
        first, last = (to_ball(end).root(power) for end in (self.at_low, self.at_high))
        before, after = self._distance(self.low, x), self._distance(x, self.high)
        return ((first * after + last * before) / (before + after)) ** power

    def line(self) -> tuple[arb, arb]:
        """The slope of the straight line, and its value at x = 0, or at log x = 0.

        Either is exactly zero if it should be: first - last = (first² - last²) / (first + last).
        """
        low, high, power = self.low, self.high, line_power(self.shape)
        first, last = (to_ball(end).root(power) for end in (self.at_low, self.at_high))
        width = self._distance(low, high)
        slope = to_ball(self.at_high - self.at_low) / (first + last) ** (power - 1) / width
        if in_log_strike(self.shape):
            return slope, first - slope * log_ratio(low, Fraction(1))
        cross = to_ball(self.at_low * high**power - self.at_high * low**power)
        return slope, cross / (first * to_ball(high) + last * to_ball(low)) ** (power - 1) / width

    def _distance(self, start: Fraction, end: Fraction) -> arb:
        return log_ratio(end, start) if in_log_strike(self.shape) else to_ball(end - start)


Piece: TypeAlias = Wing | Interval


def pieces_of(item: Slice, spot: Fraction) -> tuple[Piece, ...]:
    """The left wing, the intervals in rising order, and the right wing."""
    knots = [(strike / spot, at) for strike, at in zip(item.strikes, item.variances, strict=True)]
    return (
        Wing(*knots[0], item.left_slope),
        *(Interval(a, b, at_a, at_b, item.shape) for (a, at_a), (b, at_b) in pairwise(knots)),
        Wing(*knots[-1], item.right_slope),
    )
