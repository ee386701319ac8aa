"""What each vendor's download does that its headers do not say."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from glvg_ref.quotes.dates import DATE
from glvg_ref.tables.headers import simplified

_NUMBER = rf"(?!{DATE})\d(?:[\d.,]*\d)?(?![\d/:-])"
_MOMENT = rf"{DATE}(?: \d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?(?: (?-i:[A-Z]{{2,4}})\b)?)?"

PROSE = (
    rf"(?:^|\t|for \S+ )(?:date|as of|on)[:\t ]+(?P<date>{_MOMENT})",
    rf"\b(?:quote|trade|valuation) date[:\t ]+(?P<date>{_MOMENT})",
    rf"(?:\bspot(?: price)?|underlying price|\tlast)[:=\t ]+(?P<spot>{_NUMBER})",
    rf"^underlying\nlast\t.*\n(?P<spot>{_NUMBER})",
    rf"\bexpir\w+(?: date| on)?[:\t ]+(?P<expiry>{_MOMENT})",
    rf"^(?P<expiry>{DATE}) *\((?P<maturity>\d+)d?\)",
    r"^(?P<kind>calls|puts)$",
    r"^(?!calls?$|puts?$|total$|[ioa]tm$)(?P<ticker>(?-i:[A-Z]{1,5}))$",
)
"""What a title or a heading may say of the rows below it; a later pattern prevails.

The cells of a row are joined by tabs.
"""


@dataclass(frozen=True)
class Vendor:
    """A layout. The user's own arguments outrank all of it."""

    name: str = "a table"
    headers: tuple[str, ...] = ()  # each a set of headers, split by commas, that identifies it
    roles: Mapping[str, str] = field(default_factory=dict)  # of headers that mean something else
    units: tuple[str, ...] = ()  # those that it uses, where the file leaves them open
    prices_first: bool = False  # since its vols rest on a forward that it does not give
    expiry_time: str | None = None
    prose: tuple[str, ...] = ()  # as `PROSE`; they also see the file's name


VENDORS = (
    Vendor(
        "Cboe's quote table",
        headers=("Calls, Puts, Last Sale, Net", "Expiration Date, Calls, Strike, Puts"),
        units=("fraction", "mdy"),
        prices_first=True,
        prose=(rf"^[^\t\n]*\)\t(?P<spot>{_NUMBER})", rf"(?<!\w)(?P<saved>{DATE})"),
    ),
    Vendor(
        "Yahoo's option chain",
        headers=("contractSymbol, impliedVolatility", "Contract Name, Implied Volatility"),
        units=("fraction",),
    ),
    Vendor(
        "NSE's option chain",
        headers=("LTP, Chng in OI",),
        units=("percent",),
        prices_first=True,
        prose=(r"option-chain-.*?(?P<expiry>\d\d?-[a-z]{3}-\d{4})",),
    ),
    Vendor(
        "Deribit's option chain",
        headers=(
            *("instrument_name, mark_iv", "instrument_name, mark_price"),
            *("mark_iv, underlying_price", "Instrument, Mark, IV Bid"),
        ),
        roles={"underlyingprice": "forward", "estimateddeliveryprice": "spot", "timestamp": "date"},
        units=("percent", "coin"),
        expiry_time="08:00 UTC",
    ),
    Vendor(
        "OptionMetrics' option prices",
        headers=("cp_flag, strike_price, best_offer", "cp_flag, strike_price, impl_volatility"),
        units=("fraction", "thousandths"),
    ),
    Vendor(
        "Bloomberg's option monitor",
        headers=("Strike, Ticker, IVM",),
        units=("percent",),
        prose=(
            r"\((?P<maturity>\d+)d\)[;\t] ?CSize(?:.*?[;\t] ?R (?P<rate>-?\d*\.?\d+))?"
            r"(?:.*?[;\t] ?(?:I?Fwd|FF) (?P<forward>[\d,]*\.?\d+))?",
        ),
    ),
)


def vendor_of(header: Iterable[str]) -> Vendor:
    """The vendor whose headers these are, or the plain layout."""
    names = set(map(simplified, header))
    for vendor in VENDORS:
        if any(names.issuperset(map(simplified, each.split(","))) for each in vendor.headers):
            return vendor
    return Vendor()
