"""QuantLib's Andreasen-Huge interpolation, which solves the GLVG equation at zero rates.

It takes no local volatility, so it is calibrated to the model's own at-the-money vols. With one
quote a maturity its volatility is flat in strike, as the model's must then be.

    python examples/quantlib_andreasen_huge.py MODEL NODES > results.csv
"""

import sys

import QuantLib as ql

from glvg_ref import load_model, solve


def main(path, nodes):
    model = load_model(path)
    spot, surface = float(model.spot), solve(model, 17)
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    quotes = ql.CalibrationSet()
    for item in model.slices:
        expiry = ql.EuropeanExercise(today + int(365 * item.maturity))
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, spot), expiry)
        vol = float(surface.price(item.maturity, spot).implied_vol)
        quotes.push_back((option, ql.SimpleQuote(vol)))
    kinds = ql.AndreasenHugeVolatilityInterpl
    fit = ql.AndreasenHugeVolatilityInterpl(
        *(quotes, ql.QuoteHandle(ql.SimpleQuote(spot)), curve, curve),
        *(kinds.PiecewiseConstant, kinds.Call, int(nodes), spot / 100, spot * 100),
    )
    print("maturity,strike,call")
    for item in model.slices:
        for strike in (spot * percent / 100 for percent in range(70, 150, 10)):
            call = fit.optionPrice(float(item.maturity), strike, ql.Option.Call)
            print(f"{item.maturity},{strike},{call:.17g}")


if __name__ == "__main__":
    main(*sys.argv[1:])
