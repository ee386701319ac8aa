"""`read_quotes`: any ordinary table of quotes."""

import datetime
from collections.abc import Collection, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

from glvg_ref.choices import one_of
from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import Number, excerpt, positive
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.quotes import remarks
from glvg_ref.quotes.contents import Contents
from glvg_ref.quotes.dates import read_time
from glvg_ref.quotes.decision import Trial, decide, reading_of
from glvg_ref.quotes.entries import Entry, joined, merged, nothing_left, usable
from glvg_ref.quotes.forwards import imply_forwards
from glvg_ref.quotes.layout import long_table
from glvg_ref.quotes.names import CLOCKS, DATE_ORDERS, VOCABULARY, VOL_ROLES
from glvg_ref.quotes.quote import KINDS, Quote, Quotes, grouped
from glvg_ref.quotes.request import Request
from glvg_ref.tables import Layout, TableSource, read_sheet
from glvg_ref.tables.choices import chosen_columns, chosen_units
from glvg_ref.tables.reading import YEARS_PER, Reading

MAX_QUOTES = 200_000  # about twenty times the rows of the S&P 500's chain

_CHOICES = {
    "values": ("vol", "price", *KINDS),
    "vol_unit": ("percent", "fraction"),
    "maturity_unit": tuple(YEARS_PER),
    "date_order": DATE_ORDERS,
    "duplicates": ("first", "last", "mean"),
}


@with_default_settings
def read_quotes(
    path: TableSource,
    *,
    date: datetime.date | str | None = None,
    spot: Number | None = None,
    maturity: str | None = None,
    columns: Mapping[str, str] | None = None,
    values: Literal["vol", "price", "call", "put"] | None = None,
    vol_unit: Literal["percent", "fraction"] | None = None,
    maturity_unit: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    duplicates: Literal["first", "last", "mean"] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    ticker: str | None = None,
    parity: bool = True,
    units: Mapping[str, str] | None = None,
    expiry_day: str | None = None,
    expiry_time: str | None = None,
    reading: Reading | None = None,
) -> Quotes:
    """Read a table or a grid of quotes from text, a workbook or a DataFrame; `-` is standard input.

    `date` is the day of the quotes, with or without a time, which expiry dates need. `spot` is
    needed only for strikes in percent, and `maturity` only for a table with none. The other
    arguments settle what a file leaves open, and an `InputError` names the one that is needed.

    The result's `reading` gives each column's role and unit, and so does that of an `Unreadable`
    error. Passed back as `reading`, edited or not, it takes the place of all guessing.

    A file with the prices of calls and puts, and no forwards, gets those of `imply_forwards`,
    unless `parity` is false. Rates given to `calibrate` replace them.
    """
    given = {keyword: value for keyword, value in locals().items() if value is not None}
    for keyword in given.keys() & _CHOICES.keys():
        one_of(given[keyword], _CHOICES[keyword], f"`{keyword}`")
    if expiry_time is not None and not read_time(str(expiry_time)):
        raise InputError(f"`expiry_time`: expected the like of 16:00, got {excerpt(expiry_time)}")
    columns, units = dict(columns or {}), dict(units or {})
    cells = read_sheet(path, Layout(sheet, encoding, decimal), max_rows=MAX_QUOTES)
    named = {each.role: each.header for each in reading or () if each.role} | columns
    long = long_table(cells, named, values, maturity)
    if len(long.table.rows) > MAX_QUOTES:
        raise InputError(f"{cells.name}: more quotes than the limit of {MAX_QUOTES}")
    long.table.require()
    shorthands: dict[str, str] = {role: vol_unit for role in VOL_ROLES if vol_unit}
    shorthands |= {role: maturity_unit for role in CLOCKS if maturity_unit}
    request = Request(
        columns=chosen_columns(long.table, VOCABULARY, columns, reading),
        units=chosen_units(VOCABULARY, shorthands | units, reading),
        date=None if date is None else str(date),
        date_order=date_order,
        expiry_day=None if expiry_day is None else str(expiry_day),
        expiry_time=long.vendor.expiry_time if expiry_time is None else str(expiry_time),
        spot=None if spot is None else positive(spot, "spot"),
        values=values,
        ticker=ticker,
        duplicates=duplicates,
    )
    trial = decide(long, request)
    _refuse_unused_choices(trial, columns, units)
    quotes, warnings = (
        _quotes(trial.contents, parity),
        tuple(dict.fromkeys(remarks.warnings(trial))),
    )
    return replace(
        quotes,
        notes=(*cells.notes, *remarks.notes(trial, given), *warnings, *quotes.notes),
        summary=remarks.summary(trial, long.vendor.name, quotes),
        warnings=warnings,
        reading=reading_of(long.table, trial.proposal.roles, trial.found("agrees")),
    )


