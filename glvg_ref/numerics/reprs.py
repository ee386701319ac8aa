"""Reprs that show exact numbers as a user would type them, however long they are."""

import dataclasses
import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from glvg_ref.numerics.exact import decimal_context, exact_text, terminating

_LONGEST_INTEGER = 10**16  # from here on, Python's own floats take an exponent


def literal(value: object) -> str:
    """`repr`, with each fraction as the input that stands for exactly it.

    A bare number is an integer or a double. A decimal or a ratio that is no double is text.

    >>> print(literal((Fraction(0.09), Fraction("0.09"), Fraction(100), Fraction(30, 365))))
    (0.09, '0.09', 100, '6/73')
    """
    if isinstance(value, Fraction):
        return _number(value)
    if type(value) is tuple:
        return f"({', '.join(map(literal, value))}{',' * (len(value) == 1)})"
    if type(value) is list:
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    return repr(value)


def exact_repr(self: Any) -> str:
    """The repr of a dataclass or named tuple that holds fractions: `__repr__ = exact_repr`."""
    names = getattr(self, "_fields", None) or [f.name for f in dataclasses.fields(self) if f.repr]
    fields = ", ".join(f"{name}={literal(getattr(self, name))}" for name in names)
    return f"{type(self).__qualname__}({fields})"


def _number(value: Fraction) -> str:
    if value.denominator == 1 and abs(value) < _LONGEST_INTEGER:
        return str(value)
    if abs(value) <= sys.float_info.max and float(value) == value:
        return repr(float(value))
    if decimal := terminating(value):
        shortest = decimal.normalize(decimal_context(len(decimal.as_tuple().digits)))
        return repr(str(shortest).lower())
    return repr(exact_text(value))
