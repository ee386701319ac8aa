"""The intermediate quantities of the test vectors, from `glvg_ref.closed_form`.

A formula gives only those of its outputs that are real and that a double can hold. Ratios such as
dy1 / y1 are among them, because they stay in range and do not depend on how a pair is scaled.
"""

import sys
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import mpmath

from glvg_ref import closed_form
from glvg_ref.choices import Shape
from glvg_ref.closed_form import Equation, integrals
from glvg_ref.closed_form.pairs import FORMULAS, PairName
from glvg_ref.errors import InputError
from glvg_ref.numerics.precision import bits_for, to_decimal, working_precision

_GUARD_DIGITS = 2  # for the few roundings in a ratio or a sum
_REAL_DIGITS = 24  # to which a complex ratio must be real; its real part is then given
_NU = 2  # of the source in a right wing


class Formula(NamedTuple):
    """The group that `--quantity` names, and `function(equation, x, x_end, digits)`."""

    group: str
    function: Callable[[Equation, Fraction, Fraction, int], dict[str, Any]]


def formulas(shape: Shape) -> dict[str, Formula]:
    """The formulas of a shape, by name."""
    found = {"exponents": Formula("exponents", _exponents)}
    for name in FORMULAS[shape]:
        found[name] = Formula("pairs", partial(_pair, name))
        found[f"{name}-integrals"] = Formula("integrals", partial(_integrals, name))
    if shape == "variance-log-strike":
        found["wing"] = Formula("pairs", _wing)
        found["wing-integrals"] = Formula("integrals", _wing_integral)
    return found


def evaluate(
    name: str, shape: Shape, inputs: dict[str, Fraction], digits: int
) -> dict[str, Decimal]:
    """A formula's outputs; none where it is not defined for these coefficients."""
    equation = Equation(shape, **{key: inputs[key] for key in ("b0", "b1", "a2", "b2")})
    function, guarded = formulas(shape)[name].function, max(digits, _REAL_DIGITS) + _GUARD_DIGITS
    with working_precision(bits_for(guarded)):
        try:
            values = function(equation, inputs["x"], inputs["x_end"], guarded)
        except InputError:
            return {}
        return {
            output: to_decimal(mpmath.re(value), digits)
            for output, value in values.items()
            if abs(mpmath.im(value)) <= abs(value) * mpmath.mpf(10) ** -_REAL_DIGITS
            and (not value or sys.float_info.min <= abs(value) <= sys.float_info.max)
        }


def _exponents(equation: Equation, x: Fraction, _: Fraction, digits: int) -> dict[str, Any]:
    if equation.shape == "variance-log-strike":
        return closed_form.kummer_parameters(equation, x, digits)._asdict()
    if equation.shape == "variance-strike":
        return closed_form.gauss_exponents(equation, digits)._asdict()
    return closed_form.vol_exponents(equation, -1, digits)._asdict()


def _pair(
    name: PairName, equation: Equation, x: Fraction, _: Fraction, digits: int
) -> dict[str, Any]:
    pair = closed_form.fundamental_pair(equation, x, name, digits)
    return pair._asdict() | {
        "growth1": pair.dy1 / pair.y1,
        "growth2": pair.dy2 / pair.y2,
        "relative_wronskian": pair.wronskian / (pair.y1 * pair.y2),
    }


def _integrals(
    name: PairName, equation: Equation, x: Fraction, x_end: Fraction, digits: int
) -> dict[str, Any]:
    pair = closed_form.fundamental_pair(equation, x_end, name, digits)
    # The closed forms for x² are slow near z = 1, and the pairs share the work of its series.
    integrate = partial(integrals.source_integrals, low=x, high=x_end, name=name, digits=digits)
    linear = integrate(equation, integrals.QuadraticSource(1, 1, 0))
    square = integrate(equation, integrals.QuadraticSource(0, 0, 1), algorithm="series")
    first, second = linear.first + square.first, linear.second + square.second
    products = {"y2_first": pair.y2 * first, "y1_second": pair.y1 * second}
    return {"first": first, "second": second, **products}


def _wing(equation: Equation, x: Fraction, _: Fraction, digits: int) -> dict[str, Any]:
    y, dy = closed_form.wing_solution(equation, x, "right" if equation.a2 > 0 else "left", digits)
    return {"y": y, "dy": dy, "growth": dy / y}


def _wing_integral(equation: Equation, x: Fraction, _: Fraction, digits: int) -> dict[str, Any]:
    pair, right = closed_form.fundamental_pair(equation, x, digits=digits), equation.a2 > 0
    source = integrals.Int2Source(x, 1, _NU) if right else integrals.Int3Source(x, 1)
    value = integrals.wing_integral(equation, source, x, digits)
    return {"tail": value, "growing_tail": value * (pair.y1 if right else pair.y2)}
