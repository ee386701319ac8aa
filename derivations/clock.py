"""Section 2: the generator, the gamma clock, and the X(t) that makes the gains a martingale."""

from functools import cache

from sympy import (
    Dummy,
    Expr,
    Function,
    Rational,
    dsolve,
    exp,
    expand,
    gammasimp,
    integrate,
    limit,
    oo,
    powsimp,
    simplify,
    solve,
)

from derivations.toolkit.letters import D, S, letters, mu, nu, q, r, t
from derivations.toolkit.steps import Derivation, only

X, t_star = letters("X t_star")
local_vol = Function("sigma")


def generator(function: Expr) -> Expr:
    """`gen`: the mean rate of change of `function` of D, by Itô's rule dW² = dt on `D`."""
    dt, dW = Dummy(), Dummy()
    move = mu * D * dt + local_vol(D) * D * dW
    change = function.diff(D) * move + Rational(1, 2) * function.diff(D, 2) * move**2
    return expand(change).subs(dW**2, dt).subs(dW, 0).coeff(dt, 1)


def exponential_mean(function: Expr, mean: Expr) -> Expr:
    """The mean of `function` of ν, for an exponential ν with the given mean, where it exists."""
    density = gamma_clock()["exponential"]
    total = integrate(powsimp(function * density), (nu, 0, oo), conds="none")
    return simplify(total).subs(X, mean)


@cache
def gamma_clock() -> Derivation:
    """`gammaDen`, `gammaExp`, `BI1`."""
    steps = Derivation("The gamma clock")
    shape = Dummy(positive=True)
    kernel = nu ** (shape - 1) * exp(-nu / t_star)
    unit = kernel / simplify(integrate(kernel, (nu, 0, oo)))
    mean = gammasimp(simplify(integrate(nu * unit, (nu, 0, oo))))
    values = {shape: t / t_star}
    density = steps.let(
        "density", "Give the gamma kernel of shape t/t* and scale t* the mass 1.", unit.subs(values)
    )
    steps.let("mean", "Integrate ν against it: the clock is unbiased.", mean.subs(values))
    steps.let(
        "exponential",
        "Read the clock at X, with t* = X.",
        density.subs({t: X, t_star: X}),
    )
    return steps


@cache
def martingale_clock() -> Derivation:
    """`gen` to `X`, and the inverse of X in `sigmaPW_exp`."""
    steps = Derivation("The clock X(t) that makes the gains a martingale")
    phi, y = Function("phi"), Function("y")
    steps.let("generator", "Expand φ(D + dD) and keep the terms of order dt.", generator(phi(D)))
    drift = steps.let(
        "drift",
        "The generator is linear on φ = D, so y = E[D_ν] obeys a closed equation.",
        generator(D).subs(D, y(nu)),
        left=y(nu).diff(nu),
    )
    diffusion = steps.let(
        "mean_D", "Solve it from y(0) = S.", dsolve(y(nu).diff(nu) - drift, ics={y(0): S}).rhs
    )
    stock = steps.let(
        "mean_S", "Average over the exponential clock, for μ X < 1.", exponential_mean(diffusion, X)
    )
    gains = expand((exp((q - r) * t) * y(t)).diff(t) * exp((r - q) * t))
    forward = steps.let(
        "forward",
        "The discounted gains have a constant mean only if E[S_t] is this.",
        dsolve(gains, ics={y(0): S}).rhs,
    )
    clock = only(solve(stock.subs(mu, r - q) - forward, X))
    clock = steps.let("X", "Equate the two means, with μ = r - q.", simplify(clock))
    steps.let("X_flat", "Let q tend to r.", limit(clock, q, r))
    growth = Dummy()
    at_X = only(solve(stock.subs(mu, r - q) - S * growth, growth))
    steps.let(
        "Xinv",
        "Solve the same equation for t.",
        only(solve(exp(growth) - at_X, growth)) / (r - q),
    )
    return steps


def clock_at(time: Expr) -> Expr:
    """X(`time`)."""
    return martingale_clock()["X"].subs(t, time)
