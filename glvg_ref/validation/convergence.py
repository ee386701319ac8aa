"""Results on several grids: the observed order, and Richardson's limit with its uncertainty."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.linalg import norm

from glvg_ref.numerics.exact import rounded
from glvg_ref.validation.grading import Answer, grouped
from glvg_ref.validation.references import Vector

_LEAST_ORDER = 0.5  # below this, extrapolation would magnify noise more than it removes error
_WHOLE_ORDER = 0.25  # an observed order this near a whole number is taken for that one
_CLEAN_ORDER = 0.05  # and this near, the leading error term is all but the whole error
_NEIGHBOURS = 2  # strikes on each side that share an uncertainty, since errors cross zero
_MOST_UNCERTAINTY = 1e-3  # of a smile's largest value: grids that tell less prove nothing


@dataclass(frozen=True)
class Convergence:
    """How the tables converge. `order` is that of the first column that changes with the grid.

    `orders` has each column's, from each three tables in turn; from two, it is that of their
    errors. `errors` is each table's largest absolute error in that first column, and `uncertainty`
    the limit's. `limit` is None if the tables do not converge.
    """

    order: float | None
    limit: Literal["reference", "something else"] | None
    orders: Mapping[str, tuple[float, ...]]
    errors: tuple[float, ...]
    uncertainty: float

    def __str__(self) -> str:
        if self.order is None:
            return "the tables do not change from one grid to the next"
        if self.limit is None and len(self.errors) == 2:
            return "the two tables do not approach the reference; three would show their limit"
        if self.limit is None:
            return f"does not converge: the order is {self.order:.1f}; is the coarsest table first?"
        target = "the reference" if self.limit == "reference" else self.limit
        return (
            f"converges at order {self.order:.1f} to {target}; the limit is known to about "
            f"{self.uncertainty:.1e}, and the tables are off by up to "
            + ", ".join(f"{error:.1e}" for error in self.errors)
        )

    def as_dict(self) -> dict[str, Any]:
        """The JSON object, with numbers as decimal strings."""
        return {
            "order": None if self.order is None else f"{self.order:.2f}",
            "limit": self.limit,
            "orders": {name: [f"{x:.2f}" for x in each] for name, each in self.orders.items()},
            "errors": [f"{error:.2e}" for error in self.errors],
            "uncertainty": f"{self.uncertainty:.1e}",
            "verdict": str(self),
        }


class Extrapolation(NamedTuple):
    """For each row the limits and their uncertainties, by column. Whether they are the
    reference's is for the caller to find.
    """

    limits: list[dict[str, Answer]]
    uncertainties: list[dict[str, Decimal]]
    convergence: Convergence


def extrapolate(
    rows: Sequence[Vector], answers: Sequence[Sequence[dict[str, Any]]], refinement: float
) -> Extrapolation:
    """`answers[row][table]` has the results by column. Each grid is `refinement` times finer."""
    limits = [{c: _finest([table[c] for table in each]) for c in each[-1]} for each in answers]
    uncertainties: list[dict[str, Decimal]] = [{} for _ in rows]
    orders, headlines = {}, []
    for column in limits[0] if limits else ():
        true = {i: row.references.get(column, [None])[0] for i, row in enumerate(rows)}
        known = {i: Fraction(value) for i, value in true.items() if value is not None}
        used = [i for i in known if isinstance(limits[i][column], Fraction)]
        gaps = [[rounded(table[column] - known[i], 17) for table in answers[i]] for i in used]
        errors = np.array(gaps, float).T
        if not used or not (found := _orders(errors, refinement)):
            continue
        orders[column], spread = found, np.zeros(len(used))
        if converges := found[-1] >= _LEAST_ORDER:
            weight, spread = _richardson(errors, found[-1], refinement)
            spread = _shared(spread, [rows[i] for i in used], column)
            for i, uncertainty in zip(used, spread, strict=True):
                previous, finest = (table[column] for table in answers[i][-2:])
                limits[i][column] = finest + Fraction(weight) * (finest - previous)
                uncertainties[i][column] = Decimal(uncertainty)
        largest = tuple(np.abs(errors).max(axis=1).tolist())
        limit: Any = "reference" if converges else None
        headlines.append(Convergence(found[-1], limit, orders, largest, float(spread.max())))
    convergence = headlines[0] if headlines else Convergence(None, None, {}, (), 0)
    return Extrapolation(limits, uncertainties, convergence)


def _finest(values: list[Answer]) -> Answer:
    """The last value, unless a table has no finite number there."""
    return next((value for value in values if not isinstance(value, Fraction)), values[-1])


def _orders(errors: np.ndarray, refinement: float) -> tuple[float, ...]:
    sizes = norm(np.diff(errors, axis=0) if len(errors) > 2 else errors, axis=1)
    if not np.all((sizes > 0) & np.isfinite(sizes)) or np.all(errors[-1] == errors[-2]):
        return ()
    return tuple((np.log(sizes[:-1] / sizes[1:]) / math.log(refinement)).tolist())


def _richardson(errors: np.ndarray, order: float, refinement: float) -> tuple[float, np.ndarray]:
    """The weight of the last change in the limit, and the limit's uncertainty.

    That is twice its distance from the limit of the tables before, and a share of the correction.
    """
    distance, steps = abs(order - round(order)), np.diff(errors, axis=0)
    weight = 1 / (refinement ** (round(order) if distance < _WHOLE_ORDER else order) - 1)
    if len(steps) == 1:
        return weight, weight * np.abs(steps[0])
    drift = (1 + weight) * steps[-1] - weight * steps[-2]
    share = 0.25 if distance < _CLEAN_ORDER else 1
    return weight, 2 * np.abs(drift) + share * weight * np.abs(steps[-1])


def _shared(spread: np.ndarray, rows: list[Vector], column: str) -> np.ndarray:
    """The largest uncertainty among each row's neighbours in strike."""
    shared = spread.copy()
    smiles = grouped(range(len(rows)), lambda i: (rows[i].case, rows[i].inputs.get("maturity")))
    for smile in smiles.values():
        smile.sort(key=lambda i: rows[i].inputs.get("strike", 0))
        most = max(abs(float(rows[i].references[column].value or 0)) for i in smile)
        for place, i in enumerate(smile):
            near = smile[max(0, place - _NEIGHBOURS) : place + _NEIGHBOURS + 1]
            shared[i] = min(spread[near].max(), _MOST_UNCERTAINTY * most)
    return shared
