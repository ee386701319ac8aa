"""Panels, and a first mesh that is fine enough for refinement to see every feature.

A layer narrower than the gap between two nodes could pass unseen at every precision. Layers
start only at x = 1 and at knots, and the equation gives their width, so they are meshed ahead.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import mpmath
from flint import arb
from mpmath import mpf

from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import log_ratio, midpoint, to_ball, to_fraction, working_precision

# σ² may change by this factor over a panel: its zero is a singular point of the equation.
_VARIANCE_RATIO = 2.5
# The e-folds of a layer that the panel at its start may span: its nodes then see the layer.
_FIRST_E_FOLDS = 16


class LogPanel(NamedTuple):
    """The x from `low` to `high`. Its own coordinate t runs from -1 to 1, linearly in log x."""

    low: Fraction
    high: Fraction

    @property
    def width(self) -> arb:
        """The length in log x."""
        return log_ratio(self.high, self.low)

    def coordinate(self, x: Fraction) -> arb:
        """The t of x."""
        return (2 * log_ratio(x, self.low) / self.width - 1).mid()

    def points(self, coordinates: Sequence[arb]) -> list[Fraction]:
        """The x of each t."""
        low, half = to_ball(self.low), self.width / 2
        return [to_fraction(low * (half * (t + 1)).exp()) for t in coordinates]

    def split(self, share: mpf = 0.5) -> tuple["LogPanel", "LogPanel"]:
        """Cut at about `share` of the width, or from the far end if `share` is negative."""
        distance = self.width * to_ball(mpf(share))
        with working_precision(32 - min(0, mpmath.mag(midpoint(distance)))):
            cut = to_fraction(to_ball(self.low if share > 0 else self.high) * distance.exp())
        return LogPanel(self.low, cut), LogPanel(cut, self.high)


def first_mesh(
    step: Step, edges: Sequence[Fraction], kinks: Sequence[Fraction], e_folds: float, decay: mpf
) -> Iterator[LogPanel]:
    """Split the panels between `edges` toward the zeros of σ² and toward each of `kinks`.

    A layer is followed for `e_folds` e-folds. `decay` is the rate, in log x, of a layer that the
    source itself has in the right wing.
    """
    terms = step.terms()
    pending = [LogPanel(*ends) for ends in pairwise(edges)][::-1]
    while pending:
        panel = pending.pop()
        piece = step.piece_at(panel.low)
        least, most = map(midpoint, piece.over(*panel).bounds())
        # The factor x^k has no singular point in log x. It matters only near a kink, whose layer
        # is judged by the least σ².
        excused = -piece.form.k * min(panel.width, *(gap for _, gap in _gaps(panel, kinks)))
        share: mpf | None = 0.5
        if most <= _VARIANCE_RATIO * least * mpmath.exp(midpoint(excused)):
            v = terms.p * least / 2
            rates = [1 + abs(terms.b1) / v + mpmath.sqrt(terms.b0 / v)]
            if decay and panel.low >= step.knots[-1]:
                rates.append(decay)
            cuts = (_layer_cut(panel, kinks, rate, _VARIANCE_RATIO * e_folds) for rate in rates)
            share = next(filter(None, cuts), None)
        if share:
            pending += reversed(panel.split(share))
        else:
            yield panel


def _layer_cut(panel: LogPanel, kinks: Sequence[Fraction], rate: mpf, e_folds: float) -> mpf | None:
    """Where to split a panel that is too coarse for the layer of a kink nearby."""
    span = rate * midpoint(panel.width)
    if span <= _FIRST_E_FOLDS:
        return None
    for side, gap in _gaps(panel, kinks):
        passed = rate * midpoint(gap)
        if passed < e_folds and span > 3.5 * passed:
            return side * min(0.25, 1.01 * e_folds / span)
    return None


def _gaps(panel: LogPanel, kinks: Sequence[Fraction]) -> list[tuple[int, arb]]:
    """The distance in log x to the nearest kink on the left (1), and on the right (-1)."""
    index = bisect_left(kinks, panel.high)
    gaps = [(1, log_ratio(panel.low, x)) for x in kinks[:index][-1:]]
    return gaps + [(-1, log_ratio(x, panel.high)) for x in kinks[index : index + 1]]
