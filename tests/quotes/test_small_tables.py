"""Small tables whose headers, titles or labels invite a misreading. A bar ends each row."""

from fractions import Fraction

import pytest

from glvg_ref import InputError

BY_NUMBER = {"columns": {"maturity": "1", "strike": "2", "implied_vol": "3"}}


def mixed(header, one, other):
    """Two smiles at one maturity, with their strikes interleaved."""
    rows = [f"{one},0.5,{K},0.2|{other},0.5,{K + 5},0.4" for K in (90, 100, 110, 120)]
    return "|".join([f"{header},T,K,iv", *rows])


def apart(header, one, other):
    rows = [f"{one},0.25,{K},0.2|{other},0.5,{K},0.4" for K in (90, 100, 110)]
    return "|".join([f"{header},T,K,iv", *rows])


@pytest.mark.parametrize(
    ("content", "options", "field", "value"),
    [
        ("Tenor,T,K,iv|1M,0.0986,90,0.2|3M,0.2712,90,0.2", {}, "maturity", "0.0986"),
        ("date,expiry,tenor,K,iv|2031-03-13,2031-03-21,1W,90,0.2", {}, "maturity", "8/365"),
        ("Maturity,Tenor,K,iv|1,10Y,3,0.2|2,10Y,3,0.2", {}, "maturity", 1),
        ("T (days/365),K,iv|0.25,90,0.2", {}, "maturity", "0.25"),
        ("Tenor (months/years),K,iv|3M,90,0.2", {}, "maturity", "0.25"),
        ("Date: 2031-03-13 10:00|Expiry,K,iv|2031-03-14 16:00,90,0.2", {}, "maturity", "5/1460"),
        (
            "Date: 2031-03-20|Valuation date: 2031-03-13|Expiry,K,iv|2031-04-18,90,0.2",
            {},
            "maturity",
            "36/365",
        ),
        (
            "Date (mm/dd/yyyy),Expiry (day/month/year),K,iv|03/04/2031,05/06/2031,90,0.2",
            {},
            "maturity",
            "93/365",
        ),
        ("0.5,90,0.2|1,100,0.21|2,100,0.21", BY_NUMBER, "maturity", "0.5"),
        ("T,K,type,BS Price,Market Price|1,100,C,7,8", {}, "price", 8),
        ("T,K,type,mid,mark|1,110,C,0.12,0.13", {}, "price", "0.12"),
        ("id,mark|BTC-USD-310418-60000-C,0.05", {"date": "2031-03-13", "spot": 6e4}, "price", 3000),
        ("Call prices,3M,1Y|110,0.9,2.1", {}, "price", "0.9"),
        ("Moneyness,3M,1Y|90,0.25,0.24", {"spot": 250}, "strike", 225),
        ("Moneyness,3M,1Y|0.9,0.25,0.24", {"spot": 250}, "strike", 225),
        ("T,Strike (GBp),iv|0.5,4800,0.2", {"spot": 5000}, "strike", 4800),
        ("T,Strike (bp),Forward (bp),iv|0.5,300,350,0.2", {}, "strike", 300),
        ("T,K,iv,F|1,3%,0.2,3.5%", {"units": {"strike": "money"}}, "strike", "0.03"),
        ("T,K,iv,Forward (pts)|0.5,5000,0.2,5050", {}, "forward", 5050),
        ("T,K,iv,Future ID,Forward PE|1,90,0.2,108,18.2", {}, "forward", None),
        ("T,K,IV (daily close),cp_flag|1,90,0.2,1|1,95,0.3,0", {}, "implied_vol", "0.2"),
        ("T,K,iv,a,b,c,d,note|0.5,90,0.2,,,,,spot 101|0.5,95,0.2,,,,,", {}, "strike", 90),
        (apart("Contract", "APR", "JUN"), {}, "maturity", "0.25"),
    ],
)
def test_the_first_quote_is_right(read, content, options, field, value):
    found = getattr(read(content.replace("|", "\n"), **options)[0], field)
    assert found == (value and Fraction(value))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (mixed("Stock Code", 700, 9988), "splits the quotes into '700', '9988'"),
        (mixed("co", "F", "T"), "splits the quotes"),
        (mixed("timestamp", "2031-03-12 16:00", "2031-03-13 16:00"), 'give `columns={"date"'),
        (apart("Currency", "BTC", "ETH"), "splits the quotes"),
        (apart("root,symbol", "OPT,AAPL", "OPT,MSFT"), "'symbol' holds 2 underlyings"),
        ("T,K,iv|AAPL|0.1,90,0.2|MSFT|0.1,95,0.4", "holds 2 underlyings"),
        ("Total variance,3M,1Y|90,0.015,0.06", "is in 'variance'"),
        ("T\\Delta,25,50,75|0.25,0.25,0.24,0.26", "looks like a delta"),
        ("T,K,iv,Forward (points)|1,100,0.2,17", "on another scale than the forward, 17"),
        ("T,K,call|1,90,1300|1,95,900|1,100,600|1,105,300", "the price is above the underlying's"),
        ("date,expiry,K,iv|2031-03-13 14:00Z,2031-03-14 16:00 ET,90,0.2", "between ET and UTC"),
    ],
)
def test_a_refusal_names_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content.replace("|", "\n"), spot=100)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("# T in months|T,K,iv|1,90,0.2", "row 1 says 'in months', but no column is read so"),
        ("T,90%,95%,ATM,105%|3M,0.25,0.24,0.23,0.22", "column 'ATM' is not read"),
    ],
)
def test_what_was_not_taken_up_gets_a_warning(read, content, warning):
    (found,) = read(content.replace("|", "\n"), spot=100).warnings
    assert warning in found


def test_a_ticker_holds_for_the_blank_cells_below_it(read):
    content = "ticker,T,K,iv\nAAPL,1,90,0.2\n,1,95,0.2\nMSFT,1,90,0.4\n,1,95,0.4\n"
    assert [quote.row for quote in read(content, ticker="AAPL")] == [2, 3]
