"""Each expansion lies within its own error estimate of the closed form, and not far within."""

from fractions import Fraction

import mpmath
import pytest
from flint import arb
from hypothesis import example, given
from hypothesis import strategies as st

from glvg_ref.closed_form import Equation, fundamental_pair
from glvg_ref.closed_form.expansions import (
    small_a2,
    small_v_over_b2,
    small_variance,
    small_variance_source,
)
from glvg_ref.closed_form.integrals import QuadraticSource
from glvg_ref.errors import InputError
from tests.closed_form.integrals.oracle import (
    LINEAR,
    LOG,
    VOL,
    near_one,
    quadratics,
    signs,
    source_at,
    steps,
    variance,
)
from tests.strategies import decimals, magnitudes
from tests.support import assert_digits, examples, number

DIGITS = 60
NOISE = mpmath.mpf(10) ** (3 - DIGITS)
orders, branches = st.integers(0, 4), st.sampled_from(["rising", "falling"])


def assert_within(found, value, slope):
    assert abs(found.value - value) <= found.value_error + NOISE * abs(value)
    assert abs(found.slope - slope) <= found.slope_error + NOISE * abs(slope)


def member(equation, x, branch):
    pair = fundamental_pair(equation, x, digits=DIGITS)
    return (pair.y1, pair.dy1) if branch == "rising" else (pair.y2, pair.dy2)


def continued(equation, start, value, slope, x):
    """The true solution with this value and slope at `start`, and its slope, at x."""
    first, last = (fundamental_pair(equation, at, digits=2 * DIGITS) for at in (start, x))
    with mpmath.workdps(2 * DIGITS):
        c1 = (value * first.dy2 - slope * first.y2) / first.wronskian
        c2 = (slope * first.y1 - value * first.dy1) / first.wronskian
        return c1 * last.y1 + c2 * last.y2, c1 * last.dy1 + c2 * last.dy2


@examples(25, quick=12)
@given(steps(), decimals("0.01", "0.5", 2), magnitudes(-30, -3), signs, decimals(0, 1, 2), orders)
def test_small_a2_gives_the_decaying_solution_of_a_wing(step, level, ratio, side, distance, order):
    p, b0, b1 = step
    b2, x = p * level / 2, (1 + distance) ** side
    equation = Equation(LOG, b0=b0, b1=b1, a2=side * ratio * b2, b2=b2)
    branch = "falling" if side > 0 else "rising"
    with mpmath.workdps(DIGITS):
        (start, _), (value, slope) = (member(equation, at, branch) for at in (1, x))
        assert_within(small_a2(equation, x, branch, order, DIGITS), value / start, slope / start)


@pytest.mark.parametrize("shape", [LINEAR, VOL])
@examples(15)
@given(steps(), decimals("0.1", 1, 2), magnitudes(-30, -1), signs, branches, orders)
@example((2, 1, 0), Fraction(1, 2), Fraction(1, 10), 1, "falling", 4)  # a logarithm at order 3
@example((2, Fraction(3, 2), 0), Fraction(1, 2), Fraction(1, 10), -1, "falling", 2)
def test_small_a2_between_knots(shape, step, level, ratio, side, branch, order):
    """The sum to a high order solves the equation, and a low order is within its bound of that."""
    p, b0, b1 = step
    b2 = p * level / 2 if shape == LINEAR else Fraction(float(p / 2) ** 0.5) * level
    width = Fraction(min(0.1, float(p) ** 0.5 / 10))
    equation = Equation(shape, b0=b0, b1=b1, a2=side * ratio * b2 * width, b2=b2)
    near, far = (small_a2(equation, x, branch, 100, 2 * DIGITS) for x in (1, 1 + width))
    with mpmath.workdps(DIGITS):
        value, slope = continued(equation, 1, near.value, near.slope, 1 + width)
        assert_digits(far.value, value, DIGITS - 5)
        assert_within(small_a2(equation, 1 + width, branch, order, DIGITS), value, slope)


@pytest.mark.parametrize("shape", [LINEAR, LOG, VOL])
@pytest.mark.parametrize("order", [0, 1, 3])
def test_small_a2_has_its_order_and_its_estimate_is_close(shape, order):
    errors = []
    for a2 in ("1e-6", "1e-7"):
        equation = Equation(shape, b0="1.01", b1="0.013", a2=a2, b2="0.1")
        found, whole = (small_a2(equation, 2, "falling", n, DIGITS) for n in (order, 12))
        with mpmath.workdps(DIGITS):
            errors.append(abs(found.value - whole.value))
            assert errors[-1] <= found.value_error <= 100 * errors[-1]
    assert_digits(errors[0] / errors[1], 10 ** (order + 1), 2)


@examples(20)
@given(near_one(), st.sampled_from(["y1", "y2"]), orders)
def test_small_v_over_b2(case, name, order):
    check_near_one(case.equation, min(case[1:], key=lambda x: abs(1 - x)), name, order)


@pytest.mark.parametrize("mu", [0, 1, 3, -2])
@pytest.mark.parametrize("name", ["y1", "y2"])
@pytest.mark.parametrize("side", [-1, 1])
def test_small_v_over_b2_where_b1_over_b2_is_an_integer(mu, name, side):
    b2 = side * Fraction("0.1")
    check_near_one(Equation(LINEAR, b0=1, b1=mu * b2, a2=-b2, b2=b2), 1 - b2 / 10, name, 3)


def check_near_one(equation, x, name, order):
    nearer = (1 + x) / 2
    start = small_v_over_b2(equation, nearer, name, 100, 2 * DIGITS)
    with mpmath.workdps(DIGITS):
        wanted = continued(equation, nearer, start.value, start.slope, x)
        assert_within(small_v_over_b2(equation, x, name, order, DIGITS), *wanted)


