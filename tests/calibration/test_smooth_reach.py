"""Quotes that the exact fit can match end inside in a smooth fit too."""

import math
import random
from fractions import Fraction

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from glvg_ref import Quote, calibrate, solve
from glvg_ref.choices import SHAPES
from tests.calibration.surfaces import smile
from tests.support import examples

MATURITIES = (0.003, 0.02, 0.08, 0.1, 0.25, 0.5, 1, 2, 5, 10)


def clean_surface(seed):
    """SSVI vols about a spot of 100, with or without spreads, and options for their fit."""
    draw = random.Random(seed)
    level, skew = draw.choice([0.08, 0.2, 0.4, 0.9]), draw.uniform(-0.9, 0.3)
    steepness, rate = draw.choice([0, 0.5, 1, 1.3]), draw.choice([0, 0.03, 0.08])
    count, reach = draw.choice([1, 2, 3, 3, 4, 5, 7, 15, 40]), draw.choice([0.2, 1, 2.5, 4])
    half_spread = Fraction(draw.choice(["0", "0", "0.01", "1e-3", "1e-4"]))
    shift, quotes = draw.choice([0, draw.uniform(-0.5, 0.5)]), []
    for maturity in draw.sample(MATURITIES, draw.randint(1, 3)):
        total = level**2 * maturity
        for index in range(count):
            place = shift + (2 * index + 1 - count) / max(count - 1, 1)
            k = place * reach * min(math.sqrt(total), 0.7)
            z = steepness * (k - rate * maturity) / math.sqrt(total * (1 + total))
            variance = level**2 / 2 * (1 + skew * z + math.sqrt((z + skew) ** 2 + 1 - skew**2))
            vol, strike = Fraction(f"{math.sqrt(variance):.9f}"), f"{100 * math.exp(k):.6g}"
            bid, ask = vol - half_spread, vol + half_spread
            quotes.append(Quote(str(maturity), strike, bid_vol=bid, ask_vol=ask))
    return quotes, {"spot": 100, "rate": str(rate), "shape": draw.choice(SHAPES), "digits": 4}


@given(st.integers(0, 10**6))
@examples(12, quick=4)
def test_what_the_exact_fit_matches_ends_inside(seed):
    quotes, options = clean_surface(seed)
    assume(not calibrate(quotes, **options).misfits)
    result = calibrate(quotes, smooth=True, **options)
    assert [row.inside for row in result.rows] == [True] * len(quotes)


@pytest.mark.parametrize(
    "strikes", [(90, 110), (90, 100, 110), (85, 95, 105, 115), (80, 90, 100, 110, 120)]
)
def test_a_flat_smile_of_few_strikes_has_a_tame_fit(strikes):
    quotes = [Quote("0.1", strike, "0.2") for strike in strikes]
    result = calibrate(quotes, spot=100, smooth=True, digits=4)
    vols = solve(result.model, 6).implied_vols("0.1", strikes)
    assert list(map(float, vols)) == pytest.approx([0.2] * len(strikes), abs=0.0025)
    assert all(0.05**2 < variance < 0.5**2 for variance in result.model.slices[0].variances)


def test_a_sparse_smile_is_matched_beside_one_that_holds_arbitrage():
    quotes = [*smile("0.1", "0.2 0.2 0.2", (90, 100, 110)), *smile(1, "0.22 0.21 0.3 0.2 0.2")]
    result = calibrate(quotes, spot=100, smooth=True, digits=4)
    assert [(row.maturity, row.strike) for row in result.outliers] == [(1, 100)]


def test_a_tolerance_finer_than_the_search_is_met_unless_the_knots_are_too_few():
    quotes = smile("0.5", "0.24 0.22 0.2 0.19 0.185")
    options = {"spot": 100, "smooth": True, "digits": 10, "vol_tolerance": "1e-9"}
    assert calibrate(quotes, **options).max_vol_error < 1e-9
    limited = calibrate(quotes, max_knots=4, **options)
    assert len(limited.model.slices[0].strikes) == 4
    assert limited.outliers


@pytest.mark.parametrize(("tolerance", "knots"), [("0.0025", 30), ("1e-9", 41)])
def test_a_clean_smile_of_many_strikes_ends_inside_under_the_default_knots(tolerance, knots):
    quotes = [
        Quote("0.5", 100 + 2 * i, f"{0.2 - 0.002 * i + 5e-5 * i * i:.5f}") for i in range(-20, 21)
    ]
    assert not calibrate(quotes, spot=100, digits=4).misfits
    result = calibrate(quotes, spot=100, smooth=True, digits=10, vol_tolerance=tolerance)
    assert [row.inside for row in result.rows] == [True] * 41
    assert len(result.model.slices[0].strikes) == knots


def test_a_smile_on_the_edge_of_arbitrage_ends_inside_and_tame(market):
    lines = (market / "jaeckel_case_2.csv").read_text().split()[1:]
    result = calibrate([Quote(*line.split(",")) for line in lines], spot=1, smooth=True, digits=4)
    assert (result.outliers, result.absurd_vols) == ((), ())
