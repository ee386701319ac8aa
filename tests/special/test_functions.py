from fractions import Fraction

import mpmath
import pytest
from flint import acb, arb
from hypothesis import example, given
from hypothesis import strategies as st

from glvg_ref import InputError, PrecisionError
from glvg_ref.closed_form import gauss_2f1, kummer_m, kummer_u
from glvg_ref.numerics.precision import midpoint, to_ball, working_precision
from glvg_ref.special.positive import _term_by_term
from glvg_ref.special.saddle import laplace_u, long_series
from tests.strategies import decimals, magnitudes
from tests.support import assert_digits, examples, long_case, number

sizes = st.one_of(magnitudes(-3, 3), magnitudes(-30, 30))
signed = st.builds(lambda sign, size: sign * size, st.sampled_from([1, -1]), sizes)
complexes = st.tuples(decimals(-9, 9, 2), decimals("0.1", 9, 2))


@pytest.mark.parametrize("digits", [15, 20, 30, 45, 60])
def test_the_values_that_bare_mpmath_gets_wrong(digits):
    u, f = kummer_u(1, "-473.1", 156, digits), gauss_2f1(1000, -1000, 2000, "0.5", digits)
    assert mpmath.nstr(u, 15) == "0.00158642583521112"
    assert mpmath.nstr(f, 15) == "2.30704833489523e-114"
    total = term = Fraction(1)
    for n in range(1000):
        term *= Fraction((1000 + n) * (n - 1000), 2 * (2000 + n) * (n + 1))
        total += term
    assert_digits(f, total, digits)
    with mpmath.workdps(digits + 10):
        power = mpmath.mpf("-475.1")
        integral = mpmath.quad(lambda t: mpmath.exp(-156 * t) * (1 + t) ** power, [0, 0.02, 0.1, 1])
    assert_digits(u, integral, digits)


@pytest.mark.parametrize(
    "bad", [float("nan"), float("inf"), "nan", mpmath.nan, complex(1, float("nan")), None, [1, 2]]
)
@pytest.mark.parametrize(
    ("function", "names"), [(kummer_m, "abz"), (kummer_u, "abz"), (gauss_2f1, "abcz")]
)
def test_what_is_no_number_is_refused(function, names, bad):
    for name in names:
        with pytest.raises(InputError, match=f"^{name}: "):
            function(**dict.fromkeys(names, "0.5") | {name: bad})


def test_singular_points_are_refused_but_polynomials_are_not():
    for call in (
        lambda: kummer_m(1, -2, 1),
        lambda: kummer_u(1, 2, 0),
        lambda: gauss_2f1(1, 1, 0, "0.5"),
        lambda: gauss_2f1(1, 1, 2, 1),
    ):
        with pytest.raises(InputError):
            call()
    assert kummer_m(-1, -2, 1) == 1.5
    assert gauss_2f1(-1, 3, -2, 1) == 2.5
    assert_digits(gauss_2f1(1, 1, 3, 1), 2, 30)
    assert kummer_m("1e30", "-0.5e-3", 0) == gauss_2f1("1e30", 1, 2, 0) == 1


def test_what_is_out_of_reach_is_an_error():
    with pytest.raises(PrecisionError, match="out of reach"):
        kummer_u((1, "1e9"), 2, 3)
    with pytest.raises(PrecisionError, match="out of reach"):
        gauss_2f1(17271, 7, "0.25", ("0.5", "0.866"))
    with pytest.raises(PrecisionError, match="fewer digits"):
        kummer_u("1e12", 2, 3, digits=5000)
    with pytest.raises(PrecisionError, match="value is zero"):
        kummer_m(-1, ("0.1", 1), ("0.1", 1))


@examples(40)
@given(
    complexes, complexes, complexes, st.one_of(complexes, decimals(2, 9, 1), decimals(-9, -1, 1))
)
def test_small_complex_parameters_and_the_cuts_agree_with_mpmath(a, b, c, z):
    found = kummer_m(a, b, z, 25), kummer_u(a, b, z, 25), gauss_2f1(a, b, c, z, 25)
    with mpmath.workdps(45):
        a, b, c, z = (
            mpmath.mpc(*map(number, p)) if isinstance(p, tuple) else number(p) for p in (a, b, c, z)
        )
        wanted = mpmath.hyp1f1(a, b, z), mpmath.hyperu(a, b, z), mpmath.hyp2f1(a, b, c, z)
        for value, expected in zip(found, wanted, strict=True):
            assert abs(value - expected) < 1e-25 * abs(expected)


