import ast
import inspect
from fractions import Fraction
from importlib import import_module

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from glvg_ref import InputError, Market, Model, Quote, Slice, certify, solve
from glvg_ref.closed_form import Equation, fundamental_pair, gauss_2f1, kummer_m
from glvg_ref.numerics.exact import checked_digits, exact
from glvg_ref.numerics.reprs import literal
from tests.compatibility.interface import PUBLIC_MODULES

LONG = "1." + "3" * 5000
HUGE = 10**5000


@given(st.fractions() | st.floats(allow_nan=False, allow_infinity=False).map(Fraction))
@example(Fraction(10**23))  # not the double 1e23
@example("1e5000")
@example(f"{LONG}/3e-5000")
def test_a_literal_reads_back_exactly(value):
    value = exact(value, "x")
    assert exact(ast.literal_eval(literal(value)), "x") == value


def test_a_double_is_bare_and_a_decimal_is_text():
    assert repr(Market(100, 0.09, "0.09")) == (
        "Market(spot=100, rate=0.09, dividend='0.09', discounting='market')"
    )
    assert "variances=('1e-5000',)" in repr(Slice(1, [1], ["1e-5000"]))


def test_numbers_past_pythons_limit_on_printing_integers_are_shown_whole():
    model = Model(LONG, [Slice(LONG, [LONG], [LONG])])
    for value in (
        model,
        model.market,
        Quote(LONG, LONG, LONG),
        Equation("vol-strike", b0=LONG, b1=0, a2=0, b2=1),
        solve(model, 3).price(LONG, LONG),
        certify(model, LONG, [LONG], 3),
    ):
        assert LONG in repr(value)


@pytest.mark.parametrize(
    "call",
    [
        lambda: kummer_m(1, "-1e5000", 1),
        lambda: gauss_2f1(1, 1, -HUGE, "0.5"),
        lambda: fundamental_pair(
            Equation("variance-strike", b0=1, b1=HUGE, a2=1, b2=1), 1, "homog3"
        ),
        lambda: checked_digits(HUGE),
        lambda: checked_digits(Fraction(1, HUGE)),
        lambda: Model(1, HUGE),
        lambda: Market([HUGE]),
        lambda: Market(1, discounting=HUGE),
    ],
)
def test_such_a_number_in_a_message_is_cut_short(call):
    with pytest.raises(InputError) as refusal:
        call()
    assert len(str(refusal.value)) < 200


@pytest.mark.parametrize("name", PUBLIC_MODULES)
def test_no_public_class_prints_its_fractions_with_the_default_repr(name):
    module = import_module(name)
    for value in (getattr(module, member) for member in module.__all__):
        if inspect.isclass(value) and "Fraction" in str(inspect.get_annotations(value)):
            printer = inspect.unwrap(value.__repr__)
            assert printer is object.__repr__ or "glvg_ref" in printer.__code__.co_filename, value
