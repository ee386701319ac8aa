"""Rigorous bounds on how far a polynomial is from solving the ODE on its panel."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from flint import arb, arb_poly, ctx
from gmpy2 import mpq

from glvg_ref.errors import PrecisionError
from glvg_ref.model.pieces import Piece
from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import working_precision
from glvg_ref.proof.rounding import enclosing, within
from glvg_ref.solvers.series.numbers import as_fraction
from glvg_ref.solvers.series.polynomial import Panel, Polynomial

_RADII = (1.25, 1.5, 2, 2.5, 4, 8, 32, 256)  # circles to try in Cauchy's estimate


class BallPolynomial(NamedTuple):
    """Balls around the coefficients of a polynomial in the t of its panel."""

    panel: Panel
    y: arb_poly
    unit: arb  # the size of its rounding errors, which decides only where series are cut
    rounding: Fraction  # how far the panel's true ends may lie from those given, relatively
    stretch: arb_poly  # x dt/dx

    @classmethod
    def of(cls, polynomial: Polynomial, rounding: Fraction = Fraction(0)) -> "BallPolynomial":
        panel, unit = polynomial.panel, arb((1, polynomial.exponent))
        return cls(panel, polynomial.balls(), unit, rounding, _stretch(panel, rounding))

    @property
    def slope(self) -> arb_poly:
        """x y'."""
        return self.stretch * self.y.derivative()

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

    def __init__(self, parts: list[BallPolynomial], margins: Sequence[int] = ()) -> None:
        self.parts, self.margins = parts, margins  # the latter are indices of parts
        panels = [part.panel for part in self.parts]
        self.edges = [panel.low for panel in panels] + [panel.high for panel in panels[-1:]]
        for panel, following in zip(panels, self.edges[1:], strict=True):
            sound = 0 < panel.low < panel.high == following and not panel.low < 1 < panel.high
            require(sound, "its panels do not adjoin, or one lies across x = 1")

    @classmethod
    def joined(
        cls, step: Step, polynomials: list[Polynomial], source: "Approximant", rounding: Fraction
    ) -> "Approximant":
        """The polynomials, with cubics added so that the put is exactly C¹ on the whole domain.

        An end at a boundary is brought to zero there. Any other end gets a margin.
        """
        parts, terms = [BallPolynomial.of(each, rounding) for each in polynomials], step.balls()
        covers = bool(parts) and parts[0].panel.low < 1 < parts[-1].panel.high
        require(covers, "it does not cover x = 1")
        low, high = parts[0].panel.ends()[0], parts[-1].panel.ends()[1]
        require(step.domain.low <= low and high <= step.domain.high, "it crosses a boundary")
        margins = []
        if low == step.domain.low:
            parts[0] = parts[0].with_cubic(-1, -parts[0].y(arb(-1)), arb(0))
        else:
            parts.insert(0, _margin(step, source, parts[0], -1))
            margins.append(0)
        if high == step.domain.high:
            parts[-1] = parts[-1].with_cubic(1, -parts[-1].y(arb(1)), arb(0))
        else:
            parts.append(_margin(step, source, parts[-1], 1))
            margins.append(len(parts) - 1)
        for i, (left, right) in enumerate(pairwise(parts.copy())):
            x = left.panel.high
            value, slope = (b - a for a, b in zip(left.at(x), right.at(x), strict=True))
            if x == 1:  # from the put to the call
                value, slope = value + terms.A - terms.B, slope + terms.A
            # A value is cheapest to make up on the wider panel, and a slope on the narrower.
            narrow, wide = (i, 1), (i + 1, -1)
            if left.panel.close_bits < right.panel.close_bits:
                narrow, wide = wide, narrow
            if i in margins or i + 1 in margins:  # a margin makes up both
                narrow = wide = (i, 1) if i in margins else (i + 1, -1)
            for (k, end), gaps in ((wide, (value, arb(0))), (narrow, (arb(0), slope))):
                parts[k] = parts[k].with_cubic(end, end * gaps[0], end * gaps[1])
        return cls(parts, margins)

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
    edges = [
        cut * mpq(3, 2) ** direction,
        *map(mpq, [*step.knots, *step.domain.boundaries]),
        *source.edges,
    ]
    far = min((x for x in edges if (x - cut) * direction > 0), key=lambda x: x * direction)
    low, high = sorted([cut, far])
    logarithmic = step.piece_at(as_fraction(low)).form.logarithmic
    panel = Panel(low, high, logarithmic)
    return BallPolynomial(
        panel, arb_poly([]), last.unit, last.rounding, _stretch(panel, last.rounding)
    )


