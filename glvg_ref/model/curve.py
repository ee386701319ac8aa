"""What a method must deliver. Prices are in units of spot, as functions of x = K / S.

In the forward frame the forward stands for the spot, and the rates are zero. A method need not
know: it reads only the step. It is never asked for a price at or beyond an absorbing boundary.

A method is one function, `advance(previous, step, plan) -> Curve`, where `previous` is the curve
that the same method gave for the step before under the same plan, or None for the payoff.
`advance` and `Curve.at` are called with the working precision at `plan.bits`. They may lose bits
to cancellation: `glvg_ref.pricing` raises the precision until two plans agree. So every
truncation in a method must tighten as `plan.bits` grows, and a method that cannot answer raises
`PrecisionError`.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple, Protocol, TypeAlias

from mpmath import mpf

from glvg_ref.model.clock import Terms
from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import to_mpf


class Plan(NamedTuple):
    """Aim at a relative error of 2^-`bits` for every x from `low` to `high`; low ≤ 1 ≤ high.

    A method may save work by counting a smaller price as e^-`depth`, and then raises `TooShallow`
    if it is asked for such a price.
    """

    bits: int
    low: Fraction
    high: Fraction
    depth: float = math.inf


class TooShallow(Exception):
    """The price is under e^-`Plan.depth`, so its digits were not kept."""


class Point(NamedTuple):
    """Put and call at one x, their first derivatives in x, and the second of both.

    put - call = `A` x - `B`, by the method's own clock.
    """

    put: mpf
    call: mpf
    call_slope: mpf
    curvature: mpf
    A: mpf
    B: mpf
    put_slope: mpf

    @classmethod
    def from_put(
        cls, terms: Terms[mpf], x: Fraction, put: mpf, slope: mpf, curvature: mpf
    ) -> "Point":
        """Complete a put and its two derivatives by parity."""
        A, B = terms.A, terms.B
        return cls(put, put - (A * to_mpf(x) - B), slope - A, curvature, A, B, slope)

    @classmethod
    def from_call(
        cls, terms: Terms[mpf], x: Fraction, call: mpf, slope: mpf, curvature: mpf
    ) -> "Point":
        """Complete a call and its two derivatives by parity."""
        A, B = terms.A, terms.B
        return cls(call + (A * to_mpf(x) - B), call, slope, curvature, A, B, slope + A)


class Curve(Protocol):
    """The solution of one step."""

    def at(self, x: Fraction) -> Point:
        """The solution at an x within the plan's range."""
        ...


Advance: TypeAlias = Callable[[Any, Step, Plan], Curve]
