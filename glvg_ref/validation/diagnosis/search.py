"""The simplest one or two changes of the model that reproduce the errors, if any do.

Each change is tried once, which gives its sensitivity. Least squares on those ranks the changes and
their pairs, and the best are then fitted on the changed model itself.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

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
_LINEAR = 0.03  # errors up to this size leave the sensitivities as they were
_DOMINANT = 0.5  # a fault that leaves less than this is worth taking the sensitivities beside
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
    def cost(self) -> float:
        return self.unexplained * _SIZE_COST**self.size_count * _FAULT_COST ** len(self.faults)

    @property
    def places(self) -> set[tuple[object, ...]]:
        return {(change.name, change.place) for change, _ in self.faults}


def explanations(
    errors: Errors, changes: Sequence[Change], last_resorts: Sequence[Change] = ()
) -> list[Fit]:
    """The one fit that explains the errors; or none; or several that cannot be told apart."""
    starts = [Fault(change, start) for change in changes for start in change.starts]
    starts, effects = _effects(errors, starts, ())
    if not starts:
        return []
    singles = _fits(errors, ([f] for f in _ranked(starts, effects, errors.vector)))
    best = min(singles, key=lambda fit: fit.unexplained)
    found = _choose(errors, singles)
    if best.unexplained <= _floor(errors) or (len(found) == 1 and _would_pass(errors, found[0])):
        return found
    pairs = _pairs(errors, starts, effects, best)
    for fits in (singles + pairs, singles):
        if len(found := _choose(errors, fits)) == 1:
            return found
    return _choose(errors, singles + pairs) or _choose(
        errors, _fits(errors, ([Fault(c, c.starts[0])] for c in last_resorts))
    )


def _floor(errors: Errors) -> float:
    return _EXACT + _ROUNDING / np.abs(errors.vector).max()


def _effects(
    errors: Errors, starts: list[Fault], beside: Sequence[Fault]
) -> tuple[list[Fault], Array]:
    """The effect of each start. One with none, or with that of an earlier one, is dropped."""
    kept, effects, base = list[Fault](), list[Array](), errors.effect(beside)
    seen: dict[int, list[Array]] = {}
    for start in starts:
        effect = errors.effect([*beside, start]) - base
        others = seen.setdefault(len(start.sizes), [0 * base])
        if norm(np.array(others) - effect, axis=1).min() > _ROUNDING + _EXACT * norm(effect):
            kept.append(start)
            effects.append(effect)
            others.append(effect)
    return kept, np.array(effects)


def _weights(starts: Sequence[Fault]) -> Array:
    """The least and the greatest multiple of each start's effect that its change can give."""

    def span(change: Change, sizes: tuple[float, ...]) -> tuple[float, float]:
        if not sizes:
            return 0.7, 1.4  # 1, but beside another fault its effect is a little different
        if change.starts[1:]:
            return 0.02, 3  # up to the next start, and well below the least one
        return -_LARGEST_SIZE / NUDGE, _LARGEST_SIZE / NUDGE

    return np.array([span(*start) for start in starts]).T


def _resized(start: Fault, weight: float) -> Fault:
    return Fault(start.change, (weight * NUDGE,)) if start.sizes == (NUDGE,) else start


def _ranked(starts: list[Fault], effects: Array, target: Array) -> Iterator[Fault]:
    weights = np.clip(effects @ target / norm(effects, axis=1) ** 2, *_weights(starts))
    for index in np.argsort(norm(target - weights[:, None] * effects, axis=1), kind="stable"):
        yield _resized(starts[index], weights[index])


def _ranked_pairs(starts: list[Fault], effects: Array, target: Array) -> Iterator[list[Fault]]:
    """The normal equations of all pairs at once: `w[i, j]` weighs effect i when beside j."""
    gram, b, (low, high) = effects @ effects.T, (effects @ target)[:, None], _weights(starts)
    own = gram.diagonal()[:, None]
    w = np.clip((b * own.T - gram * b.T) / (own * own.T - gram**2), low[:, None], high[:, None])
    half = w * (w * own + gram * w.T - 2 * b)
    first, second = np.triu_indices(len(starts), 1)
    for index in np.argsort((half + half.T)[first, second], kind="stable"):
        i, j = first[index], second[index]
        yield [_resized(starts[i], w[i, j]), _resized(starts[j], w[j, i])]


