"""A pricer for the first maturity of a model, made of sections 1 to 5 of docs/corrected.md.

    python examples/one_maturity.py model.json 80 100 120 > results.csv
    glvg check model.json results.csv --rtol 1e-18

It takes the page's real pairs. It has no guard on its digits, and fails where a slope is so small
that mpmath's series do not converge.
"""

import json
import sys
from bisect import bisect_right
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import mpmath as mp

DIGITS = 20


def number(text):
    return mp.mpmathify(Fraction(text))


def step(model, item):
    """Section 2: p, b0 and b1."""
    T, r, q = number(item["maturity"]), number(model["rate"]), number(model["dividend"])
    mu = mp.log(number(item["forward"]) / number(model["spot"])) / T if "forward" in item else r - q
    r = -mp.log(number(item["discount"])) / T if "discount" in item else r
    X = -mp.expm1(-mu * T) / mu if mu else T
    if model["discounting"] == "paper":
        return X, 1 + X * (r - mu), X * mu
    p = mp.exp(r * T) * X
    return p, mp.exp((r - mu) * T), p * mu


def pair(shape, b0, b1, a2, b2):
    """Section 4: the real pair, in which y1 / y2 rises with x."""
    if not a2:
        m, n = exponents(b0, b1, b2**2 if shape == "vol-strike" else b2)
        return [lambda x: x**m, lambda x: x**n]
    if shape == "variance-log-strike":
        alpha, beta = 1 + (b0 + b1) / a2, 2 + b1 / a2
        return kummer(
            lambda x: ((b2 + a2 * mp.log(x)) ** (beta - 1), alpha, beta, mp.log(x) + b2 / a2),
            rises=a2 > 0,
        )
    if abs(b2) < abs(a2) * mp.sqrt(mp.eps):  # zero, but for rounding
        return proportional(shape, b0, b1, a2)
    if shape == "variance-strike":
        return [lambda x, i=i: gauss(b0, b1, a2, b2, x, i) for i in (1, 2)]
    if not b1:
        roots = exponents(b0, 0, b2**2)
        both = [lambda x, m=m: x**m * (b2 + a2 * x) ** (1 - m) for m in roots]
        return both if b2 > 0 else both[::-1]
    q = (b2**2 - b1 - mp.sqrt(b2**4 + 2 * b2**2 * (2 * b0 + b1) + b1**2)) / 2
    a, b = q / b2**2, 2 - (b1 + 2 * q) / b2**2

    def form(x):
        z = a2 * b1 * x / (b2**2 * (b2 + a2 * x))
        return x * (x / (b2 + a2 * x)) ** -a * mp.exp(-z), a + b, b, z

    return kummer(form, rises=b2 > 0)


def exponents(b0, b1, b2):
    root = mp.sqrt((b2 + b1) ** 2 + 4 * b0 * b2)
    return (b2 + b1 + root) / (2 * b2), (b2 + b1 - root) / (2 * b2)


def kummer(form, rises):
    """The real pair where `form(x)` gives f, a, b and z. `rises` says whether |z| rises with x."""

    def solution(x, function):
        f, a, b, z = form(x)
        if z < 0:
            f, a, z = f * mp.exp(z), b - a, -z
        if b < 1:
            f, a, b = f * z ** (1 - b), a - b + 1, 2 - b
        return f * function(a, b, z)

    both = [lambda x: solution(x, mp.hyp1f1), lambda x: solution(x, mp.hyperu)]
    return both if rises else both[::-1]


def gauss(b0, b1, a2, b2, x, i):
    """y_i of the real pair for variance linear in strike."""
    (m, n), mu, z = exponents(b0, b1, b2), b1 / b2, -a2 * x / b2
    s = max(0, 1 - mu)
    if z < 0:
        u = z / (z - 1)
        f, a, b, c, d = u**m, m, 2 - n, 2 * m - mu, 2
    elif z < 1:
        u = z
        f, a, b, c, d = u**m * (1 - u) ** s, m - 1 + s, m + s, 2 * m - mu, mu + 2 * s
    else:
        u = 1 - 1 / z
        f, a, b, c, d = u**s, m + s, n + s, mu + 2 * s, 2
    return f * mp.re(mp.hyp2f1(a, b, c, u) if i == 1 else mp.hyp2f1(a, b, d, 1 - u))


