"""From a sheet to a long table, with what its title, headings and symbols say as columns."""

import datetime
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from glvg_ref.errors import InputError
from glvg_ref.quotes.dates import read_date
from glvg_ref.quotes.grid import grid_table, refuse_deltas
from glvg_ref.quotes.names import KIND_ROLES, VOCABULARY
from glvg_ref.quotes.sides import with_sides_named
from glvg_ref.quotes.symbols import Contract, contract
from glvg_ref.quotes.tickers import names_underlyings
from glvg_ref.quotes.values import has_values, holds_labels
from glvg_ref.quotes.vendors import Vendor, vendor_of
from glvg_ref.tables import Row, Sheet, Table
from glvg_ref.tables.numerals import Stored, plain
from glvg_ref.tables.table import HEADER_SEARCH, header_index, simplified

_FRIDAY = 4
_COUNT = re.compile(r"\d+(?:,\d{3})*(?:\.0)?|\D*")


def long_table(
    sheet: Sheet, columns: Mapping[str, str], values: str | None
) -> tuple[Table, Vendor]:
    """A table with a strike on each row, and whose layout it is."""
    start = header_index(sheet.rows, VOCABULARY)
    vendor = vendor_of(sheet.rows[start].cells)
    vocabulary = {**VOCABULARY, **vendor.names}
    sheet = with_sides_named(
        _with_volume_named(sheet, start, columns), start, columns, vendor.sides
    )
    with suppress(InputError):  # it comes again below, unless the sheet is a grid
        table = _with_implied_columns(Table(sheet, vocabulary, columns), vendor)
        if "strike" in table and has_values(table):
            return table, vendor
    if "strike" not in columns:
        refuse_deltas(sheet)
    if grid := grid_table(sheet, columns, "implied_vol" if values in (None, "vol") else "price"):
        return grid, Vendor("a grid")
    return _with_implied_columns(Table(sheet, vocabulary, columns), vendor), vendor


def _with_volume_named(sheet: Sheet, start: int, columns: Mapping[str, str]) -> Sheet:
    """Beside an open interest, a column of whole numbers called Vol is the volume."""
    number, header = sheet.rows[start]
    names = set(map(simplified, header))
    has_interest = not names.isdisjoint(("oi", "openint", "openinterest"))
    places = [index for index, name in enumerate(header) if name.lower() in ("vol", "vol.1")]
    body = sheet.rows[start + 1 : start + HEADER_SEARCH]
    cells = [row.cells[index] for row in body for index in places if index < len(row.cells)]
    chosen = "vol" in map(simplified, columns.values())
    if not has_interest or "volume" in names or chosen or not all(map(_COUNT.fullmatch, cells)):
        return sheet
    row = Row(number, ["Volume" if index in places else name for index, name in enumerate(header)])
    return replace(sheet, rows=[*sheet.rows[:start], row, *sheet.rows[start + 1 :]])


def _with_implied_columns(table: Table, vendor: Vendor) -> Table:
    _add_headings(table, vendor)
    _add_symbols(table)
    _add_title(table, vendor)
    if "ticker" in table and "ticker" not in table.derived and not names_underlyings(table):
        table.forget("ticker")
    return table


def title_date(table: Table, vendor: Vendor) -> datetime.date | None:
    """The day in the title. A file saved at the weekend holds Friday's quotes."""
    if text := _in_title(table, vendor.title_date):
        with suppress(InputError):  # a month in another language: the user is asked for the date
            day = read_date(text, None, "the title")
            return day - datetime.timedelta(max(day.weekday() - _FRIDAY, 0))
    return None


def _in_title(table: Table, pattern: str | None) -> str | None:
    text = "\n".join("\t".join(row.cells) for row in table.title_rows)
    match = re.search(pattern, text) if pattern else None
    return match[1] if match else None


def _add_title(table: Table, vendor: Vendor) -> None:
    if (spot := _in_title(table, vendor.title_spot)) and "spot" not in table:
        table.derive("spot", "the title", [spot] * len(table.rows))
    match = vendor.file_expiry and re.search(vendor.file_expiry, os.path.basename(table.name))
    if match and not _has_maturities(table):
        table.derive("expiry", "the file's name", [match[1]] * len(table.rows))


def _add_headings(table: Table, vendor: Vendor) -> None:
    """A heading gives the days to expiry, the rate in percent and the forward of the rows below."""
    if not vendor.heading:
        return
    above, current = {}, {}
    for row in table.sheet.rows:
        if match := re.search(vendor.heading, plain(" ".join(row.cells))):
            days, rate, forward = match.group("days", "rate", "forward")
            current = {
                "maturity": f"{days}D",
                "forward": Stored(forward.replace(",", "")) if forward else "",
                "discount": _discount(rate, days) if rate and forward else "",
            }
        else:
            above[row.number] = current
    table.remarks += [row.number for row in table.rows if row.number not in above]
    table.rows = [row for row in table.rows if row.number in above]
    for role in current:
        cells = [above[row.number].get(role, "") for row in table.rows]
        if role not in table and any(cells):
            table.derive(role, "the headings", cells)


def _discount(percent: str, days: str) -> str:
    exponent = -float(percent) / 100 * float(days) / 365
    # Eight digits are more than the rate has. Past 700 a double overflows, so the cell is text.
    return Stored(f"{math.exp(exponent):.8g}") if abs(exponent) < 700 else f"R {percent}"


def _add_symbols(table: Table) -> None:
    """Take from option symbols the root, and whatever has no column of its own."""
    sample = [row.cells[: len(table.header)] for row in table.rows[:HEADER_SEARCH]]
    found = sorted({i for cells in sample for i, cell in enumerate(cells) if contract(cell)})
    if not found:
        return
    needed = found if "strike" not in table or not _has_maturities(table) else found[:1]
    contracts = [_contract(table, row, needed) for row in table.rows]
    wanted = {
        "ticker": all(contracts) or "strike" not in table,
        "expiry": not _has_maturities(table),
        "kind": len(found) == 1
        and not holds_labels(table, "kind")
        and not any(role in table for role in KIND_ROLES),
        "strike": "strike" not in table,
    }
    for role in filter(wanted.get, Contract._fields):
        table.derive(role, "the symbols", [getattr(each, role, "") for each in contracts], found)


def _contract(table: Table, row: Row, places: list[int]) -> Contract | None:
    """What the row's symbols say. A call and a put beside it must agree."""
    found = [each for i in places if i < len(row.cells) and (each := contract(row.cells[i]))]
    if len({(each.expiry, each.strike) for each in found}) > 1:
        raise InputError(f"{table.name}: row {row.number}: the symbols differ in expiry or strike")
    return found[0] if found else None


def _has_maturities(table: Table) -> bool:
    return "maturity" in table or "expiry" in table
