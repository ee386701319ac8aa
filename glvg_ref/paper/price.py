"""The price: V = C1 y1 + C2 y2 + I12 on each piece, joined with a continuous derivative.

V is the put left of `split` and the call from there on. With `split` at the forward it is the
covered put (45), whose kink (46) leaves out. At the spot it has no source in the first step.
"""

from bisect import bisect_right
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import TYPE_CHECKING

import mpmath as mp
from mpmath import mpf

from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.exact import Number, positive
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.paper.pieces import Part, Solution, pieces
from glvg_ref.paper.process import Step, steps
from glvg_ref.paper.sources import exact, interpolated, payoff

if TYPE_CHECKING:
    from glvg_ref.model.model import Model


def advance(previous: Solution | None, step: Step) -> Solution:
    """(37) `finDupPutM`: one step in maturity, from the payoff if there is no `previous`."""
    knots, on = pieces(step)
    if previous is None:
        split, more_breaks, part = payoff()
    elif step.model.source == "exact":
        split, more_breaks, part = exact(previous)
    else:
        split, more_breaks, part = interpolated(previous, knots, on)
    breaks = sorted({*knots, split, *more_breaks})
    ends = pairwise([mpf(0), *breaks, mp.inf])
    parts = [part(on[bisect_right(knots, low)], low, high) for low, high in ends]
    return Solution(step, split, breaks, parts, join(step, split, breaks, parts))


def join(step: Step, split: mpf, breaks: list[mpf], parts: list[Part]) -> list[mp.matrix]:
    """C1 and C2 of each part, such that the put is C¹ and V → 0 in the wings.

    These are the equations of (88) that are linear. `calibrate` solves the others.
    """
    i = breaks.index(split)
    left, right = (parts[: i + 1], breaks[: i + 1]), (parts[:i:-1], breaks[i:][::-1])
    # From each wing to `split`: the solution that decays in the wing, and a particular one.
    decaying_left, f = _inward(*left, [0, 1], with_I12=False)
    decaying_right, g = _inward(*right, [1, 0], with_I12=False)
    particular_left, put = _inward(*left, [0, 0], with_I12=True)
    particular_right, call = _inward(*right, [0, 0], with_I12=True)
    # Add the multiples s f and t g that make put - call = A x - B there, in value and in slope.
    gap = mp.matrix([step.A * split - step.B, step.A]) - put + call
    s, t = ((gap[0] * h[1] - gap[1] * h[0]) / (f[0] * g[1] - f[1] * g[0]) for h in (g, f))
    return [P + s * D for P, D in zip(particular_left, decaying_left, strict=True)] + [
        P + t * D for P, D in zip(particular_right, decaying_right, strict=True)
    ][::-1]


def _inward(
    parts: list[Part], ends: list[mpf], start: list[int], with_I12: bool
) -> tuple[list[mp.matrix], mp.matrix]:
    """The constants that continue a wing's solution C¹, and its value and slope at the last end."""

    def at(part: Part, x: mpf, C: Sequence[mpf]) -> mp.matrix:
        return mp.matrix([part.V(x, order, C, with_I12) for order in (0, 1)])

    C = [mp.matrix(start)]
    for (outer, inner), x in zip(pairwise(parts), ends, strict=False):
        C.append(inner.constants(x, at(outer, x, C[-1]) - at(inner, x, [0, 0])))
    return C, at(parts[-1], ends[-1], C[-1])


@with_default_settings
def solution(model: "Model", maturity: Number) -> Solution:
    """The model at one maturity. With the exact source, at most two steps may lead to it."""
    return advance(*before_the_last_step(model, maturity))


def before_the_last_step(model: "Model", maturity: Number) -> tuple[Solution | None, Step]:
    """The last step to `maturity`, after the solution from which it starts: None for the payoff."""
    *earlier, last = steps(model, maturity)
    if len(earlier) > 1 and model.source == "exact":
        raise PrecisionError("a third maturity with the exact source needs quad within quad")
    return reduce(advance, earlier, None), last


@with_default_settings
def put(model: "Model", maturity: Number, strike: Number) -> mpf:
    """(45) `P2V`: the put's present value.

    >>> from glvg_ref import Model, Slice
    >>> mp.nstr(put(Model(100, [Slice(1, [100], ["0.04"])]), 1, 100), 10)  # 100 / √201
    '7.053456159'
    """
    x = mp.mpmathify(positive(strike, "strike") / model.spot)
    return solution(model, maturity).put(x) * model.spot
