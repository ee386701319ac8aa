"""Sweeps, against what error analysis and the exact flat model say that they must find."""

import csv
import math
import sys
from fractions import Fraction

import numpy as np
import pytest

from glvg_ref import InputError, Model, Slice, piece_at, save_model, solve, sweep, to_arrays
from glvg_ref.studies import Study, Sweep, Switch, path
from glvg_ref.studies.sweeps.paths import Inputs, moved
from tests.support import assert_digits, loopback_cluster

FLAT = Model(100, [Slice(1, [100], ["0.04"])])
SMILE = Model(
    100,
    [Slice("0.5", [80, 100, 120], ["0.09", "0.04", "0.06"], "variance-strike", "-0.3", "0.1")],
    "0.05",
    "0.02",
    "paper",
)
LINE = Model(100, [Slice(1, [80, 120], ["0.09", "0.04"])], "0.05", "0.02", "paper")


def counts(found, name):
    return [row[name] and int(row[name]) for row in found.rows]


def a2_over_v(piece):
    return float(piece.equation.a2) / float(piece.v)


def flat_put(model, maturity, strike):
    """The put at the money of a flat model with no rates."""
    return model["spot"] / math.sqrt(1 + 8 / (model["slices"][0]["variances"][0] * maturity))


def in_singles(model, maturity, strike):
    print("a stray line")
    return {"put": flat_put(model, maturity, strike) * (1 + 3e-8)}


@pytest.fixture
def flat_file(tmp_path):
    save_model(FLAT, tmp_path / "flat.json")
    return "sweep", tmp_path / "flat.json", "--maturity", 1, "--strike", 100, "--order", 0


@pytest.mark.parametrize(
    ("parameter", "strike", "measure"),
    [
        ("z", 81, lambda at: 1 - piece_at(*at[:2], "80", digits=20).z),
        ("z", 119, lambda at: 1 - piece_at(*at[:2], "119." + "9" * 30, digits=20).z),
        ("a2", 60, lambda at: a2_over_v(piece_at(*at[:2], "79." + "9" * 30))),
        ("a2", 150, lambda at: a2_over_v(piece_at(*at[:2], 120))),
        ("a2", 90, lambda at: (v := at.model.slices[0].variances)[0] / v[1] - 1),
        ("a2", 110, lambda at: (v := at.model.slices[0].variances)[2] / v[1] - 1),
        ("carry", 90, lambda at: at.model.rate - at.model.dividend),
    ],
)
def test_a_limit_moves_what_it_names(parameter, strike, measure):
    base = Inputs(SMILE, Fraction(1, 2), Fraction(strike))
    name, number_at = moved(base, parameter)
    point = base.changed(name, lambda _: number_at(Fraction(1, 1000)))
    assert float(abs(measure(point))) == pytest.approx(1e-3, rel=1e-11)


def test_paths():
    assert path(1, 0, 3) == [1, Fraction(1, 2), 0]
    assert path("-1", "-1e-300", 4, log=True) == [Fraction(-1, 10**n) for n in (0, 100, 200, 300)]
    close = path(1, "1.000000000000000000001", 5, log=True)
    assert sorted(set(close)) == close


def test_a_wing_loses_a_digit_for_each_that_its_expansion_gains():
    wing = Model(100, [Slice(1, [100], ["0.04"], right_slope=1)], "0.05", "0.02")
    found = sweep(wing, 1, 110, "a2", [30, "1e-3", "1e-9"], quantities=["call"], orders=[0, 2])
    slope = Slice(1, [100], ["0.04"], right_slope="4e-5")
    assert_digits(
        found.rows[1]["call"], solve(Model(100, [slope], "0.05", "0.02")).price(1, 110).call, 14
    )
    for name in ("call_exact", "Kummer1_exact"):  # v^(β1 - 1) magnifies the rounding of v by β1
        assert counts(found, name) == pytest.approx([15, 12, 6], abs=1)
    steep, overflown, untried = counts(found, "Kummer1_scipy")
    assert (steep >= 10, overflown, untried) == (True, 0, None)
    why = {remark[:3]: remark.text for remark in found.missing}
    assert "over 1e6" in why["Kummer1_scipy", "1e-9", "1e-9"]
    assert "decays in a wing" in why["Kummer0_exact", "30", "1e-9"]
    assert ("small_a2_0", "30", "30") in why
    assert found.limited_by[0] == ("call_exact", "1e-9", "1e-9", "the right wing")
    assert counts(found, "small_a2_0") == [None, 4, 10]
    assert counts(found, "small_a2_2")[2] == 16
    exact = [switch for switch in found.switches if switch.library == "exact"]
    assert (exact[0].formula, exact[-1].formula) == ("Kummer1", "small_a2_2")


