"""Dates, times of day and tenors as they are typed."""

import calendar
import datetime
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.tables.numerals import plain
from glvg_ref.tables.reading import YEARS_PER
from glvg_ref.tables.shown_cells import SERIAL_ZERO

_MONTHS = "january february march april may june july august september october november december"
_SERIALS = range(20_000, 110_000)  # 1954 to 2201
_UNIX_TIME = re.compile(r"([12]\d{9})(?:\d{3}){0,3}(?:\.\d+)?", re.ASCII)  # 2001 to 2065, s to ns
_HOURS_AHEAD = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "pst": -8, "pdt": -7}
_HOURS_AHEAD |= {"cet": 1, "cest": 2, "hkt": 8, "sgt": 8, "jst": 9}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_TIME = r"(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?([a-z]{1,4})?(?:([+-]\d\d?):?(\d\d)?)?"
_DAY, _NAME, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})", r"(?P<y>\d{4}|\d\d)"
_DAY_FORMS = (
    r"(?P<y>\d{4})[-/.年] ?(?P<m>\d\d?|[a-z]{3,9})[-/.月] ?(?P<d>\d\d?)[.日]?",
    r"(?P<y>19\d\d|2[01]\d\d)(?P<m>\d\d)(?P<d>\d\d)",
    rf"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?{_YEAR}",
    rf"{_DAY}[-/. ]{{0,2}}{_NAME}[-/., ]{{0,2}}{_YEAR}",
    rf"{_NAME}[-/. ]{{0,2}}{_DAY}[-/, ]{{1,2}}{_YEAR}",
    rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_YEAR}",
)
_MONTH_FORMS = (
    rf"(?P<m>(?:{'|'.join(name[:3] for name in _MONTHS.split())})[a-z]*)[-/. ']{{0,2}}{_YEAR}",
    r"(?P<y>(?:19|20)\d\d)[-/]?(?P<m>0[1-9]|1[0-2])",
    r"(?P<m>\d\d?)[-/](?P<y>(?:19|20)\d\d)",
)
_FORMS = [
    *(re.compile(rf"{_WEEKDAY}{form}(?:(?:t|,? )(?P<time>{_TIME}))?", re.A) for form in _DAY_FORMS),
    *(re.compile(form, re.ASCII) for form in _MONTH_FORMS),
]
DATE = _WEEKDAY + "(?:" + re.sub(r"\?P<\w+>", "?:", "|".join(_DAY_FORMS)) + r")(?!\d)"
"""A pattern with no groups, which finds a date in prose."""

_TERM = r"(\d{1,9}(?:[.,]\d{1,20})?) ?(?=([hdwmy]))"
_TERM += r"(?:h|hrs?|hours?|d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?) ?"
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ORDINALS = {"first": 0, "second": 1, "third": 2, "fourth": 3, "last": -1}


class Moment(NamedTuple):
    """A day, and the time on it if that is known."""

    day: datetime.date
    time: datetime.time | None = None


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
    per = {name[0]: YEARS_PER[name] for name in ("hours", "days", "weeks", "months", "years")}
    terms = re.findall(_TERM, text)
    return sum((Fraction(n.replace(",", ".")) * per[unit] for n, unit in terms), Fraction(0))


def is_date(text: str) -> bool:
    """Whether `text` has the form of a date or a month, or is a spreadsheet's or Unix's date."""
    return bool(_match(text) or _numbered(text))


def is_month(text: str) -> bool:
    """Whether `text` names a month, but no day of it."""
    return bool((match := _match(text)) and "time" not in match.re.groupindex)


def date_orders(texts: Iterable[str]) -> list[str]:
    """Those of `dmy` and `mdy` that dates such as 03/04/2024 allow; none if it does not matter."""
    matches = [m for m in map(_match, set(texts)) if m and "first" in m.re.groupindex]
    pairs = [(int(match["first"]), int(match["second"])) for match in matches]
    if all(first == second for first, second in pairs):
        return []
    months = {"dmy": max(second for _, second in pairs), "mdy": max(first for first, _ in pairs)}
    return [order for order, month in months.items() if month <= 12]


