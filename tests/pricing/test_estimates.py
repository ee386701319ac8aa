"""The estimates in doubles are within their stated errors of the series method."""

import random
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

from glvg_ref import GeneralSlice, InputError, Model, Slice, solve
from glvg_ref.choices import COORDINATES, DISCOUNTINGS, FRAMES, INTERPOLATIONS, QUANTITIES, SHAPES
from glvg_ref.pricing.doubles import estimates
from glvg_ref.validation.strategies import cases
from tests.support import LONG, examples

SMILES = [
    Slice("0.02", [80, 100, 120], ["0.09", "0.04", "0.05"], left_slope="-0.3", right_slope="0.1"),
    Slice("0.5", [70, 95, 130], ["0.12", "0.05", "0.03"], "vol-strike"),
]


def checked(model, maturities, strikes, prices_only=not LONG):
    """The errors of the implied vols, once every finite error is shown to cover the true one."""
    strikes = list(map(Fraction, strikes))
    found = estimates(model, {Fraction(maturity): strikes for maturity in maturities}, prices_only)
    surface = solve(model, 17)

    @cache
    def by_series(maturity, strike):
        (dupire_vol,) = [None] if prices_only else surface.dupire_vols(maturity, [strike])
        return vars(surface.price(maturity, strike)) | {"dupire_vol": dupire_vol}

    for maturity, columns in found.items():
        for name, (values, errors) in columns._asdict().items():
            for index in np.flatnonzero(np.isfinite(errors)):
                exact = by_series(maturity, strikes[index])[name]
                assert abs(values[index] - float(exact)) <= errors[index] * abs(float(exact))
    return np.array([columns.implied_vol.errors for columns in found.values()])


def test_an_ordinary_model_has_twelve_digits_before_at_between_and_after_its_slices():
    model = Model(100, SMILES, "0.05", "0.01")
    assert checked(model, [2, "0.01", "0.02", "0.1", "0.5"], [40, 100, 170]).max() < 1e-12


@given(cases())
@examples(20, quick=6)
def test_the_errors_hold_in_every_regime(case):
    ((maturity, strike),) = case.points
    checked(case.model, [maturity], [strike])


@given(st.integers(0, 10**6))
@examples(5, quick=1)
def test_the_errors_hold_for_tiny_variances_close_knots_and_far_wings(seed):
    draw, slices = random.Random(seed), []
    level, width = 10 ** draw.uniform(-7, 0), 10 ** draw.uniform(-5, -0.5)
    for maturity in sorted(10 ** draw.uniform(-3, 0.5) for _ in range(draw.randint(1, 3))):
        knots = sorted(100 * np.exp(draw.gauss(0, width)) for _ in range(draw.randint(1, 4)))
        variances = [level * 10 ** draw.uniform(-2, 1) for _ in knots]
        slopes = -level * draw.choice([0, 5]), level * draw.choice([0, 2])
        slices.append(Slice(maturity, knots, variances, draw.choice(SHAPES), *slopes))
    rate = draw.choice([0, level**0.5 / 4])
    model = Model(100, slices, rate, 0, draw.choice(DISCOUNTINGS))
    deviation = min((level * maturity) ** 0.5, 0.2)
    strikes = [100 * np.exp(deviation * z) for z in (-40, -2, 0, 1, 40)]
    checked(model, [maturity], strikes, prices_only=True)  # `test_grid` has the other columns


@given(st.integers(0, 10**6))
@examples(3, quick=1)
def test_the_errors_hold_throughout_the_family(seed):
    draw, slices = random.Random(seed), []
    vol = 10 ** draw.uniform(-2.5, -0.3)
    for maturity in sorted(draw.uniform(0.01, 2) for _ in range(2)):
        quantity, interpolation = draw.choice(QUANTITIES), draw.choice(INTERPOLATIONS)
        level = (vol * (100 if "normal" in quantity else 1)) ** (1 if "vol" in quantity else 2)
        knots = [100 * np.exp(vol * (z + draw.uniform(-0.3, 0.3))) for z in (-1, 0, 1)]
        count = 4 if interpolation in ("constant", "b-spline") else 3
        values = [level * draw.uniform(0.5, 2) for _ in range(count)]
        kind = quantity, draw.choice(COORDINATES), interpolation
        slices.append(GeneralSlice(maturity, knots, values, *kind))
    ends = (draw.choice([None, 100 * np.exp(z * vol)]) for z in (-3, 3))
    source, frame = draw.choice(["exact", "payoff"]), draw.choice(FRAMES)
    try:
        model = Model(100, slices, vol / 5, vol / 20, "market", source, frame, *ends)
    except InputError:  # a cubic that dips to zero
        reject()
    strikes = [100 * np.exp(vol * z) for z in (-12, -1, 0.1, 4)]
    errors = checked(model, [maturity * draw.uniform(0.5, 1.2)], strikes, prices_only=False)
    assert np.isfinite(errors[0, 1:3]).all()


def test_the_errors_allow_for_the_rounding_of_knots_beside_a_steep_variance():
    steep = Slice("0.3", ["99.98068", "99.9839", "99.9841"], ["0.0067", "0.78", "0.007"])
    assert np.isfinite(checked(Model(100, [steep]), ["0.3"], [67, 100, 122])).all()


@pytest.mark.parametrize("tiny", ["1e-7", "1e-16"])
def test_a_variance_that_nearly_vanishes_at_a_knot_gives_no_wrong_digit(tiny):
    checked(Model(100, [Slice(1, [82, 109, 123], ["0.1", "0.07", tiny])]), [1], [119])


@pytest.mark.parametrize(
    ("model", "strike"),
    [
        (Model(100, SMILES, source="interpolated"), 100),
        (Model(100, SMILES), "1e400"),
        (Model(100, [Slice("0.5", [100], ["1e-4"])]), 1),  # the put underflows
    ],
)
def test_what_doubles_cannot_hold_has_an_infinite_error(model, strike):
    (found,) = estimates(model, {Fraction(1, 2): [Fraction(strike)]}).values()
    assert found.put.errors[0] == found.implied_vol.errors[0] == np.inf
