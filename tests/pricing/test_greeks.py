from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import chain

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpmath import mpf

from glvg_ref import Model, Slice, save_model, solve
from glvg_ref.choices import SHAPES
from glvg_ref.numerics.exact import exact
from glvg_ref.pricing import GREEKS
from glvg_ref.validation import Scope
from glvg_ref.validation.strategies import cases
from tests.support import assert_digits, examples, long_case, number

FIRST = Slice("0.5", [80, 100, 120], ["0.09", "0.04", "0.05"], left_slope="-0.3", right_slope="0.1")
SECOND = Slice(1, [90, 115], ["0.06", "0.05"], right_slope="0.05")
TWO = Model(100, [FIRST, SECOND], "0.05", "0.02")
H = Fraction(1, 10**7)


def flat(option, discounting, K, S, T, r, q):
    """One step of σ² = 0.04 by hand: the put is a power of x left of spot, the call right of it."""
    p = -mpmath.expm1((q - r) * T) / (r - q)
    p, b0 = (p, 1 + p * q) if discounting == "paper" else (p * mpmath.exp(r * T), mpmath.exp(q * T))
    v, b1, x = p / 50, p * (r - q), K / S
    A, B, root = 1 / (b0 + b1), 1 / b0, mpmath.sqrt((v + b1) ** 2 + 4 * v * b0)
    up, down = (v + b1 + root) / (2 * v), (v + b1 - root) / (2 * v)
    at_spot = (A - (A - B) * down) / (up - down)
    put = at_spot * x**up if x < 1 else (at_spot - A + B) * x**down + A * x - B
    return S * (put if option == "put" else put - A * x + B)


@pytest.mark.parametrize(
    ("discounting", "strike"),
    [("paper", "1e-3"), ("market", "100.000000000000000000000001"), ("market", "1e4")],
)
def test_greeks_of_a_flat_volatility_by_hand(discounting, strike):
    model = Model(100, [Slice(1, [100], ["0.04"])], "0.05", "0.02", discounting)
    (greeks,) = solve(model, 28).greeks("0.75", [strike])
    orders = {"delta": 0, "theta": 1, "rho": 2, "dividend_rho": 3}
    with mpmath.workdps(150):
        point = mpf(100), mpf("0.75"), mpf("0.05"), mpf("0.02")
        for name in GREEKS:
            option, _, greek = name.partition("_")
            order = [int(at == orders[greek]) for at in range(4)] if greek else [2, 0, 0, 0]
            price = lambda *x, option=option: flat(option, discounting, mpf(strike), *x)  # noqa: E731
            expected = mpmath.diff(price, point, order) * (-1 if greek == "theta" else 1)
            assert_digits(getattr(greeks, name), expected, 27)


@pytest.mark.parametrize("variance", [long_case("1e-7"), "1e-16"])
def test_greeks_of_a_vanishing_put_at_zero_rates(variance):
    """The put is 1e-1349 and 1e-42572077. The call has its theta, and only closed-form the last."""

    def put(S, T):
        root = mpmath.sqrt(1 + 8 / (mpf(variance) * T))
        return S * (50 / S) ** ((1 + root) / 2) / root

    (greeks,) = solve(Model(100, [Slice(1, [100], [variance])]), 8).greeks(1, [50])
    with mpmath.workdps(100):
        delta, gamma, dT = (mpmath.diff(put, (100, 1), order) for order in [(1, 0), (2, 0), (0, 1)])
        for found, expected in [(greeks.put_delta, delta), (greeks.gamma, gamma)]:
            assert abs(mpf(str(found)) / expected - 1) < 1e-7
        assert abs(mpf(str(greeks.call_theta)) / dT + 1) < 1e-7
    assert greeks.put_theta == greeks.call_theta


def test_a_rate_too_small_to_see_still_gives_the_call_its_theta():
    model = Model(100, [Slice(1, [100], ["1e-16"])], "1e-60")
    assert solve(model, 5).greeks(1, [50])[0].call_theta == Decimal("-5e-59")


def own_forwards(S=0, r=0, q=0):
    """TWO with a forward and a discount of its own, in a market that has moved."""
    with mpmath.workdps(50):
        forward = exact(number(103 * (1 + Fraction(S, 100))) * mpmath.exp(number(r - q) / 2), "")
        discount = exact(mpf("0.9") * mpmath.exp(-number(r)), "")
    slices = [replace(FIRST, forward=forward), replace(SECOND, discount=discount)]
    return Model(100 + S, slices, TWO.rate + r, TWO.dividend + q)


def interpolated(S=0, r=0, q=0):
    return Model(100 + S, TWO.slices, TWO.rate + r, TWO.dividend + q, "paper", "interpolated")


@pytest.mark.parametrize(
    ("build", "maturity"),
    [(own_forwards, 1), (interpolated, Fraction(3, 4)), long_case(own_forwards, 2)],
)
def test_greeks_against_central_bumps(build, maturity):
    def call(dT=0, **moves):
        return Fraction(solve(build(**moves), 24).price(maturity + dT, 100).call)

    (greeks,), here = solve(build(), 6).greeks(maturity, [100]), call()
    up, down = call(S=H), call(S=-H)
    assert_digits(greeks.call_delta, (up - down) / (2 * H), 5)
    assert_digits(greeks.gamma, (up - 2 * here + down) / H**2, 5)
    assert_digits(greeks.call_theta, (call(-H) - here) / H, 5)
    assert_digits(greeks.call_rho, (call(r=H) - here) / H, 5)
    assert_digits(greeks.call_dividend_rho, (call(q=H) - here) / H, 5)


