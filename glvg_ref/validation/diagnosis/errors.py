"""One column's errors as a vector, and the errors that a changed model would make."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from glvg_ref.model.model import Model
from glvg_ref.solvers.doubles.elements import FAILURES, Array
from glvg_ref.validation.diagnosis.changes import NUDGE, Change
from glvg_ref.validation.diagnosis.grids import grid_errors
from glvg_ref.validation.grading import Grade, grouped
from glvg_ref.validation.scheme import Scheme, scheme_of, solve, with_mesh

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


class Errors:
    """The finite values of one price column, where the solver in doubles matches the reference.

    Each error is taken in a unit that evens out a grid's noise, and through asinh, so that a few
    gross errors do not hide the rest.
    """

    def __init__(self, grades: Sequence[Grade], models: Mapping[str, Model]) -> None:
        self.column, self.grades = grades[0].column, list[Grade]()
        self.samples: list[tuple[Scheme, Array, Array]] = []
        for case, each in grouped(grades, lambda grade: grade.row.case).items():
            with suppress(*FAILURES):
                points = np.array([list(grade.row.inputs.values()) for grade in each], float).T
                scheme = with_mesh(scheme_of(models[case]), *points)
                true = np.array([grade.reference.value for grade in each], float)
                trusted = np.abs(self._values(scheme, *points) / true - 1) < _TRUSTED
                if trusted.any():
                    self.samples.append((scheme, points[0, trusted], points[1, trusted]))
                    self.grades += [g for g, kept in zip(each, trusted, strict=True) if kept]
        if self.grades:
            self.gaps: Array = np.array([grade.gap for grade in self.grades], float)
            self.allowed = np.array([grade.allowed for grade in self.grades], float)
            self._base = self._predicted(())
            self._unit = self._units()
            self.vector = self.whole = np.arcsinh(self.gaps / self._unit)
            self._grid_shapes = self._grid_basis = np.zeros((len(self.gaps), 0))
            self._shifts: dict[object, Array] = {}

    def beyond_a_grid(self) -> "Errors | None":
        """The same, with the shapes of a grid's error projected out of `vector` and all effects."""
        if self.column not in ("put", "call", "implied_vol"):
            return None
        parts = []
        for scheme, maturities, strikes in self.samples:
            at = solve(scheme, maturities, strikes)
            shapes = grid_errors(scheme, at)
            if self.column == "implied_vol":  # by vega, from a bump that no price is too small for
                bump = NUDGE * np.minimum(at.put, at.call)
                moved = at._replace(put=at.put + bump, call=at.call + bump).implied_vol
                shapes = [shape * (moved - at.implied_vol) / bump for shape in shapes]
            parts.append(shapes)
        matrix = (np.hstack(parts) / self._unit).T
        if len(matrix) < _VALUES_A_SHAPE * len(matrix.T) or not np.isfinite(matrix).all():
            return None
        other = copy(self)
        other._grid_shapes, other._grid_basis = matrix, np.linalg.qr(matrix)[0]
        other.vector = other.projected(self.vector)
        return other

    def is_like_a_grid(self, vector: Array) -> bool:
        """Whether a vector is small, and mostly a sum of the shapes that these errors leave out."""
        shapes = self._grid_shapes / np.linalg.norm(self._grid_shapes, axis=0)
        if not (np.abs(vector).max() < _LARGEST_GRID_ERROR and np.isfinite(shapes).all()):
            return False
        return bool(nnls(shapes, vector)[1] < _BEYOND_GRID * np.linalg.norm(vector))

    def projected(self, vector: Array) -> Array:
        """A vector without the shapes that these errors leave out."""
        return vector - self._grid_basis @ (vector @ self._grid_basis)

    def shifts(self, faults: Sequence[Fault]) -> Array:
        """How the faults move each value. NaN where they leave no solution."""
        key = tuple((change.apply, tuple(sizes)) for change, sizes in faults)
        if key not in self._shifts:
            try:
                self._shifts[key] = self._predicted(faults) - self._base
            except FAILURES:
                self._shifts[key] = self._base * np.nan
        return self._shifts[key]

    def relative_miss(self, faults: Sequence[Fault]) -> float:
        """How far the faults leave the results, over the results' own size."""
        results, misses = self._base + self.gaps, self.gaps - self.shifts(faults)
        return float(np.linalg.norm(misses / self._unit) / np.linalg.norm(results / self._unit))

    def whole_effect(self, faults: Sequence[Fault]) -> Array:
        """The `whole` errors of a program with just these faults."""
        return np.arcsinh(self.shifts(faults) / self._unit)

    def effect(self, faults: Sequence[Fault]) -> Array:
        """Its `vector`."""
        return self.projected(self.whole_effect(faults))

    def _predicted(self, faults: Sequence[Fault]) -> Array:
        found = []
        for scheme, maturities, strikes in self.samples:
            for change, sizes in sorted(faults, key=lambda fault: len(fault.sizes)):
                scheme = change.apply(scheme, *sizes)
            found.append(self._values(scheme, maturities, strikes))
        return np.concatenate(found)

    def _values(self, scheme: Scheme, maturities: Array, strikes: Array) -> Array:
        prices = solve(scheme, maturities, strikes)
        reported = scheme.report(prices)
        return reported[self.column] if self.column in reported else getattr(prices, self.column)

    def _units(self) -> Array:
        """About the out-of-the-money value, or the standard error if there is one."""
        names = ("put", "call") if self.column in ("put", "call") else (self.column,)
        cells = [[grade.row.references[name].value for name in names] for grade in self.grades]
        values = np.abs(np.array(cells, float))
        sizes, failing = values.min(axis=1), [not grade.passed for grade in self.grades]
        # Where only tiny values fail, they must not be drowned.
        largest_gap = np.abs(self.gaps[failing]).max(initial=0) or np.inf
        floor = min(_SMALL_VALUE * sizes.max(), largest_gap / _ROUNDING_MARGIN)
        units = sizes + floor + _ROUNDING_MARGIN * np.abs(self._base)
        stderr = np.array([grade.stderr or 0 for grade in self.grades], float)
        return units + stderr / (np.median(stderr / units) or 1)
