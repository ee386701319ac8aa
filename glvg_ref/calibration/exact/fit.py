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

from gmpy2 import mpq
from mpmath import mpf

from glvg_ref.calibration.arbitrage import shared_digits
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
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import bits_for, working_precision
from glvg_ref.solvers.series.curve import Curve, advance
from glvg_ref.solvers.series.numbers import arithmetic, as_mpf, from_mpf
from glvg_ref.solvers.series.problem import working_bits

_FIRST_GUARD_DIGITS = 12  # a root in doubles has about as many, so the rough fit is nearly free
# The rough fit must keep this many digits, and the fine one then keeps as many beyond those asked
# for. They allow for a rough fit whose rounding errors happened to be small.
_SAFE_DIGITS = 4
_TOLERANCE = 10.0**-_SAFE_DIGITS
_ROUNDING_BITS = 64  # beyond a chain's precision, for what is irrational in a step; as in pricing


class _TooFewDigits(Exception):
    """The rough fit and the fine one disagree."""


@dataclass(frozen=True)
class _Chain:
    """The slices fitted with `digits` working digits, and the solution at the last of them."""

    digits: int
    span: tuple[Fraction, Fraction]  # of the steps' x
    slices: tuple[AnySlice, ...] = ()
    last: Curve | None = None

    @property
    def plan(self) -> Plan:
        return Plan(bits_for(self.digits), *self.span)

    @contextmanager
    def precision(self) -> Iterator[None]:
        with working_precision(self.plan.bits), arithmetic(working_bits(self.plan.bits)):
            yield

    def targets(self, period: Period, smile: PricedSmile, settings: Settings) -> Targets:
        """The equations of the next maturity.

        Each chain rounds the step to its own precision, so that their difference shows that too.
        """
        draft = settings.draft(period, smile, smile.strikes, self.plan.bits + _ROUNDING_BITS)
        with self.precision():
            source = self._source(draft)
            return Targets(smile, settings, advance(source, draft, self.plan), source)

    def extended(self, targets: Targets, root: Root) -> "_Chain":
        """The chain with one more slice, whose log variances are `root`."""
        item = targets.step.slice.with_values(targets.unknowns.decimals(root.point, self.digits))
        with self.precision():
            last = advance(self._source(targets.step), replace(targets.step, slice=item), self.plan)
        return replace(self, slices=(*self.slices, item), last=last)

    def _source(self, step: Step) -> Curve | None:
        return self.last if step.period.previous else None


@dataclass(frozen=True)
class Fit:
    """The maturities fitted so far. Each of their values has at least `digits` true digits."""

    market: Market
    settings: Settings
    digits: int
    rough: _Chain
    fine: _Chain
    smiles: tuple[Smile, ...] = ()
    roots: tuple[Root, ...] = ()

    @classmethod
    def empty(
        cls, market: Market, settings: Settings, digits: int, smiles: Sequence[Smile]
    ) -> "Fit":
        """A fit of no maturity yet. `smiles` are those to come, of which it needs the range."""
        points = [Fraction(1)]
        for smile, period in zip(smiles, settings.periods(market, smiles), strict=True):
            step = settings.draft(period, smile, smile.strikes[:1])
            points += (step.position(quote.strike) for quote in (smile.quotes[0], smile.quotes[-1]))
        span, guard = (min(points), max(points)), _FIRST_GUARD_DIGITS
        return cls(market, settings, digits, _Chain(guard, span), _Chain(digits + guard, span))

    @property
    def model(self) -> Model | None:
        """The slices fitted so far; None if there are none."""
        if not self.smiles:
            return None
        return self.settings.model(self.market, self.fine.slices)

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

    def last_values(self, moneyness: Sequence[mpf]) -> list[mpf]:
        """The last slice's out-of-the-money prices over discount · forward, at each K / F.

        Far outside the range of strikes a value is right only in absolute terms.
        """
        if (last := self.fine.last) is None:
            return [mpf(0) for _ in moneyness]
        with self.fine.precision():
            A, B = last.problem.terms.A, last.problem.terms.B
            return [as_mpf(last.out_of_the_money(mpq(from_mpf(m) * B / A)) / B) for m in moneyness]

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
        # With fewer digits, both chains could give two close strikes the same price, and so agree.
        _require(self.rough.digits > shared_digits(smile.strikes))
        before = self.fine.last.step.period if self.fine.last else None
        period = self.settings.period(self.market, before, smile)
        priced = price_smile(smile, period, self.fine.digits)
        try:
            fine = self.fine.targets(period, priced, self.settings)
            rough = self.rough.targets(period, priced, self.settings)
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
                rough_root = refine(rough.system, known, bits, loss)
            else:
                rough_root = _search(rough, bits, loss)
            if isinstance(rough_root, NoRoot):
                _require(_same_residuals(rough, fine, rough_root, bits + loss))
                return infeasibility.after_solving(smile, rough, rough_root, self.settings)
            fine_root = refine(fine.system, rough_root, self.fine.plan.bits, loss)
            if isinstance(fine_root, NoRoot):
                _require(fine_root.residuals is None)  # else the rough root was rounding's work
                return infeasibility.after_solving(smile, fine, fine_root, self.settings)
            first, second = (
                rough.unknowns.values(rough_root.point),
                fine.unknowns.values(fine_root.point),
            )
            _require(all(agree([a], [b], _TOLERANCE) for a, b in zip(first, second, strict=True)))
        return replace(
            self,
            rough=self.rough.extended(rough, rough_root),
            fine=self.fine.extended(fine, fine_root),
            smiles=(*self.smiles, smile),
            roots=(*self.roots, fine_root),
        )


def _search(targets: Targets, bits: int, loss: int) -> Root | NoRoot:
    """A spline that reaches zero can bar the way to a root. The search then starts once more."""
    outcome = find_root(targets.system, targets.first_guess(), bits, loss)
    if isinstance(outcome, NoRoot) and targets.last_zero and not targets.budget_spent:
        second = find_root(targets.system, targets.second_guess(), bits, loss)
        return second if isinstance(second, Root) else outcome
    return outcome


def _same_residuals(rough: Targets, fine: Targets, stop: NoRoot, bits: int) -> bool:
    """Whether the residuals that stopped the rough search are those of the fine equations too."""
    first, second = (targets.residuals(stop.point, bits) for targets in (rough, fine))
    return first is None or second is None or agree(first, second, _TOLERANCE)


def _require(agreement: bool) -> None:
    if not agreement:
        raise _TooFewDigits
