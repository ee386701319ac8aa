"""Exact inputs: reading numbers as fractions, and writing them back without loss."""

import dataclasses
import math
import numbers
import re
from collections.abc import Mapping
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import Any, TypeAlias

from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_DIGITS, MAX_EXPONENT, MAX_NUMBER_LENGTH

Number: TypeAlias = str | int | float | Fraction | Decimal
"""What the API takes for a number. An `mpmath.mpf` is accepted too, as its binary value."""

_DECIMAL = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE](?P<exponent>[+-]?\d+))?", re.ASCII)
_MAX_BINARY_EXPONENT = math.ceil((MAX_EXPONENT + 1) * math.log2(10))


def excerpt(value: object) -> str:
    """Quote a user's value in a message: short, and with control characters escaped."""
    try:
        text = value if isinstance(value, str) else repr(value)
    except ValueError:  # Python refuses to print an integer of over 4,300 digits
        kind = type(value).__name__
        text = brief(value) if isinstance(value, int | Fraction) else f"a huge {kind}"
    shown = text if len(text) <= 40 else text[:37] + "..."
    return repr(shown) if isinstance(value, str) else shown


def exact(value: object, name: str) -> Fraction:
    """Return `value` exactly: text as written, a float as its binary value.

    `name` is the field or place that an error names.

    >>> exact("0.1", "rate"), exact("30/365", "maturity"), exact(0.5, "strike")
    (Fraction(1, 10), Fraction(6, 73), Fraction(1, 2))
    """
    if type(value) is Fraction and type(value.numerator) is type(value.denominator) is int:
        result = value
    elif isinstance(value, str | Decimal):
        result = _parse(str(value).strip(), name)
    elif isinstance(value, numbers.Rational) and not isinstance(value, bool):
        result = Fraction(int(value.numerator), int(value.denominator))
    elif hasattr(value, "_mpf_"):
        sign, mantissa, exponent, length = value._mpf_
        if not mantissa and exponent:
            raise InputError(f"{name}: {value} is not a finite number")
        if abs(exponent + length) > _MAX_BINARY_EXPONENT:
            raise _out_of_range(name)
        result = (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        if not math.isfinite(value):
            raise InputError(f"{name}: {value} is not a finite number")
        result = Fraction(*value.as_integer_ratio())  # type: ignore[attr-defined]
    else:
        raise InputError(f"{name}: expected a number, got {excerpt(value)}")
    if abs(result.numerator.bit_length() - result.denominator.bit_length()) > _MAX_BINARY_EXPONENT:
        raise _out_of_range(name)
    return result


def positive(value: object, name: str) -> Fraction:
    """Return `value` exactly, and refuse it unless it is above zero."""
    result = exact(value, name)
    if result <= 0:
        raise InputError(f"{name}: must be positive, got {brief(result)}")
    return result


def checked_digits(digits: int) -> int:
    """Refuse a number of digits that is no whole number from 1 to the limit."""
    if isinstance(digits, bool) or not isinstance(digits, numbers.Integral):
        raise InputError(f"digits: expected a whole number, got {excerpt(digits)}")
    if not 1 <= digits <= MAX_DIGITS:
        raise InputError(
            f"digits: must be from 1 to the limit of {MAX_DIGITS}, got {excerpt(int(digits))}"
        )
    return int(digits)


def decimal_context(digits: int, rounding: str | None = None) -> Context:
    """A context of `digits` digits with no practical bound on the exponent."""
    return Context(
        prec=digits,
        rounding=rounding or "ROUND_HALF_EVEN",
        Emin=MIN_EMIN,
        Emax=MAX_EMAX,
        clamp=0,
        traps=[],
    )


def rounded(value: Fraction, digits: int, rounding: str | None = None) -> Decimal:
    """`value` rounded to at most `digits` significant digits."""
    context = decimal_context(digits, rounding)
    return context.divide(Decimal(value.numerator), Decimal(value.denominator))


def lies_within(value: Decimal, lower: Decimal, upper: Decimal, digits: int) -> bool:
    """Whether a value of `digits` digits lies between two bounds, to one unit of its last digit."""
    context = decimal_context(digits)
    return lower <= context.next_plus(value) and context.next_minus(value) <= upper


def terminating(value: Fraction) -> Decimal | None:
    """`value` as an exact decimal, or None if its decimal expansion has no end."""
    size = value.denominator.bit_length()
    if pow(10, size, value.denominator):
        return None
    return rounded(value, value.numerator.bit_length() + size)


def exact_text(value: Fraction) -> str:
    """Text that `exact` reads back as `value`: a decimal if there is one, else a fraction.

    >>> exact_text(Fraction(5, 4)), exact_text(Fraction(30, 365))
    ('1.25', '6/73')
    """
    decimal = terminating(value)
    if decimal is None:
        return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}"
    return str(decimal).lower()


def decimal_text(value: Fraction | Decimal, digits: int) -> str:
    """`value` as a decimal string: exact if it can be, else rounded to `digits` digits."""
    if isinstance(value, Fraction):
        value = terminating(value) or rounded(value, digits)
    return str(value).lower()


def json_data(value: Any, digits: int) -> Any:
    """`value` as data for `json.dumps`, with each fraction and decimal as its `decimal_text`.

    A mapping or a dataclass becomes a dictionary, and a tuple a list, at any depth.

    >>> json_data({"strikes": (Fraction(1, 3), Decimal("2E-9")), "fitted": True}, 4)
    {'strikes': ['0.3333', '2e-9'], 'fitted': True}
    """
    if isinstance(value, Fraction | Decimal):
        return decimal_text(value, digits)
    if isinstance(value, Mapping):
        return {name: json_data(item, digits) for name, item in value.items()}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {name: json_data(getattr(value, name), digits) for name in names}
    if isinstance(value, list | tuple):
        return [json_data(item, digits) for item in value]
    if isinstance(value, str | int | float | None):
        return value
    raise TypeError(f"a {type(value).__name__} has no form in JSON")


def brief(value: Fraction | int) -> str:
    """`value` to ten digits, for a message."""
    return str(rounded(Fraction(value), 10)).lower()


def _parse(text: str, name: str) -> Fraction:
    if len(text) > MAX_NUMBER_LENGTH:
        raise InputError(f"{name}: longer than the limit of {MAX_NUMBER_LENGTH} characters")
    parts = []
    for part in text.split("/", 1):
        match = _DECIMAL.fullmatch(part.strip())
        if not match:
            raise InputError(f"{name}: {excerpt(text)} is not a finite decimal number or fraction")
        if Decimal(match["exponent"] or 0).copy_abs() > MAX_EXPONENT:
            raise _out_of_range(name)
        parts.append(Fraction(Decimal(match[0])))
    if len(parts) == 1:
        return parts[0]
    if not parts[1]:
        raise InputError(f"{name}: {excerpt(text)} divides by zero")
    return parts[0] / parts[1]


def _out_of_range(name: str) -> InputError:
    return InputError(f"{name}: the exponent is past the limit of ±{MAX_EXPONENT}")
