"""Section 4.2 and appendix A: v = b2 + a2 x, solved by 2F1 in z = -a2 x / b2.

Below, m and n are the paper's m⁺ and m⁻, μ = b1 / b2 = m + n - 1, and c = 2 m - μ.
"""

from fractions import Fraction

from flint import acb, arb

from glvg_ref.closed_form.basis import (
    ONE,
    Basis,
    Jet,
    Member,
    identity,
    positive_kummer,
    powers,
)
from glvg_ref.closed_form.equation import (
    Equation,
    ball,
    characteristic_roots,
    integer_gap,
    rational_roots,
)
from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import brief


def exponents(equation: Equation) -> tuple[acb, acb, acb]:
    """m⁺ and m⁻ of `m`, which are complex for some b2 < 0, and c of `homog2`."""
    if not equation.b2:
        raise InputError('b2: the exponents m need b2 ≠ 0; the pair "recessive" covers 0')
    m, n = characteristic_roots(equation.b2, equation.b0, equation.b1)
    return m, n, 1 + m - n


def at_zero(equation: Equation, x: arb) -> Basis:
    """`homog2`, with the Wronskian `wron1`."""
    z, (m, n, c) = _argument(equation, x), exponents(equation)
    if integer_gap(equation.b2, equation.b0, equation.b1) is not None:
        raise InputError('b0, b1, b2: "homog2" is no pair where c is an integer; use "recessive"')
    return Basis(
        Member(z.power(m), "F", (m - 1, m, c), z),
        Member(z.power(n), "F", (n - 1, n, 2 - c), z),
        (1 - c) * _abel(equation, z),
    )


def at_one(equation: Equation, x: arb) -> Basis:
    """`homog3`."""
    z, (m, n, _) = _argument(equation, x), exponents(equation)
    mu = equation.b1 / equation.b2
    if mu.denominator == 1:
        raise InputError(
            f'b1: "homog3" is no pair where b1 / b2 is an integer, here {brief(mu)}; '
            'use "recessive"'
        )
    return Basis(
        _regular_at_one(mu, m, z), _singular_at_one(mu, m, n, z), ball(mu - 1) * _abel(equation, z)
    )


def at_infinity(equation: Equation, x: arb) -> Basis:
    """Appendix A: `solInf1` and `solInf2`, for z < 0 or z > 1.

    The logarithmic series `solInf1` is the continuation of y1 of `homog2`, and is computed so.
    """
    z, (m, n, c) = _argument(equation, x), exponents(equation)
    if equation.a2 < 0:
        raise InputError('a2: "solInf" needs a2 > 0, so that z = -a2 x / b2 is outside [0, 1]')
    if equation.b2 < 0 and _degenerate_at_infinity(equation):
        raise InputError(
            'b0, b1, b2: "solInf" is no pair where c, m or c - m + 1 is 0, -1, -2, ...; '
            'use "recessive"'
        )
    turn = (m if equation.b2 > 0 else -m).exp_pi_i()
    return Basis(
        Member(z.power(m), "F", (m - 1, m, c), z),
        _bounded_at_infinity(m, n, z),
        turn * _gammas(m, 2 - n, c) * _abel_outside(equation, z),
    )


def recessive(equation: Equation, x: arb) -> Basis:
    """The solutions that are recessive at the two singular points on either side of x."""
    if not equation.a2:
        return powers(equation.b2, equation, identity(x))
    if not equation.b2:
        return _proportional(equation, x)
    z, (m, n, c) = _argument(equation, x), exponents(equation)
    mu = equation.b1 / equation.b2
    if equation.b2 < 0:  # 1 < z < ∞
        w = z.power(-1).complement()
        if mu >= 1:
            rising = Member(ONE, "F", (m, n, ball(mu)), w)
        else:
            rising = Member(w.power(ball(1 - mu)), "F", (2 - m, 2 - n, ball(2 - mu)), w)
        wronskian = -_gammas(*rising.parameters) * _abel_outside(equation, z)
        return Basis(rising, _bounded_at_infinity(m, n, z), wronskian)
    if equation.a2 > 0:  # -∞ < z < 0
        rising = Member(z.scaled(-1).power(m), "F", (m - 1, m, c), z)
        wronskian = _gammas(m, 2 - n, c) * _abel_outside(equation, z)
        return Basis(rising, _bounded_at_infinity(m, n, z), wronskian)
    falling = _regular_at_one(mu, m, z) if mu >= 1 else _singular_at_one(mu, m, n, z)
    wronskian = -c.gamma() * _gammas(*falling.parameters) * _abel(equation, z)
    return Basis(Member(z.power(m), "F", (m - 1, m, c), z), falling, wronskian)


def _proportional(equation: Equation, x: arb) -> Basis:
    """b2 = 0, which the paper leaves out: z = 0 and z = 1 merge, and 2F1 becomes M and U."""
    b0, b1, a2 = equation.b0, equation.b1, equation.a2
    if not b1:  # √x K1(t) and √x I1(t), up to constants
        t = identity(x).scaled(ball(a2 / (4 * b0))).power(acb(-0.5))
        pair = positive_kummer(Fraction(3, 2), Fraction(3), t.scaled(2))
        return pair.times(t.scaled(-1).exp()).swapped()
    t = identity(x).power(-1).scaled(ball(abs(b1) / a2))
    if b1 < 0:
        return positive_kummer(-b0 / b1, Fraction(2), t).swapped()
    return positive_kummer(2 + b0 / b1, Fraction(2), t).times(t.scaled(-1).exp()).swapped()


def _argument(equation: Equation, x: arb) -> Jet:
    if not equation.a2 or not equation.b2:
        raise InputError('a2, b2: z = -a2 x / b2 needs both nonzero; use the pair "recessive"')
    return identity(x).scaled(ball(-equation.a2 / equation.b2))


def _regular_at_one(mu: Fraction, m: acb, z: Jet) -> Member:
    return Member(z.power(m), "F", (m - 1, m, ball(mu)), z.complement())


def _singular_at_one(mu: Fraction, m: acb, n: acb, z: Jet) -> Member:
    factor = z.power(m).times(z.complement().power(ball(1 - mu)))
    return Member(factor, "F", (2 - n, 1 - n, ball(2 - mu)), z.complement())


def _bounded_at_infinity(m: acb, n: acb, z: Jet) -> Member:
    return Member(ONE, "F", (m, n, acb(2)), z.power(-1))


def _gammas(a: acb, b: acb, c: acb) -> acb:
    return c.gamma() * a.rgamma() * b.rgamma()


def _abel(equation: Equation, z: Jet) -> acb:
    """z^μ (1 - z)^-μ dz/dx: by Abel's identity every Wronskian is a multiple of it."""
    mu = ball(equation.b1 / equation.b2)
    return z.value**mu * (1 - z.value) ** -mu * z.slope


def _abel_outside(equation: Equation, z: Jet) -> acb:
    """The multiple of `_abel` that is real for z outside [0, 1]."""
    return (1 - 1 / z.value) ** ball(-equation.b1 / equation.b2) * z.slope


def _degenerate_at_infinity(equation: Equation) -> bool:
    """Whether a gamma function in the Wronskian has a pole."""
    if roots := rational_roots(equation.b2, equation.b0, equation.b1):
        m, n = roots
        return any(p <= 0 and p.denominator == 1 for p in (1 + m - n, m, 2 - n))
    return False
