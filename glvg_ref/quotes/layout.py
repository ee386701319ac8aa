"""From a sheet to a long table, with what its title, headings and symbols say as columns."""

import datetime
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.quotes.dates import read_date
from glvg_ref.quotes.entries import LeftOut
from glvg_ref.quotes.grid import grid_table, refuse_deltas
from glvg_ref.quotes.names import KIND_ROLES, VOCABULARY
from glvg_ref.quotes.sides import with_sides_named
from glvg_ref.quotes.symbols import Contract, contract
from glvg_ref.quotes.values import has_values, holds_labels
from glvg_ref.quotes.vendors import Vendor, vendor_of
from glvg_ref.tables import Sheet, Table
from glvg_ref.tables.numerals import Stored
from glvg_ref.tables.table import HEADER_SEARCH, header_index

_FRIDAY = 4


def long_table(
    sheet: Sheet, columns: Mapping[str, str], values: str | None, left_out: LeftOut
) -> tuple[Table, Vendor]:
    """A table with a strike on each row, and whose layout it is."""
    start = header_index(sheet.rows, VOCABULARY)
    vendor = vendor_of(sheet.rows[start].cells)
    sheet = with_sides_named(sheet, start, columns)
    vocabulary = {**VOCABULARY, **vendor.names}
    with suppress(InputError):  # it comes again below, unless the sheet is a grid
        table = Table(sheet, vocabulary, columns)
        _add_headings(table, vendor, left_out)
        _add_symbols(table, left_out)
        _add_title(table, vendor)
        if "strike" in table and has_values(table):
            return table, vendor
    refuse_deltas(sheet)
    if grid := grid_table(sheet, columns, "implied_vol" if values in (None, "vol") else "price"):
        return grid, Vendor("a grid")
    return Table(sheet, vocabulary, columns), vendor


def title_date(table: Table, vendor: Vendor) -> datetime.date | None:
    """The day in the title. A file saved at the weekend holds Friday's quotes."""
    if text := _in_title(table, vendor.title_date):
        with suppress(InputError):  # a month in another language: the user is asked for the date
            day = read_date(text, None, "the title")
            return day - datetime.timedelta(max(day.weekday() - _FRIDAY, 0))
    return None


def _in_title(table: Table, pattern: str | None) -> str | None:
    text = "\n".join(",".join(row.cells) for row in table.title_rows)
    match = re.search(pattern, text, re.MULTILINE) if pattern else None
    return match[1] if match else None


def _add_title(table: Table, vendor: Vendor) -> None:
    if (spot := _in_title(table, vendor.title_spot)) and "spot" not in table:
        table.derive("spot", "the title", [Stored(spot)] * len(table.rows))
    match = vendor.file_expiry and re.search(vendor.file_expiry, os.path.basename(table.name))
    if match and not _has_maturities(table):
        table.derive("expiry", "the file's name", [match[1]] * len(table.rows))


def _add_headings(table: Table, vendor: Vendor, left_out: LeftOut) -> None:
    """A heading gives the days to expiry, the rate in percent and the forward of the rows below."""
    if not vendor.heading:
        return
    above, current = {}, {}
    for row in table.sheet.rows:
        if match := re.search(vendor.heading, " ".join(row.cells)):
            days, rate, forward = match.group("days", "rate", "forward")
            current = {
                "maturity": f"{days}D",
                "forward": Stored(forward.replace(",", "")) if forward else "",
                "discount": _discount(rate, days) if rate and forward else "",
            }
        else:
            above[row.number] = current
    left_out["a total or a remark"] += [row.number for row in table.rows if row.number not in above]
    table.rows = [row for row in table.rows if row.number in above]
    for role in current:
        cells = [above[row.number].get(role, "") for row in table.rows]
        if role not in table and any(cells):
            table.derive(role, "the headings", cells)


def _discount(percent: str, days: str) -> str:
    exponent = -float(percent) / 100 * float(days) / 365
    # Eight digits are more than the rate has. Past 700 a double overflows, so the cell is text.
    return Stored(f"{math.exp(exponent):.8g}") if abs(exponent) < 700 else f"R {percent}"


def _add_symbols(table: Table, left_out: LeftOut) -> None:
    """Take from option symbols the root, and whatever has no column of its own."""
    sample = [row.cells[: len(table.header)] for row in table.rows[:HEADER_SEARCH]]
    found = sorted({i for cells in sample for i, cell in enumerate(cells) if contract(cell)})
    if not found:
        return
    source = f"the symbols in {excerpt(table.header[found[0]])}"
    contracts = {
        row.number: next(
            filter(None, (contract(row.cells[i]) for i in found if row.cells[i:])), None
        )
        for row in table.rows
    }
    others = {
        row.number for row in table.rows if not (contracts[row.number] or table.text(row, "strike"))
    }
    left_out["not an option"] += others
    table.rows = [row for row in table.rows if row.number not in others]
    wanted = {
        "ticker": all(contracts[row.number] for row in table.rows),
        "expiry": not _has_maturities(table),
        "kind": len(found) == 1
        and not holds_labels(table, "kind")
        and not any(role in table for role in KIND_ROLES),
        "strike": "strike" not in table,
    }
    for role in Contract._fields:
        if wanted[role]:
            table.derive(role, source, [getattr(contracts[r.number], role, "") for r in table.rows])


def _has_maturities(table: Table) -> bool:
    return "maturity" in table or "expiry" in table
