"""A reading: the role and the unit of each column of a table, and the evidence for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt, positive
from glvg_ref.tables.headers import unit_parts
from glvg_ref.tables.numerals import is_number

YEARS_PER = {
    "years": Fraction(1),
    "months": Fraction(1, 12),
    "weeks": Fraction(7, 365),
    "days": Fraction(1, 365),
    "trading days": Fraction(1, 252),
    "hours": Fraction(1, 365 * 24),
    "minutes": Fraction(1, 365 * 24 * 60),
    "seconds": Fraction(1, 365 * 24 * 3600),
}
RATIOS = {"fraction": Fraction(1), "percent": Fraction(1, 100), "bp": Fraction(1, 10_000)}
MONEY = {"money": Fraction(1), "cents": Fraction(1, 100), "thousandths": Fraction(1, 1000)}
AMOUNTS = (*MONEY, *(f"{ratio} of {base}" for base in ("spot", "forward") for ratio in RATIOS))
PLAIN_UNITS = (None, "money", "fraction", "years")  # which convert nothing

_SIZES = YEARS_PER | RATIOS | MONEY | {"coin": Fraction(1)}
# For the columns whose usual unit is the key: what a header may say that cannot be converted.
_REFUSED = {
    "money": ("undiscounted", "of forward", "logarithm", "delta", "ticks", "whole contracts"),
    "fraction": ("normal vol", "variance", "a shorter period"),
}


@dataclass(frozen=True)
class Column:
    """One column of a reading. Its `number` counts from 1; with no `role` it is not read.

    What a title, the headings or the symbols say is numbered after the table's own columns.
    """

    number: int
    header: str
    role: str | None = None
    unit: str | None = None
    evidence: str = ""

    @property
    def name(self) -> str:
        """The column, for a message."""
        return excerpt(self.header) if self.header else f"column {self.number}"


Reading: TypeAlias = Sequence[Column]


class Unreadable(InputError):
    """A table was refused. `reading` is the best guess at it, to edit and pass back."""

    def __init__(self, message: str, reading: Reading = ()) -> None:
        super().__init__(message)
        self.reading = tuple(reading)


def stated_unit(header: str, allowed: Sequence[str]) -> str | None:
    """The unit in a header, for a column that takes the `allowed` units. It may be none of them.

    Only the words that bear on such a column count: a currency says nothing about a vol.

    >>> stated_unit("Strike (%)", AMOUNTS), stated_unit("IV (USD)", list(RATIOS))
    ('percent of spot', None)
    """
    known = " ".join([*allowed, *_REFUSED.get(allowed[0], ())])
    parts = [part for part in unit_parts(header) if part in known or part.startswith("x")]
    if "money" in parts:
        parts = [part for part in parts if part not in ("money", "coin")] or ["money"]
    if len(YEARS_PER.keys() & parts) > 1:  # "months/years" lists what the cells may say
        return None
    unit = " ".join(parts)
    if not unit or (unit == "fraction" and "money" in allowed):  # decimal prices, as against 32nds
        return None
    completed = (unit, f"{unit} of spot", f"fraction {unit}", f"{unit} money")
    return next((each for each in completed if each in allowed), unit)


def check_unit(
    column: Column, allowed: Sequence[str], place: str, may_be_given: bool = True
) -> None:
    """Refuse a unit that is neither one of these, nor a factor to multiply the cells by."""
    if column.unit and column.unit not in allowed and not is_number(column.unit):
        advice = (
            f', or give its unit with `units={{"{column.role}": "UNIT"}}`: a factor, or one of '
            + ", ".join(allowed[: len(AMOUNTS)])
        )
        raise InputError(
            f"{place}: {column.name} is in {excerpt(column.unit)}, which is no unit of "
            f"{column.role}. Convert it{advice * may_be_given}"
        )


@lru_cache
def size_of(unit: str) -> Fraction:
    """What a unit multiplies a cell by, before any spot or forward does."""
    name = unit.removeprefix("undiscounted ").partition(" of ")[0]
    return _SIZES.get(name) or positive(name, "`units`")
