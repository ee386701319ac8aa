"""Direct quadrature of the source integrals, and the draws on which they are compared."""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import mpmath
from flint import arb
from hypothesis import strategies as st
from mpmath import mpf

from glvg_ref.closed_form import Equation
from glvg_ref.closed_form.integrals import Int2Source, Int3Source, QuadraticSource
from glvg_ref.closed_form.pairs import FORMULAS
from glvg_ref.numerics.balls import evaluate
from glvg_ref.numerics.exact import exact
from glvg_ref.numerics.precision import midpoint, to_ball, working_precision
from tests.strategies import carries, decimals, magnitudes
from tests.support import number

DIGITS = 20
BITS = 300  # enough to place a node 1e-20 from a singular point, and for exponents of 1e35
LOG, LINEAR, VOL = "variance-log-strike", "variance-strike", "vol-strike"


@cache
def _rule(size=22):
    """Each node, with its weights for the integral and for the last two Legendre coefficients."""
    with working_precision(BITS):
        nodes = [map(midpoint, arb.legendre_p_root(size, k, weight=True)) for k in range(size)]
        degrees = 0, size - 1, size - 2
        return [
            (t, mpmath.matrix([[w * mpmath.legendre(n, t) for n in degrees]])) for t, w in nodes
        ]


def quadrature(function, low, high, depth=0, scale=None):
    """Gauss-Legendre for a list of integrands, halving until their last coefficients are small.

    The rule is exact to twice their degree, so its error is about their square.
    """
    with working_precision(BITS):
        low, high = number(low), number(high)
        half, centre = (high - low) / 2, (high + low) / 2
        sums = half * sum(mpmath.matrix(function(centre + half * t)) * w for t, w in _rule())
        rows = sums.tolist()
        scale = [max(abs(row[0]), s) for row, s in zip(rows, scale or [0] * len(rows), strict=True)]
        if all(
            (abs(a) + abs(b)) ** 2 <= abs(total) * s / 10 ** (DIGITS + 7)
            for (total, a, b), s in zip(rows, scale, strict=True)
        ):
            return [row[0] for row in rows]
        assert depth < 12, "the quadrature does not converge"
        halves = (low, centre), (centre, high)
        parts = (quadrature(function, *ends, depth + 1, scale) for ends in halves)
        return [a + b for a, b in zip(*parts, strict=True)]


def variance(equation, x):
    along = mpmath.log(x) if equation.shape == LOG else x
    line = number(equation.b2) + number(equation.a2) * along
    return line**2 if equation.shape == VOL else line


def source_at(equation, source, x):
    if isinstance(source, QuadraticSource):
        return mpmath.polyval([number(g) for g in (source.gamma2, source.gamma1, source.gamma0)], x)
    knot, value = number(source.knot), number(source.value)
    rise = variance(equation, x) / variance(equation, knot)
    if isinstance(source, Int3Source):
        return value * x / knot / rise
    return value * (
        rise ** -number(source.nu) if source.nu else (x / knot) ** -number(source.decay)
    )


def integrands(equation, source, name, x, members=(0, 1)):
    def ratios():
        basis = FORMULAS[equation.shape][name](equation, to_ball(x))
        return [basis[index].value() / basis.wronskian for index in members]

    weight = source_at(equation, source, x) / (variance(equation, x) * x**2)
    return [ratio * weight for ratio in evaluate(ratios, DIGITS + 3, "y / W")]


@cache
def direct(equation, source, low, high, name):
    """Both integrals by quadrature: in log v where v nearly vanishes at one end, else in x."""
    with working_precision(BITS):
        ends = [variance(equation, number(x)) for x in (low, high)]
        if equation.shape != LINEAR or min(ends) > max(ends) / 10:
            return quadrature(lambda x: integrands(equation, source, name, x), low, high)
        a2, b2 = number(equation.a2), number(equation.b2)

        def in_log_v(s):
            v = mpmath.exp(s)
            return [f * v / a2 for f in integrands(equation, source, name, (v - b2) / a2)]

        return quadrature(in_log_v, *map(mpmath.log, ends))


