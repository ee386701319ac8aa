"""Strike-by-expiry grids, either way round, rewritten as long tables."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.quotes.dates import is_date, tenor
from glvg_ref.quotes.names import VOCABULARY, role_of
from glvg_ref.tables import Row, Sheet, Table
from glvg_ref.tables.numerals import is_blank, is_number, not_finite, read_number
from glvg_ref.tables.table import HEADER_SEARCH, is_remark, simplified, too_wide

_PREFIX = re.compile(r"(k|strike|t|maturity|expiry) ?[=:_ ] ?(?=\d)", re.IGNORECASE)
_DELTA = re.compile(
    r"\d\d? ?(?:[dδ]|delta)[ _]?(?:c|p|call|put|rr|bf|fly|str)\b|\d\d? ?(?:δ|delta|rr|bf)$"
    r"|(?:rr|bf)[ _]?\d\d|(?:call |put )?delta$",
    re.IGNORECASE,
)
_ROUNDING = 0.02  # of strikes that are shown to two digits or more
_AXES = ("strike", "maturity", "expiry")
_PER_MATURITY = ("forward", "discount")


def grid_table(sheet: Sheet, columns: Mapping[str, str], value_role: str) -> Table | None:
    """A table with a row for each filled cell of the sheet's grid, or None if it holds no grid.

    The cells go under the header `value_role`. Rows keep their numbers.
    """
    start = _header_index(sheet.rows, columns)
    if start is None:
        return None
    header, body = sheet.rows[start], sheet.rows[start + 1 :]
    labels = {i: label for i, cell in enumerate(header.cells) if (label := _label(cell))}
    if _gives_strikes(header, body[0]):
        strikes, *body = body
        labels = {index: _cell(strikes, index) for index in labels}
    extras = [row for row in body if _is_extra(row, columns)]
    body = [row for row in body if not is_remark(row) and row not in extras]
    others = [
        index
        for index in range(1, len(header.cells))
        if index not in labels and any(_cell(row, index) for row in (header, *body))
    ]
    by_number = {str(i + 1): header.cells[i] or f"column {i + 1}" for i in others}
    titles = [*by_number.values(), *(row.cells[0] for row in extras)]
    chosen = {
        role: _title(sheet, header, titles, role, by_number.get(name, name))
        for role, name in columns.items()
    }
    down, across = _axes(sheet, header, body, [role for role, name in chosen.items() if not name])
    if role_of(header.cells[0], ("date",)) and any(role_of(t, _AXES[1:]) for t in titles):
        down = header.cells[0]  # the day of the quotes, with the maturities beside it
    names = [down, across, value_role, *titles]
    expiries = [index for index, name in enumerate(names) if role_of(name, ("expiry",))]
    if len(expiries) > 1:  # tenors, and then their dates
        names[expiries[0]] = "maturity"
    rows = [Row(header.number, names)]
    for row in body:
        if sheet.separator and any(row.cells[len(header.cells) :]):
            raise too_wide(sheet, row, header)
        for index, label in labels.items():
            value = _cell(row, index)
            if not is_blank(value) and str(not_finite(value)) != "nan":
                cells = [_label(row.cells[0]) or row.cells[0], label, value]
                cells += [_cell(row, i) for i in others]
                rows.append(Row(row.number, cells + [_cell(extra, index) for extra in extras]))
    named = {role: name for role, name in chosen.items() if name}
    return Table(replace(sheet, rows=rows), VOCABULARY, named)


def refuse_deltas(sheet: Sheet) -> None:
    """Refuse a sheet whose vols are placed by delta, and not by strike."""
    rows = sheet.rows[:HEADER_SEARCH]
    if not any(role_of(cell, ("strike",)) for row in rows for cell in row.cells):
        for row in rows:
            if label := next(filter(_DELTA.match, row.cells), None):
                raise _by_delta(sheet, row, label)


def _by_delta(sheet: Sheet, row: Row, label: str) -> InputError:
    return InputError(
        f"{sheet.name}: row {row.number}: {excerpt(label)} looks like a delta. Grids by delta are "
        "not read: the strike depends on conventions that the file does not give (spot or forward "
        "delta, with or without the premium, and which strike is at the money); convert to strikes"
    )


def _header_index(rows: list[Row], columns: Mapping[str, str]) -> int | None:
    """The first row that names an axis before its labels, or has labels below its corner."""
    ends = [max(i for i, cell in enumerate(row.cells) if cell) for row in rows[:HEADER_SEARCH]]
    for index, end in enumerate(ends[:-1]):
        row, below = rows[index : index + 2]
        corner, *cells = row.cells
        labels, names_axis = list(map(_label, cells)), role_of(corner, _AXES)
        if _label(corner) or not any(labels) or not (end > 1 or names_axis):
            continue
        if names_axis and any(map(all, pairwise(labels))):
            return index
        if (labels[end - 1] or role_of(cells[end - 1], _PER_MATURITY)) and (
            _label(below.cells[0]) or _is_extra(below, columns) or _gives_strikes(row, below)
        ):
            return index
    return None


def _gives_strikes(header: Row, row: Row) -> bool:
    """Whether a row gives the strikes behind a header of moneyness: it is in proportion to it."""
    pairs = [(cell, _cell(row, i)) for i, cell in enumerate(header.cells) if _label(cell)]
    if len(pairs) > 1 and (not row.cells[0] or role_of(row.cells[0], ("strike",))):
        for mark in ".,":
            with suppress(InputError, ZeroDivisionError):
                spots = [read_number(K, mark, "") / read_number(m, mark, "") for m, K in pairs]
                if max(spots) / min(spots) < 1 + _ROUNDING:
                    return True
    return False


def _is_extra(row: Row, columns: Mapping[str, str]) -> bool:
    """Whether a row gives the forwards or the discount factors of the maturities above it."""
    first = row.cells[0]
    named = {simplified(columns[role]) for role in _PER_MATURITY if role in columns}
    return bool(role_of(first, _PER_MATURITY)) or (simplified(first) in named and not _label(first))


def _title(sheet: Sheet, header: Row, titles: list[str], role: str, name: str) -> str:
    """The header that `--column role=name` means; empty for the grid's first column."""
    if role in _AXES and simplified(name) in ("1", simplified(header.cells[0]) or None):
        return ""
    if name == "none" or simplified(name) in map(simplified, titles):
        return name
    choices = ", ".join(map(excerpt, filter(None, (header.cells[0], *titles))))
    raise InputError(
        f"{sheet.name}: --column {role}: {excerpt(name)} is neither the first column of the grid, "
        f"for strike or maturity, nor a header beside it{f', among {choices}' if choices else ''}"
    )


