"""Reference values, with their condition numbers and, if asked for, proved bounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from glvg_ref.choices import Method, Shape
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.numerics.exact import brief, decimal_context
from glvg_ref.runs import Runner
from glvg_ref.validation import conditioning, tasks
from glvg_ref.validation.cases import Case, FormulaCase

_POINTS_IN_A_TASK = 400


class Reference(NamedTuple):
    """A true value. It is None for an implied volatility that does not exist."""

    value: Decimal | None
    condition: Decimal | None = None
    bounds: tuple[Decimal, Decimal] | None = None


@dataclass(frozen=True)
class Vector:
    """One row: the inputs, and a reference for each column.

    `case` names the model or the formula's case. `quantity` is "prices" or the formula.
    """

    id: str
    regime: str
    case: str
    quantity: str
    shape: Shape | None
    inputs: dict[str, Fraction]
    references: dict[str, Reference]


@dataclass(frozen=True)
class Effort:
    """How references are to be computed."""

    digits: int
    method: Method = "series"
    conditions: bool = True
    certify: bool = False


class _Job(NamedTuple):
    """Part of a case, from its point number `start`: its own task, nudged ones, and a proof."""

    case: Case | FormulaCase
    start: int
    own: dict[str, Any]
    nudged: list[dict[str, Any]]
    proof: list[dict[str, Any]]


def compute(
    cases: Sequence[Case | FormulaCase], effort: Effort, runner: Runner | None
) -> list[Vector]:
    """The vectors of all the cases, in order."""
    jobs = [job for case in cases for job in _jobs(case, effort)]
    everything = [task for job in jobs for task in (job.own, *job.nudged, *job.proof)]
    results = iter((runner or Runner()).map(tasks.perform, everything))
    return [vector for job in jobs for vector in _vectors(job, results, effort)]


def _jobs(case: Case | FormulaCase, effort: Effort) -> Iterator[_Job]:
    digits = max(effort.digits, conditioning.DIGITS) if effort.conditions else effort.digits
    if isinstance(case, FormulaCase):
        near = conditioning.nudged_formulas(case) if effort.conditions else []
        nudged = [tasks.formula(each, conditioning.DIGITS, optional=True) for each in near]
        yield _Job(case, 0, tasks.formula(case, digits), nudged, [])
        return
    if effort.certify and case.model.source != "exact":
        raise InputError('certify: the proof covers the "exact" source only')
    for start in range(0, len(case.points), _POINTS_IN_A_TASK):
        part = Case(case.model, case.points[start:][:_POINTS_IN_A_TASK], case.regime, case.name)
        others = conditioning.nudged_cases(part) if effort.conditions else []
        yield _Job(
            part,
            start,
            tasks.prices(part, digits, effort.method),
            [tasks.prices(each, conditioning.DIGITS, "series", optional=True) for each in others],
            [tasks.bounds(part, effort.digits)] if effort.certify else [],
        )


def _vectors(job: _Job, results: Iterator[Any], effort: Effort) -> Iterator[Vector]:
    case, own = job.case, next(results)
    nudged, proofs = [next(results) for _ in job.nudged], [next(results) for _ in job.proof]
    for index, values in enumerate(own):
        references = {}
        for name, text in values.items():
            moved = [rows and rows[index].get(name) for rows in nudged]
            bounds = proofs[0][index].get(name) if proofs else None
            references[name] = Reference(
                text and decimal_context(effort.digits).plus(Decimal(text)),
                conditioning.condition(text, moved) if effort.conditions else None,
                bounds and (Decimal(bounds[0]), Decimal(bounds[1])),
            )
        if isinstance(case, FormulaCase):
            for name, reference in references.items():
                label, cell = f"{case.name}.{case.formula}.{name}", {"value": reference}
                yield Vector(
                    label, case.regime, case.name, case.formula, case.shape, case.inputs, cell
                )
        else:
            inputs = dict(zip(("maturity", "strike"), case.points[index], strict=True))
            _hold_against_bounds(references, inputs, effort.digits)
            label = f"{case.name}.{job.start + index + 1}"
            yield Vector(label, case.regime, case.name, "prices", None, inputs, references)


def _hold_against_bounds(
    references: dict[str, Reference], inputs: dict[str, Fraction], digits: int
) -> None:
    context = decimal_context(digits)
    for name, (value, _, bounds) in references.items():
        if value is None or bounds is None:
            continue
        if context.next_plus(value) < bounds[0] or bounds[1] < context.next_minus(value):
            raise PrecisionError(
                f"the {name} at maturity {brief(inputs['maturity'])}, strike "
                f"{brief(inputs['strike'])} lies outside its proved enclosure"
            )
