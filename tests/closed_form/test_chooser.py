from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import InputError
from glvg_ref.choices import SHAPES
from glvg_ref.closed_form import Equation, choose_pairs, fundamental_pair
from tests.closed_form.cases import LINEAR, LOG
from tests.closed_form.ode import equations
from tests.strategies import decimals
from tests.support import examples

NEAR = Fraction(1, 10**20)


@pytest.mark.parametrize("shape", SHAPES)
@examples(20, quick=5)
@given(data=st.data())
def test_the_choice_covers_the_interval_and_is_well_conditioned(shape, data):
    equation, x = data.draw(equations(shape))
    factor = data.draw(decimals("1.01", 5, 2))
    low, high = (x, x * factor) if equation.a2 >= 0 else (x / factor, x)
    stretches = choose_pairs(equation, low, high)
    assert (stretches[0].low, stretches[-1].high) == (low, high)
    assert all(a.high == b.low for a, b in pairwise(stretches))
    for start, end, name in stretches:
        for at in (start, (start + end) / 2, end):
            assert fundamental_pair(equation, at, name, 10).condition < 200


@pytest.mark.parametrize(
    ("a2", "b2", "b1", "low", "high", "names"),
    [
        (-1, 1, "0.3", "0.1", "0.4", ["homog2"]),
        (-1, 1, "0.3", "0.6", 1 - NEAR, ["homog3"]),
        (-1, 1, "0.3", "0.01", 1 - NEAR, ["homog2", "homog3"]),
        (1, -1, "0.3", 1 + NEAR, 10, ["homog3", "solInf"]),
        (1, 1, "0.3", "0.01", 100, ["homog2", "solInf"]),
        (-1, 1, 0, "0.01", 1 - NEAR, ["recessive"]),  # r = q leaves no `homog3`
        (0, 1, "0.3", 1, 2, ["recessive"]),
        (1, 0, "0.3", 1, 2, ["recessive"]),
    ],
)
def test_the_pair_follows_z(a2, b2, b1, low, high, names):
    equation = Equation(LINEAR, b0=1, b1=b1, a2=a2, b2=b2)
    assert [stretch.name for stretch in choose_pairs(equation, low, high)] == names


def test_the_ghost_point_helps():
    equation = Equation(LINEAR, b0=1, b1="1.5", a2=-1, b2=1)
    assert choose_pairs(equation, "0.01", 1 - NEAR)[0].high == Fraction(1, 2)
    assert fundamental_pair(equation, 1 - NEAR, "homog2").condition > 1e5
    assert fundamental_pair(equation, "0.01", "homog3").condition > 1e4


@pytest.mark.parametrize(("sign", "far"), [(1, "0.4"), (-1, "1.5")])
def test_at_a_short_maturity_the_ghost_point_lies_close_to_one(sign, far):
    b2 = Fraction(sign, 100)
    equation = Equation(LINEAR, b0=1, b1="0.0013", a2=-b2, b2=b2)
    stretches = choose_pairs(equation, *sorted([Fraction(far), 1 - sign * NEAR]))
    assert all(fundamental_pair(equation, s.low, s.name).condition < 100 for s in stretches)
    assert {stretch.name for stretch in stretches} == {"homog2", "homog3"}
    assert stretches[0].high == 1 - b2 / 10


def test_a_pair_that_cancels_is_passed_over():
    equation = Equation(LOG, b0=1, b1="0.0013", a2="0.004", b2="0.002")  # one month, slope 0.1
    assert fundamental_pair(equation, 1, "Kummer0").condition > 1e15
    assert [stretch.name for stretch in choose_pairs(equation, 1, 2)] == ["Kummer1"]


def test_an_interval_must_rise_and_keep_the_variance_positive():
    equation = Equation(LINEAR, b0=1, b1=0, a2=-1, b2=1)
    with pytest.raises(InputError, match="high: must be above low"):
        choose_pairs(equation, "0.5", "0.5")
    with pytest.raises(InputError, match="high: b2"):
        choose_pairs(equation, "0.5", "1.5")
