"""The forward frame, and the closed forms against their equation and against reference prices."""

from fractions import Fraction
from itertools import pairwise

import mpmath
import pytest

from derivations import derive, letters
from tests.derivations.closed_forms import Piece, carried, case_of, time_value
from tests.support import assert_digits, number

P = Fraction(1, 2)
CASES = {
    "constant": ((3, 0, 0), "constant-normal-variance", ""),
    "falling line": ((5, -2, 0), "linear-normal-vol", ""),
    "between the roots": ((1, 3, -1), "quadratic-two-roots", ""),
    "below the roots": ((12, -7, 1), "quadratic-two-roots", ""),
    "above the roots": ((2, 3, 1), "quadratic-two-roots", ""),
    "double root": ((9, -6, 1), "quadratic-double-root", ""),
    "no root": ((2, -2, 1), "quadratic-no-root", ""),
    "critical": ((5, -2, 1), "quadratic-no-root", "_critical"),
    "oscillating": ((9, -2, 1), "quadratic-no-root", "_oscillating"),
}


def test_the_forward_frame_has_no_rates():
    steps = derive("forward-frame")
    assert [steps[name] for name in ("p", "b0", "b1")] == [*letters("Delta"), 1, 0]


@pytest.mark.parametrize("case", CASES)
def test_each_closed_form_is_real_and_solves_its_initial_value_problem(case):
    (c0, c1, c2), *expected = CASES[case]
    piece, start = Piece(0, 2, c0, c1, c2), Fraction(7, 10)
    assert list(case_of(piece, P)) == expected

    def solution(x):
        return carried(piece, P, start, (2, -3), x)

    with mpmath.workdps(40):
        for found, wanted in zip(solution(start), (2, -3), strict=True):
            assert_digits(found, wanted, 35)
        for x in map(mpmath.mpf, ("0.2", "1.9")):
            value, slope = solution(x)
            _, first, second = mpmath.diffs(lambda at: solution(at)[0], x, 2)
            assert isinstance(value, mpmath.mpf)
            assert_digits(slope, first, 30)
            assert_digits(number(P) * (c0 + c1 * x + c2 * x**2) ** 2 * second / 2, value, 30)


def test_a_constant_normal_variance_is_the_square_of_the_vol():
    ends = Fraction(1, 2), 3
    with mpmath.workdps(40):
        by_variance = time_value([Piece(*ends, 4, variance=True)], P, 2)
        assert_digits(by_variance, time_value([Piece(*ends, 2)], P, 2), 35)
        # ω / a is 1, so Green's function is a product of two sinh.
        expected = mpmath.sinh("0.5") * mpmath.sinh(1) / mpmath.sinh("2.5")
        assert_digits(by_variance, expected, 35)


@pytest.mark.parametrize(
    ("quantity", "values", "put", "call"),
    [
        (
            "normal-vol",
            ("14", "23", "20", "27", "60"),
            "5.2037562981578709179376469158065488733649643736561e-01",
            "7.6195822819487907032705275850187905970765730385329e-01",
        ),
        (
            "vol",
            ("0.5", "0.3", "0.2", "0.22", "0.3"),
            "6.4560360650389271422937455230456415740657266427855e-01",
            "9.8566519051137899010264747700475218405135252735554e-01",
        ),
    ],
)
def test_a_whole_model_has_the_price_of_a_separate_solver(quantity, values, put, call):
    """Le Floc'h's linear models at S = 100, r = 5%, q = 2% and T = 1.5, between 30 and 300."""
    with mpmath.workdps(60):
        maturity = mpmath.mpf("1.5")
        forward = 100 * mpmath.exp(maturity * mpmath.mpf("0.03"))
        knots = [strike / forward for strike in (25, 80, 100, 125, 320)]
        pieces = []
        for (x1, y1), (x2, y2) in pairwise(zip(knots, map(mpmath.mpf, values), strict=True)):
            slope = (y2 - y1) / (x2 - x1)
            line = y1 - slope * x1, slope
            terms = (0, *line) if quantity == "vol" else (term / forward for term in line)
            pieces.append(Piece(max(x1, mpmath.mpf("0.3")), min(x2, 3), *terms))
        scale = 100 * mpmath.exp(-maturity * mpmath.mpf("0.02"))
        for strike, price in ((55, put), (170, call)):
            assert_digits(scale * time_value(pieces, maturity, strike / forward), price, 45)
