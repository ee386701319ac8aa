"""The three methods side by side."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from itertools import combinations

from glvg_ref.choices import DEFAULT_DIGITS, METHODS, Method
from glvg_ref.errors import PrecisionError
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import Number, decimal_context
from glvg_ref.pricing.surface import COLUMNS, Price, checked_strikes, solve


@dataclass(frozen=True)
class Comparison:
    """Each method's result at one strike, and the digits on which they all agree."""

    prices: dict[Method, Price]
    agreed_digits: int


def compare_methods(
    model: Model, maturity: Number, strikes: Iterable[Number], digits: int = DEFAULT_DIGITS
) -> list[Comparison]:
    """Price each strike by all three methods. If one cannot answer, the error names it.

    Values agree on n digits if they differ by at most one unit in the n-th, in every column.
    """
    exact_strikes, results = checked_strikes(strikes), []
    for method in METHODS:
        try:
            results.append(solve(model, digits, method).prices(maturity, exact_strikes))
        except PrecisionError as error:
            raise PrecisionError(f"method {method}: {error}") from None
    return [
        Comparison(
            dict(zip(METHODS, row, strict=True)),
            min(
                _agreed(getattr(first, name), getattr(second, name), digits)
                for first, second in combinations(row, 2)
                for name in COLUMNS
            ),
        )
        for row in zip(*results, strict=True)
    ]


def _agreed(first: Decimal | None, second: Decimal | None, digits: int) -> int:
    if first == second:
        return digits
    if first is None or second is None:
        return 0
    context = decimal_context(digits, "ROUND_UP")
    gap = context.subtract(first, second).normalize(context)
    unit = gap.adjusted() + (gap.as_tuple().digits != (1,))  # the least power of ten ≥ the gap
    return max(0, min(digits, max(first.adjusted(), second.adjusted()) - unit + 1))
