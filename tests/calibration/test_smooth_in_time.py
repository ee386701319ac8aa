"""The smooth fit from one maturity to the next, and its report."""

import math
from fractions import Fraction

import pytest

from glvg_ref import Model, Quote, Slice, calibrate, solve
from glvg_ref.calibration import compare_quotes
from tests.calibration.surfaces import smile
from tests.support import long_case


def local_vols(model, strike):
    surface = solve(model, 3)
    return [float(surface.price(item.maturity, strike).local_vol) for item in model.slices]


def test_a_fat_tail_that_only_one_smile_shows_is_built_by_the_slices_before_it():
    days, knots, variances = (10, 14, 17, 19, 20, 21), [100, 108, 125], ["0.06", "0.04", "0.5"]
    truth = solve(Model(100, [Slice(f"{day}/365", knots, variances) for day in days]), 4)
    quotes = []
    for day in days:
        strikes = range(92, 127 if day == 20 else 111)
        for strike, vol in zip(strikes, truth.implied_vols(f"{day}/365", strikes), strict=True):
            half = Fraction(1, 500) + Fraction(max(strike - 105, 0), 1000)
            bid, ask = Fraction(vol) - half, Fraction(vol) + half
            quotes.append(Quote(f"{day}/365", strike, bid_vol=bid, ask_vol=ask))
    result = calibrate(quotes, spot=100, smooth=True, digits=4)
    assert (result.outliers, result.vol_jumps) == ((), ())
    before, at, after = local_vols(result.model, 122)[-3:]
    assert at < 2.5 * min(before, after)  # it is eight times where each slice fits only its own


def test_a_jump_that_the_quotes_demand_is_kept_and_named(glvg, tmp_path):
    rows = [f"{T},{K},{vol}" for T, vol in (("0.1", 0.2), ("0.11", 0.3)) for K in (95, 100, 105)]
    (tmp_path / "event.csv").write_text("\n".join(["maturity,strike,vol", *rows]))
    flags = "--spot", 100, "--smooth", "--digits", 3, "--json"
    done = glvg("calibrate", tmp_path / "event.csv", *flags)
    (jump,) = done.json["vol_jumps"]
    assert (done.json["outliers"], jump["maturity"]) == ([], "0.11")
    forward_vol = math.sqrt((0.3**2 * 0.11 - 0.2**2 * 0.1) / 0.01)
    assert float(jump["before"]) < 0.25 < 0.9 * forward_vol < float(jump["after"])
    assert "the local vol jumps at 1 of 2 maturities" in done.err


def test_a_row_says_whether_the_tolerance_applied():
    quotes = [
        Quote("0.5", 80, "0.24", kind="call", bid=18, ask=19),  # no vol satisfies it
        Quote("0.5", 90, bid_vol="0.21", ask_vol="0.23"),
        Quote("0.5", 95, "0.21"),
        Quote("0.5", 100, bid_vol="0.2", ask_vol="0.2"),
        Quote("0.5", 105, "0.192", bid_vol="0.19"),
        Quote("0.5", 150, kind="call", bid=0, ask="0.05"),
    ]
    result = calibrate(quotes, spot=100, smooth=True, digits=3)
    assert [row.strike for row in result.rows if row.by_tolerance] == [95, 100, 105]
    assert not any(row.by_tolerance for row in compare_quotes(result.model, quotes, 3))


@pytest.mark.parametrize("digits", [8, long_case(9), long_case(10)])
def test_the_rows_have_their_digits_where_doubles_do_not(digits):
    model, strikes = Model(100, [Slice("0.01", [100], ["0.001"])]), (10, 99, 100, 101, 500)
    rows = compare_quotes(model, smile("0.01", "0.2 0.03 0.03 0.03 0.2", strikes), digits)
    assert [row.model_vol for row in rows] == solve(model, digits).implied_vols("0.01", strikes)
