"""Time `glvg calibrate --smooth` on a whole option chain, beside QuantLib's Andreasen-Huge.

    python benchmarks/chain.py PATH/TO/cboe_spx_2022.csv 2022-06-10

Ours is the CPU time and the peak memory of the whole command. QuantLib's is the CPU time of its
calibration alone, with its defaults, on the same quotes, forwards and discounts. The last line is
the ratio of the two.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import QuantLib as ql

from glvg_ref import Model, load_model


def ours(path: str, date: str) -> tuple[float, Model, list[dict]]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "model.json"
        command = [sys.executable, "-m", "glvg_ref", "calibrate", path, "--date", date, "--smooth"]
        command += ["--digits", "8", "--out", str(out), "--json"]
        report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        model = load_model(out)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = usage.ru_utime + usage.ru_stime
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    vols = [[float(variance) ** 0.5 for variance in item.variances] for item in model.slices]
    ratio = max(max(a / b, b / a) for each in vols for a, b in pairwise(each))
    print(
        f"glvg: {report['inside']} of {report['quotes']} inside bid and ask, "
        f"{seconds:.1f} s, {megabytes:.0f} MB; local vol "
        f"{min(map(min, vols)):.3f} to {max(map(max, vols)):.2f}, ratios to {ratio:.2f}, "
        f"jumps across maturities {len(report['vol_jumps'])}"
    )
    return seconds, model, [row for row in report["rows"] if row["quoted_vol"]]


def quantlib(model: Model, rows: list[dict]) -> float:
    today = ql.Settings.instance().evaluationDate
    days = {round(item.maturity * 365): item for item in model.slices}

    def curve(factors: list[Fraction]) -> ql.YieldTermStructureHandle:
        dates = [today + day for day in (0, *days)]
        return ql.YieldTermStructureHandle(
            ql.DiscountCurve(dates, [1.0, *map(float, factors)], ql.Actual365Fixed())
        )

    rates = curve([item.discount for item in model.slices])
    dividends = curve([item.discount * item.forward / model.spot for item in model.slices])
    options, places = ql.CalibrationSet(), []
    for row in rows:
        day, strike = round(float(row["maturity"]) * 365), float(row["strike"])
        kind = ql.Option.Put if strike < days[day].forward else ql.Option.Call
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(kind, strike), ql.EuropeanExercise(today + day)
        )
        options.push_back((option, ql.SimpleQuote(float(row["quoted_vol"]))))
        places.append((day, strike, kind))
    spot = ql.QuoteHandle(ql.SimpleQuote(float(model.spot)))
    start = time.process_time()
    fit = ql.AndreasenHugeVolatilityInterpl(options, spot, rates, dividends)
    fit.calibrationError()
    seconds, inside = time.process_time() - start, 0
    for row, (day, strike, kind) in zip(rows, places, strict=True):
        forward, discount, root = (
            float(days[day].forward),
            float(days[day].discount),
            (day / 365) ** 0.5,
        )
        bid, ask = (
            ql.blackFormula(kind, strike, forward, float(row[side] or 0) * root, discount)
            for side in ("bid_vol", "ask_vol")
        )
        inside += bid <= fit.optionPrice(day / 365, strike, kind) <= ask
    print(f"QuantLib {ql.__version__}: {inside} of {len(rows)} inside bid and ask, {seconds:.1f} s")
    return seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", help="a chain with bids and asks of both calls and puts")
    parser.add_argument("date", help="the day of the quotes")
    arguments = parser.parse_args()
    our_seconds, model, rows = ours(arguments.path, arguments.date)
    print(f"glvg takes {our_seconds / quantlib(model, rows):.2f} of QuantLib's time")
