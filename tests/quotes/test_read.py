import datetime
from fractions import Fraction

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref.errors import InputError
from glvg_ref.quotes import Quote, read_quotes
from glvg_ref.quotes.dates import read_moment
from glvg_ref.quotes.names import VOCABULARY
from tests.support import examples

DAY = "2015-11-06"  # 73 and 365 days before 2016-01-18 and 2016-11-05
POINTS = [("0.2", 90, "0.25"), ("0.2", 110, "0.2"), (1, 90, "0.24"), (1, 110, "0.215")]
CLEAN = [Quote(*point) for point in POINTS]


def long(header, short="0.2", later="1", vols=("0.25", "0.2", "0.24", "0.215"), strikes=(90, 110)):
    places = [(maturity, strike) for maturity in (short, later) for strike in strikes]
    rows = (f"{t};{k};{vol}\n" for (t, k), vol in zip(places, vols, strict=True))
    return header + "\n" + "".join(rows)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (long("maturity;strike;implied_vol"), {}),
        (long("T;K;IV"), {}),
        (long("expiry;Strike Price;Implied Volatility"), {}),
        (long("Tenor;K;σ", "73D", "12M"), {}),
        (long("term;K;vol", "73 days", "1y"), {}),
        (long("DTE;K;vol", 73, 365), {}),
        (long("Maturity (months);K;vol", "2.4", 12), {}),
        (long("T;K;vol", 73, 365), {"maturity_unit": "days"}),
        (long("T;K;vol", "73/365"), {}),
        (long("T;K;vol", vols=("25%", "20 %", "24%", "21,5%")), {}),
        (long("T;K;vol", vols=(25, 20, 24, "21.5")), {}),
        (long("T;K;vol (%)", vols=(25, 20, 24, "21.5")), {}),
        (long("T;K;vol_pct", vols=(25, 20, 24, "21.5")), {}),
        (long("T;K;vol (%)"), {"vol_unit": "fraction"}),
        (long("T;K;vol", strikes=("45%", "55%")), {"spot": 200}),
        (
            long("when;level;s"),
            {"columns": {"maturity": "when", "strike": "2", "implied_vol": "s"}},
        ),
        (long("T;K;mid"), {"values": "vol"}),
        (long("expiration;K;IV", "2016-01-18", "2016-11-05"), {"date": datetime.date(2015, 11, 6)}),
        (long("maturity;K;IV", "18/01/2016", "05/11/2016"), {"date": DAY}),
        (long("expiry;K;IV", "1/18/16", "11/5/16"), {"date": "11/6/2015"}),
        (long("date;K;IV", "42387", "42679"), {"date": DAY}),
        (long("expiry;K;IV", "20160118", "20161105"), {"date": DAY}),
        ("strike,0.2,1\n90,0.25,0.24\n110,0.2,0.215\n", {}),
        ("Spot,100\nVols\n,73D,1Y\n90,25,24\n110,20,21.5\nSource: us\n", {}),
        (",T=0.2,T=1\n90,0.25,0.24\n100,,NaN\n110,0.2,0.215\n", {}),
        ("K\\Expiry;18.01.2016;05.11.2016\n90;0,25;0,24\n110;0,2;0,215\n", {"date": DAY}),
        ("days\\strike,110,90\n365,0.215,0.24\n73,0.2,0.25\n", {}),
        (",90,110\n2016-01-18,0.25,0.2\n2016-11-05,0.24,0.215\n", {"date": DAY}),
        ("vol,90%,110%\n73d,25%,20%\n1y,24%,21.5%\n", {"spot": 100}),
        (",90,110\n0.2,0.25,0.2\n1,0.24,0.215\n", {"columns": {"maturity": "1"}}),
        ("K,73d,1y,Remarks\n90,25,24,a\n110,20,21.5,\n", {}),
        ("T,45%,55%\n,90,110\n73d,25,20\n1y,24,21.5\n", {}),
        (long("expiry;K;IV", "1453104000000", "1478332800000"), {"date": DAY}),
    ],
)
def test_every_layout_gives_the_clean_quotes(read, content, options):
    quotes = read(content, **options)
    assert (list(quotes), quotes.warnings) == (CLEAN, ())


