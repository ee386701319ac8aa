"""pFq, Meijer G, M_ν and U_ν against quadrature and against known values."""

from fractions import Fraction

import mpmath
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from glvg_ref.closed_form import kummer_m, kummer_u
from glvg_ref.closed_form.integrals import (
    m_nu,
    meijer_g,
    meijer_g_derivative,
    pfq,
    pfq_derivative,
    u_nu,
    u_nu_meijer,
    u_nu_tail,
)
from glvg_ref.errors import InputError
from tests.closed_form.integrals.oracle import DIGITS, difference, quadrature, signs
from tests.strategies import decimals
from tests.support import assert_digits, examples, number

parameters = st.one_of(st.integers(-4, 6).map(Fraction), decimals(-6, 9, 2))
alphas = st.sampled_from([0, 1])


def direct(function, nu, alpha, a, b, low, high):
    def integrand(z):
        return [mpmath.exp(-alpha * z) * z ** number(nu) * function(a, b, z, DIGITS + 5)]

    return quadrature(integrand, low, high)[0]


def slope(function, z):
    """A central difference that is right to 30 digits."""
    h = Fraction(1, 10**20)
    with mpmath.workdps(70):
        return (function(z + h, 60) - function(z - h, 60)) / number(2 * h)


@examples(25)
@given(parameters, alphas, parameters, parameters, decimals("0.5", 20, 1), signs)
@example(Fraction(-1), 1, Fraction(250), Fraction(2), Fraction("0.5"), 1)  # one month, r = q
@example(Fraction(-2), 1, Fraction(-2), Fraction(-2), Fraction(3), 1)  # M ends before its pole
@example(Fraction(-3), 0, Fraction(-250), Fraction(2), Fraction("0.5"), -1)
def test_the_two_families(nu, alpha, a, b, size, sign):
    low, high = sign * size, sign * size * Fraction(9, 8)
    for family, function in ((m_nu, kummer_m), (u_nu, kummer_u)):
        if family is m_nu and b <= 0 and b.denominator == 1 and a not in range(int(b), 1):
            with pytest.raises(InputError, match="b: M"):
                m_nu(nu, alpha, a, b, high)
            continue
        wanted = direct(function, nu, alpha, a, b, low, high)
        assert_digits(family(nu, alpha, a, b, high, DIGITS, start=low), wanted, DIGITS)


@pytest.mark.parametrize("alpha", [0, 1])
@pytest.mark.parametrize("size", [10**3, 10**30])
@pytest.mark.parametrize(("family", "function"), [(m_nu, kummer_m), (u_nu, kummer_u)])
def test_the_families_at_the_parameters_of_a_small_slope(family, function, size, alpha):
    arguments, z = (-Fraction(size, 7), alpha, size, Fraction(size, 90)), Fraction(size, 50)
    wanted = direct(function, *arguments, z, z + Fraction(1, 5))
    assert_digits(family(*arguments, z + Fraction(1, 5), DIGITS, start=z), wanted, DIGITS)


def test_the_constants_of_integration_are_the_papers():
    with mpmath.workdps(50):
        a, b, z, nu = map(mpmath.mpf, (1.25, 2.75, 3.5, 0.5))
        plain = z ** (nu + 1) / (nu + 1) * mpmath.hyper([nu + 1, a], [nu + 2, b], z)
        assert_digits(m_nu(nu, 0, a, b, z, 40), plain, 40)
        logarithmic = a / b * z * mpmath.hyper([a + 1, 1, 1], [b + 1, 2, 2], z) + mpmath.log(z)
        assert_digits(m_nu(-1, 0, a, b, z, 40), logarithmic, 40)
        mirrored = mpmath.expjpi(-nu - 1) * m_nu(nu, 0, b - a, b, -z, 45)
        assert_digits(m_nu(nu, 1, a, b, z, 40), mirrored, 40)


@examples(15)
@given(decimals(-4, 4, 0), alphas, decimals(0, 9, 0), parameters, decimals("0.5", 9, 1), signs)
@example(Fraction(-2), 1, Fraction(3), Fraction(2), Fraction(1), 1)
def test_the_meijer_forms_of_u_nu(nu, alpha, a, b, size, sign):
    arguments = nu + Fraction(1, 7), alpha, a + Fraction(1, 3), b
    low, high = sign * size, sign * size * Fraction(9, 8)
    found = difference(lambda z, digits: u_nu_meijer(*arguments, z, digits), low, high)
    assert_digits(found, direct(kummer_u, *arguments, low, high), DIGITS)
    assert_digits(u_nu_meijer(*arguments, low), u_nu(*arguments, low), 29)


@pytest.mark.parametrize(("nu", "a", "b"), [(-1, 85, 2), (-3, 4, 1), ("-2.5", "7.3", "2.2")])
def test_the_tail_of_u_nu(nu, a, b):
    wanted = direct(kummer_u, Fraction(nu), 1, a, b, 2, 70)
    assert_digits(u_nu_tail(nu, a, b, 2, DIGITS), wanted, DIGITS)


