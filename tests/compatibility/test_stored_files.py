"""Files that a release wrote open, whole, in every later one. Never write these fixtures again."""

import csv
import json
import shutil
from decimal import Decimal
from pathlib import Path

from glvg_ref import load_model, model_to_dict, read_quotes, solve
from glvg_ref.runs import Runner
from glvg_ref.tables import load_reading
from glvg_ref.validation import Scope, load_vectors, make_vectors, save_vectors

FORMAT_1 = Path(__file__).parent / "format_1"
FORMAT_2 = Path(__file__).parent / "format_2"


def table(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_model_file_keeps_every_field_and_its_price():
    model = load_model(FORMAT_1 / "model.json")
    assert model_to_dict(model) == json.loads((FORMAT_1 / "model.json").read_text())
    assert solve(model).price("0.5", 90).put == Decimal("2.68325670602923644830386037615")


def test_a_dated_model_keeps_its_day():
    model = load_model(FORMAT_1 / "dated_model.json")
    assert model_to_dict(model) == json.loads((FORMAT_1 / "dated_model.json").read_text())
    assert model.maturity_of("2027-01-02") == 1


def test_a_model_of_the_wider_family_keeps_every_field_and_its_price():
    model = load_model(FORMAT_2 / "model.json")
    assert model_to_dict(model) == json.loads((FORMAT_2 / "model.json").read_text())
    assert solve(model, 20).price("0.75", 90).put == Decimal("2.8834835383278115406")


def test_a_vector_set_keeps_every_cell(tmp_path):
    save_vectors(load_vectors(FORMAT_1 / "vectors"), tmp_path)
    for name in ("models.csv", "prices.csv", "quantities.csv"):
        old, new = table(FORMAT_1 / "vectors" / name), table(tmp_path / name)
        assert old == [{key: row[key] for key in old[0]} for row in new]


def test_a_vector_set_grades_its_own_tables(glvg):
    for name in ("prices.csv", "quantities.csv"):
        run = glvg("check", FORMAT_1 / "vectors", FORMAT_1 / "vectors" / name, "--json")
        assert (run.code, run.json["passed"]) == (0, True)


def test_a_journal_resumes_with_nothing_left_to_do(tmp_path):
    journal, reports = shutil.copy(FORMAT_1 / "vectors.journal", tmp_path), []
    vectors = make_vectors(
        count=1,
        regimes=["typical"],
        scope=Scope(max_maturities=2),
        digits=20,
        certify=True,
        runner=Runner(journal=journal, progress=lambda *report: reports.append(report)),
    )
    assert reports and all(done == total for done, total in reports)
    assert vectors == load_vectors(FORMAT_1 / "vectors")


def test_a_saved_reading():
    chain = Path(__file__).parents[1] / "quotes" / "traps" / "suffixed_quotes.csv"
    quotes = read_quotes(chain, reading=load_reading(FORMAT_1 / "reading.csv"))
    assert (len(quotes), quotes.spot, float(quotes[0].bid)) == (20, 100, 10.44)
