"""The chain of equations that leads from today to a maturity.

A step's variable x is the strike over the spot, or in the forward frame over the forward. Solvers
need exact rationals, so a schedule rounds what is irrational in its model: the forwards of the
forward frame, and what `splines` names. It rounds more finely as the precision rises.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from flint import arb
from mpmath import mpf

from glvg_ref.choices import Frame, Source
from glvg_ref.errors import PrecisionError
from glvg_ref.model.clock import Period, Terms, periods
from glvg_ref.model.pieces import BALLS, Piece, form_of, pieces_through
from glvg_ref.model.slices import AnySlice, GeneralSlice, Slice
from glvg_ref.model.splines import knots_of, pieces_of
from glvg_ref.model.validity import check_forward
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import midpoint, to_ball, working_precision

if TYPE_CHECKING:
    from glvg_ref.model.model import Model

ROUGH_BITS = 128
"""To which a schedule rounds its model, until a precision is known."""

_ONE = Fraction(1)
_SPARE_BITS = 64  # of the rounding over the precision: close knots and steep prices magnify it
_MAX_PLACING_BITS = 2**17  # twice the longest number that a user may give
_MAX_KEPT = 64  # steps to maturities that are no slice's, and roundings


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


class Schedule:
    """The steps of a model: one for each slice, and a last one for any other maturity."""

    def __init__(self, model: "Model", bits: int = ROUGH_BITS) -> None:
        self.model, self.bits = model, bits
        market, low, high = model.market, model.lower_boundary, model.upper_boundary
        domain = Domain((low or 0) / model.spot, high / model.spot if high else math.inf)
        clock = periods(market, model.slices)
        if model.source == "payoff":
            clock = [Period(market, None, each.maturity, each.span) for each in clock]
        self.steps = [
            Step(period, item, model.source, model.frame, domain, number, bits)
            for number, (period, item) in enumerate(zip(clock, model.slices, strict=True))
        ]
        self._maturities = [item.maturity for item in model.slices]
        self._partial: dict[Fraction, Step] = {}
        self._finer: dict[int, Schedule] = {}

    def to(self, maturity: Fraction) -> tuple[int, Step]:
        """How many of `steps` lead up to the last step to `maturity`, and that step."""
        earlier = bisect_left(self._maturities, maturity)
        count = 0 if self.model.source == "payoff" else earlier
        governing = self.steps[min(earlier, len(self.steps) - 1)]
        if governing.period.maturity == maturity:
            return count, governing
        if (step := self._partial.get(maturity)) is None:
            previous = self.steps[count - 1].period if count else None
            period = Period(self.model.market, previous, maturity, governing.period.span)
            step = replace(governing, period=period)
            check_forward(step)
            _keep(self._partial, maturity, step)
        return count, step

    def leading_to(self, maturity: Fraction) -> list[Step]:
        """Every step from today to `maturity`."""
        count, last = self.to(maturity)
        return [*self.steps[:count], last]

    def at_precision(self, bits: int) -> "Schedule":
        """The schedule whose rounding suits a solution of `bits` bits."""
        if not self.rounding:
            return self
        if (found := self._finer.get(bits)) is None:
            found = Schedule(self.model, bits + _SPARE_BITS)
            _keep(self._finer, bits, found)
        return found

    def bits_to_place(self, maturity: Fraction, strike: Fraction) -> int:
        """The precision that puts the strike and the spot on their true sides of every knot and
        boundary. Without it, two precisions could agree on the density across a jump.
        """
        if not self.rounding:
            return 0
        # Two places are equal by chance only if a rounded number equals a product of at most five
        # inputs: a strike, a knot, the spot and two forwards. A longer rounding rules that out.
        length = 5 * max(_length(strike), self._longest_input)
        bits = ROUGH_BITS * (1 + length // ROUGH_BITS)
        while bits < length + _MAX_PLACING_BITS:
            finer = self.at_precision(bits)
            position = finer.to(maturity)[1].position(strike)
            shared = max(finer._fixed_shared_bits, _shared_bits(position, finer._marks))
            if shared < bits:
                return shared
            bits *= 2
        raise PrecisionError(
            f"at maturity {brief(maturity)}, the strike {brief(strike)} or the forward lies on a "
            "knot at an irrational place, or too near one to tell on which side"
        )

    def intrinsic_option(self, maturity: Fraction, strike: Fraction) -> str | None:
        """At or beyond a boundary, "put" or "call": the one that is worth anything there."""
        if not self.steps[0].domain.boundaries:
            return None
        step = self.placing(maturity, strike).to(maturity)[1]
        x = step.position(strike)
        return None if step.domain.holds(x) else "call" if x < 1 else "put"

    def placing(self, maturity: Fraction, strike: Fraction) -> "Schedule":
        """A schedule whose distances from the strike and the spot to each knot can be trusted."""
        return self.at_precision(
            ROUGH_BITS * (1 + self.bits_to_place(maturity, strike) // ROUGH_BITS)
        )

    @cached_property
    def rounding(self) -> Fraction:
        """A bound on the relative error of each knot, position and exact control of a piece.

        Each has at most two rounded factors. It is zero for a model that has nothing to round.
        """
        general = any(isinstance(item, GeneralSlice) for item in self.model.slices)
        return Fraction(4 * (general or self.model.frame == "forward"), 2**self.bits)

    @cached_property
    def _marks(self) -> list[Fraction]:
        """Every knot and boundary."""
        knots = (x for step in self.steps for x in step.all_knots)
        return sorted({*knots, *self.steps[0].domain.boundaries})

    @cached_property
    def _fixed_shared_bits(self) -> int:
        return max(_shared_bits(x, self._marks) for x in (_ONE, *self.steps[0].domain.boundaries))

    @cached_property
    def _longest_input(self) -> int:
        model = self.model
        numbers = [model.spot, model.lower_boundary, model.upper_boundary]
        numbers += [each for item in model.slices for each in (item.forward, *item.strikes)]
        return max(map(_length, filter(None, numbers)))


def _length(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def _shared_bits(x: Fraction, marks: Sequence[Fraction]) -> int:
    """The leading bits that x shares with the nearest mark that differs from it."""
    near = marks[: bisect_left(marks, x)][-1:], marks[bisect_right(marks, x) :][:1]
    return max((int(x / abs(x - mark)).bit_length() for each in near for mark in each), default=0)


def _keep(kept: dict[Any, Any], key: object, value: object) -> None:
    if len(kept) >= _MAX_KEPT:
        kept.clear()
    kept[key] = value
