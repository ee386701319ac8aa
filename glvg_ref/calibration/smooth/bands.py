"""What a smooth slice aims at: its own quotes' spreads, and what later maturities need of it."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import product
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
_TAIL_KNOTS = 0.5, 1.5  # standard deviations past the last quote
_BORROWED_REACH = 2  # standard deviations past the last quote; a later step can build the rest


class Band(NamedTuple):
    """The least and the greatest σ √T to aim at, by K / F. With `no_bid`, less is fine too.

    `origin` numbers the quote that each is taken from, counting through all smiles.
    """

    moneyness: Floats
    low: Floats
    high: Floats
    no_bid: Flags
    origin: np.ndarray

    def where(self, chosen: np.ndarray) -> "Band":
        return Band(*(field[chosen] for field in self))

    def with_bids(self) -> "Band":
        """The quotes that have a bid, or all if none has."""
        return self if self.no_bid.all() else self.where(~self.no_bid)

    def typical(self, moneyness: Floats | float) -> Floats:
        """The middles there, without the wild ones."""
        # SciPy's median_filter corrupts memory on short arrays in its releases 1.15.0 to 1.15.3.
        middles = np.pad((self.low + self.high) / 2, _MEDIAN_OF // 2, mode="reflect")
        medians = np.median(sliding_window_view(middles, _MEDIAN_OF), axis=1)
        return np.asarray(np.interp(moneyness, self.moneyness, medians))


def joined(*bands: Band) -> Band:
    return Band._make(map(np.concatenate, zip(*bands, strict=True)))


def bands_of(smiles: Sequence[PricedSmile], tolerance: Fraction) -> list[Band]:
    """For each smile, the band of its quotes that have a vol."""
    bands: list[Band] = []
    for smile in smiles:
        bands.append(_band_of(smile, tolerance, bands[-1].origin[-1] + 1 if bands else 0))
    return bands


def _band_of(smile: PricedSmile, tolerance: Fraction, first: int) -> Band:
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
    no_bid, origin = low == 0, first + np.arange(len(points))
    return Band(moneyness, np.where(no_bid, _NO_BID * high, low), high, no_bid, origin)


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
    moneyness, low, high, _, origin = later[0]
    share = (maturities[0] / maturities[1]) ** _HEADROOM
    ceiling = Band(moneyness, share * low, share * high, np.ones(len(low), bool), origin)
    left = ceiling.moneyness < band.moneyness.min(initial=np.inf)
    right = ~left & (ceiling.moneyness > band.moneyness.max(initial=0))
    return joined(ceiling.where(left), band, ceiling.where(right))


def borrowed_tails(bands: list[Band], maturities: list[float]) -> list[Band]:
    """For each smile, quotes that continue it in the shape of the smiles after it.

    A later smile that reaches further may have a fat tail there. Unless the slices before it build
    that tail bit by bit, its own local vol must spike to make all of it in one step.
    """
    later = bands[-1].with_bids()
    found = [later.where(np.arange(0))]  # the last smile has nothing to borrow from
    for index in reversed(range(len(bands) - 1)):
        band, tails = bands[index], []
        own, ratio = band.with_bids(), maturities[index] / maturities[index + 1]
        # A bid keeps its vol, or less if this smile is lower at the money. An ask is a ceiling.
        money = np.clip(1, own.moneyness[0], own.moneyness[-1])
        least = min(float(own.typical(money) / later.typical(money)), math.sqrt(ratio))
        later = later._replace(low=least * later.low, high=ratio**_HEADROOM * later.high)
        reach = _BORROWED_REACH * own.typical(1)
        for end, sign in ((0, -1), (-1, 1)):
            last = band.moneyness[end]
            distances = sign * np.log(later.moneyness / last)
            chosen = np.flatnonzero((distances > 0) & (distances < reach) & ~later.no_bid)
            # Each tail gets at most half as many quotes as the smile has, and cannot outvote it.
            count = min(len(chosen), len(own.low) // 2)
            chosen = chosen[np.linspace(0, len(chosen) - 1, count).astype(int)]
            tails.append(later.where(chosen))
        found.append(joined(*tails))
        later = joined(tails[0], own, tails[1])
    return found[::-1]


def tail_knots(band: Band, reached: Floats, deviation: float) -> list[float]:
    """The K / F of knots beyond a smile's quotes, the nearer first, as far as `reached` goes.

    With them a slice can follow its neighbours there, and still fit its own last quotes.
    """
    knots = []
    for count, sign in product(_TAIL_KNOTS, (-1, 1)):
        last, farthest = ((sign * np.log(each)).max() for each in (band.moneyness, reached))
        if (place := max(last, 0) + count * deviation) < farthest:
            knots.append(math.exp(sign * place))
    return knots
