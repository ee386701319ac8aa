"""`stI`, its twin, `Jz2exp` and `expJ1`: a quadratic source where v = b2 + a2 x.

Each is an antiderivative of y x^k / (v x² W) in x. As in `closed_form.linear_variance`, m and n are
m⁺ and m⁻, μ = b1 / b2 and z = -a2 x / b2. The paper integrates y c / ((1 - z) z² W) in z, which is
-b2² / a2 times the integral here; its factor a2² / b2³ in `J1` and `J2` omits dx / dz.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import count, islice

from flint import acb, acb_poly, arb, ctx

from glvg_ref.closed_form.equation import Equation, ball, integer_gap, rational_roots
from glvg_ref.closed_form.integrals.sources import Term
from glvg_ref.closed_form.linear_variance import exponents
from glvg_ref.errors import PrecisionError
from glvg_ref.special.arguments import Exact
from glvg_ref.special.generalised import (
    DIRECT_RADIUS,
    far_series,
    power_integral,
    series,
)
from glvg_ref.special.meijer import Meijer

MAX_TERMS = 100_000  # of `expJ1`; they take some seconds


def argument(equation: Equation, x: Fraction) -> Fraction:
    """z."""
    return -equation.a2 * x / equation.b2


def at_zero(equation: Equation, term: Term, x: Fraction) -> list[acb]:
    """`stI` for y1 of `homog2`, and its twin for y2."""
    scale = _scale(equation, term) / (1 - exponents(equation)[2])
    return [scale * _power(equation, term, x, member) for member in (0, 1)]


def second_at_one(equation: Equation, term: Term, x: Fraction) -> acb:
    """`Jz2exp`, for y2 of `homog3`: the connection formula DLMF 15.10.18 applied to `stI`.

    That is Slater's sum for a Meijer G-function, which takes the limit where m - n is an integer.
    """
    mu, k, z = equation.b1 / equation.b2, int(term.power), argument(equation, x)
    m, n, _ = exponents(equation)
    weights = [(1 - e).rgamma() * (2 - e).rgamma() for e in (m, n)]
    roots = rational_roots(equation.b2, equation.b0, equation.b1)
    if roots and integer_gap(equation.b2, equation.b0, equation.b1) is not None:
        upper, lower = (1, k - 1, k), (k - roots[0], k - roots[1], 0)
        function = Meijer(2, 3, [Exact(a) for a in upper], [Exact(b) for b in lower])
        total = weights[0] * weights[1] * function.at(ball(z), outside=abs(z) > 1)
    else:
        first, second = (_power(equation, term, x, member) for member in (0, 1))
        total = (n - m).gamma() * weights[0] * first + (m - n).gamma() * weights[1] * second
    return _scale(equation, term) * ball(2 - mu).gamma() / ball(mu - 1) * total


def first_at_one(equation: Equation, term: Term, x: Fraction, terms: int | None = None) -> acb:
    """`expJ1`, for y1 of `homog3`: its first `terms` terms, or all with a bound on the rest."""
    mu, (m, _, c) = equation.b1 / equation.b2, exponents(equation)
    w, power = ball(1 - argument(equation, x)), c - m - 2 + ball(term.power)
    total = sum(islice(_parts(m, mu, power, w), terms)) if terms else _summed(m, mu, power, w)
    return _scale(equation, term) / ball(mu - 1) * total


def _scale(equation: Equation, term: Term) -> acb:
    """What turns an integral of z^k in z, with W in z, into the term's integral in x."""
    return ball(term.value * (-equation.b2 / equation.a2) ** int(term.power) / equation.b2)


def _power(equation: Equation, term: Term, x: Fraction, member: int) -> acb:
    """∫ z^(k - 1 - e) 2F1(1 - e, 2 - e; c; z) dz, where e is the exponent of the other member.

    It is z^s / s · 3F2(1 - e, 2 - e, s; c, s + 1; z) with s = k - e, a 2F1 for k = 0 and 1.
    """
    k, z, pair = int(term.power), ball(argument(equation, x)), exponents(equation)
    own, e = pair[member], pair[1 - member]
    upper, s, c = [1 - e, 2 - e], k - e, 1 + own - e
    if k < 2:
        return z**s / s * series([s, upper[1 - k]], [c], z)
    roots = rational_roots(equation.b2, equation.b0, equation.b1)
    pole = k - int(roots[1 - member]) if roots and roots[1 - member].denominator == 1 else None
    if pole is None and abs(z) > 1 / DIRECT_RADIUS:
        return z**s / s * far_series(-e, [Exact(1), Exact(2), Exact(k)], [c, s + 1], z)
    return c.gamma() * power_integral(s, upper, c, z, pole=pole)


def _parts(m: acb, mu: Fraction, power: acb, w: acb) -> Iterator[acb]:
    """The terms of `expJ1`: z^`power` by the binomial series, times w^(μ-1) 2F1, integrated."""
    binomial = ball(mu).gamma()  # which `power_integral` divides by
    for i in count():
        yield -binomial * power_integral(ball(mu + i), [m - 1, m], ball(mu), w)
        binomial *= (i - power) / (i + 1)


def _summed(m: acb, mu: Fraction, power: acb, w: acb) -> acb:
    """Their sum, with the two series multiplied out and collected by powers of w."""
    if not (power.is_finite() and abs(w) > 0):
        return acb("nan")
    size, root = abs(m) + abs(ball(mu)) + abs(power) + 1, abs(w).root(4)
    # From `length` on, no coefficient of either series is over `growth` times the one before.
    # This length makes growth ≤ |w|^(-1/2) and growth^length < 2^(7 size).
    length = size * (1 + (1 + root) / (1 - root)) - (ctx.prec + 7 * size) / abs(w).log_base(2)
    if not length < MAX_TERMS:
        raise PrecisionError(f"expJ1: more than {MAX_TERMS} terms are needed this far from z = 1")
    n = int(float(length)) + 1
    growth, binomial, gauss = ((n + size) / (n - size)) ** 2, [acb(1)], [acb(1)]
    for k in range(n):
        binomial.append(binomial[k] * w * (k - power) / (k + 1))
        gauss.append(gauss[k] * w * (m - 1 + k) * (m + k) / (ball(mu + k) * (k + 1)))
    product = acb_poly(binomial) * acb_poly(gauss)
    total = sum(product[k] / ball(mu + k) for k in range(n))
    # Term k of the product is under (k + 1) rate^k times these two bounds, and k + 1 < 2 (k + μ).
    rate = growth * abs(w)
    first, second = (sum(abs(c) / rate**k for k, c in enumerate(row)) for row in (binomial, gauss))
    rest = arb(0, (2 * first * second * rate**n / (1 - rate)).upper())
    return -(w ** ball(mu)) * (total + acb(rest, rest))
