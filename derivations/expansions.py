"""The expansions in small parameters that sections 5.3 and 7 mention and do not give.

The first two expand R = x V' / V, which obeys the Riccati equation
-v (x R' + R² - R) + b1 R + b0 = 0, for v = b2 + a2 x.
"""

from functools import cache

from sympy import Dummy, Expr, Function, Poly, cancel, expand, factor, solve

from derivations.linear_variance import scaled_operator, strike_operator
from derivations.toolkit.letters import a2, b0, b1, b2, k, letter, x
from derivations.toolkit.odes import Ode
from derivations.toolkit.steps import Derivation, only

root = letter("s")
small = letter("w")


def riccati(operator: Ode, rate: Expr) -> Expr:
    """L V / V, where x V' / V = `rate`."""
    slope = rate / x
    return operator.second * (slope.diff(x) + slope**2) + operator.first * slope + operator.zeroth


def _start(title: str) -> Derivation:
    steps, rate = Derivation(title), Function("R")(x)
    steps.let("riccati", "Put R = x V' / V.", 0, left=expand(riccati(strike_operator(), rate)))
    return steps


@cache
def small_slope(order: int = 3) -> Derivation:
    """R = k + a2 R_1 + a2² R_2 + ..., about the power x^k that solves the equation at a2 = 0."""
    steps = _start("The expansion in small a2")
    operator = strike_operator()
    flat = steps.let(
        "flat", "At a2 = 0, R is a root k of this.", riccati(operator, k).subs(a2, 0).expand()
    )
    operator = operator.where({b0: only(solve(flat, b0))})
    rate, unknown = k, Dummy()
    for power in range(1, order + 1):
        residual = Poly(riccati(operator, rate + unknown * (a2 * x) ** power).expand(), a2)
        term = factor(only(solve(residual.coeff_monomial(a2**power), unknown))) * x**power
        rate += a2**power * steps.let(f"R_{power}", f"Cancel the terms in a2^{power}.", term)
    steps.let("R", f"The error is of order a2^{order + 1}.", rate)
    return steps


@cache
def small_variance(order: int = 2) -> Derivation:
    """Liouville and Green's expansion, for a2, b2 and b1² all of one small order ε².

    With s = ±sqrt((v + b1)² + 4 b0 v), R_0 is a root of the equation without R', of order 1 / ε,
    and each further term is smaller by ε.
    """
    steps = _start("The expansion in small a2 and b2")
    v = b2 + a2 * x
    square = steps.let(
        "s_squared", "The discriminant at frozen v.", (v + b1) ** 2 + 4 * b0 * v, left=root**2
    )

    def scale_derivative(term: Expr) -> Expr:
        return x * (term.diff(x) + term.diff(root) * square.diff(x) / (2 * root))

    terms = [steps.let("R_0", "Leave out x R'.", (v + b1 + root) / (2 * v))]
    linearised = cancel(riccati(strike_operator(), k).diff(k).subs(k, terms[0]))
    for n in range(1, order + 1):
        products = sum(terms[i] * terms[n - i] for i in range(1, n))
        term = factor(v * (scale_derivative(terms[-1]) + products) / linearised)
        terms.append(steps.let(f"R_{n}", "Cancel what the terms so far leave over.", term))
    steps.let("R", f"The error is of order ε^{order}.", sum(terms))
    return steps


@cache
def small_ratio(order: int = 3) -> Derivation:
    """Frobenius's series in w = v / b2 = 1 - z: V = w^e (1 + c_1 w + c_2 w² + ...)."""
    steps = Derivation("The expansion in small v / b2")
    operator = (
        scaled_operator().in_variable(small, 1 - small).record(steps, "ode", "Put w = 1 - z.")
    )
    steps.let("e", "At w = 0 the exponents are 0 and this.", operator.other_exponent())
    exponent = letter("e")
    image = Poly(cancel(small * operator.without(small**exponent).zeroth), small).all_coeffs()[::-1]
    terms = [small**0]
    for n in range(1, order + 1):
        shifts = range(1, min(n + 1, len(image)))
        known = sum(
            factor(image[j].subs(exponent, exponent + n - j)) * terms[n - j] for j in shifts
        )
        term = -known / factor(image[0].subs(exponent, exponent + n))
        terms.append(steps.let(f"c_{n}", f"Cancel the terms in w^(e + {n - 1}).", term))
    series = sum(term * small**n for n, term in enumerate(terms))
    steps.let("V", f"The relative error is of order w^{order + 1}.", small**exponent * series)
    return steps
