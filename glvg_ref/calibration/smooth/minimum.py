"""The true minimum of one smooth slice's loss F, and how it moves with what F depends on.

F is half the sum of squares that `least_squares` reduces. That search stops early, so Newton's
method takes it on to where ∂F/∂u = 0. Two corners of F are rounded, so that it has a Hessian: the
one where the push sets in, and the one at the bounds of u.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from glvg_ref.calibration.doubles import Floats
from glvg_ref.calibration.smooth.least_squares import (
    BARRIER,
    CAUCHY_SCALE,
    EDGE,
    MAX_STEP,
    TIE,
    Loss,
    Penalty,
)
from glvg_ref.calibration.smooth.trials import Trials

_CORNER = 0.02  # half-spreads on either side of `EDGE`, over which the push sets in
_WALL = 1000  # the weight of u beyond its bounds; no quote then moves it by 1e-3
_NUDGE = 1e-5  # of u, in a difference of first derivatives, which have about ten digits
_SETTLED = 1e-4  # a Newton step in u; the Hessian changes by about as little over it
_LONGEST_STEP = 0.2  # in u, so that the descent stays in the fit's own valley
_MAX_ROUNDS, _MAX_STEPS = 5, 200  # a real chain's slices take one round of a few steps


class NoMinimum(ArithmeticError):
    """Newton's method found no point near the fit where F is flat and curves upward."""


class Gradient(NamedTuple):
    """Derivatives in what a slice is fitted to.

    That is the previous prices at their nodes, the u of `Penalty.before`, and the two sides of
    each of the `Spreads`.
    """

    previous: Floats
    before: Floats
    low: Floats
    high: Floats


