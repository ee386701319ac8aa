"""The chain of equations that leads from today to a maturity."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from mpmath import mpf

from glvg_ref.choices import Source
from glvg_ref.model.clock import Period, Terms, periods
from glvg_ref.model.model import Model
from glvg_ref.model.pieces import Piece, pieces_of
from glvg_ref.model.slices import Slice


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
        return pieces_of(self.slice, self.period.market.spot)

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

    def to(self, maturity: Fraction) -> tuple[int, Step]:
        """How many of `steps` lie wholly before `maturity`, and the step from there to it."""
        count = bisect_left(self._maturities, maturity)
        governing = self.steps[min(count, len(self.steps) - 1)]
        if governing.period.maturity == maturity:
            return count, governing
        previous = self.steps[count - 1].period if count else None
        period = Period(governing.period.market, previous, maturity, governing.period.span)
        return count, Step(period, governing.slice, governing.source)

    def leading_to(self, maturity: Fraction) -> list[Step]:
        """Every step from today to `maturity`."""
        count, last = self.to(maturity)
        return [*self.steps[:count], last]
