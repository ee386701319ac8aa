import random
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from glvg_ref import (
    InputError,
    Model,
    Quote,
    Slice,
    calibrate,
    read_quotes,
    solve,
    to_arrays,
)
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smooth.trials import Trials
from glvg_ref.choices import DISCOUNTINGS, SHAPES
from glvg_ref.model.schedule import Schedule
from glvg_ref.quotes import samples
from tests.calibration.surfaces import chain, noisy_surface, smile
from tests.support import examples, long_case

SHORT = chain([30], 40)
FIVE = smile("0.5", "0.22 0.21 0.2 0.192 0.186", (90, 95, 100, 105, 110))


def smooth(quotes, **options):
    result = calibrate(quotes, **{"spot": 100, "digits": 4, "smooth": True, **options})
    assert (result.misfits, result.absurd_vols) == ((), ())
    return result


def places(rows):
    return {(row.maturity, row.strike) for row in rows}


def scaled(quote, factor):
    bid, ask = (side * Fraction(factor) for side in (quote.bid, quote.ask))
    return Quote(quote.maturity, quote.strike, kind=quote.kind, bid=bid, ask=ask)


def largest_ratio(model):
    pairs = (pair for item in model.slices for pair in pairwise(item.variances))
    return max(max(a / b, b / a) for a, b in pairs) ** 0.5


@pytest.mark.parametrize(
    ("quotes", "shape"),
    [
        long_case(chain([20, 90], 36, carry=0.05), SHAPES[0]),
        *((chain([20, 90], 36, carry=0.05), shape) for shape in SHAPES[1:]),
        (chain([2, 7, 300], 20, level=1.3, skew=-0.1, tick=0.02, carry=0.1), SHAPES[0]),
    ],
)
def test_the_model_prices_a_chain_inside_its_spreads_with_few_knots(quotes, shape):
    model = smooth(quotes, shape=shape).model
    surface = solve(model, 6)
    for quote in quotes:
        price = getattr(surface.price(quote.maturity, quote.strike), quote.kind)
        assert quote.bid <= Fraction(price) <= quote.ask
    assert {item.shape for item in model.slices} == {shape}
    assert all(len(item.strikes) <= 30 for item in model.slices)
    assert largest_ratio(model) < 2


def test_the_density_has_one_peak():
    model = smooth(chain([30, 60], 40, tick=0.002)).model
    prices = solve(model, 4).prices("60/365", np.arange(75, 115, 0.5).tolist())
    densities = np.array([float(price.density) for price in prices])
    # With one peak, the curve climbs to its height once and falls from it once.
    assert np.abs(np.diff(densities)).sum() < 2.05 * densities.max()


def test_wild_quotes_are_named_and_spoil_no_others():
    wild = {0: 5, 12: "0.5", 13: "0.5", 27: "1.5", 39: 10}
    result = smooth([scaled(quote, wild.get(i, 1)) for i, quote in enumerate(SHORT)])
    assert places(result.outliers) == places(SHORT[index] for index in wild)
    sizes = [abs(row.vol_error) for row in result.outliers]
    assert sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize("index", [0, 2, 4])
def test_a_wild_vol_among_five(index):
    quotes = list(FIVE)
    quotes[index] = Quote("0.5", FIVE[index].strike, "0.35")
    assert places(smooth(quotes).outliers) == places([quotes[index]])


def test_a_vol_past_the_limits_is_left_out_unless_most_are():
    typo = Quote("0.5", 97, 205)
    assert smooth([*FIVE, typo]).left_out == {"a vol past the limits": (typo,)}
    with pytest.raises(InputError, match="past the limits"):
        smooth([typo])


@pytest.mark.parametrize(("vol", "is_wild"), [("0.6", True), ("0.19", False)])
def test_a_lone_early_quote_does_not_lift_the_later_maturities(vol, is_wild):
    lone = Quote("10/365", 100, vol)
    result = smooth([lone, *chain([30, 60], 24)])
    assert places(result.outliers) == places([lone] * is_wild)


