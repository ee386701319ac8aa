from fractions import Fraction

import mpmath
import pytest

from glvg_ref import InputError, PrecisionError, solve
from glvg_ref.calibration import calibrate, compare_quotes
from glvg_ref.calibration.exact.fit import Fit
from glvg_ref.choices import SHAPES
from glvg_ref.limits import MAX_KNOTS, MAX_MATURITIES
from glvg_ref.quotes import Quote, read_quotes
from tests.calibration.surfaces import black, smile
from tests.support import assert_digits, long_case, long_except

SHORT = smile("0.5", "0.25 0.22 0.2 0.19 0.19")
BROKEN = smile(1, "0.24 0.21 0.24 0.2 0.2")
LATER = smile(2, "0.24 0.225 0.215 0.21 0.208")


@pytest.mark.parametrize("discounting", ["market", "paper"])
def test_the_model_gives_back_its_quotes(discounting):
    calls = []
    result = calibrate(
        (quote for quote in LATER + SHORT[::-1]),
        spot=100,
        rate="0.03",
        dividend="0.01",
        discounting=discounting,
        digits=25,
        progress=lambda *counts: calls.append(counts),
    )
    assert (result.misfits, result.arbitrage, result.moves) == ((), (), ())
    assert 0 < result.max_vol_error < 1e-25
    assert calls == [(1, 2), (2, 2)]
    surface = solve(result.model, 30)
    for quote, row in zip(SHORT + LATER, result.rows, strict=True):
        assert (row.maturity, row.strike, row.fitted) == (quote.maturity, quote.strike, True)
        assert_digits(
            surface.price(quote.maturity, quote.strike).implied_vol, quote.implied_vol, 25
        )


@pytest.mark.parametrize("undiscounted", [False, True])
def test_prices_give_the_vols_that_made_them(undiscounted):
    with mpmath.workdps(80):
        forward, discount = 100 * mpmath.exp("0.02"), 1 if undiscounted else mpmath.exp("-0.025")
        quotes = [
            Quote(
                "0.5",
                k,
                price=discount * black("call", forward, k, vol, "0.5"),
                kind="call",
                undiscounted=undiscounted,
            )
            for k, vol in ((20, "0.25"), (100, "0.2"))  # the first is intrinsic to 20 digits
        ]
    result = calibrate(quotes, spot=100, rate="0.05", dividend="0.01", left_slope=0, digits=30)
    assert_digits(result.rows[0].model_vol, "0.25", 30)
    assert_digits(result.rows[1].model_vol, "0.2", 30)


def test_the_out_of_the_money_quote_is_taken():
    quotes = [
        Quote(1, k, vol, kind=kind)
        for k in (90, 110)
        for kind, vol in (("call", 0.25), ("put", "0.3"))
    ]
    result = calibrate(quotes, spot=100, digits=5)
    assert [float(row.model_vol) for row in result.rows] == [0.3, 0.25]
    assert list(result.left_out.values()) == [(quotes[0], quotes[3])]


def test_a_spread_around_the_intrinsic_value_is_left_out():
    deep, near = (Quote(1, k, kind="call", bid=b, ask=b + 1) for k, b in ((50, 49.75), (100, 8)))
    result = calibrate([deep, near], spot=100, digits=5)
    assert result.left_out == {"no bid above the intrinsic value": (deep,)}
    assert [row.strike for row in result.rows] == [100]


def test_own_forwards_and_discounts_stand_in_for_spot_and_rates():
    quote = Quote(1, 110, price=3, kind="call", forward=104, discount="0.9")
    model = calibrate([quote], digits=15).model
    assert_digits(solve(model, 20).price(1, 110).call, 3, 14)
    assert_digits(solve(model, 20).price(1, 110).put, 3 + Fraction("0.9") * 6, 14)


def test_a_maturity_with_arbitrage_is_left_out_and_the_error_says_so():
    result = calibrate(SHORT + BROKEN + LATER, spot=100, digits=8)
    assert [item.maturity for item in result.model.slices] == [Fraction(1, 2), 2]
    (misfit,) = result.misfits
    assert (misfit.maturity, misfit.strikes, result.moves) == (1, (90, 100, 110), ())
    assert "butterfly" in misfit.reason
    assert [row.fitted for row in result.rows] == [True] * 5 + [False] * 5 + [True] * 5
    assert result.max_vol_error >= max(abs(row.vol_error) for row in result.rows) > 0.01