@pytest.mark.parametrize(
    "slices",
    [[Slice("0.5", [90], ["0.04"]), Slice(1, [90], ["0.06"])], long_case(TWO.slices)],
    ids=["flat", "smiles"],
)
def test_theta_just_past_a_slice_is_that_of_the_next_one(slices):
    """At zero rates theta tends to -σ² K² density / 2 as the step shrinks."""
    surface = solve(Model(100, slices), 3)
    (greeks,) = surface.greeks(Fraction(1, 2) + Fraction(1, 10**30), [90])
    assert_digits(greeks.put_theta, -Fraction(surface.price("0.5", 90).density) * 243, 2)


def bumps(model):
    """For each input, in the order of the sensitivities: a step, and the model moved by it."""
    for index, item in enumerate(model.slices):
        inputs = [item.left_slope, *item.variances, item.right_slope]
        for at in range(len(inputs)):
            step = -H if at == 0 else H  # a left slope may not be positive
            left, *variances, right = (value + step * (n == at) for n, value in enumerate(inputs))
            slices = list(model.slices)
            slices[index] = replace(item, left_slope=left, variances=variances, right_slope=right)
            yield step, replace(model, slices=slices)


@pytest.mark.parametrize(
    ("shape", "discounting", "maturity", "strike"),
    [
        (SHAPES[0], "paper", "0.75", 100),
        long_case(SHAPES[1], "market", 3, 30),
        long_case(SHAPES[2], "market", 1, 400),
        (SHAPES[0], "market", "1e-3", 90),
    ],
)
def test_the_adjoint_against_differences(shape, discounting, maturity, strike):
    slices = [replace(item, shape=shape) for item in TWO.slices]
    model = replace(TWO, slices=slices, discounting=discounting)
    digits = 70 if maturity == "1e-3" else 18  # so early, the far wing moves the price by 1e-45

    def time_value(model):
        price = solve(model, digits).price(maturity, strike)
        return Fraction(min(price.put, price.call))

    (adjoint,), here = solve(model, 5).sensitivities(maturity, [strike]), time_value(model)
    pairs = [pair for pair in zip(adjoint.values(), bumps(model), strict=True) if pair[0]]
    assert len(pairs) == (5 if maturity == "1e-3" else 9)
    for found, (step, moved) in pairs:
        assert_digits(found, (time_value(moved) - here) / step, 4)


@examples(5, quick=3)
@given(cases(scope=Scope(max_maturities=2)))
def test_the_sensitivities_add_up_to_a_bump_of_all_inputs_in_every_regime(case):
    (maturity, strike), h = case.points[0], H**3
    inputs = [[item.left_slope, *item.variances, item.right_slope] for item in case.model.slices]
    scaled = [
        replace(item, left_slope=each[0], variances=each[1:-1], right_slope=each[-1])
        for item, values in zip(case.model.slices, inputs, strict=True)
        for each in [[value * (1 + h) for value in values]]
    ]
    prices = (
        solve(m, 29).price(maturity, strike)
        for m in (replace(case.model, slices=scaled), case.model)
    )
    up, here = (Fraction(min(price.put, price.call)) for price in prices)
    (found,) = solve(case.model, 6).sensitivities(maturity, [strike])
    terms = zip(found.values(), chain(*inputs), strict=True)
    assert_digits(sum(Fraction(d) * value for d, value in terms), (up - here) / h, 5)


@examples(3, quick=2)
@given(st.sampled_from(SHAPES), st.integers(1, 300), st.integers(15, 50))
def test_scaling_the_variance_is_scaling_time_at_zero_rates(shape, strike, digits):
    surface = solve(Model(100, [replace(FIRST, shape=shape)]), digits)
    (found,), (greeks,) = surface.sensitivities("0.5", [strike]), surface.greeks("0.5", [strike])
    inputs = FIRST.left_slope, *FIRST.variances, FIRST.right_slope
    total = sum(Fraction(d) * value for d, value in zip(found.values(), inputs, strict=True))
    assert_digits(total, -Fraction(greeks.put_theta) / 2, digits - 1)


def test_sensitivities_of_the_interpolated_source_against_a_bump():
    model = interpolated()
    moved = replace(SECOND, variances=(SECOND.variances[0], SECOND.variances[1] + H))
    up, here = (
        solve(m, 16).price(1, 130).put for m in (replace(model, slices=(FIRST, moved)), model)
    )
    (found,) = solve(model, 5).sensitivities(1, [130])
    assert_digits(found["d_slice2_variance2"], Fraction(up - here) / H, 4)


@pytest.fixture
def price(glvg, tmp_path):
    save_model(TWO, tmp_path / "model.json")
    return lambda *options: glvg("price", tmp_path / "model.json", "--digits", 3, *options)


def test_the_command_adds_them_to_each_row(price):
    points = ("--maturity", "0.5", "--maturity", "0.25", "--strike", 110, "--strike", 90)
    rows = price(*points, "--greeks", "--sensitivities", "--json").json["rows"]
    surface = solve(TWO, 3)
    assert [rows[3][name] for name in GREEKS] == [
        str(getattr(surface.greeks("0.25", [90])[0], name)) for name in GREEKS
    ]
    (expected,) = surface.sensitivities("0.5", [90])
    assert rows[1]["sensitivities"] == {name: str(value) for name, value in expected.items()}
    assert rows[1]["sensitivities"]["d_slice2_variance1"] == "0"


def test_the_method_is_used_and_other_options_say_what_they_cover(price, monkeypatch):
    point = ("--maturity", "0.5", "--strike", 90, "--greeks")
    run = price(*point, "--method", "all", "--certify")
    assert (run.code, run.err.count("only")) == (0, 2)
    monkeypatch.delattr("glvg_ref.solvers.series.advance")
    (row,) = price(*point, "--method", "closed-form", "--json").json["rows"]
    assert f"gamma              {row['gamma']}" in run.out
