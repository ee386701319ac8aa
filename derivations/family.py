"""Not in the paper: the forward frame, and the Local Variance Gamma models with elementary prices.

In the forward frame x = K / F, and prices are in units of the discounted forward. The normal
volatility is a(x) = σ x.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from sympy import (
    Dummy,
    Expr,
    Function,
    I,
    cancel,
    cosh,
    expand,
    factor,
    integrate,
    limit,
    logcombine,
    sinh,
    solve,
    sqrt,
)

from derivations.clock import X, local_vol
from derivations.covered_put import covered_equation
from derivations.dupire import forward_equation, value
from derivations.pdde import averaged_rate, previous, price, read_coefficients, step_operator
from derivations.toolkit.letters import A, Delta, K, b0, b1, letters, nu, p, q, r, v, x
from derivations.toolkit.odes import Ode
from derivations.toolkit.steps import Derivation, DerivationError

c0, c1, c2, x0, xi, omega = letters("c0 c1 c2 x0 xi omega")
a, da, a0, da0, V, dV, V0, dV0 = letters("a da a0 da0 V dV V0 dV0")
_QUADRATIC = c0 + c1 * x + c2 * x**2


@cache
def forward_frame() -> Derivation:
    """Unlike `step_equation`, this takes out the rates first and then makes the step."""
    steps = Derivation("One step in the forward frame")
    forward, discount = Function("F")(nu), Function("Z")(nu)
    level, slope, curvature, rate = letters("P P_x P_xx P_nu")
    dupire = steps.let(
        "dupire",
        "Start from the forward equation of the discounted put. r and q may depend on the time ν.",
        forward_equation()["discounted"],
        left=value.diff(nu),
    )
    scale, moneyness = discount * forward, K / forward
    steps.let(
        "scaled",
        "Put x = K / F. The forward F grows at the rate r - q, and the discount Z at -r.",
        scale * level,
        left=value,
    )
    chain_rule = {
        value: scale * level,
        value.diff(K): scale * slope * moneyness.diff(K),
        value.diff(K, 2): scale * curvature * moneyness.diff(K) ** 2,
        value.diff(nu): scale.diff(nu) * level + scale * (rate + slope * moneyness.diff(nu)),
        local_vol(K): local_vol(x),
    }
    growth = {forward.diff(nu): (r - q) * forward, discount.diff(nu): -r * discount}
    residual = (value.diff(nu) - dupire).xreplace(chain_rule).xreplace(growth)
    (driftless,) = solve(residual.subs(K, x * forward), rate)
    steps.let("driftless", "The rates cancel. σ is fixed in x.", driftless, left=rate)
    put, before = price.subs(K, x), previous.subs(K, x)
    steps.let(
        "pdde",
        "Average over an exponential time of mean Δ, as in the spot frame.",
        averaged_rate().subs({K: x, X: Delta}),
        left=driftless.subs(curvature, put.diff(x, 2)),
    )
    read_coefficients(steps, put, before, Delta)
    return steps


def _operator(normal_vol: Expr) -> Ode:
    frame = forward_frame()
    return step_operator().where(
        {v: p * (normal_vol / x) ** 2 / 2, b0: frame["b0"], b1: frame["b1"]}
    )


def _between_the_ends(antiderivative: Expr) -> Expr:
    """Each ratio under a logarithm is positive, since a has no zero between x0 and x."""
    common, rest = factor(antiderivative - antiderivative.subs(x, x0)).as_independent(x, x0)
    return common * logcombine(rest, force=True)


def _over_a_quadratic(sign: int) -> Expr:
    """∫ dx / a, for this sign of the discriminant δ. With t = a', 4 c2 a is t² - δ."""
    t, root = Dummy(real=True), Dummy(positive=True)
    antiderivative = integrate(2 / (t**2 - sign * root**2), t)
    found = _between_the_ends(antiderivative.subs(t, _QUADRATIC.diff(x)))
    return found.subs(root, sqrt(sign * (c1**2 - 4 * c0 * c2)))


class Member(NamedTuple):
    """A normal volatility a(x), and ∫ dx / a from x0 to x."""

    title: str
    normal_vol: Expr
    distance: Callable[[], Expr]