def _pairs(errors: Errors, starts: list[Fault], effects: Array, best: Fit) -> list[Fit]:
    """The pairs that fit best as sums, and the best single fault with what fits its residual."""
    fits = _fits(errors, _ranked_pairs(starts, effects, errors.vector))
    if np.abs(errors.vector).max() > _LINEAR and best.unexplained < _DOMINANT:
        starts, effects = _effects(errors, starts, best.faults)
    if best.size_count and starts:  # whatever its sizes can absorb is no evidence
        ((change, sizes),) = best.faults
        slopes = approx_fprime(sizes, lambda x: errors.effect([Fault(change, x)]), _JACOBIAN_STEP)
        basis = np.linalg.qr(np.nan_to_num(slopes).reshape(-1, len(sizes)))[0]
        effects = effects - effects @ basis @ basis.T
    seconds = _ranked(starts, effects, best.residual) if starts else ()
    return fits + _fits(errors, ([*best.faults, fault] for fault in seconds))


def _fits(errors: Errors, ranked: Iterable[list[Fault]]) -> list[Fit]:
    """The first few, fitted. Each set of changes is fitted once, from its best start."""
    fits: dict[frozenset[int], Fit] = {}
    for faults in ranked:
        key = frozenset(id(fault.change) for fault in faults)
        if len(key) == len(faults) and key not in fits:
            fits[key] = _fit(errors, faults)
        if sum(1 if fit.size_count else 0.25 for fit in fits.values()) >= _FITTED:  # by their cost
            break
    return list(fits.values())


def _fit(errors: Errors, faults: list[Fault]) -> Fit:
    spans = list(pairwise(accumulate((len(fault.sizes) for fault in faults), initial=0)))

    def at(x: Array) -> tuple[Fault, ...]:
        return tuple(
            Fault(f.change, tuple(x[a:b])) for f, (a, b) in zip(faults, spans, strict=True)
        )

    def residual(x: Array) -> Array:  # no solution counts as a gross error
        return np.nan_to_num(errors.vector - errors.effect(at(x)), nan=1e3, posinf=1e3, neginf=1e3)

    def jacobian(x: Array) -> Array:
        return approx_fprime(x, residual, _JACOBIAN_STEP).reshape(-1, len(x))

    x = np.nan_to_num([size for fault in faults for size in fault.sizes])
    if 0 < len(x) < len(errors.vector):  # a fit that gains under 2% a step leads nowhere
        x = least_squares(residual, x, jacobian, method="lm", ftol=0.02, max_nfev=12).x
    left = residual(x)
    return Fit(at(x), left, max(float(norm(left) / norm(errors.vector)), _floor(errors)))


def _choose(errors: Errors, fits: list[Fit]) -> list[Fit]:
    """The fit of least cost if it is good enough, and the other explanations that rival it."""
    best = min(fits, key=lambda fit: fit.cost, default=None)
    if not best or not _is_convincing(errors, best):
        return []
    rivals = {
        frozenset(fit.places): fit
        for fit in fits
        if (len(fit.faults), fit.size_count) == (len(best.faults), best.size_count)
        and fit.unexplained < _RIVAL * best.unexplained
        and fit.places != best.places
        and norm(fit.residual - best.residual) > 10 * _floor(errors) * norm(errors.vector)
    }
    return [best, *rivals.values()]


def _would_pass(errors: Errors, fit: Fit) -> bool:
    return bool(np.all(np.abs(errors.gaps - errors.shifts(fit.faults)) <= errors.allowed))


def _is_convincing(errors: Errors, fit: Fit) -> bool:
    limit = _UNEXPLAINED_IF_PASSING if _would_pass(errors, fit) else _UNEXPLAINED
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
