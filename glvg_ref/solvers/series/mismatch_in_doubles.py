"""The fluxes of `SlopeMismatch` in doubles, by collocation on all cells at once.

It only leads the root solve near its root. No digit of a result rests on it.

The spectral elements of `solvers.doubles` lose digits where a tiny variance needs narrow elements,
so with them a repaired S&P 500 smile took 2 s or more to fit, against 0.9 s with these cells.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial, reduce
from itertools import groupby
from operator import sub
from typing import Any, cast

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq
from numpy.polynomial import chebyshev

from glvg_ref.model.doubles import DOUBLES
from glvg_ref.solvers.series.domain import TooStiff
from glvg_ref.solvers.series.mismatch import Flux, SlopeMismatch, pin_fluxes
from glvg_ref.solvers.series.numbers import arithmetic, log_ratio
from glvg_ref.solvers.series.problem import Cell, Problem
from glvg_ref.solvers.series.sources import Piecewise
from glvg_ref.solvers.series.sweep import DirichletToNeumann

_DEGREE = 20  # resolves e^(5 t) on [-1, 1] to about 1e-13
_MESH_BITS, _GROWTH_EXPONENT = 44, 5  # cells cut like this suit that degree
_WIDE_BITS = 112  # a double's 53, and as many for cancellation
_MAX_LOG_RATIO = 12  # of a source over its panel; a steeper one would cancel, and is re-expanded
_MAX_CELLS = 150  # in one interval or wing; with more, the fluxes underflow in doubles
_MAX_CLOSE_BITS = 53  # joining a cell of relative width 2^-n loses n of the `_WIDE_BITS`
_HARMLESS_CLOSE_BITS = 9  # doubles can lose that many and still match the collocation
_REMESH_RATIO = 2.5  # a variance this far from the mesh's own costs about four digits

_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)


def _integration() -> tuple[np.ndarray, np.ndarray]:
    """The matrices from y'' at the nodes to y and to y', for the y that is zero at both ends.

    With y'' as the unknown the system is well conditioned even on the narrowest cell.
    """
    series = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)), 2, lbnd=-1)
    at_end = series.sum(axis=0)
    values = chebyshev.chebval(_NODES, series).T - np.outer(1 + _NODES, at_end) / 2
    return values, chebyshev.chebval(_NODES, chebyshev.chebder(series)).T - at_end / 2


_VALUES, _SLOPES = _integration()
# Straight lines that are 1 at the low end and 0 at the high one, the reverse, and 1 at both.
_LINES = np.stack([(1 - _NODES) / 2, (1 + _NODES) / 2, np.ones_like(_NODES)], axis=1)
_LINE_SLOPES = np.array([-0.5, 0.5, 0])


class MismatchInDoubles:
    """Keeps its mesh while the variances stay near those that it was cut for."""

    def __init__(self, mismatch: SlopeMismatch) -> None:
        self._mismatch = mismatch
        self._mesh: _Mesh | None = None

    def fluxes(self, values: list[mpfr]) -> list[Flux]:
        """The flux at each pin. Raises `TooStiff` where doubles cannot give it."""
        if self._mismatch.source_moves:  # the mesh holds one source for all its trials
            raise TooStiff
        try:
            with np.errstate(all="raise", under="ignore"):
                with arithmetic(64):
                    problem = self._mismatch.trial(list(map(float, values)), _MESH_BITS)
                    if self._mesh is None or not self._mesh.suits(v := self._mesh.v(problem)):
                        self._mesh = _Mesh(self._mismatch, problem)
                        v = self._mesh.own_v
                maps = self._mesh.maps(v)
        except (ArithmeticError, np.linalg.LinAlgError):
            raise TooStiff from None
        return pin_fluxes(maps, self._mismatch.pinned)


class _Mesh:
    """Everything about the cells that does not change with the variances."""

    def __init__(self, mismatch: SlopeMismatch, trial: Problem) -> None:
        problem = replace(trial, growth_limit=_GROWTH_EXPONENT)
        self._intervals = [
            mismatch.cells(problem, index, _MAX_CELLS) for index in range(len(mismatch.pins) + 1)
        ]
        cells = [cell for interval in self._intervals for cell in interval]
        close_bits = max(cell.panel.close_bits for cell in cells)
        if close_bits > _MAX_CLOSE_BITS:
            raise TooStiff
        self._number = mpfr if close_bits > _HARMLESS_CLOSE_BITS else float
        self._p, self._b0, self._b1, _, self._A, self._B, _, _ = map(float, problem.terms)
        half = np.array([[float(cell.half)] for cell in cells])
        self._logarithmic = np.array([[cell.panel.logarithmic] for cell in cells])
        self._stretch = 1 / half + np.where(self._logarithmic, 0, _NODES)  # x dt/dx
        self._source = np.array([_source_at_nodes(problem, cell) for cell in cells])
        by_piece = groupby(cells, lambda cell: bisect_right(problem.knots, cell.panel.low))
        self._nodes = {index: _Nodes(list(group)) for index, group in by_piece}
        self.own_v = self.v(problem)

    def v(self, trial: Problem) -> np.ndarray:
        """p σ² / 2 at the nodes."""
        found = [trial.pieces[index].at(nodes, _ON_NODES) for index, nodes in self._nodes.items()]
        return self._p / 2 * np.concatenate(found)

    def suits(self, v: np.ndarray) -> bool:
        return bool(np.abs(np.log(v / self.own_v)).max() < np.log(_REMESH_RATIO))

    def maps(self, v: np.ndarray) -> list[DirichletToNeumann]:
        """The map of each wing and interval."""
        drift = ((self._b1 + v * self._logarithmic) * self._stretch)[:, :, None]
        operator = drift * _SLOPES + self._b0 * _VALUES
        operator -= (v * self._stretch**2)[:, :, None] * np.eye(_DEGREE + 1)
        loads = np.dstack([-drift * _LINE_SLOPES - self._b0 * _LINES, self._source])
        slopes = _SLOPES[[0, -1]] @ np.linalg.solve(operator, loads) + [*_LINE_SLOPES, 0]
        slopes *= self._stretch[:, [0, -1], None]
        rows = iter(slopes.reshape(-1, 8).tolist())

        def map_of(cell: Cell) -> DirichletToNeumann:
            # The slopes at the low end and then at the high end: of the solutions that are 1 at
            # the low end, at the high end and at both, and of the one for the source.
            _, low_far, low_both, low_source, high_far, _, high_both, high_source = next(rows)
            # In a narrow cell `own` and `far` nearly agree, and joining cells takes their
            # difference. So that difference is computed for itself, and added with more bits.
            low_own = self._number(low_far) - low_both
            high_own = high_both - self._number(high_far)
            result = DirichletToNeumann(
                low_own, low_far, low_source, high_own, -high_far, -high_source
            )
            return result.ending_in_call(self._A, self._B) if cell.panel.high == 1 else result

        with arithmetic(_WIDE_BITS):
            return [reduce(DirichletToNeumann.then, map(map_of, each)) for each in self._intervals]


class _Nodes:
    """The nodes of one piece's cells, as the position at which to ask that piece for σ².

    As doubles they would lose their distance from a near knot, on which a tiny variance depends.
    """

    def __init__(self, cells: list[Cell]) -> None:
        self._ends = [cell.panel[:2] for cell in cells]
        self._logarithmic = cells[0].panel.logarithmic
        self._known: dict[Any, np.ndarray] = {}

    @cached_property
    def x(self) -> np.ndarray:
        low, high = np.array(self._ends, float).T[:, :, None]
        geometric = low * (high / low) ** _LINES[:, 1]
        return geometric if self._logarithmic else low + (high - low) * _LINES[:, 1]

    def beyond(self, knot: Any, measure: Callable[[mpq, mpq], Any]) -> np.ndarray:
        """`measure`(node, `knot`), which is linear on each cell."""
        if (found := self._known.get(knot)) is None:
            exact = mpq(knot)
            with gmpy2.context(precision=64):
                ends = [[measure(x, exact) for x in pair] for pair in self._ends]
            found = self._known[knot] = np.array(ends, float) @ _LINES[:, :2].T
        return found


def _distance(measure: Callable[[mpq, mpq], Any], a: Any, b: Any) -> np.ndarray:
    return a.beyond(b, measure) if isinstance(a, _Nodes) else -b.beyond(a, measure)


_ON_NODES = DOUBLES._replace(
    number=lambda value: value.x if isinstance(value, _Nodes) else float(value),
    difference=partial(_distance, sub),
    log_ratio=partial(_distance, log_ratio),
)


def _source_at_nodes(problem: Problem, cell: Cell) -> np.ndarray:
    source = cast(Piecewise, problem.source)
    part = source.part_at(cell.panel.low)
    if part is None:
        return np.zeros_like(_NODES)
    if not abs(source.log_size(part.panel.low) - source.log_size(part.panel.high)) < _MAX_LOG_RATIO:
        part = source.on(cell.panel, _WIDE_BITS)
    (low, high, logarithmic), half = part.panel, float(cell.half)
    rise = (1 + _NODES) * half
    rise = rise if cell.panel.logarithmic else np.log1p(rise / (1 - half))
    chi = float(log_ratio(cell.panel.low, low)) + rise  # log(x / low) at the nodes
    width = float(log_ratio(high, low))
    shares = chi / width if logarithmic else np.expm1(chi) / np.expm1(width)
    short = part.with_bits(_WIDE_BITS)
    coefficients = np.array([float(c) for c in short.coefficients])
    powers = np.vander(2 * shares - 1, len(coefficients), True)
    return np.ldexp(powers @ coefficients, short.exponent)
