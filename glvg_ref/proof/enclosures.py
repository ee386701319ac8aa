"""Proved enclosures at the width asked for."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction
from typing import NamedTuple, cast

import mpmath
from flint import arb
from gmpy2 import mpq

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.model.curve import Plan
from glvg_ref.model.model import Model
from glvg_ref.model.steps import Schedule, Step
from glvg_ref.numerics.exact import Number, brief, checked_digits, positive, rounded
from glvg_ref.numerics.precision import bits_for, to_ball, to_fraction, to_mpf, working_precision
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.pricing.chain import Chain
from glvg_ref.pricing.surface import checked_model, checked_strikes
from glvg_ref.proof.barriers import Proved
from glvg_ref.solvers.series.curve import Curve
from glvg_ref.solvers.series.problem import working_bits

_GUARD_BITS = 28  # the bounds add the residuals of all panels, and the density divides by v
_SURVEY_BITS = 40  # only the size of a price is wanted
_MAX_EXTRA_BITS = 12_000  # the bounds are absolute, so a price of 2^-n takes n extra bits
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
    if checked_model(model).source != "exact":
        raise InputError('source: the proof covers the "exact" source only')
    when, exact_strikes = positive(maturity, "maturity"), checked_strikes(strikes)
    needed = bits_for(checked_digits(digits)) + 3
    schedule, points = Schedule(model), [strike / model.spot for strike in exact_strikes]
    extra = _GUARD_BITS + _smallness(schedule, when, points)
    while extra <= _MAX_EXTRA_BITS:
        balls = _prove(schedule, when, points, needed + extra)
        reached = min((ball.rel_accuracy_bits() for row in balls for ball in row), default=needed)
        if reached >= needed:
            return [
                Enclosure(when, strike, *(_outward(ball, digits + _SPARE_DIGITS) for ball in row))
                for strike, row in zip(exact_strikes, balls, strict=True)
            ]
        extra += needed - reached + _GUARD_BITS if reached > 0 else needed + extra
    raise PrecisionError(
        f"a proof of {digits} digits at maturity {brief(when)} needs more than the limit of "
        f"{_MAX_EXTRA_BITS} extra bits: a price or a density there is too small"
    )


def enclose(step: Step, before: Proved, proved: Proved, x: Fraction) -> tuple[arb, arb, arb]:
    """Put, call and density at x, in the model's own units. The density comes from the ODE."""
    terms, spot, position = step.period.balls(), to_ball(step.period.market.spot), to_ball(x)
    value, slope = proved.value_and_slope(step, x)
    v = terms.p / 2 * step.piece_at(x).ball(x)
    curvature = (terms.b1 * slope + terms.b0 * value - before.value(x)) / (v * position**2)
    parity = terms.A * position - terms.B
    put, call = (value, value - parity) if x < 1 else (value + parity, value)
    return spot * put, spot * call, curvature / (spot * terms.A)


def _smallness(schedule: Schedule, maturity: Fraction, points: list[Fraction]) -> int:
    """About how many bits under the barrier 1 + x the least price lies. Only speed rests on it."""
    with working_precision(_SURVEY_BITS):
        plan = Plan(_SURVEY_BITS, min([Fraction(1), *points]), max([Fraction(1), *points]))
        step, curve = Chain(schedule, "series", plan).to(maturity)
        bits = 0
        for x in points:
            point, position = curve.at(x), to_mpf(x)
            bend = step.terms().p * step.piece_at(x).variance(x) * position**2 * point.curvature
            sizes = [abs(size) for size in (point.put, point.call, bend) if size]
            bits = max(bits, mpmath.mag((1 + position) / min(sizes, default=1)))
    return bits


def _prove(
    schedule: Schedule, maturity: Fraction, points: list[Fraction], bits: int
) -> list[tuple[arb, arb, arb]]:
    """The solver gives polynomials and nothing else: each equation comes from `schedule`."""
    count, step = schedule.to(maturity)
    chain = Chain(schedule, "series", Plan(bits, Fraction(1), Fraction(1)))
    with working_precision(bits):
        last = cast(Curve, chain.to(maturity)[1])
        earlier = [cast(Curve, chain.through(n + 1)) for n in range(count)]
        solutions = [last.around(mpq(x)) for x in points]
    parts = [part for s in {*solutions, *(c.whole() for c in earlier)} for part in s.parts]
    narrowest = max((part.panel.narrowness for part in parts), default=0)
    with working_precision(working_bits(bits) + 2 * narrowest + _GUARD_BITS):
        before = Proved.payoff()
        for earlier_step, curve in zip(schedule.steps[:count], earlier, strict=True):
            before = before.then(earlier_step, curve.whole().parts)
        proofs = {s: before.then(step, s.parts, s.windowed) for s in set(solutions)}
        return [enclose(step, before, proofs[s], x) for s, x in zip(solutions, points, strict=True)]


def _outward(ball: arb, digits: int) -> Bounds:
    """The ball's ends as decimals, rounded away from each other."""
    centre, radius = to_fraction(ball), to_fraction(ball.rad())
    return Bounds(
        rounded(centre - radius, digits, ROUND_FLOOR),
        rounded(centre + radius, digits, ROUND_CEILING),
    )
