"""The Taylor solutions on one cell, from a recurrence of at most five terms."""

from itertools import accumulate, count

from gmpy2 import mpfr, mpz

from glvg_ref.errors import PrecisionError
from glvg_ref.model.pieces import multiply
from glvg_ref.solvers.series.numbers import scaled
from glvg_ref.solvers.series.polynomial import NOISE, Polynomial
from glvg_ref.solvers.series.problem import Cell, Problem, cancellation_bits
from glvg_ref.solvers.series.sweep import DirichletToNeumann


def cell_bits(problem: Problem, cell: Cell) -> int:
    """The bits of the cell's series: those that Y needs there, and those that the cell loses."""
    lost = cancellation_bits(cell.growth_exponent) + cell.slope_bits
    return problem.bits - cell.dropped_bits + lost


def normal_form(problem: Problem, cell: Cell) -> tuple[list[mpfr], mpfr, tuple[mpfr, mpfr]]:
    """[r0, r1, c, q1, q2, q3, q4], the gain, and x dt/dx at the two ends.

    Divided by its leading coefficient at the centre, the equation reads
    (1 + q1 t + ... + q4 t⁴) y'' = (r0 + r1 t) y' + c y - gain · source.
    """
    terms, half, variance = problem.terms, cell.half, cell.variance.taylor()
    gain = 2 * half * half / (terms.p * variance[0])
    drift, c = terms.b1 * gain / half, terms.b0 * gain
    q = [coefficient / variance[0] for coefficient in variance]
    if cell.panel.logarithmic:  # x² y'' has a term in y', which v multiplies too
        r, stretch = [drift + half, *(half * each for each in q[1:])], (1 / half, 1 / half)
    else:  # x is the centre times 1 + half · t
        q = multiply(q, [1, 2 * half, half * half])
        r, stretch = [drift, drift * half], (1 / half - 1, 1 / half + 1)
    if len(r) != 2 or len(q) > 5 or cell.variance.piece.form.k:
        raise PrecisionError("the series method has no recurrence for this local variance")
    return [*r, c, *q[1:], *[mpfr(0)] * (5 - len(q))], gain, stretch


class Basis:
    """Three series in t: two homogeneous solutions, and one for the source.

    At the cell's centre their values and slopes are (1, 0), (0, 1) and (0, 0). They are held as
    integers in units of 2^-`bits`. Where the source is zero, the third series stops at once.
    """

    def __init__(self, problem: Problem, cell: Cell) -> None:
        self.panel, self.bits = cell.panel, cell_bits(problem, cell)
        factors, gain, self._stretch = normal_form(problem, cell)
        source = problem.source.on(cell.panel, self.bits)
        self._weight = scaled(gain, source.exponent + self.bits)
        one = scaled(mpfr(1), self.bits)
        weights = [mpz(factor * one) for factor in factors]
        self._series = _recur(weights, list(source.coefficients), self.bits)
        self._ends = [self._at_ends(series) for series in self._series]

    def dirichlet_to_neumann(self) -> DirichletToNeumann:
        """How the slopes at the two ends follow from the values there."""
        (a0, a1, da0, da1), (b0, b1, db0, db1), (s0, s1, ds0, ds1) = self._ends
        determinant = a0 * b1 - a1 * b0
        left, right = self._stretch
        low_low = left * (db0 * a1 - da0 * b1) / determinant
        low_high = left * (db0 * a0 - da0 * b0) / determinant
        high_low = right * (db1 * a1 - da1 * b1) / determinant
        high_high = right * (db1 * a0 - da1 * b0) / determinant
        weight = scaled(self._weight, -self.bits)
        return DirichletToNeumann(
            low_low,
            low_high,
            weight * (left * ds0 + low_low * s0 - low_high * s1),
            high_high,
            high_low,
            weight * (high_high * s1 - high_low * s0 - right * ds1),
        )

    def solution(self, at_low: mpfr, at_high: mpfr) -> Polynomial:
        """The solution that takes these values at the ends."""
        (a0, a1, _, _), (b0, b1, _, _), (s0, s1, _, _) = self._ends
        first = scaled(at_low, self.bits) - self._weight * s0
        last = scaled(at_high, self.bits) - self._weight * s1
        determinant = a0 * b1 - a1 * b0
        factors = [(first * b1 - last * b0) / determinant, (last * a0 - first * a1) / determinant]
        factors.append(self._weight if any(self._series[2]) else mpfr(0))
        largest = max(map(abs, factors))
        if not largest:
            return Polynomial(self.panel, [], 0)
        mantissa, exponent = largest.as_mantissa_exp()
        bits = self.bits
        exponent = int(exponent) + mantissa.bit_length() - bits
        u, v, w = (mpz(scaled(factor, -exponent)) for factor in factors)
        if w:
            sums = [(u * a + v * b + w * s) >> bits for a, b, s in zip(*self._series, strict=True)]
        else:
            sums = [(u * a + v * b) >> bits for a, b in zip(*self._series[:2], strict=True)]
        return Polynomial.trimmed(self.panel, sums, exponent)

    @staticmethod
    def _at_ends(series: list[mpz]) -> tuple[mpz, mpz, mpz, mpz]:
        """The values at t = -1 and t = 1, then the derivatives there."""
        # Running sums from the top weight term k by k + 1, with no multiplication.
        evens, odds = list(accumulate(series[::2][::-1])), list(accumulate(series[1::2][::-1]))
        even, odd = evens[-1], odds[-1]
        from_even, from_odd = 2 * (sum(evens) - even), 2 * sum(odds) - odd
        return even - odd, even + odd, from_odd - from_even, from_odd + from_even


