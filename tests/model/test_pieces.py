"""A piece's answers agree with one another, for polynomials of any degree."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_poly
from hypothesis import example, given
from hypothesis import strategies as st

from glvg_ref import PrecisionError
from glvg_ref.model import doubles
from glvg_ref.model.pieces import BALLS, Form, Interval, Wing
from glvg_ref.numerics.precision import log_ratio, to_ball, working_precision
from tests.support import examples

LOW, HIGH = Fraction(1, 2), Fraction(2)
FORMS = st.builds(Form, st.booleans(), st.sampled_from([1, 2]), st.sampled_from([0, -2]))
VALUES = st.integers(1, 1000).map(lambda n: Fraction(n, 1000))
PIECES = st.builds(Wing, st.just(LOW), VALUES, VALUES) | st.builds(
    lambda values, form: Interval(LOW, HIGH, values, range(len(values)), form),
    st.lists(VALUES, min_size=1, max_size=5),
    FORMS,
)
# The two ends of a segment, and between them a point of it.
POINTS = st.lists(st.integers(50, 200), min_size=3, max_size=3, unique=True).map(
    lambda each: [Fraction(n, 100) for n in sorted(each)]
)


@pytest.fixture(autouse=True, scope="module")
def _precision():
    with working_precision(200):
        yield


def close(first, second, tolerance=1e-50):
    return abs(first - second) < tolerance * (1 + abs(second))


def moved(piece, number, step):
    if isinstance(piece, Wing):
        name = ("at_knot", "slope")[number]
        return replace(piece, **{name: getattr(piece, name) + step})
    return replace(piece, values=[v + step * (i == number) for i, v in enumerate(piece.values)])


@given(PIECES, POINTS)
@example(  # a parabola, whose cubic coefficient is zero but for rounding
    Interval(
        LOW, HIGH, [Fraction(n, 1000) for n in (163, 885, 885, 163)], range(4), Form(False, 1)
    ),
    [Fraction(n, 100) for n in (53, 54, 77)],
)
@examples(100)
def test_taylor_coefficients_bounds_and_zeros_agree_with_the_value(piece, points):
    low, x, high = points
    segment, value = piece.over(low, high), piece.ball(x)
    distance = log_ratio if piece.form.logarithmic else lambda a, b: to_ball(a - b)
    t = 2 * distance(x, low) / distance(high, low) - 1
    taylor = segment.taylor()
    assert close(arb_poly(taylor)(t) * to_ball(x) ** piece.form.k, value)
    least, most = segment.bounds()
    assert least > 0 and not least > value and not value > most
    # Solve for 1 / t, so that a leading coefficient that is only rounding spoils nothing.
    reciprocals = np.roots([float(each / taylor[0]) for each in taylor])
    nearest = 1 / max([1e-9, *abs(reciprocals)])
    if nearest < 1e3:  # further off, rounding may have made it
        assert segment.has_no_zero_within(nearest / 5)
        assert not segment.has_no_zero_within(nearest * 1.05)


@given(PIECES, POINTS)
@examples(60)
def test_derivatives_and_doubles_agree_with_the_value(piece, points):
    x, step, array = points[1], Fraction(1, 10**25), np.array([float(points[1])])
    assert close(arb(np.sum(piece.at(array, doubles.DOUBLES))), piece.ball(x), 1e-13)
    found, rough = piece.derivatives(x, BALLS), piece.derivatives(array, doubles.DOUBLES)
    in_t = piece.taylor_derivatives(x, points[2])
    assert list(found) == list(piece.parameters)
    for number, derivative in found.items():
        change = moved(piece, number, step).ball(x) - piece.ball(x)
        assert close(derivative, change / to_ball(step), 1e-18)
        assert close(in_t[number](arb(-1)) * to_ball(x) ** piece.form.k, derivative)
        assert close(arb(np.sum(rough[number])), derivative, 1e-13)


def cubic(*values):
    return Interval(LOW, HIGH, list(map(Fraction, values)), range(4), Form(False, 1))


def test_a_cubic_has_its_textbook_value():
    assert close(cubic(1, 2, 4, 8).ball(Fraction(1)), arb(64) / 27)  # (2/3 + 2 · 1/3)³


def test_bounds_find_a_dip_between_the_ends():
    least, most = cubic(4, -1, -1, 4).over(LOW, HIGH).bounds()
    assert 0 < least < 0.2501 and close(most, 4)  # it is 1/4 half way
    with pytest.raises(PrecisionError, match="positive"):
        cubic(4, -2, -2, 4).over(LOW, HIGH).bounds()


def test_only_a_straight_piece_has_a_shape_of_the_paper():
    with pytest.raises(PrecisionError, match="none of the paper's three shapes"):
        cubic(1, 2, 4, 8).line()
