"""The whole catalogue in the order of the paper, and the ways to name an entry."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from derivations.catalogue.entry import Entry
from derivations.catalogue.places import DEFINITIONS, PLACES, at
from derivations.catalogue.sections import (
    forward,
    infinity,
    interpolants,
    log_strike,
    process,
    sources,
    strike,
    volatility,
    wings,
)

_SECTIONS = (
    process,
    forward,
    log_strike,
    strike,
    volatility,
    sources,
    wings,
    infinity,
    interpolants,
)
_POSITIONS = {place.number: position for position, place in enumerate(PLACES)}
_LONGEST_SHOWN = 60  # twice the longest id; matching a longer name only takes time

CATALOGUE: tuple[Entry, ...] = tuple(
    sorted(
        (entry for section in _SECTIONS for entry in section.ENTRIES),
        key=lambda entry: (_POSITIONS[entry.place.number], not entry.place.numbered),
    )
)


class UnknownEntry(ValueError):
    """A name that selects nothing. The message says what was perhaps meant."""


def _names(entry: Entry) -> list[str]:
    place = entry.place
    return [entry.id, *filter(None, [place.label, place.number if place.numbered else None])]


def _refusal(name: str) -> str:
    for label, meaning in DEFINITIONS.items():
        if name in (label, at(label).number):
            return f"{label}, {at(label)}, only defines {meaning}: there is nothing to check"
    known = {other.casefold(): other for entry in CATALOGUE for other in _names(entry)}
    wanted = name[:_LONGEST_SHOWN]
    close = get_close_matches(wanted.casefold(), known, n=4)
    close += [other for other in known if len(wanted) > 2 and wanted.casefold() in other]
    hints = ", ".join(known[other] for other in list(dict.fromkeys(close))[:6])
    advice = f"did you mean {hints}?" if hints else "run the whole audit to see them all"
    return f"no entry has the id, LaTeX label or equation number {wanted!r}; {advice}"


def _matching(name: str) -> list[Entry]:
    bare = re.sub(r"^\((.*)\)$", r"\1", name.strip())
    exact = [entry for entry in CATALOGUE if bare in _names(entry)]
    if exact or bare in DEFINITIONS:
        found = exact
    else:
        found = [e for e in CATALOGUE if bare.casefold() in map(str.casefold, _names(e))]
    if not found:
        raise UnknownEntry(_refusal(bare))
    return found


def find(names: Iterable[str]) -> list[Entry]:
    """The entries with these ids, LaTeX labels or equation numbers, in the order asked.

    >>> [entry.id for entry in find(["finDupCall", "(15)", "pochhammer"])]
    ['call-equation', 'clock', 'pochhammer']
    """
    return list(dict.fromkeys(entry for name in names for entry in _matching(str(name))))
