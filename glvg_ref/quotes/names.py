"""The usual names of the columns of a table of quotes."""

from itertools import permutations, product

from glvg_ref.tables.table import simplified, spellings

_VOL = (
    *("implied vol", "implied volatility", "iv", "imp vol", "impl vol", "impl volatility", "ivol"),
    *("black vol", "bs vol", "market vol", "ivm", "volatility", "sigma", "σ", "vola", "vol"),
)
_ASK = ("ask", "offer")
_MID = ("mid", "mark")
_LAST = ("last", "last price", "last sale", "ltp")


def _phrases(*slots: tuple[str, ...]) -> tuple[str, ...]:
    """One word from each slot, in any order."""
    return tuple(" ".join(words) for choice in product(*slots) for words in permutations(choice))


def _of_kind(kind: str) -> dict[str, tuple[str, ...]]:
    words = (kind, f"{kind}s", kind[0])
    levels = (*_MID, "mid price", "price", "premium", "value", "fv", "undiscounted", *_LAST)
    return {
        kind: (*_phrases(words, levels), *words[1:]),
        f"{kind}_bid": _phrases(words, ("bid", "bid price")),
        f"{kind}_ask": _phrases(words, (*_ASK, "ask price")),
        f"{kind}_vol": _phrases(words, _VOL),
    }


VOCABULARY: dict[str, tuple[str, ...]] = {
    "strike": (
        "k",
        "strikes",
        "strike price",
        "strike level",
        "exercise price",
        "strk",
        "impl strike",
    ),
    "maturity": (
        *("t", "maturities", "time to maturity", "time to expiry", "time to expiration", "ttm"),
        *("tte", "tau", "τ", "years", "year fraction", "maturity years", "expiry years", "t years"),
        *("years to expiry", "years to maturity", "tenor", "term", "days", "dte", "maturity days"),
        *("days to expiry", "days to expiration", "days to maturity", "expiry days", "months"),
    ),
    "expiry": (
        *("expiration", "expiry date", "expiration date", "maturity date", "exp date", "exdate"),
        *("expire date", "expiry dt", "expiries", "expires", "exp"),
    ),
    "date": (
        "quote date",
        "trade date",
        "valuation date",
        "as of",
        "as of date",
        "data date",
        "act date",
    ),
    "implied_vol": (*_VOL[:-1], *_phrases(_MID, _VOL), "implied vols", "vols", "vol"),
    "bid_vol": _phrases(("bid",), _VOL),
    "ask_vol": _phrases(_ASK, _VOL),
    "price": (
        *(*_MID, "mid price", "mark price", "option price", "premium", "value", "settlement"),
        *("settle", *_LAST, "close"),
    ),
    "bid": ("bid price", "best bid", "best bid price"),
    "ask": ("offer", "ask price", "best ask", "best ask price", "best offer"),
    **_of_kind("call"),
    **_of_kind("put"),
    "kind": ("option type", "call put", "put call", "cp flag", "cp", "pc", "right", "type"),
    "side": ("quote type", "bid ask", "quote"),
    "forward": (
        "forward price",
        "fwd",
        "f",
        "forwards",
        "implied forward",
        "imp fwd",
        "impl fwd",
        "ifwd",
    ),
    "discount": ("discount factor", "df"),
    "spot": ("spot price", "underlying price", "underlying last", "underlying value", "s0"),
    "ticker": ("root", "underlying symbol", "symbol", "underlying", "asset", "stock", "name"),
    "am_settlement": (),
}

VOL_ROLES = ("implied_vol", "bid_vol", "ask_vol", "call_vol", "put_vol")
KIND_ROLES = (*_of_kind("call"), *_of_kind("put"))
PRICE_ROLES = ("price", "bid", "ask", "call", "call_bid", "call_ask", "put", "put_bid", "put_ask")

LABELS = {
    **dict.fromkeys(("call", "calls", "c", "ce"), "call"),
    **dict.fromkeys(("put", "puts", "p", "pe"), "put"),
    **dict.fromkeys(("bid", "b"), "bid"),
    **dict.fromkeys(("ask", "offer", "a"), "ask"),
    **dict.fromkeys(("mid", "mark", "m"), "mid"),
}
"""What the cells of the `kind` and `side` columns may say."""

_SIMPLIFIED = {role: set(map(simplified, (role, *names))) for role, names in VOCABULARY.items()}


def role_of(header: str, roles: tuple[str, ...]) -> str | None:
    """The first of `roles` that goes by this header."""
    return next((role for role in roles if _SIMPLIFIED[role].intersection(spellings(header))), None)
