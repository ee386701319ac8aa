"""Bugs planted in the source of a finite-difference port are located, and explained or left open."""
# ruff: noqa: E501

import pytest

from glvg_ref.validation import check_table, error_map, plot_errors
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

RETURN = "    return puts, puts - (A * np.array(strikes) - B * spot)"
READ = "CubicSpline(chi, put)(np.log(np.divide(strikes, spot)))"


def clock(code):
    return "        v = p / 2", f"        {code}\n        v = p / 2"


def diffusion(expression):
    return "A, B, start = A /", f"v = {expression}; A, B, start = A /"


def calls(expression):
    """Other calls, from the strikes `k` and the right calls `c`."""
    return (
        RETURN,
        f"    k = np.array(strikes); c = puts - (A * k - B * spot); return puts, {expression}",
    )


# The edits; the first maturity that fails and its region; a phrase of each right finding.
# The diagnosis was tuned with these at hand.
KNOWN = {
    "one variance": (KNOT, 0.5, "the knot at 115", ["slice 2 (maturity 0.5) acts as if the variance at 115 were 5.0% higher"]),
    "the slice before": ((SLICE, "slices[max(j - 1, 0)]"), 0.5, "all strikes", ["each slice uses the previous slice's"]),
    "day count": (DAYS, 0.25, "all strikes", ["all times are 1.0139 times ours"]),
    "knots shifted": (smile("s['variances'] = np.r_[w[1:], w[-1]]"), 0.25, "strikes", ["were 0.065, 0.048, 0.036, 0.038, 0.038, not"]),
    "wing anchor": (("np.log(K / knots[0])", "np.log(K / 100)"), 0.25, "the left wing, below 75", ["σ² had another shape"]),
    "wing sign": (("values[-1] +", "values[-1] -", *FLOOR), 0.25, "right wing", ["right slope were -1 times"]),
    "near boundary": (("REACH = 4.0", "REACH = 0.9"), 0.25, "the grid's ends", ["ended at 0.407 and 2.46 times"]),
    "end value": (("REACH = 4.0", "REACH = 1.5", "0, A * K[-1] - B * spot", "0, K[-1] - spot"), 0.25, "the grid's end or the wing above 170", ["the grid's end or the wing above 170"]),
    "coarse source": (before_solving("source = np.interp(chi, chi[::40], source[::40]) if j else source"), 0.5, "all strikes", ["points 0.08 apart"]),
    "variance and day count": (KNOT + DAYS, 0.25, "all strikes", ["1.0139 times", "variance at 115 were 5.0% higher"]),
    "rates swapped": (("r, q = float", "q, r = float"), 0.25, "all strikes", ["rate and the dividend yield were swapped"]),
    "paper discounting": (('== "paper"', '!= "paper"'), 0.25, "all strikes", ['"paper" discounting']),
    "no convexity": (("(v + b1) / (2 * h), -v / h**2 + (v + b1)", "b1 / (2 * h), -v / h**2 + b1"), 0.25, "all strikes", ["second derivative in log-strike"]),
    "start kept": (("B / b0, end", "B / b0, 0"), 0.5, "all strikes", ["slice 2 (maturity 0.5) acts as if its step in time were 2 times"]),
    "b0 in one slice": (clock("b0 += 0.002 * (j == 1)"), 0.5, "all strikes", ["1.00576"]),
    "p undiscounted": (("    p *= np.exp(r * (end - start))\n", ""), 0.25, "all strikes", ["p, b0, b1 = 0.2492"]),
    "parity": (calls("puts - (A * k - spot)"), 0.25, "the calls' parity", ["B = 1.0000000, not"]),
    "calls floored": (calls("np.maximum(c, 0.05)"), 0.25, "the calls' parity", ["the calls break parity"]),
    "nearest node": ((READ, "put[np.searchsorted(chi, np.log(np.divide(strikes, spot)))]"), 0.25, "the reading of the grid", ["nearest node"]),
    "one wrong row": ((RETURN, "    puts[4] *= 1 + 0.01 * (maturity == 0.5)\n" + RETURN), 0.5, "no one place", []),
    "log10 wings": (("np.log(K / knots[0])", "np.log10(K / knots[0])", "np.log(K / knots[-1])", "np.log10(K / knots[-1])"), 0.25, "both wings", ["wing slope were 0.434 times"]),
    "one slope": (smile("s['right_slope'] = 0.5 if j == 2 else s['right_slope']"), 1, "right wing", ["slice 3 (maturity 1) acts as if its right slope were 0.5, not 0.05"]),
    "one strike": (smile("s['strikes'] = [75, 90 - 5 * (j == 1), 100, 115, 130]"), 0.5, "knot at 90", ["knot at 90 were 5.6% lower"]),
    "two variances swapped": (smile("w[:2] = w[1::-1] if j == 2 else w[:2]"), 1, "knot at 75", ["at 75 were 31."]),
    "stale spot": (("np.maximum(K - spot, 0)", "np.maximum(K - 1.004 * spot, 0)", "np.array(strikes) - B * spot", "np.array(strikes) - B * 1.004 * spot"), 0.25, "all strikes", ["spot were 0.4% higher"]),
    "slope and boundary": (("np.linspace(-REACH,", "np.linspace(-0.8,", "REACH = 4.0", "REACH = 4.2", *smile("s['right_slope'] = 0")), 0.25, "wing", ["ended at 0.449", "right slope were 0 times"]),
    "harmonic variance": (("np.interp(K, knots, values)", "1 / np.interp(K, knots, 1 / values)"), 0.25, "from 75 up to 130", ["10.5% lower at 80"]),
    "bump": (diffusion("v * (1 + 0.1 * (j == 1) * (abs(K - 107) < 3))"), 0.5, "from 105 up to 115", ["slice 2 (maturity 0.5) acts as if σ² had another shape"]),
    "variance mixed in time": (smile("w += 0.2 * (np.array(slices[max(j - 1, 0)]['variances'], float) - w)"), 0.5, "all strikes", ["were 0.082, 0.057, 0.0512, 0.0432, 0.042, not"]),
    "vol floor": (diffusion("np.maximum(v, p / 2 * 0.04)"), 0.25, "from 100 up to 130", ["another shape"]),
}  # fmt: skip
# These were written after the tuning. The README and the manual quote the outcome.
UNSEEN = {
    "drift not halved": (("(v + b1) / (2 * h), -v / h**2 + (v + b1) / (2 * h)", "(v + 2 * b1) / (2 * h), -v / h**2 + (v + 2 * b1) / (2 * h)"), 0.25, "all strikes", ["b1 were off by +0.025 p"]),
    "business days": (("b1 = clock(model, start, end)", "b1 = clock(model, round(start * 250) / 250, round(end * 250) / 250)"), 0.25, "all strikes", ["step in time were 0.99"]),
    "dividend twice": ((' float(model["dividend"])', ' 2 * float(model["dividend"])'), 0.25, "all strikes", ["dividend yield were off by +0.015"]),
    "vol bumped": (smile("s['variances'] = (np.sqrt(w) + 0.002) ** 2"), 0.25, "all strikes", ["values at the knots were 0.1113"]),
    "slopes of the first slice": (smile("s['left_slope'] = slices[0]['left_slope']"), 0.5, "the left wing", ["left slope were -0.3, not -0.25"]),
    "put discounted again": ((RETURN, "    puts = puts * A\n" + RETURN), 0.25, "all strikes", ["that it gives, were 1% lower"]),
    "call takes B for A": (calls("puts - B * (k - spot)"), 0.25, "the calls' parity", ["A = 0.9851119 and"]),
    "log-strike rounded": (("np.log(np.divide(strikes, spot))", "np.round(np.log(np.divide(strikes, spot)), 3)"), 0.25, "the reading of the grid", ["nearest node"]),
    "near upper end": (("np.linspace(-REACH, REACH,", "np.linspace(-7.2, 0.8,"), 0.25, "the grid's end, in the right wing", ["ended at 2.23 times"]),
    # These show only as another shape of σ², or in part.
    "wings flat from 150": (("np.log(K / knots[-1])", "np.log(np.minimum(K, 150) / knots[-1])"), 0.25, "no one place", ["another shape in the right wing, above 145"]),
    "geometric variance": (("np.interp(K, knots, values)", "np.exp(np.interp(K, knots, np.log(values)))"), 0.25, "from 75 up to 130", ["another shape"]),
    "variance averaged in time": (diffusion("(v + p / 2 * variance(slices[min(j + 1, 2)], K)) / 2"), 0.25, "all strikes", ["another shape"]),
    "bands swapped": (("np.roll(above, 1), centre, np.roll(below, -1)", "np.roll(below, 1), centre, np.roll(above, -1)", "centre[[0, -1]], above[0], below[-1] = 1, 0, 0", "centre[[0, -1]], below[0], above[-1] = 1, 0, 0"), 0.25, "all strikes", ["b1 were off"]),
    # These are located, but put down to a term that acts alike and is not at fault.
    "knot dropped": (smile("s['strikes'], s['variances'] = (np.delete(s['strikes'], 1), np.delete(w, 1)) if j == 1 else (s['strikes'], w)"), 0.5, "the knot at 90", None),
    "payoff shifted a node": (("np.maximum(K - spot, 0), 1", "np.maximum(np.r_[K[1:], K[-1]] - spot, 0), 1"), 0.25, "all strikes", None),
    "source clipped": (before_solving("source[source < 0.02] = 0"), 0.5, "the left wing, below 65", None),
}  # fmt: skip
BUGS = KNOWN | UNSEEN


