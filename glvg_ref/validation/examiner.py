"""From answers to a report: the references that they need, their grades, and the diagnosis."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from glvg_ref.choices import DEFAULT_DIGITS, METHODS, Method, one_of
from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_DIGITS
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.exact import Number, brief, rounded
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing import GREEKS
from glvg_ref.runs import Runner
from glvg_ref.validation.cases import Case
from glvg_ref.validation.convergence import Extrapolation
from glvg_ref.validation.diagnosis import Diagnosis
from glvg_ref.validation.grading import (
    Answer,
    Grade,
    Tolerance,
    digits_for,
    grade,
    grouped,
    severity,
)
from glvg_ref.validation.headers import is_sensitivity
from glvg_ref.validation.location import first_failure
from glvg_ref.validation.references import Effort, Vector
from glvg_ref.validation.report import Report, figure, labelled
from glvg_ref.validation.tolerances import DEFAULT_RTOL, Limit, limits_of, z_limit
from glvg_ref.validation.vectors import VectorSet, vector_set

# A grid's error is in most values. It is above rounding, and below what any user would notice.
_GRID_ERRORS = Decimal("1e-12"), Decimal("1e-2")

_Answers = Sequence[Mapping[str, Answer]]


class Examiner:
    """The terms of one check of these columns. See `check_table` for the arguments."""

    @with_default_settings
    def __init__(
        self,
        columns: Sequence[str],
        rtol: Number | None,
        atol: Number,
        tolerances: Mapping[str, Number] | None,
        method: Method | None,
        certify: bool,
        explain: bool,
        runner: Runner | None,
    ) -> None:
        self._tolerance = Tolerance.of(DEFAULT_RTOL if rtol is None else rtol, atol)
        self._open = rtol is None and not self._tolerance.atol  # the user has set no tolerance
        self._columns, self._limits = columns, limits_of(tolerances or {}, columns)
        self._method, self._runner, self._notes = method, runner, list[str]()
        amounts = self._tolerance.rtol, *(limit.amount for limit in self._limits.values())
        self._digits = digits_for(min(amounts))
        if self._digits > MAX_DIGITS:
            raise InputError(f"rtol: it needs a reference past the limit of {MAX_DIGITS} digits")
        self._effort = Effort(
            max(DEFAULT_DIGITS, self._digits),
            one_of(method or "series", METHODS, "method"),
            explain,
            certify,
            greeks=any(column in GREEKS for column in columns),
            sensitivities=any(map(is_sensitivity, columns)),
        )

    def compute(self, cases: Sequence[Case]) -> VectorSet:
        """The references of these cases."""
        return vector_set(list(cases), self._effort, self._runner)

    def take(self, subject: VectorSet, rows: list[Vector]) -> VectorSet:
        """These rows of a set, computed again if the check asks more of them than they hold."""
        if 0 < len(rows) < len(subject.rows):
            kind = "prices" if rows[0].shape else "intermediate quantities"
            self._notes.append(
                f"the set's {len(subject.rows) - len(rows)} rows of {kind} were not graded"
            )
        vectors, held, asked = replace(subject, rows=rows), subject.effort, self._effort
        extras = "certify", "greeks", "sensitivities"
        enough = all(getattr(held, name) >= getattr(asked, name) for name in extras)
        if enough and held.digits >= self._digits and self._method in (None, held.method):
            return vectors
        effort = replace(asked, method=self._method or held.method)
        again, ids = vector_set(vectors.cases(), effort, self._runner), {row.id for row in rows}
        return replace(again, rows=[row for row in again.rows if row.id in ids])

    @with_default_settings
    def report(
        self,
        vectors: VectorSet,
        rows: Sequence[Vector],
        answers: _Answers,
        stderrs: Sequence[Mapping[str, Fraction]] = (),
    ) -> Report:
        """Grade the answers to these rows. One with a standard error is graded by its z-score."""
        if not any(stderrs):
            return self._explained(self._graded(vectors, rows, answers), vectors, gridded=True)
        z = z_limit(sum(map(len, stderrs)))
        errors = [{column: rounded(e, 16) for column, e in each.items()} for each in stderrs]
        slacks = [{column: z * e for column, e in each.items()} for each in errors]
        report = self._graded(vectors, rows, answers, slacks, f"{z} standard errors")
        graded = [
            tuple(replace(each, stderr=own.get(each.column)) for each in row)
            for row, own in zip(report.rows, errors, strict=True)
        ]
        if scores := [abs(each.z) for row in graded for each in row if each.z is not None]:
            mean_square = sum(score * score for score in scores) / Decimal(len(scores))
            self._notes.append(
                f"z-scores: the largest is {figure(max(scores))}, and their root mean square "
                f"{figure(mean_square.sqrt())}"
            )
        return self._explained(replace(report, rows=graded), vectors, gridded=False)

    def report_limit(
        self, vectors: VectorSet, rows: Sequence[Vector], found: Extrapolation
    ) -> Report:
        """Grade the limit of several tables, and say whether it is the reference."""
        limits, uncertainties, convergence = found
        lenient = self._graded(vectors, rows, limits, uncertainties, "the limit's uncertainty")
        unset = [
            {column: u for column, u in each.items() if self._open and column not in self._limits}
            for each in uncertainties
        ]
        report = self._graded(vectors, rows, limits, unset, "the limit's uncertainty")
        report = self._explained(report, vectors, gridded=False)
        changed = any(finding.unexplained is not None for finding in report.findings)
        if convergence.limit and (changed or not lenient.passed):
            convergence = replace(convergence, limit="something else")
        return replace(report, convergence=convergence)

    def _graded(
        self,
        vectors: VectorSet,
        rows: Sequence[Vector],
        answers: _Answers,
        slacks: Sequence[Mapping[str, Decimal]] = (),
        slack_name: str = "",
    ) -> Report:
        """The grades alone. A slack is allowed on top of a value's tolerance."""
        models = vectors.models if self._limits else {}
        schedules = {name: Schedule(model) for name, model in models.items()}

        def graded(row: Vector, column: str, answer: Answer, slack: Mapping[str, Decimal]) -> Grade:
            rtol, atol = self._tolerance
            if column in self._limits:
                rtol, atol = self._limits[column].at(row, column, answer, schedules.get(row.case))
            tolerance = Tolerance(rtol, atol + slack.get(column, 0))
            found = grade(row, column, answer, tolerance, vectors.effort.digits)
            # Under both rtol and atol, an error takes the unit of the one that allows it more.
            absolute = atol > rtol * (found.reference.value or Decimal(0)).copy_abs()
            limit = self._limits.get(column, Limit(Decimal(1), "abs" * absolute))
            miss = limit.miss(found, schedules.get(row.case))
            return replace(found, miss=miss, unit=limit.unit or "rel")

        found = []
        for row, given, slack in zip(rows, answers, slacks or [{}] * len(rows), strict=True):
            for column, answer in given.items():
                if column not in row.references and isinstance(answer, Fraction) and answer:
                    raise InputError(
                        f"{row.id}: it has no {column}, yet the table gives {brief(answer)}"
                    )
            found.append(
                tuple(
                    graded(row, *cell, slack) for cell in given.items() if cell[0] in row.references
                )
            )
        criteria = [f"{column} {limit}" for column, limit in self._limits.items()]
        if not self._limits or set(self._columns) - set(self._limits):
            criteria.insert(0, str(self._tolerance))
        text = ", ".join(criteria) + f", plus {slack_name}" * any(slacks)
        return Report(
            found, [], [], self._tolerance, vectors.effort, criteria=text, models=vectors.models
        )

    def _explained(self, report: Report, vectors: VectorSet, gridded: bool) -> Report:
        """The report with notes, location and diagnosis. If `gridded`, a grid may be at fault."""
        grades, notes = report.grades, list(self._notes)
        unproved = dict.fromkeys(each.column for each in grades if not each.reference.bounds)
        if vectors.effort.certify and unproved:
            notes.append(f"the proof does not cover {', '.join(unproved)}")
        grid = {id(each) for each in _of_a_grids_size(grades)} if gridded else set()
        found = Diagnosis(grades if self._effort.conditions else [], vectors.models, gridded)
        notes += _notes_on(found, not grid.isdisjoint(found.left))
        rows = [
            tuple(
                replace(g, blame=None) if id(g) in grid and g.blame == "algorithm" else g
                for g in row
            )
            for row in report.rows
        ]
        failure = first_failure(grades, vectors.models, found.regions)
        return replace(
            report, rows=rows, findings=[*found.findings], notes=notes, first_failure=failure
        )


