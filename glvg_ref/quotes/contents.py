"""Applying a reading: what a table holds under it. Nothing is guessed here."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from statistics import median_low

from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_KNOTS, MAX_MATURITIES
from glvg_ref.numerics.exact import excerpt, positive
from glvg_ref.quotes.entries import Entry, LeftOut
from glvg_ref.quotes.maturities import Maturities
from glvg_ref.quotes.names import FIELDS, LABELS, VALUE_ROLES, VOL_ROLES, role_for
from glvg_ref.quotes.quote import KINDS
from glvg_ref.quotes.request import Request
from glvg_ref.quotes.tickers import of_one_root, of_one_underlying
from glvg_ref.tables import Row, Table
from glvg_ref.tables.headers import simplified
from glvg_ref.tables.numerals import double, has_percent_sign, is_blank, not_finite

_NO_VOL = re.compile(r"-(1|9{2,}(\.9+)?)(\.0+)?")  # what vendors write for none: -1, -99.99, -999
_LIKE_A_SYMBOL = re.compile(r"^\w+-\w+-[\w.]+-[CP]$|\d{6}[CP]\d+$")


class Contents:
    """The options of one underlying at one moment.

    `rows` are those that were read, by maturity. `terms` gives each maturity's `forward` and
    `discount`. `spot` is the caller's, or else `own_spot`, the file's. `spare` has the
    roles of prices that only check the vols. `doubts` are for the user.
    """

    def __init__(self, table: Table, request: Request) -> None:
        self.table, self.request = table, request
        self.left_out: LeftOut = defaultdict(list, {"a total or a remark": list(table.remarks)})
        self.doubts: list[str] = []
        self.maturities = Maturities(table, request)
        live = list(self._live_rows())
        groups = defaultdict(list)
        for row in of_one_underlying(table, live, request.ticker, self.left_out, self.doubts):
            groups[self.maturities.of(row)].append(row)
        self._check_counts(groups)
        self.rows = of_one_root(table, groups, self.left_out, self.doubts)
        self.terms = {
            maturity: {role: self._middle(rows, role) for role in ("forward", "discount")}
            for maturity, rows in self.rows.items()
        }
        rows = [row for group in self.rows.values() for row in group]
        spot, bid, ask = (self._middle(rows, role) for role in ("spot", "spot_bid", "spot_ask"))
        self.own_spot = spot or (bid and ask and (bid + ask) / 2)
        self.spot = request.spot or self.own_spot
        self._columns, self.spare = _by_kind(table)
        self.entries = [
            entry for T, group in self.rows.items() for row in group for entry in self._of(row, T)
        ]

    def levels(self, rows: list[Row], role: str) -> list[tuple[Fraction, Row]]:
        """The values in a column of the underlying's, with their rows. Blanks do not count."""
        table, known = self.table, dict[str, Fraction | None]()
        for row in rows if role in table else ():
            if (text := table.text(row, role)) not in known:
                value = table.number(row, role)
                known[text] = None if value is None else positive(value, table.place(row, role))
        return [(value, row) for row in rows if (value := known.get(table.text(row, role)))]

    def _middle(self, rows: list[Row], role: str) -> Fraction | None:
        values = [value for value, _ in self.levels(rows, role)]
        return median_low(values) if values else None

    def _live_rows(self) -> Iterator[Row]:
        table, current = self.table, {row.number for row in self.maturities.rows}
        for row in table.rows:
            strike = table.text(row, "strike")
            has_no_strike = is_blank(strike) or not strike.strip("0.")
            if "strike" in table.derived and not strike:
                self.left_out["no option's symbol"].append(row.number)
                if symbol := next(filter(_LIKE_A_SYMBOL.search, row.cells), None):
                    raise InputError(
                        f"{table.name}: row {row.number}: {excerpt(symbol)} looks like an option's "
                        "symbol, but is not understood; give the strikes a column"
                    )
            elif has_no_strike and "kind" in table and self._label(row, "kind") is None:
                self.left_out["no option"].append(row.number)
            elif row.number not in current:
                self.left_out["quoted on another day"].append(row.number)
            elif self.maturities.of(row) <= 0:
                self.left_out["expired"].append(row.number)
            else:
                yield row

    def _check_counts(self, groups: dict[Fraction, list[Row]]) -> None:
        """Refuse more maturities or strikes than the limits, before the quotes are parsed."""
        strikes = [{self.table.text(row, "strike") for row in rows} for rows in groups.values()]
        for count, limit, what in (
            (len(groups), MAX_MATURITIES, "maturities"),
            (max(map(len, strikes), default=0), MAX_KNOTS, "strikes at one maturity"),
        ):
            if count > limit:
                raise InputError(f"{self.table.name}: {count} {what} are past the limit of {limit}")

    def _of(self, row: Row, maturity: Fraction) -> Iterator[Entry]:
        """The options on a row: one, or a call and a put side by side."""
        table = self.table
        if (strike := self._number(row, "strike", maturity)) is None:
            raise InputError(f"{table.place(row, 'strike')}: the strike is missing")
        if strike <= 0:
            positive(strike, table.place(row, "strike"))
        labels = [self._checked_label(row, role) for role in ("kind", "side") if role in table]
        side = next((label for label in labels if label and label not in KINDS), "mid")
        values = self.request.values
        row_kind = next((each for each in (*labels, values) if each in KINDS), None)
        for kind, columns in self._columns.items():
            if kind and row_kind not in (None, kind) and len(self._columns) == 1:
                place = table.place(row, list(columns.values())[-1])
                raise InputError(f"{place} holds a {kind}, but the row says {row_kind}")
            cells = {field: self._value(row, role, maturity) for field, role in columns.items()}
            fields = {field: value for field, value in cells.items() if value is not None}
            spare = None
            with suppress(InputError):  # a price that is not quoted cannot be at fault
                if (role := self.spare.get(kind)) and (price := self._value(row, role, maturity)):
                    spare = VALUE_ROLES[role][0] or row_kind or "", price
            yield Entry(row.number, maturity, strike, kind or row_kind, side, fields, spare)

    def _label(self, row: Row, role: str) -> str | None:
        """What a cell of `kind` or `side` says. A unit such as 1/0 renames call and put."""
        text = self.table.text(row, role)
        if role not in self.table.units:
            return LABELS.get(simplified(text))
        words = (word.strip() for word in self.table.units[role].split("/"))
        return dict(zip(words, KINDS, strict=False)).get(text.lower().removesuffix(".0"))

    def _checked_label(self, row: Row, role: str) -> str | None:
        label, text = self._label(row, role), self.table.text(row, role)
        if text and label is None:
            raise InputError(
                f"{self.table.place(row, role)}: {excerpt(text)} is not call, put, bid, mid or "
                'ask; give other words for a call and a put as in `units={"kind": "1/0"}`'
            )
        return label

    def _value(self, row: Row, role: str, maturity: Fraction) -> Fraction | None:
        table, text = self.table, self.table.text(row, role)
        # NaN is a side that was not quoted, but a fault in the one value of a row.
        is_side = role not in ("implied_vol", "price")
        if is_side and str(not_finite(text)) == "nan":
            return None
        if role in VOL_ROLES and _NO_VOL.fullmatch(text):
            return None
        value = self._number(row, role, maturity)
        if value and value.numerator < 0:
            raise InputError(f"{table.place(row, role)}: {excerpt(text)} is negative")
        is_vol = VALUE_ROLES[role][1] == "implied_vol"
        return None if is_vol and is_placeholder(double(value)) else value

    def _number(self, row: Row, role: str, maturity: Fraction) -> Fraction | None:
        """A vol, or an amount in money: one in percent or in coin is relative to the underlying."""
        table = self.table
        value, unit = table.number(row, role), table.units.get(role, "")
        is_signed = has_percent_sign(table.text(row, role)) and role not in VOL_ROLES
        if not (unit or is_signed):
            return value
        forward, base = self.terms[maturity]["forward"], unit.partition(" of ")[2]
        if unit == "coin":
            base = "forward" if forward else "spot"
        if value and is_signed and not base and self.request.units.get(role) != "money":
            if role != "strike":
                raise InputError(
                    f"{table.place(row, role)}: a price cannot be in percent, unless its unit says "
                    f'of what; give `units={{"{role}": "percent of spot"}}`, or `values="vol"`'
                )
            base = "spot"
        if not (value and base):
            return value
        if (level := self.spot if base == "spot" else forward) is None:
            needs = "`spot`" if base == "spot" else "a column of forwards"
            raise InputError(f"{table.place(row, role)}: a {role} relative to {base} needs {needs}")
        return value * level


def _by_kind(table: Table) -> tuple[dict[str | None, dict[str, str]], dict[str | None, str]]:
    """The role behind each field, and that of a price which gives way to a vol.

    Both are for each kind that has columns of its own, or else for None.
    """
    columns: dict[str | None, dict[str, str]] = {}
    spare: dict[str | None, str] = {}
    for kind in (None, *KINDS):
        roles = [(field, role) for field in FIELDS for role in (field, role_for(kind, field))]
        columns[kind] = fields = {field: role for field, role in roles if role in table}
        if "price" in fields and ("implied_vol" in fields or {"bid_vol", "ask_vol"} <= {*fields}):
            spare[kind] = spare[None] = fields.pop("price")
    own = {kind: fields for kind, fields in columns.items() if fields != columns[None]}
    return own or {None: columns[None]}, spare


def is_placeholder(vol: float) -> bool:
    """Whether a vol is what vendors write for none: 0, or Yahoo's 1e-5 with a float's rounding."""
    return vol == 0 or abs(vol - 1e-5) < 1e-12
