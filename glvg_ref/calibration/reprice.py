"""Quotes beside a model's own implied vols, from a fresh solve that checks its digits."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.agreement import Values
from glvg_ref.numerics.exact import brief, checked_digits, decimal_context, rounded, terminating
from glvg_ref.numerics.precision import bits_for, to_mpf, working_precision
from glvg_ref.pricing import Surface
from glvg_ref.pricing.surface import checked_model
from glvg_ref.quotes import Quote

_CHECK_DIGITS = 3  # beyond those asked for, so that the check's own rounding cannot fail a fit
_LEAST_DIGITS = 8  # however few are asked for, these decide whether a vol is inside its spread
_MAX_DIGITS_IN_DOUBLES = 12  # rounding leaves the solver in doubles about 13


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
    vols = _model_vols(model, smiles, fitted, _model_digits(digits), method)
    rows, worst = [], Fraction(0)
    side_digits = max(digits, _LEAST_DIGITS)  # so that a bid and its ask do not round to one
    shown = decimal_context(digits)
    for smile in counted(smiles, "repricing", on_stage):
        is_fitted, aims = smile.maturity in fitted, fitted.get(smile.maturity, ())
        for point, vol, aim in zip_longest(smile.points, next(vols), aims):
            if aim:
                _confirm(point.quote, vol, aim, digits, method)
            error = inside = None
            if vol:
                model_vol, place = Fraction(vol), _last_place(vol)
                inside = point.holds(aim or model_vol, tolerance)
                if point.vol:
                    units = round((model_vol - point.vol) / place)
                    error = terminating(units * place)
                    worst = max(worst, (abs(units) + 2) * place)
            rows.append(
                Residual(
                    smile.maturity,
                    point.quote.strike,
                    quoted_vol(point, digits),
                    vol and shown.plus(vol),
                    error,
                    is_fitted,
                    rounded(point.low, side_digits) if point.low else None,
                    rounded(point.high, side_digits) if point.high else None,
                    inside,
                    point.quote.row,
                    by_tolerance=tolerance is not None and point.takes_tolerance,
                )
            )
    return rows, terminating(worst) if worst else None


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
    model: Model | None,
    smiles: Sequence[PricedSmile],
    fitted: Mapping[Fraction, Sequence[Fraction]],
    digits: int,
    method: Method,
) -> Iterator[list[Decimal | None]]:
    """Each smile's vols: from doubles where they have the digits, or else by `method`."""
    strikes = {smile.maturity: [point.quote.strike for point in smile.points] for smile in smiles}
    found: dict[Fraction, list[Decimal | None]] = {T: [None] * len(strikes[T]) for T in strikes}
    if model is None:
        yield from found.values()
        return
    aims = {
        (maturity, strike): aim
        for maturity, own in fitted.items()
        for strike, aim in zip(strikes[maturity], own, strict=False)
        if aim
    }
    if method == "series" and not aims and digits <= _MAX_DIGITS_IN_DOUBLES:
        found = _vols_in_doubles(model, strikes, digits)
    missing = {
        T: [K for K, vol in zip(strikes[T], found[T], strict=True) if not vol] for T in found
    }
    surface = _FittedSurface(model, digits, method, aims)
    if any(missing.values()):  # one solve then covers every strike
        every = [strike for item in model.slices for strike in item.strikes]
        every += [strike for maturity in fitted for strike in missing[maturity]]
        surface.implied_vols(model.slices[0].maturity, [min(every), max(every)])
    for maturity, vols in found.items():
        # A model may have no price at a maturity that it left out, and that is no second fault.
        with suppress(*([] if maturity in fitted else [GlvgError])):
            if missing[maturity]:
                others = iter(surface.implied_vols(maturity, missing[maturity]))
                vols = [vol or next(others) for vol in vols]
        yield vols


def _vols_in_doubles(
    model: Model, strikes: Mapping[Fraction, Sequence[Fraction]], digits: int
) -> dict[Fraction, list[Decimal | None]]:
    """The vols whose error is under a quarter of their last digit, and None for the others."""
    from glvg_ref.pricing.doubles import estimates  # which brings in SciPy

    allowed = 10.0**-digits / 4
    return {
        maturity: [
            Decimal(f"{vol:.{digits - 1}e}") if error < allowed else None
            for vol, error in zip(*found.implied_vol, strict=True)
        ]
        for maturity, found in estimates(model, strikes, prices_only=True).items()
    }


def _confirm(quote: Quote, vol: Decimal | None, aim: Fraction, digits: int, method: Method) -> None:
    if vol is None or abs(Fraction(vol) - aim) > aim / 10**digits + _last_place(vol):
        raise PrecisionError(
            f"the fit at {quote.place} does not hold to {digits} digits: it aimed at a vol of "
            f"{brief(aim)}, and the {method} method gives {vol}"
        )


def _last_place(value: Decimal) -> Fraction:
    exponent = int(value.as_tuple().exponent)
    return Fraction(10**exponent) if exponent > 0 else Fraction(1, 10**-exponent)
