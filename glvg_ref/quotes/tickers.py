"""One underlying for the file, and one root for each maturity."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.quotes.entries import LeftOut
from glvg_ref.tables import Row, Table

# SPXW, NDXP and SPXPM settle at the close, SPXQ at a quarter's end. AAPL1 was adjusted for a
# corporate action, or else is a weekly series. IBM-E is quoted on one exchange.
_ROOT = re.compile(
    r"(?P<stem>[A-Z]{3,}?(?=W|PM?|Q)|[A-Z]+)(?P<close>W|PM?|Q)?(?P<number>\d)?(?P<exchange>-\w)?"
)
_INDICES = ("SPX", "NDX", "RUT", "VIX", "XSP", "DJX", "MRUT")  # known to have several roots
_FUTURE = re.compile(r"(?P<stem>\w+?)[FGHJKMNQUVXZ]\d\d?(?: \w+)?")  # ESM2: a month and a year


class _Listing(NamedTuple):
    """A root as it is quoted. Of two with one expiry, the lesser is preferred."""

    numbered: bool
    settles_at_open: bool
    on_one_exchange: bool
    off_cboe: bool
    name: str


def of_one_underlying(
    table: Table, rows: list[Row], wanted: str | None, left_out: LeftOut, doubts: list[str]
) -> list[Row]:
    """The rows of the ticker or the root `wanted`, or else of the file's only underlying."""
    roles = [role for role in ("root", "ticker") if role in table]
    by_row = {role: _filled_down(table, role) for role in roles}
    names = {role: sorted({by_row[role][row.number] for row in rows} - {""}) for role in roles}
    if wanted is None:
        # Symbols with one root settle it, whatever a column of names says. Otherwise that decides.
        if roles and not ("root" in table.derived and count_underlyings(names["root"]) == 1):
            found = names[roles[-1]]
            if (count := count_underlyings(found, are_roots=roles == ["root"])) > 1:
                raise InputError(
                    f"{table.name}: {table.source(roles[-1])} holds {count} underlyings, "
                    f"{listed(found)}; choose one with `ticker`"
                )
            if count_underlyings(found) > 1:
                doubts.append(f"{listed(found)} are taken for one underlying; `ticker` chooses one")
        return rows
    for role in roles:
        if chosen := {n for n in names[role] if wanted.upper() in (n, n.partition("-")[0])}:
            left_out["another ticker"] += [
                r.number for r in rows if by_row[role][r.number] not in chosen
            ]
            return [row for row in rows if by_row[role][row.number] in chosen]
    if rows:
        others = f"only {listed(names[roles[-1]])}" if roles else "and no column of tickers"
        raise InputError(f"`ticker`: {table.name} has no {excerpt(wanted)}, {others}")
    return rows


def _filled_down(table: Table, role: str) -> dict[int, str]:
    """The name on each row. A blank cell repeats the one above."""
    names, name = {}, ""
    for row in table.rows:
        names[row.number] = name = table.text(row, role).upper() or name
    return names


def count_underlyings(names: Collection[str], are_roots: bool = False) -> int:
    """Alike names are different underlyings, unless they are roots of options on one of them."""

    def stem(name: str) -> str:
        if not (root := _ROOT.fullmatch(name)):
            return name
        if are_roots:
            bare = {re.sub(r"\d?(-\w)?$", "", each) for each in names}
            return root["stem"] if root["stem"] in bare else root["stem"] + (root["close"] or "")
        is_adjusted = name == f"{root['stem']}{root['number']}" and root["stem"] in names
        return root["stem"] if is_adjusted or root["stem"] in _INDICES else name

    futures = {found["stem"] if (found := _FUTURE.fullmatch(name)) else name for name in names}
    return min(len(set(map(stem, names))), len(futures))


def of_one_root(
    table: Table, groups: dict[Fraction, list[Row]], left_out: LeftOut, doubts: list[str]
) -> dict[Fraction, list[Row]]:
    """For each maturity, the rows of one root: two that share a date are different options.

    Such maturities count whole days, so the root that settles at the close has them right. It
    gives way only if it has under half the other's rows, as in Yahoo's chains. A numbered root is
    an adjusted contract if it shares any expiry with a plain one.
    """
    names = _filled_down(table, "root" if "root" in table else "ticker")
    listings = {
        row.number: _listing(names[row.number], table.text(row, "am_settlement"))
        for row in table.rows
    }
    counts = {T: Counter(listings[row.number] for row in rows) for T, rows in groups.items()}
    with_plain = [count for count in counts.values() if not all(each.numbered for each in count)]
    adjusted = {each for count in with_plain for each in count if each.numbered}
    kept = defaultdict(list)
    for maturity, rows in groups.items():
        count = {each: size for each, size in counts[maturity].items() if each not in adjusted}
        best = min((each for each in count if 2 * count[each] >= max(count.values())), default=None)
        if best and best.numbered and with_plain:
            doubts.append(f"{excerpt(best.name)} is kept, but may be an adjusted contract")
        for row in rows:
            if best is None or listings[row.number] in adjusted:
                left_out["an adjusted contract"].append(row.number)
            elif listings[row.number] == best:
                kept[maturity].append(row)
            else:
                winner = best.name if best.name != listings[row.number].name else "another root"
                left_out[f"{winner} has the same expiry"].append(row.number)
    return kept


@lru_cache
def _listing(name: str, am_settlement: str) -> _Listing:
    parts = root.groupdict() if (root := _ROOT.fullmatch(name)) else {}
    at_open = am_settlement.startswith("1") if am_settlement else not parts.get("close")
    exchange = parts.get("exchange")
    return _Listing(bool(parts.get("number")), at_open, bool(exchange), exchange != "-E", name)


def listed(names: list[str], most: int = 6) -> str:
    """The first few names, for a message."""
    return ", ".join(map(excerpt, names[:most])) + ", ..." * (len(names) > most)
