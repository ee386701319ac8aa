"""Tolerances by column, Greeks, JUnit, plots, programs, DataFrames and calibrators."""

from dataclasses import replace
from fractions import Fraction
from xml.etree import ElementTree

import pytest
from mpmath import exp, mpf

from glvg_ref import InputError, Model, Quote, Slice, calibrate, save_model, solve, to_frame
from glvg_ref.pricing import GREEKS
from glvg_ref.validation import Case, check_callable, check_fit, check_table, load_vectors
from tests.support import black_put
from tests.validation.ports import EXAMPLE

FLAT = Model(200, [Slice(1, [200], ["0.04"])], "0.05", "0.02")
PRICE = solve(FLAT).price(1, 180)


def row(**cells):
    return [{"maturity": 1, "strike": 180, **cells}]


@pytest.fixture
def check(glvg, tmp_path):
    save_model(FLAT, tmp_path / "model.json")
    return lambda *arguments: glvg("check", tmp_path / "model.json", *arguments)


def black_call(vol):
    A, B = exp(-0.05), exp(-0.02)
    return float(200 * (black_put(A, B, mpf(0.9), vol) - A * 0.9 + B))


@pytest.mark.parametrize(
    ("column", "tolerance", "at_the_limit"),
    [
        ("put", "1e-3", lambda share: float(PRICE.put) * (1 + 1e-3 * share)),
        ("density", "1e-3abs", lambda share: float(PRICE.density) - 1e-3 * share),
        ("put", "0.5bp", lambda share: float(PRICE.put) + 0.01 * share),
        ("implied_vol", "0.1 vp", lambda share: float(PRICE.implied_vol) + 1e-3 * share),
        ("call", "2vp", lambda share: black_call(float(PRICE.implied_vol) - 0.02 * share)),
    ],
)
def test_a_columns_own_tolerance(table, column, tolerance, at_the_limit):
    rows = [each for share in (0.999, 1.001) for each in row(**{column: at_the_limit(share)})]
    report = check_table(FLAT, table(rows), explain=False, tolerances={column: tolerance})
    assert [grade.passed for grade in report.grades] == [True, False]
    assert "rtol" not in report.verdict


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--tol", "call=1bp"], "the graded columns are put, density"),
        (["--tol", "density=1bp"], "cannot be measured in bp"),
        (["--tol", "put=1%"], "tolerance of 'put'"),
        (["--tol", "put"], "expected COLUMN=E"),
        (["--tol", "put=1", "--tol", "put=2"], "once for a column"),
        (["--refinement", "3"], "needs several tables"),
        (["--timeout", "3"], "needs --run"),
        (["--run", "x"], "either RESULTS or --run"),
        (["--plot", "map.txt"], "must end in"),
    ],
)
def test_an_option_that_cannot_be_used_is_refused(check, table, options, message):
    run = check(table(row(put=1, density=1)), *options)
    assert (run.code, message in run.err) == (2, True)


def test_junit_and_the_map(check, table, tmp_path):
    results = table(row(put=PRICE.put, call=1, **{"<\x01>": 0}))
    assert check(results, "--junit", results).code == 2
    run = check(results, "--quick", "--junit", tmp_path / "out.xml", "--plot", tmp_path / "map.svg")
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert (run.code, suite.get("tests"), suite.get("failures")) == (1, "2", "1")
    assert suite.find("testcase[failure]").get("name") == "call at 1"
    assert "correct digits" in (tmp_path / "map.svg").read_text()


def test_a_program_is_run_on_the_vectors_and_graded(glvg, python, tmp_path):
    scope = ("--regime", "typical", "--count", 1, "--quantity", "prices", "--max-maturities", 1)
    assert glvg("vectors", *scope, "--out", tmp_path / "a; set").code == 0
    run = glvg(
        "check", tmp_path / "a; set", "--run", f"{python} {EXAMPLE} {{}} 4000", "--rtol", "1e-4"
    )
    assert (run.code, run.out.splitlines()[-1][:19]) == (0, "passed: all 10 valu")


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("PYTHON -c 'exit(3)'", 1, "ended with the status 3"),
        ("PYTHON -c 'import time; time.sleep(60)'", 1, "stopped after 2 s"),
        ("PYTHON -c 'print(1)'", 2, "the program's output 1: no column"),
        ("PYTHON port.py > results.csv", 2, "no shell"),
        ("'PYTHON", 2, "no closing quotation"),
        ("./no-such-program", 2, "cannot be run"),
    ],
)
def test_a_program_that_gives_no_results(check, python, command, code, message):
    timeout = 2 if "sleep" in command else 60
    run = check("--run", command.replace("PYTHON", python), "--timeout", timeout)
    assert (run.code, message in run.err) == (code, True)


