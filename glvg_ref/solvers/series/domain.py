"""Where to cut the infinite wings.

Forcing Y to zero at a cut x_c leaves a kink there, and by the comparison principle a kink of
size J changes Y(x) by at most J · min(x, x_c), at this maturity and, discounted, at all later
ones. The cuts are placed by an estimate of Y; `cut_effect` then checks that bound. At an absorbing
boundary Y is truly zero, so the cells may end there at no cost.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

from gmpy2 import mpfr, mpq

from glvg_ref.model.curve import Plan
from glvg_ref.solvers.series.numbers import log_size
from glvg_ref.solvers.series.problem import ONE, Cell, Problem
from glvg_ref.solvers.series.sources import Piecewise
from glvg_ref.solvers.series.stiff import BoundaryLayers


class TooStiff(Exception):
    """More cells are needed than the caller allows."""


def outward(
    problem: Problem,
    start: mpq,
    reach: mpq,
    direction: int,
    size: float,
    depth: float,
    terminal: bool,
    floor: float = -math.inf,
    layers: BoundaryLayers | None = None,
) -> Iterator[Cell]:
    """The cells from `start` past `reach`, until a cut would change Y(`reach`) by e^-`depth`.

    `size` is about log Y(`start`), and Y counts as at least e^`floor`. If `terminal`, the cut's
    error is taken to fade on its way back as this step's own solutions do. Later maturities would
    undo that, so it suits only a Y that will be no source. Rounding in a cell acts like a cut
    there, so the cells need ever fewer bits on the way out.
    """
    goal = max(size, floor) - depth if start == reach else None
    damping = 0.0
    for cell in problem.cells(start, direction, widen=layers.widen if layers else None):
        needed = math.inf if goal is None else (size - damping - goal) / math.log(2)
        # Even the last cell keeps a share of the bits, so that its error differs between plans.
        dropped_bits = problem.bits - max(needed, problem.bits / 3)
        yield cell._replace(dropped_bits=int(dropped_bits)) if dropped_bits > 0 else cell
        far = cell.far_end(direction)
        log_source = problem.source.log_size(far)
        if layers:
            layers.follow(cell, log_source)
        size = max(size - cell.decay(direction), log_source)
        if goal is None:
            if (far - reach) * direction >= 0 or size < floor:
                goal, reach = max(size, floor) - depth, far
            continue
        if terminal:
            damping += cell.decay(-direction)
        elif direction > 0:
            damping = log_size(mpfr(far / reach))
        if size - damping < goal:
            return


def whole_line(problem: Problem, plan: Plan, depth: float, most: int, terminal: bool) -> list[Cell]:
    """Cells on which Y is right in the plan's range, and unless `terminal`, fit to be a source."""
    size = problem.source.log_size(ONE)
    if size == -math.inf:  # the payoff's kink gives Y(1) ≈ 1 / (k+ - k-)
        first = next(problem.cells(ONE, 1))
        size = log_size(2 * first.half * problem.terms.B / (first.rise + first.fall + 1e-300))

    def side(reach: Fraction, direction: int) -> Iterator[Cell]:
        layers = BoundaryLayers(problem, direction, depth)
        floor = -plan.depth
        return outward(problem, ONE, mpq(reach), direction, size, depth, terminal, floor, layers)

    left = at_most(side(plan.low, -1), most)
    return left[::-1] + at_most(side(plan.high, 1), most - len(left))


def cut_effect(
    problem: Problem, solution: Piecewise, cells: list[Cell], plan: Plan, terminal: bool
) -> float:
    """The log of the relative change that the cuts may make in Y at the ends of the range."""
    low, high, last = mpq(plan.low), mpq(plan.high), solution.edges[-1]
    # A stiff cell does not reach zero at the cut: its value counts as much as a slope.
    left, right = (
        max(map(log_size, solution.parts[end].at(solution.edges[end])))
        - max(solution.log_size(x), -plan.depth)
        if solution.edges[end] not in problem.boundaries
        else -math.inf
        for end, x in ((0, low), (-1, high))
    )
    if not terminal:
        return max(left, right - max(0, log_size(mpfr(last / high))))
    return max(
        left - sum(cell.fall for cell in cells if cell.panel.high <= low),
        right - sum(cell.rise for cell in cells if cell.panel.low >= high),
    )


def at_most(cells: Iterator[Cell], most: int) -> list[Cell]:
    """All the cells, unless there are more than `most`."""
    taken = list(islice(cells, most + 1))
    if len(taken) > most:
        raise TooStiff
    return taken
