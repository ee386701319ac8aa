"""What to advise for a misfit. A change of setting is tried before it is advised."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from glvg_ref.calibration.exact.bootstrap import SmileFit, quoted_smile, smile_to_fit
from glvg_ref.calibration.exact.fit import Fit
from glvg_ref.calibration.result import Cure, Misfit
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import Smile
from glvg_ref.errors import GlvgError
from glvg_ref.model.market import Market


def _steeper(size: Fraction) -> Fraction:
    """Ten times the slope, and at least 1: a wing's variance then rises far above any market's."""
    return max(10 * size, Fraction(1))


_CHANGES: dict[Cure, Callable[[Settings], Settings]] = {
    "flatter_left_wing": lambda old: replace(old, left_slope=Fraction(0)),
    "flatter_right_wing": lambda old: replace(old, right_slope=Fraction(0)),
    "steeper_left_wing": lambda old: replace(old, left_slope=-_steeper(-old.left_slope)),
    "steeper_right_wing": lambda old: replace(old, right_slope=_steeper(old.right_slope)),
    "exact_source": lambda old: replace(old, source="exact"),
    "vol_strike_shape": lambda old: replace(old, shape="vol-strike"),
}


def with_cures(
    fits: Sequence[SmileFit], market: Market, settings: Settings, may_repair: bool
) -> Iterator[SmileFit]:
    """The fits, with only the cures that can help. `may_repair` if a repair would be taken on."""
    trials = _Trials(market, settings, [quoted_smile(fit.smile) for fit in fits])
    other_fits: list[Cure] = ["repair"] if may_repair else []
    if settings.source != "interpolated":  # which a smooth fit does not take
        other_fits.append("smooth")
    for index, fit in enumerate(fits):
        misfit = fit.misfit or fit.overcome
        if misfit is None:
            yield fit
            continue
        cures = [cure for cure in misfit.cures if cure not in _CHANGES]
        if changes := [cure for cure in misfit.cures if cure in _CHANGES]:
            earlier = [smile_to_fit(each.smile, each.vols) for each in fits[:index] if each.vols]
            cures += trials.helpful(changes, earlier, smile_to_fit(fit.smile, fit.missed))
        if misfit.cause not in ("no_vols", "undefined_source"):  # no move of a vol mends those
            cures += other_fits
        misfit = replace(misfit, cures=tuple(cures))
        yield fit._replace(misfit=misfit) if fit.misfit else fit._replace(overcome=misfit)


class _Trials:
    """Fits under other settings. Each is kept, so that a later misfit only extends it."""

    def __init__(self, market: Market, settings: Settings, smiles: Sequence[Smile]) -> None:
        self._market, self._settings, self._smiles = market, settings, smiles
        self._fits: dict[Settings, Fit | None] = {}

    def helpful(self, changes: list[Cure], earlier: Sequence[Smile], smile: Smile) -> list[Cure]:
        """The changes under which `smile` and all `earlier` fit: each alone, or else together."""
        alone = [cure for cure in changes if self._cure([cure], earlier, smile)]
        if not alone and len(changes) > 1 and self._cure(changes, earlier, smile):
            return changes
        return alone

    def _cure(self, changes: Sequence[Cure], earlier: Sequence[Smile], smile: Smile) -> bool:
        settings = self._settings
        for cure in changes:
            settings = _CHANGES[cure](settings)
        if settings not in self._fits:
            self._fits[settings] = Fit.empty(self._market, settings, 1, self._smiles)
        if fit := self._fits[settings]:
            fit = self._fits[settings] = _extended(fit, earlier[len(fit.smiles) :])
        return fit is not None and _extended(fit, [smile]) is not None


def _extended(fit: Fit, smiles: Sequence[Smile]) -> Fit | None:
    """The fit with these smiles too, or None if one of them has no fit."""
    for smile in smiles:
        try:
            outcome = fit.add(smile)
        except GlvgError:
            return None
        if isinstance(outcome, Misfit):
            return None
        fit = outcome
    return fit
