"""The comparisons bite: with any one sign in a formula flipped, a comparison fails."""

from fractions import Fraction
from functools import cache

import mpmath
import pytest

from glvg_ref.closed_form import Equation, kummer_m, kummer_u
from glvg_ref.closed_form.equation import line_at
from glvg_ref.closed_form.expansions import (
    frobenius,
    near_zero,
    slope,
    small_a2,
    small_v_over_b2,
    small_variance,
    variance,
)
from glvg_ref.closed_form.integrals import (
    Int2Source,
    Int3Source,
    QuadraticSource,
    definite,
    exp_j1,
    int2,
    int3,
    kummer,
    lagrange,
    lin_new,
    linear_variance,
    m_nu,
    meijer_g,
    meijer_g_derivative,
    outer,
    pfq,
    pfq_derivative,
    source_integrals,
    sources,
    u_nu,
    u_nu_meijer,
    u_nu_tail,
    wing_integral,
    wings,
)
from glvg_ref.model.interpolants import Quadratic, tail_shape
from glvg_ref.numerics import balls
from glvg_ref.special import at_one as at_one_module
from glvg_ref.special import degenerate, meijer
from glvg_ref.special import generalised as hypergeometric
from tests.closed_form import test_expansions as expansions
from tests.closed_form.integrals import test_special_functions as special
from tests.closed_form.integrals.oracle import LINEAR, LOG, VOL, direct, direct_wing
from tests.closed_form.mutation import assert_every_flip_fails, name_of
from tests.support import assert_digits

DIGITS = 8
SOURCE = QuadraticSource("0.3", "-0.7", "1.1")
LOW, HIGH = Fraction("1.1"), Fraction("1.2")
RIGHT, LEFT = Int2Source("1.05", 2, nu="1.3"), Int3Source("1.3", 2)


def line(shape, a2, b2="0.7", b1="0.13", b0="1.01"):
    return Equation(shape, b0=b0, b1=b1, a2=a2, b2=b2)


def check_integrals(equation, source, name, algorithm):
    found = source_integrals(equation, source, LOW, HIGH, name, DIGITS, algorithm=algorithm)
    for value, wanted in zip(found, direct(equation, source, LOW, HIGH, name), strict=False):
        assert_digits(value, wanted, DIGITS)


def at_zero():
    for equation in (
        line(LINEAR, "0.2"),
        line(LINEAR, 2),
        line(LINEAR, "0.1", "0.3", "0.2", "1.2"),
    ):
        check_integrals(equation, QuadraticSource(0, 0, 1), "homog2", "formula")
        for k in (0, 1):
            term = sources.Term(Fraction(1), Fraction(k))
            ends = [
                balls.evaluate(
                    lambda x=x, e=equation, t=term: linear_variance.at_zero(e, t, x), 15, ""
                )
                for x in (LOW, HIGH)
            ]
            wanted = direct(equation, QuadraticSource(1 - k, k), LOW, HIGH, "homog2")
            assert_digits(ends[1][0] - ends[0][0], wanted[0], DIGITS)


def at_one():
    check_integrals(line(LINEAR, "-0.5"), SOURCE, "homog3", "formula")
    short, whole = (exp_j1(line(LINEAR, "-0.6"), SOURCE, LOW, DIGITS, terms=n) for n in (9, None))
    assert_digits(short, whole, DIGITS)
    integer_gap = line(LINEAR, "-0.7", 1, "0.5", "1.6875")
    check_integrals(integer_gap, QuadraticSource(0, 0, 1), "homog3", "formula")


def by_lagrange():
    for shape in (LINEAR, LOG, VOL):
        check_integrals(line(shape, "0.2"), SOURCE, "recessive", "auto")
    check_integrals(line(LINEAR, 0), SOURCE, "recessive", "formula")
    check_integrals(line(LOG, "0.2"), RIGHT, "recessive", "series")


def by_powers_of_v():
    for shape, size in ((LINEAR, "1e-7"), (LOG, "1e-7")):
        expansions.check_regular(line(shape, size, size), SOURCE, 2)
    expansions.check_regular(line(LOG, "1e-3", "1e-3", "-0.5", 1), SOURCE, 1)