def test_small_v_over_b2_sums_to_homog3():
    equation = Equation(LINEAR, b0="1.01", b1="0.013", a2="-0.02", b2="0.02")
    pair = fundamental_pair(equation, "0.99", "homog3")
    for name, value, slope in (("y1", pair.y1, pair.dy1), ("y2", pair.y2, pair.dy2)):
        found = small_v_over_b2(equation, "0.99", name, 30)
        assert_digits(found.value, value, 29)
        assert_digits(found.slope, slope, 29)


@pytest.mark.parametrize("shape", [LINEAR, LOG, VOL])
@examples(6)
@given(steps(), magnitudes(-12, -4), decimals("-0.4", "0.4", 1), branches, orders)
def test_small_variance_is_near_the_recessive_solution(shape, step, size, tilt, branch, order):
    _, b0, b1 = step
    b2 = Fraction(float(size * b0) ** 0.5) / 2 if shape == VOL else size * b0 / 4
    equation = Equation(shape, b0=b0, b1=b1, a2=tilt * b2, b2=b2)
    found = small_variance(equation, "1.1", 1, branch, order, 30)
    with mpmath.workdps(DIGITS):
        (start, _), (value, slope) = (member(equation, at, branch) for at in (1, "1.1"))
        assert abs(found.value - value / start) <= found.value_error + found.value / 10**29
        assert abs(found.slope - slope / start) <= found.slope_error + abs(found.slope) / 10**29


@pytest.mark.parametrize("b1", [0, "0.02", "-0.02"])
@pytest.mark.parametrize("branch", ["rising", "falling"])
def test_the_estimate_of_small_variance_is_close(b1, branch):
    equation = Equation(LINEAR, b0=1, b1=b1, a2="1e-6", b2="1e-6")
    found = small_variance(equation, "1.1", 1, branch, 2)
    with mpmath.workdps(DIGITS):
        error = abs(
            found.value - member(equation, "1.1", branch)[0] / member(equation, 1, branch)[0]
        )
        assert error <= found.value_error <= 10 * error < found.value * 1e-3


@pytest.mark.parametrize("shape", [LINEAR, LOG, VOL])
@examples(10)
@given(steps(), magnitudes(-8, -3), decimals("-0.4", "0.4", 1), quadratics, orders)
@example((1, 1, Fraction(-1, 2)), Fraction(1, 1000), Fraction(1, 5), QuadraticSource(1, 1, 1), 2)
def test_the_regular_part_has_the_defect_that_it_reports(shape, step, b2, tilt, source, order):
    check_regular(Equation(shape, b0=step[1], b1=step[2], a2=tilt * b2, b2=b2), source, order)


def check_regular(equation, source, order):
    x, h = Fraction("1.2"), Fraction(1, 10**60)
    before, here, after = (
        small_variance_source(equation, source, x + k * h, order, 200) for k in (-1, 0, 1)
    )
    with mpmath.workdps(200):
        x, h, b0, b1 = map(number, (x, h, equation.b0, equation.b1))
        assert abs((after.value - before.value) / (2 * h) - here.slope) < 1e-100
        curvature = (after.slope - before.slope) / (2 * h)
        applied = -variance(equation, x) * x**2 * curvature + b1 * x * here.slope + b0 * here.value
        assert_digits(here.defect, (applied - source_at(equation, source, x)) / b0, 20)


def test_the_defect_falls_by_a_power_of_v_an_order():
    equation = Equation(LINEAR, b0=1, b1="0.02", a2="1e-8", b2="1e-8")
    for order in range(4):
        defect = small_variance_source(equation, QuadraticSource(1, 1, 1), 1, order).defect
        assert 1 < abs(defect) * 10 ** (8 * order + 8) < 1e4


@pytest.mark.parametrize("shape", [LINEAR, LOG, VOL])
def test_no_slope_means_no_error(shape):
    found = small_a2(Equation(shape, b0=2, b1=0, a2=0, b2=1), 2, "rising", 3)
    assert_digits(found.value, 4, 30)
    assert found.value_error == found.slope_error == 0


STEEP = Equation(LOG, b0=1, b1=0, a2="0.05", b2="0.02")
LINE = Equation(LINEAR, b0=1, b1=0, a2="0.05", b2="0.02")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: small_a2(STEEP, 2, "falling", 3), "no longer halve"),
        (lambda: small_a2(LINE, 1, "falling", 3), "a2 x / b2"),
        (lambda: small_a2(LINE, 1, "up", 3), "branch"),
        (lambda: small_a2(LINE, 1, "rising", 101), "order"),
        (lambda: small_a2("line", 1, "rising", 1), "equation"),
        (lambda: small_a2(Equation(LOG, b0=1, b1=0, a2=1, b2=0), 2, "rising", 1), "b2 > 0"),
        (lambda: small_v_over_b2(LINE, 1, "y1", 1), "v / b2"),
        (lambda: small_v_over_b2(STEEP, 1, "y1", 1), "variance-strike"),
        (lambda: small_variance(LINE, 2, 1, "rising", 4), "v is too large"),
        (lambda: small_variance(LINE, "nan", 1, "rising", 4), "x:"),
        (lambda: small_variance_source(LINE, None, 1, 1), "source"),
    ],
)
def test_outside_its_range_an_expansion_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_estimate_that_is_too_small_is_raised_to_the_true_error(monkeypatch):
    equation = Equation(LINEAR, b0=1, b1=0, a2="1e-6", b2="1e-6")
    estimate = small_variance(equation, "1.1", 1, "rising", 1).value_error
    monkeypatch.setattr("glvg_ref.closed_form.expansions.variance._omitted", lambda *_: arb(0))
    assert estimate / 10 < small_variance(equation, "1.1", 1, "rising", 1).value_error < estimate