def test_a_workbook_with_real_dates_and_percent_formats(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Strike", datetime.datetime(2016, 1, 18), datetime.date(2016, 11, 5)])
    book.active.append([90, 0.25, 0.24])
    book.active.append([110, 0.2, 0.215])
    book.active["B2"].number_format = "0.0%"
    book.save(tmp_path / "grid.xlsx")
    assert list(read_quotes(tmp_path / "grid.xlsx", date=DAY)) == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        *("2016-03-04", "2016/3/4", "2016.03.04", "20160304", "04.03.2016", "4.3.16", "42433"),
        *("4 Mar 2016", "04-Mar-16", "04MAR2016", "March 4th, 2016", "Fri Mar 04 2016"),
        *("2016-03-04 16:00:00", "2016-03-04T16:00:00.000Z", "2016-Mar-04", "2016年3月4日"),
    ],
)
def test_date_spellings(text):
    assert read_moment(text, None, "here").day == datetime.date(2016, 3, 4)


@pytest.mark.parametrize(
    ("content", "message", "options", "quote"),
    [
        (
            "expiry,K,IV\n03/04/2016,90,0.2\n",
            "row 2, column 'expiry': '03/04/2016' .* `date_order",
            {"date_order": "mdy"},
            Quote("119/365", 90, "0.2"),
        ),
        (
            "T,K,IV\n1,90,0.2\n1,90,0.3\n",
            "rows 2 and 3 .* `duplicates",
            {"duplicates": "mean"},
            Quote(1, 90, "0.25"),
        ),
        ("T,K,IV\n1,90,0.2\n1,90,0.3\n", "rows 2", {"duplicates": "last"}, Quote(1, 90, "0.3")),
        ("T,K,IV\n1,90,3.5\n", "row 2.* `vol_unit", {"vol_unit": "percent"}, Quote(1, 90, ".035")),
        (
            "T,K,IV\n91,90,.2\n",
            "`maturity_unit",
            {"maturity_unit": "days"},
            Quote("91/365", 90, ".2"),
        ),
        ("T,K,price\n1,90,3\n", "`values", {"values": "put"}, Quote(1, 90, price=3, kind="put")),
        ("K,IV\n90,0.2\n", "`maturity", {"maturity": "3M"}, Quote("0.25", 90, "0.2")),
        ("T,K,IV\n1,90%,0.2\n", "`spot", {"spot": 50}, Quote(1, 45, "0.2")),
        (
            "T,K,IV,F\n1,90,0.2,100\n1,90,0.2,101\n",
            "row 3, column 'F': 101 differs from the 100 of row 2; .* `columns=.*forward.*none",
            {"columns": {"forward": "none"}},
            Quote(1, 90, "0.2"),
        ),
        (
            ",1,2\n90,0.2,\n",
            "columns=.*strike.*1",
            {"columns": {"strike": "1"}},
            Quote(1, 90, "0.2"),
        ),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(read, content, message, options, quote):
    with pytest.raises(InputError, match=message):
        read(content, date=DAY)
    assert list(read(content, date=DAY, **options)) == [quote]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("expiry,K,IV\n2016-01-18,90,0.2\n", "row 2, .* `date`$"),
        ("date,expiry,K,IV\n2015-11-06,2016-02-30,90,0.2\n", "not a day of the calendar"),
        ("date,T,K,IV\n2015-11-06,1,90,0.2\n2015-11-09,1,90,0.2\n", "several days, .* `date"),
        ("T,K,IV\nsoon,90,0.2\n", "row 2, column 'T': 'soon' is not a number of years"),
        ("T,K,IV\n,90,0.2\n", "row 2, column 'T': the maturity is missing"),
        ("T,K,IV\n1,,0.2\n", "row 2, column 'K': the strike is missing"),
        ("T,K,IV\n1,-90,0.2\n", "row 2, column 'K': must be positive"),
        ("T,K,IV\n1,90,-0.2\n", "row 2, column 'IV': '-0.2' is negative"),
        ("T,K,IV\n1,90,0\n", r"no quote is left; left out: 1 \(no vol or price\)"),
        ("T,K,IV\n1,90,NaN\n", "row 2, column 'IV'"),
        ("T,K,IV\n1,90,0.2\n1,95,21\n1,99,0.2\n", "row 3, column 'IV': '21' may be"),
        ("T,K,type,price\n1,90,C,3\n1,95,straddle,3\n", "row 3, column 'type'"),
        ("T,K,type,price\n1,90,C,3\n1,95,,3\n", "row 3: kind"),
        ("T,K,call\n1,90,3%\n", "cannot be in percent"),
        ("T,K,IV\n0,90,0.2\n", r"no quote is left; left out: 1 \(expired\)"),
        ("K,1M,2M\n90,0.2,0.2\n95,0,2,0,2\n", "row 3 has 5 cells"),
    ],
)
def test_refusals_name_the_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


