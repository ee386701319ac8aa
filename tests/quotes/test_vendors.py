"""Vendors' layouts with made-up numbers: spot 100, zero rates, 2030-01-02 to 2030-07-03."""

import io
from fractions import Fraction
from pathlib import Path

import pandas as pd
import pytest

from glvg_ref import InputError, load_model, read_quotes, solve

CASES = Path(__file__).parent / "cases"
VOLS = [0.22, 0.21, 0.2, 0.192, 0.186]
DAY, T = "2030-01-02", Fraction(182, 365)
DATED, BY_TENOR = f"--spot 100 --date {DAY}", "--spot 100 --maturity 182D"


def case(name):
    return (CASES / f"{name}.csv").read_text()


@pytest.mark.parametrize(
    ("name", "flags", "vols"),
    [
        ("cboe_2011", DATED, VOLS),
        ("cboe_2019", f"{DATED} --date-order mdy", VOLS),
        ("cboe_current", DATED, VOLS),
        ("nse_chain", BY_TENOR, VOLS),
        ("omon", BY_TENOR, VOLS),
        ("optionmetrics", "--spot 100", VOLS),
        ("yahoo_placeholder_iv", BY_TENOR, VOLS[1:]),
        ("zero_iv", "--spot 100", VOLS),
        ("pbid_with_type", "", [0.21]),
        ("parity_forward", "--spot 100", VOLS),
        ("parity_forward_wide", "--spot 100", [0.22, 0.186]),
    ],
)
def test_a_download_gives_its_vols(glvg, name, flags, vols):
    done = glvg("calibrate", CASES / f"{name}.csv", *flags.split(), "--digits", 4, "--json")
    assert (done.code, done.json["warnings"]) == (0, [])
    # Prices are rounded to 0.005, and the least vega is 20.
    assert [float(row["model_vol"]) for row in done.json["rows"]] == pytest.approx(vols, abs=2.5e-4)


@pytest.mark.parametrize(
    ("name", "flags", "maturity", "strike", "put", "call"),
    [
        ("ovdv_grid", "--spot 2000", 1, 2000, 145.133, 186.433),
        ("crypto_future", "", T, 10000, 474.15, 674.15),
        ("crypto_future", "--spot 10000", T, 10000, 474.15, 674.15),
    ],
)
def test_the_files_forwards_reach_the_model(
    glvg, tmp_path, name, flags, maturity, strike, put, call
):
    options = "--date", DAY, "--digits", 6, "--out", tmp_path / "m.json", *flags.split()
    assert glvg("calibrate", CASES / f"{name}.csv", *options).code == 0
    price = solve(load_model(tmp_path / "m.json"), 6).price(maturity, strike)
    assert (float(price.put), float(price.call)) == pytest.approx((put, call), abs=5e-3)


@pytest.mark.parametrize("name", ["ovdv_grid", "ovdv_grid_nostrikes"])
@pytest.mark.parametrize("columns", [{}, {"forward": "ImpFwd"}, {"forward": "2"}])
def test_bloombergs_grid(read, name, columns):
    quotes = read(case(name), date=DAY, spot=2000, columns=columns)
    assert [quote.strike for quote in quotes] == [1800, 1900, 2000, 2100, 2200] * 2
    assert {float(quote.forward) for quote in quotes} == {2020.5, 2041.3}


def test_a_grid_with_its_date_spot_and_tenors_beside_it(read):
    quotes = read(
        "Act Date,Spot,Expiry,Exp Date,ImplFwd,90%,110%\n2 Jan 2030,200,6M,3 Jul 2030,202,22,18\n",
        date=DAY,
    )
    assert [(q.maturity, q.strike, q.forward) for q in quotes] == [(T, 180, 202), (T, 220, 202)]


@pytest.mark.parametrize("name", ["cboe_2011", "cboe_2019", "cboe_current"])
def test_cboes_title_gives_the_spot_and_the_date(read, name):
    quotes = read(case(name))
    assert (quotes.spot, {quote.maturity for quote in quotes}) == (100, {T})
    assert quotes.summary[0] == (
        "read as Cboe's quote table: 10 quotes at 1 maturity, on 2030-01-02 (by the title), "
        "spot 100"
    )
    assert list(quotes) == list(read(case("nse_chain"), maturity="182D"))


@pytest.mark.parametrize(
    ("title", "days"),
    [
        ("January 6, 2030 at 9:00 AM EST", 180),
        ("2030年1月2日 GMT-5 16:15", 182),
        ("2 January 2030", 182),
    ],
)
def test_dates_in_cboes_title_and_a_weekend_is_friday(read, title, days):
    content = case("cboe_current").replace("January 2, 2030 at 4:15 PM EST", title)
    assert read(content)[0].maturity * 365 == days