MEMBERS = {
    "constant-normal-variance": Member(
        "A constant normal variance c0", sqrt(c0), lambda: (x - x0) / sqrt(c0)
    ),
    "linear-normal-vol": Member(
        "A linear normal volatility",
        c0 + c1 * x,
        lambda: _between_the_ends(integrate(1 / (c0 + c1 * x), x)),
    ),
    "quadratic-two-roots": Member(
        "A quadratic normal volatility with c1² > 4 c0 c2", _QUADRATIC, lambda: _over_a_quadratic(1)
    ),
    "quadratic-double-root": Member(
        "A quadratic normal volatility with c1² = 4 c0 c2", _QUADRATIC, lambda: _over_a_quadratic(0)
    ),
    "quadratic-no-root": Member(
        "A quadratic normal volatility with c1² < 4 c0 c2",
        _QUADRATIC,
        lambda: _over_a_quadratic(-1),
    ),
}


def _rate_squared(normal_vol: Expr) -> Expr:
    """ω² in G'' = ω² G, where V = sqrt(a) G and primes are derivatives in ξ = ∫ dx / a."""
    _, second, first, zeroth = _operator(normal_vol).without(sqrt(normal_vol))
    drift = cancel(first / normal_vol - second * normal_vol.diff(x) / normal_vol**2)
    found = expand(cancel(-zeroth * normal_vol**2 / second))
    if drift != 0 or found.has(x):
        raise DerivationError(f"for a = {normal_vol}, the coefficients in ξ are not constant")
    return found


def _slope(function: Expr) -> Expr:
    """The derivative in x of a function of the letters a and ξ."""
    return function.diff(a) * da + function.diff(xi) / a


@cache
def _from_its_start() -> Expr:
    """The solution sqrt(a) G that has the value V0 and the slope dV0 at x0."""
    even, odd, start = Dummy(), Dummy(), {a: a0, da: da0, xi: 0}
    general = sqrt(a / a0) * (even * cosh(omega * xi) + odd * sinh(omega * xi) / omega)
    conditions = [general.subs(start) - V0, _slope(general).subs(start) - dV0]
    return general.subs(solve(conditions, [even, odd], dict=True)[0])


@cache
def elementary_piece(name: str) -> Derivation:
    """V on one piece of one of `MEMBERS`, from its value V0 and its slope dV0 at x0."""
    title, normal_vol, distance = MEMBERS[name]
    steps = Derivation(f"{title}, in the forward frame")
    steps.let("a", "The normal volatility σ x must be positive from x0 to x.", normal_vol)
    steps.let("da", "Its slope.", normal_vol.diff(x))
    steps.let("a0", "Its value at x0.", normal_vol.subs(x, x0))
    steps.let("da0", "Its slope at x0.", normal_vol.diff(x).subs(x, x0))
    reason = "A step from the payoff has no source away from x = 1."
    _operator(normal_vol).record(steps, "equation", reason)
    steps.let("xi", "Measure distance by the integral of 1 / a from x0.", distance())
    reason = "Put V = sqrt(a) G. Then the second derivative of G in ξ is ω² G."
    steps.let("omega_squared", reason, _rate_squared(normal_vol), left=omega**2)
    solution = _from_its_start()
    cases = {"": ("For ω² > 0, fit cosh and sinh to the value and the slope at x0.", solution)}
    if name == "quadratic-no-root":
        cases["_critical"] = ("Without a real root, ω² may vanish.", limit(solution, omega, 0))
        reason = "It may also be negative. Then let ω stand for the root of -ω²."
        cases["_oscillating"] = (reason, solution.subs(omega, I * omega))
    for suffix, (reason, found) in cases.items():
        steps.let(f"V{suffix}", reason, found, left=V)
        steps.let(f"dV{suffix}", "Its slope starts the next piece.", _slope(found), left=dV)
    return steps


@cache
def absorbing_boundaries() -> Derivation:
    """The whole step from the payoff. V and V' are continuous at every knot, even if σ jumps."""
    steps = Derivation("One step from the payoff, between absorbing boundaries")
    y1, dy1, y2, dy2, below, above = letters("y1 dy1 y2 dy2 C1 C2")
    jump = steps.let(
        "jump",
        "V is the put below the forward and the call above it. In the forward frame A = B = 1.",
        covered_equation()["jump"].subs(A, 1),
    )
    join = [above * y2 - below * y1, above * dy2 - below * dy1 - jump]
    found = solve(join, [below, above], dict=True)[0]
    steps.let(
        "C1",
        "Carry y1 from 0 at the lower boundary, and y2 from 0 at the upper, piece by piece to "
        "x = 1. Join their values and slopes there. Below the forward, V is y1 times this.",
        found[below],
    )
    steps.let("C2", "Above it, V is y2 times this.", found[above])
    return steps
