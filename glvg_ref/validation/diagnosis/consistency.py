"""Tests of the results against themselves and against the equation. They need no list of bugs."""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from glvg_ref.solvers.doubles.elements import Array, Mesh, Operator
from glvg_ref.validation.diagnosis.changes import NUDGE
from glvg_ref.validation.diagnosis.errors import OPTIONS, Errors
from glvg_ref.validation.scheme import Step, edges_for, solve

_MOST_STRIKES = 25  # that are tested at one maturity; closer ones would magnify the noise
_DEGREE = 8  # of the elements; three digits of the weights would do
_OWN_SHARE = 0.1  # of an error: a smaller defect could come from a grid, or from the step before
_NOISE = 1e-3  # of the largest defect: a grid's noise, even where the tolerance does not allow it
_WITNESSES = 3  # strikes that must obey the equation before any others are singled out
_ERRATIC = 0.4  # of the neighbouring defects have opposite signs; noise gives about 0.6
_READ_OFF = 0.1  # of a strike's errors may be left by a fault in reading, whose shapes are rough
_STRAIGHT = 0.02  # of a difference from parity may be left by a line in K


class Defects(NamedTuple):
    """Of one maturity: at which `strikes` the errors arise, and whether they jump about."""

    strikes: Array
    arising: Array
    erratic: bool

    @property
    def outside(self) -> bool:
        """Whether all errors come from past the strikes, where one fault acts like any other."""
        return len(self.strikes) > _WITNESSES and not self.arising[1:-1].any()

    def region(self, step: Step) -> str | None:
        """The strikes outside which the errors obey the equation, in words; or None."""
        K, (sources,) = self.strikes, np.nonzero(self.arising)
        if not len(sources) or self.erratic:
            return None
        if self.outside:
            sides = [f"below {K[0]:.6g}", f"above {K[-1]:.6g}"]
            return (
                f"the grid's end or the wing {' and '.join(compress(sides, self.arising[[0, -1]]))}"
            )
        (first, last), knots = sources[[0, -1]], step.knots
        low, high = K[first] if first else 0, K[last] if last < len(K) - 1 else np.inf
        if first + len(K) - 1 - last < _WITNESSES:
            inner = self.arising[(min(knots, default=0) < K) & (max(knots, default=0) > K)]
            return "both wings" if len(inner) >= _WITNESSES and not inner.any() else None
        if knots and not low and high <= knots[0]:
            return f"the left wing, below {high:.6g}"
        if knots and high == np.inf and low >= knots[-1]:
            return f"the right wing, above {low:.6g}"
        if low <= step.spot <= high and (not low or high == np.inf):
            return None  # a wrong rate does this, as it weighs most on the option in the money
        ends = f" from {low:.6g}" * bool(low) + (f" up to {high:.6g}" if high < np.inf else " up")
        return f"the strikes{ends}"


def spread_out(strikes: Array) -> Array:
    """The indices of distinct strikes in rising order; of very many, an even choice."""
    order = np.unique(strikes, return_index=True)[1]
    return order[np.unique(np.linspace(0, len(order) - 1, _MOST_STRIKES).round().astype(int))]


def defects(errors: Errors) -> Defects:
    """Hold the errors of the last maturity against the equation.

    Where a port solves the right equation, its error solves the same one with no source. The error
    at a strike is then a known mix of those at its two neighbours. What it has beyond that is its
    defect, and shows where the error arises, however far it spreads.
    """
    ((scheme, at),) = errors.samples
    (rows,) = np.nonzero(at.maturity == at.maturity.max())
    rows = rows[spread_out(at.strike[rows])]
    path, edges = scheme.path_to(at.maturity.max()), edges_for(scheme, *np.array(at[:2])[:, rows])
    points = np.r_[edges[0], np.log(at.strike[rows] / path.strike_unit), edges[-1]]
    per_price, weights = errors.per_price()[rows], []
    for low, middle, high in zip(points, points[1:], points[2:], strict=False):
        mesh = Mesh([low, *edges[(low + 1e-6 < edges) & (edges < high - 1e-6)], high], _DEGREE)
        operator = Operator(mesh, path.steps[-1].equation())
        free = operator.solve(np.zeros((2, *mesh.strikes.shape)), np.eye(2))
        weights.append(mesh.sampler(np.exp([middle]))(free)[:, 0])
    (left, right), gaps = np.transpose(weights), np.r_[0, errors.gaps[rows] / per_price, 0]
    # This scale gives a constant error a defect as large as itself.
    found = (gaps[1:-1] - left * gaps[:-2] - right * gaps[2:]) / (1 - left - right) * per_price
    sizes = np.abs(found)
    peak = np.max(sizes / errors.size[rows]) * errors.size[rows]
    allowed = errors.allowed[rows] * (1 + left + right) / (1 - left - right)
    noise = np.maximum(np.minimum(allowed, _OWN_SHARE * peak), _NOISE * peak)
    shares = sizes / np.abs(errors.gaps[rows])
    arising = ~((shares <= _OWN_SHARE) | (sizes <= noise))
    erratic = _alternates(found[arising], len(rows))
    # Small defects alone clear no side of the smile: an error there must be seen to obey.
    for side in (np.cumsum(arising) == 0, np.cumsum(arising[::-1])[::-1] == 0):
        arising = arising | (side & ~np.any(shares[side] < 2 * _OWN_SHARE))
    # An error of the equation spreads, so a neighbour has at least its weight of it.
    worst = np.abs(errors.vector[rows]).argmax()
    spread = np.r_[0, right, 0][worst] + np.r_[0, left, 0][worst + 2]
    alone = np.abs(gaps[[worst, worst + 2]]).sum() < _OWN_SHARE * spread * abs(gaps[worst + 1])
    return Defects(at.strike[rows], arising, erratic or bool(alone))


