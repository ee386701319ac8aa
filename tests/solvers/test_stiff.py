"""Tiny variances and short steps: stiff cells, and the choice of a method."""

import math
import time
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import Model, PrecisionError, Slice, certify, save_model, solve
from glvg_ref.choices import SHAPES
from glvg_ref.cli import output
from glvg_ref.model.schedule import Schedule
from glvg_ref.pricing.cost import e_folds
from glvg_ref.solvers import advance_of
from glvg_ref.solvers.series import curve, stiff
from tests.solvers.panels import panel_counts
from tests.strategies import decimals, magnitudes
from tests.support import assert_digits, examples, long_case

NAMES = "put", "call", "density"


def quarterly(variances, count, shape=SHAPES[0], slopes=("-0.3", "0.1"), rate="0.05", **more):
    knots = [80, 100, 120, 130]
    slices = [Slice(Fraction(n + 1, 4), knots, variances, shape, *slopes) for n in range(count)]
    return Model(100, slices, rate, **more)


def assert_proved(model, maturity, strikes, digits):
    prices = solve(model, digits + 1).prices(maturity, strikes)
    for price, enclosure in zip(prices, certify(model, maturity, strikes, digits + 1), strict=True):
        for name in NAMES:
            assert_digits(getattr(price, name), getattr(enclosure, name).lower, digits)


@pytest.mark.parametrize(
    "model",
    [
        quarterly(["0.09", "0.04", "1e-8", "2e-8"], 3),
        quarterly(["0.09", "0.04", "1e-20", "0.03"], 2, "vol-strike"),
        quarterly(["1e-6"] * 4, 2, slopes=(0, 0)),
        pytest.param(quarterly(["0.09", "0.04", "1e-100", "0.03"], 3), marks=pytest.mark.long),
        pytest.param(quarterly(["0.09", "0.04", "1e-30", "2e-30"], 3), marks=pytest.mark.long),
    ],
)
def test_stiff_surfaces_are_priced_and_proved(model):
    assert_proved(model, model.slices[-1].maturity, [100, 125, 140], 10)


@given(
    st.lists(
        st.tuples(magnitudes(-30, -3), decimals("0.3", 3, 1), st.sampled_from(SHAPES)),
        min_size=1,
        max_size=2,
    ),
    st.booleans(),
    decimals(90, 160, 0),
    st.integers(1, 15),
)
@examples(3)
def test_random_stretches_downwind_of_the_spot(stretches, mirrored, strike, digits):
    """The drift carries the stock into the stretch, so that prices there are of ordinary size."""

    def placed(strikes):
        return [Fraction(10_000) / K if mirrored else K for K in strikes]

    slices = []
    for count, (tiny, ratio, shape) in enumerate(stretches, 1):
        knots = sorted(
            zip(placed([80, 100, 120, 130]), ["0.09", "0.04", tiny, tiny * ratio], strict=True)
        )
        slices.append(Slice(Fraction(count, 4), *zip(*knots, strict=True), shape, "-0.1", "0.1"))
    model = Model(100, slices, *[0, "0.05"][:: 1 if mirrored else -1])
    assert_proved(model, slices[-1].maturity, placed([strike]), digits)


@pytest.mark.parametrize(
    ("shape", "source"),
    [
        *((shape, "exact") for shape in SHAPES),
        (SHAPES[0], "interpolated"),
        *(long_case(shape, "interpolated") for shape in SHAPES[1:]),
    ],
)
def test_stiff_cells_give_the_digits_of_ordinary_cells(monkeypatch, shape, source):
    model = quarterly(["0.09", "0.04", "3e-6", "4e-6"], 2, shape, source=source)

    def prices_and_cells():
        prices = solve(model, 12, "series").prices("0.5", [110, 120, 125, 140])
        return prices, panel_counts(model, 140)[-1]

    prices, few = prices_and_cells()
    monkeypatch.setattr(stiff, "_FAST_PER_BIT", math.inf)
    expected, many = prices_and_cells()
    assert prices == expected and few < many - 20


def test_the_cells_grow_like_the_logarithm_of_the_variance():
    def cells(exponent):
        model = quarterly(["0.09", "0.04", f"1e-{exponent}", f"2e-{exponent}"], 1)
        return panel_counts(model, 140)[-1]

    assert cells(30) < 3.5 * cells(10)


def test_a_step_of_1e_minus_100_years_leaves_the_price_where_it_was():
    model = quarterly(["0.09", "0.04", "0.05", "0.06"], 1)
    past = solve(model, 10).price(Fraction(1, 4) + Fraction(1, 10**100), 100)
    at = solve(model, 10).price("0.25", 100)
    assert past.put == at.put
    assert_digits(past.density, at.density, 9)


