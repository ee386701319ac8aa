"""`read_quotes`: any ordinary table of quotes."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, Literal

from glvg_ref.choices import one_of
from glvg_ref.errors import InputError
from glvg_ref.files import PathLike
from glvg_ref.limits import MAX_KNOTS, MAX_MATURITIES
from glvg_ref.numerics.exact import Number, brief, excerpt, positive
from glvg_ref.quotes.dates import YEARS_PER
from glvg_ref.quotes.entries import Entry, LeftOut, joined, merged, usable
from glvg_ref.quotes.grid import long_form
from glvg_ref.quotes.levels import PERCENT, Levels, has_values
from glvg_ref.quotes.maturities import Maturities
from glvg_ref.quotes.names import VOCABULARY
from glvg_ref.quotes.quote import KINDS, Quote, Quotes
from glvg_ref.tables import Layout, Row, Sheet, Table, read_sheet

MAX_QUOTES = 200_000

_CHOICES = {
    "--values": ("vol", "price", *KINDS),
    "--vol-unit": ("percent", "fraction"),
    "--maturity-unit": tuple(YEARS_PER),
    "--date-order": ("dmy", "mdy"),
    "--duplicates": ("first", "last", "mean"),
}


def read_quotes(
    path: PathLike,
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
) -> Quotes:
    """Read a long table or a grid of quotes from text or a workbook; `-` is standard input.

    `date` is the day of the quotes, which expiry dates need. `spot` is needed only for strikes in
    percent, and `maturity` only for a table with none. The other arguments settle what a file
    leaves open, and an `InputError` names the one that is needed by its flag: `--vol-unit` is
    `vol_unit`, and `--column strike=X` is `columns={"strike": "X"}`.
    """
    given = (values, vol_unit, maturity_unit, date_order, duplicates)
    for (flag, choices), value in zip(_CHOICES.items(), given, strict=True):
        if value is not None:
            one_of(value, choices, flag)
    cells = read_sheet(path, Layout(sheet, encoding, decimal), max_rows=MAX_QUOTES)
    table = _long_table(cells, columns or {}, values)
    table.require("strike")
    fixed = None if maturity is None else str(maturity)
    maturities = Maturities(table, date, fixed, maturity_unit, date_order)
    _check_counts(table, maturities.role)
    levels = Levels(table, values, vol_unit)
    left_out: LeftOut = defaultdict(list, {"a total or a remark": table.remarks})
    rows = list(_live_rows(table, maturities, left_out))
    own_spot = None if spot is not None else _own_spot(table, rows)
    strikes = _Strikes(table, own_spot if spot is None else positive(spot, "spot"))
    entries = [
        Entry(row.number, maturities.of(row), strikes.of(row), *option)
        for row in rows
        for option in levels.of(row)
    ]
    terms = _terms_by_maturity(table, rows, maturities)
    try:
        distinct = merged(usable(entries, left_out), duplicates, left_out)
        items = [
            _quote(entry, terms[entry.maturity], levels.undiscounted)
            for entry in usable(joined(distinct, left_out), left_out)
        ]
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    reasons = {reason: tuple(sorted(numbers)) for reason, numbers in left_out.items() if numbers}
    if not items:
        counts = ", ".join(f"{len(numbers)} ({reason})" for reason, numbers in reasons.items())
        raise InputError(f"{table.name}: no quote is left; left out: {counts}")
    items.sort(key=lambda quote: (quote.maturity, quote.strike))
    roles = ["strike", *maturities.roles, *levels.roles, "forward", "discount"]
    notes = _notes(table, [*roles, "spot"] if own_spot else roles, levels, strikes)
    return Quotes(tuple(items), reasons, tuple(notes), own_spot)


def _long_table(sheet: Sheet, columns: Mapping[str, str], values: str | None) -> Table:
    with suppress(InputError):  # it comes again below, unless the sheet is a grid
        table = Table(sheet, VOCABULARY, columns)
        if "strike" in table and has_values(table):
            return table
    grid = long_form(sheet, columns, "implied_vol" if values in (None, "vol") else "price")
    table = Table(grid, VOCABULARY) if grid else Table(sheet, VOCABULARY, columns)
    if len(table.rows) > MAX_QUOTES:
        raise InputError(f"{table.name}: more quotes than the limit of {MAX_QUOTES}")
    return table


def _check_counts(table: Table, role: str) -> None:
    """Refuse more maturities or strikes than a model may have, before any number is parsed."""
    strikes = defaultdict(set)
    for row in table.rows:
        strikes[table.text(row, role)].add(table.text(row, "strike"))
    for count, limit, what in (
        (len(strikes), MAX_MATURITIES, "maturities"),
        (max(map(len, strikes.values())), MAX_KNOTS, "strikes at one maturity"),
    ):
        if count > limit:
            raise InputError(f"{table.name}: {count} {what} are past the limit of {limit}")


def _live_rows(table: Table, maturities: Maturities, left_out: LeftOut) -> Iterator[Row]:
    for row in table.rows:
        if maturities.is_of_another_day(row):
            left_out["quoted on another day"].append(row.number)
        elif maturities.of(row) <= 0:
            left_out["expired"].append(row.number)
        else:
            yield row


class _Strikes:
    """Reads strikes, which a percent sign in the cell or the header makes relative to spot."""

    def __init__(self, table: Table, spot: Fraction | None) -> None:
        self._table, self._spot = table, spot
        self._declared = bool(PERCENT.search(table.title("strike")))
        self.relative = False

    def of(self, row: Row) -> Fraction:
        table = self._table
        strike, place = table.number(row, "strike"), table.place(row, "strike")
        if strike is None:
            raise InputError(f"{place}: the strike is missing")
        signed = table.text(row, "strike").endswith(("%", "％"))
        if not (signed or self._declared):
            return positive(strike, place)
        if self._spot is None:
            raise InputError(f"{place}: a strike in percent needs --spot")
        self.relative = True
        return positive(strike, place) * self._spot / (1 if signed else 100)


def _own_spot(table: Table, rows: list[Row]) -> Fraction | None:
    return _common(table, rows, "spot", "settle it with --spot")


def _terms_by_maturity(
    table: Table, rows: list[Row], maturities: Maturities
) -> dict[Fraction, dict[str, Fraction | None]]:
    groups = defaultdict(list)
    for row in rows:
        groups[maturities.of(row)].append(row)
    advice = "a maturity has only one; to do without the column, give --column {}=none"
    return {
        maturity: {
            role: _common(table, group, role, advice.format(role))
            for role in ("forward", "discount")
        }
        for maturity, group in groups.items()
    }


def _common(table: Table, rows: list[Row], role: str, advice: str) -> Fraction | None:
    """The one value that these rows give in a column; blank cells do not count."""
    first: tuple[Fraction, Row] | None = None
    for row in rows if role in table else ():
        if (value := table.number(row, role)) is not None:
            first = first or (positive(value, table.place(row, role)), row)
            if value != first[0]:
                raise InputError(
                    f"{table.place(row, role)}: {brief(value)} differs from the "
                    f"{brief(first[0])} of row {first[1].number}; {advice}"
                )
    return first[0] if first else None


def _quote(entry: Entry, terms: dict[str, Fraction | None], undiscounted: bool) -> Quote:
    fields: dict[str, Any] = {"kind": entry.kind, **entry.fields, **terms}
    try:
        return Quote(
            entry.maturity, entry.strike, **fields, undiscounted=undiscounted, row=entry.row
        )
    except InputError as error:
        raise InputError(f"row {entry.row}: {error}") from None


def _notes(table: Table, roles: list[str], levels: Levels, strikes: _Strikes) -> Iterator[str]:
    if levels.in_percent:
        yield "vols are read as percent"
    if strikes.relative:
        yield "strikes are read as percent of spot"
    if unused := table.other_columns(roles):
        shown = ", ".join(map(excerpt, unused[:12]))
        yield f"columns not used: {shown}{', ...' if unused[12:] else ''}"
