"""Stiff cells: wide cells where v is tiny.

Near any point the homogeneous solutions go as x^k, for the two roots of v k (k - 1) = b1 k + b0.
As v shrinks, one root or both grow without bound, and their solutions are "fast". Ordinary cells
must follow a fast solution, so their number would grow like 1 / v.

But a fast solution is part of Y only in a boundary layer next to a kink. `BoundaryLayers` leaves
the layers to ordinary cells. Between them it lays stiff cells, which hold only the slow solutions
(`SlowBasis`). The number of cells then grows like log(1 / v).

Below, a cell's exponent is |k| times its half-width in log x: the solution goes as e^(±exponent t).
"""

import math
from bisect import bisect_left, bisect_right

from gmpy2 import mpfr, mpq, mpz

from glvg_ref.errors import PrecisionError
from glvg_ref.solvers.series.numbers import log_ratio, log_size, scaled
from glvg_ref.solvers.series.polynomial import NOISE, Polynomial
from glvg_ref.solvers.series.problem import Cell, Problem, working_bits
from glvg_ref.solvers.series.sweep import DirichletToNeumann
from glvg_ref.solvers.series.taylor import NormalForm, cell_bits, normal_form

# Olver's algorithm tells a slow solution from a fast one only while the fast one's Taylor terms,
# exponentⁿ / n!, still grow: that is, for n under the exponent. The slow terms fall at least like
# 1.9^-n, as no zero of v is nearer, so b bits take up to 1.1 b terms. An exponent of 2 b is safe.
_FAST_PER_BIT = 2
_SPARE_TERMS = 64  # beyond 2 b, before giving up: at few bits the first terms may not yet fall
_SPARE_WIDTH = 1.25  # a cut too near a kink costs another cut, so aim a quarter past the layer


class BoundaryLayers:
    """Follows the cells outward from x = 1. A layer ends once it is under e^-`depth` of Y."""

    def __init__(self, problem: Problem, direction: int, depth: float) -> None:
        self._problem, self._direction, self._depth = problem, direction, depth
        self._fast = _FAST_PER_BIT * working_bits(problem.bits)
        # The logarithms of two bounds at the point reached: on Y, and on the layer of the last
        # kink. Both start at A + B, since the put at x = 1 is under A, and the call under B.
        self._log_y = self._log_layer = log_size(problem.terms.A + problem.terms.B)

    def follow(self, cell: Cell, log_source: float) -> None:
        """Move past `cell`, given the source at its far end. At a kink a new layer starts."""
        far, decay = cell.far_end(self._direction), cell.decay(self._direction)
        self._log_y = max(self._log_y - decay, log_source)
        kinks = self._problem.kinks
        at_kink = kinks[bisect_right(kinks, far) - 1] == far
        self._log_layer = self._log_y if at_kink else self._log_layer - decay

    def widen(self, cell: Cell) -> Cell | mpq | None:
        """What to do with a cell that is too wide for a Taylor series.

        Returns it as a stiff cell; or a point that cuts a layer off it; or None, to halve it.
        """
        if cell.growth_exponent < self._fast:
            return None
        problem, limit = self._problem, self._problem.largest_growth
        half_width = log_ratio(cell.panel.high, cell.panel.low) / 2
        # The exponents are largest where σ² is least. The rising solution has its layer at the
        # end t = 1, and the falling one at t = -1.
        most, least = (problem.rates(each, half_width) for each in cell.variance.bounds())
        fast = {end: k for end, k in zip((1, -1), least, strict=True) if self._fast <= k < math.inf}
        slow = [k for end, k in zip((1, -1), most, strict=True) if end not in fast]
        if not fast or max([*slow, problem.source.rate(cell.panel) * half_width]) > limit:
            return None  # what is not fast must fit one Taylor series
        # A layer's slope is its size times its exponent, and must be negligible too.
        depth = self._depth + math.log(max(fast.values()))
        for end, exponent in fast.items():
            if end == self._direction:  # the next kink's layer has decayed on its way here
                excess = depth - exponent * float(self._gap_to_next_kink(cell) / half_width)
            else:
                excess = depth + self._log_layer - self._log_slow_part(cell, slow)
            if excess > 0:  # the layer needs that many more e-folds; cut off no sliver, though
                return _cut(cell, end, _SPARE_WIDTH * max(excess, limit) / exponent * half_width)
        return cell._replace(growth_exponent=limit, layers=tuple(fast))

    def _gap_to_next_kink(self, cell: Cell) -> mpfr:
        """The distance in log x from the cell's far end."""
        kinks, far = self._problem.kinks, cell.far_end(self._direction)
        index = bisect_left(kinks, far) if self._direction > 0 else bisect_right(kinks, far) - 1
        return abs(log_ratio(kinks[index], far)) if 0 <= index < len(kinks) else mpfr("inf")

    def _log_slow_part(self, cell: Cell, slow: list[float]) -> float:
        """The logarithm of about the least that the slow part of Y can be in the cell.

        Y relaxes toward the source at the slow rate. So with a slow exponent under 1, it gains
        only that share of the source. From the centre to an end it may fall by the largest growth.
        """
        problem = self._problem
        source = problem.source.log_size((cell.panel.low + cell.panel.high) / 2)
        return source + log_size(mpfr(min([1, *slow]))) - problem.largest_growth


def _cut(cell: Cell, end: int, distance: mpfr) -> mpq | None:
    """The point about that far in log x from one end, unless halving would serve as well."""
    low, high, _ = cell.panel
    if not distance < min(1, log_ratio(high, low) / 4):
        return None
    step = mpq(mpfr(distance, 8))  # 8 bits place the cut to 0.4%, and keep the rational short
    return high * (1 - step) if end > 0 else low * (1 + step)


