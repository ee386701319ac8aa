"""From residuals to errors, by the comparison principle with barriers that decay like the price."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from flint import arb
from gmpy2 import mpq

from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import log_ratio, to_ball, to_fraction
from glvg_ref.proof.residuals import Approximant, require, residual, supremum
from glvg_ref.solvers.series.polynomial import Panel, Polynomial


class Offsets(NamedTuple):
    """τ0 and τ1, from 0 to 1/2. Errors are measured against min(put + τ0 B, call + τ1 A x)."""

    put: arb
    call: arb


@dataclass(frozen=True)
class Proved:
    """An approximant of one maturity, with bounds on its error e in terms of that scale s.

    Everywhere |e| ≤ `error` · s, and between edges |L e - the previous e| ≤ `forcing` · s.
    """

    approximant: Approximant
    A: arb
    B: arb
    offsets: Offsets
    error: arb
    forcing: arb

    @classmethod
    def payoff(cls, offsets: Offsets) -> "Proved":
        """Y is exactly zero at maturity zero."""
        return cls(Approximant([]), arb(1), arb(1), offsets, arb(0), arb(0))

    def then(self, step: Step, polynomials: list[Polynomial]) -> "Proved":
        """Bound the error of `polynomials` as the solution of the next step."""
        require(step.variance_bounds[0] > 0, "the comparison principle needs σ² > 0")
        terms, source = step.balls(), self.approximant
        approximant = Approximant.joined(step, polynomials, source)
        draft = Proved(approximant, terms.A, terms.B, self.offsets, arb(0), arb(0))
        residuals = [(p.panel, residual(step, p, source.on(p.panel))) for p in approximant.parts]
        residuals += [(panel, supremum(source.on(panel))) for panel in source.beyond(approximant)]
        margins = [(p.panel, supremum(p.y)) for p in (approximant.parts[0], approximant.parts[-1])]
        rho, dropped = draft._relative(residuals), draft._relative(margins)
        least_offset = self.offsets.put.min(self.offsets.call)
        barrier = (1 + (2 / least_offset).log()) / terms.b0.min(terms.b01)
        eta = (rho * barrier).upper()
        error = (self.error + eta) / (1 - eta) if eta < 1 else arb.pos_inf()
        return replace(
            draft,
            approximant=Approximant(approximant.parts[1:-1]),  # the next mesh has no such margins
            error=(error + dropped * (1 + error)).upper(),
            forcing=rho * (1 + error),
        )

    def value(self, x: Fraction) -> arb:
        """An enclosure of Y(x): the put left of x = 1, and the call from there on."""
        return self.approximant.at(mpq(x))[0] + _within(self.error * self._largest_scale(x, x))

    def slope(self, step: Step, before: "Proved", x: Fraction) -> arb:
        """An enclosure of x Y'(x); infinitely wide where there is no polynomial."""
        part = self.approximant.part_at(mpq(x))
        if part is None:
            return _within(arb.pos_inf())
        terms, (low, high) = step.balls(), part.panel.ends()
        v = (terms.p / 2 * step.piece_at(low).over(low, high).bounds()[0]).lower()
        # With D = x d/dx, |D² e| ≤ κ |D e| + bend. Around x in its panel, on an interval whose
        # length in log x is at most 1 / (2 κ), D e is somewhere at most 2 |e| / length.
        kappa = abs(terms.b1) / v + 1
        ratio = 1 + to_fraction((1 / (4 * kappa)).min((v / terms.b0).sqrt()).lower())
        a, b = max(low, x / ratio), min(high, x * ratio)
        scale, length = self._largest_scale(a, b), log_ratio(b, a)
        inherited = before.error * before._largest_scale(a, b)
        bend = ((terms.b0 * self.error + self.forcing) * scale + inherited) / v
        return part.at(mpq(x))[1] + _within(2 * (2 * self.error * scale / length + length * bend))

    def _shifted(self, x: Fraction) -> tuple[arb, arb]:
        """The approximant's put + τ0 B and call + τ1 A x."""
        value, strike = self.approximant.at(mpq(x))[0], self.A * to_ball(x)
        parity = strike - self.B
        put, call = (value, value - parity) if x < 1 else (value + parity, value)
        return put + self.offsets.put * self.B, call + self.offsets.call * strike

    def _relative(self, sizes: list[tuple[Panel, arb]]) -> arb:
        """A ρ such that each size is at most ρ (1 + error) s on its panel."""
        return reduce(arb.max, (size / self._least_scale(panel) for panel, size in sizes)).upper()

    def _least_scale(self, panel: Panel) -> arb:
        """A lower bound of (1 + error) s on the panel. The true put rises and the call falls."""
        low, high = panel.ends()
        puts = self._shifted(low)[0], self.offsets.put * self.B
        calls = (
            self._shifted(high)[1] * to_ball(low / high),
            self.offsets.call * self.A * to_ball(low),
            self.B - self.A * to_ball(high),
        )
        least = min(max(bound.lower() for bound in each) for each in (puts, calls))
        require(least > 0, "an offset is not positive")
        return least

    def _largest_scale(self, low: Fraction, high: Fraction) -> arb:
        """An upper bound of s from `low` to `high`."""
        if not self.error < 1:
            return arb.pos_inf()
        put, call = self._shifted(high)[0], self._shifted(low)[1] * to_ball(high / low)
        return (put.min(call) / (1 - self.error)).upper()


def _within(bound: arb) -> arb:
    """The ball of all numbers no larger in size than `bound`."""
    return arb(0, bound.upper()) if bound.is_finite() else arb(0, arb.pos_inf())
