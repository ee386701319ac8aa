"""GLVG by central differences on an even grid in log-strike, as a desk would write it.

It covers the exact source and the model's own rates, and uses nothing of glvg_ref.

    python examples/finite_differences.py MODEL_OR_VECTORS INTERVALS > results.csv
"""

import json
import sys

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded
from scipy.special import exprel

REACH = 4.0  # of the grid on each side of the spot, in log-strike


def clock(model, start, end):
    """p, b0 and b1 of a step."""
    r, q = float(model["rate"]), float(model["dividend"])
    p = (end - start) * exprel((q - r) * (end - start))
    if model["discounting"] == "paper":
        p *= np.exp((q - r) * start)
        return p, 1 + p * q, p * (r - q)
    p *= np.exp(r * (end - start))
    return p, np.exp(q * (end - start)), p * (r - q)


def variance(smile, K):
    """σ² at the strikes K."""
    knots, values = np.array(smile["strikes"], float), np.array(smile["variances"], float)
    if smile["shape"] == "variance-strike":
        inside = np.interp(K, knots, values)
    elif smile["shape"] == "variance-log-strike":
        inside = np.interp(np.log(K), np.log(knots), values)
    else:
        inside = np.interp(K, knots, np.sqrt(values)) ** 2
    left = values[0] + float(smile["left_slope"]) * np.log(K / knots[0])
    right = values[-1] + float(smile["right_slope"]) * np.log(K / knots[-1])
    return np.select([knots[0] > K, knots[-1] < K], [left, right], inside)


def prices(model, maturity, strikes, intervals):
    """The puts and the calls. `model` is the content of a model file."""
    spot, slices = float(model["spot"]), model["slices"]
    chi, h = np.linspace(-REACH, REACH, intervals + 1, retstep=True)
    K = spot * np.exp(chi)
    put, A, B, start = np.maximum(K - spot, 0), 1, 1, 0
    ends = [float(s["maturity"]) for s in slices if float(s["maturity"]) < maturity]
    for j, end in enumerate([*ends, maturity]):
        p, b0, b1 = clock(model, start, end)
        v = p / 2 * variance(slices[min(j, len(slices) - 1)], K)
        A, B, start = A / (b0 + b1), B / b0, end
        # -v P'' + (v + b1) P' + b0 P = the put before, where P is 0 and A K - B S at the two ends.
        below, above = -v / h**2 - (v + b1) / (2 * h), -v / h**2 + (v + b1) / (2 * h)
        centre, source = 2 * v / h**2 + b0, put.copy()
        centre[[0, -1]], above[0], below[-1] = 1, 0, 0
        source[0], source[-1] = 0, A * K[-1] - B * spot
        put = solve_banded((1, 1), [np.roll(above, 1), centre, np.roll(below, -1)], source)
    puts = CubicSpline(chi, put)(np.log(np.divide(strikes, spot)))
    return puts, puts - (A * np.array(strikes) - B * spot)


def main(path, intervals):
    with open(path, encoding="utf-8") as stream:
        content = json.load(stream)
    if "rows" in content:
        rows = [row for row in content["rows"] if row["quantity"] == "prices"]
        points = [(r["id"], content["models"][r["case"]], *r["inputs"].values()) for r in rows]
    else:
        strikes = float(content["spot"]) * np.arange(60, 155, 5) / 100
        points = [("", content, s["maturity"], K) for s in content["slices"] for K in strikes]
    print("id," * ("rows" in content) + "maturity,strike,put,call")
    for label, model, maturity, strike in points:
        (put,), (call,) = prices(model, float(maturity), [float(strike)], int(intervals))
        print(f"{label}," * bool(label) + f"{maturity},{strike},{put:.17g},{call:.17g}")


if __name__ == "__main__":
    main(*sys.argv[1:])
