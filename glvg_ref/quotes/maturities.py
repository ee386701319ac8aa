"""The maturity of each row, from years, days, tenors or dates."""

import datetime
import re
from fractions import Fraction

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import exact, excerpt
from glvg_ref.quotes.dates import YEARS_PER, date_order, is_date, read_date, tenor
from glvg_ref.tables import Row, Table
from glvg_ref.tables.numerals import is_blank, is_number

_UNIT_WORDS = {
    "days": r"day|dte|\(d\)",
    "weeks": r"week",
    "months": r"month",
    "years": r"year|\byrs?\b|\(y\)",
}
# With no unit in the header, a larger number is more likely a count of days.
_MOST_YEARS = {"maturity": 50, "expiry": 10}


class Maturities:
    """Reads each row's maturity in years. Dates count Actual/365 from the valuation date.

    `saw_date` and `saw_count` say whether a date, and a number with no unit, have been read.
    """

    def __init__(
        self,
        table: Table,
        date: datetime.date | str | None,
        maturity: str | None,
        unit: str | None,
        order: str | None,
        usual_order: str | None,
    ) -> None:
        self._table, self._fixed = table, maturity
        self.role = _role(table, date is not None, maturity is not None)
        self._dated = self.role != "date" and any(
            is_date(table.text(row, "date")) for row in table.rows[:1]
        )
        self.saw_date, self.saw_count = self._dated, False
        texts = [table.text(row, role) for row in table.rows for role in (self.role, "date")]
        self._order = (
            order or date_order([*texts, date if isinstance(date, str) else ""]) or usual_order
        )
        self._unit = unit or (
            _header_unit(table.title(self.role))
            if self.role in table and self.role not in table.derived
            else None
        )
        self._known: dict[str, Fraction] = {}
        self._days: dict[str, datetime.date] = {}
        self.date = self._valuation_date(date)
        if maturity is not None and self.role in table:
            self._check_fixed()

    @property
    def roles(self) -> list[str]:
        """The columns that are read."""
        return [self.role] * (not self._fixed) + ["date"] * self._dated

    def is_of_another_day(self, row: Row) -> bool:
        """Whether the row's own quote date differs from the valuation date."""
        return self._dated and self._quote_date(row) != self.date

    def of(self, row: Row) -> Fraction:
        """The row's maturity: zero or less if it has expired."""
        text = self._fixed or self._table.text(row, self.role)
        if text not in self._known:
            self._known[text] = self._read(text, row)
        return self._known[text]

    def _check_fixed(self) -> None:
        """A given maturity may stand for the one expiry that symbols or headings name."""
        table, first = self._table, self._table.rows[0]
        own = {table.text(row, self.role) for row in table.rows}
        if len(own) > 1:
            raise InputError(
                f"--maturity: {table.name} has {len(own)} of its own, in {table.source(self.role)}"
            )
        text = own.pop()
        known = self.date or not is_date(text)
        # Within a day, the given one may be the better: it can count the hours.
        if known and abs(self._read(text, first) - self.of(first)) > YEARS_PER["days"]:
            raise InputError(
                f"--maturity: {table.name} has another, {excerpt(text)}, "
                f"in {table.source(self.role)}"
            )

    def _read(self, text: str, row: Row) -> Fraction:
        place = "--maturity" if self._fixed else self._table.place(row, self.role)
        if is_blank(text):
            raise InputError(f"{place}: the maturity is missing")
        if (years := tenor(text)) is not None:
            return years
        if is_date(text) and not (is_number(text) and self._unit and self.role == "maturity"):
            if self.date is None:
                raise InputError(
                    f"{place}: {excerpt(text)} is a date; give the day of the quotes with --date"
                )
            self.saw_date = True
            return (read_date(text, self._order, place) - self.date).days * YEARS_PER["days"]
        if not is_number(text) and not re.fullmatch(r"[\d./ ]+", text):
            raise InputError(
                f"{place}: {excerpt(text)} is not a number of years, a tenor such as 3M or a date"
            )
        self.saw_count = True
        if self._fixed:
            return exact(text, place) * YEARS_PER[self._unit or "years"]
        number = self._table.number(row, self.role) or Fraction(0)
        most = _MOST_YEARS.get(self.role, 0) if number.denominator == 1 else _MOST_YEARS["maturity"]
        if self._unit is None and number > most:
            raise InputError(
                f"{place}: {excerpt(text)} may be years, months or days; "
                "settle it with --maturity-unit"
            )
        return number * YEARS_PER[self._unit or "years"]

    def _valuation_date(self, given: datetime.date | str | None) -> datetime.date | None:
        date = None if given is None else read_date(str(given), self._order, "--date")
        if not self._dated:
            return date
        days = {self._quote_date(row): row for row in reversed(self._table.rows)}
        if date in days or (date is None and len(days) == 1):
            return date or next(iter(days))
        first, last = min(days), max(days)
        span = f"several days, {first} to {last}" if len(days) > 1 else f"{first}"
        raise InputError(
            f"{self._table.place(days[last], 'date')}: the quotes are of {span}"
            f"{f', not of {date}' if date else ''}; choose with --date, or do without the column "
            "with --column date=none"
        )

    def _quote_date(self, row: Row) -> datetime.date:
        text = self._table.text(row, "date")
        if text not in self._days:
            self._days[text] = read_date(text, self._order, self._table.place(row, "date"))
        return self._days[text]


def _role(table: Table, has_date: bool, fixed: bool) -> str:
    """The column of maturities. With a valuation date, exact dates beat rounded years."""
    preferred = ("expiry", "maturity") if has_date else ("maturity", "expiry")
    found = [role for role in preferred if role in table]
    found.sort(key=lambda role: role not in table.chosen)
    if fixed and found and found[0] not in table.derived:
        raise InputError(f"--maturity: {table.name} has its own, {excerpt(table.title(found[0]))}")
    if found or fixed:
        return found[0] if found else "maturity"
    if has_date and "date" in table:
        return "date"
    error = table.missing("maturity", "maturities or expiry dates")
    raise InputError(f"{error}, or give the one maturity of all rows with --maturity")


def _header_unit(title: str) -> str | None:
    units = (unit for unit, words in _UNIT_WORDS.items() if re.search(words, title.lower()))
    return next(units, None)
