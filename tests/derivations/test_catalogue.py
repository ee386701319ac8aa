"""The verdicts, the errata page, and proof that every check can fail."""

import ast
import copy
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest

from derivations.catalogue.changes import marked
from derivations.catalogue.checks import as_written, up_to_a_constant
from derivations.catalogue.entry import PLAIN_KINDS, misprint
from derivations.catalogue.index import CATALOGUE, find
from derivations.catalogue.judge import judge
from derivations.catalogue.notation import Formula
from derivations.catalogue.proof import proved
from derivations.errata import errata
from derivations.findings import audit, check_formula, examine
from derivations.report import distinct_errors, errors_by_kind
from derivations.toolkit.steps import DerivationError
from tests.support import LONG, long_except

ERRATA = Path(__file__).parents[2] / "docs" / "errata.md"
CHECKED = [entry for entry in CATALOGUE if not entry.obstacle]
# The quick run takes one entry for each way of checking in each section.
SAMPLE = {(entry.check, entry.place.section): entry for entry in CHECKED}.values()
HARMLESS_SLIPS = {
    "drift-of-the-stock": 1,  # the sign of s, which is 0 there
    "dupire-asymptote": 1,  # each of the two terms is a solution
    "right-wing-y2-family": 1,  # (-1)^(ν + 1) = (-1)^(ν - 1)
    "m-family-reflection": 1,  # likewise
}
UNPROVED = {"clock-step", "near-one-j1-series", "left-wing-decay", "gauss-far-y1"}
REVERSED = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt}


def formula_of(tree):
    return Formula(ast.unparse(tree).replace(" == ", " = "))


def nudged(formula, shape):
    """For each link of the chain: an inequality reversed, or an equality off by 1e-20."""
    for index, sign in enumerate(formula.tree.ops):
        tree = copy.deepcopy(formula.tree)
        if isinstance(sign, ast.Eq):
            side = f"({ast.unparse(tree.comparators[index])})*(1 + {shape}/10**20) + 1/10**20"
            tree.comparators[index] = ast.parse(side, mode="eval").body
        else:
            tree.ops[index] = REVERSED[type(sign)]()
        yield formula_of(tree)


def slips(formula):
    """Every formula that differs in one sign, or in one number of its arithmetic."""
    for index in range(sum(1 for _ in ast.walk(formula.tree))):
        for field in ("op", "left", "right", "operand"):
            tree = copy.deepcopy(formula.tree)
            node = list(ast.walk(tree))[index]
            part = getattr(node, field, None) if isinstance(node, ast.BinOp | ast.UnaryOp) else None
            if isinstance(part, ast.Add | ast.Sub):
                node.op = ast.Sub() if isinstance(part, ast.Add) else ast.Add()
            elif isinstance(part, ast.USub):
                node.operand = ast.UnaryOp(ast.USub(), node.operand)
            elif isinstance(part, ast.Constant):
                part.value += 1
            else:
                continue
            yield formula_of(tree)


def assert_the_readme_has_the_counts(findings):
    text = " ".join((ERRATA.parents[1] / "README.md").read_text(encoding="utf-8").split())
    outcomes = [finding.printed for finding in findings]
    holds, proofs = sum(o.verdict == "holds" for o in outcomes), sum(o.proved for o in outcomes)
    kinds = errors_by_kind(findings)
    plain = sum(kinds[kind] for kind in PLAIN_KINDS)
    assert f"checks {len(findings)} of" in text
    assert f"{holds} that hold, {proofs} are proved symbolically and {holds - proofs} only" in text
    assert f"{plain} distinct errors, of which {kinds['changes prices']} change" in text
    assert f"Another {sum(kinds.values()) - plain} are" in text


