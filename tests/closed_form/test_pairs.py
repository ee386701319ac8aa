from fractions import Fraction

import mpmath
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from glvg_ref import InputError, PrecisionError, closed_form
from glvg_ref.choices import SHAPES
from glvg_ref.closed_form import (
    Equation,
    expansions,
    fundamental_pair,
    gauss_exponents,
    integrals,
    kummer_parameters,
    vol_exponents,
    wing_solution,
)
from glvg_ref.closed_form import basis as basis_module
from glvg_ref.special import hypergeometric
from tests.closed_form.cases import LINEAR, LOG, PRINTED, RECESSIVE, VOL, check, label
from tests.closed_form.ode import assert_solves, equations
from tests.support import assert_digits, examples, number


@pytest.mark.parametrize("item", PRINTED + RECESSIVE, ids=label)
def test_each_branch_of_each_formula(item):
    check(*item, digits=45)


@pytest.mark.parametrize("shape", SHAPES)
@examples(60, quick=12)
@given(data=st.data())
def test_the_recessive_pair_solves_the_ode_and_is_well_conditioned(shape, data):
    equation, x = data.draw(equations(shape))
    pair = assert_solves(equation, x, "recessive", 40)
    assert pair.y1 > 0 and pair.y2 > 0 and pair.wronskian < 0
    assert pair.condition < 100


@pytest.mark.parametrize(
    ("shape", "name"),
    [
        (LOG, "Kummer0"),
        (LOG, "Kummer1"),
        (LINEAR, "homog2"),
        (LINEAR, "homog3"),
        (LINEAR, "solInf"),
        (VOL, "G"),
    ],
)
@examples(15, quick=8)
@given(data=st.data())
def test_the_papers_pairs_solve_the_ode(shape, name, data):
    equation, x = data.draw(equations(shape, degenerate=False))
    try:
        assert_solves(equation, x, name, 30)
    except InputError as error:  # the pair does not exist; which those are is tested below
        assume('use "recessive"' not in str(error) and "needs" not in str(error))
        assume("need all" not in str(error))
        raise
    except PrecisionError:  # allowed only past the documented size of m
        assert shape == LINEAR and max(map(abs, gauss_exponents(equation))) > 1000


@pytest.mark.parametrize("gap", ["1e-3", "1e-20"])
@pytest.mark.parametrize("sign", [1, -1], ids=["below", "above"])
@pytest.mark.parametrize(
    ("name", "b1"),
    [("homog2", "0.013"), ("homog3", "0.013"), ("homog3", "-0.013"), ("recessive", 0)],
)
def test_z_near_one_on_both_sides(name, b1, sign, gap):
    equation = Equation(LINEAR, b0="1.01", b1=b1, a2=Fraction(-sign, 20), b2=Fraction(sign, 20))
    assert_solves(equation, 1 - sign * Fraction(gap), name, 45)


@pytest.mark.parametrize("a2", ["1e-5", "-1e-5", "1.3e-30", "-1.3e-30"])
@pytest.mark.parametrize("b1", ["0.0012345", "-0.0012345"])
@pytest.mark.parametrize("name", ["Kummer0", "Kummer1", "recessive"])
def test_small_a2(name, a2, b1):
    assert_solves(Equation(LOG, b0="1.001", b1=b1, a2=a2, b2="0.002"), Fraction(6, 5), name, 45)


@pytest.mark.parametrize("beta", [-1, 0, 1, 2])
@pytest.mark.parametrize("a2", [Fraction(1, 8000), Fraction(-1, 8000)])
def test_kummer1_at_a_whole_beta_and_a_large_alpha(a2, beta):
    equation = Equation(LOG, b0=1, b1=(beta - 2) * a2, a2=a2, b2="0.0002")
    assert_solves(equation, Fraction(1), "Kummer1", 30)


@pytest.mark.parametrize("b1", ["0.02", 0, "-0.02"])
@pytest.mark.parametrize("a2", ["0.05", "1e-25", 0])
@pytest.mark.parametrize(("side", "sign"), [("left", -1), ("right", 1)])
def test_a_wing_solution_decays(side, sign, a2, b1):
    equation = Equation(LOG, b0=1, b1=b1, a2=sign * Fraction(a2), b2="0.02")
    # The slowest decay here is (log x)^(-b0 / a2), about 1e-46 at the last point.
    points = [wing_solution(equation, Fraction(10) ** (sign * k), side) for k in (0, 1, 10, 1000)]
    values = [value for value, _ in points]
    assert values == sorted(values, reverse=True) and 0 < values[-1] < 1e-40 * values[0]
    assert all(sign * slope < 0 for _, slope in points)


