"""One step from the payoff in the forward frame, priced by the derived closed forms alone.

All is in x = K / F, at mpmath's present precision. Give exact numbers, such as fractions: they
choose among the cases. A piece that is nearly of another case loses digits, so keep some spare.
"""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import mpmath
import sympy

from derivations import derive, letters
from tests.support import number


class Piece(NamedTuple):
    """From `low` to `high`, the normal vol σ x is c0 + c1 x + c2 x².

    With `variance`, c0 is instead a constant normal variance σ² x².
    """

    low: Fraction
    high: Fraction
    c0: Fraction
    c1: Fraction = 0
    c2: Fraction = 0
    variance: bool = False


def case_of(piece, p):
    """The topic that derives the piece, and the suffix of its steps V and dV."""
    discriminant = piece.c1**2 - 4 * piece.c0 * piece.c2
    if piece.c2 == 0:
        return "linear-normal-vol" if piece.c1 else "constant-normal-variance", ""
    if discriminant >= 0:
        return "quadratic-two-roots" if discriminant else "quadratic-double-root", ""
    sign = discriminant * p + 8  # that of ω²
    return "quadratic-no-root", "" if sign > 0 else "_oscillating" if sign else "_critical"


@cache
def closed_form(topic, suffix=""):
    """(V, V') at x, as a function of p, c0, c1, c2, x0, V(x0), V'(x0) and x."""
    steps = derive(topic)
    names = "a da a0 da0 xi"
    known = dict(zip(letters(names), map(steps.__getitem__, names.split()), strict=True))
    (omega,) = letters("omega")
    known[omega] = sympy.sqrt((-1 if suffix == "_oscillating" else 1) * steps["omega_squared"])
    pair = [steps[name + suffix].xreplace(known) for name in ("V", "dV")]
    return sympy.lambdify(letters("p c0 c1 c2 x0 V0 dV0 x"), pair, "mpmath", cse=True)


def carried(piece, p, start, state, end):
    """(V, V') at `end`, from their `state` at `start`."""
    c0 = piece.c0 if piece.variance or piece.c1 or piece.c2 else piece.c0**2
    exact = map(number, (p, c0, piece.c1, piece.c2, start))
    return closed_form(*case_of(piece, p))(*exact, *state, number(end))


def _from_the_boundary(pieces, p, x, *, upper):
    state = mpmath.mpf(0), mpmath.mpf(1)
    for piece in reversed(pieces) if upper else pieces:
        start = piece.high if upper else piece.low
        end = min(max(x, piece.low), piece.high)
        if end != start:
            state = carried(piece, p, start, state, end)
    return state


@cache
def _weights():
    steps = derive("absorbing-boundaries")
    return sympy.lambdify(letters("y1 dy1 y2 dy2"), [steps["C1"], steps["C2"]], "mpmath")


def time_value(pieces, p, x):
    """The out-of-the-money price over the discounted forward, after a time `p`.

    The pieces are in order, and their outer ends are the absorbing boundaries.
    """
    lower, upper = (_from_the_boundary(pieces, p, 1, upper=side) for side in (False, True))
    below, above = _weights()(*lower, *upper)
    return (above if x > 1 else below) * _from_the_boundary(pieces, p, x, upper=x > 1)[0]
