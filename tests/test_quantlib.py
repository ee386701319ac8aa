import sys
from dataclasses import replace
from fractions import Fraction
from itertools import permutations, product

import pytest

from glvg_ref import GeneralSlice, InputError, Model, PrecisionError, Slice, solve
from glvg_ref.quantlib import from_andreasen_huge, to_process
from tests.support import long_except

ql = pytest.importorskip("QuantLib")

AndreasenHuge = ql.AndreasenHugeVolatilityInterpl
INTERPOLATIONS = {
    "cubic": AndreasenHuge.CubicSpline,
    "linear": AndreasenHuge.Linear,
    "nearest": AndreasenHuge.PiecewiseConstant,
}
TODAY, DAYS = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
# Out of order, with other strikes at each maturity, and only one at the last.
SMILES = {
    400: {4500: 0.19, 2900: 0.28, 3400: 0.24, 4000: 0.21},
    30: {3600: 0.27, 3900: 0.225, 4000: 0.21, 4200: 0.195},
    900: {4100: 0.22},
}


def quotes_of(smiles):
    return [
        (
            ql.VanillaOption(
                ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(TODAY + days)
            ),
            ql.SimpleQuote(vol),
        )
        for days, smile in smiles.items()
        for strike, vol in smile.items()
    ]


def calibrated(interpolation="cubic", kind="Call", points=500, smiles=SMILES):
    rates = ql.ZeroCurve([TODAY, TODAY + 200, TODAY + 1000], [0.06, 0.05, 0.03], DAYS)
    curves = map(ql.YieldTermStructureHandle, (rates, ql.FlatForward(TODAY, 0.02, DAYS)))
    market = ql.makeQuoteHandle(4000.5), *curves
    kinds = INTERPOLATIONS[interpolation], getattr(AndreasenHuge, kind)
    return AndreasenHuge(ql.CalibrationSet(quotes_of(smiles)), *market, *kinds, points, 20.0, 8e5)


KINDS = [f"{name} {kind}" for name in INTERPOLATIONS for kind in ("Call", "Put", "CallPut")]


@pytest.mark.parametrize("case", long_except(KINDS, "linear Put"))
def test_the_converted_model_prices_as_quantlib_does(case):
    interpolation, kind = case.split()
    fit = calibrated(interpolation, kind, 2000)
    model = from_andreasen_huge(fit, quotes_of(SMILES), INTERPOLATIONS[interpolation], 2000)
    # The grid's own error, which is of the first order where σ jumps.
    tolerance, surface = 0.4 if interpolation == "nearest" else 2e-3, solve(model, 9)
    for days, item in zip(sorted(SMILES), model.slices, strict=True):
        assert (float(item.maturity), list(item.strikes)) == (days / 365, sorted(SMILES[days]))
        for price in surface.prices(item.maturity, [3000, 3800, 4100, 5000]):
            theirs = fit.optionPrice(days / 365, float(price.strike), ql.Option.Put)
            assert float(price.put) == pytest.approx(theirs, abs=tolerance)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_the_vols_are_quantlibs_own(interpolation):
    """At the start of a later step `localVol` is σ, which is flat beyond the strikes."""
    fit = calibrated(interpolation)
    model = from_andreasen_huge(fit, quotes_of(SMILES), INTERPOLATIONS[interpolation])
    surface, growth = solve(model, 12), fit.fwd(400 / 365) / fit.fwd(30 / 365)
    # It is a straight line between two nodes, which is exact away from the knots but for a cubic.
    tolerance = 1e-4 if interpolation == "cubic" else 1e-8
    for price in surface.prices(model.slices[1].maturity, [2700, 3050, 3550, 4150, 4700]):
        theirs = fit.localVol(30 / 365, float(price.strike) / growth)
        assert float(price.local_vol) == pytest.approx(theirs, rel=tolerance)


@pytest.mark.parametrize(
    ("smiles", "points", "message"),
    [
        (SMILES, 501, "another `calibration_set`, `interpolation` or `grid_points`"),
        (SMILES | {30: {3600: 0.27, 4000: 0.21, 4200: 0.195}}, 500, "another `calibration_set`"),
        ({days: SMILES[days] for days in (400, 900)}, 500, "another `calibration_set`"),
        ({30: SMILES[30]}, 500, "calibration_set: it must end on"),
        ({}, 500, "calibration_set: it must end on"),
        (SMILES, 2.5, "grid_points: must be"),
    ],
)
def test_what_the_fit_was_not_made_with_is_refused(smiles, points, message):
    with pytest.raises(InputError, match=message):
        from_andreasen_huge(calibrated(), quotes_of(smiles), AndreasenHuge.CubicSpline, points)


@pytest.mark.parametrize(("made", "named"), list(permutations(INTERPOLATIONS, 2)))
def test_another_interpolation_is_refused(made, named):
    with pytest.raises(InputError, match=f"no positive {named} vol gives its prices"):
        from_andreasen_huge(
            calibrated(made, points=99), quotes_of(SMILES), INTERPOLATIONS[named], 99
        )


