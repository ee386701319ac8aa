"""Text and formulas as Markdown that GitHub, MyST and Jupyter all read, and text as LaTeX."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_PORTABLE = {r"\\": r"\cr ", r"\, {}": r"\thinspace {}", r" \, ": " ", r"\;": r"\ ", "*": r"\ast "}
_LATEX_TEXT = {
    **{character: f"\\{character}" for character in "_{}&%#$"},
    **{character: f"${character}$" for character in "<>|"},
    **{"^": r"\^{}", "²": "$^2$", "³": "$^3$", "⁺": "$^+$", "∂": r"$\partial$", "∞": r"$\infty$"},
}


def prose(text: str) -> str:
    """Plain text as Markdown."""
    return re.sub(r"([*_|<])", r"\\\1", text)


def _portable(latex: str) -> str:
    """The same formula, with nothing that GitHub would first read as an escape or as emphasis."""
    for old, new in _PORTABLE.items():
        latex = latex.replace(old, new)
    return re.sub(r"(?<![A-Za-z0-9])_", " _ ", latex).strip()


def inline(latex: str) -> str:
    return f"${_portable(latex)}$"


def display(latex: str) -> str:
    return f"$$\n{_portable(latex)}\n$$"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _latex_character(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        letter = name.split()[-1]
        return f"$\\{letter.title() if 'CAPITAL' in name else letter.lower()}$"
    return _LATEX_TEXT.get(character, character)


def latex_text(text: str) -> str:
    """Plain text as LaTeX."""
    return "".join(map(_latex_character, text)).replace("$$", "")
