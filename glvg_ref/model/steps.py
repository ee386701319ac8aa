"""The chain of equations that leads from today to a maturity."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from mpmath import mpf

from glvg_ref.choices import Source
from glvg_ref.model.clock import Period, Terms, periods
from glvg_ref.model.model import Model
from glvg_ref.model.pieces import Interval, Piece, form_of, pieces_through
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.precision import midpoint, working_precision

_MAX_KEPT = 64  # steps to maturities that are no slice's


@dataclass(frozen=True, eq=False)
class Step:
    """One equation L P = P_previous: a period of the clock with the σ² of a slice."""

    period: Period
    slice: Slice
    source: Source

    @cached_property
    def knots(self) -> tuple[Fraction, ...]:
        """The slice's strikes in units of spot."""
        return tuple(strike / self.period.market.spot for strike in self.slice.strikes)

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        """σ² piece by piece: `pieces[i]` lies between `knots[i - 1]` and `knots[i]`."""
        return self.pieces_with(self.slice.variances)

    def pieces_with(self, variances: Sequence[Fraction]) -> tuple[Piece, ...]:
        """The pieces that the step would have with other variances at its knots."""
        slopes = self.slice.left_slope, self.slice.right_slope
        return pieces_through(self.knots, variances, form_of(self.slice.shape), slopes)

    @cached_property
    def variance_bounds(self) -> tuple[mpf, mpf]:
        """The least and the greatest σ² from the first knot to the last, as rough bounds.

        The wings only rise from there. A σ² that cannot be shown to be positive raises.
        """
        with working_precision(53):
            balls = [self.pieces[0].ball(self.knots[0])]
            balls += [end for p in self.pieces if isinstance(p, Interval) for end in p.bounds()]
            return min(map(midpoint, balls)), max(map(midpoint, balls))

    @property
    def variance_spread(self) -> mpf:
        """The greatest σ² over the least, counting each wing out to twice or half its knot."""
        least, most = self.variance_bounds
        wings = (self.piece_at(x).variance(x) for x in (self.knots[0] / 2, self.knots[-1] * 2))
        return max(most, *wings) / least

    @property
    def interpolated(self) -> bool:
        """Whether the source is section 5's interpolant. The first step takes the payoff."""
        return self.source == "interpolated" and self.period.previous is not None

    def terms(self) -> Terms[mpf]:
        """p, b0, b1, A and B at the working precision."""
        return self.period.terms()

    def piece_at(self, x: Fraction) -> Piece:
        """The piece that holds x; at a knot, the one to its right."""
        return self.pieces[bisect_right(self.knots, x)]


class Schedule:
    """The steps of a model: one for each slice, and a last one for any other maturity."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.steps = [
            Step(period, item, model.source)
            for period, item in zip(periods(model.market, model.slices), model.slices, strict=True)
        ]
        self._maturities = [item.maturity for item in model.slices]
        self._partial: dict[Fraction, Step] = {}

    def to(self, maturity: Fraction) -> tuple[int, Step]:
        """How many of `steps` lie wholly before `maturity`, and the step from there to it."""
        count = bisect_left(self._maturities, maturity)
        governing = self.steps[min(count, len(self.steps) - 1)]
        if governing.period.maturity == maturity:
            return count, governing
        if (step := self._partial.get(maturity)) is None:
            if len(self._partial) >= _MAX_KEPT:
                self._partial.clear()
            previous = self.steps[count - 1].period if count else None
            period = Period(governing.period.market, previous, maturity, governing.period.span)
            step = self._partial[maturity] = Step(period, governing.slice, governing.source)
        return count, step

    def leading_to(self, maturity: Fraction) -> list[Step]:
        """Every step from today to `maturity`."""
        count, last = self.to(maturity)
        return [*self.steps[:count], last]
