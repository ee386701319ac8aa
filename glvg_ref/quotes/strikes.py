"""The strike of each row, in the spot's unit."""

from fractions import Fraction
from statistics import median_low

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import brief, positive
from glvg_ref.quotes.underlying import Underlying
from glvg_ref.quotes.values import PERCENT
from glvg_ref.tables import Row, Table

# No market lists only strikes that are this many times above the underlying, or below it.
_OTHER_SCALE = 10


class Strikes:
    """A percent sign in the cell or the header makes a strike relative to spot.

    `values` has one for each row. A vendor's `scale` is divided out, unless it has been already.
    """

    def __init__(self, table: Table, rows: list[Row], underlying: Underlying, scale: int) -> None:
        self._table, self._spot = table, underlying.spot
        level = underlying.forward or underlying.spot
        self._in_percent = bool(PERCENT.search(table.title("strike")))
        self.notes: list[str] = []
        self.values = [self._read(row) for row in rows]
        if rows and scale > 1 and self._is_scaled(rows, level, scale):
            self.values = [strike / scale for strike in self.values]
            self.notes.append(f"strikes are divided by {scale}")
        if rows and level:
            low, high = min(self.values), max(self.values)
            if low > _OTHER_SCALE * level or high < level / _OTHER_SCALE:
                raise InputError(
                    f"{table.name}: the strikes, {brief(low)} to {brief(high)}, are on another "
                    f"scale than the underlying, {brief(level)}; check the spot, and whether they "
                    "are in thousandths, cents or moneyness (write 90% for a percentage of spot)"
                )

    def _read(self, row: Row) -> Fraction:
        table = self._table
        strike = table.number(row, "strike")
        if strike is None:
            raise InputError(f"{table.place(row, 'strike')}: the strike is missing")
        if strike <= 0:
            positive(strike, table.place(row, "strike"))
        signed = table.text(row, "strike").endswith(("%", "％"))
        if not (signed or self._in_percent):
            return strike
        if self._spot is None:
            raise InputError(f"{table.place(row, 'strike')}: a strike in percent needs --spot")
        self.notes = ["strikes are read as percent of spot"]
        return strike * self._spot / (1 if signed else 100)

    def _is_scaled(self, rows: list[Row], level: Fraction | None, scale: int) -> bool:
        middle = median_low(self.values)
        if level:
            return (middle / level) ** 2 > scale
        # A put is worth less than its strike, and so is a call with a strike above the spot.
        return all(
            (self._table.number(row, "bid") or 0) * scale < strike
            for row, strike in zip(rows, self.values, strict=True)
            if strike >= middle
        )
