import json
import math
from decimal import Decimal
from fractions import Fraction

import mpmath
import pytest

from glvg_ref import InputError, Model, PrecisionError, Slice, model_from_dict, save_model, solve
from glvg_ref.validation import check_table, tasks
from tests.support import GOLDEN, assert_digits

FLAT = Model(100, [Slice(1, [100], ["0.04"])])
with mpmath.workdps(80):
    AT_THE_MONEY = str(100 / mpmath.sqrt(201))  # the put of FLAT: S / √(1 + 8 / (σ² T))


def doubles(case):
    columns = ("put", "call", "density")
    return [row | {name: repr(float(row[name])) for name in columns} for row in case["rows"]]


def at_the_money(**cells):
    return [{"maturity": 1, "strike": 100, **cells}]


@pytest.fixture
def check(glvg, table, tmp_path):
    def run(model, rows, *options):
        (tmp_path / "model.json").write_text(json.dumps(model))
        return glvg("check", tmp_path / "model.json", table(rows), *options)

    return run


@pytest.mark.parametrize(
    "case",
    [pytest.param(c, marks=[pytest.mark.long] if n % 4 else []) for n, c in enumerate(GOLDEN)],
    ids=lambda case: case["name"],
)
def test_golden_values_in_doubles_pass(case, check):
    run = check(case["model"], doubles(case), "--rtol", "1e-15", "--quick", "--json")
    assert (run.code, run.json["passed"], len(run.json["rows"])) == (0, True, len(case["rows"]))


def test_one_row_off_by_1e_9_fails_alone_and_is_blamed_on_no_variant(check):
    rows = doubles(GOLDEN[0])
    rows[4]["put"] = float(rows[4]["put"]) * (1 + 1e-9)
    run = check(GOLDEN[0]["model"], rows, "--rtol", "1e-15", "--json")
    assert (run.code, run.json["passed"], run.json["diagnosis"]) == (1, False, [])
    assert [row["passed"] for row in run.json["rows"]] == [True] * 4 + [False, True]
    worst = run.json["worst"][0]
    assert (worst["strike"], worst["error"], worst["blame"]) == ("115", "1.00e-9", "algorithm")
    failure = run.json["first_failure"]
    assert (failure["maturity"], failure["strikes"]) == (rows[4]["maturity"], ["115"])


@pytest.mark.parametrize(("ours", "theirs"), [(0, 1), (1, 0)])
def test_the_other_discounting_is_named(check, ours, theirs):
    run = check(GOLDEN[ours]["model"], doubles(GOLDEN[theirs]), "--rtol", "1e-15")
    assert run.code == 1
    assert f"{GOLDEN[theirs]['model']['discounting']}-discounting explains 18 of 18" in run.out


@pytest.mark.parametrize(
    ("cell", "fault"), [("nan", "NaN"), ("-nan(ind)", "NaN"), ("-Inf", "infinite"), ("", "missing")]
)
def test_what_is_no_number_fails(table, cell, fault):
    rows = at_the_money(put=AT_THE_MONEY, call=cell)
    report = check_table(FLAT, table(rows), "1e9", explain=False)
    assert [grade.fault for grade in report.grades] == [None, fault]
    assert not report.passed


@pytest.mark.parametrize("text", ["", "\n", "maturity,strike,put\n"])
def test_an_empty_table_fails(glvg, tmp_path, text):
    (tmp_path / "model.json").write_text(json.dumps(GOLDEN[0]["model"]))
    (tmp_path / "empty.csv").write_text(text)
    run = glvg("check", tmp_path / "model.json", tmp_path / "empty.csv", "--json")
    assert (run.code, run.json["passed"], run.json["rows"]) == (1, False, [])


def test_digits_ulps_and_condition_number(table):
    nearest = float(AT_THE_MONEY)
    off = Fraction(AT_THE_MONEY) + 1000 * Fraction(math.ulp(nearest))
    (grade,) = check_table(FLAT, table(at_the_money(put=off))).grades
    assert grade.ulps == 1000
    assert grade.digits == pytest.approx(-math.log10(1000 * math.ulp(nearest) / nearest))
    # With d = √201 the put moves (d + 1) / 2 with the strike, (d - 1) / 2 with spot, and
    # 100 / 201 with each of the variance and the maturity.
    assert_digits(grade.reference.condition, math.sqrt(201) + 200 / 201, 2)


def test_a_hard_problem_is_told_from_a_poor_algorithm(table):
    model = Model(100, [Slice("1e-4", [100], ["0.04"])])
    put = Fraction(solve(model).price("1e-4", 100).put)
    rows = [{"maturity": "1e-4", "strike": 100, "put": put + put / 10**n} for n in (13, 10)]
    report = check_table(model, table(rows), "1e-15")
    assert [grade.blame for grade in report.grades] == ["problem", "algorithm"]


@pytest.mark.parametrize(("rtol", "passed"), [("1e-58", True), ("1e-62", False)])
def test_the_reference_has_the_digits_that_the_tolerance_needs(table, rtol, passed):
    rows = at_the_money(put=AT_THE_MONEY[:61])
    assert check_table(FLAT, table(rows), rtol, explain=False).passed is passed


