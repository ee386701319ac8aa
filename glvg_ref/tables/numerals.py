"""Numbers as they are typed: decimal commas, thousands separators, percent and currency signs."""

import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction

from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_EXPONENT, MAX_NUMBER_LENGTH
from glvg_ref.numerics.exact import exact, excerpt

UNCALCULATED = "#UNCALCULATED!"
"""The text of a workbook's formula that has no stored value."""


class Stored(str):
    """A number that a workbook stores as a number, so that its point is a decimal point."""

    unit = ""  # that its number format shows


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group} '’]\d{{3}})+|(?:{group}\d\d)+{group}\d{{3}})"
    return re.compile(
        rf"(?P<sign>[+-]?)(?:[$€£¥₹] ?)?(?={decimal}?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:{decimal}(?P<part>\d*))?(?:[eEdD](?P<exponent>[+-]?\d+))? ?(?P<unit>[%$€£¥₹]?)",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}
_PLAIN = re.compile(r"-?\d{1,20}(?:\.\d{1,20})?", re.ASCII)  # nearly every cell, under a point
_RATIO = re.compile(r"[+-]?\d+ ?/ ?\d+", re.ASCII)
_HEXADECIMAL = re.compile(r"([+-]?)0x([0-9a-f]+)(?:\.([0-9a-f]*))?p([+-]?\d{1,9})", re.A | re.I)
_NOT_FINITE = re.compile(r"([+-]?)(?:(inf|infinity|∞|1\.#inf)|[qs]?nan(?:\(\w*\))?|1\.#ind)", re.I)
_BLANKS = frozenset(
    ("", "-", "--", "—", "–", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "null", "none", "<empty>")
)


def plain(text: str) -> str:
    """`text` with ordinary digits, spaces and minus signs."""
    if text.isascii():
        return text
    # Only forms that differ in width or spacing are folded: NFKC would also turn 10² into 102.
    folded = (
        unicodedata.normalize("NFKC", character)
        if unicodedata.decomposition(character).startswith(("<wide>", "<noBreak>", "<compat> 0020"))
        else character
        for character in text
    )
    return "".join(folded).replace("−", "-")


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return text.lower() in _BLANKS


def is_number(text: str) -> bool:
    """Whether a cell spells a finite number under either decimal mark."""
    text = plain(text)
    return any(form.fullmatch(text) for form in (*_GRAMMARS.values(), _RATIO, _HEXADECIMAL))


def has_percent_sign(text: str) -> bool:
    """Whether a cell carries its own unit, which outranks that of its column."""
    return text.endswith(("%", "％"))


def not_finite(text: str) -> float | None:
    """The NaN or the infinity that a cell spells, if it does."""
    match = _NOT_FINITE.fullmatch(plain(text))
    return float(match[1] + ("inf" if match[2] else "nan")) if match else None


def double(number: Fraction | None) -> float:
    """A number's size for a rough test: 0 unless it is positive, and within a factor 1e100 of 1."""
    top, bottom = (0, 1) if number is None else number.as_integer_ratio()
    if top <= 0:
        return 0.0
    bits = top.bit_length() - bottom.bit_length()
    return top / bottom if abs(bits) < 330 else 1e100 if bits > 0 else 1e-100


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves: 0.5 and 1,234.5 prove a point, 1.234 nothing."""
    proved: set[str] = set()
    for text in map(plain, {cell for cell in cells if not isinstance(cell, Stored)}):
        if "." in proved and _PLAIN.fullmatch(text):
            continue
        marks = [mark for mark, form in _GRAMMARS.items() if form.fullmatch(text)]
        if len(marks) == 1:
            proved.add(marks[0])
    return proved


def read_number(cell: str, mark: str | None, place: str) -> Fraction:
    """The exact value of a cell. `mark` is the decimal mark, where it is known."""
    if len(cell) > MAX_NUMBER_LENGTH:
        return exact(cell, place)
    mark = "." if isinstance(cell, Stored) else mark
    if mark == "." and _PLAIN.fullmatch(cell):
        whole, _, part = cell.partition(".")
        return Fraction(int(whole + part), 10 ** len(part))
    text = plain(cell)
    if _RATIO.fullmatch(text):
        return exact(text, place)
    if match := _HEXADECIMAL.fullmatch(text):
        return _hexadecimal(match, place)
    matches = [_GRAMMARS[each].fullmatch(text) for each in mark or _GRAMMARS]
    readings = {_decimal(match, place) for match in matches if match}
    if len(readings) == 1:
        return readings.pop()
    if readings:
        raise InputError(
            f"{place}: {excerpt(cell)} may hold a decimal mark or a thousands separator; "
            'settle it with `decimal="point"` or `decimal="comma"`'
        )
    if cell == UNCALCULATED:
        raise InputError(
            f"{place}: the formula has no stored value; open the workbook in a spreadsheet "
            "program, and save it as xlsx"
        )
    under = f" with the decimal mark {mark!r}" if is_number(text) else ""
    raise InputError(f"{place}: {excerpt(cell)} is not a finite number{under}")


def _decimal(match: re.Match[str], place: str) -> Fraction:
    whole = re.sub(r"\D", "", match["whole"]) or "0"
    value = exact(f"{match['sign']}{whole}.{match['part'] or 0}e{match['exponent'] or 0}", place)
    return value / 100 if match["unit"] == "%" else value


def _hexadecimal(match: re.Match[str], place: str) -> Fraction:
    sign, whole, part, exponent = match.groups("")
    if abs(int(exponent)) > 4 * MAX_EXPONENT:  # a decimal digit is under four bits
        raise InputError(f"{place}: the exponent is past the limit of ±{MAX_EXPONENT}")
    scale = Fraction(2) ** (int(exponent) - 4 * len(part))
    return exact(int(sign + whole + part, 16) * scale, place)
