"""The derived expressions against glvg_ref, at 50 digits. The two packages share no code."""

from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest
from sympy import Rational, log, sqrt

from derivations import (
    arbitrage,
    audit,
    evaluate,
    expansions,
    letters,
    pdde,
    source_integrals,
    wing_integrals,
    wronskians,
)
from derivations.catalogue import problems
from derivations.covered_put import at_constant_volatility, constant_volatility, covered_equation
from derivations.linear_variance import gauss_reduction
from derivations.linear_volatility import prefactor, volatility_reduction, z_of_x
from derivations.log_variance import kummer_reduction
from glvg_ref import Market, Model, Slice, closed_form, solve
from glvg_ref.closed_form import Equation, integrals
from glvg_ref.closed_form import expansions as numeric_expansions
from glvg_ref.model.clock import periods
from glvg_ref.numerics.precision import working_precision
from tests.support import assert_digits, long_case

DIGITS, ASKED = 50, 54
a2, b2, c, e, k, m, q, s, w, x, z = letters("a2 b2 c e k m q s w x z")
BASE = {"b0": "1.01", "b1": "0.017"}


def point(**values):
    exact = (Rational(v) if isinstance(v, str | Fraction) else v for v in values.values())
    return dict(zip(letters(" ".join(values)), exact, strict=True))


def agree(expression, where, expected):
    assert_digits(evaluate(expression, where, ASKED), expected, DIGITS)


def flat(maturity, variance="0.04"):
    return Slice(maturity, [100], [variance])


@pytest.mark.parametrize("discounting", ["paper", "market"])
@pytest.mark.parametrize(("rate", "dividend"), [("0.05", "0.02"), ("-0.01", "0.07")])
def test_the_coefficients_of_a_step_and_the_asymptote(discounting, rate, dividend):
    _, period = periods(Market(100, rate, dividend, discounting), [flat("0.3"), flat(2)])
    with working_precision(200):
        terms = period.terms()
    steps = pdde.step_equation(discounting)
    where = point(r=rate, q=dividend, T="2", Delta="1.7", p=steps["p"], A_prev=1, B_prev=1)
    for name in ("p", "b0", "b1"):
        agree(steps[name], where, getattr(terms, name))
    for name in "AB":
        with mpmath.workdps(70):
            expected = getattr(terms, name) / getattr(terms, f"{name}_previous")
        agree(pdde.asymptote()[f"{name}_{discounting}"], where, expected)


@pytest.mark.parametrize("discounting", ["paper", "market"])
def test_the_constant_volatility_put_and_the_kink(discounting):
    steps = pdde.step_equation(discounting)
    where = point(r="0.05", q="0.02", T="2", Delta="2", v=steps["p"] * Rational(9, 200))
    where |= point(b0=steps["b0"], b1=steps["b1"])
    surface = solve(Model(100, [flat(2, "0.09")], "0.05", "0.02", discounting), ASKED)
    for strike in (20, 99, 103, 400):
        put = 100 * at_constant_volatility("P").subs(x, Rational(strike, 100))
        agree(put, where, surface.price(2, strike).put)
    # V is the put below the kink and the call above it, so its slope jumps by that of call - put.
    low, high = surface.prices(2, [100, 101])
    jump = (Fraction(high.call) - Fraction(high.put)) - (Fraction(low.call) - Fraction(low.put))
    where |= point(A=pdde.asymptote()["A"], A_prev=1)
    agree(covered_equation()["jump"], where, jump)


def test_the_right_prices_of_the_examples_are_the_models_own():
    def surface(*maturities, discounting="paper"):
        return solve(Model(100, map(flat, maturities), "0.05", "0.02", discounting), ASKED)

    for strike in (60, 130):
        later = 100 * problems.later_put(Rational(strike, 100))
        agree(later, {}, surface("0.5", 1).price(1, strike).put)
    paper, market = surface(1).price(1, 100), surface(1, discounting="market").price(1, 100)
    names = ["discounting", "call-equation", "covered-put-kink", "covered-put-source"]
    discounting, call, *covered = (finding.effect for finding in audit(names))
    assert_digits(discounting.printed, market.put, 7)
    assert_digits(call.corrected, paper.call, 7)
    for effect in (discounting, *covered):
        assert_digits(effect.corrected, paper.put, 7)
    (by_parity,) = audit(["b-product"])
    assert_digits(by_parity.effect.corrected, surface("0.5", 1).price(1, 100).call, 7)


