import sys
from itertools import permutations

import pytest

from glvg_ref import InputError, PrecisionError, solve
from glvg_ref.quantlib import from_andreasen_huge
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


@pytest.mark.parametrize("case", long_except(KINDS, "cubic Put", "linear CallPut", "nearest Call"))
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


def test_without_quantlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "QuantLib", None)
    with pytest.raises(InputError, match=r"install glvg-ref\[quantlib\]"):
        from_andreasen_huge(None, [], 0)
