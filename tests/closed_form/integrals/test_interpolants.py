"""The public interpolants against the paper's forms, and against those that pricing uses."""

from fractions import Fraction

import mpmath
import pytest
from hypothesis import given

from glvg_ref.closed_form.integrals import int2, int3, lin_new
from glvg_ref.errors import InputError
from glvg_ref.model.interpolants import Quadratic
from tests.strategies import decimals, magnitudes
from tests.support import assert_digits, examples, number

levels, slopes = decimals("0.01", 1, 2), magnitudes(-30, 1)


@examples(30)
@given(levels, magnitudes(-20, 0), levels, levels, decimals(0, 1, 2))
def test_lin_new_is_the_quadratic_that_pricing_uses(low, width, put, rise, share):
    high, x = low + width, low + share * width
    found = lin_new(x, low, high, put, put + rise * width)
    with mpmath.workdps(100):
        used = Quadratic(low, high, number(put), number(put + rise * width))
        assert_digits(found.put, used.put(x), 30)
        assert_digits(found.gamma2, used.gamma2, 30)
        assert abs(found.gamma0 - used.gamma0) <= abs(used.gamma0) / 10**30 + 1e-70


def test_gamma0_may_be_zero_or_negative():
    assert lin_new("0.2", "0.1", "0.3", "0.01", "0.09").gamma0 == 0
    assert_digits(lin_new(1, "0.9", 1, "0.01", "0.048").gamma0, "-0.152", 30)


@examples(30)
@given(levels, slopes, magnitudes(-40, 0), decimals("0.1", 300, 1), decimals(0, 50, 1))
def test_int2_is_a_power_of_z_with_the_calls_slope(variance, slope, call, decay, beyond):
    knot = Fraction("1.3")
    found = int2(knot + beyond, knot, variance, slope, call, -decay * call / knot, 100)
    with mpmath.workdps(150):
        z = number(variance / slope)
        far = z + mpmath.log(number(1 + beyond / knot))
        assert_digits(found.gamma * far**-found.nu, found.call, 60)
        assert_digits(found.gamma * z**-found.nu, call, 60)
        assert_digits(found.nu / z, decay, 100)
    short = int2(knot + beyond, knot, variance, slope, call, -decay * call / knot, 15)
    for value, wanted in zip(short, found, strict=True):
        assert_digits(value, wanted, 15)


@examples(30)
@given(levels, slopes, magnitudes(-40, 0), magnitudes(-9, 0))
def test_int3_is_the_papers_form(variance, slope, put, share):
    knot = Fraction("0.7")
    found = int3(knot * share, knot, variance, -slope, put)
    with mpmath.workdps(100):
        z = number(-variance / slope)
        far = z + mpmath.log(number(share))
        assert_digits(found.omega0 * mpmath.exp(z) / z, put, 30)
        assert_digits(found.omega0 * mpmath.exp(far) / far, found.put, 29)


def test_flat_wings_take_the_limits():
    call, nu, gamma = int2(4, 2, "0.04", 0, "0.08", "-0.12")
    assert_digits(call, "0.01", 30)
    assert (nu, gamma) == (mpmath.inf, None)
    put, omega0 = int3("0.25", "0.5", "0.04", 0, 1)
    assert_digits(put, "0.5", 30)
    assert omega0 is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lin_new(1, 1, 1, 0, 0), "high: must be above"),
        (lambda: lin_new(3, 1, 2, 0, 0), "x: 3 is not between"),
        (lambda: int2(1, 2, 1, 1, 1, -1), "not to the right"),
        (lambda: int2(3, 2, 1, -1, 1, -1), "slope:"),
        (lambda: int2(3, 2, 1, 1, 1, 0), "call_slope: must be negative"),
        (lambda: int2(3, 2, 1, 1, 0, -1), "call: must be positive"),
        (lambda: int3(3, 2, 1, -1, 1), "not to the left"),
        (lambda: int3(1, 2, 1, 1, 1), "slope:"),
    ],
)
def test_where_the_scheme_is_undefined(call, message):
    with pytest.raises(InputError, match=message):
        call()
