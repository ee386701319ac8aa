"""`--method paper`: its prices, its guard, and its independence of the other methods."""

from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import (
    InputError,
    Model,
    PrecisionError,
    Slice,
    model_from_dict,
    paper,
    save_model,
    solve,
)
from glvg_ref.choices import DISCOUNTINGS, SHAPES
from glvg_ref.model.clock import Period
from glvg_ref.solvers import paper as method
from tests.strategies import carries, decimals
from tests.support import (
    GOLDEN,
    LONG,
    MORE_GOLDEN,
    assert_digits,
    examples,
    golden_rows,
    loaded_by,
    long_case,
)

SMILE = Slice("0.5", [80, 100, 120], ["0.09", "0.04", "0.05"], SHAPES[1], "-0.3", "0.1")
MODEL = Model(100, [SMILE], "0.05", "0.02")
FLAT = Model(100, [Slice(T, [90, 110], ["0.04"] * 2) for T in (1, 2, 3)], "0.05", "0.02")
PAST_THE_LIMIT = "too large for mpmath; use the closed-form method"


def assert_matches(case, digits):
    prices = solve(model_from_dict(case["model"]), digits + 1, "paper").prices(*golden_rows(case))
    for price, row in zip(prices, case["rows"], strict=True):
        for name in ("put", "call", "density"):
            assert_digits(getattr(price, name), row[name], digits)


def assert_as_series(model, maturity, strikes, digits, by="paper"):
    wanted = solve(model, digits + 5).prices(maturity, strikes)
    for price, other in zip(
        solve(model, digits + 1, by).prices(maturity, strikes), wanted, strict=True
    ):
        for name in ("put", "call", "density"):
            assert_digits(getattr(price, name), getattr(other, name), digits)


def cases(golden, keep, slow=()):
    """The golden cases to `keep`. A `slow` word in a name leaves it to the long profile."""
    return [
        pytest.param(case, id=name, marks=[pytest.mark.long] * any(word in name for word in slow))
        for case in golden
        if keep(case["model"]) and (name := case["name"])
    ]


REPEATS = "zero rates, variance", "drift", "day", "thirty years", "near 1), variance-log"


@pytest.mark.parametrize(
    "case", cases(GOLDEN + MORE_GOLDEN, lambda m: len(m["slices"]) == 1, REPEATS)
)
def test_one_maturity_to_45_digits(case):
    if case["name"].startswith("small a2"):
        with pytest.raises(PrecisionError, match=PAST_THE_LIMIT):
            assert_matches(case, 45)
    else:
        assert_matches(case, 45)


@pytest.mark.long
@pytest.mark.parametrize("case", cases(MORE_GOLDEN, lambda m: m["source"] == "interpolated"))
def test_interpolated_surfaces_to_30_digits(case):
    assert_matches(case, 30)


@pytest.mark.parametrize(
    ("variances", "rate", "slope"),
    [
        (["0.055", "0.045"], 0, "0.1"),  # m = 5 is a pole of stI, and β1 = 2 one of U_ν
        (["0.04", "0.0001"], 0, 0),  # z nears 1, where μ = 0 is a pole of expJ1
        (["0.0001", "0.04"], "0.05", 0),  # z > 1, and m is complex
        (["0.04", "0.04"], 0, 0),  # the right tail is a solution itself
    ],
)
def test_integer_exponents_and_ghost_points(variances, rate, slope):
    second = Slice(2, [90, 110], variances, SHAPES[0], -Fraction(slope), slope)
    model = Model(100, [FLAT.slices[0], second], rate, source="interpolated")
    assert_as_series(model, 2, [109, 120], 6)


