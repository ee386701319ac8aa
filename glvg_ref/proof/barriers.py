"""From residuals to errors, by the comparison principle with barriers that decay like the price."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from flint import arb
from gmpy2 import mpq

from glvg_ref.model.pieces import Arithmetic
from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import to_ball, to_fraction
from glvg_ref.proof.residuals import Approximant, require, residual, supremum
from glvg_ref.proof.rounding import enclosing, within
from glvg_ref.solvers.series.polynomial import Panel, Polynomial

_INFINITY = arb.pos_inf()


class Offsets(NamedTuple):
    """τ0 and τ1, from 0 to 1/2. Errors are measured against min(put + τ0 B, call + τ1 A x)."""

    put: arb
    call: arb


class Caps(NamedTuple):
    """The put rises wherever it is under `put` · B, and the call falls where under `call` · B.

    Each is the least value that the option has had on the boundary where it is in the money.
    """

    put: arb
    call: arb

    def after(self, step: Step) -> "Caps":
        """The caps one step later."""
        (put, call), terms = self, step.balls()
        for boundary in step.domain.boundaries:
            parity = terms.A / terms.B * to_ball(boundary) - 1
            if boundary > 1:
                put = min(put, parity.lower())
            else:
                call = min(call, (-parity).lower())
        require(put > 0 and call > 0, "the boundaries do not enclose the forward")
        return Caps(put, call)


@dataclass(frozen=True)
class Proved:
    """An approximant of one maturity, with bounds on its error e in terms of that scale s.

    Everywhere |e| ≤ `error` · s, even if the approximant is read at an x that is off by `rounding`,
    relatively. On each panel, |L e - the previous e| is at most its entry in `residuals`.
    """

    approximant: Approximant
    A: arb
    B: arb
    offsets: Offsets
    rounding: Fraction
    caps: Caps
    error: arb
    residuals: dict[Panel, arb]

    @classmethod
    def payoff(cls, offsets: Offsets, rounding: Fraction = Fraction(0)) -> "Proved":
        """Y is exactly zero at maturity zero. `rounding` is that of the steps' schedule."""
        caps = Caps(_INFINITY, _INFINITY)
        return cls(Approximant([]), arb(1), arb(1), offsets, rounding, caps, arb(0), {})

    @cached_property
    def numbers(self) -> Arithmetic:
        """In which a rounded x or σ² encloses the true one."""
        return enclosing(self.rounding)

    def then(self, step: Step, polynomials: list[Polynomial]) -> "Proved":
        """Bound the error of `polynomials` as the solution of the next step."""
        for piece, low, high in step.spans:
            piece.over(low, high, self.numbers).bounds()  # which raises unless σ² > 0
        terms, source = step.balls(), self.approximant
        approximant = Approximant.joined(step, polynomials, source, self.rounding)
        draft = replace(
            self, approximant=approximant, A=terms.A, B=terms.B, caps=self.caps.after(step)
        )
        parts = approximant.parts
        scales = {part.panel: draft._least_scale(part.panel) for part in parts}
        residuals = {part.panel: residual(step, part, source.on(part.panel)) for part in parts}
        left_over = {panel: supremum(source.on(panel)) for panel in source.beyond(approximant)}
        eta = draft._effect(step, residuals | left_over, scales)
        sound = eta < 1 and self._keeps_its_order(step, approximant)
        error = (self.error + eta) / (1 - eta) if sound else _INFINITY
        # The next mesh has no margins, so they are dropped.
        kept = [part for index, part in enumerate(parts) if index not in approximant.margins]
        return replace(
            draft,
            approximant=Approximant(kept),
            error=(error + draft._misreading(list(scales.values())) * (1 + error)).upper(),
            residuals=residuals,
        )

    def value(self, x: Fraction) -> arb:
        """An enclosure of Y(x): the put left of x = 1, and the call from there on."""
        return self.approximant.at(mpq(x))[0] + within(self.error * self._largest_scale(x, x))

    def slope(self, step: Step, before: "Proved", x: Fraction) -> arb:
        """An enclosure of x Y'(x); infinitely wide where there is no polynomial."""
        part = self.approximant.part_at(mpq(x))
        if part is None:
            return within(_INFINITY)
        terms, (low, high) = step.balls(), part.panel.ends()
        v = (terms.p / 2 * step.piece_at(low).over(low, high, self.numbers).bounds()[0]).lower()
        # With D = x d/dx, |D² e| ≤ κ |D e| + bend. Around x in its panel, on an interval whose
        # length in log x is at most 1 / (2 κ), D e is somewhere at most 2 |e| / length.
        kappa = abs(terms.b1) / v + 1
        ratio = 1 + to_fraction((1 / (5 * kappa)).min((v / terms.b0).sqrt()).lower())
        a, b = max(low, x / ratio), min(high, x * ratio)
        scale, length = self._largest_scale(a, b), self.numbers.log_ratio(b, a)
        shift = 3 * to_ball(self.rounding)  # in log x, from the approximant's x to the option's
        if not 2 * kappa * length.max(shift) < 1:
            return within(_INFINITY)
        inherited = before.error * before._largest_scale(a, b)
        bend = (terms.b0 * self.error * scale + self.residuals[part.panel] + inherited) / v
        slope = part.at(mpq(x))[1] + within(2 * (2 * self.error * scale / length + length * bend))
        if not self.rounding:
            return slope
        # Y obeys the same inequality as e, which carries its slope across the shift.
        bend = (terms.b0 * abs(self.value(x)) + abs(before.value(x))) / v
        return slope + within(2 * shift * (kappa * abs(slope) + bend))

    def _effect(self, step: Step, residuals: dict[Panel, arb], scales: dict[Panel, arb]) -> arb:
        """An η such that these residuals cause an error of at most η (1 + error) s.

        Each panel takes the better of two barriers. The second is for the left wing of a normal
        vol, where v grows like 1 / x² and magnifies every residual.
        """
        terms, least_offset = step.balls(), self.offsets.put.min(self.offsets.call)
        by_scale = (1 + (2 / least_offset).log()) / terms.b0.min(terms.b01)
        height = (1 + 2 / to_ball(self.approximant.parts[0].panel.ends()[0])).log()
        by_variance = 4 * height / (least_offset * terms.A.min(terms.B))
        first = second = arb(0)
        for panel, size in residuals.items():
            scale = scales[panel] if panel in scales else self._least_scale(panel)
            effect = (by_scale * size / scale).upper()
            piece = step.piece_at(panel.ends()[0])
            if piece.form.k and panel in scales:
                v = terms.p / 2 * piece.over(*panel.ends(), self.numbers).bounds()[0]
                if (other := (by_variance * size / v).upper()) < effect:
                    second = second.max(other)
                    continue
            first = first.max(effect)
        return (first + second).upper()

    def _keeps_its_order(self, step: Step, approximant: Approximant) -> bool:
        """Whether the edges and the knots lie so far apart that rounding changed no order."""
        if not self.rounding:
            return True
        places = sorted({*approximant.edges, *map(mpq, [*step.all_knots, *step.domain.boundaries])})
        return all(low * (1 + 8 * self.rounding) < high for low, high in pairwise(places))

    def _misreading(self, scales: list[arb]) -> arb:
        """The most that dropping the margins and reading at a rounded x add, over (1 + error) s.

        The x that is read and the true one lie in one panel, or in two neighbours.
        """
        worst, shift = arb(0), 3 * to_ball(self.rounding)
        for index, part in enumerate(self.approximant.parts):
            size = shift * supremum(part.slope) if self.rounding else arb(0)
            if index in self.approximant.margins:
                size += supremum(part.y)
            worst = worst.max(2 * size / min(scales[max(0, index - 1) : index + 2]))
        return worst.upper()

    def _shifted(self, x: Fraction) -> tuple[arb, arb]:
        """The approximant's put + τ0 B and call + τ1 A x."""
        value, strike = self.approximant.at(mpq(x))[0], self.A * self.numbers.number(x)
        parity = strike - self.B
        put, call = (value, value - parity) if x < 1 else (value + parity, value)
        return put + self.offsets.put * self.B, call + self.offsets.call * strike

    def _least_scale(self, panel: Panel) -> arb:
        """A lower bound of (1 + error) s on the panel. Under their caps, the true put rises and
        the call falls.
        """
        low, high = panel.ends()
        put_cap, call_cap = (
            (cap * self.B).lower() if cap.is_finite() else cap for cap in self.caps
        )
        first, last = self.numbers.number(low), self.numbers.number(high)
        puts = min(self._shifted(low)[0].lower(), put_cap), self.offsets.put * self.B
        calls = (
            min((self._shifted(high)[1] * first / last).lower(), call_cap),
            self.offsets.call * self.A * first,
            self.B - self.A * last,
        )
        least = min(max(bound.lower() for bound in each) for each in (puts, calls))
        require(least > 0, "an offset is not positive")
        return least

    def _largest_scale(self, low: Fraction, high: Fraction) -> arb:
        """An upper bound of s from `low` to `high`."""
        if not self.error < 1:
            return _INFINITY
        first, last = self.numbers.number(low), self.numbers.number(high)
        put = self._shifted(high)[0] / (1 - self.error)
        call = self._shifted(low)[1] * last / first / (1 - self.error)
        bounds = [self.A * last + self.B]  # since put ≤ A x
        bounds += [
            each for each, cap in zip((put, call), self.caps, strict=True) if each / self.B < cap
        ]
        return min(bound.upper() for bound in bounds)
