"""Parameters at and beside integers, against Arb's plain formulas at thousands of bits."""

from fractions import Fraction
from math import prod

import mpmath
import pytest
from flint import acb, arb
from hypothesis import assume, example, given
from hypothesis import strategies as st

from glvg_ref import InputError, Model, Slice, solve
from glvg_ref.closed_form import Equation, fundamental_pair, gauss_2f1, kummer_m, kummer_u
from glvg_ref.closed_form.integrals import (
    QuadraticSource,
    m_nu,
    meijer_g,
    meijer_g_derivative,
    pfq,
    pfq_derivative,
    source_integrals,
    u_nu,
    u_nu_meijer,
    u_nu_tail,
)
from glvg_ref.numerics.balls import to_value
from glvg_ref.numerics.precision import to_ball, working_precision
from glvg_ref.special import hypergeometric, saddle
from tests.support import assert_digits, examples

BITS = 8000
OFFSET = Fraction(1, 2**1800)  # stands for a limit: far under any distance that is drawn

tiny = st.builds(
    lambda sign, power: Fraction(sign, 10**power),
    st.sampled_from([1, -1]),
    st.sampled_from([18, 30, 45, 50, 100, 200, 300]),
)
integers = st.integers(-4, 4) | st.sampled_from([0, 1, 30, 100, -100])
small_integers = st.integers(-3, 3)


def beside(whole=integers):
    """A third of the time not beside an integer, so that only the differences are."""
    shifts = st.sampled_from([0, 0, Fraction(3, 10)])
    return st.builds(lambda *parts: sum(parts), whole, shifts, tiny | tiny | st.just(Fraction(0)))


def points(*texts):
    return st.sampled_from([Fraction(text) for text in texts])


def ball(value):
    return acb(to_ball(Fraction(value)))


def is_pole(value):
    return value <= 0 and value.denominator == 1


def assert_close(found, wanted):
    """`wanted` gives the ball. One that is zero to within the offset may be found so."""
    with working_precision(BITS):
        value = wanted()
        if not found:
            assert abs(value) < arb(2) ** -1500
        else:
            assert value.rel_accuracy_bits() > 120
            assert_digits(found, to_value(value), 30)
        # Left of zero, the offset gives a real value an imaginary part of its own size.
        return value + acb(arb(0, abs(value) * 2**-250), arb(0, abs(value) * arb(2) ** -1500))


def assert_encloses(function, arguments, value):
    """At any precision, however poor the ball."""
    for bits in (64, 120, 200):
        with working_precision(bits):
            assert function(*map(ball, arguments)).overlaps(value)


def test_the_values_that_were_once_wrong():
    d = Fraction(1, 10**100)
    assert_digits(kummer_u("1e-50", 1000, 600), "1.0016177748813200313451405572227", 30)
    assert_digits(gauss_2f1("1e-200", 100, 1, "0.999"), "1.0111224502348308218306998851398e95", 30)
    assert_digits(meijer_g([[1 - d], [d]], [[0], [0]], "0.5"), 1, 30)
    equation = Equation("vol-strike", b0=1 + Fraction(1, 10**50), b1=-1, a2="0.048", b2="0.032")
    assert_digits(fundamental_pair(equation, 1).y2, "1.000336916787", 12)


@examples(15)
@given(beside(), beside(), st.booleans(), points("0.3", "-7", "50", "200"))
@example(Fraction(1), Fraction(1), True, Fraction(-7))  # U(1, 2, z) = 1 / z
def test_m_and_u(a, b, tied, z):
    b += a * tied

    def kummer(a, b):
        return ball(z).hypgeom([ball(a)], [ball(b)], n=600 + 8 * int(abs(z)))

    def tricomi():
        q = b + OFFSET * (b.denominator == 1)
        first = ball(1 - q).gamma() * ball(a - q + 1).rgamma() * kummer(a, q)
        second = ball(q - 1).gamma() * ball(a).rgamma() * kummer(a - q + 1, 2 - q)
        return first + ball(z) ** ball(1 - q) * second

    assert_encloses(hypergeometric.u, (a, b, z), assert_close(kummer_u(a, b, z), tricomi))
    if not is_pole(b):
        value = assert_close(kummer_m(a, b, z), lambda: kummer(a, b))
        assert_encloses(hypergeometric.m, (a, b, z), value)


@examples(20)
@given(
    beside(),
    beside(),
    beside(),
    st.sampled_from([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 1, 1), (1, 1, 1)]),
    points("0.05", "0.999", "0.95", "1.01", "-30", "90"),
)
def test_2f1(a, b, c, ties, z):
    b += ties[0] * a
    c += ties[1] * a + ties[2] * b

    def wanted():
        offset = 0 if is_pole(a) or is_pole(b) else OFFSET
        return ball(z).hypgeom_2f1(ball(a + offset), ball(b), ball(c))

    if not is_pole(c):
        assert_encloses(hypergeometric.f, (a, b, c, z), assert_close(gauss_2f1(a, b, c, z), wanted))


