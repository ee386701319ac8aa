"""Section 6: the variances at which one maturity has the market's puts.

(88) has four equations at each of n knots. They are solved by elimination:

- n make v continuous. They hold once the unknowns are the variances at the knots.
- 2n make the put and its slope continuous. They are linear in C1 and C2, and `join` solves them.
- n set the put to its quote. They remain, for the n variances.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING

import mpmath as mp
from mpmath import mpf

from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.numerics.exact import Number, brief, excerpt, positive
from glvg_ref.numerics.settings import default_settings
from glvg_ref.paper.pieces import Solution, pieces
from glvg_ref.paper.price import advance, before_the_last_step
from glvg_ref.paper.process import Step

if TYPE_CHECKING:
    from glvg_ref.model.model import Model
    from glvg_ref.model.slices import Slice

_WIDEST_DIFFERENCE = 0.125  # of a log-variance. Over more, a difference quotient is a poor slope
_LONGEST_STEP = 1  # of a log-variance. Over more, the prices are far from linear in it
_MAX_STEPS = 25  # a guess that is off by a factor of 100 needs about half of these
_MAX_HALVINGS = 8  # a step that must be shorter would not arrive within `_MAX_STEPS`
# A step may land on a small a2 or b2, where mpmath gives out. A shorter one is then tried. Each
# failure takes seconds, and more than these mean that the root itself is such a place.
_MAX_FAILURES = 2
_FAILURES = (ArithmeticError, ValueError, mp.libmp.NoConvergence)


def finSystem(solution: Solution, puts: Iterable[Number]) -> list[tuple[mpf, mpf, mpf, mpf]]:
    """(88) `finSystem`: at each knot, by how much each of its four equations fails.

    In the paper's order and in units of spot, they are: the jump of the put, the put less its
    quote, the jump of the put's slope, and the jump of v. `puts` are present values.
    """
    step, split, breaks, parts, C = solution
    quotes, rows = _exact_puts(puts, step.slice), []
    with default_settings():
        for x, quote in zip(pieces(step)[0], quotes, strict=True):
            i = breaks.index(x)
            left, right = parts[i], parts[i + 1]
            jump, kink = (right.V(x, order, C[i + 1]) - left.V(x, order, C[i]) for order in (0, 1))
            if x == split:  # V turns from the put into the call
                jump, kink = jump + (step.A * x - step.B), kink + step.A
            miss = solution.put(x) - quote / step.model.spot
            rows.append((jump, miss, kink, right.piece.v(x) - left.piece.v(x)))
    return rows


def calibrate(model: "Model", puts: Iterable[Number]) -> list[mpf]:
    """(88) `finSystem`: the variances of the last slice at which it prices `puts`.

    `puts` are the market's present values at that slice's knots. Its variances are the first guess,
    and the rest of the model stays as it is. The work is done at twice the ambient precision.

    >>> from glvg_ref import Model, Slice
    >>> guess = Model(100, [Slice(1, [100], ["0.09"])])
    >>> [mp.nstr(variance, 10) for variance in calibrate(guess, [100 / mp.sqrt(201)])]
    ['0.04']
    """
    quotes = _exact_puts(puts, model.glvg_slices("the paper")[-1])
    with default_settings():
        tolerance = +mp.eps
        with mp.workprec(2 * mp.mp.prec):
            variances = _variances(model, quotes, tolerance)
        return [+variance for variance in variances]


def _exact_puts(puts: Iterable[Number], item: "Slice") -> list[Fraction]:
    if isinstance(puts, str | Mapping) or not isinstance(puts, Iterable):
        raise InputError(f"puts: expected a list of numbers, got {excerpt(puts)}")
    quotes = [positive(put, f"puts[{index}]") for index, put in enumerate(puts)]
    if len(quotes) != len(item.strikes):
        raise InputError(f"puts: there are {len(quotes)} for {len(item.strikes)} knots")
    return quotes


def _variances(model: "Model", quotes: list[Fraction], tolerance: mpf) -> list[mpf]:
    """Newton's method in logarithms, which keep variances positive and weigh small prices alike."""
    previous, step = before_the_last_step(model, model.slices[-1].maturity)
    knots, puts = pieces(step)[0], [mp.mpmathify(quote / model.spot) for quote in quotes]
    _refuse_arbitrage(step, knots, puts)
    time_values = [put - max(step.A * x - step.B, 0) for x, put in zip(knots, puts, strict=True)]

    def solved(logs: mp.matrix) -> Solution:
        trial = replace(step.slice, variances=tuple(map(mp.exp, logs)))
        return advance(previous, step._replace(slice=trial))

    def errors(logs: mp.matrix) -> mp.matrix:
        found = solved(logs)
        prices = [min(found.put(x), found.call(x)) for x in knots]
        if min(prices) <= 0:
            raise PrecisionError("a trial has a price that is not above its intrinsic value")
        return mp.matrix([mp.log(a / b) for a, b in zip(prices, time_values, strict=True)])

    try:
        logs = _newton(errors, mp.matrix([*map(mp.log, step.slice.variances)]), tolerance)
        # `join` trusts the Wronskian's formula, so a wrong value of mpmath's leaves a jump.
        for (jump, *_), size in zip(finSystem(solved(logs), quotes), time_values, strict=True):
            if abs(jump) > tolerance * size:
                raise PrecisionError("the put that it found is not continuous")
    except InputError:
        raise
    except _FAILURES as error:
        cause = error if isinstance(error, PrecisionError) else "mpmath fails on a trial"
        raise PrecisionError(
            f"(88) was not solved at maturity {brief(step.slice.maturity)}: {cause}. The puts may "
            "be out of the model's reach, or the formulas may need a closer guess or more digits. "
            "glvg_ref.calibrate needs neither, and tells whether a fit exists"
        ) from error
    return [*map(mp.exp, logs)]


