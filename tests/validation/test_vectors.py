import csv
import json
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import GeneralSlice, InputError, Model, Slice, model_from_dict, save_model, solve
from glvg_ref.choices import SHAPES, SOURCES
from glvg_ref.closed_form import Equation, fundamental_pair
from glvg_ref.model.variants import VARIANTS
from glvg_ref.pricing.smoothness import NUDGE_DIGITS
from glvg_ref.runs import Runner
from glvg_ref.validation import (
    REGIMES,
    Scope,
    check_table,
    conditioning,
    formulas,
    load_vectors,
    make_vectors,
    save_vectors,
    tasks,
)
from glvg_ref.validation.cases import Case
from glvg_ref.validation.regimes import draw_case, draw_coefficients
from glvg_ref.validation.strategies import cases
from glvg_ref.validation.vector_files import vectors_to_dict
from tests.support import assert_digits, examples, long_case, long_except

SMALL = ("--count", 1, "--regime", "typical", "--max-maturities", 1)


def read(path):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture
def folder(vectors, tmp_path):
    save_vectors(vectors, tmp_path / "set")
    return tmp_path / "set"


@pytest.mark.parametrize("regime", REGIMES)
@examples(20, quick=5)
@given(st.data())
def test_every_input_is_a_double(regime, data):
    case = data.draw(cases([regime]))
    assert case.in_doubles() == case
    shape = data.draw(st.sampled_from(SHAPES))
    inputs = draw_coefficients(lambda *ends: data.draw(st.integers(*ends)), regime, shape)
    assert all(Fraction(float(value)) == value for value in inputs.values())
    equation = Equation(shape, **{name: inputs[name] for name in ("b0", "b1", "a2", "b2")})
    for name in ("x", "x_end"):
        assert equation.checked_point(inputs[name]) == inputs[name]


@pytest.mark.parametrize("source", SOURCES)
@examples(8)
@given(st.data())
def test_every_price_is_within_reach_of_doubles(source, data):
    case = data.draw(cases(scope=Scope(source=source, max_maturities=2)))
    price = solve(case.model, 3).price(*case.points[0])
    assert min(abs(price.put), abs(price.call), abs(price.density)) > Decimal("1e-300")


ORDINARY = ["typical", "far-wings", "long-maturity"]
LOG_STRIKE = "variance-log-strike"
# A nudge parts the spot from a knot by a sliver, whose rounding 30 years magnify in doubles.
SLIVER = Model(
    100,
    [
        Slice(3, [92, 100, 110], ["3/64", "21/256", "1/8"], LOG_STRIKE),
        Slice(30, [90, 101, 116], ["15/128", "17/256", "11/256"], LOG_STRIKE, "-1/4", "1/4"),
    ],
    "11/256",
    "1/32",
)
AT_A_SLIVER = [Case(SLIVER, [point]) for point in [(1, 95), (1, 400), (4, 105), (30, 100)]]
DRAWN = [
    draw_case(Random(seed).randint, regime, seed, Scope(max_maturities=2))
    for seed, regime in enumerate(ORDINARY)
]


def exact_rows(case):
    return tasks.perform(tasks.prices(case, conditioning.DIGITS, "series"))


def assert_exact_nudges_agree(case, rows, conditions):
    nudged = list(map(tasks.perform, conditioning._tasks(case, NUDGE_DIGITS)))
    exact = conditioning._from_nudges(rows, nudged, NUDGE_DIGITS)
    for found, wanted in zip(conditions, exact, strict=True):
        for name, value in wanted.items():
            assert_digits(found[name], value, 2)


@examples(4, quick=2)
@given(cases(ORDINARY, Scope(max_maturities=2)))
def test_condition_numbers_are_those_of_exact_nudges(case):
    rows = exact_rows(case)
    (conditions,) = conditioning.conditions([case], [rows], Runner())
    assert_exact_nudges_agree(case, rows, conditions)


@pytest.mark.parametrize(
    "case", long_except(AT_A_SLIVER + DRAWN, AT_A_SLIVER[1], AT_A_SLIVER[3], DRAWN[2])
)
def test_doubles_suffice_for_condition_numbers(case):
    """Where doubles decline, the test above holds the exact nudges against themselves."""
    rows = exact_rows(case)
    conditions = conditioning._in_doubles(tasks.encoded(case, 3) | {"values": rows})
    assert_exact_nudges_agree(case, rows, conditions)


def test_a_seed_gives_the_same_inputs_in_every_release(vectors):
    assert vectors_to_dict(vectors)["provenance"]["input_hash"].startswith("a1c36756a91a1c3d")


def test_a_case_depends_on_its_seed_and_not_on_its_company(vectors):
    def first(seed):
        made = make_vectors(seed, 2, regimes=REGIMES[:2], quantities="exponents")
        return made.rows[0]

    assert first(0) in vectors.rows
    assert first(1).inputs != first(0).inputs


