"""One step in maturity, as an equation for a solver.

Its variable x is the strike over the spot, or in the forward frame over the forward.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from flint import arb
from mpmath import mpf

from glvg_ref.choices import Frame, Source
from glvg_ref.model.clock import Period, Terms
from glvg_ref.model.pieces import BALLS, Piece, form_of, pieces_through
from glvg_ref.model.slices import AnySlice, Slice
from glvg_ref.model.splines import knots_of, pieces_of
from glvg_ref.numerics.precision import midpoint, to_ball, working_precision

ROUGH_BITS = 128
"""To which irrational numbers are rounded, until a precision is known."""

_ONE = Fraction(1)


class Domain(NamedTuple):
    """The x between the absorbing boundaries. A missing boundary counts as 0 or as infinity."""

    low: Fraction = Fraction(0)
    high: Fraction | float = math.inf

    def holds(self, x: Fraction) -> bool:
        """Whether x lies strictly inside."""
        return self.low < x < self.high

    def nearest(self, x: Fraction) -> Fraction:
        """x, or the boundary that it lies beyond."""
        return Fraction(min(max(x, self.low), self.high))

    @property
    def boundaries(self) -> list[Fraction]:
        """Those that there are."""
        return [Fraction(end) for end in self if 0 < end < math.inf]


WHOLE_LINE = Domain()


@dataclass(frozen=True, eq=False)
class Step:
    """One equation L P = P_previous: a period of the clock with the σ² of a slice.

    `number` is the slice's index in its model. Irrational numbers are rounded to `bits` bits.
    """

    period: Period
    slice: AnySlice
    source: Source
    frame: Frame = "spot"
    domain: Domain = WHOLE_LINE
    number: int = 0
    bits: int = ROUGH_BITS

    def terms(self) -> Terms[mpf]:
        """The equation's p, b0, b1, A and B at the working precision."""
        return Terms(*map(midpoint, self.balls()))

    def balls(self) -> Terms[arb]:
        """Enclosures of the same. The forward frame has no rates: those stay with `period`."""
        if self.frame == "spot":
            return self.period.balls()
        length, one = to_ball(self.period.maturity - self.period.start), arb(1)
        return Terms(length, one, arb(0), one, one, one, one, one)

    def scale(self) -> mpf:
        """The price, in units of spot, of one unit of the equation's solution."""
        return self.period.terms().B / self.terms().B

    @cached_property
    def unit(self) -> Fraction:
        """The strike of the slice that lies at x = 1."""
        return self.period.market.spot * self._forwards[0]

    def position(self, strike: Fraction) -> Fraction:
        """The x of an option with this strike that expires at the step's end."""
        return strike / self.period.market.spot / self._forwards[1]

    def strike_at(self, x: Fraction) -> Fraction:
        """The inverse of `position`."""
        return x * self.period.market.spot * self._forwards[1]

    @cached_property
    def knots(self) -> tuple[Fraction, ...]:
        """The x inside the domain at which one piece gives way to the next. There is at least one:
        a σ² that is all of one piece is cut at x = 1.
        """
        first, stop = self._inside
        return self.all_knots[first:stop] or (_ONE,)

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        """σ² piece by piece: `pieces[i]` lies between `knots[i - 1]` and `knots[i]`."""
        return self.pieces_with(self.slice.values)

    def pieces_with(self, values: Sequence[Fraction]) -> tuple[Piece, ...]:
        """The pieces that the step would have if its slice had other values."""
        item, (first, last) = self.slice, self._inside
        every: Sequence[Piece]
        if isinstance(item, Slice):
            slopes = item.left_slope, item.right_slope
            every = pieces_through(self.all_knots, values, form_of(item.shape), slopes)
        else:  # a search gives floats, or gmpy2's numbers
            exact = [Fraction(*map(int, value.as_integer_ratio())) for value in values]
            every = pieces_of(item, exact, self.unit, self.bits)
        found = tuple(every[first : last + 1])
        return found if len(found) > 1 else 2 * found

    def piece_at(self, x: Fraction) -> Piece:
        """The piece that holds x; at a knot, the one to its right."""
        return self.pieces[bisect_right(self.knots, x)]

    @property
    def spans(self) -> list[tuple[Piece, Fraction, Fraction]]:
        """Each piece with its two ends. A wing that has no end stands with its knot alone."""
        low, high = self.domain
        last = self.knots[-1] if high == math.inf else Fraction(high)
        ends = pairwise([low or self.knots[0], *self.knots, last])
        return [(piece, *each) for piece, each in zip(self.pieces, ends, strict=True)]

    @cached_property
    def parameters(self) -> list[int]:
        """The numbers of those parameters of the slice that move σ² inside the domain."""
        with working_precision(ROUGH_BITS):
            return sorted({n for each in self.pieces for n in each.coefficient_derivatives(BALLS)})

    @cached_property
    def variance_bounds(self) -> tuple[mpf, mpf]:
        """The least and the greatest σ² over `spans`, as rough bounds.

        GLVG's wings only rise from there. A σ² that cannot be shown to be positive raises.
        """
        with working_precision(ROUGH_BITS):
            segments = (piece.over(low, high) for piece, low, high in self.spans)
            least, most = zip(*(segment.bounds() for segment in segments), strict=True)
            return min(map(midpoint, least)), max(map(midpoint, most))

    @property
    def variance_spread(self) -> mpf:
        """The greatest σ² over the least, counting each wing out to twice or half its knot."""
        least, most = self.variance_bounds
        far = map(self.domain.nearest, (self.knots[0] / 2, self.knots[-1] * 2))
        return max(most, *(self.piece_at(x).variance(x) for x in far)) / least

    @property
    def interpolated(self) -> bool:
        """Whether the source is section 5's interpolant. The first step takes the payoff."""
        return self.source == "interpolated" and self.period.previous is not None

    @cached_property
    def _forwards(self) -> tuple[Fraction, Fraction]:
        return self.period.forwards(self.bits) if self.frame == "forward" else (_ONE, _ONE)

    @cached_property
    def all_knots(self) -> tuple[Fraction, ...]:
        """The knots, with those outside the domain."""
        if isinstance(self.slice, Slice):
            return tuple(strike / self.unit for strike in self.slice.strikes)
        return knots_of(self.slice, self.unit, self.bits)

    @cached_property
    def _inside(self) -> tuple[int, int]:
        """The index of the first knot inside the domain, and of the first one above it."""
        low, high = self.domain
        return bisect_right(self.all_knots, low), bisect_left(self.all_knots, high)
