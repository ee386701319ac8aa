from fractions import Fraction

import mpmath
import pytest
from hypothesis import given

from glvg_ref import Model, PrecisionError, Slice, model_from_dict, solve
from glvg_ref.model.curve import Plan
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.precision import working_precision
from glvg_ref.pricing.chain import Chain
from tests.strategies import models, strikes
from tests.support import GOLDEN, assert_digits, examples, long_case, number

HAIR = Fraction("5e-18")


def smile(maturity, variances=("0.09", "0.04", "0.05"), shape="variance-strike", slopes=(-1, 1)):
    return Slice(maturity, [80, 100, 120], variances, shape, *slopes)


def assert_agrees_with_series(model, maturity, points, digits=12):
    ours = solve(model, digits, "quadrature").prices(maturity, points)
    for got, wanted in zip(ours, solve(model, digits + 5).prices(maturity, points), strict=True):
        for name in ("put", "call", "density"):
            assert_digits(getattr(got, name), getattr(wanted, name), digits - 1)


# Each of these takes a second, and the quick run has another case of its kind.
REPEATS = (
    "three maturities",
    "beyond the last maturity",
    "one day, far strikes",
    "variance near zero at a knot (z near 1)",
)


@pytest.mark.parametrize(
    "case",
    [long_case(case) if case["name"].startswith(REPEATS) else case for case in GOLDEN],
    ids=lambda case: case["name"],
)
def test_golden_values_to_30_digits(case):
    """One run has the digits already, with fewer bits than the precision loop would give it."""
    model, rows = model_from_dict(case["model"]), case["rows"]
    points = [Fraction(row["strike"]) / model.spot for row in rows]
    plan = Plan(120, min(1, *points), max(1, *points))
    with working_precision(plan.bits):
        step, curve = Chain(Schedule(model), "quadrature", plan).to(Fraction(rows[0]["maturity"]))
        spot = number(model.spot)
        for point, row in zip(map(curve.at, points), rows, strict=True):
            assert_digits(spot * point.put, row["put"], 30)
            assert_digits(spot * point.call, row["call"], 30)
            assert_digits(point.curvature / (spot * step.terms().A), row["density"], 30)


HARD = {
    "a hair past a slice": (Model(100, [smile(1), smile(2)], "0.05"), 1 + HAIR, [80, 93]),
    "a hair past today": (Model(100, [smile(1)], "0.05"), HAIR, [100]),
    "a variance 1e-20 of the next": (
        Model(100, [smile(1, ("0.09", "0.04", "4e-22"))], "0.05"),
        1,
        [119, 120, 130],
    ),
    "slopes of 1e-30, then 10; a day, then thirty years": (
        Model(
            100,
            [smile("1/365", slopes=("-1e-30", "1e-30")), smile(30, slopes=(-10, 10))],
            "-0.02",
            "-0.02",
        ),
        30,
        [1, 100, 10_000],
    ),
    "an interpolated source": (
        Model(100, [smile("1/365"), smile(1, slopes=(0, 0))], "0.05", source="interpolated"),
        1,
        [30, 90, 300],
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_models(name):
    assert_agrees_with_series(*HARD[name])


@pytest.mark.parametrize(("rate", "dividend"), [("0.05", "0"), ("0", "0.05")])
def test_vanishing_variance_leaves_the_drift_alone(rate, dividend):
    """As σ → 0, b1 x P' + b0 P = (x - 1)^+ has the out-of-the-money value c x^(-b0 / b1)."""
    model = Model(100, [Slice(1, [100], ["1e-24"])], rate, dividend, "paper")
    r, q = Fraction(rate), Fraction(dividend)
    price = solve(model, 12, "quadrature").price(1, 110 if r else 90)
    with mpmath.workdps(30):
        p = -mpmath.expm1(number(q - r)) / number(r - q)
        b0, b1 = 1 + p * number(q), p * number(r - q)
        expected = 100 * abs(b1) / (b0 * (b0 + b1)) * number(price.strike / 100) ** (-b0 / b1)
    assert_digits(min(price.put, price.call), expected, 11)


@examples(3, quick=2)
@given(models(max_slices=2, max_knots=3), strikes)
def test_agrees_with_series(model, strike):
    assert_agrees_with_series(model, model.slices[-1].maturity, [strike], 8)


@examples(3)
@given(models(max_slices=2, max_knots=2, source="interpolated"), strikes)
@pytest.mark.long
def test_agrees_with_series_on_an_interpolated_source(model, strike):
    assert_agrees_with_series(model, model.slices[-1].maturity, [strike], 8)


def test_refuses_a_price_too_small_to_reach():
    with pytest.raises(PrecisionError, match="strike 110: the price is under"):
        solve(Model(100, [smile(1)], "0.05"), 3, "quadrature").price(HAIR, 110)


def test_refuses_too_many_digits():
    with pytest.raises(PrecisionError, match="at most 700 bits"):
        solve(Model(100, [smile(1)]), 300, "quadrature").price(1, 100)
