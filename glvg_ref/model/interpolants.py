"""Section 5's interpolants of the previous maturity: the source of an `interpolated` model.

The nodes are the knots of the step being solved. All values are mpmath numbers at the working
precision, in units of spot.
"""

from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import cast

import mpmath
from flint import arb
from mpmath import mpf

from glvg_ref.errors import InputError
from glvg_ref.model.curve import Curve
from glvg_ref.model.pieces import Wing
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import log_ratio, midpoint, to_ball, to_mpf


class UndefinedInterpolant(InputError):
    """The scheme's assumptions do not hold for this step."""


def tail_shape(distance: arb, growth: arb, power: arb | int, nu: arb | int) -> arb:
    """(x / knot)^`power` · (σ²(x) / σ²(knot))^-`nu`, the form of both tails.

    `distance` is log(x / knot), and `growth` is the wing's slope over σ²(knot).
    """
    return (power * distance - nu * (growth * distance).log1p()).exp()


@dataclass(frozen=True)
class Quadratic:
    """`linNew`: the put γ0 + γ2 x² through two neighbouring nodes. Fractions keep it exact."""

    low: Fraction
    high: Fraction
    put_low: mpf
    put_high: mpf

    @property
    def gamma2(self) -> mpf:
        return (self.put_high - self.put_low) / (self.high**2 - self.low**2)

    @property
    def gamma0(self) -> mpf:
        return self.put_low - self.gamma2 * self.low**2

    def put(self, x: Fraction) -> mpf:
        return self.put_low + self.gamma2 * (x**2 - self.low**2)


@dataclass(frozen=True)
class LeftTail:
    """`int3`: the put ω0 e^z / z with z = σ²(x) / slope, through the first node.

    That is put(x) = `put_knot` · (x / knot) · σ²(knot) / σ²(x), which holds at slope 0 too.
    """

    wing: Wing
    put_knot: mpf

    def ball(self, x: Fraction) -> arb:
        """An enclosure of the put."""
        distance, growth = log_ratio(x, self.wing.knot), to_ball(self.wing.growth)
        return to_ball(self.put_knot) * tail_shape(distance, growth, 1, 1)

    def put(self, x: Fraction) -> mpf:
        return midpoint(self.ball(x))


@dataclass(frozen=True)
class RightTail:
    """`int2`: the call γ∞ z^-ν with z = σ²(x) / slope, through the last node.

    The paper only bounds ν. Here it gives the tail the previous call's own slope at the node:
    ν = `decay` · z(knot), where `decay` = -x C' / C. At slope 0 the tail is its limit, a power
    of x with exponent -`decay`.
    """

    wing: Wing
    call_knot: mpf
    decay: mpf

    @property
    def nu(self) -> mpf:
        """ν, which is infinite at slope 0."""
        return self.decay / to_mpf(self.wing.growth) if self.wing.slope else mpmath.inf

    def ball(self, x: Fraction) -> arb:
        """An enclosure of the call."""
        wing, decay, growth = self.wing, to_ball(self.decay), to_ball(self.wing.growth)
        power, nu = (0, decay / growth) if wing.slope else (-decay, 0)
        return to_ball(self.call_knot) * tail_shape(log_ratio(x, wing.knot), growth, power, nu)

    def call(self, x: Fraction) -> mpf:
        return midpoint(self.ball(x))


@dataclass(frozen=True)
class Interpolant:
    """The whole source of one step. `A` and `B` are those of the previous maturity."""

    knots: tuple[Fraction, ...]
    left: LeftTail
    inside: tuple[Quadratic, ...]
    right: RightTail
    A: mpf
    B: mpf

    def put(self, x: Fraction) -> mpf:
        index = bisect_right(self.knots, x)
        if index == len(self.knots):
            return self.right.call(x) + (self.A * to_mpf(x) - self.B)
        return self.inside[index - 1].put(x) if index else self.left.put(x)

    def call(self, x: Fraction) -> mpf:
        if x >= self.knots[-1]:
            return self.right.call(x)
        return self.put(x) - (self.A * to_mpf(x) - self.B)

    def concave_knots(self) -> list[Fraction]:
        """The nodes where the put's slope falls: a butterfly arbitrage in the source."""
        first, last = self.left.wing, self.right.wing
        before = [self.left.put_knot * to_mpf((1 - first.growth) / first.knot)]
        before += [2 * part.gamma2 * to_mpf(part.high) for part in self.inside]
        after = [2 * part.gamma2 * to_mpf(part.low) for part in self.inside]
        after += [self.A - self.right.decay * self.right.call_knot / to_mpf(last.knot)]
        return [x for x, a, b in zip(self.knots, before, after, strict=True) if b < a]

    def intervals_below_intrinsic(self) -> list[tuple[Fraction, Fraction]]:
        """The intervals where the quadratic put dips under A x - B."""
        return [
            (part.low, part.high)
            for part in self.inside
            if 2 * part.gamma2 * to_mpf(part.low) < self.A < 2 * part.gamma2 * to_mpf(part.high)
            and 4 * part.gamma2 * (part.gamma0 + self.B) < self.A**2
        ]


def interpolate(step: Step, previous: Curve) -> Interpolant:
    """The source of `step`, from the previous maturity's values at the step's knots.

    Raises `UndefinedInterpolant` where the scheme is undefined.
    """
    terms, knots = step.terms(), step.knots
    points = [previous.at(x) for x in knots]
    # A knot that is the forward must pass, whatever the rounding of A and B.
    forward, slack = terms.B_previous / terms.A_previous, 1 + 256 * mpmath.eps
    place = f'source: "interpolated" is undefined at maturity {brief(step.period.maturity)}'
    if to_mpf(knots[0]) > forward * slack or to_mpf(knots[-1]) * slack < forward:
        unit = step.unit
        raise UndefinedInterpolant(
            f"{place}: its strikes, {brief(knots[0] * unit)} to {brief(knots[-1] * unit)}, must "
            f"span the previous maturity's forward, {mpmath.nstr(forward * to_mpf(unit), 10)}"
        )
    last = points[-1]
    if not (last.call > 0 > last.call_slope):
        raise UndefinedInterpolant(
            f"{place}: at its last strike the previous maturity's call is not positive and "
            "falling, so no tail γ z^-ν with γ, ν > 0 fits it"
        )
    return Interpolant(
        knots,
        LeftTail(cast(Wing, step.pieces[0]), points[0].put),
        tuple(
            Quadratic(a, b, at_a.put, at_b.put)
            for (a, at_a), (b, at_b) in pairwise(zip(knots, points, strict=True))
        ),
        RightTail(
            cast(Wing, step.pieces[-1]),
            last.call,
            -to_mpf(knots[-1]) * last.call_slope / last.call,
        ),
        terms.A_previous,
        terms.B_previous,
    )
