"""Quotes beside a model's own implied vols, from a solve that shares nothing with the fit."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

from glvg_ref.calibration.result import Residual
from glvg_ref.calibration.smile import PricedSmile, SmilePoint, price_smile, smiles_of
from glvg_ref.choices import DEFAULT_DIGITS, Method
from glvg_ref.errors import GlvgError, PrecisionError
from glvg_ref.limits import MAX_DIGITS
from glvg_ref.model.model import Model
from glvg_ref.model.steps import Schedule
from glvg_ref.numerics.exact import brief, checked_digits, decimal_context, rounded, terminating
from glvg_ref.pricing import Surface, solve
from glvg_ref.pricing.surface import checked_model
from glvg_ref.quotes import Quote

_CHECK_DIGITS = 3  # beyond those asked for, so that the check's own rounding cannot fail a fit
QUOTE_DIGITS = _CHECK_DIGITS + 3  # likewise in a quote's vol, which must not blur its error


def compare_quotes(
    model: Model, quotes: Iterable[Quote], digits: int = DEFAULT_DIGITS, method: Method = "series"
) -> list[Residual]:
    """Any quotes beside any model. Prices become vols under the model's forwards and discounts."""
    schedule, digits = Schedule(checked_model(model)), checked_digits(digits)
    priced = [
        price_smile(smile, schedule.to(smile.maturity)[1].period, digits + QUOTE_DIGITS)
        for smile in smiles_of(quotes)
    ]
    return reprice(model, [(smile, None) for smile in priced], digits, method)[0]


def reprice(
    model: Model | None,
    aims: Sequence[tuple[PricedSmile, Sequence[Fraction] | None]],
    digits: int,
    method: Method,
) -> tuple[list[Residual], Decimal | None]:
    """The rows, and an upper bound on their errors.

    Each smile comes with the vols that were fitted there, if any, and the model must give them.
    """
    surface = solve(model, min(digits + _CHECK_DIGITS, MAX_DIGITS), method) if model else None
    if surface:  # one solve then covers every strike
        strikes = [strike for item in surface.model.slices for strike in item.strikes]
        surface.implied_vols(surface.model.slices[-1].maturity, [min(strikes), max(strikes)])
    rows, bounds = [], []
    for smile, fitted in aims:
        found = _model_vols(surface, smile, required=fitted is not None)
        for index, (point, vol) in enumerate(zip(smile.points, found, strict=True)):
            if fitted:
                _confirm(point.quote, vol, fitted[index], digits, method)
            error = None
            if vol and point.vol:
                units = round((Fraction(vol) - point.vol) / _last_place(vol))
                error = terminating(units * _last_place(vol))
                bounds.append((abs(units) + 2) * _last_place(vol))
            shown = vol and decimal_context(digits).plus(vol)
            place = point.quote.maturity, point.quote.strike
            rows.append(Residual(*place, quoted_vol(point, digits), shown, error, bool(fitted)))
    return rows, terminating(max(bounds)) if bounds else None


def quoted_vol(point: SmilePoint, digits: int) -> Decimal | None:
    """The quote's vol as typed, or to `digits` digits if it comes from a price."""
    if point.vol is None:
        return None
    return (terminating(point.vol) if point.quote.implied_vol else None) or rounded(
        point.vol, digits
    )


def _model_vols(
    surface: Surface | None, smile: PricedSmile, required: bool
) -> list[Decimal | None]:
    strikes = [point.quote.strike for point in smile.points]
    # A model may have no price at a maturity that it left out, and that is no second fault.
    with suppress(*([] if required else [GlvgError])):
        if surface:
            return surface.implied_vols(smile.maturity, strikes)
    return [None] * len(strikes)


def _confirm(quote: Quote, vol: Decimal | None, aim: Fraction, digits: int, method: Method) -> None:
    if vol is None or abs(Fraction(vol) - aim) > aim / 10**digits + _last_place(vol):
        raise PrecisionError(
            f"the fit at {quote.place} does not hold to {digits} digits: it aimed at a vol of "
            f"{brief(aim)}, and the {method} method gives {vol}"
        )


def _last_place(value: Decimal) -> Fraction:
    return Fraction(10) ** int(value.as_tuple().exponent)
