"""Fit every variant exactly to the paper's quotes and to Jaeckel's smiles; print a Markdown table.

    python benchmarks/variants.py FOLDER [--digits N]

The folder holds balaraman_2015.csv, jaeckel_case_1.csv and jaeckel_case_2.csv. A cell gives the
maturities that fitted, the range of their local vols, and the CPU time. Where one did not fit, it
also gives the largest vol error of the smooth fit. The first reason for each such cell follows.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

from glvg_ref import Calibration, calibrate, read_quotes, solve
from glvg_ref.calibration.local_vols import vol_range
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.variants import VARIANTS

DATA = {
    "the paper's 96 quotes": ("balaraman_2015.csv", "2015-11-06", "659.37", "0.01"),
    "Jaeckel's first smile": ("jaeckel_case_1.csv", None, "1", "0"),
    "Jaeckel's second smile": ("jaeckel_case_2.csv", None, "1", "0"),
}
VOL_TOLERANCE = "1e-4"  # that the smooth fit aims at: the last digit that a desk quotes


def findings(result: Calibration, digits: int) -> Iterator[str]:
    if (model := result.model) is None:
        yield "no fit"
        return
    assert all(abs(row.vol_error) < 10**-digits for row in result.rows if row.fitted)
    count = len(model.slices)
    yield f"{count} of {count + len(result.misfits)} fit" if result.misfits else "exact"
    lows, highs = zip(*map(vol_range, Schedule(model).steps), strict=True)
    yield f"σ {float(min(lows)):.2g} to {float(max(highs)):.2g}"
    warnings = solve(model, 10).warnings(model.slices[-1].maturity)
    if crossed := sum(warning.startswith("calendar") for warning in warnings):
        yield f"calendar arbitrage at {crossed}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--digits", type=int, default=50)
    arguments = parser.parse_args()
    print(f"| variant | {' | '.join(DATA)} |\n|{' --- |' * (len(DATA) + 1)}")
    reasons = []
    for variant in VARIANTS:
        cells = []
        for name, (file, date, spot, rate) in DATA.items():
            quotes = read_quotes(arguments.folder / file, date=date)
            options = {"spot": spot, "rate": rate, "variant": variant}
            start = time.process_time()
            result = calibrate(quotes, digits=arguments.digits, **options)
            seconds = time.process_time() - start
            parts = [*findings(result, arguments.digits), f"{seconds:.1f} s"]
            if result.misfits:
                first = result.misfits[0]
                reasons.append(f"{variant}, {name}, at {float(first.maturity):.3f}: {first.reason}")
                smooth = calibrate(
                    quotes, digits=8, smooth=True, vol_tolerance=VOL_TOLERANCE, **options
                )
                parts.append(f"smooth {float(smooth.max_vol_error):.0e}")
            cells.append("; ".join(parts))
        print(f"| `{variant}` | {' | '.join(cells)} |", flush=True)
    print("", *reasons, sep="\n")


if __name__ == "__main__":
    main()
