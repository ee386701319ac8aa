"""A sheet with a header: columns found by name, and read as exact numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.tables import numerals
from glvg_ref.tables.sheet import Layout, Row, Sheet, TableSource, read_sheet

Vocabulary: TypeAlias = Mapping[str, Sequence[str]]
"""For each role that a column may play, its other names, the most telling first."""

HEADER_SEARCH = 100  # rows: more than any title, and few enough to search at once

_HEADERS_SHOWN = 24

_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|(?:[ _]in)?[ _](?:pct|percent)$|[ _]in ?%$", re.I)
_ERROR = re.compile(r"#[A-Z/0_]+[!?]?|#N/A N/A")  # a spreadsheet's, such as #REF!
_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|summe|average|mean|count)\b", re.I)


def simplified(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def is_remark(row: Row) -> bool:
    """Whether a row is a comment, a line of prose, a rule or a total, and so holds no data."""
    filled = [cell for cell in row.cells if cell]
    first = filled[0]
    if _SUMMARY.match(first) or (first.startswith(("#", "//")) and not _ERROR.fullmatch(first)):
        return True
    if all(re.fullmatch(r"[-=_:+*]{3,}", cell) for cell in filled):
        return True
    return len(filled) == 1 and first[0].isalpha() and numerals.not_finite(first) is None


class Table:
    """The data rows of a sheet, with columns known by their roles.

    The header is the first row that names the most roles. `columns` maps a role to a header, or
    to a column's number from 1, where the vocabulary does not find it, or to `none` to do without.
    `rows` are the data rows, and `remarks` the numbers of the rows that hold totals or prose.
    `title_rows` stand above the header.
    """

    def __init__(
        self, sheet: Sheet, vocabulary: Vocabulary, columns: Mapping[str, str] | None = None
    ) -> None:
        self.sheet, self.name = sheet, sheet.name
        chosen = dict(columns or {})
        for role in chosen:
            if role not in vocabulary:
                raise InputError(f"--column: {excerpt(role)} is not one of {', '.join(vocabulary)}")
        names = {role: [role, *others] for role, others in vocabulary.items()}
        names |= {role: [header] for role, header in chosen.items()}
        self._names = {role: list(map(simplified, each)) for role, each in names.items()}
        start = header_index(sheet.rows, names)
        self.title_rows = sheet.rows[:start]
        self.derived: dict[str, str] = {}
        self.header = self._grouped(start)
        self.chosen = frozenset(chosen)
        self._columns = {
            role: [self._chosen(role, name)] for role, name in chosen.items() if name != "none"
        }
        taken = {indices[0] for indices in self._columns.values()}
        for role in vocabulary:
            if role not in chosen and (found := self._find(role, taken)):
                self._columns[role] = found
        self._read: set[int] = set()
        self._units: list[str] = []
        self._numbers: dict[tuple[str, type], Fraction] = {}
        self.rows: list[Row] = []
        self.remarks: list[int] = []
        self._take_rows(sheet.rows[start], sheet.rows[start + 1 :])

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
            f"name it with --column {role}=HEADER"
        )

    def title(self, role: str) -> str:
        """The column's header as typed, and its unit if a row of units follows the header."""
        index = self._index(role)
        return " ".join([self.header[index], *self._units[index : index + 1]]).strip()

    def source(self, role: str) -> str:
        """Where a column comes from, for a message."""
        return self.derived.get(role) or excerpt(self.header[self._index(role)])

    def derive(
        self, role: str, source: str, cells: Sequence[str], reading: Iterable[int] = ()
    ) -> None:
        """Add a column that `source` implies, unless the user has chosen for this role.

        `reading` are the indices of the columns that it was made from.
        """
        if role not in self.chosen:
            self._read.update(reading)
            width = len(self.header)
            self.header = [*self.header, ""]
            self._columns[role], self.derived[role] = [width], source
            self.rows = [
                Row(number, [*old[:width], *[""] * (width - len(old)), cell])
                for (number, old), cell in zip(self.rows, cells, strict=True)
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
                    f"{self.name}: --column {role}: {self.source(role)} would not be used, since "
                    "another column or an option takes its place"
                )

    def other_columns(self, roles: Iterable[str]) -> list[str]:
        """The headers of the columns that play none of these roles."""
        used = {self._index(role) for role in roles if role in self} | self._read
        return [name for index, name in enumerate(self.header) if name and index not in used]

    def column_number(self, role: str) -> int:
        """The number, from 1, of the column that plays a role."""
        return self._index(role) + 1

    def place(self, row: Row, role: str) -> str:
        """Where a cell is, for a message."""
        column = "" if role in self.derived else "column "
        return f"{self.name}: row {row.number}, {column}{self.source(role)}"

    def text(self, row: Row, role: str) -> str:
        """A cell as typed; empty if the table has no such column."""
        if role not in self:
            return ""
        index = self._index(role)
        return row.cells[index] if index < len(row.cells) else ""

    def number(self, row: Row, role: str) -> Fraction | None:
        """A cell's exact value, or None if it is blank. 25% is 1/4. NaN is refused."""
        text = self.text(row, role)
        if numerals.is_blank(text):
            return None
        key = text, type(text)
        if key not in self._numbers:
            place = self.place(row, role)
            self._numbers[key] = numerals.read_number(text, self._decimal_mark, place)
        return self._numbers[key]

    def result(self, row: Row, role: str) -> Fraction | float | None:
        """As `number`, but NaN and the infinities come back as floats."""
        special = numerals.not_finite(self.text(row, role))
        return self.number(row, role) if special is None else special

    @cached_property
    def _decimal_mark(self) -> str | None:
        indices = [index for found in self._columns.values() for index in found]
        cells = (row.cells[i] for row in self.rows for i in indices if i < len(row.cells))
        return decimal_mark(self.sheet, cells)

    def _index(self, role: str) -> int:
        first, *others = self._columns[role]
        if others:
            raise InputError(
                f"{self.name}: columns {first + 1} and {others[0] + 1} are both called "
                f"{excerpt(self.header[first])}; choose one, as in --column {role}={first + 1}"
            )
        return first

    def _grouped(self, start: int) -> list[str]:
        """The header. A name that it repeats takes the group's name above it: Calls Bid.

        The row above is only a title, unless it tells all repeats apart and so names a role.
        """
        header = self.sheet.rows[start].cells
        if self.sheet.separator == " " and header[0] == "#":
            header = header[1:]
        if not start or len(set(header)) == len(header):
            return header
        above = self.sheet.rows[start - 1].cells
        if sum(map(bool, above)) < 2:
            return header
        counts, group, names = Counter(header), "", []
        for index, name in enumerate(header):
            group = (above[index] if index < len(above) else "") or group
            names.append(f"{group} {name}".strip() if name and counts[name] > 1 else name)
        renamed = [new for new, old in zip(names, header, strict=True) if old and counts[old] > 1]
        known = {name for each in self._names.values() for name in each}
        apart = len(set(renamed)) == len(renamed)
        return (
            names
            if apart and not known.isdisjoint(map(simplified, set(renamed) - set(header)))
            else header
        )

    def _find(self, role: str, taken: set[int]) -> list[int]:
        offered = {i: spellings(cell) for i, cell in enumerate(self.header) if i not in taken}
        for kind in (0, 1):
            for name in self._names[role]:
                if found := [i for i, each in offered.items() if name and each[kind] == name]:
                    return found
        return []

    def _chosen(self, role: str, name: str) -> int:
        found = [i for i, cell in enumerate(self.header) if cell == name] or self._find(role, set())
        if not found and re.fullmatch(r"[1-9][0-9]{0,5}", name) and int(name) <= len(self.header):
            return int(name) - 1
        if len(found) != 1:
            fault = "several columns are" if found else "no column is"
            raise InputError(
                f"{self.name}: --column {role}: {fault} called {excerpt(name)} among "
                f"{self._listed()}; a column's number will do too"
            )
        return found[0]

    def _listed(self) -> str:
        more = ", ..." if len(self.header) > _HEADERS_SHOWN else ""
        return ", ".join(excerpt(cell) for cell in self.header[:_HEADERS_SHOWN] if cell) + more

    def _take_rows(self, header: Row, rows: list[Row]) -> None:
        if rows and _is_units(rows[0]):
            self._units, rows = rows[0].cells, rows[1:]
        for row in rows:
            if is_remark(row) or row.cells == header.cells:
                self.remarks.append(row.number)
            elif self._columns and self.sheet.separator and any(row.cells[len(self.header) :]):
                raise too_wide(self.sheet, row, header)
            else:
                self.rows.append(row)


