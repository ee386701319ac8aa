"""Every derived expression runs in mpmath as it is, and has there the value that Arb gives."""

import mpmath
import pytest
import sympy
from sympy import Derivative, Integral, Rational
from sympy.core.function import AppliedUndef

from derivations import derive, evaluate, letters
from derivations.toolkit.special import DiracDelta, Series
from derivations.topics import TOPICS
from tests.support import assert_digits

k, x, z = letters("k x z")


def point_for(step, side):
    """Fractions for its letters and arbitrary functions, and a z where series converge."""
    arguments = sorted(side.free_symbols | side.atoms(AppliedUndef, Derivative), key=str)
    point = {item: Rational(7 + 10 * n, 97 + 31 * n) for n, item in enumerate(arguments)}
    return {**point, z: Rational(-9 if step.name == "y1_far" else "0.9")}


@pytest.mark.parametrize("topic", TOPICS)
def test_every_step_lambdifies(topic):
    for step in derive(topic).steps:
        for side in (side for side in step.equation.args if not side.has(Integral)):
            point = point_for(step, side)
            function = sympy.lambdify(list(point), side, "mpmath")
            expected = evaluate(side.replace(DiracDelta, lambda _: 0), point, 20)
            with mpmath.workdps(30):
                found = function(*map(mpmath.mpmathify, point.values()))
            assert abs(found - expected) <= abs(expected) / 10**19, step.name


def test_the_particular_solution_takes_its_functions_by_name():
    arguments = [x, "x0", "y1", "y2", "W", "s", "c"]
    I12 = sympy.lambdify(arguments, derive("variation-of-parameters")["I12"], "mpmath")
    # -V'' - V = 1 with V(0) = V'(0) = 0
    found = I12(2, 0, mpmath.cos, mpmath.sin, *[lambda _: 1] * 3)
    assert_digits(found, mpmath.cos(2) - 1, 13)


def test_a_series_keeps_its_digits_when_small_and_refuses_when_it_diverges():
    geometric = sympy.lambdify(x, Series(x**k / 10**80, (k, 0, sympy.oo)), "mpmath")
    with mpmath.workdps(30):
        assert_digits(geometric(mpmath.mpf("0.5")), "2e-80", 28)
    with pytest.raises(mpmath.libmp.NoConvergence):
        geometric(2)


def test_the_delta_has_no_value_at_its_mass():
    with pytest.raises(ZeroDivisionError):
        sympy.lambdify(x, DiracDelta(x - 1), "mpmath")(1)
