"""Each fault is made here from first principles, not by the code that has to recognise it."""

from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import exp, mpf, sqrt

from glvg_ref import Model, Slice, solve
from glvg_ref.validation import Case, check_callable, check_table
from tests.support import long_case, long_except, number

STRIKES = (80, 125)
FLAT = Model(100, [Slice(1, [100], ["0.04"])], "0.05", "0.02", "paper")
SMILE = Slice("0.5", [90, 110], ["0.06", "0.04"], "variance-strike", "-0.25", "0.125")
SMILING = Model(100, [SMILE], "0.05", "0.02", "paper")
TWO = replace(SMILING, slices=(SMILE, replace(SMILE, maturity=1)))


def X(t):
    return (1 - exp(-mpf("0.03") * t)) / mpf("0.03")


def flat_prices(strike, p=None, variance="0.04", r="0.05", q="0.02", sign=1):
    """FLAT by hand: the put is a power of x left of spot, and the call is one right of it."""
    p, r, q, x = p or X(1), mpf(r), mpf(q), mpf(strike) / 100
    v, b0, b1 = p * mpf(variance) / 2, 1 + p * q, sign * p * (r - q)
    A, B, root = 1 / (b0 + b1), 1 / b0, sqrt((v + b1) ** 2 + 4 * v * b0)
    up, down = (v + b1 + root) / (2 * v), (v + b1 - root) / (2 * v)
    at_spot = (A - (A - B) * down) / (up - down)
    put = at_spot * x**up if x < 1 else (at_spot - A + B) * x**down + A * x - B
    return {"put": 100 * put, "call": 100 * (put - A * x + B)}


def priced(model, maturity):
    return lambda strike: {"put": solve(model, 15).price(maturity, strike).put}


def with_smile(**fields):
    return priced(replace(SMILING, slices=(replace(SMILE, **fields),)), "0.5")


def slopes_times(factor):
    return with_smile(left_slope=-factor / 4, right_slope=factor / 8)


def column(name, function):
    return lambda strike: {name: function(solve(FLAT, 15).price(1, strike))}


def market_vol(price):
    strike, deviation = number(price.strike), mpf("0.2")

    def black(s):
        d = (mpmath.log(100 / strike) + mpf("0.03")) / s + s / 2
        call = 100 * exp(-0.02) * mpmath.ncdf(d) - strike * exp(-0.05) * mpmath.ncdf(d - s)
        return call if strike > 103 else call - 100 * exp(-0.02) + strike * exp(-0.05)

    return mpmath.findroot(lambda s: black(s) - number(min(price.put, price.call)), deviation)


GROWTH = 1 + X(1) * mpf("0.05")
FAULTS = {
    "call-sign": (FLAT, lambda k: {"call": flat_prices(k, sign=-1)["call"]}),
    "calendar-clock": (FLAT, lambda k: flat_prices(k, p=mpf(1))),
    "missing-half": (FLAT, lambda k: flat_prices(k, variance="0.08")),
    "variances-as-vols": (FLAT, lambda k: flat_prices(k, variance="0.0016")),
    "no-dividend": (FLAT, lambda k: flat_prices(k, (1 - exp(-0.05)) / 0.05, q=0)),
    "swapped-rates": (FLAT, lambda k: flat_prices(k, -X(-1), r="0.02", q="0.05")),
    "slopes-of-v": (SMILING, slopes_times(2 / X(0.5))),
    "slopes-scaled-twice": (SMILING, slopes_times(X(0.5) / 2)),
    "flat-wings": (SMILING, slopes_times(0)),
    "vol-strike": (SMILING, with_smile(shape="vol-strike")),
    "interpolated-source": (TWO, priced(replace(TWO, source="interpolated"), 1)),
    "one-step": (TWO, priced(replace(TWO, slices=TWO.slices[1:]), 1)),
    "swapped-put-call": (FLAT, column("put", lambda p: p.call)),
    "covered-put": (FLAT, column("put", lambda p: min(p.put, p.call))),
    "units-of-spot": (FLAT, column("call", lambda p: p.call / 100)),
    "undiscounted": (FLAT, column("put", lambda p: number(p.put) * GROWTH)),
    "market-parity": (
        FLAT,
        column("call", lambda p: float(p.put) - p.strike * np.exp(-0.05) + 100 * np.exp(-0.02)),
    ),
    "discounted-density": (FLAT, column("density", lambda p: number(p.density) / GROWTH)),
    "market-forward-vol": (FLAT, column("implied_vol", market_vol)),
    "percent": (FLAT, column("implied_vol", lambda p: 100 * p.implied_vol)),
    "variance-for-vol": (FLAT, column("implied_vol", lambda p: p.implied_vol**2)),
    "printed-digits": (FLAT, column("put", lambda p: f"{p.put:.6f}")),
    "single-precision": (FLAT, column("put", lambda p: float(np.float32(p.put)))),
}


# Those that have no entry of their own, since a fitted term of the equation covers them.
FITTED = {
    "missing-half": "variances",
    "no-dividend": "dividend",
    "slopes-of-v": "wing-slopes",
    "slopes-scaled-twice": "wing-slopes",
    "flat-wings": "wing-slopes",
}


