"""Section 4.3: volatility linear in strike, and its reduction to Kummer's equation."""

from functools import cache

from sympy import Expr, Poly, cancel, exp, factor, gcd, solve

from derivations.pdde import step_operator
from derivations.toolkit.letters import a2, b0, b1, b2, letters, q, v, x, z
from derivations.toolkit.odes import Ode, kummer_parameters, quadratic_roots
from derivations.toolkit.special import M, U
from derivations.toolkit.steps import Derivation, only

k1, k2 = letters("k1 k2")
z_of_x = a2 * b1 * x / (b2**2 * (b2 + a2 * x))
prefactor = z**k1 * (z / (b1 - b2**2 * z)) ** k2


def volatility_operator() -> Ode:
    """`ode3`: L with v = (b2 + a2 x)²."""
    return step_operator().where({v: (b2 + a2 * x) ** 2})


@cache
def mapped_operator() -> Ode:
    """L in z, which sends the zero of the volatility to infinity."""
    return volatility_operator().in_variable(z, only(solve(z_of_x - z, x)))


@cache
def stripped_operator() -> Ode:
    """`G`: the operator on G, where V = `prefactor` · G, with polynomial coefficients."""
    return mapped_operator().without(prefactor).led_by(-(b2**2) * z**2 * (b1 - b2**2 * z) ** 2)


def _without_b0(expression: Expr, quadratic: Expr) -> Expr:
    return factor(expression.subs(b0, only(solve(quadratic, b0))))


@cache
def volatility_reduction() -> Derivation:
    """`ode3` to the pair after `G`. The print has b1 + b2² z in the prefactor."""
    steps = Derivation("Volatility linear in strike: the reduction to Kummer's equation")
    volatility_operator().record(steps, "ode3", "Put v = (b2 + a2 x)².")
    mapped_operator().record(steps, "mapped", "Change to z = a2 b1 x / (b2² (b2 + a2 x)).")
    steps.let("prefactor", "Take out powers at z = 0 and at x = ∞, where b2² z = b1.", prefactor)
    operator = stripped_operator()
    steps.let("f1", "The equation is -b2² z² (b1 - b2² z)² G'' + f1 G' + f0 G.", operator.first)
    f0 = steps.let("f0", "Its last coefficient is a cubic.", Poly(operator.zeroth, z).as_expr())
    cubic, square, linear, constant = Poly(f0 - q * z * (b1 - b2**2 * z) ** 2, z).all_coeffs()
    first = steps.let("k1", "Ask that f0 = q z (b1 - b2² z)²: at z³,", only(solve(cubic, k1)))
    second = steps.let("k2_of_q", "at z²,", only(solve(square.subs(k1, first), k2)), left=k2)
    remaining = (cancel(part.subs({k1: first, k2: second})) for part in (linear, constant))
    common = factor(gcd(*(part.as_numer_denom()[0] for part in remaining)))
    quadratic = common.as_independent(q, as_Add=False)[1]
    for name, root in zip(("q_plus", "q_minus"), quadratic_roots(quadratic, q), strict=True):
        steps.let(name, "and at z and 1, two polynomials in q whose common roots are these.", root)
    second = steps.let("k2", "With either root,", _without_b0(second, quadratic))
    exponents = {k1: first, k2: second}
    reduced = operator.where({**exponents, b0: only(solve(quadratic, b0))}).led_by(z)
    reduced.record(steps, "kummer", "The equation is now z G'' + (b + z) G' - a G = 0.", "G")
    steps.let("a", "Read off a.", -reduced.zeroth)
    steps.let("b", "Read off b.", cancel(reduced.first - z))
    a, b = kummer_parameters(reduced.without(exp(-z)))
    steps.let("G1", "G exp(z) solves Kummer's equation.", exp(-z) * U(a, b, z))
    steps.let("G2", "Its other solution.", exp(-z) * M(a, b, z))
    return steps