def test_a_stale_maturity_does_not_lift_the_later_ones():
    quotes = [
        Quote(q.maturity, q.strike, q.implied_vol * (2 if q.maturity == 0.5 else 1))
        for q in samples.synthetic_quotes()
    ]
    result = smooth(quotes, rate=samples.RATE, dividend=samples.DIVIDEND)
    assert {row.maturity for row in result.outliers} == {0.5}


def test_vols_fit_within_the_tolerance_asked_for():
    errors = []
    for tolerance in ("0.02", "0.001"):
        result = smooth(FIVE, vol_tolerance=tolerance)
        assert (result.outliers, result.vol_tolerance) == ((), Fraction(tolerance))
        errors.append(result.max_vol_error)
    assert errors[1] <= 0.001 < errors[0] <= 0.02


def test_noise_beyond_the_tolerance_is_averaged_and_not_followed():
    draw = random.Random(1)
    quotes = [Quote(1, strike, f"{draw.gauss(0.2, 0.01):.4f}") for strike in range(70, 130)]
    result = smooth(quotes, left_slope=0, right_slope=0)
    assert np.mean([abs(float(row.model_vol) - 0.2) for row in result.rows]) < 0.003
    assert len(result.outliers) > 30
    assert largest_ratio(result.model) < 1.5


def test_a_quote_with_no_bid_only_caps_its_price_and_a_locked_one_takes_the_tolerance():
    far = [Quote("0.5", strike, kind="call", bid=0, ask="0.05") for strike in (150, 170, 200)]
    locked = Quote("0.5", 102, bid_vol="0.197", ask_vol="0.197")
    result = smooth([*FIVE, locked, *far])
    assert result.outliers == ()
    assert solve(result.model, 4).price("0.5", 200).call < 0.005


def test_a_spread_under_the_intrinsic_value_is_never_inside():
    quote = Quote("0.5", 80, "0.24", kind="call", bid=18, ask=19)
    assert places(smooth([quote, *FIVE]).outliers) == places([quote])


def test_a_maturity_with_no_vols_is_left_out():
    quotes = [Quote("0.1", 80, price=19, kind="call"), Quote(1, 110, price=16, kind="call")]
    options = {"rate": "0.2", "discounting": "paper", "vol_tolerance": "1e-5"}
    result = calibrate(quotes, spot=100, smooth=True, digits=4, **options)
    assert [misfit.cause for misfit in result.misfits] == ["no_vols"]
    assert float(solve(result.model, 6).price(1, 110).call) == pytest.approx(16, rel=1e-4)


def test_the_rows_convert_to_float_arrays():
    columns = to_arrays(smooth(SHORT))
    assert columns["inside"].all()
    assert np.all(
        np.diff([columns[name] for name in ("bid_vol", "model_vol", "ask_vol")], axis=0) > 0
    )


def test_the_report_comes_from_the_model_and_not_from_the_search(monkeypatch):
    log_values = Trials.log_values
    monkeypatch.setattr(Trials, "log_values", lambda *arguments: log_values(*arguments) + 0.4)
    result = calibrate(SHORT, spot=100, smooth=True, digits=8, max_knots=30)  # no exact fit
    vols = solve(result.model, 8).implied_vols("30/365", [quote.strike for quote in SHORT])
    assert [row.model_vol for row in result.rows] == vols
    assert len(result.outliers) > len(SHORT) / 2


def test_slices_share_their_knots():
    model = smooth(chain([60, 62, 64, 66], 30), max_knots=12).model
    assert {len(item.strikes) for item in model.slices} == {12}
    assert len({knot for item in model.slices for knot in item.strikes}) < 18


