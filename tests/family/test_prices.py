"""The family's prices: against the golden values, each other, the proof and the closed forms."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import (
    GeneralSlice,
    Model,
    PrecisionError,
    Slice,
    certify,
    compare_methods,
    model_from_dict,
    save_model,
    solve,
)
from tests.derivations.closed_forms import Piece, time_value
from tests.family.draws import GOLDEN, options
from tests.strategies import decimals
from tests.support import assert_digits, examples, golden_rows, long_except, number

NAMES = ("put", "call", "density")
BY_NAME = {case["name"]: case for case in GOLDEN}


def assert_golden(case, method, digits):
    prices = solve(model_from_dict(case["model"]), digits + 1, method).prices(*golden_rows(case))
    for price, row in zip(prices, case["rows"], strict=True):
        for name in NAMES:
            assert_digits(getattr(price, name), row[name], digits)


def assert_enclosed(enclosure, price, digits):
    """`price` must have far more digits than the enclosure."""
    for name in NAMES:
        (lower, upper), value = getattr(enclosure, name), getattr(price, name)
        assert lower <= value <= upper and upper - lower <= abs(value).scaleb(-digits)


@pytest.mark.parametrize("name", BY_NAME)
def test_series_gives_the_golden_values(name):
    assert_golden(BY_NAME[name], "series", 48)


@pytest.mark.parametrize("name", long_except(list(BY_NAME), "Carr-Nadtochiy"))
def test_quadrature_gives_the_golden_values(name):
    assert_golden(BY_NAME[name], "quadrature", 45)


@pytest.mark.parametrize("name", ["Andreasen-Huge, nearest", "a jump of 1e8 in the variance"])
def test_closed_form_gives_the_golden_values_where_it_has_formulas(name):
    assert_golden(BY_NAME[name], "closed-form", 12)


@given(options())
@examples(10, quick=5)
def test_series_quadrature_and_the_proof_agree_on_any_mixture(option):
    model, maturity, strike = option
    price = solve(model, 25).price(maturity, strike)
    assert_enclosed(*certify(model, maturity, [strike], 10), price, 10)
    if not 0 < min(price.put, price.call) < 1e-600:  # the stated reach of quadrature
        witness = solve(model, 7, "quadrature").price(maturity, strike)
        for name in (*NAMES, "local_vol"):
            assert_digits(getattr(witness, name), getattr(price, name), 6)


ENDS = Fraction(2, 5), Fraction(9, 10), Fraction(5, 2)
normal_vols = decimals(10, 60, 0)


def elementary(kind, values):
    """A general slice's fields, and its pieces in units of a forward of 100."""
    strikes, (low, middle, high) = [100 * end for end in ENDS], ENDS
    a, b, c = (value / 100 for value in values)
    if kind == "constant":
        fields = [strikes[1]], [values[0] ** 2, values[1] ** 2], "normal-variance"
        return fields, [
            Piece(low, middle, a**2, variance=True),
            Piece(middle, high, b**2, variance=True),
        ]
    if kind == "linear":
        first, second = (b - a) / (middle - low), (c - b) / (high - middle)
        pieces = (
            Piece(low, middle, a - first * low, first),
            Piece(middle, high, c - second * high, second),
        )
        return (strikes, values, "normal-vol"), pieces
    # a (high - x)² + 2 b (high - x)(x - low) + c (x - low)², over the squared width
    powers = a * high**2 - 2 * b * low * high + c * low**2, 2 * ((b - a) * high + (b - c) * low)
    coefficients = (each / (high - low) ** 2 for each in (*powers, a - 2 * b + c))
    return (strikes[::2], values, "normal-vol"), [Piece(low, high, *coefficients)]


@pytest.mark.parametrize("kind", ["constant", "linear", "b-spline"])
@given(
    st.tuples(normal_vols, normal_vols, normal_vols), decimals("0.05", 5, 2), decimals(41, 249, 0)
)
@examples(6)
def test_series_gives_the_elementary_closed_forms(kind, values, maturity, strike):
    (strikes, values, quantity), pieces = elementary(kind, values)
    item = GeneralSlice(maturity, strikes, values, quantity, "strike", kind, forward=100)
    model = Model(100, [item], "0.03", frame="forward", lower_boundary=40, upper_boundary=250)
    price = solve(model, 31).price(maturity, strike)
    with mpmath.workdps(120):
        discount = mpmath.exp(-number(model.rate * maturity))
        expected = 100 * discount * time_value(pieces, p=maturity, x=strike / 100)
        assert_digits(min(price.put, price.call), expected, 30)


def test_a_payoff_step_between_slices_is_one_step_of_the_later_slice():
    """Its rates are those that lead from today to the market's own forward and discount."""
    first = Slice(1, [100], ["0.04"], forward=100, discount="0.81")
    second = Slice(3, [90, 120], ["0.09", "0.05"], forward=121, discount="0.64")
    found = solve(Model(100, [first, second], source="payoff"), 20).price(2, 95)
    alone = replace(second, maturity=2, forward=110, discount="0.72")
    assert found == solve(Model(100, [alone]), 20).price(2, 95)


