import sys

import numpy as np
import pytest

from glvg_ref import InputError, Model, Quote, Slice, calibrate, solve, to_arrays, to_frame

SURFACE = solve(Model(100, [Slice(1, [100], ["0.04"])]), 17)


def test_prices_become_floats():
    arrays = to_arrays(SURFACE.prices(1, [90, 100]))
    assert {array.dtype for array in arrays.values()} == {np.dtype(float)}
    assert arrays["put"][1] == pytest.approx(100 / 201**0.5, rel=1e-15)
    assert to_arrays(SURFACE.price(1, 90))["strike"].tolist() == [90]


def test_a_calibration_becomes_a_frame():
    pytest.importorskip("pandas")
    frame = to_frame(calibrate([Quote(1, 90, "0.22"), Quote(1, 100, "0.2")], spot=100, digits=8))
    assert (frame.model_vol.tolist(), frame.fitted.dtype) == ([0.22, 0.2], bool)


def test_gaps_text_and_numbers_beyond_floats():
    arrays = to_arrays([{"a": 10**400, "b": "x"}, {"a": None}])
    np.testing.assert_equal(arrays["a"], [np.inf, np.nan])
    assert arrays["b"].tolist() == ["x", None]


def test_misuse_and_a_missing_pandas_are_named(monkeypatch):
    with pytest.raises(InputError, match="expected prices"):
        to_arrays("put")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="needs pandas"):
        to_frame([])
