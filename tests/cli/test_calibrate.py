import subprocess
import sys
from decimal import Decimal

import pytest

from glvg_ref import load_model, solve
from tests.support import assert_digits

SOUND = "expiry,strike,implied_vol\n2016-01-18,90,0.25\n2016-01-18,110,0.2\n2015-01-01,90,0.2\n"
BROKEN = "2016-11-05,90,0.22\n2016-11-05,100,0.26\n2016-11-05,110,0.21\n"
MARKET = ("--date", "2015-11-06", "--spot", 100, "--rate", "1%", "--dividend", 0)


@pytest.fixture
def run(glvg, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(content, *options):
        (tmp_path / "quotes.csv").write_text(content)
        return glvg("calibrate", "quotes.csv", *MARKET, *options)

    return run


def test_json_and_the_saved_model(run):
    done = run(SOUND, "--digits", 40, "--out", "model.json", "--json")
    assert (done.code, done.json["fitted"]) == (0, True)
    assert Decimal(done.json["max_vol_error"]) < Decimal("1e-40")
    assert done.json["rows"][0] == {
        "maturity": "0.2",
        "strike": "90",
        "quoted_vol": "0.25",
        "model_vol": "0.25" + "0" * 38,
        "vol_error": "0",
        "fitted": True,
    }
    assert done.json["left_out"] == [{"reason": "expired", "count": 1, "rows": [4]}]
    assert "left out 1 (expired): row 4" in done.err
    model = load_model("model.json")
    assert model.rate * 100 == 1
    assert_digits(solve(model, 45).price("0.2", 110).implied_vol, "0.2", 40)


def test_the_models_options_reach_its_file(run):
    options = {"shape": "vol-strike", "discounting": "paper", "source": "interpolated"}
    options |= {"left-slope": -1, "right-slope": 2, "method": "quadrature", "digits": 8}
    done = run(SOUND, "--out", "m.json", *(f"--{name}={value}" for name, value in options.items()))
    model = load_model("m.json")
    item = model.slices[0]
    assert (done.code, model.discounting, model.source) == (0, "paper", "interpolated")
    assert (item.shape, item.left_slope, item.right_slope) == ("vol-strike", -1, 2)


def test_arbitrage_in_an_interpolated_source_is_reported(run):
    later = "2016-11-05,70,0.28\n2016-11-05,100,0.22\n2016-11-05,130,0.2\n"
    done = run(
        SOUND + later, "--source", "interpolated", "--digits", 6, "--out", "m.json", "--json"
    )
    assert done.json["warnings"] == solve(load_model("m.json"), 6).warnings(1) != []
    assert done.json["warnings"][0] in done.err


def test_arbitrage_exits_1_and_keeps_what_fitted(run):
    done = run(SOUND + BROKEN, "--digits", 6, "--out", "model.json")
    assert done.code == 1
    assert "butterfly arbitrage at maturity 1, strikes 90, 100, 110" in done.err
    assert "rows 5, 6, 7" in done.err
    assert (
        "the quotes hold butterfly arbitrage; --repair or (for noisy quotes) --smooth" in done.err
    )
    assert "1 of 2 maturities fitted" in done.out
    assert len(load_model("model.json").slices) == 1


def test_repair_lists_each_move(run):
    moves = run(SOUND + BROKEN, "--digits", 6, "--repair", "--json").json["moves"]
    assert [move["strike"] for move in moves] == ["90", "100", "110"]
    done = run(SOUND + BROKEN, "--digits", 6, "--repair")
    assert done.code == 0
    assert all(move["repaired_vol"][:9] in done.out for move in moves)


def test_a_repair_that_leaves_the_spreads_claims_no_more_than_it_knows(run):
    rows = "1,90,0.2199,0.2201\n1,100,0.2599,0.2601\n1,110,0.2099,0.2101\n"
    done = run("maturity,strike,bid_vol,ask_vol\n" + rows, "--digits", 4, "--repair")
    assert "the repair moved 3 outside their bid and ask" in done.err
    assert "may still exist" in done.err


def test_a_smooth_fit_counts_the_quotes_inside_and_names_the_others(run):
    vols = {80: 24, 90: 22, 95: 21, 100: 30, 105: 19.2, 110: 18.6}
    content = "maturity,strike,bid_vol,ask_vol\n"
    content += "".join(f"0.5,{k},{vol - 0.5}%,{vol + 0.5}%\n" for k, vol in vols.items())
    done = run(content, "--smooth", "--digits", 4, "--json", "--out", "m.json")
    assert (done.code, done.json["quotes"], done.json["inside"]) == (0, 6, 5)
    assert done.json["maturities"] == [{"maturity": "0.5", "quotes": 6, "inside": 5}]
    (outlier,) = done.json["outliers"]
    assert (outlier["row"], outlier["bid_vol"], outlier["inside"]) == (5, "0.295", False)
    assert outlier["model_vol"] == str(solve(load_model("m.json"), 4).price("0.5", 100).implied_vol)
    done = run(content, "--smooth", "--digits", 4, "--vol-tolerance", "1%", "--max-knots", 4)
    assert "5 of 6 quotes (83.3%) are priced inside bid and ask." in done.out
    assert "\n5    0.5       100     0.295" in done.out
    assert "--vol-tolerance was not used" in done.err
    assert "the model misses 1 of 6 quotes" in done.err


def test_a_smooth_fit_with_no_vols_exits_1_and_says_why(run):
    done = run("maturity,strike,call\n0.5,80,19\n", "--smooth", "--digits", 4)
    assert done.code == 1
    assert "no fit at maturity 0.5, strike 80: the quotes hold bound arbitrage" in done.err


def test_an_absurd_local_vol_is_warned_of(run):
    content = "maturity,strike,call\n0.5,95,8.3\n0.5,100,5.69999\n0.5,105,3.1\n"
    done = run(content, "--digits", 4, "--json")
    (absurd,) = done.json["absurd_vols"]
    assert (done.code, float(absurd["ratio"]) > 10) == (0, True)
    assert "the local vol is absurd at 1 of 1 maturities" in done.json["warnings"][0]
    assert done.json["warnings"][0] in done.err
    assert run(SOUND, "--digits", 4, "--json").json["warnings"] == []


@pytest.mark.long
def test_a_repair_of_too_many_faults_is_refused_early(run):
    rows = [f"{n},{k},0.2{k % 2}\n" for n in range(1, 101) for k in range(20, 260)]
    done = run("maturity,strike,iv\n" + "".join(rows), "--repair", "--maturity-unit", "years")
    assert done.code == 2
    assert "past the limit of 10000" in done.err
    assert "--smooth fits" in done.err
    assert "implied vols: 0 of 100" in done.err
    assert "implied vols: 100 of 100" not in done.err


def test_an_old_model_survives_when_nothing_fits(run, tmp_path):
    (tmp_path / "model.json").write_text("old")
    done = run("expiry,strike,iv\n" + BROKEN, "--out", "model.json", "--plot", "a.png", "--json")
    assert (done.code, done.json["max_vol_error"]) == (1, None)
    assert (tmp_path / "model.json").read_text() == "old"
    assert not (tmp_path / "a.png").exists()


def test_an_interruption_leaves_no_half_written_file(run, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "model.json").write_text("old")
    monkeypatch.setattr("os.fsync", interrupt)
    assert run(SOUND, "--digits", 5, "--out", "model.json").code == 130
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.json", "quotes.csv"]
    assert (tmp_path / "model.json").read_text() == "old"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--out", "quotes.csv"), "a file of its own"),
        (("--out", "nowhere/model.json"), "folder does not exist"),
        (("--plot", "fit.gif"), ".png, .svg or .pdf"),
        (("--digits", 10**6), "limit"),
        (("--spot", "1e999999999"), "limit"),
        (("--column", "strike"), "ROLE=HEADER"),
        (("--column", "colour=strike"), "'colour' is not one of"),
        (("--vol-unit", "bp"), "percent, fraction"),
        (("--encoding", "klingon"), "--encoding"),
        (("--date", "yesterday"), "--date"),
        (("--smooth", "--repair"), "neither --repair"),
        (("--vol-tolerance", "1%"), "only for --smooth"),
        (("--smooth", "--vol-tolerance", "wide"), "--vol-tolerance"),
    ],
)
def test_bad_input_exits_2_before_any_work(run, options, message):
    done = run(SOUND, *options)
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert "maturities:" not in done.err


def test_a_missing_spot_names_its_flag(glvg, tmp_path):
    (tmp_path / "quotes.csv").write_text("maturity,strike,iv\n1,100,0.2\n")
    done = glvg("calibrate", tmp_path / "quotes.csv")
    assert (done.code, "give it with --spot" in done.err) == (2, True)


def test_a_plain_fit_from_standard_input_loads_neither_scipy_nor_matplotlib():
    command = [sys.executable, "-X", "importtime", "-m", "glvg_ref", "calibrate", "-"]
    done = subprocess.run(
        [*command, *map(str, MARKET)], input=SOUND, text=True, capture_output=True, check=True
    )
    assert "1 of 1 maturities fitted exactly" in done.stdout
    assert "flint" in done.stderr
    assert "scipy" not in done.stderr
    assert "matplotlib" not in done.stderr
