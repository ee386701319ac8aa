"""Calls and puts side by side, under the same headers."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.quotes.names import KIND_ROLES, role_of
from glvg_ref.quotes.symbols import contract
from glvg_ref.tables import Row, Sheet
from glvg_ref.tables.numerals import is_blank
from glvg_ref.tables.table import HEADER_SEARCH, is_remark

_KIND = re.compile(r"((call|put)s?)(?: options?)?", re.IGNORECASE)
_SYMBOL = re.compile(r"[A-Z]{2}\d|[CP]\d|\d[CP]\b")
_OF_ONE_OPTION = ("bid", "ask", "price", "implied_vol", "bid_vol", "ask_vol")
_OF_BOTH = ("strike", "maturity", "expiry", "date", "forward", "discount", "spot")


def with_sides_named(
    sheet: Sheet, start: int, columns: Mapping[str, str], usual: Sequence[str]
) -> Sheet:
    """The sheet with `Bid ... Bid` in its header, row `start`, renamed `Calls Bid ... Puts Bid`."""
    header, body = sheet.rows[start], sheet.rows[start + 1 :]
    sample, names, places = body[:HEADER_SEARCH], list(header.cells), defaultdict(list)
    for index, name in enumerate(header.cells):
        first = name.removesuffix(".1")  # how pandas tells a repeated header apart
        places[first if first in places else name].append(index)
        cells = (row.cells[index] for row in sample if index < len(row.cells))
        if _KIND.fullmatch(name) and any(map(_SYMBOL.search, cells)):
            names[index] = f"{name} symbol"  # and not their price
    twice = {name: found for name, found in places.items() if name and len(found) == 2}
    repeated = [name for name in twice if role_of(name, _OF_ONE_OPTION)]
    sides = (_sides(sheet.rows[: start + 1], sample) or usual) if repeated else ()
    if (
        not sides
        and len(repeated) > 1
        and columns.keys().isdisjoint((*KIND_ROLES, *_OF_ONE_OPTION))
    ):
        raise InputError(
            f"{sheet.name}: row {header.number} has {', '.join(map(excerpt, repeated))} twice, "
            "and nothing says which are the calls'; put a row with Calls and Puts above it"
        )
    for name, (left, right) in twice.items() if sides else ():
        names[left], names[right] = (f"{side} {name}" for side in sides)
        if role_of(name, _OF_BOTH) and {names[left], names[right]}.isdisjoint(columns.values()):
            names[left], names[right] = name, ""
            body = [_shared(sheet, row, name, left, right) for row in body]
    return replace(sheet, rows=[*sheet.rows[:start], Row(header.number, names), *body])


def _sides(top: list[Row], body: list[Row]) -> list[str]:
    """The words for the left and the right half: from the header or above it, or the symbols."""
    for row in reversed(top):
        words = {
            match[2].lower(): match[1] for match in filter(None, map(_KIND.fullmatch, row.cells))
        }
        if len(words) == 2:
            return list(words.values())
    for row in body:
        kinds = [found.kind for found in filter(None, map(contract, row.cells))]
        if sorted(kinds) == ["C", "P"]:
            return ["Calls" if kind == "C" else "Puts" for kind in kinds]
    return []


def _shared(sheet: Sheet, row: Row, name: str, left: int, right: int) -> Row:
    """The row with the left cell standing for both halves, which must agree."""
    if right >= len(row.cells) or is_blank(row.cells[right]) or is_remark(row):
        return row
    texts = {re.sub(r"\.0+$", "", row.cells[index]) for index in (left, right)}
    if not is_blank(row.cells[left]) and len(texts) > 1:
        raise InputError(
            f"{sheet.name}: row {row.number}: the call and the put differ in {excerpt(name)}, "
            f"{excerpt(row.cells[left])} and {excerpt(row.cells[right])}; give each its own row"
        )
    return Row(row.number, [*row.cells[:left], row.cells[right], *row.cells[left + 1 :]])
