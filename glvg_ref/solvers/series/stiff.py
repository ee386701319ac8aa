"""Wide cells where v is tiny, and their slowly varying solutions.

There one homogeneous solution, or both, changes by many e-folds over a short distance. Such a fast
solution is only present in a boundary layer next to a kink. Ordinary cells resolve the layers, and
between them a stiff cell carries the slow solutions alone, so the cost grows like log(1 / v).
"""

import math
from bisect import bisect_left, bisect_right

from gmpy2 import mpfr, mpq, mpz

from glvg_ref.errors import PrecisionError
from glvg_ref.solvers.series.numbers import log_ratio, log_size, scaled
from glvg_ref.solvers.series.polynomial import NOISE, Polynomial
from glvg_ref.solvers.series.problem import Cell, Problem, working_bits
from glvg_ref.solvers.series.sweep import DirichletToNeumann
from glvg_ref.solvers.series.taylor import cell_bits, normal_form

# A cell's series has about a term for each bit. The backward recurrence is stable while the index
# is under the fast exponent, which must therefore be this many times the bits.
_FAST_PER_BIT = 2
_SPARE_WIDTH = 1.25  # of a layer, since its rate is only known at the cell's ends


class BoundaryLayers:
    """Follows the cells outward from x = 1, and knows where a fast solution is negligible."""

    def __init__(self, problem: Problem, direction: int, depth: float) -> None:
        self._problem, self._direction, self._depth = problem, direction, depth
        # Logarithms of bounds: on Y, and on its part that decays outward from the last kink.
        self._bound = self._layer = log_size(problem.terms.A + problem.terms.B)

    def follow(self, cell: Cell) -> None:
        """Move past `cell`."""
        far, decay = cell.far_end(self._direction), cell.decay(self._direction)
        self._bound = max(self._bound - decay, self._problem.source.log_size(far))
        kinks = self._problem.kinks
        at_kink = kinks[bisect_right(kinks, far) - 1] == far
        self._layer = self._bound if at_kink else self._layer - decay

    def widen(self, cell: Cell) -> Cell | mpq | None:
        """A cell too wide for a Taylor series as a stiff cell; else where to cut it, if known."""
        problem, direction, (low, high, _) = self._problem, self._direction, cell.panel
        half_width = log_ratio(high, low) / 2
        ends = sorted((cell.level * (1 + t * cell.tilt)) ** cell.power for t in (-1, 1))
        most, least = (problem.rates(v, half_width) for v in ends)
        limit, threshold = problem.largest_growth, _FAST_PER_BIT * working_bits(problem.bits)
        # The rising solution has its layer at the high end, and the falling one at the low end.
        fast = {end: k for end, k in zip((1, -1), least, strict=True) if threshold <= k < math.inf}
        slow = [k for end, k in zip((1, -1), most, strict=True) if end not in fast]
        if not fast or max([*slow, problem.source.rate(cell.panel) * half_width]) > limit:
            return None
        depth = self._depth + math.log(max(fast.values()))  # a layer's slope is that much larger
        for end, k in fast.items():
            if end == direction:
                folds = depth - k * float(self._gap_to_next_kink(cell) / half_width)
            else:  # the slow part of Y is about the source, times a slow exponent under 1
                size = problem.source.log_size((low + high) / 2) + log_size(mpfr(min([1, *slow])))
                folds = depth + self._layer - size + limit
            if folds > 0:
                return _cut(cell, end, _SPARE_WIDTH * max(folds, limit) / k * half_width)
        return cell._replace(growth_exponent=limit, layers=tuple(fast))

    def _gap_to_next_kink(self, cell: Cell) -> mpfr:
        """The distance in log x from the cell's far end."""
        kinks, far = self._problem.kinks, cell.far_end(self._direction)
        index = bisect_left(kinks, far) if self._direction > 0 else bisect_right(kinks, far) - 1
        return abs(log_ratio(kinks[index], far)) if 0 <= index < len(kinks) else mpfr("inf")


def _cut(cell: Cell, end: int, distance: mpfr) -> mpq | None:
    """The point about that far in log x from one end, unless halving would serve as well."""
    low, high, _ = cell.panel
    if not distance < min(1, log_ratio(high, low) / 4):
        return None
    step = mpq(mpfr(distance, 8))  # a short rational
    return high * (1 - step) if end > 0 else low * (1 + step)


