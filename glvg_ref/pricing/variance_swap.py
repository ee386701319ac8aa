"""A variance swap's fair variance, by the log contract: 2 / (A T) ∫ V / x² dx.

V is the out-of-the-money price. On the right, the integral is numerical out to a factor of 2^bits
beyond the knots, where nothing is left of it. On the left V / x may fall only like a power of
log x, so the equation itself gives that wing: see `_left_tail`.
"""

from contextlib import suppress
from fractions import Fraction
from itertools import pairwise

from flint import arb
from mpmath import mpf

from glvg_ref.choices import Method
from glvg_ref.errors import NoFormula, PrecisionError
from glvg_ref.model.curve import Curve, Plan, TooShallow
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.slices import Slice
from glvg_ref.model.steps import Step
from glvg_ref.numerics.agreement import GUARD_BITS
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import (
    log_ratio,
    midpoint,
    to_ball,
    to_fraction,
    to_mpf,
    working_precision,
)
from glvg_ref.pricing.chain import Chain
from glvg_ref.pricing.cost import cancelled_bits
from glvg_ref.solvers.variation.chebyshev import grid

_BITS_PER_NODE = 3  # what a panel gains, if no singularity lies within its own width of it
_MAX_HALVINGS = 5_000  # in all; a variance of 1e-200 takes about 700
_SIGN_BITS = 128, 2**17  # the second is twice the longest number that a user may give


def diverges(steps: list[Step]) -> bool:
    """Whether the log contract is infinite after these steps.

    If σ² grows like s |log x| toward zero, put / x falls like |log x|^-a, where
    a = 2 (b0 + b1) / (p s). The integral needs a > 1. If σ² grows any faster, zero absorbs mass.
    """
    if steps[-1].interpolated:
        raise NoFormula('the fair variance has no formula under the "interpolated" source')
    return not steps[0].domain.low and not all(map(_converges, steps))


def fair_variance(schedule: Schedule, maturity: Fraction, method: Method, bits: int) -> mpf:
    """The fair variance to about `bits` bits, unless it `diverges`."""
    last = schedule.to(maturity)[1]
    precision = bits + GUARD_BITS + cancelled_bits(last, [Fraction(1)])
    with working_precision(precision):
        steps = schedule.at_precision(precision).leading_to(maturity)
        forwards = [to_fraction(step.balls().B / step.balls().A) for step in steps]
        knots = {Fraction(1), *(knot for step in steps for knot in step.knots)}
        # A wing that is a polynomial of x, not of log x, is flat only much further out.
        reach = 2 if all(step.pieces[0].form.logarithmic for step in steps) else 2**bits
        low = last.domain.low or min(*knots, *forwards) / reach
        high = last.domain.nearest(max(*knots, *forwards) * 2**bits)
        # A price under e^-depth adds less than 2^-bits to the integral, even at `low`.
        depth = precision + float(log_ratio(Fraction(1), low))
        chain = Chain(schedule, method, Plan(precision, low, high, depth))
        edges = sorted({low, *knots, forwards[-1], high})
        total = _integral(steps[-1], chain.to(maturity)[1], edges, forwards[-1], bits)
        if not last.domain.low:
            total += _left_tail(steps, chain, low)
        return 2 * total / (last.terms().A * to_mpf(maturity))


def _growth(step: Step) -> Fraction | None:
    """The limit of σ² / |log x| as x falls to zero. None stands for infinity."""
    item = step.slice
    if isinstance(item, Slice) or (item.quantity, item.coordinate) == ("variance", "log-strike"):
        return -item.left_slope
    if item.quantity in ("variance", "vol"):
        return None if item.coordinate == "log-strike" and item.left_slope else Fraction(0)
    # Of the normal quantities, only a normal vol that is proportional to the strike is bounded.
    is_line = (item.quantity, item.coordinate) == ("normal-vol", "strike") and item.left_slope
    return Fraction(0) if is_line and item.values[0] == item.left_slope * item.strikes[0] else None


def _converges(step: Step) -> bool:
    if (growth := _growth(step)) is None:
        return False
    for bits in _SIGN_BITS:
        with working_precision(bits):
            margin = step.balls().b01 - step.balls().p * to_ball(growth) / 2
            if margin > 0 or margin <= 0:
                break
    return bool(margin > 0)


def _left_tail(steps: list[Step], chain: Chain, x: Fraction) -> mpf:
    """I = ∫ P / x² dx from zero to an x so small that each step's v is linear in log x.

    Divide a step's equation by x², and integrate it by parts. With β = x v', that leaves
    (b0 + b1 + β) I = I_previous + v P' - (b1 + β) P / x.
    """
    tail = mpf(0)
    for step in steps:
        terms = step.terms()
        v = terms.p / 2 * step.pieces[0].variance(x)
        beta = -terms.p / 2 * to_mpf(_growth(step) or Fraction(0))
        with suppress(TooShallow):
            point = chain.to(step.period.maturity)[1].at(x)
            tail += v * point.put_slope - (terms.b1 + beta) * point.put / to_mpf(x)
        tail /= terms.b01 + beta
    return tail


def _integral(step: Step, curve: Curve, edges: list[Fraction], forward: Fraction, bits: int) -> mpf:
    """∫ V / x d(log x) between the edges, by Chebyshev panels that are halved until they converge.

    A panel's nodes include its ends, so that it cannot miss a thin layer beside an edge.
    """

    def integrand(x: Fraction) -> arb:
        if step.domain.holds(x):
            with suppress(TooShallow):
                point = curve.at(x)
                return to_ball(min(point.put, point.call) / to_mpf(x))
        return arb(0)

    # No price falls faster than the strike is discounted, so the integral is about this or more.
    least = integrand(forward) ** 2 / to_ball(step.terms().A)
    rule, tolerance = grid(bits // _BITS_PER_NODE + 4), arb(2) ** -bits
    panels, total, halvings = list(pairwise(edges)), arb(0), 0
    while panels:
        low, high = panels.pop()
        half = log_ratio(high, low) / 2
        inner = [to_fraction(to_ball(low) * (half * (1 + t)).exp()) for t in rule.nodes[1:-1]]
        series = rule.fit([integrand(min(max(x, low), high)) for x in (low, *inner, high)])
        primitive = series.polynomial.integral()
        area = (half * (primitive(1) - primitive(-1))).mid()
        if half * series.tail() <= tolerance * (least + abs(area)):
            total += area
        elif (halvings := halvings + 1) < _MAX_HALVINGS:
            middle = to_fraction(to_ball(low) * half.exp())
            panels += [(low, middle), (middle, high)]
        else:
            raise PrecisionError(
                f"the log contract at maturity {brief(step.period.maturity)} did not converge"
            )
    return midpoint(total)
