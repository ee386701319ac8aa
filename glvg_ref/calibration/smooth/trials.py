"""A slice's quoted prices for trial variances, and their derivatives, by the solver in doubles."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from glvg_ref.calibration.doubles import Floats
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smooth.variances import Variance, variance_maker
from glvg_ref.model.clock import Terms
from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import working_precision
from glvg_ref.solvers.doubles.elements import Curve, Equation, Mesh, Operator, halved, payoff

_DEGREE, _MARGIN = 5, 10  # prices then err by about 1e-5 of themselves, well inside any spread
_REMESH_RATIO = 4  # of a variance to the mesh's own; a solution then grows twice as fast, at most
_LEAST_GAP = 1e-9  # between edges, in log x: rounding swamps a narrower element
_TINY = 1e-300  # stands in for a price that underflows, so that it has a logarithm


class Trial(NamedTuple):
    """The step under some variances. `values` are the quoted out-of-the-money prices."""

    variance: Variance
    operator: Operator
    curve: Curve
    values: Floats

    @property
    def variances(self) -> Floats:
        return self.variance.at_knots


def terms_in_doubles(step: Step) -> Terms[float]:
    with working_precision(53):
        return Terms(*map(float, step.terms()))


class Trials:
    """The step `draft` from `previous`, or from the payoff, with σ² given at the strikes `knots`.

    It is priced at the x of `quoted`. The mesh is finest over the range of those of `wanted`.
    """

    def __init__(
        self,
        previous: Curve | None,
        draft: Step,
        settings: Settings,
        knots: Sequence[Fraction],
        quoted: Floats,
        wanted: Floats,
    ) -> None:
        self._previous, self._terms, self._quoted = previous, terms_in_doubles(draft), quoted
        self._knots, self._domain = np.array(draft.knots, float), np.array(draft.domain, float)
        self._wanted = np.log(np.r_[wanted, self._knots, 1])
        self._variance = variance_maker(draft, settings, knots)
        self._meshed_for = np.full(len(knots), np.inf)

    def solve(self, at_knots: Floats) -> Trial:
        terms, variance = self._terms, self._variance(at_knots)
        equation = Equation(terms.p, terms.b0, terms.b1, variance.at)
        if np.abs(np.log(self._meshed_for / variance.at_knots)).max() > np.log(_REMESH_RATIO):
            self._remesh(equation)
            self._meshed_for = variance.at_knots
        operator = Operator(self._mesh, equation)
        curve = operator.advance(self._before, self._source, 1)
        values = self._out_of_the_money(self._quoted, self._at_quotes(curve.values))
        return Trial(variance, operator, curve, np.maximum(values, _TINY))

    def log_values(self, trial: Trial) -> Floats:
        """The logarithm of each quoted price, over discount · forward."""
        return np.log(trial.values / self._terms.B)

    def jacobian(self, trial: Trial) -> Floats:
        """The derivatives of `log_values` in each log variance u.

        ∂P/∂u solves the same equation, with the source (∂v/∂u) x² P''.
        """
        mesh = trial.curve.mesh
        curvature = self._out_of_the_money(mesh.strikes, trial.curve.curvatures)
        by_variance = trial.variance.slopes(mesh.inner_strikes)
        changes = trial.operator.solve(by_variance * (self._terms.p / 2 * curvature))
        at_quotes = self._at_quotes if mesh is self._mesh else mesh.sampler(self._quoted)
        slopes = np.where(trial.values > _TINY, at_quotes(changes), 0) / trial.values
        return slopes.T

    def by_nodes(self, trial: Trial, by_log_values: Floats) -> Floats:
        """A function's derivatives in the prices at the nodes, from those in `log_values`."""
        by_values = np.where(trial.values > _TINY, by_log_values, 0) / trial.values
        return trial.curve.mesh.spread(self._quoted, by_values)

    def pull_back(self, trial: Trial, by_nodes: Floats) -> tuple[Floats, Floats]:
        """From those, its derivatives in u, and in the previous prices at their own nodes.

        This is the transpose of `jacobian`. The payoff does not move, and gets a zero.
        """
        mesh, by_source = trial.curve.mesh, trial.operator.solve_transposed(by_nodes)
        curvature = self._out_of_the_money(mesh.strikes, trial.curve.curvatures)
        by_variance = by_source * self._terms.p / 2 * curvature
        by_u = np.tensordot(trial.variance.slopes(mesh.inner_strikes), by_variance)
        if self._previous is None:
            return by_u, np.zeros(1)
        return by_u, self._previous.mesh.spread(mesh.strikes, by_source)

    def _remesh(self, equation: Equation) -> None:
        breaks = np.log(np.union1d(self._knots, [1]))
        breaks = breaks[np.r_[True, np.diff(breaks) > _LEAST_GAP]]
        ends = np.exp([self._wanted.min() - _MARGIN, self._wanted.max() + _MARGIN])
        edges = np.union1d(breaks, np.log(np.clip(ends, *self._domain)))
        mesh = self._mesh = Mesh(halved([equation], edges, self._wanted), _DEGREE)
        self._at_quotes = mesh.sampler(self._quoted)
        before = self._before = self._previous or payoff(mesh, 1)
        # Only the out-of-the-money price is carried over. Parity holds beyond the old mesh too.
        parity = before.A * mesh.strikes - before.B
        put, call = before.mesh.sampler(mesh.strikes)(before.values)
        self._source = np.where(parity > 0, call, put) + np.maximum([parity, -parity], 0)

    def _out_of_the_money(self, x: Floats, put_and_call: Floats) -> Floats:
        return np.where(self._terms.A * x > self._terms.B, put_and_call[1], put_and_call[0])
