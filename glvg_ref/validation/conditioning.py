"""Condition numbers: Σ |∂ log y / ∂ log input|, by nudging the inputs one group at a time.

The groups of a price are the strike, the maturity, the spot, the rate, the dividend yield, and,
each taken together, the knots, the variances, the wing slopes, the forwards and the discounts.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import decimal_context
from glvg_ref.validation.cases import Case, FormulaCase

DIGITS = 24  # of both values in a difference, which leaves four for the condition number

_NUDGE_DIGITS = 20
# Downward, so that a maturity on a slice stays in that slice's step.
_FACTOR = 1 - Fraction(1, 10**_NUDGE_DIGITS)
_SLICE_GROUPS = (
    ("strikes",),
    ("variances",),
    ("left_slope", "right_slope"),
    ("forward",),
    ("discount",),
)


def nudged_cases(case: Case) -> list[Case]:
    """The case with each group of inputs nudged, but for those that are zero or absent."""
    model, points = case.model, case.points
    models = []
    for name in ("spot", "rate", "dividend"):
        with suppress(InputError):  # a rate on the very edge of what the discounting takes
            models.append(_nudged(model, (name,)))
    for names in _SLICE_GROUPS:
        models.append(replace(model, slices=tuple(_nudged(item, names) for item in model.slices)))
    return [
        Case(model, [(maturity * _FACTOR, strike) for maturity, strike in points]),
        Case(model, [(maturity, strike * _FACTOR) for maturity, strike in points]),
        *(Case(other, points) for other in models if other != model),
    ]


def nudged_formulas(case: FormulaCase) -> list[FormulaCase]:
    """The case with each input nudged that is not zero."""
    return [
        replace(case, inputs=case.inputs | {name: value * _FACTOR})
        for name, value in case.inputs.items()
        if value
    ]


def condition(value: str | None, moved: Sequence[str | None]) -> Decimal | None:
    """The condition number to three digits; None if the value is zero, or a nudge has none."""
    if value is None or None in moved or not Decimal(value):
        return None
    context, total = decimal_context(DIGITS), Decimal(0)
    for other in filter(None, moved):
        change = context.subtract(context.divide(Decimal(other), Decimal(value)), 1)
        total = context.add(total, change.copy_abs())
    return decimal_context(3).scaleb(total, _NUDGE_DIGITS)


def _nudged(owner: Any, names: Sequence[str]) -> Any:
    def scaled(value: Any) -> Any:
        return tuple(map(scaled, value)) if isinstance(value, tuple) else value and value * _FACTOR

    return replace(owner, **{name: scaled(getattr(owner, name)) for name in names})
