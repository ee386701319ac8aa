"""Reading a table of results."""

import re
from collections.abc import Collection, Mapping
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
from glvg_ref.validation.headers import VOCABULARY, resembled
from glvg_ref.validation.references import Vector

_OTHER_UNITS = re.compile(r"day|week|month", re.I)
_PERCENT = re.compile(r"%|percent|pct", re.I)
_SAME_INPUT = Fraction(1, 10**4)  # an echoed input may be printed short


class Results(NamedTuple):
    """A table, or None for an empty file, the roles that are graded, and the other headers."""

    table: Table | None
    columns: list[str]
    ungraded: list[str]

    @property
    def rows(self) -> list[Row]:
        return self.table.rows if self.table else []

    def answers(self, row: Row) -> dict[str, Answer]:
        """The row's results, by column."""
        table, found = self.table, dict[str, Answer]()
        assert table is not None
        for column in self.columns:
            value = table.result(row, column)
            percent = _PERCENT.search(table.title(column)) and "%" not in table.text(row, column)
            found[column] = value / 100 if percent and value is not None else value
        return found

    def notes(self) -> list[str]:
        """What in the table is not graded."""
        if not self.table or not self.table.remarks:
            return []
        numbers = ", ".join(map(str, self.table.remarks[:10]))
        more = ", ..." * (len(self.table.remarks) > 10)
        return [f"rows of comments or totals were skipped: {numbers}{more}"]


def read_results(
    path: TableSource,
    for_vectors: bool,
    columns: Mapping[str, str] | None,
    layout: Layout | None,
    ignore: Collection[str],
) -> Results:
    """Read the results for a model, or for a set of vectors."""
    unused = () if for_vectors else ("id", "value")
    vocabulary = {role: names for role, names in VOCABULARY.items() if role not in unused}
    try:
        table = read_table(path, vocabulary, columns, layout)
    except InputError as error:
        if str(error).endswith(": the file is empty"):
            return Results(None, [], [])
        raise
    for role in ("id",) if for_vectors else ("maturity", "strike"):
        if role not in table:
            raise table.missing(role)
    graded = [role for role in (*COLUMNS, "value") if role in table]
    if not graded:
        raise table.missing("put", f"results ({', '.join(COLUMNS)}{', value' * for_vectors})")
    return Results(table, graded, _ungraded(table, graded, ignore))


def _ungraded(table: Table, graded: list[str], ignore: Collection[str]) -> list[str]:
    """The other columns. One that looks like a result is refused, unless the user chose so."""
    others = table.other_columns(["id", "maturity", "strike", *graded])
    for header in ignore:
        if header not in others:
            raise InputError(f"{table.name}: ignore: no ungraded column is {excerpt(header)}")
    for header in others:
        role = resembled(header, [*COLUMNS, "value"])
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


def points_of(results: Results) -> list[Point]:
    """The maturity and the strike of each row."""
    table = results.table
    if not table:
        return []
    if _OTHER_UNITS.search(table.title("maturity")):
        raise InputError(f"{table.name}: {excerpt(table.title('maturity'))} must be in years")

    def number(row: Row, role: str) -> Fraction:
        if (value := table.number(row, role)) is None:
            raise InputError(f"{table.place(row, role)}: the {role} is missing")
        return positive(value, table.place(row, role))

    return [(number(row, "maturity"), number(row, "strike")) for row in table.rows]


def on_the_model(model: Model, points: list[Point]) -> tuple[list[Point], list[str]]:
    """The points with each near miss of a slice or a knot put right, and notes that say so."""
    maturities = near_maturities(model, [maturity for maturity, _ in points])
    knots = near_knots(model, [strike for _, strike in points])
    notes = [
        f"{what} that round to the same doubles as the model's were taken for them: "
        + ", ".join(map(brief, sorted(set(found.values()))))
        for what, found in (("maturities", maturities), ("strikes", knots))
        if found
    ]
    return [(maturities.get(t, t), knots.get(k, k)) for t, k in points], notes


def answers_by_id(results: Results, vectors: list[Vector]) -> dict[str, list[dict[str, Answer]]]:
    """The answers for each vector: none if its row is missing, several if it is repeated."""
    known = {vector.id.casefold(): vector for vector in vectors}
    found: dict[str, list[dict[str, Answer]]] = {vector.id: [] for vector in vectors}
    for row in results.rows:
        table = results.table
        assert table is not None
        label = table.text(row, "id")
        if (vector := known.get(label.casefold())) is None:
            raise InputError(f"{table.place(row, 'id')}: the set has no vector {excerpt(label)}")
        if vector.references.keys().isdisjoint(results.columns):
            raise table.missing(next(iter(vector.references)), f"results for {vector.id}")
        for role, wanted in vector.inputs.items():
            given = table.number(row, role) if role in table else None
            if given is not None and abs(given - wanted) > _SAME_INPUT * max(wanted, Fraction(1)):
                raise InputError(
                    f"{table.place(row, role)}: {brief(given)} is not the {role} of {vector.id}, "
                    f"{brief(wanted)}; were the results made for another set?"
                )
        found[vector.id].append(results.answers(row))
    return found
