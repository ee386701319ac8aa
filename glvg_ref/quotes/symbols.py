"""Option symbols, which spell a contract's root, expiry, kind and strike."""

import re
from typing import NamedTuple

from glvg_ref.tables.numerals import Stored

_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        # The OCC's: SPXW220610C03900000. Unpadded, the strike's unit depends on the vendor.
        r"(?:O:|\.)?(?P<root>[A-Z]+\d?) *(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d)(?P<kind>[CP])"
        r"(?:(?P<thousandths>\d{8})|[\d.]+)",
        # Cboe's until 2019: 11 Jan 1075.00 (SPXW1128A1075-E), where E is the exchange.
        r"[\w. ]*\((?P<root>[A-Z]+\d?)(?P<y>\d\d)(?P<d>\d\d)(?P<letter>[A-X])(?P<strike>[\d.]+)"
        r"(?P<exchange>-\w+)?\)",
        # Deribit's: BTC-3JUL30-9000-P, and XRP_USDC-3JUL30-0d625-C.
        r"(?P<root>[A-Z_]+)-(?P<d>\d\d?)(?P<m>[A-Z]{3})(?P<y>\d\d)-(?P<strike>[\d.dD]+)"
        r"-(?P<kind>[CP])(?:-USD[CT])?",
        # OKX's and Binance's: BTC-USD-300703-9000-P, and BTC-300703-9000-P.
        r"(?P<root>[A-Z]+(?:-USD)?)-(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d)-(?P<strike>[\d.]+)"
        r"-(?P<kind>[CP])",
        # Bloomberg's: SPX US 07/03/30 C90 Index.
        r"(?P<root>[\w/]+)(?: [A-Z]{2})? (?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d\d) (?P<kind>[CP])"
        r"(?P<strike>[\d.]+)(?: \w+)?",
    )
]


class Contract(NamedTuple):
    """What a symbol says, as the cells of the columns of these roles would say it."""

    root: str
    expiry: str
    kind: str
    strike: str


def contract(symbol: str) -> Contract | None:
    """The contract that a symbol names, if it is one.

    >>> contract("11 Jan 1075.00 (SPXW1128M1075-E)")
    Contract(root='SPXW-E', expiry='2011-01-28', kind='put', strike='1075')
    """
    match = next(filter(None, (form.fullmatch(symbol) for form in _FORMS)), None)
    if not match:
        return None
    parts = match.groupdict("")
    if "letter" in parts:  # A to L are the months of calls, and M to X those of puts
        is_put, month = divmod(ord(parts["letter"]) - ord("A"), 12)
        parts |= {"kind": "CP"[is_put], "m": str(month + 1)}
    if digits := parts.get("thousandths"):
        parts["strike"] = f"{int(digits[:5])}.{digits[5:]}"
    return Contract(
        parts["root"] + parts.get("exchange", ""),
        f"20{parts['y']}-{parts['m']:0>2}-{parts['d']:0>2}",
        "call" if parts["kind"] == "C" else "put",
        Stored(parts.get("strike", "").lower().replace("d", ".")),
    )
