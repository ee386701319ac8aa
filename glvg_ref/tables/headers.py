"""What a header says: the name of a role, a unit, and words that are not understood."""

import re
import unicodedata
from collections.abc import Container
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

_WORD = re.compile(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\dA-Z_]*|\d+|[%¢]")  # also splits CamelCase
_BRACKETS = re.compile(r"(\([^()]*\)|\[[^\[\]]*\])")
_MOST_WORDS = 16  # a longer cell is prose

# How each part of a unit is spelled; "undiscounted percent of spot" has three. After a digit, a
# word of time names a tenor, as in "IV 30 days", and is no unit.
_UNITS = {
    "undiscounted": r"undiscounted|(?:call|put|c|p)?fv|future value|forward premium",
    "percent": r"%|percent(?:age)?|pct",
    "bp": r"bps?|basis points?",
    "fraction": r"decimals?|fraction",
    "of spot": r"(?:of |(?<=% ))(?:the )?(?:spot|underlying|s)|k s|moneyness|relative",
    "of forward": r"(?:of |(?<=% ))(?:the )?(?:forward|fwd|f|atmf)|k f",
    "money": r"usd[ct]?|eur|gbp|chf|jpy|cad|aud|hkd|inr|dollars?|euros?",
    "cents": r"¢|cents?|pence|gbx",
    "thousandths": r"thousandths|milli",
    "coin": r"btc|xbt|eth|coins?",
    "dmy": r"dd? ?mm? ?y+|day month year",
    "mdy": r"mm? ?dd? ?y+|month day year",
    "trading days": r"(?:business|trading|working|bus|b) ?days?|bd|days? 252",
    "years": r"(?<!\d )(?:years?|yrs?)",
    "months": r"(?<!\d )(?:months?|mths?|mos?)",
    "weeks": r"(?<!\d )(?:weeks?|wks?)",
    "days": r"(?<!\d )(?:(?:calendar |maturity|expiry)?days?\w*|dte)",
    "hours": r"(?<!\d )(?:hours?\w*|hrs?)",
    "minutes": r"(?<!\d )min(?:ute)?s",
    "seconds": r"(?<!\d )sec(?:ond)?s",
    # These are understood only so that they can be refused.
    "normal vol": r"normal|bachelier|bpvol",
    "variance": r"var(?:iance)?(?! \d)|squared|total",
    "a shorter period": r"daily|weekly|monthly|per (?:1 )?(?:day|week|month)",
    "logarithm": r"log|ln",
    "delta": r"deltas?",
    "ticks": r"ticks|pips|(?:32|64) (?:nds|ths)",
    "whole contracts": r"per (?:contract|lot)",
}
# In brackets beside unknown words, these mean something else: "daily close", "log grid".
_COMMON_WORDS = ("variance", "a shorter period", "logarithm", "delta")
_SPELLED_OUT = {r"\bGBp\b": "pence", r"(?i)days ?/ ?(?:36[05]|252)": "years"}
_LETTERS = {"y": "years", "m": "months", "w": "weeks", "d": "days", "h": "hours"}
_UNIT_FORMS = {unit: re.compile(rf"(?<!\S)(?:{form})(?!\S)") for unit, form in _UNITS.items()}
_MULTIPLE = re.compile(r"(?<!\S)(?:(?<!\d )x (10+)|(10+) x(?! \d)|per (10+))(?!\S)")
_FILLERS = ("option", "options", "opt", "the", "in", "of", "best", "market", "mkt", "quoted")
# Words that only say what is assumed anyway.
_NEUTRAL = re.compile(
    r"(?<!\S)(?:per (?:year|annum|share|unit)|annual(?:i[sz]ed)?|ann|p ?a|act(?:ual)? 365 ?f?"
    r"|(?:index )?(?:points|pts)|px|prc|log ?normal|utc|y+ ?mm ?dd)(?!\S)"
)


class Match(NamedTuple):
    """A name found in a header, and the words around it that say neither a unit nor nothing."""

    name: str
    unknown: tuple[str, ...]
    in_brackets: bool  # whether all of those stand in brackets
    whole: bool


def simplified(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def unit_parts(header: str) -> list[str]:
    """The parts of the unit that a header states.

    >>> [unit_parts(name) for name in ("Strike (% of fwd)", "tte_hours", "IV x100", "Bid")]
    [['percent', 'of forward'], ['hours'], ['x100'], []]
    """
    return _parsed(header)[2]


def best_match(header: str, names: Container[str]) -> Match | None:
    """The one of these simplified names that leaves the least of the header unexplained.

    >>> best_match("option_bid_eod (USD)", {"bid", "ask"})
    Match(name='bid', unknown=('eod',), in_brackets=False, whole=False)
    """
    return next((match for match in _matches(header) if match.name in names), None)


@lru_cache(maxsize=4096)
def _matches(header: str) -> list[Match]:
    """Each run of the header's words as a name, the best first."""
    words, bracketed, _, explained = _parsed(header)
    everywhere = range(len(words))
    found = []
    for places in (everywhere, [index for index in everywhere if words[index] not in _FILLERS]):
        for start, end in combinations(range(len(places) + 1), 2):
            run = places[start:end]
            rest = [index for index in everywhere if index not in run and index not in explained]
            name = simplified("".join(words[index] for index in run))
            unknown = tuple(words[index] for index in rest)
            match = Match(name, unknown, bracketed.issuperset(rest), name == simplified(header))
            # A name may run on into brackets if it fills them, as in IV (bid).
            inside = bracketed.intersection(run)
            if inside == set(run) or not inside or inside == bracketed - explained:
                found.append(((inside == set(run), len(rest), -len(name)), match))
    return [match for _, match in sorted(found, key=lambda each: each[0])]


@lru_cache(maxsize=4096)
def _parsed(header: str) -> tuple[list[str], set[int], list[str], set[int]]:
    """The words, the places of those in brackets, the unit, and the places of those understood."""
    words: list[str] = []
    bracketed: set[int] = set()
    plain = unicodedata.normalize("NFKD", header)
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    for pattern, word in _SPELLED_OUT.items():
        plain = re.sub(pattern, word, plain)
    for part in _BRACKETS.split(plain):
        found = [word.casefold() for word in _WORD.findall(part)]
        if _BRACKETS.fullmatch(part):
            found = [_LETTERS.get(found[0], found[0])] if len(found) == 1 else found
            bracketed.update(range(len(words), len(words) + len(found)))
        words += found
    if len(words) > _MOST_WORDS:
        return [simplified(header)], set(), [], set()
    text, parts = " ".join(words), []
    explained = {index for index, word in enumerate(words) if word in _FILLERS}
    for unit, form in (("", _NEUTRAL), *_UNIT_FORMS.items(), ("x", _MULTIPLE)):
        for match in form.finditer(text):
            first = text.count(" ", 0, match.start())
            places = set(range(first, first + len(match[0].split())))
            if not places <= explained:
                parts.append(unit + "".join(match.groups("")))
                explained |= places
    if len(bracketed) == len(words):  # as in [STRIKE]
        bracketed = set()
    if bracketed - explained:
        parts = [part for part in parts if part not in _COMMON_WORDS]
    return words, bracketed, list(filter(None, dict.fromkeys(parts))), explained
