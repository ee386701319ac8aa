"""`glvg check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from glvg_ref.choices import METHODS, one_of
from glvg_ref.cli.output import AsJson, print_json, print_table
from glvg_ref.cli.run_options import Jobs, Resume, Scheduler, runner
from glvg_ref.cli.table_options import Columns, DecimalMark, Encoding, SheetName
from glvg_ref.numerics.exact import brief

if TYPE_CHECKING:
    from glvg_ref.validation import Grade, Report


def command(
    subject: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model file, or what `glvg vectors` wrote.")
    ],
    results: Annotated[
        str,
        typer.Argument(
            metavar="RESULTS",
            help="A table, or - for standard input: maturity and strike (for vectors, id), with "
            "any of put, call, density, implied_vol and local_vol (for quantities, value).",
        ),
    ],
    rtol: Annotated[str, typer.Option(metavar="E", help="The relative error allowed.")] = "1e-12",
    atol: Annotated[str, typer.Option(metavar="E", help="An absolute error allowed too.")] = "0",
    method: Annotated[
        str | None, typer.Option(metavar="M", help=f"For the reference: {', '.join(METHODS)}.")
    ] = None,
    certify: Annotated[
        bool,
        typer.Option("--certify", help="Pass a put, call or density only if that is proved."),
    ] = False,
    quick: Annotated[
        bool, typer.Option("--quick", help="Compute no condition numbers and no diagnosis.")
    ] = False,
    worst: Annotated[int, typer.Option(metavar="N", min=0, help="Worst values to list.")] = 10,
    column: Columns = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADER", help="Leave out a column that looks like a result."),
    ] = None,
    sheet: SheetName = None,
    encoding: Encoding = None,
    decimal: DecimalMark = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    resume: Resume = None,
    as_json: AsJson = False,
) -> None:
    """Grade another implementation's results, and say why they are off. Exit 1 if any fails."""
    from glvg_ref.tables import Layout, column_choices
    from glvg_ref.validation import check_table
    from glvg_ref.validation.vector_files import load_subject

    with runner("check", jobs, scheduler, resume) as run:
        report = check_table(
            load_subject(subject),
            results,
            rtol,
            atol=atol,
            method=None if method is None else one_of(method, METHODS, "--method"),
            certify=certify,
            explain=not quick,
            columns=column_choices(column),
            layout=Layout(sheet, encoding, decimal),
            runner=run,
            ignore=ignore or (),
        )
    if as_json:
        print_json(report.as_dict())
    else:
        _print_report(report, worst, diagnosed=not quick)
    if not report.passed:
        raise typer.Exit(1)


def _print_report(report: "Report", worst: int, diagnosed: bool) -> None:
    from glvg_ref.validation.report import figure

    if report.rows:
        print_table(
            ["regime", "column", "values", "failed", "least digits", "median", "ULPs", "condition"],
            ([figure(cell) or "-" for cell in line] for line in report.summary()),
        )
        print()
    if grades := report.worst(worst):
        print_table(
            ["worst", "column", "at", "got", "reference", "error", "condition", "verdict"],
            map(_cells, grades),
        )
        print()
    for text in [*map(str, report.findings), *report.notes]:
        print(f"- {text}")
    if diagnosed and report.rows and not report.passed and not report.findings:
        print("- no known variant explains the failures")
    print(report.verdict)


def _cells(grade: "Grade") -> list[str]:
    from glvg_ref.validation.report import figure

    letters = {"maturity": "T", "strike": "K", "x": "x"}
    inputs, (value, condition, _) = grade.row.inputs, grade.reference
    verdicts = {"problem": "hard problem", "algorithm": "poor algorithm", None: "fails"}
    return [
        grade.row.id,
        grade.column,
        " ".join(f"{letters[name]}={brief(inputs[name])}" for name in letters if name in inputs),
        *("-" if number is None else f"{number:.17g}" for number in (grade.got, value)),
        *(figure(measure) or "-" for measure in (grade.error, condition)),
        "passes" if grade.passed else grade.fault or verdicts[grade.blame],
    ]
