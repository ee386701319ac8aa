"""Every source integral against direct quadrature."""

import re
from fractions import Fraction
from functools import cache

import mpmath
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from glvg_ref.closed_form import Equation, fundamental_pair, gauss_exponents
from glvg_ref.closed_form.integrals import (
    Int2Source,
    Int3Source,
    QuadraticSource,
    definite,
    exp_j1,
    jz2_exp,
    meijer_g,
    source_integrals,
    st_i,
    st_inf,
    st_inf0,
    wing_integral,
)
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.special import continuation
from tests.closed_form.integrals.oracle import (
    DIGITS,
    LINEAR,
    LOG,
    VOL,
    Case,
    cases,
    difference,
    direct,
    direct_wing,
    near_one,
    quadratics,
    source_at,
    tails,
    variance,
)
from tests.strategies import decimals, magnitudes
from tests.support import assert_digits, examples, number

SOURCE = QuadraticSource("0.3", "-0.7", "1.1")
TINY = Fraction(1, 10**20)


def line(shape, a2, b2, b1="0.013", b0="1.01"):
    return Equation(shape, b0=b0, b1=b1, a2=a2, b2=b2)


def assert_matches(case, source, name, algorithm="auto"):
    found = source_integrals(case.equation, source, *case[1:], name, DIGITS, algorithm=algorithm)
    for value, wanted in zip(found, direct(case.equation, source, *case[1:], name), strict=False):
        assert_digits(value, wanted, DIGITS)
    return found.algorithm


@cache
def called(function, *arguments):
    return function(*arguments)


def assert_antiderivative(function, case, source, name, index):
    def at(x, digits):
        value = called(function, case.equation, source, x, digits)
        return value[index] if isinstance(value, tuple) else value

    wanted = direct(case.equation, source, *case[1:], name)[index]
    assert_digits(difference(at, *case[1:]), wanted, DIGITS)


def existing(case, name):
    """`name`, or "recessive" after seeing that a pair that does not exist is refused."""
    try:
        fundamental_pair(case.equation, case.low, name, 5)
    except InputError as error:
        with pytest.raises(InputError, match=re.escape(str(error))):
            source_integrals(case.equation, SOURCE, *case[1:], name)
        return "recessive"
    return name


@pytest.mark.parametrize("shape", [LINEAR, LOG, VOL])
@examples(10)
@given(st.data(), quadratics)
def test_a_quadratic_source_in_every_shape(shape, data, source):
    assert_matches(data.draw(cases(shape)), source, "recessive")


@pytest.mark.parametrize(("shape", "name"), [(LINEAR, "solInf"), (LOG, "Kummer0"), (VOL, "G")])
@examples(4)
@given(st.data(), quadratics)
def test_a_quadratic_source_with_the_other_printed_pairs(shape, name, data, source):
    case = data.draw(cases(shape, decimals("0.05", 1, 2), lengths=decimals("0.2", 5, 1)))
    assert_matches(case, source, existing(case, name))


@examples(8)
@given(cases(LINEAR), quadratics)
@example(Case(line(LINEAR, "0.05", "-0.031"), Fraction("0.9"), Fraction(1)), SOURCE)  # complex m
@example(Case(line(LINEAR, "0.05", "0.01", b1=0), Fraction("0.9"), Fraction(1)), SOURCE)  # z = -5
@example(Case(line(LINEAR, "0.2", "0.7", "0.2", 1), Fraction("0.5"), Fraction(1)), SOURCE)  # m = 2
@example(Case(line(LINEAR, "0.1", "0.3", "0.2", "1.2"), Fraction("0.5"), Fraction(1)), SOURCE)
def test_st_i_and_its_twin(case, source):
    name = existing(case, "homog2")
    assert_matches(case, source, name)
    for index in (0, 1) if name == "homog2" else ():
        assert_antiderivative(st_i, case, source, name, index)


@examples(1)
@given(near_one(), quadratics)
@example(Case(line(LINEAR, "-0.2", "0.2"), Fraction("0.8"), 1 - TINY), SOURCE)
@example(Case(line(LINEAR, "0.2", "-0.2", b1=0), 1 + TINY, Fraction("1.2")), SOURCE)
def test_near_z_equal_to_one(case, source):
    name = existing(case, "homog3")
    assert_matches(case, source, "recessive")
    if name == "homog3":
        assert_matches(case, source, name)
        assert_antiderivative(exp_j1, case, source, name, 0)
        assert_antiderivative(jz2_exp, case, source, name, 1)


@pytest.mark.parametrize(
    "equation",
    [
        line(LINEAR, "-0.5", 1, b1="0.5", b0="1.6875"),  # m⁺ - m⁻ = 3
        line(LINEAR, "-0.35", "0.7", b1="0.2", b0=1),  # m⁺ = 2
        line(LINEAR, "0.2", "0.1"),  # z < 0
    ],
)
def test_jz2_exp_where_the_print_has_poles_or_z_is_far_from_one(equation):
    assert_antiderivative(
        jz2_exp, Case(equation, Fraction(1), Fraction("1.2")), SOURCE, "homog3", 1
    )