@given(st.integers(0, 10**6), st.sampled_from(SHAPES), st.sampled_from(DISCOUNTINGS))
@example(20108, "variance-strike", "paper")  # noise that leaves the quotes barely sound
@examples(4)
def test_noisy_quotes_give_a_tame_model_or_else_all_end_inside(seed, shape, discounting):
    quotes = noisy_surface(seed, 0.04)
    options = {"spot": 100, "digits": 4, "rate": "0.04", "shape": shape, "discounting": discounting}
    result = calibrate(quotes, smooth=True, **options)
    assert result.misfits == ()
    if result.absurd_vols:  # only the exact fit, standing in for the search, may be wild
        assert (calibrate(quotes, **options).misfits, result.outliers) == ((), ())
    assert len(result.model.slices) == 3
    assert all(row.inside == (abs(row.vol_error) <= 0.0025) for row in result.rows)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_trial_agrees_with_the_reference_and_its_jacobian_with_differences(shape):
    knots, variances = np.array([0.8, 1.05, 1.2]), np.array([0.09, 0.03, 0.05])
    quoted, settings = np.array([0.4, 0.9, 1.0, 1.1, 2.5]), Settings(shape)
    item = Slice("0.5", knots.tolist(), variances.tolist(), shape, "-0.3", "0.1")
    model = Model(1, [item], "0.05", "0.01")
    (draft,) = Schedule(model).steps
    step, B = Trials(None, draft, settings, item.strikes, quoted, quoted), float(draft.terms().B)
    exact = [float(min(p.put, p.call)) for p in solve(model, 8).prices("0.5", quoted.tolist())]
    solution = step.solve(variances)
    assert np.exp(step.log_values(solution)) * B == pytest.approx(exact, rel=5e-5, abs=0)
    for column, nudge in zip(step.jacobian(solution).T, 1e-4 * np.eye(3), strict=True):
        up, down = (step.log_values(step.solve(variances * np.exp(s * nudge))) for s in (1, -1))
        assert column == pytest.approx((up - down) / 2e-4, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repair": True}, "repair: a smooth fit needs none"),
        ({"source": "interpolated"}, "only the exact source"),
        ({"vol_tolerance": 0}, "vol_tolerance: must be positive"),
        ({"max_knots": 0}, "max_knots: must be a whole number"),
        ({"max_knots": 2.5}, "max_knots: must be a whole number"),
        ({"smooth": False, "vol_tolerance": 1}, "only for a smooth fit"),
        ({"rate": 200, "dividend": 200}, "limits of a smooth fit"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        smooth(FIVE, **options)


def test_progress_is_reported_from_the_start_of_each_stage():
    stages, counts = [], []
    quotes = samples.synthetic_quotes()[:14]
    smooth(quotes, on_stage=lambda *at: stages.append(at), progress=lambda *at: counts.append(at))
    names = ("implied vols", "maturities", "repricing")
    assert stages == [(name, done, 2) for name in names for done in range(3)]
    assert counts == [(1, 2), (2, 2)]


@pytest.mark.parametrize("count", [2, pytest.param(43, marks=pytest.mark.long)])
def test_an_index_chain_as_downloaded(market, tmp_path, count):
    lines = (market / "cboe_spx_2022.csv").read_text().splitlines()
    days = list(dict.fromkeys(line.split(",")[0] for line in lines[4:]))[: count + 1]
    kept = lines[:4] + [line for line in lines[4:] if line.split(",")[0] in days]
    (tmp_path / "chain.csv").write_text("\n".join(kept))
    result = smooth(read_quotes(tmp_path / "chain.csv", date="2022-06-10"), spot=None)
    assert len(result.model.slices) == count
    assert len(result.outliers) <= 2 + 0.001 * len(result.rows)
    assert all(0.03**2 < v < 5**2 for item in result.model.slices for v in item.variances)
    assert largest_ratio(result.model) < 4
    assert {jump.maturity * 365 for jump in result.vol_jumps} <= {4}  # which follows a weekend
    times, factors = np.array([(item.maturity, item.discount) for item in result.model.slices]).T
    rates = -np.diff(np.log(factors.astype(float))) / np.diff(times.astype(float))
    assert 0 < rates.min() <= rates.max() < 0.05
