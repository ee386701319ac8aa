"""The headers of a table of results: those that we know, and those that only look like them."""

import re
from collections.abc import Collection
from difflib import get_close_matches

VOCABULARY = {
    "id": ["vector"],
    "maturity": ["T", "time to maturity", "ttm", "tau", "years", "expiry", "time"],
    "strike": ["K", "strike price"],
    "put": ["put price", "put value", "puts", "P"],
    "call": ["call price", "call value", "calls", "C"],
    "density": ["pdf"],
    "implied_vol": ["implied volatility", "iv", "impl vol"],
    "local_vol": ["local volatility", "lv"],
    "value": ["result"],
}

# A word of a header, and the result that it suggests. The first that matches counts.
_SUGGESTIONS = {
    r"dens.*|pdf|rnd": "density",
    r"loc(al)?(vol.*|var.*)?|lvol|lv": "local_vol",
    r"impl(ied.*)?|(impl?|i|bs|black)?vol(s|atility)?|iv|sigma": "implied_vol",
    r"call.*|.*call": "call",
    r"put.*|(my|fd|mc|pv)put": "put",
    r"prices?|px|n?pv|prem(ium)?|values?|results?": "put",
}
# Words that make a column an input, or a remark on a result and not the result itself.
_ASIDES = re.compile(
    r"spot|forward|underlying|strike|condition|lower|upper|err(or)?|diff|ref(erence)?|expected"
    r"|time|seconds|ms|count"
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # also splits CamelCase
_TYPO_SIMILARITY = 0.8  # lets one letter in five differ


def resembled(header: str, roles: Collection[str]) -> str | None:
    """The role among `roles` that an unknown header looks like, if any.

    >>> [resembled(name, VOCABULARY) for name in ("call_pv", "denisty", "put_error", "output")]
    ['call', 'density', None, None]
    """
    words = [word.lower() for word in _WORD.findall(header)]
    if any(map(_ASIDES.fullmatch, words)):
        return None
    for pattern, role in _SUGGESTIONS.items():
        if role in roles and any(re.fullmatch(pattern, word) for word in words):
            return role
    return next(iter(get_close_matches("_".join(words), roles, 1, _TYPO_SIMILARITY)), None)
