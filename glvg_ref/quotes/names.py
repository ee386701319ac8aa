"""The roles that a column of quotes can play, their names and their units."""

import re
from dataclasses import dataclass
from itertools import permutations, product
from typing import TypeAlias

from glvg_ref.quotes.quote import KINDS
from glvg_ref.tables.headers import best_match, simplified
from glvg_ref.tables.reading import AMOUNTS, MONEY, RATIOS, YEARS_PER, Column, stated_unit


def _phrases(*slots: str) -> str:
    """One name from each slot, in any order."""
    choices = product(*(slot.split(", ") for slot in slots))
    return ", ".join(" ".join(names) for choice in choices for names in permutations(choice))


_IMPLIED = "implied vol, implied volatility, iv, imp vol, impl vol, impl volatility, ivol, ivm"
_VOL = f"{_IMPLIED}, implied vols, black vol, bs vol, volatility, sigma, σ, vola, vols, vol"
_MID = "mid, mark, midpoint, mid price, mark price"
_TRADED = "last, last price, last sale, last px, ltp, close, close price, closing price, cls pric"
_SETTLED = "settlement, settle, settlement price, settle price, settle pr, sttlm pric"
_PRICE = f"price, {_MID}, prices, premium, value, fv, undiscounted, {_SETTLED}, {_TRADED}"
_UNDERLYING = "underlying, underlier, undl, undrlyg, stock, stk, spot, index"
_EXPIRY = "expiry, expiration, expire, expir, exp, maturity, xpry"

_OF_ONE_OPTION = {
    "implied_vol": f"{_VOL}, {_phrases('mid, mark, mean', _VOL)}",
    "bid_vol": _phrases("bid", _VOL),
    "ask_vol": _phrases("ask, offer", _VOL),
    "price": _PRICE,
    "bid": f"bid, {_phrases('bid', 'price, px, close')}",
    "ask": f"ask, offer, {_phrases('ask, offer', 'price, px, close')}",
}
FIELDS = tuple(_OF_ONE_OPTION)
"""The fields of a `Quote` that columns give. Each is a role, and has one for each kind too."""


def role_for(kind: str | None, field: str) -> str:
    """The role of the column that gives a field for calls, for puts, or for the row's own kind."""
    own = {"price": kind, "implied_vol": f"{kind}_vol"}.get(field, f"{kind}_{field}")
    return own if kind and own else field


VALUE_ROLES = {role_for(kind, field): (kind, field) for kind in (None, *KINDS) for field in FIELDS}
VOL_ROLES = tuple(role for role in VALUE_ROLES if role.endswith("vol"))

_NAMES = {
    "strike": "k, strikes, strike price, strike level, exercise price, strk, impl strike, "
    "strike pr, strk pric",
    "maturity": "t, maturities, time to maturity, time to expiry, time to expiration, ttm, tte, "
    "tau, τ, years, year fraction, maturity years, expiry years, t years, tenor, term, days, "
    f"dte, months, {_phrases('to', 'years, days, hours', _EXPIRY)}, maturity days, expiry days",
    "expiry": f"expiration, {_phrases(_EXPIRY, 'date, dt, month')}, exdate, expiries, expires, exp",
    "date": "quote date, trade date, valuation date, as of, as of date, data date, act date, "
    "trad dt",
    "time": "quote unixtime, quote datetime, quote time, timestamp, datetime, time stamp",
    "expiry_time": _phrases(_EXPIRY, "time, timestamp, datetime, unix"),
    **{
        role: _phrases(f"{kind}, {kind}s, {kind[0]}", names) if kind else names
        for role, (kind, field) in VALUE_ROLES.items()
        for names in [_OF_ONE_OPTION[field]]
    },
    "kind": "option type, call put, put call, cp flag, cp, pc, right, type, typ, optn tp",
    "side": "quote type, bid ask, quote",
    "forward": "forward price, fwd, f, forwards, implied forward, imp fwd, impl fwd, ifwd, "
    "future, futures, future price, futures price",
    "discount": "discount factor, df",
    "spot": f"spot price, {_phrases(_UNDERLYING, 'price, last, value, mid, close, px, pric')}, s0, "
    "stock price close",
    "spot_bid": _phrases(_UNDERLYING, "bid, bid price"),
    "spot_ask": _phrases(_UNDERLYING, "ask, ask price"),
    "ticker": "underlying symbol, symbol, underlying, secid, permno, tckr symb, act symbol, "
    "currency pair, ccy pair, pair, asset, stock, name",
    "root": "option root, trading class",
    "am_settlement": "am settlement",
}
VOCABULARY = {role: names.split(", ") for role, names in _NAMES.items()}
for _kind in KINDS:
    VOCABULARY[_kind] += [f"{_kind}s", _kind[0]]
_ORDER = [(simplified(name), role) for role in VOCABULARY for name in (role, *VOCABULARY[role])]
_ROLE_AND_PLACE = {name: (role, place) for place, (name, role) in list(enumerate(_ORDER))[::-1]}

