"""One step in doubles, by spectral elements in χ = log K: nine digits or more in a millisecond.

It asks of σ² only its values. They may jump where two elements meet.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg.lapack import dgbtrf, dgbtrs

Array: TypeAlias = np.ndarray

FAILURES = ValueError, IndexError, ArithmeticError
"""What a model raises that has no solution, or that doubles cannot hold."""

_MAX_GROWTH = 2.5  # e-folds of a solution in one element, which degree 10 follows to 1e-11
_MAX_NEW_ELEMENTS = 1_000  # past this a solve is not quick, so the model is left unresolved
_LEAST_WIDTH = 1e-9  # a narrower element's nodes are mostly rounding
_INSIDE = 1 - 1e-10  # keeps an element's end nodes on their own side of a jump in σ²


class Equation(NamedTuple):
    """-v K² P'' + b1 K P' + b0 P = source, where v = p `variance`(K) / 2."""

    p: float
    b0: float
    b1: float
    variance: Callable[[Array], Array]
    convexity: float = 1  # the weight of -P_χ in K² P'' = P_χχ - P_χ


def refined(equations: Sequence[Equation], breaks: Array, wanted: Array, margin: float) -> Array:
    """The edges of elements that resolve every equation. All arguments and edges are in χ.

    `breaks` are where a solution is not smooth, in rising order. Elements are halved, except
    those far from the `wanted` strikes. The ends lie `margin` past all of these, and their effect
    falls at least like e^-`margin`.
    """
    low, high = min(breaks[0], wanted.min()) - margin, max(breaks[-1], wanted.max()) + margin
    return halved(equations, np.r_[low, breaks, high], wanted)


def halved(equations: Sequence[Equation], edges: Array, wanted: Array, ratio: float = 2) -> Array:
    """`edges`, with elements halved until they resolve every equation at the `wanted` χ.

    Within an element, σ² may change by the factor `ratio`. The less it does, the further off are
    its zeros, where the solution is singular.
    """
    first, last, most = wanted.min(), wanted.max(), len(edges) + _MAX_NEW_ELEMENTS
    while len(edges) < most:
        width, middle = np.diff(edges), (edges[:-1] + edges[1:]) / 2
        samples = np.exp(middle + np.outer(np.linspace(-_INSIDE, _INSIDE, 5), width / 2))
        distance = np.maximum(first - edges[1:], edges[:-1] - last)
        matters = width > np.minimum(distance / 2, _MAX_GROWTH)
        wide = np.zeros(len(width), bool)
        for p, b0, b1, variance, _ in equations:
            v = p / 2 * variance(samples)
            low, high = v.min(axis=0), v.max(axis=0)
            rate = np.sqrt(b0 / low) + abs(b1) / low + 1
            wide |= matters & (width * rate > _MAX_GROWTH)
            wide |= high > ratio * low
        wide &= width > _LEAST_WIDTH
        if not wide.any():
            break
        edges = np.union1d(edges, middle[wide])
    return edges


@cache
def _lobatto(degree: int) -> tuple[Array, Array, Array, Array]:
    """Gauss-Lobatto nodes and weights; the matrices from values to a series, and to slopes."""
    polynomial = legendre.Legendre.basis(degree)
    nodes = np.r_[-1, polynomial.deriv().roots(), 1]
    weights = 2 / (degree * (degree + 1) * polynomial(nodes) ** 2)
    to_series = np.linalg.inv(legendre.legvander(nodes, degree))
    derivative = legendre.legvander(nodes, degree - 1) @ legendre.legder(to_series)
    return nodes, weights, to_series, derivative


class Mesh:
    """Elements between `edges`, each with a polynomial. Arrays are by element, then by node."""

    def __init__(self, edges: Sequence[float] | Array, degree: int) -> None:
        self.edges, self.degree = np.array(edges), degree
        nodes, self.weights, self._to_series, self.derivative = _lobatto(degree)
        self.half = np.diff(self.edges)[:, None] / 2
        self.middle = self.edges[:-1, None] + self.half
        self.strikes = np.exp(self.middle + self.half * nodes)
        self.inner_strikes = np.exp(self.middle + self.half * nodes * _INSIDE)
        stiffness = self.derivative.T @ (self.weights[:, None] * self.derivative)
        self.stiffness = stiffness / self.half[:, :, None]
        # Two elements share the unknown at their common edge.
        self.unknown = degree * np.arange(len(self.half))[:, None] + np.arange(degree + 1)
        self.size = degree * len(self.half) + 1
        # Where LAPACK keeps each entry of a band matrix. It needs `degree` spare rows on top.
        row, column = self.unknown[:, :, None], self.unknown[:, None, :]
        self.in_band = ((3 * degree + 1) * column + 2 * degree + row - column).ravel()

    def sampler(self, strikes: Any) -> Callable[[Array], Array]:
        """The map from a stack of functions at the nodes to their values at these strikes."""
        element, weights = self._stencils(strikes)
        return lambda values: np.einsum("k...n,...n->k...", values[:, element], weights)

    def spread(self, strikes: Array, amounts: Array) -> Array:
        """The transpose of `sampler`: each strike's amount, shared among its element's nodes."""
        (element, weights), found = self._stencils(strikes), np.zeros(self.strikes.shape)
        np.add.at(found, element, amounts[..., None] * weights)
        return found

    def _stencils(self, strikes: Any) -> tuple[Array, Array]:
        """Each strike's element, and the weights of that element's nodes in a value there."""
        chi = np.clip(np.log(strikes), self.edges[0], self.edges[-1])
        element = np.searchsorted(self.edges[1:-1], chi)
        t = (chi - self.middle[element, 0]) / self.half[element, 0]
        return element, legendre.legvander(t, self.degree) @ self._to_series

    def onto(self, other: "Mesh", values: Array) -> Array:
        """A stack of functions, at the nodes of a mesh that has all of our edges and more."""
        parent = np.searchsorted(self.edges[1:-1], other.middle[:, 0])
        found, split = values[:, parent], (other.half != self.half[parent])[:, 0]
        parent, nodes = parent[split], _lobatto(other.degree)[0]
        offsets = other.middle[split] - self.middle[parent] + other.half[split] * nodes
        weights = legendre.legvander(offsets / self.half[parent], self.degree) @ self._to_series
        found[:, split] = np.einsum("ken,emn->kem", values[:, parent], weights)
        return found


