"""The shapes that the error of a second-order finite-difference scheme takes.

On even and stretched grids, in strike or in log-strike, a sum of these five left 1% to 8% of it.
Linear interpolation of the results adds an erratic error, which they do not follow.

The spectral elements cannot stand in: they err by only 1e-9, and a grid's error is what is wanted.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded

from glvg_ref.solvers.doubles.elements import Array
from glvg_ref.validation.scheme import Prices, Scheme

_INTERVALS = 2_000  # fine enough for the h² term to be the whole error, at a week or more
_REACH = 5  # in log-strike, as a careful program would take it
_STRETCH = 0.1  # the width of a sinh grid's dense middle, in log-strike
_KINK = 1e-4  # of the spot, added to the payoff there: what a grid that misses the kink does


def grid_errors(scheme: Scheme, prices: Prices) -> list[Array]:
    """Each shape, as small changes in these prices."""
    even = np.linspace(-_REACH, _REACH, 2 * _INTERVALS + 1)
    stretched = _STRETCH * np.sinh(even / _REACH * np.arcsinh(_REACH / _STRETCH))

    def solved(nodes: Array, in_log: bool, kink: float = 0) -> Array:
        return _central_differences(scheme, prices, nodes, in_log, kink)

    grids = (even, True), (even, False), (stretched[::2], True)
    return [
        *(solved(nodes[::2], in_log) - solved(nodes, in_log) for nodes, in_log in grids),
        solved(even, True, _KINK) - solved(even, True),
        (_REACH / _INTERVALS * prices.strike) ** 2 * prices.density * prices.A,  # interpolation's
    ]


def _central_differences(
    scheme: Scheme, at: Prices, nodes: Array, in_log: bool, kink: float
) -> Array:
    """The puts, on these nodes in log(K / S), with differences in log-strike or in strike."""
    spot, found, puts = scheme.slices[0].spot, np.empty(len(at.strike)), dict[object, Array]()
    low, high = np.clip(scheme.boundaries - np.log(spot), -_REACH, _REACH)
    nodes = nodes * np.where(nodes < 0, -low, high) / _REACH
    K = spot * np.exp(nodes)
    gaps = np.diff(nodes if in_log else K)
    before, after, inner = gaps[:-1], gaps[1:], K[1:-1]
    for maturity in np.unique(at.maturity):
        put, A, B = np.maximum(K - spot, 0), 1.0, 1.0
        put[len(K) // 2] += kink * spot
        path = scheme.path_to(maturity)
        for step in path.steps:
            p, b0, b1, variance, _ = step.equation()
            A, B = A / (b0 + b1), B / b0
            if step not in puts:
                v = p / 2 * variance(inner)
                diffusion, drift = (v, v + b1) if in_log else (v * inner**2, b1 * inner)
                below = (-2 * diffusion - drift * after) / (before * (before + after))
                above = (-2 * diffusion + drift * before) / (after * (before + after))
                band = np.r_[0, 0, above], np.r_[1, b0 - below - above, 1], np.r_[below, 0, 0]
                puts[step] = solve_banded((1, 1), band, np.r_[0, put[1:-1], A * K[-1] - B * spot])
            put = puts[step]
        rows = at.maturity == maturity
        wanted = np.log(at.strike[rows] / path.strike_unit / spot).clip(low, high)
        found[rows] = path.price_unit * CubicSpline(nodes, put)(wanted)
    return found
