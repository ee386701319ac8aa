"""What each error does to a price. Every example reads the formula that it is given."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sympy import (
    Expr,
    Function,
    Integral,
    Rational,
    gamma,
    hyper,
    meijerg,
    pi,
    sin,
    sqrt,
)

from derivations.arbitrage import quadratic
from derivations.catalogue import problems
from derivations.catalogue.entry import Example
from derivations.catalogue.notation import Formula, Meanings
from derivations.catalogue.problems import SPOT, Problem, one_year
from derivations.covered_put import at_constant_volatility, covered_equation, origin
from derivations.linear_volatility import prefactor
from derivations.source_integrals import integrals_at_zero
from derivations.toolkit.letters import (
    A,
    A_prev,
    B,
    B_prev,
    K,
    alpha1,
    b0,
    b1,
    beta1,
    c,
    letter,
    letters,
    m,
    nu,
    p,
    q,
    r,
    x,
    z,
)
from derivations.toolkit.odes import Ode
from derivations.toolkit.special import DiracDelta, Ramp, RisingFactorial, U
from derivations.wing_integrals import kummer_integrals, wing_integrands

_AT_THE_MONEY = "at K = 100, T = 1 and σ = 20%"


def _discounted_put(formula: Formula) -> Expr:
    discount = formula.sides({"clock_T": nu, "T": 1, "pos": lambda _: 1})[1]
    on_the_clock = -(discount.diff(nu) / discount)
    put = at_constant_volatility("P").xreplace({x: 1, b0: 1 + p * (on_the_clock - (r - q))})
    return SPOT * discount.subs(nu, 0) * put


DISCOUNTING = Example(f"the put {_AT_THE_MONEY}", _discounted_put, one_year)


def _call(formula: Formula) -> Expr:
    call = Function("C")(K)
    meanings = {"C": call, "C_i": call, "X": lambda time: p * time, "T": 1, "T_i": 1, "T_before": 0}
    left, _ = formula.sides({**meanings, "sigma": lambda _: letter("sigma")})
    drift = Ode.of(-p * left, call).first / K
    asymptote = x / (b0 + b1) - 1 / b0
    return SPOT * (at_constant_volatility("P") - asymptote).xreplace({x: 1, b1: drift})


CALL = Example(f"the call {_AT_THE_MONEY}", _call, one_year)


def by_parity(name: Expr) -> Example:
    """The call from the right put, when the formula gives `name`, which is A or B."""

    def price(formula: Formula) -> Expr:
        first = problems.clock(Rational(1, 2))
        steps, step = {1: first, 2: problems.clock(1) - first}, Function("p")
        product = formula.sides({"i": 2, "p_": step, "r": problems.RATE, "q": problems.DIVIDEND})[1]
        value = product.replace(step, steps.get)
        return SPOT * (problems.later_put(1) - (A - B).subs(name, value))

    description = f"the call {_AT_THE_MONEY}, by parity, after a maturity at T = 1/2"
    return Example(description, price, problems.second_half)


def _covered_put(source: Expr) -> Expr:
    """The put at x = 1 of the first maturity, whose source lives between 1 and the kink."""
    green = at_constant_volatility("green").subs(x, 1)
    kink = covered_equation()["x_star"]
    mass = source.coeff(DiracDelta(x - kink)).subs(x, kink)
    regular = source.subs(DiracDelta(x - kink), 0).subs(x, origin)
    spread = Integral(green * regular, (origin, 1, kink))
    return SPOT * (Ramp(A - B) + mass * green.subs(origin, kink) + spread)


def _with_the_kink(formula: Formula) -> Expr:
    delta = DiracDelta(x - covered_equation()["x_star"])
    mass = covered_equation()["source"].coeff(delta)
    return _covered_put(formula.sides({"V_prev": 0})[1] + mass * delta)


KINK = Example(
    f"the put {_AT_THE_MONEY}",
    lambda formula: _covered_put(formula.sides({"V_prev": 0, "V": Function("V")(x)})[1]),
    one_year,
)
BETWEEN_THE_KINKS = Example(
    f"the put {_AT_THE_MONEY}, with the kink put right", _with_the_kink, one_year
)


def _scaled_volatility(formula: Formula) -> Expr:
    """The factor that the formula puts before σ⁰ or σ¹ goes before both."""
    scale = formula.sides({"sigma0": 1, "sigma1": 1})[1]
    return problems.linear_volatility(prefactor, scale).put()


VOLATILITY_SCALE = Example(problems.LINEAR_VOLATILITY, _scaled_volatility, one_year)
PREFACTOR = Example(
    problems.LINEAR_VOLATILITY,
    lambda formula: problems.linear_volatility(formula.sides({"G": 1})[1], sqrt(p / 2)).put(),
    one_year,
)


def _with_the_rising_factorial(formula: Formula) -> Expr:
    problem = problems.steep_variance()
    y1, y2 = problem.pair
    y1 = y1.replace(RisingFactorial, lambda base, count: formula.sides({"m": base, "k": count})[1])
    return replace(problem, pair=(y1, y2)).put()


RISING_FACTORIAL = Example(
    problems.STEEP_VARIANCE, _with_the_rising_factorial, lambda: problems.steep_variance().point
)


def _with_the_kept_solution(formula: Formula) -> Expr:
    """The first maturity has no source in the left wing, so the put is a multiple of it."""
    problem = problems.first_left_wing()
    y1, y2 = problem.pair
    meanings = {"y1": y1, "y2": y2, "C1": 1, "C2": 1, "limit": lambda inside, *_: inside}
    kept = formula.sides(meanings)[0]
    return problem.in_currency(kept * problem.covered(2) / problem.at(2)(kept))


KEPT_SOLUTION = Example(
    problems.FIRST_LEFT_WING, _with_the_kept_solution, lambda: problems.first_left_wing().point
)


def _on(
    problem: Callable[[], Problem], description: str
) -> Callable[[Callable[[Problem, Formula], Expr]], Example]:
    return lambda price: Example(
        description, lambda formula: price(problem(), formula), lambda: problem().point
    )


in_strike = _on(problems.linear_variance, problems.LINEAR_VARIANCE)
in_right_wing = _on(problems.right_wing, f"{problems.RIGHT_WING} and another at K = 160")
in_open_wing = _on(problems.right_wing, problems.RIGHT_WING)
in_left_wing = _on(problems.left_wing, problems.LEFT_WING)


def ratio(formula: Formula, meanings: Meanings) -> Expr:
    """The formula's right side over its left side."""
    left, right = formula.sides(meanings)
    return right / left


