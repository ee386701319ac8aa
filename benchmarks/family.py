"""What models of the wider family cost, as ratios to a GLVG model with the same knots.

python benchmarks/family.py [DIGITS]
"""

import math
import sys
import time
from fractions import Fraction

from glvg_ref import GeneralSlice, Model, Slice, solve
from glvg_ref.choices import Coordinate, Interpolation, Quantity

MATURITIES = ("0.25", "0.5", "1", "2")
STRIKES = (60, 70, 80, 90, 100, 110, 125, 140)
MARKET = {"spot": 100, "rate": "0.05", "dividend": "0.02"}
BOUNDED = {"frame": "forward", "lower_boundary": 20, "upper_boundary": 500}


def vol(strike: int, maturity: str) -> Fraction:
    """A skewed smile that flattens with maturity."""
    moneyness = math.log(strike / 100) / float(maturity) ** 0.25
    return Fraction(f"{0.2 - 0.15 * moneyness + 0.3 * moneyness**2:.4f}")


def general(quantity: Quantity, coordinate: Coordinate, kind: Interpolation, **more: str) -> Model:
    """The smile in these terms."""
    power, is_normal = 1 + quantity.endswith("variance"), quantity.startswith("normal")
    places = (*STRIKES, 150) if kind == "b-spline" else STRIKES
    slices = [
        GeneralSlice(
            T,
            STRIKES,
            [(vol(K, T) * (K if is_normal else 1)) ** power for K in places],
            quantity,
            coordinate,
            kind,
        )
        for T in MATURITIES
    ]
    return Model(slices=slices, **MARKET, **more)


def seconds(model: Model, digits: int) -> float:
    """The least CPU time of five runs that price every maturity at every knot."""
    times = []
    for _ in range(5):
        start, surface = time.process_time(), solve(model, digits)
        for maturity in MATURITIES:
            surface.prices(maturity, STRIKES)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    """Print each model's ratio."""
    digits = int(sys.argv[1]) if sys.argv[1:] else 50
    wings = {"left_slope": "-0.3", "right_slope": "0.1"}
    slices = [Slice(T, STRIKES, [vol(K, T) ** 2 for K in STRIKES], **wings) for T in MATURITIES]
    glvg = seconds(Model(slices=slices, **MARKET), digits)
    print(f"{'glvg':<24}{glvg:.3f} s")
    models = {
        "andreasen-huge-nearest": general("vol", "log-strike", "nearest", frame="forward"),
        "andreasen-huge-linear": general("vol", "log-strike", "linear", frame="forward"),
        "andreasen-huge-cubic": general("vol", "log-strike", "cubic", frame="forward"),
        "carr-nadtochiy": general("normal-variance", "strike", "nearest", **BOUNDED),
        "expanded": general("normal-variance", "strike", "linear"),
        "linear-bachelier": general("normal-vol", "strike", "linear", source="payoff", **BOUNDED),
        "linear-black": general("vol", "strike", "linear", source="payoff", **BOUNDED),
        "quadratic": general("normal-vol", "strike", "b-spline", source="payoff", **BOUNDED),
        "cubic normal vol in log": general("normal-vol", "log-strike", "cubic", frame="forward"),
    }
    for name, model in models.items():
        print(f"{name:<24}{seconds(model, digits) / glvg:.2f} times")


if __name__ == "__main__":
    main()
