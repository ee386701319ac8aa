"""Grading an implementation: from a table of its results, or by calling it."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

from glvg_ref.choices import DEFAULT_DIGITS, METHODS, Method, one_of
from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_DIGITS
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import Number, exact, excerpt
from glvg_ref.pricing import COLUMNS
from glvg_ref.runs import Runner
from glvg_ref.tables import Layout, TableSource
from glvg_ref.validation.cases import Case, double, model_in_floats
from glvg_ref.validation.diagnosis import diagnose
from glvg_ref.validation.grading import Answer, Tolerance, grade
from glvg_ref.validation.references import Effort, Vector
from glvg_ref.validation.report import Report
from glvg_ref.validation.results import answers_by_id, on_the_model, points_of, read_results
from glvg_ref.validation.vectors import VectorSet, vector_set

Implementation: TypeAlias = Callable[[dict[str, Any], float, float], Any]
"""`function(model, maturity, strike)`, where `model` is a model file's content, in floats. It
returns the put, or a mapping with any of put, call, density, implied_vol and local_vol."""

DEFAULT_RTOL = "1e-12"

_Answered: TypeAlias = list[tuple[Vector, dict[str, Answer]]]


def check_table(
    subject: Model | VectorSet,
    results: TableSource,
    rtol: Number = DEFAULT_RTOL,
    *,
    atol: Number = 0,
    method: Method | None = None,
    certify: bool = False,
    explain: bool = True,
    columns: Mapping[str, str] | None = None,
    layout: Layout | None = None,
    runner: Runner | None = None,
    ignore: Collection[str] = (),
) -> Report:
    """Grade the table in `results`, a file or a pandas DataFrame.

    For a model it has `maturity`, `strike` and any of the price columns. For a set of vectors it
    has `id`, and price columns or `value`. `explain=False` leaves out the diagnosis, and any
    condition numbers that are not stored, which take most of the time. A column that looks like a
    result and is not recognised must be named in `columns`, or its header in `ignore`.
    """
    if not isinstance(subject, Model | VectorSet):
        raise InputError(f"subject: expected a Model or a VectorSet, got {excerpt(subject)}")
    tolerance = Tolerance.of(rtol, atol)
    effort = _effort(tolerance, method, certify, explain)
    table = read_results(results, isinstance(subject, VectorSet), columns, layout, ignore)
    if isinstance(subject, Model):
        answers = list(map(table.answers, table.rows))
        points, notes = on_the_model(subject, points_of(table))
        vectors = vector_set([Case(subject, points)], effort, runner)
        numbered = (
            replace(vector, id=f"row {row.number}")
            for vector, row in zip(vectors.rows, table.rows, strict=True)
        )
        answered = list(zip(numbered, answers, strict=True))
    else:
        given = answers_by_id(table, subject.rows)
        wanted = [
            row for row in subject.rows if not row.references.keys().isdisjoint(table.columns)
        ]
        vectors = _fit_for(replace(subject, rows=wanted), tolerance, effort, method, runner)
        missing = [dict.fromkeys(table.columns)]
        answered = [(row, each) for row in vectors.rows for each in given[row.id] or missing]
        notes = _left_out(subject, wanted)
    report = _report(answered, vectors, tolerance, explain, runner, [*table.notes(), *notes])
    return replace(report, ungraded=tuple(table.ungraded))


def check_callable(
    function: Implementation,
    subject: Case | Iterable[Case] | VectorSet,
    rtol: Number = DEFAULT_RTOL,
    *,
    atol: Number = 0,
    method: Method | None = None,
    certify: bool = False,
    explain: bool = True,
    runner: Runner | None = None,
) -> Report:
    """Grade `function(model, maturity, strike)` on cases, or on the prices of a set of vectors.

    The function gets floats, and the reference is for those very floats. If it raises, it fails.
    """
    if not callable(function):
        raise InputError(f"function: expected a callable, got {excerpt(function)}")
    tolerance = Tolerance.of(rtol, atol)
    effort, notes = _effort(tolerance, method, certify, explain), []
    if isinstance(subject, VectorSet):
        wanted = [row for row in subject.rows if row.shape is None]
        vectors = _fit_for(replace(subject, rows=wanted), tolerance, effort, method, runner)
        notes = _left_out(subject, wanted)
    else:
        vectors = vector_set([*_named(subject)], effort, runner)
    outcomes = [_call(function, vectors.models[row.case], row) for row in vectors.rows]
    seen = {column for outcome in outcomes if isinstance(outcome, dict) for column in outcome}
    blank = dict.fromkeys([column for column in COLUMNS if column in seen] or ["put"])
    answers = [
        blank | (outcome if isinstance(outcome, dict) else dict.fromkeys(blank, outcome))
        for outcome in outcomes
    ]
    answered: _Answered = list(zip(vectors.rows, answers, strict=True))
    return _report(answered, vectors, tolerance, explain, runner, notes)


def assert_matches(
    function: Implementation,
    subject: Case | Iterable[Case] | VectorSet,
    rtol: Number = DEFAULT_RTOL,
    *,
    atol: Number = 0,
    explain: bool = False,
) -> None:
    """Raise an `AssertionError` with the worst values, unless `check_callable` passes.

    `explain` adds condition numbers and a diagnosis, which are too slow to shrink a case with.
    """
    __tracebackhide__ = True  # pytest then points at the caller
    report = check_callable(function, subject, rtol, atol=atol, explain=explain)
    if not report.passed:
        raise AssertionError(str(report))


def _effort(tolerance: Tolerance, method: Method | None, certify: bool, explain: bool) -> Effort:
    if tolerance.digits > MAX_DIGITS:
        raise InputError(f"rtol: it needs a reference past the limit of {MAX_DIGITS} digits")
    digits = max(DEFAULT_DIGITS, tolerance.digits)
    return Effort(digits, one_of(method or "series", METHODS, "method"), explain, certify)


def _fit_for(
    vectors: VectorSet,
    tolerance: Tolerance,
    effort: Effort,
    method: Method | None,
    runner: Runner | None,
) -> VectorSet:
    """The set itself, or the set computed again if the check asks more of it than it holds."""
    held = vectors.effort
    enough = held.digits >= tolerance.digits and held.certify >= effort.certify
    if enough and method in (None, held.method):
        return vectors
    again = vector_set(vectors.cases(), replace(effort, method=method or held.method), runner)
    ids = {row.id for row in vectors.rows}
    return replace(again, rows=[row for row in again.rows if row.id in ids])


def _left_out(subject: VectorSet, wanted: list[Vector]) -> list[str]:
    if len(wanted) in (0, len(subject.rows)):
        return []
    kind = "prices" if wanted[0].shape else "intermediate quantities"
    return [f"the set's {len(subject.rows) - len(wanted)} rows of {kind} were not graded"]


def _named(subject: Case | Iterable[Case]) -> Iterable[Case]:
    cases = list(subject) if isinstance(subject, Iterable) else [subject]
    for number, case in enumerate(cases, 1):
        if not isinstance(case, Case):
            raise InputError(f"subject: expected Case(model, points), got {excerpt(case)}")
        yield replace(case.in_doubles(), name=f"{case.name}-{number}" if cases[1:] else case.name)


def _call(function: Implementation, model: Model, row: Vector) -> dict[str, Answer] | str:
    """The function's results, or what it raised."""
    arguments = model_in_floats(model), double(row.inputs["maturity"]), double(row.inputs["strike"])
    try:
        result = function(*arguments)
    except Exception as error:
        return f"raised {type(error).__name__}: {excerpt(str(error))}"
    values = result if isinstance(result, Mapping) else {"put": result}
    return {one_of(name, COLUMNS, "a result's name"): _answer(values[name]) for name in values}


def _answer(value: Any) -> Answer:
    if value is None:
        return None
    number = value.item() if getattr(value, "shape", None) == () else value  # numpy's 0-d arrays
    try:
        return exact(number, "result")
    except InputError:
        with suppress(TypeError, ValueError, OverflowError):
            if not math.isfinite(float(number)):
                return float(number)
        return f"not a real number: {excerpt(number)}"


def _report(
    answered: _Answered,
    vectors: VectorSet,
    tolerance: Tolerance,
    explain: bool,
    runner: Runner | None,
    notes: list[str],
) -> Report:
    rows = [
        tuple(
            grade(row, column, answer, tolerance, vectors.effort.digits)
            for column, answer in answers.items()
            if column in row.references
        )
        for row, answers in answered
    ]
    grades = [each for row in rows for each in row]
    unproved = dict.fromkeys(each.column for each in grades if not each.reference.bounds)
    if vectors.effort.certify and unproved:
        notes = [*notes, f"the proof does not cover {', '.join(unproved)}"]
    findings = diagnose(grades, vectors.models, tolerance, runner) if explain else []
    return Report(rows, findings, notes, tolerance, vectors.effort)
