"""The family's Greeks and sensitivities, against central differences of prices."""

from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given

from glvg_ref import GeneralSlice, Model, solve
from tests.family.draws import options
from tests.support import assert_digits, examples

H = Fraction(1, 10**14)
OFF_THE_KNOTS = Fraction(1, 997)


def prices(model, maturity, strike):
    price = solve(model, 45).price(maturity, strike)
    return Fraction(price.put), Fraction(price.call)


def with_market(model, spot=0, rate=0, dividend=0):
    """Own forwards and discounts move too: to second order, as a central difference needs."""

    def grown(value, exponent):
        return value and value * (1 + exponent + exponent**2 / 2)

    slices = [
        replace(
            item,
            forward=grown(
                item.forward and item.forward * (1 + spot / model.spot),
                (rate - dividend) * item.maturity,
            ),
            discount=grown(item.discount, -rate * item.maturity),
        )
        for item in model.slices
    ]
    rates = {"rate": model.rate + rate, "dividend": model.dividend + dividend}
    return replace(model, spot=model.spot + spot, slices=slices, **rates)


def assert_greeks(model, maturity, strike):
    model, strike = with_market(model, spot=OFF_THE_KNOTS), strike + 2 * OFF_THE_KNOTS
    (greeks,) = solve(model, 9).greeks(maturity, [strike])
    base = prices(model, maturity, strike)
    side = base.index(min(base)) if min(base) else base.index(max(base))
    option = ("put", "call")[side]
    for name, field in (("delta", "spot"), ("rho", "rate"), ("dividend_rho", "dividend")):
        up, down = (
            prices(with_market(model, **{field: h}), maturity, strike)[side] for h in (H, -H)
        )
        assert_digits(getattr(greeks, f"{option}_{name}"), (up - down) / (2 * H), 8)
        if name == "delta" and min(base):
            assert_digits(greeks.gamma, (up - 2 * base[side] + down) / H**2, 8)
    earlier = prices(model, maturity - H, strike)[side]
    assert_digits(getattr(greeks, f"{option}_theta"), (earlier - base[side]) / H, 8)


def assert_sensitivities(model, maturity, strike):
    (found,) = solve(model, 9).sensitivities(maturity, [strike])
    base = min(prices(model, maturity, strike))
    for number, item in enumerate(model.slices):
        word = "value" if isinstance(item, GeneralSlice) else "variance"
        changes = (
            {"left_slope": replace(item, left_slope=item.left_slope * (1 - H))}
            if item.left_slope
            else {}
        )
        changes[f"{word}2"] = item.with_values(
            [item.values[0], item.values[1] * (1 + H), *item.values[2:]]
        )
        for name, changed in changes.items():
            slices = [*model.slices[:number], changed, *model.slices[number + 1 :]]
            rise = min(prices(replace(model, slices=slices), maturity, strike)) - base
            size = -item.left_slope if name == "left_slope" else item.values[1]
            error = Fraction(found[f"d_slice{number + 1}_{name}"]) * size * H - rise
            assert abs(error) <= abs(rise) / 10**8 + base / 10**43


SLICES = [
    GeneralSlice("0.5", [85, 115], [30, 20], "normal-vol", "log-strike", "nearest"),
    GeneralSlice(1, [80, 100, 120], [30, 20, 25], "normal-vol", "log-strike", "cubic", "-5"),
]


@pytest.mark.parametrize("check", [assert_greeks, assert_sensitivities])
@pytest.mark.parametrize("frame", ["forward", "spot"])  # by the adjoint, and by differences
def test_derivatives_of_a_bounded_model(check, frame):
    model = Model(100, SLICES, "0.05", frame=frame, lower_boundary=60, upper_boundary=150)
    check(model, Fraction(9, 10), Fraction(90))


def test_sensitivities_with_a_normal_wing_down_to_zero():
    item = GeneralSlice(1, [90, 110], [30, 20], "normal-vol", "strike", "linear", "-0.1")
    assert_sensitivities(Model(100, [item], "0.05"), Fraction(1), Fraction(95))


@pytest.mark.long
@pytest.mark.parametrize("check", [assert_greeks, assert_sensitivities])
@given(options(max_slices=2))
@examples(3)
def test_derivatives_of_any_mixture(check, option):
    check(*option)


def test_gamma_on_a_jump_is_that_from_above_by_every_method():
    item = GeneralSlice(1, [100], ["0.2", "0.4"], "vol", "strike", "constant")
    model = Model(100, [item], "0.03")
    (above,) = solve(with_market(model, spot=H), 6).greeks(1, [90])
    for method in ("series", "closed-form"):
        assert solve(model, 6, method).greeks(1, [90])[0].gamma == above.gamma


def test_a_value_that_acts_only_beyond_a_boundary_moves_nothing():
    item = GeneralSlice(1, [20, 40, 100], ["0.5", "0.3", "0.2"], "vol", "strike", "linear")
    (found,) = solve(Model(100, [item], lower_boundary=50), 5).sensitivities(1, [90])
    assert list(found) == [f"d_slice1_value{number}" for number in (1, 2, 3)]
    assert found["d_slice1_value1"] == 0 < found["d_slice1_value2"]
