"""Working precision, and conversions between fractions, mpmath, Arb, decimals and text."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from typing import Any

import flint
import gmpy2
import mpmath
from flint import arb, fmpq
from mpmath import libmp, mpf

from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.exact import decimal_context
from glvg_ref.numerics.settings import default_settings

# Both libraries keep one precision for the whole process, so threads must take turns.
_LOCK = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Run a block with mpmath and Arb at `bits` bits and under `default_settings`."""
    with _LOCK, default_settings():
        saved = mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap
        mpmath.mp.prec = flint.ctx.prec = bits
        try:
            yield
        finally:
            mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap = saved


def bits_for(digits: int) -> int:
    """The number of bits that hold `digits` decimal digits."""
    return math.ceil(digits * math.log2(10))


def to_mpf(value: Fraction) -> mpf:
    """A fraction rounded to the working precision."""
    ratio = libmp.from_rational(value.numerator, value.denominator, mpmath.mp.prec, "n")
    return mpmath.mp.make_mpf(ratio)


def to_ball(value: Fraction | mpf) -> arb:
    """A ball that holds `value`."""
    if isinstance(value, Fraction):
        return arb(fmpq(value.numerator, value.denominator))
    sign, mantissa, exponent, _ = value._mpf_
    if not mantissa and exponent:
        return arb("nan")
    return arb((int(-mantissa if sign else mantissa), int(exponent)))


def midpoint(ball: arb) -> mpf:
    """The exact centre of a finite ball."""
    mantissa, exponent = ball.mid().man_exp()
    return mpmath.mp.make_mpf(libmp.from_man_exp(int(mantissa), int(exponent)))


def to_fraction(ball: arb) -> Fraction:
    """The exact centre of a finite ball."""
    mantissa, exponent = ball.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def log_ratio(top: Fraction, bottom: Fraction) -> arb:
    """log(top / bottom), to full relative accuracy even where the two nearly agree."""
    ratio = top / bottom
    return to_ball(ratio - 1).log1p() if 2 * ratio > 1 else to_ball(ratio).log()


def rational_near(base: Fraction, power: Fraction, exponent: Fraction | int, bits: int) -> Fraction:
    """`base`^`power` · e^`exponent`: exactly if that is rational, and otherwise to `bits` bits.

    A rounded result ends in a 1 bit. So it never equals a shorter number, however near it lies.

    >>> [rational_near(Fraction(base), Fraction(1, 2), 0, 4) for base in ("1.21", "2")]
    [Fraction(11, 10), Fraction(45, 32)]
    """
    if base == 1:
        power = Fraction(0)
    # An n-th power above 1 has more than n bits. A result of far more bits than were asked for
    # can equal no input, and is rounded too.
    length = max(base.numerator, base.denominator).bit_length()
    if not exponent and power.denominator <= length and abs(power) <= bits:
        (top, whole_top), (bottom, whole_bottom) = (
            gmpy2.iroot(part, power.denominator) for part in base.as_integer_ratio()
        )
        if whole_top and whole_bottom:
            return Fraction(int(top), int(bottom)) ** power.numerator
    with working_precision(bits + 64):  # the limits on input keep the logarithm under 2^40
        logarithm = to_ball(power) * log_ratio(base, Fraction(1)) + to_ball(Fraction(exponent))
        value = logarithm.exp()
        unit = Fraction(2) ** (int(mpmath.mag(midpoint(value))) - bits - 2)
    return (2 * (to_fraction(value) // (2 * unit)) + 1) * unit


def to_decimal(value: mpf, digits: int) -> Decimal:
    """`value` rounded to exactly `digits` significant digits."""
    if not mpmath.isfinite(value):
        raise PrecisionError(f"a result came out as {value}")
    if not value:
        return Decimal(0)
    try:
        long = Decimal(libmp.to_str(value._mpf_, digits + 10, strip_zeros=False, max_fixed=0))
    except (ArithmeticError, ValueError):
        raise PrecisionError("a result's exponent is too large for a decimal number") from None
    return decimal_context(digits).plus(long)


def value_text(value: Any, digits: int) -> str | None:
    """Text for a number that a `Decimal` may not hold: one of any exponent, or a complex one.

    A complex one is `(a+bj)`, with the digits of its modulus.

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
