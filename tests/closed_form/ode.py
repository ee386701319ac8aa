"""The witness for the pairs: direct quadrature of the ODE, with no special function in it."""

from fractions import Fraction
from functools import cache

import mpmath
from flint import acb, acb_mat, arb, arb_mat
from hypothesis import strategies as st

from glvg_ref.closed_form import Equation, fundamental_pair
from glvg_ref.numerics.precision import midpoint, to_ball, working_precision
from tests.strategies import decimals, magnitudes

BITS = 640


@cache
def gauss_rule(count):
    """Gauss-Legendre nodes on [0, 1], then 1, and the matrices that integrate once and twice."""
    nodes = [(1 + arb.legendre_p_root(count, k)) / 2 for k in range(count)]
    to_powers = arb_mat([[t**k for k in range(count)] for t in nodes]).inv()
    ends = [*nodes, arb(1)]
    once = arb_mat([[t ** (k + 1) / (k + 1) for k in range(count)] for t in ends])
    twice = arb_mat([[t ** (k + 2) / (k + 1) / (k + 2) for k in range(count)] for t in ends])
    return nodes, once * to_powers, twice * to_powers


def variance(equation, x):
    place = x.log() if equation.shape == "variance-log-strike" else x
    line = to_ball(equation.b2) + to_ball(equation.a2) * place
    return line * line if equation.shape == "vol-strike" else line


def reach(equation, x):
    """A step over which neither the variance nor any solution changes by more than about e."""
    with working_precision(BITS):
        at = to_ball(x)
        v = variance(equation, at)
        line = v.sqrt() if equation.shape == "vol-strike" else v
        rate = (abs(to_ball(equation.b1)) / v + (to_ball(equation.b0) / v).sqrt()) / at
        rate += 4 / at + 4 * abs(to_ball(equation.a2)) * (1 + 1 / at) / line
        return Fraction(1, int(rate.mid().ceil().unique_fmpz()))


def carry(equation, start, step, states, count):
    """Gauss collocation of each (y, y') over one step, and exp ∫ b1 / (v x) for Abel's identity."""
    nodes, once, twice = gauss_rule(count)
    h, b0, b1 = map(to_ball, (step, equation.b0, equation.b1))
    xs = [to_ball(start) + h * t for t in nodes]
    p = [b1 / (variance(equation, x) * x) for x in xs]
    q = [b0 / (variance(equation, x) * x * x) for x in xs]
    span = range(count)
    system = acb_mat(
        [
            [(i == j) - p[i] * h * once[i, j] - q[i] * h * h * twice[i, j] for j in span]
            for i in span
        ]
    )
    carried = []
    for y, dy in states:
        free = acb_mat([[p[i] * dy + q[i] * (y + dy * h * nodes[i])] for i in span])
        second = system.solve(free, algorithm="approx").entries()
        carried.append(
            (
                y + h * dy + h * h * sum(twice[count, j] * second[j] for j in span),
                dy + h * sum(once[count, j] * second[j] for j in span),
            )
        )
    return carried, (h * sum(once[count, j] * p[j] for j in span)).exp()


def assert_solves(equation, x, name, digits):
    """The pair at x, carried one step by quadrature, is the pair there; so is its Wronskian."""
    step = reach(equation, x)
    near, far = (fundamental_pair(equation, at, name, digits + 2) for at in (x, x + step))
    with working_precision(BITS):
        (u, w, du, dw, before), (y1, y2, dy1, dy2, after) = (
            [acb(to_ball(mpmath.mpf(z.real)), to_ball(mpmath.mpf(z.imag))) for z in pair]
            for pair in (near, far)
        )
        carried, abel = carry(equation, x, step, [(u, du), (w, dw)], digits // 2 + 3)
        small, h = arb(10) ** -digits, to_ball(step)
        for (y, dy), (wanted, wanted_slope) in zip(carried, [(y1, dy1), (y2, dy2)], strict=True):
            error = abs(y - wanted) + h * abs(dy - wanted_slope)
            assert error < small * (abs(wanted) + h * abs(wanted_slope)), midpoint(error)
        assert abs(before * abel - after) < small * abs(after)
        assert abs(u * dw - w * du - before) < small * (abs(u * dw) + abs(w * du))
    return near


def equation_through(shape, x, level, slope, b0, b1):
    """The equation whose line has this slope, and at x this level (nearly so, in log x)."""
    if shape != "variance-log-strike":
        return Equation(shape, b0=b0, b1=b1, a2=slope, b2=level - slope * x)
    with mpmath.workdps(80):
        log = Fraction(str(mpmath.log(mpmath.mpf(x.numerator) / x.denominator)))
    return Equation(shape, b0=b0, b1=b1, a2=slope, b2=level - slope * log)


signs = st.sampled_from([1, -1])
steps = st.one_of(decimals("0.01", 30, 2), st.sampled_from([Fraction(1, 365), Fraction(30)]))


@st.composite
def equations(draw, shape, degenerate=True):
    """An equation and a point: slopes from 1e-30 to 10, |1 - z| down to 1e-20, any carry."""
    x, p = draw(decimals("0.3", 3, 2)), draw(steps)
    rate, dividend = draw(decimals("-0.03", "0.1", 3)), draw(decimals("-0.03", "0.1", 3))
    slope = draw(signs) * draw(st.one_of(magnitudes(-2, 1), magnitudes(-30, 1)))
    level = draw(st.one_of(decimals("0.01", 1, 3), magnitudes(-20, 0)))
    if degenerate:
        dividend = draw(st.sampled_from([dividend, dividend, rate]))
        near_proportional = level / x * (1 + draw(signs) * draw(magnitudes(-30, -1)))
        slope = draw(st.sampled_from([slope, slope, slope, near_proportional, level / x, 0]))
    scale = Fraction(f"{float(p / 2) ** 0.5:.3}") if shape == "vol-strike" else p / 2
    b0, b1 = 1 + p * dividend, p * (rate - dividend)
    return equation_through(shape, x, scale * level, scale * slope, b0, b1), x
