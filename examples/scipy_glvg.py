"""GLVG in double precision, as one would first write it on scipy.special.

It covers one maturity, with a variance that is linear in log-strike (section 4.1), and uses
nothing of glvg_ref. Its formulas are right; docs/validation.md shows where doubles fail them.

    python examples/scipy_glvg.py vectors/vectors.json > results.csv
"""

import json
import sys
from itertools import pairwise

import numpy as np
from scipy.special import exprel, hyp1f1, hyperu


def clock(model, maturity):
    """p, b0 and b1 of the step from today."""
    r, q = float(model["rate"]), float(model["dividend"])
    p = maturity * exprel((q - r) * maturity)
    if model["discounting"] == "paper":
        return p, 1 + p * q, p * (r - q)
    p *= np.exp(r * maturity)
    return p, np.exp(q * maturity), p * (r - q)


def pair(b0, b1, a2, v, step):
    """Two solutions of -v y'' + (b1 + v) y' + b0 y = 0 at χ = `step`, where v is `v` + a2 χ.

    The rows are y and y'. The first column rises with χ and the second falls.
    """
    if a2 == 0:
        k = np.sort(np.roots([v, -(v + b1), -b0]))[::-1]
        return np.array([np.exp(k * step), k * np.exp(k * step)])
    alpha, beta, z = 1 + (b0 + b1) / a2, 2 + b1 / a2, v / a2 + step
    factor, growth = (1 + a2 * step / v) ** (beta - 1), (beta - 1) / z
    if a2 < 0:  # Kummer's transformation keeps the argument positive
        alpha, z, factor, growth = beta - alpha, -z, factor * np.exp(step), growth + 1
    if alpha > 1e6:  # hyperu overflows long before this, and may take hours to say so
        return np.full((2, 2), np.nan)
    y = np.array([hyp1f1(alpha, beta, z), hyperu(alpha, beta, z)])
    shifted = np.array([hyp1f1(alpha + 1, beta + 1, z) / beta, -hyperu(alpha + 1, beta + 1, z)])
    both = factor * np.array([y, growth * y + np.sign(a2) * alpha * shifted])
    return both if a2 > 0 else both[:, ::-1]


def decaying(b0, b1, knots, v, slopes, side, chi):
    """y and y' at χ, for the solution that vanishes far out: on the left if `side` is 0."""
    order = slice(None, None, -1 if side else 1)
    knots, v, slopes, inward = knots[order], v[order], slopes[order], -1 if side else 1
    start = pair(b0, b1, slopes[0], v[0], 0)[:, side]
    if inward * (chi - knots[0]) <= 0:
        return pair(b0, b1, slopes[0], v[0], chi - knots[0])[:, side] / start[0]
    state = start / start[0]
    for (knot, end), level, a2 in zip(pairwise([*knots, chi]), v, slopes[1:], strict=True):
        step = inward * min(inward * (end - knot), inward * (chi - knot))
        (y1, y2), (dy1, dy2) = pair(b0, b1, a2, level, 0)
        weights = np.array([state[0] * dy2 - state[1] * y2, state[1] * y1 - state[0] * dy1])
        state = pair(b0, b1, a2, level, step) @ (weights / (y1 * dy2 - y2 * dy1))
        if inward * (chi - end) <= 0:
            break
    return state


def price(model, maturity, strike):
    """The put and the call. `model` is the content of a model file."""
    (smile,) = model["slices"]
    if smile["shape"] != "variance-log-strike":
        raise NotImplementedError(smile["shape"])
    spot, (p, b0, b1) = float(model["spot"]), clock(model, maturity)
    knots = np.log(np.array(smile["strikes"], float) / spot)
    v = p / 2 * np.array(smile["variances"], float)
    left, right = (p / 2 * float(smile[name]) for name in ("left_slope", "right_slope"))
    slopes = np.array([left, *(np.diff(v) / np.diff(knots)), right])
    A, B, x = 1 / (b0 + b1), 1 / b0, strike / spot
    with np.errstate(all="ignore"):
        # The put left of spot and the call right of it have no source. Parity joins them.
        (y, dy), (w, dw) = (decaying(b0, b1, knots, v, slopes, side, 0) for side in (0, 1))
        put_at_spot = (A - (A - B) * dw / w) / (dy / y - dw / w)
        if x < 1:
            put = put_at_spot * decaying(b0, b1, knots, v, slopes, 0, np.log(x))[0] / y
            call = put - (A * x - B)
        else:
            call = (put_at_spot - (A - B)) * decaying(b0, b1, knots, v, slopes, 1, np.log(x))[0] / w
            put = call + (A * x - B)
    return {"put": spot * put, "call": spot * call}


def main(path):
    with open(path, encoding="utf-8") as stream:
        vectors = json.load(stream)
    print("id,put,call")
    for row in vectors["rows"]:
        if row["quantity"] == "prices":
            maturity, strike = (float(row["inputs"][name]) for name in ("maturity", "strike"))
            values = price(vectors["models"][row["case"]], maturity, strike)
            print(f"{row['id']},{values['put']:.17g},{values['call']:.17g}")


if __name__ == "__main__":
    main(sys.argv[1])
