"""The mismatch of slopes at the knots when U is pinned there: what calibration drives to zero.

This is `finSystem` of section 6. With U known at every knot, each interval is a problem of its
own, so a knot's mismatch depends on three variances only.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from gmpy2 import mpfr

from glvg_ref.solvers.series.domain import TooStiff, at_most, outward
from glvg_ref.solvers.series.equation import ONE, Cell, Equation, working_bits
from glvg_ref.solvers.series.links import Link
from glvg_ref.solvers.series.numbers import arithmetic, log_size
from glvg_ref.solvers.series.solution import link_of, sweep_bits
from glvg_ref.solvers.series.sources import Interpolated
from glvg_ref.solvers.series.taylor import Basis

_MAX_CELLS = 3_000  # in one interval or wing, beyond the source's own edges
_BUDGET, _BUDGET_PER_EDGE = 40_000, 1_000  # cells for all the trials of one maturity
_SPARE_DEPTH = 4
_KEPT_PER_KNOT = 8


class Flux(NamedTuple):
    """x U' jumps by `inflow` - `outflow` at a knot. `outflow` is the part due to U there."""

    inflow: mpfr
    outflow: mpfr


class Balance:
    """The fluxes of one step for trial variances. `pinned` is U at the knots."""

    def __init__(self, equation: Equation, pinned: list[mpfr]) -> None:
        self._equation, self.pinned = equation, pinned
        self.source_moves = isinstance(equation.source, Interpolated)  # with the end variances
        self._budget = _BUDGET + _BUDGET_PER_EDGE * len(equation.knots + equation.source.edges)
        self._links: dict[tuple[object, ...], Link] = {}  # a Jacobian asks for many again

    def fluxes(self, variances: list[mpfr], bits: int) -> list[Flux]:
        """The flux at each knot. Raises `TooStiff` once small variances take too much work."""
        equation = self.trial(variances, bits)
        with arithmetic(working_bits(bits)):
            links = [self._link(equation, index) for index in range(len(variances) + 1)]
            return knot_fluxes(links, self.pinned)

    def trial(self, variances: list[mpfr], bits: int) -> Equation:
        """The step's equation with these variances."""
        source = self._equation.source.under_wings(variances[0], variances[-1])
        return replace(self._equation, values=variances, bits=bits, source=source)

    def _link(self, equation: Equation, index: int) -> Link:
        """The link of the piece left of knot `index`."""
        key = index, equation.bits, *equation.values[max(0, index - 1) : index + 1]
        if key not in self._links:
            if len(self._links) > _KEPT_PER_KNOT * len(equation.knots):
                del self._links[next(iter(self._links))]
            most = max(0, min(_MAX_CELLS + len(equation.source.edges), self._budget))
            try:
                cells = self.cells(equation, index, most)
            except TooStiff:
                self._budget -= most // 8  # what cutting that many cells cost
                raise
            self._budget -= sum(1 + cell.panel.narrowness // 32 for cell in cells)
            with arithmetic(sweep_bits(equation, cells)):
                links = (link_of(equation, Basis(equation, cell)) for cell in cells)
                self._links[key] = reduce(Link.then, links)
        return self._links[key]

    def cells(self, equation: Equation, index: int, most: int) -> list[Cell]:
        """The cells of the piece left of knot `index`, in rising order; `most` at most."""
        knots = equation.knots
        if 0 < index < len(knots):
            return at_most(equation.cells(knots[index - 1], 1, knots[index]), most)
        end, direction, reach = (
            (-1, 1, max(knots[-1], ONE)) if index else (0, -1, min(knots[0], ONE))
        )
        size, depth = log_size(self.pinned[end]), equation.bits * math.log(2) + _SPARE_DEPTH
        wing = outward(equation, knots[end], reach, direction, size, depth, shielded=True)
        return at_most(wing, most)[::direction]


def knot_fluxes(links: list[Link], pinned: list[mpfr]) -> list[Flux]:
    """The fluxes at the knots, from the links of the pieces around them."""
    values = [0, *pinned, 0]
    return [
        Flux(
            left.high_far * before + left.high_source + right.low_far * after + right.low_source,
            (left.high_own + right.low_own) * value,
        )
        for left, right, before, value, after in zip(
            links, links[1:], values, values[1:], values[2:], strict=False
        )
    ]
