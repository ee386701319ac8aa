"""A sheet with a header: columns found by name, and read as exact numbers."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from fractions import Fraction
from functools import cached_property
from string import digits
from typing import TypeAlias

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.tables import numerals
from glvg_ref.tables.headers import best_match, simplified
from glvg_ref.tables.reading import Column, size_of
from glvg_ref.tables.sheet import Layout, Row, Sheet, TableSource, read_sheet

Vocabulary: TypeAlias = Mapping[str, Sequence[str]]
"""For each role that a column may play, its other names, the most telling first."""

HEADER_SEARCH = 100  # rows: more than any title, and few enough to search at once

_SHOWN = 24  # headers, in a message
_ERROR = re.compile(r"#[A-Z/0_]+[!?]?|#N/A N/A")  # a spreadsheet's, such as #REF!
_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|summe|average|mean|count)\b", re.I)


def is_remark(row: Row) -> bool:
    """Whether a row is a comment, a line of prose, a rule or a total, and so holds no data."""
    filled = [cell for cell in row.cells if cell]
    first = filled[0]
    if _SUMMARY.match(first) or (first.startswith(("#", "//")) and not _ERROR.fullmatch(first)):
        return True
    if all(re.fullmatch(r"[-=_:+*]{3,}", cell) for cell in filled):
        return True
    return len(filled) == 1 and first[0].isalpha() and numerals.not_finite(first) is None


def cell(row: Row, index: int) -> str:
    """A row's cell; empty if the row ends before it."""
    return row.cells[index] if index < len(row.cells) else ""


