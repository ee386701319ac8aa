"""Sections 5 and 5.3: the source integrals F_i = ∫ y_i c / (v x² W) dx, where v = b2 + a2 x.

`gammas` are γ0, γ1 and γ2 of the source c = γ0 + γ1 x + γ2 x². The paper's own integrals are in z,
with W still the Wronskian in x. `stI`, `Jz2exp` and `expJ1` turn them into F_i, by (72).
"""

from collections.abc import Callable, Sequence
from itertools import count

import mpmath as mp
from mpmath import mpf

from glvg_ref.paper.calls import F21, F32, numeric
from glvg_ref.paper.pairs import m_and_c


@numeric
def intZ(a2: mpf, b2: mpf, gammas: Sequence[mpf]) -> list[mpf]:
    """(74) `cx`, (D.3) `intZ`: the source's coefficients in z. The print inverts b2 / a2."""
    return [mp.mpmathify(gamma) * (-b2 / a2) ** k for k, gamma in enumerate(gammas)]


def _jacobian(a2: mpf, b2: mpf) -> mpf:
    """(72) `J1`: F_i over the paper's integral in z. The printed factor leaves out dx / dz."""
    return -a2 / b2**2


@numeric
def I0_I1_I2(
    b0: mpf, b1: mpf, a2: mpf, b2: mpf, gammas: Sequence[mpf], x: mpf
) -> tuple[mpf, mpf, mpf]:
    """(75) `stI`: the three terms of the integral in z of y1 of `homog2`."""
    (m, c), z, (g0, g1, g2) = m_and_c(b0, b1, b2), -a2 * x / b2, intZ(a2, b2, gammas)
    A = b2 / a2 * z ** (c - m - 1) / (c - 1)  # the printed A(z), over Γ(c)
    I0 = g0 * A / (c - m - 1) * F21(c - m - 1, c - m + 1, c, z)
    I1 = g1 * z * A / (c - m) * F21(c - m, c - m, c, z)
    if _is_pole(1 + m - c):  # this is m⁻
        return I0, I1, g2 * b2 / a2 / (c - 1) * _at_a_pole(1 + m - c, c, z)
    I2 = g2 * A * z**2 / (c - m + 1) * F32(c - m, c - m + 1, c - m + 1, c, 2 + c - m, z)
    return I0, I1, I2


@numeric
def Ical0_Ical1_Ical2(
    b0: mpf, b1: mpf, a2: mpf, b2: mpf, gammas: Sequence[mpf], x: mpf
) -> tuple[mpf, mpf, mpf]:
    """(77): the three terms of the integral in z of y2 of `homog2`."""
    (m, c), z, (g0, g1, g2) = m_and_c(b0, b1, b2), -a2 * x / b2, intZ(a2, b2, gammas)
    A = b2 / a2 / (1 - c) * z**-m  # Γ(1 - c) / Γ(2 - c) is 1 / (1 - c)
    I0 = g0 * A / m * F21(2 - m, -m, 2 - c, z)
    I1 = g1 * A * z / (m - 1) * F21(1 - m, 1 - m, 2 - c, z)
    if _is_pole(m):
        return I0, I1, g2 * b2 / a2 / (c - 1) * _at_a_pole(m, 2 - c, z)
    I2 = g2 * A * z**2 / (m - 2) * F32(1 - m, 2 - m, 2 - m, 2 - c, 3 - m, z)
    return I0, I1, I2


def _is_pole(m: mpf) -> bool:
    return bool(mp.isint(m) and m.real >= 2)


def _at_a_pole(m: mpf, c: mpf, z: mpf) -> mpf:
    """Not in the paper: ∫ z^(1 - m) 2F1(1 - m, 2 - m; c; z) dz at m = 2, 3, ..., term by term.

    The series ends with a term in 1 / z, whose integral the 3F2 of (75) and (77) cannot hold.
    """
    last = int(m.real) - 2
    return sum(
        mp.rf(1 - m, k) * mp.rf(2 - m, k) / (mp.rf(c, k) * mp.factorial(k))
        * (z ** (k - last) / (k - last) if k < last else mp.log(z))
        for k in range(last + 1)
    )  # fmt: skip


@numeric
def stI(b0: mpf, b1: mpf, a2: mpf, b2: mpf, gammas: Sequence[mpf], x: mpf) -> tuple[mpf, mpf]:
    """(72) `J1`, (76) `J2`: F1 and F2 for `homog2`, from the terms of (75) and (77)."""
    first = sum(I0_I1_I2(b0, b1, a2, b2, gammas, x))
    second = sum(Ical0_Ical1_Ical2(b0, b1, a2, b2, gammas, x))
    return _jacobian(a2, b2) * first, _jacobian(a2, b2) * second


