"""The mismatch of slopes at the points where Y is pinned: what calibration drives to zero.

This is `finSystem` of section 6. With Y known at every pin, each interval between two is a problem
of its own. In GLVG the pins are the knots, so a pin's mismatch depends on three variances only.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise, takewhile
from typing import NamedTuple

from gmpy2 import mpfr, mpq

from glvg_ref.errors import PrecisionError
from glvg_ref.model.pieces import Piece
from glvg_ref.model.slices import Slice
from glvg_ref.solvers.series.domain import TooStiff, at_most, outward
from glvg_ref.solvers.series.numbers import MPFR, arithmetic, log_size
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
_KEPT_PER_PIN = 8  # a Jacobian needs three maps for each interval; this holds two Jacobians


class NotPositive(Exception):
    """A trial's spline reaches zero between the two x that are its arguments."""


@dataclass
class _Trial(Problem):
    """A problem whose `knots` include the pins, so that cells end there too."""

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        own = self.step.pieces_with(self.values)
        if len(self.knots) == len(self.step.knots):
            return own
        knots = list(map(mpq, self.step.knots))
        return own[0], *(own[bisect_right(knots, x)] for x in self.knots)


class Flux(NamedTuple):
    """x Y' jumps by `inflow` - `outflow` at a pin. `outflow` is the part due to Y there."""

    inflow: mpfr
    outflow: mpfr


class SlopeMismatch:
    """The fluxes of one step for trial values of its slice. `pinned` is Y at the `pins`.

    There is a value for each pin. A pin's flux depends on σ² at the pins up to `reach` places away:
    its neighbours, or under a spline, all.
    """

    def __init__(self, problem: Problem, pins: list[mpq], pinned: list[mpfr]) -> None:
        self._problem, self.pins, self.pinned = problem, pins, pinned
        self._knots = sorted({*problem.knots, *pins})
        item = problem.step.slice
        self.is_spline = not isinstance(item, Slice) and item.interpolation in ("cubic", "b-spline")
        self.reach = len(pins) if self.is_spline else 1
        self.source_moves = isinstance(problem.source, Interpolated)  # with the end variances
        self._budget = _BUDGET + _BUDGET_PER_EDGE * len(self._knots + problem.source.edges)
        self.budget_spent = False  # whether a trial was refused for the work of earlier ones
        self._maps: dict[tuple[object, ...], DirichletToNeumann] = {}

    def fluxes(self, values: list[mpfr], bits: int) -> list[Flux]:
        """The flux at each pin. Raises `TooStiff` once small variances take too much work."""
        with arithmetic(working_bits(bits)):
            problem = self.trial(values, bits)
            maps = [self._map(problem, index) for index in range(len(values) + 1)]
            return pin_fluxes(maps, self.pinned)

    def trial(self, values: Sequence[mpfr], bits: int) -> Problem:
        """The step's problem with these values. Raises `NotPositive` if they make no model."""
        terms, step = self._problem.terms, self._problem.step
        source = self._problem.source.under_wings(values[0], values[-1])
        problem = _Trial(terms, step, self._knots, source, bits, values)
        if self.is_spline:  # steps and lines stay among their values
            for piece, ends in zip(problem.pieces[1:], pairwise(self._knots), strict=False):
                try:
                    piece.over(*ends, MPFR).bounds()
                except PrecisionError:
                    raise NotPositive(*ends) from None
        return problem

    def _map(self, problem: Problem, index: int) -> DirichletToNeumann:
        """The map of the interval or wing left of pin `index`."""
        key = index, problem.bits, *problem.values[max(0, index - self.reach) : index + self.reach]
        if key not in self._maps:
            if len(self._maps) > _KEPT_PER_PIN * len(self.pins):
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
        """The cells left of pin `index`, in rising order; `most` at most.

        Over a short step or at a small variance, a pin feels only the cells near it. The others
        are left out, so the cells of an interval may have a gap in the middle. Joining its two
        sides as if they met makes an error there, which neither pin feels.
        """
        pins = self.pins
        depth = problem.bits * math.log(2) + _SPARE_DEPTH

        def felt(pin: int, direction: int, cells: Iterator[Cell]) -> list[Cell]:
            # The error at a gap is at most A + B, which bounds the put left of x = 1 and the
            # call right of it. It must fade to e^-depth times the price at the pin.
            fading = depth + log_size((problem.terms.A + problem.terms.B) / self.pinned[pin])
            return at_most(_until_faded(cells, direction, fading), most)

        if 0 < index < len(pins):
            low, high = pins[index - 1 : index + 1]
            left = felt(index - 1, 1, problem.cells(low, 1, high))
            reached = left[-1].panel.high
            if reached == high:
                return left
            rest = takewhile(lambda cell: cell.panel.low >= reached, problem.cells(high, -1, low))
            return left + felt(index, -1, rest)[::-1]
        end, direction, reach = (-1, 1, max(pins[-1], ONE)) if index else (0, -1, min(pins[0], ONE))
        size = log_size(self.pinned[end])
        wing = outward(problem, pins[end], reach, direction, size, depth, terminal=True)
        return felt(end, direction, wing)[::direction]


def _until_faded(cells: Iterator[Cell], direction: int, fading: float) -> Iterator[Cell]:
    """The cells, until an error at their far end would shrink by e^-`fading` on its way back."""
    for cell in cells:
        yield cell
        fading -= cell.decay(-direction)
        if fading < 0:
            return


def pin_fluxes(maps: list[DirichletToNeumann], pinned: list[mpfr]) -> list[Flux]:
    """The fluxes at the pins, from the maps of the intervals around them."""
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
