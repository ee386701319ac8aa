"""Kummer's M, Tricomi's U and Gauss's 2F1, correct to the digits asked for or not at all."""

from fractions import Fraction
from typing import NamedTuple, TypeAlias

from flint import acb

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.errors import InputError
from glvg_ref.numerics.balls import Value, evaluate
from glvg_ref.numerics.exact import Number, brief, checked_digits, exact
from glvg_ref.numerics.precision import to_ball
from glvg_ref.special import hypergeometric

Complex: TypeAlias = Number | complex | tuple[Number, Number]
"""A real number, a `complex`, an `mpmath.mpc`, or a pair of real and imaginary parts."""


class ExactComplex(NamedTuple):
    """A complex input, held exactly."""

    real: Fraction
    imag: Fraction

    @classmethod
    def read(cls, value: Complex, name: str) -> "ExactComplex":
        if isinstance(value, complex) or hasattr(value, "_mpc_"):
            value = (value.real, value.imag)  # type: ignore[union-attr]
        if isinstance(value, tuple) and len(value) == 2:
            return cls(exact(value[0], name), exact(value[1], name))
        return cls(exact(value, name), Fraction(0))

    @property
    def ball(self) -> acb:
        return acb(to_ball(self.real), to_ball(self.imag))

    @property
    def ends_series(self) -> bool:
        """Whether this is 0, -1, -2, ..."""
        return not self.imag and self.real <= 0 and self.real.denominator == 1


def kummer_m(a: Complex, b: Complex, z: Complex, digits: int = DEFAULT_DIGITS) -> Value:
    """Kummer's function M(a, b, z), also written 1F1(a; b; z).

    >>> from mpmath import nstr
    >>> nstr(kummer_m(1, 2, 1), 20)  # e - 1
    '1.7182818284590452354'
    """
    p, q, at = ExactComplex.read(a, "a"), ExactComplex.read(b, "b"), ExactComplex.read(z, "z")
    _refuse_pole("b", q, p)
    return evaluate(
        lambda: [hypergeometric.m(p.ball, q.ball, at.ball)], checked_digits(digits), "M(a, b, z)"
    )[0]


def kummer_u(a: Complex, b: Complex, z: Complex, digits: int = DEFAULT_DIGITS) -> Value:
    """Tricomi's function U(a, b, z). For z < 0 it is the limit from above.

    >>> from mpmath import nstr
    >>> nstr(kummer_u(1, "-473.1", 156), 15)
    '0.00158642583521112'
    """
    p, q, at = ExactComplex.read(a, "a"), ExactComplex.read(b, "b"), ExactComplex.read(z, "z")
    if at == (0, 0):
        raise InputError("z: 0 is the branch point of U(a, b, z)")
    return evaluate(
        lambda: [hypergeometric.u(p.ball, q.ball, at.ball)], checked_digits(digits), "U(a, b, z)"
    )[0]


def gauss_2f1(
    a: Complex, b: Complex, c: Complex, z: Complex, digits: int = DEFAULT_DIGITS
) -> Value:
    """Gauss's function 2F1(a, b; c; z). For z > 1 it is the limit from below.

    >>> from mpmath import nstr
    >>> nstr(gauss_2f1(1000, -1000, 2000, "0.5"), 15)
    '2.30704833489523e-114'
    """
    p, q, r, at = map(ExactComplex.read, (a, b, c, z), "abcz")
    _refuse_pole("c", r, p, q)
    if at == (1, 0) and r.real <= p.real + q.real and not (p.ends_series or q.ends_series):
        raise InputError("z: 2F1(a, b; c; z) has no limit at 1 unless Re(c - a - b) > 0")
    return evaluate(
        lambda: [hypergeometric.f(p.ball, q.ball, r.ball, at.ball)],
        checked_digits(digits),
        "2F1(a, b; c; z)",
    )[0]


def _refuse_pole(name: str, lower: ExactComplex, *upper: ExactComplex) -> None:
    if lower.ends_series and not any(a.ends_series and a.real >= lower.real for a in upper):
        raise InputError(f"{name}: the function has a pole at {name} = {brief(lower.real)}")
