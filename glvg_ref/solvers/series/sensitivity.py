"""The derivatives of one price in each parameter of σ², and in the spot, from one adjoint solve.

Differentiating L_j P_j = P_{j-1} in a parameter θ of slice j gives

    ∂P(x)/∂θ = ∫ U_j''(y) (∂v/∂θ)(y) y² P_j''(y) dy,

where U_j'' solves the adjoint equation, back from a unit mass at x. U_j itself obeys
-v y² U'' - b1 y U' + (b0 + b1) U = U_{j+1} from (y - x)^+: our own equation, with r and q swapped,
the slices in reverse order and x for the spot. No integrand changes sign, so tiny derivatives
keep their digits.

At an absorbing boundary U'' must vanish, which makes U its payoff there only if b1 = 0. So this
serves neither boundaries with a drift, nor the interpolated source.
"""

import math
from bisect import bisect_right
from collections import defaultdict, deque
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
from glvg_ref.model.steps import Domain, Step
from glvg_ref.numerics.precision import log_ratio, midpoint, to_ball, to_mpf, working_precision
from glvg_ref.solvers.series.curve import Curve, advance
from glvg_ref.solvers.series.numbers import log_size
from glvg_ref.solvers.series.polynomial import NOISE, Panel, Polynomial
from glvg_ref.solvers.series.problem import ONE

_SPARE_BITS = 8  # for the rounding of a polynomial's terms, which a second derivative magnifies


@dataclass(frozen=True, eq=False, kw_only=True)
class _AdjointStep(Step):
    """The equation of U_j, in units of the strike x."""

    forward: Step
    x: Fraction
    swapped: Terms[mpf]

    @property
    def unit(self) -> Fraction:
        return self.forward.unit * self.x

    @property
    def all_knots(self) -> tuple[Fraction, ...]:
        return tuple(knot / self.x for knot in self.forward.all_knots)

    def terms(self) -> Terms[mpf]:
        return self.swapped


def sensitivities(curves: Sequence[Curve], x: Fraction) -> list[dict[int, mpf]]:
    """For each step, the derivatives of the last step's solution at x.

    They are by the number of the parameter, as the pieces count. The plan must span every knot.
    """
    found = []
    adjoints = _adjoints([curve.step for curve in curves], curves[0].plan, x)
    for curve, adjoint in zip(reversed(curves), adjoints, strict=True):
        factor, totals = to_mpf(x) * curve.step.terms().p / 2, _integrals(curve, adjoint, mpq(x))
        found.append({number: factor * total for number, total in totals.items()})
    return found[::-1]


def in_the_spot(steps: Sequence[Step], plan: Plan, x: Fraction) -> tuple[mpf, mpf, mpf]:
    """The put's delta, the call's delta and their gamma at x, where the spot is 1.

    U_1 is the call at x as a function of the spot: its equation is the backward one.
    """
    plan = plan._replace(low=min(x, Fraction(1)), high=max(x, Fraction(1)))
    (first,) = deque(_adjoints(steps, plan, x), maxlen=1)
    point = first.at(1 / x)  # whose "put" rises with the spot, and so is our call
    return point.call_slope, point.put_slope, point.curvature / to_mpf(x)


def _adjoints(steps: Sequence[Step], plan: Plan, x: Fraction) -> Iterator[Curve]:
    """u_j for each step from the last to the first, where U_j(y) = x u_j(y / x)."""
    adjoint, A, B = None, mpf(1), mpf(1)
    for step in reversed(steps):
        p, b0, b1, b01, *_ = step.terms()
        swapped = Terms(p, b01, -b1, b0, A / b0, B / b01, A, B)
        A, B = swapped.A, swapped.B
        domain = Domain(step.domain.low / x, step.domain.high / x)
        reverse = _AdjointStep(
            step.period,
            step.slice,
            "exact",
            domain=domain,
            bits=step.bits,
            forward=step,
            x=x,
            swapped=swapped,
        )
        adjoint = advance(adjoint, reverse, plan._replace(low=plan.low / x, high=plan.high / x))
        yield adjoint


