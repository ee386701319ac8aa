"""Strike-by-expiry grids, either way round, rewritten as long tables."""

import re
from collections.abc import Mapping
from dataclasses import replace

from glvg_ref.errors import InputError
from glvg_ref.quotes.dates import is_date, tenor
from glvg_ref.quotes.names import VOCABULARY
from glvg_ref.tables import Row, Sheet
from glvg_ref.tables.numerals import is_blank, is_number, not_finite
from glvg_ref.tables.table import HEADER_SEARCH, is_remark, spellings, too_wide

_PREFIX = re.compile(r"(k|strike|t|maturity|expiry) ?[=:_ ] ?(?=\d)", re.IGNORECASE)
_AXES = ("strike", "maturity", "expiry")
_PER_MATURITY = ("forward", "discount")


def long_form(sheet: Sheet, columns: Mapping[str, str], value_role: str) -> Sheet | None:
    """The sheet with a row for each filled cell of its grid, or None if it holds no grid.

    The cells go under the header `value_role`. Rows keep their numbers.
    """
    start = _header_index(sheet.rows)
    if start is None:
        return None
    header, body = sheet.rows[start], sheet.rows[start + 1 :]
    labels = {i: label for i, cell in enumerate(header.cells) if (label := _label(cell))}
    extras = {role: row for row in body if (role := _role(row.cells[0], _PER_MATURITY))}
    body = [row for row in body if not is_remark(row) and row not in extras.values()]
    down, across = _axes(sheet.name, header, body, columns)
    others = [i for i in range(1, len(header.cells)) if i not in labels and header.cells[i]]
    names = [down, across, value_role, *(header.cells[i] for i in others), *extras]
    rows = [Row(header.number, names)]
    for row in body:
        if sheet.separator and any(row.cells[len(header.cells) :]):
            raise too_wide(sheet, row, header)
        for index, label in labels.items():
            value = _cell(row, index)
            if not is_blank(value) and str(not_finite(value)) != "nan":
                cells = [_label(row.cells[0]) or row.cells[0], label, value]
                cells += [_cell(row, i) for i in others]
                rows.append(Row(row.number, cells + [_cell(r, index) for r in extras.values()]))
    return replace(sheet, rows=rows)


def _header_index(rows: list[Row]) -> int | None:
    """The first row that spans the table, if it holds labels and its corner is not one."""
    ends = [max(i for i, cell in enumerate(row.cells) if cell) for row in rows[:HEADER_SEARCH]]
    for index, end in enumerate(ends[:-1]):
        corner, *cells = rows[index].cells
        if not _label(corner) and end and _label(cells[0] if end == 1 else cells[end - 1]):
            below = rows[index + 1].cells[0]
            if (_label(below) or _role(below, _PER_MATURITY)) and (end > 1 or _role(corner, _AXES)):
                return index
    return None


def _axes(name: str, header: Row, body: list[Row], columns: Mapping[str, str]) -> tuple[str, str]:
    """The headers for what runs down the first column and for what runs along the top."""
    corner = header.cells[0]
    first, *rest = (part.strip() for part in re.split(r"[\\/|]", corner))
    top = header.cells[1:]
    prefixes = {_role(match[1], _AXES) for cell in top if (match := _PREFIX.match(cell))}
    if chosen := [role for role in _AXES if role in columns]:
        strikes_down = chosen[0] == "strike"
    elif any(map(_is_time, top)) or prefixes & {"maturity", "expiry"}:
        strikes_down = True
    elif prefixes or any(_is_time(row.cells[0]) for row in body):
        strikes_down = False
    elif role := _role(first, _AXES):
        strikes_down = role == "strike"
    else:
        raise InputError(
            f"{name}: row {header.number}: the grid's first column may hold strikes or maturities; "
            "settle it with --column strike=1 or --column maturity=1"
        )
    # The corner's own words are kept, since they may give a unit.
    strike = next((word for word in (first, *rest) if _role(word, _AXES) == "strike"), "strike")
    time = next((word for word in (first, *rest) if _role(word, _AXES[1:])), "maturity")
    return (strike, time) if strikes_down else (time, strike)


def _label(cell: str) -> str | None:
    """The strike or the maturity that a cell on the grid's edge gives."""
    prefix = _PREFIX.match(cell)
    text = cell[prefix.end() :] if prefix else cell
    return text if is_number(text) or _is_time(text) else None


def _is_time(text: str) -> bool:
    return tenor(text) is not None or (is_date(text) and not is_number(text))


def _role(text: str, roles: tuple[str, ...]) -> str | None:
    names = set(spellings(text))
    for role in roles:
        if any(spellings(name)[0] in names for name in (role, *VOCABULARY[role])):
            return role
    return None


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""