@pytest.mark.parametrize(
    "name", [long_case("linear_variance"), long_case("right_wing"), "left_wing"]
)
def test_the_examples_solve_their_equations(name):
    problem = getattr(problems, name)()
    gap = Rational(1, 1000)

    def covered(shift):
        low, middle, high = problem.strikes
        moved = replace(problem, strikes=(low, middle + shift, high))
        return moved.put() / 100 - problem.intrinsic.subs(x, middle + shift)

    below, here, above = (float(evaluate(covered(n * gap), problem.point, 12)) for n in (-1, 0, 1))
    at = {**problem.point, x: problem.strikes[1], z: problem.z_of_x}
    line = b2 + a2 * (x if name == "linear_variance" else log(x))
    v, b0, b1, strike, source = (
        float(evaluate(item, at)) for item in (line, *letters("b0 b1 x"), problem.source)
    )
    curvature, slope = (above - 2 * here + below) / 1e-6, (above - below) / 2e-3
    image = -v * strike**2 * curvature + b1 * strike * slope + b0 * here
    assert image == pytest.approx(source, rel=1e-3)


def agree_with_pair(steps, name, where, rate, pair):
    y1, y2 = steps[f"y1_{name}"], steps[f"y2_{name}"]
    derived = (y1, y2, rate * y1.diff(z), rate * y2.diff(z), rate * steps[f"W_{name}"])
    for expression, expected in zip(derived, pair, strict=True):
        agree(expression, where, expected)


def log_strike(**line):
    where = point(**BASE, **line, x="1.3", z=log(x) + b2 / a2)
    where |= point(**{name: kummer_reduction()[name] for name in ("alpha1", "beta1")})
    return Equation("variance-log-strike", **BASE, **line), where


def strike(**line):
    where = point(**BASE, **line, x="1.3", z=-a2 * x / b2)
    where |= {m: gauss_reduction()["m_plus"], c: gauss_reduction()["c"]}
    return Equation("variance-strike", **BASE, **line), where


@pytest.mark.parametrize(("name", "label"), [("near", "Kummer0"), ("far", "Kummer1")])
@pytest.mark.parametrize("slope", ["0.03", "0.0021"])
def test_the_kummer_pairs(name, label, slope):
    equation, where = log_strike(a2=slope, b2="0.02")
    pair = closed_form.fundamental_pair(equation, "1.3", label, ASKED)
    agree_with_pair(wronskians.kummer_wronskians(), name, where, 1 / x, pair)


@pytest.mark.parametrize(
    ("name", "label", "slope", "level"),
    [
        ("zero", "homog2", "-0.01", "0.03"),
        ("zero", "homog2", "0.05", "0.03"),
        ("one", "homog3", "-0.02", "0.03"),
        ("one", "homog3", "0.03", "-0.03"),
        ("far", "solInf", "0.2", "0.03"),
    ],
)
def test_the_gauss_pairs(name, label, slope, level):
    equation, where = strike(a2=slope, b2=level)
    exponents = closed_form.gauss_exponents(equation, ASKED)
    for step, expected in zip(("m_plus", "m_minus", "c"), exponents, strict=True):
        agree(gauss_reduction()[step], where, expected)
    pair = closed_form.fundamental_pair(equation, "1.3", label, ASKED)
    agree_with_pair(wronskians.gauss_wronskians(), name, where, -a2 / b2, pair)