@pytest.mark.parametrize("sloped", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_second_maturity_by_quad(sloped):
    second = Slice(2, [95, 105], ["0.06", "0.05"], SHAPES[2])
    model = Model(
        100, [SMILE, replace(SMILE, maturity=2)] if sloped else [FLAT.slices[0], second], "0.05"
    )
    assert_as_series(model, "1.7", [70, 101, 130], 12)


@given(st.data(), st.integers(1, 25 if LONG else 10))
@examples(3, quick=2)
def test_random_surfaces(data, digits):
    variances, slopes = decimals("0.02", "0.2", 2), decimals(0, "0.3", 1)
    slices = [
        Slice(
            maturity,
            [data.draw(decimals(70, 90, 0)), data.draw(decimals(110, 130, 0))],
            [data.draw(variances), data.draw(variances)],
            data.draw(st.sampled_from(SHAPES)),
            -data.draw(slopes),
            data.draw(slopes),
        )
        for maturity in ("0.5", "1")
    ]
    discounting = data.draw(st.sampled_from(DISCOUNTINGS))
    model = Model(100, slices, *data.draw(carries()), discounting, "interpolated")
    strikes = [data.draw(decimals(50, 150, 0))]
    try:
        assert_as_series(model, 1, strikes, digits)
    except PrecisionError as error:
        if not str(error).endswith(PAST_THE_LIMIT):
            raise
        assert_as_series(model, 1, strikes, digits, "closed-form")


@pytest.mark.parametrize("strikes", [[77, 110], long_case([85, 120])])
def test_a_line_of_vol_nearly_through_zero_is_left_to_the_closed_form(strikes):
    second = Slice(2, strikes, ["0.06", "0.12"], "vol-strike")
    model = Model(100, [FLAT.slices[0], second], "0.021", source="interpolated")
    with pytest.raises(PrecisionError, match=PAST_THE_LIMIT):
        assert_as_series(model, "1.5", [50], 12)
    assert_as_series(model, "1.5", [50], 12, "closed-form")


def test_it_runs_alone_at_the_ambient_precision():
    (case,) = (case for case in GOLDEN if case["name"] == "one maturity, vol-strike")
    with mpmath.workdps(40):
        put = paper.put(model_from_dict(case["model"]), "0.5", 85)
    assert_digits(put, case["rows"][1]["put"], 37)


def test_a_solution_heeds_no_rounding_mode():
    found, x = paper.solution(MODEL, "0.5"), mpmath.mpf("1.1")
    rounding, values = mpmath.mp._prec_rounding, []  # before mpmath 1.4, it has no public name
    try:
        for rounding[1] in "fcn":
            values.append([found.put(x), found.call(x / 2), found.call(x, 1), found.V(x, 2)])
    finally:
        rounding[1] = "n"
    assert values[0] == values[1] == values[2]


def test_it_imports_no_other_method():
    others = ("flint", "glvg_ref.solvers", "glvg_ref.model")
    assert not [name for name in loaded_by("glvg_ref.paper") if name.startswith(others)]


def test_a_value_that_mpmath_gets_wrong_is_asked_for_again():
    with mpmath.workdps(40):
        arguments = mpmath.mpf(1), mpmath.mpf("-473.1"), mpmath.mpf(156)
        assert mpmath.hyperu(*arguments) < 0
        assert_digits(
            method._checked("hyperu", mpmath.hyperu, *arguments), "0.00158642583521112", 14
        )


@pytest.mark.parametrize("name", ["hyperu", "hyp1f1", "hyp2f1", "hyp3f2", "meijerg", "hypercomb"])
def test_a_function_that_stays_wrong_is_refused_and_not_replaced(monkeypatch, name):
    true = getattr(mpmath, name)
    monkeypatch.setattr(mpmath, name, lambda *a, **k: true(*a, **k) * (1 + mpmath.mpf("1e-9")))
    first = Slice(1, [90, 110], ["0.09", "0.04"], SHAPES[2])
    second = Slice(2, [90, 110], ["0.07", "0.06"], SHAPES[0], 0, "0.1")
    with pytest.raises(PrecisionError, match=r"mpmath's .* is wrong at .*use the closed-form"):
        solve(Model(100, [first, second], "0.05", source="interpolated"), 12, "paper").price(2, 120)


def test_a_wrong_wronskian_is_refused(monkeypatch):
    true = paper.pairs.Kummer1
    monkeypatch.setattr(
        paper.pairs, "Kummer1", lambda *b: true(*b)._replace(W=lambda x: -true(*b).W(x))
    )
    with pytest.raises(PrecisionError, match="fails its Wronskian"):
        solve(MODEL, 10, "paper").price("0.5", 90)


@pytest.mark.parametrize(
    ("model", "maturity", "digits", "message"),
    [
        (FLAT, 3, 10, "only two maturities"),
        (FLAT, 2, 100, "quad works to 320 bits"),
        (FLAT, "1.000000001", 10, "too steep for quad"),
        (FLAT, 1, 2000, "works to 4000 bits"),
    ],
)
def test_past_a_limit_it_refuses(model, maturity, digits, message):
    with pytest.raises(PrecisionError, match=f"{message}.*use the closed-form method"):
        solve(model, digits, "paper").price(maturity, 95)


def test_an_undefined_interpolant_is_bad_input():
    with pytest.raises(InputError, match='maturity 3: source: "interpolated" is undefined'):
        solve(replace(FLAT, source="interpolated", rate="0.09"), 10, "paper").price(3, 100)


SPOILERS = {
    "p": lambda terms, by: terms._replace(p=terms.p * by),
    "b0": lambda terms, by: terms._replace(b0=terms.b0 * by, b1=terms.b01 - terms.b0 * by),
    "A": lambda terms, by: terms._replace(A=terms.A * by),
}


@pytest.mark.parametrize(
    ("spoil", "maturity"),
    [("p", 1), ("b0", 1), ("A", 1), ("p", 3), long_case("b0", 3), long_case("A", 3)],
)
def test_a_spoiled_clock_makes_method_all_exit_1(glvg, tmp_path, monkeypatch, spoil, maturity):
    """At the third maturity the paper gives no price, and only its clock is compared."""
    save_model(FLAT, path := tmp_path / "model.json")
    flags = "--maturity", maturity, "--strike", 95, "--digits", 8, "--method", "all", "--json"
    run = glvg("price", path, *flags)
    assert run.code == 0 and ("paper" in run.json["rows"][0]["methods"]) == (maturity == 1)
    true = Period.balls
    monkeypatch.setattr(Period, "balls", lambda period: SPOILERS[spoil](true(period), 1 + 2**-16))
    run = glvg("price", path, *flags)
    assert run.code == 1 and "agree on only" in run.err
