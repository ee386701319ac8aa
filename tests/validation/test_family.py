"""`check` on models of the wider family."""

import json
import re
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

from glvg_ref import GeneralSlice, Model, model_from_dict, save_model, solve
from glvg_ref.quantlib import from_andreasen_huge
from glvg_ref.validation import Case, check_callable, check_table, scheme
from tests.support import long_except

GOLDEN = json.loads((Path(__file__).parents[1] / "data" / "golden_family.json").read_text())
CASES = {case["name"]: case for case in GOLDEN}
COLUMNS = "put", "call", "density"
SMILES = [
    GeneralSlice(maturity, [70, 100, 140], vols, "vol", "log-strike", "cubic")
    for maturity, vols in (("0.5", ["0.33", "0.23", "0.21"]), (1, ["0.3", "0.25", "0.22"]))
]
ANDREASEN_HUGE = Model(100, SMILES, "0.05", "0.02", frame="forward")


def rows_of(model, strikes=range(60, 170, 10)):
    surface = solve(model, 14)
    return [
        {"maturity": maturity, "strike": strike, "put": surface.price(maturity, strike).put}
        for maturity in ("0.5", "1")
        for strike in strikes
    ]


@pytest.mark.parametrize("name", CASES)
def test_the_diagnosis_solves_the_models_own_equation(name):
    rows, model = CASES[name]["rows"], model_from_dict(CASES[name]["model"])
    points = np.array([[row["maturity"], row["strike"]] for row in rows], float).T
    prices = scheme.solve(scheme.scheme_of(model), *points)
    for column in COLUMNS:
        true = [float(row[column]) for row in rows]
        assert getattr(prices, column) == pytest.approx(true, rel=1e-6, abs=1e-13)


@pytest.mark.parametrize("name", long_except(CASES, GOLDEN[0]["name"]))
def test_true_prices_pass_with_their_condition_numbers(table, name):
    report = check_table(model_from_dict(CASES[name]["model"]), table(CASES[name]["rows"]))
    assert report.passed
    assert all(grade.reference.condition for grade in report.grades if grade.reference.value)


def test_a_callable_gets_a_general_slice_in_floats():
    def put(model, maturity, strike):
        return solve(model_from_dict(model), 14).price(maturity, strike).put

    assert check_callable(put, Case(ANDREASEN_HUGE, [(1, 90)]), explain=False).passed


@pytest.mark.parametrize(("allowed", "passed"), [("0.099vp", False), ("0.101vp", True)])
def test_vol_points_take_the_markets_forward(table, allowed, passed):
    price = solve(ANDREASEN_HUGE, 14).price(1, 80)
    deviation, forward = float(price.implied_vol) + 0.001, 100 * np.exp(0.03)
    d = np.log(80 / forward) / deviation + np.array([0.5, -0.5]) * deviation
    put = np.exp(-0.05) * ndtr(d) @ [80, -forward]
    results = table([{"maturity": 1, "strike": 80, "put": put}])
    report = check_table(ANDREASEN_HUGE, results, tolerances={"put": allowed}, explain=False)
    assert report.passed == passed
    assert "off by 0.100 vp" in str(report) or passed
    assert (float(report.grades[0].miss), report.grades[0].unit) == (pytest.approx(0.1), "vp")


def test_the_worst_value_is_the_worst_in_the_unit_of_the_tolerance(glvg, table, tmp_path):
    rows = rows_of(ANDREASEN_HUGE, (40, 100))[2:]
    rows[0]["put"] *= Decimal("1.01")  # the larger relative error, but only 0.03 bp
    rows[1]["put"] += Decimal("0.02")
    save_model(ANDREASEN_HUGE, tmp_path / "model.json")
    run = glvg("check", tmp_path / "model.json", table(rows), "--tol", "put=1bp", "--quick")
    assert re.search(r"2\.00 bp +100\n", run.out)


@pytest.mark.long
def test_one_wrong_vol_of_a_spline_is_named(table):
    wrong = SMILES[1].with_values(["0.3", "0.255", "0.22"])
    theirs = replace(ANDREASEN_HUGE, slices=(SMILES[0], wrong))
    (finding,) = check_table(ANDREASEN_HUGE, table(rows_of(theirs))).findings
    assert finding.explanation == "slice 2 (maturity 1) acts as if the vol at 100 were 2.0% higher"


@pytest.mark.long
def test_quantlibs_mixed_condition_is_named_with_its_place(table):
    ql = pytest.importorskip("QuantLib")
    today, quotes = ql.Settings.instance().evaluationDate, ql.CalibrationSet()
    for days, (strike, vol) in product((146, 365), ((85, 0.24), (100, 0.21), (120, 0.2))):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
        quotes.push_back((option, ql.SimpleQuote(vol)))
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
    kind = ql.AndreasenHugeVolatilityInterpl
    fit = kind(quotes, ql.makeQuoteHandle(100.0), flat, flat, kind.Linear, kind.Call, 1000, 50, 900)
    rows = [
        {"maturity": t, "strike": k, "put": fit.optionPrice(t, k, ql.Option.Put)}
        for t, k in product((0.4, 1.0), range(70, 150, 10))
    ]
    report = check_table(from_andreasen_huge(fit, quotes, kind.Linear, 1000), table(rows), "1e-3")
    (finding,) = report.findings
    assert (finding.name, "grid's end" in report.first_failure.region) == ("left-boundary", True)
    assert re.search(r"at 0\.5\d* times the spot.*Robin", finding.explanation)


@pytest.mark.long
def test_a_near_boundary_is_named(table):
    theirs = replace(ANDREASEN_HUGE, lower_boundary=Fraction(45))
    (finding,) = check_table(ANDREASEN_HUGE, table(rows_of(theirs))).findings
    assert (finding.name, "0.45 times" in finding.explanation) == ("left-boundary", True)
