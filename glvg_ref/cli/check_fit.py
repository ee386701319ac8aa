"""`glvg check-fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.cli import quote_options as reading
from glvg_ref.cli.output import LOCAL_VOL_NOTE, AsJson, print_json, print_table
from glvg_ref.cli.table_options import with_options
from glvg_ref.numerics.exact import brief, json_data

if TYPE_CHECKING:
    from glvg_ref.validation.calibrators import FitReport, QuoteGrade


@with_options(reading.QUOTES)
def command(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="The calibrator's model.")],
    path: reading.Source,
    vol_tolerance: Annotated[
        str, typer.Option(metavar="E", help="For quotes with no bid and ask: 1e-4 or 0.01%.")
    ] = "1e-4",
    smooth: Annotated[
        bool,
        typer.Option("--smooth", help="Compare with a smooth fit, as for quotes with spreads."),
    ] = False,
    as_json: AsJson = False,
    maturity: reading.Maturity = None,
    **table_options: Any,
) -> None:
    """Grade a calibrator's model against its quotes and our own fit. Exit 1 if it misses any."""
    from glvg_ref import load_model
    from glvg_ref.tables.numerals import read_number
    from glvg_ref.validation import check_fit

    model, tolerance = load_model(model_file), read_number(vol_tolerance, ".", "--vol-tolerance")
    # The model has its own forwards, so none are taken from parity.
    quotes = reading.read(path, spot=model.spot, maturity=maturity, parity=False, **table_options)
    reading.check_parity(quotes, model)
    report = check_fit(model, quotes, tolerance, smooth=smooth)
    if as_json:
        summary = {"passed": report.passed, "verdict": report.verdict, "notes": report.notes}
        print_json(json_data(summary | {"rows": report.rows}, DEFAULT_DIGITS))
    else:
        _print_report(report)
    if not report.passed:
        raise typer.Exit(1)


def _print_report(report: "FitReport") -> None:
    from glvg_ref.validation.grading import grouped

    smiles = grouped(report.rows, lambda row: row.maturity)
    print_table(
        [
            "maturity",
            "quotes",
            "missed",
            "vol error",
            "we miss",
            "our vol error",
            "local vol / ours",
        ],
        ([brief(maturity), *_summary(rows)] for maturity, rows in smiles.items()),
    )
    print(LOCAL_VOL_NOTE, end="\n\n")
    for text in report.notes:
        print(f"- {text}")
    print(report.verdict)


def _summary(rows: list["QuoteGrade"]) -> list[str]:
    """The counts, and of each measure the worst, with its strike."""

    def worst(values: list[Any], form: str, centre: int = 0) -> str:
        found = [
            (abs(v - centre), v, row) for v, row in zip(values, rows, strict=True) if v is not None
        ]
        _, value, row = max(found, key=lambda each: each[0], default=(0, None, rows[0]))
        return "-" if value is None else f"{float(value):{form}} at {brief(row.strike)}"

    return [
        str(len(rows)),
        str(sum(not row.passed for row in rows)),
        worst([row.vol_error for row in rows], "+.1e"),
        str(sum(not row.ours_passed for row in rows)),
        worst([row.our_vol_error for row in rows], "+.1e"),
        worst([row.our_local_vol and row.local_vol / row.our_local_vol for row in rows], ".6f", 1),
    ]
