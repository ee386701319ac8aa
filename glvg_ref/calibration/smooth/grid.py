"""The model by finite differences in doubles, with its derivatives in the knots' variances.

One grid serves all maturities. It only guides the search: no reported number comes from it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgttrf, dgttrs

from glvg_ref.calibration.doubles import Floats
from glvg_ref.calibration.settings import Settings
from glvg_ref.model.clock import Terms
from glvg_ref.model.pieces import in_log_strike, line_power

_HALF_NODES = 1000  # on each side of the spot; vols then err by about 1e-5 of themselves
_TINY = 1e-300  # stands in for a price that underflows, so that it has a logarithm


def grid(deviations: Sequence[float], farthest: float) -> Floats:
    """Nodes x for smiles with these σ √T, whose strikes have |log x| up to `farthest`.

    They are even in log x across the narrowest smile, and ever wider beyond.
    """
    width = max(min(deviations) / 2, 1e-6)  # any less, and rounding swamps the second differences
    reach = farthest + 5 + 3 * max(deviations)  # an end's error falls at least like e^-distance
    ends = np.arcsinh(reach / width)
    return np.exp(width * np.sinh(ends * np.arange(-_HALF_NODES, _HALF_NODES + 1) / _HALF_NODES))


def payoff(x: Floats) -> Floats:
    """The put and the call at maturity zero, a column each."""
    return np.maximum(np.column_stack([x - 1, 1 - x]), 0)


class Solution(NamedTuple):
    """Put and call at the nodes for some variances, and the factors of their matrix."""

    variances: Floats
    prices: Floats
    factors: tuple[np.ndarray, ...]


class GridStep:
    """-v x² P'' + b1 x P' + b0 P = `previous`, with σ² given at `knots`, priced at `quoted`.

    The differences are in x, so they are exact for put-call parity. Put and call are each solved
    from their own positive source, so that the tiny one keeps its digits.
    """

    def __init__(
        self,
        x: Floats,
        previous: Floats,
        terms: Terms[float],
        settings: Settings,
        knots: Floats,
        quoted: Floats,
    ) -> None:
        self._terms, self._source = terms, previous.copy()
        self._source[[0, -1]] = [0, terms.B - terms.A * x[0]], [terms.A * x[-1] - terms.B, 0]
        inner = x[1:-1]
        below, above = 1 - x[:-2] / inner, x[2:] / inner - 1
        # The weights of the two neighbours in x² P'' and in x P'.
        self._second = 2 / np.array([below, above]) / (below + above)
        self._first = np.array([-above / below, below / above]) / (below + above)
        self._least_v = abs(terms.b1) * np.maximum(below, above) / 2  # less would oscillate
        self._is_call = terms.A * inner > terms.B

        variable = np.log if in_log_strike(settings.shape) else np.asarray
        hats = [np.interp(variable(inner), variable(knots), unit) for unit in np.eye(len(knots))]
        self._hats, self._power = np.array(hats).T, line_power(settings.shape)
        self._wings = float(settings.left_slope) * np.minimum(np.log(inner / knots[0]), 0)
        self._wings += float(settings.right_slope) * np.maximum(np.log(inner / knots[-1]), 0)

        left = np.searchsorted(x, quoted) - 1
        share = (quoted - x[left]) / (x[left + 1] - x[left])
        self._nodes, self._shares = np.array([left, left + 1]), np.array([1 - share, share])
        self._columns = (terms.A * quoted > terms.B).astype(int)

    def solve(self, variances: Floats) -> Solution:
        terms = self._terms
        variance = (self._hats @ variances ** (1 / self._power)) ** self._power + self._wings
        v = np.maximum(terms.p / 2 * variance, self._least_v)
        lower, upper = terms.b1 * self._first - v * self._second
        # The transpose is dominant by columns, so LAPACK swaps no rows and nothing cancels.
        *factors, _ = dgttrf(
            np.r_[0, upper], np.r_[1, terms.b0 - lower - upper, 1], np.r_[lower, 0]
        )
        return Solution(variances, dgttrs(*factors, self._source, trans="T")[0], tuple(factors))

    def log_values(self, solution: Solution) -> Floats:
        """The logarithm of each quoted out-of-the-money price, over discount · forward."""
        return (self._shares * np.log(self._around_quotes(solution) / self._terms.B)).sum(axis=0)

    def jacobian(self, solution: Solution) -> Floats:
        """The derivatives of `log_values` in each log variance u.

        ∂P/∂u solves the same equation, with the source (∂v/∂u) x² P''.
        """
        prices = solution.prices
        gaps = np.array([prices[:-2] - prices[1:-1], prices[2:] - prices[1:-1]])
        curvature = (self._second * np.where(self._is_call, gaps[..., 1], gaps[..., 0])).sum(axis=0)
        roots = solution.variances ** (1 / self._power)
        weight = self._terms.p / 2 * curvature * (self._hats @ roots) ** (self._power - 1)
        sources = np.zeros((len(prices), len(roots)), order="F")
        sources[1:-1] = weight[:, None] * self._hats
        changes = dgttrs(*solution.factors, sources, trans="T", overwrite_b=True)[0][self._nodes]
        return ((self._shares / self._around_quotes(solution))[..., None] * changes).sum(
            axis=0
        ) * roots

    def _around_quotes(self, solution: Solution) -> Floats:
        return np.maximum(solution.prices[self._nodes, self._columns], _TINY)
