"""`grid` has its digits everywhere, whether they come from doubles or from the series method."""

import csv
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import GeneralSlice, InputError, Model, Slice, grid, model_from_dict, solve
from glvg_ref.pricing.doubles import estimates
from tests.support import examples, golden_rows, long_case

FAMILY = json.loads((Path(__file__).parents[1] / "data" / "golden_family.json").read_text())
SMILE = Slice("0.5", [80, 100, 120], ["0.09", "0.04", "0.05"], left_slope="-0.3", right_slope="0.1")
MODEL = Model(100, [SMILE], "0.05", "0.02")
STEPS = GeneralSlice(1, [90, 110], ["0.3", "0.2", "0.1"], "vol", "strike", "constant")
COLUMNS = "put", "call", "density", "implied_vol", "local_vol", "dupire_vol"


def assert_like_series(model, maturities, strikes, digits=8):
    found, surface = grid(model, maturities, strikes, digits), solve(model, digits + 2)
    for index, maturity in enumerate(maturities):
        pairs = zip(
            surface.prices(maturity, strikes), surface.dupire_vols(maturity, strikes), strict=True
        )
        rows = [vars(price) | {"dupire_vol": vol} for price, vol in pairs]
        for name in COLUMNS:
            exact = np.array([row[name] for row in rows], float)
            np.testing.assert_allclose(getattr(found, name)[index], exact, 10.0**-digits, 3e-308)


@pytest.mark.parametrize("case", FAMILY, ids=lambda case: case["name"])
def test_doubles_alone_price_the_family(case):
    maturity, strikes = golden_rows(case)
    asked = {Fraction(maturity): list(map(Fraction, strikes))}
    (found,) = estimates(model_from_dict(case["model"]), asked).values()
    for name in ("put", "call", "density"):
        values, errors = getattr(found, name)
        exact = np.array([row[name] for row in case["rows"]], float)
        assert errors.max() < 1e-9
        assert (abs(values - exact) <= errors * abs(exact)).all()


@given(st.floats(-9, -1), st.floats(-2.5, 0.5), st.sampled_from([-500, -30, 30, 500]))
@examples(2, quick=2)
def test_far_wings_and_tiny_variances(log_variance, log_maturity, deviations):
    variance, maturity = 10**log_variance, 10**log_maturity
    deviation = min((variance * maturity) ** 0.5, 0.02)
    smile = Slice(maturity, [99, 102], [2 * variance, variance], "vol-strike", -variance, variance)
    strikes = [100 * np.exp(deviation * z) for z in (deviations, 0.5)]
    assert_like_series(Model(100, [smile], deviation / maturity / 9), [maturity], strikes)


@pytest.mark.parametrize(
    ("model", "maturities", "strikes"),
    [
        pytest.param(MODEL, [2, "0.25", 2], [130, 70, 130], id="any order, and repeats"),
        long_case(MODEL, ["0.500000001"], [90]),  # the density cancels
        pytest.param(
            Model(100, [STEPS], lower_boundary=50),
            [1],
            [40, 50, f"89.{'9' * 20}", 90],
            id="a boundary and a jump",
        ),
        long_case(Model(100, [SMILE], source="interpolated"), [1], [95]),
        long_case(Model(100, [Slice(1, [100], ["1e-4"])]), [1], ["0.5", 1]),  # the put underflows
    ],
)
def test_points_that_doubles_cannot_settle(model, maturities, strikes):
    assert_like_series(model, maturities, strikes)


def test_more_digits_than_the_solver_in_doubles_has():
    assert_like_series(MODEL, [1], [90], digits=15)


def test_a_float_that_just_misses_a_slice_stands_for_it():
    model = Model(100, [Slice("0.3", [100], ["0.04"]), Slice(1, [100], ["0.09"])])
    assert grid(model, [0.3, 0.1 + 0.2, 0.31], [90]).local_vol[:, 0] == pytest.approx(
        [0.2, 0.2, 0.3]
    )


def test_an_empty_grid_has_its_shape():
    assert grid(MODEL, [], [90, 100]).put.shape == (0, 2)
    assert grid(MODEL, [1], []).dupire_vol.shape == (1, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((MODEL, 1, [90]), "maturities: expected a list"),
        ((MODEL, [0], [90]), "maturity: must be positive"),
        ((MODEL, ["1e101"], [90]), "past the limit"),
        ((MODEL, [1], [np.nan]), "not a finite number"),
        ((MODEL, [1], [90], 16), "at most 15"),
        (("model.json", [1], [90]), "expected a Model"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        grid(*arguments)


def test_the_command_writes_a_grid(glvg, tmp_path):
    ask = "price", "examples/smile.json", "--maturity", "0.5", "--grid", tmp_path / "grid.csv"
    assert glvg(*ask, "--strike", "90:110:3").code == 0
    rows = list(csv.DictReader((tmp_path / "grid.csv").read_text().splitlines()))
    assert [row["strike"] for row in rows] == ["90", "100", "110"]
    assert (rows[0]["put"], rows[2]["implied_vol"]) == ("1.7837127", "0.20510434")
    for wrong in (["90:110"], ["90:110:2.5"], ["90:110:1e9"], [90, "--greeks"]):
        assert glvg(*ask, "--strike", *wrong).code == 2
