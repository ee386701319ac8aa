"""One maturity solved by the series method."""

import math
from fractions import Fraction

import mpmath
from gmpy2 import mpfr, mpq

from glvg_ref.errors import PrecisionError
from glvg_ref.model.clock import Terms
from glvg_ref.model.curve import Plan, Point, TooShallow
from glvg_ref.model.interpolants import interpolate
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import to_mpf
from glvg_ref.solvers.series.domain import TooStiff, cut_effect, whole_line
from glvg_ref.solvers.series.numbers import arithmetic, as_mpf, from_mpf
from glvg_ref.solvers.series.problem import ONE, Problem, Source, working_bits
from glvg_ref.solvers.series.solution import solve_cells
from glvg_ref.solvers.series.sources import Interpolated, Piecewise

_CELL_BITS = 8_000_000  # cells times bits in one maturity, beyond its edges: about a minute
_CHEAPEST_BITS = 160  # a cell at fewer bits counts as one at this many
_SPARE_DEPTH = 8  # e-folds allowed for the error of the estimate that places the cuts
_MAX_RECUTS = 12  # each may double the depth, so this allows 4,000 times the first estimate


class Curve:
    """The solution of one step. It is solved when it is first needed."""

    def __init__(self, step: Step, plan: Plan, source: Source) -> None:
        self.step, self.plan = step, plan
        # Rounded to the plan's bits, so that cancellation shows when two plans are compared.
        self._terms = Terms(*(+term for term in step.terms()))
        self._whole: Piecewise | None = None
        with arithmetic(working_bits(plan.bits)):
            self.problem = Problem(
                Terms(*map(from_mpf, self._terms)),
                step,
                [mpq(x) for x in step.knots],
                source,
                plan.bits,
            )

    def at(self, x: Fraction) -> Point:
        """Put, call and their derivatives at x. The second derivative comes from the ODE."""
        where, terms = mpq(x), self._terms
        part = self.whole().part_at(where)
        if part is None:
            raise TooShallow
        with arithmetic(max(working_bits(self.plan.bits), part.bits)):
            value, slope = map(as_mpf, part.at(where))
            source = as_mpf(self.problem.source.value(where))
            variance = as_mpf(self.problem.variance(where))
        if self.plan.depth < math.inf and not abs(value) > mpmath.exp(-self.plan.depth):
            raise TooShallow
        position = to_mpf(x)
        curvature = (terms.b1 * slope + terms.b0 * value - source) / (variance * position**2)
        complete = Point.from_put if x < 1 else Point.from_call
        return complete(terms, x, value, slope / position, curvature)

    def out_of_the_money(self, x: mpq) -> mpfr:
        """The lesser of put and call at any x. Past the plan's range its error is absolute."""
        parity = self.problem.terms.A * x - self.problem.terms.B
        return self.whole().value(x) - max(parity if x < 1 else -parity, 0)

    def whole(self) -> Piecewise:
        """The solution from cut to cut."""
        if self._whole is None:
            most = _CELL_BITS // max(self.plan.bits, _CHEAPEST_BITS)
            try:
                self._whole = self._solve(
                    most + len(self.problem.knots + self.problem.source.edges)
                )
            except TooStiff:
                raise PrecisionError(
                    f"the series method needs more than {most} panels at maturity "
                    f"{brief(self.step.period.maturity)}: prices fall too steeply over the range "
                    "of strikes; the closed-form method may reach them"
                ) from None
            if isinstance(self.problem.source, Piecewise):
                self.problem.source.forget()
        return self._whole

    def _solve(self, most: int) -> Piecewise:
        allowed = -self.plan.bits * math.log(2)
        depth = _SPARE_DEPTH - allowed
        terminal = self.step.source == "interpolated"  # its successor reads only the knots
        with arithmetic(working_bits(self.plan.bits)):
            for _ in range(_MAX_RECUTS):
                cells = whole_line(self.problem, self.plan, depth, most, terminal)
                solution = solve_cells(self.problem, cells)
                shortfall = cut_effect(self.problem, solution, cells, self.plan, terminal) - allowed
                if not shortfall > 0:  # NaN where Y has cancelled to zero, as two plans will show
                    return solution
                depth += min(2 * shortfall, depth) + _SPARE_DEPTH
        raise PrecisionError(
            "the series method found no safe cut of the wings at maturity "
            f"{brief(self.step.period.maturity)}"
        )


def source_of(previous: Curve | None, step: Step) -> Source:
    """The right-hand side of `step`."""
    if previous is None:
        return Piecewise([], [], [ONE])
    return Interpolated(interpolate(step, previous)) if step.interpolated else previous.whole()


def advance(previous: Curve | None, step: Step, plan: Plan) -> Curve:
    """Solve one step; see `glvg_ref.model.curve`."""
    return Curve(step, plan, source_of(previous, step))
