"""A synthetic surface of quotes, for the demo and for trying things out. It is no market's data."""

import math

from glvg_ref.quotes.quote import Quote

SPOT, RATE, DIVIDEND = "100", "0.03", "0.01"

_MATURITIES = ("0.25", "0.5", "1", "2")
_STRIKES = (70, 80, 90, 100, 110, 120, 135)


def synthetic_quotes() -> list[Quote]:
    """28 made-up implied vols, for spot 100, rate 0.03 and dividend 0.01.

    They come from Gatheral and Jacquier's SSVI formula, rounded to four places.
    """
    return [
        Quote(maturity, strike, f"{_ssvi(float(maturity), strike):.4f}")
        for maturity in _MATURITIES
        for strike in _STRIKES
    ]


def _ssvi(maturity: float, strike: float) -> float:
    theta, rho = 0.04 * maturity, -0.5
    moneyness = math.log(strike / float(SPOT)) - (float(RATE) - float(DIVIDEND)) * maturity
    z = moneyness * 0.9 / math.sqrt(theta * (1 + theta))
    total_variance = theta / 2 * (1 + rho * z + math.sqrt((z + rho) ** 2 + 1 - rho**2))
    return math.sqrt(total_variance / maturity)
