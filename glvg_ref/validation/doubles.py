"""The model in doubles, by spectral elements, with every part open to change.

It prices in milliseconds, to about ten digits, the many changed models behind a diagnosis or a
condition number. Its users first hold it against the reference, and no reference rests on it.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import solve_banded
from scipy.special import log_ndtr

from glvg_ref.validation.scheme import Array, Curve, Scheme, Step

FAILURES = ValueError, IndexError, ArithmeticError
"""What a model raises that has no solution, or that doubles cannot hold."""

_DEGREE = 10
_FOLDS = 2.5  # e-folds of a solution in one element, which that degree follows to 1e-11
_FAR = 24  # in log-strike, past all strikes: the boundary's effect falls at least like 1 / K
_MAX_ELEMENTS = 1_000  # past this a solve is not quick, so the model is left unresolved
_INSIDE = 1 - 1e-10  # keeps an element's end nodes on their own side of a jump in σ²
_KEPT_CURVES = 256  # so that a change of a late slice solves no earlier one again
_NEWTON_STEPS = 40  # for an implied volatility; ten are usual

_LEGENDRE = legendre.Legendre.basis(_DEGREE)
_NODES = np.r_[-1, _LEGENDRE.deriv().roots(), 1]  # Gauss-Lobatto
_WEIGHTS = 2 / (_DEGREE * (_DEGREE + 1) * _LEGENDRE(_NODES) ** 2)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _DEGREE))
_DERIVATIVE = legendre.legvander(_NODES, _DEGREE - 1) @ legendre.legder(_TO_SERIES)
_STIFFNESS = _DERIVATIVE.T @ (_WEIGHTS[:, None] * _DERIVATIVE)


class Prices(NamedTuple):
    """An array for each quantity. `discount` and `carry` are e^{-rT} and e^{-qT}."""

    maturity: Array
    strike: Array
    put: Array
    call: Array
    density: Array
    local_vol: Array
    spot: Array
    A: Array
    B: Array
    discount: Array
    carry: Array

    @property
    def implied_vol(self) -> Array:
        """Black's, by Newton's method on the log of the out-of-the-money value."""
        strike, forward = self.A * self.strike, self.B * self.spot
        share = np.where(strike < forward, self.put / strike, self.call / forward)
        k = np.abs(np.log(strike / forward))
        s = np.maximum(k / np.sqrt(-2 * np.log(share)), 2.5 * share)  # about the root
        for _ in range(_NEWTON_STEPS):
            d = s / 2 - k / s
            log_value = log_ndtr(d) + np.log(-np.expm1(k + log_ndtr(d - s) - log_ndtr(d)))
            step = (np.log(share) - log_value) * np.exp(log_value + d * d / 2) * np.sqrt(2 * np.pi)
            s = np.maximum(s + step, s / 2)
            if not np.any(np.abs(step) > 1e-9 * s):  # the next step would be its square
                break
        return s / np.sqrt(self.maturity)


def solve(scheme: Scheme, maturities: Array, strikes: Array) -> Prices:
    """The scheme at these points. Where it has no solution, this gives NaN or one of `FAILURES`."""
    routes = {maturity: scheme.steps_to(maturity) for maturity in np.unique(maturities)}
    steps = list(dict.fromkeys(step for route in routes.values() for step in route))
    mesh = _mesh(_edges(scheme, steps, strikes))
    found = np.empty((len(Prices._fields) - 2, len(strikes)))
    for maturity, route in routes.items():
        curve, rows, last = _payoff(mesh, route[0].spot), maturities == maturity, route[-1]
        for step in route:
            curve = _advance(mesh, curve, step)
        K, spot = strikes[rows], last.spot
        values, parity = curve.at(K), curve.A * K - curve.B * spot
        beyond = (np.log(K) < mesh.edges[0]) | (np.log(K) > mesh.edges[-1])
        put, call = np.where(beyond, np.maximum([parity, -parity], 0), values[:2])
        density = np.where(parity < 0, *values[4:]) / (curve.A * K**2)
        constants = (
            spot,
            curve.A,
            curve.B,
            *np.exp([-last.rate * maturity, -last.dividend * maturity]),
        )
        found[:4, rows] = put, call, density, np.sqrt(last.variance(last, K))
        found[4:, rows] = np.array(constants)[:, None]
    return Prices(maturities, strikes, *found)


def with_mesh(scheme: Scheme, maturities: Array, strikes: Array) -> Scheme:
    """The scheme with a mesh that suits it at these points, for its small changes to keep."""
    steps = {step for maturity in np.unique(maturities) for step in scheme.steps_to(maturity)}
    return scheme._replace(mesh=_refined(list(steps), strikes))


def _breaks(steps: Sequence[Step]) -> Array:
    """The log-strikes at which the solution is not smooth."""
    return np.log(sorted({K for step in steps for K in (step.spot, *step.strikes, *step.breaks)}))


def _refined(steps: Sequence[Step], strikes: Array) -> Array:
    """Halve each element until it resolves every step. Those far from the strikes matter less."""
    core = np.log([*strikes, steps[0].spot])
    edges = _breaks(steps)
    edges = np.r_[min(edges[0], core.min()) - _FAR, edges, max(edges[-1], core.max()) + _FAR]
    while len(edges) < _MAX_ELEMENTS:
        width, middle = np.diff(edges), (edges[:-1] + edges[1:]) / 2
        ends = np.exp(middle + np.outer([-_INSIDE, _INSIDE], width / 2))
        wide = np.zeros(len(width), bool)
        for step in steps:
            p, b0, b1 = step.clock(step)
            low, high = np.sort(p / 2 * step.variance(step, ends), axis=0)
            rate = np.sqrt(b0 / low) + abs(b1) / low + 1
            wide |= (width * rate > _FOLDS) | (high > 2 * low)  # or the zero of v is too near
        distance = np.maximum(core.min() - edges[1:], edges[:-1] - core.max())
        wide &= width > np.clip(distance / 2, 1e-9, _FOLDS)
        if not wide.any():
            break
        edges = np.union1d(edges, middle[wide])
    return edges


def _edges(scheme: Scheme, steps: Sequence[Step], strikes: Array) -> tuple[float, ...]:
    """The mesh between the boundaries. An edge gives way to a break just beside it."""
    mesh = _refined(steps, strikes) if scheme.mesh is None else scheme.mesh
    low, high = np.clip(scheme.boundaries, mesh[0], mesh[-1])
    breaks, width = np.union1d(_breaks(steps), [low, high]), np.diff(mesh)
    room = np.minimum(np.r_[np.inf, width], np.r_[width, np.inf]) / 10
    clear = np.searchsorted(breaks, mesh - room) == np.searchsorted(breaks, mesh + room)
    edges = np.union1d(mesh[clear], breaks)
    edges = edges[(low <= edges) & (edges <= high)]
    return tuple(edges[np.r_[True, np.diff(edges) > 1e-12]])  # closer ones differ by rounding


class _Mesh:
    """Elements in χ = log K. Arrays are by element, then by node."""

    def __init__(self, edges: tuple[float, ...]) -> None:
        self.edges = np.array(edges)
        self.half = np.diff(self.edges)[:, None] / 2
        self.middle = self.edges[:-1, None] + self.half
        self.strikes = np.exp(self.middle + self.half * _NODES)
        self.inner_strikes = np.exp(self.middle + self.half * _NODES * _INSIDE)
        self.unknown = _DEGREE * np.arange(len(self.half))[:, None] + np.arange(_DEGREE + 1)
        self.size = _DEGREE * len(self.half) + 1
        row, column = self.unknown[:, :, None], self.unknown[:, None, :]
        self.in_band = ((_DEGREE + row - column) * self.size + column).ravel()

    def interpolant(self, values: Array) -> Callable[[Any], Array]:
        """The function of strikes whose results take these values at the nodes."""

        def at(strikes: Any) -> Array:
            chi = np.clip(np.log(strikes), self.edges[0], self.edges[-1])
            element = np.searchsorted(self.edges[1:-1], chi)
            t = (chi - self.middle[element, 0]) / self.half[element, 0]
            return (values[:, element] * (legendre.legvander(t, _DEGREE) @ _TO_SERIES)).sum(-1)

        return at


_mesh = lru_cache(4)(_Mesh)  # the unchanged model's stays among the last few


@lru_cache(4)
def _payoff(mesh: _Mesh, spot: float) -> Curve:
    values = np.maximum([mesh.strikes - spot, spot - mesh.strikes], 0)
    return Curve(mesh.strikes, values, mesh.interpolant(values), 1, 1)


@lru_cache(_KEPT_CURVES)
def _advance(mesh: _Mesh, previous: Curve, step: Step) -> Curve:
    """Solve -P'' + (1 + b1 / v) P' + b0 P / v = source / v in χ, for the put and for the call."""
    p, b0, b1 = step.clock(step)
    A, B = previous.A / (b0 + b1), previous.B / b0
    v = p / 2 * step.variance(step, mesh.inner_strikes)
    source = step.source(step, previous) if step.start else previous.values
    mass, drift = mesh.half * _WEIGHTS / v, _WEIGHTS * (step.convexity + b1 / v)
    matrices = _STIFFNESS / mesh.half[:, :, None] + drift[:, :, None] * _DERIVATIVE
    matrices += (b0 * mass)[:, :, None] * np.eye(_DEGREE + 1)
    matrices[0, 0], matrices[-1, -1] = np.eye(_DEGREE + 1)[[0, -1]]
    band = np.bincount(mesh.in_band, matrices.ravel(), (2 * _DEGREE + 1) * mesh.size)
    loads = np.array([np.bincount(mesh.unknown.ravel(), (mass * f).ravel()) for f in source])
    low, high = A * np.exp(mesh.edges[[0, -1]]) - B * step.spot
    loads[:, 0], loads[:, -1] = (0, -low), (high, 0)
    values = solve_banded((_DEGREE, _DEGREE), band.reshape(-1, mesh.size), loads.T).T
    values = values[:, mesh.unknown]
    slopes = values @ _DERIVATIVE.T / mesh.half
    curvatures = (b1 * slopes + b0 * values - source) / v
    return Curve(mesh.strikes, values, mesh.interpolant(np.r_[values, slopes, curvatures]), A, B)