def _refuse_unused_choices(trial: Trial, columns: Collection[str], units: Collection[str]) -> None:
    contents, roles = trial.contents, trial.proposal.roles
    # A saved reading may hold a price that only checks the vols.
    idle = set(contents.spare.values()) & set(columns)
    used = {column.number - 1 for role, column in roles.items() if role not in idle}
    for role, index in contents.request.columns.items():
        if index is not None and index not in used:
            raise InputError(
                f"{contents.table.name}: column {index + 1} would not be used as {role}, since "
                "another column or an option takes its place"
            )
    for role in set(units) - roles.keys():
        raise InputError(f"{contents.table.name}: `units`: no column is read as {role}")


def _quotes(contents: Contents, parity: bool) -> Quotes:
    table, left_out, request = contents.table, contents.left_out, contents.request
    try:
        distinct = merged(usable(contents.entries, left_out), request.duplicates, left_out)
        by_maturity = grouped(joined(distinct, left_out), lambda entry: entry.maturity)
        smiles = {T: _smile(entries, contents) for T, entries in by_maturity.items()}
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    items = [quote for maturity in sorted(smiles) for quote in smiles[maturity]]
    quotes = Quotes(tuple(items), {}, (), None if request.spot else contents.own_spot)
    quotes = replace(quotes, date=contents.maturities.start)
    if parity:
        quotes = imply_forwards(quotes, contents.spot)
    has_vols, items = any(role in table for role in VOL_ROLES), []
    for quote in quotes:
        # Where the vendor found no vol, a price stands in for it only out of the money.
        if has_vols and quote.implied_vol is None and _is_in_the_money(quote, contents.spot):
            left_out["no vol, and in the money"].append(quote.row or 0)
        else:
            items.append(quote)
    if not items:
        raise nothing_left(table.name, left_out)
    reasons = {reason: tuple(sorted(numbers)) for reason, numbers in left_out.items() if numbers}
    return replace(quotes, items=tuple(items), left_out=reasons)


def _smile(entries: list[Entry], contents: Contents) -> list[Quote]:
    """The quotes of one maturity, in rising strike."""
    terms = contents.terms[entries[0].maturity]
    units = [u for role, u in contents.table.units.items() if role not in contents.spare.values()]
    # A price in coin, times the forward, is the amount that is paid at expiry.
    undiscounted = "undiscounted" in " ".join(units) or ("coin" in units and bool(terms["forward"]))
    quotes = []
    for entry in entries:
        fields: dict[str, Any] = {"kind": entry.kind, "row": entry.row, **entry.fields, **terms}
        try:
            quotes.append(Quote(entry.maturity, entry.strike, **fields, undiscounted=undiscounted))
        except InputError as error:
            raise InputError(f"row {entry.row}: {error}") from None
    return sorted(quotes, key=lambda quote: quote.strike)


def _is_in_the_money(quote: Quote, spot: Fraction | None) -> bool:
    forward = quote.forward or spot or quote.strike
    return quote.strike < forward if quote.kind == "call" else quote.strike > forward