class Minimum:
    """The minimum nearest to the log variances `start`. It is at `u`, and `trial` is its step."""

    def __init__(self, trials: Trials, loss: Loss, penalty: Penalty, start: Floats) -> None:
        self._trials, self._loss, self._penalty = trials, loss, penalty
        self._middle = (loss.spreads.high + loss.spreads.low) / 2
        self._half = np.maximum(loss.spreads.high - self._middle, 1e-12)
        self._differences = np.diff(np.eye(len(start)), axis=0)
        self.u, self.trial = start, trials.solve(np.exp(start))
        # The prices' own curvature is costly and changes slowly, so a round keeps it fixed.
        bending = np.zeros((len(start), len(start)))
        for _ in range(_MAX_ROUNDS):
            u = self._descend(self.u, bending)
            bending = self._curvature_of_prices(u)
            if not np.allclose(np.log(self.trial.variances), u):
                break  # a cubic dips so far here that the trial was given flatter variances
            with suppress(LinAlgError):
                self._factors = cho_factor(self._hessian(u) + bending)
                if abs(cho_solve(self._factors, self._slope(u))).max() < _SETTLED:
                    return
        raise NoMinimum

    def pull_back(self, by_u: Floats) -> Gradient:
        """The derivatives of a function of u, given those in u, as the minimum follows its inputs.

        ∂F/∂u stays zero, so an input y gives -λ · ∂²F/∂u∂y, where (∂²F/∂u²) λ = `by_u`. That is
        the derivative of ∂F/∂y along -λ, and one difference gives it for every y.
        """
        centre, direction = self.u, cho_solve(self._factors, by_u)
        size = abs(direction).max() or 1
        ahead, behind = (
            self._by_inputs(centre + way * _NUDGE * direction / size) for way in (1, -1)
        )
        self._move_to(centre)
        return Gradient(
            *((b - a) * size / (2 * _NUDGE) for a, b in zip(ahead, behind, strict=True))
        )

    def _descend(self, u: Floats, bending: Floats) -> Floats:
        """Newton's steps, halved until F falls. Where F curves downward, they are turned round.

        SciPy's trust-exact does the same, but has no limit on its inner loop in older releases.
        """
        for _ in range(_MAX_STEPS):
            value, (curvatures, axes) = self._value(u), np.linalg.eigh(self._hessian(u) + bending)
            step = -axes @ (self._slope(u) @ axes / np.maximum(abs(curvatures), 1e-12))
            step /= max(1, abs(step).max() / _LONGEST_STEP)
            while abs(step).max() > _SETTLED / 100 and not self._value(u + step) < value:
                step /= 2
            u = u + step
            if not abs(step).max() > _SETTLED / 100:
                break
        return u

    def _move_to(self, u: Floats) -> None:
        if not np.array_equal(u, self.u):
            self.u, self.trial = u.copy(), self._trials.solve(np.exp(u))

    def _of_quotes(self, u: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each quote's error z, its loss, and the loss's first two derivatives in log price."""
        self._move_to(u)
        spreads, _, scale, push = self._loss
        z = (self._trials.log_values(self.trial) - self._middle) / self._half
        counts = ~spreads.no_bid | (z > 0)
        past = abs(z) - EDGE
        ramp = np.clip((past + _CORNER) / (2 * _CORNER), 0, 1)  # the slope of the excess
        excess = np.maximum(past, _CORNER * ramp**2 * (past < _CORNER))
        unit = counts / (scale * CAUCHY_SCALE)
        w = unit * (z + push * np.sign(z) * excess)
        dw = unit * (1 + push * ramp) / self._half
        ddw = unit * push * np.sign(z) * (abs(past) < _CORNER) / (2 * _CORNER * self._half**2)
        by_w, by_w_twice = w / (1 + w * w), (1 - w * w) / (1 + w * w) ** 2
        terms = np.log1p(w * w) / 2, by_w * dw, by_w_twice * dw**2 + by_w * ddw
        value, slope, curvature = CAUCHY_SCALE**2 * np.array(terms)
        return z, value, slope, curvature

    def _of_penalties(self, u: Floats) -> tuple[Floats, Floats]:
        """The penalties' residuals, and their Jacobian. Those of the tie come first."""
        (weight, before), differences = self._penalty, self._differences
        steps = np.diff(u)
        tie, changes = (0, steps) if before is None else (weight * TIE, np.diff(u - before))
        steep, outside = (
            steps - np.clip(steps, -MAX_STEP, MAX_STEP),
            u - np.clip(u, *self._loss.bounds),
        )
        residuals = tie * changes, weight * steps, BARRIER * steep, _WALL * outside
        jacobian = (
            tie * differences,
            weight * differences,
            BARRIER * (steep != 0)[:, None] * differences,
            _WALL * np.diag(outside != 0),
        )
        return np.concatenate(residuals), np.vstack(jacobian)

    def _value(self, u: Floats) -> float:
        residuals = self._of_penalties(u)[0]
        return float(self._of_quotes(u)[1].sum() + residuals @ residuals / 2)

    def _slope(self, u: Floats) -> Floats:
        slope, (residuals, jacobian) = self._of_quotes(u)[2], self._of_penalties(u)
        return np.asarray(slope @ self._trials.jacobian(self.trial) + residuals @ jacobian)

    def _hessian(self, u: Floats) -> Floats:
        """∂²F/∂u², if the log prices were linear in u."""
        curvature, penalties = self._of_quotes(u)[3], self._of_penalties(u)[1]
        prices = self._trials.jacobian(self.trial)
        return prices.T @ (curvature[:, None] * prices) + penalties.T @ penalties

    def _curvature_of_prices(self, u: Floats) -> Floats:
        """The rest of ∂²F/∂u²."""
        slope, trials = self._of_quotes(u)[2], self._trials

        def by_u(point: Floats) -> Floats:
            trial = trials.solve(np.exp(point))
            return trials.pull_back(trial, trials.by_nodes(trial, slope))[0]

        rows = (np.array([by_u(u + nudge) for nudge in _NUDGE * np.eye(len(u))]) - by_u(u)) / _NUDGE
        return (rows + rows.T) / 2

    def _by_inputs(self, u: Floats) -> Gradient:
        """∂F/∂y."""
        (z, _, slope, _), (residuals, jacobian) = self._of_quotes(u), self._of_penalties(u)
        _, previous = self._trials.pull_back(self.trial, self._trials.by_nodes(self.trial, slope))
        before = -residuals[: len(u) - 1] @ jacobian[: len(u) - 1]
        return Gradient(previous, before, slope * (z - 1) / 2, -slope * (z + 1) / 2)