def test_paper_discounting_prices_later_quotes_on_the_steps_that_remain():
    quotes = [*BROKEN, Quote(2, 110, price=9, kind="call")]
    model = calibrate(quotes, spot=100, rate="0.05", discounting="paper", digits=15).model
    assert_digits(solve(model, 20).price(2, 110).call, 9, 14)


def test_sound_quotes_under_a_wing_are_told_from_arbitrage():
    quotes = [Quote("0.5", 100, "0.2"), *smile("0.55", "0.32 0.2", (60, 100))]
    result = calibrate(quotes, spot=100, digits=5)
    assert result.arbitrage == ()
    assert result.misfits[0].cause == "under_previous_slice"
    assert result.misfits[0].cures == ("flatter_left_wing", "repair", "smooth")
    assert calibrate(quotes, spot=100, left_slope=0, digits=5).misfits == ()


def test_nothing_fitted_gives_no_model():
    result = calibrate(BROKEN, spot=100, digits=5)
    assert (result.model, result.max_vol_error, result.rows[0].model_vol) == (None, None, None)


def test_a_fit_that_misses_its_digits_is_not_passed_on(monkeypatch):
    empty = Fit.empty
    monkeypatch.setattr(
        Fit, "empty", lambda market, settings, _, strikes: empty(market, settings, 2, strikes)
    )
    with pytest.raises(PrecisionError, match="does not hold to 40 digits"):
        calibrate(SHORT, spot=100, digits=40)


def test_other_quotes_beside_a_model():
    model = calibrate(SHORT, spot=100, digits=10).model
    (row,) = compare_quotes(model, [Quote("0.5", 100, "0.21")], digits=8)
    assert (row.vol_error, row.model_vol) == (Fraction("-0.01"), Fraction("0.2"))


@pytest.mark.parametrize(
    ("quotes", "options", "message"),
    [
        ([], {}, "there are none"),
        ("quotes.csv", {}, "see read_quotes"),
        ([(1, 100, 0.2)], {}, r"quotes\[0\]: expected a Quote"),
        (SHORT, {"spot": None}, "spot: must be given"),
        (SHORT, {"digits": 10**9}, "digits"),
        (SHORT, {"left_slope": 1}, "left_slope"),
        (SHORT, {"shape": "cubic"}, "shape"),
        ([Quote(1, 90, 1), Quote(1, 90, 2)], {}, "strike 90 is given twice"),
        ([Quote(1, 90, 1, forward=1), Quote(1, 95, 1, forward=2)], {}, "two forwards"),
        ([Quote(1, 90, 1, forward=1)], {"discounting": "paper"}, "forward"),
        ([Quote(1, 90, 25)], {}, "past the limits"),
        ([Quote(1, 90, "1e-9999")], {}, "past the limits"),
        ([Quote(1, "1e9999", "0.2")], {}, "standard deviations"),
        ([Quote(1 + n, 90, 1) for n in range(MAX_MATURITIES + 1)], {}, "maturities are past"),
        ([Quote(1, 1 + n, 1) for n in range(MAX_KNOTS + 1)], {}, "strikes are past"),
    ],
)
def test_refusals(quotes, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(quotes, **{"spot": 100, **options})


each_shape = pytest.mark.parametrize("shape", long_except(SHAPES, SHAPES[0]))


@each_shape
def test_the_papers_quotes_to_50_digits(market, shape):
    quotes = read_quotes(market / "balaraman_2015.csv", date="2015-11-06")
    result = calibrate(quotes, spot="659.37", rate="0.01", shape=shape, digits=50)
    assert (result.misfits, len(result.rows)) == ((), 96)
    assert result.max_vol_error < 1e-50


@each_shape
@pytest.mark.parametrize("name", ["jaeckel_case_1.csv", long_case("jaeckel_case_2.csv")])
def test_jaeckels_smiles_to_50_digits(market, name, shape):
    result = calibrate(read_quotes(market / name), spot=1, shape=shape, digits=50)
    assert not result.misfits
    assert result.max_vol_error < 1e-45


@pytest.mark.parametrize("maturities", [3, long_case(12)])
def test_the_papers_quotes_with_the_papers_source(market, maturities):
    quotes = read_quotes(market / "balaraman_2015.csv", date="2015-11-06")
    last = sorted({quote.maturity for quote in quotes})[maturities - 1]
    quotes = [quote for quote in quotes if quote.maturity <= last]
    result = calibrate(quotes, spot="659.37", rate="0.01", source="interpolated", digits=10)
    assert not result.misfits
    assert result.max_vol_error < 1e-10
