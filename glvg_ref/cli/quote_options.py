"""The options of every subcommand that reads quotes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glvg_ref.cli.output import note
from glvg_ref.cli.table_options import LAYOUT, READING, keywords, option

if TYPE_CHECKING:
    from glvg_ref.choices import Discounting
    from glvg_ref.model.market import Market
    from glvg_ref.model.model import Model
    from glvg_ref.quotes import Quotes

_ROWS_SHOWN = 10

QUOTES = {
    "date": option("DATE", "The day of the quotes, for expiry dates. It may have a time."),
    "expiry_day": option("DAY", "Of expiries that name only a month: third-friday, last-day, 15."),
    "expiry_time": option("TIME", "Of expiries that have none, such as 16:00."),
    "ticker": option("NAME", "The underlying or root to read, among several."),
    "values": option("vol|price|call|put", "What to read from the table."),
    "vol_unit": option("percent|fraction", "The unit of the vols."),
    "maturity_unit": option("UNIT", "years, months, weeks, days, 'trading days' or hours."),
    "date_order": option("dmy|mdy", "How to read 03/04/2016."),
    "duplicates": option("first|last|mean", "What to make of conflicting rows."),
    **LAYOUT,
    **READING,
}
Source = Annotated[
    str, typer.Argument(metavar="QUOTES", help="CSV, TSV or workbook; - is standard input.")
]
Maturity = Annotated[
    str | None, typer.Option(metavar="T", help="The maturity, if the table has none.")
]


def read(path: str, **options: Any) -> "Quotes":
    """Read quotes, and tell the user how they were understood and what was left out."""
    from glvg_ref.quotes import read_quotes

    quotes = read_quotes(path, **keywords(options))
    for line in (*quotes.summary, *quotes.notes):
        note(line)
    note_left_out(quotes.left_out)
    return quotes


def rates(rate: str | None, dividend: str | None) -> dict[str, Any]:
    """Those of the two that the user gave, as keywords. Even a 0 turns parity's forwards off."""
    from glvg_ref.tables.numerals import read_number

    return {
        name: read_number(text, ".", name) if text.endswith("%") else text
        for name, text in (("rate", rate), ("dividend", dividend))
        if text is not None
    }


def check_rates(
    quotes: "Quotes", spot: str | None, rates: Mapping[str, Any], discounting: "Discounting"
) -> list[str]:
    """`check_parity` in the market that a fit of these quotes will have."""
    from glvg_ref.model.market import Market

    if rates and all(q.forward and (q.discount or "rate" not in rates) for q in quotes):
        note("the file's own forwards and discounts are used, and not those of the rates given")
    level = spot or quotes.spot or quotes[0].forward
    return check_parity(quotes, Market(level, **rates, discounting=discounting)) if level else []


def check_parity(quotes: "Quotes", market: "Market | Model") -> list[str]:
    """Print and return what put-call parity has against the quotes or the forwards."""
    from glvg_ref.quotes import parity_warnings

    warnings = parity_warnings(quotes, market)
    for line in warnings:
        note(line)
    return warnings


def note_left_out(left_out: Mapping[str, Sequence[int]]) -> None:
    """Count the rows left out, by reason."""
    for reason, rows in left_out.items():
        distinct = sorted(set(rows))
        shown = ", ".join(map(str, distinct[:_ROWS_SHOWN])) + ", ..." * bool(distinct[_ROWS_SHOWN:])
        note(f"left out {len(rows)} ({reason}): row{'s' * (len(distinct) > 1)} {shown}")
