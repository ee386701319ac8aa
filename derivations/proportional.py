"""Not in the paper: the two strike shapes at b2 = 0, where its z divides by zero."""

from functools import cache

from sympy import S, Symbol, exp, solve, sqrt

from derivations.pdde import step_operator
from derivations.toolkit.letters import a2, b0, b1, v, x, z
from derivations.toolkit.odes import Ode, kummer_parameters
from derivations.toolkit.special import U
from derivations.toolkit.steps import Derivation

# For each case: v, b1, z, and the factor that is taken out of the solution.
CASES = {
    "variance": (a2 * x, b1, -b1 / (a2 * x), S.One),
    "variance_driftless": (a2 * x, 0, 4 * sqrt(b0 / (a2 * x)), exp(-z / 2)),
    "volatility": ((a2 * x) ** 2, b1, -b1 / (2 * (a2 * x) ** 2), x),
    "volatility_driftless": ((a2 * x) ** 2, 0, 2 * sqrt(b0) / (a2 * x), exp(-z / 2)),
}


def proportional_operator(case: str) -> Ode:
    """L in one of `CASES`."""
    return step_operator().where({v: CASES[case][0], b1: CASES[case][1]})


@cache
def proportional_pairs() -> Derivation:
    """Each case is Kummer's equation, in a power of 1 / x."""
    steps = Derivation("Variance or volatility proportional to the strike")
    for case, (variance, drift, z_of_x, factor) in CASES.items():
        given = f"Let v = {variance}{'' if drift else ' and b1 = 0'}".replace("**", "^")
        steps.let(f"z_{case}", f"{given}. Change to this z.", z_of_x, left=z)
        x_of_z = solve(z_of_x - z, x)[-1]  # of two roots, either gives the same equation
        operator = proportional_operator(case).in_variable(z, x_of_z)
        reduced = operator.without(factor.subs(x, x_of_z)).led_by(z)
        reason = f"Put V = {factor * Symbol('G')}: this is Kummer's equation."
        reduced.record(steps, f"kummer_{case}", reason, "G")
        y = factor * U(*kummer_parameters(reduced), z)
        steps.let(f"y_{case}", "So this is a solution.", y, left=Symbol("y"))
    return steps
