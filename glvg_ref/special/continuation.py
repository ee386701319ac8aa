"""Continuing a power series past its disc of convergence, with a proved bound on every tail.

The function solves a linear equation with polynomial coefficients, so its series about any regular
point follows from a short recurrence. Each step goes half way to the edge of a disc on which
Gronwall's inequality bounds the solution, and Cauchy's estimate then bounds the terms left out.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import flint
from flint import acb, acb_mat, acb_poly, arb

from glvg_ref.errors import PrecisionError

MAX_STEPS = 1_500  # about a minute at 30 digits

_MAX_SHARE = 0.4  # of the distance to a singular point; the disc is twice the step, so under 1/2
_LEAST_GROWTH = 40  # e-folds that a disc may always span: each costs 1.45 more terms and bits


class Polynomial(NamedTuple):
    """`factor` · Π (t - root). The roots give a lower bound that the coefficients do not."""

    factor: acb
    roots: Sequence[acb] = ()


class Forcing(NamedTuple):
    """A right-hand side c(t), given by c' / c = `top` / `bottom`."""

    top: acb_poly
    bottom: Polynomial


class Ode(NamedTuple):
    """`lead` · y^(n) + Σ `rest`[j] · y^(j) = c, where n = len(`rest`)."""

    lead: Polynomial
    rest: Sequence[acb_poly]
    forcing: Forcing | None = None


def transitions(ode: Ode, start: acb, end: acb) -> Iterator[tuple[acb, acb_mat]]:
    """Walk the straight line from `start` to `end`.

    Yields each point reached, with the matrix that carries (y, ..., y^(n-1), c) from `start` to it.
    c is left out where there is no forcing. The matrix is NaN if the precision is too low.
    """
    here, total = start, None
    for _ in range(MAX_STEPS):
        there, disc = _next_point(ode, here, end)
        size = len(ode.rest) + bool(ode.forcing)
        step = disc.matrix() if disc else acb_mat(size, size, [acb("nan")] * size**2)
        total = step if total is None else step * total
        yield there, total
        if there is end:
            return
        here = there
    raise PrecisionError(f"the series needs more than {MAX_STEPS} centres: the equation is stiff")


def transition(ode: Ode, start: acb, end: acb) -> acb_mat:
    """The last matrix of `transitions`."""
    *_, (_, matrix) = transitions(ode, start, end)
    return matrix


def dirichlet_slope(
    ode: Ode,
    start: acb,
    end: acb,
    bound: Callable[[acb], arb] | None = None,
    open_end: bool = False,
) -> acb:
    """P'(`start`) / c(`start`), for the solution of a second-order equation that is 0 at both ends.

    `bound` bounds |P(t) / c(`start`)|. The walk then stops as soon as the rest of the way cannot
    matter. With `open_end`, P need not vanish at `end`, and only obeys the bound there.
    """
    for there, matrix in transitions(ode, start, end):
        forced, free, value = matrix[0, 2], matrix[0, 1], acb(0)
        if bound and (there is not end or open_end):
            value = acb(arb(0, bound(there).upper()))
            if abs(value) < abs(forced) * arb(2) ** -flint.ctx.prec:
                break
    return (value - forced) / free


