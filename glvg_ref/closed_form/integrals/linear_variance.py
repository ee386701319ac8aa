"""`stI`, its twin, `Jz2exp` and `expJ1`: a quadratic source where v = b2 + a2 x.

Each is an antiderivative of y x^k / (v x² W) in x. As in `closed_form.linear_variance`, m and n are
m⁺ and m⁻, μ = b1 / b2 and z = -a2 x / b2. The paper integrates y c / ((1 - z) z² W) in z, which is
-b2² / a2 times the integral here; its factor a2² / b2³ in `J1` and `J2` omits dx / dz.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import count, islice

from flint import acb, arb

from glvg_ref.closed_form.equation import Equation, ball
from glvg_ref.closed_form.integrals.sources import Term
from glvg_ref.closed_form.linear_variance import exponents
from glvg_ref.errors import PrecisionError
from glvg_ref.special.degenerate import limit, whole_root
from glvg_ref.special.generalised import (
    DIRECT_RADIUS,
    far_series,
    power_integral,
    series,
)

MAX_TERMS = 20_000


def argument(equation: Equation, x: Fraction) -> Fraction:
    """z."""
    return -equation.a2 * x / equation.b2


def at_zero(equation: Equation, term: Term, x: Fraction) -> list[acb]:
    """`stI` for y1 of `homog2`, and its twin for y2."""
    scale = _scale(equation, term) / (1 - exponents(equation)[2])
    return [scale * _power(equation, term, x, member, acb(0)) for member in (0, 1)]


def second_at_one(equation: Equation, term: Term, x: Fraction) -> acb:
    """`Jz2exp`, for y2 of `homog3`: the connection formula DLMF 15.10.18 applied to `stI`."""
    mu = equation.b1 / equation.b2

    def share(member: int, offset: acb) -> acb:
        own, other = _exponents(equation, member, offset)
        weight = (
            ball(2 - mu).gamma() * (other - own).gamma() * (1 - own).rgamma() * (2 - own).rgamma()
        )
        return weight * _power(equation, term, x, member, offset)

    total = limit(lambda offset: share(0, offset) + share(1, offset), _coinciding(equation))
    return _scale(equation, term) / ball(mu - 1) * total


def first_at_one(equation: Equation, term: Term, x: Fraction, terms: int | None = None) -> acb:
    """`expJ1`, for y1 of `homog3`: its first `terms` terms, or all with a bound on the rest."""
    mu, (m, _, c) = equation.b1 / equation.b2, exponents(equation)
    w, power = ball(1 - argument(equation, x)), c - m - 2 + ball(term.power)
    parts = _parts(m, mu, power, w)
    total = sum(islice(parts, terms), acb(0)) if terms else _summed(parts, m, mu, power, w)
    return _scale(equation, term) / ball(mu - 1) * total


def _scale(equation: Equation, term: Term) -> acb:
    """What turns an integral of z^k in z, with W in z, into the term's integral in x."""
    return ball(term.value * (-equation.b2 / equation.a2) ** int(term.power) / equation.b2)


def _exponents(equation: Equation, member: int, offset: acb) -> tuple[acb, acb]:
    """The exponent of a member of `homog2` and the other one, moved apart by twice `offset`."""
    m, n, _ = exponents(equation)
    return (n - offset, m + offset) if member else (m + offset, n - offset)


def _power(equation: Equation, term: Term, x: Fraction, member: int, offset: acb) -> acb:
    """∫ z^(k - 1 - e) 2F1(1 - e, 2 - e; c; z) dz, where e is the exponent of the other member.

    It is z^s / s · 3F2(1 - e, 2 - e, s; c, s + 1; z) with s = k - e, a 2F1 for k = 0 and 1.
    """
    k, at = int(term.power), argument(equation, x)

    def arguments() -> tuple[list[acb], list[acb], acb]:
        own, e = _exponents(equation, member, offset)
        return [1 - e, 2 - e, k - e], [1 + own - e, k - e + 1], ball(at)

    (*upper, s), (c, _), z = arguments()
    if k < 2:
        return z**s / s * series([s, upper[1 - k]], [c], z)
    root = whole_root(k - s, lambda m: equation.b2 * m * (m - 1) - equation.b1 * m - equation.b0)
    if root is not None:
        return power_integral(acb(k - root), upper, [c], z, pole=k - root)
    if abs(at) > 1 / DIRECT_RADIUS:
        return z**s / s * far_series(arguments)
    return power_integral(s, upper, [c], z)


def _coinciding(equation: Equation) -> bool:
    """Whether m⁺ - m⁻ is an integer."""
    m, n, _ = exponents(equation)
    square = (1 + equation.b1 / equation.b2) ** 2 + 4 * equation.b0 / equation.b2
    return whole_root(m - n, lambda gap: gap * gap - square) is not None


def _parts(m: acb, mu: Fraction, power: acb, w: acb) -> Iterator[acb]:
    """The terms of `expJ1`: z^`power` by the binomial series, times w^(μ-1) 2F1, integrated."""
    binomial = acb(1)
    for i in count():
        yield -binomial * power_integral(ball(mu + i), [m - 1, m], [ball(mu)], w)
        binomial *= (i - power) / (i + 1)


def _summed(parts: Iterator[acb], m: acb, mu: Fraction, power: acb, w: acb) -> acb:
    """Their sum. Once i + μ > 0, term i is under |binomial| |w|^(i+μ) sup |2F1| / (i + μ)."""
    length = int(min(float(40 * (abs(m) + abs(ball(mu)) + 2)), MAX_TERMS))
    size = abs(acb(arb(0, abs(w).upper())).hypgeom([m - 1, m], [ball(mu)], n=length))
    size, total = size * abs(w) ** ball(mu).real, acb(0)
    for i in range(MAX_TERMS):
        ratio = abs(w) * ((abs(power) + i) / (i + 1)).max(arb(1))
        if not (size.is_finite() and total.is_finite()):
            return acb("nan")
        if i + mu > 0 and ratio < 1:
            rest = (size / ball(i + mu).real / (1 - ratio)).upper()
            if rest <= total.rad():
                return total + acb(arb(0, rest), arb(0, rest))
        total += next(parts)
        size *= abs(w) * abs(i - power) / (i + 1)
    raise PrecisionError(f"expJ1: more than {MAX_TERMS} terms are needed this far from z = 1")