def test_the_whole_audit_and_its_errata_page():
    findings = audit()
    for finding in findings:
        entry = finding.entry
        expected = "undecided" if entry.obstacle else "wrong" if entry.correction else "holds"
        assert finding.verdict == expected, (entry.id, finding.printed)
        assert finding.sound, (entry.id, finding.corrected)
        assert bool(finding.printed.counterexample) == (expected == "wrong"), entry.id
        assert bool(finding.printed.reason) == (expected == "undecided"), entry.id
        if finding.kind == "changes prices":
            assert float(finding.effect.relative_error) > 1e-4, entry.id
            assert float(finding.effect.corrected) > 0, entry.id
        if finding.kind in ("misprint", "reading"):
            assert finding.effect is None, entry.id
        assert (finding.root is not None) == (expected == "wrong"), entry.id
        for outcome in filter(None, [finding.printed, finding.corrected]):
            assert not (outcome.proved and entry.setting.special_case), entry.id
    tested = (
        item.entry for item in findings if item.verdict == "holds" and not item.printed.proved
    )
    assert {entry.id for entry in tested if not entry.setting.special_case} == UNPROVED
    assert_the_readme_has_the_counts(findings)
    for first, *repeats in distinct_errors(findings):
        assert first.root == first.entry.id
        assert all(item.kind == first.kind for item in repeats), first.root
    page = errata(findings)
    assert all(page.count(f"\n### {entry.id}\n") == 1 for entry in CATALOGUE)
    assert page.index("## At a glance") < page.index("## Errors that change prices")
    assert page.index("## Errors that change prices") < page.index("## Misprints")
    assert ERRATA.read_text(encoding="utf-8") == page, "run: glvg audit --errata docs/errata.md"


@pytest.mark.parametrize("entry", long_except(CHECKED, *SAMPLE), ids=lambda entry: entry.id)
def test_a_perturbed_formula_fails(entry):
    # A constant multiple of a solution is a solution, so the error varies with z where it may.
    shape = "1" if entry.check is up_to_a_constant else "z"
    for formula in nudged(entry.right_form, shape):
        assert check_formula(entry, formula, prove=False).verdict == "wrong", formula.text


def passes(entry, formula):
    try:
        return check_formula(entry, formula, prove=False).verdict == "holds"
    except DerivationError:
        return False


@pytest.mark.long
@pytest.mark.parametrize(
    "entry",
    [entry for entry in CHECKED if "=" in entry.right_form.relations],
    ids=lambda entry: entry.id,
)
def test_no_slip_of_a_sign_or_a_number_passes(entry):
    passed = [slip.text for slip in slips(entry.right_form) if passes(entry, slip)]
    assert len(passed) == HARMLESS_SLIPS.get(entry.id, 0), passed


def test_the_verdict_comes_from_the_formula_and_not_from_the_entry():
    call, put = find(["call-equation", "put-equation"])
    mended = examine(replace(call, text=call.correction.formula.text))
    assert (mended.verdict, mended.kind, mended.corrected) == ("holds", None, None)
    spoiled = examine(replace(put, text=put.text.replace("- (r - q)", "+ (r - q)")))
    assert (spoiled.verdict, spoiled.sound) == ("wrong", False)
    unmended = examine(replace(call, correction=misprint(call.text, "no change")))
    assert (unmended.corrected.verdict, unmended.sound) == ("wrong", False)


@pytest.mark.parametrize("text", ["X = Gamma(-1)", "X = U(1, 3, 0)", "X = integral(t, t)/0"])
def test_a_formula_without_a_value_is_undecided(text):
    (entry,) = find(["clock"])
    outcome = check_formula(entry, Formula(text))
    assert outcome.verdict == "undecided"
    assert "t = " in outcome.reason


def test_a_counterexample_can_be_checked_by_hand():
    (entry,) = find(["quadratic-z1"])
    found = check_formula(entry, entry.printed).counterexample
    A, S, a2, b2 = (float(found.point[name]) for name in ("A", "S", "a2", "b2"))
    assert [float(value) for value in found.values] == pytest.approx(
        [b2 / a2 * A * S, a2 / b2 * A * S], rel=1e-11
    )


