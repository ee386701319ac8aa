"""The smallest change of vols that meets the margins, by a sequence of linear programmes.

Prices are linear in the change only to first order (the change is a price move over vega), so
each programme starts from the result of the last. A programme holds only the quotes near the
faults, so its cost does not grow with the rest of the table.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from glvg_ref.calibration.doubles import Flags, Floats, log_black
from glvg_ref.calibration.repair.margins import Constraints, Rows
from glvg_ref.calibration.repair.measures import RESOLUTION, Measures, SmileInDoubles
from glvg_ref.errors import PrecisionError

_UNIT = 1e-3  # of vol in the programmes, whose own tolerance of 1e-7 is absolute
_MAX_ROUNDS = 80  # a round may move a price by about an e-fold, so these cover 30 decades
_SETTLED = 0.02  # a step this small, beside the range in which vega is about constant
_TIE = 1e-6  # the share by which a later aim may spoil an earlier one: ten times the tolerance
_UNMOVED = 1e-12  # of vol: the rounding in a programme's solution
_SHORTFALL_COST = 1e4  # the cost of ten whole units of vol, so that meeting a margin comes first
# Where the default simplex method fails numerically, these often do not.
_ATTEMPTS = (("highs", True), ("highs-ipm", True), ("highs", False))  # method, and presolve


def least_moves(
    smiles: Sequence[SmileInDoubles], vols_before: Floats, on_round: Callable[[int, int], None]
) -> list[Floats]:
    """New vols for each smile. `vols_before` precede the first smile, at its moneyness.

    The aims, each among the optima of those before it: the least largest excess over bid and ask,
    the least sum of those, the least largest move, the least sum of moves.
    """
    measures = Measures(smiles, vols_before)
    constraints, quoted = Constraints(measures), measures.gather("quoted")
    # Far from the margins, first order misleads: it cannot see that a tiny price may grow by
    # decades. Flat smiles meet the margins, so then the way leads from them toward the quotes.
    vols = _descend(constraints, quoted, on_round, give_up=True)
    if vols is None:
        vols = _descend(constraints, _flat_smiles(smiles, vols_before), on_round, give_up=False)
    assert vols is not None
    return measures.split(np.where(np.abs(vols - quoted) < _UNMOVED, quoted, vols))


def _descend(
    constraints: Constraints, vols: Floats, on_round: Callable[[int, int], None], give_up: bool
) -> Floats | None:
    """Rounds from `vols`. With `give_up`, None as soon as a round cannot meet the margins."""
    quoted, low, high, no_vol, maturity, moneyness = map(
        constraints.measures.gather, ("quoted", "low", "high", "no_vol", "maturity", "moneyness")
    )
    last, trust = np.zeros(len(vols)), np.ones(len(vols))
    settled, best = np.array_equal(vols, quoted), None
    for done in range(_MAX_ROUNDS):
        on_round(done, _MAX_ROUNDS)
        rows = constraints.at(vols)
        unmet = rows.slack < -rows.tolerance
        if not unmet.any():
            best = vols
            if settled:
                break
        # The trust region: about the change that moves a price by its own size.
        radius = np.minimum(1.5 * log_black(maturity, moneyness, vols)[1], vols / 2)
        moved, reach = vols - quoted, trust * radius
        from_quotes = rows._replace(slack=rows.slack - rows.matrix @ moved)
        ranges = _Ranges(moved - reach, moved + reach, quoted - low, high - quoted, no_vol)
        moves = _near_faults(_Programme.solve, from_quotes, ranges, moved)
        if moves is None and give_up:
            return None
        if moves is None and best is not None and unmet.any():
            # The way led out of the margins: go back, and slow the vols that left them.
            vols, trust = best, np.where(unmet @ abs(rows.matrix) > 0, trust / 8, trust)
            continue
        if moves is None:
            moves = _near_faults(_Programme.approach, from_quotes, ranges, moved)
        if moves is None or not np.any(np.abs(step := moves - moved) > _UNMOVED):
            break
        # Halving the radius of a vol that turns back stops a cycle between equally good corners.
        trust = np.where(step * last < 0, trust / 2, np.minimum(1.2 * trust, 1))
        vols, last = quoted + moves, step
        settled = bool(np.all(np.abs(step) < _SETTLED * radius))
    return vols if best is None and not give_up else best


def _flat_smiles(smiles: Sequence[SmileInDoubles], vols_before: Floats) -> Floats:
    """One vol for each smile, near its quotes, with an ample forward variance."""
    total, parts = vols_before.max() ** 2 * smiles[0].start, []
    for smile in smiles:
        typical = float(np.median(smile.quoted)) ** 2
        least = typical * smile.step / 2 + 4 * smile.carry**2
        total = max(typical * smile.maturity, total + least)
        parts.append(np.full(len(smile.quoted), np.sqrt(total / smile.maturity)))
    return np.concatenate(parts)


class _Ranges(NamedTuple):
    """Each quote's `least` and `most` move in a round, and its spread `below` and `above` it."""

    least: Floats
    most: Floats
    below: Floats
    above: Floats
    no_vol: Flags