CLOCKS = ("maturity", "expiry")
DATE_ORDERS = ("dmy", "mdy")
_PRICE_UNITS = (*AMOUNTS, "coin", *(f"undiscounted {unit}" for unit in AMOUNTS))
UNITS = {
    "strike": AMOUNTS,
    **dict.fromkeys(CLOCKS, (*YEARS_PER, *DATE_ORDERS)),
    "date": DATE_ORDERS,
    **{role: tuple(RATIOS) if role in VOL_ROLES else _PRICE_UNITS for role in VALUE_ROLES},
    **dict.fromkeys(("forward", "spot", "spot_bid", "spot_ask"), tuple(MONEY)),
    "discount": tuple(RATIOS),
}

LABELS = {
    **dict.fromkeys(("call", "calls", "c", "ce"), "call"),
    **dict.fromkeys(("put", "puts", "p", "pe"), "put"),
    **dict.fromkeys(("bid", "b"), "bid"),
    **dict.fromkeys(("ask", "offer", "a"), "ask"),
    **dict.fromkeys(("mid", "mark", "m"), "mid"),
}
"""What the cells of the `kind` and `side` columns may say."""

# How well a header names its role: plainly; by a name that often means something else; beside a
# word that is not understood; as a last trade, which may be stale; or both weakly and doubtfully.
PLAIN, WEAK, DOUBTFUL, TRADED, FAINT = range(5)
_WEAK = re.compile(
    r"[kftcp]|vol(s|a|atility)?|sigma|σ|tenor|mark(price)?|value|premium|se?tt?l.*|futures?.*|underlying(?!symbol).*"
    r"|stock.*|index.*|name|asset|type|right|quote|term|exp"
)
_BLACK = ("black", "scholes", "bs", "76")
_FORWARD_POINTS = re.compile(r"(forward|fwd)[ _]?(points|pts)", re.IGNORECASE)
_TOO_COMMON = re.compile(r".|price|value|name|asset|stock|type|right|quote|term|exp|days|years")
# Beside a name, these words make it another thing: bid size, last trade date, IV rank.
_OTHER_THINGS = re.compile(
    r"size|sz|qty|quantity|amount|volume|volm?|iv|count|ch(an)?ge?|chng|net|diff|exch(ange)?|high"
    r"|low|open|last|prev(ious)?|prior|interest|oi|gamma|theta|vega|rho|rank|percentile|hist\w*"
    r"|reali[sz]ed|local|atm|distance|spread|err(or)?|rate|yield|div\w*|\w+trinsic|theo\w*|model"
    r"|condition|currency|multiplier|style|date|time|timestamp|strike|earnings?|id|code|pe|eps"
)


@dataclass(frozen=True)
class Candidate(Column):
    """A column in a role that it may play. Of two, the lesser `rank` and then `place` is better."""

    role: str = ""
    rank: int = PLAIN
    place: int = 0
    is_chosen: bool = False  # by the user
    unknown: tuple[str, ...] = ()  # the words of its header that are not understood
    why_unit: str = ""  # unless its header states it, or it is the usual one

    @property
    def is_vol(self) -> bool:
        return self.role in VOL_ROLES

    @property
    def is_of_underlying(self) -> bool:
        """Whether it is the price of "the underlying", which may be a future."""
        return "underl" in self.header.lower()

    @property
    def kind(self) -> str | None:
        return VALUE_ROLES[self.role][0]

    @property
    def field(self) -> str:
        return VALUE_ROLES[self.role][1]


Roles: TypeAlias = dict[str, Candidate]


def candidate(number: int, header: str, name: str) -> Candidate | None:
    """The role that a column's `name` suggests. That is its header, with its side if it has one."""
    if not (match := best_match(name, _ROLE_AND_PLACE)):
        return None
    role, place = _ROLE_AND_PLACE[match.name]
    # A header may repeat its name, as in Strike K. A vol is Black's anyway, but a price is not.
    expected = _BLACK if role in VOL_ROLES else VOCABULARY[role][:1]
    unknown = tuple(word for word in match.unknown if word not in expected)
    is_other = any(word in _BLACK or _OTHER_THINGS.fullmatch(word) for word in unknown)
    if (is_other and not match.in_brackets) or _FORWARD_POINTS.match(name):
        return None
    word, units = re.sub("^(call|put)s?(?=vol)", "", match.name), UNITS.get(role, ())
    # Outside brackets, a unit that does not suit the role makes it another thing: strike delta.
    outside = stated_unit(name.partition("(")[0], units) if units else None
    if is_other or (outside and outside not in units and not outside.startswith("x")):
        rank = FAINT
    elif unknown and not match.in_brackets:
        rank = FAINT if _TOO_COMMON.fullmatch(word) else DOUBTFUL
    else:
        rank = WEAK if _WEAK.fullmatch(word) or not (match.whole or role in CLOCKS) else PLAIN
    if role in ("price", *KINDS) and re.search("last|clos|cls|ltp", word):
        rank = max(rank, TRADED)
    unit = stated_unit(name, units) if units else None
    return Candidate(number, header, role, unit, "its header", rank, place, False, unknown)


def role_of(header: str) -> str | None:
    """The role that a header names, with no word in doubt."""
    found = candidate(0, header, header)
    return found.role if found and found.rank not in (DOUBTFUL, FAINT) else None


def is_unknown(header: str) -> bool:
    """Whether a header has no word of the field."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header).lower())
    return not (any(map(_OTHER_THINGS.fullmatch, words)) or best_match(header, _ROLE_AND_PLACE))
