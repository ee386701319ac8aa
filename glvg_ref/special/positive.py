"""M, U and 2F1 where the series or the integrand is positive, for parameters of any size.

Each is computed at the centres of its arguments, by the cheapest way that reaches the precision,
and then widened for their radii by a bound on its logarithmic derivatives. The connection formulas
are summed here and not left to Arb, which at huge parameters can answer them by an integration
that takes minutes. The thresholds only choose among enclosures: none can spoil a digit.
"""

import math
from collections.abc import Callable, Sequence

from flint import acb, arb, ctx

from glvg_ref.numerics.balls import accuracy, magnitude
from glvg_ref.numerics.precision import working_precision
from glvg_ref.special.saddle import laplace_u, long_series, mean_index, tail_factor

# For each bit asked for. Near these sizes, integration around the saddle becomes the faster way.
_MAX_TERMS = 100
_MAX_LOST_BITS = 8
_MAX_POWER = 4

_GAMMA_TERMS = 1000  # take about as long as the gamma functions of a connection formula
_FAST_SUM_BITS = 1400  # from about here, Arb sums a series by multipoint evaluation
_GUARD_BITS = 24  # for the rounding of up to a million terms
_MAX_SPREAD = 2**-16  # under it, e^spread < 1 + 2 spread with room to spare
_NAN = acb("nan")


def series(upper: Sequence[acb], c: arb, z: arb) -> acb:
    """M (one upper parameter) or 2F1 (two, perhaps with conjugate centres), with positive terms.

    Term n changes by at most n times the relative change of an argument.
    """
    spread = mean_index(upper, z) * sum(ball.rad() / abs(ball) for ball in (*upper, c, z))
    centres = sorted((a.mid() for a in upper), key=magnitude, reverse=True)
    value = _widened(lambda bits: _series_at(centres, c.mid(), z.mid(), bits), spread)
    return value if upper[0].imag.is_zero() else acb(value.real, arb(0, value.rad()))


def u(a: arb, b: arb, z: arb) -> acb:
    """U(a, b, z) with a, z > 0.

    The derivatives of log U are means under Laplace's integral: of -t in z, of log(1 + t) in b,
    and of -log(1 + 1/t) - ψ(a) in a.
    """
    rate = _u_rate(a, b, z)
    spread = (2 + a + abs(b)) * z.rad() / z + rate * b.rad() + (rate + 1 / a) * a.rad()
    return _widened(lambda bits: _u_at(a.mid(), b.mid(), z.mid(), bits), spread)


def terms_needed(upper: Sequence[acb], c: acb, z: acb, bits: int) -> int | None:
    """About how many terms reach `bits` bits, or None if too many. Arb bounds the rest.

    A parameter counts as at least 1: after one tiny factor, the terms may rise again.
    """
    if z.is_zero():
        return 1
    if any(magnitude(ball) > 1000 for ball in (*upper, c)):  # a double would overflow
        return None
    tops, bottom, log_z = [complex(a) for a in upper], complex(c), float(abs(z).log())
    n, drop = 0, 0.0
    while n < _MAX_TERMS * bits:
        log_ratio = log_z - math.log(max(1, abs(bottom + n))) - math.log(n + 1)
        for top in tops:
            log_ratio += math.log(max(1, abs(top + n)))
        stride = 2 + n // 8  # the ratio changes little over an eighth of n
        n, drop = n + stride, max(0.0, drop - stride * log_ratio)
        if drop > math.log(2) * (bits + _GUARD_BITS):
            return n + 4  # Arb's bound on the rest starts from the last terms
    return None


