"""Fills in the template, where a line `:: ID ...` or `:: ID ... -> FUNCTION` is one display.

An ID names an entry of the catalogue or of the supplement. FUNCTION is the one of `glvg_ref.paper`
that computes the formulas, and tests/paper/test_page.py holds it to that.
"""

import re
from importlib.resources import files

from derivations.catalogue.entry import Entry
from derivations.catalogue.index import CATALOGUE
from derivations.corrected.supplement import SUPPLEMENT
from derivations.toolkit.markup import display

_ENTRIES = {entry.id: entry for entry in (*CATALOGUE, *SUPPLEMENT)}
_DISPLAY = re.compile(r"^:: (?P<ids>[^>\n]+?)(?: -> (?P<function>\w+))?$", re.MULTILINE)


def _template() -> str:
    return files("derivations.corrected").joinpath("template.md.in").read_text("utf-8")


def displayed() -> list[tuple[Entry, str | None]]:
    """Each formula of the page, with the name of the function that it links to."""
    lines = _DISPLAY.findall(_template())
    return [(_ENTRIES[name], function or None) for ids, function in lines for name in ids.split()]


def _source(entry: Entry) -> str:
    """Where the paper has the formula, as a link to the errata."""
    if entry in SUPPLEMENT:
        near = _ENTRIES[entry.root]
        return f"restates or adds to [{near.place.equation}](errata.md#{near.id})"
    state = "corrected" if entry.correction else "as printed"
    return f"[{entry.place.equation}, {state}](errata.md#{entry.id})"


def _display(line: re.Match[str]) -> str:
    entries = [_ENTRIES[name] for name in line["ids"].split()]
    formulas = r", \qquad ".join(entry.right_form.latex for entry in entries)
    # Formulas of one place and state share the first one's link.
    sources = {_source(entry).partition("]")[0]: _source(entry) for entry in reversed(entries)}
    name = line["function"]
    code = f" · [`{name}`](api/paper.md#glvg_ref.paper.{name})" if name else ""
    return f"{display(formulas)}\n\n> {'; '.join(reversed(sources.values()))}{code}"


def corrected_model() -> str:
    """The page, as Markdown."""
    return _DISPLAY.sub(_display, _template())
