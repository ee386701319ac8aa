"""Section 6 of the paper: one root solve for each maturity, with knots at the quoted strikes.

A fit loses digits: in the small differences between its prices, and by magnifying the errors of
earlier slices. That loss is measured, by making every fit twice. The rough fit works with a few
digits more than the guard digits, and the fine one with the guard digits and all that were asked
for. Each builds on its own earlier slices, so their difference shows all that the rough fit has
lost. The fine fit loses as much. If the guard digits do not cover it, they are doubled.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction

import gmpy2
from gmpy2 import mpq
from mpmath import mpf

from glvg_ref.calibration.exact import infeasibility
from glvg_ref.calibration.exact.newton import NoRoot, Root, agree, find_root, refine
from glvg_ref.calibration.exact.targets import Targets
from glvg_ref.calibration.result import Misfit
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import PricedSmile, Smile, price_smile
from glvg_ref.errors import PrecisionError
from glvg_ref.limits import MAX_GUARD_DIGITS
from glvg_ref.model.clock import Period
from glvg_ref.model.curve import Plan
from glvg_ref.model.interpolants import UndefinedInterpolant
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model
from glvg_ref.model.slices import AnySlice
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief, rounded
from glvg_ref.numerics.precision import bits_for, working_precision
from glvg_ref.solvers.series.curve import Curve, advance
from glvg_ref.solvers.series.numbers import arithmetic, as_fraction, as_mpf
from glvg_ref.solvers.series.problem import working_bits

_FIRST_GUARD_DIGITS = 12  # a root in doubles has about as many, so the rough fit is nearly free
# The rough fit must keep this many digits, and the fine one then keeps as many beyond those asked
# for. They allow for a rough fit whose rounding errors happened to be small.
_SAFE_DIGITS = 4
_TOLERANCE = 10.0**-_SAFE_DIGITS


class _TooFewDigits(Exception):
    """The rough fit and the fine one disagree."""


@dataclass(frozen=True)
class _Chain:
    """The slices fitted with `digits` working digits, and the solution at the last of them."""

    digits: int
    span: tuple[Fraction, Fraction]  # of x = K / S
    slices: tuple[AnySlice, ...] = ()
    last: Curve | None = None

    @property
    def plan(self) -> Plan:
        return Plan(bits_for(self.digits), *self.span)

    @contextmanager
    def precision(self) -> Iterator[None]:
        with working_precision(self.plan.bits), arithmetic(working_bits(self.plan.bits)):
            yield

    def targets(self, draft: Step, smile: PricedSmile) -> Targets:
        """The equations of the next maturity."""
        with self.precision():
            return Targets(smile, advance(self.last, draft, self.plan), self.last)

    def extended(self, draft: Step, root: Root) -> "_Chain":
        """The chain with one more slice, whose log variances are `root`."""
        with self.precision():
            found = (as_fraction(mpq(gmpy2.exp(u))) for u in root.point)
            variances = tuple(Fraction(rounded(variance, self.digits)) for variance in found)
            step = replace(draft, slice=draft.slice.with_values(variances))
            last = advance(self.last, step, self.plan)
        return replace(self, slices=(*self.slices, step.slice), last=last)


@dataclass(frozen=True)
class Fit:
    """The maturities fitted so far. Each of their variances has at least `digits` true digits."""

    market: Market
    settings: Settings
    digits: int
    rough: _Chain
    fine: _Chain
    smiles: tuple[Smile, ...] = ()
    roots: tuple[Root, ...] = ()

    @classmethod
    def empty(
        cls, market: Market, settings: Settings, digits: int, strikes: Sequence[Fraction]
    ) -> "Fit":
        """A fit of no maturity yet. `strikes` are those to come, of which it needs the range."""
        points = [Fraction(1), min(strikes) / market.spot, max(strikes) / market.spot]
        span, guard = (min(points), max(points)), _FIRST_GUARD_DIGITS
        return cls(market, settings, digits, _Chain(guard, span), _Chain(digits + guard, span))

    @property
    def model(self) -> Model | None:
        """The slices fitted so far; None if there are none."""
        if not self.smiles:
            return None
        return Model(slices=self.fine.slices, source=self.settings.source, **vars(self.market))

    def add(self, smile: Smile) -> "Fit | Misfit":
        """The fit with one more maturity, or the reason why that has no exact fit."""
        fit, guard = self, self.rough.digits
        while guard <= MAX_GUARD_DIGITS:
            try:
                fit = fit._with_guard(guard)
                return fit._add(smile, None)
            except _TooFewDigits:
                guard *= 2
        reason = (
            f"the fit loses more than {guard // 2 - _SAFE_DIGITS} digits to its conditioning, so "
            f"{self.digits} true digits of its variances are past the limit"
        )
        return Misfit(smile.maturity, smile.strikes, reason, "conditioning")

    def last_values(self, strikes: Sequence[Fraction]) -> list[mpf]:
        """The last slice's out-of-the-money values in units of spot; zero before any slice.

        Far outside the range of strikes a value is right only in absolute terms.
        """
        last, spot = self.fine.last, self.market.spot
        if last is None:
            return [mpf(0) for _ in strikes]
        with self.fine.precision():
            return [as_mpf(last.out_of_the_money(mpq(k / spot))) for k in strikes]

    def _with_guard(self, guard: int) -> "Fit":
        """The same maturities, solved again from their roots with so many guard digits."""
        if guard == self.rough.digits:
            return self
        rough, fine = (_Chain(guard + more, self.fine.span) for more in (0, self.digits))
        fit = Fit(self.market, self.settings, self.digits, rough, fine)
        for smile, root in zip(self.smiles, self.roots, strict=True):
            longer = fit._add(smile, root)
            if isinstance(longer, Misfit):
                raise PrecisionError(
                    f"the fit at maturity {brief(smile.maturity)} does not hold at a higher "
                    f"precision: {longer.reason}"
                )
            fit = longer
        return fit

    def _add(self, smile: Smile, known: Root | None) -> "Fit | Misfit":
        draft = self._draft(smile)
        priced = price_smile(smile, draft.period, self.fine.digits)
        try:
            fine, rough = self.fine.targets(draft, priced), self.rough.targets(draft, priced)
        except UndefinedInterpolant as error:
            return infeasibility.undefined_source(smile, error)
        # The signs of these decide whether there can be a fit, so they must not be rounding.
        for a, b in zip(rough.differences, fine.differences, strict=True):
            _require(agree([a], [b], _TOLERANCE))
        with self.fine.precision():
            if misfit := infeasibility.before_solving(smile, fine, self.fine.last):
                return misfit
            bits, loss = self.rough.plan.bits, fine.loss
            if known:
                rough_root = refine(rough.residuals, known, bits, loss)
            else:
                rough_root = find_root(rough.residuals, rough.first_guess(), bits, loss)
            if isinstance(rough_root, NoRoot):
                _require(_same_residuals(rough, fine, rough_root, bits + loss))
                return infeasibility.after_solving(smile, rough, rough_root, self.settings)
            fine_root = refine(fine.residuals, rough_root, self.fine.plan.bits, loss)
            if isinstance(fine_root, NoRoot):
                _require(fine_root.residuals is None)  # else the rough root was rounding's work
                return infeasibility.after_solving(smile, fine, fine_root, self.settings)
            pairs = zip(rough_root.point, fine_root.point, strict=True)
            _require(all(abs(a - b) < _TOLERANCE for a, b in pairs))
        return replace(
            self,
            rough=self.rough.extended(draft, rough_root),
            fine=self.fine.extended(draft, fine_root),
            smiles=(*self.smiles, smile),
            roots=(*self.roots, fine_root),
        )

    def _draft(self, smile: Smile) -> Step:
        """The next step, with any variances: it gives the equations their clock and knots."""
        before = self.fine.last.step if self.fine.last else None
        ends = before.slice if before else None, smile
        period = Period(self.market, before.period if before else None, smile.maturity, ends)
        flat = self.settings.slice(smile, smile.strikes, [1] * len(smile.strikes))
        return Step(period, flat, self.settings.source)


def _same_residuals(rough: Targets, fine: Targets, stop: NoRoot, bits: int) -> bool:
    """Whether the residuals that stopped the rough search are those of the fine equations too."""
    first, second = (targets.residuals(stop.point, bits) for targets in (rough, fine))
    return first is None or second is None or agree(first, second, _TOLERANCE)


def _require(agreement: bool) -> None:
    if not agreement:
        raise _TooFewDigits
