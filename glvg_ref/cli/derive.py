"""`glvg derive`: a derivation, step by step."""

from pathlib import Path
from typing import Annotated

import typer

from glvg_ref.cli.output import AsJson, heartbeat, print_json, print_table
from glvg_ref.errors import InputError


def command(
    topic: Annotated[
        str | None,
        typer.Argument(metavar="[TOPIC]", help="Leave it out to list them.", show_default=False),
    ] = None,
    latex: Annotated[
        bool, typer.Option("--latex", help="Print a passage for a LaTeX document.")
    ] = False,
    corrected: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the whole model, corrected, as Markdown."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print a derivation, with the reason for each step."""
    from derivations.corrected.page import corrected_model
    from derivations.topics import TOPICS
    from glvg_ref.files import write_atomically
    from glvg_ref.studies.auditing import derive

    if corrected and (topic is not None or latex or as_json):
        raise InputError("--corrected: the page covers the whole model, so give nothing with it")
    if latex and (as_json or topic is None):
        raise InputError("--latex: give it a TOPIC, and no --json, which holds the LaTeX anyway")
    if corrected:
        with heartbeat("derive"):
            write_atomically(corrected, corrected_model())
    elif topic is None and as_json:
        print_json({"rows": [{"topic": name, "about": TOPICS[name].about} for name in TOPICS]})
    elif topic is None:
        print_table(["topic", "what it derives"], ([name, TOPICS[name].about] for name in TOPICS))
    else:
        with heartbeat("derive"):
            derivation = derive(topic)
        if as_json:
            print_json({"title": derivation.title, "rows": [s.as_dict() for s in derivation.steps]})
        else:
            print(derivation.latex_with_reasons if latex else derivation.text)
