"""A column's own tolerance: relative, absolute, in basis points of spot, or in vol points."""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

import mpmath
from mpmath import mpf

from glvg_ref.errors import InputError
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.exact import Number, excerpt, positive, rounded
from glvg_ref.numerics.precision import bits_for, to_decimal, to_mpf, working_precision
from glvg_ref.pricing import GREEKS
from glvg_ref.pricing.black import black_deviation, black_value
from glvg_ref.validation.grading import Answer, Grade, Tolerance
from glvg_ref.validation.headers import is_sensitivity
from glvg_ref.validation.references import Vector

DEFAULT_RTOL = "1e-12"  # what closed forms in doubles can keep, with a condition number up to 1e3

_FALSE_ALARMS = 1e-3  # the most often that a right Monte Carlo may fail a whole check
_LIMIT = re.compile(r"(.*?) ?(abs|bp|vp)?", re.S)
_SUITED = {  # the columns that a unit suits
    "bp": re.compile(r"put|call|.*_(theta|rho)|d_slice.*"),
    "vp": re.compile(r"put|call|.*_vol"),
}


class Limit(NamedTuple):
    """An amount, and its unit: none for a relative error, `abs`, `bp` or `vp`."""

    amount: Decimal
    unit: str

    def __str__(self) -> str:
        return f"{self.amount.normalize():g}{self.unit}"

    def at(self, row: Vector, column: str, answer: Answer, schedule: Schedule | None) -> Tolerance:
        """The tolerance of one value, in a row of the model with this schedule."""
        if not self.unit:
            return Tolerance(self.amount, Decimal(0))
        if self.unit == "abs" or schedule is None:
            return Tolerance(Decimal(0), self.amount)
        if self.unit == "bp":
            spot = rounded(schedule.steps[0].period.market.spot, 16)
            return Tolerance(Decimal(0), self.amount * spot / 10_000)
        if column.endswith("_vol"):
            return Tolerance(Decimal(0), self.amount / 100)
        return Tolerance(Decimal(0), self._price_band(row, column, answer, schedule))

    def miss(self, grade: Grade, schedule: Schedule | None) -> Decimal:
        """The grade's error in this unit. It is infinite for a price that no volatility gives."""
        if not self.unit or grade.gap is None:
            return grade.error
        if self.unit != "vp" or grade.column.endswith("_vol") or schedule is None:
            return (
                abs(grade.gap) * self.amount / self.at(grade.row, grade.column, None, schedule).atol
            )
        vol = grade.row.references["implied_vol"].value or Decimal(0)
        with working_precision(bits_for(len(vol.as_tuple().digits) + 16)):
            point, spot, root = _black_inputs(grade.row, schedule)
            vol_now = to_mpf(Fraction(vol))
            value = black_value(*point, vol_now * root) if vol else 0
            deviation = black_deviation(*point, value + to_mpf(Fraction(grade.gap)) / spot)
            if deviation is None:
                return Decimal("Infinity" if grade.gap else 0)
            return to_decimal(100 * abs(deviation / root - vol_now), 16)

    def _price_band(self, row: Vector, column: str, answer: Answer, schedule: Schedule) -> Decimal:
        """How far Black's price moves toward the answer over so many vol points."""
        vol, price = (row.references[name].value for name in ("implied_vol", column))
        if not vol or price is None or not isinstance(answer, Fraction):
            return Decimal(0)
        moved = Fraction(vol) + Fraction(self.amount) / (100 if answer > price else -100)
        with working_precision(bits_for(len(vol.as_tuple().digits))):
            point, spot, root = _black_inputs(row, schedule)
            first, second = (
                black_value(*point, to_mpf(each) * root) if each > 0 else 0
                for each in (Fraction(vol), moved)
            )
            return to_decimal(spot * abs(first - second), 16)


def _black_inputs(row: Vector, schedule: Schedule) -> tuple[tuple[mpf, mpf, mpf], mpf, mpf]:
    """A, B and K / S; the spot; and √T."""
    maturity, strike = row.inputs.values()
    terms, spot = schedule.to(maturity)[1].period.terms(), schedule.model.spot
    return (terms.A, terms.B, to_mpf(strike / spot)), to_mpf(spot), mpmath.sqrt(to_mpf(maturity))


def limits_of(tolerances: Mapping[str, Number], columns: Collection[str]) -> dict[str, Limit]:
    """The limit of each column that has one. `greeks` and `sensitivities` name all such columns.

    >>> limits_of({"put": "0.5bp"}, ["put", "call"])
    {'put': Limit(amount=Decimal('0.5'), unit='bp')}
    """
    groups = {"greeks": GREEKS.__contains__, "sensitivities": is_sensitivity}
    limits = {}
    for name in sorted(tolerances, key=lambda name: name not in groups):  # a column's own wins
        place, given = f"tolerance of {excerpt(name)}", tolerances[name]
        match = isinstance(given, str) and _LIMIT.fullmatch(given.strip())
        amount, unit = match.groups("") if match else (given, "")
        named = list(filter(groups.get(name, name.__eq__), columns))
        if not named:
            raise InputError(f"{place}: the graded columns are {', '.join(columns) or 'none'}")
        for column in named:
            if unit in _SUITED and not _SUITED[unit].fullmatch(column):
                raise InputError(f"{place}: {column} cannot be measured in {unit}; use abs")
            limits[column] = Limit(rounded(positive(amount, place), 16), unit)
    return limits


def z_limit(count: int) -> Decimal:
    """The standard errors that any of `count` estimates may be off, however they are correlated."""
    return round(Decimal(-NormalDist().inv_cdf(_FALSE_ALARMS / 2 / count)), 2)