def test_as_the_carry_vanishes_homog3_and_the_printed_clock_fail():
    found = sweep(LINE, 1, 90, "carry", ["0.013", "1.3e-9"], quantities=["b1"])
    for name in ("homog3_exact", "homog3_scipy", "clock"):
        far, near = counts(found, name)
        assert 6 <= far - near <= 8
    assert min(counts(found, "homog2_scipy")) >= 13
    assert counts(found, "zero_carry") == [0, 7]  # of first order in the carry
    assert float(found.rows[1]["b1_condition"]) == pytest.approx(0.04 / 1.3e-9, rel=0.01)
    assert found.shortfalls()["clock"] == [("1.3e-9", "1.3e-9")]


def test_near_z_equal_to_one_the_series_in_v_takes_over():
    found = sweep(LINE, 1, 81, "z", ["0.01", "1e-10"], quantities=["z"], orders=[2])
    assert float(found.rows[0]["z"]) == pytest.approx(1.01 * 81 / 80, rel=1e-14)
    # Rounding z costs log10 |1 - z| digits. homog2's condition, 1e6 at the end, costs more.
    assert counts(found, "homog3_exact") == pytest.approx([14, 6], abs=1)
    assert counts(found, "homog2_exact") == pytest.approx([14, 0], abs=1)
    assert counts(found, "small_v_over_b2_2")[1] == 16 > 5 > counts(found, "small_v_over_b2_2")[0]


def test_the_constants_and_the_pair_run_in_53_bits():
    names = ["C1", "y2", "wronskian", "dV", "m_plus", "density", "q"]
    found = sweep(LINE, 1, 90, "spot", [100], quantities=names, pair="homog2", orders=[0])
    (row,) = found.rows
    assert_digits(row["C1"], piece_at(LINE, 1, 90, "homog2").C1, 14)
    assert min(int(row[f"{name}_{k}"]) for name in names[:-1] for k in ("exact", "scipy")) >= 12
    assert (row["q"], found.notes) == (None, ["at spot = 100: q is not defined"])


def test_a_later_maturity_with_the_exact_source_has_only_the_pieces_formulas():
    found = sweep(FLAT, 2, 90, "rate", ["0.01"], orders=[0])
    assert "put_exact" not in found.columns
    assert "no formula for a price with the exact source" in found.notes[0]
    assert counts(found, "degenerate_pair_exact")[0] >= 14


def test_the_condition_number_of_the_flat_model():
    # S / √(1 + 8 / (σ² T)) has 100/201 in each of σ² and T. K P' / P is 1/2 + √201 / 2, and S
    # has 1 less that.
    found = sweep(FLAT, 1, 100, "maturity", [1], orders=[0])
    assert float(found.rows[0]["put_condition"]) == pytest.approx(200 / 201 + 201**0.5, rel=5e-3)


def test_the_switches_are_the_fewest():
    digits = {
        "G_exact": [15, 13, 12, 3, 0, None],
        "G_scipy": [15, 9, 0, 0, 0, None],
        "small_a2_2": [1, 8, 12, 12, 7, None],
        "small_a2_4": [1, 2, 12, 12, 9, 0],
    }
    rows = [
        {"t": str(i)} | {name: each[i] and str(each[i]) for name, each in digits.items()}
        for i in range(6)
    ]
    found = Sweep("t", "", dict.fromkeys(rows[0], ""), rows, [], list(digits), 12, [], True)
    ends = [("small_a2_4", "4", "4", 9), (None, "5", "5", 0)]
    exact = [("G", "0", "2", 12), ("small_a2_2", "3", "3", 12), *ends]
    scipy = [("G", "0", "0", 15), ("G", "1", "1", 9), ("small_a2_2", "2", "3", 12), *ends]
    assert found.switches == [
        *(Switch("exact", *each) for each in exact),
        *(Switch("scipy", *each) for each in scipy),
    ]


