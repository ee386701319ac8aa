"""M, U and 2F1 where the series or the integrand is positive, for parameters of any size.

Each is computed at the centres of its arguments, by the cheapest way that reaches the precision,
and then widened for their radii. The connection formulas are summed here and not left to Arb,
which at huge parameters can answer them by an integration that takes minutes.
"""

import math
from collections.abc import Callable, Sequence

from flint import acb, arb, ctx

from glvg_ref.numerics.balls import accuracy, magnitude
from glvg_ref.numerics.precision import working_precision
from glvg_ref.special.saddle import laplace_u, long_series, series_reach

# Near these three sizes, a sum around the saddle becomes the faster way.
_MAX_TERMS_PER_BIT = 24
_MAX_LOST_BITS = 500
_MAX_POWER = 400

_NAN = acb("nan")


def series(upper: Sequence[acb], c: arb, z: arb) -> acb:
    """M (one upper parameter) or 2F1 (two, perhaps conjugate), with positive terms."""
    spread = series_reach(upper, z) * sum(ball.rad() / abs(ball) for ball in (*upper, c, z))
    centres = sorted((a.mid() for a in upper), key=magnitude, reverse=True)
    return _widened(lambda bits: _series_at(centres, c.mid(), z.mid(), bits), spread)


def u(a: arb, b: arb, z: arb) -> acb:
    """U(a, b, z) with a, z > 0."""
    spread = (2 + a + abs(b)) * z.rad() / z + _u_rate(a, b, z) * (a.rad() + b.rad())
    return _widened(lambda bits: _u_at(a.mid(), b.mid(), z.mid(), bits), spread)


def terms_needed(upper: Sequence[acb], c: acb, z: acb, bits: int) -> int | None:
    """About how many terms reach `bits` bits, or None if too many. Arb bounds the rest."""
    if z.is_zero():
        return 1
    if any(magnitude(ball) > 1000 for ball in (*upper, c)):
        return None
    tops, bottom, log_z = [complex(a) for a in upper], complex(c), float(abs(z).log())
    n, drop = 0, 0.0
    while n < _MAX_TERMS_PER_BIT * (bits + 32):
        log_ratio = log_z - math.log((abs(bottom + n) + 1e-300) * (n + 1))
        for top in tops:
            log_ratio += math.log(abs(top + n) + 1e-300)
        stride = 2 + n // 8
        n, drop = n + stride, max(0.0, drop - stride * log_ratio)
        if drop > 0.7 * bits + 12:
            return n + 4
    return None


def _series_at(upper: Sequence[acb], c: arb, z: arb, bits: int) -> arb:
    value = None
    if terms := terms_needed(upper, acb(c), acb(z), bits + 8):
        # Products of complex balls widen faster than their true errors grow.
        extra = 24 if upper[0].imag.is_zero() else 24 + terms
        value = _attempt(lambda: acb(z).hypgeom(upper, [c], n=terms), bits, extra)
        if value is None:
            value = _attempt(lambda: _term_by_term(upper, c, z, terms), bits, 24)
    if value is None and len(upper) == 2 and z > 0.75:
        value = _gauss_near_one(upper[0], upper[1], c, z, bits)
    return long_series(upper, c, z, bits) if value is None else value


def _term_by_term(upper: Sequence[acb], c: arb, z: arb, terms: int) -> acb:
    """For a c above the upper parameters, where Arb's bound on the remainder sets in late."""
    a, gauss = upper[0], len(upper) == 2
    linear, constant = ((a + upper[1]).real, (a * upper[1]).real) if gauss else (arb(1), a.real)
    total, term = arb(0), arb(1)
    for n in range(terms):
        total += term
        term *= z * ((linear + gauss * n) * n + constant) / ((c + n) * (n + 1))
    # No later ratio of terms is above this one.
    last = ((abs(upper[-1]) + terms) / (terms + 1)).max(1)
    ratio = z * last * (((abs(a) + terms) / (c + terms)).max(1) if gauss else 1 / (c + terms))
    return acb(total + arb(0, (term / (1 - ratio)).upper())) if ratio < 1 else _NAN


