"""What a smooth slice aims at: its own quotes' spreads, under those of the next maturity."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from glvg_ref.calibration.doubles import Flags, Floats
from glvg_ref.calibration.smile import PricedSmile, SmilePoint

_MEDIAN_OF = 5  # neighbouring vols, so that two wild ones in a row do not show
_NO_BID = 0.9  # of the ask's vol: the foot of the spread of a quote that has no bid
# A ceiling's σ √T is the next smile's times the ratio of the maturities to this power. At 0 the
# next step could add nothing, and 1/2 is equal vols, which the tails of short smiles exceed.
_HEADROOM = 0.1


class Band(NamedTuple):
    """The least and the greatest σ √T to aim at, by K / F. With `no_bid`, less is fine too."""

    moneyness: Floats
    low: Floats
    high: Floats
    no_bid: Flags

    def where(self, chosen: np.ndarray) -> "Band":
        return Band(*(field[chosen] for field in self))

    def typical(self, moneyness: Floats | float) -> Floats:
        """The middles there, without the wild ones."""
        # SciPy's median_filter corrupts memory on short arrays in its releases 1.15.0 to 1.15.3.
        middles = np.pad((self.low + self.high) / 2, _MEDIAN_OF // 2, mode="reflect")
        medians = np.median(sliding_window_view(middles, _MEDIAN_OF), axis=1)
        return np.asarray(np.interp(moneyness, self.moneyness, medians))


def band_of(smile: PricedSmile, tolerance: Fraction) -> Band:
    def limits(point: SmilePoint, vol: Fraction) -> tuple[Fraction, Fraction]:
        margin = min(tolerance, vol / 2)
        if point.impossible:  # it cannot end inside, and its vol is the best that is known
            return vol - margin, vol + margin
        if not point.has_spread and (near := point.near(margin)):
            return max(near[0], Fraction(0)), near[1]
        # An ask above Black's range sets no limit, but the search needs one.
        return point.low or Fraction(0), point.high or 2 * max(vol, point.low or vol)

    points = [(point, point.vol) for point in smile.points if point.vol]
    low, high = np.array([limits(*pair) for pair in points], float).T * math.sqrt(smile.maturity)
    moneyness = np.array([float(point.moneyness) for point, _ in points])
    return Band(moneyness, np.where(low > 0, low, _NO_BID * high), high, no_bid=low == 0)


def under_next_smile(band: Band, later: list[Band], maturities: list[float]) -> Band:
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
    if (known := np.isfinite(asks)).any():  # the quotes beyond follow the last of these
        wrong = ((band.low > asks) & at_fault)[known]
        band = band.where(np.interp(band.moneyness, band.moneyness[known], wrong) == 0)
    moneyness, low, high, _ = later[0]
    share = (maturities[0] / maturities[1]) ** _HEADROOM
    ceiling = Band(moneyness, share * low, share * high, no_bid=np.ones(len(low), bool))
    left = ceiling.moneyness < band.moneyness.min(initial=np.inf)
    right = ~left & (ceiling.moneyness > band.moneyness.max(initial=0))
    parts = zip(ceiling.where(left), band, ceiling.where(right), strict=True)
    return Band._make(map(np.concatenate, parts))


def tail_knots(band: Band, aim: Band, deviation: float) -> list[float]:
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
