from fractions import Fraction

import mpmath
import pytest
from mpmath import exp, mpf

from glvg_ref import InputError, Model, Slice
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.precision import working_precision
from tests.support import assert_digits


def flat(maturity, **own):
    return Slice(maturity, [100], ["0.04"], **own)


def terms_at(model, maturity):
    return Schedule(model).to(Fraction(maturity))[1].terms()


@pytest.fixture(autouse=True)
def sixty_digits(precision_is_left_alone):
    with working_precision(200):
        yield


@pytest.mark.parametrize("maturity", ["0.2", "0.5", "0.7", "1", "3"])
def test_market_discounting_is_exact_at_any_maturity(maturity):
    terms = terms_at(Model(100, [flat("0.5"), flat(1)], "0.05", "-0.02"), maturity)
    assert_digits(terms.A, exp(mpf("-0.05") * mpf(maturity)), 58)
    assert_digits(terms.B, exp(mpf("0.02") * mpf(maturity)), 58)
    assert_digits(terms.b1, terms.p * mpf("0.07"), 58)


def test_paper_discounting_compounds_on_the_clock():
    r, q = mpf("0.05"), mpf("0.02")
    first, second = ((1 - exp(-(r - q) * t)) / (r - q) for t in (0.5, 0.75))
    terms = terms_at(Model(100, [flat("0.5"), flat(1)], "0.05", "0.02", "paper"), "0.75")
    assert_digits(terms.p, second - first, 55)
    assert_digits(terms.A, 1 / (1 + first * r) / (1 + (second - first) * r), 55)
    assert_digits(terms.B, 1 / (1 + first * q) / (1 + (second - first) * q), 55)


def test_own_forwards_and_discounts_are_log_linear_between_and_beyond_slices():
    slices = [flat(1, forward=104, discount="0.96"), flat(2, forward=110, discount="0.9")]
    model = Model(100, slices, "0.5", "0.1")
    for maturity, share in (("1", 0), ("1.25", 0.25), ("2", 1), ("4", 3)):
        terms = terms_at(model, maturity)
        assert_digits(terms.A, mpf("0.96") * (mpf(90) / 96) ** share, 57)
        assert_digits(100 * terms.B / terms.A, 104 * (mpf(110) / 104) ** share, 57)


def test_a_slice_without_its_own_values_takes_the_models_rates():
    terms = terms_at(Model(100, [flat(1, discount="0.5"), flat(2, forward=90)], "0.03"), 2)
    assert_digits(terms.A, exp(mpf("-0.06")), 58)
    assert_digits(terms.B / terms.A, "0.9", 58)


@pytest.mark.parametrize("discounting", ["paper", "market"])
def test_no_carry_is_exactly_zero_and_a_tiny_one_keeps_its_digits(discounting):
    assert terms_at(Model(100, [flat(2)], "0.03", "0.03", discounting), 2).b1 == 0
    terms = terms_at(Model(100, [flat(2)], "1e-200", 0, discounting), 2)
    assert_digits(terms.b1, "2e-200", 58)


def test_b0_near_zero_keeps_its_digits():
    with mpmath.workdps(200):  # 1 + p q is zero where p = 10, at a maturity of 20 log 2
        maturity = mpmath.nstr(20 * mpmath.log(2) - mpf(10) ** -40, 100)
        expected = 1 - (1 - exp(-mpf(maturity) / 20)) * 2
    model = Model(100, [flat(maturity)], "-0.05", "-0.1", "paper")
    assert_digits(terms_at(model, maturity).b0, expected, 55)
    with pytest.raises(InputError, match=r"dividend: too negative .* maturity 28"):
        Schedule(Model(100, [flat("0.01")], "-0.05", "-0.1", "paper")).to(Fraction(28))
