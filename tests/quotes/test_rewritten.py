"""A right file, written in another way, gives the same quotes or a refusal that names the cause."""

import random
import re
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import InputError, read_quotes
from tests.quotes.chains import chain, csv, essence, expected
from tests.support import examples

NAMES = {
    "symbol": ["contractSymbol", "Option Symbol", "id"],
    "date": ["quote_date", "Trade Date", "snapshot date"],
    "expiry": ["expiration", "EXPIRY_DT", "option_expiration"],
    "days": ["DTE", "days to expiry", "maturity", "T"],
    "strike": ["K", "Strike Price", "STRIKE_PR"],
    "type": ["cp_flag", "Call/Put", "flavour"],
    "spot": ["underlying_price", "Stock Price", "S0"],
    "iv": ["Implied Volatility", "sigma", "mid_iv"],
    "bid": ["Bid Price", "best_bid", "bid_px"],
    "ask": ["Ask Price", "best_offer", "ask_px"],
    "mid": ["mark", "price", "Mid Price"],
    "last": ["close", "Last Price", "LTP"],
}
# The columns that share a unit, each other unit, and what it multiplies their numbers by.
UNITS = {
    ("iv",): {"%": 100, "bp": 10_000},
    ("strike",): {"cents": 100, "x1000": 1000},
    ("bid", "ask", "mid", "last"): {"cents": 100, "USD": 1},
    ("days",): {"hours": 24},
}
EXTRAS = {
    "volume": lambda draw, row: draw.randrange(5000),
    "bid_size": lambda draw, row: draw.randrange(1, 200),
    "delta": lambda draw, row: round(draw.random(), 3),
    "hist_vol": lambda draw, row: 0.5,
    "iv_rank": lambda draw, row: 37,
    "strike_distance": lambda draw, row: abs(row["strike"] - row["spot"]),
    "lastTradeDate": lambda draw, row: f"2030-01-0{draw.randrange(2, 8)}",
    "exchange": lambda draw, row: draw.choice(["CBOE", "ISE", "PHLX"]),
    "itm": lambda draw, row: (row["strike"] < row["spot"]) == (row["type"] == "C"),
}


def rewritten(draw, rows, is_fair):
    """Rename, rescale, reorder, add and drop columns. A fair file states every unit."""
    spare = ["symbol", "spot", "iv", "mid", "last", draw.choice(["days", "expiry"])]
    dropped = [name for name in spare if draw.random() < 0.4]
    if not is_fair:
        dropped += [name for name in ("date", "type", "strike") if draw.random() < 0.15]
    names = {n: draw.choice([n, *others]) for n, others in NAMES.items() if n not in dropped}
    factors = dict.fromkeys(names, 1)
    if is_fair and "days" in names:
        names["days"] = draw.choice(["DTE", "days to expiry"])
    for group, units in UNITS.items():
        if draw.random() < 0.3:
            unit, is_stated = draw.choice(list(units)), is_fair or draw.random() < 0.5
            for name in names.keys() & group:
                factors[name] = units[unit]
                header = "maturity" if name == "days" else names[name]
                names[name] = f"{header} ({unit})" if is_stated else header
    columns = [
        (header, lambda row, n=name: row[n] if factors[n] == 1 else Fraction(row[n] * factors[n]))
        for name, header in names.items()
    ]
    for header in draw.sample(list(EXTRAS), draw.randrange(4)):
        columns.append((header, lambda row, header=header: EXTRAS[header](draw, row)))
    draw.shuffle(columns)
    return csv(draw.sample(rows, len(rows)), **dict(columns)), names.keys()


@given(st.integers(0, 10**9), st.booleans())
@examples(80, quick=25)
def test_the_same_quotes_or_a_refusal(tmp_path_factory, seed, is_fair):
    draw = random.Random(seed)
    rows = chain(level=draw.uniform(0.15, 0.8), rate=draw.uniform(-0.01, 0.08))
    content, kept = rewritten(draw, rows, is_fair)
    path = tmp_path_factory.getbasetemp() / "rewritten.csv"
    path.write_text(content)
    try:
        quotes = read_quotes(path, spot=None if "spot" in kept else 100)
    except InputError as error:
        assert not is_fair, content
        assert re.search(r"rewritten.csv: .*`\w+.*`", str(error))
        return
    if "type" in kept or "symbol" in kept:
        assert essence(quotes) == expected(rows, vols="iv" in kept), content
    else:  # the prices are nobody's, and only the vols are read
        vols = {(Fraction(row["days"], 365), row["strike"], row["iv"]) for row in rows}
        assert {(q.maturity, q.strike, q.implied_vol) for q in quotes} == vols, content
    assert list(read_quotes(path, reading=quotes.reading, spot=100)) == list(quotes), content
