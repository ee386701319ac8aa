from fractions import Fraction

import mpmath
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from glvg_ref import Model, PrecisionError, Slice, model_from_dict, solve
from glvg_ref.choices import SHAPES
from glvg_ref.model.interpolants import UndefinedInterpolant
from glvg_ref.solvers.variation import cells, sources
from tests.strategies import carries, decimals, magnitudes, models, slopes, strikes
from tests.support import GOLDEN, assert_digits, examples, loaded_by, long_case, number

COLUMNS = ("put", "call", "density")
SMILE = [80, 100, 120], ["0.09", "0.04", "0.05"]


def assert_matches_series(model, maturity, points, digits):
    found, wanted = (
        solve(model, digits + 1, method).prices(maturity, points)
        for method in ("closed-form", "series")
    )
    for a, b in zip(found, wanted, strict=True):
        for column in COLUMNS:
            assert_digits(getattr(a, column), getattr(b, column), digits)


def golden_runs():
    """All at 45 digits. A surface of several maturities takes ten seconds, so those are left to the
    long profile. The one that mixes the shapes also runs at 12 digits."""
    for item in GOLDEN:
        marks = pytest.mark.long if len(item["model"]["slices"]) > 1 else ()
        yield pytest.param(item, 45, id=item["name"], marks=marks)
        if "mixed shapes" in item["name"]:
            yield pytest.param(item, 12, id=f"{item['name']}, 12 digits")


@pytest.mark.parametrize(("item", "digits"), list(golden_runs()))
def test_golden_values(item, digits):
    surface, rows = solve(model_from_dict(item["model"]), digits + 1, "closed-form"), item["rows"]
    prices = surface.prices(rows[0]["maturity"], [row["strike"] for row in rows])
    for price, row in zip(prices, rows, strict=True):
        for column in COLUMNS:
            assert_digits(getattr(price, column), row[column], digits)


@examples(20, quick=10)
@given(models(max_slices=1), st.lists(strikes, min_size=1, max_size=2))
def test_one_maturity_matches_the_series(model, points):
    assert_matches_series(model, model.slices[0].maturity, points, 30)


@pytest.mark.parametrize("source", ["exact", "interpolated"])
@examples(2, quick=1)
@given(data=st.data())
def test_later_maturities_match_the_series(source, data):
    model = data.draw(models(max_slices=2, max_knots=2, source=source))
    maturity = model.slices[-1].maturity + data.draw(decimals("0.01", 1, 2))
    try:
        assert_matches_series(model, maturity, [data.draw(strikes), 100], 10)
    except UndefinedInterpolant:
        assume(False)


@examples(10, quick=6)
@given(magnitudes(-22, -3), st.booleans(), carries(), slopes, st.sampled_from(SHAPES))
def test_a_variance_near_zero_at_a_knot(tiny, rising, carry, slope, shape):
    """For linear variance, z is then next to 1: below it if the variance falls, above if not."""
    variances = [tiny, "0.04", "0.05"] if rising else ["0.09", "0.04", tiny]
    # With a drift, a linear volatility this small is too stiff for the series to witness.
    rate, dividend = (carry[0], carry[0]) if shape == "vol-strike" else carry
    item = Slice("0.5", SMILE[0], variances, shape, "-0.3", "0.1" if not rising else slope)
    points = [80 if rising else 120, "80.000001", "119.999999", 130]
    assert_matches_series(Model(100, [item], rate, dividend), "0.5", points, 25)


def test_a_variance_near_zero_in_a_later_maturity():
    slices = [Slice("0.3", [100], ["0.04"]), Slice(1, [90, 110], ["0.05", "1e-12"], right_slope=1)]
    assert_matches_series(Model(100, slices, "0.03", "0.01"), 1, [100, 110, 115], 10)


@pytest.mark.parametrize("source", ["exact", long_case("interpolated")])
def test_a_maturity_a_hair_past_a_slice(source):
    slices = [Slice(t, *SMILE, left_slope="-0.3", right_slope="0.1") for t in ("0.1", 1)]
    model = Model(100, slices, "0.05", "0.02", source=source)
    assert Fraction(0.1) - Fraction("0.1") < 1e-17
    assert_matches_series(model, 0.1, [70, 100, "110.5"], 20)


