"""Prices of many strikes from the solver in doubles, each with an estimate of its error.

The model is solved twice, with polynomials of two degrees. The finer solution is the answer, and
its distance from the coarser one gives its error. To that is added the rounding that both share. A
caller must look at every error, and ask `Surface` for the points where it is too large.

Arrays of prices hold the put and then the call, as in `solvers.doubles.elements`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from glvg_ref.model.clock import Terms
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import to_mpf, working_precision
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing.black import deviation_in_doubles
from glvg_ref.solvers.doubles.elements import (
    FAILURES,
    Array,
    Equation,
    Mesh,
    Operator,
    halved,
    payoff,
)
from glvg_ref.solvers.doubles.variance import variances

_DEGREES = 13, 15  # the first is good to about 1e-13, and the second leaves only rounding
_VARIANCE_RATIO = 1.5  # within an element; with a zero of σ² any nearer, it would not be
_MARGIN = 33  # in log-strike: the mesh's ends then move a price by e^-33, well under `_NOISE`
_LEAST_VALUE = 1e-280  # nearer to underflow, the terms of a price lose their digits
_ROUNDING = 4 * np.finfo(float).eps  # of a number that took a few operations to compute
_NOISE = 64 * _ROUNDING  # of a solve and an interpolation, as measured against `series`
_SAFETY = 8  # on the gap between the solutions; where both are noisy, the error can be thrice it
# Both solutions can be wrong alike, unless they converge quickly. They do if σ² changes by at most
# this factor within an element, and the error is this small.
_MAX_VARIANCE_RATIO, _MAX_ERROR = 3, 1e-6
_LEAST_GAP = 1e-12  # between knots in log-strike; a piece that is narrower may fall between nodes
_KEPT_ARRAYS = 8  # of σ²; a step reads four, and a few more if it splits elements
_WORD = 64  # bits, which are more than a double has
_CLOCK_BITS = 3 * _WORD  # what `_clock_rates` nearly always takes, so one clock serves all


class Estimate(NamedTuple):
    """Values by strike, and their relative errors. An error is infinite where there is no value."""

    values: Array
    errors: Array


class Estimates(NamedTuple):
    """One maturity's strikes."""

    put: Estimate
    call: Estimate
    implied_vol: Estimate
    density: Estimate
    local_vol: Estimate
    dupire_vol: Estimate


class _Variance:
    """A slice's σ² on arrays of x. The steps to many maturities ask for it at the same x."""

    def __init__(self, step: Step) -> None:
        self._pieces, self.knots = step.pieces, np.array(step.knots, float)
        self._kept = lru_cache(_KEPT_ARRAYS)(self._evaluate)

    def __call__(self, x: Array) -> Array:
        return self._kept(x.tobytes()).reshape(x.shape)

    def _evaluate(self, x: bytes) -> Array:
        return variances(self._pieces, np.frombuffer(x), self.knots.tolist())


class _Solution(NamedTuple):
    """One step's prices at the nodes of one mesh."""

    operator: Operator
    source: Array
    values: Array


class _Pair(NamedTuple):
    """One step's two solutions. Moving a knot by ε changes them by up to `steepness` · ε."""

    coarse: _Solution
    fine: _Solution
    terms: Terms[float]
    steepness: float


@with_default_settings
def estimates(
    model: Model, strikes: Mapping[Fraction, Sequence[Fraction]], prices_only: bool = False
) -> dict[Fraction, Estimates]:
    """The numbers at each maturity's strikes. What doubles cannot solve has infinite errors.

    With `prices_only`, so have all but the put, the call and the implied vol.
    """
    found = {
        maturity: Estimates(*(_unknown(len(own)) for _ in Estimates._fields))
        for maturity, own in strikes.items()
    }
    if model.source == "interpolated":
        return found
    with suppress(*FAILURES), np.errstate(all="ignore"):
        schedule = Schedule(model)
        last_steps = {T: schedule.to(T) for T in sorted(strikes) if len(strikes[T])}
        points = {
            step: np.array(strikes[maturity], float) / float(step.strike_at(Fraction(1)))
            for maturity, (_, step) in last_steps.items()
        }
        for step, pair in _solved(schedule, list(last_steps.values()), points):
            maturity = step.period.maturity
            columns = _columns(schedule, step, pair, strikes[maturity], points[step], prices_only)
            found[maturity] = found[maturity]._replace(**columns)
    return found


