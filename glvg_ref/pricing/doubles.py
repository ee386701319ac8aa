"""Prices of many strikes from the solver in doubles, each with an estimate of its error.

The model is solved twice, with polynomials of two degrees. The finer solution is the answer, and
its distance from the coarser one gives its error. To that is added the rounding that both share. A
caller must look at every error, and ask `Surface` for the points where it is too large.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from glvg_ref.model.model import Model
from glvg_ref.model.steps import Schedule, Step
from glvg_ref.numerics.precision import working_precision
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing.black import deviation_in_doubles
from glvg_ref.solvers.doubles.elements import (
    FAILURES,
    Array,
    Curve,
    Equation,
    Mesh,
    Operator,
    payoff,
    refined,
)
from glvg_ref.solvers.doubles.variance import variances

_DEGREES = 14, 17  # the first is good to about 1e-14, and the second leaves only rounding
_MARGIN = 40  # in log-strike: the mesh's ends then move a price by e^-40, less than rounding
_LEAST_VALUE = 1e-280  # nearer to underflow, the terms of a price lose their digits
_ROUNDING = 4 * np.finfo(float).eps  # of a number that took a few operations to compute
_NOISE = 64 * _ROUNDING  # of a solve and an interpolation, as measured against `series`
_SAFETY = 8  # on the gap between the solutions; where both are noisy, the error can be thrice it
# Both solutions can be wrong alike, unless they converge quickly. They do if σ² changes by at most
# this factor within an element, and the error is this small.
_MAX_VARIANCE_RATIO, _MAX_ERROR = 3, 1e-7


class Estimate(NamedTuple):
    """Values by strike, and their relative errors. An error is infinite where there is no value."""

    values: Array
    errors: Array


class Estimates(NamedTuple):
    """One maturity's strikes."""

    put: Estimate
    call: Estimate
    implied_vol: Estimate


@with_default_settings
def estimates(
    model: Model, strikes: Mapping[Fraction, Sequence[Fraction]]
) -> dict[Fraction, Estimates]:
    """The prices at each maturity's strikes. What doubles cannot solve has infinite errors."""
    found = {}
    for maturity, own in strikes.items():
        unknown = Estimate(np.full(len(own), np.nan), np.full(len(own), np.inf))
        found[maturity] = Estimates(unknown, unknown, unknown)
    if model.source != "exact" or model.beyond_glvg or not any(map(len, strikes.values())):
        return found
    with suppress(*FAILURES), np.errstate(all="ignore"):
        schedule, spot = Schedule(model), float(model.spot)
        points = {maturity: np.array(own, float) / spot for maturity, own in strikes.items()}
        for maturity, coarse, fine, steepness in _solutions(schedule, points):
            x = points[maturity]
            put, call = _prices(coarse, fine, x, schedule.to(maturity)[0] + 1, steepness)
            found[maturity] = Estimates(
                put._replace(values=put.values * spot),
                call._replace(values=call.values * spot),
                _implied_vols(put, call, fine.A * x, fine.B, float(maturity)),
            )
    return found


def _solutions(
    schedule: Schedule, points: Mapping[Fraction, Array]
) -> Iterator[tuple[Fraction, Curve, Curve, float]]:
    """Each maturity, its two curves, and the most that σ² changes with log-strike, relatively.

    Only one slice's curves are kept at a time.
    """
    last_steps = {maturity: schedule.to(maturity) for maturity in sorted(points)}
    steps = [*schedule.leading_to(max(points)), *(step for _, step in last_steps.values())]
    equations = {step: _equation(step) for step in steps}
    breaks = np.log(np.unique([1.0, *(float(x) for step in equations for x in step.knots)]))
    with working_precision(53):
        forwards = [float(step.terms().B / step.terms().A) for step in equations]
    wanted = np.r_[breaks, np.log(np.concatenate([forwards, *points.values()]))]
    edges = refined(list(equations.values()), breaks, wanted, _MARGIN)
    curves, done = [payoff(_mesh(edges, degree), 1) for degree in _DEGREES], 0
    steepness = max(_steepness(curves[0].mesh, equation) for equation in equations.values())
    for maturity, (count, last) in last_steps.items():
        for step in schedule.steps[done:count]:
            curves = [_advanced(curve, equations[step]) for curve in curves]
        done = max(done, count)
        coarse, fine = (_advanced(curve, equations[last]) for curve in curves)
        if last.slice.maturity == maturity:
            curves, done = [coarse, fine], count + 1
        yield maturity, coarse, fine, steepness


