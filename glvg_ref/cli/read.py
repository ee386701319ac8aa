"""`glvg read`."""

from dataclasses import asdict, astuple, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glvg_ref.cli import quote_options
from glvg_ref.cli.output import AsJson, note, print_json, print_table
from glvg_ref.cli.table_options import LAYOUT, READING, with_layout, with_options
from glvg_ref.errors import InputError

if TYPE_CHECKING:
    from glvg_ref.tables.reading import Reading


@with_options(quote_options.QUOTES)
def command(
    path: Annotated[
        str, typer.Argument(metavar="TABLE", help="CSV, TSV or workbook; - is standard input.")
    ],
    results_for: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help="Read the table as `glvg check MODEL` would."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Save the reading as CSV, for --reading.")
    ] = None,
    as_json: AsJson = False,
    spot: Annotated[str | None, typer.Option(metavar="S", help="The spot.")] = None,
    maturity: quote_options.Maturity = None,
    **table_options: Any,
) -> None:
    """Show how a table is read: each column's role and unit, and the evidence for them.

    If the table is refused, the exit status is 2, and the best guess is still shown and saved.
    """
    from glvg_ref.files import check_distinct
    from glvg_ref.tables import Unreadable

    check_distinct("--out", [out], [path, results_for, table_options["reading"]])
    options = table_options | {"spot": spot, "maturity": maturity}
    try:
        if results_for is None:
            reading: Reading = quote_options.read(path, **options).reading
        else:
            reading = _of_results(path, results_for, options)
    except Unreadable as error:
        _show(error.reading, out, as_json)
        raise
    _show(reading, out, as_json)


def _of_results(path: str, subject: str, options: dict[str, Any]) -> "Reading":
    from glvg_ref.validation.results import read_results
    from glvg_ref.validation.vector_files import load_subject

    for name, value in options.items():
        if value is not None and name not in LAYOUT | READING:
            raise InputError(f"`{name}` is for quotes, and does not go with --results-for")
    return read_results(path, load_subject(subject), **with_layout(options)).reading


def _show(reading: "Reading", out: str | None, as_json: bool) -> None:
    from glvg_ref.tables import Column, save_reading

    if as_json:
        print_json({"columns": list(map(asdict, reading))})
    else:
        # `repr` keeps a line break or a control character in a header from acting on the screen.
        rows = ([repr(str(value or "-"))[1:-1] for value in astuple(each)] for each in reading)
        print_table([field.name for field in fields(Column)], rows)
    if out is not None:
        save_reading(reading, out)
        note(f"wrote {out}")
