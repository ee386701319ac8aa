"""Section 6 of the paper: one root solve for each maturity, with knots at the quoted strikes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import gmpy2
from gmpy2 import mpq

from glvg_ref.calibration import obstacles
from glvg_ref.calibration.newton import Vector, find_root
from glvg_ref.calibration.smile import Design, Fit, Misfit, Smile
from glvg_ref.calibration.targets import Targets
from glvg_ref.errors import PrecisionError
from glvg_ref.exact import brief, checked_digits, rounded
from glvg_ref.model.clock import Period
from glvg_ref.model.curve import Plan
from glvg_ref.model.interpolants import UndefinedInterpolant
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model, check_maturity_count
from glvg_ref.model.slices import Slice
from glvg_ref.model.steps import Step
from glvg_ref.precision import bits_for, working_precision
from glvg_ref.series.curve import Curve, advance
from glvg_ref.series.equation import working_bits
from glvg_ref.series.numbers import arithmetic, as_fraction

_GUARD_DIGITS = 10  # kept in each variance, since the next maturity magnifies their error
_SAFE_DIGITS = 3  # of the guard that must outlast that magnification
_MAX_GUARD_DIGITS = 1000
_SOLVER_BITS = 16


class _IllConditioned(Exception):
    """A maturity magnifies errors by more than the guard digits cover."""

    def __init__(self, maturity: Fraction, guard: int) -> None:
        self.maturity, self.guard = maturity, guard


def fit_smiles(
    market: Market,
    smiles: Sequence[Smile],
    design: Design,
    digits: int,
    progress: Callable[[int, int], None] | None = None,
) -> Fit:
    """Fit smiles of rising maturity. One that has no exact fit is reported and skipped."""
    digits, guard = checked_digits(digits), _GUARD_DIGITS
    check_maturity_count(len(smiles))
    points = [Fraction(1), *(k / market.spot for smile in smiles for k in smile.strikes)]
    roots: dict[Fraction, Vector] = {}
    while True:
        plan = Plan(bits_for(digits + guard) + _SOLVER_BITS, min(points), max(points))
        fitter = _Fitter(market, design, plan, digits, guard, roots)
        try:
            for done, smile in enumerate(smiles, 1):
                with working_precision(plan.bits), arithmetic(working_bits(plan.bits)):
                    fitter.add(smile)
                if progress:
                    progress(done, len(smiles))
            return fitter.result()
        except _IllConditioned as need:
            guard = need.guard
            if guard > _MAX_GUARD_DIGITS:
                raise PrecisionError(
                    f"the fit at maturity {brief(need.maturity)} loses more than "
                    f"{_MAX_GUARD_DIGITS} digits to its conditioning"
                ) from None


class _Fitter:
    """The slices fitted so far, and the solution of the last."""

    def __init__(
        self,
        market: Market,
        design: Design,
        plan: Plan,
        digits: int,
        guard: int,
        roots: dict[Fraction, Vector],
    ) -> None:
        self._market, self._design, self._plan = market, design, plan
        self._digits, self._guard, self._roots = digits, guard, roots
        self._slices: list[Slice] = []
        self._misfits: list[Misfit] = []
        self._last: Curve | None = None

    def result(self) -> Fit:
        market, slices = self._market, self._slices
        model = Model(slices=slices, source=self._design.source, **vars(market)) if slices else None
        return Fit(model, tuple(self._misfits))

    def add(self, smile: Smile) -> None:
        last = self._last.step if self._last else None
        period = Period(
            self._market,
            last.period if last else None,
            smile.maturity,
            (last.slice if last else None, smile),
        )
        # Any variances do here: the draft gives the root solve its clock, knots and source.
        draft = Step(
            period, self._slice(smile, [Fraction(1)] * len(smile.vols)), self._design.source
        )
        try:
            found = self._variances(smile, advance(self._last, draft, self._plan))
        except UndefinedInterpolant as error:
            found = Misfit(smile.maturity, (smile.strikes[0], smile.strikes[-1]), str(error))
        if isinstance(found, Misfit):
            self._misfits.append(found)
            return
        self._slices.append(self._slice(smile, found))
        self._last = advance(self._last, replace(draft, slice=self._slices[-1]), self._plan)

    def _variances(self, smile: Smile, draft: Curve) -> list[Fraction] | Misfit:
        targets = Targets(smile, draft)
        if misfit := obstacles.before_solving(smile, targets, draft.step, self._last):
            return misfit
        sensitivities = targets.sensitivities()
        self._require_guard(smile, max(sensitivities))
        start = self._roots.get(smile.maturity) or targets.first_guess(smile.vols)
        goal, loss = bits_for(self._digits + self._guard), gmpy2.get_exp(max(sensitivities))
        outcome = find_root(targets.residuals, start, goal, loss)
        if outcome.jacobian is None:
            return obstacles.after_solving(smile, outcome, self._design)
        self._roots[smile.maturity] = outcome.point
        # The inverse of the Jacobian alternates in sign, so this is the worst case.
        worst = outcome.jacobian.step([(-1) ** i * s for i, s in enumerate(sensitivities)])
        self._require_guard(smile, max(map(abs, worst)))
        kept = self._digits + self._guard
        return [Fraction(rounded(as_fraction(mpq(gmpy2.exp(u))), kept)) for u in outcome.point]

    def _require_guard(self, smile: Smile, magnification: gmpy2.mpfr) -> None:
        needed = math.ceil(float(gmpy2.log10(magnification))) + _SAFE_DIGITS
        if needed > self._guard:
            raise _IllConditioned(smile.maturity, needed + _GUARD_DIGITS // 2)

    def _slice(self, smile: Smile, variances: list[Fraction]) -> Slice:
        design = self._design
        return Slice(
            smile.maturity,
            smile.strikes,
            variances,
            design.shape,
            design.left_slope,
            design.right_slope,
            smile.forward,
            smile.discount,
        )
