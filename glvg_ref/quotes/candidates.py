"""For each role, the columns that may play it: by their headers, and by what their cells hold."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import TypeAlias

from glvg_ref.errors import InputError
from glvg_ref.quotes.dates import is_date, is_month, read_time, tenor
from glvg_ref.quotes.layout import LongTable
from glvg_ref.quotes.names import (
    CLOCKS,
    DOUBTFUL,
    FAINT,
    LABELS,
    UNITS,
    VALUE_ROLES,
    WEAK,
    Candidate,
    candidate,
    is_unknown,
)
from glvg_ref.quotes.quote import KINDS
from glvg_ref.quotes.request import Request
from glvg_ref.quotes.symbols import contract
from glvg_ref.tables import Column, Table
from glvg_ref.tables.headers import simplified
from glvg_ref.tables.numerals import is_number
from glvg_ref.tables.reading import stated_unit

Pool: TypeAlias = dict[str, list[Candidate]]
"""For each role its candidates, the best first."""

_CODE = re.compile(r"[+-]?\d(\.0)?|true|false|[a-z]", re.IGNORECASE)  # for a call or a put
_SAMPLE = 1000  # rows; enough to tell what most rows hold


def pools(long: LongTable, request: Request) -> list[Pool]:
    """One pool, or several where the file can be taken in ways that must not be mixed.

    Those are the namings of its layout, and snapshots such as `bid_1545` and `bid_eod`. The pools
    that agree best with the user's own columns are kept.
    """
    found = []
    for naming in long.namings:
        own = (_judged(long, number, name, request) for number, name in enumerate(naming, 1))
        for group in _snapshots([*filter(None, own), *long.implied]):
            agreed = sum(request.columns.get(each.role) == each.number - 1 for each in group)
            found.append((agreed, _pool(long.table, naming, group, request)))
    most = max(agreed for agreed, _ in found)
    return [pool for agreed, pool in found if agreed == most]


def texts(table: Table, column: Column) -> frozenset[str]:
    """What a column's cells say, without the blanks."""
    return table.texts(column.number - 1)


