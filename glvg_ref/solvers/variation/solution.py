"""One step of the `closed-form` method."""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from flint import arb, ctx

from glvg_ref.closed_form.equation import characteristic_roots
from glvg_ref.errors import NoFormula, PrecisionError
from glvg_ref.model.curve import Plan, Point
from glvg_ref.model.interpolants import interpolate
from glvg_ref.model.steps import Step
from glvg_ref.numerics.balls import magnitude
from glvg_ref.numerics.precision import midpoint, to_ball, to_fraction, working_precision
from glvg_ref.solvers.variation.cells import SPARE_BITS, TOLERANCE_BITS, Window
from glvg_ref.solvers.variation.piecewise import PiecewiseSolution
from glvg_ref.solvers.variation.regions import (
    Region,
    State,
    cancelled_bits,
    chi_of,
    regions_of,
)
from glvg_ref.solvers.variation.sources import InterpolatedSource, SampledSource

_MAX_CANCELLED_BITS = 4096  # past it the pairs need more than `special.saddle` allows
_MAX_BITS_WITH_SOURCE = 1200  # the cells are then at their greatest degree, and only multiply
_MAX_WINDOW = 1 / 32  # in log x; a wider one costs nearly as much as the whole slice


class ClosedFormCurve:
    """The curve of one step, and the exact source of the next. It is solved when first used."""

    def __init__(self, previous: "ClosedFormCurve | None", step: Step, plan: Plan) -> None:
        self._step, self._plan = step, plan
        self._accurate = plan.bits + TOLERANCE_BITS + SPARE_BITS
        self._bits: int = _working_bits(step, self._accurate)
        self._source: SampledSource | None = previous
        self.kinks: frozenset[Fraction] = frozenset(step.knots)
        if previous is None:
            return
        if plan.bits > _MAX_BITS_WITH_SOURCE:
            raise PrecisionError(
                "closed-form: past the first maturity the working precision is limited to "
                f"{_MAX_BITS_WITH_SOURCE} bits; ask for fewer digits, or use the series method"
            )
        if self._stiff_bits > _MAX_BITS_WITH_SOURCE:  # the density is solved with that many more
            raise PrecisionError(
                f"closed-form: the variance times the step is so small that {self._stiff_bits} "
                f"bits would cancel, past the limit of {_MAX_BITS_WITH_SOURCE}; "
                "use the series method"
            )
        if step.interpolated:
            # The cells stop where the source is small, and only the tails are sure to stay so.
            self._plan = _covering(plan, step.knots[0], step.knots[-1])
            with working_precision(self._bits):
                self._source = InterpolatedSource(interpolate(step, previous))
        else:
            self._bits = max(self._bits, previous._bits)
            self.kinks |= previous.kinks
            _ = previous._everywhere  # now, or a long chain of steps would be solved by recursion

    def at(self, x: Fraction) -> Point:
        """The solution at x. Its curvature comes from the equation, which cancels as v shrinks."""
        with working_precision(self._bits + self._stiff_bits):
            terms, call, v = self._step.balls(), x > 1, self._variance(x)
            source = arb(0)
            if self._source:
                (source,) = self._source.sample(
                    call, bisect_right(self._step.knots, x), [chi_of(x)]
                )
            value, slope = self._nearby(x, source) or self._everywhere.state(x)
            curvature = (terms.b1 * slope + terms.b0 * value - source) / (v * to_ball(x * x))
            return (Point.from_call if call else Point.from_put)(
                self._step.terms(), x, *map(midpoint, (value, slope / to_ball(x), curvature))
            )

    def sample(self, call: bool, piece: int, chis: Sequence[arb]) -> list[arb]:
        """The call or the put at many points."""
        with working_precision(max(self._bits, ctx.prec)):
            return self._everywhere.values(call, chis)

    def particular(self, call: bool, region: Region) -> None:
        """No closed form solves the next step with this source."""

    @cached_property
    def _everywhere(self) -> PiecewiseSolution:
        with working_precision(self._bits):
            regions = regions_of(self._step, self._accurate)
            return PiecewiseSolution(regions, self._step.balls(), self._source, self._plan)

    @cached_property
    def _stiff_bits(self) -> int:
        """About log2(b0 / v) at the slice's greatest variance, in whole words.

        Under 16 bits count as none: the spare bits cover them.
        """
        terms = self._step.balls()
        ratio = terms.b0 / (terms.p * to_ball(self._step.variance_bounds[1]))
        return max(0, magnitude(ratio) + 48) // 64 * 64

    @cached_property
    def _fine_regions(self) -> list[Region]:
        return regions_of(self._step, self._accurate + self._stiff_bits)

    def _variance(self, x: Fraction) -> arb:
        return self._step.balls().p * self._step.piece_at(x).ball(x) / 2

    def _nearby(self, x: Fraction, source: arb) -> State | None:
        """After a very short step, the solution from the source near x alone.

        That is cheap, so it is done with the extra bits that the curvature will lose.
        """
        window = None if source.is_zero() else self._window(x, source)
        if window is None:
            return None
        finer = _covering(self._plan, *window)._replace(bits=self._plan.bits + self._stiff_bits)
        regions = [region.narrowed(*window) for region in self._fine_regions]
        return PiecewiseSolution(regions, self._step.balls(), self._source, finer, window).state(x)

    def _window(self, x: Fraction, source: arb) -> Window | None:
        """A narrow range outside which a source under A x + B is not felt at x, if there is one."""
        terms = self._step.balls()
        bound = terms.A_previous * to_ball(x) + terms.B_previous
        damping = abs(source) / bound / 2 ** (self._accurate + self._stiff_bits)
        rates = characteristic_roots(*map(to_fraction, (self._variance(x), terms.b0, terms.b1)))
        # A quarter wider than v at x asks for, as v varies. The pairs then confirm it.
        above, below = (-1.25 * damping.log() / rate.real for rate in rates)
        if not 0 < above - below < _MAX_WINDOW:
            return None
        low, high = x * (1 + to_fraction(below)), x * (1 + to_fraction(above))
        (_, d_low), (g, d), (g_high, _) = map(self._global_solutions, (low, x, high))
        return (low, high) if d < damping * d_low and g < damping * g_high else None

    def _global_solutions(self, x: Fraction) -> tuple[arb, arb]:
        region = self._fine_regions[bisect_right(self._step.knots, x)]
        pair = region.pair(x)
        return region.regular.of(pair).value, region.decaying.of(pair).value


def advance(previous: ClosedFormCurve | None, step: Step, plan: Plan) -> ClosedFormCurve:
    """Solve one step. See `glvg_ref.model.curve` for the contract."""
    try:
        if step.domain.boundaries:
            raise NoFormula("its pairs are made for the whole line, with no absorbing boundary")
        for piece in step.pieces:
            piece.in_the_papers_shapes()
    except NoFormula as error:
        raise NoFormula(
            f"the closed-form method has no formula for slices[{step.number}]: {error}; use the "
            "series or the quadrature method"
        ) from None
    return ClosedFormCurve(previous, step, plan)


def _covering(plan: Plan, low: Fraction, high: Fraction) -> Plan:
    return Plan(plan.bits, min(plan.low, low), max(plan.high, high))


def _working_bits(step: Step, accurate: int) -> int:
    """A multiple of 64, so that steps can share their grids."""
    lost = cancelled_bits(step)
    if lost > _MAX_CANCELLED_BITS:
        raise PrecisionError(
            f"closed-form: the sizes in this slice differ so much that {lost} bits would cancel, "
            f"past the limit of {_MAX_CANCELLED_BITS}"
        )
    return -(-(accurate + lost + 20) // 64) * 64  # 20 for the rounding in matrices of 320²
