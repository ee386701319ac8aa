"""Section 5's interpolants of the previous maturity, at the digits asked for.

x is K / S and prices are in units of spot. `variance` and `slope` are σ² at the knot and its slope
in log-strike; v and a2 give the same results, as only their ratio counts.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import mpmath
from flint import arb
from mpmath import mpf

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.errors import InputError
from glvg_ref.model.interpolants import LeftTail, Quadratic, RightTail
from glvg_ref.model.pieces import Wing
from glvg_ref.numerics.balls import MAX_ELEMENTARY_BITS, evaluate
from glvg_ref.numerics.exact import Number, brief, checked_digits, exact, positive
from glvg_ref.numerics.precision import to_ball


class LinNew(NamedTuple):
    """The put γ0 + γ2 x² at x, and its coefficients."""

    put: mpf
    gamma0: mpf
    gamma2: mpf


class Int2(NamedTuple):
    """The call γ∞ z^-ν at x, and its constants. At slope 0, ν is infinite and γ∞ is None."""

    call: mpf
    nu: mpf
    gamma: mpf | None


class Int3(NamedTuple):
    """The put ω0 e^z / z at x, and ω0, which is None at slope 0."""

    put: mpf
    omega0: mpf | None


def lin_new(
    x: Number,
    low: Number,
    high: Number,
    put_low: Number,
    put_high: Number,
    digits: int = DEFAULT_DIGITS,
) -> LinNew:
    """`linNew`: the put between two nodes. Its γ0 may have either sign, against `linNew1`.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> [float(value) for value in lin_new(2, 1, 3, 1, 5)]
    [2.5, 0.5, 0.5]
    """
    point, first, last = positive(x, "x"), positive(low, "low"), positive(high, "high")
    if last <= first:
        raise InputError(f"high: must be above low, {brief(first)}; got {brief(last)}")
    if not first <= point <= last:
        raise InputError(f"x: {brief(point)} is not between {brief(first)} and {brief(last)}")
    # In fractions, because γ0 can cancel to any depth, or to exactly zero.
    part = Quadratic(first, last, exact(put_low, "put_low"), exact(put_high, "put_high"))
    values = part.put(point), part.gamma0, part.gamma2
    return LinNew(*_evaluate(lambda: [to_ball(value) for value in values], digits))


def int2(
    x: Number,
    knot: Number,
    variance: Number,
    slope: Number,
    call: Number,
    call_slope: Number,
    digits: int = DEFAULT_DIGITS,
) -> Int2:
    """`int2`: the call beyond the last node, where it is `call` with the derivative `call_slope`.

    The paper only bounds ν (`nuSol`). Here it gives the tail that derivative. Appendix B's γ∞ has
    the wrong sign on B S.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> float(int2(2, 2, "0.04", "0.1", "0.01", "-0.05").nu)
    4.0
    """
    point, wing = _wing(x, knot, variance, slope, left=False)
    value, fall = positive(call, "call"), -exact(call_slope, "call_slope")
    if fall <= 0:
        raise InputError(f"call_slope: must be negative for ν > 0, got {brief(-fall)}")
    tail = RightTail(wing, value, wing.knot * fall / value)
    if not wing.slope:
        return Int2(_evaluate(lambda: [tail.ball(point)], digits)[0], mpmath.inf, None)
    z = wing.at_knot / wing.slope

    def compute() -> list[arb]:
        nu = to_ball(tail.decay * z)
        return [tail.ball(point), nu, to_ball(value) * to_ball(z) ** nu]

    return Int2(*_evaluate(compute, digits))


def int3(
    x: Number,
    knot: Number,
    variance: Number,
    slope: Number,
    put: Number,
    digits: int = DEFAULT_DIGITS,
) -> Int3:
    """`int3`: the put before the first node, where it is `put`. ω0 is that of `omega`.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    point, wing = _wing(x, knot, variance, slope, left=True)
    value = positive(put, "put")
    (tail,) = _evaluate(lambda: [LeftTail(wing, value).ball(point)], digits)
    if not wing.slope:
        return Int3(tail, None)
    z = wing.at_knot / wing.slope
    return Int3(tail, *_evaluate(lambda: [to_ball(value * z) * to_ball(-z).exp()], digits))


def _wing(
    x: Number, knot: Number, variance: Number, slope: Number, left: bool
) -> tuple[Fraction, Wing]:
    point = positive(x, "x")
    wing = Wing(positive(knot, "knot"), positive(variance, "variance"), exact(slope, "slope"))
    side, sign = ("left", -1) if left else ("right", 1)
    if sign * wing.slope < 0:
        raise InputError(f"slope: with this sign the variance turns negative in the {side} wing")
    if sign * (point - wing.knot) < 0:
        raise InputError(f"x: {brief(point)} is not to the {side} of the knot, {brief(wing.knot)}")
    return point, wing


def _evaluate(compute: Callable[[], list[arb]], digits: int) -> list[mpf]:
    return evaluate(compute, checked_digits(digits), "the interpolant", MAX_ELEMENTARY_BITS)
