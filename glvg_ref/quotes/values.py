"""What the columns of values hold: vols or prices, of calls or puts, in which unit."""

import re
from collections.abc import Iterator
from fractions import Fraction
from statistics import median_low

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.quotes.names import LABELS, PRICE_ROLES, VOL_ROLES
from glvg_ref.quotes.quote import KINDS
from glvg_ref.quotes.vendors import Vendor
from glvg_ref.tables import Row, Table
from glvg_ref.tables.numerals import not_finite, plain
from glvg_ref.tables.table import simplified

PERCENT = re.compile(r"%|pct|percent", re.IGNORECASE)

_UNDISCOUNTED = re.compile(r"undiscounted|fv\b", re.IGNORECASE)
_TRADED = re.compile(r"last|close|ltp", re.IGNORECASE)
PRICE_FIELDS = ("price", "bid", "ask")
_VOL_FIELDS = ("implied_vol", "bid_vol", "ask_vol")
_PLACEHOLDER = Fraction(1, 10**5)  # Yahoo's "no vol", where others write 0
_ROUNDING = Fraction(1, 10**12)  # which that number picks up in a float

# Vols below these are fractions: markets have few above 250%, and none above 1000%. Vols above
# them are percentages: markets have few below 5%, and none below 1%.
_FRACTION_MEDIAN, _FRACTION_MAX = Fraction(5, 2), 10
_PERCENT_MEDIAN, _PERCENT_MIN = 5, 1


class ValueColumns:
    """Maps the table's columns to the fields of a `Quote`, and reads them.

    Vols are taken where a table has both vols and prices, unless `values` asks for prices.
    """

    def __init__(
        self, table: Table, values: str | None, vol_unit: str | None, vendor: Vendor
    ) -> None:
        self._table, self._no_value = table, vendor.no_value
        has_bids = any(role in table for role in ("bid", "call_bid", "put_bid"))
        if vendor.prices_first and has_bids and not table.chosen & {*VOL_ROLES}:
            values = values or "price"
        self._label_roles = [role for role in ("kind", "side") if holds_labels(table, role)]
        self._kind = values if values in KINDS else None
        self._columns = self._assign(values)
        pairs = [pair for fields in self._columns.values() for pair in fields.items()]
        vol_roles = list(dict.fromkeys(role for name, role in pairs if name in _VOL_FIELDS))
        price_roles = [role for name, role in pairs if name in PRICE_FIELDS]
        labels = [role for role in self._label_roles if role != "kind" or len(self._columns) == 1]
        self.roles = list(dict.fromkeys([*vol_roles, *price_roles, *labels]))
        self.has_vols = bool(vol_roles)
        self.undiscounted = any(_UNDISCOUNTED.search(table.title(role)) for role in price_roles)
        unit = vol_unit or _vol_unit(table, vol_roles, vendor.vol_unit)
        self.in_percent = self.has_vols and unit == "percent"

    def of(self, row: Row) -> Iterator[tuple[str | None, str, dict[str, Fraction]]]:
        """For each option on the row: its kind, its side (bid, mid or ask) and its fields."""
        labels = self._labels(row)
        side = next((label for label in labels if label not in KINDS), "mid")
        for kind, columns in self._columns.items():
            cells = {name: self._number(row, name, role) for name, role in columns.items()}
            fields = {name: value for name, value in cells.items() if value is not None}
            yield self._kind_of(row, kind, labels), side, fields

    def _kind_of(self, row: Row, by_header: str | None, labels: list[str]) -> str | None:
        """The row's own type outranks a guess from a header such as PBid, but not the word Put."""
        by_row = next((label for label in labels if label in KINDS), None)
        if by_row is None or len(self._columns) > 1:
            return by_header or by_row or self._kind
        if by_header and by_header != by_row:
            for role in self._columns[by_header].values():
                if by_header in self._table.title(role).lower() or role in self._table.chosen:
                    raise InputError(
                        f"{self._table.place(row, role)} holds a {by_header}, "
                        f"but the row says {by_row}"
                    )
        return by_row

    def _number(self, row: Row, name: str, role: str) -> Fraction | None:
        if name in _VOL_FIELDS and self._table.text(row, role) in self._no_value:
            return None
        value = _value(self._table, row, role)
        if name == "implied_vol" and _is_placeholder(value):
            return None
        if value is not None and value < 0:
            raise InputError(
                f"{self._table.place(row, role)}: {excerpt(self._table.text(row, role))} "
                "is negative"
            )
        if value and name in PRICE_FIELDS and _has_percent_sign(self._table, row, role):
            raise InputError(
                f"{self._table.place(row, role)}: a price cannot be in percent; "
                "if these are vols, say so with --values vol"
            )
        if value and name in _VOL_FIELDS and self.in_percent:
            return value if _has_percent_sign(self._table, row, role) else value / 100
        return value

    def _labels(self, row: Row) -> list[str]:
        labels = []
        for role in self._label_roles:
            if text := self._table.text(row, role):
                if simplified(text) not in LABELS:
                    raise InputError(
                        f"{self._table.place(row, role)}: {excerpt(text)} is not call, put, bid, "
                        "mid or ask"
                    )
                labels.append(LABELS[simplified(text)])
        return labels

    def _assign(self, values: str | None) -> dict[str | None, dict[str, str]]:
        """For each kind with columns of its own, or else for None: the role behind each field."""
        table = self._table
        if values is None and table.chosen & {"price", *KINDS} and not table.chosen & {*VOL_ROLES}:
            values = "price"
        vols = {} if values not in (None, "vol") else self._present(_VOL_FIELDS, _VOL_FIELDS)
        by_kind: dict[str | None, dict[str, str]] = {}
        for kind in KINDS:
            own = self._present(PRICE_FIELDS, (kind, f"{kind}_bid", f"{kind}_ask"))
            if values in (None, "vol"):
                own |= vols | self._present(("implied_vol",), (f"{kind}_vol",))
            if own.items() - vols.items() and self._kind in (None, kind):
                by_kind[kind] = self._without_spare_price(own)
        if any(fields != vols for fields in by_kind.values()):
            return by_kind
        return {None: self._without_spare_price(self._shared(values, vols))}

    def _shared(self, values: str | None, vols: dict[str, str]) -> dict[str, str]:
        """The columns of a table whose rows each hold one option."""
        table = self._table
        prices = self._present(PRICE_FIELDS, PRICE_FIELDS)
        as_vols = self._present(_VOL_FIELDS, PRICE_FIELDS)
        has_kind = self._kind or any(k in KINDS for row in table.rows for k in self._labels(row))
        if vols and prices and self._brackets_the_vol():
            return as_vols | vols
        if vols:
            return (prices if has_kind else {}) | vols
        if not prices:
            wanted = "implied_vol" if values in (None, "vol") else "price"
            raise table.missing(wanted, "implied vols or prices" if values is None else None)
        first = next(iter(prices.values()))
        if values == "vol" or (values is None and _has_percent_sign(table, table.rows[0], first)):
            return as_vols
        if not has_kind:
            raise InputError(
                f"{table.name}: column {excerpt(table.title(first))} may hold vols, call prices "
                "or put prices; settle it with --values vol, --values call or --values put"
            )
        return prices

    def _brackets_the_vol(self) -> bool:
        """Whether a plain bid and ask are vols: they enclose the implied vol on most rows."""
        table, roles = self._table, ("bid", "implied_vol", "ask")
        triples = ([_value(table, row, role) or 0 for role in roles] for row in table.rows)
        return 2 * sum(0 < bid <= vol <= ask for bid, vol, ask in triples) > len(table.rows)

    def _without_spare_price(self, fields: dict[str, str]) -> dict[str, str]:
        """A price gives way to a vol, and a last trade to a bid and an ask."""
        role, names = fields.get("price"), fields.keys()
        if role is None:
            return fields
        traded = role not in self._table.chosen and _TRADED.search(self._table.title(role))
        has_vol = "implied_vol" in names or {"bid_vol", "ask_vol"} <= names
        if has_vol or (traded and {"bid", "ask"} <= names):
            return {name: role for name, role in fields.items() if name != "price"}
        return fields

    def _present(self, names: tuple[str, ...], roles: tuple[str, ...]) -> dict[str, str]:
        return {name: role for name, role in zip(names, roles, strict=True) if role in self._table}