@pytest.mark.parametrize(
    "name",
    long_except(
        [entry.id for entry in CHECKED if not entry.setting.special_case],
        *("gauss-zero-y1", "m-family-logarithm", "meijer-first", "left-tail-slope"),
    ),
)
def test_no_false_formula_is_proved(name):
    """The audit seeks a proof only after the numbers agree. Here the proof stands alone."""
    (entry,) = find([name])
    shape = "1" if entry.check is up_to_a_constant else "z"
    false = [*nudged(entry.right_form, shape), *([entry.printed] if entry.correction else [])]

    def is_proved(formula):
        return all(proved(claim, entry.setting.signs) for claim in entry.claims(formula))

    assert not [formula.text for formula in false if is_proved(formula)]
    if LONG and "=" in entry.right_form.relations:
        for slip in slips(entry.right_form):
            with suppress(DerivationError):
                assert not is_proved(slip) or passes(entry, slip), slip.text


def test_a_proof_assumes_no_sign_that_the_test_points_lack():
    for setting in {entry.setting for entry in CATALOGUE if entry.setting.signs}:
        for sign in setting.signs:
            assert judge(as_written(Formula(sign), {}), setting.ranges).verdict == "holds", sign


def test_the_interpolated_call_is_negative_and_the_printed_left_wing_complex():
    within, factor = audit(["quadratic-within-nodes", "left-wing-factor"])
    prices = [float(price) for price in (within.effect.printed, within.effect.corrected)]
    assert prices == pytest.approx([-0.2031, 0.0850], abs=5e-5)
    assert (factor.kind, factor.effect.printed[-1]) == ("branch", "i")
    assert float(factor.printed.counterexample.point["a2"]) < 0


def test_every_correction_marks_a_change():
    for entry in (entry for entry in CATALOGUE if entry.correction):
        for abridged in (False, True):
            printed, corrected = marked(entry.printed, entry.right_form, abridged=abridged)
            assert printed != corrected, entry.id
            assert r"\boxed" in printed + corrected, entry.id
        assert r"\boxed" not in entry.printed.latex + entry.right_form.latex


@pytest.mark.parametrize(
    ("printed", "corrected", "expected"),
    [
        ("y = a*z", "y = a*z^2", [r"y = a \, \boxed{z}", r"y = a \, \boxed{z^{2}}"]),
        ("y = a*b", "y = a*(-b)", [r"y = a \, \boxed{b}", r"y = a \, \left(\boxed{-b}\right)"]),
        ("y = a", "y = a/z", ["y = a", r"y = \frac{a}{\boxed{z}}"]),
        (
            "U(alpha1 - beta1, beta1 + 1, -z) = 0",
            "U(alpha1 - beta1, beta1 + 1, -z) = 1",
            [r"\cdots = \boxed{0}", r"\cdots = \boxed{1}"],
        ),
    ],
)
def test_the_marks(printed, corrected, expected):
    assert marked(Formula(printed), Formula(corrected), abridged=True) == expected


def test_ids_are_readable_and_distinct():
    ids = [entry.id for entry in CATALOGUE]
    assert len(set(ids)) == len(ids)
    assert all(re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name) for name in ids)
    assert not set(ids) & {entry.place.label for entry in CATALOGUE}


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("y = a - (b - c)", r"y = a - \left(b - c\right)"),
        ("y = -(a + b)*c", r"y = -\left(a + b\right) \, c"),
        ("y = (-a + b)*c", r"y = \left(-a + b\right) \, c"),
        ("y = a*(-b)", r"y = a \, \left(-b\right)"),
        ("y = (-1)^k*(a/b)^2", r"y = \left(-1\right)^{k} \, \left(\frac{a}{b}\right)^{2}"),
        ("y = sigma0^2", r"y = \left(\sigma^0\right)^{2}"),
        ("y <= a + pm*sqrt(b)", r"y \le a \pm \sqrt{b}"),
        ("y = factorial(k + 1)", r"y = \left(k + 1\right)!"),
        ("y = F([a], [b, c], z)", r"y = {}_1F_2\left(a; b, c; z\right)"),
        ("y = sum(k, k, 0, oo)*a", r"y = \left(\sum_{k=0}^{\infty} k\right) \, a"),
    ],
)
def test_typesetting_keeps_the_meaning(text, latex):
    assert Formula(text).latex == latex
