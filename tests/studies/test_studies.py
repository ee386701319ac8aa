"""The studies: their findings on a few rows, and the command that runs them."""

import csv
import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from glvg_ref.errors import InputError
from glvg_ref.runs import Runner
from glvg_ref.studies import STUDIES, discounting, run_study, small_a2, source, z_near_1


@pytest.fixture
def few_rows(monkeypatch):
    """Every study on the cheapest corner of its grid."""
    for module, grid in {
        small_a2: {"MATURITIES": ("1",), "SLOPES": ("1", "0.03")},
        z_near_1: {"MATURITIES": ("1",), "DISTANCES": ("1e-8", "0.01")},
        source: {"SCHEDULES": (("1/2", "2"),), "SPACINGS": ("40",)},
        discounting: {"CARRIES": (("0.03", "0.03"), ("0.05", "0")), "STEPS": ("1",)},
    }.items():
        for name, values in grid.items():
            monkeypatch.setattr(module, name, values)


def test_doubles_fail_at_the_papers_own_slope_and_mpmath_soon_after():
    steep, usual, small = (small_a2.measure(["1/12", slope]) for slope in ("3", "0.1", "1e-5"))
    assert int(steep["scipy"]) >= 10
    assert steep["order_4"] is None
    assert (usual["alpha"], usual["scipy"], usual["cancelled"]) == ("2.41e+2", "0", "17")
    assert int(usual["mpmath"]) >= 13
    assert small["mpmath"] is None
    assert [small[f"order_{order}"] for order in (2, 4, 8)] == ["14", "23", "30"]
    # The estimate that the docs give: 4 √(α z) / ln 10.
    assert int(small["cancelled"]) == pytest.approx(4 * math.sqrt(2.4e6 * 4000) / 2.3026, rel=0.01)


@pytest.mark.parametrize("sign", ["", "-"])
def test_the_better_pair_changes_near_z_equal_to_one(sign):
    near, far = (z_near_1.measure(["1/12", sign + size]) for size in ("1e-6", "0.1"))
    assert float(near["homog3"]) < 1.01 < 5 < float(near["homog2"])
    assert float(far["homog2"]) < 1.01 < 1e5 < float(far["homog3"])
    assert near["recessive"] == far["recessive"] == "1.00e+0"
    assert near["terms_15"] == "3"
    assert int(far["terms_4"]) > 3


def test_the_interpolation_error_is_of_second_order():
    coarse, fine = (source.measure(["1/2", "2", spacing]) for spacing in ("10", "5"))
    assert 3.5 < float(coarse["price_error"]) / float(fine["price_error"]) < 4.5
    assert 0 < float(fine["vol_error"]) < float(coarse["vol_error"])


def test_the_interpolation_makes_arbitrage_and_then_is_undefined():
    second, sixth = (source.measure(["1/12", count, "20"]) for count in ("2", "6"))
    faults = "negative_prices", "negative_densities", "concave_nodes", "dips"
    assert [second[name] for name in faults] == ["12", "2", "2", "1"]
    assert (sixth["undefined_at"], sixth["price_error"]) == ("3", None)


def test_the_discounting_errors_follow_from_the_clock():
    r, q, T = 0.05, 0.02, 5
    p = -math.expm1((q - r) * T) / (r - q)
    row = discounting.measure([str(r), str(q), "1", str(T)])
    assert float(row["discount"]) == pytest.approx(math.exp(r * T) / (1 + p * r) - 1, rel=5e-3)
    forward = (1 + p * r) / (1 + p * q) / math.exp((r - q) * T)
    assert float(row["forward"]) == pytest.approx(forward - 1, rel=5e-3)
    assert discounting.measure(["0.03", "0.03", "1", "1"])["forward"] == "0"


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_gives_json_a_csv_file_and_a_plot(name, glvg, few_rows, tmp_path):
    table, plot = tmp_path / "table.csv", tmp_path / "plot.png"
    run = glvg("study", name, "--out", table, "--plot", plot, "--json")
    assert run.code == 0
    rows = run.json["rows"]
    assert [set(row) for row in rows] == [set(run.json["columns"])] * len(rows)
    with table.open(newline="", encoding="utf-8") as stream:
        assert list(csv.DictReader(stream)) == [{k: v or "" for k, v in r.items()} for r in rows]
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert f"{len(rows)} of {len(rows)}" in run.err
    assert sorted(tmp_path.iterdir()) == [plot, table]


def test_the_table_is_printed(glvg, few_rows):
    assert "0.03  0.03      1      1         4.41e-4   0" in glvg("study", "discounting").out


@pytest.mark.long
def test_the_table_is_the_same_however_it_is_run(glvg, few_rows):
    assert glvg("study", "discounting", "--jobs", 2).out == glvg("study", "discounting").out
    with ThreadPoolExecutor(2) as executor:
        assert run_study("z-near-1", Runner(executor)) == run_study("z-near-1")


def test_an_interrupted_study_keeps_its_finished_rows(few_rows, tmp_path):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    journal, reports = tmp_path / "journal", []
    with pytest.raises(KeyboardInterrupt):
        run_study("discounting", Runner(journal=journal, progress=interrupt))
    resumed = run_study("discounting", Runner(None, journal, lambda done, _: reports.append(done)))
    assert reports == [3, 4, 5, 6, 7, 8]
    assert resumed == run_study("discounting")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["small"], "must be one of small-a2, z-near-1, source, discounting"),
        (["source", "--plot", "plot.gif"], ".png, .svg or .pdf"),
        (["source", "--out", "absent/table.csv"], "its folder does not exist"),
        (["source", "--out", "a.png", "--plot", "a.png"], "a file of its own"),
        (["source", "--jobs", 0], "jobs"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, glvg, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    run = glvg("study", *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert not list(tmp_path.iterdir())


def test_an_unknown_name_in_python():
    with pytest.raises(InputError, match="study: must be one of"):
        run_study("cells")
