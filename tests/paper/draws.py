"""Coefficients at which mpmath is right, and the comparison that the tests of `paper` share."""

from fractions import Fraction

import mpmath
from hypothesis import strategies as st

from glvg_ref.closed_form import Equation
from tests.strategies import decimals
from tests.support import number

LOG, LINEAR, VOL = "variance-log-strike", "variance-strike", "vol-strike"
DIGITS = 20
ambient = mpmath.workdps(45)  # the formulas cancel up to 20 digits on these draws


def line(shape, low, high):
    """(a2, b2) such that the paper's z at x = 1 lies from `low` to `high`."""

    def through(level, z):
        if shape == LOG:
            return level / z, level
        b2 = level / (1 - z)  # for vol-strike, this z is -a2 / b2
        return -z * b2, b2

    levels = decimals("0.15", "0.4", 3) if shape == VOL else decimals("0.02", "0.1", 3)
    return st.builds(through, levels, decimals(low, high, 2))


@st.composite
def equations(draw, shape, *ranges):
    """An equation with no integer exponent: primes in b0 and b1 see to that."""
    a2, b2 = draw(line(shape, *draw(st.sampled_from(ranges))))
    b0 = draw(decimals("0.9", "1.2", 2)) + Fraction(1, 1009)
    b1 = draw(decimals("-0.05", "0.05", 3)) + Fraction(1, 10007)
    return Equation(shape, b0=b0, b1=b1, a2=a2, b2=b2)


BELOW_0, BELOW_1, ABOVE_1 = ("-3", "-0.2"), ("0.2", "0.8"), ("1.3", "3")
points = decimals("0.95", "1.05", 3)


def coefficients(equation):
    return equation.b0, equation.b1, equation.a2, equation.b2


def assert_same(actual, expected):
    for got, wanted in zip(actual, expected, strict=True):
        assert abs(got - number(wanted)) <= abs(number(wanted)) / 10**DIGITS, (got, wanted)
