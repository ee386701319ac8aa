"""Solutions where a2 and b2 are both small, which section 7 mentions and does not give.

v multiplies the highest derivative, so the solution is a regular part plus layers. The regular
part is a series in powers of v. The layers are Liouville-Green series about the local exponent,
which hold for b1 of any size, 0 included.
"""

from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import flint
from flint import acb, acb_series, arb
from mpmath import mpf

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.closed_form.equation import Equation, ball, variance_at
from glvg_ref.closed_form.expansions.result import (
    Branch,
    Expansion,
    check,
    checked,
    expansion,
    is_rising,
)
from glvg_ref.closed_form.integrals.outer import combined, partial_sums, theta, value_at
from glvg_ref.closed_form.integrals.sources import QuadraticSource, terms_of
from glvg_ref.closed_form.pairs import FORMULAS
from glvg_ref.errors import InputError
from glvg_ref.numerics import balls
from glvg_ref.numerics.exact import Number, checked_digits, excerpt
from glvg_ref.numerics.precision import log_ratio, to_ball

_SAMPLES = 8  # for the estimate of the error; the terms are as smooth as v, which is monotone
_EVALUATIONS_PER_BIT = 50  # a panel takes about one for every two bits


class RegularPart(NamedTuple):
    """A truncated particular solution V, its derivative in x, and (L V - c) / b0.

    On any interval, V is within the largest |`defect`| of the true solution that has the same
    values at the two ends. That follows from the maximum principle.
    """

    value: mpf
    slope: mpf
    defect: mpf


def small_variance_source(
    equation: Equation, source: QuadraticSource, x: Number, order: int, digits: int = DEFAULT_DIGITS
) -> RegularPart:
    """V_0 + ... + V_`order`, where b1 x V_0' + b0 V_0 = c, and V_(n+1) has v x² V_n'' for c.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> equation = Equation("variance-strike", b0=1, b1=0, a2=0, b2="0.125")
    >>> [float(v) for v in small_variance_source(equation, QuadraticSource(0, 0, 1), 1, order=1)]
    [1.25, 2.5, -0.0625]
    """
    check(equation, order)
    if not isinstance(source, QuadraticSource):
        raise InputError(f"source: expected a QuadraticSource, got {excerpt(source)}")
    point = equation.checked_point(x)
    total, defect = next(islice(partial_sums(equation, terms_of(equation, source)), order, None))
    sums = total, combined((theta(total), 1 / point)), defect
    return RegularPart(
        *balls.evaluate(
            lambda: [value_at(item, point) for item in sums], checked_digits(digits), "V"
        )
    )


def small_variance(
    equation: Equation,
    x: Number,
    start: Number,
    branch: Branch,
    order: int,
    digits: int = DEFAULT_DIGITS,
) -> Expansion:
    """The solution y = exp ∫ (r_0 + ... + r_`order`) d log x with y(`start`) = 1, in any shape.

    r_0 is the larger or the smaller root of v r (r - 1) = b1 r + b0 at each x. Each later term is
    smaller by about the gap between the two roots, which grows at least like 1 / √v. An order
    that this gap cannot bear is refused. The errors hold for the true solution that matches
    y' / y at the end where y is smaller, and are checked against its closed form.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> from mpmath import nstr
    >>> equation = Equation("variance-strike", b0=1, b1=0, a2="1e-6", b2="1e-6")
    >>> nstr(small_variance(equation, "1.1", 1, "falling", order=2).value, 10)
    '1.28330774e-29'
    """
    check(equation, order)
    point, first = equation.checked_point(x), equation.checked_point(start, "start")
    sign = 1 if is_rising(branch) else -1
    found = expansion(
        lambda: _layer(equation, point, first, sign, order), digits, "the expansion in a2 and b2"
    )
    return checked(found, lambda: _true(equation, point, first, sign, order), digits)


def _true(equation: Equation, x: Fraction, start: Fraction, sign: int, order: int) -> list[acb]:
    """The value and the slope at x of the solution that the errors refer to."""
    pairs = {
        at: FORMULAS[equation.shape]["recessive"](equation, to_ball(at)).balls()
        for at in {x, start}
    }
    end = min(x, start) if sign > 0 else max(x, start)
    rate = sum(_log_slopes(equation, ball(end).log(), sign, order)[0]) / ball(end)
    y1, y2, dy1, dy2, _ = pairs[end]
    c1, c2 = dy2 - rate * y2, rate * y1 - dy1
    (y1, y2, dy1, dy2, _), scale = pairs[x], c1 * pairs[start][0] + c2 * pairs[start][1]
    return [(c1 * y1 + c2 * y2) / scale, (c1 * dy1 + c2 * dy2) / scale]


def _layer(equation: Equation, x: Fraction, start: Fraction, sign: int, order: int) -> list[arb]:
    first, length = to_ball(start).log(), log_ratio(x, start)
    rate_error = 2 * max(
        _omitted(equation, acb(first + length * i / _SAMPLES), sign, order).upper()
        for i in range(_SAMPLES + 1)
    )

    def rate(chi: acb) -> acb:
        return sum(_log_slopes(equation, chi, sign, order)[0])

    budget = _EVALUATIONS_PER_BIT * flint.ctx.prec
    integral = balls.integral(lambda s: rate(first + length * s), 0, 1, eval_limit=budget)
    value, here = (length * integral.real).exp(), rate(acb(first + length)).real
    value_error = value * (rate_error * abs(length)).expm1()
    slope_error = abs(here) * value_error + rate_error * (value + value_error)
    return [value, value * here / to_ball(x), value_error, slope_error / to_ball(x)]


def _omitted(equation: Equation, chi: acb, sign: int, order: int) -> arb:
    """The size of the next two terms, unless the terms have stopped falling."""
    terms, gap = _log_slopes(equation, chi, sign, order + 2)
    v = _variance(equation, chi, 2)
    # Term n is about n |θ v / v| / gap times the one before, and must be under half of it.
    if 2 * (order + 2) * abs(v[1] / v[0]).max(arb(1)) > abs(gap):
        raise InputError(f"order: v is too large, or changes too fast, for order {order}")
    return abs(terms[-2]) + abs(terms[-1])


def _variance(equation: Equation, chi: acb, length: int) -> acb_series:
    """v as a power series about χ = log x."""
    flint.ctx.cap = length  # `working_precision` puts it back
    return variance_at(equation, acb_series([chi, 1]))


def _log_slopes(equation: Equation, chi: acb, sign: int, order: int) -> tuple[list[acb], acb]:
    """r_0 to r_`order` at χ, and the gap: gap · r_n = -r_(n-1)' - Σ r_i r_(n-i)."""
    v, b0, b1 = _variance(equation, chi, order + 1), ball(equation.b0), ball(equation.b1)
    square = (v + b1) * (v + b1) + 4 * b0 * v
    root = sign * square.sqrt()
    # Of the two forms of the root, the one in which b1 and the radical do not cancel.
    top, bottom = (v + b1 + root, 2 * v) if sign * equation.b1 >= 0 else (2 * b0, root - v - b1)
    if not (square[0].real > 0 and abs(root[0]) > 0 and abs(bottom[0]) > 0):
        return [acb("nan")] * (order + 1), acb("nan")  # perhaps not analytic on this ball
    terms, inverse_gap = [top / bottom], v / root
    for n in range(1, order + 1):
        products = sum((terms[i] * terms[n - i] for i in range(1, n)), acb_series([]))
        terms.append(-(terms[-1].derivative() + products) * inverse_gap)
    return [term[0] for term in terms], root[0] / v[0]
