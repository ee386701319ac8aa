"""The methods side by side."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import combinations

from glvg_ref import paper
from glvg_ref.choices import DEFAULT_DIGITS, METHODS, Method
from glvg_ref.errors import NoFormula, PrecisionError
from glvg_ref.model.dates import Maturity
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.exact import Number, decimal_context
from glvg_ref.numerics.precision import bits_for, to_decimal, working_precision
from glvg_ref.pricing.surface import COLUMNS, Price, Surface, checked_strikes, solve

# The paper's clock has no guard. Its worst cancellation, b0 + b1 at the limit on rates, is e^-2000.
_CLOCK_GUARD_BITS = 4096


@dataclass(frozen=True)
class Comparison:
    """Each method's result at one strike, and the digits on which they all agree.

    Where `paper` cannot answer, `paper_refusal` says why, and it is a witness of the clock alone.
    Where `closed-form` has no formula for a model of the wider family, `closed_form_refusal` does.
    """

    prices: dict[Method, Price]
    agreed_digits: int
    paper_refusal: str | None = None
    closed_form_refusal: str | None = None


def compare_methods(
    model: Model, maturity: Maturity, strikes: Iterable[Number], digits: int = DEFAULT_DIGITS
) -> list[Comparison]:
    """Price each strike by every method that has a formula for the model.

    If one of those cannot answer, and it is not `paper`, the error names it.
    Values agree on n digits if they differ by at most one unit in the n-th, in every column.
    """
    surfaces = [solve(model, digits, method) for method in METHODS]
    return compare_surfaces(surfaces, maturity, strikes)


def compare_surfaces(
    surfaces: list[Surface], maturity: Maturity, strikes: Iterable[Number]
) -> list[Comparison]:
    """`compare_methods` on one model's surfaces, which keep their solutions between calls."""
    model, digits = surfaces[0].model, surfaces[0].digits
    when, exact_strikes = model.maturity_of(maturity), checked_strikes(strikes)
    results, refusals = {}, {}
    for surface in surfaces:
        try:
            results[surface.method] = surface.prices(when, exact_strikes)
        except PrecisionError as error:
            if surface.method != "paper" and not isinstance(error, NoFormula):
                raise PrecisionError(f"method {surface.method}: {error}") from None
            refusals[surface.method] = str(error)
    on_the_clock = _agreed_on_the_clock(model, when, digits)
    return [
        Comparison(
            dict(zip(results, row, strict=True)),
            min(
                min(on_the_clock, _agreed(getattr(first, name), getattr(second, name), digits))
                for first, second in combinations(row, 2)
                for name in COLUMNS
            ),
            refusals.get("paper"),
            refusals.get("closed-form"),
        )
        for row in zip(*results.values(), strict=True)
    ]


def _agreed_on_the_clock(model: Model, maturity: Fraction, digits: int) -> int:
    """The digits to which the paper's clock confirms the one that the other methods share."""
    if model.beyond_glvg:  # take a GLVG model that has the same market
        slices = [
            Slice(each.maturity, [1], [1], forward=each.forward, discount=each.discount)
            for each in model.slices
        ]
        model = Model(slices=slices, **vars(model.market))
    with working_precision(bits_for(digits) + _CLOCK_GUARD_BITS):
        ours = [step.terms() for step in Schedule(model).leading_to(maturity)]
        return min(
            _agreed(to_decimal(first, digits), to_decimal(second, digits), digits)
            for a, b in zip(ours, paper.steps(model, maturity), strict=True)
            for first, second in zip(
                (a.p, a.b0, a.b0 + a.b1, a.A, a.B), (b.p, b.b0, b.b0 + b.b1, b.A, b.B), strict=True
            )
        )


def _agreed(first: Decimal | None, second: Decimal | None, digits: int) -> int:
    if first == second:
        return digits
    if first is None or second is None:
        return 0
    context = decimal_context(digits, "ROUND_UP")
    gap = context.subtract(first, second).normalize(context)
    unit = gap.adjusted() + (gap.as_tuple().digits != (1,))  # the least power of ten ≥ the gap
    return max(0, min(digits, max(first.adjusted(), second.adjusted()) - unit + 1))
