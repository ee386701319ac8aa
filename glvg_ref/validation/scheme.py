"""A model as a program in doubles sees it: numbers, and the formulas that it applies to them.

Each is a field, so that a fault of such a program is a replaced field. `solve` prices the many
changed models behind a diagnosis or a condition number. Its users first hold it against the
reference.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import exprel

from glvg_ref.calibration.doubles import log_black
from glvg_ref.choices import Coordinate, Frame, Interpolation, Quantity
from glvg_ref.model.model import Model
from glvg_ref.model.pieces import Form, Piece, form_of, pieces_through
from glvg_ref.model.slices import GeneralSlice, Slice
from glvg_ref.model.splines import knots_of, pieces_of
from glvg_ref.solvers.doubles.elements import (
    Array,
    Curve,
    Equation,
    Mesh,
    Operator,
    payoff,
    refined,
)
from glvg_ref.solvers.doubles.variance import variances

Clock: TypeAlias = tuple[float, float, float]
"""p, b0 and b1."""

EndRule: TypeAlias = Callable[[Array, float, float], tuple[Any, Any, Any]]
"""From v, b0 and b1 at a grid's end, the a, b and c of its condition a P + b K P' = c source."""

_LEAST_VARIANCE = 1e-4  # where a wrong wing would turn negative, programs floor it about here
_DEGREE, _MARGIN = (
    10,
    24,
)  # of the elements, and of the boundaries in log-strike: enough for nine digits
_KEPT_CURVES = 256  # so that a change of a late slice solves no earlier one again
_JUST_ABOVE = 1 + 1e-14  # keeps a strike at a jump on the right of it, despite rounding
_NEWTON_STEPS = 40  # for an implied volatility; ten are usual


class Spline(NamedTuple):
    """What the values of a general slice mean."""

    quantity: Quantity
    coordinate: Coordinate
    interpolation: Interpolation


class Step(NamedTuple):
    """One step in maturity, with the σ² of the slice `number`, counted from 0.

    In the forward frame the solver's strike is K S / F, and the slice's is `growth` times that.
    """

    number: int
    start: float
    end: float
    spot: float
    rate: float
    dividend: float
    strikes: tuple[float, ...]
    values: tuple[float, ...]
    form: Form | Spline
    left_slope: float
    right_slope: float
    clock: Callable[["Step"], Clock]
    variance: Callable[["Step", Array], Array]
    source: Callable[["Step", Curve], Array]
    convexity: float = 1
    breaks: tuple[float, ...] = ()  # strikes, besides the knots, at which σ² or the source bends
    end_rule: EndRule | None = None  # with none, the price is intrinsic at the ends
    early: float = 0  # the time from `end` to the slice's own maturity
    growth: float = 1

    @property
    def knots(self) -> tuple[float, ...]:
        """The strikes at which σ² bends or jumps."""
        return self.strikes if isinstance(self.form, Form) else _spline(*_smile(self))[1]

    def equation(self) -> Equation:
        """The step for the solver."""
        return Equation(
            *self.clock(self), lambda K: self.variance(self, K * self.growth), self.convexity
        )


class Scheme(NamedTuple):
    """The step to each slice, and what else a program decides. Its mesh is in log-strike."""

    model: Model
    slices: tuple[Step, ...]
    frame: Frame
    from_payoff: bool
    boundaries: tuple[float, float]
    route: Callable[[list[Step]], list[Step]] = list
    report: Callable[[Any], dict[str, Array]] = lambda prices: {}  # columns given otherwise
    mesh: Array | None = None

    def path_to(self, maturity: float) -> "Path":
        """The steps from today."""
        count = bisect_left(self.slices, maturity, key=lambda step: step.end)
        last = self.slices[min(count, len(self.slices) - 1)]
        start = self.slices[count - 1].end if count else 0
        last = last._replace(start=start, end=maturity, early=last.end - maturity)
        steps, interest, dividends = list[Step](), 0.0, 0.0
        for step in self.route([*self.slices[:count], last]):
            interest += step.rate * (step.end - step.start)
            dividends += step.dividend * (step.end - step.start)
            if self.frame == "forward":
                growth = np.exp(interest - dividends + (step.rate - step.dividend) * step.early)
                step = step._replace(rate=0, dividend=0, growth=growth)
            elif self.from_payoff:
                step = step._replace(rate=interest / step.end, dividend=dividends / step.end)
            steps = [step._replace(start=0)] if self.from_payoff else [*steps, step]
        discount, carry = np.exp([-interest, -dividends])
        scales = (carry / discount, carry) if self.frame == "forward" else (1, 1)
        return Path(steps, discount, carry, *scales)


class Path(NamedTuple):
    """The steps to a maturity, its e^{-rT} and e^{-qT}, and the units that the solver works in."""

    steps: list[Step]
    discount: float
    carry: float
    strike_unit: float
    price_unit: float


def scheme_of(model: Model) -> Scheme:
    """The model itself. Own forwards and discounts become the rates between maturities."""
    steps, start, before = [], 0.0, np.zeros(2)
    for number, item in enumerate(model.slices):
        end = float(item.maturity)
        interest = -np.log(float(item.discount)) if item.discount else float(model.rate) * end
        carry = float(model.rate - model.dividend) * end
        carry = np.log(float(item.forward / model.spot)) if item.forward else carry
        totals = np.array([interest, interest - carry])
        rate, dividend = (totals - before) / (end - start)
        step = Step(
            number,
            start,
            end,
            float(model.spot),
            rate,
            dividend,
            tuple(map(float, item.strikes)),
            tuple(map(float, item.values)),
            form_of(item.shape)
            if isinstance(item, Slice)
            else Spline(item.quantity, item.coordinate, item.interpolation),
            float(item.left_slope),
            float(item.right_slope),
            CLOCKS[model.discounting],
            variance,
            SOURCES["interpolated" if model.source == "interpolated" else "exact"],
        )
        steps.append(step)
        start, before = end, totals
    low, high = model.lower_boundary, model.upper_boundary
    boundaries = np.log(float(low)) if low else -np.inf, np.log(float(high)) if high else np.inf
    return Scheme(model, tuple(steps), model.frame, model.source == "payoff", boundaries)


def gamma_time(step: Step, length: float) -> float:
    """X(`length`)."""
    return length * exprel((step.dividend - step.rate) * length)


def printed_terms(step: Step, p: float) -> Clock:
    """The terms of the paper's equation, for any p."""
    return p, 1 + p * step.dividend, p * (step.rate - step.dividend)


