"""What the subcommands share: options, tables and JSON on stdout, progress on stderr."""

import json
import logging
import re
import shlex
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

Digits = Annotated[int, typer.Option(metavar="N", help="Correct significant digits.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]

LOCAL_VOL_NOTE = "local_vol is the model's own σ, on the gamma clock. A diffusion needs dupire_vol."

_KEYWORD = re.compile(r'`([a-z_]+)(?:=(?:\{"(\w+)": )?"([^"`]*)"\}?)?`')
_SECONDS_BETWEEN_LINES = 2  # a longer silence looks like a hang


def print_json(content: dict[str, Any]) -> None:
    """Print the one object of a `--json` run."""
    print(json.dumps(content, indent=1))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns. No cell is cut, wrapped or read as markup."""
    lines = [list(header), *map(list, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def note(message: str) -> None:
    """Tell the user something on stderr."""
    print(f"glvg: {as_flags(message)}", file=sys.stderr)


def as_flags(message: str) -> str:
    """A message of the library, with the keywords that it names in backticks spelled as flags.

    >>> as_flags('give `date`, `vol_unit="percent"` or `columns={"strike": "2"}`')
    'give --date, --vol-unit percent or --column strike=2'
    """

    def flag(match: re.Match[str]) -> str:
        keyword, role, value = match.groups()
        name = {"columns": "column", "units": "unit"}.get(keyword, keyword.replace("_", "-"))
        argument = f"{role}={value}" if role else value
        return f"--{name} {shlex.quote(argument)}" if argument else f"--{name}"

    return _KEYWORD.sub(flag, message)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield `report(done, total)`, which draws a bar on a terminal and writes lines elsewhere."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(label), total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    due = 0.0

    def report(done: int, total: int) -> None:
        nonlocal due
        if done == total or time.monotonic() >= due:
            note(f"{label}: {done} of {total}")
            due = time.monotonic() + _SECONDS_BETWEEN_LINES

    yield report


@contextmanager
def heartbeat(label: str) -> Iterator[None]:
    """While the block lasts, say every two seconds what the library last logged."""
    logger, latest, done = logging.getLogger("glvg_ref"), _Latest(), threading.Event()
    level, start = logger.level, time.monotonic()

    def beat() -> None:
        while not done.wait(_SECONDS_BETWEEN_LINES):
            note(f"{label}: {time.monotonic() - start:.0f} s so far{latest.text}")

    logger.addHandler(latest)
    logger.setLevel(logging.INFO)
    (thread := threading.Thread(target=beat, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        logger.removeHandler(latest)
        logger.setLevel(level)


class _Latest(logging.Handler):
    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text = f"; {record.getMessage()}"
