"""One option quote, and the quotes of one file."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, TypeAlias, TypeVar, overload

from glvg_ref.choices import one_of
from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import Number, brief, exact, positive
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.tables import Column

Kind: TypeAlias = Literal["call", "put"]
KINDS: tuple[Kind, ...] = ("call", "put")

_Item = TypeVar("_Item")


@dataclass(frozen=True, init=False)
class Quote:
    """A European option's implied volatility or price, held exactly.

    Give `implied_vol`, or `price` with `kind`; with neither, the middle of `bid_vol` and
    `ask_vol`, or else of `bid` and `ask`, is the quote. Bids and asks also confine a repair.
    Prices are present values unless `undiscounted`. `forward` and `discount` replace those
    that the rates imply, for the whole maturity. `row` is the quote's row in its file.
    `from_parity` names those of `forward` and `discount` that put-call parity gave, and that
    therefore yield to a caller's rates.

    >>> Quote("0.25", 100, bid_vol="0.19", ask_vol="0.21").implied_vol
    Fraction(1, 5)
    """

    maturity: Fraction
    strike: Fraction
    implied_vol: Fraction | None
    price: Fraction | None
    kind: Kind | None
    bid: Fraction | None
    ask: Fraction | None
    bid_vol: Fraction | None
    ask_vol: Fraction | None
    forward: Fraction | None
    discount: Fraction | None
    undiscounted: bool
    row: int | None = field(compare=False)
    from_parity: tuple[str, ...] = field(compare=False, repr=False)

    __repr__ = exact_repr

    def __init__(
        self,
        maturity: Number,
        strike: Number,
        implied_vol: Number | None = None,
        *,
        price: Number | None = None,
        kind: Kind | None = None,
        bid: Number | None = None,
        ask: Number | None = None,
        bid_vol: Number | None = None,
        ask_vol: Number | None = None,
        forward: Number | None = None,
        discount: Number | None = None,
        undiscounted: bool = False,
        row: int | None = None,
        from_parity: tuple[str, ...] = (),
    ) -> None:
        if implied_vol is not None and price is not None:
            raise InputError("price: give an implied_vol or a price, not both")
        prices, vols = _spread(bid, ask, ""), _spread(bid_vol, ask_vol, "_vol")
        if implied_vol is None and price is None:
            implied_vol = _middle(*vols)
            price = _middle(*prices) if implied_vol is None else None
        if implied_vol is None and price is None:
            raise InputError("implied_vol: a quote needs one, or a price, or a bid and an ask")
        if kind is None and (price, *prices) != (None, None, None):
            raise InputError('kind: a price needs one, "call" or "put"')
        vars(self).update(
            maturity=positive(maturity, "maturity"),
            strike=positive(strike, "strike"),
            implied_vol=_optional(implied_vol, "implied_vol"),
            price=_optional(price, "price"),
            kind=None if kind is None else one_of(kind, KINDS, "kind"),
            bid=prices[0],
            ask=prices[1],
            bid_vol=vols[0],
            ask_vol=vols[1],
            forward=_optional(forward, "forward"),
            discount=_optional(discount, "discount"),
            undiscounted=bool(undiscounted),
            row=row,
            from_parity=from_parity,
        )

    @property
    def place(self) -> str:
        """Which quote this is, for a message."""
        where = f"maturity {brief(self.maturity)}, strike {brief(self.strike)}"
        return where if self.row is None else f"row {self.row} ({where})"


@dataclass(frozen=True)
class Quotes(Sequence[Quote]):
    """The quotes of a file, in rising maturity and strike.

    `left_out` gives, for each reason, the rows that were not taken. `summary` says how the file
    was understood, and `notes` what was assumed. `warnings` are those of the notes that cast doubt
    on the quotes. `spot` is the file's own, if it has one. `reading` gives each column's role.
    `date` is the moment from which the maturities count, if they are those of expiry dates.
    """

    items: tuple[Quote, ...]
    left_out: Mapping[str, tuple[int, ...]]
    notes: tuple[str, ...]
    spot: Fraction | None
    summary: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    reading: tuple[Column, ...] = ()
    date: datetime.date | None = None

    __repr__ = exact_repr

    @overload
    def __getitem__(self, index: int) -> Quote: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Quote]: ...
    def __getitem__(self, index: int | slice) -> Quote | Sequence[Quote]:
        return self.items[index]

    def __iter__(self) -> Iterator[Quote]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)


def grouped(
    items: Iterable[_Item], key: Callable[[_Item], Fraction]
) -> dict[Fraction, list[_Item]]:
    """The items by their maturity or strike, in the order of first appearance."""
    groups = defaultdict(list)
    for item in items:  # a fraction's own hash takes ten times as long as that of its two parts
        groups[key(item).as_integer_ratio()].append(item)
    return {key(group[0]): group for group in groups.values()}


def _optional(value: Number | None, name: str) -> Fraction | None:
    return None if value is None else positive(value, name)


def _spread(
    bid: Number | None, ask: Number | None, suffix: str
) -> tuple[Fraction | None, Fraction | None]:
    low = None if bid is None else exact(bid, f"bid{suffix}")
    high = _optional(ask, f"ask{suffix}")
    if low is not None and low.numerator < 0:
        raise InputError(f"bid{suffix}: must not be negative, got {brief(low)}")
    if low is not None and high is not None and low > high:
        raise InputError(f"bid{suffix}: {brief(low)} is above the ask, {brief(high)}")
    return low, high


def _middle(bid: Fraction | None, ask: Fraction | None) -> Fraction | None:
    return None if bid is None or ask is None else (bid + ask) / 2
