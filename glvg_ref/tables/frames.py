"""Results as float arrays and pandas DataFrames, for notebooks. Floats keep about 16 digits."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt


def to_arrays(results: Any) -> dict[str, np.ndarray]:
    """An array for each column of prices, Greeks, sensitivities, grades, quotes or residuals.

    `results` is a list of them, or a `Report`, a `Calibration`, a `Sweep` or a `Study`. Exact
    numbers become the nearest floats, and a missing one NaN.

    >>> from glvg_ref import Model, Slice, solve
    >>> surface = solve(Model(100, [Slice(1, [100], ["0.04"])]), digits=4)
    >>> to_arrays(surface.prices(1, [90, 100]))["put"]
    array([3.171, 7.053])
    """
    if hasattr(results, "numbers"):  # a study, whose own rows hold text
        results = results.numbers()
    rows = getattr(results, "grades", None) or getattr(results, "rows", results)
    if isinstance(rows, str | Mapping) or not isinstance(rows, Iterable):
        rows = [rows]
    records = list(map(_record, rows))
    names = dict.fromkeys(name for record in records for name in record)
    return {name: _array([record.get(name) for record in records]) for name in names}


def to_frame(results: Any) -> Any:
    """The columns of `to_arrays` as a DataFrame. This needs pandas."""
    try:
        from pandas import DataFrame
    except ImportError:
        raise InputError("to_frame: this needs pandas; install it, or use to_arrays") from None
    return DataFrame(to_arrays(results))


def _record(row: Any) -> Mapping[str, Any]:
    if isinstance(row, Mapping):
        return row
    if hasattr(row, "_asdict"):
        return row._asdict()
    if dataclasses.is_dataclass(row):
        return {field.name: getattr(row, field.name) for field in dataclasses.fields(row)}
    raise InputError(f"results: expected prices, grades or other rows, got {excerpt(row)}")


def _array(cells: list[Any]) -> np.ndarray:
    if all(isinstance(cell, bool) for cell in cells):
        return np.array(cells)
    if all(isinstance(cell, Decimal | Fraction | float | int | None) for cell in cells):
        return np.array(list(map(to_float, cells)))
    if all(isinstance(cell, float | complex) for cell in cells):
        return np.array(cells)
    return np.fromiter(cells, object, len(cells))


def to_float(number: Any) -> float:
    try:
        return math.nan if number is None else float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf
