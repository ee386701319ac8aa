"""The expansions in small parameters that sections 5.3 and 7 mention and do not give.

With θ = x d/dx, R = θV / V obeys the Riccati equation -v (θR + R² - R) + b1 R + b0 = 0.
"""

from functools import cache
from itertools import pairwise
from typing import Literal

from sympy import (
    Add,
    Dummy,
    Expr,
    Function,
    Poly,
    S,
    cancel,
    expand,
    factor,
    factor_terms,
    log,
    symbols,
)

from derivations.linear_variance import scaled_operator
from derivations.pdde import step_operator
from derivations.toolkit.letters import a2, b0, b1, b2, chi, k, letter, v, x
from derivations.toolkit.odes import Ode
from derivations.toolkit.steps import Derivation

Shape = Literal["variance-strike", "variance-log-strike", "vol-strike"]
VARIANCES: dict[Shape, Expr] = {
    "variance-strike": b2 + a2 * x,
    "variance-log-strike": b2 + a2 * log(x),
    "vol-strike": (b2 + a2 * x) ** 2,
}
root = letter("s")
small = letter("w")


def riccati(operator: Ode, rate: Expr) -> Expr:
    """L V / V, where x V' / V = `rate`."""
    slope = rate / x
    return operator.second * (slope.diff(x) + slope**2) + operator.first * slope + operator.zeroth


def _theta(function: Expr) -> Expr:
    return x * function.diff(x)


def _first_order(lead: Expr, level: Expr, right: Expr) -> Expr:
    """The y with `lead` θy + `level` y = `right`, both polynomials in x and log x."""
    total = S.Zero
    for (power, degree), weight in Poly(right.subs(log(x), chi), x, chi).terms():
        weight = factor(weight)
        for n in range(degree, -1, -1):
            weight /= level + power * lead
            total += weight * x**power * log(x) ** n
            weight *= -lead * n
    return total


def _start(parameter: str, shape: Shape) -> Derivation:
    steps = Derivation(f"The expansion in small {parameter}, for the shape {shape}")
    equation = expand(riccati(step_operator(), Function("R")(x))).subs(v, VARIANCES[shape])
    steps.let("riccati", "Put R = x V' / V.", 0, left=equation)
    return steps


@cache
def small_slope(order: int = 3, shape: Shape = "variance-strike") -> Derivation:
    """R = k + a2 R_1 + a2² R_2 + ..., about the power x^k that solves the equation at a2 = 0."""
    steps = _start("a2", shape)
    parts = Poly(VARIANCES[shape], a2).all_coeffs()[::-1]
    flat = riccati(step_operator(), k).expand().subs(v, parts[0])
    steps.let("flat", "At a2 = 0, R is a root k of this.", flat)
    gap = Dummy()  # as one letter it keeps the algebra small
    written_out = {gap: -flat.diff(k)}
    terms, curvatures = [k], [k**2 - k]  # the terms of R, and of θR + R² - R
    for n in range(1, order + 1):
        products = sum(terms[i] * terms[n - i] for i in range(1, n))
        known = sum(part * curvatures[n - j] for j, part in enumerate(parts[1 : n + 1], 1))
        terms.append(_first_order(parts[0], gap, -parts[0] * products - known))
        steps.let(f"R_{n}", f"Cancel the terms in a2^{n}.", terms[n].xreplace(written_out))
        curvatures.append(_theta(terms[n]) + (2 * k - 1) * terms[n] + products)
    series = Add(*(term * a2**n for n, term in enumerate(terms))).xreplace(written_out)
    steps.let("R", f"The error is of order a2^{order + 1}.", series)
    return steps


@cache
def small_variance(order: int = 2, shape: Shape = "variance-strike") -> Derivation:
    """Liouville and Green's expansion, for v and b1² both of one small order ε².

    With s = ±sqrt((v + b1)² + 4 b0 v), R_0 is a root of the equation without θR, of order 1 / ε,
    and each further term is smaller by ε.
    """
    steps = _start("a2 and b2", shape)
    derivatives, values = (v, *symbols(f"v1:{order + 1}")), [VARIANCES[shape]]  # v, θv, θ²v, ...
    for _ in range(order):
        values.append(factor(_theta(values[-1])))
    of_shape = dict(zip(derivatives, values, strict=True))
    square = (v + b1) ** 2 + 4 * b0 * v
    steps.let("s_squared", "The discriminant at frozen v.", square.subs(of_shape), left=root**2)

    def theta(term: Expr) -> Expr:
        through_root = term.diff(root) * square.diff(v) * derivatives[1] / (2 * root)
        return through_root + sum(term.diff(low) * high for low, high in pairwise(derivatives))

    terms = [(v + b1 + root) / (2 * v)]
    steps.let("R_0", "Leave out x R'.", terms[0].xreplace(of_shape))
    linearised = cancel(riccati(step_operator(), k).diff(k).subs(k, terms[0]))
    for n in range(1, order + 1):
        products = sum(terms[i] * terms[n - i] for i in range(1, n))
        # In so many letters, `factor` draws random numbers and now and then takes half a minute.
        terms.append(factor_terms(cancel(v * (theta(terms[-1]) + products) / linearised)))
        steps.let(f"R_{n}", "Cancel what the terms so far leave.", terms[-1].xreplace(of_shape))
    steps.let("R", f"The error is of order ε^{order}.", Add(*terms).xreplace(of_shape))
    return steps


@cache
def regular_part(order: int = 2, shape: Shape = "variance-strike") -> Derivation:
    """A particular solution for the source x², in powers of v."""
    steps = Derivation(f"The regular part for small a2 and b2, for the shape {shape}")
    terms = [steps.let("V_0", "For the source x², leave out v.", _first_order(b1, b0, x**2))]
    for n in range(1, order + 1):
        left_over = expand(VARIANCES[shape] * x**2 * terms[-1].diff(x, 2))
        reason = "Take v x² times the last term's second derivative as the source."
        terms.append(steps.let(f"V_{n}", reason, _first_order(b1, b0, left_over)))
    steps.let("V", f"The error is of order v^{order + 1}.", sum(terms))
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
