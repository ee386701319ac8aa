"""Section 6: the derivatives in z of the special functions, which a port needs for (88).

The rest of this package differentiates by `mpmath.diff`, and so does not depend on these.
"""

import mpmath as mp
from mpmath import mpf

from glvg_ref.paper.calls import F21, F32, U, numeric


@numeric
def derivative_2F1(a: mpf, b: mpf, c: mpf, z: mpf) -> mpf:
    """After (88): the derivative of 2F1(a, b; c; z)."""
    return a * b / c * F21(a + 1, b + 1, c + 1, z)


@numeric
def derivative_3F2(a: mpf, b: mpf, c: mpf, d: mpf, e: mpf, z: mpf) -> mpf:
    """After (88): the derivative of 3F2(a, b, c; d, e; z). The printed factor swaps c and e."""
    return a * b * c / (d * e) * F32(a + 1, b + 1, c + 1, d + 1, e + 1, z)


@numeric
def derivative_G(nu: mpf, alpha1: mpf, beta1: mpf, z: mpf) -> mpf:
    """(89): the derivative of G^{2,2}_{2,3}(ν, 1 + α1 - β1; 0, 1 - β1, ν - 1 | -z).

    The printed second term lacks its 1 / z.
    """
    G = mp.meijerg([[nu, 1 + alpha1 - beta1], []], [[0, 1 - beta1], [nu - 1]], -z)
    gammas = mp.gamma(1 - alpha1) * mp.gamma(beta1 - alpha1)
    return gammas / z * U(beta1 - alpha1, beta1, -z) + (nu - 1) / z * G
