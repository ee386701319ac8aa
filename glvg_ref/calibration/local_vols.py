"""Slices whose local volatility no market would believe, though they fit its quotes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from glvg_ref.calibration.smile import PricedSmile
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import brief, decimal_context, rounded
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.numerics.settings import with_default_settings

# At least twice what a smooth fit allows itself, which is enough for real chains.
_MAX_OVER_IMPLIED = 20  # local vol over the greatest implied vol, or the least implied over it
_MAX_RATIO = 10  # of neighbouring local vols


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


def absurd_vols(model: Model, smiles: Iterable[PricedSmile]) -> Iterator[AbsurdVol]:
    """The slices that are far from their quotes' implied vols, or jagged."""
    implied = {smile.maturity: [p.vol for p in smile.points if p.vol] for smile in smiles}
    for item in model.slices:
        low, high, vols = min(item.variances), max(item.variances), implied[item.maturity]
        ratio = max((max(a / b, b / a) for a, b in pairwise(item.variances)), default=Fraction(1))
        distance = max(min(vols) ** 2 / low, high / max(vols) ** 2)
        if distance > _MAX_OVER_IMPLIED**2 or ratio > _MAX_RATIO**2:
            yield AbsurdVol(item.maturity, *map(vol_of, (low, high, ratio)))


def vol_of(variance: Fraction) -> Decimal:
    """The square root, to six digits."""
    return decimal_context(6).sqrt(rounded(variance, 12))