def causes(table, model, function, strikes=STRIKES):
    maturity = model.slices[-1].maturity
    rows = [{"maturity": maturity, "strike": k, **function(k)} for k in strikes]
    return [finding.name for finding in check_table(model, table(rows), "1e-10").findings]


# A fault of the clock, the market, a wing, the source, a column, a unit and the rounding.
ONE_OF_EACH_KIND = (
    "calendar-clock",
    "swapped-rates",
    "slopes-of-v",
    "interpolated-source",
    "covered-put",
    "percent",
    "single-precision",
)


@pytest.mark.parametrize("name", long_except(FAULTS, *ONE_OF_EACH_KIND))
def test_a_fault_is_named_and_no_other(table, name):
    assert causes(table, *FAULTS[name]) == [FITTED.get(name, name)]


def test_right_results_have_no_finding(table):
    assert causes(table, FLAT, flat_prices) == []


def test_a_variant_is_seen_through_the_noise_of_a_grid(table):
    def noisy(strike):
        return {"put": flat_prices(strike, p=mpf(1))["put"] * (1 + 1e-5 * np.sin(strike))}

    assert causes(table, FLAT, noisy, (60, 80, 100, 125)) == ["calendar-clock"]


def test_a_restarted_clock(table):
    """Two equal steps p = X(1/2) are two steps of the clock that reach X(T) = 2 X(1/2)."""
    end = -mpmath.log(1 - 2 * X(0.5) * mpf("0.03")) / mpf("0.03")
    theirs = replace(TWO, slices=(SMILE, replace(SMILE, maturity=end)))
    assert causes(table, TWO, priced(theirs, end)) == ["step-length"]


def test_a_small_price_by_parity(table):
    def by_parity(strike):
        price = solve(FLAT, 20).price(1, strike)
        return {"put": float(price.call) + float(price.put - price.call)}

    assert causes(table, FLAT, by_parity, (4, 8, 100)) == ["cancellation"]


@pytest.mark.parametrize(
    ("slope", "dividend", "found"),
    [("1e-3", 0, ["large-parameters"]), (1, "0.05", ["integer-parameters"]), (1, 0, [])],
)
def test_nan_is_put_down_to_the_special_functions_only_where_they_are_strained(
    slope, dividend, found
):
    model = Model(100, [Slice(1, [100], ["0.04"], right_slope=slope)], "0.05", dividend)
    report = check_callable(lambda *_: float("nan"), Case(model, [(1, 100)]))
    assert [finding.name for finding in report.findings] == found


def not_a_number_from(maturity, model):
    def put(_, time, strike):
        return float("nan") if time >= maturity else solve(model, 14).price(time, strike).put

    case = Case(model, [(item.maturity, 100) for item in model.slices])
    return check_callable(put, case)


@pytest.mark.parametrize(
    ("variances", "found"), [(["0.04", "0.09"], ["complex-exponents"]), (["0.041", "0.04"], [])]
)
def test_nan_is_not_put_down_to_kummer_in_a_model_with_no_such_piece(variances, found):
    """Both have r = q, and the second a small a2. In the first, σ² is negative at the strike 0."""
    report = not_a_number_from(1, Model(100, [Slice(1, [90, 110], variances)]))
    assert [finding.name for finding in report.findings] == found


def test_a_hazard_that_an_earlier_maturity_survived_is_no_cause():
    slices = [Slice(maturity, [100], ["0.04"], right_slope=1) for maturity in (1, 2)]
    assert not_a_number_from(2, Model(100, slices)).findings == []


@pytest.mark.parametrize("name", ["opposite-sign", "log-strike-derivative"])
def test_conventions_of_the_wronskian(table, vectors, name):
    def value(row):
        factor = -1 if name == "opposite-sign" else row.inputs["x"]
        true = Fraction(row.references["value"].value)
        return float(true * (factor if row.id.endswith(".wronskian") else 1))

    rows = [{"id": row.id, "value": value(row)} for row in vectors.rows if row.shape]
    assert [finding.name for finding in check_table(vectors, table(rows)).findings] == [name]


@pytest.mark.parametrize("put", [long_case(999), 0, long_case(-1), "1e400"])
def test_garbage_is_left_unexplained(table, put):
    rows = [{"maturity": 1, "strike": k, "put": put} for k in ("1e-400", 80, 90, 100, 110, 125)]
    report = check_table(FLAT, table(rows[put != 999 :]))
    assert (report.findings, report.notes[0][:11]) == ([], "unexplained")
    assert report.first_failure.region.startswith("all strikes")


def test_explanations_that_the_rows_cannot_tell_apart_are_not_named(table):
    """At a rate near zero, a larger variance is all but a longer time."""
    smile = replace(SMILE, variances=["0.04", "0.04"], left_slope=0, right_slope=0)
    model = Model(100, [smile, replace(smile, maturity=1)], "1e-4")
    moved = replace(model, slices=[replace(s, variances=["0.0404"] * 2) for s in model.slices])
    rows = [
        {"maturity": 1, "strike": price.strike, "put": float(price.put) * (1 + 1e-4 * (-1) ** n)}
        for n, price in enumerate(solve(moved, 9).prices(1, range(60, 105, 4)))
    ]
    report = check_table(model, table(rows))
    assert (report.findings, "fit about equally well" in report.notes[0]) == ([], True)
