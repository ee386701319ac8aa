"""`glvg sweep`."""

import os
import sys
from contextlib import redirect_stdout
from fractions import Fraction
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glvg_ref.cli.output import AsJson, Digits, as_flags, note, print_json
from glvg_ref.cli.piece import ModelFile, PairOption
from glvg_ref.cli.run_options import Jobs, Resume, Scheduler
from glvg_ref.cli.study import Out, Plot, print_study, saved
from glvg_ref.cli.table_options import LAYOUT, with_layout, with_options
from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt, positive

if TYPE_CHECKING:
    from glvg_ref import Sweep


@with_options(LAYOUT)
def command(
    model_file: ModelFile,
    maturity: Annotated[str, typer.Option(metavar="T", help="In years: 0.5, or 30/365.")],
    strike: Annotated[str, typer.Option(metavar="K", help="It also picks the piece.")],
    vary: Annotated[
        str,
        typer.Option(
            "--vary",
            "--limit",
            metavar="NAME",
            help="A limit, which needs no path: a2, z, carry or maturity. Or strike, spot, rate, "
            "dividend, lower_boundary, upper_boundary, or a slice's number, such as "
            "slice1_variance2, slice1_value2 or slice1_left_slope.",
        ),
    ],
    start: Annotated[
        str | None, typer.Option("--from", metavar="A", help="The path's first value.")
    ] = None,
    stop: Annotated[str | None, typer.Option("--to", metavar="B", help="Its last.")] = None,
    points: Annotated[
        int | None,
        typer.Option(metavar="N", help="Its number of values: 11, or one a decade for a limit."),
    ] = None,
    log: Annotated[bool, typer.Option("--log", help="Space them logarithmically.")] = False,
    quantity: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A column of `glvg price` or a number of `glvg piece`; put by default. "
            "May be repeated.",
        ),
    ] = None,
    pair: PairOption = "recessive",
    order: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="Of an expansion; 0, 2, 4, 8 by default. May be repeated."),
    ] = None,
    goal: Annotated[int, typer.Option(metavar="N", help="The digits a port should keep.")] = 12,
    digits: Digits = 15,
    function: Annotated[
        str | None,
        typer.Option(metavar="MODULE:NAME", help="Import and grade f(model, maturity, strike)."),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Grade a table of the path and your results on it."),
    ] = None,
    out: Out = None,
    plot: Plot = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    resume: Resume = None,
    as_json: AsJson = False,
    **table_options: Any,
) -> None:
    """Move one parameter of a model, and see where a port in doubles should switch formulas."""
    from glvg_ref import load_model, sweep

    if table is not None and (log or (start, stop, points) != (None, None, None)):
        raise InputError("--table holds the path, so give none of --from, --to, --points and --log")
    values = None if table is not None else _path(vary, maturity, start, stop, points, log)
    model = load_model(model_file)
    options: dict[str, Any] = {"pair": pair, "goal": goal, "digits": digits, "table": table}
    options |= with_layout(table_options)
    options |= {k: v for k, v in {"quantities": quantity, "orders": order}.items() if v}

    def work(run: Any) -> "Sweep":
        with redirect_stdout(sys.stderr):  # the user's function may print
            own = None if function is None else _imported(function)
            return sweep(model, maturity, strike, vary, values, function=own, runner=run, **options)

    found = saved("sweep", work, out, plot, jobs, scheduler, resume, (model_file, table))
    for text in found.notes:
        note(text)
    if as_json:
        print_json(found.to_dict())
    else:
        along, *others = found.columns
        on_the_piece = [name for name in others if name in (*found.formulas, "clock")]
        of_the_price = [name for name in others if name not in on_the_piece]
        print_study(found, *([along, *names] for names in (of_the_price, on_the_piece) if names))
        for heading, lines in found.remarks().items():
            print(f"\n{heading}:", *map(as_flags, lines), sep="\n  ")
    if not found.complete:
        raise typer.Exit(1)


def _path(
    vary: str, maturity: str, start: str | None, stop: str | None, points: int | None, log: bool
) -> list[Fraction]:
    """The path that the flags give. `--points` alone divides a limit's own path anew."""
    from glvg_ref.studies.sweeps.paths import LIMITS, limit_path, path

    if start is not None and stop is not None:
        return path(start, stop, 11 if points is None else points, log)
    if start is not None or stop is not None:
        raise InputError("--from, --to: a path needs both")
    if vary not in LIMITS:
        raise InputError(
            f"--vary: {excerpt(vary)} needs a path, from --from and --to or from --table; only the "
            f"limits {', '.join(LIMITS)} have one of their own"
        )
    default = limit_path(vary, positive(maturity, "maturity"))
    return default if points is None else path(default[0], default[-1], points, log=True)


def _imported(text: str) -> Any:
    """The function that `module:name` names. The module may lie in the current folder."""
    module, _, name = text.partition(":")
    if not all(part.isidentifier() for part in [*module.split("."), name]):
        raise InputError(f"--function: expected MODULE:NAME, as in port:put; got {excerpt(text)}")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return getattr(import_module(module), name)
    except (Exception, SystemExit) as error:
        raise InputError(f"--function: {text}: {type(error).__name__}: {error}") from None
