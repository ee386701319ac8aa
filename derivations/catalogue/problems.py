"""Test problems in closed form, on which the examples try a printed formula.

All share one market, `MARKET`. Prices here are in units of spot.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from sympy import Expr, Integral, Rational, Subs, Symbol, exp, log

from derivations.arbitrage import quadratic
from derivations.clock import clock_at
from derivations.covered_put import at_constant_volatility
from derivations.linear_variance import gauss_operator, gauss_pairs, gauss_reduction
from derivations.linear_volatility import volatility_reduction
from derivations.linear_volatility import z_of_x as volatility_z
from derivations.log_variance import kummer_operator, kummer_pairs, kummer_reduction
from derivations.pdde import asymptote
from derivations.toolkit.letters import (
    A,
    A_prev,
    B,
    B_prev,
    S,
    a2,
    alpha1,
    b0,
    b1,
    b2,
    beta1,
    c,
    letter,
    letters,
    m,
    nu,
    p,
    q,
    r,
    v,
    x,
    z,
)
from derivations.toolkit.odes import Ode

SPOT = 100
MARKET = (
    "spot 100, r = 5%, q = 2% and the paper's discounting. Where an example needs quotes or an "
    "earlier maturity, they come from a volatility of 20%"
)

RATE, DIVIDEND, VARIANCE = Rational(5, 100), Rational(2, 100), Rational(4, 100)
Values = dict[Symbol, Expr]


@cache
def clock(maturity: Expr) -> Expr:
    return clock_at(maturity).subs({r: RATE, q: DIVIDEND})


def coefficients(step: Expr) -> Values:
    """p, b0, b1 and v at 20%, for a step of mean `step` on the clock."""
    return {p: step, b0: 1 + step * DIVIDEND, b1: step * (RATE - DIVIDEND), v: step * VARIANCE / 2}


def _discounts(step: Expr, before: tuple[Expr, Expr]) -> tuple[Expr, Expr]:
    known = {**coefficients(step), A_prev: before[0], B_prev: before[1]}
    return asymptote()["A"].xreplace(known), asymptote()["B"].xreplace(known)


def _deferred(expression: Expr, values: Values) -> Expr:
    """`expression` at these values. Arb puts them in: sympy would be slow to seek their signs."""
    return Subs(expression, list(values), list(values.values()))


@cache
def flat_put(step: Expr, strike: Expr) -> Expr:
    """The put of a first maturity at 20%."""
    return _deferred(at_constant_volatility("P").xreplace({x: strike}), coefficients(step))


@cache
def one_year() -> Values:
    """The first maturity, T = 1."""
    step = clock(1)
    discounts = dict(zip((A, B), _discounts(step, (1, 1)), strict=True))
    return {**coefficients(step), **discounts, A_prev: 1, B_prev: 1, r: RATE, q: DIVIDEND, S: 1}


@cache
def second_half() -> Values:
    """The step from T = 1/2 to T = 1."""
    first = clock(Rational(1, 2))
    before = _discounts(first, (1, 1))
    discounts = (*before, *_discounts(clock(1) - first, before))
    named = dict(zip((A_prev, B_prev, A, B), discounts, strict=True))
    return {**coefficients(clock(1) - first), **named, S: 1}


def earlier_put(strike: Expr) -> Expr:
    """The put at T = 1/2."""
    return flat_put(clock(Rational(1, 2)), strike)


@cache
def later_put(strike: Expr) -> Expr:
    """The put at T = 1 in two steps, from single steps by the resolvent identity."""
    first = clock(Rational(1, 2))
    second = clock(1) - first
    return (first * flat_put(first, strike) - second * flat_put(second, strike)) / (first - second)


def _through(y1: Expr, y2: Expr, ends: list[Callable[[Expr], Expr]], *values: Expr) -> Expr:
    """The combination of y1 and y2 on which two linear conditions take the given values."""
    (a, b), (c, d) = ((condition(y1), condition(y2)) for condition in ends)
    first, second = values
    return ((first * d - second * b) * y1 + (second * a - first * c) * y2) / (a * d - b * c)


@dataclass(frozen=True)
class Problem:
    """A boundary value problem on one piece of the variance: the outer two `strikes` are quoted.

    `z_of_x` maps a strike to the variable of `pair`, and V is the put less `intrinsic` of x.
    """

    operator: Ode | None
    pair: tuple[Expr, Expr]
    source: Expr
    z_of_x: Expr
    strikes: tuple[Expr, Expr, Expr]
    intrinsic: Expr
    quote: Callable[[Expr], Expr]
    point: Values

    def at(self, index: int) -> Callable[[Expr], Expr]:
        """Takes a function of z to its value at one of the strikes."""
        return lambda function: function.xreplace({z: self.z_of_x.subs(x, self.strikes[index])})

    def covered(self, index: int) -> Expr:
        strike = self.strikes[index]
        return self.quote(strike) - self.intrinsic.subs(x, strike)

    def in_currency(self, covered: Expr) -> Expr:
        """The put at the middle strike, in currency, from V as a function of z."""
        return SPOT * (self.at(1)(covered) + self.intrinsic.subs(x, self.strikes[1]))

    def put(self, first: Expr = 1, second: Expr = 1, source: Expr | None = None) -> Expr:
        """The middle put, with the integrands of y1 and y2 times `first` and `second`."""
        source = self.source if source is None else source
        middle, last = (self._particular(end, first * source, second * source) for end in (1, 2))
        ends = [self.at(0), self.at(2)]
        rest = _through(*self.pair, ends, self.covered(0), self.covered(2) - last)
        return self.in_currency(rest) + SPOT * middle

    def _particular(self, end: int, first: Expr, second: Expr) -> Expr:
        """I12 at one of the strikes, integrated from the first."""
        if self.operator is None:
            return 0 * z
        (y1, y2), variable = self.pair, letter("w")
        weight = 1 / (self.operator.second * (y1 * y2.diff(z) - y2 * y1.diff(z)))
        limits = (variable, self.at(0)(z), self.at(end)(z))
        one, two = (
            Integral((part * weight).xreplace({z: variable}), limits)
            for part in (first * y1, second * y2)
        )
        return self.at(end)(y2) * one - self.at(end)(y1) * two

    def put_after_a_join(self, slope_error: Expr) -> Expr:
        """The middle put, continued from the first strike with an error in the slope of I12."""
        conditions = [self.at(0), lambda function: self.at(0)(function.diff(z))]
        drift = _through(*self.pair, conditions, 0, -self.at(0)(slope_error))
        return self.put() + SPOT * self.at(1)(drift)


def _strikes(*strikes: int) -> tuple[Expr, Expr, Expr]:
    low, middle, high = (Rational(strike, SPOT) for strike in strikes)
    return low, middle, high


LINEAR_VARIANCE = (
    "the put at K = 120, T = 1, after a maturity at T = 1/2, with σ² linear in strike from 0.04 "
    "at a quote at K = 110 to 0.03 at a quote at K = 130"
)
RIGHT_WING = (
    "the put at K = 140, T = 1, after a maturity at T = 1/2, in a wing σ² = 0.04 + 0.1 log(K/120) "
    "with ν = 3.3 and a quote at K = 120"
)
LEFT_WING = (
    "the put at K = 70, T = 1, after a maturity at T = 1/2, in a wing σ² = 0.04 - 0.3 log(K/80) "
    "with quotes at K = 60 and 80"
)
FIRST_LEFT_WING = (
    "the put at K = 70, T = 1, in a wing σ² = 0.04 - 0.3 log(K/80) with a quote at K = 80"
)
STEEP_VARIANCE = "the put at K = 90, T = 1, with σ² = 0.005 + 0.04 K/S and quotes at K = 80 and 100"
LINEAR_VOLATILITY = (
    "the put at K = 90, T = 1, with σ = 0.35 - 0.15 K/S and quotes at K = 80 and 100"
)


@cache
def linear_variance() -> Problem:
    strikes, interpolant = _strikes(110, 120, 130), quadratic()
    x1, x3, P1, P3 = letters("x1 x3 P1 P3")
    point = {**second_half(), b2: p * Rational(95, 2000), a2: p * Rational(-50, 2000)}
    point |= {m: gauss_reduction()["m_plus"], c: gauss_reduction()["c"]}
    point |= {
        x1: strikes[0],
        x3: strikes[2],
        P1: earlier_put(strikes[0]),
        P3: earlier_put(strikes[2]),
    }
    for name in ("gamma0", "gamma2", "gammabar0", "gamma1", "gammabar2"):
        point[letter(name)] = interpolant[name].xreplace({A: A_prev, B: B_prev})
    source = letter("gammabar0") + letter("gamma1") * z + letter("gammabar2") * z**2
    pair = gauss_pairs()["y1_zero"], gauss_pairs()["y2_zero"]
    return Problem(
        gauss_operator(), pair, source, -a2 * x / b2, strikes, A * x - B, later_put, point
    )


def _first_maturity(
    pair: tuple[Expr, Expr], z_of_x: Expr, strikes: tuple[Expr, Expr, Expr], point: Values
) -> Problem:
    """Out of the money, where the first maturity has no source."""
    return Problem(None, pair, 0 * x, z_of_x, strikes, 0 * x, partial(flat_put, clock(1)), point)


@cache
def steep_variance() -> Problem:
    """Here z < -1, as the pair at infinity needs."""
    point = {**one_year(), b2: p * Rational(5, 2000), a2: p * Rational(40, 2000)}
    point |= {m: gauss_reduction()["m_plus"], c: gauss_reduction()["c"]}
    pair = gauss_pairs()["y1_far"], gauss_pairs()["y2_far"]
    return _first_maturity(pair, -a2 * x / b2, _strikes(80, 90, 100), point)


def _wing(knot: Expr, slope: Expr) -> Values:
    point = {**second_half(), a2: p * slope / 2, b2: p * (VARIANCE - slope * log(knot)) / 2}
    return point | {alpha1: kummer_reduction()["alpha1"], beta1: kummer_reduction()["beta1"]}


@cache
def right_wing() -> Problem:
    strikes, z_of_x, height = _strikes(120, 140, 160), log(x) + b2 / a2, letter("gamma_inf")
    knot = strikes[0]
    call = earlier_put(knot) - (A_prev * knot - B_prev)
    point = _wing(knot, Rational(1, 10)) | {
        nu: Rational(33, 10),
        height: call * z_of_x.subs(x, knot) ** nu,
    }
    pair = kummer_pairs()["y1_far"], kummer_pairs()["y2_far"]
    return Problem(
        kummer_operator(), pair, height * z**-nu, z_of_x, strikes, A * x - B, later_put, point
    )


@cache
def left_wing() -> Problem:
    strikes, z_of_x = _strikes(60, 70, 80), log(x) + b2 / a2
    knot, shape = strikes[2], exp(z) / z
    source = letter("omega0") * shape
    point = _wing(knot, Rational(-3, 10))
    point[letter("omega0")] = earlier_put(knot) / shape.subs(z, z_of_x.subs(x, knot))
    pair = kummer_pairs()["y1_far"], kummer_pairs()["y2_far"]
    return Problem(kummer_operator(), pair, source, z_of_x, strikes, 0 * x, later_put, point)


@cache
def first_left_wing() -> Problem:
    later = left_wing()
    return _first_maturity(later.pair, later.z_of_x, later.strikes, later.point | one_year())


@cache
def linear_volatility(prefactor: Expr, scale: Expr) -> Problem:
    """A first maturity, out of the money. b2 + a2 x is `scale` times σ."""
    steps = volatility_reduction()
    known = {letter("k1"): steps["k1"], letter("k2"): steps["k2"]}
    line = {b2: scale * Rational(35, 100), a2: scale * Rational(-15, 100)}

    def concrete(expression: Expr) -> Expr:
        in_b2 = expression.xreplace(known).xreplace({q: steps["q_plus"]})
        return _deferred(in_b2, line)

    pair = concrete(prefactor * steps["G1"]), concrete(prefactor * steps["G2"])
    return _first_maturity(pair, volatility_z.xreplace(line), _strikes(80, 90, 100), one_year())
