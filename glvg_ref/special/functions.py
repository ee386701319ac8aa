"""M, U, 2F1 and pFq, correct to the digits asked for or not at all."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

from flint import acb, fmpq

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.errors import InputError
from glvg_ref.numerics.balls import Value, evaluate
from glvg_ref.numerics.exact import brief, checked_digits
from glvg_ref.special import hypergeometric
from glvg_ref.special.arguments import Complex, Exact, parameters
from glvg_ref.special.generalised import DIRECT_RADIUS, far_series, series

_MAX_EXACT_DEGREE = 100  # up to here a sum in fractions is quick, and it finds an exact zero


def kummer_m(a: Complex, b: Complex, z: Complex, digits: int = DEFAULT_DIGITS) -> Value:
    """Kummer's function M(a, b, z), also written 1F1(a; b; z).

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> from mpmath import nstr
    >>> nstr(kummer_m(1, 2, 1), 20)  # e - 1
    '1.7182818284590452354'
    """
    p, q, at = map(Exact.read, (a, b, z), "abz")
    return _evaluate([p], {"b": q}, at, digits, "M(a, b, z)")


def kummer_u(a: Complex, b: Complex, z: Complex, digits: int = DEFAULT_DIGITS) -> Value:
    """Tricomi's function U(a, b, z). For z < 0 it is the limit from above.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> from mpmath import nstr
    >>> nstr(kummer_u(1, "-473.1", 156), 15)
    '0.00158642583521112'
    """
    p, q, at = map(Exact.read, (a, b, z), "abz")
    other = p - q + 1
    if not (at.norm or p.ends_series or q.real < 1):
        raise InputError("z: U(a, b, z) has no limit at 0 unless Re b < 1")

    def compute() -> list[acb]:
        if not at.norm:  # DLMF 13.2.7 and 13.2.22
            if p.ends_series:
                return [other.ball.rising(-p.ball)]
            return [(1 - q).ball.gamma() * other.ball.rgamma()]
        inverse = Exact(Fraction(-at.real, at.norm), Fraction(at.imag, at.norm))  # -1 / z
        if (found := _exact_sum([p, other], [], inverse)) is not None:
            return [found * at.ball**-p.ball]  # the asymptotic series ends (DLMF 13.6.21)
        return [hypergeometric.u(p.ball, q.ball, at.ball)]

    return evaluate(compute, checked_digits(digits), "U(a, b, z)")[0]


def gauss_2f1(
    a: Complex, b: Complex, c: Complex, z: Complex, digits: int = DEFAULT_DIGITS
) -> Value:
    """Gauss's function 2F1(a, b; c; z). For z > 1 it is the limit from below.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> from mpmath import nstr
    >>> nstr(gauss_2f1(1000, -1000, 2000, "0.5"), 15)
    '2.30704833489523e-114'
    """
    p, q, r, at = map(Exact.read, (a, b, c, z), "abcz")
    return _evaluate([p, q], {"c": r}, at, digits, "2F1(a, b; c; z)")


def pfq(
    upper: Iterable[Complex], lower: Iterable[Complex], z: Complex, digits: int = DEFAULT_DIGITS
) -> Value:
    """pFq(`upper`; `lower`; z), for p ≤ q + 1. On the cut z > 1, the limit from below.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> from mpmath import nstr
    >>> nstr(pfq([1, 1, 1], [2, 2], -30), 20)  # Li₂(z) / z
    '0.24653154287102271426'
    """
    return _evaluate(*_read(upper, lower, z), digits, "pFq")


def pfq_derivative(
    upper: Iterable[Complex], lower: Iterable[Complex], z: Complex, digits: int = DEFAULT_DIGITS
) -> Value:
    """d/dz of `pfq`: Π a / Π b · pFq(a + 1; b + 1; z), from section 6.

    The paper's factor for 3F2(a, b, c; d, e; z) is a b e / (c d). It is a b c / (d e).

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    return _evaluate(*_read(upper, lower, z), digits, "the derivative of pFq", derivative=True)


def _read(
    upper: Iterable[Complex], lower: Iterable[Complex], z: Complex
) -> tuple[list[Exact], dict[str, Exact], Exact]:
    top, bottom = parameters(upper, "upper"), parameters(lower, "lower")
    return top, {f"lower[{index}]": b for index, b in enumerate(bottom)}, Exact.read(z, "z")


def _evaluate(
    upper: list[Exact],
    named: dict[str, Exact],
    z: Exact,
    digits: int,
    what: str,
    derivative: bool = False,
) -> Value:
    """pFq or its derivative, once it is seen to exist. The lower parameters come by name."""
    lower, degree = list(named.values()), _degree(upper)
    for name, b in named.items():
        if b.ends_series and -b.real < degree:
            raise InputError(f"{name}: {what} has a pole at {brief(b.real)}")
    if degree == math.inf and len(upper) > len(lower) + 1 and z.norm:
        raise InputError(f"upper: the series {len(upper)}F{len(lower)} diverges")
    excess = sum(b.real for b in lower) - sum(a.real for a in upper)
    if degree == math.inf and len(upper) > len(lower) and z == Exact(1) and excess <= derivative:
        raise InputError(
            f"z: 1 is a singular point; {what} has no limit there unless the lower parameters' "
            f"sum exceeds the upper ones' by more than {int(derivative)} in its real part"
        )

    def compute() -> list[acb]:
        if not derivative:
            return [_enclosure(upper, lower, z)]
        if not degree:
            return [acb(0)]
        factor = math.prod(a.ball for a in upper) / math.prod(b.ball for b in lower)
        return [factor * _enclosure([a + 1 for a in upper], [b + 1 for b in lower], z)]

    return evaluate(compute, checked_digits(digits), what)[0]


def _enclosure(upper: Sequence[Exact], lower: Sequence[Exact], z: Exact) -> acb:
    if not z.norm:
        return acb(1)
    if (found := _exact_sum(upper, lower, z)) is not None:
        return found
    top, bottom = ([item.ball for item in row] for row in (upper, lower))
    if _degree(upper) == math.inf and len(upper) > len(lower):
        if z == Exact(1) and len(upper) < 3:  # (1 - z)^-a, or Gauss's sum (DLMF 15.4.20)
            if not lower:
                return acb(0)
            (a, b), (c,) = upper, lower
            gammas = c.ball.gamma() * (c - a - b).ball.gamma()
            return gammas * (c - a).ball.rgamma() * (c - b).ball.rgamma()
        if len(upper) > 2 and z.norm > DIRECT_RADIUS**-2:
            return far_series(acb(0), upper, bottom, z.ball)
    return series(top, bottom, z.ball)


def _degree(upper: Sequence[Exact]) -> int | float:
    """That of the polynomial, or infinity if the series does not end."""
    return min((int(-a.real) for a in upper if a.ends_series), default=math.inf)


def _exact_sum(upper: Sequence[Exact], lower: Sequence[Exact], z: Exact) -> acb | None:
    """The value of a short, real series that ends."""
    if _degree(upper) > _MAX_EXACT_DEGREE or any(item.imag for item in (*upper, *lower, z)):
        return None
    top, bottom, (at,) = (
        [fmpq(item.real.numerator, item.real.denominator) for item in row]
        for row in (upper, lower, [z])
    )
    return acb(hypergeometric.polynomial(top, bottom, at, int(_degree(upper))))