def _recur(weights: list[mpz], source: list[mpz], bits: int) -> tuple[list[mpz], ...]:
    """Run the recurrence for all three series until all the terms that it reads are noise.

    The coefficient of tⁿ in the equation gives (n + 2)(n + 1) y[n + 2] =
    k1 y[n + 1] + k2 y[n] - k3 y[n - 1] - k4 y[n - 2] - source[n]. Most of the method's time
    is spent here, so each series keeps its last four terms in variables.
    """
    r0, r1, c, q1, q2, q3, q4 = weights
    zero, one = mpz(0), mpz(1) << bits
    a1, a2, a3, a4 = zero, one, zero, zero
    b1, b2, b3, b4 = one, zero, zero, zero
    s1 = s2 = s3 = s4 = zero
    a, b, s = [a2, a1], [b2, b1], [s2, s1]
    length, reach, negligible = len(source), 4 if q4 else 3 if q3 else 2, 0
    for n in count():
        k1 = (r0 - q1 * n) * (n + 1)
        k2 = (r1 - q2 * (n - 1)) * n + c
        a0, b0, s0 = k1 * a1 + k2 * a2, k1 * b1 + k2 * b2, k1 * s1 + k2 * s2 if length else 0
        if reach > 2:
            k3 = q3 * ((n - 1) * (n - 2))
            a0, b0, s0 = a0 - k3 * a3, b0 - k3 * b3, s0 - k3 * s3
            if q4:
                k4 = q4 * ((n - 2) * (n - 3))
                a0, b0, s0 = a0 - k4 * a4, b0 - k4 * b4, s0 - k4 * s4
                a4, b4, s4 = a3, b3, s3
            a3, b3, s3 = a2, b2, s2
        divisor = (n + 2) * (n + 1)
        a2, b2, s2 = a1, b1, s1
        a1, b1 = (a0 >> bits) // divisor, (b0 >> bits) // divisor
        a.append(a1)
        b.append(b1)
        if length:
            s1 = ((s0 >> bits) - source[n] if n < length else s0 >> bits) // divisor
            s.append(s1)
        if n >= length and abs(a1) < NOISE and abs(b1) < NOISE and abs(s1) < NOISE:
            negligible += 1
            if negligible == reach:
                break
        else:
            negligible = 0
    return a, b, s
