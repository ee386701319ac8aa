"""Several grids, and Monte Carlo."""

import numpy as np
import pytest

from glvg_ref import InputError, save_model, solve
from glvg_ref.validation import check_table
from tests.validation.ports import MODEL, STRIKES, port, rows

GRIDS = (500, 1000, 2000)


@pytest.fixture
def check(table, remembering):
    def run(tables, rtol=None, explain=False, **options):
        paths = [table(each, f"{n}.csv") for n, each in enumerate(tables)]
        return check_table(MODEL, paths, rtol, explain=explain, runner=remembering, **options)

    return run


def tables(*edits, grids=GRIDS):
    return [rows(port(*edits), intervals) for intervals in grids]


def test_the_clean_port_converges_at_order_2_to_the_reference(check):
    report = check(tables())
    assert str(report.convergence).startswith("converges at order 2.0 to the reference")
    assert report.passed
    assert (
        max(abs(g.got - g.reference.value) for g in report.grades)
        < report.convergence.errors[-1] / 5
    )


def test_a_tolerance_holds_the_limit_to_it_and_not_to_its_uncertainty(check):
    assert check(tables(), "2e-4").passed
    assert not check(tables()[-1:], "2e-4").passed
    report = check(tables(), "1e-9")
    assert (report.passed, report.convergence.limit) == (False, "reference")


def test_a_limit_that_is_not_the_reference_is_diagnosed(check):
    report = check(tables("v = p / 2 * variance", "v = p / 1.996 * variance"), explain=True)
    assert str(report.convergence).startswith("converges at order 2.0 to something else")
    (finding,) = report.findings
    assert (report.passed, "wings included, were 0.2% higher" in finding.explanation) == (
        False,
        True,
    )


def test_a_first_order_scheme(check):
    upwind = (
        *("(v + b1) / (2 * h), -v / h**2 + (v + b1) / (2 * h)", "(v + b1) / h, -v / h**2"),
        *("2 * v / h**2 + b0", "2 * v / h**2 + b0 + (v + b1) / h"),
    )
    convergence = check(tables(*upwind, grids=(4000, 8000, 16000))).convergence
    assert (round(convergence.order, 1), convergence.limit) == (1, "reference")


@pytest.mark.parametrize(
    ("grids", "options", "order"),
    [((400, 1200, 3600), {"refinement": 3}, 2), ((1000, 2000), {}, 2), (GRIDS[::-1], {}, -2)],
)
def test_other_sequences_of_grids(check, grids, options, order):
    report = check(tables(grids=grids), **options)
    assert report.convergence.order == pytest.approx(order, abs=0.1)
    assert report.passed is (order > 0)


def test_tables_that_show_no_limit_do_not_pass(check):
    for given in (tables(grids=(500, 500, 500)), tables("p / 2 * var", "p * var", grids=GRIDS[1:])):
        report = check(given)
        assert (report.passed, report.convergence.limit) == (False, None)


def test_every_table_counts(check):
    coarse, middle, fine = tables()
    coarse[3]["put"] = "nan"
    report = check([coarse, middle[::-1], fine])
    assert [(g.row.id, g.fault) for g in report.grades if not g.passed] == [("row 5", "NaN")]
    assert "1 points are not in every table" in check([middle[1:], fine]).notes[0]
    with pytest.raises(InputError, match="contradicts an earlier row"):
        check([middle + fine, fine])
    with pytest.raises(InputError, match="table 1 has put, but the last has put, call"):
        check([[{"maturity": 1, "strike": 100, "put": 1}], fine])


def monte_carlo(bias=0):
    puts = [float(price.put) for price in solve(MODEL, 8).prices("0.25", STRIKES)]
    noise = np.random.default_rng(0).normal(size=len(puts)) + bias
    return [
        {"maturity": 0.25, "strike": strike, "put": put + 0.001 * z, "stderr": 0.001}
        for strike, put, z in zip(STRIKES, puts, noise, strict=True)
    ]


def test_a_monte_carlo_is_graded_by_z_scores(glvg, table, tmp_path):
    save_model(MODEL, tmp_path / "model.json")
    right, wrong = (
        glvg("check", tmp_path / "model.json", table(monte_carlo(bias)), "--quick", "--json")
        for bias in (0, 4)
    )
    assert (right.code, wrong.code) == (0, 1)
    assert right.json["verdict"].endswith("plus 3.95 standard errors")
    assert right.json["rows"][0]["columns"]["put"]["z"] == "0.126"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"put": 1, "stderr": -1}, "expected a standard error"),
        ({"put": 1, "stderr": ""}, "expected a standard error"),
        ({"density": 1, "gamma": 1, "stderr": 1}, "whose standard error"),
        ({"put": 1, "call_stderr": 1}, "'call_stderr' looks like"),
    ],
)
def test_a_standard_error_that_cannot_be_used_is_refused(check, cells, message):
    with pytest.raises(InputError, match=message):
        check([[{"maturity": 1, "strike": 100, **cells}]])