def test_the_json_reads_back(vectors, folder):
    assert load_vectors(folder) == load_vectors(folder / "vectors.json") == vectors


def test_the_csv_tables_stand_alone(folder):
    knots, row = read(folder / "models.csv"), read(folder / "prices.csv")[0]
    smile = {name: knots[0][name] for name in ("maturity", "shape", "left_slope", "right_slope")}
    smile |= {f"{name}s": [knot[name] for knot in knots] for name in ("strike", "variance")}
    market = {name: knots[0][name] for name in ("spot", "rate", "dividend", "discounting")}
    model = model_from_dict({"format": 1, **market, "slices": [smile]})
    assert_digits(row["put"], solve(model, 35).price(row["maturity"], row["strike"]).put, 29)
    assert (row["digits"], row["method"], len(row["input_hash"])) == ("30", "series", 64)
    row = next(r for r in read(folder / "quantities.csv") if r["id"].endswith("recessive.dy2"))
    equation = Equation(row["shape"], **{name: row[name] for name in ("b0", "b1", "a2", "b2")})
    assert_digits(row["value"], fundamental_pair(equation, row["x"], digits=35).dy2, 29)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_integrals_give_a_solution_of_the_equation(shape):
    """y1 F2 - y2 F1 starts flat at x, with the curvature -c / (v x²); here c = 3 and x = 1."""
    step, line = Fraction(1, 2**30), Fraction(3, 8) - (shape == "variance-log-strike") / Fraction(8)
    inputs = {"b0": 1, "b1": Fraction(1, 64), "a2": Fraction(1, 8), "b2": Fraction(1, 4), "x": 1}
    values = formulas.evaluate("recessive-integrals", shape, inputs | {"x_end": 1 + step}, 28)
    v = line**2 if shape == "vol-strike" else line
    assert_digits(values["y1_second"] - values["y2_first"], -3 / v * step**2 / 2, 7)


def test_a_changed_or_later_file_is_refused(folder):
    path = folder / "vectors.json"
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content, sort_keys=True), "utf-16")
    assert load_vectors(path).seed == 0
    content["rows"][0]["references"]["put"]["value"] = "1"
    for changed, message in ((content, "checksum"), (content | {"format": 2}, "format 1, not")):
        path.write_text(json.dumps(changed))
        with pytest.raises(InputError, match=message):
            load_vectors(path)


@pytest.mark.parametrize("name", ["prices.csv", "quantities.csv"])
def test_a_set_passes_its_own_tables_but_not_with_a_row_missing(glvg, folder, table, name):
    assert glvg("check", folder, folder / name, "--rtol", "1e-20").code == 0
    lost, *rows = read(folder / name)
    run = glvg("check", folder, table(rows[::-1]), "--json")
    assert run.code == 1
    assert [row["id"] for row in run.json["rows"] if not row["passed"]] == [lost["id"]]


def test_a_repeated_row_cannot_hide_a_wrong_one(vectors, folder, table):
    rows = read(folder / "prices.csv")
    wrong = rows[0] | {"put": "nan"}
    for repeated in ([wrong, *rows], [*rows, wrong]):
        assert not check_table(vectors, table(repeated), explain=False).passed


def test_a_set_is_computed_again_if_the_tolerance_is_beyond_it(vectors, folder):
    report = check_table(vectors, folder / "prices.csv", "1e-35", explain=False)
    assert not report.passed
    assert 29 <= min(grade.digits for grade in report.grades) <= 32


@pytest.mark.parametrize(
    ("change", "message"), [({"id": "x-1"}, "has no vector 'x-1'"), ({"strike": 1}, "another set")]
)
def test_results_for_another_set_are_refused(vectors, folder, table, change, message):
    with pytest.raises(InputError, match=message):
        check_table(vectors, table([read(folder / "prices.csv")[0] | change]))


def test_certify_adds_bounds(glvg, vectors, tmp_path):
    run = glvg("vectors", *SMALL, "--quantity", "prices", "--certify", "--out", tmp_path / "v.json")
    assert run.code == 0
    for row, plain in zip(load_vectors(tmp_path / "v.json").rows, vectors.rows, strict=False):
        value, _, (lower, upper) = row.references["put"]
        assert replace(row, references={}) == replace(plain, references={})
        assert_digits(lower, upper, 30)
        assert_digits(lower, value, 29)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--regime", "odd"], ", ".join(REGIMES)),
        (["--variant", "odd"], ", ".join(VARIANTS)),
        (["--variant", "expanded", "--shape", "vol-strike"], 'only "glvg" has a choice'),
        (["--variant", "expanded", "--quantity", "pairs"], "only drawn cases of GLVG"),
        (["--variant", "quadratic", "--discounting", "paper"], 'needs "market"'),
        (["--variant", "glvg", "--variant", "expanded", "--count", 101], "past the limit"),
        (["--count", 0], "count: must be from 1"),
        (["--digits", 0], "digits"),
        (["--out", "v.csv"], "name a folder"),
        (["--regime", "many-maturities", "--max-maturities", 2], "needs at least 8"),
        (["--regime", "many-maturities", "--quantity", "pairs"], "prices only"),
        ([*SMALL, "--certify", "--source", "interpolated"], 'not cover the "interpolated"'),
    ],
)
def test_bad_options_exit_2(glvg, options, message):
    run = glvg("vectors", "--json", *options)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_the_help_names_every_regime(glvg):
    text = "".join(glvg("vectors", "--help").out.split())
    assert ",".join(REGIMES) in text


