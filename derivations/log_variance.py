"""Section 4.1: variance linear in log-strike, and its reduction to Kummer's equation."""

from functools import cache

from sympy import exp, solve

from derivations.pdde import step_operator
from derivations.toolkit.letters import a2, alpha1, b0, b1, b2, beta1, chi, v, z
from derivations.toolkit.odes import Ode, kummer_parameters, kummer_solution
from derivations.toolkit.special import M, U
from derivations.toolkit.steps import Derivation


def log_operator() -> Ode:
    """`odeLog`: L in χ = log x."""
    return step_operator().in_variable(chi, exp(chi))


def wing_operator() -> Ode:
    """L in z = χ + b2 / a2, where v = b2 + a2 χ."""
    return log_operator().where({v: b2 + a2 * chi}).in_variable(z, z - b2 / a2)


def kummer_operator() -> Ode:
    """`wing_operator` with α1 and β1 as its parameters in place of b0 and b1."""
    steps = kummer_reduction()
    found = solve([steps["alpha1"] - alpha1, steps["beta1"] - beta1], [b0, b1], dict=True)[0]
    return wing_operator().where(found)


@cache
def kummer_reduction() -> Derivation:
    """`odeLog` and `homog`."""
    steps = Derivation("Variance linear in log-strike: the reduction to Kummer's equation")
    log_operator().record(steps, "odeLog", "Change to χ = log x.")
    operator = wing_operator().record(steps, "shifted", "Put v = b2 + a2 χ = a2 z.")
    exponent = steps.let("e", "At z = 0 the exponents are 0 and this.", operator.other_exponent())
    reduced = operator.without(z**exponent).led_by(z)
    reduced.record(steps, "kummer", "Put V = z^e G: this is Kummer's equation.", "G")
    for name, parameter in zip(("alpha1", "beta1"), kummer_parameters(reduced), strict=True):
        steps.let(name, "Compare with z G'' + (β1 - z) G' - α1 G = 0.", parameter)
    return steps


@cache
def kummer_pairs() -> Derivation:
    """`Kummer0` and `Kummer1`, with the paper's constant factor a2^(β1 - 1)."""
    steps = Derivation("Variance linear in log-strike: the fundamental pairs")
    steps.steps.extend(kummer_reduction().steps)
    operator = kummer_operator()
    exponent = operator.other_exponent()
    power = (a2 * z) ** exponent
    reduced = operator.without(power)
    a, b = kummer_parameters(reduced)
    steps.let("y1_near", "The solution with exponent e at 0.", power * M(a, b, z))
    steps.let("y2_near", "The one with exponent 0.", a2**exponent * kummer_solution(operator, 0))
    steps.let("y1_far", "The one that falls like a power as z grows.", power * U(a, b, z))
    a, b = kummer_parameters(reduced.without(exp(z)).in_variable(chi, -chi))
    steps.let(
        "y2_far",
        "G exp(-z) solves Kummer's equation in -z. This one vanishes as z tends to -∞.",
        power * exp(z) * U(a, b, -z),
    )
    return steps