@pytest.mark.parametrize("k", [0, 1, 2])
@pytest.mark.parametrize("x", ["0.6", "1.3"])
def test_jz2_exp_is_the_meijer_g_form(k, x):
    side = 1 if Fraction(x) < 1 else -1
    equation = line(LINEAR, -side * Fraction("0.3"), side * Fraction("0.3"))
    found = jz2_exp(equation, QuadraticSource(*(int(n == k) for n in range(3))), x, 25)
    with mpmath.workdps(50):
        m, _, c = gauss_exponents(equation, 50)
        g = meijer_g([[1, k - 1, k], []], [[k - m, c - m - 1 + k], [0]], x, 40)
        factor = mpmath.gammaprod([c - 2 * m + 2], [1 - m, 2 - m, c - m, c - m + 1])
        assert_digits(found, factor * g / ((2 * m - c - 1) * number(equation.b2)), 25)


def test_exp_j1_cut_short_gains_one_power_of_the_distance_a_term():
    equation, x = line(LINEAR, "-0.2", "0.2"), 1 - Fraction(1, 10**6)
    with mpmath.workdps(40):
        whole = exp_j1(equation, SOURCE, x, 40)
        for terms in (1, 2, 3):
            error = abs(exp_j1(equation, SOURCE, x, 40, terms=terms) / whole - 1)
            assert 1e-2 < error * 10 ** (6 * terms) < 1e2


@pytest.mark.parametrize("left", [False, True])
@examples(6)
@given(st.data())
def test_the_tails_between_two_points(left, data):
    case = data.draw(cases(LOG, sign=st.just(-1 if left else 1)))
    assert_matches(case, data.draw(tails(case.equation, left)), "recessive")


@pytest.mark.parametrize("left", [False, True])
@examples(6)
@given(st.data())
def test_st_inf_and_st_inf0(left, data):
    sign, lengths = st.just(-1 if left else 1), decimals("0.1", 30, 1)
    case = data.draw(cases(LOG, magnitudes(-1, 1), sign, lengths))
    source = data.draw(tails(case.equation, left))
    for index in (0, 1):
        assert_antiderivative(st_inf0 if left else st_inf, case, source, "Kummer1", index)
    assert_matches(case, source, "Kummer1", "series")
    assert_matches(case, source, existing(case, "Kummer0"))


@pytest.mark.parametrize(
    ("a2", "source", "b1"),
    [("1e-30", Int2Source(1, 2, nu="3e28"), 0), ("-1e-30", Int3Source(1, 2), "0.013")],
)
def test_the_printed_wing_pair_at_a_tiny_slope(a2, source, b1):
    case = Case(line(LOG, a2, "0.01", b1), Fraction(1), Fraction("1.05"))
    assert assert_matches(case, source, "Kummer1") == "series"


@pytest.mark.parametrize("left", [False, True])
@examples(2)
@given(st.data())
def test_whole_wings(left, data):
    equation = data.draw(cases(LOG, sign=st.just(-1 if left else 1))).equation
    source = data.draw(tails(equation, left))
    assert_digits(
        wing_integral(equation, source, 1, DIGITS), direct_wing(equation, source, 1), DIGITS
    )


@pytest.mark.parametrize(
    ("equation", "source"),
    [
        (line(LOG, "0.05", "0.02", b1=0), Int2Source(1, 1, nu=3)),
        (line(LOG, "-0.15", "0.02", b1=0), Int3Source(1, 1)),
        (line(LOG, "0.05", "0.02", b1="-0.17"), Int2Source(1, 1, nu="0.7")),
        (line(LOG, 0, "0.5", b1=0, b0=1), Int2Source(1, 1, decay=1)),  # c solves L c = 0
        (line(LOG, 0, "0.02"), Int3Source(1, 1)),
    ],
)
def test_a_wing_by_its_formula_and_by_the_series(equation, source):
    found = [wing_integral(equation, source, "1.1", 60, algorithm=a) for a in ("formula", "series")]
    assert_digits(*found, 60)


@pytest.mark.parametrize(
    "equation",
    [
        *(line(shape, 0, "0.1") for shape in (LINEAR, LOG, VOL)),
        *(line(shape, "0.1", 0, b1) for shape in (LINEAR, VOL) for b1 in (0, "0.013")),
        line(LINEAR, 0, "0.5", b1=0, b0=1),  # x² solves L y = 0
        line(LINEAR, "0.1", "1e-12"),
    ],
)
def test_the_cases_that_the_paper_leaves_out(equation):
    assert_matches(Case(equation, Fraction(1), Fraction("1.2")), SOURCE, "recessive")


def test_a_stiff_equation_needs_only_the_neighbourhood_of_each_end():
    equation, source = line(LINEAR, "1e-30", "1e-30", b1=0), QuadraticSource(1, 2)
    found = [source_integrals(equation, source, 1, 2, algorithm=a) for a in ("formula", "series")]
    assert_digits(found[0].first, found[1].first, 30)
    assert_digits(found[0].second, found[1].second, 30)


