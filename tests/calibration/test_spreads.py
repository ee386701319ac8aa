"""A quote that has both prices and vols is judged by its prices."""

from fractions import Fraction

import pytest

from glvg_ref import Quote, calibrate, solve
from tests.calibration.surfaces import black, smile

VOLS = {"bid_vol": "0.19", "ask_vol": "0.21"}
each_kind = pytest.mark.parametrize("kind", ["call", "put"])


def price(kind, strike, vol):
    """At a spot of 100, zero rates and a maturity of 1."""
    return Fraction(f"{float(black(kind, 100, strike, vol, 1)):.10f}")


def model_price(result, quote):
    return Fraction(getattr(solve(result.model, 10).price(1, quote.strike), quote.kind))


@each_kind
def test_a_smooth_fit_aims_between_the_prices_and_not_between_the_vols(kind):
    quotes = [
        Quote(1, k, kind=kind, bid=price(kind, k, "0.24"), ask=price(kind, k, "0.25"), **VOLS)
        for k in (90, 100, 110)
    ]
    result = calibrate(quotes, spot=100, smooth=True, digits=4)
    assert all(quote.bid < model_price(result, quote) < quote.ask for quote in quotes)
    sides = {(float(row.bid_vol), float(row.ask_vol), row.inside) for row in result.rows}
    assert sides == {(0.24, 0.25, True)}
    exact = calibrate(quotes, spot=100, digits=4)
    assert [row.inside for row in exact.rows] == [False] * 3


@each_kind
@pytest.mark.parametrize("vols", [{}, {"bid_vol": "0.1", "ask_vol": "0.3"}])
@pytest.mark.parametrize(("side", "vol", "sign"), [("bid", "0.22", 1), ("ask", "0.18", -1)])
def test_a_lone_bid_or_ask_binds(kind, vols, side, vol, sign):
    limit = price(kind, 95, vol)
    quote = Quote(1, 95, "0.2", kind=kind, **{side: limit}, **vols)
    result = calibrate([quote], spot=100, smooth=True, digits=4)
    assert result.rows[0].inside
    assert sign * (model_price(result, quote) - limit) > 0
    assert calibrate([quote], spot=100, digits=4).rows[0].inside is False


def test_a_bid_that_equals_its_ask_is_the_price_to_be_near():
    locked = price("put", 95, "0.25")
    quote = Quote(1, 95, kind="put", bid=locked, ask=locked, **VOLS)
    (row,) = calibrate([quote], spot=100, smooth=True, digits=4).rows
    assert (row.inside, float(row.model_vol)) == (True, pytest.approx(0.25, abs=0.0025))


@pytest.mark.parametrize(
    "prices",
    [
        {"bid": 18, "ask": 19},  # under the intrinsic value
        {"bid": 19, "ask": 19},
        {"ask": 19},
        {"bid": 101, "ask": 102},  # above the forward
        {"bid": 101},
        {"bid": 30},  # above the ask's vol
    ],
)
@pytest.mark.parametrize("smooth", [True, False])
def test_prices_that_no_vol_satisfies_are_never_inside(prices, smooth):
    quote = Quote(1, 80, kind="call", **prices, **VOLS)
    (row,) = calibrate([quote], spot=100, smooth=smooth, digits=4).rows
    assert (row.inside, float(row.model_vol)) == (False, pytest.approx(0.2, abs=0.0025))


def test_a_repair_stays_between_the_prices():
    left, middle, right = smile(1, "0.22 0.26 0.21", (90, 100, 110))
    prices = {"bid": price("put", 100, "0.258"), "ask": price("put", 100, "0.262")}
    middle = Quote(1, 100, middle.implied_vol, kind="put", bid_vol="0.1", ask_vol="0.3", **prices)
    result = calibrate([left, middle, right], spot=100, repair=True, digits=10)
    assert result.moves
    assert not any(move.outside_spread for move in result.moves)
    assert (
        middle.bid - Fraction("1e-8") < model_price(result, middle) < middle.ask + Fraction("1e-8")
    )
