"""The pieces of a slice with their pairs, and the two solutions that run through all of them."""

from collections.abc import Callable, Sequence
from copy import copy
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from flint import acb, arb

from glvg_ref.closed_form.basis import Basis
from glvg_ref.closed_form.equation import Equation
from glvg_ref.closed_form.pairs import FORMULAS
from glvg_ref.model.clock import Terms
from glvg_ref.model.pieces import Piece
from glvg_ref.model.steps import Step
from glvg_ref.numerics.balls import magnitude, tighten
from glvg_ref.numerics.precision import log_ratio, to_ball, to_fraction
from glvg_ref.solvers.variation.interpolant import ChebyshevInterpolant

ONE = Fraction(1)
_NODE_BITS = 4  # interpolation magnifies the errors at its nodes by under 2^3
_MAX_KEPT = 64  # values of a pair; a join asks for each several times


class State(NamedTuple):
    """A function's value and its derivative in χ, at one point."""

    value: arb
    slope: arb

    def wronskian(self, other: "State") -> arb:
        return (self.value * other.slope - self.slope * other.value).mid()


class Constants(NamedTuple):
    """C1 and C2 of a solution C1 y1 + C2 y2."""

    c1: arb
    c2: arb

    @classmethod
    def matching(cls, state: State, pair: tuple[State, State]) -> "Constants":
        y1, y2 = pair
        W = y1.wronskian(y2)
        return cls((state.wronskian(y2) / W).mid(), (y1.wronskian(state) / W).mid())

    def of(self, pair: tuple[State, State]) -> State:
        return State(*((self.c1 * a + self.c2 * b).mid() for a, b in zip(*pair, strict=True)))


class Region:
    """Piece `index` of σ², with the pair "recessive" of its equation accurate to `bits` bits.

    `regular` and `decaying` are the solutions of the whole slice that vanish as x → 0 and that
    stay bounded as x → ∞.
    """

    def __init__(self, step: Step, index: int, bits: int) -> None:
        self.index = index
        self.equation = equation = equation_of(step.pieces[index], step.balls())
        self.low = low = step.knots[index - 1] if index else None
        self.high = high = step.knots[index] if index < len(step.knots) else None
        self.regular, self.decaying = Constants(arb(1), arb(0)), Constants(arb(0), arb(1))
        self._bits, self._extra = bits, 32  # the loop's own first try; it then keeps what served
        self._formula = partial(FORMULAS[equation.shape]["recessive"], equation)
        self._pairs: dict[Fraction, tuple[State, State]] = {}
        self.y1, self.y2 = self._interpolants(low, high)

    def narrowed(self, low: Fraction, high: Fraction) -> "Region":
        """A copy whose interpolants cover only what lies between `low` and `high`."""
        region = copy(self)
        region.y1, region.y2 = self._interpolants(
            max(low, self.low or low), min(high, self.high or high)
        )
        return region

    def pair(self, x: Fraction) -> tuple[State, State]:
        """From the special functions themselves, checked against the Wronskian."""
        if x in self._pairs:
            return self._pairs[x]
        y1, y2, dy1, dy2, _ = self._evaluate(lambda: self._formula(to_ball(x)).balls())
        pair = State(y1, (dy1 * to_ball(x)).mid()), State(y2, (dy2 * to_ball(x)).mid())
        if len(self._pairs) == _MAX_KEPT:
            self._pairs.clear()
        self._pairs[x] = pair
        return pair

    def interpolated_pair(self, chi: arb) -> tuple[State, State]:
        """From the interpolants."""
        y1, y2 = self.y1.state(chi), self.y2.state(chi)
        return State(*y1), State(*y2)

    def _interpolants(
        self, low: Fraction | None, high: Fraction | None
    ) -> list[ChebyshevInterpolant]:
        ends = (None if low is None else chi_of(low), None if high is None else chi_of(high))
        return [
            ChebyshevInterpolant(self.equation, partial(self._member, i), ends, self._bits)
            for i in (0, 1)
        ]

    def _member(self, index: int, chi: arb) -> arb:
        def compute() -> list[acb]:
            basis: Basis = self._formula(chi.exp())
            return [(basis.y1, basis.y2)[index].value()]

        return self._evaluate(compute)[0]

    def _evaluate(self, compute: Callable[[], Sequence[acb]]) -> list[arb]:
        """The centres of balls that are proved narrow enough."""
        balls, self._extra = tighten(
            compute, self._bits + _NODE_BITS, "closed-form: a pair", self._extra
        )
        return [ball.real.mid() for ball in balls]


def regions_of(step: Step, bits: int) -> list[Region]:
    """The regions from left to right, with the two solutions joined C¹ across the knots."""
    regions = [Region(step, index, bits) for index in range(len(step.pieces))]
    joins = list(zip(step.knots, pairwise(regions), strict=True))
    for x, (left, right) in joins:
        right.regular = Constants.matching(left.regular.of(left.pair(x)), right.pair(x))
    for x, (left, right) in reversed(joins):
        left.decaying = Constants.matching(right.decaying.of(right.pair(x)), left.pair(x))
    return regions


def chi_of(x: Fraction) -> arb:
    """log x."""
    return log_ratio(x, ONE).mid()


def cancelled_bits(step: Step) -> int:
    """The bits that are lost in b2 + a2 x, in b0 + b1, between close knots, and to steepness."""
    terms, least = step.balls(), to_ball(step.variance_bounds[0])
    gaps = (log_ratio(b, a) for a, b in pairwise(sorted({ONE, *step.knots})))
    width = max(abs(chi_of(step.knots[0])), abs(chi_of(step.knots[-1])))
    losses = [
        to_ball(step.variance_spread),
        width,
        terms.b0 / terms.b01,
        (terms.b0 + terms.b01) / (terms.p * least),
    ]
    return sum(max(0, magnitude(loss)) for loss in losses) - min([0, *map(magnitude, gaps)])


def equation_of(piece: Piece, terms: Terms[arb]) -> Equation:
    """The piece's coefficients, rounded so that an a2, b1 or b2 that is zero stays exactly so."""
    shaped = piece.in_the_papers_shapes()
    scale = (terms.p / 2).root(shaped.form.m)
    a2, b2 = (to_fraction(scale * part) for part in shaped.line())
    return Equation(piece.shape, b0=to_fraction(terms.b0), b1=to_fraction(terms.b1), a2=a2, b2=b2)
