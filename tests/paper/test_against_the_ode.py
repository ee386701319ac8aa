"""Each formula of `paper` against direct quadrature, and against its guarded twin."""

from fractions import Fraction

import mpmath
import pytest
from flint import acb
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import InputError, closed_form, paper
from glvg_ref.closed_form import Equation, integrals
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.balls import to_value
from glvg_ref.numerics.precision import to_ball, working_precision
from glvg_ref.paper.pieces import Piece, smooth
from tests.closed_form.ode import carry, reach
from tests.paper.draws import (
    ABOVE_1,
    BELOW_0,
    BELOW_1,
    LINEAR,
    LOG,
    VOL,
    ambient,
    assert_same,
    coefficients,
    equations,
    points,
)
from tests.strategies import decimals, durations, models
from tests.support import examples, number

ANY_Z = BELOW_0, BELOW_1, ABOVE_1
PAIRS = {
    "Kummer0": equations(LOG, *ANY_Z),
    "Kummer1": equations(LOG, *ANY_Z),
    "homog2": equations(LINEAR, *ANY_Z),
    "homog3": equations(LINEAR, *ANY_Z),
    "solInf": equations(LINEAR, BELOW_0, ABOVE_1),
    "G": equations(VOL, *ANY_Z),
}
gammas = st.tuples(*[decimals("0.1", 2, 1)] * 3)
parameters = decimals("-2.9", "2.9", 1).map(lambda value: value + Fraction(1, 101))


def assert_solves(equation, x, pair):
    """Carried one step by Gauss collocation, the pair is the pair there; W is its Wronskian."""
    step, members = reach(equation, x), [smooth(y) for y in pair[:2]]
    here, there = (
        [[y(number(at), order) for order in (0, 1)] for y in members] for at in (x, x + step)
    )
    (y1, dy1), (y2, dy2) = here
    assert abs(y1 * dy2 - y2 * dy1 - pair.W(x)) < (abs(y1 * dy2) + abs(y2 * dy1)) / 10**35
    with working_precision(640):
        balls = [[acb(to_ball(z.real), to_ball(z.imag)) for z in state] for state in here]
        carried = [[to_value(z.mid()) for z in y] for y in carry(equation, x, step, balls, 14)[0]]
    for state, wanted in zip(carried, there, strict=True):
        assert_same(state, wanted)


def quadrature(function, low, high):
    return mpmath.quad(function, [number(low), number(high)], method="gauss-legendre", maxdegree=3)


def assert_integrates(F, equation, pair, c, x, members=(0, 1)):
    """F(x) are the integrals of y c / (v x² W) for these members of the pair."""
    piece, end = Piece(equation.shape, *map(number, coefficients(equation))), x + Fraction(1, 200)
    direct = [
        quadrature(lambda t, y=pair[i]: y(t) * c(t) / (piece.v(t) * t**2 * pair.W(t)), x, end)
        for i in members
    ]
    assert_same([b - a for a, b in zip(F(x), F(end), strict=True)], direct)


@pytest.mark.parametrize("name", PAIRS)
@given(data=st.data(), x=points)
@examples(4)
@ambient
def test_a_pair(name, data, x):
    equation = data.draw(PAIRS[name])
    pair = getattr(paper, name)(*coefficients(equation))
    assert_solves(equation, x, pair)
    guarded = closed_form.fundamental_pair(equation, x, name)
    assert_same([y(x) for y in pair], [guarded.y1, guarded.y2, guarded.wronskian])


@pytest.mark.parametrize(
    ("shape", "zeros"),
    [(LINEAR, zeros) for zeros in ("a2", "b2", "b1 b2")]
    + [(VOL, zeros) for zeros in ("a2", "b1", "b2", "b1 b2")],
)
@given(data=st.data(), x=points)
@examples(3)
@ambient
def test_a_degenerate_pair(shape, zeros, data, x):
    drawn = vars(data.draw(equations(shape, BELOW_0))) | dict.fromkeys(zeros.split(), 0)
    equation = Equation(**drawn)
    assert_solves(equation, x, paper.degenerate_pair(*coefficients(equation), 1 + (shape == VOL)))


