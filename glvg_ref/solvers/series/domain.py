"""Where to cut the infinite wings.

Forcing Y to zero at a cut x_c leaves a kink there, and by the comparison principle a kink of
size J changes Y(x) by at most J · min(x, x_c), at this maturity and, discounted, at all later
ones. The cuts are placed by an estimate of Y; `cut_effect` then checks that bound.
"""

import math
from collections.abc import Iterator
from itertools import islice

from gmpy2 import mpfr, mpq

from glvg_ref.solvers.series.numbers import log_size
from glvg_ref.solvers.series.problem import ONE, Cell, Problem
from glvg_ref.solvers.series.sources import Piecewise


class TooStiff(Exception):
    """More cells are needed than the caller allows."""


def outward(
    problem: Problem,
    start: mpq,
    reach: mpq,
    direction: int,
    size: float,
    depth: float,
    shielded: bool,
) -> Iterator[Cell]:
    """The cells from `start` past `reach`, until a cut would change Y(`reach`) by e^-`depth`.

    `size` is about log Y(`start`). If `shielded`, count on this step's own operator to damp the
    cut's effect; that holds for this maturity alone. Rounding in a cell acts like a cut there,
    so the cells need ever fewer bits on the way out.
    """
    goal = size - depth if start == reach else None
    damping = 0.0
    for cell in problem.cells(start, direction):
        needed = math.inf if goal is None else (size - damping - goal) / math.log(2)
        # Even the last cell keeps a share of the bits, so that its error differs between plans.
        dropped_bits = problem.bits - max(needed, problem.bits / 3)
        yield cell._replace(dropped_bits=int(dropped_bits)) if dropped_bits > 0 else cell
        far = cell.panel.high if direction > 0 else cell.panel.low
        decay, growth = (cell.fall, cell.rise) if direction > 0 else (cell.rise, cell.fall)
        size = max(size - decay, problem.source.log_size(far))
        if goal is None:
            if (far - reach) * direction >= 0:
                goal, reach = size - depth, far
            continue
        if shielded:
            damping += growth
        elif direction > 0:
            damping = log_size(mpfr(far / reach))
        if size - damping < goal:
            return


def whole_line(
    problem: Problem, low: mpq, high: mpq, depth: float, most: int, shielded: bool
) -> list[Cell]:
    """Cells on which Y is right from `low` to `high`, and unless `shielded`, fit to be a source."""
    first = next(problem.cells(ONE, 1))
    size = problem.source.log_size(ONE)
    if size == -math.inf:  # the payoff's kink gives Y(1) ≈ 1 / (k+ - k-)
        size = log_size(2 * first.half * problem.terms.B / (first.rise + first.fall + 1e-300))
    left = at_most(outward(problem, ONE, low, -1, size, depth, shielded), most)
    right = at_most(outward(problem, ONE, high, 1, size, depth, shielded), most - len(left))
    return left[::-1] + right


def cut_effect(
    solution: Piecewise, cells: list[Cell], low: mpq, high: mpq, shielded: bool
) -> float:
    """The log of the relative change that the cuts may make in Y(`low`) or Y(`high`)."""
    first, last = solution.edges[0], solution.edges[-1]
    left = log_size(solution.parts[0].at(first)[1]) - solution.log_size(low)
    right = log_size(solution.parts[-1].at(last)[1]) - solution.log_size(high)
    if not shielded:
        return max(left, right - log_size(mpfr(last / high)))
    return max(
        left - sum(cell.fall for cell in cells if cell.panel.high <= low),
        right - sum(cell.rise for cell in cells if cell.panel.low >= high),
    )


def window(problem: Problem, x: mpq, depth: float, most: int) -> list[Cell]:
    """Cells around x, so many e-folds wide that Y(x) does not feel what lies beyond.

    Put and call are under A + B on their sides of x = 1, and Y(x) is about the source there.
    """
    terms = problem.terms
    depth += max(0, log_size(terms.A + terms.B) - problem.source.log_size(x))

    def side(direction: int) -> Iterator[Cell]:
        remaining = depth
        for cell in problem.cells(x, direction):
            yield cell
            remaining -= cell.rise if direction > 0 else cell.fall
            if remaining < 0:
                return

    if depth == math.inf:
        raise TooStiff
    return at_most(side(-1), most)[::-1] + at_most(side(1), most)


def at_most(cells: Iterator[Cell], most: int) -> list[Cell]:
    """All the cells, unless there are more than `most`."""
    taken = list(islice(cells, most + 1))
    if len(taken) > most:
        raise TooStiff
    return taken
