"""What the caller says about a file of quotes."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple


class Request(NamedTuple):
    """The checked arguments of `read_quotes`. `columns` holds indices, or None to do without."""

    columns: Mapping[str, int | None]
    units: Mapping[str, str]
    date: str | None
    date_order: str | None
    expiry_day: str | None
    expiry_time: str | None
    spot: Fraction | None
    values: str | None
    ticker: str | None
    duplicates: str | None
