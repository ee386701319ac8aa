from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import InputError
from glvg_ref.numerics.exact import checked_digits, exact, exact_text


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (" +.5E1 ", 5),
        ("1.5/365", Fraction(3, 730)),
        (0.1, Fraction(3602879701896397, 2**55)),
        (numpy.float32(0.1), Fraction(13421773, 2**27)),
        (numpy.int64(7), 7),
        (Decimal("1e-30"), Fraction(1, 10**30)),
        (mpmath.mpf(-0.375), Fraction(-3, 8)),
    ],
)
def test_inputs_are_exact(value, expected):
    assert exact(value, "x") == expected


@pytest.mark.parametrize(
    "value",
    [
        *("", "1_000", "1,5", "٣", "0x10", "1/0", "1/2/3", "inf", "1e10001", "1e-" + "9" * 5000),
        *("1" * 20_001, float("nan"), float("inf"), Decimal("NaN"), mpmath.inf, mpmath.nan),
        *(mpmath.mpf("1e999999999"), Fraction(1, 10**11_000), None, True, 1j, [1]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_no_usable_number_is_refused_by_name(value):
    with pytest.raises(InputError, match=r"^strike: "):
        exact(value, "strike")


@given(st.fractions() | st.floats(allow_nan=False, allow_infinity=False).map(Fraction))
def test_exact_text_reads_back(value):
    assert exact(exact_text(value), "x") == value


@pytest.mark.parametrize("digits", [0, -1, 5001, 1.5, "30", True])
def test_bad_digits_are_refused(digits):
    with pytest.raises(InputError, match=r"^digits: "):
        checked_digits(digits)
