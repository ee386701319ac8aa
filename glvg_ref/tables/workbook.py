"""Workbooks (xlsx, xlsb, xls, ods), read by calamine."""

import datetime
import io
import re
import zipfile

from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_FILE_BYTES
from glvg_ref.numerics.exact import excerpt
from glvg_ref.tables.error_cells import with_errors_as_text, xls_errors
from glvg_ref.tables.numerals import Stored

MAX_CELLS = 10_000_000  # in the rectangle from A1 to the last cell
_MAX_UNPACKED_BYTES = 4 * MAX_FILE_BYTES  # XML takes about four times the bytes of the same CSV
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_REFERENCE = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Z]{1,7})(\d{1,10})["']""")


def is_workbook(data: bytes) -> bool:
    """Whether the content is that of a workbook, whatever the file's name."""
    return data.startswith(_SIGNATURES)


def read_workbook(data: bytes, wanted: str | None) -> dict[str, list[list[str]]]:
    """The cells of the sheet called `wanted`, or else of each visible sheet, as text."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        zipped = data.startswith(b"PK")
        book = CalamineWorkbook.from_filelike(_repacked(data) if zipped else io.BytesIO(data))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if (
                sheet.visible == SheetVisibleEnum.Visible
                if wanted is None
                else sheet.name.casefold() == wanted.casefold()
            )
        ]
        if not names:
            raise InputError(f"--sheet: choose one of {', '.join(map(excerpt, book.sheet_names))}")
        sheets = {name: book.get_sheet_by_name(name).to_python(False) for name in names}
        for name, row, column, text in () if zipped else xls_errors(data):
            if name in sheets:
                rows = sheets[name]
                rows += [[] for _ in range(len(rows), row + 1)]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = text
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(f"not a workbook that can be read: {excerpt(str(error))}") from None
    return {name: [list(map(_text, row)) for row in rows] for name, rows in sheets.items()}


def _repacked(data: bytes) -> io.BytesIO:
    """A zipped workbook, checked for size and with its error cells as text."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(item.file_size for item in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks past the limit of {_MAX_UNPACKED_BYTES // 2**20} MiB")
        parts = {name: archive.read(name) for name in archive.namelist()}
    for part in parts.values():
        _check_span(part)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, part in with_errors_as_text(parts).items():
            archive.writestr(name, part)
    buffer.seek(0)
    return buffer


def _check_span(xml: bytes) -> None:
    """Calamine fills the whole rectangle, so one far cell in a small file would exhaust memory."""
    if cells := _REFERENCE.findall(xml):
        width = 0
        for letter in max({column for column, _ in cells}, key=lambda c: (len(c), c)):
            width = 26 * width + letter - ord("A") + 1
        if width * max(int(row) for _, row in cells) > MAX_CELLS:
            raise InputError(f"a sheet spans more than the limit of {MAX_CELLS} cells")


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))  # the shortest decimal: what was typed
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value).strip()
