"""The pairs that "The model, corrected" recommends are those that `glvg piece` prints."""

import pytest

from examples import one_maturity
from glvg_ref import InputError, Model, Slice, paper, piece_at
from glvg_ref.closed_form import Equation, fundamental_pair
from tests.paper.draws import LINEAR, LOG, VOL, ambient, assert_same, coefficients
from tests.support import number

# Each sign of a2 and b2, and their zeros. b1 takes each sign, and both sides of s = 0.
LINES = [("0.1", "0.2"), ("-0.1", "0.3"), ("0.5", "-0.2"), (0, "0.2"), ("0.3", 0)]
DRIFTS = ["0.4", "-0.4", 0]


@pytest.mark.parametrize("shape", [LOG, LINEAR, VOL])
@ambient
def test_the_page_s_function_and_its_example_give_the_guarded_pair(shape):
    x = number("0.9")
    for a2, b2 in LINES[:2] + LINES[3:4] if shape == LOG else LINES:
        for b1 in DRIFTS:
            equation = Equation(shape, b0="1.01", b1=b1, a2=a2, b2=b2)
            y1, y2, _, _, W = fundamental_pair(equation, "0.9", digits=22)
            b = [*map(number, coefficients(equation))]
            assert_same([each(x) for each in paper.recessive(shape, *b)], [y1, y2, W])
            assert_same([each(x) for each in one_maturity.pair(shape, *b)], [y1, y2])


@pytest.mark.parametrize("strike", [70, 110, 130])
@ambient
def test_piece_gives_them_by_default(strike):
    """Both wings, and a piece with a complex m."""
    smile = Slice("0.5", [80, 100, 120], ["0.09", "0.04", "0.05"], LINEAR, "-0.3", "0.1")
    found = piece_at(Model(100, [smile], "0.05", "0.02", "paper"), "0.5", strike, digits=22)
    pair = paper.recessive(found.equation.shape, *coefficients(found.equation))
    wanted = found.pair.y1, found.pair.y2, found.pair.wronskian
    assert_same([each(found.x) for each in pair], wanted)


def test_an_unknown_shape_is_refused():
    with pytest.raises(InputError, match="shape"):
        paper.recessive("cubic", 1, 0, 1, 1)
