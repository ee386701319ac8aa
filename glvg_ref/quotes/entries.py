"""From the options that rows describe to quotes: bids and asks joined, repeats merged."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import brief

LeftOut: TypeAlias = defaultdict[str, list[int]]

_SPREADS = {"implied_vol": ("bid_vol", "ask_vol"), "price": ("bid", "ask")}


@dataclass(frozen=True)
class Entry:
    """One option on one row. `fields` are those of `Quote`; `side` is bid, mid or ask.

    `spare` is a price beside a vol, after its kind. It serves only to check the vol.
    """

    row: int
    maturity: Fraction
    strike: Fraction
    kind: str | None
    side: str
    fields: dict[str, Fraction]
    spare: tuple[str, Fraction] | None = None

    @property
    def prices(self) -> tuple[str, Fraction, Fraction] | None:
        """The kind, and the bid and the ask, or else the one price twice."""
        bid, ask, price = map(self.fields.get, ("bid", "ask", "price"))
        if self.kind and bid and ask:
            return self.kind, bid, ask
        kind, price = self.spare or (self.kind, price)
        return (kind, price, price) if kind and price else None


def usable(entries: Iterable[Entry], left_out: LeftOut) -> Iterator[Entry]:
    """The entries that give a vol or a price. The others are noted under their reasons."""
    for entry in entries:
        if reason := _why_unusable(entry.fields):
            left_out[reason].append(entry.row)
        else:
            yield entry


def nothing_left(name: str, left_out: LeftOut) -> InputError:
    """The error for a table whose rows were all left out."""
    counts = ", ".join(f"{len(rows)} ({reason})" for reason, rows in left_out.items() if rows)
    return InputError(f"{name}: no quote is left; left out: {counts}")


def _why_unusable(fields: dict[str, Fraction]) -> str | None:
    for bid, ask in _SPREADS.values():
        if fields.get(bid) == 0 or (ask in fields and not fields.keys() & {bid, *_SPREADS}):
            return "no bid"
        if fields.get(ask) == 0 or (bid in fields and not fields.keys() & {ask, *_SPREADS}):
            return "no ask"
        if bid in fields and ask in fields and fields[bid] > fields[ask]:
            return "bid above ask"
    if fields.get("price") == 0:
        return "a price of zero"
    return None if fields else "no vol or price"


def merged(entries: Iterable[Entry], rule: str | None, left_out: LeftOut) -> list[Entry]:
    """One entry for each option and side. `rule` settles repeats that differ."""
    groups = defaultdict(list)
    for entry in entries:
        place = entry.maturity.as_integer_ratio(), entry.strike.as_integer_ratio()  # quick to hash
        groups[place, entry.kind, entry.side].append(entry)
    result = []
    for first, *others in groups.values():
        rival = next((entry for entry in others if entry.fields != first.fields), None)
        if rival and rule is None:
            raise InputError(
                f"rows {first.row} and {rival.row} give different quotes for maturity "
                f"{brief(first.maturity)}, strike {brief(first.strike)}; settle it with "
                "`duplicates`: first, last or mean"
            )
        if rival and rule == "last":
            first, others = others[-1], [first, *others[:-1]]
        if rival and rule == "mean":
            first = replace(first, fields=_means([first, *others]))
        if others:
            left_out["a duplicate"] += [entry.row for entry in others]
        result.append(first)
    return result


def _means(entries: list[Entry]) -> dict[str, Fraction]:
    columns = defaultdict(list)
    for entry in entries:
        for name, value in entry.fields.items():
            columns[name].append(value)
    return {name: sum(values, Fraction(0)) / len(values) for name, values in columns.items()}


def joined(entries: list[Entry], left_out: LeftOut) -> list[Entry]:
    """Turn rows of bids and rows of asks into the spreads of the mids of their maturity.

    Where the sides have their own strikes, vols are interpolated linearly in strike, and for one
    more gap beyond each end. A maturity with no mids is quoted at the strikes of its bids.
    """
    if all(entry.side == "mid" for entry in entries):
        return entries
    return list(usable(_joined(entries, left_out), left_out))


def _joined(entries: list[Entry], left_out: LeftOut) -> Iterator[Entry]:
    groups: dict[object, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for entry in sorted(entries, key=lambda entry: entry.strike):
        groups[entry.maturity, entry.kind][entry.side].append(entry)
    for sides in groups.values():
        if not sides["mid"] and not sides["bid"]:
            left_out["no bid"] += [entry.row for entry in sides["ask"]]
        for entry in sides["mid"] or sides["bid"]:
            fields = dict(entry.fields)
            for measure in entry.fields.keys() & _SPREADS.keys():
                mid = fields[measure] if entry.side == "mid" else fields.pop(measure)
                for name, side, keep in zip(
                    _SPREADS[measure], ("bid", "ask"), (min, max), strict=True
                ):
                    if (value := _value_at(sides[side], entry.strike, measure)) is not None:
                        fields[name] = keep(value, mid) if entry.side == "mid" and value else value
            yield replace(entry, side="mid", fields=fields)


def _value_at(entries: list[Entry], strike: Fraction, measure: str) -> Fraction | None:
    index = bisect_left(entries, strike, key=lambda entry: entry.strike)
    if index < len(entries) and entries[index].strike == strike:
        return entries[index].fields.get(measure)
    if measure != "implied_vol" or len(entries) < 2:
        return None
    index = min(max(index, 1), len(entries) - 1)
    left, right = entries[index - 1 : index + 1]
    share = (strike - left.strike) / (right.strike - left.strike)
    if not (left.fields.get(measure) and right.fields.get(measure) and -1 <= share <= 2):
        return None
    return max(left.fields[measure] * (1 - share) + right.fields[measure] * share, Fraction(0))
