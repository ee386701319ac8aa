"""Where results are off: each maturity, the first that fails, and the region of strikes there."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import brief, rounded
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.pricing import COLUMNS
from glvg_ref.validation.diagnosis.changes import NUDGE, Change, each, nearest_knots
from glvg_ref.validation.diagnosis.errors import Errors, Fault
from glvg_ref.validation.grading import Grade, grouped
from glvg_ref.validation.scheme import Step

_UNEXPLAINED = 0.4  # of the errors, by a change of σ² in a region: rough, as only the place counts
_GROSS = 0.5  # where most values are off by half, no small change of σ² is a guide
_WEIGHT_COST = 2  # times closer that each further free weight must bring a region's fit


@dataclass(frozen=True)
class MaturityGrade:
    """One maturity of one model. `error` is its largest relative error, found at `strike`."""

    case: str
    maturity: Fraction
    values: int
    failed: int
    error: Decimal
    strike: Fraction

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
    return [
        MaturityGrade(
            *key, len(smile), sum(not g.passed for g in smile), worst.error, _strike(worst)
        )
        for key, smile in smiles(grades).items()
        for worst in [max(smile, key=lambda grade: grade.error)]
    ]


def first_failure(grades: Sequence[Grade], models: Mapping[str, Model]) -> Failure | None:
    """The earliest maturity that fails, in the first model that does."""
    for (case, maturity), smile in smiles(grades).items():
        if failing := [grade for grade in smile if not grade.passed]:
            slices, worst = models[case].slices, max(failing, key=lambda grade: grade.error)
            index = min(bisect_left(slices, maturity, key=lambda s: s.maturity), len(slices) - 1)
            column = [g for g in smile if g.column == worst.column and g.got is not None]
            region = None
            if worst.column in COLUMNS and not any(grade.fault for grade in failing):
                with np.errstate(all="ignore"):
                    region = _source_region(Errors(column, models), index)
            strikes = tuple(sorted(set(map(_strike, failing))))
            if not region:
                region = _region_of(_strike(worst), slices[index].strikes)
                if strikes[1:] and len(strikes) == len(set(map(_strike, smile))):
                    region = "all strikes" + f", and most of all {region}" * (not worst.fault)
            return Failure(case, maturity, index + 1, strikes, region)
    return None


def _strike(grade: Grade) -> Fraction:
    return grade.row.inputs["strike"]


def _region_of(strike: Fraction | float, knots: Sequence[Fraction | float]) -> str:
    if not knots:
        return f"the strike {brief(Fraction(strike))}"
    index = bisect_left(knots, strike)
    names = [f"{float(rounded(Fraction(knot), 10)):.10g}" for knot in knots]
    if strike in knots:
        return f"the knot at {names[index]}"
    if index in (0, len(knots)):
        return f"the right wing, above {names[-1]}" if index else f"the left wing, below {names[0]}"
    return f"the interval from {names[index - 1]} to {names[index]}"


def _source_region(errors: Errors, index: int) -> str | None:
    """The region in which a change of σ² best gives the errors, if one roughly does."""
    if not errors.grades or np.median(np.abs(errors.vector)) > _GROSS:
        return None
    scheme, _, strikes = errors.samples[0]
    step, costs = scheme.slices[index], {}
    knots = nearest_knots(step, strikes[np.abs(errors.vector).argmax()])
    for region, profiles in _regions(sorted(set(step.strikes)), sorted(set(knots))):
        effects = np.array([errors.effect([_bump(profile, index)]) for profile in profiles]).T
        if len(effects) > len(profiles) + 1 and np.isfinite(effects).all():
            left = errors.vector - effects @ np.linalg.lstsq(effects, errors.vector, rcond=None)[0]
            if (share := np.linalg.norm(left) / np.linalg.norm(errors.vector)) < _UNEXPLAINED:
                costs[region] = share * _WEIGHT_COST ** len(profiles)
    return min(costs, key=costs.__getitem__, default=None)


def _regions(
    knots: Sequence[float], near: Sequence[float]
) -> Iterator[tuple[str, list[Callable[..., Any]]]]:
    """Each region, with the profiles of the relative changes of σ² that lie in it."""
    left = [lambda K: knots[0] > K, lambda K: np.maximum(np.log(knots[0] / K), 0)]
    right = [lambda K: knots[-1] < K, lambda K: np.maximum(np.log(K / knots[-1]), 0)]
    yield "all strikes", [np.ones_like]
    yield "all strikes, unevenly", [np.ones_like, np.log, lambda K: np.log(K) ** 2]
    if not knots:
        return
    yield _region_of(0, knots), left
    yield _region_of(np.inf, knots), right
    yield "both wings", left + right
    for knot in near:
        hat = np.equal(knots, knot)
        yield _region_of(knot, knots), [lambda K, hat=hat: np.interp(K, knots, hat)]
    for ends in pairwise(near):
        yield _region_of(sum(ends) / 2, knots), [lambda K, e=ends: np.searchsorted(e, K) == 1]


def _bump(profile: Callable[..., Any], index: int) -> Fault:
    def edit(step: Step) -> Step:
        return step._replace(variance=lambda s, K: step.variance(s, K) * (1 + NUDGE * profile(K)))

    return Fault(Change("", str, each(edit, index)), ())