def _alternates(values: Array, strikes: int) -> bool:
    return bool(np.count_nonzero(np.diff(np.sign(values))) > max(_WITNESSES, _ERRATIC * strikes))


def read_off(errors: Errors) -> Array | None:
    """The errors that reading prices off a grid too roughly would make, if they are these.

    A price from beside the strike is off by a multiple of its slope, and one from a straight line
    by a multiple of its curvature. That is free at each strike, but all maturities share it.
    """
    ((scheme, at),), target = errors.samples, errors.gaps / errors.unit
    _, index, counts = np.unique(at.strike, return_inverse=True, return_counts=True)
    beside = solve(scheme, at.maturity, at.strike * (1 + NUDGE))
    for shape in (beside.put - at.put, beside.call - at.call, at.density * at.A):
        column = shape * errors.per_price() / errors.unit
        multiples = np.bincount(index, column * target) / np.bincount(index, column**2)
        fitted = column * multiples[index]
        left = np.sqrt(np.bincount(index, (target - fitted) ** 2) / np.bincount(index, target**2))
        shown = np.count_nonzero((left < _READ_OFF) & (counts > 1))
        # A smooth multiple may be shared by chance, and two maturities share one easily.
        distinct = _alternates(np.diff(multiples), 0 if np.median(counts) > 2 else len(counts))
        if distinct and shown > max(_WITNESSES, len(counts) / 2):
            return fitted * errors.unit
    return None


def parity_line(errors: Errors, breaks: Array) -> str | None:
    """The wrong A and B that give an option these errors, if at each maturity a line in K does."""
    at, texts, left = errors.samples[0][1], [], []
    for maturity in np.unique(at.maturity) if errors.column in OPTIONS else ():
        (rows,) = np.nonzero(at.maturity == maturity)
        line = np.array([at.strike[rows], -at.spot[rows]]).T * (1 if errors.column == "put" else -1)
        sizes = np.linalg.lstsq(line, breaks[rows], rcond=None)[0]
        left.append(norm(breaks[rows] - line @ sizes) if len(rows) > _WITNESSES else np.inf)
        true = np.array([at.A, at.B])[:, rows[0]]
        text = "at maturity {:.6g}, with A = {:.7f} and B = {:.7f}, not {:.7f} and {:.7f}"
        texts.append((norm(sizes), text.format(maturity, *(true + sizes), *true)))
    if not texts or not norm(np.array(left)) < _STRAIGHT * norm(breaks[: len(at.strike)]):
        return None
    return f"the {errors.column}s act as if put - call = A K - B S were taken {max(texts)[1]}"


def arbitrages(errors: Errors) -> Iterator[str]:
    """Where a column of one model's prices leaves its bounds, and where it is not convex."""
    at = errors.samples[0][1]
    gaps, allowed = errors.gaps[: len(at.strike)], errors.allowed[: len(at.strike)]
    true, concave = getattr(at, errors.column), np.zeros(len(gaps), bool)
    for maturity in np.unique(at.maturity):
        (rows,) = np.nonzero(at.maturity == maturity)
        rows = rows[spread_out(at.strike[rows])]
        widths = np.diff(at.strike[rows])
        ours, theirs = (np.diff(np.diff(y[rows]) / widths) for y in (true, true + gaps))
        slack = (allowed[rows[1:]] + allowed[rows[:-1]]) / widths
        concave[rows[1:-1]] = (ours >= 0) & (theirs < -slack[1:] - slack[:-1])
    most = at.A * at.strike if errors.column == "put" else at.B * at.spot
    for words, found in (
        ("under its intrinsic value", np.minimum(at.put, at.call) + gaps < -allowed),
        ("over its upper bound", true + gaps > most + allowed),
        ("not convex in the strike", concave),
    ):
        if found.any():
            place = f"maturity {at.maturity[found][0]:.6g}, strike {at.strike[found][0]:.6g}"
            yield f"the {errors.column} is {words} in {found.sum()} of its rows, first at {place}"
