from dataclasses import replace
from fractions import Fraction

import pytest

from glvg_ref import Model, PrecisionError, Slice, model_from_dict, solve
from glvg_ref.solvers.series import curve
from tests.solvers.panels import panel_counts
from tests.support import GOLDEN, assert_digits, each_golden_case, golden_rows

THREE_MATURITIES = model_from_dict(GOLDEN[3]["model"])


@each_golden_case
def test_golden_values(case):
    prices = solve(model_from_dict(case["model"]), 50).prices(*golden_rows(case))
    for price, row in zip(prices, case["rows"], strict=True):
        for name in ("put", "call", "density"):
            assert_digits(getattr(price, name), row[name], 49)


def test_a_float_maturity_a_hair_past_a_slice_moves_the_price_by_theta():
    """Dupire's equation gives ∂P/∂T from the slice's own values and the next slice's σ."""
    surface, gap = solve(THREE_MATURITIES, 40), Fraction(0.1) - Fraction("0.1")
    at, past = surface.price("0.1", 90), surface.price(0.1, 90)
    step = Fraction(1, 10**12)
    up, down = surface.prices("0.1", [90 + step, 90 - step])
    slope = (Fraction(up.put) - Fraction(down.put)) / (2 * step)
    curvature = (Fraction(up.put) - 2 * Fraction(at.put) + Fraction(down.put)) / step**2
    theta = (
        Fraction(past.local_vol) ** 2 * 90**2 * curvature / 2
        - Fraction("0.03") * 90 * slope
        - Fraction("0.02") * Fraction(at.put)
    )
    clock_rate = Fraction("0.9970044955033729760")  # X'(0.1) = e^-0.003
    assert_digits((Fraction(past.put) - Fraction(at.put)) / gap, theta * clock_rate, 12)


def test_a_cut_placed_too_near_is_moved_out(monkeypatch):
    expected = solve(THREE_MATURITIES, 30).prices(1, [30, 250])
    true_line = curve.whole_line
    monkeypatch.setattr(
        curve,
        "whole_line",
        lambda problem, plan, depth, *rest: true_line(problem, plan, depth / 2, *rest),
    )
    assert solve(THREE_MATURITIES, 30).prices(1, [30, 250]) == expected


def test_variances_of_1e_minus_60_mislead_the_estimate_of_the_cuts_but_not_the_price():
    first = replace(THREE_MATURITIES.slices[0], variances=["1e-60", "0.04", "1e-60"])
    model = replace(THREE_MATURITIES, slices=[first])
    assert solve(model, 8).price("0.1", 80) == solve(model, 8, "closed-form").price("0.1", 80)


def test_panels_do_not_pile_up_with_the_maturities():
    slices = [replace(THREE_MATURITIES.slices[0], maturity=Fraction(n, 12)) for n in range(1, 61)]
    counts = panel_counts(Model(100, slices), 100)
    assert counts[59] < 2 * counts[5]


def test_knots_closer_than_the_precision_change_nothing_but_the_tiny_gap():
    gap = Fraction(1, 10**80)
    plain = Slice(1, [90, 110], ["0.04", "0.09"], left_slope="-0.1")
    close = Slice(1, [90, 90 + gap, 110], ["0.04", "0.04", "0.09"], left_slope="-0.1")
    strikes = [80, 90 + gap / 2, 100]
    assert solve(Model(100, [close])).prices(1, strikes) == solve(Model(100, [plain])).prices(
        1, strikes
    )


def test_too_stiff_a_model_is_refused_and_the_surface_stays_usable(monkeypatch):
    monkeypatch.setattr(curve, "_CELL_BITS", 200_000)
    surface = solve(Model(100, [Slice(1, [100], ["1e-10"])]), 10, "series")
    with pytest.raises(PrecisionError, match=r"needs more than \d+ panels at maturity 1"):
        surface.price(1, 150)
    assert_digits(surface.price(1, 100).put, "3.5355339059e-4", 9)  # 100 σ / √8
