"""Cutting each side of x = 1 into cells, each with a particular solution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import TypeAlias

from flint import arb

from glvg_ref.closed_form.equation import variance_at
from glvg_ref.errors import PrecisionError
from glvg_ref.model.curve import Plan
from glvg_ref.solvers.variation.chebyshev import grid
from glvg_ref.solvers.variation.regions import ONE, Constants, Region, State, chi_of
from glvg_ref.solvers.variation.sources import Particular, SampledSource
from glvg_ref.solvers.variation.variation import Attempt, Sampled, variation_of_parameters

Window: TypeAlias = tuple[Fraction, Fraction]

TOLERANCE_BITS = 12
"""By which the error of a cell is under that of the plan: thousands of cells may add up."""

SPARE_BITS = 28
"""By which a particular solution may exceed the price. The pairs are that much more accurate."""

_MAX_DEGREE = 320  # Levin's rule costs its cube
_MAX_TRIES = 3_000  # between two neighbouring knots; they take minutes
_MAX_E_FOLDS = 12_000  # of the price: at four a cell, the tries would run out
_LAST_CELL = 1.05  # a cell may be this much wider than planned, rather than leave a sliver


@dataclass
class SourceCell:
    """From `start` away from x = 1, up to the next cell's start or to infinity.

    The solution there is `particular` plus C1 y1 + C2 y2. `x` is the start exactly, where that is
    a knot or 1.
    """

    region: Region
    start: arb
    x: Fraction | None
    particular: Particular | None
    constants: Constants = field(default_factory=lambda: Constants(arb(0), arb(0)))

    def particular_state(self, chi: arb) -> State:
        if self.particular is None:
            return State(arb(0), arb(0))
        return State(*(part.mid() for part in self.particular.state(chi)))


def cells_of(
    call: bool,
    regions: Sequence[Region],
    source: SampledSource | None,
    plan: Plan,
    window: Window | None,
) -> list[SourceCell]:
    """The cells of the call's side or of the put's, from x = 1 outward.

    The source counts as zero outside `window`.
    """
    mesher = None if source is None else _Mesher(call, source, plan)
    kinks = frozenset(window or ()).union(source.kinks if source else ())
    cells: list[SourceCell] = []
    for region, start, end in _segments(call, regions, kinks):
        inside = window is None or all(x and window[0] <= x <= window[1] for x in (start, end))
        if mesher is None or mesher.done or not inside:
            cells.append(SourceCell(region, chi_of(start), start, None))
        else:
            cells += mesher.through(region, start, end)
    return cells


def _segments(
    call: bool, regions: Sequence[Region], kinks: frozenset[Fraction]
) -> Iterator[tuple[Region, Fraction, Fraction | None]]:
    """The ranges, outward, on which both σ² and the source are analytic."""
    knots = {region.high for region in regions if region.high is not None}
    breaks = sorted((x for x in knots | kinks if (x > 1 if call else x < 1)), reverse=not call)
    outward = iter(regions if call else reversed(regions))
    region = next(outward)
    for start, end in zip([ONE, *breaks], [*breaks, None], strict=True):
        while (edge := region.high if call else region.low) and (
            edge <= start if call else edge >= start
        ):
            region = next(outward)
        yield region, start, end


class _Mesher:
    """Lays cells outward, as wide as the tolerance allows, until the source no longer counts.

    The tolerance follows the size of the price, which is at least about the source, and falls
    outward no faster than the member of the pair that decays that way. Past the plan's range it
    has a floor: 1 and x are barriers of L, so an error at x reaches the edge of the range
    undamped from the left, and damped by edge / x from the right, in every later step too.
    """

    def __init__(self, call: bool, source: SampledSource, plan: Plan) -> None:
        self.done = False
        self._call, self._source = call, source
        self._sign = 1 if call else -1
        self._edge = chi_of(plan.high if call else plan.low)
        self._epsilon = arb(2) ** -(plan.bits + TOLERANCE_BITS)
        # A node for each three bits balances the cells' number against their cost.
        self._nodes = grid(min(_MAX_DEGREE, 8 * (plan.bits // 24 + 2)))
        self._width = arb(0.25)  # a first try, of about the width of a smile
        self._size = arb(0)  # of the price where the next cell starts
        self._floor = arb(0)  # likewise; zero within the plan's range

    def through(
        self, region: Region, start: Fraction, end: Fraction | None
    ) -> Iterator[SourceCell]:
        """The cells of one segment."""
        chi, stop = chi_of(start), None if end is None else chi_of(end)
        if stop is not None and (closed := self._closed_form(region, chi, stop)):
            yield SourceCell(region, chi, start, closed)
            return
        self._check_range(region, chi, stop)
        x: Fraction | None = start
        for _ in range(_MAX_TRIES):
            if self.done:
                yield SourceCell(region, chi, x, None)
                return
            last = stop is not None and abs(stop - chi) < _LAST_CELL * self._width
            far = stop if last else (chi + self._sign * self._width).mid()
            solution, step_factor = self._try(region, chi, far)
            proposal = (abs(far - chi) * step_factor).mid()
            self._width = max(proposal, self._width) if last and solution else proposal
            if solution:
                yield SourceCell(region, chi, x, solution)
                if last:
                    return
                chi, x = far, None
        raise PrecisionError(
            f"closed-form: the source needs over {_MAX_TRIES} cells between two knots; "
            "ask for fewer digits, or use the series method"
        )

    def _try(self, region: Region, start: arb, end: arb) -> Attempt:
        chis = self._nodes.points(start, end)
        source = self._source.sample(self._call, region.index, chis)
        y1, y2 = (Sampled(y.values(chis), y.rates(chis)) for y in (region.y1, region.y2))
        sizes = self._sizes(source, (y2 if self._call else y1).values)
        # A source that is interpolated may cross zero, so no single node sets the scale.
        scale = max(self._floor, min(max(pair) for pair in pairwise(sizes)))
        attempt = variation_of_parameters(
            self._nodes,
            chis,
            source,
            [variance_at(region.equation, chi) for chi in chis],
            y1,
            y2,
            tolerance=scale * self._epsilon,
            size_limit=scale * 2**SPARE_BITS,
        )
        if attempt.solution:
            self._size = sizes[-1]
            if self._sign * end > self._sign * self._edge:
                growth = (end - start).exp() if self._call else 1
                self._floor = max((self._floor * growth).mid(), self._size)
                self.done = abs(source[-1]) < self._floor * self._epsilon
        return attempt

    def _sizes(self, source: Sequence[arb], decay: Sequence[arb]) -> list[arb]:
        weight, sizes = (self._size / decay[0]).mid(), []
        for f, y in zip(source, decay, strict=True):
            weight = max(weight, (abs(f) / y).mid())
            sizes.append((weight * y).mid())
        return sizes

    def _closed_form(self, region: Region, start: arb, end: arb) -> Particular | None:
        """A closed form, unless it is so large, or so poorly known, that the joins would cancel."""
        solution = self._source.particular(self._call, region)
        if solution is None:
            return None
        source = self._source.sample(self._call, region.index, [start, (start + end) / 2, end])
        scale = max(abs(f) for f in source)
        for chi in (start, end):
            for part in solution.state(chi):
                if not (abs(part) < scale * 2**SPARE_BITS and part.rad() < scale * self._epsilon):
                    return None
        self._size = abs(source[-1])
        return solution

    def _check_range(self, region: Region, start: arb, stop: arb | None) -> None:
        """Cells resolve a few e-folds each, so a fall by very many is refused before it begins."""
        if not self._sign * start < self._sign * self._edge:
            return
        end = self._edge if stop is None else min(stop, self._edge, key=abs)
        source = self._source.sample(self._call, region.index, [start, end])
        decay = (region.y2 if self._call else region.y1).values([start, end])
        first, last = self._sizes(source, decay)
        if (first / last).log() > _MAX_E_FOLDS:
            raise PrecisionError(
                f"closed-form: between two knots the price falls by more than e^{_MAX_E_FOLDS} at "
                "two maturities running; ask for nearer strikes, or use the series method"
            )
