"""The whole catalogue in the order of the paper, and the ways to name an entry."""

import re
from collections.abc import Iterable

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
from derivations.toolkit.names import UnknownEntry, excerpt, suggestions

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

CATALOGUE: tuple[Entry, ...] = tuple(
    sorted(
        (entry for section in _SECTIONS for entry in section.ENTRIES),
        key=lambda entry: (_POSITIONS[entry.place.number], not entry.place.numbered),
    )
)


def _names(entry: Entry) -> list[str]:
    place = entry.place
    return [entry.id, *filter(None, [place.label, place.number if place.numbered else None])]


def _refusal(name: str) -> str:
    for label, meaning in DEFINITIONS.items():
        if name in (label, at(label).number):
            return f"{label}, {at(label)}, only defines {meaning}: there is nothing to check"
    wanted, known = excerpt(name), (other for entry in CATALOGUE for other in _names(entry))
    advice = suggestions(wanted, known) or "run the whole audit to see them all"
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
