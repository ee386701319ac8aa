"""M, U and 2F1 on Arb's balls, at the working precision.

A result may be wide or not finite: the caller then raises the precision (see `balls.tighten`).
Where a transformation makes the series or the integrand positive, parameters may be of any size.
Elsewhere Arb's own algorithms answer, up to parameters of `MAX_GENERAL`. On a cut, values are
those of mpmath: U from above, 2F1 from below.
"""

import math
from collections.abc import Callable, Sequence

from flint import acb, arb, ctx

from glvg_ref.closed_form.balls import accuracy, magnitude
from glvg_ref.closed_form.saddle import laplace_u, long_series, series_reach
from glvg_ref.errors import PrecisionError
from glvg_ref.precision import working_precision

MAX_GENERAL = 20_000
"""Past this size of parameter, Arb's connection formulas can take minutes."""

# Near these three sizes, a sum around the saddle becomes the faster way.
_MAX_TERMS_PER_BIT = 24
_MAX_LOST_BITS = 1200
_MAX_CONNECTED = 1000

_NAN = acb("nan")


def m(a: acb, b: acb, z: acb) -> acb:
    """Kummer's M(a, b, z)."""
    if _real(a, b, z):
        if z.real < 0 and (b - a).real > 0:
            return z.exp() * m(b - a, b, -z)
        if z.real > 0 and a.real > 0:
            if b.real > 0:
                return _positive_series([a], b.real, z.real)
            if _large(a, b):
                return _m_from_u(a, b, z)
    if _large(a, b):
        return _short_series([a], b, z)
    return z.hypgeom_1f1(a, b)


def u(a: acb, b: acb, z: acb) -> acb:
    """Tricomi's U(a, b, z)."""
    if _real(a, b, z):
        if z.real > 0 and a.real > 0:
            return _positive_u(a.real, b.real, z.real)
        if z.real > 0 and (a - b + 1).real > 0:
            return z ** (1 - b) * u(a - b + 1, 2 - b, z)
        if z.real < 0 and _large(a, b):
            if b.real < 0 and a.real < 1:
                return z ** (1 - b) * u(a - b + 1, 2 - b, z)
            if b.real > 0 and (b - a).real > 0:
                return _u_on_cut(a, b, z)
    if _large(a, b):
        raise _too_large("U")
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
                return _positive_series([a, b], c.real, z.real)
            if _positive_pair(c - a, c - b):
                return (1 - z) ** (c - a - b) * _positive_series([c - a, c - b], c.real, z.real)
        if not z.is_exact() and (z.real.contains(1) or z.real.contains(0)):
            return _NAN
    if _large(a, b, c):
        return _short_series([a, b], c, z)
    return z.hypgeom_2f1(
        a, b, c, ab=_whole(a - b), ac=_whole(a - c), bc=_whole(b - c), abc=_whole(a + b - c)
    )


def _real(*balls: acb) -> bool:
    return all(ball.imag.is_zero() for ball in balls)


def _large(*parameters: acb) -> bool:
    return any(abs(parameter) > MAX_GENERAL for parameter in parameters)