def _paper_clock(step: Step) -> Clock:
    decay = np.exp((step.dividend - step.rate) * step.start)
    return printed_terms(step, decay * gamma_time(step, step.end - step.start))


def _market_clock(step: Step) -> Clock:
    length = step.end - step.start
    p = np.exp(step.rate * length) * gamma_time(step, length)
    return p, np.exp(step.dividend * length), p * (step.rate - step.dividend)


def variance(step: Step, K: Array) -> Array:
    """σ², from the model's pieces. A changed step may have a wing that falls."""
    if isinstance(step.form, Spline):
        pieces, knots = _spline(*_smile(step))
        return variances(pieces, K, knots)
    found = variances(pieces_through(*_smile(step)), K)
    if step.left_slope > 0 or step.right_slope < 0:
        return np.maximum(found, min(_LEAST_VARIANCE, *step.values))
    return found


def _smile(step: Step) -> tuple[Any, ...]:
    return step.strikes, step.values, step.form, (step.left_slope, step.right_slope)


@lru_cache(_KEPT_CURVES)
def _spline(
    strikes: Sequence[float], values: Sequence[float], form: Spline, slopes: tuple[float, float]
) -> tuple[Sequence[Piece], tuple[float, ...]]:
    """The pieces of a general slice as functions of the strike, and the knots between them."""
    item, unit, bits = GeneralSlice(1, strikes, values, *form, *slopes), Fraction(1), 64
    return pieces_of(item, item.values, unit, bits), tuple(map(float, knots_of(item, unit, bits)))


