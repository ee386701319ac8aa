"""The smallest change of vols that meets the margins, by a sequence of linear programmes.

Prices are linear in the change only to first order (the change is a price move over vega), so
each programme starts from the result of the last.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from glvg_ref.calibration.margins import Constraints, Floats, Rows, Strip, log_black

_UNIT = 1e-3  # of vol in the programmes, whose own tolerance of 1e-7 is absolute
_MAX_ROUNDS = 80
_SETTLED = 0.02  # a step this small, beside the range in which vega is about constant
_TIE = 1e-6  # the share by which a later aim may spoil an earlier one
_UNMOVED = 1e-12
_SHORTFALL_COST = 1e4


def least_moves(strips: Sequence[Strip], floor: Floats) -> list[Floats]:
    """New vols for each strip. `floor` holds the vols before the first strip, at its moneyness.

    The aims, each among the optima of those before it: the least largest excess over bid and ask,
    the least sum of those, the least largest move, the least sum of moves.
    """
    constraints = Constraints(strips, floor)
    quoted, low, high, free, maturity, moneyness = map(
        constraints.gather, ("quoted", "low", "high", "free", "maturity", "moneyness")
    )
    vols, last, caution = quoted.copy(), np.zeros(len(quoted)), np.ones(len(quoted))
    settled = True
    for _ in range(_MAX_ROUNDS):
        rows = constraints.at(vols)
        if settled and np.all(rows.room >= -rows.tolerance):
            break
        reach = np.minimum(1.5 * log_black(maturity, moneyness, vols)[1], vols / 2)
        step = _Programme(rows, vols, quoted, low, high, free, caution * reach).solve()
        if step is None or not step.any():
            break
        # Halving the reach of a vol that turns back stops a cycle between equally good corners.
        caution = np.where(step * last < 0, caution / 2, np.minimum(1.2 * caution, 1))
        vols, last = vols + step, step
        settled = bool(np.all(np.abs(step) < _SETTLED * reach))
    return constraints.split(np.where(np.abs(vols - quoted) < _UNMOVED, quoted, vols))


class _Programme:
    """One round. Its variables are, in order: each vol's step, the size of its whole move, its
    excess over bid and ask, the largest move, the largest excess, and each row's shortfall."""

    def __init__(
        self,
        rows: Rows,
        vols: Floats,
        quoted: Floats,
        low: Floats,
        high: Floats,
        free: np.ndarray,
        reach: Floats,
    ) -> None:
        count, shortfalls = len(vols), len(rows.room)
        self._steps, self._moves, self._excesses, self._tops, self._shortfalls = np.split(
            np.arange(3 * count + 2 + shortfalls), np.cumsum([count, count, count, 2])
        )
        one, ones = sparse.eye_array(count, format="csr"), sparse.csr_array(np.ones((count, 1)))
        bid, ask, tied = np.isfinite(low), np.isfinite(high), ~free
        spread = bid | ask
        self._has_spreads = bool(spread.any())
        self._matrix = sparse.block_array(
            [
                [-_UNIT * rows.matrix, None, None, None, None, -sparse.eye_array(shortfalls)],
                [one, -one, None, None, None, None],
                [-one, -one, None, None, None, None],
                [one[ask], None, -one[ask], None, None, None],
                [-one[bid], None, -one[bid], None, None, None],
                [None, one[tied], None, -ones[tied], None, None],
                [None, None, one[spread], None, -ones[spread], None],
            ],
            format="csr",
        )
        gaps = np.concatenate([quoted - vols, vols - quoted, (high - vols)[ask], (vols - low)[bid]])
        self._limits = np.concatenate([rows.room, gaps / _UNIT, np.zeros(sum(tied) + sum(spread))])
        self._bounds = np.tile([0, np.inf], (self._matrix.shape[1], 1))
        self._bounds[self._steps] = np.outer(reach / _UNIT, [-1, 1])
        self._bounds[self._shortfalls, 1] = 0

    def solve(self) -> Floats | None:
        """The best step; if the margins are beyond this round's reach, a step toward them."""
        largest_move, largest_excess = self._tops[:1], self._tops[1:]
        aims = [largest_excess, self._excesses] * self._has_spreads + [largest_move, self._moves]
        best = None
        for aim in aims:
            costs = self._costs(aim)
            found = self._minimise(costs)
            if found is None:
                break
            best = found
            self._matrix = sparse.vstack([self._matrix, sparse.csr_array(costs[None, :])], "csr")
            self._limits = np.append(self._limits, (1 + _TIE) * (costs @ found))
        if best is None:
            self._bounds[self._shortfalls, 1] = np.inf
            best = self._minimise(
                self._costs(self._moves) + _SHORTFALL_COST * self._costs(self._shortfalls)
            )
        return None if best is None else best[self._steps] * _UNIT

    def _costs(self, variables: np.ndarray) -> Floats:
        costs = np.zeros(len(self._bounds))
        costs[variables] = 1
        return costs

    def _minimise(self, costs: Floats) -> Floats | None:
        result = linprog(costs, A_ub=self._matrix, b_ub=self._limits, bounds=self._bounds)
        return result.x if result.success else None
