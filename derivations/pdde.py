"""Sections 3.2 to 3.4: the equation of one step in maturity, and the asymptote A K - B S."""

from functools import cache
from typing import Literal

from sympy import (
    Dummy,
    Expr,
    Function,
    LaplaceTransform,
    Poly,
    exp,
    expand,
    laplace_transform,
    simplify,
    solve,
)

from derivations.clock import X, clock_at, gamma_clock, local_vol
from derivations.dupire import PUT, forward_equation, value
from derivations.toolkit.letters import A, A_prev, B, B_prev, Delta, K, S, T, b0, b1, nu, p, r, v, x
from derivations.toolkit.odes import Ode
from derivations.toolkit.steps import Derivation

Discounting = Literal["paper", "market"]
price, previous = Function("P")(K), Function("P_prev")(K)


@cache
def averaged_rate() -> Expr:
    """The mean of ∂u/∂ν over an exponential ν of mean X, by parts. u starts at `previous`."""
    path, rate = Function("u"), Dummy(positive=True)
    weight = simplify(gamma_clock()["exponential"] * exp(nu / X))
    transform = laplace_transform(path(nu).diff(nu), nu, rate, noconds=True)
    known = {LaplaceTransform(path(nu), nu, rate): price / weight, path(0): previous}
    return expand(weight * transform.subs(known).subs(rate, 1 / X))


def read_coefficients(steps: Derivation, unknown: Expr, source: Expr, mean: Expr) -> None:
    """Record p, b1 and b0 of the step "pdde", whose time on the clock has this mean."""
    equation, (strike,) = steps.equation("pdde"), unknown.args
    residual = equation.lhs - equation.rhs
    operator = Ode.of(expand(-residual / residual.diff(source)), unknown)
    found = {
        "p": -2 * operator.second / (local_vol(strike) * strike) ** 2,
        "b1": operator.first / strike,
        "b0": operator.zeroth,
    }
    form = f"-p σ² {strike}² P''/2 + b1 {strike} P' + b0 P = P_prev"
    for name, coefficient in found.items():
        steps.let(name, f"Read {name} from {form}.", coefficient.subs(X, mean))


@cache
def step_equation(discounting: Discounting = "paper", side: int = PUT) -> Derivation:
    """`b2` to `finDupCallM`: the step from T - Δ to T. The first step has Δ = T and the payoff.

    "paper" discounts along the gamma clock, whose increment has mean X(T) - X(T - Δ). "market"
    discounts in calendar time, as `payoff` does, and runs the clock afresh for X(Δ).
    """
    option = "put" if side == PUT else "call"
    steps = Derivation(f"One step of the {option} in maturity, under {discounting} discounting")
    rate = steps.let(
        "rate",
        f"The {option} P is the mean of u over an exponential time of mean X. Average ∂u/∂ν "
        "by parts.",
        averaged_rate(),
    )
    if discounting == "paper":
        forward, discount = forward_equation(side)["discounted"], 1
        mean = clock_at(T) - clock_at(T - Delta)
    else:
        forward, discount = forward_equation(side)["undiscounted"], exp(-r * Delta)
        mean = clock_at(Delta)
    steps.let(
        "pdde",
        "The forward operator does not depend on ν, so it passes through the mean.",
        rate.subs(previous, discount * previous),
        left=forward.subs(value, price),
    )
    mean = steps.let("X", "The mean of the step's time on the clock.", mean)
    read_coefficients(steps, price, previous, mean)
    return steps


def step_operator() -> Ode:
    """L of `ode1`, with x = K / S and v = p σ² / 2: the form that `step_equation` arrives at."""
    return Ode(x, -v * x**2, b1 * x, b0)


def paper_operator() -> Ode:
    """The operator of `finDupPutM` in K, scaled to equal P_prev, with p left as a letter."""
    equation = step_equation().equation("pdde")
    residual = (equation.lhs - equation.rhs).subs(X, p)
    return Ode.of(expand(-residual / residual.diff(previous)), price)


@cache
def asymptote() -> Derivation:
    """`bcGen` to `recGen`: the straight line that the put approaches."""
    steps = Derivation("The asymptote A K - B S of the put")
    line = step_operator()(A * x - B).subs(x, K / S) * S
    source = steps.let(
        "line",
        "Put a straight line into the equation of a step; σ drops out.",
        A_prev * K - B_prev * S,
        left=expand(line),
    )
    found = solve(Poly(line - source, K, S).coeffs(), [A, B], dict=True)[0]
    steps.let("A", "Compare the coefficients of K.", found[A])
    steps.let("B", "Compare those of S.", found[B])
    operator = paper_operator()
    paper = {b0: operator.zeroth, b1: operator.first / K}
    market = {b0: step_equation("market")["b0"], b1: step_equation("market")["b1"]}
    for name, coefficients in (("paper", paper), ("market", market)):
        for letter in (A, B):
            factor = simplify(found[letter].subs(coefficients))
            steps.let(f"{letter}_{name}", f"{letter} under {name} discounting.", factor)
    return steps
