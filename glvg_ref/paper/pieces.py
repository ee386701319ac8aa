"""A slice piece by piece: the equation on each, its general solution, and the whole."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import mpmath as mp
from mpmath import mpf

from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.paper import pairs
from glvg_ref.paper.pairs import Function, Pair
from glvg_ref.paper.process import Step

Smooth: TypeAlias = Callable[[mpf, int], mpf]
"""f(x, 0) is a value, and f(x, 1) its derivative."""


class Piece(NamedTuple):
    """v = b2 + a2 log x (48), b2 + a2 x (55) or (b2 + a2 x)² (67). All include p / 2."""

    shape: str
    b0: mpf
    b1: mpf
    a2: mpf
    b2: mpf

    def v(self, x: mpf) -> mpf:
        line = self.b2 + self.a2 * (mp.log(x) if self.shape == "variance-log-strike" else x)
        return line**2 if self.shape == "vol-strike" else line

    def pair(self) -> Pair:
        """A pair that exists for these coefficients, and whose members do not grow alike."""
        shape, b0, b1, a2, b2 = self
        if shape == "variance-log-strike" and a2:
            return pairs.Kummer1(b0, b1, a2, b2)
        if shape == "vol-strike" and b1 and a2 and b2:
            return pairs.G(b0, b1, a2, b2)
        if shape == "variance-strike" and a2 and b2:
            m, n = pairs.m_plus_minus(b0, b1, b2)
            if a2 < 0 and not is_integer(m - n):
                return pairs.homog2(b0, b1, a2, b2)
            return pairs.solInf(b0, b1, a2, b2, mp.sign(b2))
        return pairs.degenerate_pair(b0, b1, a2, b2, 2 if shape == "vol-strike" else 1)


def pieces(step: Step) -> tuple[list[mpf], list[Piece]]:
    """The knots as x = K / S; and the left wing, the intervals between knots and the right wing."""
    item, half, b = step.slice, step.p / 2, (step.b0, step.b1)
    knots = [(K / step.model.spot, at) for K, at in zip(item.strikes, item.variances, strict=True)]

    def in_log(x: Fraction, at: Fraction, slope: mpf) -> Piece:
        return Piece("variance-log-strike", *b, half * slope, half * at - half * slope * mp.log(x))

    def between(x1: Fraction, at1: Fraction, x2: Fraction, at2: Fraction) -> Piece:
        if item.shape == "variance-log-strike":
            return in_log(x1, at1, 1 / mp.log(x2 / x1) * (at2 - at1))
        a2, b2 = (at2 - at1) / (x2 - x1), (at1 * x2 - at2 * x1) / (x2 - x1)
        if item.shape == "variance-strike":
            return Piece(item.shape, *b, half * a2, half * b2)
        if item.shape != "vol-strike":
            raise PrecisionError(f"the paper has no formula for the shape {item.shape}")
        s1, s2 = mp.sqrt(half * at1), mp.sqrt(half * at2)  # roots are only added, so 0 stays 0
        b2 = (at1 * x2**2 - at2 * x1**2) / (x2 - x1)
        return Piece(item.shape, *b, half * a2 / (s1 + s2), half * b2 / (s1 * x2 + s2 * x1))

    return [mp.mpmathify(x) for x, _ in knots], [
        in_log(*knots[0], item.left_slope),
        *(between(*first, *second) for first, second in pairwise(knots)),
        in_log(*knots[-1], item.right_slope),
    ]


def is_integer(value: mpf) -> bool:
    """Whether `value` is an integer but for rounding, which may have spoiled half its digits."""
    return bool(abs(value - mp.nint(value.real)) < mp.sqrt(mp.eps))


def smooth(y: Function) -> Smooth:
    """y with its derivative, each evaluated once at each x."""
    return cache(lambda x, order: mp.diff(lambda t: y(x * t), 1) / x if order else y(x))


def I12(y1: Smooth, y2: Smooth, F: Callable[[mpf], Sequence[mpf]]) -> Smooth:
    """(58) `I12v`: y1 F2 - y2 F1, a particular solution. (51), (79) and (83) print its negative."""
    F = cache(F)

    def particular(x: mpf, order: int) -> mpf:
        F1, F2 = F(x)
        return (F2 and F2 * y1(x, order)) - (F1 and F1 * y2(x, order))

    return particular


class Part:
    """C1 y1 + C2 y2 + I12 on part of a piece, for the source c with the integrals F1 and F2."""

    def __init__(self, piece: Piece, c: Function, F: Callable[[mpf], Sequence[mpf]]) -> None:
        y1, y2, self.W = piece.pair()
        self.piece, self.c, self.y1, self.y2 = piece, c, smooth(y1), smooth(y2)
        self.I12 = I12(self.y1, self.y2, F)

    def V(self, x: mpf, order: int, C: Sequence[mpf], with_I12: bool = True) -> mpf:
        terms = [(C[0], self.y1), (C[1], self.y2), (int(with_I12), self.I12)]
        return sum(factor * y(x, order) for factor, y in terms if factor)

    def constants(self, x: mpf, V: mp.matrix) -> mp.matrix:
        """C1 and C2 such that C1 y1 + C2 y2 has the value and slope V at x."""
        C1 = V[0] * self.y2(x, 1) - V[1] * self.y2(x, 0)
        return mp.matrix([C1, V[1] * self.y1(x, 0) - V[0] * self.y1(x, 1)]) / self.W(x)


class Solution(NamedTuple):
    """One maturity, in units of spot. `parts[i]` ends at `breaks[i]` and has the constants C[i].

    V is the put left of `split`, and the call from there on.
    """

    step: Step
    split: mpf
    breaks: list[mpf]
    parts: list[Part]
    C: list[mp.matrix]

    def part_at(self, x: mpf) -> tuple[Part, mp.matrix]:
        i = bisect_right(self.breaks, x)
        return self.parts[i], self.C[i]

    @with_default_settings
    def V(self, x: mpf, order: int = 0) -> mpf:
        """(51) `solInhom`: V, V' or, by the equation (46), V''."""
        part, C = self.part_at(x)
        if order == 2:
            rest = self.step.b1 * x * self.V(x, 1) + self.step.b0 * self.V(x) - part.c(x)
            return rest / (part.piece.v(x) * x**2)
        return mp.re(part.V(x, order, C))

    @with_default_settings
    def put(self, x: mpf) -> mpf:
        return self.V(x) + (self.step.A * x - self.step.B if x >= self.split else 0)

    @with_default_settings
    def call(self, x: mpf, order: int = 0) -> mpf:
        parity = [self.step.A * x - self.step.B, self.step.A, 0][order]
        return self.V(x, order) - (parity if x < self.split else 0)
