"""Each formula of `paper` against the expression that `derivations` derives, lambdified."""

from fractions import Fraction
from functools import cache

import mpmath
import sympy
from hypothesis import given
from hypothesis import strategies as st

from derivations import arbitrage, pdde, source_integrals, wing_integrals, wronskians
from derivations.clock import martingale_clock
from glvg_ref import paper
from glvg_ref.paper.pieces import smooth
from tests.paper.draws import (
    ABOVE_1,
    BELOW_0,
    BELOW_1,
    LINEAR,
    LOG,
    VOL,
    ambient,
    assert_same,
    coefficients,
    equations,
    points,
)
from tests.strategies import decimals, durations
from tests.support import examples, number


@cache
def compiled(expression):
    symbols = list(expression.free_symbols)
    return [symbol.name for symbol in symbols], sympy.lambdify(symbols, expression, "mpmath")


def derived(derivation, steps, **values):
    """The values of these steps of a derivation."""
    functions = (compiled(derivation[step]) for step in steps.split())
    return [function(*(number(values[name]) for name in names)) for names, function in functions]


def letters(equation):
    return dict(zip(("b0", "b1", "a2", "b2"), map(number, coefficients(equation)), strict=True))


def gauss_letters(equation, x):
    at = letters(equation)
    (at["m"],) = derived(wronskians.gauss_wronskians(), "m_plus", **at)
    (at["c"],) = derived(wronskians.gauss_wronskians(), "c", **at)
    return at | {"z": -equation.a2 * x / equation.b2}


def kummer_letters(equation, x):
    at = letters(equation)
    at["alpha1"], at["beta1"] = derived(wronskians.kummer_wronskians(), "alpha1 beta1", **at)
    return at | {"z": mpmath.log(x) + equation.b2 / equation.a2}


@given(decimals("0.03", "0.1", 3), decimals("-0.02", "0.02", 3), durations, durations)
@examples(8)
@ambient
def test_the_clock(r, q, start, length):
    assert_same([paper.X(r - q, length)], derived(martingale_clock(), "X", r=r, q=q, t=length))
    for discounting in ("paper", "market"):
        step = pdde.step_equation(discounting)
        _, b0, b1 = found = paper.clock(r, q, start, length, discounting == "market")
        assert_same(found, derived(step, "p b0 b1", r=r, q=q, T=start + length, Delta=length))
    wanted = derived(pdde.asymptote(), "A B", A_prev=2, B_prev=3, b0=b0, b1=b1)
    assert_same(paper.A_and_B(2, 3, b0, b1), wanted)


@given(equations(LOG, BELOW_1, ABOVE_1), points)
@examples(5)
@ambient
def test_the_kummer_pairs(equation, x):
    for pair, name in ((paper.Kummer0, "near"), (paper.Kummer1, "far")):
        y1, y2, W = pair(*coefficients(equation))
        steps, at = f"y1_{name} y2_{name} W_{name}", kummer_letters(equation, x)
        assert_same([y1(x), y2(x), W(x) * x], derived(wronskians.kummer_wronskians(), steps, **at))


@given(equations(LINEAR, BELOW_0, BELOW_1, ABOVE_1), points)
@examples(5)
@ambient
def test_the_gauss_pairs(equation, x):
    b, at, found = coefficients(equation), gauss_letters(equation, x), wronskians.gauss_wronskians()
    assert_same(paper.m_plus_minus(*b[:2], b[3]), derived(found, "m_plus m_minus", **at))
    for pair, name in ((paper.homog2, "zero"), (paper.homog3, "one")):
        wanted = derived(found, f"y1_{name} y2_{name} Wx_{name}", **at)
        assert_same([y(x) for y in pair(*b)], wanted)
    assert_same([paper.solInf(*b).y2(x)], derived(found, "y2_far", **at))


@given(equations(LINEAR, ("-4", "-2")), equations(LINEAR, ("2", "3")), points)
@examples(2)
@ambient
def test_the_pair_at_infinity(equation, on_the_cut, x):
    y1, _, W = paper.solInf(*coefficients(equation))
    found = wronskians.gauss_wronskians()
    assert_same([y1(x), W(x)], derived(found, "y1_far Wx_far", **gauss_letters(equation, x)))
    y1 = paper.solInf(*coefficients(on_the_cut)).y1
    assert_same([y1(x)], derived(found, "y1_far", **gauss_letters(on_the_cut, x)))


