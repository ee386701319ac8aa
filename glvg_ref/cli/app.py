"""The list of subcommands. Each is the function `command` of the module with its name."""

from importlib import import_module
from typing import Annotated

import typer

from glvg_ref import __version__

_COMMANDS = (
    "demo",
    "price",
    "piece",
    "read",
    "calibrate",
    "plot",
    "audit",
    "derive",
    "vectors",
    "check",
    "check-fit",
    "sweep",
    "study",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"glvg {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The Geometric Local Variance Gamma model, to as many digits as you ask for.

    Exit status: 0 done; 1 a check failed, no exact fit, or digits not reached; 2 bad input.
    """


for _name in _COMMANDS:
    app.command(_name)(import_module(f"glvg_ref.cli.{_name.replace('-', '_')}").command)
