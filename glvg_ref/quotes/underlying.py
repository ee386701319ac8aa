"""The spot, and each maturity's forward and discount factor, as the file's columns give them."""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from statistics import median_low

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import Number, brief, positive
from glvg_ref.tables import Row, Table

# How far a price may move from row to row. An underlying's is sampled over the minutes that a
# download takes, and bitcoin has moved 2% in those. A stated forward has little more than rounding.
_NOISE, _FORWARD_NOISE = Fraction(1, 50), Fraction(1, 200)
# A smaller spread over the expiries is no carry: that is 1% a year over less than three weeks.
_LEAST_CARRY = Fraction(1, 2000)


class Underlying:
    """`terms` gives each maturity's `forward` and `discount`. `forward` is any one of them.

    `spot` is the one given, or else the file's own. `roles` are the columns that were read, and
    `notes` say what was made of them.
    """

    def __init__(
        self,
        table: Table,
        rows: list[Row],
        maturity_of: Callable[[Row], Fraction],
        spot: Number | None,
    ) -> None:
        self._table = table
        self.roles, self.notes = ["forward", "discount"], list[str]()
        self.spot = None if spot is None else positive(spot, "spot")
        groups = defaultdict(list)
        for row in rows:
            groups[maturity_of(row)].append(row)
        forward = "spot" if self._spot_is_forward(list(groups.values())) else "forward"
        if forward == "spot":
            self.notes.append(f"{table.source('spot')} differs by expiry, so it is the forward")
        elif spot is None:
            self.spot = self._common(rows, "spot", _NOISE, "settle it with --spot")
        if forward == "spot" or spot is None:
            self.roles.append("spot")
        advice = "a maturity has only one; to do without the column, give --column {}=none"
        noise = _NOISE if forward in table and _is_underlying(table, forward) else _FORWARD_NOISE
        self.terms = {
            maturity: {
                "forward": self._common(group, forward, noise, advice.format(forward)),
                "discount": self._common(group, "discount", Fraction(0), advice.format("discount")),
            }
            for maturity, group in groups.items()
        }
        self.forward = next(filter(None, (each["forward"] for each in self.terms.values())), None)
        for role in ("forward", "discount"):
            if 0 < (blank := sum(not each[role] for each in self.terms.values())) < len(groups):
                self.notes.append(f"maturities with no {role}, which take the rates': {blank}")

    def _spot_is_forward(self, groups: list[list[Row]]) -> bool:
        """Whether an underlying's price differs more between expiries than within them."""
        table = self._table
        if "spot" not in table or "forward" in table or "forward" in table.chosen:
            return False
        if not _is_underlying(table, "spot"):
            return False
        prices = [list(found) for group in groups if (found := self._values(group, "spot"))]
        middles = list(map(median_low, prices))
        if len(prices) < 2:
            return False
        noise = max(max(each) - min(each) for each in prices)
        return max(middles) - min(middles) > max(2 * noise, _LEAST_CARRY * min(middles))

    def _values(self, rows: list[Row], role: str) -> dict[Fraction, list[Row]]:
        """The rows that give each value. Blank cells do not count."""
        table, by_text = self._table, defaultdict(list)
        for row in rows if role in table else ():
            by_text[table.text(row, role)].append(row)
        found: dict[Fraction, list[Row]] = defaultdict(list)
        for same in by_text.values():
            if (value := table.number(same[0], role)) is not None:
                found[positive(value, table.place(same[0], role))] += same
        return found

    def _common(self, rows: list[Row], role: str, noise: Fraction, advice: str) -> Fraction | None:
        """The median of a column that should hold one value, up to a relative `noise`."""
        values = self._values(rows, role)
        if len(values) < 2:
            return next(iter(values), None)
        middle = median_low(value for value, same in values.items() for _ in same)
        for value, (row, *_) in values.items():
            if abs(value - middle) > noise * middle:
                raise InputError(
                    f"{self._table.place(row, role)}: {brief(value)} differs from the "
                    f"{brief(middle)} of row {values[middle][0].number}; {advice}"
                )
        note = f"{self._table.source(role)} varies a little from row to row; its median is taken"
        self.notes += [note] * (note not in self.notes)
        return middle


def _is_underlying(table: Table, role: str) -> bool:
    return "underlying" in table.title(role).lower()
