"""Grading an implementation by calling it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias

from glvg_ref.choices import Method, one_of
from glvg_ref.errors import InputError
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import Number, exact, excerpt
from glvg_ref.runs import Runner
from glvg_ref.validation.cases import Case, double, model_in_floats
from glvg_ref.validation.examiner import Examiner
from glvg_ref.validation.grading import Answer
from glvg_ref.validation.headers import is_result, vocabulary_of
from glvg_ref.validation.report import Report
from glvg_ref.validation.tolerances import DEFAULT_RTOL
from glvg_ref.validation.vectors import VectorSet

Implementation: TypeAlias = Callable[[dict[str, Any], float, float], Any]
"""`function(model, maturity, strike)`, where `model` is a model file's content, in floats. It
returns the put, or a mapping with any of the price columns, Greeks and sensitivities."""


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
    tolerances: Mapping[str, Number] | None = None,
) -> Report:
    """Grade `function(model, maturity, strike)` on cases, or on the prices of a set of vectors.

    The function gets floats, and the reference is for those very floats. If it raises, it fails.
    """
    if not callable(function):
        raise InputError(f"function: expected a callable, got {excerpt(function)}")
    calls: list[tuple[Any, ...]]
    if isinstance(subject, VectorSet):
        rows = [row for row in subject.rows if row.shape is None]
        calls = [(subject.models[row.case], *row.inputs.values()) for row in rows]
    else:
        cases = list(_named(subject))
        calls = [(case.model, *point) for case in cases for point in case.points]
    outcomes = [_call(function, *call) for call in calls]
    seen = [column for outcome in outcomes if isinstance(outcome, dict) for column in outcome]
    blank: dict[str, Answer] = dict.fromkeys(seen or ["put"])
    answers = [
        blank | (outcome if isinstance(outcome, dict) else dict.fromkeys(blank, outcome))
        for outcome in outcomes
    ]
    examiner = Examiner(list(blank), rtol, atol, tolerances, method, certify, explain, runner)
    vectors = (
        examiner.take(subject, rows) if isinstance(subject, VectorSet) else examiner.compute(cases)
    )
    return examiner.report(vectors, vectors.rows, answers)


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


def _named(subject: Case | Iterable[Case]) -> Iterator[Case]:
    cases = list(subject) if isinstance(subject, Iterable) else [subject]
    for number, case in enumerate(cases, 1):
        if not isinstance(case, Case):
            raise InputError(f"subject: expected Case(model, points), got {excerpt(case)}")
        yield replace(case.in_doubles(), name=f"{case.name}-{number}" if cases[1:] else case.name)


def _call(function: Implementation, model: Model, *point: Fraction) -> dict[str, Answer] | str:
    """The function's results, or what it raised."""
    arguments = model_in_floats(model), double(point[0]), double(point[1])
    try:
        result = function(*arguments)
    except Exception as error:
        return f"raised {type(error).__name__}: {excerpt(str(error))}"
    values = result if isinstance(result, Mapping) else {"put": result}
    known = tuple(filter(is_result, vocabulary_of([model], for_vectors=False)))
    return {one_of(name, known, "a result's name"): _answer(values[name]) for name in values}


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
