"""Moving quotes as little as possible to a set that the model fits exactly.

One plan covers all maturities, since a calendar is cheapest to mend from both sides. It knows
the fitted slices only roughly, so a maturity that still does not fit is planned again against
the slice really fitted before it, with wider margins each time.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter1d

from glvg_ref.calibration.arbitrage import Arbitrage
from glvg_ref.calibration.repair.least_moves import least_moves
from glvg_ref.calibration.repair.measures import Margins, SmileInDoubles, interpolation
from glvg_ref.calibration.settings import OnStage, Settings
from glvg_ref.calibration.smile import PricedSmile, SmilePoint
from glvg_ref.limits import MAX_KNOTS
from glvg_ref.numerics.precision import to_mpf, working_precision

# The first margins cost the public test quotes at most 7% over the least possible move. The
# retries widen them about threefold each time, since each costs a root solve.
_MARGINS = Margins(density=0.015, variance=0.04, ratio=5, drift=1.1)
_THIN_MARGINS = Margins(density=0.0015, variance=0.004, ratio=10, drift=1.1)  # to stay in spreads
_RETRIES = (  # the margins, and over how many knots from the misfit they hold in full
    (_MARGINS, 1),
    (Margins(density=0.04, variance=0.15, ratio=3, drift=1.8), 3),
    (Margins(density=0.1, variance=0.3, ratio=1.5, drift=2.5), MAX_KNOTS),
)
_LOOK_AHEAD = 4  # later maturities in a new plan; all of them would make retries quadratic
_SAME = 1e-7  # a plan this near the last is not worth another root solve
_SNAP = 1e-9  # a vol this close outside its bid or ask is there by the programme's tolerance


class Repairer:
    """Plans vols for `smiles`, each of which has at least one quote with a vol."""

    def __init__(
        self,
        smiles: Sequence[PricedSmile],
        faults: Sequence[Arbitrage],
        spot: Fraction,
        settings: Settings,
        on_stage: OnStage,
    ) -> None:
        self._on_round = partial(on_stage, "repair")
        # The margins allow for GLVG's wings. Other wings count as flat, which is the safe side.
        self._slopes = (0.0, 0.0)
        if settings.variant.spline is None:
            self._slopes = -float(settings.left_slope), float(settings.right_slope)
        self._settings = settings
        self._index = {smile.maturity: index for index, smile in enumerate(smiles)}
        blamed = {fault.maturity for fault in faults}
        undercut = {fault.maturity for fault in faults if fault.kind == "calendar"}
        concave = defaultdict(list)
        for fault in faults:
            if fault.kind == "butterfly":  # doubles would miss one that is barely negative
                concave[fault.maturity].append(fault.strikes[1])
        self._smiles: list[SmileInDoubles] = []
        for before, smile in zip([None, *smiles], smiles, strict=False):
            doubles = self._in_doubles(smile, before, spot)
            # A maturity was not compared with the one before it, if that one is at fault itself.
            unchecked = before is not None and before.maturity in blamed
            crosses = smile.maturity in undercut or (
                unchecked and _crosses(self._smiles[-1], doubles)
            )
            at_fault = _at(smile, concave[smile.maturity])
            self._smiles.append(replace(doubles, at_fault=at_fault, calendar_fault=crosses))
        self._spot, self._vols = spot, [doubles.quoted for doubles in self._smiles]
        if faults:
            nothing = np.zeros(len(smiles[0].points))
            self._vols = least_moves(self._smiles, nothing, self._on_round)
            if not _inside_spreads(self._smiles, self._vols):
                thin = [replace(each, margins=_THIN_MARGINS) for each in self._smiles]
                if _inside_spreads(thin, vols := least_moves(thin, nothing, self._on_round)):
                    self._vols = vols

    def planned(self, smile: PricedSmile) -> list[Fraction]:
        """The vols now planned for a smile, as short decimals. One that stays keeps every digit."""
        index = self._index[smile.maturity]
        moves = zip(smile.points, self._smiles[index].quoted, self._vols[index], strict=True)
        return [
            point.vol if point.vol and new == old else _exact(point, new)
            for point, old, new in moves
        ]

    def retries(
        self,
        smile: PricedSmile,
        stuck: Collection[Fraction],
        last: PricedSmile | None,
        vols_before: Sequence[float],
    ) -> Iterator[list[Fraction]]:
        """Ever safer vols for a smile that did not fit at the strikes `stuck`.

        `last` is the last smile that fitted, and `vols_before` are its slice's implied vols at this
        smile's forward moneyness.
        """
        index = self._index[smile.maturity]
        known, *later = self._smiles[index : index + 1 + _LOOK_AHEAD]
        tried = self._vols[index]
        self._smiles[index] = first = self._in_doubles(smile, last, self._spot)
        for margins, reach in _RETRIES:
            at_fault = known.at_fault | maximum_filter1d(_at(smile, stuck), 2 * reach + 1)
            window = [
                replace(first, at_fault=at_fault, calendar_fault=True, margins=margins),
                *later,
            ]
            vols = least_moves(window, np.array(vols_before), self._on_round)
            kept = vols[:_LOOK_AHEAD]  # the last was planned with no regard for the one after it
            self._vols[index : index + len(kept)] = kept
            if not np.allclose(tried, vols[0], rtol=_SAME, atol=0):
                tried = vols[0]
                yield self.planned(smile)

    def _in_doubles(
        self, smile: PricedSmile, before: PricedSmile | None, spot: Fraction
    ) -> SmileInDoubles:
        moneyness = np.array([float(point.moneyness) for point in smile.points])
        vols, low, high = (
            np.array([float(getattr(point, name) or missing) for point in smile.points])
            for name, missing in (("vol", math.nan), ("low", -math.inf), ("high", math.inf))
        )
        no_vol = np.isnan(vols)
        stand_ins = np.clip(np.interp(moneyness, moneyness[~no_vol], vols[~no_vol]), low, high)
        quoted = np.where(no_vol, stand_ins, vols)
        with working_precision(53):
            chained = before if self._settings.source != "payoff" else None
            growth = smile.model_forward / (chained.model_forward if chained else to_mpf(spot))
        return SmileInDoubles(
            start=float(before.maturity) if before else 0,
            maturity=float(smile.maturity),
            carry=float(growth) - 1 if self._settings.variant.frame == "spot" else 0,
            slopes=self._slopes,
            moneyness=moneyness,
            quoted=quoted,
            low=np.minimum(low, quoted),
            high=np.maximum(high, quoted),
            no_vol=no_vol,
            at_fault=np.zeros(len(vols), dtype=bool),
            calendar_fault=False,
            margins=_MARGINS,
        )


def _inside_spreads(smiles: Sequence[SmileInDoubles], vols: Sequence[np.ndarray]) -> bool:
    return all(
        np.all((smile.low - _SNAP < new) & (new < smile.high + _SNAP))
        for smile, new in zip(smiles, vols, strict=True)
    )


def _crosses(earlier: SmileInDoubles, later: SmileInDoubles) -> bool:
    """Whether total variance falls somewhere within the earlier maturity's strikes."""
    before = interpolation(earlier, later) @ earlier.quoted
    rise = later.quoted**2 * later.maturity - before**2 * earlier.maturity
    inside = (earlier.moneyness[0] <= later.moneyness) & (later.moneyness <= earlier.moneyness[-1])
    return bool(np.any(rise[inside] <= 0))


def _at(smile: PricedSmile, strikes: Collection[Fraction]) -> np.ndarray:
    wanted = set(strikes)
    return np.array([point.quote.strike in wanted for point in smile.points])


def _exact(point: SmilePoint, vol: float) -> Fraction:
    new = Fraction(f"{vol:.14e}")  # the digits that a double is sure of
    if point.low and 0 < point.low - new < _SNAP:
        return point.low
    if point.high and 0 < new - point.high < _SNAP:
        return point.high
    return new
