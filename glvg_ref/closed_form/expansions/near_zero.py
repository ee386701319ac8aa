"""Solutions as power series in v / b2 = 1 - z, which section 5.3 mentions and does not give."""

from fractions import Fraction
from typing import Literal

from flint import arb

from glvg_ref.choices import DEFAULT_DIGITS, one_of
from glvg_ref.closed_form.equation import Equation
from glvg_ref.closed_form.expansions.frobenius import Frobenius, checked_size
from glvg_ref.closed_form.expansions.result import Expansion, check, expansion
from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import Number
from glvg_ref.numerics.precision import to_ball


def small_v_over_b2(
    equation: Equation,
    x: Number,
    member: Literal["y1", "y2"],
    order: int,
    digits: int = DEFAULT_DIGITS,
) -> Expansion:
    """A solution near the zero of v = b2 + a2 x, as |w|^s (1 + ... + c w^`order`) with w = v / b2.

    s is 0 for "y1" and 1 - b1 / b2 for "y2": these are the members of `homog3`, with |w| for w.
    Where b1 / b2 is an integer, as at r = q, that pair fails. Then the member with the smaller s
    gains terms in log|w|; at b1 = b2, "y2" starts as log|w|. The series converges, and the errors
    are bounds.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> from mpmath import nstr
    >>> equation = Equation("variance-strike", b0=1, b1=0, a2=-1, b2=1)
    >>> nstr(small_v_over_b2(equation, "0.999", "y2", order=1).value, 10)  # w (1 + w / 2)
    '0.0010005'
    """
    check(equation, order)
    if equation.shape != "variance-strike" or not (equation.a2 and equation.b2):
        raise InputError("equation: the expansion needs the shape variance-strike with a2, b2 ≠ 0")
    point, second = equation.checked_point(x), one_of(member, ("y1", "y2"), "member") == "y2"
    w = checked_size(1 + equation.a2 * point / equation.b2, "v / b2")
    return expansion(lambda: _summed(equation, w, second, order), digits, "the expansion in v / b2")


def _summed(equation: Equation, w: Fraction, second: bool, order: int) -> list[arb]:
    """With θ = w d/dw and μ = b1 / b2: (1 - w)² θ (θ - 1) y + μ (1 - w) θ y = (b0 / b2) w y."""
    mu = equation.b1 / equation.b2
    s, gap = (1 - mu, mu - 1) if second else (Fraction(0), 1 - mu)
    resonance = int(gap) if gap.denominator == 1 and (gap > 0 or (second and not gap)) else None
    polynomials = (0, mu - 1, 1), (-equation.b0 / equation.b2, 2 - mu, -2), (0, -1, 1)
    series = Frobenius(polynomials, to_ball(s), to_ball(gap), resonance)
    value, slope, value_rest, slope_rest = series.truncated(w, order)
    power, rate = to_ball(abs(w)) ** to_ball(s), to_ball(equation.a2 / (equation.b2 * w))
    return [power * value, power * rate * slope, power * value_rest, power * abs(rate) * slope_rest]
