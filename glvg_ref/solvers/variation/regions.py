"""The pieces of a slice with their pairs, and the two solutions that run through all of them."""

from collections.abc import Callable, Sequence
from copy import copy
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from flint import acb, arb

from glvg_ref.choices import Shape
from glvg_ref.closed_form.basis import Basis
from glvg_ref.closed_form.equation import Equation
from glvg_ref.closed_form.pairs import FORMULAS
from glvg_ref.model.clock import Terms
from glvg_ref.model.pieces import Piece, Wing
from glvg_ref.model.steps import Step
from glvg_ref.numerics.balls import magnitude, tighten
from glvg_ref.numerics.precision import log_ratio, to_ball, to_fraction
from glvg_ref.solvers.variation.tables import Table

ONE = Fraction(1)
_MAX_KEPT = 64  # values of a pair; a join asks for each several times


class State(NamedTuple):
    """A function's value and its derivative in χ, at one point."""

    value: arb
    slope: arb

    def cross(self, other: "State") -> arb:
        """The Wronskian of the two."""
        return (self.value * other.slope - self.slope * other.value).mid()


class Mix(NamedTuple):
    """The weights of a region's rising and falling member in some solution."""

    rising: arb
    falling: arb

    @classmethod
    def matching(cls, state: State, pair: tuple[State, State]) -> "Mix":
        u, w = pair
        return cls((state.cross(w) / u.cross(w)).mid(), (u.cross(state) / u.cross(w)).mid())

    def of(self, pair: tuple[State, State]) -> State:
        u, w = pair
        return State(
            *((self.rising * a + self.falling * b).mid() for a, b in zip(u, w, strict=True))
        )


class Region:
    """Piece `index` of σ², with the pair "recessive" of its equation accurate to `bits` bits.

    `regular` and `decaying` are the solutions of the whole slice that vanish as x → 0 and that
    stay bounded as x → ∞.
    """

    def __init__(self, step: Step, index: int, bits: int) -> None:
        self.index = index
        self.equation = equation = equation_of(step.pieces[index], step.period.balls())
        self.low = low = step.knots[index - 1] if index else None
        self.high = high = step.knots[index] if index < len(step.knots) else None
        self.regular, self.decaying = Mix(arb(1), arb(0)), Mix(arb(0), arb(1))
        self._bits, self._extra = bits, 32
        self._formula = partial(FORMULAS[equation.shape]["recessive"], equation)
        self._pairs: dict[Fraction, tuple[State, State]] = {}
        self.rising, self.falling = self._tables(low, high)

    def narrowed(self, low: Fraction, high: Fraction) -> "Region":
        """A copy whose tables cover only what lies between `low` and `high`."""
        region = copy(self)
        region.rising, region.falling = self._tables(
            max(low, self.low or low), min(high, self.high or high)
        )
        return region

    def variances(self, chis: Sequence[arb]) -> list[arb]:
        """v at each χ."""
        equation = self.equation
        a2, b2 = to_ball(equation.a2), to_ball(equation.b2)
        lines = [b2 + a2 * (chi if equation.logarithmic else chi.exp()) for chi in chis]
        return [line * line for line in lines] if equation.shape == "vol-strike" else lines

    def pair(self, x: Fraction) -> tuple[State, State]:
        """From the special functions themselves, checked against the Wronskian."""
        if x in self._pairs:
            return self._pairs[x]
        u, w, du, dw, _ = self._tight(lambda: self._formula(to_ball(x)).balls())
        pair = State(u, (du * to_ball(x)).mid()), State(w, (dw * to_ball(x)).mid())
        if len(self._pairs) == _MAX_KEPT:
            self._pairs.clear()
        self._pairs[x] = pair
        return pair

    def tabulated_pair(self, chi: arb) -> tuple[State, State]:
        """From the tables."""
        (u,), (w,) = self.rising.values([chi]), self.falling.values([chi])
        return State(u, u * self.rising.rates([chi])[0]), State(w, w * self.falling.rates([chi])[0])

    def _tables(self, low: Fraction | None, high: Fraction | None) -> list[Table]:
        ends = (None if low is None else chi_of(low), None if high is None else chi_of(high))
        return [Table(self.equation, partial(self._member, i), ends, self._bits) for i in (0, 1)]

    def _member(self, index: int, chi: arb) -> arb:
        def compute() -> list[acb]:
            basis: Basis = self._formula(chi.exp())
            return [(basis.y1, basis.y2)[index].value()]

        return self._tight(compute)[0]

    def _tight(self, compute: Callable[[], Sequence[acb]]) -> list[arb]:
        balls, self._extra = tighten(compute, self._bits + 4, "closed-form: a pair", self._extra)
        return [ball.real.mid() for ball in balls]


def regions_of(step: Step, bits: int) -> list[Region]:
    """The regions from left to right, with the two solutions joined C¹ across the knots."""
    regions = [Region(step, index, bits) for index in range(len(step.pieces))]
    joins = list(zip(step.knots, pairwise(regions), strict=True))
    for x, (left, right) in joins:
        right.regular = Mix.matching(left.regular.of(left.pair(x)), right.pair(x))
    for x, (left, right) in reversed(joins):
        left.decaying = Mix.matching(right.decaying.of(right.pair(x)), left.pair(x))
    return regions


def chi_of(x: Fraction) -> arb:
    """log x."""
    return log_ratio(x, ONE).mid()


def cancelled_bits(step: Step) -> int:
    """The bits that are lost in b2 + a2 x, in b0 + b1, between close knots, and to steepness."""
    terms, item = step.period.balls(), step.slice
    least = to_ball(min(item.variances))
    swing = to_ball(max(*item.variances, -item.left_slope, item.right_slope)) / least
    gaps = (log_ratio(b, a) for a, b in pairwise(sorted({ONE, *step.knots})))
    width = max(abs(chi_of(step.knots[0])), abs(chi_of(step.knots[-1])))
    losses = [swing, width, terms.b0 / terms.b01, (terms.b0 + terms.b01) / (terms.p * least)]
    return sum(max(0, magnitude(loss)) for loss in losses) - min([0, *map(magnitude, gaps)])


def equation_of(piece: Piece, terms: Terms[arb]) -> Equation:
    """The piece's coefficients, rounded so that an a2, b1 or b2 that is zero stays exactly so."""
    half = terms.p / 2
    shape: Shape
    if isinstance(piece, Wing):
        shape, a2 = "variance-log-strike", half * to_ball(piece.slope)
        b2 = half * to_ball(piece.at_knot) - a2 * chi_of(piece.knot)
    else:
        shape, low, high = piece.shape, piece.low, piece.high
        first, last = piece.at_low, piece.at_high
        if shape == "variance-log-strike":
            a2 = half * to_ball(last - first) / log_ratio(high, low)
            b2 = half * to_ball(first) - a2 * chi_of(low)
        elif shape == "variance-strike":
            a2 = half * to_ball((last - first) / (high - low))
            b2 = half * to_ball((first * high - last * low) / (high - low))
        else:
            s, t, scale = to_ball(first).sqrt(), to_ball(last).sqrt(), half.sqrt()
            a2 = scale * to_ball((last - first) / (high - low)) / (s + t)
            b2 = scale * to_ball((first * high**2 - last * low**2) / (high - low))
            b2 /= s * to_ball(high) + t * to_ball(low)
    b0, b1, a2, b2 = map(to_fraction, (terms.b0, terms.b1, a2, b2))
    return Equation(shape, b0=b0, b1=b1, a2=a2, b2=b2)
