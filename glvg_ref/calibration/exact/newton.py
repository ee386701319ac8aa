"""A root finder for systems in which equation i involves unknowns i - 1, i and i + 1 only.

Such a Jacobian takes three extra evaluations and a banded solve, so a step costs O(n).
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import gmpy2
from gmpy2 import mpfr

from glvg_ref.solvers.series.numbers import arithmetic, scaled

Vector: TypeAlias = list[mpfr]
System: TypeAlias = Callable[[Vector, int | None], Vector | None]
"""The residuals at a point, to so many bits or else in doubles; None where they cannot be had."""

_SEARCH_BITS = 48  # differences keep half of these, which is ample for a search's Jacobian
_DOUBLE_BITS = 44  # that a system keeps in doubles, before its loss
_MAX_DOUBLE_LOSS = 20  # any more leaves a Jacobian by differences in doubles hardly a digit
_FOUND_BITS = 10  # a Newton step this small ends the search: convergence is quadratic from there
# The search gives up when `_PATIENCE` steps cut the squared residual by less than `_LEAST_GAIN`:
# at that rate `_MAX_SEARCH_STEPS` would not even halve it.
_MAX_SEARCH_STEPS, _PATIENCE, _LEAST_GAIN = 400, 12, 0.02
# The unknowns are logarithms. The first step is about the error of the first guess, and the
# longest crosses their whole range in some thirty steps.
_FIRST_RADIUS, _MAX_RADIUS = 2, 32
_MAX_STALLS = 6  # each stall adds precision, the last 400 bits: rounding is then not the cause
_SPARE_BITS = 8  # so that a residual's last bits, which are rounding, steer no step


class Jacobian:
    """A tridiagonal Jacobian."""

    def __init__(self, columns: list[dict[int, mpfr]]) -> None:
        self._columns = columns

    def step(self, residuals: Vector, damping: mpfr | int = 0) -> Vector:
        """The δ that minimises |r + J δ|² + `damping` |δ|²: Newton's step if `damping` is 0."""
        columns, size = self._columns, len(self._columns)
        with arithmetic(2 * gmpy2.get_context().precision):  # JᵀJ squares the condition number
            rows = [
                [
                    sum(value * columns[k].get(i, 0) for i, value in columns[j].items())
                    for k in range(j, min(size, j + 3))
                ]
                for j in range(size)
            ]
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


class Outcome(NamedTuple):
    """Where the solver stopped. `jacobian` is None unless `point` is a root."""

    point: Vector
    residuals: Vector | None
    jacobian: Jacobian | None


def find_root(system: System, start: Vector, sure: int, goal: int, loss: int) -> Outcome:
    """A root, to about 2^-`goal` in each unknown, after a measured step under 2^-`sure`.

    The system loses about `loss` bits. The search is in doubles, unless they give out.
    """
    gave_out = loss > _MAX_DOUBLE_LOSS

    def watched(point: Vector, bits: int | None) -> Vector | None:
        nonlocal gave_out
        residuals = system(point, bits)
        gave_out |= residuals is None
        return residuals

    with arithmetic(goal + loss + _SEARCH_BITS):
        if not gave_out:
            found = _search(watched, start, None)
            if not (found.jacobian or gave_out) and _is_confirmed(system, found, loss):
                return found
            if found.jacobian:
                found = _polish(
                    system, _sharpen(system, found), _DOUBLE_BITS - loss, sure, goal, loss
                )
            if found.jacobian:
                return found
        found = _search(system, start, _SEARCH_BITS + loss)
        return _polish(system, found, 2 * _FOUND_BITS, sure, goal, loss)