def test_cboes_table_cut_down_or_through_pandas(read):
    whole = list(read(case("cboe_2019")))
    frame = pd.read_csv(io.StringIO(case("cboe_2019")), skiprows=2)
    assert list(read_quotes(frame, date=DAY)) == whole
    names = {"Bid": "CBid", "Ask": "CAsk", "Bid.1": "PBid", "Ask.1": "PAsk"}
    cut = frame[["Expiration Date", "Calls", "Strike", "Puts", *names]].rename(columns=names)
    assert list(read_quotes(cut, date=DAY)) == whole


def test_a_volume_called_vol_is_no_vol(read):
    assert not any(quote.implied_vol for quote in read(case("cboe_2011"), values="vol"))
    assert read("T,K,type,bid,ask,Vol,OI\n1,90,P,3,4,25,7\n")[0].price == Fraction("3.5")
    assert read("T,K,Vol,OI\n1,90,0.25,7\n")[0].implied_vol == Fraction("0.25")


@pytest.mark.long
def test_the_real_chain_is_read_unedited(market):
    quotes = read_quotes(market / "cboe_spx_2022.csv", date="2022-06-10")
    terms = sorted({(quote.maturity, quote.forward, quote.discount) for quote in quotes})
    assert (len(terms), quotes.spot) == (43, Fraction("3900.8601"))
    assert quotes.left_out.keys() == {"expired", "no bid", "SPXW has the same expiry"}
    assert all(0 < (1 - discount) / maturity < 0.04 for maturity, _, discount in terms)
    assert all(3908 < forward < 3911 for maturity, forward, _ in terms if maturity < 0.25)


def chain(*symbols):
    rows = (f"{root}300703C00{strike}000,0.2\n" for root, strike in symbols)
    return "symbol,iv\n" + "".join(rows)


@pytest.mark.parametrize(
    ("symbols", "ticker", "strikes", "reason"),
    [
        ([("SPX", 100), ("SPX", 105), ("SPXW", 100)], None, [100], "SPXW has the same expiry"),
        ([("SPX", 100), ("SPX", 105), ("SPXW", 100)], "spx", [100, 105], "another ticker"),
        (
            [("SPX", 100), ("SPXW", 101), ("SPX", 102), ("SPX", 103)],
            None,
            [100, 102, 103],
            "SPX has the same expiry",
        ),
        ([("ABC1", 100), ("ABC", 105)], None, [105], "an adjusted contract"),
        ([("ABC", 100), ("XYZ", 105)], "XYZ", [105], "another ticker"),
    ],
)
def test_one_root_for_each_expiry(read, symbols, ticker, strikes, reason):
    quotes = read(chain(*symbols), date=DAY, ticker=ticker)
    assert ([quote.strike for quote in quotes], list(quotes.left_out)) == (strikes, [reason])


def test_cboes_rows_for_single_exchanges_give_way_to_the_best_of_all(read):
    *title, first = case("cboe_2011").splitlines(keepends=True)[:4]
    best = first.replace("-E", "").replace("12.13", "12.15")
    quotes = read("".join([*title, first, best, first.replace("-E", "-8")]))
    assert (quotes[0].bid, quotes.left_out) == (
        Fraction("12.15"),
        {"ZZZ has the same expiry": (4, 6)},
    )


def test_optionmetrics_strikes_settlement_and_missing_vols(read):
    content = case("optionmetrics")
    for text in (content, content.replace("000,", ",")):
        for spot in (None, 100):
            assert [quote.strike for quote in read(text, spot=spot)] == [90, 95, 100, 105, 110]
    assert read(content.replace("0.22", "-99.99"))[0].price == Fraction("2.18")
    header, *rows = content.splitlines()
    both = [
        f"{header},am_settlement",
        *(f"{row}9,1" for row in rows),
        *(f"{row},0" for row in rows),
    ]
    assert list(read("\n".join(both))) == list(read(content))


def test_nses_file_name_gives_the_expiry(read):
    quotes = read(case("nse_chain"), "option-chain-ED-ZZZ-03-Jul-2030.csv", date=DAY)
    assert {quote.maturity for quote in quotes} == {T}


def test_nses_chain_through_pandas(read):
    frame = pd.read_csv(io.StringIO(case("nse_chain")), skiprows=1)
    assert list(read_quotes(frame, maturity="1")) == list(read(case("nse_chain"), maturity="1"))


def test_each_heading_of_bloombergs_monitor_holds_for_the_rows_below(read):
    rows = "".join(case("omon").splitlines(keepends=True)[2:]).replace("7/3/30", "1/2/31")
    quotes = read(case("omon") + "Jan-31 (365d); CSize 100; IDiv .5; R .96; FF 101.5\n" + rows)
    assert {(quote.maturity, quote.forward, quote.discount) for quote in quotes} == {
        (T, 100, 1),
        (1, Fraction("101.5"), Fraction("0.99044593")),
    }