def test_underflow_fails_unless_atol_allows_it(table):
    path = table([{"maturity": "1e-4", "strike": 10, "put": 0}])
    assert not check_table(FLAT, path, explain=False).passed
    assert check_table(FLAT, path, atol="1e-308", explain=False).passed


def test_other_headers_and_percent(tmp_path):
    vol = solve(FLAT).price(1, 90).implied_vol
    path = tmp_path / "results.txt"
    path.write_text(f"My run\nK;T;IV (%)\n90;1;{100 * vol}\n".replace(".", ","), "utf-16")
    assert check_table(FLAT, path, explain=False).passed


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (at_the_money(put="abc"), {}, "row 2, column 'put'"),
        (at_the_money(price=1), {}, "no column of results"),
        ([{"strike": 1, "put": 1}], {}, "no column of maturity"),
        ([{"maturity": 1, "strike": -1, "put": 1}], {}, "row 2, column 'strike': must be positive"),
        ([{"maturity": "", "strike": 1, "put": 1}], {}, "the maturity is missing"),
        (at_the_money(**{"put_theta (per day)": 1}), {}, "is in 'a shorter period'"),
        (at_the_money(**{"put (undiscounted)": 1}), {}, "no unit of put"),
        (at_the_money(put=1), {"units": {"call": "cents"}}, "no column of call"),
        (at_the_money(put=1), {"rtol": 0}, "rtol: must be positive"),
        (at_the_money(put=1), {"rtol": "nan"}, "rtol"),
        (at_the_money(put=1), {"rtol": "1e-9999"}, "past the limit"),
        (at_the_money(put=1), {"atol": -1}, "atol"),
    ],
)
def test_bad_input_is_refused(table, rows, options, message):
    with pytest.raises(InputError, match=message):
        check_table(FLAT, table(rows), **options)


def test_certify_grades_against_proved_bounds(check):
    rows = [row | {"local_vol": "0.2"} for row in doubles(GOLDEN[0])]
    run = check(GOLDEN[0]["model"], rows, "--rtol", "1e-15", "--certify", "--quick", "--json")
    assert (run.code, run.json["notes"]) == (0, ["the proof does not cover local_vol"])
    put = run.json["rows"][0]["columns"]["put"]
    assert Decimal(put["lower"]) <= Decimal(GOLDEN[0]["rows"][0]["put"]) <= Decimal(put["upper"])


def test_certify_catches_a_wrong_reference(table, monkeypatch):
    other = model_from_dict(GOLDEN[0]["model"])
    monkeypatch.setattr(tasks, "solve", lambda _, *options: solve(other, *options))
    with pytest.raises(PrecisionError, match="outside its proved enclosure"):
        check_table(FLAT, table(at_the_money(put=1)), certify=True, explain=False)


@pytest.mark.parametrize(
    "header", ["call_pv", "CallPV", "my put", "denisty", "BS vol", "locvol", "Price", "npv"]
)
def test_a_column_that_looks_like_a_result_is_not_dropped(table, header):
    path = table(at_the_money(put=AT_THE_MONEY, **{header: 999}))
    with pytest.raises(InputError, match=f"'{header}' looks like a result"):
        check_table(FLAT, path, explain=False)
    assert check_table(FLAT, path, explain=False, ignore=[header]).ungraded == (header,)


def test_every_column_that_was_not_graded_is_named(check):
    rows = [row | {"output": 1, "put_error": 2, "": 3} for row in doubles(GOLDEN[0])]
    run = check(GOLDEN[0]["model"], rows, "--quick", "--json", "--column", "call=none")
    assert (run.code, run.json["ungraded"]) == (0, ["call", "output", "put_error", "column 8"])
    assert run.json["verdict"].endswith("not graded: 'call', 'output', 'put_error', 'column 8'")
    assert check(GOLDEN[0]["model"], rows, "--ignore", "absent").code == 2
    assert check(GOLDEN[0]["model"], rows, "--ignore", "strike").code == 2


NEAR = Model(100, [Slice("121/365", ["1000/9"], ["0.04"]), Slice(1, [100], ["0.09"])])


@pytest.mark.parametrize("spell", [repr, "{:.17g}".format, "{:.60g}".format])
def test_a_maturity_or_a_knot_that_rounds_to_the_models_double_is_that_one(table, spell):
    put = solve(NEAR).price("121/365", "1000/9").put
    row = {"maturity": spell(121 / 365), "strike": spell(1000 / 9), "put": put, "local_vol": "0.2"}
    report = check_table(NEAR, table([row]), "1e-28", explain=False)
    assert report.passed
    assert [note.split()[0] for note in report.notes] == ["maturities", "strikes"]


def test_price_keeps_a_near_miss_and_warns_of_it(glvg, tmp_path):
    save_model(NEAR, tmp_path / "model.json")
    point = ("--maturity", f"{121 / 365:.17g}", "--strike", 1000 / 9, "--strike", "1000/9")
    run = glvg("price", tmp_path / "model.json", *point, "--digits", 3, "--json")
    assert (run.json["rows"][0]["local_vol"], len(run.json["warnings"])) == ("0.300", 2)
    assert "past the slice at '121/365'" in run.err
    assert solve(NEAR).warnings(math.nextafter(121 / 365, 1), ["1e400", "1000/9"]) == []
