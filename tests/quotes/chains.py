"""A right option chain with made-up numbers, and ways to write it down."""

import math
from fractions import Fraction
from statistics import NormalDist

DAY = "2030-01-07"
EXPIRIES = {39: "2030-02-15", 165: "2030-06-21"}
STRIKES = (90, 95, 100, 105, 110)


def black(kind, forward, strike, deviation):
    sign, d = 1 if kind == "C" else -1, math.log(forward / strike) / deviation + deviation / 2
    cdf = NormalDist().cdf
    return sign * (forward * cdf(sign * d) - strike * cdf(sign * (d - deviation)))


def chain(spot=100, level=0.2, rate=0.03, expiries=EXPIRIES, strikes=STRIKES, hours=0):
    """A row for each option, with all that a vendor might say of it. `hours` shortens its life."""
    rows = []
    for days, expiry in expiries.items():
        years = (days - hours / 24) / 365
        for strike, kind in ((strike, kind) for strike in strikes for kind in "CP"):
            vol = round(level - 0.1 * math.log(strike / spot), 4)
            value = black(kind, spot * math.exp(rate * years), strike, vol * math.sqrt(years))
            mid = Fraction(round(1000 * value * math.exp(-rate * years)), 1000)
            rows.append(
                {
                    "symbol": f"XYZ{expiry[2:].replace('-', '')}{kind}{1000 * strike:08}",
                    "date": DAY,
                    "expiry": expiry,
                    "days": days,
                    "strike": strike,
                    "type": kind,
                    "spot": spot,
                    "iv": Fraction(str(vol)),
                    "bid": mid - Fraction(1, 100),
                    "mid": mid,
                    "ask": mid + Fraction(1, 100),
                    "last": mid * Fraction(11, 10),
                }
            )
    return rows


def csv(rows, *names, **others):
    """The columns `names`, and then `others`: each a header, with a name or a function of a row."""
    columns = {name: name for name in names} | others

    def text(row, source):
        value = source(row) if callable(source) else row[source]
        return repr(float(value)) if isinstance(value, Fraction) else str(value)

    lines = [columns, *([text(row, source) for source in columns.values()] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)


def essence(quotes):
    """What a fit rests on, without what parity implied."""
    return sorted(
        (q.maturity, q.strike, q.kind, q.implied_vol, q.price, q.bid, q.ask) for q in quotes
    )


def expected(rows, vols=False):
    kinds = {"C": "call", "P": "put"}
    return sorted(
        (
            *(Fraction(row["days"], 365), row["strike"], kinds[row["type"]]),
            *((row["iv"], None) if vols else (None, row["mid"])),
            *(row["bid"], row["ask"]),
        )
        for row in rows
    )
