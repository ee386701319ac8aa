"""The `paper` method: `glvg_ref.paper`, with each of mpmath's values checked.

A value that Arb contradicts is asked of mpmath again at a higher precision, or refused. No value
is ever replaced, so every digit of a price is mpmath's. Nothing here reads `model.clock`.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any

import mpmath
from mpmath import mpf

from glvg_ref import closed_form, paper
from glvg_ref.closed_form import integrals
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.model.curve import Plan, Point
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import working_precision
from glvg_ref.paper import calls, price
from glvg_ref.paper.pieces import Part

GUARDED: dict[str, Callable[..., Any]] = {
    "hyp1f1": closed_form.kummer_m,
    "hyperu": closed_form.kummer_u,
    "hyp2f1": closed_form.gauss_2f1,
    "hyp3f2": lambda a, b, c, d, e, z, digits: integrals.pfq([a, b, c], [d, e], z, digits),
    "U_nu": lambda nu, alpha, a, b, start, z, digits: integrals.u_nu(
        nu, 1 if alpha else 0, a, b, z, digits, start=start
    ),
    "U_nu_tail": integrals.u_nu_tail,
}

_SLACK_BITS = 16  # of the working precision, that a value may lack
_RETRIES = 3  # each doubles the precision, and costs four times the last
_MAX_E_FOLDS = 2_000  # by which the terms of a series outgrow its sum; mpmath then takes seconds
_MAX_BITS = 4_000  # above this, mpmath takes seconds to set up the gamma function
_MAX_QUAD_BITS = 320  # a quadrature's cost grows like their cube, and here takes minutes


class GuardedCurve:
    """The paper's solution of one step. It is solved when needed, so that refusals come first."""

    def __init__(self, previous: "GuardedCurve | None", model: Model, maturity: Fraction) -> None:
        self._maturity = maturity
        self._bits = mpmath.mp.prec + _bits_lost_in_v(model)
        with self._guarded():
            *earlier, self._step = paper.steps(model, maturity)
            if len(earlier) > 1 and model.source == "exact":
                raise PrecisionError("with the exact source it reaches only two maturities")
            if self._bits > _MAX_BITS:
                raise PrecisionError(f"it works to {_MAX_BITS} bits, and {self._bits} are needed")
        self._before = previous._solution if previous else None

    @cached_property
    def _solution(self) -> price.Solution:
        with self._guarded():
            found = price.advance(self._before, self._step)
            for x, (left, right) in zip(found.breaks, pairwise(found.parts), strict=True):
                _check_wronskian(left, x)
                _check_wronskian(right, x)
        return found

    def at(self, x: Fraction) -> Point:
        found = self._solution
        with self._guarded():
            point = mpmath.mpmathify(x)  # rounded as the paper rounds its knots
            call, slope, curvature = (found.call(point, order) for order in range(3))
            A, B = found.step.A, found.step.B
            put_slope = found.V(point, 1) if point < found.split else slope + A
            return Point(found.put(point), call, slope, curvature, A, B, put_slope)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        token = calls.guard.set(_checked)
        try:
            with working_precision(self._bits):
                yield
        except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence) as error:
            if isinstance(error, InputError):
                raise InputError(f"maturity {brief(self._maturity)}: {error}") from None
            raise PrecisionError(
                f"the paper method cannot answer at maturity {brief(self._maturity)}: "
                f"{str(error) or 'a formula has a pole here'}; use the closed-form method"
            ) from None
        finally:
            calls.guard.reset(token)


def advance(model: Model, previous: GuardedCurve | None, step: Step, plan: Plan) -> GuardedCurve:
    """Solve one step; see `glvg_ref.model.curve`. Of `step` only the maturity is read."""
    model.glvg_slices("the paper method")
    return GuardedCurve(previous, model, step.period.maturity)


def _checked(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """mpmath's value of a watched function, once its guarded twin confirms it."""
    bits = mpmath.mp.prec
    if name == "quad":
        return _on_own_nodes(function, *arguments)
    call = f"{name}({', '.join(mpmath.nstr(value, 6) for value in arguments)})"
    if _e_folds(name, arguments) > _MAX_E_FOLDS:
        raise PrecisionError(f"the parameters of {call} are too large for mpmath")
    try:
        truth = GUARDED[name](*arguments, digits=math.ceil(bits * math.log10(2)))
    except (InputError, PrecisionError):
        raise PrecisionError(f"{call} cannot be checked") from None
    for attempt in range(_RETRIES + 1):
        try:
            with mpmath.workprec(bits << attempt):
                value = function(*arguments)
        except (TypeError, ValueError, mpmath.libmp.NoConvergence):  # it raises all three
            raise PrecisionError(f"mpmath fails on {call}") from None
        if abs(value - truth) <= mpmath.ldexp(abs(truth), _SLACK_BITS - bits):
            return value
    raise PrecisionError(f"mpmath's {call} is wrong at {bits} to {bits << _RETRIES} bits")


def _e_folds(name: str, arguments: tuple[Any, ...]) -> mpf:
    """About the logarithm of the largest term in the function's power series."""
    *parameters, z = map(abs, arguments)
    size = max(parameters)
    return size if name in ("hyp2f1", "hyp3f2") else z + 2 * mpmath.sqrt(size * z) + size / 100


def _on_own_nodes(quad: Callable[..., Any], f: Callable[[mpf], Any], a: mpf, b: mpf) -> Any:
    """The integral, in a variable that is bent a little by the precision.

    Two precisions then share no node, so their agreement tests the rule as well as the rounding.
    """
    if (bits := mpmath.mp.prec) > _MAX_QUAD_BITS:
        raise PrecisionError(f"quad works to {_MAX_QUAD_BITS} bits, and {bits} are needed")
    bend = mpf(bits) / (8 * _MAX_QUAD_BITS)
    return (b - a) * quad(
        lambda t: f(a + (b - a) * t * (1 + bend * (1 - t))) * (1 + bend * (1 - 2 * t)), 0, 1
    )


def _check_wronskian(part: Part, x: mpf) -> None:
    first, second = part.y1(x, 0) * part.y2(x, 1), part.y2(x, 0) * part.y1(x, 1)
    # A slip in a formula or a branch spoils every digit; rounding spoils far fewer than half.
    if abs(first - second - part.W(x)) > mpmath.sqrt(mpmath.eps) * (abs(first) + abs(second)):
        raise PrecisionError(f"a pair fails its Wronskian at K / S = {mpmath.nstr(x, 10)}")


def _bits_lost_in_v(model: Model) -> int:
    """What the sum b2 + a2 x cancels at the least variance of a slice."""
    return int(max(step.variance_spread for step in Schedule(model).steps)).bit_length()
