"""A root finder for systems in which equation i involves only the unknowns near i.

If those are i - 1, i and i + 1, a Jacobian takes three extra evaluations and a banded solve, so a
step costs O(n). A search finds the root roughly, and `refine` takes it to any precision.

The unknowns are logarithms. To know them "to n bits" is to know each within 2^-n. A system's
`loss` is an estimate of the bits that cancel in it: residuals computed with n + `loss` bits fix
the unknowns to n bits.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import gmpy2
from gmpy2 import mpfr

from glvg_ref.solvers.series.numbers import arithmetic, scaled

Vector: TypeAlias = list[mpfr]

# A forward difference over 2^-h, of values with n true bits, has a truncation error of 2^-h and a
# rounding error of 2^(h - n). They balance at h = n / 2, which leaves n / 2 true bits. A central
# difference has a truncation error of 2^-2h, so it balances at h = n / 3 and leaves 2n / 3.
_DOUBLE_BITS = 44  # of a double's 53: the collocation is right to 1e-13
_SEARCH_BITS = 48  # of a search that cannot use doubles; its Jacobian then has 24
_MAX_DOUBLE_LOSS = 20  # a Jacobian in doubles then keeps (44 - 20) / 2 = 12 bits, at best
_FOUND_BITS = 10  # a Newton step under 2^-10 ends the search, and squares the error to 2^-20
_SPARE_BITS = 8  # so that a residual's last bits, which are rounding, steer no step

# The search gives up when `_PATIENCE` steps cut the squared residual by less than `_LEAST_GAIN`:
# at that rate `_MAX_SEARCH_STEPS` would not even halve it.
_MAX_SEARCH_STEPS, _PATIENCE, _LEAST_GAIN = 400, 12, 0.02
# The first step is about the error of the first guess. The longest crosses the whole range of the
# unknowns in some thirty steps.
_FIRST_RADIUS, _MAX_RADIUS = 2, 32
# A refinement has stalled if a step does not even quarter the error. Mostly `loss` was too low, so
# each stall adds a machine word of precision. After six, rounding is not the cause.
_LEAST_STEP_BITS, _STALL_BITS, _MAX_STALLS = 2, 64, 6


class System(NamedTuple):
    """Equation i involves the unknowns from i - `reach` to i + `reach`.

    `residuals` are those at a point, to so many bits or else in doubles. They are None where they
    cannot be had, and infinite where the point is not allowed.
    """

    residuals: Callable[[Vector, int | None], Vector | None]
    reach: int


class Jacobian:
    """A banded Jacobian. Each column maps its rows to their entries."""

    def __init__(self, columns: list[dict[int, mpfr]], reach: int) -> None:
        self._columns = columns
        with arithmetic(2 * gmpy2.get_context().precision):  # JᵀJ squares the condition number
            self._normal = [
                [
                    sum(value * other.get(i, 0) for i, value in column.items())
                    for other in columns[j : j + 2 * reach + 1]
                ]
                for j, column in enumerate(columns)
            ]

    def step(self, residuals: Vector, damping: mpfr | int = 0) -> Vector:
        """The δ that minimises |r + J δ|² + `damping` |δ|²: Newton's step if `damping` is 0.

        It solves the normal equations (JᵀJ + `damping`) δ = -Jᵀr by Gaussian elimination. Their
        matrix is symmetric, so a row holds only the diagonal and the band to its right.
        """
        columns, size = self._columns, len(self._columns)
        with arithmetic(2 * gmpy2.get_context().precision):
            rows = [list(row) for row in self._normal]
            right = [-sum(value * residuals[i] for i, value in c.items()) for c in columns]
            for j, row in enumerate(rows):
                row[0] += damping
                for offset in range(1, len(row)):
                    factor = row[offset] / row[0]
                    right[j + offset] -= factor * right[j]
                    for k in range(offset, len(row)):
                        rows[j + offset][k - offset] -= factor * row[k]
            for j in reversed(range(size)):
                later = sum(value * right[j + k] for k, value in enumerate(rows[j]) if k)
                right[j] = (right[j] - later) / rows[j][0]
        return right


class Root(NamedTuple):
    """A root that is right to about `bits` bits, with a Jacobian that has `jacobian_bits`."""

    point: Vector
    bits: int
    jacobian: Jacobian
    jacobian_bits: int


class NoRoot(NamedTuple):
    """Where a search stopped. `residuals` is None if the system could not be evaluated there."""

    point: Vector
    residuals: Vector | None


def find_root(system: System, start: Vector, goal: int, loss: int) -> Root | NoRoot:
    """A root to `goal` bits. If that is no more than doubles hold, theirs may stand as it is.

    The search is in doubles first, unless they would lose too much.
    """
    with arithmetic(_SEARCH_BITS + loss + _SPARE_BITS):
        found = _search_in_doubles(system, start, loss) if loss <= _MAX_DOUBLE_LOSS else None
        if isinstance(found, NoRoot) or (found and goal <= _DOUBLE_BITS):
            return found
        if found and isinstance(root := refine(system, found, goal, loss), Root):
            return root
        found = _levenberg_marquardt(system, start, _SEARCH_BITS + loss, _SEARCH_BITS // 2)
    return refine(system, found, goal, loss) if isinstance(found, Root) else found


def refine(system: System, root: Root, goal: int, loss: int) -> Root | NoRoot:
    """The root to `goal` bits, by Newton's method.

    A step from a point with k true bits, by a Jacobian with j true bits, gives a point with k + j.
    So each step is computed to k + j bits, and only the last to all of them. The step's own size
    then measures k, and the rise in k since the step before measures j.
    """
    point, known, jacobian, gain = root
    known_before, stalls = None, 0
    while stalls < _MAX_STALLS:
        # A new Jacobian costs two evaluations, so the old one stays if four steps will do. A new
        # one can be as true as the point, to k bits, if the residuals have 2k.
        renew = known_before is not None and known + 4 * gain < goal
        wanted = min(goal, known + gain + (known if renew else 0))
        bits = wanted + loss + _SPARE_BITS + stalls * _STALL_BITS
        with arithmetic(bits):
            residuals = system.residuals(point, bits)
            if residuals is None or not _size(step := jacobian.step(residuals)) < 1:
                break
            known = min(-gmpy2.get_exp(_size(step)), wanted) if any(step) else wanted
            if known_before is not None:
                gain = known - known_before
            if known == goal or (known_before is not None and known + gain >= goal):
                return Root(_moved(point, step), goal, jacobian, max(gain, _FOUND_BITS))
            if gain < _LEAST_STEP_BITS:
                renew, stalls, gain = True, stalls + 1, _FOUND_BITS
            nudge_bits = (bits - loss) // 2
            if renew and (fresh := _differentiate(system, point, residuals, bits, nudge_bits)):
                jacobian, gain = fresh, max(min(known, nudge_bits), _FOUND_BITS)
                step = jacobian.step(residuals)
            point = _moved(point, step)
        known_before, known = known, min(known + gain, wanted)
    return NoRoot(point, residuals)


def agree(first: Vector, second: Vector, tolerance: float) -> bool:
    """Whether two vectors differ by less than `tolerance` times the largest entry."""
    differences = [a - b for a, b in zip(first, second, strict=True)]
    return bool(_size(differences) < tolerance * _size(second))


def _search_in_doubles(system: System, start: Vector, loss: int) -> Root | NoRoot | None:
    """The outcome in doubles, or None if they cannot be trusted with it."""
    evaluated = []

    def watched(point: Vector, bits: int | None) -> Vector | None:
        evaluated.append(system.residuals(point, bits))
        return evaluated[-1]

    outcome = _levenberg_marquardt(
        System(watched, system.reach), start, None, (_DOUBLE_BITS - loss) // 2
    )
    if isinstance(outcome, Root):
        return _refine_in_doubles(system, outcome, loss)
    if outcome.residuals is None or None in evaluated:  # the root may lie where doubles fail
        return None
    # The search may have stopped on the doubles' own error, and not on a true residual.
    true = system.residuals(outcome.point, _SEARCH_BITS + loss)
    return outcome if true and agree(outcome.residuals, true, 2 ** -(_DOUBLE_BITS / 2)) else None


def _refine_in_doubles(system: System, root: Root, loss: int) -> Root | None:
    """Two more steps, the second with central differences, give all that doubles can."""
    if (residuals := system.residuals(root.point, None)) is None:
        return None
    point = _moved(root.point, root.jacobian.step(residuals))
    residuals = system.residuals(point, None)
    jacobian = _differentiate(system, point, None, None, _DOUBLE_BITS // 3)
    if residuals is None or jacobian is None:
        return None
    point = _moved(point, jacobian.step(residuals))
    return Root(point, _DOUBLE_BITS - loss, jacobian, 2 * _DOUBLE_BITS // 3)


def _levenberg_marquardt(
    system: System, point: Vector, bits: int | None, nudge_bits: int
) -> Root | NoRoot:
    """Damped Newton steps in a trust region, each of which lowers the sum of squared residuals."""
    residuals, radius = system.residuals(point, bits), mpfr(_FIRST_RADIUS)
    squares: list[mpfr] = []
    least_damping = damping = scaled(mpfr(1), -(bits or _DOUBLE_BITS))
    while residuals is not None and len(squares) < _MAX_SEARCH_STEPS:
        squares.append(_square(residuals))
        jacobian = _differentiate(system, point, residuals, bits, nudge_bits)
        if jacobian is None:
            break
        newton = jacobian.step(residuals)
        if _size(newton) < 2**-_FOUND_BITS:
            return Root(_moved(point, newton), 2 * _FOUND_BITS, jacobian, _FOUND_BITS)
        patience = _PATIENCE if radius < _MAX_RADIUS else 2  # less once the unknowns run away
        if len(squares) > patience and squares[-1] > (1 - _LEAST_GAIN) * squares[-1 - patience]:
            break
        while radius > 2**-_FOUND_BITS:
            # Damping rises fourfold until the step is inside the radius. It starts four such
            # rises below its last value.
            step, damping = newton, max(least_damping, damping / 4**4)
            while not _size(step) <= radius:
                step, damping = jacobian.step(residuals, damping), 4 * damping
            trial = system.residuals(_moved(point, step), bits)
            if trial is not None and _square(trial) < squares[-1]:
                point, residuals = _moved(point, step), trial
                radius = min(max(radius, 2 * _size(step)), _MAX_RADIUS)
                break
            radius = _size(step) / 4
        else:
            break
    return NoRoot(point, residuals)


def _differentiate(
    system: System, point: Vector, residuals: Vector | None, bits: int | None, nudge_bits: int
) -> Jacobian | None:
    """Nudge many unknowns at once, so far apart that no equation feels two of them.

    The differences are forward from `residuals`, or central if there are none.
    """
    size, nudge = len(point), scaled(mpfr(1), -nudge_bits)
    columns: list[dict[int, mpfr]] = [{} for _ in point]
    reach, width = system.reach, 2 * system.reach + 1
    for first in range(min(width, size)):
        shift = [nudge * (i % width == first) for i in range(size)]
        after = system.residuals(_moved(point, shift), bits)
        before = residuals or system.residuals(_moved(point, [-s for s in shift]), bits)
        if after is None or before is None or _size(after + before) == gmpy2.inf():
            return None
        span = nudge if residuals else 2 * nudge
        for j in range(first, size, width):
            rows = range(max(0, j - reach), min(size, j + reach + 1))
            columns[j] = {i: (after[i] - before[i]) / span for i in rows}
    return Jacobian(columns, reach)


def _moved(point: Vector, step: Vector) -> Vector:
    return [u + delta for u, delta in zip(point, step, strict=True)]


def _size(vector: Vector) -> mpfr:
    """The largest entry; infinite if one is not a number."""
    return max(abs(value) if gmpy2.is_finite(value) else gmpy2.inf() for value in vector)


def _square(vector: Vector) -> mpfr:
    return sum(value * value for value in vector)