class SlowBasis:
    """The slow homogeneous solution of a stiff cell, if it has one, and a slow particular one."""

    def __init__(self, problem: Problem, cell: Cell) -> None:
        self.panel, self._cell, self._bits = cell.panel, cell, cell_bits(problem, cell)
        weights, gain, stretch = normal_form(problem, cell)
        source = problem.source.on(cell.panel, self._bits)
        forcing = [scaled(gain * c, source.exponent) for c in source.coefficients]
        noise = NOISE * scaled(gain, source.exponent) / (abs(weights[0]) + weights[2])
        shift, small = 2 - len(cell.layers), scaled(mpfr(NOISE), -self._bits)
        self._series = _backward(weights, forcing, shift, (small, noise), 2 * self._bits + 64)
        # At each end, for each series: its value, and its slope in log x toward the centre.
        self._ends = {
            end: [
                (
                    sum(y * end**n for n, y in enumerate(series)),
                    -factor * sum(n * y * end**n for n, y in enumerate(series)),
                )
                for series in self._series
            ]
            for end, factor in zip((-1, 1), stretch, strict=True)
        }

    def dirichlet_to_neumann(self) -> DirichletToNeumann:
        """The map of the slow solutions, with a layer to make up the value at a fast end."""
        entries = []
        for end, folds in ((-1, self._cell.fall), (1, self._cell.rise)):
            ((h, dh), (p, dp)), ((h_far, _), (p_far, _)) = self._ends[end], self._ends[-end]
            if end in self._cell.layers:
                rate = folds / (2 * self._cell.half)
                far = (dh + rate * h) / h_far if h_far else mpfr(0)
                entries += [rate, far, dp + rate * p - far * p_far]
            else:
                entries += [-dh / h, mpfr(0), dp - dh / h * p]
        return DirichletToNeumann(*entries)

    def solution(self, at_low: mpfr, at_high: mpfr) -> Polynomial:
        """The slow solution that takes the given value at an end with no layer."""
        factor = mpfr(0)
        for end, value in ((-1, at_low), (1, at_high)):
            if end not in self._cell.layers:
                (h, _), (p, _) = self._ends[end]
                factor = (value - p) / h
        sums = [factor * h + p for h, p in zip(*self._series, strict=True)]
        if not any(sums):
            return Polynomial(self.panel, [], 0)
        exponent = math.ceil(log_size(max(map(abs, sums))) / math.log(2)) - self._bits
        return Polynomial.trimmed(self.panel, [mpz(scaled(y, -exponent)) for y in sums], exponent)


def _backward(
    weights: list[mpfr], forcing: list[mpfr], shift: int, small: tuple[mpfr, mpfr], most: int
) -> tuple[list[mpfr], list[mpfr]]:
    """The solutions of `taylor`'s recurrence whose terms die out, by Olver's algorithm.

    Equation n is solved for y[n + `shift`] = a + b y[next] + c y[the one after], until four a's in
    a row are `small`; then the y's follow from the top down. At `shift` 1, y[0] is free: it is 1
    in the homogeneous solution and 0 in the particular one.
    """
    r0, r1, c0, q1, q2, q3, q4 = weights
    zero, quiet = mpfr(0), 0
    rows = [(mpfr(1), zero, zero, zero)] * shift  # a of each solution, b and c
    for n in range(most):
        row = [  # the factors of y[n - 2] to y[n + 2], and a spare place
            q4 * ((n - 2) * (n - 3)),
            q3 * ((n - 1) * (n - 2)),
            (q2 * (n - 1) - r1) * n - c0,
            (q1 * n - r0) * (n + 1),
            (n + 2) * (n + 1),
            0,
        ]
        h, p = zero, -forcing[n] if n < len(forcing) else zero
        for place in range(max(0, 2 - n), 2 + shift):
            if factor := row[place]:
                a_h, a_p, b, c = rows[n - 2 + place]
                h, p = h - factor * a_h, p - factor * a_p
                row[place + 1] += factor * b
                row[place + 2] += factor * c
        pivot, following, after = row[2 + shift : 5 + shift]
        h, p = h / pivot, p / pivot
        rows.append((h, p, -following / pivot, -after / pivot))
        quiet = quiet + 1 if n >= len(forcing) and abs(h) < small[0] and abs(p) < small[1] else 0
        if quiet == 4:
            break
    else:
        raise PrecisionError("the series method's slow solution did not converge")
    homogeneous, particular = [zero, zero], [zero, zero]
    for a_h, a_p, b, c in reversed(rows):
        homogeneous.append(a_h + b * homogeneous[-1] + c * homogeneous[-2])
        particular.append(a_p + b * particular[-1] + c * particular[-2])
    return homogeneous[:1:-1], particular[:1:-1]
