import json
import re
import subprocess
import sys
from decimal import Decimal

import pytest

from glvg_ref.solvers import series
from tests.support import GOLDEN, assert_digits

CASE = GOLDEN[2]


@pytest.fixture
def price(glvg, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(CASE["model"]))
    return lambda *flags: glvg("price", path, "--maturity", "0.5", *flags)


def test_json_rows_come_in_the_order_asked_as_decimal_strings(price):
    run = price("--strike", 250, "--strike", 30, "--strike", 250, "--digits", 45, "--json")
    rows = run.json["rows"]
    assert (run.code, [row["strike"] for row in rows]) == (0, ["250", "30", "250"])
    assert list(rows[0]) == [
        "maturity",
        "strike",
        "put",
        "call",
        "density",
        "implied_vol",
        "local_vol",
    ]
    assert_digits(rows[1]["put"], CASE["rows"][0]["put"], 44)


def test_the_table_shows_every_digit(price):
    run = price("--strike", 85)
    assert run.code == 0
    assert f"{Decimal(CASE['rows'][1]['put']):.29f}" in run.out


def test_certify_adds_bounds(price):
    (row,) = price("--strike", 85, "--certify", "--json").json["rows"]
    for name in ("put", "call", "density"):
        assert (
            Decimal(row[f"{name}_lower"])
            < Decimal(CASE["rows"][1][name])
            < Decimal(row[f"{name}_upper"])
        )
    assert row["put_upper"] in price("--strike", 85, "--certify").out


def test_method_all_shows_the_digits_agreed(price):
    run = price("--strike", 85, "--method", "all", "--digits", 12, "--json")
    (row,) = run.json["rows"]
    assert (run.code, row["agreed_digits"]) == (0, "12")
    assert list(row["methods"]) == ["series", "closed-form", "quadrature", "paper"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "all"], "agree on only [5-7] digits"),
        (["--certify"], "put lies outside its proved"),
    ],
)
def test_a_wrong_method_is_caught(price, monkeypatch, flags, message):
    true_at = series.curve.Curve.at

    def wrong_at(curve, x):
        point = true_at(curve, x)
        return point._replace(put=point.put * (1 + 2**-20))

    monkeypatch.setattr(series.curve.Curve, "at", wrong_at)
    run = price("--strike", 85, "--digits", 12, *flags)
    assert run.code == 1
    assert re.search(message, run.err)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--strike", "abc"], "--strike: 'abc' is not a finite"),
        (["--strike", "1e999999999"], "--strike: the exponent is past the limit"),
        (["--strike", "90", "--maturity", "-1"], "--maturity: must be positive"),
        (["--strike", "90", "--digits", "1000000"], "digits: must be from 1 to the limit"),
        (["--strike", "90", "--method", "fast"], "--method: must be one of"),
        ([], "--strike"),
    ],
)
def test_bad_input_exits_2_with_its_cause(price, flags, message):
    run = price(*flags)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_help_loads_no_numerics():
    script = (
        "import sys; from glvg_ref.cli.app import app;"
        "heavy = 'mpmath', 'flint', 'gmpy2', 'numpy', 'sympy', 'matplotlib';"
        "print([name for name in heavy if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
