"""Dupire's vol, digitals, forwards, the variance swap and the strike of a delta."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from scipy.linalg import solve_banded

from glvg_ref import GeneralSlice, InputError, Model, PrecisionError, Slice, grid, load_model, solve
from tests.support import assert_digits, long_case, long_except, number

FLAT = Model(100, [Slice(1, [100], ["0.04"])])
SMILES = [
    Slice("0.5", [80, 100, 120], ["0.09", "0.04", "0.05"], left_slope="-0.3", right_slope="0.1"),
    Slice(1, [70, 130], ["0.08", "0.03"], "vol-strike", left_slope="-0.2"),
]
SKEWED = Model(100, SMILES, "0.05", "0.02")
STEPS = GeneralSlice(1, [90, 110], ["0.3", "0.2", "0.1"], "vol", "strike", "constant")
BOUNDED = Model(100, [STEPS], "0.05", frame="forward", lower_boundary=50, upper_boundary=200)
MODELS = {
    "market": SKEWED,
    "paper": replace(SKEWED, discounting="paper"),
    "payoff": replace(SKEWED, source="payoff"),
    "own forward": replace(SKEWED, slices=[SMILES[0], replace(SMILES[1], forward=97)]),
    "bounded": BOUNDED,
}


def wing(quantity, coordinate, value, slope):
    return Model(100, [GeneralSlice(1, [100], [value], quantity, coordinate, "linear", slope)])


@pytest.mark.parametrize("method", long_except(["series", "closed-form", "quadrature"], "series"))
def test_a_flat_vol_has_elementary_answers(method):
    """Under the spot, put = S x^λ / (2 λ - 1), where λ (λ - 1) = 2 / (σ² T)."""
    surface = solve(FLAT, 25, method)
    with mpmath.workdps(40):
        x, variance = mpmath.mpf("0.9"), mpmath.mpf("0.04")
        power = (1 + mpmath.sqrt(1 + 8 / variance)) / 2
        digital = power * x ** (power - 1) / (2 * power - 1)
        power_in_time = -2 / variance / (2 * power - 1)
        dupire = mpmath.sqrt(variance * power_in_time * (mpmath.log(x) - 2 / (2 * power - 1)))
        (found,) = surface.digitals(1, [90])
        assert_digits(found.digital_put, digital, 24)
        assert_digits(found.digital_call, 1 - digital, 24)
        assert_digits(surface.dupire_vols(1, [90])[0], dupire, 24)


@pytest.mark.parametrize("name", long_except(list(MODELS), "bounded"))
def test_dupire_and_digitals_are_differences_of_prices(name):
    surface, fine = solve(MODELS[name], 10), solve(MODELS[name], 34)
    T, K, h = Fraction(1), Fraction(95), Fraction(1, 10**15)
    F, A, price = Fraction(fine.forward(T)), Fraction(fine.discount(T)), fine.price(T, K)
    F_before, A_before = Fraction(fine.forward(T - h)), Fraction(fine.discount(T - h))
    before = Fraction(fine.price(T - h, K * F_before / F).call) * A * F / (A_before * F_before)
    variance = 2 * (Fraction(price.call) - before) / h / (K * K * A * Fraction(price.density))
    assert_digits(Fraction(surface.dupire_vols(T, [K])[0]) ** 2, variance, 9)
    (found,), slope = (
        surface.digitals(T, [K]),
        Fraction(fine.price(T, K + h).put) - Fraction(price.put),
    )
    assert_digits(found.digital_put, slope / h, 9)
    assert_digits(found.digital_call, A - slope / h, 9)


def test_a_forward_pde_gives_back_the_prices_on_dupire_vol_but_not_on_local_vol():
    """Crank-Nicolson for c_T = σ² (c_yy - c_y) / 2, in y = log k, on steps that are even in √T.

    The points in y crowd at the forward. Equal rates keep that at the spot, so that one grid of
    strikes serves every maturity.
    """
    model, y = replace(SKEWED, dividend="0.05"), np.sinh(np.linspace(-3.5, 3.5, 601)) / 7
    times = np.r_[0, np.linspace(0, 1, 41)[1:] ** 2, 1 + np.linspace(0, 1, 41)[1:] ** 2] / 2
    found = grid(model, [*((times[1:] + times[:-1]) / 2), 1], 100 * np.exp(y), digits=4)
    before, after = np.r_[1, np.diff(y)], np.r_[np.diff(y), 1]
    above, under = (2 - before) / after, (2 + after) / before
    stencil = np.array([above, -above - under, under]) / (before + after)

    def worst_error(vols):
        c = np.maximum(1 - np.exp(y), 0)
        for (start, end), vol in zip(pairwise(times), vols, strict=False):
            up, at, down = stencil * np.r_[0, vol[1:-1] ** 2, 0] * (end - start) / 4
            source = c + up * np.roll(c, -1) + at * c + down * np.roll(c, 1)
            c = solve_banded((1, 1), [-np.roll(up, 1), 1 - at, -np.roll(down, -1)], source)
        return abs(100 * np.exp(-0.05) * c - found.call[-1]).max()

    assert worst_error(found.dupire_vol) < 0.01
    assert worst_error(found.local_vol) > 0.3


def test_at_a_jump_dupire_vol_is_that_on_its_right():
    left, on, right = solve(BOUNDED, 8).dupire_vols(1, [f"89.{'9' * 30}", 90, f"90.{'0' * 30}1"])
    assert on == right
    assert_digits(left / on, "1.5", 7)


def test_at_and_beyond_a_boundary():
    surface = solve(replace(BOUNDED, frame="spot"), 6)
    strikes, paid = [40, 50, 200, 300], Decimal("0.951229")
    assert surface.dupire_vols(1, strikes) == [0] * 4
    found = [(each.digital_put, each.digital_call) for each in surface.digitals(1, strikes)]
    assert found == [(0, paid), (0, paid), (paid, 0), (paid, 0)]


def test_a_negative_dupire_variance_has_no_vol():
    """The drift makes the density negative beside the boundary."""
    model = Model(100, [Slice(1, [100], ["0.04"])], "0.1", upper_boundary=130)
    assert solve(model, 4).dupire_vols(1, [120]) == [None]
    assert np.isnan(grid(model, [1], [120]).dupire_vol[0, 0])


def test_forward_and_discount():
    surface = solve(SKEWED, 40)
    with mpmath.workdps(50):
        assert_digits(surface.forward(2), 100 * mpmath.exp("0.06"), 39)
        assert_digits(surface.discount(2), mpmath.exp("-0.1"), 39)
    assert solve(MODELS["own forward"], 40).forward(1) == 97


@pytest.mark.parametrize(
    ("model", "maturity", "digits", "variance"),
    [
        (replace(FLAT, rate="0.05", frame="forward"), 3, 10, "0.04"),
        long_case(FLAT, "0.5", 50, "0.04"),
        long_case(Model(100, [Slice(1, [100], ["1e-60"])]), 1, 10, "1e-60"),
        long_case(wing("normal-vol", "strike", 20, "0.2"), "1e-4", 2, "0.04"),
    ],
)
def test_the_fair_variance_of_a_flat_vol_is_its_square(model, maturity, digits, variance):
    assert solve(model, digits).fair_variance(maturity) == Decimal(variance)


@pytest.mark.parametrize(
    "model",
    [
        Model(100, SMILES[:1], "0.05"),
        long_case(SKEWED),
        long_case(wing("vol", "strike", "0.2", "-0.01")),
    ],
)
def test_the_formula_for_the_left_wing_agrees_with_integrating_it(model):
    far_boundary = replace(model, lower_boundary="1e-15")
    assert solve(model, 7).fair_variance(1) == solve(far_boundary, 7).fair_variance(1)


@pytest.mark.long
def test_the_fair_variance_is_the_mean_local_variance_even_near_divergence():
    """With no rates, one step gives E σ²(S_T) = σ₀² + s E (-log x)⁺, by Itô's formula."""
    surface = solve(Model(100, [Slice(1, [100], ["0.04"], left_slope="-1.999999")]), 20)
    with mpmath.workdps(30):
        at_the_money, s = number(surface.price(1, 100).put) / 100, mpmath.mpf("1.999999")
        right = at_the_money / ((1 + mpmath.sqrt(201)) / 2)  # ∫ call / x² dx
        expected = (mpmath.mpf("0.04") + s * (at_the_money - right)) / (1 - s / 2)
        assert_digits(surface.fair_variance(1), expected, 18)


