"""pFq on Arb's balls: its continuation past |z| = 1, and its termwise integral."""

import math
from collections.abc import Sequence
from itertools import pairwise

from flint import acb, acb_mat, acb_poly, acb_series, fmpz

from glvg_ref.errors import PrecisionError
from glvg_ref.special import hypergeometric
from glvg_ref.special.arguments import Exact
from glvg_ref.special.at_one import at_one
from glvg_ref.special.continuation import Ode, Polynomial, transition
from glvg_ref.special.degenerate import Moved, quotient, residue_sum
from glvg_ref.special.hypergeometric import MAX_TERMS, degree_of, polynomial

DIRECT_RADIUS = 0.9  # inside it, the series of a pFq with p = q + 1 takes under 7 terms a bit


def series(upper: Sequence[acb], lower: Sequence[acb], z: acb) -> acb:
    """An enclosure of pFq, continued outside the unit disc where p = q + 1."""
    degree = degree_of(upper)
    if degree is not None and degree_of(lower) is not None:  # it ends before its pole
        return polynomial(upper, lower, z, degree)
    if (len(upper), len(lower)) == (1, 1):
        return hypergeometric.m(upper[0], lower[0], z)
    if (len(upper), len(lower)) == (2, 1):
        return hypergeometric.f(upper[0], upper[1], lower[0], z)
    if lower and len(upper) == len(lower) + 1 and abs(z) > DIRECT_RADIUS and degree is None:
        if z == 1:
            return at_one(upper, lower, sum(lower) - sum(upper)) * _gammas(lower)
        return _continued(upper, lower, z)
    return z.hypgeom(_by_size(upper), _by_size(lower))


def regularised(upper: Sequence[Moved], lower: Sequence[Moved], z: Moved) -> Moved:
    """pFq / Π Γ(`lower`), which has no poles. There and for series in ε, it is not continued."""
    if any(isinstance(item, acb_series) for item in (*upper, *lower, z)):
        return acb_series.hypgeom(_by_size(upper), _by_size(lower), z, regularized=True)
    if any(b.contains_integer() and not b.real > 0 for b in lower):
        return z.hypgeom(_by_size(upper), _by_size(lower), regularized=True)
    return series(upper, lower, z) / _gammas(lower)


def far_series(shift: acb, upper: Sequence[Exact], lower: Sequence[acb], z: acb) -> acb:
    """pFq(`upper` + `shift`; `lower`; z) for p = q + 1, by its series in 1 / z (DLMF 16.8.8)."""

    def term(h: int, offsets: Sequence[Moved]) -> Moved:
        moved = [a.ball + shift + offset for a, offset in zip(upper, offsets, strict=True)]
        own, others = moved[h], [j for j in range(len(upper)) if j != h]
        factors = [*(moved[j].rgamma() for j in others), *((b - own).rgamma() for b in lower)]
        gaps = [(upper[h] - upper[j] + 1).ball + offsets[h] - offsets[j] for j in others]
        inverted = regularised([own, *(own - b + 1 for b in lower)], gaps, 1 / z)
        return math.prod(factors) * (-z) ** -own * inverted

    return residue_sum(upper, term) * _gammas(lower)


def power_integral(
    s: Moved, upper: Sequence[Moved], lower: Moved, z: acb, sign: int = 1, pole: int | None = None
) -> Moved:
    """∫ z^(s-1) pFq(`upper`; `lower`; `sign` · z) dz / Γ(`lower`), term by term, with no constant.

    That is z^s / s · pFq(`upper`, s; `lower`, s + 1; `sign` · z). Where s is, or tends to, the
    integer `pole` ≤ 0, one term is a multiple of 1 / z, and is integrated from 1 to give log z.
    """
    if pole is None or pole > 0:
        return z**s * s.gamma() * regularised([*upper, s], [lower, s + 1], sign * z)
    n = -pole
    if n > MAX_TERMS:
        raise PrecisionError(f"the logarithm comes after more than {MAX_TERMS} terms")
    head, term, offset = acb(0), acb(1), s + n  # both lack the factor z^s / Γ(lower + k)
    for k in range(n):
        head = (head + quotient(term, s + k)) * (lower + k)
        term = term * sign * z * math.prod(a + k for a in upper) / (k + 1)
    # (1 - z^-offset) / offset, which tends to log z
    logarithm = z.log() * regularised([acb(1)], [acb(2)], -offset * z.log())
    rest = regularised(
        [acb(1), offset + 1, *(a + n + 1 for a in upper)],
        [acb(n + 2), offset + 2, lower + n + 1],
        sign * z,
    )
    rest *= sign * z * math.prod(a + n for a in upper) * acb(n + 1).gamma() * (offset + 1).gamma()
    return z**s * ((head + term * logarithm) * (lower + n).rgamma() + term * rest)


def follow(
    upper: Sequence[acb], lower: Sequence[acb], derivatives: Sequence[acb], path: Sequence[acb]
) -> acb:
    """The solution of pFq's equation at the end of `path`, from its `derivatives` at the start."""
    ode, state = _equation(upper, lower), acb_mat([[value] for value in derivatives])
    for start, end in pairwise(path):
        state = transition(ode, start, end) * state
    return state[0, 0]


def _continued(upper: Sequence[acb], lower: Sequence[acb], z: acb) -> acb:
    """From |z| = 1/2, along a path that avoids the cut and stays away from z = 1."""
    if z.imag.contains(0) and not (z.real < 1 or (z.real > 1 and z.imag.is_zero())):
        return acb("nan")
    if not z.real < 1:
        side = acb(0, 1 if z.imag > 0 else -1)
        path = [side / 2, 1 + side / 2, z] if abs(z.imag) < 0.25 else [side / 2, z]
    else:
        path = [(z / abs(z) / 2).mid(), z]
    derivatives = [
        math.prod(a.rising(j) for a in upper)
        / math.prod(b.rising(j) for b in lower)
        * series([a + j for a in upper], [b + j for b in lower], path[0])
        for j in range(len(upper))
    ]
    return follow(upper, lower, derivatives, path)


def _equation(upper: Sequence[acb], lower: Sequence[acb]) -> Ode:
    """θ Π (θ + b - 1) y = z Π (θ + a) y with θ = z d/dz, divided by z, in powers of d/dz."""
    left = acb_poly.from_roots([0, *(1 - b for b in lower)])
    right = acb_poly.from_roots([-a for a in upper])

    def falling(in_theta: acb_poly, j: int) -> acb:
        return sum(c * fmpz.stirling_s2(k, j) for k, c in enumerate(in_theta.coeffs()))

    rest = [acb_poly([-falling(right, 0)])]
    for j in range(1, len(upper)):
        rest.append(acb_poly([0] * (j - 1) + [falling(left, j), -falling(right, j)]))
    return Ode(Polynomial(acb(-1), [acb(1), *[acb(0)] * len(lower)]), rest)


def _gammas(values: Sequence[acb]) -> acb:
    return math.prod((value.gamma() for value in values), start=acb(1))


def _by_size(row: Sequence[Moved]) -> list[Moved]:
    """Arb bounds the tail by pairing the parameters in order, so like sizes must meet."""
    return sorted(row, key=lambda x: -(x[0] if isinstance(x, acb_series) else x).real.mid())
