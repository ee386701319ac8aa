"""Not in the paper: its solutions, rearranged into a real pair that exists for all coefficients.

The paper's own pairs may be complex, and fail at integer parameters, as at r = q.
"""

import mpmath as mp
from mpmath import mpf

from glvg_ref.choices import SHAPES, one_of
from glvg_ref.paper.calls import F21, numeric
from glvg_ref.paper.pairs import (
    Function,
    Pair,
    degenerate_pair,
    homog,
    kummer_pair,
    m_plus_minus,
    pair_of,
    vol_in_kummer_form,
)


def recessive(shape: str, b0: mpf, b1: mpf, a2: mpf, b2: mpf) -> Pair:
    """The pair that `glvg piece` prints: real and positive, with y1 / y2 rising in x.

    So y1 decays in a left wing, and y2 in a right wing. A wing's shape is "variance-log-strike".

    >>> y1, y2, W = recessive("variance-strike", 1, 0, 0, "0.5")  # x² and 1 / x
    >>> print(y1(2), y2(2), W(2))
    4.0 0.5 -3.0
    """
    for_shape = {
        "variance-log-strike": _variance_log_strike,
        "variance-strike": _variance_strike,
        "vol-strike": _vol_strike,
    }
    return for_shape[one_of(shape, SHAPES, "shape")](b0, b1, a2, b2)


@numeric
def _variance_log_strike(b0: mpf, b1: mpf, a2: mpf, b2: mpf) -> Pair:
    if not a2:
        return _swapped(degenerate_pair(b0, b1, a2, b2))
    alpha, beta, z = homog(b0, b1, a2, b2)
    pair = _kummer(lambda x: (a2 * z(x)) ** (beta - 1), alpha, beta, z, lambda x: 1 / x, a2 < 0)
    return pair if a2 > 0 else _swapped(pair)


@numeric
def _variance_strike(b0: mpf, b1: mpf, a2: mpf, b2: mpf) -> Pair:
    if not a2:
        return _swapped(degenerate_pair(b0, b1, a2, b2))
    if not b2 and b1:
        z, dz = (lambda x: -b1 / (a2 * x)), (lambda x: b1 / (a2 * x**2))
        return _swapped(_kummer(lambda x: 1, -b0 / b1, mpf(2), z, dz, b1 > 0))
    if not b2:
        z, dz = (lambda x: 4 * mp.sqrt(b0 / (a2 * x))), (lambda x: -2 * mp.sqrt(b0 / (a2 * x**3)))
        return _swapped(_kummer(lambda x: mp.exp(-z(x) / 2), mpf(1.5), mpf(3), z, dz))
    return _between_singular_points(b0, b1, a2, b2)


def _between_singular_points(b0: mpf, b1: mpf, a2: mpf, b2: mpf) -> Pair:
    """z lies between two of 0, 1 and ∞. From one to the other, u rises with x from 0 to 1."""
    (m, n), mu, dz = m_plus_minus(b0, b1, b2), b1 / b2, -a2 / b2
    c, s = 2 * m - mu, max(0, 1 - mu)
    if b2 < 0:  # z > 1, and m and n may be complex conjugates
        u, du = (lambda x: 1 - 1 / (dz * x)), (lambda x: 1 / (dz * x**2))
        return _gauss(lambda u: u**s, m + s, n + s, mu + 2 * s, mpf(2), u, du)
    if a2 > 0:  # z < 0
        u, du = (lambda x: dz * x / (dz * x - 1)), (lambda x: -dz / (dz * x - 1) ** 2)
        return _gauss(lambda u: u**m, m, 2 - n, c, mpf(2), u, du)
    u, du = (lambda x: dz * x), (lambda x: dz)  # 0 < z < 1
    return _gauss(lambda u: u**m * (1 - u) ** s, m - 1 + s, m + s, c, mu + 2 * s, u, du)


@numeric
def _vol_strike(b0: mpf, b1: mpf, a2: mpf, b2: mpf) -> Pair:
    if not a2 or not b1:
        pair = degenerate_pair(b0, b1, a2, b2, power=2)
        return pair if a2 and b2 >= 0 else _swapped(pair)
    if not b2:
        z, dz = (lambda x: -b1 / (2 * a2**2 * x**2)), (lambda x: b1 / (a2**2 * x**3))
        return _swapped(_kummer(lambda x: x, -(b0 + b1) / (2 * b1), mpf(0.5), z, dz, b1 > 0))
    pair = _kummer(*vol_in_kummer_form(b0, b1, a2, b2), z_is_negative=a2 * b1 < 0)
    return pair if b2 > 0 else _swapped(pair)


def _swapped(pair: Pair) -> Pair:
    return pair_of(pair.y2, pair.y1, lambda x: -pair.W(x))


def _kummer(
    f: Function, a: mpf, b: mpf, z: Function, dz: Function, z_is_negative: bool = False
) -> Pair:
    """f M(a, b, z) and f U(a, b, z), once z is made positive and b at least 1."""
    if z_is_negative:  # M(a, b, z) = e^z M(b - a, b, -z)
        return _kummer(lambda x: f(x) * mp.exp(z(x)), b - a, b, lambda x: -z(x), lambda x: -dz(x))
    if b < 1:  # U(a, b, z) = z^(1 - b) U(a - b + 1, 2 - b, z)
        return _kummer(lambda x: f(x) * z(x) ** (1 - b), a - b + 1, 2 - b, z, dz)
    return kummer_pair(f, a, b, z, dz)


def _gauss(f: Function, a: mpf, b: mpf, c: mpf, d: mpf, u: Function, du: Function) -> Pair:
    """f(u) times 2F1(a, b; c; u) and 2F1(a, b; d; 1 - u), where c + d = a + b + 1."""
    scale = mp.re(mp.gammaprod([c, d], [a, b]))
    return pair_of(
        lambda x: f(u(x)) * mp.re(F21(a, b, c, u(x))),
        lambda x: f(u(x)) * mp.re(F21(a, b, d, 1 - u(x))),
        lambda x: -(f(u(x)) ** 2) * scale * u(x) ** -c * (1 - u(x)) ** -d * du(x),
    )
