"""Section 5: the source integrals F_i = ∫ y_i c / (v x² W) dx, with W the Wronskian in x.

`gammas` are γ0, γ1 and γ2 of the source c = γ0 + γ1 x + γ2 x², which is (74) `cx` in x.
"""

from collections.abc import Sequence
from itertools import count

import mpmath as mp
from mpmath import mpf

from glvg_ref.paper.calls import F21, F32, numeric, watched
from glvg_ref.paper.pairs import homog, m_plus_minus


def _in_z(a2: mpf, b2: mpf, gammas: Sequence[mpf]) -> list[mpf]:
    """(72) `J1`, (D.3) `intZ`: the source's coefficients in z, over b2.

    F is 1 / b2 times the integral in z, with W in z. The printed factor leaves out dx / dz.
    """
    return [mp.mpmathify(gamma) * (-b2 / a2) ** k / b2 for k, gamma in enumerate(gammas)]


@numeric
def stI(b0: mpf, b1: mpf, a2: mpf, b2: mpf, gammas: Sequence[mpf], x: mpf) -> tuple[mpf, mpf]:
    """(75) `stI`, (77): F1 and F2 for `homog2`. They have poles where m or n is 2, 3, ..."""
    (m, n), z, (g0, g1, g2) = m_plus_minus(b0, b1, b2), -a2 * x / b2, _in_z(a2, b2, gammas)

    def integral(e: mpf, c: mpf) -> mpf:
        I0 = g0 / -e * F21(-e, 2 - e, c, z)
        I1 = g1 * z / (1 - e) * F21(1 - e, 1 - e, c, z)
        I2 = g2 * z**2 / (2 - e) * F32(1 - e, 2 - e, 2 - e, c, 3 - e, z)
        return z**-e * (I0 + I1 + I2) / (n - m)

    return integral(n, 1 + m - n), integral(m, 1 + n - m)


@numeric
def M_nu(nu: mpf, alpha: int, a: mpf, b: mpf, z: mpf) -> mpf:
    """(80): ∫ e^(-α z) z^ν M(a, b, z) dz, for α = 0 or 1. The paper writes α = -1 for 1.

    At ν = -1 the last lower parameter is 2, printed as 3.
    """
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
def Jz2exp(b0: mpf, b1: mpf, a2: mpf, b2: mpf, gammas: Sequence[mpf], x: mpf) -> mpf:
    """(85) `Jz2exp`: F2 for `homog3`, from (75) by Gauss's connection formula.

    The printed Meijer G is this sum's part in z². The printed sum has J_{2,1} for J_{2,2}.
    """
    (m, n), mu, (F1, F2) = m_plus_minus(b0, b1, b2), b1 / b2, stI(b0, b1, a2, b2, gammas, x)
    w1, w2 = (mp.gammaprod([2 - mu, b - a], [1 - a, 2 - a]) for a, b in ((m, n), (n, m)))
    return (w1 * F1 + w2 * F2) * (n - m) / (mu - 1)


@numeric
def expJ1(b0: mpf, b1: mpf, a2: mpf, b2: mpf, gammas: Sequence[mpf], x: mpf) -> tuple[mpf, mpf]:
    """(86) `expJ1`: F1 for `homog3` as a series in w = 1 - z, and F2 by the same expansion.

    This F2 differs from (85) by a constant. mpmath cannot evaluate (85) close to z = 1.
    """
    (m, n), mu, w, g = m_plus_minus(b0, b1, b2), b1 / b2, 1 + a2 * x / b2, _in_z(a2, b2, gammas)
    if abs(w) >= 1:
        raise ValueError("expJ1 diverges where |1 - z| ≥ 1")

    def integral(a: mpf, b: mpf, c: mpf, s: mpf) -> mpf:
        """∫ z^(m - μ - 2) (g0 + g1 z + g2 z²) w^(s - 1) 2F1(a, b; c; w) dz / (μ - 1)."""
        total = mpf(0)
        for i in count():
            nu_i = [(-1) ** i * g[k] * mp.binomial(m - mu - 2 + k, i) for k in range(3)]
            term = -(w ** (s + i)) / (s + i) * F32(a, b, s + i, c, s + i + 1, w)
            total += sum(nu_i) * term
            if s + i > 1 and mp.norm(nu_i, 1) * abs(term) <= mp.eps * abs(total):
                break
        return total / (mu - 1)

    return integral(m - 1, m, mu, mu), integral(2 - n, 1 - n, 2 - mu, mpf(1))
