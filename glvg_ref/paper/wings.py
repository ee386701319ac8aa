"""Sections 5.1 and 5.2: the source integrals F_i = ∫ y_i c / (v x² W) dx in the wings."""

from collections.abc import Sequence

import mpmath as mp
from mpmath import mpf

from glvg_ref.errors import InputError
from glvg_ref.paper.calls import numeric, watched
from glvg_ref.paper.pairs import homog, m_plus_minus
from glvg_ref.paper.real_pairs import recessive


def _check_alpha(alpha: int) -> None:
    if alpha not in (0, 1):
        raise InputError(
            f"alpha: the factor e^(-α z) has closed forms for α = 0 and 1, got {alpha}. "
            "Where (79) to (83) print α = -1 they mean e^-z, which is α = 1"
        )


@numeric
def M_nu(nu: mpf, alpha: int, a: mpf, b: mpf, z: mpf) -> mpf:
    """(80): ∫ e^(-α z) z^ν M(a, b, z) dz, for α = 0 or 1. The paper writes α = -1 for 1.

    At ν = -1 the last lower parameter is 2, printed as 3.
    """
    _check_alpha(alpha)
    a, t = (b - a, -z) if alpha else (a, z)  # e^-z M(a, b, z) = M(b - a, b, -z)
    if nu == -1:
        return mp.log(z) + a / b * t * mp.hyper([a + 1, 1, 1], [b + 1, 2, 2], t)
    return z ** (nu + 1) / (nu + 1) * mp.hyp2f2(nu + 1, a, nu + 2, b, t)


@numeric
@watched
def U_nu(nu: mpf, alpha: int, a: mpf, b: mpf, start: mpf, z: mpf) -> mpf:
    """(80): ∫ e^(-α t) t^ν U(a, b, t) dt from `start` to z, as two M_ν at each end.

    Each M_ν has a pole at an integer b (r = q) or ν, and `hypercomb` takes the limit of the sum.
    """
    _check_alpha(alpha)

    def terms(nu: mpf, a: mpf, b: mpf) -> list[tuple[object, ...]]:
        return [  # sign t^s / s · Γ(1 - B) / Γ(1 + A - B) · 2F2(s, top; s + 1, B; w)
            ([sign, t, s], [1, s, -1], [1 - B], [1 + A - B], [s, top], [s + 1, B], w)
            for sign, t in ((1, z), (-1, start))
            for s, A, B in ((nu + 1, a, b), (nu + 2 - b, 1 + a - b, 2 - b))
            for top, w in [(B - A, -t) if alpha else (A, t)]
        ]

    return mpf(0) if start == z else mp.hypercomb(terms, [nu, a, b], discard_known_zeros=False)


@numeric
def MeijerG(nu: mpf, alpha: int, a: mpf, b: mpf, z: mpf) -> mpf:
    """(81) `MeijerG`: the same integral from 0. The paper's ν there is minus this one.

    It has poles where ν or ν + 1 - b is a negative integer, so it cannot serve (83).
    """
    _check_alpha(alpha)
    if alpha:
        return mp.meijerg([[1], [2 + a - b + nu]], [[1 + nu, 2 - b + nu], [0]], z)
    g = mp.meijerg([[-nu, 1 - a], []], [[0, 1 - b], [-nu - 1]], z)
    return z ** (1 + nu) * g * mp.rgamma(a) * mp.rgamma(1 + a - b)


@numeric
@watched
def U_nu_tail(nu: mpf, a: mpf, b: mpf, z: mpf) -> mpf:
    """Not in the paper: ∫ e^-t t^ν U(a, b, t) dt from z to ∞, which makes V vanish in a wing."""
    return mp.meijerg([[], [1, 2 + a - b + nu]], [[0, 1 + nu, 2 - b + nu], []], z)


@numeric
def stInf(
    b0: mpf, b1: mpf, a2: mpf, b2: mpf, gamma: mpf, nu: mpf, knot: mpf, x: mpf
) -> tuple[mpf, mpf]:
    """(79) `stInf`: F1 from ∞ and F2 from `knot`, for `Kummer1` and the source (78).

    ξ∞ has a2^-β1, printed as a2^(2 - β1), and the change to -z gives F2 a minus sign.
    """
    alpha, beta, z = homog(b0, b1, a2, b2)
    xi = mp.expjpi(beta - alpha) * gamma * a2**-beta
    F2 = -xi * mp.expjpi(nu) * U_nu(-nu, 0, beta - alpha, beta, -z(knot), -z(x))
    return -xi * U_nu_tail(-nu, alpha, beta, z(x)), F2


@numeric
def stInf0(b0: mpf, b1: mpf, a2: mpf, b2: mpf, omega: mpf, knot: mpf, x: mpf) -> tuple[mpf, mpf]:
    """(83) `stInf0`: F1 from `knot` and F2 from 0, for `Kummer1` and the source (82).

    ξ0 is on the branch that a2 < 0 needs, and F2 is a function of -z, printed as z.
    """
    alpha, beta, z = homog(b0, b1, a2, b2)
    xi = mp.expjpi(alpha) * omega * (-a2) ** -beta
    F1 = xi * U_nu(-1, 0, alpha, beta, z(knot), z(x))
    return F1, -xi * U_nu_tail(-1, beta - alpha, beta, -z(x))


@numeric
def real_wing_I12(b0: mpf, b1: mpf, a2: mpf, b2: mpf, gamma: mpf, nu: mpf, x: mpf) -> mpf:
    """Not in the paper: a real I12 that vanishes far out, from the pair `recessive`.

    On the right the source is (78), with γ = γ∞. On the left it is (82): give γ = -ω0 and ν = 1.
    """
    alpha, beta, z = homog(b0, b1, a2, b2)
    s, t = max(0, 1 - beta), abs(z(x))
    a, b = (alpha if a2 > 0 else beta - alpha) + s, beta + 2 * s
    y1, y2, _ = recessive("variance-log-strike", b0, b1, a2, b2)
    y_M, y_U = (y1, y2) if a2 > 0 else (y2, y1)
    xi = gamma * abs(a2) ** -beta * mp.gamma(a) / mp.gamma(b)
    return xi * (y_M(x) * U_nu_tail(s - nu, a, b, t) + y_U(x) * M_nu(s - nu, 1, a, b, t))


@numeric
def flat_integrals(
    b0: mpf, b1: mpf, v: mpf, gamma: mpf, k: mpf, starts: Sequence[mpf], x: mpf
) -> tuple[mpf, mpf]:
    """Not in the paper: F1 and F2 from `starts`, for a constant v and the source γ x^k.

    They are for `degenerate_pair`. A start may be the far end of a flat wing, 0 or ∞.
    """
    k_plus, k_minus = m_plus_minus(b0, b1, v)

    def integral(d: mpf, start: mpf) -> mpf:
        """∫ t^(d - 1) dt from `start` to x."""
        if start in (0, mp.inf):
            return x**d / d
        return start**d * (mp.powm1(x / start, d) / d if d else mp.log(x / start))

    factor, (start1, start2) = gamma / (v * (k_plus - k_minus)), map(mp.mpmathify, starts)
    return factor * integral(k - k_plus, start1), factor * integral(k - k_minus, start2)
