"""The generalised hypergeometric function, its derivative (section 6) and its termwise integral."""

import math
from collections.abc import Callable, Iterable, Sequence

from flint import acb, acb_mat, acb_poly, fmpz

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.numerics.balls import Value, evaluate
from glvg_ref.numerics.exact import checked_digits, excerpt
from glvg_ref.special import hypergeometric
from glvg_ref.special.continuation import Ode, Polynomial, carry
from glvg_ref.special.degenerate import limit
from glvg_ref.special.functions import Complex
from glvg_ref.special.functions import ExactComplex as Exact

DIRECT_RADIUS = 0.9  # inside it, the series of a pFq with p = q + 1 takes under 7 terms a bit
MAX_PARAMETERS = 8  # in one list
_MAX_HEAD_TERMS = 100_000


def pfq(
    upper: Iterable[Complex], lower: Iterable[Complex], z: Complex, digits: int = DEFAULT_DIGITS
) -> Value:
    """pFq(`upper`; `lower`; z), for p ≤ q + 1. On the cut z > 1, the limit from below.

    >>> from mpmath import nstr
    >>> nstr(pfq([1, 1, 1], [2, 2], -30), 20)  # Li₂(z) / z
    '0.24653154287102271426'
    """
    return _evaluate(upper, lower, z, digits, 0)


def pfq_derivative(
    upper: Iterable[Complex], lower: Iterable[Complex], z: Complex, digits: int = DEFAULT_DIGITS
) -> Value:
    """d/dz of `pfq`: Π a / Π b · pFq(a + 1; b + 1; z), from section 6.

    The paper's factor for 3F2(a, b, c; d, e; z) is a b e / (c d). It is a b c / (d e).
    """
    return _evaluate(upper, lower, z, digits, 1)


