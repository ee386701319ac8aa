"""Polynomial interpolation at Chebyshev's extreme points, on [-1, 1]."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

from flint import arb, arb_mat, arb_poly, ctx, fmpq, fmpz_poly


class Grid:
    """The `degree` + 1 nodes in rising order, with the matrices that act on values there."""

    def __init__(self, degree: int) -> None:
        self.degree = degree
        self._cosines = [arb.cos_pi_fmpq(fmpq(k, degree)).mid() for k in range(2 * degree)]
        self.nodes = self._cosines[degree::-1]

    def points(self, start: arb, end: arb) -> list[arb]:
        """The nodes, mapped so that they run from exactly `start` to exactly `end`."""
        centre, half = (start + end) / 2, (end - start) / 2
        return [start, *((centre + half * t).mid() for t in self.nodes[1:-1]), end]

    def fit(self, values: Sequence[arb]) -> "ChebyshevSeries":
        """The polynomial through `values`."""
        return ChebyshevSeries(self, (self._analysis * column(values)).mid())

    @cached_property
    def derivative(self) -> arb_mat:
        """The matrix that takes a polynomial's values to those of its derivative."""
        n, t = self.degree, self.nodes
        weights = [(-1) ** i * (2 if i in (0, n) else 1) for i in range(n + 1)]
        rows = [
            [weights[i] / (weights[j] * (t[i] - t[j])) if i != j else arb(0) for j in range(n + 1)]
            for i in range(n + 1)
        ]
        for i, row in enumerate(rows):
            row[i] = -sum(row)
        return arb_mat(rows).mid()

    @cached_property
    def monomials(self) -> arb_mat:
        """Column k holds the coefficients of the Chebyshev polynomial T_k."""
        n = self.degree
        rows = [fmpz_poly.chebyshev_t(k).coeffs() + [0] * (n - k) for k in range(n + 1)]
        return arb_mat(rows).transpose()

    @cached_property
    def _analysis(self) -> arb_mat:
        n = self.degree
        scaled = {share: [2 * c / (n * share) for c in self._cosines] for share in (1, 2, 4)}
        ends = [2, *[1] * (n - 1), 2]
        return arb_mat(
            [
                [scaled[ends[k] * ends[i]][k * (n - i) % (2 * n)] for i in range(n + 1)]
                for k in range(n + 1)
            ]
        ).mid()


class ChebyshevSeries:
    """A polynomial, held by its Chebyshev coefficients."""

    def __init__(self, grid: Grid, coefficients: arb_mat) -> None:
        self._grid = grid
        self._coefficients = coefficients

    def tail(self, degree: int | None = None) -> arb:
        """The size of three coefficients up to `degree`: about the error of stopping there."""
        last = self._grid.degree if degree is None else degree
        return sum((abs(self._coefficients[last - k, 0]) for k in range(3)), arb(0)).mid()

    @cached_property
    def polynomial(self) -> arb_poly:
        """In powers of t. That loses nothing while the coefficients fall faster than 2.42^-k."""
        return arb_poly((self._grid.monomials * self._coefficients).mid().entries())


def grid(degree: int) -> Grid:
    """The grid of this degree, for use at the working precision."""
    return _cached_grid(degree, ctx.prec)


def column(values: Sequence[arb]) -> arb_mat:
    """The centres of `values` as a column."""
    return arb_mat(len(values), 1, values).mid()


def values_at(polynomial: arb_poly, points: Sequence[arb]) -> list[arb]:
    """By Horner's rule."""
    return [value.mid() for value in polynomial.evaluate(points, algorithm="iter")]


@lru_cache(maxsize=32)
def _cached_grid(degree: int, bits: int) -> Grid:
    return Grid(degree)
