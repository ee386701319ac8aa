import subprocess
import sys
from fractions import Fraction

import pandas as pd
import pytest

from glvg_ref import InputError, Model, Quote, Slice, read_quotes, solve
from glvg_ref.tables import read_table
from glvg_ref.validation import check_table

DAY = "2015-11-06"
QUOTES = [Quote("0.2", 90, "0.25"), Quote("0.2", 110, "0.2"), Quote(1, 90, "0.24")]
LONG = pd.DataFrame(
    {
        "expiry": pd.to_datetime(["2016-01-18", "2016-01-18", "2016-11-05"]),
        "strike": [90, 110, 90],
        "iv": [0.25, 0.2, 0.24],
    }
)


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.iloc[::-1],
        LONG.astype({"iv": "float32"}),
        LONG.convert_dtypes(),
        LONG.set_index(["expiry", "strike"]),
        LONG.pivot(index="strike", columns="expiry", values="iv"),
        LONG.pivot(index="expiry", columns="strike", values="iv"),
    ],
)
def test_a_frame_of_quotes_in_any_shape(frame):
    assert list(read_quotes(frame, date=DAY)) == QUOTES


def test_two_levels_of_headers_are_joined():
    columns = pd.MultiIndex.from_product([["call", "put"], ["bid", "ask"]])
    frame = pd.DataFrame([[13, 14, 3, 4]], pd.Index([90], name="strike"), columns)
    assert [(quote.kind, quote.bid) for quote in read_quotes(frame, maturity="1")] == [
        ("call", 13),
        ("put", 3),
    ]


def test_a_float_is_its_shortest_decimal_and_nan_is_blank():
    table = read_table(pd.DataFrame({"a": [0.1 + 0.2, None], "b": 1}), {"a": [], "b": []})
    assert [table.number(row, "a") for row in table.rows] == [Fraction("0.30000000000000004"), None]


def test_results_are_graded_from_a_frame():
    model = Model(100, [Slice(1, [100], ["0.04"])])
    put = float(solve(model, 17).price(1, 90).put)
    for value, passed in ((put, True), (1.001 * put, False), (float("nan"), False)):
        frame = pd.DataFrame({"maturity": [1], "strike": [90], "put": [value]})
        assert check_table(model, frame, rtol="1e-6").passed is passed


def test_refusals():
    with pytest.raises(InputError, match="the DataFrame: row 3, column 'iv'"):
        read_quotes(LONG.assign(iv=[0.2, "x", 0.2]), date=DAY)
    for other in (LONG["iv"], [1, 2], None):
        with pytest.raises(InputError, match="expected a file's path or a pandas DataFrame"):
            read_quotes(other)


def test_reading_a_file_does_not_import_pandas():
    code = "import sys, glvg_ref; glvg_ref.read_quotes('-'); assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], input=b"T,K,IV\n1,90,0.2\n", check=True)
