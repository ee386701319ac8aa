"""From a sheet to a long table, in which all that the file says is a column.

A title, the headings between rows, option symbols and the edges of a grid become further columns.
A reading then gives roles to these as it does to the others.
"""

import datetime
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.quotes.dates import read_moment
from glvg_ref.quotes.grid import TOP_ROW, melted, refuse_deltas
from glvg_ref.quotes.names import (
    DOUBTFUL,
    FIELDS,
    PLAIN,
    VALUE_ROLES,
    VOCABULARY,
    Candidate,
    role_of,
)
from glvg_ref.quotes.symbols import Contract, contract
from glvg_ref.quotes.vendors import PROSE, Vendor, vendor_of
from glvg_ref.tables import Row, Sheet, Table
from glvg_ref.tables.numerals import Stored, is_blank, is_number, plain
from glvg_ref.tables.table import HEADER_SEARCH, cell

# Where an added column may come from.
GIVEN_MATURITY, SYMBOLS, TITLE = "your arguments", "the symbols", "the title"

_FRIDAY = 4
_KIND = re.compile(r"((call|put)s?)(?: options?)?", re.IGNORECASE)
_OF_BOTH_SIDES = ("strike", "maturity", "expiry", "date", "forward", "discount", "spot")


class LongTable(NamedTuple):
    """A table with a strike on each row.

    A naming gives each of its own columns a name to judge it by. There are two where the file does
    not say which side holds the calls, or which edge of a grid the strikes. `implied` are the
    columns that were added.
    """

    table: Table
    vendor: Vendor
    namings: list[list[str]]
    implied: list[Candidate]


def long_table(
    sheet: Sheet, named: dict[str, str], values: str | None, maturity: str | None
) -> LongTable:
    """The sheet as a long table. `named` are the headers that the user has given roles."""
    found = _long_or_grid(sheet, named, values)
    cells = [] if maturity is None else [Stored(maturity)] * len(found.table.rows)
    found.implied.extend(_added(found.table, "maturity", GIVEN_MATURITY, cells))
    return found


def _long_or_grid(sheet: Sheet, named: dict[str, str], values: str | None) -> LongTable:
    vocabulary = {role: [*names, named.get(role, role)] for role, names in VOCABULARY.items()}
    with suppress(InputError):  # it comes again below, unless the sheet is a grid
        found = _long(Table(sheet, vocabulary))
        roles = {*map(role_of, found.namings[0]), *named, *(each.role for each in found.implied)}
        if "strike" in roles and roles & VALUE_ROLES.keys() and TOP_ROW not in named.values():
            return found
    if "strike" not in named:
        refuse_deltas(sheet)
    if grid := melted(sheet, named, values):
        table, namings = grid
        title = [row for row in sheet.rows if row.number < table.sheet.rows[0].number]
        implied = _from_prose(table, [*title, *table.rows], Vendor())
        return LongTable(table, Vendor("a grid"), namings, implied)
    return _long(Table(sheet, vocabulary))


def _long(table: Table) -> LongTable:
    vendor = vendor_of(re.sub("^(?i:calls?|puts?) (?=.)", "", name) for name in table.header)
    implied = _from_prose(table, table.sheet.rows, vendor)
    namings = _with_sides(table)
    return LongTable(table, vendor, namings, implied + _from_symbols(table))


def _added(
    table: Table, role: str, source: str, cells: Sequence[str], made_from: Iterable[int] = ()
) -> list[Candidate]:
    """Add a column, unless it is empty. A title may speak of other things, and so is doubtful."""
    if not any(cells):
        return []
    table.derive(f"{role} in {source}", f"the {role} in {source}", cells, made_from)
    rank = DOUBTFUL if source == TITLE else PLAIN
    return [Candidate(len(table.header), table.header[-1], role, None, source, rank)]


def _from_prose(table: Table, rows: list[Row], vendor: Vendor) -> list[Candidate]:
    """Columns of what the title, or the last heading above it, says of each row of data."""
    patterns = [re.compile(each, re.I | re.M) for each in (*PROSE, *vendor.prose)]

    def facts(lines: Iterable[str]) -> dict[str, str]:
        text = plain("\n".join(lines))
        found = [match.groupdict("") for each in patterns if (match := each.search(text))]
        return _as_cells({role: value for each in found for role, value in each.items()})

    def line(row: Row) -> str:
        return "\t".join(filter(None, row.cells))

    data = {row.number for row in table.rows}
    for row in table.rows:  # a heading fills few cells, and at most one with a number
        is_sparse = 2 * sum(map(bool, row.cells)) <= table.width
        if is_sparse and sum(map(is_number, row.cells)) < 2 and facts([line(row)]):
            data.remove(row.number)
            table.remarks.append(row.number)
    table.rows = [row for row in table.rows if row.number in data]
    lines = [os.path.basename(table.name)] if vendor.prose else []
    said: dict[str, str] = {}
    above = {}
    for row in rows:
        if row.number not in data:
            lines += [line(row)] * (row.cells != table.header)
        elif lines:
            said, lines = said | facts(lines), []
        above[row.number] = said
    implied = []
    for role in said:
        cells = [above[row.number].get(role, "") for row in table.rows]
        source = TITLE if role in ("date", "spot", "kind") else "the headings"
        implied += _added(table, role, source, cells)
    return implied


