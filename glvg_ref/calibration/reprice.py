"""Quotes beside a model's own implied vols, from a solve that shares nothing with the fit."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

from glvg_ref.calibration.result import Residual
from glvg_ref.calibration.terms import Node, Term, expiries_of, term_of
from glvg_ref.choices import DEFAULT_DIGITS, Method
from glvg_ref.errors import GlvgError, PrecisionError
from glvg_ref.limits import MAX_DIGITS
from glvg_ref.model.model import Model
from glvg_ref.model.steps import Schedule
from glvg_ref.numerics.exact import brief, checked_digits, decimal_context, rounded, terminating
from glvg_ref.pricing import Surface, solve
from glvg_ref.pricing.surface import checked_model
from glvg_ref.quotes import Quote

_CHECK_DIGITS = 3  # beyond those asked for


def compare_quotes(
    model: Model, quotes: Iterable[Quote], digits: int = DEFAULT_DIGITS, method: Method = "series"
) -> list[Residual]:
    """Any quotes beside any model. Prices become vols under the model's forwards and discounts."""
    schedule, digits = Schedule(checked_model(model)), checked_digits(digits)
    terms = [
        term_of(expiry, schedule.to(expiry.maturity)[1].period, digits)
        for expiry in expiries_of(quotes)
    ]
    return reprice(model, [(term, None) for term in terms], digits, method)[0]


def reprice(
    model: Model | None,
    aims: Sequence[tuple[Term, Sequence[Fraction] | None]],
    digits: int,
    method: Method,
) -> tuple[list[Residual], Decimal | None]:
    """The rows, and an upper bound on their errors.

    Each term comes with the vols that were fitted there, if any, and the model must give them.
    """
    surface = solve(model, min(digits + _CHECK_DIGITS, MAX_DIGITS), method) if model else None
    if surface:  # one solve then covers every strike
        strikes = [strike for item in surface.model.slices for strike in item.strikes]
        surface.implied_vols(surface.model.slices[-1].maturity, [min(strikes), max(strikes)])
    rows, bounds = [], []
    for term, fitted in aims:
        found = _model_vols(surface, term, required=fitted is not None)
        for index, (node, vol) in enumerate(zip(term.nodes, found, strict=True)):
            if fitted:
                _confirm(node.quote, vol, fitted[index], digits, method)
            error = None
            if vol and node.vol:
                units = round((Fraction(vol) - node.vol) / _last_place(vol))
                error = terminating(units * _last_place(vol))
                bounds.append((abs(units) + 2) * _last_place(vol))
            shown = vol and decimal_context(digits).plus(vol)
            place = node.quote.maturity, node.quote.strike
            rows.append(Residual(*place, quoted_vol(node, digits), shown, error, bool(fitted)))
    return rows, terminating(max(bounds)) if bounds else None


def quoted_vol(node: Node, digits: int) -> Decimal | None:
    """The quote's vol as typed, or to `digits` digits if it comes from a price."""
    if node.vol is None:
        return None
    return (terminating(node.vol) if node.quote.implied_vol else None) or rounded(node.vol, digits)


def _model_vols(surface: Surface | None, term: Term, required: bool) -> list[Decimal | None]:
    strikes = [node.quote.strike for node in term.nodes]
    # A model may have no price at a maturity that it left out, and that is no second fault.
    with suppress(*([] if required else [GlvgError])):
        if surface:
            return surface.implied_vols(term.maturity, strikes)
    return [None] * len(strikes)


def _confirm(quote: Quote, vol: Decimal | None, aim: Fraction, digits: int, method: Method) -> None:
    if vol is None or abs(Fraction(vol) - aim) > aim / 10**digits + _last_place(vol):
        raise PrecisionError(
            f"the fit at {quote.place} does not hold to {digits} digits: it aimed at a vol of "
            f"{brief(aim)}, and the {method} method gives {vol}"
        )


def _last_place(value: Decimal) -> Fraction:
    return Fraction(10) ** int(value.as_tuple().exponent)