@pytest.mark.parametrize(
    "model",
    [
        Model(100, [Slice(1, [100], ["0.04"], left_slope=-2)]),
        Model(100, [Slice("1/3", [100], ["0.04"], left_slope=-6), Slice(1, [100], ["0.04"])]),
        wing("vol", "log-strike", "0.2", "-0.001"),
        wing("normal-vol", "strike", 20, 0),
        wing("normal-variance", "strike", 400, 4),
    ],
)
def test_the_log_contract_diverges_under_a_steep_wing(model):
    assert solve(model).fair_variance(1) == Decimal("Infinity")


@pytest.mark.parametrize(
    ("model", "delta"),
    [
        (SKEWED, "0.25"),
        (BOUNDED, "-1e-6"),
        long_case(SKEWED, "1e-9"),
        long_case(SKEWED, f"0.{'9' * 12}"),
        long_case(MODELS["paper"], "-0.5"),
    ],
)
def test_the_strike_of_a_delta_has_that_delta(model, delta):
    surface = solve(model, 30 if model is BOUNDED else 16)
    strike = surface.strike_of_delta(1, delta)
    with mpmath.workdps(40):
        s, sign = number(surface.price(1, strike).implied_vol), mpmath.sign(number(delta))
        d1 = mpmath.log(number(surface.forward(1)) / number(strike)) / s + s / 2
        assert_digits(mpmath.ncdf(sign * d1), abs(number(delta)), 13)
        assert_digits(mpmath.ncdf(-sign * d1), 1 - abs(number(delta)), 13)


def test_refusals():
    for delta in (0, 1, -25):
        with pytest.raises(InputError, match="delta: must lie between"):
            solve(FLAT).strike_of_delta(1, delta)
    with pytest.raises(PrecisionError, match="interpolated"):
        solve(replace(SKEWED, source="interpolated")).fair_variance(1)


def test_the_command_adds_what_is_asked(glvg):
    ask = ["price", "examples/smile.json", "--maturity", 1, "--digits", 3]
    also = ["--also", "dupire_vol", "--also", "digital_call", "--also", "forward"]
    given, by_delta = glvg(*ask, "--strike", 90, "--delta", "0.25", *also, "--json").json["rows"]
    surface = solve(load_model("examples/smile.json"), 3)
    assert Decimal(given["dupire_vol"]) == surface.dupire_vols(1, [90])[0]
    assert Decimal(given["digital_call"]) == surface.digitals(1, [90])[0].digital_call
    assert Decimal(given["forward"]) == surface.forward(1)
    assert Decimal(by_delta["strike"]) == surface.strike_of_delta(1, by_delta["delta"])
    assert "digital_call" in glvg(*ask, "--strike", 90, *also).out
    assert glvg(*ask).code == glvg(*ask, "--strike", 90, "--also", "vega").code == 2
