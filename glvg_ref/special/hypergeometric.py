"""M, U and 2F1 on Arb's balls, at the working precision.

A result may be wide or not finite: the caller then raises the precision (see `balls.tighten`).
Where a transformation makes the series or the integrand positive, parameters may be of any size.
Elsewhere Arb's own algorithms answer, up to parameters of `MAX_GENERAL`. On a cut, values are
those of mpmath: U from above, 2F1 from below.
"""

import math
from collections.abc import Sequence
from typing import TypeVar

from flint import acb, arb, ctx, fmpq

from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.balls import accuracy
from glvg_ref.special import positive

MAX_GENERAL = 20_000
"""Past this size of parameter, Arb's connection formulas can take minutes."""

MAX_TERMS = 100_000  # added one by one in Python, which takes about a second

_MAX_CONNECTED = 400  # past this size, it is faster to go through the positive cases
_MAX_CONTINUED = 1000  # where no series for 2F1 converges briskly, and Arb is slow
_MAX_WORK = 2 * 10**7  # parameter times bits, at which Arb's 2F1 takes about a second
_SIGN_BITS = 8  # a ball that is known to fewer may yet change its sign
_NAN = acb("nan")
_Number = TypeVar("_Number", acb, fmpq)


def m(a: acb, b: acb, z: acb) -> acb:
    """Kummer's M(a, b, z)."""
    if _real(a, b, z):
        if z.real < 0 and (b - a).real > 0:
            return z.exp() * m(b - a, b, -z)
        if z.real > 0 and a.real > 0:
            if b.real > 0:
                return positive.series([a], b.real, z.real)
            if _large(a, b, limit=_MAX_CONNECTED):
                return _m_from_u(a, b, z)
    if _large(a, b):
        return _short_series([a], b, z)
    return z.hypgeom_1f1(a, b)


def u(a: acb, b: acb, z: acb) -> acb:
    """Tricomi's U(a, b, z)."""
    if _real(a, b, z):
        if z.real > 0 and a.real > 0:
            return positive.u(a.real, b.real, z.real)
        if z.real > 0 and (a - b + 1).real > 0:
            return z ** (1 - b) * u(a - b + 1, 2 - b, z)
        if z.real < 0 and _large(a, b, limit=_MAX_CONNECTED):
            if b.real < 0.5 and a.real < 1:  # the transformed b is positive, and b - a too
                return z ** (1 - b) * u(a - b + 1, 2 - b, z)
            if b.real > 0 and (b - a).real > 0:
                return _u_on_cut(a, b, z)
    if _large(a, b):
        return _give_up("U", a, b, z, a - b + 1, b - a)
    return z.hypgeom_u(a, b)


