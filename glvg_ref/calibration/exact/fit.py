"""Section 6 of the paper: one root solve for each maturity, with knots at the quoted strikes."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

import gmpy2
from gmpy2 import mpq
from mpmath import mpf

from glvg_ref.calibration.exact import infeasibility
from glvg_ref.calibration.exact.newton import Vector, find_root
from glvg_ref.calibration.exact.targets import Targets
from glvg_ref.calibration.result import Misfit
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import Smile
from glvg_ref.errors import PrecisionError
from glvg_ref.model.clock import Period
from glvg_ref.model.curve import Plan
from glvg_ref.model.interpolants import UndefinedInterpolant
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model
from glvg_ref.model.slices import Slice
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief, checked_digits, rounded
from glvg_ref.numerics.precision import bits_for, working_precision
from glvg_ref.solvers.series.curve import Curve, advance
from glvg_ref.solvers.series.numbers import arithmetic, as_fraction, as_mpf
from glvg_ref.solvers.series.problem import working_bits

_GUARD_DIGITS = 8  # kept in each variance, since the next maturity magnifies their error
_SAFE_DIGITS = 3  # of the guard that must outlast that magnification
_MAX_GUARD_DIGITS = 800  # twice the 400 decades that a variance may span
_MAX_PASSES = 8  # a maturity asks for more guard digits before and after its solve, rarely again
_SOLVER_BITS = 16  # for the rounding in a solve, which the guard digits must not have to cover


class _IllConditioned(Exception):
    """A maturity magnifies errors by more than the guard digits cover."""

    def __init__(self, guard: int) -> None:
        self.guard = guard


class Fitter:
    """Fits one maturity after another. `strikes` are those to come, of which it needs the range."""

    def __init__(
        self, market: Market, settings: Settings, digits: int, strikes: Sequence[Fraction]
    ) -> None:
        self._market, self._settings, self._digits = market, settings, checked_digits(digits)
        points = [Fraction(1), min(strikes) / market.spot, max(strikes) / market.spot]
        self._range = min(points), max(points)
        self._guard = _GUARD_DIGITS
        self._roots: dict[Smile, Vector] = {}  # starts for a second pass with more guard digits
        self._smiles: list[Smile] = []
        self._slices: list[Slice] = []
        self._last: Curve | None = None

    @property
    def model(self) -> Model | None:
        """The slices fitted so far; None if there are none."""
        if not self._slices:
            return None
        return Model(slices=self._slices, source=self._settings.source, **vars(self._market))

    def add(self, smile: Smile) -> Misfit | None:
        """Fit the next maturity. If it has no exact fit, say why and leave it out."""
        for passes in range(1, _MAX_PASSES + 1):
            try:
                self._refit()
                if not (misfit := self._fit(smile)):
                    self._smiles.append(smile)
                return misfit
            except _IllConditioned as need:
                reason = f"the fit loses about {need.guard} digits to its conditioning"
                if need.guard > _MAX_GUARD_DIGITS or passes == _MAX_PASSES:
                    break
                self._guard, self._slices, self._last = need.guard, [], None
        return Misfit(smile.maturity, smile.strikes, reason, "conditioning", ("repair",))

    def last_values(self, strikes: Sequence[Fraction]) -> list[mpf]:
        """The last slice's out-of-the-money values in units of spot; zero before any slice.

        Far outside the range of strikes a value is right only in absolute terms.
        """
        if self._last is None:
            return [mpf(0) for _ in strikes]
        with self._precision():
            return [
                as_mpf(self._last.out_of_the_money(mpq(k / self._market.spot))) for k in strikes
            ]

    @property
    def _plan(self) -> Plan:
        return Plan(bits_for(self._digits + self._guard) + _SOLVER_BITS, *self._range)

    @contextmanager
    def _precision(self) -> Iterator[None]:
        with working_precision(self._plan.bits), arithmetic(working_bits(self._plan.bits)):
            yield

    def _refit(self) -> None:
        """Fit again the maturities whose slices were dropped for having too few guard digits."""
        for smile in self._smiles[len(self._slices) :]:
            if self._fit(smile):
                raise PrecisionError(
                    f"the fit at maturity {brief(smile.maturity)} does not hold at a higher "
                    "precision"
                )

    def _fit(self, smile: Smile) -> Misfit | None:
        last = self._last.step if self._last else None
        span = last.slice if last else None, smile
        period = Period(self._market, last.period if last else None, smile.maturity, span)
        # Any variances do here: the draft gives the root solve its clock, knots and source.
        flat = self._settings.slice(smile, smile.strikes, [1] * len(smile.strikes))
        draft = Step(period, flat, self._settings.source)
        with self._precision():
            try:
                found = self._variances(smile, advance(self._last, draft, self._plan))
            except UndefinedInterpolant as error:
                ends = smile.strikes[0], smile.strikes[-1]
                return Misfit(
                    smile.maturity, ends, str(error), "undefined_source", ("exact_source",)
                )
            if isinstance(found, Misfit):
                return found
            self._slices.append(self._settings.slice(smile, smile.strikes, found))
            self._last = advance(self._last, replace(draft, slice=self._slices[-1]), self._plan)
        return None

    def _variances(self, smile: Smile, draft: Curve) -> list[Fraction] | Misfit:
        targets = Targets(smile, draft)
        if misfit := infeasibility.before_solving(smile, targets, draft.step, self._last):
            return misfit
        sensitivities = targets.sensitivities()
        self._require_guard(max(sensitivities))
        start = self._roots.get(smile) or targets.first_guess(smile.vols)
        goal, loss = bits_for(self._digits + self._guard), gmpy2.get_exp(max(sensitivities))
        outcome = find_root(targets.residuals, start, bits_for(self._digits), goal, loss)
        if outcome.jacobian is None:
            return infeasibility.after_solving(smile, outcome, self._settings)
        self._roots[smile] = outcome.point
        # The inverse of the Jacobian alternates in sign, so this is the worst case.
        worst = outcome.jacobian.step([(-1) ** i * s for i, s in enumerate(sensitivities)])
        self._require_guard(max(map(abs, worst)))
        kept = self._digits + self._guard
        return [Fraction(rounded(as_fraction(mpq(gmpy2.exp(u))), kept)) for u in outcome.point]

    def _require_guard(self, magnification: gmpy2.mpfr) -> None:
        needed = math.ceil(float(gmpy2.log10(magnification))) + _SAFE_DIGITS
        if needed > self._guard:
            raise _IllConditioned(needed + _GUARD_DIGITS // 2)