@pytest.fixture
def check(table, remembering):
    def run(edits, intervals, rtol):
        return check_table(MODEL, table(rows(port(*edits), intervals)), rtol, runner=remembering)

    return run


# A broken parity, two wrong inputs at once, and a bug that only a free correction fits.
ONE_OF_EACH_KIND = ("parity", "variance and day count", "bump")


@pytest.mark.parametrize("name", long_except(BUGS, *ONE_OF_EACH_KIND))
def test_a_bug_is_located_and_explained(check, name):
    edits, maturity, region, phrases = BUGS[name]
    report = check(edits, 4000, "3e-4")
    assert report.first_failure.maturity == maturity
    assert region in report.first_failure.region
    if phrases is None:
        return
    texts = [finding.explanation for finding in report.findings]
    assert len(texts) == len(phrases), texts
    assert all(any(phrase in text for text in texts) for phrase in phrases), texts
    assert phrases or report.notes[0].startswith("unexplained")


@pytest.mark.long
def test_findings_that_add_up_share_the_errors(check):
    larger, smaller = check(KNOT + DAYS, 4000, "3e-4").findings
    assert larger.explained + smaller.explained == larger.examined
    assert larger.share + smaller.share == pytest.approx(1)
    assert "% of the error, and the most of it in" in str(smaller)


@pytest.mark.long
def test_errors_that_do_not_spread_are_called_erratic_and_their_arbitrage_is_named(check):
    notes = check((RETURN, "    puts[6] *= 1.5\n" + RETURN), 4000, "3e-4").notes
    assert any("jump about" in note for note in notes)
    assert any("put is not convex" in note and "strike 100" in note for note in notes)


def test_the_plot_has_the_variance_that_the_port_used(table, remembering, monkeypatch):
    results = table(rows(port(*diffusion("v * (1 + 0.1 * (j == 1))")), 4000))
    report = check_table(MODEL, results, "3e-4", explain=False, runner=remembering)
    figures = []
    monkeypatch.setattr(error_map, "save_figure", lambda figure, _: figures.append(figure))
    plot_errors(report, "errors.png")
    curves = {line.get_label(): line.get_ydata() for line in figures[0].axes[-1].lines}
    assert curves["implied, 0.5"] == pytest.approx(1.1 * curves["model, 0.5"], rel=0.01)
    assert curves["implied, 1"] == pytest.approx(curves["model, 1"], rel=0.01)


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