@given(equations(LINEAR, *ANY_Z), equations(VOL, *ANY_Z), equations(LOG, *ANY_Z), points)
@examples(10)
@ambient
def test_the_exponents(linear, vol, log, x):
    guarded = closed_form.gauss_exponents(linear)
    assert_same(paper.m_plus_minus(linear.b0, linear.b1, linear.b2), guarded[:2])
    for sign in (1, -1):
        guarded = closed_form.vol_exponents(vol, sign)
        assert_same(paper.q_k1_k2(vol.b0, vol.b1, vol.b2, sign), guarded[:3])
    alpha, beta, z = paper.homog(*coefficients(log))
    assert_same([alpha, beta, z(number(x))], closed_form.kummer_parameters(log, x))


@given(models(), durations)
@examples(20)
@ambient
def test_the_clock(model, maturity):
    count, last = (schedule := Schedule(model)).to(maturity)
    ours = [step.terms() for step in (*schedule.steps[:count], last)]
    for step, terms in zip(paper.steps(model, maturity), ours, strict=True):
        assert_same(step[2:], [terms.p, terms.b0, terms.b1, terms.A, terms.B])


@given(equations(LINEAR, ("-0.8", "-0.2"), BELOW_1, ABOVE_1), gammas, points)
@examples(4)
@ambient
def test_stI(equation, gammas, x):
    b = coefficients(equation)

    def F(x):
        return paper.stI(*b, gammas, x)

    assert_integrates(F, equation, paper.homog2(*b), lambda t: mpmath.polyval(gammas[::-1], t), x)
    assert_same(F(x), integrals.st_i(equation, integrals.QuadraticSource(*gammas), x))


@pytest.mark.parametrize("line", [(1, 0, "-1/8", "1/2"), (3, 0, "1/8", "1/4")])
@ambient
def test_stI_at_a_pole(line):
    """m is 2 and 4. At r = q, c is an integer too, and the pair's series end in time."""
    equation, gammas = (
        Equation(LINEAR, **dict(zip(("b0", "b1", "a2", "b2"), line, strict=True))),
        [1, 2, 3],
    )
    b = coefficients(equation)
    F, c = (lambda x: paper.stI(*b, gammas, x)), (lambda t: mpmath.polyval(gammas[::-1], t))
    assert_integrates(F, equation, paper.homog2(*b), c, Fraction(1))


@pytest.mark.parametrize("alpha", [-1, 2, "0.5"])
def test_an_alpha_with_no_formula_is_refused(alpha):
    for function, ends in (paper.M_nu, [2]), (paper.U_nu, [1, 2]), (paper.MeijerG, [2]):
        with pytest.raises(InputError, match=r"alpha: .* for α = 0 and 1"):
            function("0.3", alpha, "1.2", "2.4", *ends)


@given(equations(LINEAR, ("0.75", "0.85"), ("1.2", "1.3")), gammas, points)
@examples(3)
@ambient
def test_expJ1_and_Jz2exp(equation, gammas, x):
    b, source = coefficients(equation), integrals.QuadraticSource(*gammas)

    def F(x):
        return *paper.expJ1(*b, gammas, x), paper.Jz2exp(*b, gammas, x)

    pair, c = paper.homog3(*b), lambda t: mpmath.polyval(gammas[::-1], t)
    assert_integrates(F, equation, pair, c, x, (0, 1, 1))
    guarded = integrals.exp_j1(equation, source, x), integrals.jz2_exp(equation, source, x)
    assert_same(F(x)[::2], guarded)


