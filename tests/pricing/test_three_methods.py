"""The methods against each other, on whole surfaces."""

from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import Model, PrecisionError, Slice, compare_methods, model_from_dict, solve
from glvg_ref.choices import SHAPES, SOURCES
from glvg_ref.pricing.comparison import compare_surfaces
from tests.strategies import carries, decimals, magnitudes, models
from tests.support import LONG, MORE_GOLDEN, assert_digits, examples, golden_rows, long_except

METHODS = "series", "closed-form", "quadrature"


def assert_agreement(model, strikes, digits=12):
    surfaces = [solve(model, digits, method) for method in METHODS]
    comparisons = compare_surfaces(surfaces, model.slices[-1].maturity, strikes)
    assert [comparison.agreed_digits for comparison in comparisons] == [digits] * len(strikes)


@given(models(max_slices=1), decimals(60, 160, 1), st.integers(1, 40 if LONG else 16))
@examples(12, quick=3)
def test_the_three_methods_agree_on_one_maturity(model, strike, digits):
    assert_agreement(model, [strike, 100], digits)


@pytest.mark.parametrize("source", long_except(SOURCES, "exact"))
@given(data=st.data(), digits=st.integers(1, 30 if LONG else 8))
@examples(5, quick=2)
def test_the_three_methods_agree(source, data, digits):
    model = data.draw(models(max_slices=3 if LONG else 2, max_knots=3, source=source))
    assert_agreement(model, [data.draw(decimals(60, 160, 1)), 100], digits)


@pytest.mark.parametrize("case", MORE_GOLDEN, ids=lambda case: case["name"])
@pytest.mark.parametrize(
    ("method", "digits"),
    [("series", 49), *(pytest.param(m, 30, marks=pytest.mark.long) for m in METHODS[1:])],
)
def test_own_forwards_and_the_interpolated_source_match_their_golden_values(case, method, digits):
    prices = solve(model_from_dict(case["model"]), digits + 1, method).prices(*golden_rows(case))
    for price, row in zip(prices, case["rows"], strict=True):
        for name in ("put", "call", "density"):
            assert_digits(getattr(price, name), row[name], digits)


def test_they_agree_on_both_sides_of_z_equal_to_one():
    """Linear variance next to a tiny one has z < 1 on its left, and z > 1 on its right."""
    dip = Slice(1, [80, 100, 120], ["0.09", "1e-8", "0.05"])
    assert_agreement(Model(100, [dip], "0.05", "0.02"), ["99.999", 100, 121])


@pytest.mark.long
@given(
    magnitudes(-22, -3),
    st.integers(0, 2),
    st.sampled_from(["1/365", 1, 30]),
    carries(),
    magnitudes(-2, 1),
)
@examples(3)
def test_they_agree_where_z_is_near_one(tiny, knot, maturity, carry, slope):
    variances = ["0.09", "0.04", "0.05"]
    variances[knot] = tiny
    first = Slice(maturity, [80, 100, 120], variances, SHAPES[0], -slope, slope)
    second = replace(first, maturity=first.maturity * 2, variances=["0.05", "0.04", "0.06"])
    assert_agreement(Model(100, [first, second], *carry), ["80.001", 100, 121])


def test_a_method_that_cannot_answer_is_named():
    with pytest.raises(PrecisionError, match=r"^method quadrature: "):
        compare_methods(Model(100, [Slice(1, [100], ["0.04"])]), 1, [90], 300)


@pytest.mark.parametrize(
    ("first", "second", "digits"),
    [("1.2345", "1.2346", 5), ("1.2345", "1.2347", 4), ("0.99999", "1.0000", 5), ("1", "-1", 0)],
)
def test_agreement_counts_the_digits_within_one_unit(first, second, digits):
    model = Model(100, [Slice(1, [100], ["0.04"])])

    def claiming(method, put):
        surface = solve(model, 5, method)
        price = replace(surface.price(1, 90), put=Decimal(put))
        surface.prices = lambda *_: [price]
        return surface

    surfaces = [claiming("series", first), claiming("closed-form", second)]
    assert compare_surfaces(surfaces, 1, [90])[0].agreed_digits == digits
