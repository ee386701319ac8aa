"""Each kind of misreading: the file is read rightly, or refused with its cause."""

import datetime
from fractions import Fraction

import pytest

from glvg_ref import InputError
from tests.quotes.chains import DAY, chain, csv, essence, expected

ROWS = chain()
DATED = ("date", "expiry", "strike", "type")
QUOTED = (*DATED, "bid", "ask")
UNDATED = ("strike", "type", "bid", "ask")


def times(name, factor):
    return lambda row: row[name] * Fraction(factor)


def american(name):
    return lambda row: f"{datetime.date.fromisoformat(row[name]):%m/%d/%Y}"


PRICES = {
    "a suffix": csv(ROWS, *DATED, "last", bid_eod="bid", ask_eod="ask"),
    "a stale price": csv(ROWS, *QUOTED, price="last"),
    "a mid and a close": csv(ROWS, *QUOTED, close="last", mid_eod="mid"),
    "sizes and changes": csv(ROWS, *QUOTED, bid_size="days", **{"Ask (size)": "days"}),
    "a volume called Vol": csv(ROWS, *QUOTED, Vol=lambda row: 9 + 30 * (row["type"] == "C")),
    "prices in cents": csv(
        ROWS, *DATED, **{"Bid (cents)": times("bid", 100), "Ask (cents)": times("ask", 100)}
    ),
    "prices in bp of spot": csv(
        ROWS, *DATED, "spot", bid_bp=times("bid", 100), ask_bp=times("ask", 100)
    ),
    "strikes times 1000": csv(
        ROWS, *QUOTED[:2], *UNDATED[1:], **{"Strike x1000": times("strike", 1000)}
    ),
    "strikes that the symbols scale": csv(
        ROWS, "symbol", "date", "bid", "ask", strike=times("strike", 1000)
    ),
    "hours": csv(ROWS, *UNDATED, **{"Maturity (hours)": times("days", 24)}),
    "a rounded maturity": csv(ROWS, *QUOTED, T=lambda row: round(row["days"] / 365, 2)),
    "a tenor's bucket": csv(ROWS, *QUOTED, tenor=lambda row: f"{round(row['days'] / 30)}M"),
    "business days": csv(ROWS, *QUOTED, days=lambda row: round(row["days"] * 252 / 365)),
    "a count beside symbols": csv(ROWS, "symbol", "date", "bid", "ask", maturity="days"),
    "a count that settles the order": csv(
        ROWS, *UNDATED, "days", "expiry", date=lambda row: "07/01/2030"
    ),
    "an order in the header": csv(
        ROWS, *UNDATED, "expiry", **{"Date (mm/dd/yyyy)": american("date")}
    ),
    "kinds under any header": csv(ROWS, "days", "strike", "bid", "ask", x="type"),
    "a venue": csv(ROWS, *QUOTED, mic=lambda row: "XCBO" if row["strike"] % 10 else "XISE"),
    "a label of each expiry": csv(ROWS, *QUOTED, x=lambda r: "near" if r["days"] < 99 else "far"),
}


@pytest.mark.parametrize("content", PRICES.values(), ids=PRICES)
def test_the_right_prices_are_found(read, content):
    assert essence(read(content)) == expected(ROWS)


VOLS = {
    "basis points": csv(ROWS, *QUOTED, **{"IV (bp)": times("iv", 10_000)}),
    "a historical vol": csv(ROWS, *QUOTED, volatility=lambda row: 0.12, **{"IV (mid)": "iv"}),
    "two implied vols": csv(ROWS, *QUOTED, implied_vol=times("iv", 3), iv="iv"),
    "days with no unit": csv(ROWS, *UNDATED, "iv", T="days"),
    "percent, by the prices": csv(chain(), *QUOTED, **{"IV (%)": "iv"}),
}


@pytest.mark.parametrize("content", VOLS.values(), ids=VOLS)
def test_the_right_vols_are_found(read, content):
    assert essence(read(content)) == expected(ROWS, vols=True)


def test_a_last_trade_checks_the_unit_of_maturities_beside_vols(read):
    quotes = read(csv(ROWS[:10], "strike", "type", "iv", "last", T="days"))
    assert {quote.maturity for quote in quotes} == {Fraction(39, 365)}


