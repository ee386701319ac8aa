"""Section 4.1: v = b2 + a2 log x, where the solutions are Kummer functions of z = v / a2.

The paper differentiates in χ = log x. Here derivatives are in x, as for the other shapes, so
its Wronskians are x times these.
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
from glvg_ref.closed_form.equation import Equation, ball
from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import brief


def parameters(equation: Equation) -> tuple[Fraction, Fraction]:
    """α1 and β1 of `homog`."""
    if not equation.a2:
        raise InputError('a2: Kummer\'s equation needs a2 ≠ 0; the pair "recessive" covers 0')
    return 1 + (equation.b0 + equation.b1) / equation.a2, 2 + equation.b1 / equation.a2


def at_zero(equation: Equation, x: arb) -> Basis:
    """`Kummer0`. The printed Wronskian has sin(π β1) / π where 1 - β1 belongs."""
    alpha, beta = parameters(equation)
    if beta.denominator == 1:
        raise InputError(
            f'b1: "Kummer0" is no pair where β1 = 2 + b1 / a2 is an integer, here {brief(beta)}; '
            'use "recessive"'
        )
    z, front = _variables(equation, x)
    constant = ball(equation.a2) ** ball(beta - 1)
    return Basis(
        Member(front, "M", (ball(alpha), ball(beta)), z),
        Member(ONE.scaled(constant), "M", (ball(alpha - beta + 1), ball(2 - beta)), z),
        ball(1 - beta) * constant * front.value * z.value.exp() * z.slope / z.value,
    )


def at_infinity(equation: Equation, x: arb) -> Basis:
    """`Kummer1`. One member lies on the cut of U, and is complex; the other decays in its wing."""
    alpha, beta = parameters(equation)
    z, front = _variables(equation, x)
    turn = ball(alpha - beta if equation.a2 > 0 else beta - alpha).exp_pi_i()
    return Basis(
        Member(ONE, "U", (ball(alpha), ball(beta)), z),
        Member(z.exp(), "U", (ball(beta - alpha), ball(beta)), z.scaled(-1)),
        turn * z.value ** ball(-beta) * z.value.exp() * z.slope,
    ).times(front)


def recessive(equation: Equation, x: arb) -> Basis:
    """The U of `Kummer1` that is real, and the M of `Kummer0` that is smaller as v → 0."""
    if not equation.a2:
        return powers(equation.b2, equation, identity(x))
    alpha, beta = parameters(equation)
    z, front = _variables(equation, x)
    if equation.a2 > 0:
        return positive_kummer(alpha, beta, z).times(front)
    return positive_kummer(beta - alpha, beta, z.scaled(-1)).times(front.times(z.exp())).swapped()


def _variables(equation: Equation, x: arb) -> tuple[Jet, Jet]:
    """z and (a2 z)^(β1 - 1)."""
    v = Jet(acb(equation.line(x)), ball(equation.a2) / x)
    return v.scaled(ball(1 / equation.a2)), v.power(ball(parameters(equation)[1] - 1))
