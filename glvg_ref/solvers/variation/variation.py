"""Variation of parameters (`solInhom`, `I12v`) on one cell, with numerical integrals.

Let y1 and y2 be the rising and the falling member, κ their logarithmic derivatives in χ, f the
source, and F = f / (v (κ1 - κ2)). A particular solution is p2 - p1, where p = y ∫ F / y dχ, and its
derivative is κ2 p2 - κ1 p1. Any constants of integration will do.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from flint import arb, arb_mat

from glvg_ref.solvers.variation.chebyshev import ChebyshevSeries, Grid, column, values_at
from glvg_ref.solvers.variation.regions import State

# In e-folds of y across the cell, per degree of the grid. Past the first no polynomial follows y
# at any precision; short of the second one follows it so well that Levin's system is singular.
_TOO_STEEP = 1.0
_TOO_FLAT = 0.08


class Sampled(NamedTuple):
    """One member of the pair at the nodes: its values and logarithmic derivatives."""

    values: list[arb]
    rates: list[arb]


class Integrated:
    """A particular solution between two values of χ, as a polynomial."""

    def __init__(
        self, nodes: Grid, start: arb, end: arb, values: list[arb], slopes: list[arb]
    ) -> None:
        self._centre, self._half = (start + end) / 2, (end - start) / 2
        self._nodes, self._slopes = nodes, column(slopes)
        self._values = nodes.fit(values)

    def values(self, chis: Sequence[arb]) -> list[arb]:
        return values_at(self._values.polynomial, self._scaled(chis))

    def state(self, chi: arb) -> State:
        slope = values_at(self._slope_fit.polynomial, self._scaled([chi]))
        return State(self.values([chi])[0], slope[0])

    @cached_property
    def _slope_fit(self) -> ChebyshevSeries:
        return self._nodes.fit(self._slopes.entries())

    def _scaled(self, chis: Sequence[arb]) -> list[arb]:
        return [((chi - self._centre) / self._half).mid() for chi in chis]


class Attempt(NamedTuple):
    """A solution if one met the tolerance, and the width that the next try should have."""

    solution: Integrated | None
    step_factor: float


def variation_of_parameters(
    nodes: Grid,
    chis: list[arb],
    source: list[arb],
    variances: list[arb],
    y1: Sampled,
    y2: Sampled,
    tolerance: arb,
    size_limit: arb,
) -> Attempt:
    """Solve on the cell that `chis` run through, in either direction.

    The solution must be good to `tolerance`, and stay under `size_limit` in size.
    """
    half = ((chis[-1] - chis[0]) / 2).mid()
    weighted = [
        (half * f / (v * (up - down))).mid()
        for f, v, up, down in zip(source, variances, y1.rates, y2.rates, strict=True)
    ]
    fit, parts = nodes.fit(weighted), []
    e_folds = [abs((y.values[-1] / y.values[0]).log()).mid() for y in (y1, y2)]
    # A first test, to save the integrals. They damp an error in F by the slower member's rate, and
    # smooth its fast oscillations by a factor of four at least.
    allowed = tolerance * (1 + min(e_folds) / 2) * 4
    if not fit.tail() < allowed:
        return Attempt(None, _shrink(nodes, fit.tail() / allowed))
    for y, steepness in zip((y1, y2), e_folds, strict=True):
        part, error = _integral(nodes, half, weighted, y, steepness, tolerance, size_limit)
        if not error < tolerance:
            return Attempt(None, _shrink(nodes, error / tolerance))
        parts.append(part)
    values = [b - a for a, b in zip(*parts, strict=True)]
    slopes = [q * b - p * a for a, b, p, q in zip(*parts, y1.rates, y2.rates, strict=True)]
    return Attempt(Integrated(nodes, chis[0], chis[-1], values, slopes), _grow(nodes, fit, allowed))


def _integral(
    nodes: Grid,
    half: arb,
    weighted: list[arb],
    y: Sampled,
    e_folds: arb,
    tolerance: arb,
    size_limit: arb,
) -> tuple[list[arb], arb]:
    """p_y at the nodes, and an estimate of its error."""

    def with_error(part: list[arb]) -> tuple[list[arb], arb]:
        size = max(abs(part[0]), abs(part[-1]))
        return part, (nodes.fit(part).tail() + size * tolerance / size_limit).mid()

    if e_folds < _TOO_STEEP * nodes.degree:
        part, error = with_error(_clenshaw_curtis(nodes, weighted, y.values))
        if error < tolerance or e_folds < _TOO_FLAT * nodes.degree:
            return part, error
    return with_error(_levin(nodes, weighted, [half * rate for rate in y.rates]))


def _clenshaw_curtis(nodes: Grid, weighted: list[arb], y: list[arb]) -> list[arb]:
    """Integrate the interpolant of F / y from the end where y is larger."""
    integrand = nodes.fit([f / value for f, value in zip(weighted, y, strict=True)])
    integrals = values_at(integrand.polynomial.integral(), nodes.nodes)
    origin = integrals[0] if y[0] > y[-1] else integrals[-1]
    return [(value * (total - origin)).mid() for value, total in zip(y, integrals, strict=True)]


def _levin(nodes: Grid, weighted: list[arb], rates: list[arb]) -> list[arb]:
    """Levin's rule for a steep y: the polynomial p with (p / y)' = F / y at the nodes."""
    system = arb_mat(nodes.derivative)
    for i, rate in enumerate(rates):
        system[i, i] = (system[i, i] - rate).mid()
    return system.solve(column(weighted), algorithm="approx").mid().entries()


def _shrink(nodes: Grid, excess: arb) -> float:
    """The error goes about as the width to the power of the degree.

    That is rough, so aim a tenth short, and cut by at least a fifth and at most to an eighth.
    """
    if not excess.is_finite():
        return 0.125
    return min(0.8, max(0.125, 0.9 * float((-excess.log() / nodes.degree).exp())))


def _grow(nodes: Grid, fit: ChebyshevSeries, allowed: arb) -> float:
    """The sooner the coefficients became negligible, the wider the next cell.

    The factors only set the cost: a cell that is too wide fails its test and is tried again.
    """
    for share, step_factor in ((0.25, 6.0), (0.5, 3.0), (0.65, 1.9), (0.8, 1.4), (0.9, 1.15)):
        if fit.tail(max(2, int(share * nodes.degree))) < allowed:
            return step_factor
    return 1.0
