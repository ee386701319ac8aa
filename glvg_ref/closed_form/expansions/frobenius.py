"""Frobenius series Σ (d_n + e_n log|t|) t^(s+n), cut at an order, with a bound on the rest."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import count, islice
from typing import NamedTuple, TypeAlias

from flint import arb, arb_poly

from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import to_ball

MAX_SIZE = Fraction(1, 3)  # 2 |t| + t² < 1, so the terms of a three-term recurrence must fall
_MAX_TERMS = 50_000  # some seconds
_RATE = 0.95  # at which the terms must be proved to fall; it tends to 2 |t| + t² ≤ 7/9
_SLACK = 2**-10  # the share of the error that may come from that proof, and not from the terms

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
        """y and θy up to t^(s + `order`), then bounds on the rest, all over t^s."""
        value = slope = value_rest = slope_rest = arb(0)
        log, last = to_ball(abs(t)).log(), (arb(0), arb(0))
        lead, *others = (arb_poly([to_ball(Fraction(c)) for c in p]) for p in self.polynomials)
        parts = [part * to_ball(t**lag) for lag, part in enumerate(others, 1)]
        for n, (d, e) in enumerate(islice(self._terms(lead, parts), _MAX_TERMS)):
            term, size = d + e * log, abs(d) + abs(e * log)
            latest, last = (abs(d).max(last[0]), abs(e).max(last[1])), (abs(d), abs(e))
            if n <= order:
                value, slope = value + term, slope + (self.s + n) * term + e
                continue
            value_rest += size
            slope_rest += abs(self.s + n) * size + abs(e)
            if not value_rest.is_finite():
                return value, slope, value_rest, slope_rest
            rest = (_SLACK * value_rest).upper()
            if size.upper() <= rest and (weight := self._weight(parts, n + 1)):
                # Later terms fall by _RATE every two steps: Σ _RATE^⌈j/2⌉ < 40, and Σ j ... < 40².
                later = 40 * (latest[0] + weight.max(abs(log)) * latest[1])
                if later.upper() <= rest:
                    slope_rest += rest * (abs(self.s + n) + 41)
                    return value, slope, value_rest + rest, slope_rest
        raise PrecisionError(
            f"the error cannot be bounded from {_MAX_TERMS} terms; where v is this small, "
            "use small_variance"
        )

    def _terms(self, lead: arb_poly, parts: list[arb_poly]) -> Iterator[tuple[arb, arb]]:
        """d_n t^n and e_n t^n, where `parts` are t P1 and t² P2."""
        found = [(arb(0), arb(1)) if self.resonance == 0 else (arb(1), arb(0))]
        yield found[0]
        for n in count(1):
            d, e, at = arb(0), arb(0), self.s + n
            for lag, (part, (d_old, e_old)) in enumerate(zip(parts, found, strict=False), 1):
                d -= part(at - lag) * d_old + part.derivative()(at - lag) * e_old
                e -= part(at - lag) * e_old
            if n == self.resonance:
                d, e = arb(0), d / lead.derivative()(at)
            else:
                e /= lead(at)
                d = (d - lead.derivative()(at) * e) / lead(at)
            found = [(d, e), found[0]]
            yield d, e

    def _weight(self, parts: list[arb_poly], n: int) -> arb | None:
        """A κ ≥ 1 with which, from n on, |d| + κ |e| is under `_RATE` times one of the two before.

        At n + j, P0 = (n + j) (n + j - gap) has positive coefficients in j. So a polynomial over
        it is at most the largest ratio of their coefficients.
        """
        if not n > self.gap:
            return None
        lead = arb_poly([n, 1]) * arb_poly([n - self.gap, 1])

        def largest(tops: list[arb_poly]) -> arb:
            return max((sum(abs(top[i]) for top in tops) / lead[i]).upper() for i in range(3))

        moved = [part(arb_poly([self.s + n - lag, 1])) for lag, part in enumerate(parts, 1)]
        room = _RATE - largest(moved)
        coupling = largest([part.derivative() for part in (lead, *moved)])
        return (coupling / room).max(1) if room > 0 else None


def checked_size(t: Fraction, name: str) -> Fraction:
    """`t`, unless it is too large to be the small parameter."""
    if abs(t) > MAX_SIZE:
        raise InputError(f"x: the expansion needs |{name}| ≤ 1/3, but it is {brief(abs(t))}")
    return t
