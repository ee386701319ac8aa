"""The `glvg` command. Each subcommand imports its numerics only when it runs."""

import io
import sys

from glvg_ref.cli.output import note
from glvg_ref.errors import GlvgError, InputError


def main() -> None:
    """Run the command. Exit 0: done; 1: a check, a fit or the digits failed; 2: bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a narrow encoding must not end the run
            stream.reconfigure(errors="backslashreplace")
    try:
        from glvg_ref.cli.app import app

        app(prog_name="glvg")
    except GlvgError as error:
        note(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
