"""The strike at which Black's forward delta, at the model's own implied vol, has a given value.

With y = log(K / F) and s = σ √T, a call's delta is N(d1) and a put's -N(-d1), where
d1 = -y / s + s / 2. In a smile that is free of arbitrage, d1 falls as the strike rises.
"""

import math
from fractions import Fraction
from functools import partial

import mpmath
from flint import arb
from mpmath import mpf

from glvg_ref.choices import Method
from glvg_ref.errors import PrecisionError
from glvg_ref.limits import MAX_EXPONENT
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.agreement import GUARD_BITS
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import midpoint, to_ball, to_fraction, to_mpf, working_precision
from glvg_ref.pricing.black import black_deviation
from glvg_ref.pricing.chain import Chain, first_plan
from glvg_ref.pricing.cost import cancelled_bits

_MAX_LOG_MONEYNESS = MAX_EXPONENT * math.log(10)


def strike_of_delta(
    delta: Fraction, schedule: Schedule, maturity: Fraction, method: Method, bits: int
) -> mpf:
    """The strike to about `bits` bits. A negative `delta` is a put's."""
    step, spot = schedule.to(maturity)[1], schedule.model.spot
    precision = bits + GUARD_BITS + cancelled_bits(step, [Fraction(1)])
    failure = f"no strike with the delta {brief(delta)} was found at maturity {brief(maturity)}"

    def x_at(y: mpf) -> Fraction:
        market = step.period.balls()
        return to_fraction(market.B / market.A * to_ball(y).exp())

    def solved_to(y: mpf) -> Chain:
        """Its range ends a little further out than y, so that rounding cannot leave it."""
        ends = (step.position(spot * x_at(each)) for each in (-y / 16, y + y / 16))
        return Chain(
            schedule, method, first_plan(schedule, precision, map(step.domain.nearest, ends))
        )

    @working_precision(precision)
    def deviation(chain: Chain, y: mpf) -> mpf:
        point = chain.at(maturity, x := x_at(y))[1]
        value = min(point.put, point.call)  # which is zero beyond a boundary
        if (s := value and black_deviation(point.A, point.B, to_mpf(x), value)) is None:
            raise PrecisionError(f"{failure}: the strike {brief(x * spot)} has no implied vol")
        return s

    def miss(chain: Chain, y: mpf) -> mpf:
        """s times the shortfall of d1. It is negative under the root, and positive above it."""
        s = deviation(chain, y)
        return y + d1 * s - s * s / 2

    with working_precision(precision):
        d1, near = _d1(delta), mpf(0)
        far = -2 * miss(solved_to(near), near)  # twice the root of a flat smile
        while miss(chain := solved_to(far), far) * far < 0:
            near, far = far, 2 * far
            if abs(far) > _MAX_LOG_MONEYNESS:
                raise PrecisionError(
                    f"{failure}, within a factor of 1e{MAX_EXPONENT} of the forward"
                )
        tolerance = mpmath.ldexp(1 + abs(far), -bits)
        root = mpmath.findroot(
            partial(miss, chain), (near, far), "anderson", tolerance, verify=False, maxsteps=bits
        )
        if not abs(miss(chain, root)) < tolerance:
            raise PrecisionError(f"{failure}: the search did not converge")
        return to_mpf(spot * x_at(root))


def _d1(delta: Fraction) -> mpf:
    """From the smaller tail of N, which keeps the digits of a delta near 0 or ±1."""
    of_call = delta % 1
    size = midpoint(arb(2).sqrt() * to_ball(2 * min(of_call, 1 - of_call)).erfcinv())
    return size if 2 * of_call > 1 else -size