def two_stocks(header, names=("AAA", "BBB"), **other):
    rows = [row | {"name": names[0]} for row in chain(expiries={39: "2030-02-15"})]
    rows += [row | {"name": names[1]} for row in chain(level=0.4, **other)]
    return csv(rows, *QUOTED, **{header: "name"})


LATER, BETWEEN = {"expiries": {165: "2030-06-21"}}, {"strikes": (92, 97, 102, 107)}
SWAPPED = {"type": lambda row: "CP"[row["type"] == "C"]}


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (two_stocks("ticker", ("SNO", "SNOW"), **LATER), "2 underlyings", {"ticker": "SNO"}),
        (two_stocks("ticker", ("BRK-A", "BRK-B"), **LATER), "2 underlyings", {"ticker": "BRK-A"}),
        (two_stocks("Basiswert", **LATER), "splits the quotes into 'AAA'", {"ticker": "AAA"}),
        (
            two_stocks("x", ("Alder", "Birch"), expiries={39: "2030-02-15"}, **BETWEEN),
            "'x' splits the quotes",
            {"columns": {"ticker": "x"}, "ticker": "Alder"},
        ),
        (
            csv(ROWS, *DATED, bid_eod="bid", ask_eod="ask", bid_1545="mid", ask_1545="last"),
            "may each be the bid; choose with `columns=",
            {"columns": {"bid": "bid_eod"}},
        ),
        (
            csv(ROWS, *DATED, "last", Geld="bid", Brief="ask"),
            "'Geld' and 'Brief' look like a bid and an ask",
            {"columns": {"bid": "Geld", "ask": "Brief"}},
        ),
        (
            csv(ROWS, *DATED, bid=times("bid", 100), ask=times("ask", 100)),
            r"row \d+: call minus put falls by 99.* `units`",
            {"units": {"bid": "cents", "ask": "0.01"}},
        ),
        (
            csv(
                ROWS, "days", "strike", "bid", "ask", right=lambda r: 1 if r["type"] == "C" else -1
            ),
            "row 2, column 'right': '1' is not call, put",
            {"units": {"kind": "1/-1"}},
        ),
        (
            csv(ROWS, *QUOTED, iv=times("iv", 4)),
            r"row \d+: vols and prices imply a time to expiry of about 2.4\d+ days, and not 39",
            {"values": "price"},
        ),
        (
            csv(ROWS, *QUOTED, dte=times("days", 2)),
            "gives 330 days, but 'expiry' gives 165 days",
            {"columns": {"expiry": "expiry"}},
        ),
        (
            csv(ROWS, "symbol", *QUOTED).replace("C00095000", "C00096000"),
            "row 4, column 'strike': '95' is not the strike in the row's symbol, 96",
            {"columns": {"strike": "strike"}},
        ),
        (
            csv(ROWS, "symbol", *QUOTED).replace("C00095000", "P00095000"),
            "row 4, column 'type': 'C' is not the kind in the row's symbol, put",
            {"columns": {"kind": "type"}},
        ),
        (
            csv(ROWS, "days", "strike", "bid", "ask", cp="type", kind=SWAPPED["type"]),
            r"rows \d+ and \d+: the calls rise with the strike",
            {"columns": {"kind": "cp"}},
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause_and_has_a_way_out(read, content, message, options):
    with pytest.raises(InputError, match=message):
        read(content)
    found = essence(read(content, **options))
    assert found == expected(ROWS[: len(found)])
    assert len(found) in (10, 20)


@pytest.mark.parametrize(
    "header",
    ["Vol (normal)", "IV (daily)", "Vol (total variance)", "Strike (log)", "Strike (delta)"],
)
def test_a_convention_that_cannot_be_converted_is_refused(read, header):
    columns = (
        {header: "iv", "K": "strike"} if "Strike" not in header else {header: "strike", "IV": "iv"}
    )
    with pytest.raises(InputError, match=r"which is no unit of .* `units="):
        read(csv(ROWS, "days", **columns))


def test_relative_strikes_trading_days_and_all_in_cents(read):
    quotes = read("T,forward,Strike (% of forward),iv\n1,104,50,0.2\n")
    assert quotes[0].strike == 52
    assert read("Business days,K,iv\n63,100,0.2\n")[0].maturity == Fraction(1, 4)
    content = "T,Strike (cents),Put (cents)\n1,450,30\n"
    assert [(q.strike, q.price) for spot in (450, "4.5") for q in read(content, spot=spot)] == [
        (450, 30),
        (Fraction("4.5"), Fraction("0.3")),
    ]


OVERNIGHT = chain(level=0.9, expiries={1: "2030-01-08"}, strikes=(98, 99, 100, 101, 102), hours=8)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"date": "2030-01-07 16:00", "expiry": "2030-01-08 8:00 AM"}, {}),
        ({"date": "2030-01-07T11:00:00-05:00", "expiry": "2030-01-08T08:00:00Z"}, {}),
        ({"timestamp": "1894032000000", "expiry": "1894089600"}, {}),
        ({"date": "47490.666666667", "expiry": "47491.333333333"}, {}),
        ({"date": DAY, "time": "16:00", "expiry": "2030-01-08", "expiry time": "08:00"}, {}),
        ({"date": "2030-01-07 16:00", "dte": "1", "expiry": "2030-01-08 08:00"}, {}),
        ({"expiry": "2030-01-08 08:00"}, {"date": "2030-01-07 16:00"}),
        ({"expiry": "2030-01-08 08:00"}, {"date": datetime.datetime(2030, 1, 7, 16)}),
        ({"date": "2030-01-07 16:00", "expiry": "2030-01-08"}, {"expiry_time": "08:00"}),
    ],
)
def test_a_time_of_day_counts_where_both_are_known(read, columns, options):
    cells = {header: lambda row, text=text: text for header, text in columns.items()}
    quotes = read(csv(OVERNIGHT, *UNDATED, "iv", **cells), **options)
    assert ({quote.maturity for quote in quotes}, quotes.warnings) == ({Fraction(2, 3 * 365)}, ())


