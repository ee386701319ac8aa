from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from glvg_ref import Model, Slice, solve
from glvg_ref.choices import SHAPES
from glvg_ref.model.doubles import DOUBLES
from glvg_ref.model.pieces import Form, Interval, Wing
from glvg_ref.model.schedule import Schedule
from glvg_ref.solvers.doubles.elements import Equation, Mesh, Operator, payoff, refined
from glvg_ref.solvers.doubles.variance import derivatives, variances

STRIKES = np.array([0.3, 0.8, 0.95, 1, 1.3, 4])


def out_of_the_money(equation, breaks):
    mesh = Mesh(refined([equation], np.log(breaks), np.log(STRIKES), margin=24), degree=10)
    today = payoff(mesh, 1)
    return Operator(mesh, equation).advance(today, today.values, 1).at(STRIKES)[:2].min(axis=0)


@pytest.mark.parametrize("shape", SHAPES)
def test_nine_digits_agree_with_the_reference_far_into_the_tails(shape):
    item = Slice("0.1", ["0.8", "1.05", "1.2"], ["0.09", "0.01", "0.05"], shape, "-0.3", "0.1")
    model = Model(1, [item], "0.05", "0.01")
    (step,) = Schedule(model).steps
    equation = Equation(*map(float, step.terms()[:3]), partial(variances, step.pieces))
    true = [float(min(p.put, p.call)) for p in solve(model, 15).prices("0.1", STRIKES.tolist())]
    assert out_of_the_money(equation, [0.8, 1, 1.05, 1.2]) == pytest.approx(true, rel=2e-9, abs=0)


def test_a_jump_in_the_variance_costs_no_digits():
    """At zero rates the price is a power of x on each side, and its slope jumps by -1 at x = 1."""
    left, right = 0.5 + np.sqrt(0.25 + 2 / 0.09), 0.5 - np.sqrt(0.25 + 2 / 0.01)
    true = STRIKES ** np.where(STRIKES < 1, left, right) / (left - right)
    equation = Equation(1, 1, 0, lambda x: np.where(x < 1, 0.09, 0.01))
    assert out_of_the_money(equation, [1]) == pytest.approx(true, rel=1e-10, abs=0)


def test_a_variance_that_is_not_positive_is_refused():
    with pytest.raises(ArithmeticError, match="not positive"):
        Operator(Mesh([-1, 0, 1], degree=4), Equation(1, 1, 0, np.log))


def test_curved_pieces_on_an_array_answer_as_each_does_alone():
    form, knots = Form(logarithmic=True, m=2, k=-2), [Fraction(1, 2), Fraction(1), Fraction(2)]
    pieces = [
        Wing(knots[0], Fraction(3), Fraction(-1), (1, 0)),
        Interval(*knots[:2], [1, 2, 5], (1, 2, 3), form),
        Interval(*knots[1:], [7, 3, 4], (3, 4, 5), form),
        Wing(knots[2], Fraction(2), Fraction(1), (5, 6)),
    ]
    x = np.array([[3, 0.5, 0.9], [2, 0.2, 1]])
    found, slopes = variances(pieces, x), derivatives(pieces, x)
    for place, index in np.ndenumerate([[3, 1, 1], [3, 0, 2]]):
        assert found[place] == pytest.approx(pieces[index].at(x[place], DOUBLES), rel=1e-14)
        own = pieces[index].derivatives(x[place], DOUBLES)
        assert slopes[:, *place] == pytest.approx([own.get(n, 0) for n in range(7)], rel=1e-14)