@pytest.mark.parametrize("frame", ["spot", "forward"])
def test_prices_are_intrinsic_at_and_beyond_a_boundary(frame):
    item = Slice(1, [100], ["0.04"], forward=100, discount="0.9")
    model = Model(100, [item], frame=frame, lower_boundary=70, upper_boundary=140)
    surface, strikes = solve(model, 12), [60, 70, 140, 150]
    for price, proved, greeks, moves in zip(
        surface.prices(1, strikes),
        certify(model, 1, strikes, 8),
        surface.greeks(1, strikes),
        surface.sensitivities(1, strikes),
        strict=True,
    ):
        parity = Decimal("0.9") * (int(price.strike) - 100)
        assert (price.put, price.call) == (max(parity, 0), max(-parity, 0))
        assert price.density == price.implied_vol == price.local_vol == greeks.gamma == 0
        assert greeks.call_delta - greeks.put_delta == Decimal("0.9") and not any(moves.values())
        assert_enclosed(proved, price, 8)


def test_a_price_a_hair_inside_a_boundary_keeps_its_digits():
    model = model_from_dict(BY_NAME["Carr-Nadtochiy"]["model"])
    near, nearer = solve(model, 15).prices(1, [30 + Fraction(1, 10**n) for n in (30, 90)])
    assert nearer.put.scaleb(60) == near.put > 0


def test_a_strike_a_hair_from_an_irrational_jump_is_on_its_true_side():
    """√2 is the jump between the strikes 1 and 2. Both precisions would round to one side."""
    item = GeneralSlice(1, [1, 2], ["0.2", "0.4"], "vol", "log-strike", "nearest")
    model, unit = Model(1, [item], "0.05", frame="forward"), Fraction(1, 10**80)
    with mpmath.workdps(100):
        under = int(mpmath.sqrt(2) * 10**80) * unit
    left, right = solve(model, 10).prices(1, [under, under + unit])
    assert (left.local_vol, right.local_vol) == (Decimal("0.2"), Decimal("0.4"))
    assert_digits(left.density, 4 * right.density, 9)


def test_a_strike_on_a_jump_has_the_density_on_its_right():
    item = GeneralSlice(1, [80, 125, 180], ["0.2", "0.4", "0.1"], "vol", "log-strike", "nearest")
    model = Model(100, [item], "0.05", frame="forward")
    for strike, vol in ((100, "0.4"), (150, "0.1")):
        on, right = solve(model, 20).prices(1, [strike, strike + Fraction(1, 10**30)])
        assert on.local_vol == Decimal(vol) and on.density == right.density
        assert_enclosed(*certify(model, 1, [strike], 10), on, 10)


def test_a_drift_toward_a_boundary_is_warned_of():
    model = Model(100, [Slice(1, [100], ["0.04"])], "0.1", lower_boundary=50, upper_boundary=130)
    surface = solve(model, 20)
    (warning,) = surface.warnings(1)
    price = surface.price(1, 129)
    assert "negative beside the boundary at 130" in warning and price.density < 0
    assert_enclosed(*certify(model, 1, [129], 10), price, 10)
    assert not solve(replace(model, frame="forward")).warnings(1)


def test_calendar_arbitrage_under_the_payoff_source_is_reported():
    slices = [Slice(1, [100], ["0.04"]), Slice(2, [100, 150], ["0.04", "0.001"])]
    model = Model(100, slices, "0.02", source="payoff", frame="forward")
    (warning,) = solve(model).warnings(2)
    assert "maturity 2 is cheaper than maturity 1" in warning and "strikes 150, 600" in warning
    assert not solve(model).warnings(1) and not solve(replace(model, source="exact")).warnings(2)
    assert not solve(replace(model, slices=[slices[0], replace(slices[0], maturity=2)])).warnings(2)


@pytest.mark.parametrize("method", ["closed-form", "paper"])
def test_a_method_with_no_formula_refuses_by_name(method):
    model = model_from_dict(BY_NAME["Andreasen-Huge, linear"]["model"])
    with pytest.raises(PrecisionError, match=f"the {method} method has no formula for"):
        solve(model, 5, method).price(1, 100)


def test_all_methods_are_those_that_have_a_formula(glvg, tmp_path):
    model = model_from_dict(BY_NAME["Le Floc'h, linear Black"]["model"])
    (found,) = compare_methods(model, 1, [90], 8)
    assert list(found.prices) == ["series", "quadrature"] and found.agreed_digits == 8
    save_model(model, path := tmp_path / "model.json")
    flags = "--maturity 1 --strike 90 --digits 8 --method all --certify --greeks --sensitivities"
    run = glvg("price", path, *flags.split())
    assert run.code == 0 and "closed-form is left out" in run.err and "d_slice2_value3" in run.out


@pytest.mark.long
def test_a_sloped_normal_wing_in_log_strike_serves_as_a_source():
    """Its wide cells divide by an exponential, and a short step's stiff cells must follow them."""
    first = GeneralSlice(1, [75], [529], "normal-variance", "log-strike", "linear", left_slope=-476)
    model = Model(100, [first, Slice("1.02", [100], ["0.0144"])])
    assert_enclosed(*certify(model, "1.02", [90], 35), solve(model, 45).price("1.02", 90), 35)


@pytest.mark.long
def test_a_normal_wing_after_a_lognormal_slice_is_priced_and_proved():
    """Near zero its cells may be wide, but not over a source that is a series in log x."""
    normal = GeneralSlice("14/365", [], [30], "normal-vol", "strike", "constant")
    model = Model(100, [Slice("7/365", [100], ["0.09"], left_slope="-0.2"), normal])
    assert_enclosed(*certify(model, "14/365", [90], 18), solve(model, 30).price("14/365", 90), 18)
