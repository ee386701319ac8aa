"""Synthetic quotes, and Black's formula written out apart from the library's."""

import math
import random

import mpmath

from glvg_ref.quotes import Quote
from tests.support import number


def black(kind, forward, strike, vol, maturity):
    """The undiscounted price, at the current precision."""
    forward, strike, vol, maturity = map(number, (forward, strike, vol, maturity))
    sign, deviation = 1 if kind == "call" else -1, vol * mpmath.sqrt(maturity)
    d1 = mpmath.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * mpmath.ncdf(sign * d1) - strike * mpmath.ncdf(sign * (d1 - deviation)))


def smile(maturity, vols, strikes=(80, 90, 100, 110, 120), **own):
    return [Quote(maturity, k, vol, **own) for k, vol in zip(strikes, vols.split(), strict=True)]


def noisy_surface(seed, rate=0.0):
    """Three SSVI smiles about a spot of 100, with errors that usually make arbitrage."""
    draw = random.Random(seed)
    level, skew, quotes = draw.uniform(0.12, 0.4), draw.uniform(-0.7, 0.2), []
    for maturity in sorted(draw.sample([0.02, 0.08, 0.1, 0.25, 0.3, 0.5, 1, 1.2, 2], 3)):
        total = level**2 * maturity * draw.choice([0.75, 1, 1.25])
        for place in draw.sample(range(-12, 10), draw.randint(1, 7)):
            k = place / 5 * math.sqrt(total)
            z = 0.9 * k / math.sqrt(total * (1 + total))
            variance = total / 2 * (1 + skew * z + math.sqrt((z + skew) ** 2 + 1 - skew**2))
            vol = math.sqrt(variance / maturity) * draw.gauss(1, 0.03)
            strike = 100 * math.exp(k + rate * maturity)
            quotes.append(Quote(str(maturity), f"{strike:.2f}", f"{vol:.4f}"))
    return quotes