@pytest.mark.parametrize(("sign", "root"), [(1, "q_plus"), (-1, "q_minus")])
def test_the_exponents_of_linear_volatility(sign, root):
    steps, line = volatility_reduction(), {"a2": "0.07", "b2": "0.2"}
    found = closed_form.vol_exponents(Equation("vol-strike", **BASE, **line), sign, ASKED)
    for name, expected in zip((root, "k1", "k2", "a", "b"), found, strict=True):
        agree(steps[name], point(**BASE, **line, q=steps[root]), expected)


def test_the_pair_of_linear_volatility():
    steps, line = wronskians.volatility_wronskian(), {"a2": "0.07", "b2": "0.2"}
    where = point(**BASE, **line, x="1.3", z=z_of_x, q=steps["q_minus"], k1=steps["k1"], k2=1)
    pair = closed_form.fundamental_pair(Equation("vol-strike", **BASE, **line), "1.3", "G", ASKED)
    # The two packages scale the prefactor differently, so ratios are compared.
    with mpmath.workdps(70):
        expected = [pair.y2 / pair.y1, pair.dy1 / pair.y1, pair.wronskian / (pair.y1 * pair.y2)]
    first, rate = prefactor * steps["G2"], z_of_x.diff(x)
    agree(steps["G1"] / steps["G2"], where, expected[0])
    agree(rate * first.diff(z) / first, where, expected[1])
    agree(-rate * steps["W"] / (steps["G1"] * steps["G2"]), where, expected[2])


@pytest.mark.parametrize("power", [0, 1, 2])
def test_the_source_integrals_of_linear_variance(power):
    equation, where = strike(a2="-0.02", b2="0.03")
    source = integrals.QuadraticSource(**{f"gamma{power}": 1})
    at_zero, at_one = source_integrals.integrals_at_zero(), source_integrals.integrals_at_one()
    scale = at_zero["jacobian"] * (-b2 / a2) ** power
    first, second = integrals.st_i(equation, source, "1.3", ASKED)
    agree(scale * at_zero[f"I1_{power}"], where, first)
    agree(scale * at_zero[f"I2_{power}"], where, second)
    agree(scale * at_one[f"J1_{power}"], where, integrals.exp_j1(equation, source, "1.3", ASKED))
    agree(scale * at_one[f"J2_{power}"], where, integrals.jz2_exp(equation, source, "1.3", ASKED))


def test_the_source_integrals_of_the_right_wing():
    equation, where = log_strike(a2="0.03", b2="0.02")
    where |= point(nu="2.25", gamma_inf=(b2 / a2) ** Rational(9, 4))
    source = integrals.Int2Source(knot=1, value=1, nu="2.25")
    found = integrals.source_integrals(equation, source, 1, "1.3", "Kummer1", ASKED)
    for name, expected in (("G1", found.first), ("G2", found.second)):
        whole = wing_integrals.wing_integrands()["xi_inf"] * wing_integrals.kummer_integrals()[name]
        agree(whole - whole.subs(z, b2 / a2), where, expected)


def test_the_families_and_the_derivative_rules():
    steps, rules = wing_integrals.kummer_integrals(), wing_integrals.derivative_rules()
    where = point(nu="0.7", a="1.3", b="0.45", c="2.1", d="3.3", e="0.6", z="0.8")
    arguments = ("1.3", "0.45", "0.8", ASKED)
    agree(steps["M_nu"], where, integrals.m_nu("0.7", 0, *arguments))
    agree(steps["M_nu_exp"], where, integrals.m_nu("0.7", 1, *arguments))
    agree(steps["M_log"], where, integrals.m_nu(-1, 0, *arguments))
    agree(steps["U_nu"], where, integrals.u_nu("0.7", 0, *arguments))
    where |= point(alpha1="1.3", beta1="0.45")
    agree(steps["G1"], where, integrals.u_nu_meijer("-0.7", 1, *arguments))
    agree(steps["G1_limit"] - steps["G1"], where, integrals.u_nu_tail("-0.7", *arguments))
    agree(rules["dF21"], where, integrals.pfq_derivative(["1.3", "0.45"], ["2.1"], "0.8", ASKED))
    expected = integrals.pfq_derivative(["1.3", "0.45", "2.1"], ["3.3", "0.6"], "0.8", ASKED)
    agree(rules["dF32"], where, expected)
    rows = [["0.7", "1.85"], []], [[0, "0.55"], ["-0.3"]]
    agree(-rules["dG"], where, integrals.meijer_g_derivative(*rows, "-0.8", ASKED))