def residual(step: Step, part: BallPolynomial, source: arb_poly) -> arb:
    """An upper bound of |-v x² y'' + b1 x y' + b0 y - source| on the part's panel."""
    terms, first, numbers = step.balls(), part.slope, enclosing(part.rounding)
    second = part.stretch * first.derivative() - first  # x² y''
    piece, (low, high) = _piece_on(step, part), part.panel.ends()
    diffusion = arb_poly(piece.over(low, high, numbers).taylor()) * (terms.p / 2) * second
    rest = first * terms.b1 + part.y * terms.b0 - source
    if not piece.form.k:
        return supremum(rest - diffusion)
    require(piece.form.k == -2, "σ² is no polynomial on a panel")
    # v has a factor 1 / x², which `diffusion` lacks. So bound x² times the residual.
    return (supremum(_x_squared(part) * rest - diffusion) / numbers.number(low) ** 2).upper()


def _piece_on(step: Step, part: BallPolynomial) -> Piece:
    """The piece that holds on all of the part's panel."""
    low, high = part.panel.ends()
    inside = bisect_left(step.knots, high) - bisect_right(step.knots, low)
    require(not inside, "a panel lies across a knot")
    piece = step.piece_at(low)
    require(part.panel.logarithmic == piece.form.logarithmic, "a panel has the wrong variable")
    return piece


def _x_squared(part: BallPolynomial) -> arb_poly:
    """A polynomial in t whose values enclose x² on the part's panel."""
    numbers, ends = enclosing(part.rounding), part.panel.ends()
    low, high = map(numbers.number, ends)
    if not part.panel.logarithmic:
        return arb_poly([(low + high) / 2, (high - low) / 2]) ** 2
    # x² = low · high · e^(width · t). Lagrange's remainder is at most e^width times the next term.
    width, terms = numbers.log_ratio(ends[1], ends[0]), [arb(1)]
    while terms[-1].upper() > arb(2) ** -ctx.prec:
        terms.append(terms[-1] * width / len(terms))
    remainder = within(terms.pop() * width.exp())
    return (arb_poly(terms) + arb_poly([remainder])) * (low * high)


def supremum(polynomial: arb_poly) -> arb:
    """An upper bound of the polynomial's size for |t| ≤ 1."""
    return sum(map(abs, polynomial.coeffs()), arb(0)).upper()


def require(condition: bool, problem: str) -> None:
    """Stop, rather than prove something from an approximant that the argument does not cover."""
    if not condition:
        raise PrecisionError(f"the approximant cannot be certified: {problem}")


def _stretch(panel: Panel, rounding: Fraction) -> arb_poly:
    numbers, (low, high) = enclosing(rounding), panel.ends()
    if panel.logarithmic:
        return arb_poly([2 / numbers.log_ratio(high, low)])
    return arb_poly([numbers.number(high + low) / numbers.difference(high, low), 1])


def _in_other_variable(part: BallPolynomial, panel: Panel) -> arb_poly:
    """Re-expand between x and log x. Cauchy's estimate bounds the terms that are dropped.

    The part's t is centre + slope · w(u), where w is (e^{hu} - 1) / h or log(1 + hu) / h.
    """
    centre, slope = (part.panel.t_series(panel, 2)[n] for n in (0, 1))
    sizes = arb_poly([abs(c).upper() for c in part.y(arb_poly([centre, 1])).coeffs()])
    h = 1 / _stretch(panel, Fraction(0))[0]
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