def _is_confirmed(system: System, stalled: Outcome, loss: int) -> bool:
    """Whether a search in doubles stalled on residuals that are real, and not their own error."""
    exact = system(stalled.point, _SEARCH_BITS + loss)
    if exact is None or stalled.residuals is None:
        return False
    gaps = [a - b for a, b in zip(exact, stalled.residuals, strict=True)]
    return bool(_size(gaps) < _size(exact) * 2 ** (-_DOUBLE_BITS // 2))


def _sharpen(system: System, found: Outcome) -> Outcome:
    """Take a root in doubles as far as they go, with a Jacobian by central differences."""
    point, _, jacobian = found
    for last in (False, True):
        residuals = system(point, None)
        if residuals is None or jacobian is None:
            return Outcome(point, residuals, None)
        if last:
            jacobian = _differentiate(system, point, None, None, _DOUBLE_BITS // 3) or jacobian
        point = _moved(point, jacobian.step(residuals))
    return Outcome(point, residuals, jacobian)


def _search(system: System, point: Vector, bits: int | None) -> Outcome:
    """Levenberg and Marquardt's method in a trust region, at low precision."""
    residuals, radius = system(point, bits), mpfr(_FIRST_RADIUS)
    history: list[mpfr] = []
    least = damping = scaled(mpfr(1), -(bits or _DOUBLE_BITS))
    while residuals is not None and len(history) < _MAX_SEARCH_STEPS:
        history.append(_square(residuals))
        jacobian = _differentiate(
            system, point, residuals, bits, _SEARCH_BITS // 2 if bits else _DOUBLE_BITS // 2 - 4
        )
        if jacobian is None:
            break
        newton = jacobian.step(residuals)
        if _size(newton) < 2**-_FOUND_BITS:
            return Outcome(_moved(point, newton), residuals, jacobian)
        patience = _PATIENCE if radius < _MAX_RADIUS else 2  # less once it is running off
        if len(history) > patience and history[-1] > (1 - _LEAST_GAIN) * history[-1 - patience]:
            break
        while radius > 2**-_FOUND_BITS:
            step, damping = newton, max(least, damping / 4**4)  # four rises below the last
            while not _size(step) <= radius:
                step, damping = jacobian.step(residuals, damping), 4 * damping
            trial = system(_moved(point, step), bits)
            if trial is not None and _square(trial) < history[-1]:
                point, residuals = _moved(point, step), trial
                radius = min(max(radius, 2 * _size(step)), _MAX_RADIUS)
                break
            radius = _size(step) / 4
        else:
            break
    return Outcome(point, residuals, None)


def _polish(system: System, found: Outcome, known: int, sure: int, goal: int, loss: int) -> Outcome:
    """Newton's method with a precision that grows with the digits already right.

    `known` counts the right bits of the point and `gain` those that a step with the present
    Jacobian adds.
    """
    point, residuals, jacobian = found
    gain, stalls = known * 2 // 3, 0
    last = _FOUND_BITS - 1
    while jacobian and stalls < _MAX_STALLS:
        wanted = known + gain if known + 2 * gain >= goal else 2 * known + gain  # for a Jacobian
        bits = min(goal, wanted) + loss + _SPARE_BITS * (1 + 2 * stalls**2)
        residuals = system(point, bits)
        if residuals is None:
            break
        step = jacobian.step(residuals)
        if not _size(step) < 1:
            break
        known = min(-gmpy2.get_exp(_size(step)) if any(step) else bits, bits - loss - _SPARE_BITS)
        if (known >= sure and min(2 * known - last, known + gain) >= goal) or known >= goal:
            return Outcome(_moved(point, step), residuals, jacobian)
        stalls += known < last + 2
        if known < last + 2 or known + 2 * gain < goal:
            gain = min(known, (bits - loss) // 2)
            jacobian = (
                _differentiate(system, point, residuals, bits, (bits - loss) // 2) or jacobian
            )
            step = jacobian.step(residuals)
        point, last, known = _moved(point, step), known, max(known + gain, _FOUND_BITS)
    return Outcome(point, residuals, None)


def _differentiate(
    system: System, point: Vector, residuals: Vector | None, bits: int | None, nudge_bits: int
) -> Jacobian | None:
    """Nudge every third unknown at once: no equation feels two of them.

    The differences are forward from `residuals`, or central if there are none.
    """
    size, nudge = len(point), scaled(mpfr(1), -nudge_bits)
    columns: list[dict[int, mpfr]] = [{} for _ in point]
    for first in range(min(3, size)):
        shift = [nudge * (i % 3 == first) for i in range(size)]
        after = system(_moved(point, shift), bits)
        before = residuals or system(_moved(point, [-s for s in shift]), bits)
        if after is None or before is None:
            return None
        span = nudge if residuals else 2 * nudge
        for j in range(first, size, 3):
            rows = range(max(0, j - 1), min(size, j + 2))
            columns[j] = {i: (after[i] - before[i]) / span for i in rows}
    return Jacobian(columns)


def _moved(point: Vector, step: Vector) -> Vector:
    return [u + delta for u, delta in zip(point, step, strict=True)]


def _size(vector: Vector) -> mpfr:
    """The largest entry; infinite if one is not a number."""
    return max(abs(value) if gmpy2.is_finite(value) else gmpy2.inf() for value in vector)


def _square(vector: Vector) -> mpfr:
    return sum(value * value for value in vector)
