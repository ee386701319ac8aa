"""A model's curves under one plan, each solved once."""

import logging
import math
from collections.abc import Iterable
from fractions import Fraction

from mpmath import mpf

from glvg_ref.choices import Method
from glvg_ref.errors import PrecisionError
from glvg_ref.model.curve import Curve, Plan, Point, TooShallow
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief
from glvg_ref.pricing.cost import e_folds
from glvg_ref.solvers import advance_of

_LOG = logging.getLogger(__name__)

_FIRST_DEPTH = 1_500  # prices down to 1e-650, for at most 50 panels in a steep wing
_MAX_E_FOLDS = 3e6  # more than the series method's limit on panels allows, at any precision
_MAX_EXTRA_CURVES = 64  # kept for maturities that are no slice's


def span(schedule: Schedule, points: Iterable[Fraction]) -> tuple[Fraction, Fraction]:
    """The range to solve for prices at these x. An interpolated source reads every knot.

    Each x is a `Step.position`. One that lies beyond a boundary needs nothing solved.
    """
    knots = [x for step in schedule.steps if step.source == "interpolated" for x in step.knots]
    every = [Fraction(1), *filter(schedule.steps[0].domain.holds, points), *knots]
    return min(every), max(every)


def first_plan(schedule: Schedule, bits: int, points: Iterable[Fraction]) -> Plan:
    """The plan to try first for prices at these x. An interpolated source needs any depth."""
    depth = math.inf if schedule.model.source == "interpolated" else _FIRST_DEPTH
    return Plan(bits, *span(schedule, points), depth)


class Chain:
    """Solves maturity after maturity on demand. Call it at the plan's working precision."""

    def __init__(self, schedule: Schedule, method: Method, plan: Plan) -> None:
        self.plan, self._method = plan, method
        self.schedule = schedule.at_precision(plan.bits)
        self._advance = advance_of(method, schedule.model)
        self._slices: list[Curve] = []
        self._extra: dict[Fraction, Curve] = {}

    def at(self, maturity: Fraction, x: Fraction) -> tuple[Step, Point]:
        """The last step to `maturity`, and the prices at x = K / S, in units of spot."""
        step = self.schedule.to(maturity)[1]
        position = step.position(x * self.schedule.model.spot)
        if not step.domain.holds(position):
            intrinsic = Point.from_put if position < 1 else Point.from_call
            return step, intrinsic(step.period.terms(), x, mpf(0), mpf(0), mpf(0))
        point = self.solution_at(maturity, position)
        if step.frame == "forward":  # a price is B times the solution at x A / B
            market = step.period.terms()
            A, B = market.A, market.B
            put, call, call_slope, curvature, _, _, put_slope = point
            point = Point(
                B * put, B * call, A * call_slope, A * A / B * curvature, A, B, A * put_slope
            )
        return step, point

    def solution_at(self, maturity: Fraction, x: Fraction) -> Point:
        """The method's own answer, at the step's x. A tiny price deepens the plan."""
        step = self.schedule.to(maturity)[1]
        try:
            return self.to(maturity)[1].at(x)
        except TooShallow:  # first to twice the estimate, then with no limit
            depth = 2 * (fall := e_folds(self.schedule, maturity, x))
            if fall > _MAX_E_FOLDS:
                raise PrecisionError(
                    f"the price at maturity {brief(maturity)}, strike "
                    f"{brief(step.strike_at(x))} is about 10^{-fall / math.log(10):.2g}"
                    ", too small for the series method; on a first maturity, closed-form reaches it"
                ) from None
            self.plan = self.plan._replace(depth=depth if depth > self.plan.depth else math.inf)
            self._slices, self._extra = [], {}
        return self.solution_at(maturity, x)

    def through(self, count: int) -> Curve | None:
        """The curve of the last of the first `count` slices; None stands for the payoff."""
        curves = self._slices
        for step in self.schedule.steps[len(curves) : count]:
            curves.append(self._solved(curves[-1] if curves else None, step))
        return curves[count - 1] if count else None

    def to(self, maturity: Fraction) -> tuple[Step, Curve]:
        """The last step to `maturity`, and its solution."""
        count, step = self.schedule.to(maturity)
        if maturity == step.slice.maturity and count == step.number:
            self.through(count + 1)
            return step, self._slices[count]
        if maturity not in self._extra:
            if len(self._extra) == _MAX_EXTRA_CURVES:
                del self._extra[next(iter(self._extra))]
            self._extra[maturity] = self._solved(self.through(count), step)
        return step, self._extra[maturity]

    def _solved(self, previous: Curve | None, step: Step) -> Curve:
        maturity = brief(step.period.maturity)
        _LOG.info("%s, maturity %s, %d bits", self._method, maturity, self.plan.bits)
        return self._advance(previous, step, self.plan)
