"""Section 4.3: v = s² with s = b2 + a2 x, solved by Kummer functions of z = a2 b1 x / (b2² s).

Below, k is the larger root of b2² k (k - 1) = b1 k + b0, and b = 2 k - b1 / b2².
"""

from fractions import Fraction

from flint import acb, arb

from glvg_ref.closed_form.basis import (
    Basis,
    Jet,
    Member,
    identity,
    kummer,
    positive_kummer,
    powers,
)
from glvg_ref.closed_form.equation import Equation, ball, characteristic_roots, integer_gap
from glvg_ref.errors import InputError


def exponents(equation: Equation, sign: int) -> list[acb]:
    """q with the given sign before its root, then k1, k2, a and b, as defined after `G`.

    The printed k2 is 1 for either q, and is given so also at b1 = 0, where the print has 0 / 0.
    """
    if not equation.b2:
        raise InputError('b2: k1, k2 and q need b2 ≠ 0; the pair "recessive" covers 0')
    plus, minus = characteristic_roots(equation.b2**2, equation.b0, equation.b1)
    k, other = (minus, plus) if sign > 0 else (plus, minus)
    gap = integer_gap(equation.b2**2, equation.b0, equation.b1)  # Arb's U must know an integer b
    b = 1 + k - other if gap is None else ball(1 - sign * gap)
    return [ball(equation.b2**2) * (1 - k), k - 1, acb(1), 1 - k, b]


def kummer_pair(equation: Equation, x: arb) -> Basis:
    """s (x / s)^k e^-z times M(a + b, b, z) and U(a + b, b, z): the pair after `G`.

    The factor is the paper's z^k1 (z / (b1 - b2² z))^k2 up to a constant; the print has a plus
    in that denominator. U is complex where z < 0.
    """
    if not (equation.a2 and equation.b2 and equation.b1):
        raise InputError('a2, b1, b2: "G" needs all three nonzero; use the pair "recessive"')
    _, k1, _, a, b = exponents(equation, -1)
    s, t, z = _variables(equation, x)
    return kummer(a + b, b, z).times(s.times(t.power(k1 + 1)).times(z.scaled(-1).exp()))


def recessive(equation: Equation, x: arb) -> Basis:
    """The solutions that are recessive as x / s tends to 0 and to ∞."""
    if not equation.a2:
        return powers(equation.b2**2, equation, identity(x))
    if not equation.b2:
        return _proportional(equation, x)
    s, t, z = _variables(equation, x)
    if not equation.b1:
        pair = powers(equation.b2**2, equation, t).times(s)
    elif equation.a2 * equation.b1 > 0:
        pair = kummer_pair(equation, x)
    else:
        _, k1, _, _, b = exponents(equation, -1)
        pair = kummer(k1, b, z.scaled(-1)).times(s.times(t.power(k1 + 1)))
    return pair if equation.b2 > 0 else pair.swapped()


def _proportional(equation: Equation, x: arb) -> Basis:
    """b2 = 0, which the paper leaves out: x times parabolic cylinder functions of 1 / x."""
    b0, b1, a2 = equation.b0, equation.b1, equation.a2
    if not b1:
        rate = ball(b0 / a2**2).sqrt()
        t = identity(x).power(-1).scaled(rate)
        pair = Basis(Member(t.scaled(-1).exp()), Member(t.exp()), 2 * t.slope)
        return pair.times(identity(x))
    t = identity(x).power(-2).scaled(ball(abs(b1) / (2 * a2**2)))
    a, half = (b0 + b1) / (2 * abs(b1)), Fraction(1, 2)
    if b1 < 0:
        pair = positive_kummer(a, half, t)
    else:
        pair = positive_kummer(a + half, half, t).times(t.scaled(-1).exp())
    return pair.times(identity(x)).swapped()


def _variables(equation: Equation, x: arb) -> tuple[Jet, Jet, Jet]:
    """s, x / s and z."""
    s = Jet(acb(equation.line(x)), ball(equation.a2))
    t = Jet(x / s.value, ball(equation.b2) / s.value**2)
    return s, t, t.scaled(ball(equation.a2 * equation.b1 / equation.b2**2))
