"""Section 4 and appendix A: fundamental pairs of -v x² y'' + b1 x y' + b0 y = 0.

Each function returns y1, y2 and W = y1 y2' - y2 y1' as functions of x = K / S. Powers take their
principal values, so a member may be complex: the constants C1 and C2 make the price real.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple, TypeAlias

import mpmath as mp
from mpmath import mpf

from glvg_ref.paper.calls import F21, M, U, numeric

Function: TypeAlias = Callable[[mpf], mpf]


class Pair(NamedTuple):
    y1: Function
    y2: Function
    W: Function


def pair_of(y1: Function, y2: Function, W: Function) -> Pair:
    """A pair whose functions take any kind of number."""
    return Pair(numeric(y1), numeric(y2), numeric(W))


@numeric
def homog(b0: mpf, b1: mpf, a2: mpf, b2: mpf) -> tuple[mpf, mpf, Function]:
    """(52) `homog`: α1, β1 and z(x), where v = b2 + a2 log x = a2 z."""
    return 1 + (b0 + b1) / a2, 2 + b1 / a2, numeric(lambda x: mp.log(x) + b2 / a2)


@numeric
def Kummer0(b0: mpf, b1: mpf, a2: mpf, b2: mpf) -> Pair:
    """(53) `Kummer0`, for β1 no integer. The printed W is that of M / Γ(β1), not of M."""
    alpha, beta, z = homog(b0, b1, a2, b2)
    return pair_of(
        lambda x: (a2 * z(x)) ** (beta - 1) * M(alpha, beta, z(x)),
        lambda x: a2 ** (beta - 1) * M(alpha - beta + 1, 2 - beta, z(x)),
        lambda x: (1 - beta) * (a2**2 * z(x)) ** (beta - 1) * mp.exp(z(x)) / (x * z(x)),
    )


@numeric
def Kummer1(b0: mpf, b1: mpf, a2: mpf, b2: mpf) -> Pair:
    """(54) `Kummer1`. y1 decays in a right wing (a2 > 0), and y2 in a left wing (a2 < 0)."""
    alpha, beta, z = homog(b0, b1, a2, b2)
    return _tricomi(lambda x: (a2 * z(x)) ** (beta - 1), alpha, beta, z, lambda x: 1 / x)


def _tricomi(front: Function, a: mpf, b: mpf, z: Function, dz: Function) -> Pair:
    """`front` times U(a, b, z) and e^z U(b - a, b, -z), with the Wronskian DLMF 13.2.38."""

    def W(x: mpf) -> mpf:
        phase = mp.expjpi(mp.sign(z(x)) * (a - b))
        return front(x) ** 2 * phase * z(x) ** -b * mp.exp(z(x)) * dz(x)

    return pair_of(
        lambda x: front(x) * U(a, b, z(x)),
        lambda x: front(x) * mp.exp(z(x)) * U(b - a, b, -z(x)),
        W,
    )


@numeric
def m_plus_minus(b0: mpf, b1: mpf, b2: mpf) -> tuple[mpf, mpf]:
    """(61) `m`: the roots m⁺ and m⁻ of b2 m (m - 1) = b1 m + b0. Below they are m and n."""
    root = mp.sqrt(4 * b2 * b0 + (b2 + b1) ** 2)
    return (b2 + b1 + root) / (2 * b2), (b2 + b1 - root) / (2 * b2)


def m_and_c(b0: mpf, b1: mpf, b2: mpf) -> tuple[mpf, mpf]:
    """The last line of (63) `homog2`: m = m⁺, and c."""
    m, _ = m_plus_minus(b0, b1, b2)
    return m, 2 * m - b1 / b2


@numeric
def homog2(b0: mpf, b1: mpf, a2: mpf, b2: mpf) -> Pair:
    """(63) `homog2`, (64) `wron1`: v = b2 + a2 x around z = -a2 x / b2 = 0, for c no integer."""
    (m, n), mu, dz = m_plus_minus(b0, b1, b2), b1 / b2, -a2 / b2
    c = 2 * m - mu
    return pair_of(
        lambda x: (dz * x) ** m * F21(m - 1, m, c, dz * x),
        lambda x: (dz * x) ** n * F21(n - 1, n, 2 - c, dz * x),
        lambda x: (1 - c) * dz * (dz * x) ** mu * (1 - dz * x) ** -mu,
    )


@numeric
def homog3(b0: mpf, b1: mpf, a2: mpf, b2: mpf) -> Pair:
    """(65) `homog3`: the same around z = 1, for μ = b1 / b2 = 2m - c no integer."""
    (m, n), mu, dz = m_plus_minus(b0, b1, b2), b1 / b2, -a2 / b2
    return pair_of(
        lambda x: (dz * x) ** m * F21(m - 1, m, mu, 1 - dz * x),
        lambda x: (dz * x) ** m * (1 - dz * x) ** (1 - mu) * F21(2 - n, 1 - n, 2 - mu, 1 - dz * x),
        lambda x: (mu - 1) * dz * (dz * x) ** mu * (1 - dz * x) ** -mu,
    )


@numeric
def solInf(b0: mpf, b1: mpf, a2: mpf, b2: mpf, sign: int = 1) -> Pair:
    """(A.3) `solInf1`, (A.2) `solInf2`: the same around z = ∞. The paper gives no W.

    The series `solInf1` continues y1 of (63) past |z| = 1. Here `hyp2f1` makes that continuation,
    so that the pair holds for |z| < 1 too. A `sign` of -1 takes m⁻ for m.
    """
    (m, n), mu, dz = m_plus_minus(b0, b1, b2)[:: int(sign)], b1 / b2, -a2 / b2
    scale = mp.expjpi(mp.sign(b2) * m) * mp.gammaprod([2 * m - mu], [m, 2 - n]) * dz
    return pair_of(
        lambda x: (dz * x) ** m * F21(m - 1, m, 2 * m - mu, dz * x),
        lambda x: F21(m, n, 2, 1 / (dz * x)),
        lambda x: scale * (1 - 1 / (dz * x)) ** -mu,
    )


@numeric
def solInf1(b0: mpf, b1: mpf, a2: mpf, b2: mpf, x: mpf) -> mpf:
    """(A.3) `solInf1`: y1 of (63) for |z| > 1, as a series in 1 / z. c - m must be no integer.

    (m)_k is the rising factorial Γ(m + k) / Γ(m), printed as Γ(m) / Γ(k).
    """
    (m, c), z = m_and_c(b0, b1, b2), -a2 * x / b2
    if abs(z) <= 1:
        raise ValueError("solInf1 diverges where |z| ≤ 1")
    Psi, psi = mpf(1), mp.digamma
    for k in count():
        weight = mp.rf(m - 1, k + 1) * mp.rf(m - c, k + 1) / (mp.factorial(k) * mp.factorial(k + 1))
        phi = psi(k + 1) + psi(k + 2) - psi(m + k) - psi(c - m - k)
        Psi -= weight * z ** (-k - 1) * (mp.log(-z) + phi)
        # Until k passes |m| and |m - c|, the weights may rise again.
        if k > abs(m) + abs(m - c) and abs(weight * z**-k) <= mp.eps * abs(Psi):
            break
    return z**m * (-z) ** (1 - m) * mp.gammaprod([c], [m, c - m + 1]) * Psi


@numeric
def q_k1_k2(b0: mpf, b1: mpf, b2: mpf, sign: int = -1) -> tuple[mpf, mpf, mpf]:
    """After (70) `G`: q, k1 and k2. The printed formula for k2 always comes to 1."""
    q = (b2**2 - b1 + sign * mp.sqrt(b2**4 + 2 * b2**2 * (2 * b0 + b1) + b1**2)) / 2
    return q, -q / b2**2, mpf(1)


@numeric
def G(b0: mpf, b1: mpf, a2: mpf, b2: mpf) -> Pair:
    """(71): v = s² with s = b2 + a2 x, by Kummer's functions of z = a2 b1 x / (b2² s).

    The factor before G is z^k1 (z / (b1 - b2² z))^k2, printed with b1 + b2² z. Up to a constant
    it is x (x / s)^k1.
    """
    return kummer_pair(*vol_in_kummer_form(b0, b1, a2, b2))


def vol_in_kummer_form(
    b0: mpf, b1: mpf, a2: mpf, b2: mpf
) -> tuple[Function, mpf, mpf, Function, Function]:
    """The factor before M and U in (71), their two parameters, z and dz / dx."""
    q, k1, _ = q_k1_k2(b0, b1, b2)
    a, b = q / b2**2, 2 - (b1 + 2 * q) / b2**2

    def z(x: mpf) -> mpf:
        return a2 * b1 * x / (b2**2 * (b2 + a2 * x))

    def front(x: mpf) -> mpf:
        return x * (x / (b2 + a2 * x)) ** k1 * mp.exp(-z(x))

    return front, a + b, b, z, lambda x: a2 * b1 / (b2 * (b2 + a2 * x) ** 2)


def kummer_pair(front: Function, a: mpf, b: mpf, z: Function, dz: Function) -> Pair:
    """`front` times M(a, b, z) and U(a, b, z)."""
    return pair_of(
        lambda x: front(x) * M(a, b, z(x)),
        lambda x: front(x) * U(a, b, z(x)),
        lambda x: -(front(x) ** 2) * mp.gammaprod([b], [a]) * z(x) ** -b * mp.exp(z(x)) * dz(x),
    )


@numeric
def degenerate_pair(b0: mpf, b1: mpf, a2: mpf, b2: mpf, power: int = 1) -> Pair:
    """Not in the paper: v = (b2 + a2 x)^`power` where a2 = 0, or b2 = 0, or b1 = 0 at power 2.

    At a2 = 0, y1 decays in a right wing and y2 in a left wing, as in (54).
    """
    if not a2:
        m, n = m_plus_minus(b0, b1, b2**power)
        return pair_of(lambda x: x**n, lambda x: x**m, lambda x: (m - n) * x ** (m + n - 1))
    if b2:
        if b1 or power != 2:
            raise ValueError("these coefficients are not degenerate: use homog2 or G")
        m, n = m_plus_minus(b0, 0, b2**2)
        return pair_of(
            lambda x: x**m * (b2 + a2 * x) ** n,
            lambda x: x**n * (b2 + a2 * x) ** m,
            lambda x: (n - m) * b2,
        )
    if b1:  # Kummer's equation in z = k / x^power
        k = -b1 / (power * a2**power)
        a, b = (-b0 / b1, mpf(2)) if power == 1 else (-(b0 + b1) / (2 * b1), mpf(0.5))
        z, dz = (lambda x: k / x**power), (lambda x: -power * k / x ** (power + 1))
        return _tricomi(lambda x: x ** (power - 1), a, b, z, dz)
    if power == 1:  # Bessel's functions of order 1, as Kummer's
        k = 4 * mp.sqrt(b0 / a2)
        z, dz = (lambda x: k / mp.sqrt(x)), (lambda x: -k / (2 * x**1.5))
        return _tricomi(lambda x: mp.exp(-z(x) / 2), mpf(1.5), mpf(3), z, dz)
    k = mp.sqrt(b0) / a2
    return pair_of(lambda x: x * mp.exp(-k / x), lambda x: x * mp.exp(k / x), lambda x: -2 * k)
