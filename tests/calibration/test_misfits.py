"""Why a maturity is left out, and that each change advised for it can help."""

from fractions import Fraction

import pytest

from glvg_ref import InputError, Quote, calibrate
from tests.calibration.surfaces import smile

FLAT = smile(1, "0.2 0.2 0.2", (90, 100, 110))
BROKEN = smile(2, "0.2 0.3 0.2", (90, 100, 110))


def misfit_of(quotes, **options):
    (misfit,) = calibrate(quotes, spot=100, digits=5, **options).misfits
    return misfit


def test_a_smile_under_the_previous_wing_is_named_and_left_out():
    quotes = FLAT + smile("1.1", "0.3 0.2", (50, 100)) + smile(3, "0.25 0.25", (90, 110))
    result = calibrate(quotes, spot=100, digits=5)
    (misfit,) = result.misfits
    assert (misfit.cause, misfit.strikes) == ("under_previous_slice", (50,))
    assert misfit.cures == ("flatter_left_wing", "repair", "smooth")
    assert [item.maturity for item in result.model.slices] == [1, 3]
    assert calibrate(quotes, spot=100, digits=5, left_slope=0).misfits == ()


def test_a_flatter_wing_is_not_advised_for_a_quote_under_even_a_flat_one():
    quotes = FLAT + smile("1.1", "0.2 0.2", (20, 100))
    assert misfit_of(quotes, left_slope=0).cause == "under_previous_slice"
    assert misfit_of(quotes).cures == ("repair", "smooth")


def test_two_changes_that_help_only_together_are_both_advised():
    quotes = [Quote(1, 100, "0.2"), *smile("1.01", "0.3 0.22 0.3", (60, 100, 165))]
    assert misfit_of(quotes, right_slope=1).cures[:2] == ("flatter_left_wing", "flatter_right_wing")
    assert calibrate(quotes, spot=100, digits=5, left_slope=0, right_slope=0).misfits == ()


@pytest.mark.parametrize(("carry", "strikes"), [("rate", (400, 600)), ("dividend", (15, 25))])
def test_prices_that_fall_faster_than_the_clock_allows_are_named(carry, strikes):
    misfit = misfit_of(smile(1, "0.2 0.2", strikes), **{carry: 1})
    assert misfit.strikes == strikes
    assert (misfit.cause, misfit.cures) == ("drift", ("maturity_in_between", "repair", "smooth"))


@pytest.mark.long
def test_a_wing_too_steep_for_its_quote_is_named():
    """Even at zero variance in its knot, a wing of slope 100 holds more value than this quote."""
    misfit = misfit_of([Quote(1, 100, "0.01")], left_slope=-100, right_slope=100)
    assert misfit.strikes == (100,)
    assert "variance runs to zero at 100" in misfit.reason
    assert "flatter_left_wing" in misfit.cures


def test_a_repair_is_not_advised_where_it_would_be_refused():
    quotes = smile(1, "0.2 0.2", (100, 100 + Fraction(1, 10**20))) + BROKEN
    assert misfit_of(quotes).cures == ("smooth",)
    with pytest.raises(InputError, match="limits of a repair"):
        calibrate(quotes, spot=100, repair=True)


def test_a_smooth_fit_is_not_advised_under_the_source_that_it_refuses():
    assert misfit_of(FLAT + BROKEN, source="interpolated").cures == ("repair",)


def test_only_the_exact_source_is_advised_where_the_interpolated_one_is_undefined():
    misfit = misfit_of(FLAT + smile(2, "0.22 0.22", (105, 115)), source="interpolated")
    assert (misfit.cause, misfit.cures) == ("undefined_source", ("exact_source",))