def _near_faults(
    solve: Callable[["_Programme"], Floats | None], rows: Rows, ranges: _Ranges, moved: Floats
) -> Floats | None:
    """What `solve` gives for all the rows, from programmes that hold as few of them as possible.

    The first holds the rows that are broken or have a `moved` quote, and their neighbours. If its
    optimum breaks no other row, that is the optimum for all. Otherwise the broken rows are added,
    with twice as many neighbours each time.
    """
    has_quote = rows.matrix.astype(bool)
    moves, held, depth = np.zeros(len(moved)), np.zeros(len(rows.slack), dtype=bool), 1
    quotes = moved != 0
    new = (rows.slack < -RESOLUTION) | has_quote @ quotes
    while new.any():
        for _ in range(depth):
            new |= has_quote @ (new @ has_quote)
        held |= new
        quotes |= held @ has_quote
        part = Rows(rows.matrix[held][:, quotes], rows.slack[held], rows.tolerance[held])
        found = solve(_Programme(part, _Ranges(*(field[quotes] for field in ranges))))
        if found is None:
            return None
        moves[quotes], depth = found, 2 * depth
        new = ~held & (rows.slack + rows.matrix @ moves < -RESOLUTION)
    return moves


class _Programme:
    """One round: the moves from the quotes, each within its range, that meet `rows`.

    A move is the sum of four variables that are not negative: up and down inside the spread, up
    and down beyond it. Each row also has a variable for its shortfall, normally held at zero.
    """

    def __init__(self, rows: Rows, ranges: _Ranges) -> None:
        least, most, below, above, no_vol = ranges
        count, shortfalls = len(least), len(rows.slack)
        one, none = sparse.eye_array(count, format="csr"), sparse.csr_array((count, count))
        rest = sparse.csr_array((count, shortfalls))
        self._moves = sparse.hstack([one, -one, one, -one, rest], "csr")
        self._sizes = abs(self._moves)
        self._excesses = sparse.hstack([none, none, one, one, rest], "csr")
        self._shortfalls = sparse.eye_array(shortfalls, 4 * count + shortfalls, k=4 * count)
        self._matrix = sparse.csr_array(-_UNIT * rows.matrix @ self._moves - self._shortfalls)
        self._limits = rows.slack
        self._counted = ~no_vol
        ups, downs = np.array([least, most]), np.array([-most, -least])
        parts = [np.clip(ups, 0, above), np.clip(downs, 0, below)]
        parts += [np.maximum(ups - above, 0), np.maximum(downs - below, 0)]
        self._bounds = np.hstack([*parts, np.zeros((2, shortfalls))]).T / _UNIT
        self._outside = slice(2 * count, 4 * count)

    def solve(self) -> Floats | None:
        """The best moves, or None if none meet the rows."""
        best = self._inside_spreads()
        if best is None and self._bounds[self._outside].any():
            best = self._in_turn(self._excesses, self._sizes[self._counted])
        return None if best is None else _UNIT * (self._moves @ best)

    def approach(self) -> Floats | None:
        """Moves toward margins that are beyond this round's trust region."""
        self._bounds[self._outside.stop :, 1] = np.inf
        costs = self._sizes.sum(axis=0) + _SHORTFALL_COST * self._shortfalls.sum(axis=0)
        best = _minimise(costs, self._matrix, self._limits, self._bounds)
        return None if best is None else _UNIT * (self._moves @ best)

    def _inside_spreads(self) -> Floats | None:
        saved = self._bounds.copy()
        if saved[self._outside, 0].any():
            return None
        self._bounds[self._outside] = 0
        best = self._in_turn(self._sizes[self._counted])
        self._bounds = saved
        return best

    def _in_turn(self, *measures: sparse.csr_array) -> Floats | None:
        """Minimise each measure's largest entry and then its sum, keeping what is already won."""
        matrix, limits, best = self._matrix, self._limits, None
        for measure in measures:
            count = measure.shape[0]
            found = _minimise(
                np.append(np.zeros(len(self._bounds)), 1),
                sparse.block_array([[matrix, None], [measure, -np.ones((count, 1))]]),
                np.append(limits, np.zeros(count)),
                np.vstack([self._bounds, [0, np.inf]]),
            )
            if found is None:
                break
            best = found[:-1]
            matrix = sparse.vstack([matrix, measure])
            limits = np.append(limits, np.full(count, (1 + _TIE) * found[-1]))
            costs = (self._sizes if measure is measures[-1] else measure).sum(axis=0)
            found = _minimise(costs, matrix, limits, self._bounds)
            if found is None:
                break
            best = found
            matrix = sparse.vstack([matrix, sparse.csr_array(costs[None, :])])
            limits = np.append(limits, (1 + _TIE) * (costs @ found))
        return best


def _minimise(
    costs: Floats, matrix: sparse.csr_array, limits: Floats, bounds: Floats
) -> Floats | None:
    """The optimum, or None if HiGHS proves that there is no feasible point."""
    for method, presolve in _ATTEMPTS:
        options = {"presolve": presolve}
        result = linprog(costs, matrix, limits, bounds=bounds, method=method, options=options)
        if result.success:
            return result.x
        if result.status == 2 and "infeasible" in result.message:  # 2 is also a refused model
            return None
    raise PrecisionError(f"repair: a linear programme failed numerically: {result.message}")
