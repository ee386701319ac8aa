"""`read_quotes`: any ordinary table of quotes."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from statistics import median_low
from typing import Any, Literal

from glvg_ref.choices import one_of
from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_KNOTS, MAX_MATURITIES
from glvg_ref.numerics.exact import Number, brief, excerpt
from glvg_ref.quotes.dates import YEARS_PER
from glvg_ref.quotes.entries import NO_VOL, Entry, LeftOut, joined, merged, usable
from glvg_ref.quotes.forwards import imply_forwards
from glvg_ref.quotes.layout import long_table, title_date
from glvg_ref.quotes.maturities import Maturities
from glvg_ref.quotes.quote import KINDS, Quote, Quotes
from glvg_ref.quotes.strikes import Strikes
from glvg_ref.quotes.tickers import of_one_root, of_one_underlying
from glvg_ref.quotes.underlying import Underlying
from glvg_ref.quotes.values import PRICE_FIELDS, ValueColumns
from glvg_ref.tables import Layout, Row, Table, TableSource, read_sheet

MAX_QUOTES = 200_000  # about twenty times the rows of the S&P 500's chain

_COLUMNS_SHOWN = 12
_CHOICES = {
    "--values": ("vol", "price", *KINDS),
    "--vol-unit": ("percent", "fraction"),
    "--maturity-unit": tuple(YEARS_PER),
    "--date-order": ("dmy", "mdy"),
    "--duplicates": ("first", "last", "mean"),
}


def read_quotes(
    path: TableSource,
    *,
    date: datetime.date | str | None = None,
    spot: Number | None = None,
    maturity: str | None = None,
    columns: Mapping[str, str] | None = None,
    values: Literal["vol", "price", "call", "put"] | None = None,
    vol_unit: Literal["percent", "fraction"] | None = None,
    maturity_unit: Literal["years", "months", "weeks", "days"] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    duplicates: Literal["first", "last", "mean"] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    ticker: str | None = None,
    parity: bool = True,
) -> Quotes:
    """Read a table or a grid of quotes from text, a workbook or a DataFrame; `-` is standard input.

    `date` is the day of the quotes, which expiry dates need. `spot` is needed only for strikes in
    percent, and `maturity` only for a table with none. The other arguments settle what a file
    leaves open, and an `InputError` names the one that is needed by its flag: `--vol-unit` is
    `vol_unit`, and `--column strike=X` is `columns={"strike": "X"}`.

    A file with the prices of calls and puts, and no forwards, gets those of `imply_forwards`,
    unless `parity` is false. Rates given to `calibrate` replace them.
    """
    given = (values, vol_unit, maturity_unit, date_order, duplicates)
    for (flag, choices), value in zip(_CHOICES.items(), given, strict=True):
        if value is not None:
            one_of(value, choices, flag)
    cells = read_sheet(path, Layout(sheet, encoding, decimal), max_rows=MAX_QUOTES)
    table, vendor = long_table(cells, columns or {}, values)
    table.require("strike")
    left_out: LeftOut = defaultdict(list, {"a total or a remark": table.remarks})
    fixed = None if maturity is None else str(maturity)
    day = title_date(table, vendor) if date is None else date
    maturities = Maturities(table, day, fixed, maturity_unit, date_order, vendor.date_order)
    _check_counts(table, maturities.role)
    rows = of_one_underlying(table, list(_live_rows(table, maturities, left_out)), ticker, left_out)
    rows = of_one_root(table, rows, maturities.of, left_out)
    value_columns = ValueColumns(table, values, vol_unit, vendor)
    underlying = Underlying(table, rows, maturities.of, spot)
    strikes = Strikes(table, rows, underlying, vendor.strike_scale)
    roles = ["strike", *maturities.roles, *value_columns.roles, *underlying.roles]
    roles = [role for role in (*roles, "ticker", "am_settlement") if role in table]
    table.refuse_unused_choices(roles)
    notes = (
        ["vols are read as percent"] * value_columns.in_percent + strikes.notes + underlying.notes
    )

    entries = [
        Entry(row.number, maturities.of(row), strike, *option)
        for row, strike in zip(rows, strikes.values, strict=True)
        for option in value_columns.of(row)
    ]
    undiscounted = value_columns.undiscounted
    try:
        if vendor.prices_in_coin and _are_in_coin(table, rows, entries):
            entries = [_in_money(entry, underlying) for entry in entries]
            undiscounted = bool(underlying.forward)
            notes.append(
                f"prices in coin are multiplied by the {'forward' if undiscounted else 'spot'}"
            )
        distinct = merged(usable(entries, left_out), duplicates, left_out)
        items = [
            _quote(entry, underlying.terms[entry.maturity], undiscounted)
            for entry in joined(distinct, left_out)
        ]
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    items.sort(key=lambda quote: (quote.maturity, quote.strike))

    for flag, option, used, what in (
        ("--date", date, maturities.saw_date, "dates"),
        ("--date-order", date_order, maturities.saw_date, "dates"),
        ("--maturity-unit", maturity_unit, maturities.saw_count, "maturities without a unit"),
        ("--vol-unit", vol_unit, value_columns.has_vols, "vols"),
    ):
        if option is not None and not used:
            notes.append(f"{flag} was not used: no {what} were read")
    own_spot = underlying.spot if spot is None else None
    quotes = Quotes(tuple(items), {}, (*cells.notes, *notes, *_unused(table, roles)), own_spot)
    if parity:
        quotes = imply_forwards(quotes, underlying.spot)
    items = list(
        _with_time_value(quotes, underlying.spot, left_out) if value_columns.has_vols else quotes
    )
    reasons = {reason: tuple(sorted(numbers)) for reason, numbers in left_out.items() if numbers}
    if not items:
        counts = ", ".join(f"{len(numbers)} ({reason})" for reason, numbers in reasons.items())
        raise InputError(f"{table.name}: no quote is left; left out: {counts}")
    facts = [_counts(items)]
    if maturities.date:
        facts.append(f"on {maturities.date}{' (by the title)' if date is None and day else ''}")
    if underlying.spot:
        facts.append(f"spot {brief(underlying.spot)}")
    summary = f"read as {vendor.name}: {', '.join(facts)}", _sources(table, roles)
    return replace(quotes, items=tuple(items), left_out=reasons, summary=summary)


def _check_counts(table: Table, role: str) -> None:
    """Refuse more quotes, maturities or strikes than the limits, before any number is parsed."""
    strikes = defaultdict(set)
    for row in table.rows:
        strikes[table.text(row, role)].add(table.text(row, "strike"))
    for count, limit, what in (
        (len(table.rows), MAX_QUOTES, "quotes"),
        (len(strikes), MAX_MATURITIES, "maturities"),
        (max(map(len, strikes.values())), MAX_KNOTS, "strikes at one maturity"),
    ):
        if count > limit:
            raise InputError(f"{table.name}: {count} {what} are past the limit of {limit}")


def _live_rows(table: Table, maturities: Maturities, left_out: LeftOut) -> Iterator[Row]:
    for row in table.rows:
        if "strike" in table.derived and not table.text(row, "strike"):
            left_out["no option's symbol"].append(row.number)
        elif maturities.is_of_another_day(row):
            left_out["quoted on another day"].append(row.number)
        elif maturities.of(row) <= 0:
            left_out["expired"].append(row.number)
        else:
            yield row


def _are_in_coin(table: Table, rows: list[Row], entries: list[Entry]) -> bool:
    """Most options are worth less than one coin. A root such as SOL_USDC is priced in money."""
    prices = [
        entry.fields[name] for entry in entries for name in entry.fields.keys() & PRICE_FIELDS
    ]
    return (
        any(prices)
        and median_low(filter(None, prices)) < 1
        and "_" not in table.text(rows[0], "ticker")
    )


def _in_money(entry: Entry, underlying: Underlying) -> Entry:
    coin = underlying.terms[entry.maturity]["forward"] if underlying.forward else underlying.spot
    if coin is None:
        raise InputError(f"row {entry.row}: prices in coin need a forward, or --spot")
    prices = {name: entry.fields[name] * coin for name in entry.fields.keys() & PRICE_FIELDS}
    return replace(entry, fields=entry.fields | prices)


def _quote(entry: Entry, terms: dict[str, Fraction | None], undiscounted: bool) -> Quote:
    fields: dict[str, Any] = {"kind": entry.kind, **entry.fields, **terms}
    try:
        return Quote(
            entry.maturity, entry.strike, **fields, undiscounted=undiscounted, row=entry.row
        )
    except InputError as error:
        raise InputError(f"row {entry.row}: {error}") from None


def _with_time_value(quotes: Quotes, spot: Fraction | None, left_out: LeftOut) -> Iterator[Quote]:
    """Where the vendor found no vol, a price stands in for it only out of the money."""
    for quote in quotes:
        forward = quote.forward or spot
        if (
            quote.implied_vol is None
            and forward
            and (quote.strike < forward if quote.kind == "call" else quote.strike > forward)
        ):
            left_out[NO_VOL].append(quote.row or 0)
        else:
            yield quote


def _counts(quotes: list[Quote]) -> str:
    maturities = len({quote.maturity for quote in quotes})
    return (
        f"{len(quotes)} quote{'s' * (len(quotes) > 1)} at "
        f"{maturities} maturit{'ies' if maturities > 1 else 'y'}"
    )


def _sources(table: Table, roles: list[str]) -> str:
    """Where each role was found, unless under its own name."""
    by_source = defaultdict(list)
    for role in roles:
        by_source[table.source(role)].append(role)
    return "columns: " + ", ".join(
        found[0]
        if [source.lower()] == list(map(repr, found))
        else f"{' and '.join(found)} from {source}"
        for source, found in by_source.items()
    )


def _unused(table: Table, roles: list[str]) -> Iterator[str]:
    if unused := table.other_columns(roles):
        shown = ", ".join(map(excerpt, unused[:_COLUMNS_SHOWN]))
        yield f"columns not used: {shown}{', ...' if unused[_COLUMNS_SHOWN:] else ''}"
