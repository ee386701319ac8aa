"""GLVG in double precision, as one would first write it on scipy.special.

It covers one maturity, with a variance that is linear in log-strike or in strike, and uses nothing
of glvg_ref. Its formulas are right; docs/validation.md shows where SciPy's `hyperu` fails them.
In strike it follows "In double precision" of docs/corrected.md, since `hyp2f1` takes no complex m.

    python examples/scipy_glvg.py vectors/vectors.json > results.csv
"""

import json
import sys
from functools import partial
from itertools import count, pairwise

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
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


def across_log_strike(state, b0, b1, a2, v, chi, step):
    """y and y' at `chi` + `step`, from their `state` at `chi`. There the variance is `v`."""
    (y1, y2), (dy1, dy2) = pair(b0, b1, a2, v, 0)
    weights = np.array([state[0] * dy2 - state[1] * y2, state[1] * y1 - state[0] * dy1])
    return pair(b0, b1, a2, v, step) @ (weights / (y1 * dy2 - y2 * dy1))


def across_strike(state, b0, b1, a2, v, chi, step):
    """The same where the variance is b2 + a2 x. Derivatives are still in χ."""
    start, end = np.exp(chi), np.exp(chi + step)
    b2 = v - a2 * start
    # Of the three numbers |b2|, |a2 x| and v, the largest is the sum of the others, and u is
    # one's share of it. The series need thousands of terms if a share is under a hundredth.
    for x in (start, end):
        sizes = np.abs([b2, a2 * x, b2 + a2 * x])
        if sizes.min() < sizes.max() / 100:
            return taylor_steps(state, b0, b1, a2, v, start, end)
    (logs, (rate1, rate2)), (end_logs, end_rates) = (
        real_pair(b0, b1, a2, b2, x) for x in (start, end)
    )
    parts = np.array([state[1] - rate2 * state[0], rate1 * state[0] - state[1]]) / (rate1 - rate2)
    parts *= np.exp(end_logs - logs)
    return np.array([parts.sum(), parts @ end_rates])


def real_pair(b0, b1, a2, b2, x):
    """log y1 and log y2 for the variance b2 + a2 x, and their derivatives in χ.

    Both hold the factor u^p (1 - u)^q. `total` and `product` are a + b and a b of their 2F1.
    """
    z, mu = -a2 * x / b2, b1 / b2
    s = max(0, 1 - mu)
    if z > 1:  # m may be complex, and is not needed
        u, du, p, q = 1 - 1 / z, 1 / z, s, 0
        total, product, c = 1 + mu + 2 * s, 2 * s - b0 / b2, mu + 2 * s
    else:
        m = (1 + mu + np.sqrt((1 + mu) ** 2 + 4 * b0 / b2)) / 2
        a, b = (m, 1 + m - mu) if z < 0 else (m - 1 + s, m + s)
        u, du, p, q = (z / (z - 1), -z / (z - 1) ** 2, m, 0) if z < 0 else (z, z, m, s)
        total, product, c = a + b, a * b, 2 * m - mu
    log1, rate1 = log_2f1(total, product, c, u)
    log2, rate2 = log_2f1(total, product, total + 1 - c, 1 - u)
    logs = p * np.log(u) + q * np.log1p(-u) + np.array([log1, log2])
    return logs, du * (p / u - q / (1 - u) + np.array([rate1, -rate2]))


def log_2f1(total, product, c, u):
    """log 2F1(a, b; c; u) and its derivative, from a + b and a b. Every term is positive."""
    term, value, moment, log_scale = 1.0, 1.0, 0.0, 0.0
    for k in count():
        term *= (k * k + total * k + product) / ((k + c) * (k + 1)) * u
        value, moment = value + term, moment + (k + 1) * term
        if value > 1e100:  # rescale before it overflows
            log_scale += np.log(value)
            term, moment, value = term / value, moment / value, 1.0
        if not term > 1e-19 * value:
            break
    return log_scale + np.log(value), moment / (u * value)


def taylor_steps(state, b0, b1, a2, v, x, end):
    """y and y' at `end`, from their `state` at x, where the variance is `v`."""
    while x != end:
        a = a2 * x
        reach = 1 / (4 * max(1, abs(a) / v, abs(b1) / v, np.sqrt(b0 / v)))
        target = np.clip(end, x * (1 - reach), x * (1 + reach))
        t, w = (target - x) / x, list(state)
        for k in range(30):
            right = (b1 - (2 * v + a) * k) * (k + 1) * w[k + 1]
            right += (b0 + b1 * k - (v + 2 * a) * k * (k - 1)) * w[k]
            right -= a * (k - 1) * (k - 2) * w[k - 1] if k else 0
            w.append(right / (v * (k + 2) * (k + 1)))
        state = np.array([polyval(t, w), (1 + t) * polyval(t, polyder(w))])
        x, v = target, v + a * t
    return state


def decaying(across, b0, b1, knots, v, slopes, side, chi):
    """y and y' at χ, for the solution that vanishes far out: on the left if `side` is 0."""
    order = slice(None, None, -1 if side else 1)
    knots, v, slopes, inward = knots[order], v[order], slopes[order], -1 if side else 1
    start = pair(b0, b1, slopes[0], v[0], 0)[:, side]
    if inward * (chi - knots[0]) <= 0:
        return pair(b0, b1, slopes[0], v[0], chi - knots[0])[:, side] / start[0]
    state = start / start[0]
    crossings = [across] * (len(knots) - 1) + [across_log_strike]  # the last is the other wing
    for (knot, end), level, a2, cross in zip(
        pairwise([*knots, chi]), v, slopes[1:], crossings, strict=True
    ):
        step = inward * min(inward * (end - knot), inward * (chi - knot))
        state = cross(state, b0, b1, a2, level, knot, step)
        if inward * (chi - end) <= 0:
            break
    return state


def price(model, maturity, strike):
    """The put and the call. `model` is the content of a model file."""
    (smile,) = model["slices"]
    if smile["shape"] not in ("variance-log-strike", "variance-strike"):
        raise NotImplementedError(smile["shape"])
    spot, (p, b0, b1) = float(model["spot"]), clock(model, maturity)
    knots = np.log(np.array(smile["strikes"], float) / spot)
    v = p / 2 * np.array(smile["variances"], float)
    left, right = (p / 2 * float(smile[name]) for name in ("left_slope", "right_slope"))
    in_strike = smile["shape"] == "variance-strike"
    across, along = (across_strike, np.exp(knots)) if in_strike else (across_log_strike, knots)
    slopes = np.array([left, *(np.diff(v) / np.diff(along)), right])
    wing = partial(decaying, across, b0, b1, knots, v, slopes)
    A, B, x = 1 / (b0 + b1), 1 / b0, strike / spot
    with np.errstate(all="ignore"):
        # The put left of spot and the call right of it have no source. Parity joins them.
        (y, dy), (w, dw) = wing(0, 0), wing(1, 0)
        put_at_spot = (A - (A - B) * dw / w) / (dy / y - dw / w)
        if x < 1:
            put = put_at_spot * wing(0, np.log(x))[0] / y
            call = put - (A * x - B)
        else:
            call = (put_at_spot - (A - B)) * wing(1, np.log(x))[0] / w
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
