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


def chain(days, count, level=0.2, skew=-0.7, tick=0.001, carry=0.0):
    """Out-of-the-money bids and asks around an SSVI surface at spot 100, rounded out to a tick."""
    quotes = []
    for day in days:
        total, forward = level**2 * day / 365, round(100 * math.exp(carry * day / 365), 3)
        for index in range(count):
            strike = round(100 * math.exp((6 * index / count - 4) * math.sqrt(total)), 1)
            z = math.log(strike / forward) / math.sqrt(total * (1 + total))
            variance = total / 2 * (1 + skew * z + math.sqrt((z + skew) ** 2 + 1 - skew**2))
            kind = "put" if strike < forward else "call"
            ticks = float(black(kind, forward, strike, math.sqrt(variance), 1)) / tick
            bid, ask = (f"{n * tick:.6f}" for n in (int(0.99 * ticks), int(1.01 * ticks) + 1))
            maturity, own = f"{day}/365", str(forward)
            quotes.append(Quote(maturity, str(strike), kind=kind, bid=bid, ask=ask, forward=own))
    return quotes
