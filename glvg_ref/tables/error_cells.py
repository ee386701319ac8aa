"""A workbook's error cells and uncalculated formulas, which calamine would read as empty.

An error becomes its text, as in a saved CSV, and a formula with no value becomes `UNCALCULATED`.
The zipped formats are rewritten to hold these as strings; in an xls file xlrd finds them.
"""

import io
import re
import struct
from collections.abc import Iterator

from glvg_ref.tables.numerals import UNCALCULATED

_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}
_OTHER_ERROR = "#ERROR!"

_ATTRIBUTES = rb"""(?:\s+[\w:.-]+\s*=\s*(?:"[^"]*"|'[^']*'))*"""
_XLSX_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>%b)\s*>\s*"
    rb"(?P<formula><(?P=prefix)f%b\s*(?:/>|>[^<]*</(?P=prefix)f>)\s*)?"
    rb"(?P<cached><(?P=prefix)v%b\s*(?:/>|>(?P<value>[^<]*)</(?P=prefix)v>)\s*)?</(?P=prefix)c>"
    % (_ATTRIBUTES, _ATTRIBUTES, _ATTRIBUTES)
)
_XLSX_TYPE = re.compile(rb"""\st\s*=\s*["'](\w+)["']""")
_ODS_CELL = re.compile(
    rb"<table:table-cell(?P<attributes>%b)\s*(?P<end>/?>)(?=\s*(?P<text><text:p[^>]*>[^<]*)?)"
    % _ATTRIBUTES
)
_ODS_VALUE = re.compile(rb"""\s(?:office|calcext):[\w-]*value[\w-]*=(?:"[^"]*"|'[^']*')""")
_ODS_ERROR = re.compile(rb">(#[A-Z][A-Z/0]+[!?]?|Err:\d+)$")
_XLSB_ERROR, _XLSB_STRING, _XLSB_FORMULA_ERROR = 3, 6, 11  # BrtCellError, BrtCellSt, BrtFmlaError


def with_errors_as_text(parts: dict[str, bytes]) -> dict[str, bytes]:
    """The files inside an xlsx, xlsb or ods workbook, rewritten."""
    # Programs that write formulas without calculating them ask for this, and may store a 0.
    never_calculated = any(
        re.search(rb"""fullCalcOnLoad=["'](1|true)""", data)
        for name, data in parts.items()
        if name.endswith("workbook.xml")
    )

    def rewritten(name: str, data: bytes) -> bytes:
        if name == "content.xml":
            return _ODS_CELL.sub(_ods_cell, data)
        if name.endswith(".xml"):
            return _XLSX_CELL.sub(lambda cell: _xlsx_cell(cell, never_calculated), data)
        if re.search(r"worksheets/sheet[^/]*\.bin$", name):
            return b"".join(_xlsb_records(data))
        return data

    return {name: rewritten(name, data) for name, data in parts.items()}


def xls_errors(data: bytes) -> Iterator[tuple[str, int, int, str]]:
    """The sheet, row, column and text of each such cell of an xls workbook.

    The format stores a formula with no value as one that gives an empty string.
    """
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    for sheet in book.sheets():
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    yield sheet.name, row, column, _ERRORS.get(cell.value, _OTHER_ERROR)
                elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                    yield sheet.name, row, column, UNCALCULATED


def _xlsx_cell(cell: re.Match[bytes], never_calculated: bool) -> bytes:
    kind, value = _XLSX_TYPE.findall(cell["attributes"]), (cell["value"] or b"").strip()
    is_empty_string = kind == [b"str"] and cell["cached"] and not never_calculated
    if kind == [b"e"]:
        text = value or _OTHER_ERROR.encode()
    elif (
        cell["formula"]
        and not is_empty_string
        and (not value or (never_calculated and value == b"0"))
    ):
        text = UNCALCULATED.encode()
    else:
        return cell[0]
    prefix, attributes = cell["prefix"], _XLSX_TYPE.sub(b"", cell["attributes"])
    return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (
        prefix,
        attributes,
        prefix,
        text,
        prefix,
        prefix,
    )


def _ods_cell(cell: re.Match[bytes]) -> bytes:
    attributes, shown = cell["attributes"], cell["text"] or b""
    is_formula = b"table:formula=" in attributes
    if is_formula and (error := _ODS_ERROR.search(shown)):
        text = error[1]
    elif b'value-type="error"' in attributes:
        text = _OTHER_ERROR.encode()
    elif is_formula and not shown and not re.search(rb"office:[\w-]*value=", attributes):
        text = UNCALCULATED.encode()
    else:
        return cell[0]
    string = b' office:value-type="string" office:string-value="%b"' % text
    return b"<table:table-cell" + _ODS_VALUE.sub(b"", attributes) + string + cell["end"]


def _xlsb_records(data: bytes) -> Iterator[bytes]:
    """A record is its type, its size and its body. A cell's body starts with 8 bytes of place."""
    start = 0
    while start < len(data):
        kind, at = _seven_bit_number(data, start)
        size, at = _seven_bit_number(data, at)
        if kind in (_XLSB_ERROR, _XLSB_FORMULA_ERROR):
            text = _ERRORS.get(data[at + 8], _OTHER_ERROR)
            body = data[at : at + 8] + struct.pack("<I", len(text)) + text.encode("utf-16-le")
            yield bytes([_XLSB_STRING, len(body)]) + body
        else:
            yield data[start : at + size]
        start = at + size


def _seven_bit_number(data: bytes, start: int) -> tuple[int, int]:
    """The number at `start`, and where it ends: at the first of four bytes with no high bit."""
    number = 0
    for count, byte in enumerate(data[start : start + 4]):
        number |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return number, start + count + 1
    raise ValueError("a record is cut short")