def slater(m, n, a, b, z):
    """DLMF 16.17.2, with every b moved by its own offset."""
    a, b = [ball(x) for x in a], [ball(x + j * OFFSET) for j, x in enumerate(b, 1)]
    total, at = acb(0), ball((-1) ** (len(a) + m + n) * z)
    for h, own in enumerate(b[:m]):
        others = b[:h] + b[h + 1 :]
        above = [x - own for x in others[: m - 1]] + [1 + own - x for x in a[:n]]
        below = [1 + own - x for x in b[m:]] + [x - own for x in a[n:]]
        factor = prod(x.gamma() for x in above) * prod(x.rgamma() for x in below)
        upper, lower = [1 + own - x for x in a], [1 + own - x for x in others]
        total += factor * ball(z) ** own * at.hypgeom(upper, lower, n=1300)
    return total


@examples(15)
@given(st.data(), st.integers(1, 3), points("0.02", "-0.02"))
def test_meijer_g(data, size, z):
    b = data.draw(st.lists(beside(small_integers), min_size=size, max_size=size))
    a = data.draw(st.lists(beside(small_integers), max_size=size))
    m, n = data.draw(st.integers(1, size)), data.draw(st.integers(0, len(a)))
    rows = [a[:n], a[n:]], [b[:m], b[m:]]
    if any(is_pole(1 + y - x) for x in a[:n] for y in b[:m]):
        with pytest.raises(InputError, match="undefined"):
            meijer_g(*rows, z)
    else:
        assert_close(meijer_g(*rows, z), lambda: slater(m, n, a, b, z))


@examples(5)
@given(st.lists(beside(small_integers), min_size=5, max_size=5), points("-50", "50"))
def test_3f2_far_from_the_origin(drawn, z):
    upper, lower = drawn[:3], drawn[3:]
    if any(map(is_pole, drawn)):
        return

    def wanted():
        factor = prod(ball(b).gamma() for b in lower) * prod(ball(a).rgamma() for a in upper)
        value = slater(3, 1, [1, *lower], upper, -1 / z)
        return factor * (value.conjugate() if z > 0 else value)

    assert_close(pfq(upper, lower, z), wanted)


@examples(6)
@given(
    beside(small_integers), st.sampled_from([0, 1]), beside(small_integers), beside(small_integers)
)
def test_the_integrals_of_m_and_u(nu, alpha, a, b):
    """Against the series of the integrand, integrated term by term between two points."""
    low, high = Fraction(1, 2), Fraction(3, 4)

    def of_m(nu, a, b):
        top, sign = (b - a, -1) if alpha else (a, 1)
        s = ball(nu + 1 + OFFSET / 3)
        ends = [
            ball(z) ** s * ball(sign * z).hypgeom([ball(top), s], [ball(b), s + 1], n=600)
            for z in (low, high)
        ]
        return (ends[1] - ends[0]) / s

    def of_u():
        q = b + OFFSET
        first = ball(1 - q).gamma() * ball(a + 1 - q).rgamma() * of_m(nu, a, q)
        return first + ball(q - 1).gamma() * ball(a).rgamma() * of_m(nu + 1 - q, a + 1 - q, 2 - q)

    assert_close(u_nu(nu, alpha, a, b, high, start=low), of_u)
    if not is_pole(b):
        assert_close(m_nu(nu, alpha, a, b, high, start=low), lambda: of_m(nu, a, b))
    if alpha:
        with mpmath.workdps(60):
            near, far = (u_nu_tail(nu, a, b, z, 50) for z in (low, high))
            assert_close(near - far, of_u)


@pytest.mark.parametrize(
    ("upper", "c", "z"),
    [
        ([2**-170], 3000, 4500),  # a second hump, as high as the first term
        ([2**-170], 1, 130),
        ([1], 4096, 4096),  # no peak
        ([2**-170, 100], 1, 0.875),
        ([0.5, 0.25], 3, 0.984375),  # the terms fall like a power
        ([300, 700], 20, 0.5),
        ([30 + 200j, 30 - 200j], 2, 0.5),
    ],
)
@pytest.mark.parametrize("bits", [20, 100])
def test_a_long_series_is_enclosed(upper, c, z, bits):
    upper = [acb(a) for a in upper]
    with working_precision(bits):
        found = saddle.long_series(upper, arb(c), arb(z), bits)
    with working_precision(1500):
        wanted = acb(z).hypgeom(upper, [c], n=20_000).real
        assert found.rel_accuracy_bits() >= bits and found.contains(wanted)


def test_a_long_series_that_is_short_after_all():
    with working_precision(120):
        found = saddle.long_series([acb(5), acb(5)], arb(2**36), arb(0.875), 110)
    ratios = [Fraction(7 * (5 + k) ** 2, 8 * (2**36 + k) * (k + 1)) for k in range(6)]
    assert_digits(to_value(found), sum(prod(ratios[:n]) for n in range(7)), 30)


