"""Prices as decimals, once two runs at different precisions agree on them."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from glvg_ref.numerics.agreement import Values, agreed
from glvg_ref.numerics.precision import to_decimal


def settle(
    run: Callable[[int, Values], Values],
    names: Sequence[str],
    digits: int,
    where: tuple[Fraction, Fraction | None, str],
    signed: bool,
    expected: Values | None = None,
) -> dict[str, Any]:
    """The values of `agreed`, as decimals. `where` is the maturity, the strike and the method."""
    found = agreed(run, digits, where, names=names, signed=signed, expected=expected)
    return {name: value and to_decimal(value, digits) for name, value in found.items()}
