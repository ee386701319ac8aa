"""Section 4: the equation of V = P - (A x - B)⁺, and its solution at constant volatility."""

from functools import cache

import sympy
from sympy import Dummy, Expr, Function, Heaviside, factor, solve

from derivations.pdde import asymptote, step_operator
from derivations.toolkit.letters import A, A_prev, B, B_prev, k, letter, letters, x
from derivations.toolkit.odes import quadratic_roots
from derivations.toolkit.special import DiracDelta, Ramp
from derivations.toolkit.steps import Derivation, only

covered, covered_before = Function("V")(x), Function("V_prev")(x)
origin = letter("y")


@cache
def covered_equation() -> Derivation:
    """`P2V` and `ode1`. The print leaves out both terms that the ramp (A x - B)⁺ gives rise to."""
    steps = Derivation("The equation of the covered put V = P - (A x - B)⁺")
    operator, line = step_operator(), A * x - B
    kink = steps.let("x_star", "The ramp has its kink here.", only(solve(line, x)))
    step, delta = Dummy(), Dummy()
    parts = {Ramp(line): line * step, Heaviside(line): step, sympy.DiracDelta(line): delta}
    on_ramp = operator(Ramp(line)).xreplace(parts)
    regular = factor(on_ramp.diff(step).subs({A: asymptote()["A"], B: asymptote()["B"]}))
    mass = on_ramp.diff(delta) / line.diff(x)
    on_ramp = steps.let(
        "L_ramp",
        "Apply L to the ramp, with the recursion for A and B.",
        regular * Heaviside(line) + mass * DiracDelta(x - kink),
    )
    source = steps.let(
        "source",
        "Subtract that from L P = P_prev.",
        covered_before + Ramp(A_prev * x - B_prev) - on_ramp,
        left=operator(covered),
    )
    steps.let(
        "jump",
        "Integrate across the kink: V' jumps by this.",
        source.coeff(DiracDelta(x - kink)) / operator.second,
    )
    return steps


@cache
def constant_volatility() -> Derivation:
    """The first maturity at constant v. Later steps use k_plus and k_minus as letters."""
    steps = Derivation("The first maturity at constant volatility")
    operator = step_operator()
    roots = quadratic_roots(operator.indicial(k), k)
    plus, minus = letters("k_plus k_minus")
    steps.let("k_plus", "Powers x^k solve L V = 0. This one vanishes at 0.", roots[0])
    steps.let("k_minus", "This one vanishes at infinity.", roots[1])
    below, above = (x / origin) ** plus, (x / origin) ** minus
    mass = (operator.second * (above - below).diff(x)).subs(x, origin)
    green = (below * Heaviside(origin - x) + above * Heaviside(x - origin)) / factor(mass)
    steps.let("green", "Join them at y, so that L gives a unit mass there.", green)
    low, high = Dummy(), Dummy()
    line = (asymptote()["A"] * x - asymptote()["B"]).subs({A_prev: 1, B_prev: 1})
    left, right = low * x**plus, high * x**minus + line
    join = [(left - right).diff(x, order).subs(x, 1) for order in (0, 1)]
    put = left * Heaviside(1 - x) + right * Heaviside(x - 1)
    steps.let(
        "P",
        "Above x = 1 the asymptote takes up the payoff. Match value and slope at 1.",
        put.subs(solve(join, [low, high], dict=True)[0]),
    )
    return steps


def at_constant_volatility(name: str) -> Expr:
    """The step "green" or "P" of `constant_volatility`, with the exponents written out."""
    steps = constant_volatility()
    return steps[name].xreplace({letter(root): steps[root] for root in ("k_plus", "k_minus")})
