"""The settings of Sphinx; see development.md."""

import re
from typing import Any

from glvg_ref import __version__

project, release = "glvg-ref", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.viewcode"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme, html_title, html_show_copyright = "furo", project, False
default_role = "code"  # docstrings mark code as Markdown does
add_module_names = False
maximum_signature_line_length = 200  # counts the modules of the types, which are not shown
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_preserve_defaults = True


def _link_to_objects(_: Any, __: str, source: list[str]) -> None:
    """A link to a function names its page, for GitHub. MyST wants the function's name alone."""
    source[0] = re.sub(r"\(api/\w+\.md#", "(#", source[0])


def _escaped(match: re.Match[str]) -> str:
    """Code between empty spaces, which let it stand inside a formula; or one plain character."""
    inside = match.start() and not match.string[match.start() - 1].isspace()
    return "\\ " * bool(inside) + f"{match[1]}\\ " if match[1] else f"\\{match[0]}"


def _plain_docstrings(_: Any, *arguments: Any) -> None:
    """Bars are absolute values, stars are products, and indented lines are formulas."""
    lines, text = arguments[-1], []
    for block in "\n".join(lines).split("\n\n"):
        if block.startswith("    "):
            text.append(f".. code-block:: text\n\n{block}")
        elif block.startswith(">>>"):
            text.append(block)
        else:
            block = re.sub(r"(`[^`]*`)|[|*_]", _escaped, block)
            text.append(re.sub(r"^\((?=\w+\))", r"\\(", block).replace("\\  ", " "))
    lines[:] = "\n\n".join(text).split("\n")


def setup(app: Any) -> None:
    app.connect("source-read", _link_to_objects)
    app.connect("autodoc-process-docstring", _plain_docstrings)