PUT, CALL = (Quote(1, 90, kind=k, bid=b, ask=b + 1) for k, b in (("put", 3), ("call", 13)))


@pytest.mark.parametrize(
    "content",
    [
        "T,K,type,bid,ask\n1,90,Call,13,14\n1,90,P,3,4\n",
        "T,K,call_bid,call_ask,Bid Put,Ask Put\n1,90,13,14,3,4\n",
        ",Calls,,,Puts,\nT,Bid,Ask,Strike,Bid,Ask\n1,13,14,90,3,4\n",
        "T,K,cp,side,price\n1,90,C,bid,13\n1,90,C,ask,14\n1,90,P,offer,4\n1,90,P,bid,3\n",
        "T,K,type,last,bid,ask\n1,90,Call,20,13,14\n1,90,P,1,3,4\n",
    ],
)
def test_bids_and_asks_of_calls_and_puts(read, content):
    assert list(read(content)) == [CALL, PUT]


def test_vols_come_before_prices_unless_asked(read):
    content = "T,K,call_fv,iv\n1,90,13,0.2\n"
    assert read(content)[0].implied_vol == Fraction("0.2")
    assert read(content).notes == ("columns not used: 'call_fv'",)
    assert list(read(content, values="price")) == [
        Quote(1, 90, price=13, kind="call", undiscounted=True)
    ]


def test_a_plain_bid_and_ask_around_the_vol_are_vols(read):
    (quote,) = read("T,K,bid,iv,ask\n1,90,19,20,22\n")
    assert quote == Quote(1, 90, "0.2", bid_vol="0.19", ask_vol="0.22")


def test_sides_with_their_own_strikes_are_interpolated(read):
    rows = ["90,bid,0.18", "100,bid,0.2", "95,mid,0.2", "95,ask,0.21"]
    (quote,) = read("K,quote,iv\n" + "\n".join(rows), maturity="1")
    assert quote == Quote(1, 95, "0.2", bid_vol="0.19", ask_vol="0.21")


@pytest.mark.parametrize(
    "content",
    [
        "T,K,IV,forward,df\n1,90,0.2,101,\n1,110,0.3,,0.99\n",
        "T,forward,df,90,110\n1,101,0.99,0.2,0.3\n",
        "K,1Y\nForward,101\nDiscount factor,0.99\n90,0.2\n110,0.3\n",
    ],
)
def test_a_forward_and_a_discount_hold_for_their_maturity(read, content):
    own = {"forward": 101, "discount": "0.99"}
    assert list(read(content)) == [Quote(1, 90, "0.2", **own), Quote(1, 110, "0.3", **own)]


GRID = "T,ahead,90,110\n1Y,101,0.2,0.3\n"


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (GRID, "ahead"),
        (GRID, "2"),
        (GRID.replace("ahead", ""), "2"),
        ("K,1Y\nahead,101\n90,0.2\n110,0.3\n", "ahead"),
    ],
)
def test_a_column_can_be_named_in_a_grid(read, content, name):
    assert [quote.forward for quote in read(content, columns={"forward": name})] == [101, 101]


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        (GRID, {"forward": "Nonsense"}, "no column is called 'Nonsense'"),
        (GRID, {"forward": "9"}, "no column is called '9'"),
        (GRID, {"strike": "Nonsense"}, "no column is called 'Nonsense'"),
        (GRID, {"colour": "ahead"}, "'colour' is not one of"),
        (GRID, {"strike": "1", "maturity": "1"}, "one column cannot play two roles"),
        (GRID, {"kind": "ahead"}, "column 'ahead': '101' is not call, put"),
        ("T,K,IV,x\n1,90,0.2,3\n", {"forward": "y"}, "no column is called 'y'"),
        ("T,K,IV,x\n1,90,0.2,3\n", {"date": "x"}, "column 'x': '3' is not a date"),
        (
            "T,K,IV,x\n1,90,0.2,3\n",
            {"call": "x", "implied_vol": "IV"},
            "4 would not be used as call",
        ),
    ],
)
def test_a_named_column_is_used_or_refused(read, content, columns, message):
    with pytest.raises(InputError, match=message):
        read(content, columns=columns, spot=100)


