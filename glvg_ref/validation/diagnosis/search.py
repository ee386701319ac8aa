"""The simplest one or two changes that reproduce the errors, if any do.

Each change is tried once, which gives its sensitivity. Least squares on those ranks the changes,
and the best are then fitted on the changed model itself.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.optimize import approx_fprime, least_squares

from glvg_ref.solvers.doubles.elements import Array
from glvg_ref.validation.diagnosis.changes import NUDGE, Change
from glvg_ref.validation.diagnosis.errors import Errors, Fault

# The most that a fit may leave, over the effect of its smaller fault. Where a planted fault was
# none of the changes, the best of them left 0.2 or more.
_UNEXPLAINED = 0.05
_UNEXPLAINED_IF_PASSING = 0.1  # the same, if the changed model would pass the check
_ABOVE_GRID = 0.3  # a fault below this share of a grid's error may be that grid's own quirk
_SIZE_COST = 3  # times closer that each fitted size must bring a fit, since it absorbs noise too
_FAULT_COST = 4  # the same, for a second fault
_RIVAL = 2  # another explanation within this factor of the best makes the best a guess
_EVIDENCE = 5  # matching digits for each fault, beyond the fitted sizes: no match by chance
_EXACT = 1e-6  # of the errors: the solver in doubles tells no closer fits apart
_ROUNDING = 1e-11  # of that solver, in the errors' unit
_FITTED = 8  # of each ranking; a large fault ranks below its neighbours, as the ranking is linear
_LARGEST_SIZE = 4  # to start a fit from: a variance 50 times ours
_JACOBIAN_STEP = 1e-6  # about the square root of the solver's rounding


class Fit(NamedTuple):
    """Faults, what they leave of the errors, and that as a share of the errors."""

    faults: tuple[Fault, ...]
    residual: Array
    unexplained: float

    @property
    def size_count(self) -> int:
        return sum(len(fault.sizes) for fault in self.faults)

    @property
    def causes(self) -> frozenset[tuple[str, str]]:
        """Fits with the same causes differ only in their details."""
        return frozenset((change.name, change.region) for change, _ in self.faults)

    @property
    def cost(self) -> float:
        return self.unexplained * _SIZE_COST**self.size_count * _FAULT_COST ** len(self.faults)


def explanations(
    errors: Errors, beyond: Errors | None, changes: list[Change], compounds: Sequence[Change] = ()
) -> list[Fit]:
    """The one fit that explains the errors; or none; or several that cannot be told apart.

    If none does, the search is made again on `beyond`, the errors without those of a grid.
    """
    found = _search(errors, changes, compounds)
    if beyond and len({fit.causes for fit in found}) != 1:
        return _search(beyond, changes, compounds) or found
    return found


def _search(errors: Errors, changes: Sequence[Change], compounds: Sequence[Change]) -> list[Fit]:
    effects = _effects(errors, changes)
    fits = [fit(errors, [start]) for start, _ in effects if not start.sizes]
    fits += _fitted(errors, _ranked(errors, (), [each for each in effects if each[0].sizes]))
    fits = sorted(fits, key=lambda fit: fit.cost)[: 2 * _FITTED]
    found = _choose(errors, fits)
    if len(found) == 1 and errors.would_pass(found[0].faults):
        return found
    pairs = [pair for each in fits[:_FITTED] for pair in _ranked(errors, each.faults, effects)]
    fits += _fitted(errors, pairs)
    fits += [fit(errors, [Fault(change, change.starts[0])]) for change in compounds]
    return _choose(errors, fits) or found


def fit(errors: Errors, faults: Sequence[Fault], smoothing: float = 0) -> Fit:
    """The faults at their best sizes. `smoothing` weighs the steps from one size to the next."""
    spans = list(pairwise(accumulate((len(fault.sizes) for fault in faults), initial=0)))

    def at(x: Array) -> tuple[Fault, ...]:
        pairs = zip(faults, spans, strict=True)
        return tuple(Fault(fault.change, tuple(x[a:b])) for fault, (a, b) in pairs)

    def residual(x: Array) -> Array:  # no solution counts as a gross error
        left = np.nan_to_num(errors.vector - errors.effect(at(x)), nan=1e3, posinf=1e3, neginf=1e3)
        return np.r_[left, smoothing * np.diff(x)]

    def jacobian(x: Array) -> Array:
        return approx_fprime(x, residual, _JACOBIAN_STEP).reshape(-1, len(x))

    x = np.nan_to_num([size for fault in faults for size in fault.sizes])
    if 0 < len(x) <= len(errors.vector):  # a fit that gains under 2% a step leads nowhere
        x = least_squares(residual, x, jacobian, method="lm", ftol=0.02, max_nfev=12).x
    left = residual(x)[: len(errors.vector)]
    return Fit(at(x), left, max(float(norm(left) / norm(errors.vector)), _floor(errors)))


def _floor(errors: Errors) -> float:
    return _EXACT + _ROUNDING / np.abs(errors.vector).max()


def _effects(errors: Errors, changes: Sequence[Change]) -> list[tuple[Fault, Array]]:
    """The effect of each start. One with none, or with that of an earlier one, is dropped."""
    found, seen = [], dict[int, list[Array]]()
    for start in (Fault(change, sizes) for change in changes for sizes in change.starts):
        effect = errors.effect([start])
        others = seen.setdefault(len(start.sizes), [0 * errors.vector])
        if norm(np.array(others) - effect, axis=1).min() > _ROUNDING + _EXACT * norm(effect):
            found.append((start, effect))
            others.append(effect)
    return found


def _ranked(
    errors: Errors, given: Sequence[Fault], effects: list[tuple[Fault, Array]]
) -> Iterator[tuple[Any, list[Fault]]]:
    """Each start beside the `given` fault, if there is one, with about what they would leave."""
    base = errors.effect(given)
    absorbed = [errors.effect([Fault(c, tuple(np.add(x, NUDGE)))]) - base for c, x in given if x]
    for start, effect in effects:
        # Two faults in one region are not tried: almost any two could stand in for a third.
        if not any(_overlap(change.region, start.change.region) for change, _ in given):
            matrix, target = np.nan_to_num([effect, *absorbed]).T, errors.vector - base
            weights = np.linalg.lstsq(matrix, np.nan_to_num(target), rcond=None)[0]
            weights[0] = np.clip(weights[0], *_weight_range(start))
            sizes = (weights[0] * NUDGE,) if start.sizes == (NUDGE,) else start.sizes
            yield norm(target - matrix @ weights), [*given, Fault(start.change, sizes)]


def _overlap(region: str, other: str) -> bool:
    return region.endswith(other) or other.endswith(region)  # "the grid's end, in the left wing"


def _fitted(errors: Errors, ranked: Iterable[tuple[Any, list[Fault]]]) -> list[Fit]:
    """The best few, fitted. Each set of changes is fitted once, from its best start."""
    fits: dict[frozenset[int], Fit] = {}
    for _, faults in sorted(ranked, key=lambda pair: np.nan_to_num(pair[0], nan=np.inf)):
        if (key := frozenset(id(fault.change) for fault in faults)) not in fits:
            fits[key] = fit(errors, faults)
        if len(fits) == _FITTED:
            break
    return list(fits.values())


def _weight_range(start: Fault) -> tuple[float, float]:
    """The least and the greatest multiple of a start's effect that its change can give."""
    if not start.sizes:
        return 0.7, 1.4  # 1, but beside another fault its effect is a little different
    if start.change.starts[1:]:
        return 0.02, 3  # up to the next start, and well below the least one
    return -_LARGEST_SIZE / NUDGE, _LARGEST_SIZE / NUDGE


