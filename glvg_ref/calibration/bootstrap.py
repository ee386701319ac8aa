"""Maturity after maturity: fit it, or repair it until it fits, or say why it is left out."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import mpmath
from mpmath import mpf

from glvg_ref.black import black_deviation
from glvg_ref.calibration.arbitrage import Arbitrage
from glvg_ref.calibration.fit import Fitter
from glvg_ref.calibration.smile import Design, Misfit
from glvg_ref.calibration.terms import Term, term_of
from glvg_ref.model.clock import Period
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model
from glvg_ref.precision import to_mpf, working_precision

_FLOOR_BITS = 64


class Settled(NamedTuple):
    """A maturity, with either the vols that the model fits there or its misfit."""

    term: Term
    vols: Sequence[Fraction] | None
    misfit: Misfit | None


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
        self._market, self._digits, self._terms, self._repair = market, digits, terms, repair
        self._fitter = Fitter(market, design, digits, [term.smile(()) for term in terms])
        self._last: tuple[Term, Period] | None = None
        self._skipped = False
        self._faults = defaultdict(list)
        for fault in faults:
            self._faults[fault.maturity].append(fault)
        self._plan: dict[Fraction, list[Fraction]] = {}
        if repair and faults and (movable := _movable(terms)):
            from glvg_ref.calibration.repair import plan

            planned = plan(movable, faults, market.spot)
            self._plan = {term.maturity: vols for term, vols in zip(movable, planned, strict=True)}

    def run(
        self, progress: Callable[[int, int], None] | None
    ) -> tuple[Model | None, list[Settled]]:
        """The slices that fitted, and what became of each maturity."""
        settled = []
        for index in range(len(self._terms)):
            settled.append(self._settle(index))
            self._skipped |= settled[-1].misfit is not None
            if progress:
                progress(index + 1, len(self._terms))
        return self._fitter.model, settled

    def _settle(self, index: int) -> Settled:
        term = planned_for = self._terms[index]
        last, before = self._last or (None, None)
        span = last.expiry if last else None, term.expiry
        period = Period(self._market, before, term.maturity, span)
        if self._skipped and self._market.discounting == "paper":
            term = term_of(term.expiry, period, self._digits)  # its A and B depend on the steps
        vols = [node.vol for node in term.nodes]
        if planned := self._plan.get(term.maturity):
            moved = (new != old.vol for new, old in zip(planned, planned_for.nodes, strict=True))
            vols = [
                new if m else vol or new for new, m, vol in zip(planned, moved, vols, strict=True)
            ]
        elif self._faults[term.maturity] or None in vols:
            return Settled(term, None, self._arbitrage_misfit(term))
        tried = [vol for vol in vols if vol]
        misfit = self._fitter.add(term.smile(tried))
        if misfit and self._repair:
            for tried in self._retries(term, index, misfit):
                if self._fitter.add(term.smile(tried)) is None:
                    break
            else:
                return Settled(term, None, _beyond_repair(misfit))
        elif misfit:
            return Settled(term, None, misfit)
        self._last = term, period
        return Settled(term, tried, None)

    def _retries(self, term: Term, index: int, misfit: Misfit) -> Iterator[list[Fraction]]:
        from glvg_ref.calibration.repair import LOOK_AHEAD, retries

        terms = [term, *_movable(self._terms[index + 1 : index + 1 + LOOK_AHEAD])]
        if self._last is None:
            floor = [0.0] * len(term.nodes)
            return retries(terms, misfit.strikes, Fraction(0), float(self._market.spot), floor)
        last = self._last[0]
        floor = self._last_vols(last, [node.moneyness for node in term.nodes])
        return retries(terms, misfit.strikes, last.maturity, float(last.forward), floor)

    def _last_vols(self, last: Term, moneyness: list[mpf]) -> list[float]:
        """The implied vols of the last fitted slice."""
        with working_precision(_FLOOR_BITS):
            values = self._fitter.last_values(
                [Fraction(float(m * last.forward)) for m in moneyness]
            )
            unit, root = to_mpf(self._market.spot) / last.scale, mpmath.sqrt(to_mpf(last.maturity))
            return [
                float((black_deviation(mpf(1), mpf(1), m, value * unit) or 0) / root)
                for m, value in zip(moneyness, values, strict=True)
            ]

    def _arbitrage_misfit(self, term: Term) -> Misfit:
        faults = self._faults[term.maturity]
        strikes = {strike for fault in faults for strike in fault.strikes}
        strikes |= {node.quote.strike for node in term.nodes if node.vol is None}
        kinds = " and ".join(dict.fromkeys(fault.kind for fault in faults)) or "bound"
        cure = (
            "--repair moves them to a set that fits"
            if _movable([term])
            else "none has an implied vol, so check the spot, the rates and --values"
        )
        return Misfit(
            term.maturity, tuple(sorted(strikes)), f"the quotes hold {kinds} arbitrage; {cure}"
        )


def _movable(terms: Sequence[Term]) -> list[Term]:
    return [term for term in terms if any(node.vol for node in term.nodes)]


def _beyond_repair(misfit: Misfit) -> Misfit:
    cause, _, cures = misfit.reason.partition("; ")
    others = cures.replace(" or --repair", "")
    advice = "" if "--repair" in others or not others else f"; {others}"
    return replace(misfit, reason=f"{cause}, and no repair came within the model's reach{advice}")
