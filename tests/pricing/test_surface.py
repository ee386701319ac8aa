import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction

import flint
import gmpy2
import mpmath
import pytest

import glvg_ref
from glvg_ref import InputError, Model, PrecisionError, Slice, model_from_dict, solve
from glvg_ref.model.curve import Point
from glvg_ref.solvers import series
from tests.support import GOLDEN, assert_digits, number

MODEL = model_from_dict(GOLDEN[3]["model"])


def test_every_exported_name_exists():
    assert all(callable(getattr(glvg_ref, name)) for name in glvg_ref.__all__)
    assert sorted(name for names in glvg_ref._EXPORTS.values() for name in names) == sorted(
        glvg_ref.__all__
    )


def test_further_strikes_are_answered_without_solving_again(monkeypatch):
    surface = solve(MODEL, 20)
    surface.prices(1, [50, 200])
    expected = solve(MODEL, 20).prices("0.5", [77, 150])
    monkeypatch.setattr(series.curve, "solve_cells", None)
    assert surface.prices("0.5", [77, 150]) == expected


def test_the_order_of_questions_does_not_change_the_answers():
    strikes = [100, 101, 3, 5000, 99, "0.001"]
    one_by_one = solve(MODEL, 20)
    assert [one_by_one.price("0.7", k) for k in strikes] == solve(MODEL, 20).prices("0.7", strikes)


def test_the_callers_own_precisions_neither_matter_nor_change():
    expected = solve(MODEL).price(1, 90)
    with mpmath.workdps(3), flint.ctx.workprec(9), localcontext(prec=2), gmpy2.context(precision=5):
        assert solve(MODEL).price(1, 90) == expected
        assert (mpmath.mp.dps, flint.ctx.prec, gmpy2.get_context().precision) == (3, 9, 5)


def test_threads_at_different_digits_do_not_disturb_each_other():
    def price(digits):
        return solve(MODEL, digits).price("0.1", 90)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(price, [5, 60, 10, 40])) == list(map(price, [5, 60, 10, 40]))


def test_a_surface_pickles():
    surface = solve(MODEL, 8)
    price = surface.price(1, 90)
    assert pickle.loads(pickle.dumps(surface)).price(1, 90) == price


@pytest.mark.parametrize(
    ("maturity", "strike", "variance"),
    [("0.05", 90, "0.065"), ("0.1", 90, "0.065"), ("0.11", 100, "0.04"), (9, 100, "0.05")],
)
def test_the_local_volatility_is_that_of_the_slice_that_ends_next(maturity, strike, variance):
    assert_digits(Fraction(solve(MODEL).price(maturity, strike).local_vol) ** 2, variance, 28)


def test_a_put_far_smaller_than_the_call_it_comes_from_keeps_its_digits():
    """With much carry, the put at spot is a tiny part of the call."""
    slices = [Slice(n, [100], ["0.04"], right_slope=1) for n in range(1, 7)]
    model = Model(100, slices, 2)
    put = solve(model, 10).price(6, 100).put
    assert put < Decimal("1e-11")
    assert_digits(put, glvg_ref.certify(model, 6, [100], 12)[0].put.lower, 9)


def test_a_thousand_digits():
    put = solve(Model(100, [Slice(1, [100], ["0.04"])]), 1000).price(1, 100).put
    with mpmath.workdps(1020):
        assert_digits(put, 100 / mpmath.sqrt(201), 999)


@pytest.mark.parametrize("noise", [lambda: mpmath.mpf(0), lambda: 1 / mpmath.mpf(mpmath.mp.prec)])
def test_a_method_that_does_not_settle_gives_no_digits(monkeypatch, noise):
    class Unsettled:
        def at(self, x):
            return Point(*[number("0.25")] * 3, noise(), 1, 1, 1)

    monkeypatch.setattr(series, "advance", lambda previous, step, plan: Unsettled())
    with pytest.raises(PrecisionError, match="density at maturity 1, strike 90 did not settle"):
        solve(MODEL, 5).price(1, 90)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve("model.json"), "model: expected a Model"),
        (lambda: solve(MODEL, method="taylor"), "method: must be one of"),
        (lambda: solve(MODEL).price(0, 100), "maturity: must be positive"),
        (lambda: solve(MODEL).price(1, -1), "strike: must be positive"),
        (lambda: solve(MODEL).prices(1, "123"), "strikes: expected a list"),
        (lambda: solve(MODEL).price("1e9", 100), "rate: .* past the limit"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


class TestInterpolatedSource:
    model = replace(MODEL, source="interpolated")

    def test_it_changes_later_maturities_only(self):
        exact, interpolated = solve(MODEL, 10), solve(self.model, 10)
        assert interpolated.price("0.1", 90) == exact.price("0.1", 90)
        assert 1e-4 < abs(interpolated.price("0.5", 90).put / exact.price("0.5", 90).put - 1) < 1

    def test_arbitrage_in_the_source_is_reported(self):
        assert solve(self.model, 10).warnings("0.1") == solve(MODEL, 10).warnings(1) == []
        assert any(
            "maturity 0.5 is not convex across" in w for w in solve(self.model, 10).warnings(1)
        )

    def test_one_slice_is_interpolated_at_its_own_knots_past_its_maturity(self):
        model = replace(self.model, slices=[Slice("0.05", [5, 60, 2000], ["0.01"] * 3)])
        same = replace(model, slices=[*model.slices, replace(model.slices[0], maturity=1)])
        assert solve(model, 8).price(1, 50) == solve(same, 8).price(1, 50)

    def test_it_is_refused_where_the_knots_miss_the_forward(self):
        slices = [MODEL.slices[0], Slice(1, [110, 120], ["0.04", "0.04"])]
        with pytest.raises(InputError, match=r"undefined at maturity 1: .* must span"):
            solve(replace(self.model, slices=slices)).price(1, 100)