def _integrals(curve: Curve, adjoint: Curve, x: mpq) -> dict[int, mpf]:
    """∫ u'' (∂σ²/∂θ) y² P'' dy for each θ of the step, where U(y) = x u(y / x)."""
    totals: defaultdict[int, arb] = defaultdict(arb)
    pieces = curve.step.pieces
    for index, parts in _common_panels(curve, adjoint, x):
        panel, bits = parts[0].panel, max(part.bits for part in parts)
        with working_precision(max(bits, curve.plan.bits)):
            product = _curvature_product(panel, parts, pieces[index].form.k, bits)
            for number, weight in pieces[index].taylor_derivatives(*panel.ends()).items():
                integral = (product * weight).integral()
                totals[number] += integral(1) - integral(-1)
    return {number: midpoint(total) for number, total in totals.items()}


def _common_panels(curve: Curve, adjoint: Curve, x: mpq) -> Iterator[tuple[int, list[Polynomial]]]:
    """For each panel on which P and u are one polynomial each: its piece, and those two.

    They keep only the bits that matter beside the largest P u / y of the piece.
    """
    ours, theirs = curve.whole(), adjoint.whole()
    edges = sorted({*ours.edges, *(edge * x for edge in theirs.edges)})
    logs = {y: (ours.log_size(y), theirs.log_size(y / x), -log_size(mpfr(y))) for y in edges}
    for index, group in groupby(pairwise(edges), lambda e: bisect_right(curve.problem.knots, e[0])):
        spans = list(group)
        top = min(spans[-1][1], max(spans[0][0], ONE))
        largest = max(sum(logs[y]) for span in spans for y in span)
        for low, high in spans:
            price, dual = ours.part_at(low), theirs.part_at(low / x)
            excess = (sum(map(max, logs[low], logs[high])) - largest) / math.log(2)
            # Toward zero a normal vol's v grows like y^k, and the integrand falls by as much more.
            # Kept to the end, such panels would add only their rounding, magnified.
            fall = -curve.step.pieces[index].form.k * log_size(mpfr(high / top)) / math.log(2)
            if price and dual and excess + min(0, fall) > -curve.plan.bits:
                moved = dual.panel._replace(low=dual.panel.low * x, high=dual.panel.high * x)
                panel = Panel(low, high, moved.logarithmic)
                bits = curve.plan.bits + int(excess) + 2 * panel.close_bits + _SPARE_BITS
                parts = price, replace(dual, panel=moved)
                yield index, [part.restricted(panel, min(bits, part.bits)) for part in parts]


def _curvature_product(panel: Panel, parts: list[Polynomial], k: int, bits: int) -> arb_poly:
    """u'' y^(2 + k) P'' dy/dt, as a polynomial in the panel's t."""
    low, high = panel.ends()
    if panel.logarithmic:  # y = centre · e^{ht}
        centre, h = to_ball(low * high).sqrt(), log_ratio(high, low) / 2
        product = _exponential((k - 1) * h, bits)
    else:  # y = centre · (1 + ht)
        centre, h = to_ball((low + high) / 2), to_ball((high - low) / (high + low))
        product = arb_poly([1, h]) ** (2 + k)
    for part in parts:
        # A curvature under the polynomial's rounding error comes out as exactly zero, and two
        # precisions would agree on that zero. So add a term of the size of that error, which
        # differs between them.
        slope = part.balls().derivative() + arb_poly([0, arb((NOISE, part.exponent))])
        product *= slope.derivative() - h * slope if panel.logarithmic else slope.derivative()
    return product * (centre ** (k - 1) / h**3)


def _exponential(rate: arb, bits: int) -> arb_poly:
    """e^{rate · t} to `bits` bits, for |t| ≤ 1."""
    length, log_term, log_rate = 1, 0.0, float(abs(rate).log())
    while log_term > -bits * math.log(2):
        length, log_term = length + 1, log_term + log_rate - math.log(length)
    flint.ctx.cap = length
    return arb_poly(arb_series([0, rate], prec=length).exp().coeffs())
