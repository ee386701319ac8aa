"""One maturity solved by the series method."""

import math
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

from gmpy2 import mpfr, mpq

from glvg_ref.errors import PrecisionError
from glvg_ref.model.clock import Terms
from glvg_ref.model.curve import Plan, Point
from glvg_ref.model.interpolants import interpolate
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import to_mpf
from glvg_ref.solvers.series.domain import TooStiff, cut_effect, whole_line, window
from glvg_ref.solvers.series.numbers import arithmetic, as_mpf, from_mpf
from glvg_ref.solvers.series.problem import Problem, Source, working_bits
from glvg_ref.solvers.series.solution import Solution
from glvg_ref.solvers.series.sources import Interpolated, Piecewise

_CELL_BITS = 8_000_000  # cells times bits in one maturity, beyond its edges: about 20 s
_CHEAPEST_BITS = 160  # a cell at fewer bits counts as one at this many
_MANY_CELLS = 1_500  # past this, a window around each strike is tried first
_WINDOW_CELLS = 200  # on each side; a wider window saves little over the whole line
_SPARE_DEPTH = 8  # e-folds allowed for the error of the estimate that places the cuts
_MAX_RECUTS = 12  # each may double the depth, so this allows 4,000 times the first estimate


class Curve:
    """The solution of one step. It is solved when it is first needed."""

    def __init__(self, step: Step, plan: Plan, source: Source) -> None:
        self.step, self.plan = step, plan
        # Rounded to the plan's bits, so that cancellation shows when two plans are compared.
        self._terms = Terms(*(+term for term in step.terms()))
        self._whole: Solution | None = None
        item = step.slice
        with arithmetic(working_bits(plan.bits)):
            self.problem = Problem(
                Terms(*map(from_mpf, self._terms)),
                item.shape,
                [mpq(x) for x in step.knots],
                [mpfr(mpq(value)) for value in item.variances],
                (mpfr(mpq(item.left_slope)), mpfr(mpq(item.right_slope))),
                source,
                plan.bits,
            )
        self._depth = plan.bits * math.log(2) + _SPARE_DEPTH

    def at(self, x: Fraction) -> Point:
        """Put, call and their derivatives at x. The second derivative comes from the ODE."""
        where, terms = mpq(x), self._terms
        part = self.around(where).part_at(where)
        assert part is not None
        with arithmetic(max(working_bits(self.plan.bits), part.bits)):
            value, slope = map(as_mpf, part.at(where))
            source = as_mpf(self.problem.source.value(where))
            variance = as_mpf(self.problem.variance(where))
        position = to_mpf(x)
        curvature = (terms.b1 * slope + terms.b0 * value - source) / (variance * position**2)
        complete = Point.from_put if x < 1 else Point.from_call
        return complete(terms, x, value, slope / position, curvature)

    def out_of_the_money(self, x: mpq) -> mpfr:
        """The lesser of put and call at any x. Past the plan's range its error is absolute."""
        parity = self.problem.terms.A * x - self.problem.terms.B
        return self.whole().value(x) - max(parity if x < 1 else -parity, 0)

    def around(self, x: mpq) -> Solution:
        """A solution that is right at x: the whole one, or a window if the step is very short."""
        if self._whole is None and self._is_stiff:
            with suppress(TooStiff), arithmetic(working_bits(self.plan.bits)):
                cells = window(self.problem, x, self._depth, _WINDOW_CELLS)
                return Solution(self.problem, cells, windowed=True)
        return self.whole()

    def whole(self) -> Solution:
        """The solution from cut to cut."""
        most = _CELL_BITS // max(self.plan.bits, _CHEAPEST_BITS)
        try:
            return self._whole or self._solve(most)
        except TooStiff:
            raise PrecisionError(
                f"the series method needs more than {most} panels at maturity "
                f"{brief(self.step.period.maturity)}: the variance times the step in maturity is "
                "too small for the range of strikes; the closed-form method may reach it"
            ) from None

    @cached_property
    def _is_stiff(self) -> bool:
        try:
            self._solve(_MANY_CELLS)
        except TooStiff:
            return True
        return False

    def _solve(self, most: int) -> Solution:
        problem, low, high = self.problem, mpq(self.plan.low), mpq(self.plan.high)
        most += len(problem.knots) + len(problem.source.edges)
        depth, allowed = self._depth, -self.plan.bits * math.log(2)
        shielded = self.step.source == "interpolated"  # its successor reads only the knots
        with arithmetic(working_bits(self.plan.bits)):
            for _ in range(_MAX_RECUTS):
                cells = whole_line(problem, low, high, depth, most, shielded)
                solution = Solution(problem, cells)
                shortfall = cut_effect(solution, cells, low, high, shielded) - allowed
                if shortfall <= 0:
                    break
                depth += min(2 * shortfall, depth) + _SPARE_DEPTH
            else:
                raise PrecisionError(
                    f"the series method found no safe cut of the wings at maturity "
                    f"{brief(self.step.period.maturity)}"
                )
        if isinstance(problem.source, Piecewise):
            problem.source.forget()
        self._whole = solution
        return solution


def source_of(previous: Curve | None, step: Step) -> Source:
    """The right-hand side of `step`."""
    if previous is None:
        return Piecewise([], [])
    return Interpolated(interpolate(step, previous)) if step.interpolated else previous.whole()


def advance(previous: Curve | None, step: Step, plan: Plan) -> Curve:
    """Solve one step; see `glvg_ref.model.curve`."""
    return Curve(step, plan, source_of(previous, step))
