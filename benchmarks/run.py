"""Measure the library beside its baselines, and print a Markdown table.

    python benchmarks/run.py PATH/TO/balaraman_2015.csv [--only WORD]

Times are the least CPU time of a few runs; `glvg --help` is wall time. Memory is the peak that
Python allocates, measured in a run of its own.
"""

import argparse
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import mpmath
from baselines import andreasen_huge, odefun_put

from glvg_ref import Model, Quote, Slice, calibrate, certify, read_quotes, solve

Row = tuple[str, str]  # the work, and what was measured

SMILE = Slice("0.5", [80, 100, 120], ["0.09", "0.04", "0.05"], left_slope="-0.3", right_slope="0.1")
ONE_MATURITY = Model(100, [SMILE], "0.05", "0.02", "paper")


def seconds(work: Callable[[], object], runs: int = 3, clock=time.process_time) -> float:
    times = []
    for _ in range(runs):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def in_turns(
    first: Callable[[], object], second: Callable[[], object], rounds: int = 3
) -> tuple[float, float]:
    """The least time of each. They take turns, so a change in the machine's speed hits both."""
    firsts, others = zip(
        *((seconds(first, 1), seconds(second, 1)) for _ in range(rounds)), strict=True
    )
    return min(firsts), min(others)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def fit(quotes: list[Quote], digits: int, **market: str) -> None:
    result = calibrate(quotes, digits=digits, **market)
    assert not result.misfits and result.max_vol_error < Fraction(1, 10**digits)


def calibration(path: str) -> Iterator[Row]:
    quotes = list(read_quotes(path, date="2015-11-06"))
    quantlib = partial(andreasen_huge, quotes, 659.37, 0.01)
    for digits in (15, 50):
        ours, theirs = in_turns(
            partial(fit, quotes, digits, spot="659.37", rate="0.01"), quantlib, 9
        )
        baseline = f"QuantLib's {theirs:.3f} s (vol error {quantlib():.0e})"
        measured = f"{ours:.2f} s, {ours / theirs:.0f} times {baseline}"
        yield f"calibrate 96 quotes, {digits} digits", measured


def odefun(_: str) -> Iterator[Row]:
    def ours() -> object:
        return solve(ONE_MATURITY, 50).price("0.5", 100).put

    found = []
    theirs, mine = seconds(lambda: found.append(odefun_put(50)), 1), seconds(ours)
    with mpmath.workdps(60):
        assert abs(found[0] / mpmath.mpf(str(ours())) - 1) < 1e-49
    measured = f"{mine:.3f} s, {theirs / mine:.0f} times faster than `odefun`'s {theirs:.1f} s"
    yield "one maturity, 50 digits", measured


def proof(_: str) -> Iterator[Row]:
    one_day = replace(ONE_MATURITY, slices=[replace(SMILE, maturity="0.0027")])
    for name, model, strikes in (
        ("12 maturities", grid_model(8, 12), [70, 100, 130]),
        ("a put of 1e-82", one_day, [1]),
        ("a put of 1e-502", one_day, ["1e-50"]),
    ):
        maturity = model.slices[-1].maturity
        plain, proved = in_turns(
            lambda: solve(model).prices(maturity, strikes),  # noqa: B023
            partial(certify, model, maturity, strikes),
            7,
        )
        ratio = proved / plain
        yield f"`--certify`, {name}", f"{ratio:.1f} times the plain price"


def stiff(_: str) -> Iterator[Row]:
    strikes, sloped = [100, 110, 125, 140], ("-0.3", "0.1")
    for variances, count, shape, slopes in (
        ("0.09, 0.04, 1e-8, 2e-8", 1, "variance-strike", sloped),
        ("0.09, 0.04, 1e-8, 2e-8", 3, "variance-strike", sloped),
        ("0.09, 0.04, 1e-30, 2e-30", 3, "variance-strike", sloped),
        ("0.09, 0.04, 1e-20, 0.03", 2, "vol-strike", sloped),
        ("1e-6, 1e-6, 1e-6, 1e-6", 2, "variance-strike", (0, 0)),
        ("0.09, 0.04, 1e-100, 0.03", 3, "variance-strike", sloped),
    ):
        smile = [80, 100, 120, 130], variances.split(", "), shape, *slopes
        model = Model(100, [Slice(Fraction(n + 1, 4), *smile) for n in range(count)], "0.05")
        maturity = model.slices[-1].maturity
        price = seconds(partial(solve(model, 20).prices, maturity, strikes), 1)
        proved = seconds(partial(certify, model, maturity, strikes, 20), 1)
        name = f"{count} × `{shape}` {variances}"
        yield name, f"{price:.1f} s to price, {proved:.1f} s to certify"


def thousand(_: str) -> Iterator[Row]:
    time_taken = seconds(lambda: solve(ONE_MATURITY, 1000).price("0.5", 90), 1)
    yield "one maturity, 1000 digits", f"{time_taken:.1f} s"


def grid_model(strikes: int, maturities: int) -> Model:
    """A smile on strikes from 70 to 130, at monthly maturities."""
    knots = [70 + Fraction(60 * i, strikes - 1) for i in range(strikes)]
    variances = [Fraction(4, 100) + (k - 105) ** 2 / 30_000 for k in knots]
    slices = [
        replace(SMILE, maturity=Fraction(j + 1, 12), strikes=knots, variances=variances)
        for j in range(maturities)
    ]
    return Model(100, slices, "0.02")


def quotes_of(model: Model, digits: int) -> list[Quote]:
    surface = solve(model, digits)
    return [
        Quote(price.maturity, price.strike, price.implied_vol)
        for item in model.slices
        for price in surface.prices(item.maturity, item.strikes)
    ]


def scaling(_: str) -> Iterator[Row]:
    for name, sizes in (
        ("20 to 200 strikes", ((20, 3), (200, 3))),
        ("6 to 60 maturities", ((8, 6), (8, 60))),
        ("12 to 120 maturities", ((8, 12), (8, 120))),
    ):
        models = [grid_model(*size) for size in sizes]
        for job, (small, large) in {
            "price": [partial(quotes_of, model, 30) for model in models],
            "calibrate": [
                partial(fit, quotes_of(m, 30), 15, spot="100", rate="0.02") for m in models
            ],
        }.items():
            long, short = in_turns(large, small)
            slower, larger = long / short, peak_bytes(large) / peak_bytes(small)
            measured = f"{slower:.1f} times the time, {larger:.1f} times the memory"
            yield f"{job}, {name}", measured


def start_up(_: str) -> Iterator[Row]:
    command = [sys.executable, "-m", "glvg_ref", "--help"]
    time_taken = seconds(partial(subprocess.check_output, command), 5, time.perf_counter)
    yield "`glvg --help`", f"{time_taken:.2f} s"


def main() -> None:
    groups = {
        f.__name__: f for f in (calibration, odefun, proof, stiff, thousand, scaling, start_up)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("quotes", help="balaraman_2015.csv")
    parser.add_argument("--only", choices=groups, action="append", help="run only this group")
    arguments = parser.parse_args()
    print("| work | measured |\n| --- | --- |")
    for name in arguments.only or groups:
        for work, measured in groups[name](arguments.quotes):
            print(f"| {work} | {measured} |", flush=True)


if __name__ == "__main__":
    main()