_kept_sampler = lru_cache(64)(Mesh.sampler)  # a search asks many curves for the same strikes


@dataclass(frozen=True, eq=False)
class Curve:
    """One maturity at the nodes. Each array holds the put, and then the call."""

    mesh: Mesh
    values: Array
    slopes: Array  # K P'
    curvatures: Array  # K² P''
    A: float
    B: float

    def at(self, strikes: Any) -> Array:
        """The two values, the two slopes and the two curvatures."""
        stack = np.concatenate([self.values, self.slopes, self.curvatures])
        return _kept_sampler(self.mesh, tuple(strikes))(stack)


def payoff(mesh: Mesh, spot: float) -> Curve:
    """The curve of today. The spot must be an edge, and the kink there is not in `curvatures`."""
    gains = np.array([mesh.strikes - spot, spot - mesh.strikes])
    slopes = np.where(gains > 0, [mesh.strikes, -mesh.strikes], 0)
    return Curve(mesh, np.maximum(gains, 0), slopes, np.zeros_like(gains), 1, 1)


class Operator:
    """-P_χχ + (1 + b1 / v) P_χ + b0 P / v on a mesh, in weak form, factorised once."""

    def __init__(self, mesh: Mesh, equation: Equation) -> None:
        self.mesh, self.equation, degree = mesh, equation, mesh.degree
        p, b0, b1, variance, convexity = equation
        v = self.v = p / 2 * variance(mesh.inner_strikes)
        if not np.all(v > 0):
            raise ArithmeticError("the local variance is not positive")
        self._mass = mesh.half * mesh.weights / v
        drift = mesh.weights * (convexity + b1 / v)
        matrices = mesh.stiffness + drift[:, :, None] * mesh.derivative
        nodes = np.arange(degree + 1)
        matrices[:, nodes, nodes] += b0 * self._mass
        matrices[0, 0], matrices[-1, -1] = nodes == 0, nodes == degree  # P is given at both ends
        band = np.bincount(mesh.in_band, matrices.ravel(), (3 * degree + 1) * mesh.size)
        band = band.reshape(mesh.size, -1).T
        self._factors, self._pivots, _ = dgbtrf(band, degree, degree, overwrite_ab=True)

    def solve(self, sources: Array, ends: Any = 0) -> Array:
        """A solution for each source, which takes its pair of `ends` at the mesh's ends."""
        degree, weighted = self.mesh.degree, self._mass * sources
        loads = np.zeros((len(sources), self.mesh.size))
        loads[:, :-1] = weighted[:, :, :-1].reshape(len(sources), -1)
        loads[:, degree::degree] += weighted[:, :, -1]  # a last node is the next element's first
        loads[:, [0, -1]] = ends
        found, _ = dgbtrs(self._factors, degree, degree, loads.T, self._pivots, overwrite_b=True)
        return found.T[:, self.mesh.unknown]

    def solve_transposed(self, weights: Array) -> Array:
        """The derivatives of Σ `weights` · solution in the source at each node."""
        mesh = self.mesh
        loads = np.bincount(mesh.unknown.ravel(), weights.ravel())
        found, _ = dgbtrs(self._factors, mesh.degree, mesh.degree, loads, self._pivots, trans=1)
        found[[0, -1]] = 0  # the ends are given, whatever the source
        return self._mass * found[mesh.unknown]

    def advance(self, previous: Curve, source: Array, spot: float) -> Curve:
        """The curve after `previous`. Put and call each have a source, so a tiny one keeps digits.

        Both take their intrinsic values at the mesh's ends.
        """
        mesh, (_, b0, b1, *_) = self.mesh, self.equation
        A, B = previous.A / (b0 + b1), previous.B / b0
        low, high = A * np.exp(mesh.edges[[0, -1]]) - B * spot
        values = self.solve(source, [(0, high), (-low, 0)])
        slopes = values @ mesh.derivative.T / mesh.half
        return Curve(mesh, values, slopes, (b1 * slopes + b0 * values - source) / self.v, A, B)