def ratio_of_integrands(formula: Formula, meanings: Meanings) -> Expr:
    """The same for a formula between indefinite integrals in z."""
    left, right = formula.sides(meanings)
    return right.diff(z) / left.diff(z)


def sign_of_particular(problem: Problem, formula: Formula) -> Expr:
    y1, y2, first, second = letters("y1 y2 first second")
    placeholders = {"integral": lambda inside, _: first if inside.has(y1) else second}
    right = formula.sides(placeholders)[1]
    return problem.put(first=-right.diff(y2, first), second=right.diff(y1, second))


def interpolant_with(name: str) -> Callable[[Problem, Formula], Expr]:
    """The put when the coefficient `name` of the source is what the formula says."""

    def price(problem: Problem, formula: Formula) -> Expr:
        knot = problem.strikes[0]
        meanings = {"A": A_prev, "B": B_prev, "K_n": knot, "P_n": problems.earlier_put(knot)}
        return problem.put(source=problem.source.subs(letter(name), formula.sides(meanings)[1]))

    return price


def vanishing_integral(problem: Problem, formula: Formula) -> Expr:
    """As in section 6: no multiple of y2, and y1 fitted to the quote."""
    (y1, y2), scale = problem.pair, wing_integrands()["xi_inf"]
    first = formula.sides({"limit": lambda inside, *_: inside})[0]
    particular = scale * (y1 * kummer_integrals()["G2"] - y2 * first)
    at_knot = problem.at(0)
    return problem.in_currency(
        particular + y1 * (problem.covered(0) - at_knot(particular)) / at_knot(y1)
    )


def logarithmic_integral(problem: Problem, formula: Formula) -> Expr:
    """U_-1(0; α1, β1, z) is made of M_-1, by the last line of (80)."""
    right = formula.sides({"a": alpha1, "b": beta1, "Mint": lambda *_: 0})[1]
    true = kummer_integrals()["M_log"].xreplace({letter("a"): alpha1, letter("b"): beta1})
    weight = pi / sin(pi * beta1) / (gamma(1 + alpha1 - beta1) * gamma(beta1))
    return problem.put(first=1 + weight * (right - true).diff(z) * z / U(alpha1, beta1, z))


def derivative_of_3f2(problem: Problem, formula: Formula) -> Expr:
    parameters = dict(zip("abcde", (c - m, c - m + 1, c - m + 1, c, 2 + c - m), strict=True))
    left, right = formula.sides(parameters)
    integral = integrals_at_zero()["I1_2"]
    weight = (
        integrals_at_zero()["jacobian"]
        * letter("gammabar2")
        * integral.replace(hyper, lambda *_: 1)
    )
    return problem.put_after_a_join(-problem.pair[1] * weight * (right - left))


def derivative_of_meijer(problem: Problem, formula: Formula) -> Expr:
    left, right = formula.sides()
    weight = wing_integrands()["xi_inf"] * kummer_integrals()["G2"].replace(meijerg, lambda *_: 1)
    return problem.put_after_a_join(problem.pair[0] * weight * (right - left))


def _butterfly(put: Callable[[Expr], Expr]) -> Expr:
    low, middle, high = (Rational(strike, SPOT) for strike in (149, 150, 151))
    return SPOT * (put(low) - 2 * put(middle) + put(high))


def _exact_put(strike: Expr) -> Expr:
    return problems.flat_put(problems.clock(1), strike)


def _quadratic(put: Callable[[Expr], Expr], low: int, high: int, strike: Expr) -> Expr:
    nodes = Rational(low, SPOT), Rational(high, SPOT)
    values = dict(zip(letters("x1 x3 P1 P3"), (*nodes, *map(put, nodes)), strict=True))
    return (quadratic()["gamma0"] + quadratic()["gamma2"] * strike**2).xreplace(values)


def _interpolated_put(strike: Expr) -> Expr:
    low, high = (130, 150) if strike * SPOT < 150 else (150, 170)
    return _quadratic(_exact_put, low, high, strike)


def _earlier_call(put: Callable[[Expr], Expr]) -> Expr:
    strike = Rational(160, SPOT)
    return SPOT * (put(strike) - (A_prev * strike - B_prev))


NEGATIVE_CALL = Example(
    "the call at K = 160, T = 1/2 and σ = 20%: interpolated between nodes at K = 150 and 170, "
    "against its exact price",
    lambda _: _earlier_call(partial(_quadratic, problems.earlier_put, 150, 170)),
    problems.second_half,
    baseline=lambda: _earlier_call(problems.earlier_put),
)
BUTTERFLY = Example(
    "the butterfly on K = 149, 150, 151 at T = 1 and σ = 20%: interpolated between nodes at "
    "K = 130, 150 and 170, against its exact price",
    lambda _: _butterfly(_interpolated_put),
    one_year,
    baseline=lambda: _butterfly(_exact_put),
)