def _refuse_arbitrage(step: Step, knots: list[mpf], puts: list[mpf]) -> None:
    """A put is above its intrinsic value and convex, with a slope that rises from 0 toward A."""
    points = pairwise([(0, 0), *zip(knots, puts, strict=True)])
    slopes = [(P2 - P1) / (x2 - x1) for (x1, P1), (x2, P2) in points] + [step.A]
    for index, (x, put) in enumerate(zip(knots, puts, strict=True)):
        if put <= step.A * x - step.B:
            raise InputError(f"puts[{index}]: it is not above its intrinsic value")
        if slopes[index] >= slopes[index + 1]:
            raise InputError(f"puts[{index}]: a butterfly or a spread at this strike is arbitrage")


def _newton(f: Callable[[mp.matrix], mp.matrix], at: mp.matrix, tolerance: mpf) -> mp.matrix:
    """The root of f, with a Jacobian of difference quotients.

    Their width is the distance that is left, so it shrinks only near the root. A tiny width would
    give a flat first guess a tiny a2, at which mpmath's Kummer functions fail.
    """
    value, width, failures = f(at), mpf(_WIDEST_DIFFERENCE), 0
    for _ in range(_MAX_STEPS):
        moves = [width * mp.eye(len(at)).column(i) for i in range(len(at))]
        inverse = mp.matrix([list((f(at + move) - value) / width) for move in moves]).T ** -1
        full_step = -inverse * value
        step = full_step / max(1, mp.norm(full_step, mp.inf) / _LONGEST_STEP)
        for _ in range(_MAX_HALVINGS):
            try:
                value = f(at + step)
                distance = mp.norm(inverse * value)
            except _FAILURES:
                failures, distance = failures + 1, mp.inf
                if failures > _MAX_FAILURES:
                    raise
            if distance <= tolerance:
                return at + step - inverse * value
            if distance < mp.norm(full_step):
                break
            step /= 2
        else:
            break
        at, width = at + step, min(distance, _WIDEST_DIFFERENCE)
    raise PrecisionError("Newton's method does not converge")
