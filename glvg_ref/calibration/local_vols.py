"""Slices whose local volatility no market would believe, though they fit its quotes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import numpy as np

from glvg_ref.calibration.smile import PricedSmile
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief, decimal_context, rounded
from glvg_ref.numerics.precision import to_decimal, to_fraction, working_precision
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.solvers.doubles.variance import variances

# At least twice what a smooth fit allows itself, which is enough for real chains.
_MAX_OVER_IMPLIED = 20  # local vol over the greatest implied vol, or the least implied over it
_MAX_RATIO = 10  # of neighbouring local vols
_STRIKE_DIGITS = 12  # more than a quoted strike has; a knot in the forward frame has no end
_MAX_JUMP = 3  # from one slice to the next: what a smooth fit allows between knots. Weekends give 2


@dataclass(frozen=True)
class AbsurdVol:
    """A slice's least and greatest local vol, and the largest ratio between neighbouring knots."""

    maturity: Fraction
    low: Decimal
    high: Decimal
    ratio: Decimal

    __repr__ = exact_repr

    @with_default_settings
    def __str__(self) -> str:
        return (
            f"at maturity {brief(self.maturity)} it runs from {self.low:.3g} to {self.high:.3g}, "
            f"and neighbouring knots differ by a factor of up to {self.ratio:.3g}"
        )


@dataclass(frozen=True)
class VolJump:
    """Where a slice's local vol, `after`, is furthest from that of the slice `before` it."""

    maturity: Fraction
    strike: Fraction
    before: Decimal
    after: Decimal

    __repr__ = exact_repr

    @property
    def ratio(self) -> Fraction:
        """The greater vol over the lesser."""
        return Fraction(max(self.before, self.after)) / Fraction(min(self.before, self.after))

    @with_default_settings
    def __str__(self) -> str:
        return (
            f"at strike {brief(self.strike)} it goes from {self.before:.3g} to {self.after:.3g} "
            f"in the step to maturity {brief(self.maturity)}"
        )


def vol_jumps(model: Model) -> Iterator[VolJump]:
    """The slices that are far from the one before, at a strike that the knots of both cover."""
    for pair in pairwise(Schedule(model).steps):
        low, high = max(step.knots[0] for step in pair), min(step.knots[-1] for step in pair)
        knots = [x for step in pair for x in step.knots if low <= x <= high]
        before, after = (
            variances(step.pieces, np.array(knots, float), step.knots) for step in pair
        )
        if knots:
            at = int(np.argmax(abs(np.log(after) - np.log(before))))
            vols = _root(Fraction(before[at])), _root(Fraction(after[at]))
            strike = Fraction(rounded(pair[1].strike_at(knots[at]), _STRIKE_DIGITS))
            jump = VolJump(pair[1].slice.maturity, strike, *vols)
            if jump.ratio > _MAX_JUMP:
                yield jump


def absurd_vols(model: Model, smiles: Iterable[PricedSmile]) -> Iterator[AbsurdVol]:
    """The slices that are far from their quotes' implied vols, or jagged."""
    implied = {smile.maturity: [p.vol for p in smile.points if p.vol] for smile in smiles}
    for step in Schedule(model).steps:
        (low, high), vols = vol_range(step), implied[step.slice.maturity]
        with working_precision(53):
            points = map(step.position, step.slice.strikes)
            at_strikes = [to_fraction(step.piece_at(x).ball(x)) for x in points]
        neighbours = pairwise(at_strikes)
        ratio = max((max(a / b, b / a) for a, b in neighbours), default=Fraction(1))
        distance = max(min(vols) / Fraction(low), Fraction(high) / max(vols))
        if distance > _MAX_OVER_IMPLIED or ratio > _MAX_RATIO**2:
            yield AbsurdVol(step.slice.maturity, low, high, _root(ratio))


def vol_range(step: Step) -> tuple[Decimal, Decimal]:
    """The least and the greatest local vol from the first knot to the last."""
    low, high = (_root(Fraction(to_decimal(bound, 12))) for bound in step.variance_bounds)
    return low, high


def _root(value: Fraction) -> Decimal:
    return decimal_context(6).sqrt(rounded(value, 12))
