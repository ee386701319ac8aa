"""The sensitivity of one price to every quote, through the calibration."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from glvg_ref.calibration.exact.sensitivities import through_exact_fit
from glvg_ref.calibration.result import Calibration, Inputs
from glvg_ref.errors import InputError
from glvg_ref.model.dates import Maturity
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.exact import Number, brief, excerpt, positive
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.numerics.settings import with_default_settings


@dataclass(frozen=True)
class QuoteSensitivity:
    """The derivative of a present value in one quote's implied vol. `row` is that of the file.

    `sensitivity` is per unit of vol, so a hundredth of it is the change for one vol point.
    """

    maturity: Fraction
    strike: Fraction
    sensitivity: Decimal
    row: int | None = None

    __repr__ = exact_repr


@dataclass(frozen=True)
class QuoteSensitivities:
    """One row for each of the calibration's rows that has a `quoted_vol`.

    After a smooth fit, the quote with the largest sensitivity is also moved by a basis point each
    way, and the fit is made again. `refit_gap` is the relative difference between the two answers.
    It is None where the rows are exact.
    """

    rows: tuple[QuoteSensitivity, ...]
    refit_gap: float | None


@with_default_settings
def quote_sensitivities(
    calibration: Calibration, maturity: Maturity, strike: Number
) -> QuoteSensitivities:
    """How the price of one option (put or call alike) moves with each quote, if the fit follows.

    The quote's vol moves, and the vols of its bid and ask move by as much. The other quotes, the
    knots, the wings' slopes, the boundaries, and all forwards and discounts stay fixed, even those
    from put-call parity. A fit that moved quotes or left out a maturity is refused.

    After an exact fit, each has the calibration's `digits`. After a smooth one they come from
    doubles, and are those of the true minimum of the fit's loss. The fit stops short of that, so
    look at `refit_gap`.

    >>> from glvg_ref import Quote, calibrate
    >>> smile = [Quote(1, 90, "0.22"), Quote(1, 100, "0.2"), Quote(1, 110, "0.19")]
    >>> result = calibrate(smile, spot=100, digits=6)
    >>> [str(each.sensitivity) for each in quote_sensitivities(result, 1, 95).rows]
    ['16.8652', '23.9208', '-3.14606']
    """
    if not isinstance(calibration, Calibration):
        raise InputError(f"calibration: expected what calibrate gave, got {excerpt(calibration)}")
    model, inputs, tolerance = calibration.model, calibration._inputs, calibration.vol_tolerance
    if calibration.misfits:
        raise InputError(
            f"the fit left out maturity {brief(calibration.misfits[0].maturity)}, so it has no "
            "sensitivities to its quotes; fit without that maturity"
        )
    if calibration.moves:
        raise InputError(
            "`repair` moved quotes, and those moves have no derivative, so the fit has no "
            "sensitivities to its quotes; fit the repaired vols, or fit with `smooth`"
        )
    if model is None or inputs is None:
        raise InputError("calibration: it does not come from calibrate")
    when, exact_strike = model.maturity_of(maturity), positive(strike, "strike")
    quotes = [point.quote for smile in inputs.smiles for point in smile.points if point.vol]
    values, gap = _values(model, inputs, tolerance, when, exact_strike)
    rows = (
        QuoteSensitivity(quote.maturity, quote.strike, value, quote.row)
        for quote, value in zip(quotes, values, strict=True)
    )
    return QuoteSensitivities(tuple(rows), gap)


def _values(
    model: Model, inputs: Inputs, tolerance: Fraction | None, maturity: Fraction, strike: Fraction
) -> tuple[list[Decimal], float | None]:
    settings, smiles, digits, _ = inputs
    if Schedule(model).intrinsic_option(maturity, strike):
        return [Decimal(0) for smile in smiles for point in smile.points if point.vol], None
    if tolerance is not None:
        from glvg_ref.calibration.smooth.sensitivities import through_smooth_fit  # brings in SciPy

        if found := through_smooth_fit(model, inputs, tolerance, maturity, strike):
            return found
    return through_exact_fit(model, settings, smiles, digits, maturity, strike), None