@examples(40)
@given(sizes, sizes)
@example(Fraction("9.1e24"), Fraction("7.3e21"))  # the terms that matter start near n = 0
def test_elementary_cases_at_any_size(a, z):
    w = z / (1 + z)
    with mpmath.workdps(150):
        assert_digits(kummer_m(a, a, z, 40), mpmath.exp(number(z)), 40)
        assert_digits(kummer_u(a, a + 1, z, 40), number(z) ** -number(a), 40)
        assert_digits(gauss_2f1(a, 7, 7, w, 40), number(1 - w) ** -number(a), 40)
        assert_digits(gauss_2f1(7, a, a, w, 40), number(1 - w) ** -7, 40)


@examples(60, quick=30)
@given(sizes, signed, sizes)
def test_u_obeys_its_contiguous_relation_at_any_size(a, b, z):
    """DLMF 13.3.9, in which both terms are positive."""
    whole, first, second = (kummer_u(*p, z, 42) for p in ((a, b), (a + 1, b), (a, b - 1)))
    with mpmath.workdps(60):
        assert_digits(whole, number(a) * first + second, 40)


@examples(30)
@given(sizes, sizes, sizes, sizes)
def test_m_and_2f1_obey_their_contiguous_relations_at_any_size(a, b, c, z):
    w = z / (1 + z)
    m = [kummer_m(*p, z, 32) for p in ((a + 1, c), (a, c), (a + 1, c + 1))]
    f = [gauss_2f1(*p, w, 32) for p in ((a + 1, b, c), (a, b, c), (a + 1, b + 1, c + 1))]
    with mpmath.workdps(60):
        assert_digits(m[0], m[1] + number(z / c) * m[2], 30)
        assert_digits(f[0], f[1] + number(b * w / c) * f[2], 30)


@examples(8)
@given(*[magnitudes(-3, 3)] * 4, decimals("0.01", "0.7", 2), st.booleans())
def test_the_saddle_sums_lie_in_arbs_enclosures(a, b, c, z, w, conjugate):
    with working_precision(200):
        a, b, c, z, w = (to_ball(value).mid() for value in (a, b, c, z, w))
        upper = [acb(a, b), acb(a, -b)] if conjugate else [acb(a), acb(b)]
        found = long_series([acb(a)], c, z, 150), long_series(upper, c, w, 150)
    with working_precision(12_000 if conjugate else 400):
        wanted = acb(z).hypgeom([a], [c], n=8000), acb(w).hypgeom(upper, [c], n=9000)
        for value, enclosure in zip(found, wanted, strict=True):
            assert abs(value / enclosure - 1) < arb(2) ** -150


@examples(25)
@given(magnitudes(-3, 2), decimals(-99, 99, 0), magnitudes(-9, 2))
def test_the_integral_for_u_lies_in_arbs_enclosure(a, b, z):
    with working_precision(200):
        a, b, z = (to_ball(value).mid() for value in (a, b, z))
        found = laplace_u(a, b, z, 150)
    with working_precision(1500):
        assert abs(found / acb(z).hypgeom_u(a, b) - 1) < arb(2) ** -150


@pytest.mark.parametrize(
    ("a", "z"),
    [("2.5", "-0.9"), ("-1300.1", "0.3"), long_case("2.5", "0.3"), long_case("-1300.1", "-0.9")],
)
def test_2f1_with_a_large_negative_c(a, z):
    parameters = a, "-3.7", "-1289.4", z
    with working_precision(9000):
        a, b, c, z = (acb(to_ball(Fraction(p))) for p in parameters)
        wanted = (1 - z) ** -a * (z / (z - 1)).hypgeom([a, c - b], [c], n=30_000)
        assert wanted.rel_accuracy_bits() > 200
    assert_digits(gauss_2f1(*parameters, 40), midpoint(wanted.real), 40)


@examples(20)
@given(*[magnitudes(-2, 3)] * 3, decimals("0.01", "0.6", 2), st.integers(1, 200), st.booleans())
def test_a_sum_cut_short_still_encloses_the_value(a, b, c, z, terms, gauss):
    with working_precision(200):
        a, b, c, z = map(to_ball, (a, b, c, z))
        upper = [acb(a), acb(b)] if gauss else [acb(a)]
        wanted = acb(z).hypgeom(upper, [c], n=9000)
        assert wanted.rel_accuracy_bits() > 150
        assert _term_by_term(upper, c, z, terms).overlaps(wanted)
        assert _term_by_term(upper, c, z, 9000).rel_accuracy_bits() > 150


def test_three_hundred_digits():
    with mpmath.workdps(340):
        assert_digits(kummer_u("1e9", 10**9 + 1, 3, 300), mpmath.mpf(3) ** -(10**9), 300)