def _unknown(size: int) -> Estimate:
    return Estimate(np.full(size, np.nan), np.full(size, np.inf))


def _solved(
    schedule: Schedule, last_steps: list[tuple[int, Step]], points: Mapping[Step, Array]
) -> Iterator[tuple[Step, _Pair]]:
    """Each last step with its solutions. Only one slice's solutions are kept at a time."""
    count, last = last_steps[-1]
    with working_precision(_CLOCK_BITS):
        clocks = [step.balls() for step in (*schedule.steps[:count], *points)]
        forwards = [float(terms.B / terms.A) for terms in clocks]
    wanted = np.log(np.concatenate([[1], forwards, *points.values()]))
    knots = np.log([float(x) for step in schedule.steps[: last.number + 1] for x in step.knots])
    ends = np.exp([min(*knots, wanted.min()) - _MARGIN, max(*knots, wanted.max()) + _MARGIN])
    low, high = np.log(np.clip(ends, float(last.domain.low), float(last.domain.high)))
    reach = np.clip([wanted.min(), wanted.max()], low, high)
    advance = partial(_advanced, np.array([low, 0, high]), reach)
    variance_of = lru_cache(1)(lambda number: _Variance(schedule.steps[number]))
    previous, done = None, 0
    for count, last in last_steps:
        for step in schedule.steps[done:count]:
            previous = advance(previous, step, variance_of(step.number))
        pair, done = advance(previous, last, variance_of(last.number)), max(done, count)
        if last is schedule.steps[last.number] and last.source == "exact":
            previous, done = pair, count + 1
        yield last, pair


def _advanced(
    first_edges: Array, wanted: Array, previous: _Pair | None, step: Step, variance: _Variance
) -> _Pair:
    """The step's solutions, on the elements of the step before, split further as this one needs."""
    with working_precision(_CLOCK_BITS):
        terms = Terms(*map(float, step.balls()))
    equation = Equation(terms.p, terms.b0, terms.b1, variance)
    edges = previous.fine.operator.mesh.edges if previous else first_edges
    breaks = np.log(variance.knots)
    # A knot within rounding of an edge would only add an element that doubles cannot solve on.
    is_new = abs(breaks[:, None] - edges).min(axis=1) > _ROUNDING / 2
    edges = halved([equation], np.union1d(edges, breaks[is_new]), wanted, _VARIANCE_RATIO)
    solutions = []
    for degree, before in zip(_DEGREES, previous[:2] if previous else (None, None), strict=True):
        if before is None:
            source = payoff(mesh := _mesh(edges, degree), 1).values
        elif len(edges) == len(before.operator.mesh.edges):
            mesh, source = before.operator.mesh, before.values
        else:
            source = before.operator.mesh.onto(mesh := _mesh(edges, degree), before.values)
        operator = Operator(mesh, equation)
        solutions.append(_Solution(operator, source, _solve(operator, source, terms)))
    coarse, fine = solutions
    steepness = _steepness(step, terms, breaks, fine.operator)
    return _Pair(coarse, fine, terms, max(steepness, previous.steepness if previous else 0))


def _mesh(edges: Array, degree: int) -> Mesh:
    """A mesh that reads σ² at its nodes to within rounding, and still on their side of a knot."""
    mesh = Mesh(edges, degree)
    insets = _ROUNDING * (1 + abs(mesh.middle) + mesh.half)
    low, high = mesh.strikes[:, :1] * (1 + insets), mesh.strikes[:, -1:] * (1 - insets)
    mesh.inner_strikes = np.clip(mesh.strikes, low, high)
    return mesh


def _steepness(step: Step, terms: Terms[float], breaks: Array, operator: Operator) -> float:
    """About the greatest |∂ log σ² / ∂ log x|, or infinity if the mesh does not resolve σ².

    A short distance that prices are proportional to counts likewise: that between two jumps, or
    from a boundary to the spot or the forward.
    """
    ratios, gaps = operator.v.max(axis=1) / operator.v.min(axis=1), np.diff(breaks)
    if not (np.all(ratios < _MAX_VARIANCE_RATIO) and np.all(gaps > _LEAST_GAP)):
        return np.inf
    boundaries = np.array(step.domain.boundaries, float)
    distances = np.log(np.r_[boundaries, boundaries * terms.A / terms.B])
    if step.slice.jumps:
        distances = np.r_[distances, gaps]
    return float(np.max(np.r_[np.log(ratios) / np.diff(operator.mesh.edges), 1 / abs(distances)]))


