import copy
import json
import pickle
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import InputError, load_model, model_from_dict, model_to_dict, save_model
from tests.strategies import models
from tests.support import GOLDEN, examples

BASE = GOLDEN[3]["model"]

# Format 1 as released, with every optional field. It must open in every later release.
FORMAT_1 = """{"format": 1, "spot": 100.10, "rate": "5e-2", "dividend": 0, "discounting": "market",
 "source": "interpolated",
 "slices": [{"maturity": "6/73", "shape": "vol-strike", "strikes": [80, "120"],
  "variances": [0.0900000000000000000000000000001, "0.05"], "left_slope": -0.3,
  "right_slope": "0.1", "forward": "101", "discount": "0.99"}]}"""


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_format_1_opens_whole_with_every_digit(tmp_path, encoding):
    path = tmp_path / "model.json"
    path.write_bytes(FORMAT_1.encode(encoding))
    model = load_model(path)
    (item,) = model.slices
    assert (model.spot, model.rate, model.dividend) == (Fraction("100.1"), Fraction(1, 20), 0)
    assert (model.discounting, model.source, item.shape) == ("market", "interpolated", "vol-strike")
    assert (item.maturity, item.strikes) == (Fraction(30, 365), (80, 120))
    assert item.variances == (Fraction(9, 100) + Fraction(1, 10**31), Fraction(1, 20))
    assert (item.left_slope, item.right_slope) == (Fraction(-3, 10), Fraction(1, 10))
    assert (item.forward, item.discount) == (101, Fraction(99, 100))


@given(models())
@examples(30)
def test_a_model_survives_its_file_and_pickling(model):
    assert model_from_dict(json.loads(json.dumps(model_to_dict(model)))) == model
    assert pickle.loads(pickle.dumps(model)) == model


def test_numbers_longer_than_pythons_integer_limit_are_saved(tmp_path):
    content = copy.deepcopy(BASE)
    content["slices"][0]["variances"][0] = "0." + "123" * 1700
    model = model_from_dict(content)
    save_model(model, tmp_path / "long.json")
    assert load_model(tmp_path / "long.json") == model


def changed(path, value):
    content = copy.deepcopy(BASE)
    *parents, last = path
    owner = content
    for key in parents:
        owner = owner[key]
    if value is ...:
        del owner[last]
    else:
        owner[last] = value
    return content


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format"], 3, "format: this version reads formats 1 and 2"),
        (["spot"], "0", "spot: must be positive"),
        (["spot"], ..., "spot: this field is missing"),
        (["spot"], True, "spot: expected a number"),
        (["spot"], "1e999999999", "spot: the exponent is past the limit"),
        (["rate"], "NaN", "rate: 'NaN' is not a finite"),
        (["rate"], "__import__('os')", "rate: .* is not a finite"),
        (["rate"], "-4", r"rate: too negative .* 1 \+ p r > 0"),
        (["rate"], "1e9", "rate: .* past the limit"),
        (["discounting"], "Paper", "discounting: must be one of paper, market"),
        (["sorce"], "exact", "'sorce': unknown field"),
        (["source"], "linear", "source: must be one of"),
        (["slices"], [], "slices: a model needs at least one"),
        (["slices"], "x", "slices: expected a list"),
        (["slices"], [{}] * 2001, "slices: 2001 maturities are past the limit"),
        (["slices", 1], 3, r"slices\[1\]: expected an object"),
        (["slices", 1, "maturity"], "0.1", r"slices\[1\].maturity: maturities must rise"),
        (["slices", 1, "shape"], "cubic", r"slices\[1\].shape: must be one of"),
        (["slices", 1, "strikes"], [], r"slices\[1\].strikes: a slice needs at least one"),
        (["slices", 1, "strikes"], "1234", r"slices\[1\].strikes: expected a list"),
        (["slices", 1, "strikes"], ["1"] * 10_001, "10001 knots are past the limit"),
        (["slices", 1, "strikes", 2], "95", r"slices\[1\].strikes\[2\]: strikes must rise"),
        (["slices", 1, "variances", 0], "0", r"slices\[1\].variances\[0\]: must be positive"),
        (["slices", 1, "variances", 0], ..., r"slices\[1\].variances: there are 3 for 4"),
        (["slices", 2, "left_slope"], "0.1", r"slices\[2\].left_slope: must be zero or neg"),
        (["slices", 2, "right_slope"], "-1e-30", r"slices\[2\].right_slope: must be zero or pos"),
        (["slices", 2, "forward"], "101", 'forward: maturity 1 .* only under "market"'),
        (["slices", 2, "maturity"], "1e101", r"maturity 1.*e\+101 is past the limit"),
        (["slices", 2, "variances", 1], "1e201", r"slices\[2\].variances\[1\]: .* past the limit"),
        (["slices", 2, "left_slope"], "-1e201", r"slices\[2\].left_slope: .* past the limit"),
        (["slices", 2, "discount"], "-1", r"slices\[2\].discount: must be positive"),
    ],
)
def test_an_invalid_model_is_refused_with_the_field_named(path, value, message):
    with pytest.raises(InputError, match=message):
        model_from_dict(changed(path, value))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'{"spot": 1, "spot": 2}', "'spot': this field is given twice"),
        (b'{\n"spot": }', "line 2, column 9"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"\xe9": 1}', "byte 2 is not valid utf-8"),
        (b"[]", "the model: expected an object"),
    ],
    ids=["repeat", "syntax", "depth", "encoding", "list"],
)
def test_a_broken_file_is_refused_with_the_place_named(tmp_path, data, message):
    (tmp_path / "bad.json").write_bytes(data)
    with pytest.raises(InputError, match=f"bad.json: .*{message}"):
        load_model(tmp_path / "bad.json")


@given(start=st.integers(0, len(FORMAT_1)), cut=st.integers(0, 30), junk=st.binary(max_size=12))
@examples(200)
def test_any_bytes_give_a_model_or_our_error(tmp_path_factory, start, cut, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_bytes(FORMAT_1[:start].encode() + junk + FORMAT_1[start + cut :].encode())
    try:
        assert load_model(path).slices
    except InputError as error:
        assert "damaged.json" in str(error)