class SlowBasis:
    """Two series in t on a stiff cell: the slow homogeneous solution h, and a particular one p.

    Y is C h + p, plus a layer at each fast end. Where both ends are fast, h is zero.
    """

    def __init__(self, problem: Problem, cell: Cell) -> None:
        self.panel, self._cell, self._bits = cell.panel, cell, cell_bits(problem, cell)
        form = normal_form(problem, cell)
        source = problem.source.on(cell.panel, self._bits)
        forcing = [scaled(form.gain * c, source.exponent) for c in source.coefficients]
        # h starts at 1, so its last bit is 2^-bits. With y'' negligible, the equation gives p as
        # the forcing over |r0| + c, so p's last bit is the forcing's over that.
        noise = (
            scaled(mpfr(NOISE), -self._bits),
            NOISE * scaled(form.gain, source.exponent) / (abs(form.r[0]) + form.c),
        )
        most = _FAST_PER_BIT * self._bits + _SPARE_TERMS
        self._series = _olver(form, forcing, 2 - len(cell.layers), noise, most)
        # At each end, for h and for p: the value, and the slope in log x toward the centre.
        self._ends = {
            end: [
                (
                    sum(y * end**n for n, y in enumerate(series)),
                    -factor * sum(n * y * end**n for n, y in enumerate(series)),
                )
                for series in self._series
            ]
            for end, factor in zip((-1, 1), form.stretch, strict=True)
        }

    def dirichlet_to_neumann(self) -> DirichletToNeumann:
        """How the slopes at the two ends follow from the values there.

        At an end with no layer, Y = C h + p fixes C, and the slope is C h' + p'. At a fast end, C
        comes from the other end. The layer makes up Y - C h - p, and adds -|k| times that.
        """
        entries = []
        for end, e_folds in ((-1, self._cell.fall), (1, self._cell.rise)):
            ((h, dh), (p, dp)), ((h_far, _), (p_far, _)) = self._ends[end], self._ends[-end]
            if end in self._cell.layers:
                k = e_folds / (2 * self._cell.half)
                far = (dh + k * h) / h_far if h_far else mpfr(0)
                entries += [k, far, dp + k * p - far * p_far]
            else:
                entries += [-dh / h, mpfr(0), dp - dh / h * p]
        return DirichletToNeumann(*entries)

    def solution(self, at_low: mpfr, at_high: mpfr) -> Polynomial:
        """C h + p, which takes the given value at an end with no layer."""
        C = mpfr(0)
        for end, value in ((-1, at_low), (1, at_high)):
            if end not in self._cell.layers:
                (h, _), (p, _) = self._ends[end]
                C = (value - p) / h
        sums = [C * h + p for h, p in zip(*self._series, strict=True)]
        if not any(sums):
            return Polynomial(self.panel, [], 0)
        # In fixed point, with the cell's bits in the largest coefficient.
        exponent = math.ceil(log_size(max(map(abs, sums))) / math.log(2)) - self._bits
        return Polynomial.trimmed(self.panel, [mpz(scaled(y, -exponent)) for y in sums], exponent)


def _olver(
    form: NormalForm, forcing: list[mpfr], slow: int, noise: tuple[mpfr, mpfr], most: int
) -> tuple[list[mpfr], list[mpfr]]:
    """h and p: the solutions of the Taylor recurrence whose terms die out (DLMF 3.6(v)).

    Run forward, the recurrence would turn rounding errors into the fast solutions. So it is solved
    as a banded system. With `slow` = 1 slow solution, y[0] is free: 1 in h and 0 in p. Elimination
    leaves equation n as y[j] = a + b y[j + 1] + c y[j + 2], where j = n + `slow`. It stops once
    the a's are under `noise` for as far back as an equation reaches. The terms beyond count as
    zero, and the others follow from the top down.
    """
    q, r = form.q, form.r
    back = max(len(q) - 3, len(r) - 2, 2)  # equation n reaches from y[n - back] to y[n + 2]
    q, r = ([*each, *[0] * (back + 3 - len(each))] for each in (q, [0, *r]))
    zero, negligible = mpfr(0), 0
    rows = [(mpfr(1), zero, zero, zero)] * slow  # a for h, a for p, b and c
    for n in range(most):
        # The factors of y[n - back] to y[n + 3] in equation n.
        row = [(q[n + 2 - i] * (i - 1) - r[n + 2 - i]) * i for i in range(n - back, n + 3)] + [0]
        row[back] -= form.c
        h, p = zero, -forcing[n] if n < len(forcing) else zero
        for place in range(max(0, back - n), back + slow):  # eliminate the terms before y[j]
            if factor := row[place]:
                a_h, a_p, b, c = rows[n - back + place]
                h, p = h - factor * a_h, p - factor * a_p
                row[place + 1] += factor * b
                row[place + 2] += factor * c
        pivot, following, after = row[back + slow :][:3]
        h, p = h / pivot, p / pivot
        rows.append((h, p, -following / pivot, -after / pivot))
        is_noise = n >= len(forcing) and abs(h) < noise[0] and abs(p) < noise[1]
        negligible = negligible + 1 if is_noise else 0
        if negligible == back + 2:
            break
    else:
        raise PrecisionError("the series method's slow solution did not converge")
    homogeneous, particular = [zero, zero], [zero, zero]
    for a_h, a_p, b, c in reversed(rows):
        homogeneous.append(a_h + b * homogeneous[-1] + c * homogeneous[-2])
        particular.append(a_p + b * particular[-1] + c * particular[-2])
    return homogeneous[:1:-1], particular[:1:-1]