@pytest.mark.parametrize("carry", [True, False], ids=["r ≠ q", "r = q"])
@pytest.mark.parametrize("right", [True, False], ids=["stInf", "stInf0"])
@given(data=st.data(), decay=decimals(1, 9, 1))
@examples(2)
@ambient
def test_a_wing(carry, right, data, decay):
    equation = data.draw(equations(LOG, BELOW_1 if right else BELOW_0))
    equation = equation if carry else Equation(**vars(equation) | {"b1": 0, "b0": 1})
    b, x = coefficients(equation), Fraction(11 if right else 9, 10)
    z = paper.homog(*b)[2]
    if right:
        gamma, nu = paper.int2(*b[2:], 1, 3, -3 * decay)
        F, c = (lambda x: paper.stInf(*b, gamma, nu, 1, x)), (lambda t: gamma * z(t) ** -nu)
        source = integrals.Int2Source(1, 3, nu=nu)
    else:
        omega = paper.int3(*b[2:], 1, 3)
        F, c = (
            (lambda x: paper.stInf0(*b, omega, 1, x)),
            (lambda t: omega * mpmath.e ** z(t) / z(t)),
        )
        source = integrals.Int3Source(1, 3)
    assert_integrates(F, equation, paper.Kummer1(*b), c, x)
    ends = sorted([1, x])
    guarded = integrals.source_integrals(equation, source, *ends, "Kummer1")
    assert_same([F(x)[right]], [guarded.second if right else -guarded.first])
    assert abs(F(10 ** (100 if right else -100))[not right]) < abs(F(x)[not right]) / 10**90


@given(parameters, st.sampled_from([0, 1]), parameters, parameters, decimals("0.5", 5, 1))
@examples(6)
@ambient
def test_the_kummer_integrals(nu, alpha, a, b, z):
    a, b, end = a + Fraction(1, 7), b + Fraction(1, 13), z + Fraction(1, 100)

    def direct(J, nu, alpha):
        return quadrature(lambda t: mpmath.exp(-alpha * t) * t ** number(nu) * J(a, b, t), z, end)

    for power in (nu, -1):
        M = [paper.M_nu(power, alpha, a, b, at) for at in (z, end)]
        assert_same([M[1] - M[0]], [direct(mpmath.hyp1f1, power, alpha)])
        assert_same([M[0]], [integrals.m_nu(power, alpha, a, b, z)])
    G = [paper.MeijerG(nu, alpha, a, b, at) for at in (z, end)]
    tails = [paper.U_nu_tail(nu, a, b, at) for at in (z, end)]
    U = direct(mpmath.hyperu, nu, alpha)
    assert_same([paper.U_nu(nu, alpha, a, b, z, end), G[1] - G[0]], [U, U])
    assert_same([tails[0] - tails[1]], [direct(mpmath.hyperu, nu, 1)])
    guarded = integrals.u_nu_meijer(nu, alpha, a, b, z), integrals.u_nu_tail(nu, a, b, z)
    assert_same([G[0], tails[0]], guarded)


@given(points, decimals("0.01", 1, 2), decimals("0.01", "0.2", 2), decimals("0.01", "0.5", 2))
@examples(10)
@ambient
def test_the_interpolants(x, price, variance, slope):
    guarded = integrals.lin_new(x, x, x + slope, price, 2 * price)
    assert_same(paper.linNew(x, x + slope, price, 2 * price), [guarded.gamma0, guarded.gamma2])
    b2 = number(variance) - mpmath.log(x) * slope
    guarded = integrals.int2(x, x, variance, slope, price, -price)
    assert_same(paper.int2(slope, b2, x, price, -price), [guarded.gamma, guarded.nu])
    b2 = number(variance) + mpmath.log(x) * slope
    assert_same(
        [paper.int3(-slope, b2, x, price)], [integrals.int3(x, x, variance, -slope, price).omega0]
    )


@ambient
def test_floats_and_text_are_taken_as_mpmath_takes_them():
    exact = paper.homog2(Fraction(1.01), Fraction(0.013), Fraction("-0.015"), Fraction(0.02))
    assert_same([paper.homog2(1.01, 0.013, "-0.015", b2=0.02).y1(0.9)], [exact.y1(Fraction(0.9))])
