from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from glvg_ref.calibration.arbitrage import find_arbitrage
from glvg_ref.calibration.smile import price_smile, smiles_of
from glvg_ref.model.clock import periods
from glvg_ref.model.market import Market
from glvg_ref.quotes import Quote, read_quotes
from tests.calibration.surfaces import black, smile
from tests.support import assert_digits, examples


def faults(quotes, spot=100, rate=0):
    smiles = smiles_of(quotes)
    steps = periods(Market(spot, rate), smiles)
    priced = [price_smile(each, step, 50) for each, step in zip(smiles, steps, strict=True)]
    return find_arbitrage(priced)


def calls(maturity, prices):
    return [Quote(maturity, k, price=price, kind="call") for k, price in prices.items()]


def summary(found):
    return [(fault.kind, fault.maturity, fault.strikes, fault.size) for fault in found]


@pytest.mark.parametrize(
    ("quotes", "expected"),
    [
        (calls(1, {90: 14, 100: 8, 110: 4}), []),
        (calls(1, {90: 9}), [("bound", 1, (90,), 1)]),
        (calls(1, {90: 10}), [("bound", 1, (90,), 0)]),
        (calls(1, {90: 103}), [("bound", 1, (90,), 3)]),
        (calls(1, {110: 4, 120: "4.5"}), [("spread", 1, (110, 120), 0.5)]),
        (calls(1, {50: 56, 100: 8}), [("spread", 1, (50, 100), 2)]),
        (calls(1, {90: 14, 100: 10, 110: 4}), [("butterfly", 1, (90, 100, 110), 1)]),
        (calls(1, {90: 14, 100: 9, 110: 4}), [("butterfly", 1, (90, 100, 110), 0)]),
        (calls(1, {100: 8}) + calls(2, {100: 7}), [("calendar", 2, (100,), 1)]),
        (calls(1, {100: 8}) + calls(2, {100: 8}), [("calendar", 2, (100,), 0)]),
        (calls(1, {100: 10}) + calls(2, {90: 14, 110: 4}), [("calendar", 2, (90, 110), 1)]),
        (calls(1, {90: 14, 100: 10}) + calls(2, {110: 4}), [("calendar", 2, (110,), 1)]),
        (
            calls(1, {100: 8}) + calls(2, {150: 1}) + calls(3, {100: 7}),
            [("calendar", 3, (100,), 1)],
        ),
    ],
)
def test_each_kind_is_named_with_its_size(quotes, expected):
    assert summary(faults(quotes)) == expected


def test_calendars_compare_equal_forward_moneyness():
    early = Quote(1, 100, price=8, kind="call", forward=100)
    assert not faults([early, Quote(2, 50, price="4.1", kind="call", forward=50)])
    assert faults([early, Quote(2, 200, price="15.9", kind="call", forward=200)])


@pytest.mark.parametrize("strikes", [(10, 11, 12), (900, 910, 920)])
def test_a_far_butterfly_is_decided_on_its_own_scale(strikes):
    kind = "put" if strikes[0] < 100 else "call"
    order = 1 if kind == "put" else -1
    for nudge, expected in ((Fraction(1, 10**30), ["butterfly"]), (Fraction(-1, 10**30), [])):
        prices = [Fraction(n, 10**400) for n in (1, 2 + nudge, 3)[::order]]
        quotes = [Quote(1, k, price=p, kind=kind) for k, p in zip(strikes, prices, strict=True)]
        assert [fault.kind for fault in faults(quotes)] == expected


def test_the_size_is_a_present_value():
    (fault,) = faults(smile(1, "0.2 0.23 0.2", (90, 100, 110)), rate="0.05")
    with mpmath.workdps(30):
        forward = 100 * mpmath.exp("0.05")
        a, b, c = (black("call", forward, q.strike, q.implied_vol, 1) for q in fault.quotes)
        assert_digits(fault.size, (b - (a + c) / 2) * mpmath.exp("-0.05"), 5)


def has_a_martingale(quotes):
    """Whether convex call curves that rise with maturity pass through the quotes, with room."""
    grid = sorted({0, 10**5, *(int(quote.strike) for quote in quotes)})
    times = sorted({quote.maturity for quote in quotes})
    unit = np.eye(len(times) * len(grid)).reshape(len(times), len(grid), -1)
    gaps = np.diff(grid)[:, None]
    rows = [-np.diff(np.diff(curve, axis=0) / gaps, axis=0) for curve in unit]
    rows += [earlier - later for earlier, later in pairwise(unit)]
    known = {(t, 0): 100 for t in times} | {(t, grid[-1]): 0 for t in times}
    known |= {(quote.maturity, quote.strike): float(quote.price) for quote in quotes}
    bounds = [(known.get((t, k), max(100 - k, 0)), known.get((t, k))) for t in times for k in grid]
    matrix = np.vstack(rows)
    return linprog(0 * matrix[0], matrix, np.zeros(len(matrix)), bounds=bounds).success


@given(st.randoms(use_true_random=True))
@examples(120, quick=30)
def test_the_verdict_agrees_with_a_linear_programme(draw):
    quotes = []
    for maturity in (1, 2, 3):
        for strike in draw.sample(range(70, 140, 10), draw.randint(1, 3)):
            price = black("call", 100, strike, draw.uniform(0.2, 0.27), 0.85 + 0.15 * maturity)
            quotes.append(Quote(maturity, strike, price=float(price), kind="call"))
    found = faults(quotes)
    assert (not found) == has_a_martingale(quotes)
    blamed = {fault.maturity for fault in found}
    rest = [quote for quote in quotes if quote.maturity not in blamed]
    assert not rest or has_a_martingale(rest)


def test_the_public_quotes(market):
    assert not faults(read_quotes(market / "jaeckel_case_2.csv"), spot=1)
    (fault,) = faults(read_quotes(market / "sx5e_2010.csv"), spot="2772.7")
    assert (fault.kind, fault.maturity) == ("butterfly", Fraction("4.778"))
    found = faults(read_quotes(market / "bid_ask_sample.csv"), spot=422)
    assert {fault.kind for fault in found} == {"calendar"}
    assert {round(float(fault.maturity), 3) for fault in found} == {0.088, 0.175, 0.501}