@pytest.mark.parametrize(
    "z", ["0.5", "0.95", -1, "-1e6", 3, "1.000000001", 1.0625, 1 - 0.25j, 2 + 1j, 1 - 0.5j, 1 + 2j]
)
def test_3f2_in_the_whole_plane(z):
    with mpmath.workdps(50):
        at = mpmath.mpmathify(z)
        assert_digits(pfq([1, 1, 1], [2, 2], z), mpmath.polylog(2, at) / at, 30)


@examples(6)
@given(decimals(-9, 9, 1), decimals(-9, 9, 1), decimals("0.1", 9, 1), decimals(-9, "0.99", 2))
def test_3f2_is_an_integral_of_2f1(a, b, c, z):
    def integrand(t):
        return [2 * t * mpmath.hyp2f1(number(a), number(b), number(c), number(z) * t)]

    assert_digits(pfq([a, b, 2], [c, 3], z, DIGITS), quadrature(integrand, 0, 1)[0], DIGITS)


@examples(10)
@given(st.integers(1, 3), st.data(), decimals(-2, "0.9", 1))
def test_the_derivative_of_pfq(size, data, z):
    upper = data.draw(st.lists(decimals("0.1", 5, 1), min_size=size, max_size=size))
    lower = data.draw(st.lists(decimals("0.1", 5, 2), min_size=max(1, size - 1), max_size=3))
    wanted = slope(lambda at, digits: pfq(upper, lower, at, digits), z)
    assert_digits(pfq_derivative(upper, lower, z, 25), wanted, 25)


def test_the_derivative_of_3f2_far_outside_the_disc():
    with mpmath.workdps(40):
        assert_digits(
            pfq_derivative([1, 1, 1], [2, 2], -9),
            (-mpmath.log(10) - mpmath.polylog(2, -9)) / 81,
            30,
        )


def test_a_series_that_ends_is_a_polynomial():
    assert pfq([-2, 1, 1], [], 3) == 1 - 2 * 3 + 4 * 9
    assert pfq_derivative([0, 1, 1], [2, 2], 5) == 0


G_CASES = [
    ([[], [1]], [[0, 0], []], 2),
    ([[0.25], [1.5]], [[0.5, 1.125], [0]], 3),
    ([[1, 1, 2], []], [[0.25, 1.5], [0]], 0.5),
    ([[1, 1, 2], []], [[1.25, 1.5], [0]], 2.5),
    ([[0.5, 0.25], [3]], [[1], []], 4),
    ([[0.5, -1.5], []], [[0, -1], [-0.5]], -0.75),
    ([[0.5], [1.25]], [[0.25, 1.25], []], -0.9375),
]


@pytest.mark.parametrize(("a", "b", "z"), G_CASES)
def test_meijer_g_and_its_derivative(a, b, z):
    with mpmath.workdps(50):
        assert_digits(meijer_g(a, b, z), mpmath.meijerg(a, b, z), 30)
    wanted = slope(lambda at, digits: meijer_g(a, b, at, digits), Fraction(z))
    assert_digits(meijer_g_derivative(a, b, z), wanted, 30)


def test_the_derivative_of_section_6_needs_the_factor_that_the_paper_omits():
    nu, alpha, beta, z = 1.5, -2.25, 2, -3
    rows = [[nu, 1 + alpha - beta], []], [[0, 1 - beta], [nu - 1]]
    with mpmath.workdps(50):
        u = (
            mpmath.gamma(1 - alpha)
            * mpmath.gamma(beta - alpha)
            * kummer_u(beta - alpha, beta, -z, 40)
        )
        wanted = (u + (nu - 1) * meijer_g(*rows, -z, 40)) / z
        assert_digits(-meijer_g_derivative(*rows, -z), wanted, 30)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pfq([1, 1], [2], float("nan")), "z: nan"),
        (lambda: pfq([1, mpmath.nan], [2], 1), r"upper\[1\]"),
        (lambda: pfq("11", [2], 1), "upper: expected a list"),
        (lambda: pfq([1], [-2], 1), r"lower\[0\]: pFq has a pole"),
        (lambda: pfq([1, 1, 1], [2], "0.1"), "diverges"),
        (lambda: pfq([1, 1, 1], [2, 1], 1), "singular"),
        (lambda: pfq([1] * 9, [2] * 9, 1), "limit"),
        (lambda: meijer_g([1, 2, 3], [[0], []], 1), "a: expected two lists"),
        (lambda: meijer_g([[2], []], [[0], []], 3), "undefined"),
        (lambda: meijer_g([[], []], [[-1], []], 0), "singular"),
        (lambda: m_nu(1, -1, 1, 2, 1), "alpha: must be 0, or 1"),
        (lambda: u_nu(0, 0, 1, 2, 0), "z: 0"),
        (lambda: u_nu(0, 0, 1, 2, 1, start=-1), "same side"),
        (lambda: u_nu_meijer(-1, 1, "3.5", "2.5", 1), "use u_nu"),
        (lambda: u_nu_tail(1, 1, 2, -1), "z: must be positive"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
