"""Reading a table of results."""

import re
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from glvg_ref.errors import InputError
from glvg_ref.model.model import Model
from glvg_ref.model.near_misses import near_knots, near_maturities
from glvg_ref.numerics.exact import brief, excerpt, positive
from glvg_ref.pricing import COLUMNS
from glvg_ref.tables import Layout, Row, Table, TableSource, read_table
from glvg_ref.validation.cases import Point
from glvg_ref.validation.grading import Answer
from glvg_ref.validation.headers import INPUTS, is_result, resembled, vocabulary_of
from glvg_ref.validation.references import Vector

_OTHER_UNITS = re.compile(r"day|week|month", re.I)
_PERCENT = re.compile(r"%|percent|pct", re.I)
_SAME_INPUT = Fraction(1, 10**4)  # an echoed input may be printed short
_ROWS_SHOWN = 10


class Entry(NamedTuple):
    """A row's results and standard errors, by column."""

    label: str
    answers: dict[str, Answer]
    stderrs: dict[str, Fraction]


class Results(NamedTuple):
    """A table, or None for an empty file; the roles that are graded; the role of the standard
    error of each that has one; and the other headers.
    """

    table: Table | None
    columns: list[str]
    stderrs: dict[str, str]
    ungraded: list[str]

    def entry(self, row: Row) -> Entry:
        """The row's results."""
        table, stderrs = self.table, {}
        assert table is not None
        answers: dict[str, Answer] = {role: _result(table, row, role) for role in self.columns}
        for column, role in self.stderrs.items():
            if isinstance(stderr := _result(table, row, role), Fraction) and stderr >= 0:
                stderrs[column] = stderr
            elif isinstance(answers[column], Fraction):
                raise InputError(f"{table.place(row, role)}: expected a standard error, 0 or more")
        return Entry(f"row {row.number}", answers, stderrs)

    def notes(self) -> list[str]:
        """What options were not used, and what rows of the table are not graded."""
        if not self.table:
            return []
        numbers = ", ".join(map(str, self.table.remarks[:_ROWS_SHOWN]))
        more = ", ..." * (len(self.table.remarks) > _ROWS_SHOWN)
        skipped = [f"rows of comments or totals were skipped: {numbers}{more}"] * bool(numbers)
        return [*self.table.sheet.notes, *skipped]


def read_results(
    source: TableSource,
    models: Iterable[Model],
    for_vectors: bool,
    columns: Mapping[str, str] | None,
    layout: Layout | None,
    ignore: Collection[str],
) -> Results:
    """Read the results for a model, or for the models of a set of vectors."""
    vocabulary = vocabulary_of(models, for_vectors)
    try:
        table = read_table(source, vocabulary, columns, layout)
    except InputError as error:
        if str(error).endswith(": the file is empty"):
            return Results(None, [], {}, [])
        raise
    for role in ("id",) if for_vectors else ("maturity", "strike"):
        if role not in table:
            raise table.missing(role)
    headers = {r: table.header[table.column_number(r) - 1] for r in vocabulary if r in table}
    for header in ignore:
        if header not in table.header or header in map(headers.get, INPUTS):
            raise InputError(
                f"{table.name}: ignore: {excerpt(header)} is no column, or is an input"
            )
    found = [role for role, header in headers.items() if header not in ignore]
    graded = list(filter(is_result, found))
    if not graded:
        raise table.missing("put", f"results ({', '.join(COLUMNS)}{', value' * for_vectors})")
    stderrs = _stderrs(table, found, graded)
    used = [*INPUTS, *graded, *stderrs.values()]
    return Results(table, graded, stderrs, _ungraded(table, used, ignore))


def _result(table: Table, row: Row, role: str) -> Fraction | float | None:
    value = table.result(row, role)
    percent = _PERCENT.search(table.title(role)) and "%" not in table.text(row, role)
    return value / 100 if percent and value is not None else value


def _stderrs(table: Table, found: list[str], graded: list[str]) -> dict[str, str]:
    """A plain `stderr` is that of the put and the call, or else of the only result."""
    shared = [role for role in graded if role in ("put", "call")] or graded
    if "stderr" in found and shared[1:] and shared != ["put", "call"]:
        raise InputError(f"{table.name}: say whose standard error it is, as in {shared[0]}_stderr")
    own = {role: f"{role}_stderr" for role in graded if f"{role}_stderr" in found}
    return dict.fromkeys(shared if "stderr" in found else (), "stderr") | own


def _ungraded(table: Table, used: list[str], ignore: Collection[str]) -> list[str]:
    """The other columns. One that looks like a result is refused, unless the user chose so."""
    others = table.other_columns(used)
    for header in others:
        role = resembled(header)
        if role and role not in table.chosen and header not in ignore:
            raise InputError(
                f"{table.name}: the column {excerpt(header)} looks like a result, but would not be "
                f"graded; say which it is, as in --column {role}=HEADER, or --ignore HEADER"
            )
    unnamed = {
        index + 1
        for row in table.rows
        for index, cell in enumerate(row.cells)
        if cell and not any(table.header[index : index + 1])
    }
    chosen = {table.column_number(role) for role in table.chosen if role in table}
    return others + [f"column {number}" for number in sorted(unnamed - chosen)]


def entries_by_point(results: Results, model: Model) -> tuple[list[tuple[Point, Entry]], list[str]]:
    """Each row with its maturity and strike, and notes of the near misses that were put right."""
    table = results.table
    if not table:
        return [], []
    if _OTHER_UNITS.search(table.title("maturity")):
        raise InputError(f"{table.name}: {excerpt(table.title('maturity'))} must be in years")

    def number(row: Row, role: str) -> Fraction:
        if (value := table.number(row, role)) is None:
            raise InputError(f"{table.place(row, role)}: the {role} is missing")
        return positive(value, table.place(row, role))

    rows = [(number(row, "maturity"), number(row, "strike"), row) for row in table.rows]
    maturities = near_maturities(model, [maturity for maturity, _, _ in rows])
    knots = near_knots(model, [strike for _, strike, _ in rows])
    notes = [
        f"{what} that round to the same doubles as the model's were taken for them: "
        + ", ".join(map(brief, sorted(set(found.values()))))
        for what, found in (("maturities", maturities), ("strikes", knots))
        if found
    ]
    entries = [((maturities.get(t, t), knots.get(k, k)), results.entry(row)) for t, k, row in rows]
    return entries, notes


def entries_by_id(results: Results, vectors: list[Vector]) -> list[tuple[str, Entry]]:
    """Each row with the id of its vector."""
    known, found = {vector.id.casefold(): vector for vector in vectors}, []
    for row in results.table.rows if results.table else ():
        table = results.table
        assert table is not None
        label = table.text(row, "id")
        if (vector := known.get(label.casefold())) is None:
            raise InputError(f"{table.place(row, 'id')}: the set has no vector {excerpt(label)}")
        if not is_graded(vector, results.columns):
            raise table.missing(next(iter(vector.references)), f"results for {vector.id}")
        for role, wanted in vector.inputs.items():
            given = table.number(row, role) if role in table else None
            if given is not None and abs(given - wanted) > _SAME_INPUT * max(wanted, Fraction(1)):
                raise InputError(
                    f"{table.place(row, role)}: {brief(given)} is not the {role} of {vector.id}, "
                    f"{brief(wanted)}; were the results made for another set?"
                )
        found.append((vector.id, results.entry(row)))
    return found


def is_graded(vector: Vector, columns: Collection[str]) -> bool:
    """Whether a table with these columns has results of the vector's kind."""
    return any((column == "value") == bool(vector.shape) for column in columns)