def test_greeks_and_sensitivities_are_graded_and_their_units_inferred(table):
    surface, strikes = solve(FLAT, 14), [180, 200, 230]
    rows = [
        vars(greeks) | found | {"put_theta": greeks.put_theta / -365}
        for greeks, found in zip(
            surface.greeks(1, strikes), surface.sensitivities(1, strikes), strict=True
        )
    ]
    report = check_table(FLAT, table(rows))
    assert len(report.grades) == 3 * (len(GREEKS) + 3)
    assert {grade.column for grade in report.grades if not grade.passed} == {"put_theta"}
    assert [finding.explanation for finding in report.findings] == ["they are -0.00274 times ours"]
    with pytest.raises(InputError, match="'d_slice2_variance1' looks like a result"):
        check_table(FLAT, table(row(put=1, d_slice2_variance1=1)))


def test_a_function_may_give_sensitivities():
    (found,) = solve(FLAT, 14).sensitivities(1, [180])
    assert check_callable(lambda *_: found, Case(FLAT, [(1, 180)]), explain=False).passed


def test_vectors_hold_derivatives_on_request(glvg, tmp_path):
    scope = ("--regime", "typical", "--count", 1, "--max-maturities", 1, "--digits", 8)
    assert glvg("vectors", *scope, "--quantity", "prices", "--out", tmp_path / "plain").code == 0
    kinds = ("--quantity", "greeks", "--quantity", "sensitivities")
    assert glvg("vectors", *scope, *kinds, "--out", tmp_path).code == 0
    vectors = load_vectors(tmp_path)
    assert {"gamma", "d_slice1_variance2"} < vectors.rows[0].references.keys()
    assert vectors.effort.greeks and vectors.effort.sensitivities
    ignored = [word for name in GREEKS for word in ("--ignore", name)]
    for subject, options in ((tmp_path, []), (tmp_path / "plain", ignored)):
        run = glvg("check", subject, tmp_path / "prices.csv", "--rtol", "1e-2", *options, "--json")
        assert (run.code, "d_slice1_left_slope" in run.json["rows"][0]["columns"]) == (0, True)


def test_a_dataframe_goes_in_and_comes_out():
    pytest.importorskip("pandas")
    frame = to_frame(solve(FLAT).prices(1, [180, 220]))
    frame.loc[1, "call"] += 0.5
    grades = to_frame(check_table(FLAT, frame, explain=False))
    ((strike, column, got, reference),) = grades[~grades.passed][
        ["strike", "column", "got", "reference"]
    ].values
    assert (strike, column, got - reference) == (220, "call", pytest.approx(0.5))


QUOTES = [Quote("121/365", k, vol) for k, vol in ((90, "0.22"), (100, "0.2"), (110, "0.19"))]


@pytest.fixture(scope="module")
def fitted():
    """A right calibrator's model, in doubles."""
    model = calibrate(QUOTES, spot=100, rate="0.03", right_slope="0.05", digits=12).model
    return replace(model, slices=[replace(model.slices[0], maturity=121 / 365)])


def test_a_right_calibrator_passes_with_our_local_vols(fitted):
    report = check_fit(fitted, QUOTES, "1e-9")
    assert report.passed
    assert all(abs(each.local_vol / each.our_local_vol - 1) < 1e-9 for each in report.rows)


def test_a_calibrator_that_misses_is_shown_where(glvg, fitted, table, tmp_path):
    (smile,) = fitted.slices
    variances = (*smile.variances[:2], smile.variances[2] * Fraction("1.0201"))
    save_model(replace(fitted, slices=[replace(smile, variances=variances)]), tmp_path / "m.json")
    vols = [
        {"maturity": "121/365", "strike": q.strike, "vol": float(q.implied_vol)} for q in QUOTES
    ]
    run = glvg("check-fit", tmp_path / "m.json", table(vols))
    assert (run.code, "1.010000 at 110" in run.out, "our own fit misses 0" in run.out) == (
        1,
        True,
        True,
    )
    spreads = [
        each | {"bid_vol": each["vol"] - 0.01, "ask_vol": each["vol"] + 0.01} for each in vols
    ]
    run = glvg("check-fit", tmp_path / "m.json", table(spreads), "--json")
    assert (run.code, [each["passed"] for each in run.json["rows"]]) == (0, [True] * 3)
