"""The outcome of a check."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import brief, decimal_context, excerpt, json_data
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.tables import Column
from glvg_ref.validation.convergence import Convergence
from glvg_ref.validation.diagnosis import Finding
from glvg_ref.validation.grading import Grade, Tolerance, grouped, severity
from glvg_ref.validation.location import Failure, MaturityGrade, by_maturity
from glvg_ref.validation.references import Effort


class Summary(NamedTuple):
    """One column in one regime. For intermediate quantities, `column` is the formula."""

    regime: str
    column: str
    values: int
    failed: int
    least_digits: float
    median_digits: float
    most_ulps: Decimal | None
    condition: Decimal | None  # of the worst value


@dataclass(frozen=True)
class Report:
    """The grades, a tuple for each row of results; the likely causes; and things to know."""

    rows: list[tuple[Grade, ...]]
    findings: list[Finding]
    notes: list[str]
    tolerance: Tolerance
    effort: Effort
    ungraded: tuple[str, ...] = ()  # the headers of the table's other columns
    criteria: str = ""  # the tolerances in words, where `tolerance` is not all of them
    first_failure: Failure | None = None
    convergence: Convergence | None = None  # of several tables, whose limit is what is graded
    reading: tuple[Column, ...] = ()  # of the last table
    models: Mapping[str, Model] = field(default_factory=dict, repr=False)  # by the rows' case

    @property
    def grades(self) -> list[Grade]:
        """The grade of every value."""
        return [grade for row in self.rows for grade in row]

    @property
    def passed(self) -> bool:
        """Whether there are results, and every one of them passes."""
        return bool(self.grades) and all(grade.passed for grade in self.grades)

    @property
    def verdict(self) -> str:
        """The outcome in one line."""
        if not self.grades:
            return "FAILED: there are no results"
        failed = sum(not grade.passed for grade in self.grades)
        limits = self.criteria or str(self.tolerance)
        if self.ungraded:
            limits += f"; not graded: {', '.join(map(excerpt, self.ungraded))}"
        if failed:
            return f"FAILED: {failed} of {len(self.grades)} values are outside {limits}"
        return f"passed: all {len(self.grades)} values are within {limits}"

    @with_default_settings
    def worst(self, count: int = 10) -> list[Grade]:
        """The values with the largest errors for their tolerances, failing ones first.

        Those with no finite number lead, but leave half the list to failures that have one.
        """
        ranked = sorted(self.grades, key=severity, reverse=True)
        faults, others = [g for g in ranked if g.fault], [g for g in ranked if not g.fault]
        room = count - min(count // 2, sum(not grade.passed for grade in others))
        return [*faults[:room], *others][:count]

    @with_default_settings
    def summary(self) -> list[Summary]:
        """Digits and ULPs by regime and column."""
        groups = grouped(
            self.grades, lambda g: (g.row.regime, g.row.quantity if g.row.shape else g.column)
        )
        return [
            Summary(
                *key,
                len(grades),
                sum(not grade.passed for grade in grades),
                min(grade.digits for grade in grades),
                statistics.median(grade.digits for grade in grades),
                max((grade.ulps for grade in grades if grade.ulps is not None), default=None),
                max(grades, key=severity).reference.condition,
            )
            for key, grades in groups.items()
        ]

    @with_default_settings
    def maturities(self) -> list[MaturityGrade]:
        """The outcome at each maturity of each model."""
        return by_maturity(self.grades)

    @with_default_settings
    def remarks(self) -> list[str]:
        """The convergence, the first failure, the findings and the notes, a line each."""
        lines = self.convergence, self.first_failure, *self.findings, *self.notes
        return [str(line) for line in lines if line]

    @with_default_settings
    def as_dict(self) -> dict[str, Any]:
        """The object that `glvg check --json` prints, with numbers as decimal strings."""
        content = {
            "passed": self.passed,
            "verdict": self.verdict,
            "rtol": self.tolerance.rtol,
            "atol": self.tolerance.atol,
            "reference_digits": str(self.effort.digits),
            "method": self.effort.method,
            "certified": self.effort.certify,
            "summary": [_short(line._asdict()) for line in self.summary()],
            "criteria": self.criteria or str(self.tolerance),
            "maturities": [_short(vars(line)) for line in self.maturities()],
            "first_failure": self.first_failure and _short(vars(self.first_failure)),
            "convergence": self.convergence and self.convergence.as_dict(),
            "diagnosis": [_short(vars(finding)) for finding in self.findings],
            "notes": self.notes,
            "ungraded": self.ungraded,
            "worst": [_place(g) | {"column": g.column} | _cell(g) for g in self.worst()],
            "rows": [
                _place(row[0])
                | {"passed": all(grade.passed for grade in row)}
                | {"columns": {grade.column: _cell(grade) for grade in row}}
                for row in self.rows
            ],
        }
        return json_data(content, self.effort.digits)

    def __str__(self) -> str:
        lines = [describe(grade) for grade in self.worst(5) if not grade.passed]
        return "\n".join([self.verdict, *lines, *self.remarks()])


@with_default_settings
def figure(value: Any) -> Any:
    """A measure as short text: digits rounded down to a tenth, errors to three digits."""
    if isinstance(value, Decimal):
        style = "e" if value and value.adjusted() < -2 else "g"
        return format(decimal_context(3).plus(value), style) if value.is_finite() else None
    if isinstance(value, float):
        return f"{math.floor(10 * value) / 10:.1f}"
    return str(value) if type(value) is int else value


def labelled(miss: Decimal, unit: str) -> str:
    """An error with its unit.

    >>> labelled(Decimal("0.5321"), "bp")
    '0.532 bp'
    """
    return f"{figure(miss)} {unit}" if miss.is_finite() else "any amount"


def _short(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: figure(value) for name, value in fields.items()}


def _place(grade: Grade) -> dict[str, Any]:
    return {"id": grade.row.id, "regime": grade.row.regime, **grade.row.inputs}


def _cell(grade: Grade) -> dict[str, Any]:
    value, condition, bounds = grade.reference
    numbers = {"got": grade.got, "reference": value}
    if bounds:
        numbers |= {"lower": bounds[0], "upper": bounds[1]}
    measures = {name: getattr(grade, name) for name in ("error", "miss", "unit", "digits", "ulps")}
    return {
        "passed": grade.passed,
        **numbers,
        **_short(measures | {"condition": condition} | ({"z": grade.z} if grade.stderr else {})),
        "fault": grade.fault,
        "blame": grade.blame,
    }


@with_default_settings
def describe(grade: Grade) -> str:
    """A grade in one line."""
    place = ", ".join(f"{name} {brief(value)}" for name, value in grade.row.inputs.items())
    value, condition, _ = grade.reference
    outcome = grade.fault or f"{grade.got:.17g}, off by {labelled(grade.miss, grade.unit)}"
    wanted = "none" if value is None else f"{value:.17g}"
    return f"{grade.row.id} {grade.column} at {place}: {outcome}; the reference is {wanted}" + (
        "" if condition is None else f", its condition number {figure(condition)}"
    )
