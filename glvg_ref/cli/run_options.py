"""The options of every subcommand that may run long."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from glvg_ref.cli.output import note, progress
from glvg_ref.files import check_distinct

if TYPE_CHECKING:
    from glvg_ref.runs import Runner

Jobs = Annotated[int, typer.Option("--jobs", metavar="N", help="Run N processes at once.")]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
]
Resume = Annotated[
    Path | None,
    typer.Option(
        "--resume",
        metavar="FILE",
        help="Keep finished work in this journal, and skip what it holds already.",
    ),
]


@contextmanager
def runner(
    label: str, jobs: int, scheduler: str | None, resume: Path | None, out: Path | None = None
) -> Iterator["Runner"]:
    """The runner that the options ask for, with progress on stderr.

    Without `resume`, a run that writes the file `out` keeps a journal beside it until the block
    ends well, so write `out` inside the block.
    """
    from glvg_ref.runs import Runner, open_executor
    from glvg_ref.runs.runner import WorkersLost

    check_distinct("--out, --resume", (out, resume))
    journal = resume or _beside(out)
    advice = (
        f"the same command resumes from {journal}"
        if journal
        else "run it again, with --resume FILE to keep finished work"
    )
    try:
        with open_executor(jobs, scheduler) as executor, progress(label) as report:
            yield Runner(executor, journal, report)
    except KeyboardInterrupt:
        if journal:
            note(f"interrupted; {advice}")
        raise
    except WorkersLost as error:
        raise WorkersLost(f"{error}; {advice}") from None
    if journal and not resume:
        with suppress(OSError):
            journal.unlink()


def _beside(out: Path | None) -> Path | None:
    if out is None or (os.path.exists(out) and not os.path.isfile(out)):
        return None
    target = Path(os.path.realpath(out)) if os.path.islink(out) else out
    return Path(f"{target}.journal") if os.access(target.parent, os.W_OK) else None