def _solve(operator: Operator, source: Array, terms: Terms[float]) -> Array:
    """The two solutions that end on ±(A x - B), after one round of iterative refinement.

    The matrix's rows cancel on a nearly constant price, which costs a narrow element up to five
    digits. The residual does not, since it differentiates only the change within each element.
    """
    mesh, (_, b0, b1, *_) = operator.mesh, operator.equation
    low, high = terms.A * np.exp(mesh.edges[[0, -1]]) - terms.B
    ends = np.array([(0, high), (-low, 0)])
    values = operator.solve(source, ends)
    slopes = _slopes(mesh, values)
    diffusion = (slopes * mesh.weights) @ mesh.derivative / (mesh.half * mesh.weights) + slopes
    residual = source - b0 * values - b1 * slopes - operator.v * diffusion
    return values + operator.solve(residual, ends - values[:, [0, -1], [0, -1]])


def _slopes(mesh: Mesh, values: Array) -> Array:
    """x P'."""
    return (values - values[..., :1]) @ mesh.derivative.T / mesh.half


def _columns(
    schedule: Schedule,
    step: Step,
    pair: _Pair,
    strikes: Sequence[Fraction],
    x: Array,
    prices_only: bool,
) -> dict[str, Estimate]:
    """The fields of `Estimates` at the strikes, whose positions are x."""
    terms, coarse, fine = pair.terms, pair.coarse.values, pair.fine.values
    if not prices_only:
        rates = _clock_rates(schedule, step)
        coarse, fine = (_with_derivatives(each, terms, rates) for each in pair[:2])
    values, errors = _sampled(pair, coarse, fine, x, step.number + 1)
    with working_precision(_CLOCK_BITS):
        market, spot = step.period.balls(), float(step.period.market.spot)
        discount, unit = float(market.A), float(market.B) / terms.B * spot
    put, call = Estimate(values[0], errors[0]), Estimate(values[1], errors[1])
    found = {
        "put": Estimate(unit * put.values, put.errors),
        "call": Estimate(unit * call.values, call.errors),
        "implied_vol": _implied_vols(put, call, terms.A * x, terms.B, float(step.period.maturity)),
    }
    # A strike that is within rounding of a jump or a boundary may lie on either side of it.
    around = np.outer([1 - 2 * _ROUNDING, 1, 1 + 2 * _ROUNDING], x)
    if not prices_only:
        below, variance, above = pair.fine.operator.equation.variance(around).copy()
        of_variance = abs(above / below - 1) + _NOISE + _ROUNDING * pair.steepness
        for index in np.flatnonzero(abs(above / below - 1) > _MAX_ERROR).tolist():
            variance[index] = _exact_variance(schedule, step.period.maturity, strikes[index])
            of_variance[index] = _ROUNDING
        is_put = terms.A * x < terms.B  # the smaller price cancels less
        diffusion, growth = np.where(is_put, values[2::2], values[3::2])
        of_diffusion, of_growth = np.where(is_put, errors[2::2], errors[3::2])
        curvature, of_curvature = diffusion / (terms.p / 2 * variance), of_diffusion + of_variance
        K = x * float(step.strike_at(Fraction(1)))
        found |= {
            "density": Estimate(unit / K * curvature / K / discount, of_curvature),
            "local_vol": Estimate(np.sqrt(variance), of_variance),
            "dupire_vol": Estimate(np.sqrt(2 * growth / curvature), (of_growth + of_curvature) / 2),
        }
    low, high = map(float, step.domain)
    inside, beyond = (low < around[0]) & (around[2] < high), (around[2] < low) | (high < around[0])
    parity = terms.A * x - terms.B
    for name, (values, errors) in found.items():
        # Beyond a boundary prices are intrinsic, and the other numbers are zero.
        intrinsic = unit * np.maximum({"put": parity, "call": -parity}.get(name, 0), 0)
        is_known = inside & (abs(values) > _LEAST_VALUE) & (errors < _MAX_ERROR)
        of_intrinsic = np.where(beyond, 2 * _ROUNDING * (1 + terms.B / abs(parity)), np.inf)
        values, errors = np.where(
            is_known, (values, errors), np.broadcast_arrays(intrinsic, of_intrinsic)
        )
        found[name] = Estimate(values, np.where(np.isfinite(values), errors, np.inf))
    return found


