"""`glvg audit` and `glvg derive`."""

import subprocess
import sys
from dataclasses import replace

import pytest

from derivations import derive, findings
from derivations.catalogue.entry import misprint
from derivations.catalogue.index import CATALOGUE, find
from derivations.topics import TOPICS


@pytest.fixture
def short_catalogue(monkeypatch):
    entries = find(["clock", "call-equation", "left-wing-vanishing"])
    monkeypatch.setattr(findings, "CATALOGUE", entries)
    return entries


def test_json_has_the_contract_and_errors_in_the_paper_exit_0(glvg, short_catalogue):
    run = glvg("audit", "--json")
    assert run.code == 0
    assert [
        [row[k] for k in ("id", "label", "section", "verdict")] for row in run.json["rows"]
    ] == [
        ["clock", "X", "2", "holds"],
        ["call-equation", "finDupCall", "3.2", "wrong"],
        ["left-wing-vanishing", None, "5.2", "undecided"],
    ]
    assert run.json["counts"] == {"holds": "1", "wrong": "1", "undecided": "1"}
    right, wrong, undecided = run.json["rows"]
    assert (right["method"], right["corrected"]) == ("symbolic", None)
    assert (wrong["kind"], wrong["corrected"]["verdict"]) == ("changes prices", "holds")
    assert wrong["counterexample"]["values"][0] != wrong["counterexample"]["values"][1]
    assert "constant of integration" in undecided["reason"]


def test_a_repeated_error_names_its_root_and_counts_once(glvg):
    found = glvg("audit", "b-product", "a-product", "first-a", "--json").json
    assert [row["root"] for row in found["rows"]] == ["b-product", "b-product", None]
    assert (found["distinct_errors"], found["counts"]["wrong"]) == ("1", "2")


def test_proofs_and_plain_errors_have_counts_of_their_own(glvg):
    names = ["clock", "clock-step", "clock-equation", "u-family", "gauss-parameters-apart"]
    found = glvg("audit", *names, "--json").json
    assert [row["kind"] for row in found["rows"][2:]] == ["misprint", "convention", "reading"]
    assert (found["counts"]["holds"], found["proved"]) == ("2", "1")
    assert (found["distinct_errors"], found["plain_errors"]) == ("3", "1")


def test_the_table_and_the_errata_file(glvg, short_catalogue, tmp_path):
    run = glvg("audit", "--errata", tmp_path / "errata.md")
    assert run.code == 0
    (line,) = (line for line in run.out.splitlines() if line.startswith("call-equation"))
    assert " ".join(line.split()) == "call-equation 3.2 (32) finDupCall wrong changes prices"
    assert "Formulas checked: 3. Holds: 1 (proved symbolically: 1, only tested: 0)" in run.out
    assert "Distinct plain errors: 1 (changes prices: 1, " in run.out
    assert "### call-equation" in (tmp_path / "errata.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["call-equation", "finDupCall", "findupcall", "32", "(32)"])
def test_an_id_a_label_or_a_number_shows_the_derivation(glvg, name):
    run = glvg("audit", name)
    assert run.code == 0
    for part in ("section 3.2, equation (32)", "counterexample", "corrected", "Average ∂u/∂ν"):
        assert part in run.out


def test_a_label_selects_every_formula_of_its_display_once(glvg):
    rows = glvg("audit", "rec1", "first-a", "X", "--json").json["rows"]
    assert [row["id"] for row in rows] == ["first-b", "first-a", "clock"]
    assert rows[2]["derivation"][-2]["text"] == "X_flat = t"


def test_latex(glvg):
    out = glvg("audit", "first-b", "--latex").out
    assert r"B_{1} = \frac{1}{p_{1} \, q + 1}" in out
    assert r"\begin{gathered}" in out


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("cal-equation", "did you mean call-equation"),
        ("wronskian", "gauss-one-wronskian"),
        ("P2V", "only defines the covered put"),
        ("45", "only defines the covered put"),
        ("", "run the whole audit"),
        ("?" * 100_000, "run the whole audit"),
    ],
    ids=lambda text: text[:20],
)
def test_an_unknown_id_exits_2_with_advice(glvg, name, hint):
    run = glvg("audit", "clock", name, "--json")
    assert (run.code, run.out) == (2, "")
    assert hint in run.err
    assert len(run.err) < 400


def test_errata_is_refused_before_the_work(glvg, tmp_path):
    assert glvg("audit", "clock", "--errata", tmp_path / "errata.md").code == 2
    run = glvg("audit", "--errata", tmp_path / "absent" / "errata.md")
    assert (run.code, run.out) == (2, "")


def test_a_corrected_form_that_fails_exits_1_and_writes_no_errata(glvg, short_catalogue, tmp_path):
    call = short_catalogue[1]
    short_catalogue[1] = replace(call, correction=misprint(call.text, "no change"))
    run = glvg("audit", "--json", "--errata", tmp_path / "errata.md")
    assert run.code == 1
    assert run.json["rows"][1]["corrected"]["verdict"] == "wrong"
    assert "call-equation" in run.err
    assert not list(tmp_path.iterdir())


def test_derive_lists_its_topics(glvg):
    assert [row["topic"] for row in glvg("derive", "--json").json["rows"]] == list(TOPICS)
    assert "martingale-clock" in glvg("derive").out


def test_derive_prints_the_reasons_in_each_form(glvg):
    text, latex, data = (
        glvg("derive", "asymptote", *flag) for flag in ([], ["--latex"], ["--json"])
    )
    assert "Compare the coefficients of K.\n     A = A_prev/(b0 + b1)" in text.out
    assert "\\item Compare the coefficients of K.\n\\[ A = \\frac{A_{j-1}}" in latex.out
    assert [data.json["rows"][1][key] for key in ("name", "text")] == ["A", "A = A_prev/(b0 + b1)"]


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["clock"], "did you mean gamma-clock"),
        (["?" * 100_000], "the topics are gamma-clock"),
        (["--latex"], "give it a TOPIC"),
        (["asymptote", "--latex", "--json"], "no --json"),
        (["asymptote", "--corrected", "page.md"], "give nothing with it"),
        (["--corrected", "absent/page.md"], "absent"),
    ],
    ids=["near", "far", "no topic", "two forms", "part of the page", "no folder"],
)
def test_derive_refuses_with_advice(glvg, arguments, hint):
    run = glvg("derive", *arguments)
    assert (run.code, run.out) == (2, "")
    assert hint in run.err


def test_every_derivation_is_a_topic_and_its_latex_is_ascii():
    titles = {derive(topic).title for topic in TOPICS}
    assert len(titles) == len(TOPICS)
    assert {entry.setting.derivation().title for entry in CATALOGUE} <= titles
    for topic in TOPICS:
        assert [c for c in derive(topic).latex_with_reasons if not c.isascii()] == [], topic


def test_the_derivations_import_nothing_of_glvg_ref():
    script = (
        "import derivations, importlib, pkgutil, sys\n"
        "for item in pkgutil.walk_packages(derivations.__path__, 'derivations.'):\n"
        "    importlib.import_module(item.name)\n"
        "assert 'derivations.expansions' in sys.modules and 'glvg_ref' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