OTHER_VARIANTS = list(VARIANTS)[1:]


@examples(30, quick=5)
@given(cases(scope=Scope(max_maturities=2, variants=OTHER_VARIANTS)))
def test_the_other_variants_are_drawn_in_doubles_and_priced_within_their_reach(case):
    assert case.in_doubles() == case and case.model.beyond_glvg
    price = solve(case.model, 3).price(*case.points[0])
    assert min(abs(price.put), abs(price.call), abs(price.density)) > Decimal("1e-300")


@pytest.mark.parametrize("name", OTHER_VARIANTS)
def test_a_drawn_model_is_of_its_variant(name):
    model = draw_case(Random(0).randint, "many-maturities", 0, Scope(variants=name)).model
    (spline,) = {(item.quantity, item.coordinate, item.interpolation) for item in model.slices}
    assert (spline, model.frame, model.source, bool(model.upper_boundary)) == VARIANTS[name]


def test_a_set_of_several_variants_stands_in_its_tables(glvg, tmp_path):
    variants = "--variant", "quadratic", "--variant", "glvg"
    options = *SMALL, *variants, "--quantity", "prices", "--digits", 18, "--out", tmp_path
    assert glvg("vectors", *options).code == 0
    plain, quadratic = load_vectors(tmp_path).models.values()
    assert not plain.beyond_glvg
    rows = [row for row in read(tmp_path / "models.csv") if row["model"] == "typical-2"]
    (smile,) = quadratic.slices
    assert [Fraction(row["value"]) for row in rows] == list(smile.values)
    assert [Fraction(row["strike"]) for row in rows if row["strike"]] == list(smile.strikes)
    assert Fraction(rows[0]["lower_boundary"]) == quadratic.lower_boundary
    assert glvg("check", tmp_path, tmp_path / "prices.csv", "--quick").code == 0


JUMP = GeneralSlice(1, [110], ["0.2", "0.1"], "vol", "strike", "constant")


@pytest.mark.parametrize("proof", [[], long_case(["--certify"])])
def test_a_users_model_is_priced_beside_its_jump_and_its_boundary(glvg, tmp_path, proof):
    model = Model(100, [JUMP], source="payoff", frame="forward", upper_boundary=150)
    save_model(model, tmp_path / "model.json")
    options = "--count", 1, "--digits", 8, *proof, "--out", tmp_path
    run = glvg("vectors", "--model", tmp_path / "model.json", *options)
    assert (run.code, "rounded to doubles" in run.err) == (0, True)
    vectors = load_vectors(tmp_path)
    (case,) = vectors.cases()
    assert case.in_doubles() == case and case.model.slices[0].values == (0.2, 0.1)
    assert len({maturity for maturity, _ in case.points}) == 2

    def near(strike, column):
        rows = [row for row in vectors.rows if row.inputs["maturity"] == 1]
        close = [row for row in rows if abs(row.inputs["strike"] - strike) < 1e-3]
        return [float(row.references[column].value) for row in close]

    assert near(110, "local_vol") == [0.2, 0.1, 0.1]
    inside, outside = near(150, "call")
    assert inside > outside == 0


@pytest.mark.long
def test_a_users_model_gets_no_price_that_underflows():
    model = Model(100, [JUMP.with_values(["0.2", "0.0005"])])
    calls = [row.references["call"].value for row in make_vectors(count=1, model=model).rows]
    assert Decimal("1e-300") < min(calls) < Decimal("1e-20")


def test_a_users_model_takes_no_scope():
    for options in {"regimes": ["typical"]}, {"scope": Scope(max_maturities=1)}:
        with pytest.raises(InputError, match="takes no regime or scope"):
            make_vectors(model=Model(100, [JUMP]), **options)


@pytest.mark.long
@pytest.mark.parametrize("name", OTHER_VARIANTS)
def test_a_whole_set_of_a_variant_can_be_made(name):
    rows = make_vectors(count=1, scope=Scope(max_maturities=8, variants=name), digits=17).rows
    assert {row.regime for row in rows} == set(REGIMES)
    assert all(row.references["put"].condition for row in rows)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_a_whole_set_can_be_made(seed):
    assert {row.regime for row in make_vectors(seed).rows} == set(REGIMES)
