"""Computed numbers as text, where they may be complex or too large for a `Decimal`."""

from fractions import Fraction
from typing import Any

import mpmath
from mpmath import mpf

from glvg_ref.numerics.precision import bits_for, to_mpf, working_precision


def value_text(value: Any, digits: int) -> str | None:
    """A number of any exponent. A complex one is `(a+bj)`, with the digits of its modulus.

    >>> value_text(mpmath.mpc(1.2341, -0.023456), 4), value_text(Fraction(1, 3000000), 2)
    ('(1.234-0.0235j)', '3.3e-7')
    """
    if not value:
        return None if value is None else "0"
    with working_precision(bits_for(2 * digits + 2)):
        number = to_mpf(value) if isinstance(value, Fraction) else value
        if not number.imag:
            return mpmath.nstr(number, digits, strip_zeros=False, min_fixed=-5).removesuffix(".")
        size = max(abs(number.real), abs(number.imag))
        real, imag = (
            value_text(part, kept) if part and (kept := digits - _orders(size / part)) > 0 else "0"
            for part in (number.real, number.imag)
        )
    return f"({real}+{imag}j)".replace("+-", "-")


def _orders(ratio: mpf) -> int:
    return int(mpmath.log10(abs(ratio)))
