"""What a port acts as if it had, slice by slice.

Each slice is fitted to its own maturities, on top of the fits before it. Those reproduce the port's
earlier prices, so the step starts from them, and an error that it only inherits is not its own.
"""

from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np
from numpy.linalg import norm

from glvg_ref.solvers.doubles.elements import Array
from glvg_ref.validation.diagnosis.changes import Terms, percent
from glvg_ref.validation.diagnosis.consistency import defects, spread_out
from glvg_ref.validation.diagnosis.errors import Errors, Fault
from glvg_ref.validation.diagnosis.search import explanations, fit
from glvg_ref.validation.scheme import Step

FREE = "local-variance", "wing-or-boundary"  # the names of a free correction

_MOST_SLICES = 6  # that are fitted; each takes about a second, and the first ones show the fault
_INHERITED = 0.05  # of a slice's errors: what the fits before it may have missed
_MINOR = 0.2  # of all the errors: a slice with less may hold only noise
_REPRODUCED = 0.02  # of a slice's errors may be left by a free correction, which can fit any prices
_AS_A_GRID = 0.02  # of σ²: a grid's own error acts like a free correction up to about this
_SMOOTHING = 1e-3  # weight of the correction's steps: it decides only what the prices leave open
_LARGEST_CORRECTION = 3  # of log σ²; prices that need more were not made by any such equation


def slice_by_slice(errors: Errors, gridded: bool) -> list[Fault]:
    """The simplest change of each slice that adds an error, up to one that no change explains."""
    faults, fitted = list[Fault](), 0
    for steps, rows in groups(errors):
        own = errors.part(rows, faults)
        minor = norm(own.vector) < _MINOR * norm(errors.vector)
        inherited = _INHERITED * max(norm(errors.vector[rows]), _INHERITED * norm(errors.vector))
        if norm(own.vector) <= inherited or (minor and own.would_pass(())):
            continue
        terms, peak = Terms(steps), own.samples[0][1].strike[np.abs(own.vector).argmax()]
        found, beyond = defects(own), own.beyond_a_grid() if gridded else None
        changes = list(terms.simple(steps[-1], peak)), list(terms.compound())
        if not found.outside and len(fits := explanations(own, beyond, *changes)) == 1:
            faults += fits[0].faults
        elif minor and (found.erratic or (beyond and beyond.is_like_a_grid(own.whole))):
            continue  # it may well be the grid's own error
        elif found.erratic:  # and so may the errors have been that a free correction has fitted
            return list(takewhile(lambda fault: fault.change.name not in FREE, faults))
        elif not (free := free_correction(own, steps)):
            break
        elif found.outside or not (gridded or minor) or np.abs(free.sizes).max() > _AS_A_GRID:
            faults.append(free)
        if (fitted := fitted + 1) == _MOST_SLICES:
            break
    return faults


def groups(errors: Errors) -> Iterator[tuple[Sequence[Step], Array]]:
    """Each slice that has rows, with the slices before it that have none; and its rows."""
    ((scheme, at),), first = errors.samples, 0
    numbers = np.searchsorted([step.end for step in scheme.slices[:-1]], at.maturity)
    for number in np.unique(numbers):
        yield scheme.slices[number if scheme.from_payoff else first : number + 1], numbers == number
        first = number + 1


def free_correction(errors: Errors, steps: Sequence[Step]) -> Fault | None:
    """The factor on σ², free at each strike of the table, that gives these errors, if one does."""
    strikes = errors.samples[0][1].strike
    nodes = strikes[spread_out(strikes)]

    def edit(step: Step, *sizes: float) -> Step:
        return step._replace(
            variance=lambda s, K: step.variance(s, K) * np.exp(np.interp(K, nodes, sizes)),
            breaks=(*step.breaks, *nodes),
        )

    def words(*sizes: float) -> str:
        if found.outside:
            return f"its errors came from {region}, past the table's strikes"
        most = np.argmax(np.abs(sizes) * np.isin(nodes, found.strikes[found.arising]))
        text = f"{percent(sizes[most])} at {nodes[most]:.6g}"
        return f"σ² had another shape{f' in {region}' * bool(region)}, most of all {text}"

    found = defects(errors)
    region = found.region(steps[-1]) or ""
    change = Terms(steps).change(FREE[found.outside], words, edit, region, len(nodes))
    (fault,), _, unexplained = fit(errors, [Fault(change, change.starts[0])], _SMOOTHING)
    moderate = np.abs(fault.sizes).max() < _LARGEST_CORRECTION
    return fault if moderate and unexplained < _REPRODUCED else None