@examples(2)
@given(beside(st.integers(2, 4)), beside(st.integers(-3, 0)), points("0.6", "1.3", "-0.4", "-3"))
@example(2 + Fraction(1, 10**45), -1 - Fraction(1, 10**30), Fraction("0.6"))
def test_the_printed_integrals_where_the_exponents_are_beside_integers(m, n, z):
    """`stI`, `Jz2exp` and `expJ1` against the series in x, which has no degenerate case."""
    assume(n < 0)
    b2 = Fraction(1 if z < 1 else -1)
    m, n = (m, n) if z < 1 else (m, m + 1 - n)
    equation = Equation("variance-strike", b0=-b2 * m * n, b1=b2 * (m + n - 1), a2=-z * b2, b2=b2)
    arguments = equation, QuadraticSource(1, 1, 1), 1, "1.01"
    for name, gap in (("homog2", m - n), ("homog3", m + n))[: 1 + (z > 0)]:
        if gap.denominator != 1:
            found, wanted = (
                source_integrals(*arguments, name, 21, algorithm=way)
                for way in ("formula", "series")
            )
            assert_digits(found.first, wanted.first, 20)
            assert_digits(found.second, wanted.second, 20)


def test_values_at_singular_points():
    with mpmath.workdps(120):
        pi, log2 = mpmath.pi, mpmath.log(2)
        assert_digits(pfq([1, 1, 1], [2, 2], 1, 100), pi**2 / 6, 100)
        assert_digits(pfq_derivative([1] * 4, [2] * 3, 1), pi**2 / 6 - mpmath.zeta(3), 30)
        assert_digits(pfq([1, 2], [4], 1), 3, 30)
        assert_digits(meijer_g([["0.5", 1, 1], []], [["0.5", 1], [0]], 1), 2 * pi * log2, 30)
        # Barnes's first lemma, where the poles coincide and each series diverges
        assert_digits(meijer_g([[0, -1], []], [[1, 1], []], 1), Fraction(1, 6), 30)
        assert_digits(meijer_g_derivative([[0, 0], []], [[0, 0], []], 1), -0.5, 30)
        assert_digits(kummer_u(2, "0.5", 0), Fraction(4, 3), 30)
        assert_digits(u_nu(0, 1, 1, "1.5", 300, start=0), 2, 30)
    assert kummer_u(-2, 3, 0) == 12
    assert pfq(["-0.5"], [], 1) == gauss_2f1("-0.7", "0.3", "0.3", 1) == 0
    assert meijer_g([[], []], [[0], []], 0) == -meijer_g_derivative([[], []], [[0], []], 0) == 1
    assert meijer_g([[], []], [[1, 2], []], 0) == u_nu_meijer("0.5", 1, "1.3", "0.2", 0) == 0


@examples(5)
@given(*[beside(st.integers(1, 3))] * 2, beside(st.integers(-3, 0)), tiny)
def test_3f2_at_one_by_dixons_sum(a, b, c, excess):
    """DLMF 16.4.4. The series converges, if barely."""
    c = min(c, 1 + a / 2 - b - abs(excess))
    above, below = [1 + a / 2, 1 + a - b, 1 + a - c, 1 + a / 2 - b - c], [1 + a, 1 + a - b - c]
    below += [1 + a / 2 - b, 1 + a / 2 - c]
    if not any(map(is_pole, above + below)):

        def wanted():
            return prod(ball(x).gamma() for x in above) / prod(ball(x).gamma() for x in below)

        assert_close(pfq([a, b, c], [1 + a - b, 1 + a - c], 1), wanted)


def test_a_series_that_ends_before_its_pole():
    assert_digits(pfq([-2, 1], [-3], 2), Fraction(11, 3), 30)
    assert_digits(pfq_derivative([-2, 1, 1], [-2, 3], 3), Fraction(4, 3), 30)
    assert kummer_m(-2, -2, 1) == 2.5
    assert kummer_m(-2, -2, 2j) == -1 + 2j
    assert_digits(kummer_m(-500, -500, 1), mpmath.e, 30)
    assert_digits(m_nu(0, 0, -1, -2, 2, start=-1), Fraction(15, 4), 30)
    assert kummer_m(-1, "0.1", "0.1") == kummer_u(-1, "0.1", "0.1") == 0
    with pytest.raises(InputError, match=r"lower\[1\]: pFq has a pole at -1"):
        pfq([-2], [-2, -1], 1)


@pytest.mark.parametrize("b", ["0.3", 2])
def test_many_digits_at_modest_parameters(b):
    with working_precision(5200):
        u, f = ball("2.1").hypgeom_u(ball("1.3"), ball(b)), acb(0.984375).hypgeom_2f1(0.5, 1.5, 2)
    assert_digits(kummer_u("1.3", b, "2.1", 1400), to_value(u), 1400)
    assert_digits(gauss_2f1(0.5, 1.5, 2, 0.984375, 1400), to_value(f), 1400)


@pytest.mark.long
def test_a_price_to_the_most_digits():
    smile = Slice("0.5", [80, 100, 120], ["0.09", "0.04", "0.05"], "variance-strike", "-0.3", "0.1")
    model = Model(100, [smile], "0.05", "0.02", "paper")
    found = solve(model, 5000, "closed-form").price("0.5", 30).put
    assert str(found)[:200] == str(solve(model, 210).price("0.5", 30).put)[:200]
