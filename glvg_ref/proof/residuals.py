"""Rigorous bounds on how far a polynomial is from solving the ODE on its panel."""

import math
from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

from flint import arb, arb_poly
from gmpy2 import mpq

from glvg_ref.errors import PrecisionError
from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import log_ratio, to_ball, working_precision
from glvg_ref.solvers.series.numbers import as_fraction
from glvg_ref.solvers.series.polynomial import Panel, Polynomial

_RADII = (1.25, 1.5, 2, 2.5, 4, 8, 32, 256)  # circles to try in Cauchy's estimate


class BallPolynomial(NamedTuple):
    """Balls around the coefficients of a polynomial in the t of its panel."""

    panel: Panel
    y: arb_poly
    unit: arb  # the size of its rounding errors, which decides only where series are cut
    stretch: arb_poly  # x dt/dx

    @classmethod
    def of(cls, polynomial: Polynomial) -> "BallPolynomial":
        panel = polynomial.panel
        return cls(panel, polynomial.balls(), arb((1, polynomial.exponent)), _stretch(panel))

    def at(self, x: mpq) -> tuple[arb, arb]:
        """The value at x, and x times the derivative."""
        panel = self.panel
        if panel.low < x < panel.high:
            t = panel.t_series(Panel(x, x, False), 1)[0]
        else:
            t = arb(1 if x == panel.high else -1)
        return self.y(t), self.stretch(t) * self.y.derivative()(t)

    def with_cubic(self, end: int, value: arb, slope: arb) -> "BallPolynomial":
        """With Hermite's cubic added: it has this value and x y' at t = `end`, none at -`end`."""
        u = arb_poly([0.5, end / 2])  # from 0 at the other end to 1 at this one
        rate = 2 * end * slope / self.stretch(arb(end))
        return self._replace(y=self.y + u * u * ((3 - 2 * u) * value + (u - 1) * rate))


class Approximant:
    """Polynomials on adjoining panels, none across x = 1, and zero outside them."""

    def __init__(self, parts: list[BallPolynomial]) -> None:
        self.parts = parts
        panels = [part.panel for part in self.parts]
        self.edges = [panel.low for panel in panels] + [panel.high for panel in panels[-1:]]
        for panel, following in zip(panels, self.edges[1:], strict=True):
            sound = 0 < panel.low < panel.high == following and not panel.low < 1 < panel.high
            require(sound, "its panels do not adjoin, or one lies across x = 1")

    @classmethod
    def joined(
        cls, step: Step, polynomials: list[Polynomial], source: "Approximant"
    ) -> "Approximant":
        """The polynomials, with cubics added so that the put is exactly C¹ on the whole line."""
        parts, terms = list(map(BallPolynomial.of, polynomials)), step.balls()
        covers = bool(parts) and parts[0].panel.low < 1 < parts[-1].panel.high
        require(covers, "it does not cover x = 1")
        parts = [_margin(step, source, parts[0], -1), *parts, _margin(step, source, parts[-1], 1)]
        for i, (left, right) in enumerate(pairwise(parts.copy())):
            x = left.panel.high
            value, slope = (b - a for a, b in zip(left.at(x), right.at(x), strict=True))
            if x == 1:  # from the put to the call
                value, slope = value + terms.A - terms.B, slope + terms.A
            # A value is cheapest to make up on the wider panel, and a slope on the narrower.
            narrow, wide = (i, 1), (i + 1, -1)
            if left.panel.close_bits < right.panel.close_bits:
                narrow, wide = wide, narrow
            if i in (0, len(parts) - 2):
                narrow = wide = (i + 1, -1) if i else (0, 1)
            for (k, end), gaps in ((wide, (value, arb(0))), (narrow, (arb(0), slope))):
                parts[k] = parts[k].with_cubic(end, end * gaps[0], end * gaps[1])
        return cls(parts)

    def at(self, x: mpq) -> tuple[arb, arb]:
        """The value at x, and x times the derivative."""
        part = self.part_at(x)
        return part.at(x) if part else (arb(0), arb(0))

    def beyond(self, other: "Approximant") -> list[Panel]:
        """The stretches of these panels that lie outside those of `other`."""
        panels, low, high = [part.panel for part in self.parts], other.edges[0], other.edges[-1]
        return [p._replace(high=min(p.high, low)) for p in panels if p.low < low] + [
            p._replace(low=max(p.low, high)) for p in panels if p.high > high
        ]

    def part_at(self, x: mpq) -> BallPolynomial | None:
        """The part that holds at x; at an edge, the one to its right."""
        index = bisect_right(self.edges, x) - 1
        return self.parts[index] if 0 <= index < len(self.parts) else None

    def on(self, panel: Panel) -> arb_poly:
        """A polynomial in the panel's t whose values enclose the approximant's there."""
        index = bisect_right(self.edges, panel.low)
        require(
            index == len(self.edges) or panel.high <= self.edges[index],
            "a panel lies across an edge of the maturity before",
        )
        part = self.part_at(panel.low)
        if part is None:
            return arb_poly([])
        if part.panel == panel:
            return part.y
        if part.panel.logarithmic == panel.logarithmic:
            return part.y(arb_poly(part.panel.t_series(panel, 2).coeffs()))
        return _in_other_variable(part, panel)