def _u_at(a: arb, b: arb, z: arb, bits: int) -> arb:
    if z > bits and z > a * abs(a - b + 1) / 8 and z > 4 * (a + abs(b)):
        value = _attempt(lambda: acb(z).hypgeom_u(a, b, asymp=True), bits, 48)
    else:
        value = _u_near_zero(a, b, z, bits)
    return laplace_u(a, b, z, bits) if value is None else value


def _gauss_near_one(a: acb, b: acb, c: arb, z: arb, bits: int) -> arb | None:
    """2F1 by the two series in 1 - z (DLMF 15.8.4)."""
    lost = 6 * (abs(a * b) * (1 - z)).sqrt() + 3 * (abs(a) + abs(b) + c) * (1 - z)
    rate = series_reach([a, b], z) / c
    with working_precision(4 * ctx.prec):
        power = (c - a - b).real.mid()

    def halves(nudge: arb) -> acb:
        def half(p: acb, q: acb, s: arb) -> acb:
            gammas = s.gamma() * (c + nudge - p).rgamma() * (c + nudge - q).rgamma()
            return gammas * _past_poles([p, q], 1 - s, 1 - z)

        s = power + nudge
        return (c + nudge).gamma() * (half(a, b, s) + (1 - z) ** s * half(b + s, a + s, -s))

    return _connect(halves, power, rate, lost, bits, 2 * max(0, magnitude(a), magnitude(c)))


def _u_near_zero(a: arb, b: arb, z: arb, bits: int) -> arb | None:
    """U by its two series in z (DLMF 13.2.42)."""
    lost = 1.5 * z + 6 * (z * (a + abs(a - b + 1)) / 2).sqrt()

    def halves(nudge: arb) -> acb:
        s = 1 - b + nudge
        first = s.gamma() * (a + s).rgamma() * _past_poles([acb(a)], 1 - s, z)
        return first + (-s).gamma() * a.rgamma() * z**s * _past_poles([acb(a + s)], 1 + s, z)

    return _connect(halves, b, _u_rate(a, b, z), lost, bits, 2 * max(0, magnitude(a)))


def _connect(
    halves: Callable[[arb], acb], power: arb, rate: arb, lost: arb, bits: int, guard: int
) -> arb | None:
    """A connection formula whose halves differ by a factor t^±`power` and lose `lost` bits.

    They have opposite poles where `power` is an integer, as it is when r = q. It is then nudged,
    and `rate` bounds what that does to the logarithm of the value.
    """
    if not (lost < _MAX_LOST_BITS and abs(power) < _MAX_POWER):
        return None
    nudge = arb(2) ** -(bits + 8 + max(0, magnitude(rate))) if power.is_integer() else arb(0)
    near = max(0, -magnitude(power.sin_pi() + nudge))
    value = _attempt(lambda: halves(nudge), bits, 40 + int(float(lost)) + near + guard)
    return None if value is None else value * arb(1, (2 * rate * nudge).upper())


def _past_poles(upper: Sequence[acb], c: arb, z: arb) -> acb:
    """A series whose terms may jump near n = -c. Against c = 1, they gain at most 2^n."""
    terms = terms_needed(upper, acb(1), acb(2 * z), ctx.prec)
    return acb(z).hypgeom(upper, [c], n=terms + int(abs(float(c)))) if terms else _NAN


def _u_rate(a: arb, b: arb, z: arb) -> arb:
    """A bound on the derivatives of log U in a and in b."""
    return 2 + abs(z.log()) + 2 * (2 + a + abs(b)).log() + 1 / a


def _widened(at_centres: Callable[[int], arb], spread: arb) -> acb:
    """A value known to a relative `spread`, computed no more accurately than that allows."""
    spread = spread.upper()
    if not spread < 2**-16:
        return _NAN
    bits = ctx.prec if spread.is_zero() else min(ctx.prec, 2 - magnitude(spread))
    return acb(at_centres(bits) * arb(1, 2 * spread))


def _attempt(compute: Callable[[], acb], bits: int, extra: int) -> arb | None:
    """The real value of `compute`, if it reaches `bits` bits when run with `extra` more."""
    with working_precision(max(ctx.prec, bits + extra)):
        value = compute()
    return value.real if accuracy(value) >= bits else None
