"""Particular solutions on cells, joined C¹ by the pairs.

The unknown is the put left of x = 1 and the call right of it. It is analytic but for knots and
for x = 1, where it drops by A x - B. So the forward plays no part, and `ode1`, which as printed
lacks the kink there, is not used.
"""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, groupby, pairwise

from flint import arb

from glvg_ref.model.clock import Terms
from glvg_ref.model.curve import Plan
from glvg_ref.solvers.variation.cells import SourceCell, Window, cells_of
from glvg_ref.solvers.variation.regions import Constants, Region, State, chi_of
from glvg_ref.solvers.variation.sources import SampledSource


class PiecewiseSolution:
    """The solution of one step, for the whole source or for the part of it within `window`."""

    def __init__(
        self,
        regions: Sequence[Region],
        terms: Terms[arb],
        source: SampledSource | None,
        plan: Plan,
        window: Window | None = None,
    ) -> None:
        puts, calls = (cells_of(call, regions, source, plan, window) for call in (False, True))
        _join(puts, calls, terms)
        self._sides = puts, calls
        self._starts = [[abs(cell.start) for cell in side] for side in self._sides]

    def state(self, x: Fraction) -> State:
        """The put up to x = 1, the call beyond it, from the special functions at x itself."""
        call, chi = x > 1, chi_of(x)
        cell = self._sides[call][self._index(call, chi)]
        parts = cell.particular_state(chi), cell.constants.of(cell.region.pair(x))
        return State(*(a + b for a, b in zip(*parts, strict=True)))

    def values(self, call: bool, chis: Sequence[arb]) -> list[arb]:
        """The call or the put at many points on its own side, from the interpolants."""
        runs = groupby(chis, lambda chi: self._index(call, chi))
        return [y for index, run in runs for y in _values(self._sides[call][index], list(run))]

    def _index(self, call: bool, chi: arb) -> int:
        return bisect_right(self._starts[call], abs(chi)) - 1


def _values(cell: SourceCell, chis: list[arb]) -> list[arb]:
    total = cell.particular.values(chis) if cell.particular else [arb(0)] * len(chis)
    for weight, member in zip(cell.constants, (cell.region.y1, cell.region.y2), strict=True):
        if not weight.is_zero():
            total = [
                (t + weight * y).mid() for t, y in zip(total, member.values(chis), strict=True)
            ]
    return total


def _join(puts: list[SourceCell], calls: list[SourceCell], terms: Terms[arb]) -> None:
    """Give each cell the multiples of the pair that make the whole C¹.

    Each jump is cancelled by a multiple of the regular solution on its left and of the decaying
    one on its right, so both shrink away from it and no error grows.
    """
    cells = [*reversed(puts), *calls]
    weights = []
    for index, (left, right) in enumerate(pairwise(cells), start=1):
        outer = left if index < len(puts) else right
        a, b = left.particular_state(outer.start), right.particular_state(outer.start)
        jump = State(b.value - a.value, b.slope - a.slope)
        if index == len(puts):
            jump = State(jump.value + terms.A - terms.B, jump.slope + terms.A)
        weights.append(_jump_conditions(outer, jump))
    regular = list(accumulate((g for g, _ in reversed(weights)), initial=arb(0)))[::-1]
    decaying = accumulate((d for _, d in weights), initial=arb(0))
    for cell, g, d in zip(cells, regular, decaying, strict=True):
        pairs = zip(cell.region.regular, cell.region.decaying, strict=True)
        cell.constants = Constants(*((g * a + d * b).mid() for a, b in pairs))


def _jump_conditions(cell: SourceCell, jump: State) -> tuple[arb, arb]:
    """The multiples of the regular and the decaying solution that differ by `jump` at its start."""
    if jump.value.is_zero() and jump.slope.is_zero():
        return arb(0), arb(0)
    region = cell.region
    pair = region.interpolated_pair(cell.start) if cell.x is None else region.pair(cell.x)
    g, d = Constants.matching(jump, (region.regular.of(pair), region.decaying.of(pair)))
    return g, -d
