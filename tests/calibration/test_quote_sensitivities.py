"""Sensitivities to quotes, against bumps and refits through `calibrate`."""

import math
import random
from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest

from glvg_ref import InputError, PrecisionError, Quote, calibrate, grid, read_quotes, solve
from glvg_ref.calibration import quote_sensitivities
from glvg_ref.model.variants import VARIANTS
from tests.support import assert_digits, black_put, long_case, number

MARKET = {"spot": 100, "rate": "0.03", "dividend": "0.01"}
BASIS_POINT = Fraction(1, 10**4)
VARIANT_CASES = [long_case({"variant": name}, "0.7") for name in VARIANTS if name != "glvg"]


def surface(strikes_by_maturity, half_spread=0, noise=0):
    draw, quotes = random.Random(1), []
    for maturity, strikes in strikes_by_maturity.items():
        for strike in strikes:
            k = math.log(strike / 100)
            vol = Fraction(f"{0.2 - 0.1 * k + 0.1 * k * k + draw.gauss(0, noise):.5f}")
            half = Fraction(half_spread)
            sides = {"bid_vol": vol - half, "ask_vol": vol + half} if half else {}
            quotes.append(Quote(maturity, strike, vol, **sides))
    return quotes


SMALL = surface({"0.5": (90, 105), "1": (85, 100, 115)})
# Each smile reaches past the one before, which therefore borrows tails from it.
WIDENING = surface(
    {"0.25": range(94, 107, 3), "0.5": range(82, 119, 6), "1": range(70, 131, 10)}, "0.003", 0.0005
)


def moved(quote, shift):
    vol, bid, ask = (v and v + shift for v in (quote.implied_vol, quote.bid_vol, quote.ask_vol))
    return replace(quote, implied_vol=vol, bid_vol=bid, ask_vol=ask)


def refits(quotes, index, bump, **options):
    """The models with one quote moved up, and down."""
    for shift in (bump, -bump):
        changed = [*quotes[:index], moved(quotes[index], shift), *quotes[index + 1 :]]
        yield calibrate(changed, **options).model


def by_smooth_refit(quotes, index, maturity, strike, **options):
    models = refits(quotes, index, BASIS_POINT, smooth=True, digits=4, **options)
    up, down = (grid(model, [maturity], [strike]).put.item() for model in models)
    return (up - down) / float(2 * BASIS_POINT)


@pytest.mark.parametrize(
    ("options", "maturity"),
    [
        ({"left_slope": 0, "right_slope": 0}, "0.7"),
        long_case({}, "1"),
        long_case({}, "1.5"),
        long_case({"source": "interpolated"}, "0.7"),
        long_case({"discounting": "paper", "shape": "vol-strike"}, "0.7"),
        long_case({"lower_boundary": 40, "upper_boundary": 250}, "0.7"),
        *VARIANT_CASES,
    ],
)
def test_an_exact_fit_has_the_digits_of_refits(options, maturity):
    rows = quote_sensitivities(calibrate(SMALL, digits=12, **MARKET, **options), maturity, 95).rows
    bump = Fraction(1, 10**10)
    for index in (0, 3):
        models = refits(SMALL, index, bump, digits=28, **MARKET, **options)
        up, down = (Fraction(solve(model, 28).price(maturity, 95).put) for model in models)
        assert_digits(rows[index].sensitivity, (up - down) / (2 * bump), 11)


def test_a_quoted_option_has_its_vega_and_nothing_else():
    quotes = [*SMALL[:2], Quote(1, 100, price="9", kind="call")]
    result = calibrate(quotes, spot=100, digits=20)
    *others, own = (row.sensitivity for row in quote_sensitivities(result, 1, 100).rows)
    with mpmath.workdps(40):
        vol = mpmath.findroot(lambda s: black_put(1, 1, 1, s) - number("0.09"), 0.2)
        assert_digits(own, 100 * mpmath.diff(lambda s: black_put(1, 1, 1, s), vol), 19)
    assert others == [0, 0]


def test_later_quotes_and_options_beyond_a_boundary_have_none():
    result = calibrate(SMALL, digits=4, lower_boundary=50, **MARKET)
    early, beyond = (quote_sensitivities(result, "0.3", strike).rows for strike in (95, 50))
    assert [bool(row.sensitivity) for row in early] == [True, True, False, False, False]
    assert [row.sensitivity for row in beyond] == [0] * 5


@pytest.mark.long
def test_quotes_on_the_edge_of_arbitrage_keep_their_digits():
    close = [Quote(1, 100 + Fraction(n, 10**15), "0.2") for n in range(3)]
    rows = quote_sensitivities(calibrate(close, spot=100, digits=8), 1, 90).rows
    bump = Fraction(1, 10**45)
    models = refits(close, 1, bump, spot=100, digits=40)
    up, down = (Fraction(solve(model, 40).price(1, 90).put) for model in models)
    assert_digits(rows[1].sensitivity, (up - down) / (2 * bump), 7)