@pytest.mark.parametrize(("side", "a2", "member"), [("left", "-0.3", 1), ("right", "0.3", 0)])
@pytest.mark.parametrize("b1", ["0.5", 0, "-0.5"])
def test_a_wing_solution_is_the_real_member_of_kummer1(side, a2, member, b1):
    equation = Equation(LOG, b0=1, b1=b1, a2=a2, b2="0.4")
    pair = fundamental_pair(equation, 1, "Kummer1")
    for found, wanted in zip(wing_solution(equation, 1, side), pair[member::2], strict=False):
        assert_digits(found, wanted, 29)


@examples(40)
@given(equations(LINEAR, degenerate=False))
def test_m_solves_the_indicial_equation(drawn):
    equation, _ = drawn
    assume(equation.b2)
    plus, minus, c = gauss_exponents(equation, 60)
    with mpmath.workdps(200):
        b0, b1, b2 = map(number, (equation.b0, equation.b1, equation.b2))
        root = mpmath.sqrt(4 * b2 * b0 + (b2 + b1) ** 2)
        wanted = (b2 + b1 + root) / (2 * b2), (b2 + b1 - root) / (2 * b2), 1 + root / b2
        for found, value in zip((plus, minus, c), wanted, strict=True):
            assert abs(found - value) <= abs(value) * 1e-60


@pytest.mark.parametrize("sign", [1, -1])
def test_q_k1_and_k2_are_as_printed(sign):
    found = vol_exponents(Equation(VOL, b0="1.1", b1="0.13", a2="0.3", b2="0.5"), sign, 40)
    with mpmath.workdps(60):
        b0, b1, square = map(mpmath.mpf, ("1.1", "0.13", "0.25"))
        q = (square - b1 + sign * mpmath.sqrt(square**2 + 2 * square * (2 * b0 + b1) + b1**2)) / 2
        k2 = (q * (b1 + q) - square * (b0 + q)) / (square * b1)
        wanted = q, -q / square, k2, q / square, 2 - (b1 + 2 * q) / square
    for value, expected in zip(found, wanted, strict=True):
        assert_digits(value, expected, 40)


def test_kummer_parameters():
    found = kummer_parameters(Equation(LOG, b0=1, b1="0.5", a2="-0.25", b2=2), 1)
    assert found == (-5, 0, -8)


@pytest.mark.parametrize(
    ("shape", "name", "coefficients", "message"),
    [
        (LOG, "Kummer0", {"b1": 0}, "integer"),
        (LOG, "Kummer1", {"a2": 0}, "a2 ≠ 0"),
        (LINEAR, "homog2", {"b0": 2, "b1": 0, "b2": 1}, "c is an integer"),
        (LINEAR, "homog2", {"b2": 0}, "both nonzero"),
        (LINEAR, "homog3", {"b1": 0}, "integer"),
        (LINEAR, "solInf", {"a2": "-0.1"}, "a2 > 0"),
        (LINEAR, "solInf", {"b0": 2, "b1": 4, "a2": 2, "b2": -1}, "no pair"),
        (VOL, "G", {"b1": 0}, "nonzero"),
        (VOL, "homog2", {}, "recessive, G"),
        (LINEAR, "recessive", {"a2": -1}, "x: b2 \\+ a2 x must be positive"),
        (LOG, "recessive", {"b2": 0}, "x: b2 \\+ a2 log x must be positive"),
        (LOG, "recessive", {"b0": 0}, "b0: must be positive"),
        (LOG, "recessive", {"b1": -2}, "b0 \\+ b1 must be positive"),
        (LOG, "recessive", {"a2": float("nan")}, "a2: nan"),
        (VOL, "recessive", {"a2": 0, "b2": 0}, "positive at no x"),
    ],
)
def test_what_is_undefined_is_refused_by_name(shape, name, coefficients, message):
    with pytest.raises(InputError, match=message):
        given = {"b0": 1, "b1": "0.13", "a2": "0.3", "b2": "0.4"} | coefficients
        fundamental_pair(Equation(shape, **given), 1, name)


def test_a_wing_needs_its_own_shape_and_sign():
    with pytest.raises(InputError, match="negative in the left wing"):
        wing_solution(Equation(LOG, b0=1, b1=0, a2=1, b2=1), 1, "left")
    with pytest.raises(InputError, match="shape must be"):
        wing_solution(Equation(VOL, b0=1, b1=0, a2=1, b2=1), 1, "right")


def test_the_wronskian_catches_a_wrong_special_function(monkeypatch):
    def spoiled(a, b, z):
        return hypergeometric.u(a, b, z) * (1 + a / 10**25)

    monkeypatch.setitem(basis_module._FUNCTIONS, "U", spoiled)
    with pytest.raises(PrecisionError, match="Wronskian"):
        fundamental_pair(Equation(LOG, b0=1, b1=0, a2="0.3", b2="0.4"), 1)


@pytest.mark.parametrize("module", [closed_form, integrals, expansions])
def test_each_function_warns_of_mpmaths_own_precision(module):
    for value in (module, *(getattr(module, name) for name in module.__all__)):
        if value is module or "digits" in getattr(value, "__annotations__", ()):
            assert "mpmath.mp.dps = digits" in value.__doc__, value
