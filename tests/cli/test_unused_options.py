"""An option that has no effect says so, and no output overwrites another."""

import openpyxl
import pytest

from glvg_ref import Model, Slice, read_quotes, save_model

TABLES = {
    "vols.csv": "maturity,strike,iv\n1,100,0.2\n",
    "tenors.csv": "maturity,strike,iv\n1Y,100,0.2\n",
    "dates.csv": "expiry,strike,iv\n03/04/2021,100,0.2\n",
    "puts.csv": "maturity,strike,put\n1,100,7.0534561585859827\n",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_model(Model(100, [Slice(1, [100], ["0.04"])]), "model.json")
    for name, text in TABLES.items():
        (tmp_path / name).write_text(text)
    book = openpyxl.Workbook()
    for row in [("maturity", "strike", "iv"), (1, 100, 0.2)]:
        book.active.append(row)
    book.save("vols.xlsx")


@pytest.mark.parametrize(
    ("options", "idle", "at_work"),
    [
        ({"sheet": "Sheet"}, "vols.csv", "vols.xlsx"),
        ({"encoding": "cp1251"}, "vols.xlsx", "vols.csv"),
        ({"vol_unit": "percent"}, "puts.csv", "vols.csv"),
        ({"maturity_unit": "days"}, "tenors.csv", "vols.csv"),
        ({"date": "2020-01-01", "date_order": "dmy"}, "vols.csv", "dates.csv"),
    ],
)
def test_the_quote_reader_names_them(options, idle, at_work):
    named = [note.partition(" was not used")[0] for note in read_quotes(idle, **options).notes]
    assert named == [f"`{name}`" for name in options]
    assert not [note for note in read_quotes(at_work, **options).notes if "not used" in note]


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("check model.json puts.csv --quick", "--sheet A", "--sheet was not used"),
        (
            "sweep model.json --maturity 1 --strike 100 --vary strike --order 0 --table puts.csv",
            "--sheet A",
            "--sheet was not used",
        ),
        (
            "plot model.json --out a.svg --panel local-vol",
            "--vol-unit percent --column strike=K --digits 8",
            "not used without --quotes: --vol-unit, --column, --digits",
        ),
        ("vectors --count 1 --regime typical --quantity exponents", "--certify", "hold none"),
    ],
)
def test_the_commands_name_them(glvg, command, options, message):
    plain, run = glvg(*command.split()), glvg(*command.split(), *options.split())
    assert (plain.code, run.code) == (0, 0)
    assert message in run.out + run.err
    assert message[:8] not in plain.out + plain.err


def test_the_demo_does_not_write_its_quotes_over_its_model(glvg):
    run = glvg("demo", "--out", "both", "--quotes-out", "./both")
    assert (run.code, "a file of its own" in run.err) == (2, True)