def test_the_users_function_is_a_further_curve():
    def port(model, maturity, strike):
        answers = {1: flat_put(model, maturity, strike), 0.5: math.nan, 0.25: "7"}
        return answers[maturity]

    found = sweep(FLAT, 1, 100, "maturity", [1, 0.5, 0.25, 0.125], function=port, orders=[0])
    good, *others = counts(found, "put_own")
    assert (good >= 15, others) == (True, [0, None, 0])
    assert found.notes == [
        "at maturity = 0.25: your results have no number for put",
        "at maturity = 0.125: your function raised KeyError: '0.125'",
    ]


def test_a_frame_holds_numbers_and_a_notebook_shows_a_table():
    results = {1: 7.05, 0.5: complex(math.nan, 1), 0.25: -math.inf}
    found = sweep(
        FLAT,
        1,
        100,
        "maturity",
        [*results, "1/12"],
        function=lambda m, T, K: results[T],
        orders=[0],
    )
    arrays = to_arrays(found)
    assert {array.dtype for array in arrays.values()} == {np.dtype(float)}
    assert arrays["maturity"].tolist() == [1, 0.5, 0.25, 1 / 12]
    np.testing.assert_equal(arrays["put_own_value"], [7.05, np.nan, -np.inf, np.nan])
    assert arrays["put_own_error"][0] == pytest.approx(7.05 * 201**0.5 / 100 - 1, rel=1e-2)
    assert repr(found) == f"<Sweep 'maturity': 4 rows, {len(arrays)} columns>"
    page = found._repr_html_()
    assert (page.count("<tr>"), page.count("<td>")) == (5, 4 * len(arrays))
    assert "<li>clock: maturity 1 to 1/12: r = q" in page
    assert "raised KeyError: &#x27;" in page


def test_complex_cells_and_those_past_doubles_become_numbers():
    rows = [{"y1": "(1.5-2e-3j)", "put": "1e-400"}, {"y1": None, "put": "-1e99999999999"}]
    arrays = to_arrays(Study("", "", dict.fromkeys(rows[0], ""), rows))
    np.testing.assert_equal(arrays, {"y1": [1.5 - 2e-3j, np.nan], "put": [0, -np.inf]})


@pytest.mark.parametrize(("knot", "limited"), [(95, True), (10, False)])
def test_a_poor_piece_limits_a_price_only_if_its_error_reaches_the_strike(knot, limited):
    item = Slice(1, [knot], ["0.04"], left_slope="-1e-11")
    found = sweep(Model(100, [item], "0.05", "0.02"), 1, 110, "spot", [100], orders=[0])
    assert counts(found, "degenerate_pair_exact")[0] >= 14
    assert (counts(found, "put_exact")[0] < 12) == limited
    assert found.limited_by == [("put_exact", "100", "100", "the left wing")] * limited


def test_every_column_that_is_absent_has_a_reason():
    names = ["put", "y1", "local_vol"]
    found = sweep(SMILE, "0.5", 90, "dividend", ["0.05"], quantities=names, orders=[0])
    why = {remark.column: remark.text for remark in found.missing}
    curves = {f"{name}_{kind}" for name in names for kind in ("condition", "exact", "scipy")}
    assert curves - found.columns.keys() <= why.keys()
    assert why.keys().isdisjoint(found.columns)
    assert "a parameter is complex" in why["put_scipy"]
    assert "does not exist" in why["homog3_exact"]
    assert "name one" in why["y1_exact"]


def test_points_alone_divide_the_path_of_a_limit(glvg, flat_file):
    run = glvg(*flat_file, "--limit", "maturity", "--points", 3, "--quantity", "p", "--json")
    assert [row["maturity"] for row in run.json["rows"]] == ["1", "0.0001", "1e-8"]
    assert {"column", "first", "last", "text"} == run.json["missing"][0].keys()


def test_a_point_with_no_reference_is_reported_and_the_rest_stand(glvg, tmp_path):
    save_model(LINE, file := tmp_path / "line.json")
    options = "--maturity 1 --strike 90 --limit carry --from 0.01 --to 0 --points 2 --json"
    run = glvg("sweep", file, *options.split(), "--quantity", "y1", "--pair", "homog3")
    assert run.code == 1
    assert [row["y1"] is None for row in run.json["rows"]] == [False, True]
    assert 'at carry = 0: b1: "homog3" is no pair' in run.err


