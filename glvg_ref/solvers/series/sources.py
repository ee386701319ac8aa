"""The right-hand sides: the payoff, a solved curve, and section 5's interpolant."""

import math
from bisect import bisect_right
from dataclasses import replace
from functools import partial

from flint import arb_series
from gmpy2 import mpfr, mpq

from glvg_ref.model.interpolants import Interpolant
from glvg_ref.numerics import precision
from glvg_ref.numerics.precision import to_ball, to_mpf
from glvg_ref.solvers.series.numbers import as_fraction, from_mpf, log_size
from glvg_ref.solvers.series.polynomial import Panel, Polynomial
from glvg_ref.solvers.series.problem import ONE

_SPARE_BITS = 24  # in a kept re-expansion, so that it serves the next request too
_MAX_KEPT = 4096  # re-expansions: some tens of megabytes


class Piecewise:
    """Polynomials on adjoining panels, and zero outside them. With none, it is the payoff."""

    def __init__(self, parts: list[Polynomial], sizes: list[float], kinks: list[mpq]) -> None:
        self.parts, self.kinks = parts, kinks
        self.edges = [part.panel.low for part in parts] + [parts[-1].panel.high if parts else ONE]
        self._sizes = sizes  # log |Y| at the edges
        self._kept: dict[Panel, tuple[int, Polynomial]] = {}

    def part_at(self, x: mpq) -> Polynomial | None:
        """The polynomial that holds at x; at an edge, the one to its right."""
        index = bisect_right(self.edges, x) - 1
        return self.parts[index] if 0 <= index < len(self.parts) else None

    def value(self, x: mpq) -> mpfr:
        part = self.part_at(x)
        return part.at(x)[0] if part else mpfr(0)

    def log_size(self, x: mpq) -> float:
        index = bisect_right(self.edges, x) - 1
        if not 0 <= index < len(self.parts):
            return -math.inf
        return self._sizes[index] if x == self.edges[index] else log_size(self.value(x))

    def rate(self, panel: Panel) -> float:
        return 0

    def is_logarithmic(self, x: mpq) -> bool:
        part = self.part_at(x)
        return bool(part and part.panel.logarithmic)

    def on(self, panel: Panel, bits: int) -> Polynomial:
        part = self.part_at(panel.low)
        if not (part and part.coefficients):
            return Polynomial(panel, [], 0)
        if part.panel != panel:
            if panel not in self._kept or self._kept[panel][0] < bits:
                if len(self._kept) > _MAX_KEPT + 2 * len(self.parts):
                    self.forget()
                self._kept[panel] = bits + _SPARE_BITS, part.restricted(panel, bits + _SPARE_BITS)
            part = self._kept[panel][1]
        return part.with_bits(bits)

    def under_wings(self, first: mpfr, last: mpfr) -> "Piecewise":
        return self

    def forget(self) -> None:
        """Free the re-expansions."""
        self._kept.clear()


class Interpolated:
    """An `Interpolant` as a source."""

    def __init__(self, interpolant: Interpolant) -> None:
        self._source = interpolant
        self.edges = self.kinks = sorted({ONE, *map(mpq, interpolant.knots)})

    def value(self, x: mpq) -> mpfr:
        return from_mpf((self._source.put if x < 1 else self._source.call)(as_fraction(x)))

    def log_size(self, x: mpq) -> float:
        return log_size(self.value(x))

    def rate(self, panel: Panel) -> float:
        tail, low = self._source.right, as_fraction(panel.low)
        if low < tail.wing.knot:
            return 0
        return float(tail.decay * to_mpf(tail.wing.at_knot) / tail.wing.variance(low))

    def is_logarithmic(self, x: mpq) -> bool:
        return not self._source.knots[0] <= x < self._source.knots[-1]

    def on(self, panel: Panel, bits: int) -> Polynomial:
        return Polynomial.expanded(panel, partial(self._series, panel), bits // 2, bits)

    def under_wings(self, first: mpfr, last: mpfr) -> "Interpolated":
        left, right = self._source.left, self._source.right
        left = replace(left, wing=replace(left.wing, at_knot=as_fraction(mpq(first))))
        right = replace(right, wing=replace(right.wing, at_knot=as_fraction(mpq(last))))
        return Interpolated(replace(self._source, left=left, right=right))

    def _series(self, panel: Panel, length: int) -> arb_series:
        source, low = self._source, as_fraction(panel.low)
        x = panel.x_series(length) * to_ball(low)
        index = bisect_right(source.knots, low)
        is_call = index == len(source.knots)
        if 0 < index < len(source.knots):
            part = source.inside[index - 1]
            result = to_ball(part.put_low) + to_ball(part.gamma2) * (x * x - to_ball(part.low**2))
        else:
            wing = source.right.wing if is_call else source.left.wing
            distance = panel.log_series(length) + precision.log_ratio(low, wing.knot)
            rise = distance * to_ball(wing.growth)  # σ²(x) / σ²(knot) - 1
            if is_call:
                if wing.slope:  # log(1 + rise), without rounding a tiny rise away
                    logarithm = (rise.derivative() / (1 + rise)).integral() + rise[0].log1p()
                    distance = logarithm / to_ball(wing.growth)
                tail = (-to_ball(source.right.decay) * distance).exp()
                result = to_ball(source.right.call_knot) * tail
            else:
                result = to_ball(source.left.put_knot) * x / to_ball(wing.knot) / (1 + rise)
        if is_call == (low >= 1):
            return result
        parity = to_ball(source.A) * x - to_ball(source.B)
        return result + parity if is_call else result - parity