def header_index(rows: Sequence[Row], vocabulary: Vocabulary) -> int:
    """The first of the rows that name the most roles."""
    roles = [set(map(simplified, (role, *names))) for role, names in vocabulary.items()]

    def score(index: int) -> tuple[int, bool]:
        row = rows[index]
        cells = {name for cell in row.cells for name in spellings(cell) if name}
        is_text = not is_remark(row) and not any(map(numerals.is_number, row.cells))
        return sum(not cells.isdisjoint(names) for names in roles), is_text

    return max(range(min(len(rows), HEADER_SEARCH)), key=score)


def too_wide(sheet: Sheet, row: Row, header: Row) -> InputError:
    """The error for a row whose cells have slipped from under their headers."""
    return InputError(
        f"{sheet.name}: row {row.number} has {len(row.cells)} cells, but the header in row "
        f"{header.number} has {len(header.cells)}; put a cell that holds {sheet.separator!r} "
        "in quotation marks"
    )


def decimal_mark(sheet: Sheet, cells: Iterable[str]) -> str | None:
    """The decimal mark that the user gave or that the cells prove; None if they leave it open."""
    if sheet.decimal_mark:
        return sheet.decimal_mark
    proved = numerals.decimal_marks(cells)
    if not proved and sheet.separator in (",", " "):
        return "."
    return proved.pop() if len(proved) == 1 else None


def spellings(cell: str) -> tuple[str, str]:
    """A header simplified: whole, and without its unit."""
    return simplified(cell), simplified(_UNIT.sub("", cell))


def _is_units(row: Row) -> bool:
    return all(map(_is_unit, row.cells)) and not is_remark(row)


def _is_unit(cell: str) -> bool:
    is_value = _ERROR.fullmatch(cell) or numerals.not_finite(cell) is not None
    return not is_value and not any(map(str.isdigit, cell))


def read_table(
    path: TableSource,
    vocabulary: Vocabulary,
    columns: Mapping[str, str] | None = None,
    layout: Layout | None = None,
) -> Table:
    """Read a CSV, TSV or workbook file, a DataFrame, or standard input if `path` is `-`."""
    return Table(read_sheet(path, layout), vocabulary, columns)


def column_choices(options: Iterable[str] | None) -> dict[str, str]:
    """The mapping that `--column ROLE=HEADER` options spell.

    >>> column_choices(["strike=Exercise level"])
    {'strike': 'Exercise level'}
    """
    choices: dict[str, str] = {}
    for option in options or ():
        role, _, header = option.partition("=")
        if not header.strip():
            raise InputError(f"--column: expected ROLE=HEADER, got {excerpt(option)}")
        role = role.strip().lower().replace("-", "_")
        if choices.setdefault(role, header.strip()) != header.strip():
            raise InputError(f"--column: {excerpt(role)} is given twice")
    return choices
