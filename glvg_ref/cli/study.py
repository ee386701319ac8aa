"""`glvg study`, and what it shares with `glvg sweep`."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from glvg_ref.choices import one_of
from glvg_ref.cli.output import AsJson, note, print_json, print_table
from glvg_ref.cli.run_options import Jobs, Resume, Scheduler, runner
from glvg_ref.files import PathLike, check_distinct, check_writable

if TYPE_CHECKING:
    from glvg_ref.runs import Runner
    from glvg_ref.studies import Study

Out = Annotated[
    Path | None, typer.Option("--out", "--csv", metavar="FILE", help="Write the table as CSV.")
]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Write the plot: .png, .svg or .pdf.")
]

_Study = TypeVar("_Study", bound="Study")


def command(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="small-a2, z-near-1, source or discounting.")
    ],
    out: Out = None,
    plot: Plot = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    resume: Resume = None,
    as_json: AsJson = False,
) -> None:
    """Run an experiment on an edge case of the model, for a table, a CSV file and a plot."""
    from glvg_ref.studies import STUDIES, run_study

    chosen = one_of(name, STUDIES, "NAME")
    study = saved(chosen, partial(run_study, chosen), out, plot, jobs, scheduler, resume)
    if as_json:
        print_json(study.to_dict())
    else:
        print_study(study, list(study.columns))


def saved(
    label: str,
    work: Callable[["Runner"], _Study],
    out: Path | None,
    plot: Path | None,
    jobs: int,
    scheduler: str | None,
    resume: Path | None,
    inputs: Sequence[PathLike | None] = (),
) -> _Study:
    """Do the work as the options ask, and write its files. Bad paths are refused first."""
    from glvg_ref.plots import check_figure_path

    check_distinct("--out, --plot, --resume", (out, plot, resume), inputs)
    if out:
        check_writable(out)
    if plot:
        check_figure_path(plot)
    with runner(label, jobs, scheduler, resume, out or plot) as run:
        study = work(run)
        if out:
            study.save_csv(out)
        if plot:
            study.save_plot(plot)
    for path in filter(None, (out, plot)):
        note(f"wrote {path}")
    return study


def print_study(study: "Study", *tables: list[str]) -> None:
    """The setting, a table for each list of columns, and what each column means."""
    print(textwrap.fill(study.setting, 100), end="\n\n")
    for names in tables:
        print_table(names, ([row[name] or "-" for name in names] for row in study.rows))
        print()
    print(*(f"{name}: {meaning}" for name, meaning in study.columns.items()), sep="\n")
