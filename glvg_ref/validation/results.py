"""Reading a table of results."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from glvg_ref.errors import InputError
from glvg_ref.files import PathLike
from glvg_ref.numerics.exact import brief, excerpt, positive
from glvg_ref.pricing import COLUMNS
from glvg_ref.tables import Layout, Row, Table, read_table
from glvg_ref.validation.cases import Point
from glvg_ref.validation.grading import Answer
from glvg_ref.validation.references import Vector

_VOCABULARY = {
    "id": ["vector"],
    "maturity": ["T", "time to maturity", "ttm", "tau", "years", "expiry", "time"],
    "strike": ["K", "strike price"],
    "put": ["put price", "put value", "puts", "P"],
    "call": ["call price", "call value", "calls", "C"],
    "density": ["pdf"],
    "implied_vol": ["implied volatility", "iv", "impl vol"],
    "local_vol": ["local volatility", "lv"],
    "value": ["result"],
}
_OTHER_UNITS = re.compile(r"day|week|month", re.I)
_PERCENT = re.compile(r"%|percent|pct", re.I)
_SAME_INPUT = Fraction(1, 10**4)  # an echoed input may be printed short


class Results(NamedTuple):
    """A table, or None for an empty file, and the columns of it that are graded."""

    table: Table | None
    columns: list[str]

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
    path: PathLike, for_vectors: bool, columns: Mapping[str, str] | None, layout: Layout | None
) -> Results:
    """Read the results for a model, or for a set of vectors."""
    unused = () if for_vectors else ("id", "value")
    vocabulary = {role: names for role, names in _VOCABULARY.items() if role not in unused}
    try:
        table = read_table(path, vocabulary, columns, layout)
    except InputError as error:
        if str(error).endswith(": the file is empty"):
            return Results(None, [])
        raise
    for role in ("id",) if for_vectors else ("maturity", "strike"):
        if role not in table:
            raise table.missing(role)
    graded = [role for role in (*COLUMNS, "value") if role in table]
    if not graded:
        raise table.missing("put", f"results ({', '.join(COLUMNS)}{', value' * for_vectors})")
    return Results(table, graded)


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