def test_the_interpolants():
    found = integrals.lin_new("1.2", "1.1", "1.4", "0.13", "0.38", ASKED)
    where = point(x1="1.1", x3="1.4", P1="0.13", P3="0.38")
    for name in ("gamma0", "gamma2"):
        agree(arbitrage.quadratic()[name], where, getattr(found, name))

    left = arbitrage.left_tail()
    where = point(S=1, K="0.5", V1="0.01", z1="-0.2", a2="-0.3", omega0=left["omega0"])
    where |= point(b2=Rational("0.06") + Rational("0.3") * log(Rational("0.8")))
    agree(left["P"], where, integrals.int3("0.5", "0.8", "0.06", "-0.3", "0.01", ASKED).put)

    right = arbitrage.right_tail()
    found = integrals.int2(3, 2, "0.04", "0.1", "0.01", "-0.05", ASKED)
    where = point(S=1, A=1, B=1, K=3, K_n=2, P_n="1.01", nu=4, gamma_inf=right["gamma_inf"])
    where |= point(a2="0.1", b2=Rational("0.04") - log(2) / 10)
    agree(right["P"] - 2, where, found.call)
    agree(right["slope"] - 1, where, "-0.05")


def test_the_expansion_in_small_a2_against_the_exact_solution():
    equation, where = strike(a2="1e-16", b2="0.03")
    pair = closed_form.fundamental_pair(equation, "1.3", "recessive", ASKED)
    with mpmath.workdps(70):
        expected = mpmath.mpf("1.3") * pair.dy1 / pair.y1
    agree(expansions.small_slope(shape="variance-strike")["R"], {**where, k: m}, expected)


@pytest.mark.parametrize("shape", expansions.VARIANCES)
def test_the_expansion_in_small_a2_of_each_shape(shape):
    line = {"a2": "1e-16", "b2": "0.03"}
    found = numeric_expansions.small_a2(Equation(shape, **BASE, **line), "1.3", "rising", 4, ASKED)
    with mpmath.workdps(70):
        expected = mpmath.mpf("1.3") * found.slope / found.value
    where = point(**BASE, **line, x="1.3", v=expansions.VARIANCES[shape].subs(a2, 0))
    where[k] = constant_volatility()["k_plus"]
    agree(expansions.small_slope(shape=shape)["R"], where, expected)


@pytest.mark.parametrize("shape", expansions.VARIANCES)
@pytest.mark.parametrize(("sign", "branch"), [(1, "rising"), (-1, "falling")])
def test_the_expansion_in_small_variance(sign, branch, shape):
    line = {"a2": "1e-5", "b2": "2e-5"}
    equation, where = Equation(shape, **BASE, **line), point(**BASE, **line, x="1.3")
    steps = expansions.small_variance(shape=shape)
    found = numeric_expansions.small_variance(equation, "1.3", "1.3", branch, 2, ASKED)
    agree(steps["R"] / x, {**where, s: sign * sqrt(steps["s_squared"])}, found.slope)
    source = integrals.QuadraticSource(gamma2=1)
    found = numeric_expansions.small_variance_source(equation, source, "1.3", 2, ASKED)
    agree(expansions.regular_part(shape=shape)["V"], where, found.value)


@pytest.mark.parametrize("member", ["y1", "y2"])
def test_the_expansion_in_small_v_over_b2(member):
    equation, where = strike(a2="-0.02", b2="0.03")
    steps = expansions.small_ratio(3)
    where |= {w: 1 - z, e: steps["e"] if member == "y2" else 0}
    found = numeric_expansions.small_v_over_b2(equation, "1.3", member, 3, ASKED)
    agree(steps["V"], where, found.value)