def _equation(step: Step) -> Equation:
    with working_precision(53):
        p, b0, b1, *_ = map(float, step.terms())
    return Equation(p, b0, b1, partial(variances, step.pieces))


def _mesh(edges: Array, degree: int) -> Mesh:
    """A mesh that reads σ² at its nodes to within rounding, and still on their side of a knot."""
    mesh = Mesh(edges, degree)
    insets = _ROUNDING * (1 + abs(mesh.middle) + mesh.half)
    low, high = mesh.strikes[:, :1] * (1 + insets), mesh.strikes[:, -1:] * (1 - insets)
    mesh.inner_strikes = np.clip(mesh.strikes, low, high)
    return mesh


def _steepness(mesh: Mesh, equation: Equation) -> float:
    """About the greatest |∂ log σ² / ∂ log x|. It raises if the mesh does not resolve σ²."""
    at_nodes = equation.variance(mesh.inner_strikes)
    ratios = at_nodes.max(axis=1) / at_nodes.min(axis=1)
    if not np.all(ratios < _MAX_VARIANCE_RATIO):
        raise ArithmeticError("the mesh does not resolve the local variance")
    return float(np.max(np.log(ratios) / np.diff(mesh.edges)))


def _advanced(previous: Curve, equation: Equation) -> Curve:
    """The next curve, after one round of iterative refinement.

    The matrix's rows cancel on a nearly constant price, which costs a narrow element up to five
    digits. The residual does not, since it differentiates only the change within each element.
    """
    mesh, (p, b0, b1, variance, _) = previous.mesh, equation
    v = p / 2 * variance(mesh.inner_strikes)
    operator = Operator(mesh, equation)
    curve = operator.advance(previous, previous.values, 1)
    slopes = (curve.values - curve.values[..., :1]) @ mesh.derivative.T / mesh.half
    diffusion = (slopes * mesh.weights) @ mesh.derivative / (mesh.half * mesh.weights) + slopes
    residual = previous.values - b0 * curve.values - b1 * slopes - v * diffusion
    curve.values[...] += operator.solve(residual)
    return curve


def _prices(
    coarse: Curve, fine: Curve, x: Array, steps: int, steepness: float
) -> tuple[Estimate, Estimate]:
    """The put and the call, in units of spot."""
    mesh, at_strikes = fine.mesh, fine.mesh.sampler(x)
    values, slopes = at_strikes(fine.values), at_strikes(fine.slopes)
    # Two curves may cross at a strike, so the largest gap in its whole element counts.
    on_fine_nodes = coarse.values @ _interpolation(coarse.mesh.degree, mesh.degree)
    gaps = abs(on_fine_nodes / fine.values - 1).max(axis=-1)
    errors = _SAFETY * gaps[:, np.searchsorted(mesh.edges[1:-1], np.log(x))]
    # Both curves start from the same rounded inputs. The rounding of each step moves the forward,
    # and that of a knot moves σ² beside it.
    errors += _ROUNDING * (steps + 1 + abs(np.log(x))) * (1 + abs(slopes / values))
    errors += _NOISE + _ROUNDING * steepness
    errors = np.where((values > _LEAST_VALUE) & (errors < _MAX_ERROR), errors, np.inf)
    return Estimate(values[0], errors[0]), Estimate(values[1], errors[1])


@cache
def _interpolation(degree: int, to_degree: int) -> Array:
    """The matrix that takes an element's values to the nodes of another degree."""
    element, other = Mesh([0, 1], degree), Mesh([0, 1], to_degree)
    return element.sampler(other.strikes[0])(np.eye(degree + 1)[:, None])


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
    return Estimate(s / np.sqrt(maturity), np.where(errors < _MAX_ERROR, errors, np.inf))
