"""The Taylor solutions on one cell, from a recurrence."""

from collections import deque
from itertools import accumulate, count, zip_longest
from operator import mul
from typing import NamedTuple

from gmpy2 import mpfr, mpz

from glvg_ref.model.pieces import multiply
from glvg_ref.solvers.series.numbers import scaled
from glvg_ref.solvers.series.polynomial import NOISE, Polynomial
from glvg_ref.solvers.series.problem import Cell, Problem, cancellation_bits
from glvg_ref.solvers.series.sweep import DirichletToNeumann


def cell_bits(problem: Problem, cell: Cell) -> int:
    """The bits of the cell's series: those that Y needs there, and those that the cell loses."""
    lost = cancellation_bits(cell.growth_exponent) + cell.slope_bits
    return problem.bits - cell.dropped_bits + lost


class NormalForm(NamedTuple):
    """q(t) (y'' - h y') = (r0 + r1 t) y' + c y - gain · source: a cell's equation in its t.

    The polynomial q starts with 1. `stretch` is x dt/dx at the two ends.
    """

    q: list[mpfr]
    h: mpfr
    r0: mpfr
    r1: mpfr
    c: mpfr
    gain: mpfr
    stretch: tuple[mpfr, mpfr]

    @property
    def r(self) -> list[mpfr]:
        """The polynomial that multiplies y' once h q y' is moved to the right."""
        moved = [self.h * each for each in self.q] if self.h else []
        return [a + b for a, b in zip_longest([self.r0, self.r1], moved, fillvalue=0)]


def normal_form(problem: Problem, cell: Cell) -> NormalForm:
    """The equation, divided by its leading coefficient at the centre."""
    terms, half, variance = problem.terms, cell.half, cell.variance.taylor()
    k, zero = cell.variance.piece.form.k, mpfr(0)
    gain = 2 * half * half / (terms.p * cell.variance.at_centre)
    drift, c = terms.b1 * gain / half, terms.b0 * gain
    q = [coefficient / variance[0] for coefficient in variance]
    if cell.panel.logarithmic:  # x is the centre times e^(half · t)
        if k:
            q = multiply(q, _exponential(k * half, cell_bits(problem, cell)))
        return NormalForm(_trimmed(q), half, drift, zero, c, gain, (1 / half, 1 / half))
    for _ in range(2 + k):  # x is the centre times 1 + half · t, and v x² has this power of it
        q = multiply(q, [1, half])
    return NormalForm(_trimmed(q), zero, drift, drift * half, c, gain, (1 / half - 1, 1 / half + 1))


def _exponential(rate: mpfr, bits: int) -> list[mpfr]:
    """The Taylor coefficients of e^(rate · t), down to 2^-`bits`."""
    terms = [mpfr(1)]
    while scaled(abs(terms[-1]), bits) > 1:
        terms.append(terms[-1] * rate / len(terms))
    return terms


def _trimmed(polynomial: list[mpfr]) -> list[mpfr]:
    while not polynomial[-1]:
        polynomial.pop()
    return polynomial


class Basis:
    """Three series in t: two homogeneous solutions, and one for the source.

    At the cell's centre their values and slopes are (1, 0), (0, 1) and (0, 0). They are held as
    integers in units of 2^-`bits`. Where the source is zero, the third series stops at once.
    """

    def __init__(self, problem: Problem, cell: Cell) -> None:
        self.panel, self.bits = cell.panel, cell_bits(problem, cell)
        form = normal_form(problem, cell)
        source = problem.source.on(cell.panel, self.bits)
        self._weight, self._stretch = scaled(form.gain, source.exponent + self.bits), form.stretch
        recur = _recur_short if len(form.q) <= (2 if form.h else 5) else _recur_long
        self._series = recur(form, list(source.coefficients), self.bits)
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


def _recur_short(form: NormalForm, source: list[mpz], bits: int) -> tuple[list[mpz], ...]:
    """Run the recurrence for all three series until all the terms that it reads are noise.

    In GLVG's shapes, q has at most five terms and r has two. The coefficient of tⁿ then gives
    (n + 2)(n + 1) y[n + 2] = k1 y[n + 1] + k2 y[n] - k3 y[n - 1] - k4 y[n - 2] - source[n]. Most of
    the method's time is spent here, so each series keeps its last four terms in variables.
    """
    zero, one = mpz(0), mpz(1) << bits
    r0, r1, c, *q = _fixed([*form.r, form.c, *form.q[1:]], bits)
    q1, q2, q3, q4 = q + [zero] * (4 - len(q))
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


def _recur_long(form: NormalForm, source: list[mpz], bits: int) -> tuple[list[mpz], ...]:
    """The same three series for a q of any degree, one after the other.

    With w = y'' - h y', the equation reads q w = (r0 + r1 t) y' + c y - source. Its coefficient of
    tⁿ gives w[n] from the earlier terms of w, and w[n] gives y[n + 2].
    """
    # Dividing by q magnifies rounding errors by about the sum of its terms, which is large where q
    # is an exponential. Without these bits, that noise would keep the series from ending.
    guard = int(sum(map(abs, form.q))).bit_length()
    bits, noise = bits + guard, NOISE << guard
    h, r0, r1, c, *q = _fixed([form.h, form.r0, form.r1, form.c, *form.q[1:]], bits)
    zero, one = mpz(0), mpz(1) << bits

    def series(y: list[mpz], forcing: list[mpz]) -> list[mpz]:
        w: deque[mpz] = deque(maxlen=len(q))  # the latest term first
        length, negligible = len(forcing), 0
        for n in count():
            slope = (n + 1) * y[-1]
            total = (r1 * n + c) * y[-2] - sum(map(mul, q, w))
            term = (total + r0 * slope if r0 else total) >> bits
            if n < length:
                term -= forcing[n] << guard
            w.appendleft(term)
            y.append((term + (h * slope >> bits)) // ((n + 2) * (n + 1)))
            negligible = negligible + 1 if n >= length and abs(y[-1]) < noise else 0
            if negligible > len(q):
                break
        return [term >> guard for term in y]

    found = series([one, zero], []), series([zero, one], []), series([zero, zero], source)
    longest = max(map(len, found))
    return tuple(y + [zero] * (longest - len(y)) for y in found)


def _fixed(values: list[mpfr], bits: int) -> list[mpz]:
    """The values in units of 2^-`bits`."""
    return [mpz(scaled(value, bits)) for value in values]
