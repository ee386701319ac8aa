"""Proved enclosures at the width asked for."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple, cast

import mpmath
from flint import arb
from mpmath import mpf

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.errors import InputError
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.balls import magnitude, tighten
from glvg_ref.numerics.exact import (
    Number,
    checked_digits,
    decimal_context,
    rounded,
)
from glvg_ref.numerics.precision import bits_for, to_ball, to_fraction, to_mpf, working_precision
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.pricing.chain import Chain, first_plan
from glvg_ref.pricing.cost import decay
from glvg_ref.pricing.surface import checked_model, checked_strikes
from glvg_ref.proof.barriers import Offsets, Proved
from glvg_ref.solvers.series.curve import Curve

_GUARD_BITS = 32  # the bounds lose a residual's second derivative, and the barrier's logarithm
_SPARE_DIGITS = 3  # in the printed bounds, so that rounding them outward costs little width


class Bounds(NamedTuple):
    """The true value lies between these two, inclusive."""

    lower: Decimal
    upper: Decimal


@dataclass(frozen=True)
class Enclosure:
    """Proved bounds at one maturity and strike."""

    maturity: Fraction
    strike: Fraction
    put: Bounds
    call: Bounds
    density: Bounds

    __repr__ = exact_repr


def certify(
    model: Model, maturity: Number, strikes: Iterable[Number], digits: int = DEFAULT_DIGITS
) -> list[Enclosure]:
    """Bounds on put, call and density at each strike, at most 10^-`digits` wide relatively.

    >>> from glvg_ref import Model, Slice
    >>> (at_the_money,) = certify(Model(100, [Slice(1, [100], ["0.04"])]), 1, [100], digits=10)
    >>> at_the_money.put
    Bounds(lower=Decimal('7.053456158585'), upper=Decimal('7.053456158586'))
    """
    return certify_maturities(model, [maturity], strikes, digits)


def certify_maturities(
    model: Model, maturities: Iterable[Number], strikes: Iterable[Number], digits: int
) -> list[Enclosure]:
    """`certify` maturity by maturity, with each slice solved and proved once."""
    if checked_model(model).source == "interpolated":
        raise InputError('source: the proof does not cover the "interpolated" source')
    dates, exact_strikes = list(map(model.maturity_of, maturities)), checked_strikes(strikes)
    needed = bits_for(checked_digits(digits)) + 3
    schedule = Schedule(model)
    targets = [(T, strike) for T in dates for strike in exact_strikes]
    if not targets:
        return []
    first = _GUARD_BITS + max(_lost_bits(schedule, *target) for target in targets)
    balls, _ = tighten(lambda: _prove(schedule, targets), needed, "the proof", first)
    bounds = [_outward(ball, digits + _SPARE_DIGITS) for ball in balls]
    return [
        Enclosure(*target, *bounds[3 * index : 3 * index + 3])
        for index, target in enumerate(targets)
    ]


def enclose(step: Step, before: Proved, proved: Proved, x: Fraction) -> tuple[arb, arb, arb]:
    """Put, call and density at the step's x, in the model's own units.

    The density comes from the ODE. At and beyond a boundary Y is zero by definition.
    """
    terms, position, value, curvature = step.balls(), proved.numbers.number(x), arb(0), arb(0)
    if step.domain.holds(x):
        value, slope = proved.value(x), proved.slope(step, before, x)
        v = terms.p / 2 * step.piece_at(x).at(x, proved.numbers)
        curvature = (terms.b1 * slope + terms.b0 * value - before.value(x)) / (v * position**2)
    parity = terms.A * position - terms.B
    put, call = (value, value - parity) if x < 1 else (value + parity, value)
    # In the spot frame the price and the strike at 1 are the spot. In the forward frame they are
    # the discounted forward and the forward.
    market, spot = step.period.balls(), to_ball(step.period.market.spot)
    price = spot * market.B / terms.B
    strike = price * terms.A / market.A
    return price * put, price * call, price * curvature / (strike**2 * market.A)


def _lost_bits(schedule: Schedule, maturity: Fraction, strike: Fraction) -> int:
    """The bits that put the strike on its true side of each knot and boundary, and about those
    lost to a small v, to parity and to a steep fall. Only speed rests on the latter.
    """
    step = schedule.to(maturity)[1]
    x = step.domain.nearest(step.position(strike))
    with working_precision(53):
        terms, variance = step.terms(), step.piece_at(x).variance(x)
        v, fall = terms.p * variance / 2, decay(terms, variance, x) * mpmath.log(to_mpf(x))
        small_v = mpmath.mag(1 + (terms.b1 / v) ** 2 + terms.b0 / v)
        # Measured: the wide panels of a steep wing lose up to 7 bits as the e-folds double past 16.
        lost = small_v + abs(mpmath.mag(terms.A / terms.B)) + 7 * max(0, mpmath.mag(fall) - 4)
    return schedule.bits_to_place(maturity, strike) + int(lost)


def _prove(rough: Schedule, targets: list[tuple[Fraction, Fraction]]) -> list[arb]:
    """Put, call and density at each (maturity, strike), from polynomials of the working precision.

    The solver gives polynomials and a hint for the offsets: each equation comes from the schedule.
    """
    schedule = rough.at_precision(mpmath.mp.prec)
    ends = {T: schedule.to(T) for T, _ in targets}
    points = [(T, ends[T][1].position(strike)) for T, strike in targets]
    chain = Chain(rough, "series", first_plan(schedule, mpmath.mp.prec, [x for _, x in points]))
    holds = schedule.steps[0].domain.holds
    prices = [(chain.solution_at(T, x), to_mpf(x)) for T, x in points if holds(x)]
    offsets = Offsets(
        to_ball(min([mpf(0.5), *(abs(p.put) / p.B or mpmath.eps for p, _ in prices)])),
        to_ball(min([mpf(0.5), *(abs(p.call) / (p.A * x) or mpmath.eps for p, x in prices)])),
    )
    slices = schedule.steps[: max(count for count, _ in ends.values())]
    parts = {
        step: cast(Curve, chain.to(step.period.maturity)[1]).whole().parts
        for step in [*slices, *(step for _, step in ends.values())]
    }
    longest = max(part.bits + part.panel.close_bits for each in parts.values() for part in each)
    with working_precision(longest + _GUARD_BITS):
        proved = list(
            accumulate(
                slices,
                lambda before, step: before.then(step, parts[step]),
                initial=Proved.payoff(offsets, schedule.rounding),
            )
        )
        last = {
            T: proved[count + 1] if step in slices else proved[count].then(step, parts[step])
            for T, (count, step) in ends.items()
        }
        return [
            ball for T, x in points for ball in enclose(ends[T][1], proved[ends[T][0]], last[T], x)
        ]


def _outward(ball: arb, digits: int) -> Bounds:
    """The ball's ends as decimals, rounded away from each other."""
    exponent = int(magnitude(ball) * math.log10(2))  # as a fraction, 1e-100000 would be huge
    with working_precision(2 * bits_for(digits) + 64):
        scaled = ball / arb(10) ** exponent
    centre, radius = to_fraction(scaled), to_fraction(scaled.rad())
    ends = (centre - radius, ROUND_FLOOR), (centre + radius, ROUND_CEILING)
    context = decimal_context(digits)
    return Bounds(*(context.scaleb(rounded(end, digits, way), exponent) for end, way in ends))
