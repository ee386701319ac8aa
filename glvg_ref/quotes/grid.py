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
from glvg_ref.quotes.quote import KINDS
from glvg_ref.tables import Row, Sheet, Table
from glvg_ref.tables.headers import simplified, unit_parts
from glvg_ref.tables.numerals import is_blank, is_number, not_finite, read_number
from glvg_ref.tables.table import HEADER_SEARCH, cell, is_remark, refuse_wide_rows

TOP_ROW = "the top row"

_PREFIX = re.compile(r"(k|strike|t|maturity|expiry) ?[=:_ ] ?(?=\d)", re.IGNORECASE)
_DELTA = re.compile(
    r"\d\d? ?(?:[dδ]|delta)[ _]?(?:c|p|call|put|rr|bf|fly|str)\b|\d\d? ?(?:δ|delta|rr|bf)$"
    r"|(?:rr|bf)[ _]?\d\d|(?:call |put )?delta$",
    re.IGNORECASE,
)
_ROUNDING = 0.02  # of strikes that are shown to two digits or more
_AXES = ("strike", "maturity", "expiry")
_PER_MATURITY = ("forward", "discount")


def melted(
    sheet: Sheet, named: Mapping[str, str], values: str | None
) -> tuple[Table, list[list[str]]] | None:
    """A table with a row for each filled cell of the sheet's grid, and its namings; or None.

    Rows and the columns beside the grid keep their numbers. After those columns come the grid's
    top row, its cells, and its rows of forwards or discounts.
    """
    start = _header_index(sheet.rows, named)
    if start is None:
        return None
    header, *body = sheet.rows[start:]
    labels = {index: label for index, text in enumerate(header.cells) if (label := _label(text))}
    if _gives_strikes(header, body[0]):
        strikes, *body = body
        labels = {index: cell(strikes, index) for index in labels}
    extras = [row for row in body if _is_extra(row, named)]
    body = [row for row in body if not is_remark(row) and row not in extras]
    refuse_wide_rows(sheet, body, len(header.cells))
    width = max(index for index in range(len(header.cells)) if index not in labels) + 1

    def beside(row: Row) -> list[str]:
        return ["" if index in labels else cell(row, index) for index in range(1, width)]

    # The corner's own words are kept, since they may give a unit or say what the cells are.
    words = [word.strip() for word in re.split(r"[\\/|](?![^()]*\))", header.cells[0])]
    if any(map(_DELTA.match, words)):
        raise _by_delta(sheet, header, header.cells[0])
    words = [f"strike ({word})" if _is_moneyness(word) else word for word in words]
    last = [_name_of_cells(words, values), *(row.cells[0] for row in extras)]
    rows = [Row(header.number, [header.cells[0], *beside(header), TOP_ROW, *last])]
    for row in body:
        first = [_label(row.cells[0]) or row.cells[0], *beside(row)]
        for index, label in labels.items():
            if not is_blank(value := cell(row, index)) and str(not_finite(value)) != "nan":
                rest = [label, value, *(cell(extra, index) for extra in extras)]
                rows.append(Row(row.number, first + rest))
    edges = _edges(sheet, header, words, body, either=not named.keys().isdisjoint(_AXES))
    if role_of(header.cells[0]) == "date" and {*map(role_of, beside(header))} & {*_AXES[1:]}:
        edges = [(header.cells[0], "strike")]  # the day of the quotes, and the maturities beside it
    namings = [[down, *beside(header), across, *last] for down, across in edges]
    return Table(replace(sheet, rows=rows), VOCABULARY), namings


def refuse_deltas(sheet: Sheet) -> None:
    """Refuse a sheet whose vols are placed by delta, and not by strike."""
    rows = sheet.rows[:HEADER_SEARCH]
    if not any(role_of(text) == "strike" for row in rows for text in row.cells):
        for row in rows:
            if label := next(filter(_DELTA.match, row.cells), None):
                raise _by_delta(sheet, row, label)


