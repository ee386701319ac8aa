"""Reference values, with their condition numbers and, if asked for, proved bounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from glvg_ref.choices import Method, Shape
from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.exact import brief, decimal_context, lies_within
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.runs import Runner
from glvg_ref.validation import conditioning, tasks
from glvg_ref.validation.cases import Case, FormulaCase

_POINTS_IN_A_TASK = 400  # each task solves the model again, which costs about 100 points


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

    __repr__ = exact_repr


@dataclass(frozen=True)
class Effort:
    """How references are to be computed."""

    digits: int
    method: Method = "series"
    conditions: bool = True
    certify: bool = False
    greeks: bool = False
    sensitivities: bool = False


class _Job(NamedTuple):
    """Part of a case, from its point number `start`, and its tasks by kind."""

    case: Case | FormulaCase
    start: int
    tasks: dict[str, dict[str, Any]]


def compute(
    cases: Sequence[Case | FormulaCase], effort: Effort, runner: Runner | None
) -> list[Vector]:
    """The vectors of all the cases, in order."""
    run, jobs = runner or Runner(), [job for case in cases for job in _jobs(case, effort)]
    work = [task for job in jobs for task in job.tasks.values()]
    results = iter(run.map(tasks.perform, work, tasks.shared_work))
    done = [{kind: next(results) for kind in job.tasks} for job in jobs]
    values = [each["values"] for each in done]
    conditions = conditioning.conditions(
        [job.case for job in jobs] if effort.conditions else [], values, run
    ) or [[{}] * len(rows) for rows in values]
    return [
        vector
        for each in zip(jobs, done, conditions, strict=True)
        for vector in _vectors(*each, effort)
    ]


def _jobs(case: Case | FormulaCase, effort: Effort) -> Iterator[_Job]:
    digits = max(effort.digits, conditioning.DIGITS) if effort.conditions else effort.digits
    if isinstance(case, FormulaCase):
        yield _Job(case, 0, {"values": tasks.formula(case, digits)})
        return
    for start in range(0, len(case.points), _POINTS_IN_A_TASK):
        part = Case(case.model, case.points[start:][:_POINTS_IN_A_TASK], case.regime, case.name)
        work = {"values": tasks.prices(part, digits, effort.method)}
        for kind in ("greeks", "sensitivities"):
            if getattr(effort, kind):
                work[kind] = tasks.derivatives(part, effort.digits, effort.method, kind)
        if effort.certify:
            work["bounds"] = tasks.bounds(part, effort.digits)
        yield _Job(part, start, work)


def _vectors(
    job: _Job, done: dict[str, Any], conditions: Sequence[Any], effort: Effort
) -> Iterator[Vector]:
    case = job.case
    for index, numbers in enumerate(conditions):
        row, references = {kind: rows[index] for kind, rows in done.items()}, {}
        proof = row.pop("bounds", {})
        for name, text in (cell for values in row.values() for cell in values.items()):
            references[name] = Reference(
                text and decimal_context(effort.digits).plus(Decimal(text)),
                numbers.get(name) and Decimal(numbers[name]),
                (Decimal(proof[name][0]), Decimal(proof[name][1])) if name in proof else None,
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
    for name, (value, _, bounds) in references.items():
        if value is not None and bounds and not lies_within(value, *bounds, digits):
            raise PrecisionError(
                f"the {name} at maturity {brief(inputs['maturity'])}, strike "
                f"{brief(inputs['strike'])} lies outside its proved enclosure"
            )