def _next_point(ode: Ode, here: acb, end: acb) -> tuple[acb, "_Disc | None"]:
    """The farthest point whose disc avoids the singularities and keeps the growth in check."""
    length = abs(end - here).mid()
    roots = [*ode.lead.roots, *(ode.forcing.bottom.roots if ode.forcing else ())]
    span = min([length, *((_MAX_SHARE * abs(here - root).lower()).mid() for root in roots)])
    if ode.lead.roots:  # several roots at once would make the recurrence magnify its rounding
        pole_sum = sum((1 / abs(here - root) for root in ode.lead.roots), arb(0))
        span = min(span, (0.5 / pole_sum).mid())
    allowed = max(_LEAST_GROWTH, flint.ctx.prec // 2)
    while span > 0:
        there = end if span == length else (here + (end - here) * span / length).mid()
        disc = _Disc(ode, here, there - here)
        if disc.growth < allowed:
            return there, disc
        if not disc.growth.is_finite() or not 2 * abs(disc.step) > span:
            break
        # Aim a little short. The bound grows faster than the step, so one cut is at most 2^-8.
        span = (span * max(allowed / disc.growth.upper(), arb(2) ** -8) * 0.8).mid()
    return end, None


class _Disc:
    """The equation in s = (t - centre) / step, for |s| ≤ 2, divided by the lead at the centre."""

    def __init__(self, ode: Ode, centre: acb, step: acb) -> None:
        self.step, self.order = step, len(ode.rest)
        line = acb_poly([centre, step])
        self.lead, size, lower_bound = _localised(ode.lead, centre, step)
        self.rest = [
            (part(line) * (step ** (self.order - j) / size)).coeffs()
            for j, part in enumerate(ode.rest)
        ]
        self.source_scale = step**self.order / size
        # In the variables y^(j) / scale^j the companion matrix has a norm of at most `rate`.
        sizes = [_upper_bound(part) / lower_bound for part in self.rest]
        roots = [size.upper().root(self.order - j).upper() for j, size in enumerate(sizes)]
        self.scale = max(arb(1), *roots)
        last_row = sum(size / self.scale ** (self.order - 1 - j) for j, size in enumerate(sizes))
        self.growth = 2 * self.scale.max(last_row)
        self.forcing = None
        if ode.forcing:
            bottom, size, least = _localised(ode.forcing.bottom, centre, step)
            top = (ode.forcing.top(line) * (step / size)).coeffs()
            self.forcing = [[-term for term in top], bottom]
            self.growth += 2 * _upper_bound(top) / least
            self.forced_size = 2 * abs(self.source_scale) / lower_bound

    def matrix(self) -> acb_mat:
        """The matrix that carries the state across the step."""
        n, step = self.order, self.step
        wanted = flint.ctx.prec + float(self.growth.upper()) / math.log(2)
        count = math.ceil(wanted) + 2 * n
        # Each scaled derivative is under e^growth on |s| ≤ 2, so term k is under that / 2^k.
        tail = self.growth.exp() * arb(2) ** (n - count + 1)
        rows = _recurrence([*self.rest, self.lead], count)
        columns = []
        for j in range(n):
            first = [acb(int(k == j)) / math.factorial(j) for k in range(n)]
            column = self._sums(_solve(rows, first), tail / self.scale**j)
            columns.append([value * step**j for value in column])
        if self.forcing:
            source = _solve(_recurrence(self.forcing, count), [acb(1)])
            forced = _solve(rows, [acb(0)] * n, [self.source_scale * term for term in source])
            columns = [[*column, acb(0)] for column in columns]
            columns.append([*self._sums(forced, tail * self.forced_size), _widened(source, tail)])
        return acb_mat(columns).transpose()

    def _sums(self, terms: list[acb], tail: arb) -> list[acb]:
        """y and its derivatives in t at the end of the step."""
        values, series = [], acb_poly(terms)
        for j in range(self.order):
            values.append(_widened([series(acb(1))], tail * self.scale**j) / self.step**j)
            series = series.derivative()
        return values


def _localised(polynomial: Polynomial, centre: acb, step: acb) -> tuple[list[acb], acb, arb]:
    """The polynomial in s over its central value, that value, and a lower_bound on |s| ≤ 2."""
    local, size, lower_bound = acb_poly([1]), polynomial.factor, arb(1)
    for root in polynomial.roots:
        slope = step / (centre - root)
        local, size = local * acb_poly([1, slope]), size * (centre - root)
        lower_bound *= (1 - 2 * abs(slope)).nonnegative_part()
    return local.coeffs(), size, lower_bound


def _upper_bound(coefficients: list[acb]) -> arb:
    return sum((abs(term) * 2**k for k, term in enumerate(coefficients)), arb(0))


def _widened(terms: list[acb], error: arb) -> acb:
    spread = arb(0, error.upper())
    return sum(terms, acb(spread, spread))


def _recurrence(equation: list[list[acb]], count: int) -> list[tuple[int, list[tuple[int, acb]]]]:
    """For each term in turn: its divisor, and the earlier terms that it takes, with weights.

    `equation[j][i]` multiplies s^i y^(j). The leading coefficient starts with 1.
    """
    order = len(equation) - 1
    by_lag: dict[int, acb_poly] = {}
    for j, part in enumerate(equation):
        falling = acb_poly.from_roots(list(range(j)))
        for i, coefficient in enumerate(part):
            if lag := order - j + i:
                by_lag[lag] = by_lag.get(lag, acb_poly()) - falling * coefficient
    return [
        (math.perm(k, order), [(k - lag, w(acb(k - lag))) for lag, w in by_lag.items() if lag <= k])
        for k in range(order, count)
    ]


def _solve(
    rows: list[tuple[int, list[tuple[int, acb]]]], terms: list[acb], source: Sequence[acb] = ()
) -> list[acb]:
    zero = acb(0)
    for k, (divisor, weights) in enumerate(rows):
        total = source[k] if source else zero
        for index, weight in weights:
            total += weight * terms[index]
        terms.append(total / divisor)
    return terms
