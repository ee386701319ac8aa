"""One slice's variances, by robust least squares with a penalty on their roughness.

The unknowns are u = log σ² at the knots. A quote's error z is the model's distance from the middle
of its spread, in half-spreads. Both are in log price, so that a tail which is decades off still
pulls as it should. The loss is Cauchy's: the further off a quote is, the less it pulls.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import leastsq

from glvg_ref.calibration.doubles import Flags, Floats
from glvg_ref.calibration.smooth.trials import Trial, Trials

CAUCHY_SCALE = 1.5  # the z that pulls hardest; inside the spread the loss is nearly z²
# Errors past `EDGE` count `_PUSH` times more, which trades the middle of many spreads for the
# inside of a few more. A quote past `_WILD` would drag its neighbours out, and is left alone.
EDGE, _PUSH, _WILD = 0.8, 5, 4
# Neighbouring local vols keep within a factor of about 3, by a penalty that no quote outweighs.
MAX_STEP, BARRIER = 2 * np.log(3), 30
# Local vol over implied vol. Only a calendar arbitrage asks for less, and an event within a
# short step, such as an earnings day, can ask for nearly this much.
_LEAST_VOL, _MOST_VOL = 1 / 6, 10
_DEVIATION_OVER_MEDIAN = 1.5  # of the sizes of normal errors
TIE = 1.5  # the penalty across maturities over that across strikes; more pushes quotes outside
_NARROWING = 4  # of the scale in one round; each round then starts near its optimum
_LEAST_GAIN = 1e-3  # of the loss in one step: no price moves by much of its spread after that
_FIRST_STEP = 10  # its greatest length in u: a factor of 2.5 in each of 30 local vols
_MAX_EVALUATIONS = 40  # in one round, which takes about five


class Spreads(NamedTuple):
    """The logarithms of the quotes' least and greatest values. With `no_bid`, less is fine too.

    A quote that is `borrowed` from a later maturity pulls like any other, but need not end inside.
    """

    low: Floats
    high: Floats
    no_bid: Flags
    borrowed: Flags


class Penalty(NamedTuple):
    """A step in u between two knots counts as an error z of `weight` times its size.

    Its difference from the same step in the slice `before`, whose u is given at these knots, counts
    `TIE` times as much. That ties the shape of the local vol across maturities. Its level stays
    free, since a weekend or an event moves it from one step to the next.
    """

    weight: float
    before: Floats | None


class Loss(NamedTuple):
    """What the search settled on in its last round. `bounds` are those of u."""

    spreads: Spreads
    bounds: Floats
    scale: float = 1
    push: np.ndarray | int = 0


def fit_variances(
    step: Trials, spreads: Spreads, implied: Floats, penalty: Penalty
) -> tuple[Trial, Loss]:
    """The best variances and their loss, from a start at the `implied` variances at the knots.

    At the start every quote is many spreads off, and looks wild. So the spreads are first widened
    to the size of the errors, and narrowed round by round.
    """
    problem, u = _Problem(step, spreads, implied, penalty), np.log(implied)
    scale = problem.noise(u)
    while scale > 1:
        u = problem.minimise(u, scale)
        scale = min(scale / _NARROWING, problem.noise(u))
    u, loss = problem.minimise(u, 1), Loss(spreads, problem.bounds)
    if (scale := problem.noise(u)) > 1:  # the quotes are noisier than their spreads admit
        return problem.solution(problem.minimise(u, scale)), loss._replace(scale=scale)
    sizes = np.abs(problem.errors(u))
    pushed = (sizes < _WILD) & ~spreads.borrowed
    if np.any(pushed & (sizes > EDGE)):
        loss = loss._replace(push=_PUSH * pushed)
        u = problem.minimise(u, 1, loss.push)
    return problem.solution(u), loss


class _Problem:
    def __init__(self, step: Trials, spreads: Spreads, implied: Floats, penalty: Penalty) -> None:
        self._step, self._no_bid = step, spreads.no_bid
        self._are_telling = ~(spreads.no_bid | spreads.borrowed)
        self._weight, self._tie = penalty.weight, 0 if penalty.before is None else TIE
        self._before = np.zeros(len(implied)) if penalty.before is None else penalty.before
        self._middle = (spreads.high + spreads.low) / 2
        self._half = np.maximum(spreads.high - self._middle, 1e-12)  # less is lost in rounding
        self.bounds = np.log([implied.min() * _LEAST_VOL**2, implied.max() * _MOST_VOL**2])
        self._differences = np.diff(np.eye(len(implied)), axis=0)
        self._last = step.solve(implied)
        self._slopes: Floats | None = None

    def solution(self, u: Floats) -> Trial:
        variances = np.exp(np.clip(u, *self.bounds))
        if not np.array_equal(variances, self._last.variances):
            self._last, self._slopes = self._step.solve(variances), None
        return self._last

    def _slopes_at(self, u: Floats) -> Floats:
        trial = self.solution(u)
        if self._slopes is None:  # each round starts where the last one ended
            self._slopes = self._step.jacobian(trial)
        return self._slopes

    def errors(self, u: Floats) -> Floats:
        z = (self._step.log_values(self.solution(u)) - self._middle) / self._half
        return np.where(self._no_bid, np.maximum(z, 0), z)

    def noise(self, u: Floats) -> float:
        """The errors' standard deviation, from their median so that wild ones do not count."""
        sizes = np.abs(self.errors(u)[self._are_telling])
        return _DEVIATION_OVER_MEDIAN * float(np.median(sizes)) if len(sizes) else 0

    def minimise(self, start: Floats, scale: float, push: np.ndarray | int = 0) -> Floats:
        """The nearest optimum, with every spread `scale` times as wide."""

        def of_quotes(u: Floats) -> tuple[Floats, Floats]:
            """The residuals whose squares are the loss, and their derivatives in log price."""
            z = self.errors(u)
            w = (z + push * _excess(z, EDGE)) / (scale * CAUCHY_SCALE)
            r = np.sign(w) * np.sqrt(np.log1p(w * w))
            slope = np.divide(w, r, out=1.0 * ~self._no_bid, where=r != 0) / (1 + w * w)
            return CAUCHY_SCALE * r, slope * (1 + push * (abs(z) > EDGE)) / (scale * self._half)

        def residuals(u: Floats) -> Floats:
            steps, changes = np.diff(u), np.diff(u - self._before)
            penalties = self._weight * np.concatenate([steps, self._tie * changes])
            excesses = np.concatenate([_excess(steps, MAX_STEP), u - np.clip(u, *self.bounds)])
            return np.concatenate([of_quotes(u)[0], penalties, BARRIER * excesses])

        def jacobian(u: Floats) -> Floats:
            steps, is_outside = self._differences, u != np.clip(u, *self.bounds)
            quotes = of_quotes(u)[1][:, None] * self._slopes_at(u) * ~is_outside
            penalties = self._weight * np.vstack([steps, self._tie * steps])
            excesses = np.vstack(
                [(abs(np.diff(u)) > MAX_STEP)[:, None] * steps, np.diag(is_outside)]
            )
            return np.vstack([quotes, penalties, BARRIER * excesses])

        move, *_ = leastsq(  # MINPACK's Levenberg-Marquardt
            lambda move: residuals(start + move),
            np.zeros(len(start)),
            Dfun=lambda move: jacobian(start + move),
            full_output=True,  # or else it warns when it runs out of evaluations
            ftol=_LEAST_GAIN,
            maxfev=_MAX_EVALUATIONS,
            factor=_FIRST_STEP,
            diag=np.ones(len(start)),
        )
        return start + move


def _excess(values: Floats, limit: float) -> Floats:
    return values - np.clip(values, -limit, limit)
