"""One column's errors as a vector, and the errors that a changed model would make."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.optimize import nnls

from glvg_ref.model.model import Model
from glvg_ref.solvers.doubles.elements import FAILURES, Array
from glvg_ref.validation.diagnosis.changes import NUDGE, Change
from glvg_ref.validation.diagnosis.grids import grid_errors
from glvg_ref.validation.grading import Grade, grouped
from glvg_ref.validation.scheme import Prices, Scheme, scheme_of, solve, with_mesh

OPTIONS = "put", "call"
PRICED = (*OPTIONS, "implied_vol")  # the columns that give a price

_TRUSTED = 1e-5  # error of the solver in doubles; only its differences are used, so this is ample
_SMALL_VALUE = 1e-2  # of the largest; a grid's error in smaller values is absolute, not relative
_ROUNDING_MARGIN = 1e-6  # of a value: keeps its rounding ten digits below the unit
_BEYOND_GRID = 0.25  # of a grid's error; the shapes have left up to 0.2, when none may be negative
_LARGEST_GRID_ERROR = 0.1  # nobody would use a coarser grid
_VALUES_A_SHAPE = 3  # fewer, and the shapes of a grid's error would absorb a fault too


class Fault(NamedTuple):
    """A change, at these sizes."""

    change: Change
    sizes: tuple[float, ...]

    def __str__(self) -> str:
        return self.change.describe(*self.sizes)


class Errors:
    """The finite values of one price column, where the solver in doubles matches the reference.

    In `vector` each error is taken in a `unit`: the value's `size`, plus its standard error or its
    absolute tolerance. It then goes through asinh, so that a few gross errors do not hide the rest.
    `samples` has each model's true prices.
    """

    def __init__(self, grades: Sequence[Grade], models: Mapping[str, Model]) -> None:
        self.column, self.grades = grades[0].column, list[Grade]()
        self.samples: list[tuple[Scheme, Prices]] = []
        for case, each in grouped(grades, lambda grade: grade.row.case).items():
            with suppress(*FAILURES):
                points = np.array([list(grade.row.inputs.values()) for grade in each], float).T
                scheme = with_mesh(scheme_of(models[case]), *points)
                true = np.array([grade.reference.value for grade in each], float)
                at = solve(scheme, *points)
                if (trusted := np.abs(getattr(at, self.column) / true - 1) < _TRUSTED).any():
                    self.samples.append((scheme, Prices(*np.array(at)[:, trusted])))
                    self.grades += compress(each, trusted)
        if self.grades:
            self._solved_for = ""
            self._start(np.array([grade.gap for grade in self.grades], float))
            self.size = self._sizes()
            noise = np.array(
                [g.stderr or g.allowed * (g.unit != "rel") for g in self.grades], float
            )
            self.unit = self.size + noise / (np.median(noise / self.size) or np.inf)
            self.vector = self.whole = np.arcsinh(self.gaps / self.unit)

    def _start(self, gaps: Array) -> None:
        self.gaps, self._prices = gaps, dict[object, list[tuple[Any, Prices]]]()
        self.allowed = np.array([grade.allowed for grade in self.grades], float)
        self._base = self._predicted(())
        self._grid_shapes = self._grid_basis = np.zeros((len(gaps), 0))

    @property
    def gives_one_surface(self) -> bool:
        """Whether these are the prices of one model, which can be held against its equation."""
        return self.column in PRICED and len(self.samples) == 1

    def part(self, rows: Array, faults: Sequence[Fault] = ()) -> "Errors":
        """Some rows of one model, against that model with these faults in it."""
        ((scheme, at),), other = self.samples, copy(self)
        other.samples = [(_changed(scheme, faults), Prices(*np.array(at)[:, rows]))]
        other.grades, other.unit = list(compress(self.grades, rows)), self.unit[rows]
        other.size = self.size[rows]
        other._solved_for = self._option_solved(faults)
        other._start((self.gaps - self.shifts(faults))[rows])
        other.vector = other.whole = np.arcsinh(other.gaps / other.unit)
        return other

    def per_price(self) -> Array:
        """How far each value moves with its price, by a bump that no price is too small for."""
        at = Prices(*np.hstack([at for _, at in self.samples]))
        bump = NUDGE * np.minimum(at.put, at.call)
        moved = at._replace(put=at.put + bump, call=at.call + bump)
        return (getattr(moved, self.column) - getattr(at, self.column)) / bump

    def beyond_a_grid(self) -> "Errors | None":
        """The same, with the shapes of a grid's error projected out of `vector` and all effects."""
        if self.column not in PRICED:
            return None
        shapes = np.hstack([grid_errors(*sample) for sample in self.samples])
        matrix = (shapes * self.per_price() / self.unit).T
        if len(matrix) < _VALUES_A_SHAPE * len(matrix.T) or not np.isfinite(matrix).all():
            return None
        other = copy(self)
        other._grid_shapes, other._grid_basis = matrix, np.linalg.qr(matrix)[0]
        other.vector = other.projected(self.vector)
        return other

    def is_like_a_grid(self, vector: Array) -> bool:
        """Whether a vector is small, and mostly a sum of the shapes that these errors leave out."""
        shapes = self._grid_shapes / norm(self._grid_shapes, axis=0)
        if not (np.abs(vector).max() < _LARGEST_GRID_ERROR and np.isfinite(shapes).all()):
            return False
        return bool(nnls(shapes, vector)[1] < _BEYOND_GRID * norm(vector))

    def projected(self, vector: Array) -> Array:
        """A vector without the shapes that these errors leave out."""
        return vector - self._grid_basis @ (vector @ self._grid_basis)

    def shifts(self, faults: Sequence[Fault]) -> Array:
        """How the faults move each value. NaN where they leave no solution."""
        try:
            return self._predicted(faults) - self._base
        except FAILURES:
            return self._base * np.nan

    def would_pass(self, faults: Sequence[Fault]) -> bool:
        """Whether the results would pass against a model with these faults."""
        return bool(np.all(np.abs(self.gaps - self.shifts(faults)) <= self.allowed))

    def relative_miss(self, faults: Sequence[Fault]) -> float:
        """How far the faults leave the results, over the results' own size."""
        results, misses = self._base + self.gaps, self.gaps - self.shifts(faults)
        return float(norm(misses / self.unit) / norm(results / self.unit))

    def whole_effect(self, faults: Sequence[Fault]) -> Array:
        """The `whole` errors of a program with just these faults."""
        return np.arcsinh(self.shifts(faults) / self.unit)

    def effect(self, faults: Sequence[Fault]) -> Array:
        """Its `vector`."""
        return self.projected(self.whole_effect(faults))

    def _option_solved(self, faults: Sequence[Fault]) -> str:
        return max([self._solved_for, *(change.solved_for for change, _ in faults)])

    def _predicted(self, faults: Sequence[Fault]) -> Array:
        key = tuple((change.apply, tuple(sizes)) for change, sizes in faults)
        if key not in self._prices:
            schemes = [(_changed(scheme, faults), at) for scheme, at in self.samples]
            self._prices[key] = [(s.report, solve(s, at.maturity, at.strike)) for s, at in schemes]
        found, option = [], self._option_solved(faults)
        for (report, at), (_, true) in zip(self._prices[key], self.samples, strict=True):
            if option:
                shift = getattr(at, option) - getattr(true, option)
                at = at._replace(put=true.put + shift, call=true.call + shift, A=true.A, B=true.B)
            given = report(at)
            found.append(given[self.column] if self.column in given else getattr(at, self.column))
        return np.concatenate(found)

    def _sizes(self) -> Array:
        """About the out-of-the-money value."""
        names = OPTIONS if self.column in OPTIONS else (self.column,)
        cells = [[grade.row.references[name].value for name in names] for grade in self.grades]
        sizes = np.abs(np.array(cells, float)).min(axis=1)
        # Where only tiny values fail, they must not be drowned.
        largest_gap = np.abs(self.gaps[[not g.passed for g in self.grades]]).max(initial=0)
        floor = min(_SMALL_VALUE * sizes.max(), (largest_gap or np.inf) / _ROUNDING_MARGIN)
        return sizes + floor + _ROUNDING_MARGIN * np.abs(self._base)


def _changed(scheme: Scheme, faults: Sequence[Fault]) -> Scheme:
    """Faults with no size go first, since they replace what the others would change."""
    for change, sizes in sorted(faults, key=lambda fault: bool(fault.sizes)):
        scheme = change.apply(scheme, *sizes)
    return scheme