def has_values(table: Table) -> bool:
    """Whether the table names any column of vols or prices."""
    return any(role in table for role in (*VOL_ROLES, *PRICE_ROLES))


def holds_labels(table: Table, role: str) -> bool:
    """Whether a `kind` or `side` column says call, put, bid, mid or ask anywhere."""
    return role in table and any(simplified(table.text(row, role)) in LABELS for row in table.rows)


def _value(table: Table, row: Row, role: str) -> Fraction | None:
    """A cell's number. NaN is a side that was not quoted, but a fault in the one value of a row."""
    if role not in ("implied_vol", "price") and str(not_finite(table.text(row, role))) == "nan":
        return None
    return table.number(row, role)


def _is_placeholder(vol: Fraction | None) -> bool:
    return vol is not None and (vol == 0 or abs(vol - _PLACEHOLDER) < _ROUNDING)


def _has_percent_sign(table: Table, row: Row, role: str) -> bool:
    return plain(table.text(row, role)).endswith("%")


def _vol_unit(table: Table, roles: list[str], usual: str | None) -> str:
    """`percent` or `fraction`, for the vols that carry no percent sign of their own."""
    cells = [
        (value, row, role)
        for role in roles
        for row in table.rows
        if (value := _value(table, row, role))
        and value > 0
        and not _is_placeholder(value)
        and not _has_percent_sign(table, row, role)
    ]
    if not cells:
        return "fraction"
    sizes = [value for value, _, _ in cells]
    typical = median_low(sizes)
    declared = any(PERCENT.search(table.title(role)) for role in roles)
    large, all_large = typical >= _PERCENT_MEDIAN, min(sizes) > _PERCENT_MIN
    if declared and max(sizes) > _PERCENT_MIN:
        return "percent"
    if not declared and large and all_large and max(sizes) <= 100 * _FRACTION_MAX:
        return "percent"
    if not declared and typical <= _FRACTION_MEDIAN and max(sizes) <= _FRACTION_MAX:
        return "fraction"
    if usual:
        return usual
    _, row, role = (min if large and not all_large else max)(cells, key=lambda cell: cell[0])
    raise InputError(
        f"{table.place(row, role)}: {excerpt(table.text(row, role))} may be a vol in percent or a "
        "fraction; settle it with --vol-unit percent or --vol-unit fraction"
    )
