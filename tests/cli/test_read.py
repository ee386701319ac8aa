"""A reading can be printed, saved, edited and passed back."""

from pathlib import Path

import pytest

from glvg_ref import InputError, Model, Slice, read_quotes, save_model, solve
from glvg_ref.tables import Column, load_reading, save_reading
from glvg_ref.validation import check_table

TESTS = Path(__file__).parents[1]
FLAT = Model(200, [Slice(1, [200], ["0.04"])])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_model(FLAT, "model.json")


def edit(old, new):
    text = Path("reading.csv").read_text()
    assert old in text
    Path("reading.csv").write_text(text.replace(old, new))


def test_the_reading_is_printed_with_its_evidence(glvg):
    run = glvg("read", TESTS / "quotes/traps/days_without_unit.csv", "--json")
    (days,) = (column for column in run.json["columns"] if column["header"] == "timetoMaturity")
    assert (run.code, days["role"], days["unit"]) == (0, "maturity", "days")
    assert days["evidence"].endswith("no other unit fits the file; vols and prices agree")


def test_a_layout_that_is_refused_is_no_dead_end(glvg):
    Path("q.csv").write_text("Optionen\nLaufzeit;Basis;=Schwankung\n73;9000;21,5\n73;10000;20\n")
    run = glvg("read", "q.csv", "--out", "reading.csv")
    assert (run.code, "Laufzeit" in run.out, "no column of strike" in run.err) == (2, True, True)
    edit("Laufzeit,,", "Laufzeit,maturity,days")
    edit("Basis,,", "Basis,strike,cents")
    edit("Schwankung,,", "Schwankung,implied_vol,0.01")
    options = "--reading", "reading.csv", "--spot", 100, "--digits", 3, "--json"
    rows = glvg("calibrate", "q.csv", *options).json["rows"]
    assert [(row["maturity"], row["strike"], row["model_vol"]) for row in rows] == [
        ("0.2", "90", "0.215"),
        ("0.2", "100", "0.200"),
    ]


@pytest.mark.parametrize(
    "path", [*TESTS.glob("quotes/traps/*"), *TESTS.glob("quotes/cases/*")], ids=lambda p: p.name
)
def test_a_saved_reading_gives_the_same_quotes(path):
    options = {"spot": "1.27" if "strikes." in path.name else None, "expiry_day": "15"}
    for more in (
        {},
        {"date": "2030-01-02"},
        {"maturity": "1"},
        {"date": "2030-01-02", "spot": 2000},
    ):
        try:
            quotes = read_quotes(path, **options | more)
        except InputError:
            continue
        save_reading(quotes.reading, "reading.csv")
        again = read_quotes(path, reading=load_reading("reading.csv"), **options | more)
        assert list(again) == list(quotes)
        return
    assert path.stem in ("delta_grid", "delta_grid_bare", "two_tickers", "similar_tickers")


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ([Column(1, "X", "strike")], "`reading`: the table has no 'X'"),
        ([Column(1, "T", "colour")], "`reading`: 'colour' is not one of"),
        ([Column(1, "T", "strike"), Column(2, "K", "strike")], "two columns have the role"),
        ([Column(1, "T", "maturity"), Column(2, "K", "strike")], "no column of implied vols"),
        (
            [Column(1, "T", "maturity", "eons"), Column(2, "K", "strike"), Column(3, "iv", "put")],
            "'T' is in 'eons', which is no unit of maturity",
        ),
    ],
)
def test_a_reading_that_does_not_fit_is_refused(reading, message):
    Path("q.csv").write_text("T,K,iv\n1,90,0.2\n")
    with pytest.raises(InputError, match=message):
        read_quotes("q.csv", reading=reading)


def test_results_are_read_in_the_same_way(glvg):
    price = solve(FLAT).price(1, 180)
    Path("r.csv").write_text(
        "Maturity (days),Strike (% of spot),Put (bp),IV (%),mine\n"
        f"365,90,{50 * price.put},{100 * price.implied_vol},{100 * price.call}\n"
    )
    assert glvg("check", "model.json", "r.csv", "--quick").code == 0
    assert glvg("read", "r.csv", "--results-for", "model.json", "--out", "reading.csv").code == 0
    edit("mine,,", "mine,call,cents")
    run = glvg("check", "model.json", "r.csv", "--quick", "--reading", "reading.csv", "--json")
    assert (run.code, list(run.json["rows"][0]["columns"])) == (0, ["put", "call", "implied_vol"])
    assert "'mine' is read in cents" in run.json["notes"]


def test_the_library_names_keywords_and_the_command_flags(glvg):
    Path("q.csv").write_text("T,K,iv\n1,90,3.5\n")
    with pytest.raises(InputError, match='`vol_unit="percent"` or `vol_unit="fraction"`'):
        read_quotes("q.csv")
    assert "with --vol-unit percent or --vol-unit fraction" in glvg("read", "q.csv").err


def test_a_report_keeps_the_reading_and_notes_a_word_that_is_not_understood():
    Path("r.csv").write_text("T,K,call (log grid)\n1,200,14\n")
    report = check_table(FLAT, "r.csv", explain=False)
    assert [column.role for column in report.reading] == ["maturity", "strike", "call"]
    assert "though 'grid' in it is not understood" in report.notes[0]
