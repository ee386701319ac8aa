"""`stInf` and `stInf0`: the tails `int2` and `int3` where v = b2 + a2 log x.

For each Kummer function J in a pair, y c / (v x² W) dx is ξ e^(-α t) t^ν J(a, b, t) dt, with
t = ±z. The constant ξ is taken from the pair and the source themselves, so it follows their
branches. The paper's ξ∞ has a2^(2 - β1) where a2^-β1 belongs.
"""

from fractions import Fraction
from typing import Literal, NamedTuple

from flint import acb

from glvg_ref.closed_form import log_variance
from glvg_ref.closed_form.basis import Member
from glvg_ref.closed_form.equation import Equation, ball
from glvg_ref.closed_form.integrals.kummer import Integrand
from glvg_ref.closed_form.integrals.sources import Term
from glvg_ref.closed_form.pairs import FORMULAS
from glvg_ref.numerics.precision import to_ball

KummerName = Literal["Kummer0", "Kummer1"]


class _Reduced(NamedTuple):
    """The integrand of one solution, in t = `sign` · z."""

    equation: Equation
    integrand: Integrand
    sign: int

    def t(self, x: Fraction) -> acb:
        return ball(self.sign / self.equation.a2) * self.equation.line(to_ball(x))

    def xi(self, term: Term, member: Member, wronskian: acb, x: Fraction) -> acb:
        lead = ball(self.sign * x) * self.equation.line(to_ball(x))  # v x² dt/dx
        front = member.factor.value * term.at(self.equation, x) / (lead * wronskian)
        return front / self.integrand.weight(self.t(x))

    def antiderivative(self, term: Term, member: Member, wronskian: acb, x: Fraction) -> acb:
        return self.xi(term, member, wronskian, x) * self.integrand.antiderivative(self.t(x))


def antiderivatives(equation: Equation, term: Term, x: Fraction, name: KummerName) -> list[acb]:
    """ξ U_ν for both members of `Kummer1`, or ξ M_ν for those of `Kummer0`."""
    y1, y2, wronskian = FORMULAS[equation.shape][name](equation, to_ball(x))
    return [
        reduced.antiderivative(term, member, wronskian, x)
        for reduced, member in zip(_reduced(equation, term, name), (y1, y2), strict=True)
    ]


def tail(equation: Equation, term: Term, x: Fraction, left: bool) -> acb:
    """The decaying solution's integral over the wing beyond x, with the W of "recessive"."""
    reduced = _reduced(equation, term, "Kummer1")[left]
    member = log_variance.at_infinity(equation, to_ball(x))[left]
    wronskian = log_variance.recessive(equation, to_ball(x)).wronskian
    outwards = reduced.xi(term, member, wronskian, x) * reduced.integrand.tail(reduced.t(x))
    return reduced.sign * outwards


def cost(equation: Equation, term: Term, x: Fraction) -> float:
    """About how many bits these formulas lose at x."""
    return max(item.integrand.cost(item.t(x)) for item in _reduced(equation, term, "Kummer1"))


def _reduced(equation: Equation, term: Term, name: KummerName) -> list[_Reduced]:
    """1 / W brings e^-z, `int3` brings e^z, and y2 of `Kummer1` brings another e^z."""
    alpha, beta = log_variance.parameters(equation)
    rise, nu = int(term.power), -term.nu
    if name == "Kummer0":
        second = Integrand("M", nu + 1 - beta, 1 - rise, alpha - beta + 1, 2 - beta)
        return [
            _Reduced(equation, item, 1)
            for item in (Integrand("M", nu, 1 - rise, alpha, beta), second)
        ]
    return [
        _Reduced(equation, Integrand("U", nu, 1 - rise, alpha, beta), 1),
        _Reduced(equation, Integrand("U", nu, rise, beta - alpha, beta), -1),
    ]
