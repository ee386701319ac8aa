"""pFq with p = q + 1 at its singular point z = 1, where the terms t_n fall only like n^(-1-s).

The first N terms are added up. The rest telescope: if R(n) t_n - R(n + 1) t_(n+1) = t_n, they add
up to R(N) t_N. Here R(n) = Σ c_k n^(1-k) over k < K, which leaves a defect of order n^-K.
"""

import math
from collections.abc import Sequence

from flint import acb, acb_series, arb, ctx

from glvg_ref.errors import PrecisionError
from glvg_ref.special.degenerate import Moved, quotient

_GAIN_BITS = 6  # for each order of R: Cauchy's estimate is taken on a circle of radius 2^6 / N
_MAX_ORDER = 3000  # the work goes as its square, and here it is minutes


def at_one(upper: Sequence[Moved], lower: Sequence[Moved], s: Moved, scale: Moved = 1) -> Moved:
    """`scale` · pFq(`upper`; `lower`; 1) / Π Γ(`lower`), where `s` = Σ `lower` - Σ `upper`.

    For Re s ≤ 0 this is the analytic continuation in s. It has poles at s = 0, -1, ..., which
    a `scale` of ε takes away.
    """
    size = sum(map(_norm, (*upper, *lower)), arb(1))
    if not 2 * size + ctx.prec // _GAIN_BITS < _MAX_ORDER:
        raise PrecisionError("pFq at z = 1: the parameters are too large, or the digits too many")
    growth = 2 * math.ceil(float(size.upper()))  # |t_(n+1) / t_n| < (1 + 1 / n)^growth
    order = ctx.prec // _GAIN_BITS + growth + 2
    # On the circle, size · |u| ≤ 1/2, and the c_k u^k fall although c_k is about k! / (2π)^k.
    count = 2**_GAIN_BITS * growth + 8 * order
    head, term = acb(0), acb(1)  # both lack the factor Π 1 / Γ(b + n)
    for n in range(count):
        head = (head + term) * math.prod(b + n for b in lower)
        term = term * math.prod(a + n for a in upper) / (n + 1)
    coefficients, radius = _telescoped(upper, lower, s, scale, order), arb(2**_GAIN_BITS) / count
    rest, bound = acb(0), _norm(scale)
    for k, c in enumerate(coefficients):
        rest += c * arb(count) ** (1 - k)
        bound += _norm(c) * radius ** (k - 1) * (1 + 2 * (1 - radius) ** -k)
    # The defect at n is under bound · (n · radius)^-order, so the terms that it leaves out are
    # under t_N · bound · 2^(-6 order) · (N / n)².
    spread = arb(0, (bound * (count + 1) * arb(2) ** (-_GAIN_BITS * order)).upper())
    error = acb(spread, spread)
    rest += acb_series([error] * ctx.cap) if isinstance(rest, acb_series) else error
    return (scale * head + term * rest) * math.prod((b + count).rgamma() for b in lower)


def _telescoped(
    upper: Sequence[Moved], lower: Sequence[Moved], s: Moved, scale: Moved, order: int
) -> list[Moved]:
    """The c_k that solve Σ c_k u^(k-1) (1 - ratio(u) / (1 + u)^k) = `scale`, with u = 1 / n.

    ratio(u) = Π (1 + a u) / Π (1 + b u), and term k starts as c_k (s + k) u^k.
    """
    ratio: list[Moved] = [acb(1), *[acb(0)] * order]
    for a in upper:
        ratio = [now + a * before for now, before in zip(ratio, [0, *ratio], strict=False)]
    for b in lower:
        for i in range(1, order + 1):
            ratio[i] -= b * ratio[i - 1]
    defect, coefficients = [scale, *[acb(0)] * order], []
    for k in range(order):
        coefficients.append(c := quotient(defect[k], s + k))
        for i in range(1, order - k):
            defect[k + i] += c * ratio[i + 1]
            ratio[i] -= ratio[i - 1]
    return coefficients


def _norm(value: Moved) -> arb:
    """The sum of the moduli of the coefficients. That of a product is at most their product."""
    return sum(map(abs, value.coeffs() if isinstance(value, acb_series) else [value]), arb(0))
