"""Which quotes a repair takes on. This needs no SciPy, so a plain fit can ask it too."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from glvg_ref.calibration.arbitrage import Arbitrage
from glvg_ref.calibration.result import TooLargeToRepair
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import PricedSmile, Smile
from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_REPAIR_COST, MAX_REPAIR_QUOTES
from glvg_ref.numerics.exact import brief

_MAX_SIZE = 1e30  # the margins multiply several such sizes, and doubles end at 1e308
_MIN_GAP = 1e-12  # between strikes, which leaves their difference four digits in doubles


def refusal(
    smiles: Sequence[PricedSmile], faults: Sequence[Arbitrage], settings: Settings
) -> InputError | None:
    """Why these smiles cannot be repaired, if they cannot."""
    if error := too_costly(smiles, faults):
        return error
    for smile in smiles:
        if smile.has_vols and not _suits_doubles(smile, settings):
            return InputError(
                f"repair: maturity {brief(smile.maturity)} is past the limits of a repair, which "
                f"needs maturities, slopes and K / F within a factor of {_MAX_SIZE} of 1, and "
                f"strikes that differ by {_MIN_GAP} of themselves"
            )
    return None


def too_costly(smiles: Sequence[Smile], faults: Sequence[Arbitrage]) -> TooLargeToRepair | None:
    """The error for faults, in rising maturity, whose repair would take too long to fit.

    A repaired butterfly leaves a density near zero. The variances around its strike then span
    decades, which takes the series method many more panels, at that maturity and every later one.
    """
    if sum(len(set(smile.strikes)) for smile in smiles) <= MAX_REPAIR_QUOTES:
        return None
    remaining = {smile.maturity: len(smiles) - index for index, smile in enumerate(smiles)}
    costs: dict[Fraction, int] = {}
    for fault in faults:
        if fault.kind == "butterfly":
            costs.setdefault(fault.strikes[1], remaining[fault.maturity])
    cost = sum(costs.values())
    return TooLargeToRepair(cost) if cost > MAX_REPAIR_COST else None


def _suits_doubles(smile: PricedSmile, settings: Settings) -> bool:
    moneyness = [point.moneyness for point in smile.points]
    slopes = 1 + settings.right_slope - settings.left_slope
    sizes = smile.maturity, slopes, moneyness[0], moneyness[-1]
    if not all(1 / _MAX_SIZE < size < _MAX_SIZE for size in sizes):
        return False
    return all(high - low >= _MIN_GAP * high for low, high in pairwise(moneyness))
