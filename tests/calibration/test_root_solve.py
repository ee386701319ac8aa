from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import Market, Model, Quote, Slice, calibrate, solve
from glvg_ref.calibration.exact.fit import Fit
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import Smile
from glvg_ref.choices import DISCOUNTINGS, SHAPES
from tests.calibration.surfaces import smile
from tests.strategies import carries, decimals, durations, slopes
from tests.support import assert_digits, examples, long_case

HAIR = Fraction(1, 10**9)
STRIKE_SETS = {
    "spread": [70, 85, 102, 120, 150],
    "clustered": [90, 104, 104 + Fraction(1, 1000), 104 + Fraction(2, 1000), 130],
    "left wing only": [50, 60, 75],
    "right wing only": [130, 150, 200],
    "forward on a strike": [90, 100, 110],
    "forward beside a strike": [90, 100 + HAIR, 110],
    "one strike": [95],
}


def smiles_of(model):
    surface = solve(model, 70)
    return [
        Smile(
            item.maturity,
            tuple(
                Quote(p.maturity, p.strike, p.implied_vol)
                for p in surface.prices(item.maturity, item.strikes)
            ),
            item.forward,
            item.discount,
        )
        for item in model.slices
    ]


def assert_round_trip(model, digits):
    first, smiles = model.slices[0], smiles_of(model)
    settings = Settings(first.shape, first.left_slope, first.right_slope, model.source)
    fit = Fit.empty(model.market, settings, digits, smiles)
    for each in smiles:
        fit = fit.add(each)
        assert isinstance(fit, Fit)
    for found, true in zip(fit.model.slices, model.slices, strict=True):
        assert replace(found, variances=true.variances) == true
        for variance, expected in zip(found.variances, true.variances, strict=True):
            assert_digits(variance, expected, digits)


@pytest.mark.parametrize("name", STRIKE_SETS)
@given(
    shape=st.sampled_from(SHAPES),
    left=slopes,
    right=slopes,
    carry=carries(),
    discounting=st.sampled_from(DISCOUNTINGS),
    data=st.data(),
)
@examples(4, quick=2)
def test_model_to_quotes_to_model(name, shape, left, right, carry, discounting, data):
    strikes, slices, maturity = STRIKE_SETS[name], [], 0
    if "forward" in name:
        carry = carry[0], carry[0]
    for _ in range(data.draw(st.integers(1, 2))):
        maturity += data.draw(durations)
        variances = [data.draw(decimals("0.01", "0.5", 3)) for _ in strikes]
        slices.append(Slice(maturity, strikes, variances, shape, -left, right))
    assert_round_trip(Model(100, slices, *carry, discounting), 15)


def test_round_trip_with_own_forwards_and_changing_strikes():
    slices = [
        Slice("0.25", [90, 103, 115], ["0.09", "0.04", "0.05"], forward=103, discount="0.99"),
        Slice(1, [80, 98, 140], ["0.07", "0.03", "0.2"], forward=98, discount="0.95"),
    ]
    assert_round_trip(Model(100, slices), 30)


def test_round_trip_with_the_interpolated_source():
    strikes, wings = [80, 90, 100, 110, 120], {"left_slope": "-0.3", "right_slope": "0.1"}
    slices = [Slice(T, strikes, ["0.09", "0.07", "0.04", "0.04", "0.05"], **wings) for T in (1, 2)]
    assert_round_trip(Model(100, slices, "0.03", source="interpolated"), 20)


def test_round_trip_with_variances_over_sixteen_decades():
    variances = ["0.09", "1e-8", "0.04", "1e8", "0.05"]
    item = Slice(1, [70, 85, 100, 120, 150], variances, left_slope="-0.3", right_slope="0.1")
    assert_round_trip(Model(100, [item]), 20)


def test_quotes_that_are_not_convex_are_named():
    quotes = Smile(Fraction(1), tuple(smile(1, "0.2 0.3 0.2", (90, 100, 110))))
    misfit = Fit.empty(Market(100), Settings(), 10, [quotes]).add(quotes)
    assert (misfit.cause, misfit.strikes) == ("arbitrage", (100,))


def maturities_apart(gap, count, strikes=(100,)):
    return [Quote(Fraction(1, 2) + n * gap, k, "0.2") for n in range(count) for k in strikes]


def strikes_apart(gap):
    return [Quote(T, k, "0.2") for T in (1, 2) for k in (90, 100 - gap, 100, 100 + gap, 110)]


