"""A column's own tolerance: relative, absolute, in basis points of spot, or in vol points."""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

import mpmath

from glvg_ref.errors import InputError
from glvg_ref.model.steps import Schedule
from glvg_ref.numerics.exact import Number, excerpt, positive, rounded
from glvg_ref.numerics.precision import bits_for, to_decimal, to_mpf, working_precision
from glvg_ref.pricing import GREEKS
from glvg_ref.pricing.black import black_value
from glvg_ref.validation.grading import Answer, Tolerance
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

    def _price_band(self, row: Vector, column: str, answer: Answer, schedule: Schedule) -> Decimal:
        """How far Black's price moves toward the answer over so many vol points."""
        vol, price = (row.references[name].value for name in ("implied_vol", column))
        if vol is None or price is None or not isinstance(answer, Fraction):
            return Decimal(0)
        maturity, strike = row.inputs.values()
        moved = Fraction(vol) + Fraction(self.amount) / (100 if answer > price else -100)
        with working_precision(bits_for(len(vol.as_tuple().digits))):
            step = schedule.to(maturity)[1]
            terms, spot = step.period.terms(), step.period.market.spot
            first, second = (
                black_value(terms.A, terms.B, to_mpf(strike / spot), deviation) if each > 0 else 0
                for each in (Fraction(vol), moved)
                for deviation in [to_mpf(each) * mpmath.sqrt(to_mpf(maturity))]
            )
            return to_decimal(to_mpf(spot) * abs(first - second), 16)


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
