"""What a general slice means, how it is stored, and what is refused."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from scipy.interpolate import BSpline, CubicSpline

from glvg_ref import (
    GeneralSlice,
    InputError,
    Model,
    Slice,
    load_model,
    model_from_dict,
    model_to_dict,
    save_model,
    solve,
)
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.precision import working_precision
from tests.family.draws import GOLDEN, models, strikes
from tests.support import examples, long_case

POWERS = {"variance": (1, 0), "vol": (2, 0), "normal-variance": (1, 2), "normal-vol": (2, 2)}


def by_scipy(item, strike):
    """σ² from the definitions, with SciPy's splines."""
    coordinate = np.log if item.coordinate == "log-strike" else np.array
    u, at = coordinate(np.array(item.strikes, float)), coordinate(strike)
    values, inside = np.array(item.values, float), np.clip(at, u[0], u[-1])
    if item.jumps:
        jumps = u if item.interpolation == "constant" else (u[1:] + u[:-1]) / 2
        value = values[np.searchsorted(jumps, at)]
    elif item.interpolation == "linear":
        value = np.interp(inside, u, values)
    elif item.interpolation == "cubic":
        value = CubicSpline(u, values, bc_type="natural")(inside)
    else:
        value = BSpline(np.r_[u[0], u[0], u, u[-1], u[-1]], values, 2)(inside)
    value += float(item.left_slope if at < inside else item.right_slope) * (at - inside)
    m, k = POWERS[item.quantity]
    return value**m / strike**k


@given(models(), strikes)
@examples(40)
def test_a_general_slice_has_the_variance_of_its_definition(model, strike):
    strike += Fraction(1, 997)  # off every jump
    for step in Schedule(model).steps:
        x = step.position(strike)
        if isinstance(step.slice, GeneralSlice) and step.domain.holds(x):
            with working_precision(64):
                found = float(step.piece_at(x).variance(x))
            assert found == pytest.approx(by_scipy(step.slice, float(strike)), rel=1e-10)


@given(models())
@examples(20)
def test_a_model_comes_back_from_its_file(model):
    content = json.loads(json.dumps(model_to_dict(model)))
    assert model_from_dict(content) == model
    assert content["format"] == (2 if model.beyond_glvg else 1)


def test_a_model_that_needs_nothing_new_is_saved_as_format_1(tmp_path):
    plain = model_to_dict(Model(100, [Slice(1, [100], ["0.04"])]))
    save_model(model_from_dict(plain | {"format": 2, "frame": "spot"}), tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text()) == plain
    assert plain["format"] == 1 and "frame" not in plain


def test_format_1_does_not_hold_the_family(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(GOLDEN[0]["model"] | {"format": 1}))
    with pytest.raises(InputError, match="with a general slice must say 2"):
        load_model(tmp_path / "model.json")


def second_slice(slice_fields, **model_fields):
    """A model whose second slice is a linear vol in strike, but for these fields."""
    fields = {"maturity": 2, "strikes": [80, 100, 120], "values": ["0.3", "0.2", "0.25"]}
    fields |= {"quantity": "vol", "coordinate": "strike", "interpolation": "linear"}
    first = model_to_dict(Model(100, [Slice(1, [100], ["0.04"])]))
    slices = [*first["slices"], fields | slice_fields]
    return model_from_dict(first | {"format": 2, "slices": slices} | model_fields)


DIP = {"interpolation": "cubic", "strikes": [80, 99, 100, 120], "values": [1, "0.2", "0.4", 1]}
FAULTS = [
    (DIP, {}, r"slices\[1\], at maturity 2: the vol is not positive at the strike 86\.9774"),
    ({"values": ["0.3", "0", "0.2"]}, {}, r"slices\[1\].* not positive at the strike 100"),
    ({"values": ["-0.3", "-0.2", "-0.2"]}, {}, "not positive at the strike 80"),
    ({"left_slope": "0.01"}, {}, r"slices\[1\].* falls to zero at the strike 50"),
    ({"left_slope": "0.01"}, {"lower_boundary": 50}, "not positive at the strike 50"),
    ({"left_slope": "1e-9", "coordinate": "log-strike"}, {}, "falls to zero in the left wing"),
    ({"right_slope": "-1e-9"}, {}, "falls to zero in the right wing"),
    ({"right_slope": "1e-9"}, {}, r"slices\[1\].* right wing .* no martingale"),
    ({"right_slope": 1, "coordinate": "log-strike"}, {}, "no martingale"),
    ({"right_slope": 1, "quantity": "variance"}, {}, "no martingale"),
    ({}, {"upper_boundary": 115, "rate": "0.1"}, r"maturity 2 is 122\.14 \(slices\[1\]\)"),
    ({"forward": 90}, {"lower_boundary": 90}, "lower_boundary: 90 must lie under every forward"),
    ({}, {"lower_boundary": 100}, "lower_boundary: 100 must lie under the spot"),
    ({}, {"frame": "forward", "discounting": "paper"}, 'needs "market" discounting'),
    ({}, {"source": "interpolated"}, "cannot go with a general slice"),
    ({"interpolation": "nearest", "left_slope": -1}, {}, r"slices\[1\].left_slope: .* flat wings"),
    ({"interpolation": "constant"}, {}, r"slices\[1\].values: there are 3, but .* needs 4"),
    ({"strikes": [80, 100, 100]}, {}, r"strikes\[2\]: strikes must rise"),
    ({"interpolation": "b-spline", "strikes": [80, 80], "values": [1] * 3}, {}, "only an inner"),
    ({"shape": "vol-strike"}, {}, r"slices\[1\].'shape': unknown field"),
    ({"quantity": "vols"}, {}, r"slices\[1\].quantity: must be one of"),
]


@pytest.mark.parametrize(("slice_fields", "model_fields", "message"), FAULTS)
def test_an_invalid_model_is_refused_with_the_slice_and_the_place(
    slice_fields, model_fields, message
):
    with pytest.raises(InputError, match=message):
        second_slice(slice_fields, **model_fields)


def test_a_spline_that_only_touches_zero_is_refused():
    """With these coefficients it is (3 t - 1)², whose zero no halving meets."""
    with pytest.raises(InputError, match=r"not positive at the strike 93\.33"):
        second_slice({"interpolation": "b-spline", "strikes": [80, 120], "values": [1, -2, 4]})


@pytest.mark.parametrize(
    ("slice_fields", "model_fields"),
    [
        (DIP, {"lower_boundary": "99.5"}),
        long_case({"left_slope": "0.00375"}, {}),  # zero at the strike 0
        ({"right_slope": 1}, {"upper_boundary": 200}),
        long_case({"right_slope": "0.1", "quantity": "normal-vol", "values": [30, 20, 25]}, {}),
        ({"interpolation": "b-spline", "values": ["0.9", "-0.1", "0.6", "0.3"]}, {}),
        ({"interpolation": "constant", "strikes": [], "values": ["0.2"]}, {}),
        ({}, {"frame": "forward", "upper_boundary": 115, "rate": "0.1"}),
    ],
)
def test_a_model_that_is_only_just_valid_is_priced(slice_fields, model_fields):
    model = second_slice(slice_fields, **model_fields)
    series, witness = (solve(model, 6, each).price(2, 105).call for each in (None, "quadrature"))
    assert math.isclose(series, witness, rel_tol=1e-5)


def test_a_forward_that_crosses_a_boundary_after_the_last_slice_is_refused():
    surface = solve(second_slice({}, upper_boundary=130, rate="0.1"), 5)
    with pytest.raises(
        InputError, match="130 must lie above every forward, but that of maturity 3"
    ):
        surface.price(3, 100)
