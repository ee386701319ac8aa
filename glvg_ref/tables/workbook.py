"""Workbooks as text cells. Calamine reads xlsx, xlsb and ods, and xlrd reads xls."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable
from typing import Any, TypeAlias

from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_FILE_BYTES
from glvg_ref.numerics.exact import excerpt
from glvg_ref.tables.numerals import UNCALCULATED, Stored
from glvg_ref.tables.shown_cells import ERRORS, NUMBER_MARK, OTHER_ERROR, rewritten, shown

MAX_CELLS = 10_000_000  # in the rectangle from A1 to the last cell
_MAX_UNPACKED_BYTES = 4 * MAX_FILE_BYTES  # XML takes about four times the bytes of the same CSV
_REFERENCE = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Z]{1,7})(\d{1,10})["']""")

# Whether each sheet is visible, and a function that gives the values of the sheet with a name.
_Book: TypeAlias = tuple[dict[str, bool], Callable[[str], list[list[Any]]]]


def is_workbook(data: bytes) -> bool:
    """Whether the content is that of a workbook, whatever the file's name."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(data: bytes, wanted: str | None) -> dict[str, list[list[str]]]:
    """The cells of the sheet called `wanted`, or else of each visible sheet, as text."""
    try:
        visible, values = _zipped(data) if data.startswith(b"PK") else _xls(data)
        names = [name for name in visible if visible[name]]
        if wanted is not None:
            names = [name for name in visible if name.casefold() == wanted.casefold()]
        if not names:
            raise InputError(f"`sheet`: choose one of {', '.join(map(excerpt, visible))}")
        return {name: [list(map(_text, row)) for row in values(name)] for name in names}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(f"not a workbook that can be read: {excerpt(str(error))}") from None


def _zipped(data: bytes) -> _Book:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(item.file_size for item in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks past the limit of {_MAX_UNPACKED_BYTES // 2**20} MiB")
        parts = {name: archive.read(name) for name in archive.namelist()}
    for part in parts.values():
        _check_span(part)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, part in rewritten(parts).items():
            archive.writestr(name, part)
    book = CalamineWorkbook.from_filelike(io.BytesIO(buffer.getvalue()))
    visible = {s.name: s.visible == SheetVisibleEnum.Visible for s in book.sheets_metadata}
    return visible, lambda name: book.get_sheet_by_name(name).to_python(False)


def _check_span(xml: bytes) -> None:
    """Calamine fills the whole rectangle, so one far cell in a small file would exhaust memory."""
    if cells := _REFERENCE.findall(xml):
        width = 0
        for letter in max({column for column, _ in cells}, key=lambda c: (len(c), c)):
            width = 26 * width + letter - ord("A") + 1
        if width * max(int(row) for _, row in cells) > MAX_CELLS:
            raise InputError(f"a sheet spans more than the limit of {MAX_CELLS} cells")


def _xls(data: bytes) -> _Book:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), formatting_info=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return ERRORS.get(cell.value, OTHER_ERROR)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_TEXT:  # a formula with no value gives an empty string
            return cell.value or UNCALCULATED
        code = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        if cell.value != "" and code and (text := shown(cell.value, code.format_str or "")):
            return text
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 1 else moment.time()
        return cell.value

    visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
    return visible, lambda name: [list(map(value, row)) for row in book[name].get_rows()]


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))  # the shortest decimal: what was typed
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    text = str(value).strip()
    if not text.startswith(NUMBER_MARK):
        return text
    number, _, unit = text[1:].partition(NUMBER_MARK)
    stored = Stored(number)
    stored.unit = unit.strip()
    return stored