def _omega1(b1: mpf, a2: mpf, b2: mpf) -> mpf:
    """(84) `Jz1`: the constant in the Wronskian of `homog3`. The printed 2m - c is b1 / b2."""
    return -a2 * (b1 / b2 - 1) / b2


@numeric
def J20_J21_J22(b0: mpf, b1: mpf, a2: mpf, b2: mpf, x: mpf) -> tuple[mpf, mpf, mpf]:
    """(85) `Jz2exp`: the integrals in z of y2 of `homog3`, for the sources 1, z and z²."""
    (m, c), z, rgamma = m_and_c(b0, b1, b2), -a2 * x / b2, mp.rgamma  # rgamma is 1 / Γ
    scale = mp.gamma(c - 2 * m + 2) / _omega1(b1, a2, b2)
    front = scale * mp.pi / mp.sinpi(c) * z**-m

    first = z ** (c - 1) * F21(c - m - 1, c - m + 1, c, z) / (c - m - 1)
    first *= rgamma(c) * rgamma(1 - m) * rgamma(2 - m)
    second = F21(2 - m, -m, 2 - c, z) / m * rgamma(2 - c) * rgamma(c - m) * rgamma(c - m + 1)
    J20 = front * (first + second)

    first = z * (c - m) * F21(1 - m, 1 - m, 2 - c, z) * rgamma(2 - c) * rgamma(c - m + 1) ** 2
    second = z**c * F21(c - m, c - m, c, z) / (c - m) * rgamma(c) * rgamma(1 - m) ** 2
    J21 = front / (m - 1) * (first - second)

    J22 = scale * rgamma(1 - m) * rgamma(2 - m) * rgamma(c - m) * rgamma(c - m + 1)
    return J20, J21, J22 * _G2333(2 - m, c - m + 1, z)


def _G2333(p: mpf, q: mpf, z: mpf) -> mpf:
    """Meijer's G^{2,3}_{3,3}(1, 1, 2; p, q, 0 | z), as the residues at its two rows of poles.

    These continue it past |z| = 1, where `meijerg` changes to another solution.
    """
    return sum(
        mp.gammaprod([other - b, b, b, b - 1], [1 + b])
        * z**b
        * F32(b - 1, b, b, 1 + b - other, 1 + b, z)
        for b, other in ((p, q), (q, p))
    )


@numeric
def Jz2exp(b0: mpf, b1: mpf, a2: mpf, b2: mpf, gammas: Sequence[mpf], x: mpf) -> mpf:
    """(85) `Jz2exp`: F2 for `homog3`. The printed sum has J_{2,1} for J_{2,2}."""
    return _jacobian(a2, b2) * mp.fdot(intZ(a2, b2, gammas), J20_J21_J22(b0, b1, a2, b2, x))


@numeric
def expJ1(b0: mpf, b1: mpf, a2: mpf, b2: mpf, gammas: Sequence[mpf], x: mpf) -> tuple[mpf, mpf]:
    """(86) `expJ1`: F1 for `homog3` as a series in w = 1 - z, and F2 by the same expansion.

    This F2 differs from (85) by a constant. mpmath cannot evaluate (85) close to z = 1.
    """
    (m, c), w, g = m_and_c(b0, b1, b2), 1 + a2 * x / b2, intZ(a2, b2, gammas)
    mu = b1 / b2  # the printed 2m - c
    if abs(w) >= 1:
        raise ValueError("expJ1 diverges where |1 - z| ≥ 1")

    def nu(i: int) -> mpf:
        return (-1) ** i * sum(g[k] * mp.binomial(c - m - 2 + k, i) for k in range(3))

    def J1_term(i: int) -> mpf:
        return -nu(i) / (mu + i) * w ** (mu + i) * F32(m - 1, m, mu + i, mu, mu + i + 1, w)

    def J2_term(i: int) -> mpf:
        return -nu(i) / (1 + i) * w ** (1 + i) * F32(c - m + 1, c - m, 1 + i, 2 - mu, 2 + i, w)

    factor = _jacobian(a2, b2) / _omega1(b1, a2, b2)
    return factor * _series(J1_term, past=1 - mu), factor * _series(J2_term, past=0)


def _series(term: Callable[[int], mpf], past: mpf) -> mpf:
    """The sum over i ≥ 0 of terms that may rise again until i is `past`.

    ν_i is a binomial times a quadratic in i. Two may vanish by chance, so three must be small.
    """
    terms = []
    for i in count():
        terms.append(term(i))
        if i > max(past, 1) and mp.norm(terms[-3:], 1) <= mp.eps * abs(sum(terms)):
            break
    return sum(terms)