def test_a_steep_first_maturity_does_not_slow_an_ordinary_second():
    model = Model(100, [Slice("1e-20", [100], ["0.04"]), Slice(1, [100], ["0.04"])])
    plain = Model(100, model.slices[1:])
    assert solve(model, 12).price(1, 60).put == solve(plain, 12).price(1, 60).put
    assert_proved(model, 1, [60], 12)


def test_a_price_too_small_for_series_goes_to_closed_form_at_once(glvg, tmp_path, monkeypatch):
    save_model(Model(100, [Slice(1, [100], ["1e-20"])]), path := tmp_path / "model.json")
    flags = "--maturity", 1, "--digits", 10, "--json"
    assert glvg("price", path, "--strike", 100, *flags).json["method"] == "series"
    named = glvg("price", path, "--strike", 200, "--method", "series", *flags)
    assert named.code == 1 and "too small for the series method" in named.err
    monkeypatch.setattr(curve, "Curve", None)
    run = glvg("price", path, "--strike", 200, *flags).json
    assert run["method"] == "closed-form"
    with mpmath.workdps(40):
        root = mpmath.sqrt(1 + 8 * 10**20)
        assert_digits(run["rows"][0]["call"], 100 * 2 ** ((1 - root) / 2) / root, 9)


def test_if_the_cheapest_method_refuses_the_next_answers(monkeypatch):
    monkeypatch.setattr(curve, "_CELL_BITS", 0)
    surface = solve(quarterly(["0.09", "0.04", "0.05", "0.06"], 2), 8)
    assert surface.price("0.25", 90).put and surface.method == "closed-form"
    with pytest.raises(PrecisionError, match="needs more than 0 panels"):
        surface.price("0.5", 90)


@pytest.mark.parametrize("strike", [50, 300])
def test_the_estimate_of_a_tiny_price_is_near_its_logarithm(strike):
    model = quarterly(["1e-3", "4e-4", "1e-4", "2e-4"], 2, slopes=("-1e-4", "1e-4"), rate=0)
    price = solve(model, 3).price("0.5", strike)
    estimate = e_folds(Schedule(model), Fraction(1, 2), Fraction(strike, 100))
    assert 0.8 < -float(min(price.put, price.call).ln()) / estimate < 1.25


@pytest.mark.parametrize("flag", [["--certify"], ["--method", "all"]])
def test_price_solves_no_slice_twice(glvg, tmp_path, monkeypatch, flag):
    save_model(Model(100, [Slice(T, [100], ["0.04"]) for T in (1, 2)]), path := tmp_path / "m.json")
    solved = []

    def counting(method, model):
        def advance(previous, step, plan):
            solved.append((method, plan.bits, step.period.maturity))
            return advance_of(method, model)(previous, step, plan)

        return advance

    monkeypatch.setattr("glvg_ref.pricing.chain.advance_of", counting)
    flags = "--maturity", 1, "--maturity", 2, "--strike", 90, "--digits", 4
    assert glvg("price", path, *flags, *flag).code == 0
    assert len(solved) == len(set(solved)) > 4


def test_a_long_price_says_what_it_is_doing(glvg, tmp_path, monkeypatch):
    save_model(Model(100, [Slice(1, [100], ["0.04"])]), path := tmp_path / "model.json")
    said, true = [], curve.Curve.at

    def slow(*arguments):
        while not any("bits" in line for line in said):
            time.sleep(0.01)
        return true(*arguments)

    monkeypatch.setattr(output, "_SECONDS_BETWEEN_LINES", 0.01)
    monkeypatch.setattr(output, "note", said.append)
    monkeypatch.setattr(curve.Curve, "at", slow)
    assert glvg("price", path, "--maturity", 1, "--strike", 90).code == 0
    assert any(" s so far; series, maturity 1, " in line for line in said)


@pytest.mark.parametrize(
    ("method", "rate", "maturity"),
    [
        ("closed-form", "0.05", Fraction(1, 4) + Fraction(1, 10**400)),
        ("closed-form", 900, 1),
        ("quadrature", 900, 1),
    ],
)
def test_hopeless_work_is_refused_before_it_starts(method, rate, maturity):
    model = quarterly(["0.09", "0.04", "0.05", "0.06"], 1, rate=rate)
    with pytest.raises(PrecisionError, match="use the series method"):
        solve(model, 20, method).price(maturity, 100)
