"""Warnings of the arbitrage that some kinds of model can hold. With the exact source on the whole
line there is none.
"""

from contextlib import suppress
from fractions import Fraction
from itertools import pairwise

from mpmath import mpf

from glvg_ref.model.curve import TooShallow
from glvg_ref.model.interpolants import interpolate
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief, rounded
from glvg_ref.numerics.precision import to_fraction, working_precision
from glvg_ref.pricing.chain import Chain, first_plan

_BITS = 80  # of the prices that are compared
_LEAST_FALL = 1e-15  # of a price, that counts as a fall: far above the rounding at those bits
_FAR = 4  # the wings are tried out to this factor beyond the last knot
_MAX_LISTED = 6


def in_interpolated_source(chain: Chain, maturity: Fraction) -> list[str]:
    """Where a source on the way to `maturity` is not convex, or is under the intrinsic value."""
    found = []
    for index, step in enumerate(chain.schedule.leading_to(maturity)):
        if not (previous := chain.through(index)):
            continue
        source = interpolate(step, previous)
        place = f"the interpolated source of maturity {brief(step.period.maturity)}"
        if kinks := source.concave_knots():
            knots = ", ".join(brief(x * step.unit) for x in kinks)
            found.append(f"{place} is not convex across the strikes {knots}")
        if dips := source.intervals_below_intrinsic():
            spans = ", ".join(f"{brief(a * step.unit)} to {brief(b * step.unit)}" for a, b in dips)
            found.append(f"{place} dips under the intrinsic value from {spans}")
    return found


def beside_boundaries(steps: list[Step]) -> list[str]:
    """At a boundary the equation reads v x² P'' = b1 x P', so a drift can make P concave there."""
    last = steps[-1]
    drift = last.terms().b1
    return [
        f"the density of maturity {brief(last.period.maturity)} is negative beside the boundary "
        f"at {brief(last.strike_at(x))}, toward which the forward drifts; in the forward frame it "
        "would not be"
        for x in last.domain.boundaries
        if (drift < 0 if x < 1 else drift > 0)
    ]


def between_maturities(
    schedule: Schedule, maturity: Fraction, strikes: list[Fraction]
) -> list[str]:
    """Calendar arbitrage under the payoff source, from slice to slice and on to `maturity`.

    At a fixed ratio of strike to forward, a price over the discounted forward must not fall. That
    is tried at the forward, the knots, one point in each wing, and the `strikes` of `maturity`.
    """
    last = schedule.to(maturity)[1]
    steps = [*(each for each in schedule.steps if each.period.maturity < maturity), last]
    found = []
    with working_precision(_BITS):
        asked = [last.position(strike) / _centre(last) for strike in strikes]
        for earlier, later in pairwise(steps):
            knots = [x / _centre(step) for step in (earlier, later) for x in step.knots]
            ratios = sorted({Fraction(1), min(knots) / _FAR, *knots, max(knots) * _FAR, *asked})
            before, after = (_values(schedule, each, ratios) for each in (earlier, later))
            fallen = [
                brief(Fraction(rounded(later.strike_at(ratio * _centre(later)), 6)))
                for ratio, first, second in zip(ratios, before, after, strict=True)
                if first - second > _LEAST_FALL * first
            ]
            if fallen:
                listed = ", ".join(list(dict.fromkeys(fallen))[:_MAX_LISTED])
                found.append(
                    f"calendar arbitrage: maturity {brief(later.period.maturity)} is cheaper than "
                    f"maturity {brief(earlier.period.maturity)} at the same forward moneyness, "
                    f"such as at its strikes {listed}"
                )
    return found


def _centre(step: Step) -> Fraction:
    """The x of the forward."""
    terms = step.balls()
    return to_fraction(terms.B / terms.A)


def _values(schedule: Schedule, step: Step, ratios: list[Fraction]) -> list[mpf]:
    """The out-of-the-money prices over the discounted forward, at these multiples of the forward.

    One that is too small for a first plan counts as zero.
    """
    points = [ratio * _centre(step) for ratio in ratios]
    chain = Chain(schedule, "series", first_plan(schedule, _BITS, points))
    curve, values = chain.to(step.period.maturity)[1], dict.fromkeys(points, mpf(0))
    for x in filter(step.domain.holds, points):
        with suppress(TooShallow):
            point = curve.at(x)
            values[x] = min(point.put, point.call) / point.B
    return list(values.values())