def under_a_drift():
    equation, end = line(LINEAR, "1e-8", "1e-8"), LOW + Fraction(1, 10**6)

    def compute():
        bases = {x: definite._basis(equation, "recessive", x) for x in (LOW, end)}
        return outer.integrals(equation, sources.Term(Fraction(1), Fraction(2)), bases)

    wanted = direct(equation, QuadraticSource(0, 0, 1), LOW, end, "recessive")
    assert_digits(balls.evaluate(compute, DIGITS, "")[0], wanted[0], DIGITS)


def interpolants():
    assert lin_new(2, 1, 3, 1, 5) == (2.5, 0.5, 0.5)
    assert_digits(int2(2, 2, "0.04", "0.1", "0.01", "-0.05").nu, 4, DIGITS)
    assert_digits(int3(1, 1, "0.1", "-0.1", 1).omega0, -mpmath.e, DIGITS)


def in_the_wings():
    for equation, source in ((line(LOG, "0.3"), RIGHT), (line(LOG, "-0.3"), LEFT)):
        for name in ("Kummer0", "Kummer1"):
            check_integrals(equation, source, name, "formula")


def over_the_wings():
    for a2, source in (("0.03", RIGHT), ("-0.03", LEFT), (0, Int2Source(1, 1, decay=2))):
        equation = line(LOG, a2, "0.1", "0.013")
        for algorithm in ("formula", "series"):
            found = wing_integral(equation, source, LOW, DIGITS, algorithm=algorithm)
            assert_digits(found, direct_wing(equation, source, LOW), DIGITS)


integral_of, hyper = cache(special.direct), cache(mpmath.hyper)
A, B = Fraction("1.3"), Fraction("2.4")


def families():
    for nu, b in ((Fraction("0.7"), B), (Fraction(-4), B), (Fraction(-2), Fraction(2))):
        for alpha in (0, 1):
            for family, function in ((m_nu, kummer_m), (u_nu, kummer_u)):
                found = family(nu, alpha, A, b, HIGH, DIGITS, start=LOW)
                assert_digits(found, integral_of(function, nu, alpha, A, b, LOW, HIGH), DIGITS)


def families_by_series():
    for alpha in (0, 1):
        integrand = kummer.Integrand("U", Fraction("0.7"), alpha, A, B)
        (found,) = balls.evaluate(
            lambda item=integrand: [item.by_series(kummer.ball(LOW), kummer.ball(HIGH))], DIGITS, ""
        )
        assert_digits(found, integral_of(kummer_u, *integrand[1:], LOW, HIGH), DIGITS)


def meijer_forms():
    nu = Fraction("0.7")
    for alpha in (0, 1):
        upper, lower = (u_nu_meijer(nu, alpha, A, B, z, 15) for z in (HIGH, LOW))
        assert_digits(upper - lower, integral_of(kummer_u, nu, alpha, A, B, LOW, HIGH), DIGITS)
    assert_digits(u_nu_tail(nu, A, B, 2, DIGITS), integral_of(kummer_u, nu, 1, A, B, 2, 40), DIGITS)


@cache
def g_and_slope(index):
    a, b, z = special.G_CASES[index]
    with mpmath.workdps(30):
        h = mpmath.mpf(10) ** -10
        before, after = (mpmath.meijerg(a, b, z + step) for step in (-h, h))
        return (after + before) / 2, (after - before) / (2 * h)


def meijer_functions():
    for index in (1, 4, 0, 6):
        assert_digits(meijer_g(*special.G_CASES[index], DIGITS), g_and_slope(index)[0], DIGITS)
        found = meijer_g_derivative(*special.G_CASES[index], DIGITS)
        assert_digits(found, g_and_slope(index)[1], DIGITS)


def limits():
    nu, b = Fraction("0.7"), Fraction(2)
    assert_digits(u_nu_tail(nu, A, b, 2, DIGITS), integral_of(kummer_u, nu, 1, A, b, 2, 40), DIGITS)
    found = meijer_g([["0.5", 1, 1], []], [["0.5", 1], [0]], 1, DIGITS)
    assert_digits(found, 2 * mpmath.pi * mpmath.log(2), DIGITS)


def hypergeometric_functions():
    check_integrals(line(LINEAR, 2), QuadraticSource(0, 0, 1), "homog2", "formula")
    upper, lower = [0.5, 1.25, 1.5], [2.25, 3.5]
    for z in (-1.0625, -2.5):
        assert_digits(pfq(upper, lower, z, DIGITS), hyper(tuple(upper), tuple(lower), z), DIGITS)
    wanted = mpmath.diff(lambda z: mpmath.hyper(upper, lower, z), 0.25)
    assert_digits(pfq_derivative(upper, lower, 0.25, DIGITS), wanted, DIGITS)


