"""One underlying for the file, and one root for each maturity."""

import re
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction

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
_TICKERS_SHOWN = 6


def of_one_underlying(
    table: Table,
    rows: list[Row],
    maturity_of: Callable[[Row], Fraction],
    wanted: str | None,
    left_out: LeftOut,
) -> list[Row]:
    """The rows of the ticker `wanted`, or else of the file's only underlying."""
    named = names_underlyings(table)
    tickers = [table.text(row, "ticker") if named else "" for row in rows]
    if wanted is not None:
        chosen = [wanted.upper() in (t.upper(), t.upper().partition("-")[0]) for t in tickers]
        if rows and not any(chosen):
            found = f"only {_listed(tickers)}" if named else "no column of tickers"
            raise InputError(f"--ticker: {table.name} has no {excerpt(wanted)}, {found}")
        left_out["another ticker"] += [r.number for r, c in zip(rows, chosen, strict=True) if not c]
        rows = [row for row, keep in zip(rows, chosen, strict=True) if keep]
        tickers = [table.text(row, "ticker") for row in rows]
    roots = {ticker: _ROOT.fullmatch(ticker.upper()) for ticker in set(tickers) - {""}}
    stems = {match["stem"] if match else ticker for ticker, match in roots.items()}
    if len(stems) > 1 and not _are_futures(roots):
        raise InputError(
            f"{table.name}: {table.source('ticker')} holds {len(stems)} underlyings, "
            f"{_listed(tickers)}; choose one with --ticker"
        )
    ranks = {ticker: _rank(match) for ticker, match in roots.items()}
    listed, listings = defaultdict(set), []
    for row, ticker in zip(rows, tickers, strict=True):
        at_open = table.text(row, "am_settlement") == "1"
        listings.append((*ranks.get(ticker, _rank(None)), at_open, ticker.upper()))
        if ticker or not roots:
            listed[maturity_of(row)].add(listings[-1])
    standard = not all(rank[0] for rank in ranks.values())
    best, kept = {maturity: min(each) for maturity, each in listed.items()}, []
    for row, listing in zip(rows, listings, strict=True):
        first = best.get(maturity_of(row), listing)
        if listing[0] and standard:
            left_out["an adjusted contract"].append(row.number)
        elif listing == first or (roots and not listing[-1]):
            kept.append(row)
        else:
            winner = first[-1] if first[-1] != listing[-1] else "a PM-settled root"
            left_out[f"{winner} has the same expiry"].append(row.number)
    return kept


def names_underlyings(table: Table) -> bool:
    """Whether the `ticker` column names underlyings, and not their price or single options."""
    if "ticker" not in table:
        return False
    strikes = defaultdict(set)
    for row in table.rows:
        strikes[table.text(row, "ticker")].add(table.text(row, "strike"))
    if simplified(table.title("ticker")) == "underlying" and any(map(is_number, strikes)):
        return False
    return (
        not all(len(each) == 1 and re.search(r"\d", name) for name, each in strikes.items() if name)
        or len(strikes) == 1
    )


def _are_futures(roots: dict[str, re.Match[str] | None]) -> bool:
    """ESM2 and ESU2 are one underlying: they differ only in the month's letter and the year."""
    matches = [re.fullmatch(r"(\w+?)[FGHJKMNQUVXZ]\d{1,2}( \w+)?", ticker) for ticker in roots]
    return all(matches) and len({match[1] for match in matches if match}) == 1


def _rank(root: re.Match[str] | None) -> tuple[bool, bool, bool, bool]:
    """Least for a standard contract that settles at the close, on all exchanges or Cboe."""
    parts = root.groupdict() if root else {}
    exchange = parts.get("exchange")
    return bool(parts.get("adjusted")), not parts.get("close"), bool(exchange), exchange != "-E"


def _listed(tickers: list[str]) -> str:
    names = sorted(set(tickers) - {""})
    return ", ".join(map(excerpt, names[:_TICKERS_SHOWN])) + ", ..." * bool(names[_TICKERS_SHOWN:])
