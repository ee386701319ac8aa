"""The mismatch of slopes at the knots when Y is pinned there: what calibration drives to zero.

This is `finSystem` of section 6. With Y known at every knot, each interval is a problem of its
own, so a knot's mismatch depends on three variances only.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import takewhile
from typing import NamedTuple

from gmpy2 import mpfr

from glvg_ref.solvers.series.domain import TooStiff, at_most, outward
from glvg_ref.solvers.series.numbers import arithmetic, log_size
from glvg_ref.solvers.series.problem import ONE, Cell, Problem, working_bits
from glvg_ref.solvers.series.solution import map_of, sweep_bits
from glvg_ref.solvers.series.sources import Interpolated
from glvg_ref.solvers.series.sweep import DirichletToNeumann
from glvg_ref.solvers.series.taylor import Basis

# A cell takes under a millisecond. These limits on cells end a trial, in one interval or wing,
# within seconds, and a search that runs off within a minute.
_MAX_CELLS = 3_000
_BUDGET, _BUDGET_PER_EDGE = 40_000, 1_000
_SPARE_DEPTH = 4  # e-folds allowed for the error of the estimate that places a cut
_KEPT_PER_KNOT = 8  # a Jacobian needs three maps for each piece; this holds two Jacobians


class Flux(NamedTuple):
    """x Y' jumps by `inflow` - `outflow` at a knot. `outflow` is the part due to Y there."""

    inflow: mpfr
    outflow: mpfr


class SlopeMismatch:
    """The fluxes of one step for trial variances. `pinned` is Y at the knots."""

    def __init__(self, problem: Problem, pinned: list[mpfr]) -> None:
        self._problem, self.pinned = problem, pinned
        self.source_moves = isinstance(problem.source, Interpolated)  # with the end variances
        self._budget = _BUDGET + _BUDGET_PER_EDGE * len(problem.knots + problem.source.edges)
        self.budget_spent = False  # whether a trial was refused for the work of earlier ones
        self._maps: dict[tuple[object, ...], DirichletToNeumann] = {}

    def fluxes(self, variances: list[mpfr], bits: int) -> list[Flux]:
        """The flux at each knot. Raises `TooStiff` once small variances take too much work."""
        problem = self.trial(variances, bits)
        with arithmetic(working_bits(bits)):
            maps = [self._map(problem, index) for index in range(len(variances) + 1)]
            return knot_fluxes(maps, self.pinned)

    def trial(self, variances: list[mpfr], bits: int) -> Problem:
        """The step's problem with these variances."""
        source = self._problem.source.under_wings(variances[0], variances[-1])
        return replace(self._problem, values=variances, bits=bits, source=source)

    def _map(self, problem: Problem, index: int) -> DirichletToNeumann:
        """The map of the piece left of knot `index`."""
        key = index, problem.bits, *problem.values[max(0, index - 1) : index + 1]
        if key not in self._maps:
            if len(self._maps) > _KEPT_PER_KNOT * len(problem.knots):
                del self._maps[next(iter(self._maps))]
            most = max(0, min(_MAX_CELLS + len(problem.source.edges), self._budget))
            try:
                cells = self.cells(problem, index, most)
            except TooStiff:
                self.budget_spent |= most >= self._budget
                self._budget -= most // 8  # what cutting that many cells cost
                raise
            self._budget -= sum(1 + cell.panel.close_bits // 32 for cell in cells)
            with arithmetic(sweep_bits(problem, cells)):
                maps = (map_of(problem, Basis(problem, cell)) for cell in cells)
                self._maps[key] = reduce(DirichletToNeumann.then, maps)
        return self._maps[key]

    def cells(self, problem: Problem, index: int, most: int) -> list[Cell]:
        """The cells of the piece left of knot `index`, in rising order; `most` at most.

        Over a short step or at a small variance, a knot feels only the cells near it. The others
        are left out, so the cells of an interval may have a gap in the middle. Joining its two
        sides as if they met makes an error there, which neither knot feels.
        """
        knots = problem.knots
        depth = problem.bits * math.log(2) + _SPARE_DEPTH

        def felt(knot: int, direction: int, cells: Iterator[Cell]) -> list[Cell]:
            # The error at a gap is at most A + B, which bounds the put left of x = 1 and the
            # call right of it. It must fade to e^-depth times the price at the knot.
            fading = depth + log_size((problem.terms.A + problem.terms.B) / self.pinned[knot])
            return at_most(_until_faded(cells, direction, fading), most)

        if 0 < index < len(knots):
            low, high = knots[index - 1 : index + 1]
            left = felt(index - 1, 1, problem.cells(low, 1, high))
            reached = left[-1].panel.high
            if reached == high:
                return left
            rest = takewhile(lambda cell: cell.panel.low >= reached, problem.cells(high, -1, low))
            return left + felt(index, -1, rest)[::-1]
        end, direction, reach = (
            (-1, 1, max(knots[-1], ONE)) if index else (0, -1, min(knots[0], ONE))
        )
        size = log_size(self.pinned[end])
        wing = outward(problem, knots[end], reach, direction, size, depth, terminal=True)
        return felt(end, direction, wing)[::direction]


def _until_faded(cells: Iterator[Cell], direction: int, fading: float) -> Iterator[Cell]:
    """The cells, until an error at their far end would shrink by e^-`fading` on its way back."""
    for cell in cells:
        yield cell
        fading -= cell.decay(-direction)
        if fading < 0:
            return


def knot_fluxes(maps: list[DirichletToNeumann], pinned: list[mpfr]) -> list[Flux]:
    """The fluxes at the knots, from the maps of the pieces around them."""
    values = [0, *pinned, 0]
    return [
        Flux(
            left.high_far * before + left.high_source + right.low_far * after + right.low_source,
            (left.high_own + right.low_own) * value,
        )
        for left, right, before, value, after in zip(
            maps, maps[1:], values, values[1:], values[2:], strict=False
        )
    ]
