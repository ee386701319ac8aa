"""A reading, tested against the columns that it leaves unused."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from statistics import median

from glvg_ref.quotes.candidates import numbers
from glvg_ref.quotes.checks import Finding
from glvg_ref.quotes.contents import Contents
from glvg_ref.quotes.dates import is_date, tenor
from glvg_ref.quotes.entries import Entry
from glvg_ref.quotes.names import is_unknown
from glvg_ref.quotes.price_checks import parity_forward, smiles_of
from glvg_ref.quotes.proposals import Proposal
from glvg_ref.quotes.tickers import count_underlyings, listed
from glvg_ref.tables import Column
from glvg_ref.tables.headers import simplified
from glvg_ref.tables.numerals import double, is_blank, is_number
from glvg_ref.tables.table import cell

# Text that sorts the options of one underlying, by its header or by its cells.
_SORTING_HEADER = re.compile(
    "exch|venue|style|source|comment|note|remark|flag|status|money|settle|cycle|series"
    "|type|tenor|term|bucket|month|expir|cond|qual|liquid|label|session"
)
_SORTING_CELL = re.compile(
    r"true|false|yes|no|[ioa]tm|[ap]m|(week|month|quarter)l(y|ys|ies)|std|standard|leaps?"
    r"|american|european|near|next|mid|far|front|back|short|long|calls?|puts?|bid|ask|[cp]"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\d*"
)
_FEW_CODES = 8  # more numbers or dates than this are data, and no labels
_OTHER_FORWARD = 1.02  # as much as an underlying moves during a download
_ROUGH, _LEAST_JUMP = 1.5, 0.05  # see `_are_two_smiles`; the second is relative to the vols
_NEAR_THE_PRICE = 1.25  # a factor that holds most stale trades, and few columns of other things


def against_unused_columns(contents: Contents, proposal: Proposal) -> Iterator[Finding]:
    """No unused column may split the rows into underlyings, or hold a better price."""
    table, request = contents.table, contents.request
    used = {column.number for column in proposal.roles.values()}
    own = enumerate(table.header[: table.width], 1)
    unused = [Column(number, header) for number, header in own if number not in used]
    if not request.duplicates and request.columns.get("ticker", 0) is not None:
        for column in unused:
            yield from _splits(contents, column)
    price = proposal.roles.get("price")
    if price and not price.is_chosen and not proposal.roles.keys() & {"bid", "implied_vol"}:
        for left, right in pairwise(each for each in unused if is_unknown(each.header)):
            rows = list(zip(*(numbers(table, each) for each in (left, price, right)), strict=True))
            near = [1 / _NEAR_THE_PRICE < a / b < _NEAR_THE_PRICE for a, b, _ in rows if b]
            tight = [a < c < a * _NEAR_THE_PRICE for a, _, c in rows]
            if 2 * min(sum(near), sum(tight)) > len(rows):
                text = f"{table.name}: {left.name} and {right.name} look like a bid and an ask"
                advice = f"name them, or else {price.name} as the price, in `columns`"
                yield Finding("contradiction", text, advice)


def _splits(contents: Contents, column: Column) -> Iterator[Finding]:
    table, groups = contents.table, contents.rows.values()
    labels = {row.number: cell(row, column.number - 1) for rows in groups for row in rows}
    names = sorted(set(labels.values()))
    if not 1 < len(names) <= len(labels) / 2 or any(map(is_blank, names)):
        return
    if all(_SORTING_CELL.fullmatch(simplified(name)) for name in names):
        return
    are_dates, are_numbers = all(map(is_date, names)), any(map(is_number, names))
    is_code = is_unknown(column.header) or re.search("(?i)stock|code|id$", column.header)
    if (are_dates or are_numbers) and (len(names) > _FEW_CODES or not (are_dates or is_code)):
        return
    role = "date" if are_dates else "ticker"
    text = f"{table.name}: {column.name} splits the quotes into {listed(names)}"
    advice = (
        f'to choose one, give `columns={{"{role}": "{column.number}"}}` and `{role}`; if they '
        'belong together, give `columns={"ticker": "none"}`'
    )
    parts: dict[object, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for entry in contents.entries:
        parts[entry.maturity][labels[entry.row]].append(entry)
    mixed = [each.values() for each in parts.values() if len(each) > 1]
    if 2 * sum(_are_two_smiles(contents, each) for each in mixed) > len(mixed):
        yield Finding("contradiction", text, advice)
    # Where each maturity has one label, only the names can tell.
    are_names = not (are_dates or are_numbers or all(map(tenor, names)))
    sorts = _SORTING_HEADER.search(simplified(column.header)) or all(len(n) == 1 for n in names)
    if are_names and not (mixed or sorts) and count_underlyings(names, are_roots=True) > 1:
        are_tickers = all(name.isalpha() and name.isupper() for name in names)
        yield Finding("contradiction" if are_tickers else "doubt", text, advice)


def _are_two_smiles(contents: Contents, parts: Iterable[list[Entry]]) -> bool:
    """Whether the parts of one maturity differ in their forwards, or their vols jump between them.

    Along one smile the vols rise and fall little more than along its parts together. Two smiles
    that are mixed zigzag, or have a cliff where they meet.
    """
    forwards, curves = [], []
    for entries in parts:
        options = next(iter(smiles_of(entries).values()), [])
        forwards.append(parity_forward(options))
        vols = {double(each.strike): double(each.fields.get("implied_vol")) for each in entries}
        if not any(vols.values()) and (level := forwards[-1] or double(contents.spot)):
            outside = [each for each in options if (each.strike > level) == (each.kind == "call")]
            vols = {each.strike: each.deviation(each.mid, level) for each in outside}
        curves.append([point for point in vols.items() if point[1]])
    if (known := list(filter(None, forwards))) and max(known) > _OTHER_FORWARD * min(known):
        return True
    curves = [curve for curve in curves if len(curve) > 2]  # fewer points have no shape
    if not (whole := [point for curve in curves for point in curve]):
        return False
    allowed = _ROUGH * sum(map(_variation, curves)) + _LEAST_JUMP * median(v for _, v in whole)
    return _variation(whole) > allowed


def _variation(points: list[tuple[float, float]]) -> float:
    return sum(abs(right - left) for (_, left), (_, right) in pairwise(sorted(points)))