def _notes_on(diagnosis: Diagnosis, small: bool) -> Iterator[str]:
    """What the findings leave. `small` errors are of a size that a grid makes."""
    if diagnosis.rivals:
        yield f"these fit about equally well, so none is named: {'; or '.join(diagnosis.rivals)}"
    if left := list(diagnosis.left.values()):
        worst = max(left, key=severity)
        columns = ", ".join(grouped(left, lambda each: each.column))
        size = labelled(worst.miss, worst.unit)
        what = f"{len(left)} failing values ({columns}), off by up to {size}"
        if diagnosis.like_a_grid:
            yield (
                f"{what}, have the shape of a second-order grid's discretisation error; tables "
                "from three grids would confirm it"
            )
        else:
            advice = "; if they come from a grid, tables from three would take its error out"
            yield f"unexplained: {what}{advice * small}"
    yield from diagnosis.notes


def _of_a_grids_size(grades: list[Grade]) -> list[Grade]:
    """The values of each model's column whose median error could be a grid's."""
    low, high = _GRID_ERRORS
    columns = grouped((g for g in grades if not g.row.shape), lambda g: (g.row.case, g.column))
    return [
        each
        for column in columns.values()
        if column[2:] and low < statistics.median_low(g.error for g in column) < high
        for each in column
    ]
