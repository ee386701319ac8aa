"""Maturities as dates. Time counts Actual/365 from the moment of a model's quotes.

That moment is a date, or a `datetime` if the quotes' maturities counted hours.
"""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import TypeAlias

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import Number, excerpt

Maturity: TypeAlias = Number | datetime.date
"""Years; or for a model with a date, an expiry: a date, a `datetime`, or text in ISO 8601."""

_DAY, _SECOND = datetime.timedelta(days=1), datetime.timedelta(seconds=1)
_DAYS_PER_YEAR = 365
_SECONDS_PER_YEAR = _DAYS_PER_YEAR * (_DAY // _SECOND)
_DATE = re.compile(r"\s*\d{4}-\d\d?-\d", re.ASCII)


def is_date(value: object) -> bool:
    """Whether `value` is meant as a date, and not as a number."""
    return isinstance(value, datetime.date) or (isinstance(value, str) and bool(_DATE.match(value)))


def checked_date(value: object, name: str) -> datetime.date:
    """A date or a `datetime`, from one of those or from text in ISO 8601."""
    text = str(value).strip() if is_date(value) else ""
    for kind in (datetime.date, datetime.datetime):
        with suppress(ValueError):
            return kind.fromisoformat(text)
    raise InputError(
        f"{name}: expected a date such as 2022-12-16 or 2022-12-16T16:00, got {excerpt(value)}"
    )


def expiry_at(today: datetime.date, maturity: Fraction) -> datetime.date | None:
    """The moment of a maturity, or None if the calendar has ended by then.

    Where hours do not count, only a whole number of days has one.
    """
    days = maturity * _DAYS_PER_YEAR
    with suppress(OverflowError):
        if isinstance(today, datetime.datetime):
            return today + round(maturity * _SECONDS_PER_YEAR) * _SECOND
        if days.denominator == 1:
            return today + int(days) * _DAY
    return None


def maturity_at(
    today: datetime.date, expiry: datetime.date, maturities: Iterable[Fraction]
) -> Fraction:
    """The years to an expiry. One with no time of day means that of `maturities` on its day."""
    if (
        isinstance(today, datetime.datetime)
        and isinstance(expiry, datetime.datetime)
        and expiry.timetz() != datetime.time(0)  # which is how programs write a bare date
    ):
        # A time with no zone is taken to be in that of the other.
        start = today.replace(tzinfo=today.tzinfo or expiry.tzinfo)
        end = expiry.replace(tzinfo=expiry.tzinfo or today.tzinfo)
        return Fraction((end - start) // _SECOND, _SECONDS_PER_YEAR)
    day = expiry.toordinal()
    moments = {each: expiry_at(today, each) for each in maturities}
    that_day = {each: at for each, at in moments.items() if at and at.toordinal() == day}
    if len(that_day) > 1:
        times = " or ".join(at.isoformat() for at in that_day.values())
        raise InputError(f"maturity: {len(that_day)} slices expire on that day; say {times}")
    return next(iter(that_day), Fraction(day - today.toordinal(), _DAYS_PER_YEAR))
