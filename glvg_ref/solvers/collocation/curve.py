"""The method's interface: a chain of steps, solved only as deep as the prices asked for."""

from fractions import Fraction

from flint import arb

from glvg_ref.errors import PrecisionError
from glvg_ref.model.curve import Plan, Point
from glvg_ref.model.interpolants import interpolate
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import midpoint, to_ball, working_precision
from glvg_ref.solvers.collocation.chebyshev import derivative, evaluate
from glvg_ref.solvers.collocation.solver import PanelSeries, solve

# A solution of depth d keeps its relative accuracy down to Y = 2^-d. Panels grow in number with
# d, so the chain is solved again, deeper, only for a price that needs it.
_DEPTHS = (64, 512, 2048)


class CollocatedCurve:
    """The solution of one step, with the steps before it."""

    def __init__(self, previous: "CollocatedCurve | None", step: Step, plan: Plan) -> None:
        self._previous, self._step, self._plan = previous, step, plan
        self._source = interpolate(step, previous) if previous and step.interpolated else None
        self._solutions: dict[int, PanelSeries] = {}

    def at(self, x: Fraction) -> Point:
        """The solution at an x within the plan's range."""
        step = self._step
        for depth in _DEPTHS:
            solution = self._solution(depth)
            with working_precision(solution.bits):
                panel, series = solution.around(x)
                t, scale, at = panel.coordinate(x), 2 / panel.width, to_ball(x)
                value = evaluate(series, t)
                if not abs(value) > arb(2) ** -depth:
                    continue
                first = evaluate(derivative(series), t) * scale
                second = evaluate(derivative(derivative(series)), t) * scale**2
                parts = map(midpoint, (value, first / at, (second - first) / at**2))
                return (Point.from_put if x < 1 else Point.from_call)(step.terms(), x, *parts)
        raise PrecisionError(
            f"the quadrature method cannot answer at maturity {brief(step.period.maturity)}, "
            f"strike {brief(step.strike_at(x))}: the price is under 2^-{_DEPTHS[-1]} of spot; "
            "use the series method"
        )

    def _solution(self, depth: int) -> PanelSeries:
        pending = []
        curve: CollocatedCurve | None = self
        while curve and depth not in curve._solutions:
            pending.append(curve)
            curve = curve._previous
        solution = curve._solutions[depth] if curve else None
        for curve in reversed(pending):
            solution = solve(curve._step, curve._plan, depth, solution, curve._source)
            curve._solutions[depth] = solution
        return self._solutions[depth]


def advance(previous: CollocatedCurve | None, step: Step, plan: Plan) -> CollocatedCurve:
    """The curve of `step`; see `glvg_ref.model.curve`."""
    return CollocatedCurve(previous, step, plan)
