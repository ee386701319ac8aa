"""Conversions between gmpy2's numbers, which this method computes in, and everyone else's."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache

import gmpy2
import mpmath
from gmpy2 import mpfr, mpq
from mpmath import libmp, mpf

from glvg_ref.model.pieces import Arithmetic
from glvg_ref.numerics.settings import default_settings

_LOG_2 = math.log(2)


@contextmanager
def arithmetic(bits: int) -> Iterator[None]:
    """Run a block with gmpy2 at `bits` bits and under `default_settings`."""
    with default_settings(), gmpy2.context(precision=bits):
        yield


def from_mpf(value: mpf) -> mpfr:
    """An mpmath number, rounded to gmpy2's current precision."""
    sign, mantissa, exponent, _ = value._mpf_
    return scaled(mpfr(-mantissa if sign else mantissa), int(exponent))


def as_mpf(value: mpfr) -> mpf:
    """A finite gmpy2 number, rounded to mpmath's working precision."""
    mantissa, exponent = value.as_mantissa_exp()
    return mpmath.mp.make_mpf(libmp.from_man_exp(mantissa, int(exponent), mpmath.mp.prec, "n"))


def as_fraction(value: mpq) -> Fraction:
    """The same rational number."""
    return Fraction(int(value.numerator), int(value.denominator))


def scaled(value: mpfr, exponent: int) -> mpfr:
    """`value` · 2^`exponent`."""
    return gmpy2.mul_2exp(value, exponent) if exponent >= 0 else gmpy2.div_2exp(value, -exponent)


def log_ratio(top: mpq, bottom: mpq) -> mpfr:
    """log(top / bottom), to full relative accuracy even where the two nearly agree."""
    return _log(top / bottom, gmpy2.get_context().precision)


@lru_cache(64)  # neighbouring cells share an end, and a wing's cells often their width
def _log(ratio: mpq, bits: int) -> mpfr:
    return gmpy2.log1p(mpfr(ratio - 1)) if 2 * ratio > 1 else gmpy2.log(mpfr(ratio))


MPFR = Arithmetic(
    number=mpfr,
    difference=lambda a, b: mpfr(mpq(a) - b),
    log_ratio=lambda a, b: log_ratio(mpq(a), b),
    root=gmpy2.rootn,
    min=min,
    max=max,
)
"""In which this method asks a piece about σ²."""


def log_size(value: mpfr) -> float:
    """log |value| as a float, for a value of any size; minus infinity at zero."""
    exponent, mantissa = gmpy2.frexp(value)
    return exponent * _LOG_2 + math.log(abs(float(mantissa))) if value else -math.inf