@cache
def ratios(equation, branch):
    with mpmath.workdps(40):
        (start, _), (value, rate) = (expansions.member(equation, x, branch) for x in (LOW, HIGH))
        return value / start, rate / start


def in_a2():
    expansions.test_small_a2_has_its_order_and_its_estimate_is_close(LOG, 1)
    for shape in (LINEAR, LOG, VOL):
        equation = line(shape, "-0.001", "0.1")
        start, found = (small_a2(equation, x, "rising", 12, 15) for x in (LOW, HIGH))
        assert_digits(found.value / start.value, ratios(equation, "rising")[0], 12)
        assert_digits(found.slope / start.value, ratios(equation, "rising")[1], 12)


def in_v_over_b2():
    for b1 in ("0.13", 0, "-0.7"):
        equation, h = line(LINEAR, "-0.7", b1=b1), Fraction(1, 10**10)
        for name in ("y1", "y2"):
            before, here, after = (
                small_v_over_b2(equation, Fraction("0.99") + k * h, name, 9, 30) for k in (-1, 0, 1)
            )
            with mpmath.workdps(30):
                assert_digits((after.value - before.value) * 5 * 10**9, here.slope, DIGITS)
                v, x = mpmath.mpf("0.007"), mpmath.mpf("0.99")
                drift = float(equation.b1) * x * here.slope + 1.01 * here.value
                assert_digits(v * x**2 * (after.slope - before.slope) * 5 * 10**9, drift, DIGITS)


def in_a2_and_b2():
    equation = line(LINEAR, "1e-4", "1e-4", "0.013")
    for branch in ("rising", "falling"):
        found = small_variance(equation, HIGH, LOW, branch, 4, 10)
        assert_digits(found.value, ratios(equation, branch)[0], DIGITS)


FORMULAS = {
    at_zero: [
        linear_variance.argument,
        linear_variance.at_zero,
        linear_variance._scale,
        linear_variance._power,
    ],
    at_one: [linear_variance.second_at_one, linear_variance.first_at_one, linear_variance._parts],
    by_lagrange: [
        lagrange.eigenvalue,
        lagrange.elementary,
        lagrange._variable,
        lagrange._forced,
        definite._by_series,
        tail_shape,
    ],
    by_powers_of_v: [outer.partial_sums, outer.theta, outer._diffused, outer._transported],
    under_a_drift: [outer.integrals, outer._brackets],
    interpolants: [int2, int3, Quadratic.put, Quadratic.gamma0.fget, Quadratic.gamma2.fget],
    in_the_wings: [wings._reduced],
    over_the_wings: [definite._wing, definite._flat_wing],
    families: [kummer._m_nu, kummer._u_nu, hypergeometric.power_integral],
    families_by_series: [
        kummer.Integrand.weight,
        kummer.Integrand.by_series,
        kummer._forced_kummer,
    ],
    meijer_forms: [
        kummer._damped_form,
        kummer._tail_form,
        kummer._plain_form,
        kummer._plain_factor,
    ],
    meijer_functions: [
        meijer.Meijer._slater,
        meijer.Meijer.at,
        meijer.Meijer._followed,
    ],
    limits: [degenerate.residue_sum, at_one_module._telescoped],
    hypergeometric_functions: [
        hypergeometric.far_series,
        hypergeometric._equation,
    ],
    in_a2: [slope._polynomials, slope._log_slopes],
    in_v_over_b2: [near_zero._summed, frobenius.Frobenius._terms],
    in_a2_and_b2: [line_at, variance._log_slopes],
}

# Lines whose sign is no part of a value.
HARMLESS = {
    outer._brackets: ["arb(0, bound.upper())"],  # a radius
    int2: ["brief(-fall)"],  # in a message
    at_one_module._telescoped: ["order + 1"],  # the last, negligible coefficients
    variance._log_slopes: ['[acb("nan")] * (order + 1)'],  # the length of a list of NaN
}


@pytest.mark.parametrize(
    ("check", "function"),
    [pytest.param(check, f, id=name_of(f)) for check, each in FORMULAS.items() for f in each],
)
def test_a_flipped_sign_fails(check, function, monkeypatch):
    assert_every_flip_fails(function, [check], monkeypatch, HARMLESS.get(function, ()))