@pytest.mark.parametrize("expiry", ["2030-01-08", "2030-01-08 00:00:00"])
def test_vols_and_prices_show_a_time_of_day_that_is_missing(read, expiry):
    quotes = read(csv(OVERNIGHT, *UNDATED, "iv", expiry=lambda _: expiry), date=f"{DAY} 16:00")
    assert quotes[0].maturity == Fraction(1, 365)
    assert "imply a time to expiry of about 0.66" in quotes.warnings[0]
    assert any("`expiry_time` gives one" in note for note in quotes.notes)


def test_a_time_chooses_among_snapshots(read):
    rows = [row | {"date": f"{DAY} 16:00"} for row in ROWS]
    rows += [row | {"date": f"{DAY} 10:00"} for row in chain(level=0.3)]
    assert essence(read(csv(rows, *QUOTED), date=f"{DAY} 16:00")) == expected(ROWS)


@pytest.mark.parametrize(
    ("month", "rule", "day"),
    [("Feb 2030", "third-friday", 15), ("2030-02", "last-day", 28), ("FEB30", "20", 20)],
)
def test_a_month_takes_its_day_from_a_rule(read, month, rule, day):
    (quote,) = read(f"expiry,K,iv\n{month},100,0.2\n", date="2030-01-31", expiry_day=rule)
    assert quote.maturity == Fraction(day, 365)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("T,K,iv\n7,100,0.2\n", "'T' is read in years, by only the size of its numbers"),
        ("T,K,iv\n1,100,1.5\n", "'iv' is read in fraction, by only the size of its numbers"),
        ("T,K,iv (odd)\n1,100,0.2\n", "though 'odd' in its header is not understood"),
        ("T,K,iv,sigma\n1,100,0.2,0.3\n", "and not 'sigma', which differs"),
    ],
)
def test_a_guess_that_nothing_confirms_gets_a_warning(read, content, warning):
    (found,) = read(content).warnings
    assert warning in found


def test_headings_give_the_kind_and_the_expiry_of_the_rows_below(read):
    blocks = [
        f"{kind}\nExpiry: {expiry}\n"
        + csv(
            [r for r in ROWS if (r["expiry"], r["type"]) == (expiry, kind[0])],
            "strike",
            "bid",
            "ask",
        )
        for expiry in ("2030-02-15", "2030-06-21")
        for kind in ("Calls", "Puts")
    ]
    assert essence(read(f"Date: {DAY}\n" + "".join(blocks))) == expected(ROWS)