def numbers(table: Table, column: Column, every: bool = False) -> list[Fraction]:
    """A column's numbers as they stand, with 0 for any other cell: a sample, or on `every` row."""
    alone = table.under([replace(column, role="value", unit=None)])
    # The step is odd, so that where calls and puts alternate, the sample holds both.
    rows = table.rows[:: 1 if every else len(table.rows) // _SAMPLE | 1]
    found = [Fraction(0)] * len(rows)
    for index, row in enumerate(rows):
        with suppress(InputError):  # it comes again if the column is read
            found[index] = alone.number(row, "value") or found[index]
    return found


def holds_dates(table: Table, column: Candidate) -> bool:
    """Whether a column holds dates. Under `maturity` and a unit, 45000 is a count and no date."""
    counts = column.role == "maturity" and column.unit
    return any(is_date(text) and not (counts and is_number(text)) for text in texts(table, column))


def _snapshots(found: list[Candidate]) -> Iterator[list[Candidate]]:
    """The candidates, once for each of the words that tell rival bids or vols apart."""
    suffixes: set[tuple[str, ...]] = set()
    for role in VALUE_ROLES:
        rivals = {each.unknown for each in found if each.role == role and each.rank <= DOUBTFUL}
        if len(rivals) > 1 and all(rivals):
            suffixes |= rivals
    for kept in sorted(suffixes) or [()]:
        others = {word for suffix in suffixes for word in suffix} - set(kept)
        yield [each for each in found if others.isdisjoint(each.unknown)]


def _pool(table: Table, naming: list[str], group: list[Candidate], request: Request) -> Pool:
    pool: Pool = defaultdict(list)
    for role, index in request.columns.items():
        if index is not None:
            is_own = role in UNITS and index < table.width
            unit = stated_unit(naming[index], UNITS[role]) if is_own else None
            header = table.header[index]
            pool[role] = [Candidate(index + 1, header, role, unit, "your choice", is_chosen=True)]

    def order(column: Candidate) -> tuple[int, ...]:
        """A column that was added comes after those that the table itself names."""
        is_added = column.number > table.width
        return max(column.rank, WEAK * is_added), is_added, len(column.unknown), column.place

    for each in sorted(group, key=order):
        # What the symbols or the headings say still checks a column that the user chose.
        is_witness = each.number > table.width and request.columns.get(each.role) is not None
        is_open = each.role not in request.columns or is_witness
        if is_open and each.number - 1 not in request.columns.values():
            pool[each.role].append(each)
    return dict(pool)


def _judged(long: LongTable, number: int, name: str, request: Request) -> Candidate | None:
    """A column's role by its name, unless its cells speak against that or for another."""
    table, header = long.table, long.table.header[number - 1]
    if role := long.vendor.roles.get(simplified(name)):
        return Candidate(number, header, role, None, long.vendor.name)
    found, cells = candidate(number, header, name), texts(table, Column(number, header))
    if found is None or found.rank == FAINT:
        role = _role_by_cells(name, cells, request)
        found = Candidate(number, header, role, None, "its cells", WEAK, 10**6) if role else found
    elif simplified(name) in ("underlying", "stock") and cells and all(map(is_number, cells)):
        found = replace(found, role="spot", rank=DOUBTFUL)
    if found is None or _is_volume(table, found) or not _holds_its_role(table, found, cells):
        return None
    return found


def _role_by_cells(name: str, cells: frozenset[str], request: Request) -> str | None:
    """The role of a column with no known name: it says call and put, or what the user asks for."""
    if len(cells) < 2:
        return None
    are_labels = all(simplified(text) in LABELS for text in cells)  # stops at the first number
    if are_labels and {LABELS[simplified(text)] for text in cells} == set(KINDS):
        return "kind"
    if request.ticker and request.ticker.upper() in map(str.upper, cells):
        return "ticker"
    return "date" if request.date in cells and is_unknown(name) else None


def _holds_its_role(table: Table, column: Candidate, cells: frozenset[str]) -> bool:
    """Whether the cells suit the role. A fault under a plain name is for the user to mend."""
    role = column.role
    if role in ("kind", "side"):
        labels = [simplified(text) in LABELS for text in cells]
        if role == "side":
            return 2 * sum(labels) > len(labels)
        return any(labels) or (len(cells) == len(KINDS) and all(map(_CODE.fullmatch, cells)))
    if role in ("ticker", "root"):  # and not the names of single options
        are_few = 2 * len(cells) < len(table.rows) or not all(
            re.search(r"\d", text) for text in cells
        )
        return are_few and not any(map(contract, cells))
    if column.rank in (DOUBTFUL, FAINT) or role.endswith("time"):
        are_zero = [not text.strip("0.,") for text in cells]  # as in a column left unfilled
        is_filled = not all(are_zero) and (role in VALUE_ROLES or not any(are_zero))
        return is_filled and all(_suits(role, text) for text in cells)
    if role == "date" or (cells and simplified(column.header).removesuffix("s") in KINDS):
        return any(_suits(role, text) for text in cells)  # Calls may hold their symbols
    return True


def _suits(role: str, text: str) -> bool:
    if role in CLOCKS:
        return bool(is_number(text) or is_date(text) or tenor(text))
    if role == "date" or role.endswith("time"):
        return (is_date(text) and not is_month(text)) or bool(role != "date" and read_time(text))
    return is_number(text)


def _is_volume(table: Table, column: Candidate) -> bool:
    """Whether a column called Vol counts contracts, and is no vol in percent.

    It is whole, and it stands beside an open interest or mostly jumps by a third from row to row.
    """
    if column.unit or not re.search(r"\bvol(\.1)?$", column.header, re.I):
        return False
    has_prices = any(re.search("bid|last|price", name, re.I) for name in table.header)
    has_interest = any(re.search(r"\boi\b|open.?int", name, re.I) for name in table.header)
    if not (has_prices or has_interest):
        return False
    counts = numbers(table, column, every=True)
    if any(count.denominator > 1 for count in counts):
        return False
    jumps = [4 * min(pair) <= 3 * max(pair) for pair in pairwise(counts)]
    return has_interest or 2 * sum(jumps) > len(jumps)
