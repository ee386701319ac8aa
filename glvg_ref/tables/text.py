"""Delimited text: finding its encoding and its separator, and splitting it into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from glvg_ref.errors import InputError
from glvg_ref.files import unicode_encoding
from glvg_ref.numerics.exact import excerpt
from glvg_ref.tables.numerals import is_number

_SEPARATORS = "\t;|,"  # a tie goes to the earlier one, since commas also occur inside numbers
_SAMPLE = 50_000  # characters that settle the code page and the separator
_SAMPLE_ROWS = 200  # of those; enough to outweigh any title
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_DECLARED = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


def decode(data: bytes, encoding: str | None) -> str:
    """The text of a file. Without `encoding`: Unicode if it is valid, else a legacy code page."""
    chosen = encoding or unicode_encoding(data)
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"`encoding`: {excerpt(chosen)} is not a known text encoding") from None
    except ValueError as error:
        if encoding or chosen != "utf-8":
            raise InputError(f"not valid {chosen} text ({error}); try `encoding`") from None
        text = data.decode(_code_page(data[:_SAMPLE]), errors="replace")
    if "\0" in text:
        raise InputError("not a table: it is neither text nor a workbook")
    return text.translate(_INVISIBLE)


def _code_page(sample: bytes) -> str:
    """Digits are the same in all of these, so a wrong guess can only spoil a column's name."""
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    best = matches.best()
    if best is None or any("cp1252" in match.could_be_from_charset for match in matches):
        return "cp1252"
    return best.encoding


def split(text: str) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """The separator, and each record with the number of its first line."""
    if declared := _DECLARED.match(text):
        return declared[1], records(text[declared.end() :], declared[1])
    scores = {separator: _score(text[:_SAMPLE], separator) for separator in _SEPARATORS}
    separator = max(scores, key=scores.__getitem__)
    if not scores[separator][0] and _score(text[:_SAMPLE], " ")[0]:
        separator = " "
    return separator, records(text, separator)


def _score(sample: str, separator: str) -> tuple[int, int]:
    """How many characters fall into cells that are numbers, then how many rows are equally wide."""
    rows = []
    with suppress(InputError):
        for _, cells in islice(records(sample, separator), _SAMPLE_ROWS):
            if len(cells) > 1:
                rows.append(cells)
    numeric = sum(len(cell) for cells in rows for cell in cells if is_number(cell))
    return numeric, max(Counter(map(len, rows)).values(), default=0)


def records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's cells, with the number of its first line."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A stray quotation mark would swallow the rows after it, and with them their numbers.
            if reader.line_num > number and any(
                separator in line and any(is_number(part.strip()) for part in line.split(separator))
                for cell in cells
                for line in cell.split("\n")[1:]
            ):
                raise InputError(f"row {number}: a quotation mark is not closed")
            yield number, [cell.strip() for cell in cells]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number}: {error}") from None
