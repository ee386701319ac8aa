"""The options of every subcommand that reads quotes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glvg_ref.cli.output import note

if TYPE_CHECKING:
    from glvg_ref.quotes import Quotes

_ROWS_SHOWN = 10


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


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


def read(path: str, column: list[str] | None, **options: Any) -> "Quotes":
    """Read quotes, and tell the user how they were understood and what was left out."""
    from glvg_ref.quotes import read_quotes
    from glvg_ref.tables import column_choices

    quotes = read_quotes(path, columns=column_choices(column), **options)
    for line in quotes.notes:
        note(line)
    note_left_out(quotes.left_out)
    return quotes


def note_left_out(left_out: Mapping[str, Sequence[int]]) -> None:
    """Count the rows left out, by reason."""
    for reason, rows in left_out.items():
        distinct = sorted(set(rows))
        shown = ", ".join(map(str, distinct[:_ROWS_SHOWN])) + ", ..." * bool(distinct[_ROWS_SHOWN:])
        note(f"left out {len(rows)} ({reason}): row{'s' * (len(distinct) > 1)} {shown}")