def _whole(ball: acb) -> bool:
    """Whether a difference of parameters is an integer as far as this precision can tell."""
    return ball.contains_integer() and ball.rad() < arb(2) ** (-ctx.prec // 2)


def _positive_pair(a: acb, b: acb) -> bool:
    """Whether a and b are positive, or conjugate with a positive real part."""
    conjugate = a.mid() == b.mid().conjugate(exact=True)
    return a.real > 0 and b.real > 0 and (_real(a, b) or conjugate)


def _too_large(name: str) -> PrecisionError:
    return PrecisionError(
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


def _short_series(upper: Sequence[acb], c: acb, z: acb) -> acb:
    """The defining series at huge parameters of any sign, if it ends soon enough."""
    if not all(accuracy(ball) > 8 for ball in (*upper, c, z)):
        return _NAN
    terms = _terms_needed(upper, c, z, ctx.prec)
    value = z.hypgeom(upper, [c], n=terms) if terms else _NAN
    if not value.is_finite():
        raise _too_large("M" if len(upper) == 1 else "2F1")
    return value


def _positive_series(upper: Sequence[acb], c: arb, z: arb) -> acb:
    """M or 2F1 with positive terms: at the centres of the balls, widened for their radii."""
    spread = series_reach(upper, z) * sum(ball.rad() / abs(ball) for ball in (*upper, c, z))
    centres = sorted((a.mid() for a in upper), key=magnitude, reverse=True)
    return _widened(lambda bits: _series_at(centres, c.mid(), z.mid(), bits), spread)


def _series_at(upper: Sequence[acb], c: arb, z: arb, bits: int) -> arb:
    if terms := _terms_needed(upper, acb(c), acb(z), bits + 8):
        value = _retry(lambda: acb(z).hypgeom(upper, [c], n=terms), bits, 24, rounds=2)
        if value is not None:
            return value
    if len(upper) == 2 and z > 0.75:
        a, b = upper
        lost = 6 * (abs(a * b) * (1 - z)).sqrt() + 3 * (abs(a) + abs(b) + c) * (1 - z)
        if lost < _MAX_LOST_BITS and abs(a + b - c) < _MAX_CONNECTED:
            # The two halves of the connection formula also cancel where c - a - b is near an
            # integer, as it is after rounding when r = q.
            with working_precision(2 * ctx.prec + 64):
                gap = (a + b - c).real.sin_pi()
            extra = 32 + int(float(lost)) + max(0, -magnitude(gap)) + 2 * max(0, magnitude(a))
            value = _retry(lambda: acb(z).hypgeom_2f1(a, b, c), bits, extra, rounds=2)
            if value is not None:
                return value
    return long_series(upper, c, z, bits)


def _positive_u(a: arb, b: arb, z: arb) -> acb:
    """U with a, z > 0: at the centres of the balls, widened for their radii."""
    size = 2 + a + abs(b)
    logs = 2 + abs(z.log()) + 2 * size.log()
    spread = size * z.rad() / z + (logs + 1 / a) * (a.rad() + b.rad())
    return _widened(lambda bits: _u_at(a.mid(), b.mid(), z.mid(), bits), spread)


def _u_at(a: arb, b: arb, z: arb, bits: int) -> arb:
    if z > bits and z > a * abs(a - b + 1) / 8 and z > 4 * (a + abs(b)):
        value = _retry(lambda: acb(z).hypgeom_u(a, b, asymp=True), bits, 48, rounds=1)
        if value is not None:
            return value
    lost = 1.5 * z + 6 * (z * (a + abs(a - b + 1)) / 2).sqrt()
    if lost < _MAX_LOST_BITS and abs(b) < _MAX_CONNECTED:
        extra = 32 + int(float(lost)) + max(0, -magnitude(b.sin_pi())) + max(0, magnitude(a))
        value = _retry(lambda: acb(z).hypgeom_u(a, b), bits, extra, rounds=2)
        if value is not None:
            return value
    return laplace_u(a, b, z, bits)


def _widened(at_centres: Callable[[int], arb], spread: arb) -> acb:
    """A value known to a relative `spread`, computed no more accurately than that allows."""
    spread = spread.upper()
    if not spread < 2**-16:
        return _NAN
    bits = ctx.prec if spread.is_zero() else min(ctx.prec, 2 - magnitude(spread))
    return acb(at_centres(bits) * arb(1, 2 * spread))


def _retry(attempt: Callable[[], acb], bits: int, extra: int, rounds: int) -> arb | None:
    """The real value of `attempt` if it reaches `bits` within a few rises of the precision."""
    for _ in range(rounds):
        with working_precision(bits + extra):
            value = attempt()
        reached = accuracy(value)
        if reached >= bits:
            return value.real
        extra = extra + bits - reached + 16 if reached > 0 else 2 * extra + bits
    return None


def _terms_needed(upper: Sequence[acb], c: acb, z: acb, bits: int) -> int | None:
    """About how many terms reach `bits` bits, or None if too many. Arb bounds the rest."""
    if z.is_zero():
        return 1
    if any(magnitude(ball) > 1000 for ball in (*upper, c)):
        return None
    tops, bottom, log_z = [complex(a) for a in upper], complex(c), float(abs(z).log())
    n, drop = 0, 0.0
    while n < _MAX_TERMS_PER_BIT * (bits + 32):
        sizes = [math.log(abs(p + n) + 1e-300) for p in (bottom, 1, *tops)]
        log_ratio = log_z + sum(sizes[2:]) - sizes[0] - sizes[1]
        stride = 1 + n // 8
        n, drop = n + stride, max(0.0, drop - stride * log_ratio)
        if drop > 0.7 * bits + 12:
            return n + 4
    return None