def _axes(sheet: Sheet, header: Row, body: list[Row], chosen: list[str]) -> tuple[str, str]:
    """The headers for what runs down the first column and for what runs along the top."""
    corner, *top = header.cells
    first, *rest = (part.strip() for part in re.split(r"[\\/|]", corner))
    prefixes = {role_of(match[1], _AXES) for cell in top if (match := _PREFIX.match(cell))}
    times_across = list(filter(_is_time, top))
    times_down = any(_is_time(row.cells[0]) for row in body)
    if times_across and (times_down or (role_of(corner, _AXES[1:]) and _are_deltas(times_across))):
        raise _by_delta(sheet, header, times_across[0])  # 25D is no tenor, if the other edge is
    if len(chosen) > 1:
        raise InputError(f"--column: {' and '.join(chosen)} cannot both be the first column")
    if chosen:
        strikes_down = chosen[0] == "strike"
    elif times_across or prefixes & {"maturity", "expiry"}:
        strikes_down = True
    elif prefixes or times_down:
        strikes_down = False
    elif role := role_of(first, _AXES):
        strikes_down = role == "strike"
    else:
        raise InputError(
            f"{sheet.name}: row {header.number}: the grid's first column may hold strikes or "
            "maturities; settle it with --column strike=1 or --column maturity=1"
        )
    # The corner's own words are kept, since they may give a unit.
    strike = next((word for word in (first, *rest) if role_of(word, _AXES) == "strike"), "strike")
    time = next((word for word in (first, *rest) if role_of(word, _AXES[1:])), "maturity")
    return (strike, time) if strikes_down else (time, strike)


def _are_deltas(labels: list[str]) -> bool:
    return "25D" in labels and all(re.fullmatch(r"\d?[05]D", label) for label in labels)


def _label(cell: str) -> str | None:
    """The strike or the maturity that a cell on the grid's edge gives."""
    prefix = _PREFIX.match(cell)
    text = cell[prefix.end() :] if prefix else cell
    return text if is_number(text) or _is_time(text) else None


def _is_time(text: str) -> bool:
    return tenor(text) is not None or (is_date(text) and not is_number(text))


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""