def _series_at(upper: Sequence[acb], c: arb, z: arb, bits: int) -> arb:
    terms, value = terms_needed(upper, acb(c), acb(z), bits), None
    if len(upper) == 2 and (terms is None or terms > _GAMMA_TERMS):
        # Past this z the two series in 1 - z cost less. Beside a pole they take thrice the bits.
        beside_pole = not abs((c - sum(upper)).sin_pi()) > arb(2) ** -(bits // 2)
        if z > (0.9 if beside_pole else 0.65):
            value = _gauss_near_one(upper[0], upper[1], c, z, bits)
    if value is None and terms:
        # Term by term, a product of complex balls loses up to a bit a factor.
        if upper[0].imag.is_zero() or bits > _FAST_SUM_BITS:
            value = _attempt(lambda: acb(z).hypgeom(upper, [c], n=terms), bits)
        if value is None:
            value = _attempt(lambda: _term_by_term(upper, c, z, terms), bits)
    return long_series(upper, c, z, bits) if value is None else value


def _term_by_term(upper: Sequence[acb], c: arb, z: arb, terms: int) -> acb:
    """In real arithmetic, with a bound on the rest that holds sooner than Arb's at a large c."""
    a, gauss = upper[0], len(upper) == 2
    linear, constant = ((a + upper[1]).real, (a * upper[1]).real) if gauss else (arb(1), a.real)
    total, term = arb(0), arb(1)
    for n in range(terms):
        total += term
        term *= z * ((linear + gauss * n) * n + constant) / ((c + n) * (n + 1))
    return acb(total + (term * tail_factor(upper, c, z, terms)).union(0))


def _u_at(a: arb, b: arb, z: arb, bits: int) -> arb:
    # The terms of the asymptotic series go as (a (a - b + 1) / z)^n / n!, and then as n! / z^n.
    if z > bits and z > a * abs(a - b + 1) / 8 and z > 4 * (a + abs(b)):
        value = _attempt(lambda: acb(z).hypgeom_u(a, b, asymp=True), bits, _GUARD_BITS)
    else:
        value = _u_near_zero(a, b, z, bits)
    return laplace_u(a, b, z, bits) if value is None else value


def _gauss_near_one(a: acb, b: acb, c: arb, z: arb, bits: int) -> arb | None:
    """2F1 by the two series in 1 - z (DLMF 15.8.4)."""
    lost = 6 * (abs(a * b) * (1 - z)).sqrt() + 3 * (abs(a) + abs(b) + c) * (1 - z)

    def parts(offset: arb) -> acb:
        p, q, s = c + offset - a, c + offset - b, (c + offset - a - b).real
        first = s.gamma() * p.rgamma() * q.rgamma() * _past_poles([a, b], 1 - s, 1 - z)
        second = (-s).gamma() * a.rgamma() * b.rgamma() * _past_poles([p, q], 1 + s, 1 - z)
        return (c + offset).gamma() * (first + (1 - z) ** s * second)

    rate, guard = mean_index([a, b], z) / c, 2 * max(0, magnitude(a), magnitude(c))
    return _connect(parts, lambda: (c - a - b).real, rate, lost, bits, guard)


def _u_near_zero(a: arb, b: arb, z: arb, bits: int) -> arb | None:
    """U by its two series in z (DLMF 13.2.42)."""
    lost = 1.5 * z + 6 * (z * (a + abs(a - b + 1)) / 2).sqrt()

    def parts(offset: arb) -> acb:
        s = 1 - b + offset
        first = s.gamma() * (a + s).rgamma() * _past_poles([acb(a)], 1 - s, z)
        return first + (-s).gamma() * a.rgamma() * z**s * _past_poles([acb(a + s)], 1 + s, z)

    return _connect(parts, lambda: b, _u_rate(a, b, z), lost, bits, 2 * max(0, magnitude(a)))


def _connect(
    parts: Callable[[arb], acb],
    power: Callable[[], arb],
    rate: arb,
    lost: arb,
    bits: int,
    guard: int,
) -> arb | None:
    """A connection formula whose two parts differ by a factor t^±`power` and lose `lost` bits.

    The parts grow like e^t and e^(2 √(a t)) while their sum shrinks as fast; the callers' 1.5 and
    6 are 1 / log 2 and 4 / log 2. They have opposite poles where `power` is an integer, as it is
    when r = q. It then gets an offset, and `rate` bounds what that does to the value's logarithm.
    """
    offset = arb(2) ** -(bits + _GUARD_BITS + max(0, magnitude(rate)))
    with working_precision(guard + _GUARD_BITS - magnitude(offset)):
        if not (lost < _MAX_LOST_BITS * bits and abs(power()) < _MAX_POWER * bits):
            return None
        distance = abs(power().sin_pi())
    if distance > offset:
        offset = arb(0)
    near = -magnitude(distance + offset)  # the fast sum loses these bits a second time
    extra = _GUARD_BITS + int(float(lost)) + guard + near * (1 + (bits + near > _FAST_SUM_BITS))
    value = _attempt(lambda: parts(offset), bits, extra)
    return None if value is None else value * arb(1, (2 * rate * offset).upper())


def _past_poles(upper: Sequence[acb], c: arb, z: arb) -> acb:
    """A series whose terms may jump near n = -c. Against c = 1, they gain under 2^n and n^|c|."""
    size = int(abs(float(c))) + 1
    counts = (
        terms_needed(upper, acb(1), acb(2 * z), ctx.prec),
        terms_needed(upper, acb(1), acb(z), ctx.prec + size * ctx.prec.bit_length()),
    )
    terms = min(filter(None, counts), default=None)
    return acb(z).hypgeom(upper, [c], n=terms + size) if terms else _NAN


def _u_rate(a: arb, b: arb, z: arb) -> arb:
    """A bound on the derivative of log U in b. With 1 / a added, on that in a."""
    return 2 + abs(z.log()) + 2 * (2 + a + abs(b)).log()


def _widened(at_centres: Callable[[int], arb], spread: arb) -> acb:
    """A value known to a relative `spread`, computed no more accurately than that allows."""
    spread = spread.upper()
    if not spread < _MAX_SPREAD:
        return _NAN
    bits = ctx.prec if spread.is_zero() else min(ctx.prec, 2 - magnitude(spread))
    return acb(at_centres(bits) * arb(1, 2 * spread))


def _attempt(compute: Callable[[], acb], bits: int, extra: int = 0) -> arb | None:
    """The real value of `compute`, run with `extra` more bits, unless it loses half of `bits`.

    A smaller loss is cheaper to make up by a second round at a higher precision.
    """
    extra += _GUARD_BITS + bits // 16  # at thousands of bits, Arb's fast sums lose a few percent
    with working_precision(max(ctx.prec, bits + extra)):
        value = compute()
    return value.real if 2 * accuracy(value) >= bits else None
