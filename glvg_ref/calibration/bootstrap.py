"""Maturity after maturity: fit it, or repair it until it fits, or say why it is left out."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import mpmath
from mpmath import mpf

from glvg_ref.calibration.arbitrage import Arbitrage
from glvg_ref.calibration.exact.fit import Fitter
from glvg_ref.calibration.repair.blend import blends
from glvg_ref.calibration.smile import Design, Misfit
from glvg_ref.calibration.terms import Term, term_of
from glvg_ref.model.clock import Period
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import exact
from glvg_ref.numerics.precision import to_mpf, working_precision
from glvg_ref.pricing.black import black_deviation

if TYPE_CHECKING:
    from glvg_ref.calibration.repair.repair import Repairer

_FLOOR_BITS = 64


class Settled(NamedTuple):
    """A maturity, with either the vols that the model fits there or its misfit."""

    term: Term
    vols: Sequence[Fraction] | None
    misfit: Misfit | None
    overcome: Misfit | None = None  # why the quotes did not fit before they were repaired


class Bootstrap:
    """Fits `terms`, which were priced as if all of them would fit."""

    def __init__(
        self,
        market: Market,
        design: Design,
        digits: int,
        terms: Sequence[Term],
        faults: Sequence[Arbitrage],
        repair: bool,
    ) -> None:
        self._market, self._design, self._digits = market, design, digits
        self._terms, self._faults, self._repair = terms, faults, repair
        self._blamed = defaultdict(list)
        for fault in faults:
            self._blamed[fault.maturity].append(fault)
        self._fitter = Fitter(market, design, digits, [term.smile(()) for term in terms])
        self._repairer: Repairer | None = None
        self._last: Term | None = None
        self._period: Period | None = None
        self._skipped = False

    def run(
        self, progress: Callable[[int, int], None] | None
    ) -> tuple[Model | None, list[Settled]]:
        """The slices that fitted, and what became of each maturity."""
        settled = []
        for term in self._terms:
            span = self._last.expiry if self._last else None, term.expiry
            period = Period(self._market, self._period, term.maturity, span)
            if self._skipped and self._market.discounting == "paper":
                term = term_of(term.expiry, period, self._digits)  # A and B depend on the steps
            settled.append(self._settle(term))
            if settled[-1].misfit:
                self._skipped = True
            else:
                self._last, self._period = term, period
            if progress:
                progress(len(settled), len(self._terms))
        return self._fitter.model, settled

    def _settle(self, term: Term) -> Settled:
        vols = [node.vol for node in term.nodes if node.vol]
        if self._repair and vols and (self._faults or self._repairer):
            vols = self._repairs().planned(term)
        elif term.maturity in self._blamed or len(vols) < len(term.nodes):
            return Settled(term, None, self._arbitrage_misfit(term))
        misfit = self._fitter.add(term.smile(vols))
        if misfit is None:
            return Settled(term, vols, None)
        if not self._repair:
            return Settled(term, None, misfit)
        floor = self._last_vols([node.moneyness for node in term.nodes])
        as_quoted = vols == [node.vol for node in term.nodes]
        for vols in self._candidates(term, misfit, floor):
            if self._fitter.add(term.smile(vols)) is None:
                return Settled(term, vols, None, _without_repair(misfit) if as_quoted else None)
        return Settled(term, None, _beyond_repair(misfit))

    def _candidates(
        self, term: Term, misfit: Misfit, floor: list[float]
    ) -> Iterator[list[Fraction]]:
        yield from self._repairs().retries(term, misfit.strikes, self._last, floor)
        vols = self._repairs().planned(term)
        yield from blends(self._market, self._design, self._fitter.model, term.smile(vols), floor)

    def _repairs(self) -> "Repairer":
        from glvg_ref.calibration.repair.repair import Repairer  # which brings in SciPy

        if self._repairer is None:
            movable = [term for term in self._terms if _has_vols(term)]
            self._repairer = Repairer(movable, self._faults, self._market.spot, self._design)
        return self._repairer

    def _last_vols(self, moneyness: list[mpf]) -> list[float]:
        """The implied vols of the last fitted slice."""
        if (last := self._last) is None:
            return [0.0] * len(moneyness)
        with working_precision(_FLOOR_BITS):
            values = self._fitter.last_values(
                [exact(m * last.forward, "strike") for m in moneyness]
            )
            unit, root = to_mpf(self._market.spot) / last.scale, mpmath.sqrt(to_mpf(last.maturity))
            return [
                float((black_deviation(mpf(1), mpf(1), m, value * unit) or 0) / root)
                for m, value in zip(moneyness, values, strict=True)
            ]

    def _arbitrage_misfit(self, term: Term) -> Misfit:
        faults = self._blamed.get(term.maturity, [])
        strikes = {strike for fault in faults for strike in fault.strikes}
        strikes |= {node.quote.strike for node in term.nodes if node.vol is None}
        kinds = " and ".join(dict.fromkeys(fault.kind for fault in faults)) or "bound"
        cure = (
            "--repair moves them to a set that fits"
            if _has_vols(term)
            else "none has an implied vol, so check the spot, the rates and --values"
        )
        return Misfit(
            term.maturity, tuple(sorted(strikes)), f"the quotes hold {kinds} arbitrage; {cure}"
        )


def _has_vols(term: Term) -> bool:
    return any(node.vol for node in term.nodes)


def _beyond_repair(misfit: Misfit) -> Misfit:
    reason = _without_repair(misfit).reason
    return replace(misfit, reason=f"no repair came within the model's reach: {reason}")


def _without_repair(misfit: Misfit) -> Misfit:
    """The misfit, less the advice to repair."""
    return replace(misfit, reason=re.sub(r" or --repair|; --repair \w+ help$", "", misfit.reason))
