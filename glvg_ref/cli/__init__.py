"""The `glvg` command. Each subcommand imports its numerics only when it runs."""

import sys

from glvg_ref.errors import GlvgError, InputError


def main() -> None:
    """Run the command. Exit 0: done; 1: a check, a fit or the digits failed; 2: bad input."""
    try:
        from glvg_ref.cli.app import app

        app(prog_name="glvg")
    except GlvgError as error:
        print(f"glvg: error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
