from dataclasses import replace
from fractions import Fraction
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import Market, Model, Quote, Slice, solve
from glvg_ref.calibration.exact.fit import Fitter
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import Smile
from glvg_ref.choices import DISCOUNTINGS, SHAPES
from tests.strategies import carries, decimals, durations, slopes
from tests.support import assert_digits, examples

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
    surface = solve(model, 50)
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
    fitter = Fitter(model.market, settings, digits, [k for each in smiles for k in each.strikes])
    assert [fitter.add(smile) for smile in smiles] == [None] * len(smiles)
    for found, true in zip(fitter.model.slices, model.slices, strict=True):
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
@examples(4)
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


def smile(maturity, strikes, vols):
    return Smile(Fraction(maturity), tuple(map(partial(Quote, maturity), strikes, vols)))


@pytest.mark.parametrize(
    ("bad", "strikes", "cause", "cures"),
    [
        (
            smile(2, [90, 100, 110], ["0.2", "0.3", "0.2"]),
            (100,),
            "arbitrage",
            ("repair", "smooth"),
        ),
        (
            smile("1.1", [20, 100], ["0.2", "0.2"]),
            (20,),
            "under_previous_slice",
            ("flatter_left_wing", "repair", "smooth"),
        ),
    ],
)
def test_a_smile_out_of_reach_is_named_and_left_out(bad, strikes, cause, cures):
    good, later = smile(1, [90, 100, 110], ["0.2"] * 3), smile(3, [90, 110], ["0.25"] * 2)
    fitter = Fitter(Market(100), Settings(), 10, good.strikes + bad.strikes)
    first, misfit, last = (fitter.add(item) for item in (good, bad, later))
    assert (first, last, misfit.maturity, misfit.strikes) == (None, None, bad.maturity, strikes)
    assert (misfit.cause, misfit.cures) == (cause, cures)
    assert [item.maturity for item in fitter.model.slices] == [1, 3]


@pytest.mark.parametrize(("carry", "strikes"), [((1, 0), (400, 600)), ((0, 1), (15, 25))])
def test_prices_that_fall_faster_than_the_clock_allows_are_named(carry, strikes):
    quotes = smile(1, strikes, ["0.2", "0.2"])
    misfit = Fitter(Market(100, *carry), Settings(), 10, quotes.strikes).add(quotes)
    assert misfit.strikes == strikes
    assert (misfit.cause, misfit.cures) == ("drift", ("maturity_in_between", "repair", "smooth"))


def test_a_wing_too_steep_for_its_quote_is_named():
    """Even at zero variance in its knot, a wing of slope 10 holds more value than this quote."""
    quotes = smile(1, [100], ["0.01"])
    settings = Settings(left_slope=Fraction(-10), right_slope=Fraction(10))
    misfit = Fitter(Market(100, "0.2"), settings, 10, quotes.strikes).add(quotes)
    assert misfit.strikes == (100,)
    assert "variance runs to zero at 100" in misfit.reason
    assert "flatter_left_wing" in misfit.cures


def test_a_fit_that_keeps_asking_for_guard_digits_is_given_up(monkeypatch):
    require = Fitter._require_guard
    monkeypatch.setattr(Fitter, "_require_guard", lambda self, _: require(self, 10**self._guard))
    quotes = smile(1, [100], ["0.2"])
    assert Fitter(Market(100), Settings(), 10, quotes.strikes).add(quotes).cause == "conditioning"
