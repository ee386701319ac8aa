"""Dates and tenors as they are typed."""

import calendar
import datetime
import re
from collections.abc import Iterable
from fractions import Fraction

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.tables.numerals import plain

YEARS_PER = {
    "years": Fraction(1),
    "months": Fraction(1, 12),
    "weeks": Fraction(7, 365),
    "days": Fraction(1, 365),
}

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_SERIALS = range(20_000, 110_000)  # 1954 to 2201

_UNIX_ZERO = datetime.date(1970, 1, 1)
_UNIX_TIME = re.compile(r"([12]\d{9})(?:\d{3}){0,3}(?:\.0)?", re.ASCII)  # 2001 to 2065, in s to ns

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_TIME = r"(?:(?:t|,? )\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:[a-z]{1,4}|[+-][\d:]{2,5})?)?"
_DAY, _NAME, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})", r"(?P<y>\d{4}|\d\d)"
_FORMS = [
    re.compile(_WEEKDAY + form + _TIME, re.ASCII)
    for form in (
        r"(?P<y>\d{4})[-/.年] ?(?P<m>\d\d?|[a-z]{3,9})[-/.月] ?(?P<d>\d\d?)[.日]?",
        r"(?P<y>19\d\d|2[01]\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        rf"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?{_YEAR}",
        rf"{_DAY}[-/. ]{{0,2}}{_NAME}[-/., ]{{0,2}}{_YEAR}",
        rf"{_NAME}[-/. ]{{0,2}}{_DAY}[-/, ]{{1,2}}{_YEAR}",
        rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_YEAR}",
    )
]
_TERM = r"(\d{1,6}(?:[.,]\d{1,20})?) ?(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?) ?"


def tenor(text: str) -> Fraction | None:
    """The years that a tenor spells: a day is 1/365, a week 7 days, a month 1/12.

    >>> tenor("1Y6M"), tenor("2 weeks"), tenor("0.5")
    (Fraction(3, 2), Fraction(14, 365), None)
    """
    text = plain(text).lower()
    if text in ("on", "o/n"):
        return YEARS_PER["days"]
    if not re.fullmatch(f"(?:{_TERM}){{1,4}}", text, re.ASCII):
        return None
    per = {name[0]: years for name, years in YEARS_PER.items()}
    terms = re.findall(_TERM, text)
    return sum((Fraction(n.replace(",", ".")) * per[unit[0]] for n, unit in terms), Fraction(0))


def is_date(text: str) -> bool:
    """Whether `text` has the form of a date, or is a spreadsheet's or Unix's number for one."""
    return bool(_match(text) or _numbered_day(text))


def date_order(texts: Iterable[str]) -> str | None:
    """`dmy` or `mdy` if dates such as 31/01/2024 prove one order and not the other."""
    orders = set()
    for match in filter(None, map(_match, set(texts))):
        if "first" in match.re.groupindex:
            orders |= {o for o, at in (("dmy", "first"), ("mdy", "second")) if int(match[at]) > 12}
    return orders.pop() if len(orders) == 1 else None


def read_date(text: str, order: str | None, place: str) -> datetime.date:
    """The day that `text` names; a time of day is dropped. `order` is `dmy` or `mdy`, if known."""
    if numbered := _numbered_day(text):
        return numbered
    match = _match(text)
    if not match:
        raise InputError(f"{place}: {excerpt(text)} is not a date such as 2016-01-31")
    parts = match.groupdict()
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        if order is None and first != second and max(first, second) <= 12:
            raise InputError(
                f"{place}: {excerpt(text)} may put the day or the month first; "
                "settle it with --date-order dmy or --date-order mdy"
            )
        day_first = order == "dmy" if order else first > 12
        day, month = (first, second) if day_first else (second, first)
    else:
        day, month = int(parts["d"]), _month(parts["m"])
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 80 else 1900  # listed options were rare before 1980
    if not (year and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        raise InputError(f"{place}: {excerpt(text)} is not a day of the calendar")
    return datetime.date(year, month, day)


def _match(text: str) -> re.Match[str] | None:
    text = " ".join(plain(text).lower().split())
    return next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)


def _numbered_day(text: str) -> datetime.date | None:
    if match := _UNIX_TIME.fullmatch(text):
        return _UNIX_ZERO + datetime.timedelta(seconds=int(match[1]))
    match = re.fullmatch(r"(\d{5,6})(?:[.,]\d*)?", plain(text), re.ASCII)
    if match and int(match[1]) in _SERIALS:
        return _SERIAL_ZERO + datetime.timedelta(int(match[1]))
    return None


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(text)), 0)
