"""The derivatives of one price in every knot variance and wing slope, from one adjoint solve.

Differentiating L_j P_j = P_{j-1} in a parameter θ of slice j gives

    ∂P(x)/∂θ = ∫ U_j''(y) (∂v/∂θ)(y) y² P_j''(y) dy,

where U_j'' solves the adjoint equation, back from a unit mass at x. U_j itself obeys
-v y² U'' - b1 y U' + (b0 + b1) U = U_{j+1} from (y - x)^+: our own equation, with r and q swapped,
the slices in reverse order and x for the spot. No integrand changes sign, so tiny derivatives
keep their digits. This holds for the exact source only.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby, pairwise

import flint
from flint import arb, arb_poly, arb_series
from gmpy2 import mpfr, mpq
from mpmath import mpf

from glvg_ref.model.clock import Terms
from glvg_ref.model.curve import Plan
from glvg_ref.model.pieces import Piece, Wing
from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import log_ratio, midpoint, to_ball, to_mpf, working_precision
from glvg_ref.solvers.series.curve import Curve, advance
from glvg_ref.solvers.series.numbers import log_size
from glvg_ref.solvers.series.polynomial import NOISE, Panel, Polynomial

_SPARE_BITS = 8  # for the rounding of a polynomial's terms, which a second derivative magnifies


@dataclass(frozen=True, eq=False)
class _AdjointStep(Step):
    """The equation of U_j, in units of the strike x."""

    x: Fraction
    swapped: Terms[mpf]

    @property
    def knots(self) -> tuple[Fraction, ...]:
        return tuple(strike / self.period.market.spot / self.x for strike in self.slice.strikes)

    def terms(self) -> Terms[mpf]:
        return self.swapped


def sensitivities(curves: Sequence[Curve], x: Fraction) -> list[list[mpf]]:
    """For each step, the derivatives of the last step's price at x, in units of spot.

    They are in the left slope, each variance and the right slope. The plan must span every knot.
    """
    found, adjoint, A, B = [], None, mpf(1), mpf(1)
    for curve in reversed(curves):
        step, (bits, low, high, _) = curve.step, curve.plan
        p, b0, b1, b01, *_ = step.terms()
        swapped = Terms(p, b01, -b1, b0, A / b0, B / b01, A, B)
        A, B = swapped.A, swapped.B
        reverse = _AdjointStep(step.period, step.slice, "exact", x, swapped)
        adjoint = advance(adjoint, reverse, Plan(bits, low / x, high / x))
        found.append([to_mpf(x) * p / 2 * total for total in _integrals(curve, adjoint, mpq(x))])
    return found[::-1]


def _integrals(curve: Curve, adjoint: Curve, x: mpq) -> list[mpf]:
    """∫ u'' (∂σ²/∂θ) y² P'' dy for each θ of the step, where U(y) = x u(y / x)."""
    totals = [arb(0)] * (len(curve.step.knots) + 2)
    for index, parts in _common_panels(curve, adjoint, x):
        panel, bits = parts[0].panel, max(part.bits for part in parts)
        with working_precision(max(bits, curve.plan.bits)):
            product = _curvature_product(panel, parts, bits)
            for offset, weight in enumerate(_weights(curve.step.pieces[index], panel, index)):
                integral = (product * weight).integral()
                totals[index + offset] += integral(1) - integral(-1)
    return list(map(midpoint, totals))


def _common_panels(curve: Curve, adjoint: Curve, x: mpq) -> Iterator[tuple[int, list[Polynomial]]]:
    """For each panel on which P and u are one polynomial each: its piece, and those two.

    They keep only the bits that matter beside the largest P u / y of the piece.
    """
    ours, theirs = curve.whole(), adjoint.whole()
    edges = sorted({*ours.edges, *(edge * x for edge in theirs.edges)})
    logs = {y: (ours.log_size(y), theirs.log_size(y / x), -log_size(mpfr(y))) for y in edges}
    for index, group in groupby(pairwise(edges), lambda e: bisect_right(curve.problem.knots, e[0])):
        spans = list(group)
        largest = max(sum(logs[y]) for span in spans for y in span)
        for low, high in spans:
            price, dual = ours.part_at(low), theirs.part_at(low / x)
            excess = (sum(map(max, logs[low], logs[high])) - largest) / math.log(2)
            if price and dual and excess > -curve.plan.bits:
                moved = dual.panel._replace(low=dual.panel.low * x, high=dual.panel.high * x)
                panel = Panel(low, high, moved.logarithmic)
                bits = curve.plan.bits + int(excess) + 2 * panel.narrowness + _SPARE_BITS
                parts = price, replace(dual, panel=moved)
                yield index, [part.restricted(panel, min(bits, part.bits)) for part in parts]


def _curvature_product(panel: Panel, parts: list[Polynomial], bits: int) -> arb_poly:
    """u'' y² P'' dy/dt, as a polynomial in the panel's t."""
    low, high = panel.ends()
    if panel.logarithmic:  # y = centre · e^{ht}
        centre, h = to_ball(low * high).sqrt(), log_ratio(high, low) / 2
        product = _exponential(-h, bits)
    else:  # y = centre · (1 + ht)
        centre, h = to_ball((low + high) / 2), to_ball((high - low) / (high + low))
        product = arb_poly([1, 2 * h, h * h])
    for part in parts:
        # Rounding is put in, lest a curvature that it hid should be zero at every precision.
        slope = part.balls().derivative() + arb_poly([0, arb((NOISE, part.exponent))])
        product *= slope.derivative() - h * slope if panel.logarithmic else slope.derivative()
    return product * (1 / (centre * h**3))


def _exponential(rate: arb, bits: int) -> arb_poly:
    """e^{rate · t} to `bits` bits, for |t| ≤ 1."""
    length, log_term, log_rate = 1, 0.0, float(abs(rate).log())
    while log_term > -bits * math.log(2):
        length, log_term = length + 1, log_term + log_rate - math.log(length)
    flint.ctx.cap = length
    return arb_poly(arb_series([0, rate], prec=length).exp().coeffs())


def _weights(piece: Piece, panel: Panel, index: int) -> tuple[arb_poly, arb_poly]:
    """∂σ²/∂θ on a panel, for the two parameters of the piece `index` from left to right."""
    if isinstance(piece, Wing):
        distance = arb_poly(panel.log_series(2).coeffs()) + log_ratio(panel.ends()[0], piece.knot)
        return (arb_poly([1]), distance) if index else (distance, arb_poly([1]))
    t = Panel(mpq(piece.low), mpq(piece.high), panel.logarithmic).t_series(panel, 2)
    right = (arb_poly(t.coeffs()) + 1) * arb(0.5)
    left = 1 - right
    if piece.shape != "vol-strike":
        return left, right
    first, last = to_ball(piece.at_low).sqrt(), to_ball(piece.at_high).sqrt()
    vol = left * first + right * last
    return vol * left * (1 / first), vol * right * (1 / last)
