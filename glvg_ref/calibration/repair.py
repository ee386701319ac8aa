"""Moving quotes as little as possible to a set that the model fits exactly.

One plan covers all maturities, since a calendar is cheapest to mend from both sides. It knows
the fitted slices only roughly, so a maturity that still does not fit is planned again against
the slice really fitted before it, with wider margins each time.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from glvg_ref.calibration.arbitrage import Arbitrage
from glvg_ref.calibration.least_moves import least_moves
from glvg_ref.calibration.margins import (
    Floats,
    Margins,
    Strip,
    forward_variance,
    interpolation,
    widened,
)
from glvg_ref.calibration.terms import Term

_MARGINS = Margins(density=0.02, ratio=8, variance=0.04, drift=1.1)
_RETRIES = (  # the margins, and over how many knots from the misfit they hold in full
    (_MARGINS, 0),
    (_MARGINS, 2),
    (Margins(density=0.05, ratio=4, variance=0.1, drift=1.5), 4),
    (Margins(density=0.1, ratio=2, variance=0.2, drift=2), 10**4),
    (Margins(density=0.25, ratio=1.2, variance=0.5, drift=4), 10**4),
)
LOOK_AHEAD = 3  # later maturities that a new plan takes into account
_SNAP = 1e-9  # a vol this close outside its bid or ask is there by the programme's tolerance


def plan(
    terms: Sequence[Term], faults: Sequence[Arbitrage], spot: Fraction
) -> list[list[Fraction]]:
    """New vols for each term. Every term needs at least one quote that has a vol."""
    strips = _strips(terms, 0, float(spot))
    blamed = {fault.maturity for fault in faults}
    undercut = {fault.maturity for fault in faults if fault.kind == "calendar"}
    for index, term in enumerate(terms):
        strikes = {k for f in faults if f.maturity == term.maturity for k in f.strikes[1:2]}
        strict = term.maturity in undercut or (
            index > 0
            and terms[index - 1].maturity in blamed
            and _crosses(strips[index - 1], strips[index])
        )
        strips[index] = replace(strips[index], strict=_at(term, strikes), strict_calendar=strict)
    vols = least_moves(strips, [_MARGINS] * len(strips), np.zeros(len(strips[0].quoted)))
    return [_exact(*each) for each in zip(terms, strips, vols, strict=True)]


def retries(
    terms: Sequence[Term],
    stuck: Collection[Fraction],
    start: Fraction,
    forward: float,
    floor: Sequence[float],
) -> Iterator[list[Fraction]]:
    """Ever safer vols for the first of `terms`, which did not fit at the strikes `stuck`.

    `start` and `forward` are those of the last fitted slice, and `floor` holds its implied vols
    at the first term's forward moneyness.
    """
    first, *later = _strips(terms, float(start), forward)
    for margins, reach in _RETRIES:
        strict = widened(_at(terms[0], stuck if reach else ()), reach)
        strips = [replace(first, strict=strict, strict_calendar=True), *later]
        vols = least_moves(strips, [margins] + [_MARGINS] * len(later), np.array(floor))
        yield _exact(terms[0], first, vols[0])


def _strips(terms: Sequence[Term], start: float, forward: float) -> list[Strip]:
    strips = []
    for term in terms:
        moneyness = np.array([float(node.moneyness) for node in term.nodes])
        vols, low, high = (
            np.array([float(getattr(node, name) or missing) for node in term.nodes])
            for name, missing in (("vol", math.nan), ("low", -math.inf), ("high", math.inf))
        )
        free = np.isnan(vols)
        stand_ins = np.clip(np.interp(moneyness, moneyness[~free], vols[~free]), low, high)
        quoted = np.where(free, stand_ins, vols)
        strips.append(
            Strip(
                start,
                float(term.maturity),
                float(term.forward) / forward - 1,
                moneyness,
                quoted,
                np.minimum(low, quoted),
                np.maximum(high, quoted),
                free,
                strict=np.zeros(len(vols), dtype=bool),
                strict_calendar=False,
            )
        )
        start, forward = float(term.maturity), float(term.forward)
    return strips


def _crosses(earlier: Strip, later: Strip) -> bool:
    """Whether total variance falls somewhere within the earlier maturity's strikes."""
    rise = forward_variance(later, later.quoted, interpolation(earlier, later) @ earlier.quoted)
    inside = (earlier.moneyness[0] <= later.moneyness) & (later.moneyness <= earlier.moneyness[-1])
    return bool(np.any(rise[inside] <= 0))


def _at(term: Term, strikes: Collection[Fraction]) -> np.ndarray:
    wanted = set(strikes)
    return np.array([node.quote.strike in wanted for node in term.nodes])


def _exact(term: Term, strip: Strip, vols: Floats) -> list[Fraction]:
    """The vols as short decimals; one that did not move keeps every digit."""
    result = []
    for node, quoted, vol in zip(term.nodes, strip.quoted, vols, strict=True):
        new = node.vol if node.vol and vol == quoted else Fraction(f"{vol:.14e}")
        if new != node.vol and node.low and 0 < node.low - new < _SNAP:
            new = node.low
        if new != node.vol and node.high and 0 < new - node.high < _SNAP:
            new = node.high
        result.append(new)
    return result
