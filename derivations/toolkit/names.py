"""What to tell someone who asks for an entry or a topic by a name that it does not have."""

from collections.abc import Iterable
from difflib import get_close_matches

_LONGEST_SHOWN = 60  # nearly twice the longest name; matching a longer one only takes time
_MOST_SUGGESTIONS = 6  # about a line of them


class UnknownEntry(ValueError):
    """A name that selects nothing. The message says what was perhaps meant."""


def excerpt(name: object) -> str:
    return str(name)[:_LONGEST_SHOWN]


def suggestions(wanted: str, names: Iterable[str]) -> str:
    """A question that offers the names like `wanted`, or "" if there are none."""
    known, folded = {name.casefold(): name for name in names}, wanted.casefold()
    close = get_close_matches(folded, known)
    if len(folded) > 2:  # a shorter text is part of too many names
        close += [name for name in known if folded in name]
    hints = [known[name] for name in dict.fromkeys(close)][:_MOST_SUGGESTIONS]
    return f"did you mean {', '.join(hints)}?" if hints else ""
