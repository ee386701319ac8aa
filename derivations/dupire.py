"""Section 3.1: the forward equation of options on the diffusion D, from its generator."""

from functools import cache

import sympy
from sympy import Dummy, Expr, Function, Heaviside, Poly, erf, exp, expand, factor, sqrt

from derivations.clock import generator, local_vol
from derivations.toolkit.letters import D, K, S, T, letter, mu, nu, q, r
from derivations.toolkit.special import DiracDelta, Ramp
from derivations.toolkit.steps import Derivation, DerivationError

PUT, CALL = 1, -1
value = Function("u")(nu, K)
log_moneyness = letter("y")
total_variance = Function("w")(log_moneyness, T)


def normal_cdf(argument: Expr) -> Expr:
    return (1 + erf(argument / sqrt(2))) / 2


def expectation(integrand: Expr, mean_payoff: Expr, side: int = PUT) -> Expr:
    """E[`integrand` of D], in terms of `mean_payoff` = E[(side (K - D))⁺] as a function of K.

    Its first derivative in K gives the chance of exercise and its second the density.
    """
    exercised, at_strike = Dummy(), Dummy()
    flat = integrand.replace(Ramp, lambda inside: inside * exercised)
    flat = flat.replace(Heaviside, lambda *_: exercised).replace(
        sympy.DiracDelta, lambda *_: at_strike
    )
    payment = Poly(flat.diff(exercised), D)
    if payment.degree() > 1 or flat.subs({exercised: 0, at_strike: 0}) != 0:
        raise DerivationError(f"the mean of {integrand} does not follow from option prices")
    chance = side * mean_payoff.diff(K)
    return (
        payment.coeff_monomial(1) * chance
        + payment.coeff_monomial(D) * (K * chance - side * mean_payoff)
        + flat.diff(at_strike).subs(D, K) * mean_payoff.diff(K, 2)
    )


@cache
def forward_equation(side: int = PUT) -> Derivation:
    """`Dt` to `Dup1`, for the put or the call."""
    steps = Derivation(f"The forward equation of the {'put' if side == PUT else 'call'} on D")
    payoff = steps.let("payoff", "Start from the payoff.", Ramp(side * (K - D)))
    moved = generator(payoff).replace(sympy.DiracDelta, DiracDelta)
    steps.let("generated", "Apply the generator, with μ = r - q.", moved)
    plain = steps.let(
        "undiscounted",
        "Take means. With u = E[payoff], ∂u/∂K gives the chance of exercise, ∂²u/∂K² the density.",
        expand(expectation(moved.subs(mu, r - q), value, side)),
        left=value.diff(nu),
    )
    steps.let(
        "discounted",
        "Let u carry the discount factor exp(-r ν).",
        plain - r * value,
        left=value.diff(nu),
    )
    return steps


def normal_put(scale: Expr) -> Expr:
    """E[(K - D_ν)⁺] for σ(D) = `scale` / D: a local volatility under which D_ν is normal."""
    mean = S * exp((r - q) * nu)
    spread = scale * sqrt((exp(2 * (r - q) * nu) - 1) / (2 * (r - q)))
    chance = normal_cdf((K - mean) / spread)
    return (K - mean) * chance + spread**2 * chance.diff(K)


@cache
def local_from_implied() -> Derivation:
    """`lv`: the local variance in terms of the total implied variance w(y, T), y = log(K/F)."""
    steps = Derivation("Local variance from implied variance")
    y, w = log_moneyness, total_variance
    root = Dummy(positive=True)
    shape = exp(y) * normal_cdf(y / root + root / 2) - normal_cdf(y / root - root / 2)
    put = steps.let("put", "Black's put, in units of the forward.", shape.subs(root, sqrt(w)))
    in_forward_units = forward_equation()["undiscounted"].subs(q, r)
    weight = in_forward_units.coeff(value.diff(K, 2)) / (local_vol(K) * K) ** 2
    variance = put.diff(T) / (weight * (put.diff(y, 2) - put.diff(y)))
    top, bottom = map(expand, variance.as_numer_denom())
    steps.let(
        "local_variance",
        "In those units the forward equation has no drift, and K² ∂²/∂K² = ∂²/∂y² - ∂/∂y.",
        factor(top / bottom),
    )
    return steps
