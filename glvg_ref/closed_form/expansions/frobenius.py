"""Frobenius series Σ (d_n + e_n log|t|) t^(s+n), cut at an order, with the size of the rest."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import NamedTuple, TypeAlias

from flint import arb, arb_poly

from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import to_ball

MAX_SIZE = Fraction(1, 3)  # 2 |t| + t² < 1, so the terms of a three-term recurrence must fall
_MAX_TERMS = 50_000

Coefficients: TypeAlias = tuple[Fraction | int, ...]


class Frobenius(NamedTuple):
    """A solution of (P0(θ) + t P1(θ) + t² P2(θ)) y = 0, where θ = t d/dt, that starts as t^s.

    The other root of P0 is s + `gap`. `resonance` is the gap if that is 0, 1, 2, ...: there the
    logarithm enters, and d is taken as 0.
    """

    polynomials: tuple[Coefficients, ...]
    s: arb
    gap: arb
    resonance: int | None

    def truncated(self, t: Fraction, order: int) -> tuple[arb, arb, arb, arb]:
        """y and θy up to t^(s + `order`), then the absolute sums of the rest, all over t^s."""
        value = slope = value_rest = slope_rest = last = arb(0)
        log, small = to_ball(abs(t)).log(), arb(2) ** -16
        for n, (d, e, shrinking) in zip(range(_MAX_TERMS), self._terms(to_ball(t)), strict=False):
            term, size = d + e * log, abs(d) + abs(e * log)
            if n <= order:
                value, slope = value + term, slope + (self.s + n) * term + e
                continue
            value_rest += size
            slope_rest += abs(self.s + n) * size + abs(e)
            if not value_rest.is_finite() or (shrinking and not size + last > small * value_rest):
                return value, slope, value_rest * (1 + 32 * small), slope_rest * (1 + 64 * small)
            last = size
        raise PrecisionError(
            f"the error cannot be estimated from {_MAX_TERMS} terms; where v is this small, "
            "use small_variance"
        )

    def _terms(self, t: arb) -> Iterator[tuple[arb, arb, bool]]:
        """d_n t^n and e_n t^n, and whether all later terms fall geometrically."""
        lead, *others = (arb_poly([to_ball(Fraction(c)) for c in p]) for p in self.polynomials)
        found = [(arb(0), arb(1)) if self.resonance == 0 else (arb(1), arb(0))]
        yield *found[0], False
        for n in count(1):
            d, e, reach, at = arb(0), arb(0), arb(0), self.s + n
            for lag, (part, (d_old, e_old)) in enumerate(zip(others, found, strict=False), 1):
                weight = part(at - lag) * t**lag
                d -= weight * d_old + part.derivative()(at - lag) * t**lag * e_old
                e -= weight * e_old
                reach += abs(weight)
            if n == self.resonance:
                d, e = arb(0), d / lead.derivative()(at)
            else:
                e /= lead(at)
                d = (d - lead.derivative()(at) * e) / lead(at)
            found = [(d, e), found[0]]
            yield d, e, n > 2 and n > self.gap + 2 and reach < 0.9 * abs(lead(at))


def checked_size(t: Fraction, name: str) -> Fraction:
    """`t`, unless it is too large to be the small parameter."""
    if abs(t) > MAX_SIZE:
        raise InputError(f"x: the expansion needs |{name}| ≤ 1/3, but it is {brief(abs(t))}")
    return t