def read_moment(text: str, order: str | None, place: str, day_rule: str | None = None) -> Moment:
    """What `text` names. `order` is `dmy` or `mdy`, and `day_rule` gives a month its day."""
    if moment := _numbered(text):
        return moment
    if not (match := _match(text)):
        raise InputError(f"{place}: {excerpt(text)} is not a date such as 2016-01-31")
    parts = match.groupdict()
    if "first" in parts:
        orders = [order] if order else date_orders([text])
        if orders[1:]:
            raise InputError(
                f"{place}: {excerpt(text)} may put the day or the month first; "
                'settle it with `date_order="dmy"` or `date_order="mdy"`'
            )
        both = parts["first"], parts["second"]
        parts["d"], parts["m"] = both if orders == ["dmy"] else both[::-1]
    names = enumerate(_MONTHS.split(), 1)
    month = next((number for number, name in names if name.startswith(parts["m"])), 0)
    month, year = int(parts["m"]) if parts["m"].isdigit() else month, int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 80 else 1900  # listed options were rare before 1980
    if "d" not in parts and day_rule is None:
        raise InputError(
            f"{place}: {excerpt(text)} names only a month; say which day of it is meant, "
            'as in `expiry_day="third-friday"`'
        )
    try:
        day = int(parts["d"]) if "d" in parts else _day_of_month(year, month, str(day_rule))
        return Moment(datetime.date(year, month, day), read_time(parts.get("time") or ""))
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{place}: {excerpt(text)} is not a day of the calendar") from None


def read_time(text: str) -> datetime.time | None:
    """The time of day that `text` spells, with its zone. An unknown one has only its name."""
    if not (match := re.fullmatch(_TIME, text.lower(), re.ASCII)):
        return None
    shown, minute, second, half, name, hours, minutes = match.groups("")
    ahead = int(hours) + int(hours[0] + (minutes or "0")) / 60 if hours else _HOURS_AHEAD.get(name)
    hour = int(shown) % 12 + 12 * (half == "pm") if half else int(shown)
    if hour > 23 or max(int(minute), int(second or 0)) > 59 or abs(ahead or 0) >= 24:
        return None
    zone = None if ahead is None else datetime.timezone(datetime.timedelta(hours=ahead))
    if name and zone is None:
        zone = datetime.timezone(datetime.timedelta(0), name.upper())
    return datetime.time(hour, int(minute), int(second or 0), tzinfo=zone)


def _day_of_month(year: int, month: int, rule: str) -> int:
    days = range(1, calendar.monthrange(year, month)[1] + 1)
    ordinal, _, weekday = rule.lower().replace(" ", "-").partition("-")
    if ordinal in _ORDINALS and weekday in ("day", *_WEEKDAYS):
        found = [d for d in days if weekday in ("day", _WEEKDAYS[calendar.weekday(year, month, d)])]
        return found[_ORDINALS[ordinal]]
    if not re.fullmatch("[0-9]{1,2}", rule):
        raise InputError(
            f"`expiry_day`: expected the like of third-friday, last-day or 15, got {excerpt(rule)}"
        )
    return int(rule)


def _match(text: str) -> re.Match[str] | None:
    text = " ".join(plain(text).lower().split())
    return next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)


def _numbered(text: str) -> Moment | None:
    if match := _UNIX_TIME.fullmatch(text):
        moment = datetime.datetime.fromtimestamp(int(match[1]), datetime.UTC)
        return Moment(moment.date(), moment.timetz())
    match = re.fullmatch(r"(\d{5,6})(?:[.,](\d*))?", plain(text), re.ASCII)
    if match and int(match[1]) in _SERIALS:
        seconds = round(float(f"0.{match[2] or 0}") * 24 * 3600)
        moment = SERIAL_ZERO + datetime.timedelta(int(match[1]), seconds)
        return Moment(moment.date(), moment.time())
    return None