def prices_apart(gap):
    return [
        Quote(Fraction(1, 2) + n * gap, 100, price=5 + 5 * n * gap, kind="call") for n in (0, 1)
    ]


def assert_true_digits(quotes, **options):
    result, finer = (calibrate(quotes, spot=100, digits=digits, **options) for digits in (15, 40))
    assert (result.misfits, result.arbitrage) == ((), ())
    for found, true in zip(result.model.slices, finer.model.slices, strict=True):
        for variance, expected in zip(found.variances, true.variances, strict=True):
            assert_digits(variance, expected, 15)


ILL_CONDITIONED = {
    "two maturities": lambda gap: maturities_apart(gap, 2),
    "a chain of maturities": lambda gap: maturities_apart(gap, 4),
    "smiles": lambda gap: maturities_apart(gap, 2, (90, 100, 110)),
    "smiles left of the spot": lambda gap: maturities_apart(gap, 2, (80, 90)),
    "strikes": strikes_apart,
    "prices": prices_apart,
    "a jump in vol": lambda gap: [Quote(1, 100, "0.2"), Quote(1 + gap, 100, "0.21")],
}


def gaps(name):
    """The quick run takes close maturities, close strikes and a jump, each at one gap."""
    quick = {"smiles left of the spot": 10, "strikes": 30, "prices": 30, "a jump in vol": 30}
    return [(name, n) if n == quick.get(name) else long_case(name, n) for n in (10, 30, 70)]


@pytest.mark.parametrize(("name", "exponent"), [case for n in ILL_CONDITIONED for case in gaps(n)])
def test_quotes_a_hair_apart_give_variances_with_all_their_digits(name, exponent):
    quotes = ILL_CONDITIONED[name](Fraction(1, 10**exponent))
    assert_true_digits(quotes, rate="0.01" if exponent == 10 else 0, shape="vol-strike")


def test_two_strikes_closer_than_the_digits_asked_for_are_not_taken_for_arbitrage():
    quotes = [Quote(1, strike, "0.2") for strike in (90, 104, 104 + Fraction(1, 10**60), 125)]
    assert calibrate(quotes, spot=100, digits=8).misfits == ()


def nearly_linear_prices(exponent):
    prices = {95: 11, 100: 8 - Fraction(1, 10**exponent), 105: 5}
    return [Quote(1, strike, price=price, kind="call") for strike, price in prices.items()]


@pytest.mark.parametrize("exponent", [12, pytest.param(30, marks=pytest.mark.long)])
def test_a_price_a_hair_from_arbitrage_gives_variances_with_all_their_digits(exponent):
    assert_true_digits(nearly_linear_prices(exponent), shape="vol-strike")


@pytest.mark.long
def test_a_search_that_runs_out_of_work_says_so_and_claims_no_arbitrage():
    result = calibrate(nearly_linear_prices(70), spot=100, digits=15, shape="vol-strike")
    assert result.arbitrage == ()
    assert "reached its limit of work" in result.misfits[0].reason


def test_a_short_step_magnifies_the_error_that_close_strikes_left_in_a_wing():
    """Each step alone loses about ten digits, and the two together twenty."""
    wings, gap = {"left_slope": "-0.3", "right_slope": "0.1"}, Fraction(1, 10**10)
    first = Slice(1, [100, 100 + gap], [Fraction(1, 30), Fraction(1, 21)], **wings)
    assert_round_trip(Model(100, [first, Slice(1 + gap, [120], [Fraction(1, 7)], **wings)]), 15)


@pytest.mark.long
def test_a_short_step_under_the_interpolated_source_takes_a_variance_as_small():
    """The source's kink at a knot lifts the price like the root of variance times step."""
    quotes = maturities_apart(Fraction(1, 10**12), 2, (90, 100, 110))
    result = calibrate(quotes, spot=100, source="interpolated", digits=8)
    assert result.misfits == ()
    assert 1e-13 < result.model.slices[1].variances[1] < 1e-12


def test_a_fit_that_loses_more_digits_than_the_limit_says_so(monkeypatch):
    monkeypatch.setattr("glvg_ref.calibration.exact.fit.MAX_GUARD_DIGITS", 30)
    result = calibrate(maturities_apart(Fraction(1, 10**30), 2), spot=100, digits=8)
    (misfit,) = result.misfits
    assert (misfit.cause, len(result.model.slices)) == ("conditioning", 1)
    assert "loses more than 20 digits" in misfit.reason
