"""Where results are off: each maturity, the first that fails, and the region of strikes there."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.solvers.doubles.elements import FAILURES
from glvg_ref.validation.diagnosis.changes import EVERYWHERE, NOWHERE
from glvg_ref.validation.diagnosis.consistency import defects
from glvg_ref.validation.diagnosis.errors import OPTIONS, PRICED, Errors
from glvg_ref.validation.grading import Grade, grouped, severity

_PARITY_BROKEN = 10  # times one option's error over the other's; parity would make them equal


@dataclass(frozen=True)
class MaturityGrade:
    """One maturity of one model. `error` is its largest relative error, found at `strike`.

    `miss` is the error that is largest for its tolerance, in that one's `unit`, at `miss_strike`.
    """

    case: str
    maturity: Fraction
    values: int
    failed: int
    error: Decimal
    strike: Fraction
    miss: Decimal
    unit: str
    miss_strike: Fraction

    __repr__ = exact_repr


@dataclass(frozen=True)
class Failure:
    """A maturity that fails, its slice counted from 1, and all of its strikes that fail.

    `region` is where the errors come from, which they spread far beyond.
    """

    case: str
    maturity: Fraction
    slice: int
    strikes: tuple[Fraction, ...]
    region: str

    __repr__ = exact_repr

    def __str__(self) -> str:
        ends = " to ".join(map(brief, dict.fromkeys((self.strikes[0], self.strikes[-1]))))
        return (
            f"first failure: {f'{self.case}, ' * (self.case != 'model')}maturity "
            f"{brief(self.maturity)} (slice {self.slice}), from {self.region}; "
            f"failing strikes: {len(self.strikes)}, at {ends}"
        )


def smiles(grades: Sequence[Grade]) -> dict[tuple[str, Fraction], list[Grade]]:
    """The grades of prices by model and maturity, each model's in the order of time."""
    return {
        (case, maturity): smile
        for case, of_case in grouped(
            (g for g in grades if not g.row.shape), lambda g: g.row.case
        ).items()
        for maturity, smile in sorted(grouped(of_case, lambda g: g.row.inputs["maturity"]).items())
    }


def by_maturity(grades: Sequence[Grade]) -> list[MaturityGrade]:
    """The outcome at each maturity."""
    found = []
    for (case, maturity), smile in smiles(grades).items():
        largest, worst = max(smile, key=lambda grade: grade.error), max(smile, key=severity)
        values, failed = len(smile), sum(not grade.passed for grade in smile)
        errors: Any = largest.error, _strike(largest), worst.miss, worst.unit, _strike(worst)
        found.append(MaturityGrade(case, maturity, values, failed, *errors))
    return found


def first_failure(
    grades: Sequence[Grade], models: Mapping[str, Model], regions: Mapping[int, str]
) -> Failure | None:
    """The earliest maturity that fails, in the first model that does.

    `regions` are those that the diagnosis has found, by the id of a grade.
    """
    for (case, maturity), smile in smiles(grades).items():
        if failing := [grade for grade in smile if not grade.passed]:
            slices, strikes = models[case].slices, tuple(sorted(set(map(_strike, failing))))
            index = min(bisect_left(slices, maturity, key=lambda s: s.maturity), len(slices) - 1)
            known = dict.fromkeys(filter(None, map(regions.get, map(id, failing))))
            region = " and ".join([each for each in known if each != NOWHERE] or known)
            if not region and not any(grade.fault for grade in failing):
                with np.errstate(all="ignore"), suppress(*FAILURES):
                    region = _source_region(smile, models, index) or ""
            everywhere = strikes[1:] and len(strikes) == len(set(map(_strike, smile)))
            region = region or (EVERYWHERE if everywhere else NOWHERE)
            return Failure(case, maturity, index + 1, strikes, region)
    return None


def _strike(grade: Grade) -> Fraction:
    return grade.row.inputs["strike"]


def _source_region(smile: list[Grade], models: Mapping[str, Model], index: int) -> str | None:
    """Where the errors break parity, or else the equation."""
    priced = (grade for grade in smile if grade.column in PRICED and grade.got is not None)
    columns = grouped(priced, lambda grade: grade.column)
    failing = [name for name in PRICED if not all(g.passed for g in columns.get(name, ()))]
    if all(name in columns for name in OPTIONS):
        sizes = {name: max(abs(float(g.gap or 0)) for g in columns[name]) for name in OPTIONS}
        better, worse = sorted(OPTIONS, key=sizes.__getitem__)
        if worse in failing and sizes[worse] > _PARITY_BROKEN * sizes[better]:
            return f"the {worse}s' parity"
    if not failing or not (errors := Errors(columns[failing[0]], models)).grades:
        return None
    return defects(errors).region(errors.samples[0][0].slices[index])
