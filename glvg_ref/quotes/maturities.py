"""The maturity of each row under a reading: from a count, a tenor or two dates."""

import datetime
from contextlib import suppress
from fractions import Fraction

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.quotes.dates import Moment, is_date, is_month, read_moment, read_time, tenor
from glvg_ref.quotes.names import DATE_ORDERS
from glvg_ref.quotes.request import Request
from glvg_ref.tables import Row, Table
from glvg_ref.tables.numerals import is_blank, is_number
from glvg_ref.tables.reading import YEARS_PER

_MIDNIGHT = datetime.time(0)
_OPTION = ("root", "ticker", "maturity", "expiry", "strike", "kind", "side")


class Maturities:
    """Reads each row's maturity in years. Dates count Actual/365 from `now`.

    Times of day count where both `now` and the expiry have one. `rows` are those quoted at `now`.
    The other attributes say what kinds of maturity have been read so far.
    """

    def __init__(self, table: Table, request: Request) -> None:
        self._table, self._request = table, request
        self.role = "maturity" if "maturity" in table else "expiry"
        orders = [unit for unit in table.units.values() if unit in DATE_ORDERS]
        self._order = request.date_order or next(iter(orders), None)
        self._moments: dict[tuple[str, str, str], Moment] = {}
        self._years: dict[tuple[str, str], Fraction] = {}
        self.saw_count = self.saw_month = self.saw_date = self.counts_hours = False
        self._start: datetime.datetime | None = None  # in the zone of the expiries
        self.now, self.rows = self._valuation()

    @property
    def start(self) -> datetime.date | None:
        """The moment from which the maturities count Actual/365, if they are known to."""
        are_days = all((T / YEARS_PER["days"]).denominator == 1 for T in self._years.values())
        return self._start or (self.now.day if self.now and (self.saw_date or are_days) else None)

    def of(self, row: Row) -> Fraction:
        """The row's maturity: zero or less if it has expired."""
        key = self._table.text(row, self.role), self._table.text(row, "expiry_time")
        if key not in self._years:
            self._years[key] = self._read(key[0], row)
        return self._years[key]

    def _read(self, text: str, row: Row) -> Fraction:
        table, place = self._table, self._table.place(row, self.role)
        if is_blank(text):
            raise InputError(f"{place}: the maturity is missing")
        if (years := tenor(text)) is not None:
            return years
        counts = table.units.get(self.role) not in (None, *DATE_ORDERS)
        if counts and is_number(text) and not (self.role == "expiry" and is_date(text)):
            self.saw_count = True
            return table.number(row, self.role) or Fraction(0)
        if not is_date(text):
            raise InputError(
                f"{place}: {excerpt(text)} is not a number of years, a tenor such as 3M or a date"
            )
        if self.now is None:
            raise InputError(
                f"{place}: {excerpt(text)} is a date; give the day of the quotes with `date`"
            )
        day, time = self._moment(row, self.role, "expiry_time")
        if time is None or time.replace(tzinfo=None) == _MIDNIGHT:  # as programs write a bare date
            time = read_time(self._request.expiry_time or "")
        self.saw_date, self.saw_month = True, self.saw_month or is_month(text)
        if time is None or self.now.time is None:
            return (day - self.now.day).days * YEARS_PER["days"]
        self.counts_hours = True
        zones = sorted({each.tzname() or "" for each in (time, self.now.time)} - {""})
        if zones[1:] and not all(zone.startswith("UTC") for zone in zones):
            raise InputError(
                f"{place}: the hours between {' and '.join(zones)} are not known; give the time "
                "of the quotes in the zone of the expiry with `date`"
            )
        # A time with no zone is taken to be in that of the other.
        end = datetime.datetime.combine(day, time, time.tzinfo or self.now.time.tzinfo)
        start = datetime.datetime.combine(
            self.now.day, self.now.time, self.now.time.tzinfo or end.tzinfo
        )
        # A zone that is known only by its name has no offset to keep.
        is_named = not (end.tzname() or "").startswith("UTC")
        self._start = start.replace(tzinfo=None) if is_named else start.astimezone(end.tzinfo)
        return (end - start) // datetime.timedelta(seconds=1) * YEARS_PER["seconds"]

    def _valuation(self) -> tuple[Moment | None, list[Row]]:
        """The moment of the quotes, and the rows that were quoted then."""
        table, text = self._table, self._request.date
        given = None if text is None else _timed(read_moment(text, self._order, "`date`"))
        if "date" not in table and "time" not in table:
            return given, table.rows
        quoted = [(_timed(self._moment(row, "date", "time", given)), row) for row in table.rows]
        days = {moment.day: row for moment, row in reversed(quoted)}
        day = given.day if given else min(days)
        if day not in days or (given is None and len(days) > 1):
            span = f"several days, {min(days)} to {max(days)}" if len(days) > 1 else min(days)
            raise InputError(
                f"{table.place(days[max(days)], 'date')}: the quotes are of {span}"
                f"{f', not of {day}' if given else ''}; choose with `date`, or do without the "
                'column with `columns={"date": "none"}`'
            )
        quoted = [(moment, row) for moment, row in quoted if moment.day == day]
        if given and given.time:  # which picks one snapshot, if the file has one at that time
            wanted = given.time.replace(tzinfo=None)
            then = [row for (_, t), row in quoted if t and t.replace(tzinfo=None) == wanted]
            options = {(*(table.text(row, r) for r in _OPTION),) for _, row in quoted}
            return given, then if then and len(options) < len(quoted) else [r for _, r in quoted]
        times = sorted((moment.time for moment, _ in quoted if moment.time), key=str)
        return Moment(day, times[len(times) // 2] if times else None), [row for _, row in quoted]

    def _moment(self, row: Row, role: str, time_role: str, given: Moment | None = None) -> Moment:
        """A row's date, with the time that stands in it or in a column beside it."""
        table = self._table
        key = _, text, time = role, table.text(row, role), table.text(row, time_role)
        if key not in self._moments:
            rule = None if role == "date" else self._request.expiry_day
            if role in table or given is None:
                order = own if (own := table.units.get(role)) in DATE_ORDERS else self._order
                order = self._request.date_order or order
                moment = read_moment(text, order, table.place(row, role), rule)
            else:
                moment = Moment(given.day)
            beside = Moment(moment.day, read_time(time))
            with suppress(InputError):  # it need not repeat the date
                beside = read_moment(time, self._order, "")
            self._moments[key] = beside if beside.time and beside.day == moment.day else moment
        return self._moments[key]


def _timed(moment: Moment) -> Moment:
    """Midnight in no zone is how programs write a date that has no time."""
    return Moment(moment.day) if moment.time == _MIDNIGHT else moment