@given(equations(VOL, BELOW_0, BELOW_1, ABOVE_1), points)
@examples(5)
@ambient
def test_the_volatility_pair(equation, x):
    b0, b1, a2, b2 = coefficients(equation)
    at, found = letters(equation), wronskians.volatility_wronskian()
    for sign, name in ((1, "q_plus"), (-1, "q_minus")):
        (at["q"],) = derived(found, name, **at)
        at["k1"], at["k2"] = derived(found, "k1 k2", **at)
        assert_same(paper.q_k1_k2(b0, b1, b2, sign), [at["q"], at["k1"], at["k2"]])
    pair = paper.G(b0, b1, a2, b2)

    def ratios(x):
        z = a2 * b1 * x / (b2**2 * (b2 + a2 * x))
        front, U, M = derived(found, "prefactor G1 G2", z=z, **at)
        return [pair.y1(x) / (front * M), pair.y2(x) / (front * U)]

    assert_same(ratios(x), ratios(Fraction(1))[:1] * 2)  # one constant factor


@given(equations(LINEAR, ("0.75", "0.85")), points, st.integers(0, 2))
@examples(4)
@ambient
def test_the_gauss_integrals(equation, x, k):
    b, at = coefficients(equation), gauss_letters(equation, x)
    z_to_the_k = [(-equation.a2 / equation.b2) ** k * (k == power) for power in range(3)]
    at_zero, at_one = source_integrals.integrals_at_zero(), source_integrals.integrals_at_one()
    jacobian, *wanted = derived(at_zero, f"jacobian I1_{k} I2_{k}", **at)
    wanted += derived(at_one, f"J1_{k} J2_{k}", **at)
    found = [*paper.stI(*b, z_to_the_k, x), paper.expJ1(*b, z_to_the_k, x)[0]]
    assert_same([*found, paper.Jz2exp(*b, z_to_the_k, x)], [jacobian * each for each in wanted])


@given(equations(LOG, BELOW_1), equations(LOG, BELOW_0), points)
@examples(2)
@ambient
def test_the_wing_integrals(right, left, x):
    for side, xi, equation, F in (
        ("right", "xi_inf", right, lambda t: paper.stInf(*coefficients(right), 3, "2.3", 2, t)),
        ("left", "xi0", left, lambda t: paper.stInf0(*coefficients(left), 3, "0.5", t)),
    ):
        at = kummer_letters(equation, x) | {"gamma_inf": 3, "omega0": 3, "nu": "2.3"}
        factor, *rest = derived(wing_integrals.wing_integrands(), f"{xi} {side}1 {side}2", **at)
        rates = [smooth(lambda t, i=i, F=F: F(t)[i])(number(x), 1) * x for i in (0, 1)]
        assert_same(rates, [factor * each for each in rest])


@given(*[decimals("0.1", 3, 1)] * 4)
@examples(4)
@ambient
def test_the_kummer_integrals(nu, a, b, z):
    nu, a, b = nu + Fraction(1, 101), a + Fraction(1, 7), b + Fraction(1, 13)
    found, at = wing_integrals.kummer_integrals(), {"a": a, "b": b, "nu": nu}
    M = [paper.M_nu(power, alpha, a, b, z) for power, alpha in ((nu, 0), (nu, 1), (-1, 0))]
    assert_same(M, derived(found, "M_nu M_nu_exp M_log", z=z, **at))
    (start,), (end,) = (derived(found, "U_nu", z=t, **at) for t in (z, z + 1))
    assert_same([paper.U_nu(nu, 0, a, b, z, z + 1)], [end - start])
    G1, limit = derived(found, "G1 G1_limit", alpha1=a, beta1=b, nu=-nu, z=z)
    assert_same([paper.MeijerG(nu, 1, a, b, z), paper.U_nu_tail(nu, a, b, z)], [G1, limit - G1])


@given(points, decimals("0.01", 1, 2), decimals("0.02", 1, 2))
@examples(5)
@ambient
def test_the_interpolants(x, price, b2):
    wanted = derived(arbitrage.quadratic(), "gamma0 gamma2", x1=x, x3=2, P1=price, P3=7)
    assert_same(paper.linNew(x, 2, price, 7), wanted)
    gamma, nu = paper.int2("0.1", b2, x, price, -1)
    at = {"K_n": x, "S": 1, "A": 0, "B": 0, "P_n": price, "a2": "0.1", "b2": b2, "nu": nu}
    assert_same([gamma, -1], derived(arbitrage.right_tail(), "gamma_inf slope", **at))
    z1 = mpmath.log(x) - 10 * b2
    wanted = derived(arbitrage.left_tail(), "omega0", V1=price, z1=z1)
    assert_same([paper.int3("-0.1", b2, x, price)], wanted)
