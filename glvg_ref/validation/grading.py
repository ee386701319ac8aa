"""One number against its reference: the error, the digits, the ULPs, and whose fault it is."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import (
    Number,
    brief,
    decimal_context,
    exact,
    positive,
    rounded,
    terminating,
)
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.validation.references import Reference, Vector

Answer: TypeAlias = Fraction | float | str | None
"""What an implementation gave: a number, NaN or an infinity, the text of an error, or nothing."""

Blame: TypeAlias = Literal["problem", "algorithm"]

_ROUNDING = Decimal.from_float(2.0**-53)  # of a double
_ROUNDINGS = 4  # that a good algorithm may make in each input
_INFINITY = Decimal("Infinity")
_SPARE_DIGITS = 6  # of a reference over a tolerance, so that its own error sways no verdict

_Key = TypeVar("_Key", bound=Hashable)
_Item = TypeVar("_Item")


class Tolerance(NamedTuple):
    """A value passes within `rtol` · |reference| + `atol` of the reference."""

    rtol: Decimal
    atol: Decimal

    @classmethod
    def of(cls, rtol: Number, atol: Number) -> "Tolerance":
        """Read and check a user's tolerances."""
        if (absolute := exact(atol, "atol")) < 0:
            raise InputError(f"atol: must be zero or positive, got {brief(absolute)}")
        return cls(rounded(positive(rtol, "rtol"), 16), rounded(absolute, 16))

    @with_default_settings
    def __str__(self) -> str:
        return f"rtol {self.rtol.normalize():.16g}" + f", atol {self.atol.normalize():g}" * bool(
            self.atol
        )


@dataclass(frozen=True)
class Grade:
    """The verdict on one column of one row.

    `error` is relative, and infinite if there is a `fault`: no number, or none that is finite.
    Against proved bounds it is the largest that they allow. `digits` is -log10 of it, from 0 to
    the digits of the reference. `ulps` is the error in spacings of doubles at the reference.
    `allowed` is the absolute error that would pass, and `stderr` a Monte Carlo's own.
    `miss` is the error in the `unit` of the tolerance: rel (relative), abs, bp or vp.
    """

    row: Vector
    column: str
    got: Decimal | None
    fault: str | None
    passed: bool
    error: Decimal
    digits: float
    ulps: Decimal | None
    blame: Blame | None
    allowed: Decimal = Decimal(0)
    stderr: Decimal | None = None
    miss: Decimal = _INFINITY
    unit: str = "rel"

    @property
    def reference(self) -> Reference:
        """The true value, its condition number and its bounds."""
        return self.row.references[self.column]

    @property
    def gap(self) -> Decimal | None:
        """`got` less the reference, to a double's digits."""
        if self.got is None or self.reference.value is None:
            return None
        return decimal_context(17).subtract(self.got, self.reference.value)

    @property
    def z(self) -> Decimal | None:
        """The gap in standard errors, if there is one."""
        gap = self.gap
        return (
            decimal_context(6).divide(gap, self.stderr) if self.stderr and gap is not None else None
        )

    def _asdict(self) -> dict[str, Any]:
        """The grade as one flat row, for `to_frame`."""
        own = {name: value for name, value in vars(self).items() if name != "row"}
        value, condition, _ = self.reference
        place = {"id": self.row.id, "regime": self.row.regime, **self.row.inputs}
        return place | own | {"reference": value, "condition": condition, "z": self.z}


def severity(grade: Grade) -> tuple[bool, Decimal, Decimal]:
    """A key that ranks grades by their error over what was allowed; failing ones are highest."""
    over = grade.error
    if grade.gap:
        over = decimal_context(17).divide(grade.gap.copy_abs(), grade.allowed)
    return not grade.passed, over, grade.error


def digits_for(tolerance: Decimal) -> int:
    """The digits that a reference needs for this relative tolerance."""
    return max(0, -tolerance.adjusted()) + _SPARE_DIGITS


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """The items by `key`, in the order met."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def grade(row: Vector, column: str, answer: Answer, tolerance: Tolerance, digits: int) -> Grade:
    """Grade an answer against a reference of `digits` digits."""
    value, condition, bounds = row.references[column]
    got, fault = _read(answer, digits)
    # A volatility that does not exist, or a sensitivity to a later slice, may be left out.
    if (not value and fault == "missing") or (value is None and fault == "NaN"):
        return Grade(row, column, None, None, True, Decimal(0), float(digits), None, None)
    if value is None:
        fault = fault or "no volatility gives this price"
    if fault or got is None or value is None:
        return Grade(row, column, got, fault, False, _INFINITY, 0.0, None, None)
    context, short = decimal_context(digits + 10), decimal_context(3)
    gap = max(context.subtract(got, end).copy_abs() for end in bounds or (value,))
    error = context.divide(gap, value.copy_abs()) if gap else Decimal(0)
    allowed = context.fma(tolerance.rtol, value.copy_abs(), tolerance.atol)
    passed = gap <= allowed
    # Rounding the inputs to doubles may cost the error, and doubles are what is being asked for.
    excusable = short.multiply(max(condition or 0, 1) * _ROUNDINGS, _ROUNDING)
    blame: Blame = "problem" if error <= excusable and tolerance.rtol >= _ROUNDING else "algorithm"
    spacing = math.ulp(float(value))
    return Grade(
        row,
        column,
        got,
        None,
        passed,
        error,
        min(float(digits), max(0.0, -float(decimal_context(8).log10(error)))),
        short.divide(gap, Decimal.from_float(spacing)) if math.isfinite(spacing) else None,
        None if passed or condition is None else blame,
        allowed,
    )


def _read(answer: Answer, digits: int) -> tuple[Decimal | None, str | None]:
    if isinstance(answer, Fraction):
        return terminating(answer) or rounded(answer, digits + 10), None
    if isinstance(answer, float):
        return None, "NaN" if math.isnan(answer) else "infinite"
    return None, answer or "missing"
