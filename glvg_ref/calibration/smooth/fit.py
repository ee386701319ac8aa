"""A smooth surface, fitted maturity by maturity on one grid."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from glvg_ref.calibration.doubles import Flags, Floats, log_black
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import PricedSmile, SmilePoint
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
_MEDIAN_OF = 5  # neighbouring vols, so that two wild ones in a row do not show
_NO_BID = 0.9  # of the ask's vol: the foot of the spread of a quote that has no bid
# A ceiling's σ √T is the next smile's times the ratio of the maturities to this power. At 0 the
# next step could add nothing, and 1/2 is equal vols, which the tails of short smiles exceed.
_HEADROOM = 0.1
_VARIANCE_DIGITS = 6  # rounding then moves a vol by less than the grid's own error


class _Band(NamedTuple):
    """The least and the greatest σ √T to aim at, by K / F. With `no_bid`, less is fine too."""

    moneyness: Floats
    low: Floats
    high: Floats
    no_bid: Flags

    def where(self, chosen: np.ndarray) -> "_Band":
        return _Band(*(field[chosen] for field in self))

    def typical(self, moneyness: Floats | float) -> Floats:
        """The middles there, without the wild ones."""
        middles = median_filter((self.low + self.high) / 2, _MEDIAN_OF, mode="mirror")
        return np.interp(moneyness, self.moneyness, middles)


def smooth_slices(
    market: Market,
    settings: Settings,
    smiles: Sequence[PricedSmile],
    tolerance: Fraction,
    max_knots: int,
) -> Iterator[Slice]:
    """A slice for each smile. Every smile must have a quote with a vol."""
    steps = [_in_range(*pair) for pair in zip(smiles, periods(market, smiles), strict=True)]
    bands = [_band(smile, tolerance) for smile in smiles]
    ends = [smile.points[end].quote.strike / market.spot for smile in smiles for end in (0, -1)]
    x = grid([float(band.typical(1)) for band in bands], max(abs(math.log(end)) for end in ends))
    prices = payoff(x)
    earlier: set[Fraction] = set()
    for index, (smile, terms) in enumerate(zip(smiles, steps, strict=True)):
        band, later = bands[index], bands[index + 1 : index + 3]
        maturities = [float(each.maturity) for each in smiles[index : index + 3]]
        aim, forward = _under_next_smile(band, later, maturities), terms.B / terms.A
        quoted = aim if aim.no_bid.all() else aim.where(~aim.no_bid)
        strikes = [point.quote.strike for point in smile.points if point.vol]
        knots = choose_knots(strikes, market.spot, max_knots, earlier)
        tails = _tail_knots(band, aim, float(quoted.typical(1)))[: max_knots - len(knots)]
        knots = sorted({*knots, *(market.spot * Fraction(f"{forward * m:.6g}") for m in tails)})
        earlier.update(knots)
        at_knots = np.array([float(knot / market.spot) for knot in knots])
        low, high = (log_black(1, aim.moneyness, side)[0] for side in (aim.low, aim.high))
        variances, prices, _ = fit_variances(
            GridStep(x, prices, terms, settings, at_knots, aim.moneyness * forward),
            Spreads(low, high, aim.no_bid),
            at_knots,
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


def _band(smile: PricedSmile, tolerance: Fraction) -> _Band:
    def limits(point: SmilePoint, vol: Fraction) -> tuple[Fraction, Fraction]:
        if point.has_spread:  # an ask above Black's range sets no limit, but the search needs one
            return point.low or Fraction(0), point.high or 2 * max(vol, point.low or vol)
        return vol - min(tolerance, vol / 2), vol + min(tolerance, vol / 2)

    points = [(point, point.vol) for point in smile.points if point.vol]
    low, high = np.array([limits(*pair) for pair in points], float).T * math.sqrt(smile.maturity)
    moneyness = np.array([float(point.moneyness) for point, _ in points])
    return _Band(moneyness, np.where(low > 0, low, _NO_BID * high), high, no_bid=low == 0)


def _under_next_smile(band: _Band, later: list[_Band], maturities: list[float]) -> _Band:
    """The quotes that the next smile allows, and beyond them its own quotes as a ceiling.

    Prices only rise with maturity, so a slice that is too high lifts the slices after it out of
    their spreads. Where a bid is above the next smile's ask, the smile after that decides: the
    vol further from its own is the wrong one. With no such smile, the one with more quotes wins.
    """
    if not later:
        return band
    asks = np.interp(band.moneyness, later[0].moneyness, later[0].high, np.inf, np.inf)
    if len(later) > 1:
        now, second, third = maturities
        judge = later[1].typical(band.moneyness) ** 2 / third
        at_fault = band.low * asks / math.sqrt(now * second) > judge
    else:
        at_fault = np.full(len(asks), len(later[0].low) > len(asks))
    band = band.where(~((band.low > asks) & at_fault))
    moneyness, low, high, _ = later[0]
    share = (maturities[0] / maturities[1]) ** _HEADROOM
    ceiling = _Band(moneyness, share * low, share * high, no_bid=np.ones(len(low), bool))
    left = ceiling.moneyness < band.moneyness.min(initial=np.inf)
    right = ~left & (ceiling.moneyness > band.moneyness.max(initial=0))
    parts = zip(ceiling.where(left), band, ceiling.where(right), strict=True)
    return _Band._make(map(np.concatenate, parts))


def _tail_knots(band: _Band, aim: _Band, deviation: float) -> list[float]:
    """The K / F of further knots, by which a narrow smile can keep under its ceiling.

    Quotes that end within a standard deviation leave that tail undecided. It gets a knot at each
    of the next two, as far as the ceiling goes.
    """
    knots = []
    for end, sign in ((0, -1), (-1, 1)):
        last, farthest = (sign * math.log(each.moneyness[end]) for each in (band, aim))
        reaches = (max(last, 0) + count * deviation for count in (1, 2))
        knots += [
            math.exp(sign * reach) for reach in reaches if last < deviation and reach < farthest
        ]
    return knots