def _margin(
    step: Step, source: Approximant, last: BallPolynomial, direction: int
) -> BallPolynomial:
    """A zero on a short panel beyond a cut, where a cubic takes the approximant to zero."""
    cut = last.panel.high if direction > 0 else last.panel.low
    edges = [cut * mpq(3, 2) ** direction, *map(mpq, step.knots), *source.edges]
    far = min((x for x in edges if (x - cut) * direction > 0), key=lambda x: x * direction)
    low, high = sorted([cut, far])
    logarithmic = step.piece_at(as_fraction(low)).form.logarithmic
    panel = Panel(low, high, logarithmic)
    return BallPolynomial(panel, arb_poly([]), last.unit, _stretch(panel))


def residual(step: Step, part: BallPolynomial, source: arb_poly) -> arb:
    """An upper bound of |-v x² y'' + b1 x y' + b0 y - source| on the part's panel."""
    terms, stretch = step.balls(), part.stretch
    first = stretch * part.y.derivative()  # x y'
    second = stretch * first.derivative() - first  # x² y''
    v = variance_on(step, part.panel)
    return supremum(first * terms.b1 + part.y * terms.b0 - v * second - source)


def variance_on(step: Step, panel: Panel) -> arb_poly:
    """v = p σ² / 2 as a polynomial in the panel's t."""
    low, high = panel.ends()
    index = bisect_right(step.knots, low)
    require(index == len(step.knots) or high <= step.knots[index], "a panel lies across a knot")
    piece = step.pieces[index]
    require(panel.logarithmic == piece.form.logarithmic, "a panel has the wrong variable")
    require(piece.form.k == 0, "σ² is no polynomial on a panel")
    return arb_poly(piece.over(low, high).taylor()) * (step.balls().p / 2)


def supremum(polynomial: arb_poly) -> arb:
    """An upper bound of the polynomial's size for |t| ≤ 1."""
    return sum(map(abs, polynomial.coeffs()), arb(0)).upper()


def require(condition: bool, problem: str) -> None:
    """Stop, rather than prove something from an approximant that the argument does not cover."""
    if not condition:
        raise PrecisionError(f"the approximant cannot be certified: {problem}")


def _stretch(panel: Panel) -> arb_poly:
    """x dt/dx as a polynomial in t."""
    low, high = panel.ends()
    if panel.logarithmic:
        return arb_poly([2 / log_ratio(high, low)])
    return arb_poly([to_ball((high + low) / (high - low)), 1])


def _in_other_variable(part: BallPolynomial, panel: Panel) -> arb_poly:
    """Re-expand between x and log x. Cauchy's estimate bounds the terms that are dropped.

    The part's t is centre + slope · w(u), where w is (e^{hu} - 1) / h or log(1 + hu) / h.
    """
    centre, slope = (part.panel.t_series(panel, 2)[n] for n in (0, 1))
    sizes = arb_poly([abs(c).upper() for c in part.y(arb_poly([centre, 1])).coeffs()])
    h = 1 / _stretch(panel)[0]
    choices = []
    with working_precision(53):
        for radius in map(arb, _RADII):
            if panel.logarithmic or h * radius < 1:
                reach = (h * radius).expm1() if panel.logarithmic else -(-h * radius).log1p()
                scale = (sizes((abs(slope) * reach / h).upper()) / (1 - 1 / radius)).upper()
                terms = float((1 + scale / part.unit).log() / radius.log())
                choices.append((terms, radius, scale))
    require(bool(choices), "a panel is too wide for its variable")
    terms, radius, scale = min(choices, key=lambda choice: choice[0])
    length = math.ceil(terms) + 2
    kept = arb_poly(part.panel.composed(part.y, panel, length).coeffs())
    return kept + arb_poly([arb(0, (scale / radius**length).upper())])