def _as_cells(facts: dict[str, str]) -> dict[str, str]:
    """The groups of a match, as the cells of their roles."""
    with suppress(KeyError, InputError):  # for a month in another language, the user is asked
        day = read_moment(facts.pop("saved"), None, "the title").day
        # A file that was saved at the weekend holds Friday's quotes.
        facts["date"] = str(day - datetime.timedelta(max(day.weekday() - _FRIDAY, 0)))
    if (rate := facts.pop("rate", None)) is not None:  # in percent
        facts["forward"], facts["discount"] = Stored(facts["forward"].replace(",", "")), ""
        if rate and facts["forward"]:
            exponent = min(-float(rate) / 100 * float(facts["maturity"]) / 365, 700)  # no overflow
            facts["discount"] = Stored(f"{math.exp(exponent):.8g}")  # more digits than the rate has
    if "maturity" in facts:  # in days; it ends the expiry of the heading before
        return {"expiry": ""} | facts | {"maturity": facts["maturity"] + "D"}
    return facts


def _with_sides(table: Table) -> list[list[str]]:
    """The namings, with `Bid ... Bid` as `Calls Bid ... Puts Bid`, or the other way round."""
    places = defaultdict(list)
    for index, name in enumerate(table.header[: table.width]):
        first = name.removesuffix(".1")  # how pandas tells a repeated header apart
        places[first if first in places else name].append(index)
    twice = {name: found for name, found in places.items() if name and len(found) == 2}
    orders = _sides([*table.title_rows, Row(0, table.header)][::-1] + table.rows[:HEADER_SEARCH])
    # With nothing to say that there are two sides, one repeated header is no sign of them.
    if sum(role_of(name) in FIELDS for name in twice) < len(orders):
        return [table.titles[: table.width]]
    namings = [table.titles[: table.width] for _ in orders]
    for name, (left, right) in twice.items():
        for naming, sides in zip(namings, orders, strict=True):
            naming[left], naming[right] = (f"{side} {table.titles[left]}" for side in sides)
            if role_of(name) in _OF_BOTH_SIDES:
                naming[left], naming[right] = table.titles[left], ""
        if role_of(name) in _OF_BOTH_SIDES:
            table.rows = [_shared(table, row, left, right) for row in table.rows]
            table.header = [*table.header[:right], "", *table.header[right + 1 :]]
        elif len(orders) == 1:
            table.header = list(table.header)
            table.header[left], table.header[right] = (f"{side} {name}" for side in orders[0])
    return namings


def _sides(rows: list[Row]) -> list[list[str]]:
    """The words for the left and the right half, from labels or symbols; or else both orders."""
    for row in rows:
        labels = {found[2].lower(): found[1] for found in map(_KIND.fullmatch, row.cells) if found}
        kinds = {
            found.kind: found.kind.title() + "s" for found in map(contract, row.cells) if found
        }
        if len(labels or kinds) == 2:
            return [list((labels or kinds).values())]
    return [["Calls", "Puts"], ["Puts", "Calls"]]


def _shared(table: Table, row: Row, left: int, right: int) -> Row:
    """The row with the left cell standing for both halves, which must agree."""
    texts = [text for text in (cell(row, left), cell(row, right)) if not is_blank(text)]
    if len({re.sub(r"\.0+$", "", text) for text in texts}) > 1:
        raise InputError(
            f"{table.name}: row {row.number}: the call and the put differ in "
            f"{excerpt(table.header[left])}, {' and '.join(map(excerpt, texts))}; "
            "give each its own row"
        )
    return Row(row.number, [*row.cells[:left], *(texts[:1] or [""]), *row.cells[left + 1 :]])


def _from_symbols(table: Table) -> list[Candidate]:
    """Columns of what option symbols say. Those of a call and of a put on one row must agree."""
    sample = table.rows[:HEADER_SEARCH]
    places = [i for i in range(table.width) if any(contract(cell(row, i)) for row in sample)]
    contracts = []
    for row in table.rows if places else ():
        found = [each for index in places if (each := contract(cell(row, index)))]
        for terms in ({each.expiry for each in found}, {each.strike for each in found} - {""}):
            if len(terms) > 1:
                raise InputError(f"{table.name}: row {row.number}: the symbols differ")
        one_kind = len({each.kind for each in found}) == 1
        contracts.append(found[0]._replace(kind=found[0].kind * one_kind) if found else None)
    implied = []
    for role in Contract._fields:
        implied += _added(table, role, SYMBOLS, [getattr(c, role, "") for c in contracts], places)
    return implied
