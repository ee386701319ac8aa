"""Section 4.2 and appendix A: variance linear in strike, and the reduction to Gauss's equation."""

from functools import cache

from sympy import Dummy, Expr, factorial, gamma, log, oo, polygamma, solve

from derivations.pdde import step_operator
from derivations.toolkit.letters import a2, b0, b1, b2, c, k, m, v, x, z
from derivations.toolkit.odes import Ode, gauss_parameters, gauss_solution, quadratic_roots
from derivations.toolkit.special import RisingFactorial, Series
from derivations.toolkit.steps import Derivation, only

x_of_z = -b2 * z / a2


def strike_operator() -> Ode:
    """`ode2`: L with v = b2 + a2 x."""
    return step_operator().where({v: b2 + a2 * x})


def scaled_operator() -> Ode:
    """`ode2hom`: L in z = -a2 x / b2."""
    return strike_operator().in_variable(z, x_of_z)


@cache
def gauss_reduction() -> Derivation:
    """`ode2` to `hyper`."""
    steps = Derivation("Variance linear in strike: the reduction to Gauss's equation")
    strike_operator().record(steps, "ode2", "Put v = b2 + a2 x.")
    operator = scaled_operator().record(steps, "ode2hom", "Change to z = -a2 x / b2.")
    stripped = operator.without(z**m).record(steps, "stripped", "Put V = z^m G.", "G")
    gamma_ = steps.let("gamma", "G is regular at 0 if this vanishes.", stripped.zeroth.subs(z, 0))
    for name, root in zip(("m_plus", "m_minus"), quadratic_roots(gamma_, m), strict=True):
        steps.let(name, "Solve γ = 0.", root)
    reduced = stripped.where({b0: only(solve(gamma_, b0))}).led_by(z * (1 - z))
    reduced.record(steps, "hyper", "With either root this is Gauss's equation.", "G")
    for name, parameter in zip("abc", gauss_parameters(reduced), strict=True):
        steps.let(name, "Compare with z (1 - z) G'' + (c - (a + b + 1) z) G' - a b G.", parameter)
    return steps


@cache
def gauss_operator() -> Ode:
    """`scaled_operator` with m and c as its parameters in place of b0 and b1."""
    steps = gauss_reduction()
    found = solve([steps["gamma"], steps["c"] - c], [b0, b1], dict=True)[0]
    return scaled_operator().where(found)


def _logarithmic_series(a: Expr) -> Expr:
    """The solution z^-a (1 + ...) at infinity of Gauss's equation with b = a + 1.

    The series with exponent a + ε has a pole in ε from its second term on. Taking out the
    pole, which multiplies the other solution, leaves the derivative in ε of each term.
    """
    shift = Dummy()
    upper = (a + shift, a - c + 1 + shift)
    at_zero = (
        RisingFactorial(a, k + 1)
        * RisingFactorial(a - c + 1, k + 1)
        / (factorial(k + 1) * factorial(k))
    )
    logarithm = sum(log(gamma(top + k + 1)) for top in upper)
    logarithm -= log(gamma(k + 2 + shift) * gamma(k + 1 + shift))
    rate = logarithm.diff(shift).expand().subs(shift, 0)
    # ψ(u) and ψ(1 - u) differ by a constant along u + k, which also multiplies the other solution.
    rate = rate.subs(polygamma(0, a - c + k + 2), polygamma(0, c - a - k - 1))
    return 1 + Series(at_zero * z ** (-k - 1) * (rate - log(-z)), (k, 0, oo))


@cache
def gauss_pairs() -> Derivation:
    """`homog2`, `homog3` and appendix A."""
    steps = Derivation("Variance linear in strike: the pairs at 0, 1 and infinity")
    steps.steps.extend(gauss_reduction().steps)
    reduced, w = gauss_operator().without(z**m), Dummy()
    for name, exponent in (("y1_zero", 0), ("y2_zero", reduced.other_exponent())):
        solution = gauss_solution(reduced, exponent)
        steps.let(name, f"G has the exponent {exponent} at z = 0.", z**m * solution)
    at_one = reduced.in_variable(w, 1 - w)
    for name, exponent in (("y1_one", 0), ("y2_one", at_one.other_exponent())):
        solution = gauss_solution(at_one, exponent).subs(w, 1 - z)
        steps.let(name, f"G has the exponent {exponent} at z = 1.", z**m * solution)
    a, b, _ = gauss_parameters(reduced)
    low, high = (a, b) if b - a == 1 else (b, a)
    solution = gauss_solution(reduced.in_variable(w, 1 / w), high).subs(w**high, z**-high)
    steps.let("y2_far", f"G falls like z^-{high} at infinity.", z**m * solution.subs(w, 1 / z))
    steps.let(
        "y1_far",
        "The exponents there differ by 1, so the other solution is Frobenius's logarithmic one. "
        "The factor makes it the continuation of y1_zero.",
        z**m * (-z) ** -low * gamma(c) / (gamma(high) * gamma(c - low)) * _logarithmic_series(low),
    )
    return steps
