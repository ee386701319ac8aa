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
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from glvg_ref.calibration.arbitrage import Arbitrage
from glvg_ref.calibration.repair.least_moves import least_moves
from glvg_ref.calibration.repair.margins import (
    Margins,
    Strip,
    interpolation,
)
from glvg_ref.calibration.smile import Design
from glvg_ref.calibration.terms import Node, Term
from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_KNOTS
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import to_mpf

_MARGINS = Margins(density=0.015, variance=0.04, ratio=5, drift=1.1)
_RETRIES = (  # the margins, and over how many knots from the misfit they hold in full
    (_MARGINS, 1),
    (Margins(density=0.04, variance=0.15, ratio=3, drift=1.8), 3),
    (Margins(density=0.1, variance=0.3, ratio=1.5, drift=2.5), MAX_KNOTS),
)
_LOOK_AHEAD = 4  # later maturities that a new plan takes into account
_MAX_SIZE, _MIN_GAP = 1e30, 1e-12
_SAME = 1e-7  # a plan this near the last is not worth another root solve
_SNAP = 1e-9  # a vol this close outside its bid or ask is there by the programme's tolerance


class Repairer:
    """Plans vols for `terms`, each of which has at least one quote with a vol."""

    def __init__(
        self, terms: Sequence[Term], faults: Sequence[Arbitrage], spot: Fraction, design: Design
    ) -> None:
        for term in terms:
            _check_range(term, design)
        self._slopes = -float(design.left_slope), float(design.right_slope)
        self._index = {term.maturity: index for index, term in enumerate(terms)}
        blamed = {fault.maturity for fault in faults}
        undercut = {fault.maturity for fault in faults if fault.kind == "calendar"}
        concave = defaultdict(list)
        for fault in faults:
            if fault.kind == "butterfly":  # doubles would miss one that is barely negative
                concave[fault.maturity].append(fault.strikes[1])
        self._strips: list[Strip] = []
        for before, term in zip([None, *terms], terms, strict=False):
            strip = self._strip(term, before, spot)
            # A maturity was not compared with the one before it, if that one is at fault itself.
            unchecked = before is not None and before.maturity in blamed
            crosses = term.maturity in undercut or (unchecked and _crosses(self._strips[-1], strip))
            strict = _at(term, concave[term.maturity])
            self._strips.append(replace(strip, strict=strict, strict_calendar=crosses))
        self._spot, self._vols = spot, [strip.quoted for strip in self._strips]
        if faults:
            nothing = np.zeros(len(terms[0].nodes))
            self._vols = least_moves(self._strips, nothing)

    def planned(self, term: Term) -> list[Fraction]:
        """The vols now planned for a term, as short decimals. One that stays keeps every digit."""
        index = self._index[term.maturity]
        moves = zip(term.nodes, self._strips[index].quoted, self._vols[index], strict=True)
        return [
            node.vol if node.vol and new == old else _exact(node, new) for node, old, new in moves
        ]

    def retries(
        self, term: Term, stuck: Collection[Fraction], last: Term | None, floor: Sequence[float]
    ) -> Iterator[list[Fraction]]:
        """Ever safer vols for a term that did not fit at the strikes `stuck`.

        `last` is the last term that fitted, and `floor` holds its slice's implied vols at this
        term's forward moneyness.
        """
        index = self._index[term.maturity]
        known, *later = self._strips[index : index + 1 + _LOOK_AHEAD]
        tried = self._vols[index]
        self._strips[index] = first = self._strip(term, last, self._spot)
        for margins, reach in _RETRIES:
            strict = known.strict | maximum_filter1d(_at(term, stuck), 2 * reach + 1)
            strips = [replace(first, strict=strict, strict_calendar=True, margins=margins), *later]
            vols = least_moves(strips, np.array(floor))
            kept = vols[:_LOOK_AHEAD]  # the last was planned with no regard for the one after it
            self._vols[index : index + len(kept)] = kept
            if not np.allclose(tried, vols[0], rtol=_SAME, atol=0):
                tried = vols[0]
                yield self.planned(term)

    def _strip(self, term: Term, before: Term | None, spot: Fraction) -> Strip:
        moneyness = np.array([float(node.moneyness) for node in term.nodes])
        vols, low, high = (
            np.array([float(getattr(node, name) or missing) for node in term.nodes])
            for name, missing in (("vol", math.nan), ("low", -math.inf), ("high", math.inf))
        )
        free = np.isnan(vols)
        stand_ins = np.clip(np.interp(moneyness, moneyness[~free], vols[~free]), low, high)
        quoted = np.where(free, stand_ins, vols)
        return Strip(
            start=float(before.maturity) if before else 0,
            maturity=float(term.maturity),
            carry=float(term.forward / (before.forward if before else to_mpf(spot))) - 1,
            slopes=self._slopes,
            moneyness=moneyness,
            quoted=quoted,
            low=np.minimum(low, quoted),
            high=np.maximum(high, quoted),
            free=free,
            strict=np.zeros(len(vols), dtype=bool),
            strict_calendar=False,
            margins=_MARGINS,
        )


def _check_range(term: Term, design: Design) -> None:
    """Refuse what doubles cannot hold or tell apart."""
    moneyness = [node.moneyness for node in term.nodes]
    sizes = [term.maturity, 1 + design.right_slope - design.left_slope, moneyness[0], moneyness[-1]]
    if not all(1 / _MAX_SIZE < size < _MAX_SIZE for size in sizes) or any(
        high - low < _MIN_GAP * high for low, high in pairwise(moneyness)
    ):
        raise InputError(
            f"--repair: maturity {brief(term.maturity)} is past the limits of a repair, which "
            f"needs maturities, slopes and K / F within a factor of {_MAX_SIZE} of 1, and strikes "
            f"that differ by {_MIN_GAP} of themselves"
        )


def _crosses(earlier: Strip, later: Strip) -> bool:
    """Whether total variance falls somewhere within the earlier maturity's strikes."""
    before = interpolation(earlier, later) @ earlier.quoted
    rise = later.quoted**2 * later.maturity - before**2 * earlier.maturity
    inside = (earlier.moneyness[0] <= later.moneyness) & (later.moneyness <= earlier.moneyness[-1])
    return bool(np.any(rise[inside] <= 0))


def _at(term: Term, strikes: Collection[Fraction]) -> np.ndarray:
    wanted = set(strikes)
    return np.array([node.quote.strike in wanted for node in term.nodes])


def _exact(node: Node, vol: float) -> Fraction:
    new = Fraction(f"{vol:.14e}")
    if node.low and 0 < node.low - new < _SNAP:
        return node.low
    if node.high and 0 < new - node.high < _SNAP:
        return node.high
    return new
