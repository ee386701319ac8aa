"""The cells of a workbook that show more than calamine reads, rewritten as strings.

Calamine drops a number's format, and reads an error or a formula with no value as empty. So
before it runs, such a cell is given the text that a saved CSV would have, with all its digits.
"""

import datetime
import re
import struct
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from xml.etree import ElementTree

from glvg_ref.numerics.exact import decimal_context
from glvg_ref.tables.headers import unit_parts
from glvg_ref.tables.numerals import UNCALCULATED

NUMBER_MARK = "\ue000"  # a private character, before a text that was stored as a number
SERIAL_ZERO = datetime.datetime(1899, 12, 30)  # a spreadsheet counts days from here
ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
ERRORS |= {42: "#N/A"}
OTHER_ERROR = "#ERROR!"

_BUILT_IN_FORMATS = {9: "0%", 10: "0.00%", 17: "mmm-yy"}
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')
_ATTRIBUTES = rb"""(?:\s+[\w:.-]+\s*=\s*(?:"[^"]*"|'[^']*'))*"""
_XLSX_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>%b)\s*>\s*"
    rb"(?P<formula><(?P=prefix)f%b\s*(?:/>|>[^<]*</(?P=prefix)f>)\s*)?"
    rb"(?P<cached><(?P=prefix)v%b\s*(?:/>|>(?P<value>[^<]*)</(?P=prefix)v>)\s*)?</(?P=prefix)c>"
    % (_ATTRIBUTES, _ATTRIBUTES, _ATTRIBUTES)
)
_XLSX_TYPE = re.compile(rb"""\st\s*=\s*["'](\w+)["']""")
_XLSX_STYLE = re.compile(rb"""\ss\s*=\s*["'](\d+)["']""")
_XLSX_RANGE = re.compile(rb"""\sref=["'][^"']*""")
_ODS_CELL = re.compile(
    rb"<table:table-cell(?P<attributes>%b)\s*(?P<end>/?>)(?=\s*(?P<text><text:p[^>]*>[^<]*)?)"
    % _ATTRIBUTES
)
_ODS_VALUE = re.compile(rb"""\s(?:office|calcext):[\w-]*value[\w-]*=(?:"[^"]*"|'[^']*')""")
_ODS_NUMBER = re.compile(rb"""office:value=["']([^"']*)""")
_ODS_ERROR = re.compile(rb">(#[A-Z][A-Z/0]+[!?]?|Err:\d+)$")
# The types of xlsb's records: cells, and the parts of the styles.
_PACKED, _STRING, _DOUBLES, _XLSB_ERRORS = 2, 6, (5, 9), (3, 11)
_FORMAT, _STYLE, _CELL_STYLES = 44, 47, 617


def shown(value: float, number_format: str) -> str | None:
    """The text of a number whose format shows a unit, or only the month of a date.

    A percentage or a tenor is written out. Any other unit follows a second mark.

    >>> [shown(1.05, code)[1:] for code in ("0.0%", '0"% p.a."', '0 "days"')], shown(1, '0 "USD"')
    (['105%', '1.05%', '1.05days'], None)
    """
    codes, suffix = _parts(number_format)
    if "%" in codes:
        return f"{NUMBER_MARK}{decimal_context(17).scaleb(Decimal(repr(value)), 2):f}%"
    if "y" in codes and "d" not in codes and 0 < value < 1e6:
        day = SERIAL_ZERO + datetime.timedelta(value)
        return f"{day.year}-{day.month:02}" if day.day == 1 else None
    return NUMBER_MARK + repr(value).removesuffix(".0") + suffix if suffix else None


@lru_cache
def _parts(number_format: str) -> tuple[str, str]:
    """A format's codes, and its literal text if that is a unit which changes the number."""
    for_positive = number_format.split(";")[0]
    codes = _LITERAL.sub("", for_positive).lower()
    literal = re.sub(r"[^\w%¢ ]", "", "".join(map("".join, _LITERAL.findall(for_positive))))
    units = unit_parts(f"({literal})") if codes.strip().endswith(("0", "#", "general")) else []
    if not set(units) - {"money", "years"}:
        return codes, ""
    if units[0] in ("percent", "days", "weeks", "months", "hours"):
        return codes, "%" if units[0] == "percent" else units[0]
    return codes, NUMBER_MARK + literal


def rewritten(parts: dict[str, bytes]) -> dict[str, bytes]:
    """The files inside an xlsx, xlsb or ods workbook, rewritten."""
    # Programs that write formulas without calculating them ask for this, and may store a 0.
    uncalculated = re.search(rb"""fullCalcOnLoad=["'](1|true)""", parts.get("xl/workbook.xml", b""))
    formats = _number_formats(parts)

    def part(name: str, data: bytes) -> bytes:
        if name == "content.xml":
            return _ODS_CELL.sub(_ods_cell, data)
        if name.endswith(".xml"):
            data = _XLSX_RANGE.sub(lambda ref: ref[0].replace(b"$", b""), data)  # calamine fails
            return _XLSX_CELL.sub(lambda cell: _xlsx_cell(cell, formats, bool(uncalculated)), data)
        if re.search(r"worksheets/sheet[^/]*\.bin$", name):
            return b"".join(_xlsb_cell(*record, formats) for record in _xlsb_records(data))
        return data

    return {name: part(name, data) for name, data in parts.items()}