@pytest.mark.parametrize(
    ("options", "maturity"),
    [({}, "0.7"), long_case({}, "1"), long_case({}, "1.5"), *VARIANT_CASES],
)
def test_a_smooth_fit_agrees_with_refits(options, maturity):
    result = calibrate(WIDENING, smooth=True, digits=4, **MARKET, **options)
    found = quote_sensitivities(result, maturity, 92)
    ours = [float(row.sensitivity) for row in found.rows]
    for index in (0, 7, 14):
        theirs = by_smooth_refit(WIDENING, index, maturity, 92, **MARKET, **options)
        assert ours[index] == pytest.approx(theirs, abs=0.01 * max(ours))
    assert found.refit_gap < 0.01


@pytest.mark.long
def test_a_smooth_tail_feels_the_later_quotes_that_it_borrows():
    rows = quote_sensitivities(calibrate(WIDENING, smooth=True, **MARKET), "0.25", 84).rows
    theirs = by_smooth_refit(WIDENING, 13, "0.25", 84, **MARKET)
    assert (rows[13].maturity, rows[13].strike) == (1, 80)
    assert abs(theirs) > 0.1
    assert float(rows[13].sensitivity) == pytest.approx(theirs, rel=0.05)


@pytest.mark.long
def test_the_gap_to_a_refit_is_that_of_the_largest():
    noisy = surface({"0.5": range(80, 121, 5)}, "0.001", noise=0.004)
    found = quote_sensitivities(calibrate(noisy, smooth=True, digits=4, **MARKET), "0.5", 97)
    ours = [float(row.sensitivity) for row in found.rows]
    theirs = by_smooth_refit(noisy, ours.index(max(ours)), "0.5", 97, **MARKET)
    assert found.refit_gap == pytest.approx(abs(theirs / max(ours) - 1), abs=1e-3)
    assert found.refit_gap > 0.02


@pytest.mark.long
def test_an_exact_fit_that_stands_in_for_a_smooth_one_is_differentiated_exactly():
    exact = calibrate(SMALL, digits=6, **MARKET)
    smooth = calibrate(SMALL, digits=6, smooth=True, vol_tolerance="1e-10", **MARKET)
    assert quote_sensitivities(smooth, "0.7", 95) == quote_sensitivities(exact, "0.7", 95)


@pytest.mark.long
def test_the_real_chain(market):
    quotes = read_quotes(market / "cboe_spx_2022.csv", date="2022-06-10")
    result = calibrate(quotes, smooth=True, digits=8)
    found = quote_sensitivities(result, "2022-12-16", 3500)
    assert found.refit_gap < 0.01
    # A shift of all vols moves the price by about Black's vega.
    surface, maturity = solve(result.model, 8), float(result.model.maturity_of("2022-12-16"))
    forward, discount = (float(f("2022-12-16")) for f in (surface.forward, surface.discount))
    s = grid(result.model, ["2022-12-16"], [3500]).implied_vol.item() * math.sqrt(maturity)
    vega = (
        discount * forward * math.sqrt(maturity) * mpmath.npdf(math.log(forward / 3500) / s + s / 2)
    )
    assert float(sum(row.sensitivity for row in found.rows)) == pytest.approx(vega, rel=0.005)


def test_what_has_no_derivative_is_refused():
    butterfly = [Quote(1, 90, "0.22"), Quote(1, 100, "0.26"), Quote(1, 110, "0.21")]
    with pytest.raises(InputError, match="left out maturity 1,"):
        quote_sensitivities(calibrate([*SMALL[:2], *butterfly], spot=100, digits=4), "0.5", 95)
    with pytest.raises(InputError, match="`repair` moved quotes"):
        quote_sensitivities(calibrate(butterfly, spot=100, digits=4, repair=True), 1, 95)
    smooth = calibrate(SMALL, spot=100, digits=4, smooth=True)
    with pytest.raises(InputError, match="expected what calibrate gave"):
        quote_sensitivities(smooth.model, 1, 95)
    with pytest.raises(InputError, match="no longer give its model"):
        quote_sensitivities(replace(smooth, model=replace(smooth.model, spot=101)), 1, 95)


@pytest.mark.long
def test_a_price_that_doubles_cannot_hold_is_refused():
    smooth = calibrate(SMALL, spot=100, digits=4, smooth=True, right_slope=0)
    with pytest.raises(PrecisionError, match="does not determine the price"):
        quote_sensitivities(smooth, "1e-6", 200)


def test_the_command(glvg, tmp_path):
    path = tmp_path / "quotes.csv"
    path.write_text("maturity,strike,implied_vol\n1,90,0.22\n1,100,0.2\n")
    arguments = "calibrate", path, "--spot", 100, "--digits", 4, "--quote-sensitivities"
    found = glvg(*arguments, 1, 100, "--json").json["quote_sensitivities"]
    assert [(row["row"], row["sensitivity"]) for row in found["rows"]] == [(2, "0"), (3, "39.70")]
    assert "A refit differs from the largest by 0." in glvg(*arguments, 1, 95, "--smooth").out
    refused = glvg(*arguments, 1, "abc")
    assert (refused.code, "--quote-sensitivities: strike" in refused.err) == (2, True)
