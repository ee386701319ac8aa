"""Quotes beside a model's own implied vols, from a solve that shares nothing with the fit."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import zip_longest

from glvg_ref.calibration.result import Residual
from glvg_ref.calibration.settings import OnStage, counted
from glvg_ref.calibration.smile import PricedSmile, SmilePoint, price_smile, smiles_of
from glvg_ref.choices import DEFAULT_DIGITS, Method
from glvg_ref.errors import GlvgError, PrecisionError
from glvg_ref.limits import MAX_DIGITS
from glvg_ref.model.model import Model
from glvg_ref.model.steps import Schedule
from glvg_ref.numerics.agreement import Values
from glvg_ref.numerics.exact import brief, checked_digits, decimal_context, rounded, terminating
from glvg_ref.numerics.precision import bits_for, to_mpf, working_precision
from glvg_ref.pricing import Surface
from glvg_ref.pricing.surface import checked_model
from glvg_ref.quotes import Quote

_CHECK_DIGITS = 3  # beyond those asked for, so that the check's own rounding cannot fail a fit
_LEAST_DIGITS = 8  # however few are asked for, these decide whether a vol is inside its spread


class _FittedSurface(Surface):
    """Gives implied vols only. One that agrees with the root solve's aim has two witnesses."""

    def __init__(
        self,
        model: Model,
        digits: int,
        method: Method,
        aims: Mapping[tuple[Fraction, Fraction], Fraction],
    ) -> None:
        super().__init__(model, digits, method)
        self._aims = aims

    def _expected(self, maturity: Fraction, strike: Fraction) -> Values:
        aim = self._aims.get((maturity, strike))
        with working_precision(2 * bits_for(self.digits)):
            return {"implied_vol": to_mpf(aim)} if aim else {}


def quote_digits(digits: int) -> int:
    """The digits of a quote's vol that `reprice` needs: any fewer would blur the vol's error."""
    return _model_digits(digits) + _CHECK_DIGITS


def compare_quotes(
    model: Model, quotes: Iterable[Quote], digits: int = DEFAULT_DIGITS, method: Method = "series"
) -> list[Residual]:
    """Any quotes beside any model. Prices become vols under the model's forwards and discounts."""
    schedule, digits = Schedule(checked_model(model)), checked_digits(digits)
    smiles = [
        price_smile(smile, schedule.to(smile.maturity)[1].period, quote_digits(digits))
        for smile in smiles_of(quotes)
    ]
    return reprice(model, smiles, {}, digits, method)[0]


def reprice(
    model: Model | None,
    smiles: Sequence[PricedSmile],
    fitted: Mapping[Fraction, Sequence[Fraction]],
    digits: int,
    method: Method,
    tolerance: Fraction | None = None,
    on_stage: OnStage | None = None,
) -> tuple[list[Residual], Decimal | None]:
    """The rows, and an upper bound on their errors.

    `fitted` has the maturities that were fitted, each with the vols that the model must give
    there, if it was fitted exactly. `tolerance` stands in for a missing spread.
    """
    aims = {
        (smile.maturity, point.quote.strike): aim
        for smile in smiles
        for point, aim in zip(smile.points, fitted.get(smile.maturity, ()), strict=False)
        if aim
    }
    surface = _FittedSurface(model, _model_digits(digits), method, aims) if model else None
    rows, bounds = [], []
    side_digits = max(digits, _LEAST_DIGITS)  # so that a bid and its ask do not round to one
    for smile in counted(smiles, "repricing", on_stage):
        if surface and smile is smiles[0]:  # one solve then covers every strike
            strikes = [k for item in surface.model.slices for k in item.strikes]
            strikes += [p.quote.strike for s in smiles if s.maturity in fitted for p in s.points]
            surface.implied_vols(surface.model.slices[0].maturity, [min(strikes), max(strikes)])
        found = _model_vols(surface, smile, required=smile.maturity in fitted)
        for point, vol, aim in zip_longest(smile.points, found, fitted.get(smile.maturity, ())):
            if aim:
                _confirm(point.quote, vol, aim, digits, method)
            error = None
            if vol and point.vol:
                units = round((Fraction(vol) - point.vol) / _last_place(vol))
                error = terminating(units * _last_place(vol))
                bounds.append((abs(units) + 2) * _last_place(vol))
            rows.append(
                Residual(
                    smile.maturity,
                    point.quote.strike,
                    quoted_vol(point, digits),
                    vol and decimal_context(digits).plus(vol),
                    error,
                    smile.maturity in fitted,
                    rounded(point.low, side_digits) if point.low else None,
                    rounded(point.high, side_digits) if point.high else None,
                    point.holds(aim or Fraction(vol), tolerance) if vol else None,
                    point.quote.row,
                )
            )
    return rows, terminating(max(bounds)) if bounds else None


def is_inside(model: Model, smiles: Sequence[PricedSmile], tolerance: Fraction) -> bool:
    """Whether the model prices every quote inside its spread, or with none, the tolerance."""
    rows, _ = reprice(model, smiles, {}, 1, "series", tolerance)
    return all(row.inside for row in rows)


def quoted_vol(point: SmilePoint, digits: int) -> Decimal | None:
    """The quote's vol as typed, or to `digits` digits if it comes from a price."""
    if point.vol is None:
        return None
    return (point.quote.implied_vol and terminating(point.vol)) or rounded(point.vol, digits)


def _model_digits(digits: int) -> int:
    return min(max(digits + _CHECK_DIGITS, _LEAST_DIGITS), MAX_DIGITS)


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