def test_a_step_of_a_few_minutes_between_two_slices():
    slices = [Slice(t, [110], [v]) for t, v in (("0.5", "0.04"), ("0.50001", "0.09"), (1, "0.05"))]
    assert_matches_series(Model(100, slices, "0.05", "0.02"), 1, [60, 110], 15)


@pytest.mark.parametrize(
    "variances", [("1e-12", "0.04"), ("0.04", "1e-12"), ("0.09", "1e-14", "0.04")], ids=str
)
def test_steps_too_stiff_for_the_series_obey_the_resolvent_identity(variances):
    """At zero rates, flat steps commute, and their product splits into partial fractions."""
    model = Model(100, [Slice(t, [110], [v]) for t, v in enumerate(variances, start=1)])
    for price in solve(model, 21, "closed-form").prices(len(variances), [50, 100, 130]):
        with mpmath.workdps(80):
            x, total, levels = number(price.strike / 100), 0, [number(v) for v in variances]
            for v in levels:
                gap = mpmath.sqrt(1 + 8 / v)
                alone = 100 * mpmath.sqrt(x) * mpmath.exp(-gap * abs(mpmath.log(x)) / 2) / gap
                total += alone * mpmath.fprod(v / (v - other) for other in levels if other != v)
        assert_digits(min(price.put, price.call), total, 20)


def test_far_strikes_keep_their_digits_after_two_days():
    model = Model(100, [Slice("1/365", [100], ["0.04"]), Slice("2/365", [90], ["0.03"])])
    assert solve(model, 5, "closed-form").price("2/365", 1000).call < 1e-130
    assert_matches_series(model, "2/365", [20, 1000], 15)


def test_the_quadratic_source_is_solved_in_closed_form_where_it_can_be(monkeypatch):
    later = Slice(1, [70, 90, 105, 130, 150], ["0.06", "0.05", "0.05", "0.055", "0.2"])
    model = Model(100, [Slice("0.5", *SMILE), later], "0.03", "0.01", source="interpolated")
    used, closed = set(), cells._Mesher._closed_form

    def spy(march, region, start, end):
        solution = closed(march, region, start, end)
        if isinstance(solution, sources.QuadraticSolution):
            used.add(region.index)
        return solution

    monkeypatch.setattr(cells._Mesher, "_closed_form", spy)
    assert_matches_series(model, 1, [60, 80, 95, 102, 120, 140, 200], 25)
    assert used == {1, 2, 3}  # the last interval has z > 1


def test_the_work_is_linear_in_the_maturities(monkeypatch):
    tries, attempt = [], cells.variation_of_parameters

    def counted(*arguments, **options):
        tries.append(1)
        return attempt(*arguments, **options)

    monkeypatch.setattr(cells, "variation_of_parameters", counted)
    surface = solve(Model(100, [Slice(t, [110], ["0.04"]) for t in range(1, 14)]), 5, "closed-form")
    surface.price(4, 100)
    three_steps = len(tries)
    surface.price(13, 100)
    assert 0 < len(tries) < 4 * three_steps * 1.5


@pytest.mark.parametrize(
    ("slices", "digits", "message"),
    [
        ([Slice(t, [100], ["1e-12"]) for t in (1, 2)], 10, "falls by more than"),
        ([Slice(t, [100], ["0.04"]) for t in (1, 2)], 1000, "fewer digits"),
        ([Slice(2, [100, 110], ["0.04", "1e-5000"])], 10, "bits would cancel"),
        ([Slice(1, [100], ["0.04"]), Slice(2, [100], ["1e-400"])], 10, "times the step"),
    ],
)
def test_past_a_limit_it_refuses(slices, digits, message):
    with pytest.raises(PrecisionError, match=message):
        solve(Model(100, slices), digits, "closed-form").price(2, 150)


@pytest.mark.parametrize(
    "model",
    [
        Model(100, [Slice(1, [100], ["0.04"]), Slice(2, [100], ["1e-70"])]),
        Model(100, [Slice(2, [100], ["0.04"], left_slope="-0.3", right_slope="0.1")], "200.5"),
    ],
)
def test_extreme_inputs_that_cost_little_are_priced(model):
    assert solve(model, 8, "closed-form").price(2, 90) == solve(model, 8, "series").price(2, 90)


def test_it_imports_no_other_method():
    others = ("glvg_ref.solvers.series", "glvg_ref.solvers.collocation", "glvg_ref.pricing")
    assert not [name for name in loaded_by("glvg_ref.solvers.variation") if name.startswith(others)]
