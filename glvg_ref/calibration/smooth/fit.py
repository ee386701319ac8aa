"""A smooth surface, fitted maturity by maturity on one grid."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from glvg_ref.calibration.doubles import log_black
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import PricedSmile
from glvg_ref.calibration.smooth.bands import band_of, tail_knots, under_next_smile
from glvg_ref.calibration.smooth.grid import GridStep, grid, payoff
from glvg_ref.calibration.smooth.knots import choose_knots
from glvg_ref.calibration.smooth.least_squares import Spreads, fit_variances
from glvg_ref.errors import InputError
from glvg_ref.model.clock import Period, Terms, periods
from glvg_ref.model.market import Market
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import working_precision

_MAX_SIZE = 1e30  # the grid multiplies several such sizes, and doubles end at 1e308
_VARIANCE_DIGITS = 6  # rounding then moves a vol by less than the grid's own error


def smooth_slices(
    market: Market,
    settings: Settings,
    smiles: Sequence[PricedSmile],
    tolerance: Fraction,
    max_knots: int,
) -> Iterator[Slice]:
    """A slice for each smile. Every smile must have a quote with a vol."""
    steps = [_in_range(*pair) for pair in zip(smiles, periods(market, smiles), strict=True)]
    bands = [band_of(smile, tolerance) for smile in smiles]
    ends = [smile.points[end].quote.strike / market.spot for smile in smiles for end in (0, -1)]
    x = grid([float(band.typical(1)) for band in bands], max(abs(math.log(end)) for end in ends))
    prices = payoff(x)
    earlier: set[Fraction] = set()
    for index, (smile, terms) in enumerate(zip(smiles, steps, strict=True)):
        band, later = bands[index], bands[index + 1 : index + 3]
        maturities = [float(each.maturity) for each in smiles[index : index + 3]]
        aim, forward = under_next_smile(band, later, maturities), terms.B / terms.A
        quoted = aim if aim.no_bid.all() else aim.where(~aim.no_bid)
        strikes = [point.quote.strike for point in smile.points if point.vol]
        knots = choose_knots(strikes, market.spot, max_knots, earlier)
        tails = tail_knots(band, aim, float(quoted.typical(1)))[: max_knots - len(knots)]
        knots = sorted({*knots, *(market.spot * Fraction(f"{forward * m:.6g}") for m in tails)})
        earlier.update(knots)
        at_knots = np.array([float(knot / market.spot) for knot in knots])
        low, high = (log_black(1, aim.moneyness, side)[0] for side in (aim.low, aim.high))
        variances, prices, _ = fit_variances(
            GridStep(x, prices, terms, settings, at_knots, aim.moneyness * forward),
            Spreads(low, high, aim.no_bid),
            quoted.typical(at_knots / forward) ** 2 / float(smile.maturity),
        )
        yield settings.slice(smile, knots, [f"{each:.{_VARIANCE_DIGITS}g}" for each in variances])


def _in_range(smile: PricedSmile, period: Period) -> Terms[float]:
    """The step's constants in doubles, unless those cannot hold the smile."""
    with working_precision(53):
        terms = period.terms()
    ends = smile.points[0].moneyness, smile.points[-1].moneyness
    if not all(1 / _MAX_SIZE < size < _MAX_SIZE for size in (terms.p, terms.A, terms.B, *ends)):
        raise InputError(
            f"smooth: maturity {brief(smile.maturity)} is past the limits of a smooth fit, which "
            f"needs steps in maturity, discounts and K / F within a factor of {_MAX_SIZE} of 1"
        )
    return Terms(*map(float, terms))
