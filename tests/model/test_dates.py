"""A model that is fitted to dated quotes takes expiry dates for maturities."""

import datetime
import json
from dataclasses import replace
from fractions import Fraction

import pytest

from glvg_ref import (
    InputError,
    Model,
    Slice,
    calibrate,
    grid,
    load_model,
    model_from_dict,
    model_to_dict,
    read_quotes,
    solve,
)

DAY, HOUR = Fraction(1, 365), Fraction(1, 365 * 24)
MODEL = Model(100, [Slice(7 * DAY, [100], ["0.04"])], date="2022-06-10")


def fitted(tmp_path, header, expiries, **options):
    rows = "".join(f"{expiry},100,0.2\n" for expiry in expiries)
    (tmp_path / "quotes.csv").write_text(f"{header},strike,iv\n{rows}")
    model = calibrate(read_quotes(tmp_path / "quotes.csv", **options), spot=100, digits=3).model
    return model_from_dict(model_to_dict(model))


def test_the_commands_keep_the_day_in_a_file_of_format_1(glvg, tmp_path):
    quotes, model = tmp_path / "quotes.csv", tmp_path / "model.json"
    quotes.write_text("expiry,strike,iv\n2022-12-16,100,0.2\n")
    ask = "--digits", 4, "--json"
    assert not glvg(
        "calibrate", quotes, "--spot", 100, "--date", "2022-06-10", "--out", model, *ask
    ).code
    assert json.loads(model.read_text())["format"] == 1
    assert load_model(model).date == datetime.date(2022, 6, 10)
    (row,) = glvg("price", model, "--maturity", "2022-12-16", "--strike", 100, *ask).json["rows"]
    assert (row["maturity"], row["implied_vol"]) == ("0.5178", "0.2000")


@pytest.mark.parametrize(
    "expiry",
    ["2022-06-20", "2022-06-20T16:00", datetime.date(2022, 6, 20), datetime.datetime(2022, 6, 20)],
)
def test_where_hours_do_not_count_a_date_is_a_whole_number_of_days(expiry):
    assert solve(MODEL, 3).price(expiry, 100).maturity == 10 * DAY
    assert grid(MODEL, [expiry], [100]).maturities[0] == 10 / 365


def test_a_date_finds_its_slice_at_any_time_of_day(tmp_path):
    expiries = "2022-06-13 16:00", "2022-06-17 09:30", "2022-06-17 16:00"
    model = fitted(tmp_path, "expiry", expiries, date="2022-06-10 15:00")
    first, morning, evening = (item.maturity for item in model.slices)
    assert model.maturity_of("2022-06-13") == first == 3 * DAY + HOUR
    assert model.maturity_of("2022-06-14") == 4 * DAY
    assert model.maturity_of("2022-06-17 09:30") == morning
    assert model.maturity_of("2022-06-17T16:00:00") == evening
    with pytest.raises(InputError, match="say 2022-06-17T09:30:00 or 2022-06-17T16:00:00"):
        model.maturity_of("2022-06-17")


def test_a_date_is_in_the_zone_of_the_expiries(tmp_path):
    model = fitted(tmp_path, "expiry", ["2022-06-17 16:00-04:00"], date="2022-06-11 09:00+09:00")
    for expiry in ("2022-06-17", "2022-06-17T16:00", "2022-06-17T20:00+00:00"):
        assert model.maturity_of(expiry) == model.slices[0].maturity == 7 * DAY - 4 * HOUR


def test_maturities_that_are_not_calendar_days_leave_no_date(tmp_path):
    assert fitted(tmp_path, "date,maturity (trading days)", ["2022-06-10,5"]).date is None
    assert fitted(tmp_path, "date,days", ["2022-06-10,7"]).maturity_of("2022-06-17") == 7 * DAY


@pytest.mark.parametrize(
    ("model", "expiry", "message"),
    [
        (MODEL, "2022-06-10", "not after the model's date"),
        (MODEL, "2022-02-30", "expected a date such as"),
        (replace(MODEL, date=None), "2022-12-16", "no day to count from"),
    ],
)
def test_refusals(model, expiry, message):
    with pytest.raises(InputError, match=message):
        model.maturity_of(expiry)


@pytest.mark.parametrize("date", ["June", "20220610", ["2022-06-10"]])
def test_a_file_with_a_bad_date_is_refused(date):
    with pytest.raises(InputError, match="date: expected a date"):
        model_from_dict(model_to_dict(MODEL) | {"date": date})
