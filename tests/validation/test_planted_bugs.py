"""Bugs planted in the source of a finite-difference port are located, and explained or left open."""
# ruff: noqa: E501

import pytest

from glvg_ref.validation import check_table
from tests.support import long_except
from tests.validation.ports import MODEL, port, rows

SLICE = "slices[min(j, len(slices) - 1)]"
FLOOR = (
    *("return np.select(", "return np.maximum(1e-6, np.select("),
    *("[left, right], inside)", "[left, right], inside))"),
)


def smile(code):
    """An edit of the slice `s`, whose variances are `w`."""
    setup = f"s = dict({SLICE}); w = s['variances'] = np.array(s['variances'], float)"
    return f"v = p / 2 * variance({SLICE}, K)", f"{setup}; {code}; v = p / 2 * variance(s, K)"


def before_solving(code):
    return "centre[[0, -1]], above", f"{code}; centre[[0, -1]], above"


KNOT = smile("w[3] *= 1 + 0.05 * (j == 1)")
DAYS = "b1 = clock(model, start, end)", "b1 = clock(model, start * 365 / 360, end * 365 / 360)"

# The edits; the first maturity that fails and its region; a phrase of each right explanation.
# The diagnosis was written with these at hand.
KNOWN = {
    "one variance": (KNOT, 0.5, "knot at 115", ["slice 2 (maturity 0.5) acts as if the variance at 115 were 5.0% higher"]),
    "the slice before": ((SLICE, "slices[max(j - 1, 0)]"), 0.5, "", ["each slice uses the previous slice's"]),
    "day count": (DAYS, 0.25, "all strikes", ["all times are 1.0139 times ours"]),
    "knots shifted": (smile("s['variances'] = np.r_[w[1:], w[-1]]"), 0.25, "", ["shifted by one knot, to the left"]),
    "wing anchor": (("np.log(K / knots[0])", "np.log(K / 100)"), 0.25, "left wing", ["left wing is anchored at the spot"]),
    "wing sign": (("values[-1] +", "values[-1] -", *FLOOR), 0.25, "right wing", ["right wing has a slope of the wrong sign"]),
    "near boundary": (("REACH = 4.0", "REACH = 0.9"), 0.25, "wing", ["0.9 away in log-strike"]),
    "coarse source": (before_solving("source = np.interp(chi, chi[::40], source[::40]) if j else source"), 0.5, "", ["points 0.08 apart"]),
    "variance and day count": (KNOT + DAYS, 0.25, "all strikes", ["1.0139 times", "variance at 115 were 5.0% higher"]),
}  # fmt: skip
# These were chosen afterwards.
UNSEEN = {
    "rates swapped": (("r, q = float", "q, r = float"), 0.25, "", ["rate and the dividend yield were swapped"]),
    "paper discounting": (('== "paper"', '!= "paper"'), 0.25, "", ['"paper" discounting']),
    "no convexity": (("(v + b1) / (2 * h), -v / h**2 + (v + b1)", "b1 / (2 * h), -v / h**2 + b1"), 0.25, "", ["second derivative in log-strike"]),
    "start kept": (("B / b0, end", "B / b0, 0"), 0.5, "", ["each step is T_j long"]),
    "parity": (("np.array(strikes) - B * spot", "np.array(strikes) - spot"), 0.25, "", ["A K - S"]),
    "log10 wings": (("np.log(K / knots[0])", "np.log10(K / knots[0])", "np.log(K / knots[-1])", "np.log10(K / knots[-1])"), 0.25, "wing", ["wing slope acts as if it were 0.4343 times"]),
    "one slope": (smile("s['right_slope'] = 0.5 if j == 2 else s['right_slope']"), 1, "right wing", ["slice 3 (maturity 1) acts as if its right slope were 0.5, not 0.05"]),
    "one strike": (smile("s['strikes'] = [75, 90 - 5 * (j == 1), 100, 115, 130]"), 0.5, "knot at 90", ["its knot at 90 were 5.6% lower"]),
    "two variances swapped": (smile("w[:2] = w[1::-1] if j == 2 else w[:2]"), 1, "", ["at 75 were 31.", "at 90 were 45."]),
    "stale spot": (("np.maximum(K - spot, 0)", "np.maximum(K - 1.004 * spot, 0)", "np.array(strikes) - B * spot", "np.array(strikes) - B * 1.004 * spot"), 0.25, "", ["spot were 0.4% higher"]),
    "slope and boundary": (("np.linspace(-REACH,", "np.linspace(-0.8,", "REACH = 4.0", "REACH = 4.2", *smile("s['right_slope'] = 0")), 0.25, "wing", ["0.8 away", "right slope acts as if it were"]),
    "cubic variance": (("np.interp(K, knots, values)", "CubicSpline(knots, values, bc_type='natural')(K)"), 0.25, "", []),
    "harmonic variance": (("np.interp(K, knots, values)", "1 / np.interp(K, knots, 1 / values)"), 0.25, "90", []),
    "variance mixed in time": (smile("w += 0.2 * (np.array(slices[max(j - 1, 0)]['variances'], float) - w)"), 0.5, "", []),
}  # fmt: skip
BUGS = KNOWN | UNSEEN


def test_most_bugs_were_unseen_and_four_in_five_are_explained():
    assert len(UNSEEN) > len(KNOWN)
    assert 5 * sum(bool(phrases) for *_, phrases in BUGS.values()) >= 4 * len(BUGS) >= 4 * 15


@pytest.fixture
def check(table, remembering):
    def run(edits, intervals, rtol):
        return check_table(MODEL, table(rows(port(*edits), intervals)), rtol, runner=remembering)

    return run


# A wrong grid, two wrong inputs at once, and a bug that the diagnosis cannot explain.
ONE_OF_EACH_KIND = ("coarse source", "variance and day count", "cubic variance")


@pytest.mark.parametrize("name", long_except(BUGS, *ONE_OF_EACH_KIND))
def test_a_bug_is_located_and_never_explained_wrongly(check, name):
    edits, maturity, region, phrases = BUGS[name]
    report = check(edits, 4000, "3e-4")
    assert report.first_failure.maturity == maturity
    assert region in report.first_failure.region
    texts = [finding.explanation for finding in report.findings]
    assert len(texts) == len(phrases), texts
    assert all(any(phrase in text for text in texts) for phrase in phrases), texts
    assert phrases or report.notes[0].startswith("unexplained")


def test_the_clean_port_passes(check):
    report = check((), 4000, "3e-4")
    assert (report.passed, report.first_failure, report.remarks()) == (True, None, [])


def test_grid_error_is_called_that(check):
    report = check((), 500, "1e-12")
    assert (report.findings, {grade.blame for grade in report.grades}) == ([], {None})
    assert "shape of a second-order grid's discretisation error" in report.notes[0]


@pytest.mark.long
def test_a_bug_is_seen_through_grid_error_nearly_as_large(check):
    (finding,) = check(KNOT, 700, "1e-12").findings
    assert "variance at 115 were 5.0% higher" in finding.explanation
    assert 0.1 < finding.unexplained < 0.3
