"""One underlying for the file, and one root for each maturity."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.quotes.entries import LeftOut
from glvg_ref.tables import Row, Table
from glvg_ref.tables.numerals import is_number
from glvg_ref.tables.table import simplified

# SPXW, NDXP and SPXPM settle at the close, SPXQ at a quarter's end. AAPL1 was adjusted for a
# corporate action, and IBM-E is quoted on one exchange.
_ROOT = re.compile(
    r"(?P<stem>[A-Z]{3,}?(?=W|PM?|Q)|[A-Z]+)(?P<close>W|PM?|Q)?(?P<adjusted>\d)?(?P<exchange>-\w)?"
)
_FUTURE = re.compile(r"(?P<stem>\w+?)[FGHJKMNQUVXZ]\d\d?(?: \w+)?")  # ESM2: a month and a year
_TICKERS_SHOWN = 6


class _Listing(NamedTuple):
    """A root as it is quoted. Of two with one expiry, the lesser is preferred."""

    adjusted: bool
    settles_at_open: bool
    on_one_exchange: bool
    off_cboe: bool
    ticker: str


def of_one_underlying(
    table: Table, rows: list[Row], wanted: str | None, left_out: LeftOut
) -> list[Row]:
    """The rows of the ticker `wanted`, or else of the file's only underlying."""
    tickers = sorted({table.text(row, "ticker") for row in rows} - {""})
    if wanted is None:
        if (count := _count_underlyings(tickers)) > 1:
            raise InputError(
                f"{table.name}: {table.source('ticker')} holds {count} underlyings, "
                f"{_listed(tickers)}; choose one with --ticker"
            )
        return rows
    chosen = {t for t in tickers if wanted.upper() in (t.upper(), t.upper().partition("-")[0])}
    if rows and not chosen:
        found = f"only {_listed(tickers)}" if tickers else "and no column of tickers"
        raise InputError(f"--ticker: {table.name} has no {excerpt(wanted)}, {found}")
    left_out["another ticker"] += [r.number for r in rows if table.text(r, "ticker") not in chosen]
    return [row for row in rows if table.text(row, "ticker") in chosen]


def of_one_root(
    table: Table, rows: list[Row], maturity_of: Callable[[Row], Fraction], left_out: LeftOut
) -> list[Row]:
    """For each maturity, the rows of one root: two that share a date are different options.

    Maturities count whole days, so the root that settles at the close is the one that has them
    right. It gives way only if it has under half the other's rows, as in Yahoo's chains.
    """
    listings, ticker = [], next(filter(None, (table.text(row, "ticker") for row in rows)), "")
    for row in rows:
        ticker = table.text(row, "ticker") or ticker  # a blank cell repeats the one above
        listings.append(_listing(ticker, table.text(row, "am_settlement")))
    counts: dict[Fraction, Counter[_Listing]] = defaultdict(Counter)
    has_standard = not all(listing.adjusted for listing in listings)
    for row, listing in zip(rows, listings, strict=True):
        if not (listing.adjusted and has_standard):
            counts[maturity_of(row)][listing] += 1
    best = {
        maturity: min(each for each in count if 2 * count[each] >= max(count.values()))
        for maturity, count in counts.items()
    }
    kept = []
    for row, listing in zip(rows, listings, strict=True):
        if listing.adjusted and has_standard:
            left_out["an adjusted contract"].append(row.number)
        elif listing == (taken := best[maturity_of(row)]):
            kept.append(row)
        else:
            name = taken.ticker if taken.ticker != listing.ticker else "another root"
            left_out[f"{name} has the same expiry"].append(row.number)
    return kept


def names_underlyings(table: Table) -> bool:
    """Whether the `ticker` column names underlyings, and not their price or single options."""
    strikes = defaultdict(set)
    for row in table.rows:
        strikes[table.text(row, "ticker")].add(table.text(row, "strike"))
    strikes.pop("", None)
    if simplified(table.title("ticker")) == "underlying" and any(map(is_number, strikes)):
        return False
    return any(len(each) > 1 or not re.search(r"\d", name) for name, each in strikes.items())


def _count_underlyings(tickers: list[str]) -> int:
    def stems(form: re.Pattern[str]) -> set[str]:
        return {m["stem"] if (m := form.fullmatch(t.upper())) else t for t in tickers}

    return min(len(stems(_ROOT)), len(stems(_FUTURE)))


@lru_cache
def _listing(ticker: str, am_settlement: str) -> _Listing:
    root = _ROOT.fullmatch(ticker.upper())
    parts = root.groupdict() if root else {}
    at_open = am_settlement.startswith("1") if am_settlement else not parts.get("close")
    exchange = parts.get("exchange")
    return _Listing(
        bool(parts.get("adjusted")), at_open, bool(exchange), exchange != "-E", ticker.upper()
    )


def _listed(tickers: list[str]) -> str:
    more = ", ..." * (len(tickers) > _TICKERS_SHOWN)
    return ", ".join(map(excerpt, tickers[:_TICKERS_SHOWN])) + more
