import math
import random
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import Market, Quote, calibrate, load_model, read_quotes
from glvg_ref.quotes import imply_forwards, parity_warnings
from tests.support import assert_digits, black_put, examples

CASE = Path(__file__).parent / "cases" / "parity_forward.csv"  # spot 100, rate 4%
STRIKES = range(70, 135, 5)


def european(kind, strike, maturity, rate, dividend):
    A, B = mpmath.exp(-rate * mpmath.mpf(maturity)), mpmath.exp(-dividend * mpmath.mpf(maturity))
    put = 100 * black_put(A, B, mpmath.mpf(strike) / 100, mpmath.sqrt(maturity) / 4)
    return put if kind == "put" else put + 100 * B - A * strike


def american(kind, strike, maturity, rate, dividend, steps=100):
    """By a binomial tree."""
    dt, sign = maturity / steps, 1 if kind == "call" else -1
    up = math.exp(math.sqrt(dt) / 4)
    p = (math.exp((rate - dividend) * dt) - 1 / up) / (up - 1 / up)
    values = np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        held = math.exp(-rate * dt) * (p * values[1:] + (1 - p) * values[:-1])
        values = np.maximum(held, sign * (100 * up ** np.arange(-step, step + 1, 2.0) - strike))
    return values[0]


def chain(maturity=1, rate=0.05, dividend=0.01, strikes=STRIKES, price=european, stale=None):
    """Bids and asks 0.1 apart, in cents. `stale` moves the calls at its strikes."""
    quotes = []
    for strike in strikes:
        for kind in ("call", "put"):
            moved = (stale or {}).get(strike, 0) * (kind == "call")
            cents = round(100 * float(price(kind, strike, maturity, rate, dividend) + moved))
            if cents > 5:
                bid, ask = Fraction(cents - 5, 100), Fraction(cents + 5, 100)
                quotes.append(Quote(maturity, strike, kind=kind, bid=bid, ask=ask))
    return quotes


def terms(quotes):
    return {quote.maturity: (float(quote.forward), float(quote.discount)) for quote in quotes}


@given(st.integers(0, 10**6))
@examples(25)
def test_stale_quotes_do_not_move_the_forward(seed):
    draw = random.Random(seed)
    maturity, rate, dividend = draw.uniform(0.5, 3), draw.uniform(-0.01, 0.1), draw.uniform(0, 0.05)
    stale = {K: draw.choice([-0.6, 1]) * draw.uniform(0.5, 3) for K in draw.sample(STRIKES, 4)}
    quotes = imply_forwards(chain(maturity, rate, dividend, stale=stale))
    ((forward, discount),) = terms(quotes).values()
    assert forward == pytest.approx(100 * math.exp((rate - dividend) * maturity), abs=0.02)
    assert discount == pytest.approx(math.exp(-rate * maturity), abs=5e-4)
    assert parity_warnings(quotes, Market(100)) == []


def test_a_block_of_stale_quotes_is_counted_and_is_not_early_exercise():
    quotes = imply_forwards(chain(stale=dict.fromkeys(STRIKES[:4], 2)))
    assert "not counted: 4" in quotes.notes[0]
    assert terms(quotes)[1] == pytest.approx((104.081, 0.95123), rel=1e-4)
    assert parity_warnings(quotes, Market(100)) == []


def test_exact_prices_give_the_forward_to_their_own_digits():
    with mpmath.workdps(50):
        rate = mpmath.mpf(1) / 20
        quotes = [
            Quote(1, K, kind=kind, price=mpmath.nstr(european(kind, K, 1, rate, 0), 40))
            for K in (90, 100, 110)
            for kind in ("call", "put")
        ]
        forward = 100 * mpmath.exp(rate)
    assert_digits(imply_forwards(quotes)[0].forward, forward, 37)
    assert parity_warnings(quotes, Market(100, "0.05")) == []


def forward_rates(quotes):
    maturities, factors = zip((0, 1), *((T, D) for T, (_, D) in terms(quotes).items()), strict=True)
    return -np.diff(np.log(factors)) / np.diff(np.array(maturities, float))


def linear_chain(discounts, noise=0.0, half_spread=0.05):
    """Calls and puts that differ by D (100 - K), but for some noise within their spreads."""
    draw, quotes = random.Random(0), []
    for maturity, discount in discounts.items():
        for strike in range(80, 122, 2):
            call = 30 + discount * (100 - strike) + draw.uniform(-noise, noise)
            for kind, mid in (("call", call), ("put", 30)):
                bid, ask = f"{mid - half_spread:.3f}", f"{mid + half_spread:.3f}"
                quotes.append(Quote(maturity, strike, kind=kind, bid=bid, ask=ask))
    return quotes


def test_noisy_daily_expiries_get_one_discount_curve():
    days = (*range(20, 30), 60, 120, 365)
    quotes = linear_chain({Fraction(day, 365): math.exp(-0.03 * day / 365) for day in days}, 0.03)
    assert forward_rates(imply_forwards(quotes)) == pytest.approx(0.03, abs=0.005)
    assert parity_warnings(imply_forwards(quotes), Market(100)) == []


def test_the_curve_keeps_a_jump_in_rates_that_the_spreads_prove():
    given = linear_chain({"0.5": 0.99, "0.51": 0.989, "0.52": 0.96, "0.53": 0.959, 1: 0.95}, 0.08)
    quotes = imply_forwards(given)
    assert forward_rates(quotes)[2] > 2
    for call, put in zip(quotes[::2], quotes[1::2], strict=True):
        difference = call.discount * (call.forward - call.strike)
        assert call.bid - put.ask - 1e-5 <= difference <= call.ask - put.bid + 1e-5


