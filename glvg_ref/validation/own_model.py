"""The points at which test vectors price a user's own model."""

import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import to_fraction, working_precision
from glvg_ref.pricing import solve
from glvg_ref.validation.cases import Case, double
from glvg_ref.validation.regimes import Draw

_HAIR = Fraction(1, 2**20)  # relative: within a cell of any grid, and far above a double's rounding
_DEVIATIONS = (-4, -1, 0, 1, 4)  # of log-strike from the forward: both wings, and the middle
_LEAST_PRICE = Decimal("1e-300")


def own_case(draw: Draw, model: Model, count: int) -> Case:
    """The model in doubles, with `count` rounds of points. The rounds go back from the last slice.

    A round prices a slice's maturity and an earlier one inside its step. A point whose price
    underflows is left out, since no program in doubles could pass it.
    """
    model = Case(model, []).in_doubles().model
    schedule, surface, points = Schedule(model), solve(model, 1), set()
    for index in range(count):
        period = schedule.steps[-1 - index % len(schedule.steps)].period
        earlier = period.maturity - (period.maturity - period.last_change) * draw(1, 7) / 8
        for maturity in period.maturity, Fraction(double(earlier)):
            strikes = list(map(double, _strikes(draw, schedule.to(maturity)[1])))
            for strike, price in zip(strikes, surface.prices(maturity, strikes), strict=True):
                if not 0 < min(price.put, price.call) < _LEAST_PRICE:
                    points.add((maturity, strike))
    return Case(model, sorted(points))


def _strikes(draw: Draw, step: Step) -> Iterator[Fraction]:
    """Around the forward, on one of the slice's strikes, and beside a knot and each boundary."""
    with working_precision(64):
        x = to_fraction(step.balls().B / step.balls().A)
        variance = step.piece_at(x).variance(x)
    deviation = Fraction(math.sqrt(variance) * math.sqrt(step.period.maturity))
    # A factor of 1 + d, not e^d, keeps the strikes within doubles at any variance.
    factors = [(1 + abs(n) * deviation) ** (1 if n > 0 else -1) for n in _DEVIATIONS]
    yield from (step.strike_at(x * factor) for factor in factors)
    if strikes := step.slice.strikes:
        yield strikes[draw(0, len(strikes) - 1)]
    for mark in step.knots[draw(0, len(step.knots) - 1)], *step.domain.boundaries:
        yield from (step.strike_at(mark * (1 + side * _HAIR)) for side in (-1, 1))
