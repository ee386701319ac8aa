"""Reading a table of results."""

from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from glvg_ref.errors import InputError
from glvg_ref.model.model import Model
from glvg_ref.model.near_misses import near_knots, near_maturities
from glvg_ref.numerics.exact import brief, excerpt, positive
from glvg_ref.pricing import COLUMNS
from glvg_ref.tables import (
    Column,
    Layout,
    Row,
    Table,
    TableSource,
    Unreadable,
    Vocabulary,
    read_sheet,
)
from glvg_ref.tables.choices import chosen_columns, chosen_units
from glvg_ref.tables.headers import best_match, simplified
from glvg_ref.tables.numerals import has_percent_sign
from glvg_ref.tables.reading import PLAIN_UNITS, Reading, check_unit, stated_unit
from glvg_ref.validation.cases import Point
from glvg_ref.validation.grading import Answer
from glvg_ref.validation.headers import (
    INPUTS,
    is_result,
    resembled,
    units_of,
    vocabulary_of,
)
from glvg_ref.validation.references import Vector
from glvg_ref.validation.vectors import VectorSet

_SAME_INPUT = Fraction(1, 10**4)  # an echoed input may be printed short
_ROWS_SHOWN = 10
_UNKNOWN = "not understood"


class Entry(NamedTuple):
    """A row's results and standard errors, by column."""

    label: str
    answers: dict[str, Answer]
    stderrs: dict[str, Fraction]


class Results(NamedTuple):
    """A table, or None for an empty file; the roles that are graded; the role of the standard
    error of each that has one; the other headers; the one model's spot; and the reading.
    """

    table: Table | None
    columns: list[str]
    stderrs: dict[str, str]
    ungraded: list[str]
    spot: Fraction | None = None
    reading: tuple[Column, ...] = ()

    def scale(self, row: Row, role: str) -> Fraction:
        """The spot, for a strike or a price that is given relative to it; otherwise 1."""
        assert self.table is not None
        is_signed = role in ("strike", "put", "call") and has_percent_sign(
            self.table.text(row, role)
        )
        is_relative = is_signed or self.table.units.get(role, "").endswith("of spot")
        return self.spot if self.spot and is_relative else Fraction(1)

    def result(self, row: Row, role: str) -> Answer:
        assert self.table is not None
        value = self.table.result(row, role)
        return value * self.scale(row, role) if isinstance(value, Fraction) else value

    def entry(self, row: Row) -> Entry:
        """The row's results."""
        table, stderrs = self.table, {}
        assert table is not None
        answers: dict[str, Answer] = {role: self.result(row, role) for role in self.columns}
        for column, role in self.stderrs.items():
            if isinstance(stderr := self.result(row, role), Fraction) and stderr >= 0:
                stderrs[column] = stderr
            elif isinstance(answers[column], Fraction):
                raise InputError(f"{table.place(row, role)}: expected a standard error, 0 or more")
        return Entry(f"row {row.number}", answers, stderrs)

    def notes(self) -> list[str]:
        """What was not used, converted or not understood, and what rows are not graded."""
        if not self.table:
            return []
        numbers = ", ".join(map(str, self.table.remarks[:_ROWS_SHOWN]))
        more = ", ..." * (len(self.table.remarks) > _ROWS_SHOWN)
        skipped = [f"rows of comments or totals were skipped: {numbers}{more}"] * bool(numbers)
        units = [f"{c.name} is read in {c.unit}" for c in self.reading if c.unit not in PLAIN_UNITS]
        doubtful = [each for each in self.reading if each.evidence.endswith(_UNKNOWN)]
        doubts = [f"{each.name} is read as {each.role} by {each.evidence}" for each in doubtful]
        return [*self.table.sheet.notes, *units, *doubts, *skipped]