class Table:
    """The data rows of a sheet, with columns known by their roles.

    The header is the first row that names the most roles. `columns` maps a role to a header, or
    to a column's number from 1, where the vocabulary does not find it, or to `none` to do without.
    `rows` are the data rows, and `remarks` the numbers of the rows that hold totals or prose.
    `title_rows` stand above the header. `width` counts the columns that are not derived.
    """

    header: list[str]
    titles: list[str]  # the headers, each with its unit from a row of units or a number format
    rows: list[Row]
    width: int

    def __init__(
        self, sheet: Sheet, vocabulary: Vocabulary, columns: Mapping[str, str] | None = None
    ) -> None:
        self.sheet, self.name = sheet, sheet.name
        chosen = dict(columns or {})
        names = {role: [role, *others] for role, others in vocabulary.items()}
        names |= {role: [header] for role, header in chosen.items()}
        self._names = {role: list(map(simplified, each)) for role, each in names.items()}
        start = _header_index(sheet.rows, self._names.values())
        self._take_rows(start)
        self.derived: dict[str, str] = {}
        self.units: dict[str, str] = {}
        self.chosen = frozenset(chosen)
        self._read: set[int] = set()
        self._numbers: dict[tuple[str, type, str | None], Fraction] = {}
        self._texts: dict[int, tuple[list[Row], frozenset[str]]] = {}
        self._marks: dict[int, set[str]] = {}  # the decimal marks that each column proves
        check_roles(chosen, vocabulary, "`columns`")
        self._columns = {
            role: [self.locate(role, name)] for role, name in chosen.items() if name != "none"
        }
        taken = {indices[0] for indices in self._columns.values()}
        for role in vocabulary:
            if role not in chosen and (found := self._find(self._names[role], taken)):
                self._columns[role] = found
        self._numeric = {index for found in self._columns.values() for index in found}
        if self._columns:
            refuse_wide_rows(sheet, self.rows, self.width)

    def __contains__(self, role: str) -> bool:
        return role in self._columns

    def require(self, *roles: str) -> None:
        """Refuse the table unless it has each of these columns, and a row of data."""
        for role in roles:
            if role not in self:
                raise self.missing(role)
        if not self.rows:
            raise InputError(f"{self.name}: there are no rows below the header")

    def missing(self, role: str, wanted: str | None = None) -> InputError:
        """The error for a column that is not there."""
        return InputError(
            f"{self.name}: no column of {wanted or role} among {self._listed()}; "
            f'name it with `columns={{"{role}": "HEADER"}}`'
        )

    def title(self, role: str) -> str:
        """The column's header as typed, and its unit if a row of units follows the header."""
        return self.titles[self._index(role)]

    def source(self, role: str) -> str:
        """Where a column comes from, for a message."""
        index = self._index(role)
        is_clear = self.header.count(self.header[index]) == 1
        return self.derived.get(role) or Column(index + 1, self.header[index] * is_clear).name

    def derive(
        self, role: str, source: str, cells: Sequence[str], reading: Iterable[int] = ()
    ) -> None:
        """Add a column that `source` implies, unless the user has chosen for this role.

        `reading` are the indices of the columns that it was made from.
        """
        if role not in self.chosen:
            self._read.update(reading)
            width = len(self.header)
            self.header, self.titles = [*self.header, source], [*self.titles, ""]
            self._columns[role], self.derived[role] = [width], source
            self.rows = [
                Row(number, [*old[:width], *[""] * (width - len(old)), text])
                for (number, old), text in zip(self.rows, cells, strict=True)
            ]

    def forget(self, role: str) -> None:
        """Do without a column that was found by name, and turns out to hold something else."""
        if role not in self.chosen:
            del self._columns[role]

    def refuse_unused_choices(self, roles: Iterable[str]) -> None:
        """Refuse a column that the user named, if it plays none of these roles."""
        for role in sorted(self.chosen - set(roles)):
            if role in self:
                raise InputError(
                    f"{self.name}: `columns`: {self.source(role)} would not be used as {role}, "
                    "since another column or an option takes its place"
                )

    def other_columns(self, roles: Iterable[str]) -> list[str]:
        """The headers of the columns that play none of these roles."""
        used = {self._index(role) for role in roles if role in self} | self._read
        own = self.header[: self.width]
        return [name for index, name in enumerate(own) if name and index not in used]

    def column_number(self, role: str) -> int:
        """The number, from 1, of the column that plays a role."""
        return self._index(role) + 1

    def place(self, row: Row, role: str) -> str:
        """Where a cell is, for a message."""
        column = "column " * self.source(role).startswith(("'", '"'))
        return f"{self.name}: row {row.number}, {column}{self.source(role)}"

    def text(self, row: Row, role: str) -> str:
        """A cell as typed; empty if the table has no such column."""
        return cell(row, self._index(role)) if role in self._columns else ""

    def texts(self, index: int) -> frozenset[str]:
        """What the cells of a column say, without the blanks."""
        rows, found = self._texts.get(index, (None, frozenset()))
        if rows is not self.rows:  # a table's rows are replaced, and never changed in place
            distinct = {cell(row, index) for row in self.rows}
            filled = (text for text in distinct if not numerals.is_blank(text))
            found = frozenset(text for text in filled if numerals.not_finite(text) is None)
            self._texts[index] = self.rows, found
        return found

    def number(self, row: Row, role: str) -> Fraction | None:
        """A cell's exact value, or None if it is blank. 25% is 1/4. NaN is refused."""
        text = self.text(row, role)
        if numerals.is_blank(text):
            return None
        key = text, type(text), self._decimal_mark
        if key not in self._numbers:
            try:  # naming the place costs more than reading the number
                self._numbers[key] = numerals.read_number(text, self._decimal_mark, "")
            except InputError as error:
                raise InputError(f"{self.place(row, role)}{error}") from None
        size = size_of(self.units[role]) if role in self.units else 1
        if size == 1 or numerals.has_percent_sign(text):
            return self._numbers[key]
        return self._numbers[key] * size

    def result(self, row: Row, role: str) -> Fraction | float | None:
        """As `number`, but NaN and the infinities come back as floats."""
        special = numerals.not_finite(self.text(row, role))
        return self.number(row, role) if special is None else special

    def under(self, reading: Iterable[Column]) -> "Table":
        """The same rows with the roles of a reading. Its units multiply the numbers."""
        table, used = copy(self), {column.role: column for column in reading if column.role}
        table._columns = {role: [column.number - 1] for role, column in used.items()}
        table._numeric = self._numeric | {column.number - 1 for column in used.values()}
        table.units = {role: column.unit for role, column in used.items() if column.unit}
        table.derived = {role: c.header for role, c in used.items() if c.number > self.width}
        if table._numeric != self._numeric:
            vars(table).pop("_decimal_mark", None)
        return table

    def locate(self, role: str, name: str) -> int:
        """The index of the column that the user calls `name`: its header, or its number."""
        found = [index for index, header in enumerate(self.header) if header == name]
        found = found or self._find([simplified(name)], ())
        if not found and re.fullmatch(r"[1-9][0-9]{0,5}", name) and int(name) <= len(self.header):
            return int(name) - 1
        if len(found) != 1:
            fault = "several columns are" if found else "no column is"
            raise InputError(
                f"{self.name}: `columns`: for {role}, {fault} called {excerpt(name)} among "
                f"{self._listed()}; a column's number will do too"
            )
        return found[0]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The decimal mark that the user gave or the cells prove; None if they leave it open."""
        for index in self._numeric - self._marks.keys():
            self._marks[index] = numerals.decimal_marks(cell(row, index) for row in self.rows)
        proved = {mark for index in self._numeric for mark in self._marks[index]}
        if self.sheet.decimal_mark or (not proved and self.sheet.separator in (",", " ")):
            return self.sheet.decimal_mark or "."
        return proved.pop() if len(proved) == 1 else None

    def _index(self, role: str) -> int:
        found = self._columns[role]
        first = found[0]
        if len(found) > 1:
            raise InputError(
                f"{self.name}: columns {first + 1} and {found[1] + 1} are both called "
                f'{excerpt(self.header[first])}; choose one, as in `columns={{"{role}": '
                f'"{first + 1}"}}`'
            )
        return first

    def _find(self, names: list[str], taken: Collection[int]) -> list[int]:
        """The columns with the most telling name. Other words may only stand in brackets."""
        ranks = {
            index: (not match.whole, names.index(match.name))
            for index, header in enumerate(self.header)
            if index not in taken and (match := best_match(header, names)) and match.in_brackets
        }
        return [index for index, rank in ranks.items() if rank == min(ranks.values())]

    def _listed(self) -> str:
        shown = ", ".join(map(excerpt, filter(None, self.header[: min(self.width, _SHOWN)])))
        return (shown or "columns without a header") + ", ..." * (self.width > _SHOWN)

    def _take_rows(self, start: int | None) -> None:
        """Split the sheet into the title, the header, a row of units, the data and the remarks."""
        rows, units = self.sheet.rows, Row(0, [])
        self.title_rows = rows[: start or 0]
        if start is None:
            self.header, repeated = [""] * max(len(row.cells) for row in rows), None
        else:
            self.header, repeated, rows = self._grouped(start), rows[start].cells, rows[start + 1 :]
            if rows and all(map(_is_unit, rows[0].cells)) and not is_remark(rows[0]):
                units, *rows = rows
        self.width = len(self.header)
        self.remarks = [row.number for row in rows if is_remark(row) or row.cells == repeated]
        skipped = set(self.remarks)
        self.rows = [row for row in rows if row.number not in skipped]
        self.titles = []
        for index, name in enumerate(self.header):
            formats = (getattr(cell(row, index), "unit", "") for row in self.rows[:HEADER_SEARCH])
            unit = cell(units, index).strip("()[]") or max(formats, default="")
            self.titles.append(f"{name} ({unit})" if unit else name)

    def _grouped(self, start: int) -> list[str]:
        """The header. A name that it repeats takes the group's name above it: Calls Bid.

        The row above is only a title, unless it tells all repeats apart and so names a role.
        """
        header = self.sheet.rows[start].cells
        if self.sheet.separator == " " and header[0] == "#":
            header = header[1:]
        if not start or sum(map(bool, self.sheet.rows[start - 1].cells)) < 2:
            return header
        counts, group, names = Counter(header), "", []
        for index, name in enumerate(header):
            group = cell(self.sheet.rows[start - 1], index) or group
            names.append(f"{group} {name}".strip() if name and counts[name] > 1 else name)
        renamed = [new for new, old in zip(names, header, strict=True) if old and counts[old] > 1]
        known = {name for each in self._names.values() for name in each}
        names_a_role = not known.isdisjoint(map(simplified, set(renamed) - set(header)))
        return names if names_a_role and len(set(renamed)) == len(renamed) else header


def _header_index(rows: Sequence[Row], names: Iterable[list[str]]) -> int | None:
    """The first of the rows that name the most roles; None if the sheet holds only data."""
    roles = {name: role for role, each in enumerate(names) for name in each if name.strip(digits)}

    def score(row: Row) -> tuple[int, bool, int]:
        matches = list(filter(None, (best_match(text, roles) for text in set(row.cells))))
        named = {roles[match.name] for match in matches if match.in_brackets}
        is_text = not is_remark(row) and not any(map(numerals.is_number, row.cells))
        return len(named), is_text, len(matches) * is_text

    if rows[0].cells == [str(index) for index in range(len(rows[0].cells))]:
        return 0  # what pandas writes for columns with no names
    scores = list(map(score, rows[:HEADER_SEARCH]))
    return scores.index(max(scores)) if any(max(scores)) else None


def _is_unit(text: str) -> bool:
    is_value = _ERROR.fullmatch(text) or numerals.not_finite(text) is not None
    return not is_value and not any(map(str.isdigit, text))


def refuse_wide_rows(sheet: Sheet, rows: Iterable[Row], width: int) -> None:
    """Refuse a row of text whose cells have slipped from under their headers."""
    for row in rows if sheet.separator else ():
        if any(row.cells[width:]):
            raise InputError(
                f"{sheet.name}: row {row.number} has {len(row.cells)} cells, but the header has "
                f"{width}; put a cell that holds {sheet.separator!r} in quotation marks"
            )


def check_roles(given: Iterable[str], roles: Collection[str], place: str) -> None:
    """Refuse a role that is none of these."""
    for role in given:
        if role not in roles:
            raise InputError(f"{place}: {excerpt(role)} is not one of {', '.join(roles)}")


def read_table(
    path: TableSource,
    vocabulary: Vocabulary,
    columns: Mapping[str, str] | None = None,
    layout: Layout | None = None,
) -> Table:
    """Read a CSV, TSV or workbook file, a DataFrame, or standard input if `path` is `-`."""
    return Table(read_sheet(path, layout), vocabulary, columns)