def test_deribits_prices_are_in_coin(read):
    content = (
        "instrument_name,timestamp,underlying_price,index_price,mark_price,best_bid_price,"
        "best_ask_price\nZZZ-3JUL30-9000-P,1893571200000,10200,10000,0.02,0.01,0.03\n"
    )
    quotes = read(content + "ZZZ-PERPETUAL,1893571200000,,10000,10001,10000,10002\n")
    (quote,) = quotes
    assert (quote.maturity, quote.strike, quote.kind, quotes.spot) == (T, 9000, "put", 10000)
    assert (quote.bid, quote.price, quote.ask, quote.undiscounted) == (102, 204, 306, True)
    assert read(content.replace("ZZZ", "ZZZ_USDC"))[0].price == Fraction("0.02")
    in_dollars = "SOL_USDC-3JUL30-90-P,1893571200000,102,100,5,4,6\n"
    assert list(read(content + 3 * in_dollars, ticker="ZZZ")) == [quote]
    with pytest.raises(InputError, match="row 3: 'ZZZ-3JUL30-9k-P' looks like an option's symbol"):
        read(content + "ZZZ-3JUL30-9k-P,1893571200000,10200,10000,0.02,0.01,0.03\n")


def test_a_placeholder_vol_yields_to_the_price_out_of_the_money(read):
    content = case("yahoo_placeholder_iv").replace("0.186", "0.00%")
    quotes = read(content, date=DAY, spot=100)
    assert (quotes.left_out, quotes[-1].price) == (
        {"no vol, and in the money": (2,)},
        Fraction("1.88"),
    )


def test_an_underlying_price_that_differs_by_expiry_is_the_forward(read):
    rows = "T,K,IV,underlying price\n1,90,.2,{}\n1,95,.2,{}\n1,99,.2,{}\n2,90,.2,{}\n"
    quotes = read(rows.format(101, "101.1", "101.02", 103), spot=100)
    assert [float(quote.forward) for quote in quotes] == [101.02] * 3 + [103]
    quotes = read(rows.format(100, "100.1", "100.02", "100.05"))
    assert (float(quotes.spot), quotes[0].forward) == (100.02, None)


def test_puts_may_stand_left_of_calls(read):
    quotes = read("Puts,,,Calls\nBid,Ask,Strike,Bid,Ask\n3,4,90,13,14\n", maturity="1")
    assert {quote.kind: quote.bid for quote in quotes} == {"put": 3, "call": 13}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (case("two_tickers"), {}, "'ticker' holds 2 underlyings, 'AAA', 'BBB'; .* `ticker`"),
        (case("two_tickers"), {"ticker": "CCC"}, "no 'CCC', only 'AAA', 'BBB'"),
        (chain(("ABC", 100), ("XYZ", 105)), {"date": DAY}, "2 underlyings"),
        (case("ovdv_grid").replace("1900", "x"), {"date": DAY}, "row 2, .* maturity is missing"),
        (case("delta_grid"), {}, "'10DP' looks like a delta. Grids by delta are not read"),
        (case("delta_grid_bare"), {}, "'10D' looks like a delta"),
        ("T,10D,25D,50D\n0.5,22,21,20\n", {}, "looks like a delta"),
        ("Delta,3M,1Y\n25,22,21\n50,20,20\n", {}, "looks like a delta"),
        ("T,K,IV\n1,90000,0.2\n1,110000,0.2\n", {}, "90000 to 110000, are on another scale"),
        ("K,1Y,2Y\n0.9,0.2,0.2\n1.1,0.2,0.2\n", {}, "on another scale"),
        (case("pbid_with_type").replace("PBid", "Put Bid"), {}, "holds a put, but the row says"),
        (
            "Bid,Ask,K,Bid,Ask\n13,14,90,3,4\n",
            {"maturity": "1"},
            "1 .* and 4 .* may each be the call_bid",
        ),
        ("Report,By us\nT,K,IV,IV\n1,90,0.2,0.3\n", {}, "may each be the implied_vol"),
        (case("omon").replace(",95,ZZZ", ",96,ZZZ"), {}, "row 4: the call and the put differ"),
        (case("omon"), {"maturity": "1Y"}, "gives 365 days, but .* gives 182 days"),
        (case("cboe_2011").replace("S95", "S96"), {}, "row 5: the symbols differ"),
        (case("yahoo_placeholder_iv"), {}, "give the day of the quotes with `date`"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, spot=100, **options)
