"""A pricer for the first maturity of a model, made of sections 1 to 5 of docs/corrected.md.

    python examples/one_maturity.py model.json 80 100 120 > results.csv
    glvg check model.json results.csv --rtol 1e-18

It has no guard on its digits, and leaves out the special case of an integer c or b.
It fails where a slope is so small that mpmath's series do not converge.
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
    """Section 4. In a wing, y1 vanishes at infinity or y2 at 0."""
    if not a2:
        v = b2**2 if shape == "vol-strike" else b2
        root = mp.sqrt((v + b1) ** 2 + 4 * b0 * v)
        return [lambda x, k=(v + b1 + sign * root) / (2 * v): x**k for sign in (-1, 1)]
    if shape == "variance-log-strike":
        alpha, beta = 1 + (b0 + b1) / a2, 2 + b1 / a2

        def in_x(G):
            return lambda x: (b2 + a2 * mp.log(x)) ** (beta - 1) * G(mp.log(x) + b2 / a2)

        # M / Γ(β), whose limit at a pole hypercomb takes
        M = in_x(lambda z: mp.hypercomb(lambda b: [([], [], [], [b], [alpha], [b], z)], [beta]))
        if a2 > 0:
            return [in_x(lambda z: mp.hyperu(alpha, beta, z)), M]
        return [M, in_x(lambda z: mp.exp(z) * mp.hyperu(beta - alpha, beta, -z))]
    if abs(b2) < abs(a2) * mp.sqrt(mp.eps):  # zero, but for rounding
        return proportional(shape, b0, b1, a2)
    if shape == "variance-strike":

        def gauss(x, sign):
            m = (b2 + b1 + sign * mp.sqrt(4 * b2 * b0 + (b2 + b1) ** 2)) / (2 * b2)
            z = -a2 * x / b2
            # mpmath 1.3 can fail on complex parameters that differ by exactly 1.
            a = m - 1 + (1j * m.imag * mp.eps if m.imag else 0)
            return z**m * mp.hyp2f1(a, m, 2 * m - b1 / b2, z)

        return [lambda x: gauss(x, 1), lambda x: gauss(x, -1)]

    def kummer(x, sign):
        q = (b2**2 - b1 + sign * mp.sqrt(b2**4 + 2 * b2**2 * (2 * b0 + b1) + b1**2)) / 2
        a, b, z = q / b2**2, 2 - (b1 + 2 * q) / b2**2, a2 * b1 * x / (b2**2 * (b2 + a2 * x))
        return x * (x / (b2 + a2 * x)) ** -a * mp.exp(-z) * mp.hyp1f1(a + b, b, z)

    return [lambda x: kummer(x, 1), lambda x: kummer(x, -1)]


def proportional(shape, b0, b1, a2):
    """Section 4, at b2 = 0."""

    def terms(x):
        """The factor, a, b and z."""
        if shape == "variance-strike" and b1:
            return 1, -b0 / b1, 2, -b1 / (a2 * x)
        if shape == "variance-strike":
            z = 4 * mp.sqrt(b0 / (a2 * x))
            return mp.exp(-z / 2), 1.5, 3, z
        if b1:
            return x, -(b0 + b1) / (2 * b1), 0.5, -b1 / (2 * a2**2 * x**2)
        z = 2 * mp.sqrt(b0) / (a2 * x)
        return mp.exp(-z / 2), 1, 2, z

    def solution(x, second):
        factor, a, b, z = terms(x)
        return factor * (mp.exp(z) * mp.hyperu(b - a, b, -z) if second else mp.hyperu(a, b, z))

    return [lambda x: solution(x, False), lambda x: solution(x, True)]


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
    on = [pairs[0][1:], *(pairs[bisect_right(knots, x)] for x in breaks[:-1]), pairs[-1][:1]]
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
        V = mp.re(sum(C * y(x) / size for C, (i, y, size) in found if i == here))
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
