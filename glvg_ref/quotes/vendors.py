"""What each vendor's download does that its headers do not say."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from glvg_ref.tables import Vocabulary
from glvg_ref.tables.table import simplified


@dataclass(frozen=True)
class Vendor:
    """A layout. The user's own arguments outrank all of it."""

    name: str = "a table"
    headers: tuple[str, ...] = ()  # each a set of headers, split by commas, that identifies it
    names: Vocabulary = field(default_factory=dict)  # in place of the usual names of these roles
    sides: tuple[str, ...] = ()  # left and right, where the file no longer says
    prices_first: bool = False  # since its vols rest on a forward that it does not give
    vol_unit: str | None = None  # where the vols' sizes leave it open
    date_order: str | None = None  # where the dates leave it open
    no_value: tuple[str, ...] = ()  # what it writes for a missing vol
    strike_scale: int = 1  # strikes are multiplied by this
    prices_in_coin: bool = False  # that is, in units of the underlying
    title_spot: str | None = None  # patterns for the rows above the header, joined by tabs
    title_date: str | None = None
    file_expiry: str | None = None  # a pattern for the file's name
    heading: str | None = None  # a pattern for a row that describes the rows below it


VENDORS = (
    Vendor(
        "Cboe's quote table",
        headers=("Calls, Puts, Last Sale, Net", "Expiration Date, Calls, Strike, Puts"),
        prices_first=True,
        vol_unit="fraction",
        date_order="mdy",
        title_spot=r"(?:\tLast: *|\A[^\t\n]*\)\t)(\d[\d.,]*)",
        title_date=r"([A-Z][a-z]+ \d\d?,?\s\d{4}|\d\d? [A-Z][a-z]+ \d{4}"
        r"|\d{4}[-年]\d\d?[-月]\d\d?)",
    ),
    Vendor(
        "Yahoo's option chain",
        headers=("contractSymbol, impliedVolatility", "Contract Name, Implied Volatility"),
        vol_unit="fraction",
    ),
    Vendor(
        "NSE's option chain",
        headers=("LTP, Chng in OI",),
        sides=("Calls", "Puts"),
        prices_first=True,
        vol_unit="percent",
        file_expiry=r"option-chain-.*?(\d\d?-[A-Za-z]{3}-\d{4})",
    ),
    Vendor(
        "Deribit's option chain",
        headers=(
            *("instrument_name, mark_iv", "instrument_name, mark_price"),
            *("mark_iv, underlying_price", "Instrument, Mark, IV Bid"),
        ),
        names={
            "forward": ("underlying price",),
            "spot": ("index price", "estimated delivery price"),
            "date": ("timestamp",),
            "expiry": ("expiration", "expiration timestamp", "expiration date", "expiry date"),
        },
        vol_unit="percent",
        prices_in_coin=True,
    ),
    Vendor(
        "OptionMetrics' option prices",
        headers=("cp_flag, strike_price, best_offer", "cp_flag, strike_price, impl_volatility"),
        names={"ticker": ("secid",)},
        vol_unit="fraction",
        no_value=("-99.99",),
        strike_scale=1000,
    ),
    Vendor(
        "Bloomberg's option monitor",
        headers=("Strike, Ticker, IVM",),
        vol_unit="percent",
        heading=r"\((?P<days>\d+)d\); CSize(?:.*?; R (?P<rate>-?\d*\.?\d+))?"
        r"(?:.*?; (?:I?Fwd|FF) (?P<forward>[\d,]*\.?\d+))?",
    ),
)


def vendor_of(header: Iterable[str]) -> Vendor:
    """The vendor whose headers these are, or the plain layout."""
    names = set(map(simplified, header))
    for vendor in VENDORS:
        if any(names.issuperset(map(simplified, each.split(","))) for each in vendor.headers):
            return vendor
    return Vendor()
