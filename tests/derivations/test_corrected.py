"""The page "The model, corrected": that it is current, right, well linked and enough to price."""

import html
import json
import re
import runpy
from pathlib import Path

import mpmath
import pytest
import sympy
from markdown_it import MarkdownIt

from derivations import letters
from derivations.catalogue.checks import up_to_a_constant
from derivations.corrected.supplement import SUPPLEMENT
from derivations.findings import check_formula
from examples import scipy_glvg
from glvg_ref import Model, Slice, load_model, model_to_dict, solve
from tests.derivations.test_catalogue import nudged
from tests.support import assert_digits

ROOT = Path(__file__).parents[2]
PAGE, ERRATA = ((ROOT / "docs" / name).read_text("utf-8") for name in ("corrected.md", "errata.md"))


def test_the_page_is_current(glvg, tmp_path):
    assert glvg("derive", "--corrected", tmp_path / "page.md").code == 0
    message = "run: glvg derive --corrected docs/corrected.md"
    assert (tmp_path / "page.md").read_text("utf-8") == PAGE, message


@pytest.mark.parametrize("entry", SUPPLEMENT, ids=lambda entry: entry.id)
def test_each_added_formula_holds_and_its_check_can_fail(entry):
    assert check_formula(entry, entry.printed, prove=False).verdict == "holds"
    for formula in nudged(entry.printed, "1" if entry.check is up_to_a_constant else "x*z"):
        assert check_formula(entry, formula, prove=False).verdict == "wrong"


def test_the_tail_integral_holds_where_the_left_wing_needs_it():
    """At ν = 1 and an integer b, its poles are not simple, which the audit's evaluator needs."""
    (entry,) = (entry for entry in SUPPLEMENT if entry.id == "tail")
    meijer = entry.printed.sides(entry.setting.meanings)[1]
    tail = sympy.lambdify(letters("nu a b z"), meijer, "mpmath")
    expected = mpmath.quad(lambda t: mpmath.exp(-t) / t * mpmath.hyperu(3, 2, t), [1, 5, 40])
    assert_digits(tail(1, 3, 2, 1), expected, 12)


def test_every_link_has_its_target():
    from glvg_ref import paper

    functions = set(re.findall(r"\(api/paper\.md#glvg_ref\.paper\.(\w+)\)", PAGE))
    assert functions and functions <= set(paper.__all__)
    assert all(callable(getattr(paper, name)) for name in functions)
    anchors = {*re.findall(r"\(errata\.md#(.*?)\)", PAGE), *re.findall(r"\]\(#(.*?)\)", ERRATA)}
    assert anchors and anchors <= set(re.findall(r"^### (.*)", ERRATA, re.MULTILINE))


@pytest.mark.parametrize("page", [PAGE, ERRATA], ids=["corrected", "errata"])
def test_markdown_leaves_the_mathematics_alone(page):
    """GitHub reads escapes, emphasis and tables first, and only then looks for dollars."""
    rendered = html.unescape(MarkdownIt().enable("table").render(page))
    formula = re.compile(r"\$\$.*?\$\$|\$.*?\$", re.DOTALL)
    assert formula.findall(rendered) == formula.findall(page)


SHAPES = ["variance-strike", "vol-strike", "variance-log-strike"]
MARKETS = {
    "paper": ({"discounting": "paper", "dividend": "0.02"}, {}),
    "r = q, spot in a flat wing": (
        {"dividend": "0.05"},
        {"strikes": [70, 85, 95], "right_slope": 0},
    ),
    "spot in the left wing": (
        {"dividend": 0},
        {"strikes": [104, 110, 130], "forward": 97, "discount": "0.9"},
    ),
}
# With the strikes 80, 100 and 120, the first piece of each has b2 = 0.
PROPORTIONAL = {
    "variance-strike": ["0.04", "0.05", "0.07"],
    "vol-strike": ["0.0256", "0.04", "0.05"],
}


@pytest.mark.parametrize(
    ("shape", "market", "item"),
    [
        pytest.param(
            shape, *MARKETS[case], id=f"{shape}, {case}", marks=[] if i == j else pytest.mark.long
        )
        for i, shape in enumerate(SHAPES)
        for j, case in enumerate(MARKETS)
    ]
    + [
        pytest.param(shape, {"dividend": q}, {"variances": each}, id=f"{shape}, b2 = 0, q = {q}")
        for shape, each in PROPORTIONAL.items()
        for q in ("0.02", "0.05")
    ],
)
def test_a_pricer_written_from_the_page_passes_the_check(
    glvg, capsys, tmp_path, shape, market, item
):
    smile = {"strikes": ["80", "100", "120"], "variances": ["0.09", "0.04", "0.06"]}
    smile |= {"maturity": "0.5", "shape": shape, "left_slope": "-0.3", "right_slope": "0.1", **item}
    content = {"format": 1, "spot": "100", "rate": "0.05", "discounting": "market", **market}
    model, results = tmp_path / "model.json", tmp_path / "results.csv"
    model.write_text(json.dumps({**content, "slices": [smile]}))
    main = runpy.run_path(ROOT / "examples" / "one_maturity.py")["main"]
    main(model, "20", "82", "100", "102", "115", "400")
    results.write_text(capsys.readouterr().out)
    run = glvg("check", model, results, "--rtol", "1e-18", "--quick", "--json")
    assert (run.code, run.json["passed"]) == (0, True)


def assert_right_in_doubles(model, strikes, digits):
    maturity = model.slices[0].maturity
    for price in solve(model, 16).prices(maturity, strikes):
        found = scipy_glvg.price(model_to_dict(model), float(maturity), float(price.strike))
        assert_digits(found["put"], price.put, digits)
        assert_digits(found["call"], price.call, digits)


def test_the_recipe_in_doubles_prices_the_example_whose_m_is_complex():
    assert_right_in_doubles(load_model(ROOT / "examples" / "smile.json"), [85, 110, 150], 12)


@pytest.mark.parametrize(
    ("maturity", "dividend", "variances"),
    [
        ("1/365", "0.05", ["0.02", "0.09", "0.1"]),  # z > 1 and z < 0, where the terms overflow
        (20, "0.3", ["0.02", "0.09", "0.04"]),  # a real m at z > 1; s > 0 at z < 1
        (20, 0, ["0.02", "0.09", "0.04"]),
        ("0.1", 0, ["0.04", "0.05", "0.05"]),  # Taylor steps at b2 = 0 and at a2 = 0
        ("0.5", 0, ["0.09", "0.00001", "0.05"]),  # and near z = 1
    ],
)
def test_the_recipe_in_doubles_needs_no_special_case(maturity, dividend, variances):
    model = Model(100, [Slice(maturity, [80, 100, 120], variances)], "0.05", dividend)
    assert_right_in_doubles(model, [75, 90, 115, 125], 11)