def parameters(values: Iterable[Complex], name: str) -> list[Exact]:
    """A user's list of parameters, exactly."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{name}: expected a list of numbers, got {excerpt(values)}")
    items = list(values)
    if len(items) > MAX_PARAMETERS:
        raise InputError(f"{name}: {len(items)} parameters are past the limit of {MAX_PARAMETERS}")
    return [Exact.read(item, f"{name}[{index}]") for index, item in enumerate(items)]


def series(upper: Sequence[acb], lower: Sequence[acb], z: acb) -> acb:
    """An enclosure of pFq, continued outside the unit disc where p = q + 1."""
    if (len(upper), len(lower)) == (1, 1):
        return hypergeometric.m(upper[0], lower[0], z)
    if (len(upper), len(lower)) == (2, 1):
        return hypergeometric.f(upper[0], upper[1], lower[0], z)
    polynomial = any(a.is_exact() and a.contains_integer() and a.real <= 0 for a in upper)
    if lower and len(upper) == len(lower) + 1 and abs(z) > DIRECT_RADIUS and not polynomial:
        return _continued(upper, lower, z)
    # Arb bounds the tail by pairing the parameters in order, so like sizes must meet.
    return z.hypgeom(*(sorted(row, key=lambda item: -item.real.mid()) for row in (upper, lower)))


def far_series(arguments: Callable[[], tuple[Sequence[acb], Sequence[acb], acb]]) -> acb:
    """pFq with p = q + 1 and |z| > 1, by its series in 1 / z (DLMF 16.8.8).

    `arguments` gives the two lists and z at any precision, as the result is a limit.
    """

    def moved(offset: acb) -> acb:
        upper, lower, z = arguments()
        return _inverted([a + j * offset for j, a in enumerate(upper, 1)], lower, z)

    return limit(moved, len(arguments()[1]))


def _inverted(upper: Sequence[acb], lower: Sequence[acb], z: acb) -> acb:
    total = acb(0)
    for h, own in enumerate(upper):
        others = [*upper[:h], *upper[h + 1 :]]
        factor = math.prod((a - own).gamma() * a.rgamma() for a in others)
        factor *= math.prod(b.gamma() * (b - own).rgamma() for b in lower)
        mirror = [own, *(own - b + 1 for b in lower)], [own - a + 1 for a in others]
        total += factor * (-z) ** -own * series(*mirror, 1 / z)
    return total


def derivative(upper: Sequence[acb], lower: Sequence[acb], z: acb, order: int) -> acb:
    """An enclosure of a derivative of pFq."""
    factor = _coefficient(upper, lower, order) * math.factorial(order)
    if factor.is_zero():
        return factor
    return factor * series([a + order for a in upper], [b + order for b in lower], z)


def power_integral(
    s: acb,
    upper: Sequence[acb],
    lower: Sequence[acb],
    z: acb,
    sign: int = 1,
    pole: int | None = None,
) -> acb:
    """∫ z^(s-1) pFq(`upper`; `lower`; `sign` · z) dz, term by term, with no constant.

    That is z^s / s · pFq(`upper`, s; `lower`, s + 1; `sign` · z). Where s is, or tends to, the
    integer `pole` ≤ 0, one term is a multiple of 1 / z, and is integrated from 1 to give log z.
    """
    if pole is None or pole > 0:
        return z**s / s * series([*upper, s], [*lower, s + 1], sign * z)
    n = -pole
    if n > _MAX_HEAD_TERMS:
        raise PrecisionError(f"the logarithm comes after more than {_MAX_HEAD_TERMS} terms")
    head, term, offset = acb(0), z**s, s + n
    for k in range(n):
        head += term / (s + k)
        term *= (
            sign * z * math.prod(a + k for a in upper) / math.prod(b + k for b in lower) / (k + 1)
        )
    logarithm = z.log() if offset.is_zero() else (offset * z.log()).expm1() / offset
    rest = series(
        [acb(1), offset + 1, *(a + n + 1 for a in upper)],
        [acb(n + 2), offset + 2, *(b + n + 1 for b in lower)],
        sign * z,
    )
    rest *= sign * _coefficient(upper, lower, n + 1) * z ** (offset + 1) / (offset + 1)
    return head + sign**n * (_coefficient(upper, lower, n) * logarithm + rest)


def _coefficient(upper: Sequence[acb], lower: Sequence[acb], n: int) -> acb:
    """The coefficient of z^n in pFq."""
    top = math.prod((a.rising(n) for a in upper), start=acb(1))
    return top / math.prod((b.rising(n) for b in lower), start=acb(1).rising(n))


def _evaluate(
    upper: Iterable[Complex], lower: Iterable[Complex], z: Complex, digits: int, order: int
) -> Value:
    top, bottom, point = parameters(upper, "upper"), parameters(lower, "lower"), Exact.read(z, "z")
    for index, b in enumerate(bottom):
        if b.ends_series:
            raise InputError(f"lower[{index}]: pFq has a pole at {b.real}")
    ends = any(a.ends_series for a in top)
    excess = 0 if ends else len(top) - len(bottom)
    if excess > 1:
        raise InputError(f"upper: the series {len(top)}F{len(bottom)} diverges")
    if excess == 1 and point == (1, 0):
        raise InputError("z: 1 is a singular point of this function")
    far = excess == 1 and len(top) > 2 and point.real**2 + point.imag**2 > DIRECT_RADIUS**-2

    def balls(shift: int) -> tuple[list[acb], list[acb], acb]:
        return [a.ball + shift for a in top], [b.ball + shift for b in bottom], point.ball

    def compute() -> list[acb]:
        if far:
            return [_coefficient(*balls(0)[:2], order) * far_series(lambda: balls(order))]
        return [derivative(*balls(0), order)]

    return evaluate(compute, checked_digits(digits), f"{len(top)}F{len(bottom)}")[0]


def _continued(upper: Sequence[acb], lower: Sequence[acb], z: acb) -> acb:
    """Carry the function and its derivatives from |z| = 1/2 along a path that avoids the cut."""
    if z.imag.contains(0) and not (z.real < 1 or (z.real > 1 and z.imag.is_zero())):
        return acb("nan")
    if not z.real < 1:
        side = acb(0, 1 if z.imag > 0 else -1)
        path = [side / 2, 1 + side / 2, z] if abs(z.imag) < 0.25 else [side / 2, z]
    else:
        path = [(z / abs(z) / 2).mid(), z]
    ode = _equation(upper, lower)
    state = acb_mat([[derivative(upper, lower, path[0], j)] for j in range(len(upper))])
    for index in range(1, len(path)):
        state = carry(ode, path[index - 1], path[index]) * state
    return state[0, 0]


def _equation(upper: Sequence[acb], lower: Sequence[acb]) -> Ode:
    """θ Π (θ + b - 1) y = z Π (θ + a) y with θ = z d/dz, divided by z, in powers of d/dz."""
    left = acb_poly.from_roots([0, *(1 - b for b in lower)])
    right = acb_poly.from_roots([-a for a in upper])

    def falling(polynomial: acb_poly, j: int) -> acb:
        return sum(c * fmpz.stirling_s2(k, j) for k, c in enumerate(polynomial.coeffs()))

    rest = [acb_poly([-falling(right, 0)])]
    for j in range(1, len(upper)):
        rest.append(acb_poly([0] * (j - 1) + [falling(left, j), -falling(right, j)]))
    return Ode(Polynomial(acb(-1), [acb(1), *[acb(0)] * len(lower)]), rest)