@pytest.mark.parametrize(("shape", "size"), [(LINEAR, "1e-8"), (LOG, "1e-8"), (VOL, "1e-4")])
@pytest.mark.parametrize("b1", ["0.013", "-0.013"])
def test_a_tiny_variance_under_a_drift(shape, size, b1, monkeypatch):
    monkeypatch.setattr(continuation, "MAX_STEPS", 0)  # only the series in v can answer
    equation = line(shape, size, size, b1)
    whole = source_integrals(equation, SOURCE, 1, 2, digits=DIGITS)
    parts = [source_integrals(equation, SOURCE, *ends) for ends in ((1, "1.5"), ("1.5", 2))]
    with mpmath.workdps(30):
        assert_digits(whole.first, parts[0].first + parts[1].first, DIGITS)
    monkeypatch.setattr(definite, "_MAX_E_FOLDS", 0)  # an interval that quadrature can resolve
    assert_matches(Case(equation, Fraction(1), Fraction("1.000005")), SOURCE, "recessive")


@pytest.mark.parametrize("shape", [LINEAR, LOG, VOL])
def test_the_integrals_make_a_solution_of_the_equation(shape):
    equation, x, h = line(shape, "0.03", "0.1"), Fraction("1.2"), Fraction(1, 10**15)

    def particular(x):
        pair = fundamental_pair(equation, x, digits=60)
        first, second, _ = source_integrals(equation, SOURCE, 1, x, digits=60)
        return pair.y1 * second - pair.y2 * first

    with mpmath.workdps(70):
        before, here, after = (particular(x + k * h) for k in (-1, 0, 1))
        x, h = number(x), number(h)
        applied = (
            -variance(equation, x) * x**2 * (after - 2 * here + before) / h**2
            + number(equation.b1) * x * (after - before) / (2 * h)
            + number(equation.b0) * here
        )
        assert_digits(applied, source_at(equation, SOURCE, x), 25)


def test_many_digits_by_both_algorithms():
    arguments = line(LINEAR, "-0.01", "0.02"), SOURCE, "0.9", "1.1", "homog2", 300
    formula, series = (source_integrals(*arguments, algorithm=a) for a in ("formula", "series"))
    assert (formula.algorithm, series.algorithm) == ("formula", "series")
    assert_digits(formula.first, series.first, 300)
    assert_digits(formula.second, series.second, 300)


def test_empty_and_reversed_intervals():
    equation = line(VOL, "0.03", "0.1")
    assert source_integrals(equation, SOURCE, 1, 1)[:2] == (0, 0)
    assert source_integrals(equation, QuadraticSource(), 1, 2)[:2] == (0, 0)
    forward, back = (source_integrals(equation, SOURCE, *ends).first for ends in ((1, 2), (2, 1)))
    assert_digits(forward, mpmath.fneg(back, exact=True), 30)


WING, INSIDE = line(LOG, "0.05", "0.02"), line(LINEAR, "-0.01", "0.02")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: source_integrals(None, SOURCE, 1, 2), "equation: expected"),
        (lambda: source_integrals(WING, (1, 2, 3), 1, 2), "source: expected"),
        (lambda: source_integrals(INSIDE, SOURCE, 1, 2), "high: b2 . a2 x must be positive"),
        (lambda: source_integrals(INSIDE, SOURCE, "nan", 1), "low:"),
        (lambda: source_integrals(INSIDE, SOURCE, 1, 1, "Kummer0"), "name of a variance-strike"),
        (lambda: source_integrals(INSIDE, SOURCE, 1, 1, digits=0), "digits"),
        (lambda: source_integrals(INSIDE, Int3Source(1, 1), 1, 1), "the wings' shape"),
        (lambda: source_integrals(WING, SOURCE, 1, 2, algorithm="formula"), "no closed form"),
        (lambda: source_integrals(WING, Int2Source(1, 1, decay=1), 1, 2), "takes nu"),
        (lambda: Int2Source(1, 1), "exactly one"),
        (lambda: Int2Source(1, 1, nu=0), "nu: must be positive"),
        (lambda: wing_integral(WING, Int3Source(1, 1), 1), "a2: with this sign"),
        (lambda: wing_integral(WING, SOURCE, 1), "source: expected"),
        (lambda: st_i(WING, SOURCE, 1), 'no pair "homog2"'),
        (lambda: st_inf(WING, Int3Source(1, 1), 1), "expected a"),
        (lambda: exp_j1(line(LINEAR, "0.01", "0.02"), SOURCE, 1), "diverges"),
        (lambda: exp_j1(INSIDE, SOURCE, 1, terms=0), "terms:"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_what_is_out_of_reach_is_refused(monkeypatch):
    monkeypatch.setattr(continuation, "MAX_STEPS", 20)
    with pytest.raises(PrecisionError, match="between two points"):
        st_inf(line(LOG, "1e-30", "0.02"), Int2Source(1, 1, nu=2), 1)
    with pytest.raises(PrecisionError, match="stiff"):
        source_integrals(line(LOG, "1e-12", "1e-12"), Int2Source(1, 1, nu=2), 1, 2)