def _exact_variance(schedule: Schedule, maturity: Fraction, strike: Fraction) -> float:
    """σ² on the strike's true side of a jump."""
    step = schedule.placing(maturity, strike).to(maturity)[1]
    with working_precision(_CLOCK_BITS):
        return float(step.piece_at(x := step.position(strike)).variance(x))


def _clock_rates(schedule: Schedule, step: Step) -> Terms[float]:
    """The derivatives of the step's constants in its maturity, from the left."""
    maturity = step.period.maturity
    h = (maturity - step.period.last_change) / 2**_WORD
    lost = int(maturity / h).bit_length() // _WORD * _WORD  # whole words, so that clocks are shared
    with working_precision(lost + 2 * _WORD):
        pairs = zip(step.terms(), schedule.to(maturity - h)[1].terms(), strict=True)
        return Terms(*(float((now - before) / to_mpf(h)) for now, before in pairs))


def _with_derivatives(solution: _Solution, terms: Terms[float], rates: Terms[float]) -> Array:
    """P, then v x² P'', and then the numerator of Dupire's formula, P_T + (r - q) x P' + q P.

    The equation itself gives the second. Its derivative in T is an equation for P_T.
    """
    operator, source, values = solution
    slopes = _slopes(operator.mesh, values)
    diffusion = terms.b1 * slopes + terms.b0 * values - source
    change = rates.p / terms.p * diffusion - rates.b1 * slopes - rates.b0 * values
    r, q = -rates.A / terms.A, -rates.B / terms.B
    growth = _solve(operator, change, rates) + (r - q) * slopes + q * values
    return np.concatenate([values, diffusion, growth])


def _sampled(pair: _Pair, coarse: Array, fine: Array, x: Array, steps: int) -> Estimate:
    """A stack of functions at these x, from their values at the nodes of the two meshes."""
    mesh = pair.fine.operator.mesh
    elements = np.searchsorted(mesh.edges[1:-1], np.log(x))
    at_strikes = mesh.sampler(x)
    values, slopes = at_strikes(fine), at_strikes(_slopes(mesh, fine))
    # Two curves may cross at a strike, so the largest gap in its whole element counts.
    gaps = abs(coarse[:, elements] @ _coarse_to_fine() - fine[:, elements]).max(axis=-1)
    errors = _SAFETY * gaps / abs(values) + _NOISE + _ROUNDING * pair.steepness
    # Both curves start from the same rounded inputs. The rounding of each step moves the forward.
    errors += _ROUNDING * (steps + 1 + abs(np.log(x))) * (1 + abs(slopes / values))
    return Estimate(values, np.where(abs(values) > _LEAST_VALUE, errors, np.inf))


@cache
def _coarse_to_fine() -> Array:
    """The matrix that takes an element's values from the coarser degree's nodes to the finer's."""
    coarse, fine = (Mesh([0, 1], degree) for degree in _DEGREES)
    return coarse.sampler(fine.strikes[0])(np.eye(coarse.degree + 1)[:, None])


def _implied_vols(put: Estimate, call: Estimate, Ax: Array, B: float, maturity: float) -> Estimate:
    """Black's vols, in the terms of `pricing.black`."""
    values, errors = np.where(Ax < B, put, call)
    k, share = abs(np.log(Ax / B)), values / np.minimum(Ax, B)
    pairs = zip(k.tolist(), share.tolist(), strict=True)
    s = np.array([deviation_in_doubles(*pair) or np.nan for pair in pairs])
    d = k / s - s / 2
    vega = np.exp(-d * d / 2) / np.sqrt(2 * np.pi)
    # The two terms of Black's formula cancel. Each is at most N(-d), and magnifies d's rounding.
    rounding = _ROUNDING * (2 + d * d + k) * ndtr(-d)
    errors = (errors * share + rounding) / (vega * s) + _ROUNDING
    return Estimate(s / np.sqrt(maturity), errors)