def _number_formats(parts: dict[str, bytes]) -> dict[int, str]:
    """The number format of each style of cell, in an xlsx or an xlsb workbook."""
    codes, styles = dict(_BUILT_IN_FORMATS), []
    if "xl/styles.xml" in parts:
        tree = ElementTree.fromstring(parts["xl/styles.xml"])
        for each in tree.iterfind("{*}numFmts/*"):
            codes[int(each.get("numFmtId", 0))] = each.get("formatCode", "")
        styles = [int(each.get("numFmtId", 0)) for each in tree.iterfind("{*}cellXfs/*")]
    for kind, body, _ in _xlsb_records(parts.get("xl/styles.bin", b"")):
        if kind == _FORMAT:
            codes[int.from_bytes(body[:2], "little")] = body[6:].decode("utf-16-le")
        elif kind == _STYLE:
            styles.append(int.from_bytes(body[2:4], "little"))
        elif kind == _CELL_STYLES:  # those before it were the named styles
            styles = []
    return {style: codes[number] for style, number in enumerate(styles) if number in codes}


def _xlsx_cell(cell: re.Match[bytes], formats: dict[int, str], uncalculated: bool) -> bytes:
    kind, value = _XLSX_TYPE.findall(cell["attributes"]), (cell["value"] or b"").strip()
    is_empty_string = kind == [b"str"] and cell["cached"] and not uncalculated
    style, text = _XLSX_STYLE.search(cell["attributes"]), None
    if kind == [b"e"]:
        text = value.decode() or OTHER_ERROR
    elif cell["formula"] and not is_empty_string and value in (b"", b"0" * uncalculated):
        text = UNCALCULATED
    elif value and kind in ([], [b"n"]) and style and int(style[1]) in formats:
        text = shown(float(value), formats[int(style[1])])
    if text is None:
        return cell[0]
    prefix, attributes = cell["prefix"].decode(), _XLSX_TYPE.sub(b"", cell["attributes"]).decode()
    return f'<{prefix}c{attributes} t="str"><{prefix}v>{text}</{prefix}v></{prefix}c>'.encode()


def _ods_cell(cell: re.Match[bytes]) -> bytes:
    attributes, visible, text = cell["attributes"], cell["text"] or b"", None
    is_formula = b"table:formula=" in attributes
    if is_formula and (error := _ODS_ERROR.search(visible)):
        text = error[1].decode()
    elif b'value-type="error"' in attributes:
        text = OTHER_ERROR
    elif is_formula and not visible and not re.search(rb"office:[\w-]*value=", attributes):
        text = UNCALCULATED
    elif number := _ODS_NUMBER.search(attributes):
        suffix = re.split(r"[\d>]", visible.decode())[-1]
        text = shown(float(number[1]), "0%" if b'="percentage"' in attributes else f'0"{suffix}"')
    if text is None:
        return cell[0]
    string = f' office:value-type="string" office:string-value="{text}"'.encode()
    return b"<table:table-cell" + _ODS_VALUE.sub(b"", attributes) + string + cell["end"]


def _xlsb_cell(kind: int, body: bytes, record: bytes, formats: dict[int, str]) -> bytes:
    """A cell's body is 4 bytes of column, 3 of style, 1 of flags, and then its value."""
    text, number_format = None, formats.get(int.from_bytes(body[4:7], "little"))
    if kind in _XLSB_ERRORS:
        text = ERRORS.get(body[8], OTHER_ERROR)
    elif kind in _DOUBLES and number_format:
        text = shown(struct.unpack("<d", body[8:16])[0], number_format)
    elif kind == _PACKED and number_format:
        # Bit 1 says that the upper 30 are an integer, not the top of a double. Bit 0: hundredths.
        (bits,) = struct.unpack("<i", body[8:12])
        value = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<4xi", bits & ~3))[0]
        text = shown(value / 100 if bits & 1 else value, number_format)
    if text is None:
        return record
    body = body[:8] + struct.pack("<I", len(text)) + text.encode("utf-16-le")
    return bytes([_STRING, len(body)]) + body


def _xlsb_records(data: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Each record's type, its body, and the whole of it: the type, the size and the body."""
    start = 0
    while start < len(data):
        kind, at = _seven_bit_number(data, start)
        size, at = _seven_bit_number(data, at)
        yield kind, data[at : at + size], data[start : at + size]
        start = at + size


def _seven_bit_number(data: bytes, start: int) -> tuple[int, int]:
    """The number at `start`, and where it ends: at the first of four bytes with no high bit."""
    number = 0
    for count, byte in enumerate(data[start : start + 4]):
        number |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return number, start + count + 1
    raise ValueError("a record is cut short")
