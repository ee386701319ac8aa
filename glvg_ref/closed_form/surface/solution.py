"""One step of the `closed-form` method: particular solutions on cells, joined C¹ by the pairs.

The unknown is the put left of x = 1 and the call right of it. It is analytic but for knots and
for x = 1, where it drops by A x - B. So the forward plays no part, and `ode1`, which as printed
lacks the kink there, is not used.
"""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, groupby, pairwise

from flint import arb

from glvg_ref.closed_form.surface.cells import SPARE_BITS, TOLERANCE_BITS, Cell, cells_of
from glvg_ref.closed_form.surface.regions import (
    Mix,
    Region,
    State,
    cancelled_bits,
    chi_of,
    regions_of,
)
from glvg_ref.closed_form.surface.sources import InterpolatedSource, Source
from glvg_ref.errors import PrecisionError
from glvg_ref.model.clock import Terms
from glvg_ref.model.curve import Plan, Point
from glvg_ref.model.interpolants import interpolate
from glvg_ref.model.steps import Step
from glvg_ref.precision import midpoint, to_ball, working_precision

_MAX_CANCELLED_BITS = 4096
_MAX_BITS_WITH_SOURCE = 1200


class Solution:
    """The curve of one step, and the exact source of the next."""

    def __init__(self, previous: "Solution | None", step: Step, plan: Plan) -> None:
        self._step = step
        self.kinks: frozenset[Fraction] = frozenset(step.knots)
        accurate = plan.bits + TOLERANCE_BITS + SPARE_BITS
        self._bits: int = _working_bits(step, accurate)
        self._source: Source | None = previous
        if previous is not None:
            if plan.bits > _MAX_BITS_WITH_SOURCE:
                raise PrecisionError(
                    "closed-form: past the first maturity the working precision is limited to "
                    f"{_MAX_BITS_WITH_SOURCE} bits; ask for fewer digits, or use the series method"
                )
            self._bits = max(self._bits, previous._bits)
        with working_precision(self._bits):
            if previous is not None and step.interpolated:
                self._source = InterpolatedSource(interpolate(step, previous))
            elif previous is not None:
                self.kinks |= previous.kinks
            regions = regions_of(step, accurate)
            self._sides = [cells_of(call, regions, self._source, plan) for call in (False, True)]
            self._starts = [[abs(cell.start) for cell in side] for side in self._sides]
            _join(*self._sides, step.period.balls())

    def at(self, x: Fraction) -> Point:
        """The curvature comes from the equation itself."""
        with working_precision(self._bits):
            call, chi, terms = x > 1, chi_of(x), self._step.period.balls()
            cell = self._sides[call][self._index(call, chi)]
            parts = cell.particular_state(chi), cell.mix.of(cell.region.pair(x))
            value, slope = (a + b for a, b in zip(*parts, strict=True))
            source = self._source.sample(call, cell.region, [chi])[0] if self._source else 0
            v = terms.p * self._step.piece_at(x).ball(x) / 2
            curvature = (terms.b1 * slope + terms.b0 * value - source) / (v * to_ball(x * x))
            return (Point.from_call if call else Point.from_put)(
                self._step.terms(), x, *map(midpoint, (value, slope / to_ball(x), curvature))
            )

    def sample(self, call: bool, region: Region, chis: Sequence[arb]) -> list[arb]:
        """The call or the put at many points, from the tables."""
        found: list[arb] = []
        with working_precision(self._bits):
            for index, run in groupby(chis, lambda chi: self._index(call, chi)):
                found += _values(self._sides[call][index], list(run))
        return found

    def particular(self, call: bool, region: Region) -> None:
        """No closed form solves the next step with this source."""

    def _index(self, call: bool, chi: arb) -> int:
        return bisect_right(self._starts[call], abs(chi)) - 1


def advance(previous: Solution | None, step: Step, plan: Plan) -> Solution:
    """Solve one step. See `glvg_ref.model.curve` for the contract."""
    return Solution(previous, step, plan)


def _working_bits(step: Step, accurate: int) -> int:
    """A multiple of 64, so that steps can share their grids."""
    lost = cancelled_bits(step)
    if lost > _MAX_CANCELLED_BITS:
        raise PrecisionError(
            f"closed-form: the sizes in this slice differ so much that {lost} bits would cancel, "
            f"past the limit of {_MAX_CANCELLED_BITS}"
        )
    return -(-(accurate + lost + 20) // 64) * 64


def _values(cell: Cell, chis: list[arb]) -> list[arb]:
    total = cell.particular.values(chis) if cell.particular else [arb(0)] * len(chis)
    for weight, table in zip(cell.mix, (cell.region.rising, cell.region.falling), strict=True):
        if not weight.is_zero():
            total = [(t + weight * y).mid() for t, y in zip(total, table.values(chis), strict=True)]
    return total


def _join(puts: list[Cell], calls: list[Cell], terms: Terms[arb]) -> None:
    """Give each cell the multiples of the pair that make the whole C¹.

    Each mismatch is healed by a multiple of the regular solution on its left and of the decaying
    one on its right, so both shrink away from it and no error grows.
    """
    cells = [*reversed(puts), *calls]
    weights = []
    for index, (left, right) in enumerate(pairwise(cells), start=1):
        outer = left if index < len(puts) else right
        a, b = left.particular_state(outer.start), right.particular_state(outer.start)
        gap = State(b.value - a.value, b.slope - a.slope)
        if index == len(puts):
            gap = State(gap.value + terms.A - terms.B, gap.slope + terms.A)
        weights.append(_heal(outer, gap))
    regular = list(accumulate((g for g, _ in reversed(weights)), initial=arb(0)))[::-1]
    decaying = accumulate((d for _, d in weights), initial=arb(0))
    for cell, g, d in zip(cells, regular, decaying, strict=True):
        pairs = zip(cell.region.regular, cell.region.decaying, strict=True)
        cell.mix = Mix(*((g * a + d * b).mid() for a, b in pairs))


def _heal(cell: Cell, gap: State) -> tuple[arb, arb]:
    """The multiples of the regular and the decaying solution that differ by `gap` at its start."""
    if gap.value.is_zero() and gap.slope.is_zero():
        return arb(0), arb(0)
    region = cell.region
    pair = region.tabulated_pair(cell.start) if cell.x is None else region.pair(cell.x)
    g, d = Mix.matching(gap, (region.regular.of(pair), region.decaying.of(pair)))
    return g, -d