def _interpolated_source(step: Step, previous: Curve) -> Array:
    """`linNew` between the knots, `int3` to their left and `int2` to their right."""
    K, knots = previous.mesh.strikes, np.array(step.strikes) / step.growth
    puts, calls, _, call_slopes = previous.at(knots)[:4]
    left = np.minimum(K / knots[0], 1)
    put = np.interp(K**2, knots**2, puts) * left
    put /= 1 + step.left_slope / step.values[0] * np.log(left)
    distance, rise = np.log(np.maximum(K / knots[-1], 1)), step.right_slope / step.values[-1]
    distance = np.log1p(rise * distance) / rise if rise else distance
    call = calls[-1] * np.exp(call_slopes[-1] / calls[-1] * distance)
    parity = previous.A * K - previous.B * step.spot
    return np.where(knots[-1] < K, [call + parity, call], [put, put - parity])


CLOCKS = {"paper": _paper_clock, "market": _market_clock}
SOURCES: dict[str, Callable[[Step, Curve], Array]] = {
    "exact": lambda step, previous: previous.values,
    "interpolated": _interpolated_source,
}


class Prices(NamedTuple):
    """An array for each quantity. `discount` and `carry` are e^{-rT} and e^{-qT}."""

    maturity: Array
    strike: Array
    put: Array
    call: Array
    density: Array
    local_vol: Array
    spot: Array
    A: Array
    B: Array
    discount: Array
    carry: Array

    @property
    def implied_vol(self) -> Array:
        """Black's, by Newton's method on the log of the out-of-the-money value."""
        strike, forward = self.A * self.strike, self.B * self.spot
        share = np.where(strike < forward, self.put / strike, self.call / forward)
        k = np.abs(np.log(strike / forward))
        s = np.maximum(k / np.sqrt(-2 * np.log(share)), 2.5 * share)  # about the root
        for _ in range(_NEWTON_STEPS):
            log_value, over_vega = log_black(1, np.exp(k), s)
            step = (np.log(share) - log_value) * over_vega
            s = np.maximum(s + step, s / 2)
            if not np.any(np.abs(step) > 1e-9 * s):  # the next step would be its square
                break
        return s / np.sqrt(self.maturity)


def solve(scheme: Scheme, maturities: Array, strikes: Array) -> Prices:
    """The scheme at these points. Where it has no solution, this gives NaN or one of `FAILURES`."""
    paths, steps, positions = _laid_out(scheme, maturities, strikes)
    mesh = _mesh(_edges(scheme, steps, positions))
    found = np.empty((len(Prices._fields) - 2, len(strikes)))
    for maturity, path in paths.items():
        rows, last = maturities == maturity, path.steps[-1]
        curve = _payoff(mesh, last.spot)
        for step in path.steps:
            curve = _advance(mesh, curve, step)
        K, spot = positions[rows], last.spot
        values, parity = curve.at(K), curve.A * K - curve.B * spot
        inside = (mesh.edges[0] < np.log(K)) & (np.log(K) < mesh.edges[-1])
        put, call = path.price_unit * np.where(inside, values[:2], np.maximum([parity, -parity], 0))
        density = np.where(parity < 0, *values[4:]) / (curve.A * K**2 * path.strike_unit)
        local_vol = np.sqrt(last.equation().variance(K * _JUST_ABOVE))
        A, B = curve.A * path.price_unit / path.strike_unit, curve.B * path.price_unit
        found[:4, rows] = put, call, *np.where(inside, [density, local_vol], 0)
        found[4:, rows] = np.array([spot, A, B, path.discount, path.carry])[:, None]
    return Prices(maturities, strikes, *found)


def with_mesh(scheme: Scheme, maturities: Array, strikes: Array) -> Scheme:
    """The scheme with a mesh that suits it at these points, for its small changes to keep."""
    return scheme._replace(mesh=_refined(scheme, *_laid_out(scheme, maturities, strikes)[1:]))


