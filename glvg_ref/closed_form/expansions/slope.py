"""Solutions as power series in the slope a2, which section 7 mentions and does not give."""

from fractions import Fraction

from flint import acb, arb, arb_poly

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.closed_form.equation import Equation, characteristic_roots, flat_variance, integer_gap
from glvg_ref.closed_form.expansions.frobenius import Frobenius, checked_size
from glvg_ref.closed_form.expansions.result import (
    Branch,
    Expansion,
    check,
    checked,
    expansion,
    is_rising,
)
from glvg_ref.closed_form.log_variance import recessive
from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import Number
from glvg_ref.numerics.precision import log_ratio, to_ball


def small_a2(
    equation: Equation, x: Number, branch: Branch, order: int, digits: int = DEFAULT_DIGITS
) -> Expansion:
    """The solution that tends to x^k as a2 → 0, up to a2^`order`.

    k is the larger or the smaller root of v k (k - 1) = b1 k + b0 at a2 = 0.

    - In the two shapes that are linear in strike, y = x^k Σ c_n (a2 x / b2)^n, which converges.
      The errors are bounds.
    - Where v = b2 + a2 log x, log y = Σ a2^n Q_n(log x) with polynomials Q_n, and y(1) = 1. That
      series diverges in the end, and an order at which its terms no longer halve is refused. It
      gives the solution that decays in a wing: "falling" on the right, "rising" on the left. The
      errors come from the next two terms, and are checked against the pair "recessive".

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> from mpmath import nstr
    >>> wing = Equation("variance-log-strike", b0=1, b1=0, a2="1e-6", b2="0.5")
    >>> found = small_a2(wing, 2, "falling", order=1)
    >>> nstr(found.value, 10), nstr(found.value_error, 2)
    ('0.5000003142', '2.4e-12')
    """
    check(equation, order)
    point, rising = equation.checked_point(x), is_rising(branch)
    if equation.b2 <= 0:
        raise InputError("b2: the expansion in a2 needs b2 > 0")
    series = _in_log_strike if equation.logarithmic else _in_strike
    found = expansion(lambda: series(equation, point, rising, order), digits, "the expansion in a2")
    if not equation.logarithmic:
        return found

    def true() -> list[acb]:
        start, end = (recessive(equation, to_ball(at))[not rising] for at in (Fraction(1), point))
        return [part / start.value() for part in end.jet()]

    return checked(found, true, digits)


def _exponents(equation: Equation, rising: bool) -> tuple[Fraction, arb, arb]:
    """v at a2 = 0, the root k for the branch, and the other root."""
    v = flat_variance(equation)
    plus, minus = (root.real for root in characteristic_roots(v, equation.b0, equation.b1))
    return (v, plus, minus) if rising else (v, minus, plus)


def _in_strike(equation: Equation, x: Fraction, rising: bool, order: int) -> list[arb]:
    """With t = a2 x / b2, the equation is (1 + t)^j θ (θ - 1) y = (b1 θ + b0) y / v, j = 1 or 2."""
    t = checked_size(equation.a2 * x / equation.b2, "a2 x / b2")
    v, k, other = _exponents(equation, rising)
    power = to_ball(x) ** k
    if not t:
        return [power, k * power / to_ball(x), arb(0), arb(0)]
    series = Frobenius(
        _polynomials(equation, v),
        k,
        other - k,
        None if rising else integer_gap(v, equation.b0, equation.b1),
    )
    value, slope, value_rest, slope_rest = series.truncated(t, order)
    return [
        power * value,
        power * slope / to_ball(x),
        power * value_rest,
        power * slope_rest / to_ball(x),
    ]


def _polynomials(equation: Equation, v: Fraction) -> tuple[tuple[Fraction | int, ...], ...]:
    lead = (-equation.b0 / v, -1 - equation.b1 / v, 1)
    if equation.power == 2:
        return lead, (0, -2, 2), (0, -1, 1)
    return lead, (0, -1, 1)


def _in_log_strike(equation: Equation, x: Fraction, rising: bool, order: int) -> list[arb]:
    _, k, other = _exponents(equation, rising)
    chi = log_ratio(x, Fraction(1))
    terms = _log_slopes(to_ball(equation.a2 / equation.b2), k, k - other, order + 2)
    rate = sum(terms[: order + 1], arb_poly())
    value = rate.integral()(chi).exp()
    # Sizes are taken a little way out, so that no term looks small by an accident of χ.
    reach = abs(chi) + 1 / abs(k - other)
    first, second = (arb_poly([abs(c) for c in term.coeffs()])(reach) for term in terms[-2:])
    if 2 * second > first:
        raise InputError(
            f"order: the terms in a2 no longer halve at order {order}; a2 or |log x| is too large"
        )
    rate_error = 2 * (first + second)  # as if the terms went on halving
    value_error = value * (rate_error * abs(chi)).expm1()
    slope_error = abs(rate(chi)) * value_error + rate_error * (value + value_error)
    return [value, value * rate(chi) / to_ball(x), value_error, slope_error / to_ball(x)]


def _log_slopes(ratio: arb, k: arb, gap: arb, order: int) -> list[arb_poly]:
    """The terms of r = d log y / dχ, which solves v G = b1 r + b0 with G = r' + r² - r.

    `ratio` is a2 / b2. Order n is r_n' + `gap` r_n = -`ratio` χ G_(n-1) - Σ r_i r_(n-i).
    """
    terms, curvature = [arb_poly([k])], arb_poly([k * (k - 1)])
    for n in range(1, order + 1):
        products = sum((terms[i] * terms[n - i] for i in range(1, n)), arb_poly())
        known, term = -(curvature * arb_poly([0, ratio]) + products), arb_poly()
        for _ in range(n + 1):
            known = known * (1 / gap)
            term, known = term + known, -known.derivative()
        terms.append(term)
        curvature = term.derivative() + term * (2 * k - 1) + products
    return terms