@cache
def direct_wing(equation, source, x):
    """The decaying solution's integral, panel by panel until the panels no longer count."""
    left = isinstance(source, Int3Source)

    def in_log_strike(chi):
        x = mpmath.exp(chi)
        return [integrands(equation, source, "recessive", x, [not left])[0] * x]

    with working_precision(BITS):
        here, total = mpmath.log(number(x)), mpf(0)
        while True:
            near, far = (in_log_strike(here + t * (-1) ** left)[0] for t in (0, mpf(10) ** -9))
            length = 10 * mpf(10) ** -9 / mpmath.log(near / far)
            there = here + (-1) ** left * length
            (part,) = quadrature(in_log_strike, *sorted((here, there)), scale=[abs(total)])
            here, total = there, total + part
            if abs(part) < abs(total) / 10 ** (DIGITS - 2):
                return total


def difference(antiderivative, low, high):
    """`antiderivative(x, digits)` between two points, with the digits that cancel made up."""
    digits = DIGITS + 10
    while True:
        with mpmath.workdps(digits + 10):
            upper, lower = antiderivative(high, digits), antiderivative(low, digits)
            if abs(upper - lower) > abs(upper) * mpf(10) ** (DIGITS + 3 - digits):
                return upper - lower
        assert digits < 1000, "the antiderivative does not change"
        digits *= 2


class Case(NamedTuple):
    equation: Equation
    low: Fraction
    high: Fraction


maturities = st.one_of(
    st.sampled_from([Fraction(1, 365), Fraction(1, 12), Fraction(30)]), decimals("0.01", 30, 2)
)
any_slopes = st.one_of(decimals("0.01", 1, 2), magnitudes(-30, 1), magnitudes(-2, 1))
signs = st.sampled_from([-1, 1])
quadratics = st.builds(
    QuadraticSource, decimals(-1, 1, 2), decimals(-1, 1, 2), decimals("0.01", 2, 2)
)


@st.composite
def steps(draw, lengths=maturities):
    """p, b0 and b1 of a step, as doubles. r = q, r < q and negative rates all occur."""
    length, (rate, dividend) = draw(lengths), draw(carries())
    with working_precision(53):
        b0, b01 = (exact(mpmath.exp(number(y * length)), "b") for y in (dividend, rate))
    return length, b0, b01 - b0


@st.composite
def cases(draw, shape, slopes=any_slopes, sign=signs, lengths=maturities):
    """An equation and an interval from x = 1, over which the solutions change by up to e^12."""
    p, b0, b1 = draw(steps(lengths))
    v, slope = p / 2 * draw(decimals("0.01", "0.5", 3)), p / 2 * draw(slopes) * draw(sign)
    if shape == VOL:
        level = Fraction(float(v) ** 0.5)
        equation = Equation(VOL, b0=b0, b1=b1, a2=slope / level / 2, b2=level - slope / level / 2)
    else:
        equation = Equation(shape, b0=b0, b1=b1, a2=slope, b2=v - slope * (shape == LINEAR))
    rate = 1 + abs(b1) / v + float(b0 / v) ** 0.5 + float(abs(slope) / v) * 20
    width = Fraction(min(0.4, 8 / rate)).limit_denominator(10**9) * draw(decimals("0.1", 1, 1))
    return Case(equation, *sorted((Fraction(1), 1 + width * draw(signs))))


@st.composite
def near_one(draw, distances=None):
    """A linear variance with |1 - z| from 1e-20 up at one end, on either side of z = 1."""
    p, b0, b1 = draw(steps())
    side, far = draw(signs), draw(decimals("0.1", "0.4", 2))
    b2 = side * p / 2 * draw(decimals("0.2", 3, 2))
    far *= min(1, 20 * abs(b2))
    near = far * draw(distances or magnitudes(-20, -1))
    equation = Equation(LINEAR, b0=b0, b1=b1, a2=-b2, b2=b2)
    return Case(equation, *sorted((1 - side * near, 1 - side * far)))


@st.composite
def tails(draw, equation, left):
    """`int3`, or `int2` with the decay that a call of a nearby maturity has."""
    if left:
        return Int3Source(1, draw(decimals("0.01", 1, 2)))
    decay = draw(decimals("0.1", 2, 1)) / Fraction(float(equation.b2) ** 0.5)
    if not equation.a2:
        return Int2Source(1, "0.01", decay=decay)
    nu = decay * equation.b2 / abs(equation.a2)
    return Int2Source(1, "0.01", nu=draw(st.sampled_from([nu, int(nu) + 1])))
