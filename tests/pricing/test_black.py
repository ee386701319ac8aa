import mpmath
import pytest
from hypothesis import given
from mpmath import mpf

from glvg_ref.numerics.precision import midpoint, to_ball, to_mpf, working_precision
from glvg_ref.pricing.black import black_deviation, black_value, deviation_by_one_step
from tests.strategies import magnitudes
from tests.support import assert_digits, black_put, examples


@given(magnitudes(-2, 2), magnitudes(-1, 1))
@examples(30)
def test_the_value_is_blacks(x, deviation):
    A, B = mpf(0.875), mpf(0.9375)
    with working_precision(150):
        x, deviation = to_mpf(x), to_mpf(deviation)
        value = black_value(A, B, x, deviation)
    with mpmath.workdps(1000):
        assert_digits(value, black_put(A, B, x, deviation) - max(A * x - B, 0), 38)


@pytest.mark.parametrize("x", ["1", "1.000000000000000000001", "1e-5", "3", "1e300"])
@pytest.mark.parametrize("deviation", ["1e-30", "1e-9", "0.3", "5", "12"])
def test_the_inverse_recovers_the_deviation_however_small_the_value(x, deviation):
    with working_precision(200):
        one, x, deviation = mpf(1), mpf(x), mpf(deviation)
        found = black_deviation(one, one, x, black_value(one, one, x, deviation))
        assert_digits(found, deviation, 48)
        for guess in (deviation * (1 + mpf(2) ** -70), deviation * 1.001, deviation * 3):
            again = black_deviation(one, one, x, black_value(one, one, x, deviation), guess)
            assert_digits(again, deviation, 48)


@pytest.mark.parametrize("value", [-0.1, 0, 0.5, 0.6])
def test_a_value_outside_the_bounds_has_no_deviation(value):
    assert black_deviation(mpf(1), mpf(1), mpf(0.5), mpf(value)) is None


@given(magnitudes(-2, 2), magnitudes(-4, 1))
@examples(30)
def test_one_step_from_doubles_gives_its_bits_or_nothing(x, deviation):
    with working_precision(150):
        one, x, deviation = mpf(1), to_mpf(x), to_mpf(deviation)
        share = to_ball(black_value(one, one, x, deviation) / min(x, 1))
        found = deviation_by_one_step(abs(to_ball(x).log()), share, 64)
        if found is None:
            assert not (1e-100 < share < 0.9 and deviation > 1e-3)
        else:
            assert_digits(midpoint(found), deviation, 19)