def test_the_curve_leaves_exact_prices_their_own_discounts():
    discounts = {1: Fraction("0.97"), 2: Fraction("0.8"), 3: Fraction("0.79")}
    quotes = [
        Quote(T, K, kind=kind, price=20 + Fraction(1, 10**30) + (kind == "call") * D * (100 - K))
        for T, D in discounts.items()
        for K in (Fraction("90.00000000000001"), 100, 110)
        for kind in ("call", "put")
    ]
    assert {quote.maturity: quote.discount for quote in imply_forwards(quotes)} == discounts


def test_maturities_with_one_side_or_one_strike_take_the_others_rates():
    calls = [quote for T in (0.5, 1.5, 4) for quote in chain(T) if quote.kind == "call"]
    quotes = imply_forwards([*calls, *chain(1), *chain(2), *chain(3, strikes=[110])], spot=100)
    assert len(terms(quotes)) == 6
    for T, found in terms(quotes).items():
        assert found == pytest.approx((100 * math.exp(0.04 * T), math.exp(-0.05 * T)), rel=3e-4)
    assert quotes.notes[0].endswith("or 0: 1; maturities interpolated: 3")


def test_a_files_own_forwards_and_discounts_stand(read):
    rows = "1,90,13.5,2.1,{0}\n1,110,3.1,10.7,{0}\n"
    quotes = read("T,K,call,put,forward\n" + rows.format(105))
    assert (quotes[0].forward, quotes[0].discount) == (105, None)
    assert (
        "implies forward 102 and discount 0.95, not 105" in parity_warnings(quotes, Market(100))[0]
    )
    assert terms(read("T,K,call,put,df\n" + rows.format("0.95"))) == {1: (102, 0.95)}
    quote = read("T,K,call fv,put fv\n1,90,14,2\n1,110,3,11\n")[0]
    assert (quote.forward, quote.discount) == (102, None)


@pytest.mark.parametrize(
    ("rate", "dividend", "maturity", "strikes"),
    [
        (0.05, 0, 1, STRIKES),
        (0.05, 0, 0.5, range(80, 125, 5)),
        (0.05, 0, 1, range(90, 115, 5)),
        (0.01, 0.06, 1, STRIKES),
    ],
)
def test_american_quotes_are_told_from_european(rate, dividend, maturity, strikes):
    for price, expected in ((american, True), (european, False)):
        quotes = imply_forwards(chain(maturity, rate, dividend, strikes, price))
        assert any("American" in line for line in parity_warnings(quotes, Market(100))) is expected


def test_puts_held_at_their_intrinsic_value_look_american():
    def floored(kind, strike, *market):
        return max(european(kind, strike, *market), (strike - 100) * (kind == "put"))

    quotes = imply_forwards(chain(1, 0.05, 0, range(65, 130, 5), floored))
    assert "American" in parity_warnings(quotes, Market(100))[0]


def test_a_rate_that_the_files_forwards_override_is_not_dropped_in_silence(glvg):
    done = glvg("calibrate", CASE.with_name("omon.csv"), "--rate", "4%", "--digits", 2)
    assert "the file's own forwards and discounts are used" in done.err


def test_calls_and_puts_swapped_give_no_forward():
    other = {"call": "put", "put": "call"}
    swapped = [Quote(1, q.strike, kind=other[q.kind], bid=q.bid, ask=q.ask) for q in chain()]
    quotes = imply_forwards(swapped)
    assert quotes[0].forward is None
    assert "slope near -1 in strike, but has 0.95" in parity_warnings(quotes, Market(100))[0]


@pytest.mark.parametrize(
    ("rates", "contradicted"),
    [(("0.05", "0.01"), False), (("0.05", 0), True), (("0.08", "0.04"), True)],
)
def test_rates_are_checked_against_parity(rates, contradicted):
    assert len(parity_warnings(chain(), Market(100, *rates))) == contradicted


@pytest.mark.parametrize("container", [lambda quotes: quotes, list, iter])
def test_a_callers_rates_replace_parity_even_if_zero(container):
    def forward(**market):
        quotes = read_quotes(CASE.with_name("parity_forward_wide.csv"))
        return calibrate(container(quotes), spot=100, digits=2, **market).model.slices[0].forward

    assert float(forward()) == pytest.approx(100.5, abs=0.01)
    assert forward(rate=0) is forward(dividend=0) is forward(discounting="paper") is None


def test_the_commands_say_what_parity_gave_or_has_against_the_rates(glvg, tmp_path, monkeypatch):
    monkeypatch.setattr("glvg_ref.plots.plot_model", lambda *_, **__: None)  # for speed

    def run(*flags):
        return glvg("calibrate", CASE, "--spot", 100, "--digits", 3, "--json", *flags)

    assert "from put-call parity: 102.018 and 0.9802" in run().err
    right, wrong = run("--rate", "4%"), run("--rate", 0, "--repair", "--out", tmp_path / "m.json")
    assert "parity" not in right.err
    (warning,) = (line for line in wrong.json["warnings"] if "parity" in line)
    assert "it implies forward 102.018 and discount 0.9802, not 100 and 1" in warning
    assert warning in wrong.err
    assert load_model(tmp_path / "m.json").slices[0].forward is None
    plot = "--quotes", CASE, "--panel", "error", "--digits", 3, "--out", tmp_path / "a.svg"
    assert warning in glvg("plot", tmp_path / "m.json", *plot).err
