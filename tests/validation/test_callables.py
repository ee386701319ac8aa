import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import find, settings
from hypothesis.vendor.pretty import pretty

from examples.scipy_glvg import price
from glvg_ref import InputError, Model, Slice, model_from_dict, solve
from glvg_ref.validation import Case, Scope, assert_matches, check_callable
from glvg_ref.validation.strategies import cases

EXAMPLE = Path(__file__).parents[2] / "examples" / "scipy_glvg.py"
CASE = Case(Model(100, [Slice("0.1", [100], ["0.04"])]), [("0.1", "90.1")])


def faithful(model, maturity, strike):
    return solve(model_from_dict(model), 25).price(maturity, strike).put


def test_the_reference_is_for_the_floats_that_the_function_gets():
    assert check_callable(faithful, CASE, "1e-23", explain=False).passed


def test_a_dated_model_keeps_its_date_in_doubles():
    dated = replace(CASE.model, date="2022-06-10")
    assert Case(dated, CASE.points).in_doubles().model.date == dated.date


def test_a_set_of_vectors_serves_a_function(vectors):
    report = check_callable(faithful, vectors)
    assert (report.passed, len(report.rows)) == (True, 5)
    assert "intermediate quantities were not graded" in report.notes[0]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda *inputs: 1.001 * float(faithful(*inputs)), "strike 90.1.*off by 1.00e-3"),
        (lambda *_: np.array(np.nan), "NaN"),
        (lambda *_: {"call": np.float32("inf")}, "call .*infinite"),
        (lambda *_: 1 / 0, "raised ZeroDivisionError"),
        (lambda *_: 1j, "not a real number"),
        (lambda *_: None, "missing"),
        (lambda *_: {}, "missing"),
    ],
)
def test_the_assertion_says_what_is_wrong(function, message):
    with pytest.raises(AssertionError, match=message):
        assert_matches(function, CASE)


def test_no_cases_do_not_pass():
    with pytest.raises(AssertionError, match="no results"):
        assert_matches(faithful, [])


@pytest.mark.parametrize(
    ("function", "subject", "message"),
    [(lambda *_: {"Put": 1}, CASE, "one of put, call"), (faithful, CASE.model, "expected Case")],
)
def test_misuse_is_refused(function, subject, message):
    with pytest.raises(InputError, match=message):
        assert_matches(function, subject)


@pytest.mark.long
def test_a_failing_case_shrinks_to_a_small_model_that_can_be_pasted():
    case = find(cases(), lambda case: case.model.dividend > 0, settings=settings(max_examples=50))
    (smile,) = case.model.slices
    assert (len(smile.strikes), smile.left_slope, smile.right_slope, case.model.rate) == (
        2,
        0,
        0,
        0,
    )
    pasted = eval(pretty(case), {"Case": Case, "model_from_dict": model_from_dict})
    assert (pasted.model, pasted.points) == (case.model, case.points)


def test_the_example_has_the_right_formulas():
    smile = Slice(
        20, [80, 100, 120], ["0.09", "0.04", "0.06"], "variance-log-strike", "-0.3", "0.2"
    )
    for discounting in Scope().discountings:
        model = Model(100, [smile], "0.03", "0.01", discounting)
        assert_matches(price, Case(model, [(20, k) for k in (50, 90, 110, 200)]), "1e-10")


def test_the_example_is_graded_as_the_docs_show(glvg, tmp_path):
    scope = ("--shape", "variance-log-strike", "--max-maturities", 1, "--quantity", "prices")
    regimes = ("--regime", "small-a2", "--regime", "long-maturity", "--count", 1)
    assert glvg("vectors", *scope, *regimes, "--out", tmp_path).code == 0
    command = [sys.executable, EXAMPLE, tmp_path / "vectors.json"]
    (tmp_path / "results.csv").write_bytes(subprocess.check_output(command))
    run = glvg("check", tmp_path, tmp_path / "results.csv", "--rtol", "1e-10", "--json")
    failed = {line["regime"]: line["failed"] for line in run.json["summary"]}
    assert (run.code, failed) == (1, {"small-a2": "5", "long-maturity": "0"})
    assert [finding["name"] for finding in run.json["diagnosis"]] == ["large-parameters"]
