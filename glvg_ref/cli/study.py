"""`glvg study`."""

import os
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from glvg_ref.choices import one_of
from glvg_ref.cli.output import AsJson, note, print_json, print_table
from glvg_ref.cli.run_options import Jobs, Resume, Scheduler, runner
from glvg_ref.errors import InputError
from glvg_ref.files import check_writable


def command(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="small-a2, z-near-1, source or discounting.")
    ],
    out: Annotated[
        Path | None, typer.Option("--out", "--csv", metavar="FILE", help="Write the table as CSV.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the plot: .png, .svg or .pdf.")
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    resume: Resume = None,
    as_json: AsJson = False,
) -> None:
    """Run an experiment on an edge case of the model, for a table, a CSV file and a plot."""
    from glvg_ref.plots import check_figure_path
    from glvg_ref.studies import STUDIES, run_study

    chosen = one_of(name, STUDIES, "NAME")
    files = [os.path.realpath(path) for path in (out, plot, resume) if path]
    if len(set(files)) < len(files):
        raise InputError("--out, --plot, --resume: each needs a file of its own")
    if out:
        check_writable(out)
    if plot:
        check_figure_path(plot)
    with runner(chosen, jobs, scheduler, resume, out or plot) as run:
        study = run_study(chosen, run)
        if out:
            study.save_csv(out)
        if plot:
            study.save_plot(plot)
    if as_json:
        print_json(study.to_dict())
    else:
        print(textwrap.fill(study.setting, 100), end="\n\n")
        print_table(list(study.columns), ([cell or "-" for cell in row] for row in study.cells()))
        print("", *(f"{key}: {meaning}" for key, meaning in study.columns.items()), sep="\n")
    for path in filter(None, (out, plot)):
        note(f"wrote {path}")
