"""Source integrals of any pair, for any shape, from Lagrange's identity.

If L P = c and L y = 0, then ∫ y c / (v x² W) dx = (P y' - P' y) / W. Where P is a multiple of c,
that is a closed form. Elsewhere P is a convergent power series that vanishes at both ends: then y'
drops out, and the two ends add without cancelling, whatever the size of the parameters.
"""

from fractions import Fraction
from functools import lru_cache

import flint
from flint import acb, acb_poly, arb

from glvg_ref.closed_form.basis import Basis
from glvg_ref.closed_form.equation import Equation, ball, flat_variance
from glvg_ref.closed_form.integrals.sources import Term
from glvg_ref.numerics.balls import magnitude
from glvg_ref.numerics.precision import log_ratio, to_ball, working_precision
from glvg_ref.special.continuation import Forcing, Ode, Polynomial, dirichlet_slope


def eigenvalue(equation: Equation, term: Term) -> Fraction:
    """λ such that L c = λ c, or 0 if there is none. It is b0 for c = 1 and b0 + b1 for c = x."""
    power = term.power
    if term.nu or (equation.a2 and power not in (0, 1)):
        return Fraction(0)
    v = flat_variance(equation)
    return equation.b0 + equation.b1 * power - v * power * (power - 1)


def elementary(equation: Equation, term: Term, basis: Basis, x: Fraction) -> list[acb]:
    """The antiderivatives for y1 and y2, where `eigenvalue` is not 0."""
    particular = term.at(equation, x) / ball(eigenvalue(equation, term))
    return [
        particular * (slope - ball(term.power / x) * value) / basis.wronskian
        for value, slope in (basis.y1.jet(), basis.y2.jet())
    ]


def flux(equation: Equation, term: Term, here: Fraction, there: Fraction) -> acb:
    """dP/dx at `here`, for the P that vanishes at `here` and at `there`."""
    # The march loses about two bits for each halving of its distance from the zero of v.
    first, last = (magnitude(equation.line(to_ball(x))) for x in (here, there))
    with working_precision(bits := flint.ctx.prec + 2 * abs(first - last)):
        return _flux(equation, term, here, there, bits)


@lru_cache(64)  # it is most of an integral's work, and the same for every pair
def _flux(equation: Equation, term: Term, here: Fraction, there: Fraction, bits: int) -> acb:
    # By the maximum principle |P| ≤ sup |c| / b0, and each factor of c is monotone.
    factors = (
        Term(Fraction(1), term.power, knot=here),
        Term(Fraction(1), Fraction(0), term.nu, here),
    )
    first, second = (abs(factor.at(equation, there)).max(arb(1)) for factor in factors)
    bound = first * second / ball(equation.b0).real
    origin = min(here, there) if equation.a2 > 0 else max(here, there)  # nearer the zero of v
    start, end = (_variable(equation, x, origin) for x in (here, there))
    slope = dirichlet_slope(_forced(equation, term, origin), start, end, lambda _: bound)
    return _in_x(equation, term, here, slope)


def wing_flux(equation: Equation, term: Term, here: Fraction, left: bool) -> acb:
    """dP/dx at `here`, for the P that vanishes at `here` and at the far end of the wing."""

    def bound(t: acb) -> arb:
        """The barriers x and 1: going outwards, c / x falls on the left and c on the right."""
        return abs(t.exp() / ball(equation.b0 + equation.b1) if left else ball(1 / equation.b0))

    end = acb(-flint.ctx.prec if left else flint.ctx.prec)
    slope = dirichlet_slope(_forced(equation, term, here), acb(0), end, bound, open_end=True)
    return _in_x(equation, term, here, slope)


def _variable(equation: Equation, x: Fraction, origin: Fraction) -> acb:
    """The variable t in which the coefficients are polynomials."""
    return acb(log_ratio(x, origin)) if equation.logarithmic else ball(x - origin)


def _in_x(equation: Equation, term: Term, x: Fraction, slope: acb) -> acb:
    return slope * term.at(equation, x) / ball(x if equation.logarithmic else 1)


def _forced(equation: Equation, term: Term, origin: Fraction) -> Ode:
    """L P = c in t: `odeLog`, `ode2` or `ode3`."""
    b0, b1, a2, power = map(ball, (equation.b0, equation.b1, equation.a2, term.power))
    if equation.logarithmic:
        level = acb(equation.line(to_ball(origin)))
    else:
        level = ball(equation.b2 + equation.a2 * origin)
    line = Polynomial(a2, [-level / a2]) if equation.a2 else Polynomial(level)
    if equation.logarithmic:
        return Ode(
            Polynomial(-line.factor, line.roots),
            [acb_poly([b0]), acb_poly([b1 + level, a2])],
            Forcing(acb_poly([power * level - ball(term.nu) * a2, power * a2]), line),
        )
    times, zero = equation.power, ball(-origin)
    return Ode(
        Polynomial(-(line.factor**times), [zero, zero, *list(line.roots) * times]),
        [acb_poly([b0]), acb_poly([b1 * ball(origin), b1])],
        Forcing(acb_poly([power]), Polynomial(acb(1), [zero])),
    )