def edges_for(scheme: Scheme, maturities: Array, strikes: Array) -> Array:
    """The edges of the elements on which `solve` would price these points."""
    return np.array(_edges(scheme, *_laid_out(scheme, maturities, strikes)[1:]))


def _laid_out(
    scheme: Scheme, maturities: Array, strikes: Array
) -> tuple[dict[float, Path], list[Step], Array]:
    """The path to each maturity, all their steps, and the strikes as the solver has them."""
    paths = {maturity: scheme.path_to(maturity) for maturity in np.unique(maturities)}
    steps = list(dict.fromkeys(step for path in paths.values() for step in path.steps))
    return paths, steps, strikes / [paths[maturity].strike_unit for maturity in maturities]


def _breaks(steps: Sequence[Step]) -> Array:
    """The log-strikes at which the solution is not smooth."""
    bends = {K / step.growth for step in steps for K in (*step.knots, *step.breaks)}
    return np.log(sorted({steps[0].spot, *bends}))


def _refined(scheme: Scheme, steps: Sequence[Step], strikes: Array) -> Array:
    def bounded(equation: Equation) -> Equation:  # past a boundary σ may be anything
        inside = np.exp(scheme.boundaries)
        return equation._replace(variance=lambda K: equation.variance(np.clip(K, *inside)))

    wanted = np.log([*strikes, steps[0].spot]).clip(*scheme.boundaries)
    return refined([bounded(step.equation()) for step in steps], _breaks(steps), wanted, _MARGIN)


def _edges(scheme: Scheme, steps: Sequence[Step], strikes: Array) -> tuple[float, ...]:
    """The mesh between the boundaries. An edge gives way to a break just beside it."""
    mesh = _refined(scheme, steps, strikes) if scheme.mesh is None else scheme.mesh
    low, high = np.clip(scheme.boundaries, mesh[0], mesh[-1])
    breaks, width = np.union1d(_breaks(steps), [low, high]), np.diff(mesh)
    room = np.minimum(np.r_[np.inf, width], np.r_[width, np.inf]) / 10
    clear = np.searchsorted(breaks, mesh - room) == np.searchsorted(breaks, mesh + room)
    edges = np.union1d(mesh[clear], breaks)
    edges = edges[(low <= edges) & (edges <= high)]
    return tuple(edges[np.r_[True, np.diff(edges) > 1e-12]])  # closer ones differ by rounding


_mesh = lru_cache(4)(partial(Mesh, degree=_DEGREE))  # the unchanged model's stays among these
_payoff = lru_cache(4)(payoff)


@lru_cache(_KEPT_CURVES)
def _advance(mesh: Mesh, previous: Curve, step: Step) -> Curve:
    source = step.source(step, previous) if step.start else previous.values
    operator = Operator(mesh, step.equation())
    curve = operator.advance(previous, source, step.spot)
    return _under_rule(step.end_rule, operator, curve, source) if step.end_rule else curve


def _under_rule(rule: EndRule, operator: Operator, curve: Curve, source: Array) -> Curve:
    """The curve plus those multiples of the two free solutions that make its ends obey the rule."""
    mesh, (p, b0, b1, variance, _) = operator.mesh, operator.equation
    free = operator.solve(np.zeros_like(source), np.eye(2))
    slopes, v = free @ mesh.derivative.T / mesh.half, p / 2 * variance(mesh.inner_strikes)
    ends = ..., [0, -1], [0, -1]
    a, b, c = rule(v[ends], b0, b1)
    misses = c * source[ends] - a * curve.values[ends] - b * curve.slopes[ends]
    weights = misses @ np.linalg.inv(a * free[ends] + b * slopes[ends])
    added = np.einsum("of,kfen->koen", weights, [free, slopes, (b1 * slopes + b0 * free) / v])
    values, slopes, curvatures = added + np.array([curve.values, curve.slopes, curve.curvatures])
    return Curve(mesh, values, slopes, curvatures, curve.A, curve.B)
