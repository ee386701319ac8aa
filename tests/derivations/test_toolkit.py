"""The evaluator against mpmath, and the derived expressions against their own equations."""

import mpmath
import pytest
import sympy
from sympy import Integral, Rational, Sum, hyper, meijerg, oo

from derivations import Derivation, evaluate, letters
from derivations.expansions import VARIANCES, regular_part, riccati, small_slope, small_variance
from derivations.linear_variance import gauss_operator
from derivations.linear_volatility import mapped_operator
from derivations.log_variance import kummer_operator
from derivations.pdde import step_operator
from derivations.toolkit.numeric import EvaluationError
from derivations.toolkit.odes import gauss_parameters, kummer_parameters
from derivations.toolkit.special import U
from derivations.toolkit.steps import DerivationError
from derivations.wronskians import (
    gauss_wronskians,
    kummer_wronskians,
    real_wings,
    volatility_wronskian,
)
from tests.support import assert_digits, long_case

a, b, k, s, v, x, z = letters("a b k s v x z")
POINT = {a: Rational(13, 10), b: Rational(-7, 20)}


def point(**values):
    return dict(zip(letters(" ".join(values)), map(Rational, values.values()), strict=True))


@pytest.mark.parametrize("at", ["0.4", "-0.4"])
@pytest.mark.parametrize(
    "expression",
    [
        meijerg([1], [a], [b, a + b], [0], z),
        meijerg([a, b], [], [0, a * b], [a - 1], -z),
        meijerg([1, 1, 2], [], [a, -b], [0], z),
        hyper([a, b, 1], [a + b, 2], z),
        hyper([a, a + 1], [b], 2 * z - 1),
        z**a * sympy.log(z) * sympy.csc(b) * sympy.erf(z),
        sympy.binomial(a, b) * sympy.rf(a, b) * sympy.digamma(b) * sympy.factorial(a),
    ],
    ids=str,
)
def test_values_agree_with_mpmath(expression, at):
    where = {**POINT, z: Rational(at)}
    with mpmath.workdps(70):
        expected = expression.subs(where).evalf(70)._to_mpmath(240)
    assert_digits(evaluate(expression, where), expected, 50)


def test_u_and_its_derivative():
    with mpmath.workdps(70):
        expected = mpmath.diff(lambda w: mpmath.hyperu("1.3", "-0.35", w), 2)
    assert_digits(evaluate(U(a, b, z).diff(z), {**POINT, z: 2}), expected, 50)


def test_sums_integrals_and_cancellation():
    assert_digits(evaluate(Sum(b**k, (k, 0, oo)), POINT), Rational(20, 27), 50)
    assert_digits(evaluate(Integral(z**-2, (z, 1, a)), POINT), Rational(3, 13), 50)
    assert_digits(evaluate(sympy.exp(z) - 1, {z: Rational(1, 10**200)}), "1e-200", 50)


@pytest.mark.parametrize("expression", [sympy.gamma(z), Sum(a**k, (k, 0, oo)), x, Integral(z, z)])
def test_what_has_no_value_is_refused(expression):
    with pytest.raises(EvaluationError):
        evaluate(expression, {**POINT, z: -2})


def test_a_derivation_prints_as_text_and_latex():
    steps = Derivation("Title")
    steps.let("gamma0", "Because.", a**2 / 2)
    assert str(steps) == "Title\n1. Because.\n     gamma0 = a^2/2"
    assert r"\gamma_{0} = \frac{a^{2}}{2}" in steps.latex
    equation = r"\gamma_{0} = \frac{a^{2}}{2}"
    assert steps._repr_markdown_() == f"**Title**\n\n(1) Because.\n\n$$\n{equation}\n$$"
    assert steps.steps[0]._repr_latex_() == f"$${equation}$$"
    with pytest.raises(DerivationError):
        steps.let("gamma0", "Again.", a)


@pytest.mark.parametrize("read", [kummer_parameters, gauss_parameters])
def test_parameters_are_not_read_from_another_equation(read):
    with pytest.raises(DerivationError):
        read(mapped_operator())


@pytest.mark.parametrize(
    ("steps", "operator", "name", "at"),
    [
        (kummer_wronskians, kummer_operator, "near", "0.7"),
        (kummer_wronskians, kummer_operator, "far", "0.7"),
        (gauss_wronskians, gauss_operator, "zero", "0.7"),
        (gauss_wronskians, gauss_operator, "zero", "-2"),
        (gauss_wronskians, gauss_operator, "one", "0.7"),
        (gauss_wronskians, gauss_operator, "one", "1.7"),
        (gauss_wronskians, gauss_operator, "far", "-9"),
    ],
)
def test_each_pair_solves_its_equation_and_has_its_wronskian(steps, operator, name, at):
    where = point(alpha1="2.3", beta1="0.6", m="2.3", c="3.9", a2="0.2", b2="0.3", z=at)
    y1, y2 = steps()[f"y1_{name}"], steps()[f"y2_{name}"]
    direct = y1 * y2.diff(z) - y2 * y1.diff(z)
    assert_digits(evaluate(steps()[f"W_{name}"], where), evaluate(direct, where), 50)
    for y in (y1, y2):
        assert_digits(evaluate(operator()(y) + y, where), evaluate(y, where), 50)


def test_the_wronskian_of_the_volatility_pair():
    steps, where = volatility_wronskian(), point(q="-0.3", b1="0.02", b2="0.4", z="0.7")
    direct = steps["G1"] * steps["G2"].diff(z) - steps["G2"] * steps["G1"].diff(z)
    assert_digits(evaluate(steps["W"], where), evaluate(direct, where), 50)


@pytest.mark.parametrize(
    ("first", "second", "name", "sign"),
    [("y1_far", "y_real", "W_right", 1), ("y_real", "y2_far", "W_left", -1)],
)
def test_the_real_pairs_are_real_and_have_their_wronskians(first, second, name, sign):
    steps = real_wings()
    where = point(alpha1="2.3", beta1="0.6", a2=Rational(sign, 5), z=Rational(7 * sign, 10))
    y1, y2 = steps[first], steps[second]
    assert all(isinstance(evaluate(y, where), mpmath.mpf) for y in (y1, y2))
    direct = y1 * y2.diff(z) - y2 * y1.diff(z)
    assert_digits(evaluate(steps[name], where), evaluate(direct, where), 50)


@pytest.mark.parametrize("shape", VARIANCES)
@pytest.mark.parametrize("order", [1, long_case(2)])
def test_the_expansions_leave_residuals_of_the_stated_order(order, shape):
    operator = step_operator().where({v: VARIANCES[shape]})
    root = Rational(1, 2) if shape == "vol-strike" else 1  # a2 and b2 go like this power of v

    def slope(size):
        where = point(a2=size, b2=Rational(1, 4) ** root, b1="0.25", b0="0.75", k=3, x="1.3")
        return evaluate(riccati(operator, small_slope(order, shape)["R"]), where)

    def variance(size):
        steps, small = small_variance(order, shape), size ** (2 * root)
        rate = steps["R"].subs(s, sympy.sqrt(steps["s_squared"]))
        return evaluate(
            riccati(operator, rate), point(a2=small, b2=2 * small, b1=size, b0=1, x="1.3")
        )

    def regular(size):
        where = point(a2=size**root, b2=2 * size**root, b1="0.1", b0=1, x="1.3")
        return evaluate(operator(regular_part(order, shape)["V"]) - x**2, where)

    for residual in (slope, variance, regular):
        ratio = residual(Rational(1, 10**8)) / residual(Rational(1, 10**10))
        assert_digits(ratio, 100 ** (order + 1), 6)
