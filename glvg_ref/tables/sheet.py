"""A file as rows of text cells, before any column has a meaning."""

import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

from glvg_ref.choices import one_of
from glvg_ref.errors import InputError
from glvg_ref.files import PathLike, read_bytes, read_stream
from glvg_ref.numerics.exact import excerpt
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.tables.numerals import is_number
from glvg_ref.tables.text import decode, records, split
from glvg_ref.tables.workbook import is_workbook, read_workbook

MAX_ROWS = 1_000_000  # about what a spreadsheet holds
MAX_COLUMNS = 20_000  # likewise


class DataFrame(Protocol):
    """A pandas DataFrame, named without importing pandas."""

    def to_csv(self, *args: Any, **options: Any) -> Any: ...


TableSource: TypeAlias = PathLike | DataFrame


@dataclass(frozen=True)
class Layout:
    """What a file may leave open: the workbook's sheet, the text encoding, the decimal mark."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # "point" or "comma"


class Row(NamedTuple):
    """The cells of a row, trimmed, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. A workbook has no `separator`. `notes` are for the user."""

    name: str
    rows: list[Row]
    separator: str | None
    decimal_mark: str | None  # only if the user gave it
    notes: tuple[str, ...] = ()


@with_default_settings
def read_sheet(path: TableSource, layout: Layout | None = None, max_rows: int = MAX_ROWS) -> Sheet:
    """Read delimited text or a workbook, told apart by content, or a pandas DataFrame.

    `-` is standard input.
    """
    layout, mark = layout or Layout(), None
    if layout.decimal is not None:
        mark = "." if one_of(layout.decimal, ("point", "comma"), "`decimal`") == "point" else ","
    if not isinstance(path, str | bytes | os.PathLike):
        notes = _not_used(layout, "a DataFrame", "sheet", "encoding")
        return Sheet("the DataFrame", _frame_rows(path, max_rows), ",", mark, notes)
    if (name := os.fspath(path)) == "-":
        name = "standard input"
        data = read_stream(sys.stdin.buffer, name) if sys.stdin else b""
    else:
        data = read_bytes(path)
    try:
        if is_workbook(data):
            separator, rows = None, _only_sheet(read_workbook(data, layout.sheet))
            notes = _not_used(layout, "a workbook", "encoding")
        else:
            text = decode(data, layout.encoding)
            if max(text.count("\n"), text.count("\r")) > max_rows:
                raise InputError(f"more rows than the limit of {max_rows}")
            separator, lines = split(text)
            rows, notes = _filled(lines), _not_used(layout, "text", "sheet")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not rows:
        raise InputError(f"{name}: the file is empty")
    return Sheet(name, rows, separator, mark, notes)


def _not_used(layout: Layout, kind: str, *options: str) -> tuple[str, ...]:
    given = [name for name in options if getattr(layout, name) is not None]
    return tuple(f"`{name}` was not used: the table is {kind}" for name in given)


def _frame_rows(frame: Any, max_rows: int) -> list[Row]:
    """The rows of the CSV that the frame would save, without an index that only counts them."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(frame, pandas.DataFrame):
        raise InputError(f"expected a file's path or a pandas DataFrame, got {excerpt(frame)}")
    if len(frame) > max_rows:
        raise InputError(f"the DataFrame: more rows than the limit of {max_rows}")
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, each)) for each in frame.columns], axis=1)
    labelled = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    if rows := _filled(records(frame.to_csv(index=labelled), ",")):
        return rows
    raise InputError("the DataFrame: the file is empty")


def _filled(lines: Iterable[tuple[int, list[str]]]) -> list[Row]:
    rows = []
    for number, cells in lines:
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"row {number}: more columns than the limit of {MAX_COLUMNS}")
        if any(cells) and not cells[0].startswith("```"):
            rows.append(Row(number, cells))
    return rows


def _only_sheet(sheets: dict[str, list[list[str]]]) -> list[Row]:
    """The one sheet that holds a table of numbers; covers and notes do not count."""
    filled = {name: _filled(enumerate(rows, 1)) for name, rows in sheets.items()}
    tables = [
        name
        for name, rows in filled.items()
        if any(sum(map(is_number, row.cells)) > 1 for row in rows)
    ]
    if len(tables) > 1:
        raise InputError(
            f"the sheets {', '.join(map(excerpt, tables))} all hold tables; choose with `sheet`"
        )
    return filled[tables[0]] if tables else max(filled.values(), key=len)