def test_other_objects_are_refused():
    with pytest.raises(InputError, match="fit: expected an AndreasenHuge"):
        from_andreasen_huge(None, quotes_of(SMILES), AndreasenHuge.Linear)
    with pytest.raises(InputError, match="calibration_set: expected pairs"):
        from_andreasen_huge(calibrated(), SMILES, AndreasenHuge.Linear)
    with pytest.raises(InputError, match="interpolation: expected QuantLib's constant"):
        from_andreasen_huge(calibrated(), quotes_of(SMILES), "cubic")


@pytest.mark.parametrize("interpolation", ["linear", "nearest"])
def test_a_vol_that_no_node_sees_is_not_made_up(interpolation):
    smiles = {365: {3000: 0.25, 3000.1: 0.25, 3000.2: 0.25, 4000: 0.2}}
    fit = calibrated(interpolation, smiles=smiles)
    with pytest.raises(PrecisionError, match=r"maturity 1, strike 3000\.1\."):
        from_andreasen_huge(fit, quotes_of(smiles), INTERPOLATIONS[interpolation])


SLICES = [
    Slice("0.25", [80, 100, 120], ["0.09", "0.04", "0.05"], left_slope="-0.3", right_slope="0.1"),
    Slice(1, [70, 130], ["0.16", "0.07"]),
]
STEPS = GeneralSlice(1, [90, 115], [900, 500], "normal-variance", "strike", "nearest")
MODELS = {
    "own forwards": Model(100, [SLICES[0], replace(SLICES[1], forward=98, discount="0.9")], "0.05"),
    "paper": Model(100, SLICES, "0.08", "0.02", "paper"),
    "bounded": Model(100, [STEPS], "0.05", frame="forward", lower_boundary=40, upper_boundary=200),
}


def assert_prices(model, engine, tolerance, days=(50, 91, 200, 365), strikes=(70, 100, 125)):
    surface = solve(model, 9)
    for day, strike in product(days, strikes):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + day))
        option.setPricingEngine(engine)
        ours = surface.price(Fraction(day, 365), strike).call
        assert option.NPV() == pytest.approx(float(ours), abs=tolerance), (day, strike)


def local_vol_engine(process, steps):
    """The engine sizes its grid by the Black vol, which is too small for these tails."""
    wide = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.8, DAYS))
    market = process.stateVariable(), process.dividendYield(), process.riskFreeRate()
    widened = ql.GeneralizedBlackScholesProcess(*market, wide, process.localVolatility())
    return ql.FdBlackScholesVanillaEngine(
        widened, steps, 2 * steps, 2, ql.FdmSchemeDesc.Douglas(), True
    )


def test_the_local_vol_of_a_later_step_gives_back_our_price():
    process = to_process(MODELS["own forwards"], times=8, strikes=101)
    assert_prices(MODELS["own forwards"], local_vol_engine(process, 200), 0.03, [365], [100])


@pytest.mark.long
@pytest.mark.parametrize("name", MODELS)
def test_quantlibs_engines_give_back_our_prices(name):
    process = to_process(MODELS[name])
    assert_prices(MODELS[name], ql.AnalyticEuropeanEngine(process), 1e-3)
    assert_prices(MODELS[name], local_vol_engine(process, 400), 1.5e-2, days=(50, 365))


@pytest.mark.long
def test_finer_tables_give_closer_prices():
    process = to_process(MODELS["paper"], times=64, strikes=801)
    assert_prices(MODELS["paper"], ql.AnalyticEuropeanEngine(process), 1e-4)
    assert_prices(MODELS["paper"], local_vol_engine(process, 1600), 2e-3, days=[365])


@pytest.mark.long
def test_a_simulation_gives_back_our_price():
    """Its standard error is about 0.07."""
    options = {"timeSteps": 200, "requiredSamples": 30_000, "antitheticVariate": True, "seed": 1}
    engine = ql.MCEuropeanEngine(to_process(MODELS["paper"]), "pseudorandom", **options)
    assert_prices(MODELS["paper"], engine, 0.25, days=[365], strikes=[100])


def test_the_tables_start_today_and_are_flat_far_out():
    process = to_process(Model(100, SLICES[:1]), ql.Date(3, 5, 2021), times=2, strikes=21)
    black, local = process.blackVolatility(), process.localVolatility()
    assert black.referenceDate() == local.referenceDate() == ql.Date(3, 5, 2021)
    for vol in black.blackVol, local.localVol:
        assert vol(0.25, 1e5) == pytest.approx(vol(0.25, 1e7))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Model(100, SLICES, source="payoff"), {}, "prices jump at each slice"),
        (
            Model(100, SLICES[1:], "0.3", upper_boundary=150),
            {"times": 1},
            "arbitrage at maturity 1,",
        ),
        (Model(100, [replace(SLICES[1], maturity=500)]), {}, "within QuantLib's dates"),
        (MODELS["paper"], {"today": "2025-01-02"}, "today: expected QuantLib's Date"),
        (MODELS["paper"], {"strikes": [90, 100]}, "strikes: must be from 5"),
    ],
)
def test_what_cannot_be_handed_over_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        to_process(model, **options)


def test_without_quantlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "QuantLib", None)
    with pytest.raises(InputError, match=r"install glvg-ref\[quantlib\]"):
        from_andreasen_huge(None, [], 0)
