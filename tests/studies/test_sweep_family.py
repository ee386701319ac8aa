"""Sweeps of the models that are not GLVG."""

import math
from dataclasses import replace

import pytest

from glvg_ref import GeneralSlice, InputError, Model, Slice, solve, sweep
from tests.support import assert_digits, long_except

STEPS = GeneralSlice(1, [90, 110], ["0.3", "0.2", "0.25"], "vol", "strike", "constant")
CUBIC = GeneralSlice(1, [70, 100, 140], ["0.33", "0.23", "0.21"], "vol", "log-strike", "cubic")
CORNER = GeneralSlice(
    1, [70, 95, 95, 140], [25, 22, 20, 21, 24], "normal-vol", "strike", "b-spline"
)
LINE = Slice(1, [80, 120], ["0.09", "0.04"], right_slope="0.1")
FLAT = GeneralSlice(1, [], ["0.04"], "variance", "strike", "constant")


def one(model, parameter, value, strike=100, maturity=1, **options):
    return sweep(model, maturity, strike, parameter, [value], orders=[0], **options)


MOVES = {
    "slice1_value2": (
        Model(100, [CUBIC], "0.05", frame="forward"),
        "0.25",
        {"slices": [CUBIC.with_values(["0.33", "0.25", "0.21"])]},
    ),
    "upper_boundary": (Model(100, [CORNER], lower_boundary=50), 150, {"upper_boundary": 150}),
    "slice1_strike2": (Model(100, [STEPS]), 100, {"slices": [replace(STEPS, strikes=[90, 100])]}),
    "slice1_value1": (
        Model(100, [LINE], "0.05", source="payoff"),
        "0.05",
        {"slices": [LINE.with_values(["0.05", "0.04"])]},
    ),
}


@pytest.mark.parametrize("parameter", long_except(MOVES, "upper_boundary", "slice1_strike2"))
def test_a_number_of_the_family_moves_the_price(parameter):
    model, value, fields = MOVES[parameter]
    found = one(model, parameter, value, quantities=["density"])
    (row,), why = found.rows, {remark.column: remark.text for remark in found.missing}
    assert_digits(row["density"], solve(replace(model, **fields)).price(1, 100).density, 14)
    assert 1 < float(row["density_condition"]) < 100
    assert f"no formula for a price with {model.beyond_glvg[0]}" in why["density_exact"]
    has_a_shape = parameter in ("slice1_strike2", "slice1_value1")
    assert bool(found.formulas) == has_a_shape
    assert any("none of the paper's three shapes" in note for note in found.notes) != has_a_shape


def test_the_condition_number_counts_the_value_and_the_boundary():
    # At the spot the call is 100 (1 - e^(-2 w c)) / (2 w), with w = √201 / 2 and c = log(U / 100).
    def call(variance=0.04, upper=105):
        root = math.sqrt(1 + 8 / variance)
        return 100 * (1 - (upper / 100) ** -root) / root

    def elasticity(**moved):
        return abs(call(**moved) / call() - 1) * 1e7

    (row,) = one(Model(100, [FLAT]), "upper_boundary", 105, quantities=["call"]).rows
    assert_digits(row["call"], call(), 13)
    in_variance, in_boundary = elasticity(variance=0.04 + 4e-9), elasticity(upper=105 + 105e-7)
    # K dC/dK / C is 1/2 - w coth(w c). Scaling S, K and U together scales the call.
    in_strike = 201**0.5 / 2 / math.tanh(201**0.5 / 2 * math.log(1.05)) - 0.5
    in_spot = abs(1 + in_strike - in_boundary)
    total = 2 * in_variance + in_boundary + in_strike + in_spot
    assert float(row["call_condition"]) == pytest.approx(total, rel=5e-3)


def test_the_forward_frame_has_the_formulas_of_a_model_with_no_rates():
    """With the forward at 125, the knots and the strike lie where they do for a spot of 125."""
    moving = Model(100, [replace(LINE, forward=125)], "0.05", frame="forward")
    found, still = (one(each, "a2", "1e-6", 110) for each in (moving, Model(125, [LINE])))
    assert found.formulas == still.formulas
    for name in found.formulas:
        assert int(found.rows[0][name]) == pytest.approx(int(still.rows[0][name]), abs=1)
    assert found.rows[0]["slice1_variance1"] == "0.04000004"
    assert ("clock", "in the forward frame p is the length of the step") in [
        (remark.column, remark.text) for remark in found.missing
    ]


def test_a_strike_beyond_a_boundary_has_its_intrinsic_value_and_no_formula():
    found = one(Model(100, [LINE]), "upper_boundary", 110, strike=115)
    assert (float(found.rows[0]["put"]), found.formulas, found.complete) == (15, [], True)
    assert "lies on no piece" in found.notes[-1]


def test_the_users_function_gets_the_moved_model():
    def port(model, maturity, strike):
        return 100 / math.sqrt(1 + 8 / model["slices"][0]["values"][0])

    found = one(Model(100, [FLAT], frame="forward"), "slice1_value1", "0.09", function=port)
    assert int(found.rows[0]["put_own"]) >= 15


TWO = Model(100, [STEPS, replace(LINE, maturity=2)], source="payoff", upper_boundary=150)


@pytest.mark.parametrize(
    ("parameter", "options", "message"),
    [
        ("slice1_variance2", {}, "named like slice1_value2"),
        ("slice1_value4", {}, "the last value of slice1 is 3"),
        ("slice1_left_slope", {}, "takes no slope"),
        ("a2", {}, "slice1 is a general slice"),
        ("z", {"maturity": 2, "strike": 160}, "between the boundaries"),
        ("slice1_value1", {"maturity": 2}, "no effect on a later maturity"),
        ("upper_boundary", {}, "must lie above the spot"),
        ("rate", {"quantities": ["put", "C1"]}, "C1 is a number of a GLVG piece"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(parameter, options, message):
    with pytest.raises(InputError, match=message):
        one(TWO, parameter, "0.01", **options)
