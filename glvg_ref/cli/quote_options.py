"""The options of every subcommand that reads quotes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glvg_ref.cli.output import note

if TYPE_CHECKING:
    from glvg_ref.choices import Discounting
    from glvg_ref.model.market import Market
    from glvg_ref.model.model import Model
    from glvg_ref.quotes import Quotes

_ROWS_SHOWN = 10
_READING = (
    *("date", "ticker", "values", "vol_unit", "maturity_unit", "date_order", "duplicates"),
    *("column", "sheet", "encoding", "decimal"),
)


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


Rate = Annotated[
    str | None,
    _option("--rate", "R", "Continuous interest rate: 0.01 or 1%. Default: from parity, or 0."),
]
Dividend = Annotated[str | None, _option("--dividend", "Q", "Continuous dividend yield; likewise.")]
Ticker = Annotated[
    str | None, _option("--ticker", "NAME", "The underlying or root to read, among several.")
]
Date = Annotated[str | None, _option("--date", "DATE", "The day of the quotes, for expiry dates.")]
Values = Annotated[
    str | None, _option("--values", "vol|price|call|put", "What to read from the table.")
]
VolUnit = Annotated[str | None, _option("--vol-unit", "percent|fraction", "The unit of the vols.")]
MaturityUnit = Annotated[
    str | None, _option("--maturity-unit", "UNIT", "years, months, weeks or days.")
]
DateOrder = Annotated[str | None, _option("--date-order", "dmy|mdy", "How to read 03/04/2016.")]
Duplicates = Annotated[
    str | None, _option("--duplicates", "first|last|mean", "What to make of conflicting rows.")
]


def given(context: typer.Context) -> dict[str, Any]:
    """Those of the command's options for reading quotes that the user gave."""
    options = context.params.items()
    return {name: value for name, value in options if name in _READING and value not in (None, ())}


def read(path: str, context: typer.Context, **options: Any) -> "Quotes":
    """Read quotes, and tell the user how they were understood and what was left out."""
    from glvg_ref.quotes import read_quotes
    from glvg_ref.tables import column_choices

    options |= given(context)
    quotes = read_quotes(path, columns=column_choices(options.pop("column", None)), **options)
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