def f(a: acb, b: acb, c: acb, z: acb) -> acb:
    """Gauss's 2F1(a, b; c; z)."""
    if _real(c, z) and c.real > 0:
        if z.real < 0:
            for p, q in ((a, b), (b, a)):
                if _positive_pair(p, c - q):
                    return (1 - z) ** -p * f(p, c - q, c, 1 / (1 - 1 / z))
        elif 0 < z.real < 1:
            if _positive_pair(a, b):
                return positive.series([a, b], c.real, z.real)
            if _positive_pair(c - a, c - b):
                return (1 - z) ** (c - a - b) * positive.series([c - a, c - b], c.real, z.real)
        if not z.is_exact() and (z.real.contains(1) or z.real.contains(0)):
            return _NAN
    if (
        _real(a, b, c, z)
        and c.real < -_MAX_CONNECTED
        and not any(map(_near_integer, (c, a, b, a - c, b - c)))
    ):
        if z.real < 0:
            return (1 - z) ** -a * f(a, c - b, c, 1 / (1 - 1 / z))
        if 0 < z.real < 1:
            return _f_from_one(a, b, c, z)
    if _large(a, b, c):
        return _short_series([a, b], c, z)
    if _large(a, b, c, limit=_MAX_CONTINUED) and abs(z - z * z - 1) < 0.5:  # about its roots
        raise PrecisionError(
            f"2F1: near z = exp(±iπ/3), parameters past {_MAX_CONTINUED} in size are out of reach"
        )
    if _large(a, b, c, limit=_MAX_WORK // ctx.prec):
        raise PrecisionError(
            f"2F1: parameters of this size are out of reach at {ctx.prec} bits of working precision"
        )
    gaps = {"ab": a - b, "abc": a + b - c}
    flags = {name: _near_integer(gap) for name, gap in gaps.items()}
    # With a flag, Arb's connection formulas take L'Hôpital's rule on the balls. By the mean value
    # theorem that encloses the value, if they also hold parameters whose gap is that integer.
    slack = arb(0, sum(2 * gap.rad() for name, gap in gaps.items() if flags[name]))
    a, b, c = (x + acb(slack, 0 if _real(a, b, c) else slack) for x in (a, b, c))
    return z.hypgeom_2f1(a, b, c, **flags)


def degree_of(parameters: Sequence[acb]) -> int | None:
    """The least n for which one of them is exactly -n: the degree of a series that ends."""
    ends = (a.unique_fmpz() for a in parameters if a.is_exact() and a.real <= 0)
    return min((-int(a) for a in ends if a is not None), default=None)


def polynomial(
    upper: Sequence[_Number], lower: Sequence[_Number], z: _Number, degree: int
) -> _Number:
    """The series of pFq up to z^`degree`, by Horner's rule."""
    if degree > MAX_TERMS:
        raise PrecisionError(f"the series ends only after more than {MAX_TERMS} terms")
    total = z**0
    for k in reversed(range(degree)):
        top, bottom = (math.prod(x + k for x in row) for row in (upper, lower))
        total = 1 + total * z * top / (bottom * (k + 1))
    return total


def _real(*balls: acb) -> bool:
    return all(ball.imag.is_zero() for ball in balls)


def _large(*parameters: acb, limit: int = MAX_GENERAL) -> bool:
    return any(abs(parameter) > limit for parameter in parameters)


def _near_integer(ball: acb) -> bool:
    """Whether it is an integer as far as this precision can tell, and not just too wide."""
    return ball.contains_integer() and ball.rad() < arb(2) ** (-ctx.prec // 2)


def _positive_pair(a: acb, b: acb) -> bool:
    """Whether a and b are positive, or their centres conjugate with a positive real part."""
    conjugate = a.mid() == b.mid().conjugate(exact=True)
    return a.real > 0 and b.real > 0 and (_real(a, b) or conjugate)


def _give_up(name: str, *deciding: acb) -> acb:
    """Refuse, unless more precision may yet show a sign that opens a positive case."""
    if any(accuracy(ball) < _SIGN_BITS for ball in deciding):
        return _NAN
    raise PrecisionError(
        f"{name}: parameters past {MAX_GENERAL} in size are out of reach where no transformation "
        "makes the series or the integral positive"
    )


def _m_from_u(a: acb, b: acb, z: acb) -> acb:
    """DLMF 13.2.42 solved for M, for b < 0 < a."""
    other = (b - 1).gamma() * a.rgamma() * z ** (1 - b) * m(a - b + 1, 2 - b, z)
    return (u(a, b, z) - other) * (a - b + 1).gamma() * (1 - b).rgamma()


def _u_on_cut(a: acb, b: acb, z: acb) -> acb:
    """DLMF 13.2.41 solved for U on the upper side of the cut, for z < 0 < b and a < b."""
    regular = m(b - a, b, -z) * b.rgamma() - (a - b).exp_pi_i() * a.rgamma() * u(b - a, b, -z)
    return regular * (b - a).gamma() * (-a).exp_pi_i() * z.exp()


def _f_from_one(a: acb, b: acb, c: acb, z: acb) -> acb:
    """DLMF 15.10.21 solved for 2F1, for c < 0 < z < 1. The other two have a positive c."""
    if (c - a - b).real > 0.5:  # Euler's transformation makes a + b - c + 1 positive
        return (1 - z) ** (c - a - b) * _f_from_one(c - a, c - b, c, z)
    p, q, lower = a - c + 1, b - c + 1, a + b - c + 1
    other = (c - 1).gamma() * a.rgamma() * b.rgamma() * z ** (1 - c) * f(p, q, 2 - c, z)
    rest = f(a, b, lower, 1 - z) * lower.rgamma() - other
    return rest * p.gamma() * q.gamma() * (1 - c).rgamma()


def _short_series(upper: Sequence[acb], c: acb, z: acb) -> acb:
    """The defining series at huge parameters of any sign, if it ends soon enough."""
    if not all(accuracy(ball) >= _SIGN_BITS for ball in (*upper, c, z)):
        return _NAN
    if (degree := degree_of(upper)) is not None and degree <= MAX_TERMS:
        return polynomial(upper, [c], z, degree)
    terms = positive.terms_needed(upper, c, z, ctx.prec)
    value = z.hypgeom(upper, [c], n=terms) if terms else _NAN
    if value.is_finite():
        return value
    return _give_up("M" if len(upper) == 1 else "2F1", *(c - a for a in upper))