def _by_delta(sheet: Sheet, row: Row, label: str) -> InputError:
    return InputError(
        f"{sheet.name}: row {row.number}: {excerpt(label)} looks like a delta. Grids by delta are "
        "not read: the strike depends on conventions that the file does not give (spot or forward "
        "delta, with or without the premium, and which strike is at the money); convert them, "
        'or name the strike column with `columns={"strike": "HEADER"}`'
    )


def _header_index(rows: list[Row], columns: Mapping[str, str]) -> int | None:
    """The first row that names an axis before its labels, or has labels below its corner."""
    ends = [max(i for i, text in enumerate(row.cells) if text) for row in rows[:HEADER_SEARCH]]
    for index, end in enumerate(ends[:-1]):
        row, below = rows[index : index + 2]
        corner, *cells = row.cells
        labels, names_axis = list(map(_label, cells)), role_of(corner) in _AXES
        if _label(corner) or not any(labels) or not (end > 1 or names_axis):
            continue
        if names_axis and any(map(all, pairwise(labels))):
            return index
        if (labels[end - 1] or role_of(cells[end - 1]) in _PER_MATURITY) and (
            _label(below.cells[0]) or _is_extra(below, columns) or _gives_strikes(row, below)
        ):
            return index
    return None


def _gives_strikes(header: Row, row: Row) -> bool:
    """Whether a row gives the strikes behind a header of moneyness: it is in proportion to it."""
    pairs = [(text, cell(row, i)) for i, text in enumerate(header.cells) if _label(text)]
    if len(pairs) > 1 and (not row.cells[0] or role_of(row.cells[0]) == "strike"):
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
    return role_of(first) in _PER_MATURITY or (simplified(first) in named and not _label(first))


def _is_moneyness(word: str) -> bool:
    return role_of(word) != "strike" and any(p.startswith("of ") for p in unit_parts(word))


def _name_of_cells(words: list[str], values: str | None) -> str:
    """The cells are vols, unless the caller or a word in the corner says otherwise."""
    if values not in (None, "vol"):
        return "price"
    for word in words:
        if role_of(word) in ("implied_vol", *([] if values else KINDS)):
            return word
        if not role_of(word) and unit_parts(word):
            return f"implied_vol ({word})"
    return "implied_vol"


def _edges(
    sheet: Sheet, header: Row, words: list[str], body: list[Row], either: bool
) -> list[tuple[str, str]]:
    """The names for the first column and the top row: both ways round, unless the grid tells."""
    corner, *top = header.cells
    strike = next((word for word in words if role_of(word) == "strike"), "strike")
    time = next((word for word in words if role_of(word) in _AXES[1:]), "maturity")
    prefixes = {role_of(match[1]) for text in top if (match := _PREFIX.match(text))}
    times_across = list(filter(_is_time, top))
    times_down = any(_is_time(row.cells[0]) for row in body)
    if times_across and (
        times_down or (role_of(corner) in _AXES[1:] and _are_deltas(times_across))
    ):
        raise _by_delta(sheet, header, times_across[0])  # 25D is no tenor, if the other edge is
    edges = [(strike, time), (time, strike)]
    if times_across or prefixes - {"strike"}:
        return edges[:1]
    if prefixes or times_down:
        return edges[1:]
    return edges if either else [edge for edge in edges if edge[0] == words[0]] or edges


def _are_deltas(labels: list[str]) -> bool:
    return "25D" in labels and all(re.fullmatch(r"\d?[05]D", label) for label in labels)


def _label(text: str) -> str | None:
    """The strike or the maturity that a cell on the grid's edge gives."""
    prefix = _PREFIX.match(text)
    text = text[prefix.end() :] if prefix else text
    return text if is_number(text) or _is_time(text) else None


def _is_time(text: str) -> bool:
    return tenor(text) is not None or (is_date(text) and not is_number(text))
