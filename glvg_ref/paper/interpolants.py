"""Section 5: the three interpolants of the previous maturity. In a wing, v = b2 + a2 log x."""

import mpmath as mp
from mpmath import mpf

from glvg_ref.paper.calls import numeric


@numeric
def linNew(x1: mpf, x3: mpf, P1: mpf, P3: mpf) -> tuple[mpf, mpf]:
    """(73) `linNew`: γ0 and γ2 of the put γ0 + γ2 x² through two neighbouring nodes."""
    return (P3 * x1**2 - P1 * x3**2) / (x1**2 - x3**2), (P1 - P3) / (x1**2 - x3**2)


@numeric
def int2(a2: mpf, b2: mpf, x: mpf, call: mpf, slope: mpf) -> tuple[mpf, mpf]:
    """(78) `int2`: γ∞ and ν of the call γ∞ z^-ν, with this value and slope at the last node x.

    The paper only bounds ν, in (B.6).
    """
    z = mp.log(x) + b2 / a2
    nu = -z * x * slope / call
    return call * z**nu, nu


@numeric
def int3(a2: mpf, b2: mpf, x: mpf, put: mpf) -> mpf:
    """(82) `int3`, (C.2) `omega`: ω0 of the put ω0 e^z / z through the first node x."""
    z = mp.log(x) + b2 / a2
    return put * z * mp.exp(-z)