def read_results(
    source: TableSource,
    subject: Model | VectorSet,
    *,
    columns: Mapping[str, str] | None = None,
    layout: Layout | None = None,
    ignore: Collection[str] = (),
    units: Mapping[str, str] | None = None,
    reading: Reading | None = None,
) -> Results:
    """Read the results for a model or for a set of vectors. A refusal carries the reading."""
    for_vectors = isinstance(subject, VectorSet)
    models = list(subject.models.values()) if isinstance(subject, VectorSet) else [subject]
    vocabulary = vocabulary_of(models, for_vectors)
    try:
        sheet = read_sheet(source, layout)
    except InputError as error:
        if str(error).endswith(": the file is empty"):
            return Results(None, [], {}, [])
        raise
    saved = {column.role: [column.header] for column in reading or () if column.role in vocabulary}
    table = Table(sheet, {**vocabulary, **saved}, columns)
    chosen = chosen_columns(table, vocabulary, columns or {}, reading)
    stated = chosen_units(vocabulary, units, reading)
    found = {
        column.number: column for column in _columns(table, vocabulary, chosen, stated, ignore)
    }
    taken = tuple(found.get(n, Column(n, header)) for n, header in enumerate(table.header, 1))
    table = table.under(taken)
    try:
        for role in (*(["id"] if for_vectors else ["maturity", "strike"]), *(units or ())):
            if role not in table:
                raise table.missing(role)
        for column in found.values():
            check_unit(column, units_of(str(column.role), for_vectors), table.name)
        roles = [role for role in vocabulary if role in table]
        if not (graded := list(filter(is_result, roles))):
            raise table.missing("put", f"results ({', '.join(COLUMNS)}{', value' * for_vectors})")
        stderrs = _stderrs(table, roles, graded)
        ungraded = _ungraded(table, [*INPUTS, *graded, *stderrs.values()], ignore, chosen)
    except InputError as error:
        raise Unreadable(str(error), taken) from None
    return Results(table, graded, stderrs, ungraded, None if for_vectors else models[0].spot, taken)


def _columns(
    table: Table,
    vocabulary: Vocabulary,
    chosen: Mapping[str, int | None],
    units: Mapping[str, str],
    ignore: Collection[str],
) -> Iterator[Column]:
    """The columns that have a role, each with the unit that the user or its header gives it."""
    named = [role for role in vocabulary if role in table and role not in chosen]
    indices = {role: table.column_number(role) - 1 for role in named}
    indices |= {role: index for role, index in chosen.items() if index is not None}
    inputs = [table.header[indices[role]] for role in INPUTS if role in indices]
    for header in ignore:
        if header not in table.header or header in inputs:
            raise InputError(f"{table.name}: `ignore`: {excerpt(header)} is no column, or an input")
    for role, index in indices.items():
        unit = units.get(role) or stated_unit(
            table.titles[index], units_of(role, "id" in vocabulary)
        )
        match = best_match(table.titles[index], set(map(simplified, (role, *vocabulary[role]))))
        evidence = "your choice" if role in chosen else "its header"
        if role not in chosen and match and match.unknown:
            evidence += f", though {excerpt(' '.join(match.unknown))} in it is {_UNKNOWN}"
        if table.header[index] not in ignore:
            yield Column(index + 1, table.header[index], role, unit, evidence)


def _stderrs(table: Table, found: list[str], graded: list[str]) -> dict[str, str]:
    """A plain `stderr` is that of the put and the call, or else of the only result."""
    shared = [role for role in graded if role in ("put", "call")] or graded
    if "stderr" in found and shared[1:] and shared != ["put", "call"]:
        raise InputError(f"{table.name}: say whose standard error it is, as in {shared[0]}_stderr")
    own = {role: f"{role}_stderr" for role in graded if f"{role}_stderr" in found}
    return dict.fromkeys(shared if "stderr" in found else (), "stderr") | own


def _ungraded(
    table: Table, used: list[str], ignore: Collection[str], chosen: Collection[str]
) -> list[str]:
    """The other columns. One that looks like a result is refused, unless the user chose so."""
    others = table.other_columns(used)
    for header in others:
        role = resembled(header)
        if role and role not in chosen and header not in ignore:
            raise InputError(
                f"{table.name}: the column {excerpt(header)} looks like a result, but would not be "
                f'graded; say which it is, as in `columns={{"{role}": "HEADER"}}`, or `ignore` it'
            )
    unnamed = {
        index + 1
        for row in table.rows
        for index, cell in enumerate(row.cells)
        if cell and not any(table.header[index : index + 1])
    }
    read = {table.column_number(role) for role in used if role in table}
    return others + [f"column {number}" for number in sorted(unnamed - read)]


def entries_by_point(results: Results, model: Model) -> tuple[list[tuple[Point, Entry]], list[str]]:
    """Each row with its maturity and strike, and notes of the near misses that were put right."""
    table = results.table
    if not table:
        return [], []

    def number(row: Row, role: str) -> Fraction:
        if (value := table.number(row, role)) is None:
            raise InputError(f"{table.place(row, role)}: the {role} is missing")
        return positive(value, table.place(row, role)) * results.scale(row, role)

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
