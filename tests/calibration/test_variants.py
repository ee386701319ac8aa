"""The other members of the family: exact and smooth fits, their options, and their misfits."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from glvg_ref import (
    GeneralSlice,
    InputError,
    Model,
    Quote,
    Slice,
    calibrate,
    load_model,
    read_quotes,
    save_model,
    solve,
)
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smooth.trials import Trials
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.variants import VARIANTS
from glvg_ref.validation import check_fit
from tests.calibration.surfaces import chain, smile
from tests.support import LONG, assert_digits, long_case, long_except

STRIKES = [70, 88, 103, 115, 140]
VOLS = ["0.34", "0.22", "0.27", "0.2", "0.25"]
NORMAL_VOLS = [24, 19, 28, 23, 35]
NORMAL_VARIANCES = [570, 370, 770, 530, 1200]
BOUNDED = {"frame": "forward", "lower_boundary": 30, "upper_boundary": 300}
# Each variant written out as a model, apart from the library's table.
MODELS = {
    "andreasen-huge-nearest": ((VOLS, "vol", "log-strike", "nearest"), {"frame": "forward"}),
    "andreasen-huge-linear": ((VOLS, "vol", "log-strike", "linear"), {"frame": "forward"}),
    "andreasen-huge-cubic": ((VOLS, "vol", "log-strike", "cubic"), {"frame": "forward"}),
    "carr-nadtochiy": ((NORMAL_VARIANCES, "normal-variance", "strike", "nearest"), BOUNDED),
    "expanded": ((NORMAL_VARIANCES, "normal-variance", "strike", "linear"), {}),
    "linear-bachelier": (
        (NORMAL_VOLS, "normal-vol", "strike", "linear"),
        BOUNDED | {"source": "payoff"},
    ),
    "linear-black": ((VOLS, "vol", "strike", "linear"), BOUNDED | {"source": "payoff"}),
    # A B-spline can be positive though a coefficient is not.
    "quadratic": (
        ([24, 40, -2, 45, 35], "normal-vol", "strike", "b-spline"),
        BOUNDED | {"source": "payoff"},
    ),
}
SMILE = smile("0.5", "0.26 0.228 0.205 0.193 0.19")
MARKET = {"spot": 100, "rate": "0.05", "dividend": "0.01"}


def model_of(variant, maturities=("0.5", "1.25")):
    fields, others = MODELS[variant]
    knots = [70, "95.5", 109, 140] if variant == "quadratic" else STRIKES
    return Model(slices=[GeneralSlice(T, knots, *fields) for T in maturities], **MARKET, **others)


def quotes_of(model, digits):
    surface = solve(model, digits)
    return [
        Quote(item.maturity, strike, vol)
        for item in model.slices
        for strike, vol in zip(STRIKES, surface.implied_vols(item.maturity, STRIKES), strict=True)
    ]


def assert_found_again(model, digits, **options):
    boundaries = {name: getattr(model, name) for name in ("lower_boundary", "upper_boundary")}
    quotes = quotes_of(model, digits + 15)
    result = calibrate(quotes, digits=digits, **vars(model.market), **boundaries, **options)
    assert result.misfits == ()
    assert replace(result.model, slices=model.slices) == model
    for found, true in zip(result.model.slices, model.slices, strict=True):
        assert found.with_values(true.values) == true
        for value, expected in zip(found.values, true.values, strict=True):
            assert_digits(value, expected, digits)


def test_every_variant_is_written_out_here():
    assert {"glvg", *MODELS} == set(VARIANTS)


@pytest.mark.parametrize("variant", long_except(list(MODELS), "carr-nadtochiy", "quadratic"))
def test_a_model_is_found_again_from_its_quotes(variant):
    assert_found_again(model_of(variant), 60 if LONG else 10, variant=variant)


@pytest.mark.parametrize("discounting", ["paper", long_case("market")])
def test_glvg_with_the_payoff_source_and_a_boundary_is_found_again(discounting):
    slices = [Slice(T, STRIKES, VOLS, left_slope="-0.3", right_slope="0.1") for T in (1, 2)]
    kind = {"discounting": discounting, "source": "payoff", "lower_boundary": 40}
    assert_found_again(Model(slices=slices, **MARKET, **kind), 12, source="payoff")


@pytest.mark.long
def test_a_variant_honours_slopes_and_a_source_that_are_given():
    model, wings = model_of("linear-black"), {"left_slope": "-0.003", "right_slope": "0.001"}
    model = replace(model, slices=[replace(item, **wings) for item in model.slices], source="exact")
    assert_found_again(model, 12, variant="linear-black", source="exact", **wings)


@pytest.mark.long
@pytest.mark.parametrize("variant", ["andreasen-huge-linear", "andreasen-huge-cubic", "quadratic"])
def test_quotes_a_hair_apart_give_values_with_all_their_digits(variant):
    gap = Fraction(1, 10**15)
    quotes = [Quote(T, K, "0.2") for T in (1, 2) for K in (80, 90, 104, 104 + gap, 125)]
    rough, fine = (calibrate(quotes, **MARKET, variant=variant, digits=n).model for n in (15, 40))
    assert len(rough.slices) == 2
    for found, true in zip(rough.slices, fine.slices, strict=True):
        for value, expected in zip(found.values, true.values, strict=True):
            assert_digits(value, expected, 15)


@pytest.mark.parametrize("strikes", [[143], [90, 110]])
@pytest.mark.parametrize("variant", long_except(list(MODELS), "quadratic"))
def test_one_or_two_quotes_fit_even_far_from_the_money(variant, strikes):
    quotes = [Quote("1/365", strike, "0.7") for strike in strikes]
    assert calibrate(quotes, **MARKET, variant=variant, digits=8).max_vol_error < 1e-8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variant": "heston"}, "variant: must be one of glvg, andreasen-huge-nearest"),
        ({"variant": "expanded", "shape": "variance-strike"}, "takes no `shape`"),
        ({"variant": "carr-nadtochiy", "left_slope": "-0.3"}, "has flat wings"),
        ({"variant": "quadratic", "discounting": "paper"}, "forward frame"),
        ({"variant": "expanded", "source": "interpolated"}, "only for GLVG"),
        ({"lower_boundary": 10, "source": "interpolated"}, "only for GLVG"),
        ({"variant": "andreasen-huge-linear", "right_slope": "0.1"}, "no martingale"),
        ({"variant": "quadratic", "upper_boundary": 90}, "must lie above the spot"),
        # The boundary moves with the forward, past the quote at 80.
        ({"variant": "quadratic", "lower_boundary": 79}, "strike 80.*`lower_boundary`.* 80.59"),
        ({"upper_boundary": 120, "smooth": True}, "strike 120.*`upper_boundary`"),
    ],
)
def test_what_a_variant_cannot_honour_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        calibrate(SMILE, **MARKET, **options)


def test_a_boundary_that_is_too_near_is_named():
    result = calibrate(SMILE, **MARKET, variant="linear-black", lower_boundary=78, digits=5)
    (misfit,) = result.misfits
    assert (misfit.cause, misfit.strikes) == ("boundary", (80,))
    assert "`lower_boundary`" in misfit.reason


def test_default_boundaries_leave_room_for_a_tail_that_falls_slowly():
    prices = {100: 8, 110: 5, 120: "4.99"}  # at this rate they reach zero at 5110
    quotes = [Quote(1, strike, price=price, kind="call") for strike, price in prices.items()]
    result = calibrate(quotes, spot=100, variant="linear-black", digits=5)
    assert result.misfits == ()
    assert 5110 < result.model.upper_boundary < 20_000


def test_steps_that_cannot_make_a_butterfly_so_cheap_say_so():
    prices = {80: "21", 90: "13", 100: "8.45", 110: "4", 120: "2"}
    quotes = [Quote(1, strike, price=price, kind="call") for strike, price in prices.items()]
    (misfit,) = calibrate(quotes, spot=100, variant="andreasen-huge-nearest", digits=5).misfits
    assert "infinity at 100, yet the model's butterfly there stays dearer" in misfit.reason


def as_csv(quotes, path):
    rows = (f"{float(q.maturity)},{q.strike},{float(q.implied_vol)}" for q in quotes)
    path.write_text("\n".join(["maturity,strike,implied_vol", *rows]))
    return path


def test_the_payoff_source_fits_a_calendar_arbitrage_and_reports_it(glvg, tmp_path):
    path = as_csv([*SMILE, *smile("0.6", "0.2 0.18 0.16 0.15 0.15")], tmp_path / "quotes.csv")
    out, flags = tmp_path / "model.json", ["--spot", 100, "--digits", 6, "--json"]
    flags += ["--variant", "linear-bachelier", "--upper-boundary", 250]
    run = glvg("calibrate", path, *flags, "--out", out)
    assert (run.code, run.json["fitted"]) == (0, True)
    assert {fault["kind"] for fault in run.json["arbitrage"]} == {"calendar"}
    assert any(text.startswith("calendar arbitrage") for text in run.json["warnings"])
    assert (json.loads(out.read_text())["format"], load_model(out).upper_boundary) == (2, 250)


def test_the_command_refuses_a_flag_even_at_glvgs_default(glvg, tmp_path):
    flags = ["--spot", 100, "--variant", "expanded", "--shape", "variance-strike"]
    run = glvg("calibrate", as_csv(SMILE, tmp_path / "quotes.csv"), *flags)
    assert run.code == 2
    assert "--variant expanded has a shape of its own, so it takes no --shape" in run.err


@pytest.mark.parametrize("variant", long_except(list(MODELS), "andreasen-huge-cubic"))
def test_a_smooth_fit_ends_inside_the_spreads(variant):
    quotes = chain([30, 90], 12, carry=0.03)
    result = calibrate(quotes, spot=100, variant=variant, smooth=True, digits=4)
    assert (len(result.rows), result.outliers) == (24, ())
    assert {item.interpolation for item in result.model.slices} == {MODELS[variant][0][3]}


@pytest.mark.parametrize("variant", long_except(list(MODELS), "linear-black"))
def test_a_smooth_trial_agrees_with_the_reference_and_its_jacobian_with_differences(variant):
    model, variances = model_of(variant, ["0.5"]), np.array([0.11, 0.05, 0.07, 0.04, 0.06])
    settings, strikes = Settings(variant=VARIANTS[variant]), list(map(Fraction, STRIKES))
    item = model.slices[0].with_values(settings.values(strikes, variances.tolist()))
    (step,), quoted = Schedule(model).steps, [35, 90, 100, 110, 200]
    x = np.array([step.position(Fraction(strike)) for strike in quoted], float)
    trials = Trials(None, step, settings, strikes, x, x)
    prices = solve(replace(model, slices=[item]), 8).prices("0.5", quoted)
    exact = [float(min(p.put, p.call)) / (100 * np.exp(-0.005)) for p in prices]
    trial = trials.solve(variances)
    assert np.exp(trials.log_values(trial)) == pytest.approx(exact, rel=2e-4, abs=0)
    for column, nudge in zip(trials.jacobian(trial).T, 1e-4 * np.eye(5), strict=True):
        up, down = (trials.log_values(trials.solve(variances * np.exp(s * nudge))) for s in (1, -1))
        assert column == pytest.approx((up - down) / 2e-4, abs=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("variant", MODELS)
def test_a_repair_brings_noisy_quotes_within_reach(variant):
    quotes = [*smile("0.25", "0.27 0.23 0.3 0.19 0.19"), *SMILE]
    result = calibrate(quotes, **MARKET, variant=variant, repair=True, digits=5)
    assert result.arbitrage and result.moves
    assert (result.misfits, len(result.model.slices)) == ((), 2)


@pytest.mark.parametrize("variant", long_except(list(MODELS), "carr-nadtochiy"))
def test_check_fit_compares_a_model_with_our_fit_of_its_own_variant(variant):
    model = model_of(variant, ["0.5"])
    report = check_fit(model, quotes_of(model, 20))
    assert (report.passed, report.notes) == (True, ())
    for row, price in zip(report.rows, solve(model, 8).prices("0.5", STRIKES), strict=True):
        assert_digits(row.local_vol, price.local_vol, 6)
        assert_digits(row.our_local_vol, price.local_vol, 6)


def test_check_fit_grades_a_model_that_is_of_no_variant(glvg, tmp_path):
    save_model(replace(model_of("expanded", ["0.5"]), frame="forward"), tmp_path / "model.json")
    run = glvg("check-fit", tmp_path / "model.json", as_csv(SMILE, tmp_path / "quotes.csv"))
    assert run.code == 1
    assert "no variant has a linear normal-variance in strike in the forward frame" in run.out


@pytest.mark.long
@pytest.mark.parametrize("variant", ["andreasen-huge-linear", "expanded", "quadratic"])
def test_the_papers_quotes_fit_to_fifty_digits(market, variant):
    quotes = read_quotes(market / "balaraman_2015.csv", date="2015-11-06")
    result = calibrate(quotes, spot="659.37", rate="0.01", variant=variant, digits=50)
    assert (len(result.rows), result.misfits) == (96, ())
    assert result.max_vol_error < 1e-50
