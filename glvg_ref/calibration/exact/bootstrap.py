"""Maturity after maturity: fit it, or repair it until it fits, or say why it is left out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import mpmath
from mpmath import mpf

from glvg_ref.calibration.arbitrage import Arbitrage
from glvg_ref.calibration.exact.fit import Fit
from glvg_ref.calibration.repair.convex_combination import convex_combinations
from glvg_ref.calibration.repair.scope import refusal
from glvg_ref.calibration.result import Misfit
from glvg_ref.calibration.settings import OnStage, Settings, counted
from glvg_ref.calibration.smile import PricedSmile, Smile, price_smile
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model
from glvg_ref.numerics.precision import to_mpf, working_precision
from glvg_ref.pricing.black import black_deviation
from glvg_ref.quotes import Quote

if TYPE_CHECKING:
    from glvg_ref.calibration.repair.repair import Repairer

_VOL_BITS = 64  # the repair reads the last slice's vols as doubles


class SmileFit(NamedTuple):
    """A maturity, with either the vols that the model fits there or its misfit."""

    smile: PricedSmile
    vols: Sequence[Fraction] | None
    misfit: Misfit | None
    overcome: Misfit | None = None  # why the quotes did not fit before they were repaired
    missed: Sequence[Fraction] = ()  # the vols that were tried first, if they did not fit


class Bootstrap:
    """Fits `smiles`, which were priced as if all of them would fit."""

    def __init__(
        self,
        market: Market,
        settings: Settings,
        digits: int,
        smiles: Sequence[PricedSmile],
        faults: Sequence[Arbitrage],
        repair: bool,
        on_stage: OnStage,
    ) -> None:
        self._market, self._settings, self._on_stage = market, settings, on_stage
        self._smiles, self._faults, self._repair = smiles, faults, repair
        self._blamed = defaultdict(list)
        for fault in faults:
            # Steps that all start today can fit quotes that contradict each other.
            if fault.kind != "calendar" or settings.source != "payoff":
                self._blamed[fault.maturity].append(fault)
        self._fitted = Fit.empty(market, settings, digits, list(map(quoted_smile, smiles)))
        self._repairer: Repairer | None = None
        self._last: PricedSmile | None = None

    def run(self) -> tuple[Model | None, list[SmileFit]]:
        """The slices that fitted, and what became of each maturity."""
        fits, last_period, skipped = [], None, False
        if self._repair and self._faults and any(smile.has_vols for smile in self._smiles):
            self._repairs()
        for smile in counted(self._smiles, "maturities", self._on_stage):
            period = self._settings.period(self._market, last_period, smile)
            if skipped and self._market.discounting == "paper":
                smile = price_smile(smile, period, smile.digits)  # A and B depend on the steps
            fits.append(self._fit(smile))
            if fits[-1].misfit:
                skipped = True
            else:
                self._last, last_period = smile, period
        return self._fitted.model, fits

    def _fit(self, smile: PricedSmile) -> SmileFit:
        vols = [point.vol for point in smile.points if point.vol]
        if not vols:
            return SmileFit(smile, None, Misfit.without_vols(smile))
        if self._repairer:
            vols = self._repairs().planned(smile)
        elif smile.maturity in self._blamed or len(vols) < len(smile.points):
            return SmileFit(smile, None, self._arbitrage_misfit(smile))
        misfit = self._add(smile, vols)
        if misfit is None:
            return SmileFit(smile, vols, None)
        if not self._repair:
            return SmileFit(smile, None, misfit, missed=vols)
        sound = smile.maturity not in self._blamed and vols == [point.vol for point in smile.points]
        vols_before = self._last_vols([point.moneyness for point in smile.points])
        for safer in self._candidates(smile, misfit, vols_before):
            if self._add(smile, safer) is None:
                return SmileFit(smile, safer, None, misfit if sound else None, missed=vols)
        reason = f"no repair came within the model's reach: {misfit.reason}"
        return SmileFit(smile, None, replace(misfit, reason=reason), missed=vols)

    def _add(self, smile: PricedSmile, vols: Sequence[Fraction]) -> Misfit | None:
        """Fit the next maturity to these vols. If it has no exact fit, say why and leave it out."""
        outcome = self._fitted.add(smile_to_fit(smile, vols))
        if isinstance(outcome, Misfit):
            return outcome
        self._fitted = outcome
        return None

    def _candidates(
        self, smile: PricedSmile, misfit: Misfit, vols_before: list[float]
    ) -> Iterator[list[Fraction]]:
        yield from self._repairs().retries(smile, misfit.strikes, self._last, vols_before)
        planned = smile.with_vols(self._repairs().planned(smile))
        yield from convex_combinations(
            self._market, self._settings, self._fitted.model, planned, vols_before
        )

    def _repairs(self) -> "Repairer":
        from glvg_ref.calibration.repair.repair import Repairer  # which brings in SciPy

        if self._repairer is None:
            if error := refusal(self._smiles, self._faults, self._settings):
                raise error
            movable = [smile for smile in self._smiles if smile.has_vols]
            self._repairer = Repairer(
                movable, self._faults, self._market.spot, self._settings, self._on_stage
            )
        return self._repairer

    def _last_vols(self, moneyness: list[mpf]) -> list[float]:
        """The implied vols of the last fitted slice."""
        if (last := self._last) is None:
            return [0.0] * len(moneyness)
        with working_precision(_VOL_BITS):
            values, root = self._fitted.last_values(moneyness), mpmath.sqrt(to_mpf(last.maturity))
            return [
                float((black_deviation(mpf(1), mpf(1), m, value) or 0) / root)
                for m, value in zip(moneyness, values, strict=True)
            ]

    def _arbitrage_misfit(self, smile: PricedSmile) -> Misfit:
        faults = self._blamed.get(smile.maturity, [])
        strikes = {strike for fault in faults for strike in fault.strikes}
        strikes |= {point.quote.strike for point in smile.points if point.vol is None}
        kinds = " and ".join(dict.fromkeys(fault.kind for fault in faults)) or "bound"
        reason = f"the quotes hold {kinds} arbitrage"
        return Misfit(smile.maturity, tuple(sorted(strikes)), reason, "arbitrage")


def quoted_smile(smile: PricedSmile) -> Smile:
    """The smile without the quotes that were left out."""
    quotes = tuple(point.quote for point in smile.points)
    return Smile(smile.maturity, quotes, smile.forward, smile.discount)


def smile_to_fit(smile: PricedSmile, vols: Sequence[Fraction]) -> Smile:
    """The smile with these vols. An unmoved price stays a price, since its vol is rounded."""
    quotes = []
    for point, vol in zip(smile.points, vols, strict=True):
        quote = point.quote
        if quote.price is not None and vol == point.vol:
            price, kind, undiscounted = quote.price, quote.kind, quote.undiscounted
            place = quote.maturity, quote.strike
            quotes.append(Quote(*place, price=price, kind=kind, undiscounted=undiscounted))
        else:
            quotes.append(Quote(quote.maturity, quote.strike, vol))
    return Smile(smile.maturity, tuple(quotes), smile.forward, smile.discount)
