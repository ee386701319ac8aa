"""`glvg check`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glvg_ref.choices import METHODS, one_of
from glvg_ref.cli.output import AsJson, as_flags, print_json, print_table
from glvg_ref.cli.run_options import Jobs, Resume, Scheduler, runner
from glvg_ref.cli.table_options import LAYOUT, READING, with_layout, with_options
from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import brief, excerpt

if TYPE_CHECKING:
    from glvg_ref.validation import Grade, Report


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@with_options(LAYOUT, READING)
def command(
    subject: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model file, or what `glvg vectors` wrote.")
    ],
    results: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="RESULTS...",
            help="A table, or - for standard input: maturity and strike (for vectors, id), with "
            "any price columns, Greeks and sensitivities (for quantities, value). Of several, "
            "coarsest grid first, the limit is graded.",
        ),
    ] = None,
    rtol: Annotated[
        str | None,
        _option("E", "The relative error allowed: 1e-12, or for a limit its own uncertainty."),
    ] = None,
    atol: Annotated[str, _option("E", "An absolute error allowed too.")] = "0",
    tol: Annotated[
        list[str] | None,
        _option(
            "COLUMN=E",
            "A column's own: relative (1e-6), absolute (1e-6abs), in basis points of spot (0.5bp) "
            "or in vol points (0.01vp). May be repeated.",
        ),
    ] = None,
    run: Annotated[
        list[str] | None,
        _option(
            "COMMAND",
            "Grade what this program prints, in place of RESULTS. It gets the path of MODEL's "
            "JSON for {}, or last. No shell runs it. May be repeated, coarsest grid first.",
        ),
    ] = None,
    timeout: Annotated[float | None, _option("SECONDS", "For each --run.")] = None,
    refinement: Annotated[str | None, _option("R", "Of each grid over the one before: 2.")] = None,
    method: Annotated[str | None, _option("M", f"For the reference: {', '.join(METHODS)}.")] = None,
    certify: Annotated[
        bool,
        typer.Option("--certify", help="Pass a put, call or density only if that is proved."),
    ] = False,
    quick: Annotated[
        bool, typer.Option("--quick", help="Compute no condition numbers and no diagnosis.")
    ] = False,
    worst: Annotated[int, typer.Option(metavar="N", min=0, help="Worst values to list.")] = 10,
    plot: Annotated[Path | None, _option("FILE", "Draw errors and σ²: .png, .svg, .pdf.")] = None,
    junit: Annotated[Path | None, _option("FILE", "Write the outcome as JUnit XML.")] = None,
    ignore: Annotated[list[str] | None, _option("HEADER", "Leave this column ungraded.")] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    resume: Resume = None,
    as_json: AsJson = False,
    **table_options: Any,
) -> None:
    """Grade another implementation's results; say where and why they are off. Exit 1 if any is."""
    from glvg_ref import validation
    from glvg_ref.validation.vector_files import load_subject, subject_file

    if bool(results) == bool(run):
        raise InputError("give either RESULTS or --run COMMAND")
    if timeout is not None and not run:
        raise InputError("--timeout: it needs --run")
    inputs = [subject_file(subject), *(results or ()), resume, table_options["reading"]]
    _check_outputs(inputs, plot, junit)
    with runner("check", jobs, scheduler, resume) as tasks:
        options: dict[str, Any] = {
            "rtol": rtol,
            "atol": atol,
            "tolerances": _tolerances(tol or []),
            "refinement": refinement,
            "method": None if method is None else one_of(method, METHODS, "--method"),
            "certify": certify,
            "explain": not quick,
            "ignore": ignore or (),
            **with_layout(table_options),
            "runner": tasks,
        }
        if run:
            report = validation.check_program(subject, run, timeout, **options)
        else:
            report = validation.check_table(load_subject(subject), results or [], **options)
    report = replace(report, notes=list(map(as_flags, report.notes)))
    if as_json:
        print_json(report.as_dict())
    else:
        _print_report(report, worst)
    if junit:
        validation.save_junit(report, junit)
    if plot and report.rows:
        validation.plot_errors(report, plot)
    if not report.passed:
        raise typer.Exit(1)


def _check_outputs(inputs: list[Any], plot: Path | None, junit: Path | None) -> None:
    from glvg_ref.files import check_distinct, check_writable
    from glvg_ref.plots import check_figure_path

    if plot:
        check_figure_path(plot)
    if junit:
        check_writable(junit)
    check_distinct("--plot, --junit", (plot, junit), inputs)


def _tolerances(options: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for option in options:
        name, _, amount = option.partition("=")
        if not amount or found.setdefault(name.strip().replace("-", "_"), amount) != amount:
            raise InputError(f"--tol: expected COLUMN=E, once for a column; got {excerpt(option)}")
    return found


def _print_report(report: "Report", worst: int) -> None:
    from glvg_ref.validation.report import figure, labelled

    if report.rows:
        print_table(
            ["regime", "column", "values", "failed", "least digits", "median", "ULPs", "condition"],
            ([figure(cell) or "-" for cell in line] for line in report.summary()),
        )
        print()
    if len({line.case for line in report.maturities()}) == 1:
        print_table(
            ["maturity", "values", "failed", "largest error", "at strike"],
            (
                [
                    brief(m.maturity),
                    str(m.values),
                    str(m.failed),
                    labelled(m.miss, m.unit),
                    brief(m.miss_strike),
                ]
                for m in report.maturities()
            ),
        )
        print()
    if grades := report.worst(worst):
        print_table(
            ["worst", "column", "at", "got", "reference", "error", "condition", "verdict"],
            map(_cells, grades),
        )
        print()
    for text in report.remarks():
        print(f"- {text}")
    print(report.verdict)


def _cells(grade: "Grade") -> list[str]:
    from glvg_ref.validation.report import figure, labelled

    letters = {"maturity": "T", "strike": "K", "x": "x"}
    inputs, (value, condition, _) = grade.row.inputs, grade.reference
    failure = grade.fault or ("hard problem" if grade.blame == "problem" else "fails")
    return [
        grade.row.id,
        grade.column,
        " ".join(f"{letters[name]}={brief(inputs[name])}" for name in letters if name in inputs),
        *("-" if number is None else f"{number:.17g}" for number in (grade.got, value)),
        "-" if grade.fault else labelled(grade.miss, grade.unit),
        figure(condition) or "-",
        ("passes" if grade.passed else failure)
        + f", z = {figure(grade.z)}" * (grade.z is not None),
    ]