def test_the_command_imports_a_function_and_writes_its_files(
    glvg, flat_file, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, "port", sys.modules[__name__])
    table, plot = tmp_path / "table.csv", tmp_path / "plot.png"
    command = *flat_file, "--vary", "slice1_variance1", "--from", "0.01", "--to", 1, "--log"
    command += "--points", 3, "--function", "port:in_singles"
    run = glvg(*command, "--json", "--out", table, "--plot", plot)
    rows = run.json["rows"]
    assert [(row["slice1_variance1"], row["put_own"]) for row in rows] == [
        (value, "7") for value in ("0.01", "0.1", "1")
    ]
    with table.open(newline="", encoding="utf-8") as stream:
        assert list(csv.DictReader(stream)) == [{k: v or "" for k, v in r.items()} for r in rows]
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "put_own: slice1_variance1 0.01 to 1" in glvg(*command).out


@pytest.mark.long
def test_the_users_function_need_not_reach_the_workers(glvg, flat_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "port", sys.modules[__name__])
    command = *flat_file, "--vary", "spot", "--from", 99, "--to", 101, "--points", 3
    command += "--function", "port:in_singles"
    alone = glvg(*command)
    assert (alone.code, alone.out) == (0, glvg(*command, "--jobs", 2).out)


def test_a_table_gives_the_path_and_the_results(glvg, flat_file, tmp_path):
    table = tmp_path / "mine.csv"
    table.write_text("Maturity (months);mine;remark\n12,0;7,05346;a\n6;NaN;b\n3;;c\n")
    run = glvg(*flat_file, "--vary", "maturity", "--table", table, "--column", "put=mine", "--json")
    assert [(row["maturity"], row["put_own"]) for row in run.json["rows"]] == [
        ("1", "6"),
        ("0.5", "0"),
        ("0.25", None),
    ]
    assert "at maturity = 0.25: your results have no number for put" in run.err
    assert "columns not read: 'remark'" in run.err
    assert glvg(*flat_file, "--vary", "maturity", "--table", table, "--out", table).code == 2


@pytest.mark.long
def test_on_a_dask_cluster(glvg, flat_file):
    command = *flat_file, "--vary", "spot", "--from", 99, "--to", 101, "--points", 2
    with loopback_cluster(1) as cluster:
        run = glvg(*command, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 2
    assert (run.code, run.out) == (0, glvg(*command).out)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary sigma --from 1 --to 2", "parameter: must be a2, z, carry, maturity, strike"),
        ("--vary slice2_variance1 --from 1 --to 2", "last slice is slice1"),
        ("--vary slice1_variance2 --from 1 --to 2", "last knot of slice1 is 1"),
        ("--vary rate --points 5", "needs a path, from --from and --to"),
        ("--vary z", "between two knots"),
        ("--vary a2 --to 1e-6", "needs both"),
        ("--vary a2 --from 1 --to 0 --log", "need one sign"),
        ("--vary a2 --from 1 --to 0 --points 1001", "from 2 to 1000"),
        ("--vary slice1_variance1 --from 1 --to 0", "at slice1_variance1 = '0': variances[0]"),
        ("--vary a2 --quantity delta", "quantities: must be one of"),
        ("--vary a2 --pair G", "bears only on"),
        ("--vary a2 --order 101", "limit of 100"),
        ("--vary carry", "no expansion in the carry"),
        ("--vary a2 --goal 17", "from 1 to 16"),
        ("--vary a2 --digits 0", "digits: must be"),
        ("--vary a2 --sheet one", "there is none"),
        ("--vary a2 --function print(1)", "expected MODULE:NAME"),
        ("--vary a2 --function no_such_port:put", "ModuleNotFoundError"),
        ("--vary a2 --function math:pi", "expected a callable"),
        ("--vary a2 --table absent.csv --from 1 --to 2", "give none of --from"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, message, glvg, flat_file):
    run = glvg(*flat_file, *options.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert "sweep: 0 of" not in run.err


def test_a_parameter_with_no_effect_is_refused():
    two = Model(100, [Slice(1, [100], ["0.04"], forward=101), Slice(2, [100], ["0.04"])])
    with pytest.raises(InputError, match="slice2 starts after the maturity"):
        sweep(two, 1, 100, "slice2_variance1", [1])
    with pytest.raises(InputError, match="its own forward"):
        sweep(two, 1, 100, "carry")
    with pytest.raises(InputError, match="needs a path"):
        sweep(two, 1, 100, "rate")
