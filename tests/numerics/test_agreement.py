"""The loop that raises precision until two runs agree."""

import mpmath
import pytest

from glvg_ref import PrecisionError
from glvg_ref.numerics.agreement import agreed
from tests.support import assert_digits


def settled(compute, **options):
    def run(bits, _):
        with mpmath.workprec(bits):
            return {"y": compute()}

    return agreed(run, 20, (1, 90, "test"), **options)["y"]


def test_a_value_that_cancels_to_zero_at_first_gets_its_digits():
    assert_digits(settled(lambda: mpmath.exp(mpmath.mpf("1e-100")) - 1), "1e-100", 20)


def test_a_part_is_dropped_only_if_it_is_rounding_error():
    assert isinstance(settled(lambda: mpmath.expj(mpmath.pi)), mpmath.mpf)
    assert settled(lambda: mpmath.expj(mpmath.pi / 2)) == 1j
    assert_digits(settled(lambda: mpmath.expj(mpmath.mpf("1e-100"))).imag, "1e-100", 20)


@pytest.mark.parametrize("compute", [lambda: mpmath.mpf(0), lambda: mpmath.sin(mpmath.pi)])
def test_zero_and_pure_rounding_error_are_refused(compute):
    with pytest.raises(PrecisionError, match="y at maturity 1, strike 90 did not settle"):
        settled(compute, limit=128)
