"""Which pair to use on an interval, and where a ghost point helps (section 6.1).

The paper puts its ghost point across z = 1 from a knot. That cannot be: v = b2 (1 - z) vanishes
there, so z - 1 keeps its sign between two knots. A ghost point is of use on the same side, where
the series at one singular point hands over to the series at the next. σ² is not changed there;
the solution is only joined C¹, as at a knot.
"""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from glvg_ref.closed_form.equation import Equation, checked_equation
from glvg_ref.closed_form.pairs import PairName, fundamental_pair
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.numerics.exact import Number, brief
from glvg_ref.numerics.reprs import exact_repr

MAX_CONDITION = 100
"""A pair is satisfactory if a join with it loses at most two digits."""

# Where the series on either side converge equally fast, in z and 1 - z, 1 - z and 1 / z, or,
# after Pfaff's transformation, z / (z - 1) and 1 / (1 - z). 8 / 5 is near the golden ratio.
_GHOSTS = (Fraction(1, 2), Fraction(8, 5), Fraction(-1))


class Stretch(NamedTuple):
    """A range of x, and the name of the pair to use on it."""

    low: Fraction
    high: Fraction
    name: PairName

    def __repr__(self) -> str:
        return exact_repr(self)


def choose_pairs(equation: Equation, low: Number, high: Number) -> list[Stretch]:
    """Numerically satisfactory pairs for x from `low` to `high`.

    That is one of the paper's pairs if it will do; else two of them, which meet at a ghost point;
    else "recessive", which always will.

    >>> equation = Equation("variance-strike", b0=1, b1="0.3", a2=-1, b2=1)
    >>> [(str(s.high), s.name) for s in choose_pairs(equation, "0.01", "0.999999")]
    [('1/2', 'homog2'), ('999999/1000000', 'homog3')]
    """
    start = checked_equation(equation).checked_point(low, "low")
    end = equation.checked_point(high, "high")
    if end <= start:
        raise InputError(f"high: must be above low, {brief(start)}, but is {brief(end)}")
    for ends in ([start, end], *([start, x, end] for x in _ghosts(equation) if start < x < end)):
        stretches = [_stretch(equation, a, b) for a, b in pairwise(ends)]
        if all(stretch.name != "recessive" for stretch in stretches):
            return stretches
    return [Stretch(start, end, "recessive")]


def _ghosts(equation: Equation) -> list[Fraction]:
    if equation.shape != "variance-strike" or not equation.a2:
        return []
    near = _homog3_radius(equation)
    return [-z * equation.b2 / equation.a2 for z in (*_GHOSTS, 1 - near, 1 + near)]


def _homog3_radius(equation: Equation) -> Fraction:
    """The |1 - z| at which `homog3` is about as well conditioned as the pairs farther off.

    Its members grow alike with m² |1 - z|, so at short maturities it serves only very near 1.
    """
    return min(Fraction(1, 4), abs(equation.b2) / equation.b0 / 10)


def _stretch(equation: Equation, low: Fraction, high: Fraction) -> Stretch:
    for name in _candidates(equation, low, high):
        if all(_satisfactory(equation, x, name) for x in (low, high)):
            return Stretch(low, high, name)
    return Stretch(low, high, "recessive")


def _candidates(equation: Equation, low: Fraction, high: Fraction) -> list[PairName]:
    """For 2F1, the pairs that belong to this range of z, that of the nearest singularity first."""
    if equation.shape != "variance-strike":
        return ["Kummer0", "Kummer1"] if equation.logarithmic else ["G"]
    if not equation.b2:
        return []
    least, most = sorted(-equation.a2 * x / equation.b2 for x in (low, high))
    near = _homog3_radius(equation)
    # Each range overlaps the next, around the ghost point between them.
    serves: dict[PairName, bool] = {
        "homog3": least >= Fraction(1, 4) and most <= Fraction(7, 4),
        "solInf": most <= Fraction(-1, 2) or least >= 1 + near,
        # Past z = 1 with complex m, it is the one that is well conditioned until z is near |m|².
        "homog2": (least >= -2 and most <= 1 - near) or least >= 1 + near,
    }
    names = [name for name, within in serves.items() if within]
    return names[::-1] if most <= Fraction(1, 2) else names


def _satisfactory(equation: Equation, x: Fraction, name: PairName) -> bool:
    try:
        return fundamental_pair(equation, x, name, digits=6).condition <= MAX_CONDITION
    except (InputError, PrecisionError):  # degenerate, or its parameters are out of reach
        return False
