"""Time `grid` beside a loop over `solve`, and the plot of an option chain beside its fit.

    python benchmarks/desk.py PATH/TO/cboe_spx_2022.csv 2022-06-10

All times are CPU times. Those of the fit and the plot are the whole command's.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from glvg_ref import Model, grid, load_model, solve

SIDE = 100  # maturities, and strikes


def command_seconds(*arguments: str | Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "glvg_ref", *arguments], capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare_grid(model: Model) -> None:
    maturities, strikes = (
        np.linspace(0.02, 2, SIDE),
        float(model.spot) * np.linspace(0.65, 1.4, SIDE),
    )
    start = time.process_time()
    found = grid(model, maturities, strikes)
    middle, surface = time.process_time(), solve(model, 15)
    exact = np.array([surface.implied_vols(T, strikes) for T in maturities], float)
    ours, loop = middle - start, time.process_time() - middle
    print(f"a grid of {SIDE**2}: {ours:.2f} s, or {ours / loop:.3f} of a loop ({loop:.1f} s)")
    print(f"their implied vols differ by {abs(found.implied_vol / exact - 1).max():.0e} at most")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", help="a chain with bids and asks of both calls and puts")
    parser.add_argument("date", help="the day of the quotes")
    arguments = parser.parse_args()
    quotes = arguments.path, "--date", arguments.date
    with tempfile.TemporaryDirectory() as folder:
        model, figure = Path(folder) / "model.json", Path(folder) / "fit.png"
        fit = command_seconds("calibrate", *quotes, "--smooth", "--digits", "8", "--out", model)
        plot = command_seconds("plot", model, "--quotes", *quotes, "--out", figure)
        print(
            f"the plot with its quotes: {plot:.1f} s, or {plot / fit:.2f} of the fit ({fit:.1f} s)"
        )
        compare_grid(load_model(model))
