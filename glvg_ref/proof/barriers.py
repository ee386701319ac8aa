"""From residuals to errors, by the comparison principle with the barriers 1 and x."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from flint import arb
from gmpy2 import mpq

from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import log_ratio, to_ball
from glvg_ref.proof.residuals import Approximant, require, residual, supremum
from glvg_ref.solvers.series.numbers import as_fraction
from glvg_ref.solvers.series.polynomial import Panel, Polynomial


class Line:
    """A bound of the form `level` + `slope` · x, both of them not negative."""

    def __init__(self, level: arb | int = 0, slope: arb | int = 0) -> None:
        self.level, self.slope = arb(level), arb(slope)

    def __call__(self, x: Fraction) -> arb:
        return self.level + self.slope * to_ball(x)

    def add(self, size: arb, x: mpq) -> None:
        """Grow by enough to cover `size` · min(1, · / x)."""
        if x <= 1:
            self.level += size
        else:
            self.slope += size / to_ball(as_fraction(x))

    def cover(self, size: arb, panel: Panel) -> None:
        """Grow, if need be, to be at least `size` on the panel."""
        if panel.low < 1:
            self.level = self.level.max(size)
        else:
            self.slope = self.slope.max(size / to_ball(as_fraction(panel.low)))


@dataclass(frozen=True)
class Proved:
    """An approximant of Y (the put left of x = 1, else the call), and bounds on its error e.

    Between edges, |L e| ≤ `forcing`. Everywhere |e| ≤ `error`, plus, if the approximant covers
    only a window, what leaks in from the window's ends.
    """

    approximant: Approximant
    error: Line
    forcing: Line
    windowed: bool = False

    @classmethod
    def payoff(cls) -> "Proved":
        """Y is exactly zero at maturity zero."""
        return cls(Approximant([]), Line(), Line())

    def then(self, step: Step, polynomials: list[Polynomial], windowed: bool = False) -> "Proved":
        """Bound the error of `polynomials` as the solution of the next step."""
        require(not self.windowed, "a window is no source")
        source, approximant = self.approximant, Approximant(polynomials)
        edges = approximant.edges
        require(bool(edges) and (windowed or edges[0] < 1 < edges[-1]), "it does not cover x = 1")
        residuals = Line()
        for part in approximant.parts:
            residuals.cover(residual(step, part, source.on(part.panel)), part.panel)
        for panel in [] if windowed else _beyond(source, edges[0], edges[-1]):
            residuals.cover(supremum(source.on(panel)), panel)
        forcing = Line(self.error.level + residuals.level, self.error.slope + residuals.slope)
        terms, jumps = step.period.balls(), _jumps(step, approximant, windowed)
        most = terms.b0.max(terms.b01)
        error = Line(
            (forcing.level + most * jumps.level) / terms.b0 + jumps.level,
            (forcing.slope + most * jumps.slope) / terms.b01 + jumps.slope,
        )
        return Proved(approximant, error, forcing, windowed)

    def value(self, x: Fraction) -> arb:
        """An enclosure of Y(x), for an approximant that is no window."""
        part = self.approximant.part_at(mpq(x))
        return (part.at(mpq(x))[0] if part else arb(0)) + _within(self.error(x))

    def value_and_slope(self, step: Step, x: Fraction) -> tuple[arb, arb]:
        """Enclosures of Y(x) and x Y'(x); infinitely wide where there is no polynomial."""
        part = self.approximant.part_at(mpq(x))
        if part is None:
            return _within(arb.pos_inf()), _within(arb.pos_inf())
        terms, (low, high) = step.period.balls(), part.panel.ends()
        piece = step.piece_at(low)
        v = (terms.p / 2 * piece.ball(low).min(piece.ball(high))).lower()
        drift = abs(terms.b1) / v + 1
        # With D = x d/dx the error has |D² e| ≤ drift · |D e| + (b0 |e| + forcing) / v. On an
        # interval of `length` in log x, next to x and in its panel, D e is somewhere at most
        # 2 |e| / length. The interval lies between x / 2 and 2 x, and drift · length ≤ 1 / 2.
        length = (1 / (2 * drift)).min((v / terms.b0).sqrt()).min(log_ratio(high, low) / 2).lower()
        error = self.error(2 * x) + self._leak(step, x, length)
        bend = (terms.b0 * error + self.forcing(2 * x)) / v
        value, slope = part.at(mpq(x))
        return value + _within(error), slope + _within(2 * (2 * error / length + length * bend))

    def _leak(self, step: Step, x: Fraction, length: arb) -> arb:
        """What the window's ends add to the error within `length` of x in log x.

        L x^k ≥ 0 on the window for k between the roots of v k (k - 1) = b1 k + b0 at its
        largest v, and such a power that is 1 at one end is a barrier for the error at that end.
        """
        if not self.windowed:
            return arb(0)
        terms, parts = step.period.balls(), self.approximant.parts
        edges = [as_fraction(edge) for edge in self.approximant.edges]
        largest = arb(0)
        for edge in edges:  # σ² is monotone on each panel
            largest = largest.max(step.piece_at(edge).ball(edge))
        v = (terms.p / 2 * largest).upper()
        mean = (v + terms.b1) / (2 * v)
        root = (mean * mean + terms.b0 / v).sqrt()
        # |e| at an end is at most Y + |approximant|; `error` covers the jumps' corrections.
        height = terms.A + terms.B + supremum(parts[0].y) + supremum(parts[-1].y)
        from_low = (-(root - mean) * (log_ratio(x, edges[0]) - length)).exp()
        from_high = (-(root + mean) * (log_ratio(edges[-1], x) - length)).exp()
        return (height + self.error(edges[-1])) * (from_low + from_high)


def _jumps(step: Step, approximant: Approximant, windowed: bool) -> Line:
    """A bound of the corrections that make the approximate put continuously differentiable."""
    terms, zero = step.period.balls(), (arb(0), arb(0))
    ends = [(part.at(part.panel.low), part.at(part.panel.high)) for part in approximant.parts]
    sides = pairwise([(zero, zero), *ends, (zero, zero)])
    joints = list(zip(approximant.edges, sides, strict=True))
    total = Line()
    for x, ((_, before), (after, _)) in joints[1:-1] if windowed else joints:
        value, slope = after[0] - before[0], after[1] - before[1]
        if x == 1:  # from the put to the call
            value, slope = value + terms.A - terms.B, slope + terms.A
        total.add((abs(value) + abs(slope - value)).upper(), x)
    return total


def _beyond(source: Approximant, low: mpq, high: mpq) -> list[Panel]:
    """The stretches of the source's panels that lie outside `low` to `high`."""
    panels = [part.panel for part in source.parts]
    return [p._replace(high=min(p.high, low)) for p in panels if p.low < low] + [
        p._replace(low=max(p.low, high)) for p in panels if p.high > high
    ]


def _within(bound: arb) -> arb:
    """The ball of all numbers no larger in size than `bound`."""
    return arb(0, bound.upper()) if bound.is_finite() else arb(0, arb.pos_inf())