def _choose(errors: Errors, fits: list[Fit]) -> list[Fit]:
    """The simplest fit of about the least cost, if it is good enough; and those that rival it."""
    near = [fit for fit in fits if fit.cost < _RIVAL * min(each.cost for each in fits)]
    best = min(near, key=lambda fit: (fit.size_count, fit.cost), default=None)
    if not best or not _is_convincing(errors, best):
        return []
    least = 10 * _floor(errors) * norm(errors.vector)  # fits that differ less are one, in two forms
    return [best] + [
        fit
        for fit in near
        if fit.size_count == best.size_count
        and (norm(fit.residual - best.residual) > least or _regions(fit) != _regions(best))
    ]


def _regions(fit: Fit) -> set[str]:
    return {region for _, region in fit.causes}


def _is_convincing(errors: Errors, fit: Fit) -> bool:
    limit = _UNEXPLAINED_IF_PASSING if errors.would_pass(fit.faults) else _UNEXPLAINED
    limit /= 2 ** max(0, fit.size_count - 1)  # many sizes can be fitted to any smooth error
    if not errors.relative_miss(fit.faults) <= limit:  # any two tiny results have like errors
        return False
    left = max(norm(fit.residual), _EXACT * norm(errors.vector))
    whole = errors.whole_effect(fit.faults)
    for fault in fit.faults:
        own = whole - errors.whole_effect([other for other in fit.faults if other is not fault])
        if norm(own) < _ABOVE_GRID * norm(errors.whole - whole):
            return False
        own = errors.projected(own)
        moved = np.sum(np.abs(own) > 3 * left / np.sqrt(len(own)))  # beyond the noise
        share = left / norm(own)
        if not (share <= limit and (moved - fit.size_count) * -np.log10(share) >= _EVIDENCE):
            return False
    return True
