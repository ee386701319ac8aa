"""Polynomials on a panel, in fixed point, and their re-expansion on part of that panel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import flint
import gmpy2
from flint import arb, arb_poly, arb_series, fmpz_poly
from gmpy2 import mpfr, mpq, mpz

from glvg_ref.numerics import precision
from glvg_ref.numerics.precision import to_ball, working_precision
from glvg_ref.solvers.series.numbers import as_fraction, log_ratio, scaled

NOISE = 16  # a fixed-point coefficient under this is the rounding of the recurrence


def _series(coefficients: Sequence[arb], length: int) -> arb_series:
    """A series of `length` terms. Arb's cap must allow them; `working_precision` restores it."""
    flint.ctx.cap = length
    return arb_series(coefficients, prec=length)


class Panel(NamedTuple):
    """An interval of x, mapped onto -1 ≤ t ≤ 1 linearly in log x or linearly in x."""

    low: mpq
    high: mpq
    logarithmic: bool

    def locate(self, x: mpq) -> tuple[mpfr, mpfr]:
        """t at x, and x dt/dx."""
        if self.logarithmic:
            width = log_ratio(self.high, self.low)
            return 2 * log_ratio(x, self.low) / width - 1, 2 / width
        width = self.high - self.low
        return mpfr(2 * (x - self.low) / width - 1), mpfr(2 * x / width)

    def ends(self) -> tuple[Fraction, Fraction]:
        """`low` and `high` as fractions."""
        return as_fraction(self.low), as_fraction(self.high)

    def x_series(self, length: int) -> arb_series:
        """x / `low` as a series in t, in balls."""
        low, high = self.ends()
        if self.logarithmic:
            return self.log_series(length).exp()
        half = (high / low - 1) / 2
        return _series([to_ball(1 + half), to_ball(half)], length)

    def log_series(self, length: int) -> arb_series:
        """log(x / `low`) as a series in t, in balls."""
        if not self.logarithmic:
            return self.x_series(length).log()
        low, high = self.ends()
        half = precision.log_ratio(high, low) / 2
        return _series([half, half], length)

    def t_series(self, part: "Panel", length: int) -> arb_series:
        """This panel's t as a series in the t of `part`, in balls."""
        low, high = self.ends()
        start = as_fraction(part.low)
        if self.logarithmic:
            rise = part.log_series(length) + precision.log_ratio(start, low)
            return 2 * rise / precision.log_ratio(high, low) - 1
        return (2 * to_ball(start) * part.x_series(length) - to_ball(low + high)) / to_ball(
            high - low
        )

    def composed(self, y: arb_poly, part: "Panel", length: int) -> arb_series:
        """The first `length` terms of a polynomial on this panel, in the variable of `part`."""
        centre, *rest = self.t_series(part, length).coeffs()
        outer = y(arb_poly([centre, 1]))
        return _series(outer.coeffs(), length)(_series([0, *rest], length))

    @property
    def close_bits(self) -> int:
        """About log2 of 1 / relative width: the bits that a difference across the panel loses."""
        ratio = self.low / (self.high - self.low)
        return max(0, ratio.numerator.bit_length() - ratio.denominator.bit_length() + 1)


@dataclass(frozen=True)
class Polynomial:
    """2^`exponent` · Σ `coefficients[n]` tⁿ on `panel`."""

    panel: Panel
    coefficients: Sequence[mpz]
    exponent: int

    @classmethod
    def trimmed(cls, panel: Panel, coefficients: list[mpz], exponent: int) -> "Polynomial":
        """The polynomial without the trailing coefficients that are only rounding error."""
        while coefficients and abs(coefficients[-1]) < NOISE:
            coefficients.pop()
        return cls(panel, coefficients, exponent)

    @classmethod
    def from_balls(cls, panel: Panel, balls: Sequence[arb], bits: int) -> "Polynomial":
        """The balls' centres, with `bits` bits in the largest."""
        parts = [(int(m), int(e)) for m, e in [ball.mid().man_exp() for ball in balls]]
        exponent = max((m.bit_length() + e for m, e in parts if m), default=0) - bits
        coefficients = [
            mpz(m << e - exponent if e > exponent else m >> exponent - e) for m, e in parts
        ]
        return cls.trimmed(panel, coefficients, exponent)

    @classmethod
    def expanded(
        cls, panel: Panel, series: Callable[[int], arb_series], length: int, bits: int
    ) -> "Polynomial":
        """The function that `series(n)` gives to n terms, cut where its terms vanish."""
        while True:  # it ends, since a panel keeps off the function's singular points
            with working_precision(bits + 2 * panel.close_bits + 32):
                result = cls.from_balls(panel, series(length).coeffs(), bits)
            if len(result.coefficients) + 3 < length:
                return result
            length += length // 2 + 4

    @cached_property
    def bits(self) -> int:
        """The length of the largest coefficient."""
        return max(map(gmpy2.bit_length, self.coefficients), default=0)

    def with_bits(self, bits: int) -> "Polynomial":
        """The same polynomial with `bits` bits in the largest coefficient."""
        drop = self.bits - bits
        if drop <= 0:
            coefficients = [c << -drop for c in self.coefficients]
        else:
            coefficients = [c >> drop for c in self.coefficients]
        return self.trimmed(self.panel, coefficients, self.exponent + drop)

    def balls(self) -> arb_poly:
        """The polynomial in Arb, at the working precision."""
        return arb_poly(fmpz_poly(list(map(int, self.coefficients)))) * arb((1, self.exponent))

    def at(self, x: mpq) -> tuple[mpfr, mpfr]:
        """The value at x, and x times the derivative."""
        t, stretch = self.panel.locate(x)
        value = slope = mpfr(0)
        for c in reversed(self.coefficients):
            slope = slope * t + value
            value = value * t + c
        return scaled(value, self.exponent), scaled(slope * stretch, self.exponent)

    def restricted(self, part: Panel, bits: int) -> "Polynomial":
        """The same function on `part` of the panel, in the variable of `part`."""
        if part == self.panel:
            return self.with_bits(bits)
        values = abs(sum(self.coefficients)), abs(self._alternating_sum())
        spread = self.bits - min(values).bit_length()  # how much smaller `part` may be
        whole = self.with_bits(min(self.bits, bits + max(0, spread)))
        same = Panel(part.low, part.high, self.panel.logarithmic)
        if same != self.panel:
            with working_precision(whole.bits + part.close_bits + 32):
                line = arb_poly(self.panel.t_series(same, 2).coeffs())
                whole = self.from_balls(same, whole.balls()(line).coeffs(), bits)
        if same == part:
            return whole
        length = len(whole.coefficients)
        return self.expanded(
            part, lambda n: same.composed(whole.balls(), part, n), length * 5 // 4 + 8, bits
        )

    def _alternating_sum(self) -> mpz:
        return sum(self.coefficients[::2]) - sum(self.coefficients[1::2])
