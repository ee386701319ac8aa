"""Grading an implementation from tables of its results."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from glvg_ref.choices import Method
from glvg_ref.errors import InputError
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import Number, brief, excerpt, positive
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.runs import Runner
from glvg_ref.tables import Layout, TableSource
from glvg_ref.tables.reading import Reading
from glvg_ref.validation.cases import Case
from glvg_ref.validation.convergence import extrapolate
from glvg_ref.validation.examiner import Examiner
from glvg_ref.validation.report import Report
from glvg_ref.validation.results import (
    Entry,
    Results,
    entries_by_id,
    entries_by_point,
    is_graded,
    read_results,
)
from glvg_ref.validation.tolerances import DEFAULT_RTOL
from glvg_ref.validation.vectors import VectorSet

_MOST_REFINEMENT = 1000  # no grid is refined more in one go, so a larger number is a slip


@with_default_settings
def check_table(
    subject: Model | VectorSet,
    results: TableSource | Sequence[TableSource],
    rtol: Number | None = DEFAULT_RTOL,
    *,
    atol: Number = 0,
    method: Method | None = None,
    certify: bool = False,
    explain: bool = True,
    columns: Mapping[str, str] | None = None,
    layout: Layout | None = None,
    runner: Runner | None = None,
    ignore: Collection[str] = (),
    tolerances: Mapping[str, Number] | None = None,
    refinement: Number | None = None,
    units: Mapping[str, str] | None = None,
    reading: Reading | None = None,
) -> Report:
    """Grade the table in `results`, a file or a pandas DataFrame.

    For a model it has `maturity`, `strike` and any of the price columns, Greeks and sensitivities.
    For a set of vectors it has `id`, and those or `value`. A column that only looks like a result
    must be named in `columns`, or its header in `ignore`. `tolerances` gives columns their own,
    as in `{"put": "0.5bp"}`. `explain=False` leaves out the diagnosis and new condition numbers.
    `units` and `reading` are as for `read_quotes`.

    Of a list of tables, each from a grid `refinement` (2) times finer than the one before, the
    limit is graded. `rtol=None` then allows it its own uncertainty.
    """
    if not isinstance(subject, Model | VectorSet):
        raise InputError(f"subject: expected a Model or a VectorSet, got {excerpt(subject)}")
    sources: list[Any] = list(results) if isinstance(results, list | tuple) else [results]
    options: dict[str, Any] = {"columns": columns, "units": units, "reading": reading}
    options |= {"layout": layout, "ignore": [ignore] if isinstance(ignore, str) else ignore}
    tables = [read_results(each, subject, **options) for each in sources]
    ratio, finest = _checked_refinement(tables, refinement), tables[-1]
    examiner = Examiner(finest.columns, rtol, atol, tolerances, method, certify, explain, runner)
    notes = [note for table in tables for note in table.notes()]
    keyed: list[list[tuple[Any, Entry]]]
    if isinstance(subject, Model):
        found = [entries_by_point(table, subject) for table in tables]
        keyed, notes = [each for each, _ in found], notes + [n for _, each in found for n in each]
        shared = set.intersection(*({point for point, _ in each} for each in keyed))
        if lone := {point for each in keyed for point, _ in each} - shared:
            notes.append(f"{len(lone)} points are not in every table, and were not graded")
        entries = [(point, entry) for point, entry in keyed[-1] if point in shared]
        vectors = examiner.compute([Case(subject, [point for point, _ in entries])])
        rows = [replace(v, id=e.label) for v, (_, e) in zip(vectors.rows, entries, strict=True)]
    else:
        keyed = [entries_by_id(table, subject.rows) for table in tables]
        vectors = examiner.take(subject, [v for v in subject.rows if is_graded(v, finest.columns)])
        given = {vector.id: list[Entry]() for vector in vectors.rows}
        for label, entry in keyed[-1]:
            given[label].append(entry)
        blank = [Entry("", dict.fromkeys(finest.columns), {})]
        pairs = [(vector, entry) for vector in vectors.rows for entry in given[vector.id] or blank]
        rows, entries = [v for v, _ in pairs], [(v.id, entry) for v, entry in pairs]
    if tables[1:]:
        coarser = [_by_key(table, each) for table, each in zip(tables[:-1], keyed, strict=False)]
        absent = dict.fromkeys(finest.columns)
        series = [[*(t.get(key, absent) for t in coarser), entry.answers] for key, entry in entries]
        report = examiner.report_limit(vectors, rows, extrapolate(rows, series, ratio))
    else:
        answers, stderrs = [e.answers for _, e in entries], [e.stderrs for _, e in entries]
        report = examiner.report(vectors, rows, answers, stderrs)
    ungraded = tuple(dict.fromkeys(header for table in tables for header in table.ungraded))
    notes = [*dict.fromkeys(notes), *report.notes]
    return replace(report, notes=notes, ungraded=ungraded, reading=finest.reading)


def _checked_refinement(tables: list[Results], refinement: Number | None) -> float:
    """The ratio of the grids, if the tables are fit to be compared."""
    if not tables:
        raise InputError("results: expected at least one table")
    if refinement is not None and not tables[1:]:
        raise InputError("refinement: it needs several tables")
    ratio = positive(2 if refinement is None else refinement, "refinement")
    if not (1 < ratio <= _MOST_REFINEMENT and float(ratio) > 1):
        raise InputError(f"refinement: must be over 1, up to {_MOST_REFINEMENT}: {brief(ratio)}")
    for number, table in enumerate(tables if tables[1:] else (), 1):
        if table.stderrs:
            raise InputError(f"table {number}: results with a standard error go in one at a time")
        if table.columns != tables[-1].columns:
            ours, last = (", ".join(each.columns) or "no results" for each in (table, tables[-1]))
            raise InputError(f"table {number} has {ours}, but the last has {last}")
    return float(ratio)


def _by_key(results: Results, entries: list[tuple[Hashable, Entry]]) -> dict[Hashable, Any]:
    found: dict[Hashable, Any] = {}
    for key, entry in entries:
        if found.setdefault(key, entry.answers) != entry.answers and results.table:
            raise InputError(f"{results.table.name}: {entry.label} contradicts an earlier row")
    return found