def proportional(shape, b0, b1, a2):
    """Section 4, at b2 = 0."""
    if shape == "vol-strike" and not b1:
        k = mp.sqrt(b0) / a2
        return [lambda x: x * mp.exp(-k / x), lambda x: x * mp.exp(k / x)]

    def form(x):
        if shape == "vol-strike":
            return x, -(b0 + b1) / (2 * b1), mp.mpf(0.5), -b1 / (2 * a2**2 * x**2)
        if b1:
            return 1, -b0 / b1, 2, -b1 / (a2 * x)
        z = 4 * mp.sqrt(b0 / (a2 * x))
        return mp.exp(-z / 2), 1.5, 3, z

    return kummer(form, rises=False)


def pieces(item, knots, p):
    """Section 4: the shape, a2 and b2 of the left wing, each interval and the right wing."""
    shape, v = item["shape"], [p * number(variance) / 2 for variance in item["variances"]]

    def wing(side, end):
        a2 = p * number(item[f"{side}_slope"]) / 2
        return "variance-log-strike", a2, v[end] - a2 * mp.log(knots[end])

    yield wing("left", 0)
    along = [mp.log(x) for x in knots] if shape == "variance-log-strike" else knots
    line = [mp.sqrt(value) for value in v] if shape == "vol-strike" else v
    for (s1, y1), (s2, y2) in pairwise(zip(along, line, strict=True)):
        a2 = (y2 - y1) / (s2 - s1)
        yield shape, a2, y1 - a2 * s1
    yield wing("right", -1)


def solve(model):
    """Section 5: a function from a strike to its put and call."""
    S, item = number(model["spot"]), model["slices"][0]
    p, b0, b1 = step(model, item)
    A, B = 1 / (b0 + b1), 1 / b0
    knots = [number(strike) / S for strike in item["strikes"]]
    pairs = [pair(shape, b0, b1, a2, b2) for shape, a2, b2 in pieces(item, knots, p)]
    breaks = sorted({*knots, mp.mpf(1)})
    on = [pairs[0][:1], *(pairs[bisect_right(knots, x)] for x in breaks[:-1]), pairs[-1][1:]]
    terms = [(i, y, y(breaks[max(i - 1, 0)])) for i, kept in enumerate(on) for y in kept]

    # At break j, the piece below less the piece above is 0, or the line A x - B at x = 1.
    rows, sides = [], []
    for j, x in enumerate(breaks):
        for order, line in enumerate([A * x - B, A]):
            sign = {j: 1, j + 1: -1}
            rows.append(
                [sign[i] * mp.diff(y, x, order) / size if i in sign else 0 for i, y, size in terms]
            )
            sides.append(line if x == 1 else 0)
    constants = mp.lu_solve(mp.matrix(rows), mp.matrix(sides))

    def prices(strike):
        x = number(strike) / S
        here = bisect_right(breaks, x)
        found = zip(constants, terms, strict=True)
        V = sum(C * y(x) / size for C, (i, y, size) in found if i == here)
        return (S * V, S * (V - (A * x - B))) if x < 1 else (S * (V + A * x - B), S * V)

    return prices


def main(path, *strikes):
    model = json.loads(Path(path).read_text(encoding="utf-8"), parse_float=str)
    with mp.workdps(2 * DIGITS):
        prices = solve(model)
        print("maturity,strike,put,call")
        for strike in strikes:
            put, call = (mp.nstr(price, DIGITS) for price in prices(strike))
            print(model["slices"][0]["maturity"], strike, put, call, sep=",")


if __name__ == "__main__":
    main(*sys.argv[1:])
