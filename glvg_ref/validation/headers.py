"""The headers of a table of results: those that we know, and those that only look like them."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from glvg_ref.model.model import Model
from glvg_ref.pricing import COLUMNS, GREEKS
from glvg_ref.pricing.greeks import sensitivity_names
from glvg_ref.tables.reading import MONEY, RATIOS, YEARS_PER

INPUTS = ("id", "maturity", "strike")

_OTHER_NAMES = {
    "id": ["vector"],
    "maturity": ["T", "time to maturity", "ttm", "tau", "years", "expiry", "time"],
    "strike": ["K", "strike price"],
    "put": ["put price", "put value", "puts", "P"],
    "call": ["call price", "call value", "calls", "C"],
    "density": ["pdf"],
    "implied_vol": ["implied volatility", "iv", "impl vol"],
    "local_vol": ["local volatility", "lv"],
    "gamma": ["put gamma", "call gamma"],
    "value": ["result"],
}
_STDERR_NAMES = ("stderr", "standard error", "std error", "se")

# A word of a header, and the role that it suggests. The first that matches counts.
_SUGGESTIONS = {
    r"stde?v?|stderr(or)?": "stderr",
    r"slices?|sens.*": "d_slice1_variance1",
    r"gamma": "gamma",
    r".*delta": "put_delta",
    r".*theta": "put_theta",
    r".*rho": "put_rho",
    r"dens.*|pdf|rnd": "density",
    r"loc(al)?(vol.*|var.*)?|lvol|lv": "local_vol",
    r"impl(ied.*)?|(impl?|i|bs|black)?vol(s|atility)?|iv|sigma": "implied_vol",
    r"call.*|.*call": "call",
    r"put.*|(my|fd|mc|pv)put": "put",
    r"prices?|px|n?pv|prem(ium)?|values?|results?": "put",
}
# Words that make a column an input, a remark on a result, or a Greek that we do not have.
_ASIDES = re.compile(
    r"spot|forward|underlying|strike|condition|lower|upper|err(or)?|diff|ref(erence)?|expected"
    r"|time|seconds|ms|count|index|vega|vanna|volga"
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # also splits CamelCase
_TYPO_SIMILARITY = 0.8  # lets one letter in five differ


def vocabulary_of(models: Iterable[Model], for_vectors: bool) -> dict[str, list[str]]:
    """The roles that the columns of results for these models may play, with their other names."""
    results = [*COLUMNS, *GREEKS, *["value"] * for_vectors]
    roles = [*INPUTS[not for_vectors :], *results]
    roles += [
        name for model in models for each in sensitivity_names(model) for name in each.values()
    ]
    return {role: _OTHER_NAMES.get(role, []) for role in roles} | {
        f"{owner}stderr": [owner + name for name in _STDERR_NAMES]
        for owner in ("", *(f"{role}_" for role in results))
    }


def units_of(role: str, for_vectors: bool) -> tuple[str, ...]:
    """The units that a column may be in. The models of a set of vectors have no one spot."""
    if role == "maturity":
        return tuple(YEARS_PER)
    if role.removesuffix("stderr").rstrip("_") in ("strike", "put", "call", ""):
        relative = [f"{ratio} of spot" for ratio in RATIOS]
        return (*MONEY, *(RATIOS if for_vectors else relative))
    return tuple(RATIOS)


def is_result(role: str) -> bool:
    """Whether a column with this role is graded."""
    return role not in INPUTS and not role.endswith("stderr")


def is_sensitivity(role: str) -> bool:
    """Whether a role is a derivative in a variance or a slope."""
    return role.startswith("d_slice")


def resembled(header: str) -> str | None:
    """The role that an unknown header looks like, if any.

    >>> [resembled(name) for name in ("call_pv", "denisty", "put_error", "output", "slice")]
    ['call', 'density', None, None, None]
    """
    words = [word.lower() for word in _WORD.findall(header)]
    if words == ["slice"] or any(map(_ASIDES.fullmatch, words)):
        return None
    for pattern, role in _SUGGESTIONS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return role
    close = get_close_matches("_".join(words), [*COLUMNS, *GREEKS], 1, _TYPO_SIMILARITY)
    return close[0] if close else None
