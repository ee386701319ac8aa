"""The audit: a verdict on each entry of the catalogue, computed when it is asked for."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import mpmath

from derivations.catalogue.entry import Entry, Example
from derivations.catalogue.index import CATALOGUE, find
from derivations.catalogue.judge import Outcome, Verdict, judge, show
from derivations.catalogue.notation import Formula
from derivations.catalogue.proof import proved
from derivations.toolkit.numeric import evaluate

_PRICE_DIGITS = 8  # enough to give the smallest error of an example to three figures


class Effect(NamedTuple):
    """One price, by the printed and by the corrected formula. The first may be complex."""

    description: str
    printed: str
    corrected: str
    relative_error: str


@dataclass(frozen=True)
class Finding:
    """The outcome of the check on the print and, if it is wrong, on the corrected form."""

    entry: Entry
    printed: Outcome
    corrected: Outcome | None = None
    effect: Effect | None = None

    @property
    def verdict(self) -> Verdict:
        return self.printed.verdict

    @property
    def kind(self) -> str | None:
        """For a wrong formula: the `Kind` of its error."""
        correction = self.entry.correction
        return correction.kind if correction and self.verdict == "wrong" else None

    @property
    def root(self) -> str | None:
        """For a wrong formula: the id of the first entry with the same underlying error."""
        return (self.entry.root or self.entry.id) if self.verdict == "wrong" else None

    @property
    def sound(self) -> bool:
        """False if the formula is wrong and no corrected form passes the same check."""
        corrected = self.corrected is not None and self.corrected.verdict == "holds"
        return corrected or self.verdict != "wrong"

    def as_dict(self) -> dict[str, Any]:
        """The finding as JSON data, with numbers as decimal strings."""
        entry, place = self.entry, self.entry.place
        row = {
            "id": entry.id,
            "label": place.label,
            "section": place.section,
            "equation": place.equation,
            "locator": entry.locator,
            **_outcome_data(self.printed),
            "kind": self.kind,
            "root": self.root,
            "assumptions": entry.setting.assumptions,
            "special_case": entry.setting.special_case,
            "remark": entry.remark or None,
            "printed": _formula_data(entry.printed),
            "corrected": None,
            "explanation": None,
            "effect": self.effect._asdict() if self.effect else None,
        }
        if self.corrected and entry.correction:
            formula = _formula_data(entry.correction.formula)
            row["corrected"] = {**formula, **_outcome_data(self.corrected)}
            row["explanation"] = entry.correction.explanation
        return row


def _formula_data(formula: Formula) -> dict[str, str]:
    return {"text": formula.text, "latex": formula.latex}


def _outcome_data(outcome: Outcome) -> dict[str, Any]:
    method = "symbolic" if outcome.proved else "numerical"
    return {
        "verdict": outcome.verdict,
        "method": None if outcome.verdict == "undecided" else method,
        "points": str(outcome.points),
        "counterexample": outcome.counterexample._asdict() if outcome.counterexample else None,
        "reason": outcome.reason or None,
    }


def check_formula(entry: Entry, formula: Formula, *, prove: bool = True) -> Outcome:
    """Put any formula through the check of `entry`, and if it passes, try for a proof."""
    if entry.obstacle:
        return Outcome("undecided", reason=entry.obstacle)
    claims, setting = entry.claims(formula), entry.setting
    outcome = judge(claims, setting.ranges)
    if prove and outcome.verdict == "holds" and not setting.special_case:
        return outcome._replace(proved=all(proved(claim, setting.signs) for claim in claims))
    return outcome


def _effect(example: Example, printed: Formula, corrected: Formula) -> Effect:
    right = example.baseline() if example.baseline else example.price(corrected)
    first, second = (
        evaluate(price, example.point(), _PRICE_DIGITS + 2)  # two more, to round right
        for price in (example.price(printed), right)
    )
    context = mpmath.MPContext()
    error = abs(context.convert(first) / context.convert(second) - 1)
    by_print, by_correction = (show(price, _PRICE_DIGITS) for price in (first, second))
    return Effect(example.description, by_print, by_correction, context.nstr(error, 3))


def examine(entry: Entry) -> Finding:
    """Check the print; if it fails, check the corrected form and price the example with both."""
    printed = check_formula(entry, entry.printed)
    correction = entry.correction
    if printed.verdict != "wrong" or correction is None:
        return Finding(entry, printed)
    corrected = check_formula(entry, correction.formula)
    example = correction.example if corrected.verdict == "holds" else None
    effect = _effect(example, entry.printed, correction.formula) if example else None
    return Finding(entry, printed, corrected, effect)


def audit(
    names: Iterable[str] = (), progress: Callable[[int, int], None] | None = None
) -> list[Finding]:
    """Judge the entries with these ids, LaTeX labels or equation numbers, or else all of them.

    >>> (finding,) = audit(["call-equation"])
    >>> finding.verdict, finding.kind, finding.corrected.verdict
    ('wrong', 'changes prices', 'holds')
    """
    entries = find([names] if isinstance(names, str) else names) or CATALOGUE
    findings = []
    for entry in entries:
        findings.append(examine(entry))
        if progress:
            progress(len(findings), len(entries))
    return findings