def test_rows_left_out_are_counted(read):
    quotes = read(
        "quote date,expiry,K,type,bid,ask,underlying price\n"
        "2015-11-06,2016-11-05,90,P,3,4,100\n"
        "2015-11-06,2015-11-06,90,P,3,4,100\n"
        "2015-11-06,2016-11-05,50,P,0,0.05,100\n"
        "2015-11-06,2016-11-05,60,P,NaN,0.05,100\n"
        "2015-11-06,2016-11-05,70,P,1,,100\n"
        "2015-11-06,2016-11-05,80,P,2,1,100\n"
        "2015-11-06,2016-11-05,85,P,,,100\n"
        "2015-11-06,2016-11-05,90,P,3,4,100\n"
        "2015-11-05,2016-11-05,90,P,5,6,99\n"
        "Total,,,,,,\n",
        date=DAY,
    )
    assert (list(quotes), quotes.spot) == ([PUT], 100)
    assert quotes.left_out == {
        "expired": (3,),
        "no bid": (4, 5),
        "no ask": (6,),
        "bid above ask": (7,),
        "no vol or price": (8,),
        "a duplicate": (9,),
        "quoted on another day": (10,),
        "a total or a remark": (11,),
    }


def test_the_bid_ask_sample_is_read_unedited(market):
    quotes = read_quotes(market / "bid_ask_sample.csv")
    assert (len(quotes), len({quote.maturity for quote in quotes})) == (117, 13)
    assert all(quote.bid_vol <= quote.implied_vol <= quote.ask_vol for quote in quotes)
    assert all(quote.forward for quote in quotes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "implied_vol: a quote needs"),
        ({"price": 1}, "kind"),
        ({"price": 1, "kind": "digital"}, "kind"),
        ({"implied_vol": 1, "price": 1, "kind": "put"}, "not both"),
        ({"bid_vol": 2, "ask_vol": 1}, "above the ask"),
        ({"implied_vol": float("nan")}, "not a finite number"),
    ],
)
def test_a_quote_refuses_nonsense(arguments, message):
    with pytest.raises(InputError, match=message):
        Quote(1, 100, **arguments)


CELLS = st.sampled_from(
    [
        *("", "0", "1", "-1", "90", "0.2", "1,5", "1.234", "25%", "1/0", "1e400", "nan", "n/a"),
        *("3M", "0d", "2016-01-18", "31/02/16", "03/04/2016", "42387", "0000-01-01", '"', "#"),
        *("C", "put", "bid", "ask", "mid", "forward", "K=1", "T=", "Total", "٣", "²", "\0"),
        *("Calls", "Puts", "ZZZ160118C00090000", "ZZZ-31FEB16-9.0.d-P", "25DP", "#REF!", "1e-5"),
    ]
)
HEADERS = st.lists(st.sampled_from(list(VOCABULARY)) | CELLS, max_size=4)


@st.composite
def tables(draw):
    header = [
        *draw(
            st.sampled_from([[], ["K"], ["K", "T"], ["K", "T", "IV"], ["K", "T", "call", "put"]])
        ),
        *draw(HEADERS),
    ]
    width = st.lists(CELLS, min_size=len(header), max_size=len(header) + draw(st.booleans()))
    rows = [header, *draw(st.lists(width, max_size=4))]
    text = "\n".join(map(draw(st.sampled_from(",;\t ")).join, rows))
    return text.encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])), "replace")


@given(st.binary() | st.text().map(str.encode) | tables(), st.sampled_from([None, "vol", "put"]))
@examples(250, quick=50)
def test_any_bytes_give_quotes_or_our_own_error(tmp_path_factory, content, values):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    try:
        quotes = read_quotes(path, date=DAY, spot=100, values=values)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert quotes
        assert all(quote.implied_vol or quote.price for quote in quotes)
