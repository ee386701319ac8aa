"""Findings in words, for the terminal and for the errata."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import get_args

from derivations.catalogue.entry import PLAIN_KINDS, Entry, Kind
from derivations.catalogue.judge import Counterexample, Outcome
from derivations.catalogue.problems import MARKET
from derivations.findings import Effect, Finding


def how(entry: Entry, outcome: Outcome) -> str:
    """On what a verdict rests."""
    if outcome.verdict != "holds":
        return outcome.reason or "counterexample"
    scope = " of a special case" if entry.setting.special_case else ""
    return "proved symbolically" if outcome.proved else f"tested at {outcome.points} points{scope}"


def distinct_errors(findings: Sequence[Finding]) -> list[list[Finding]]:
    """The wrong formulas, grouped by their underlying error."""
    groups: dict[str, list[Finding]] = {}
    for finding in findings:
        if finding.root:
            groups.setdefault(finding.root, []).append(finding)
    return list(groups.values())


def errors_by_kind(findings: Sequence[Finding]) -> dict[Kind, int]:
    """The number of distinct errors of each kind."""
    kinds = Counter(first.kind for first, *_ in distinct_errors(findings))
    return {kind: kinds[kind] for kind in get_args(Kind)}


def tally(findings: Sequence[Finding]) -> list[str]:
    """The counts of verdicts and of distinct errors, a line each."""
    verdicts = Counter(finding.verdict for finding in findings)
    proved = sum(finding.printed.proved for finding in findings)
    kinds = errors_by_kind(findings)

    def total(chosen: Sequence[Kind]) -> str:
        each = ", ".join(f"{kind}: {kinds[kind]}" for kind in chosen)
        return f"{sum(kinds[kind] for kind in chosen)} ({each})"

    return [
        f"Formulas checked: {len(findings)}. Holds: {verdicts['holds']} "
        f"(proved symbolically: {proved}, only tested: {verdicts['holds'] - proved}). "
        f"Wrong, with repeats: {verdicts['wrong']}. Undecided: {verdicts['undecided']}.",
        f"Distinct plain errors: {total(PLAIN_KINDS)}.",
        f"Counted apart: {total([kind for kind in kinds if kind not in PLAIN_KINDS])}.",
    ]


def place_of(finding: Finding) -> str:
    return f"{finding.entry.place}: {finding.entry.locator}"


def counterexample_of(found: Counterexample) -> str:
    point = ", ".join(f"{name} = {value}" for name, value in found.point.items())
    (first, second), (left, right) = found.names, found.values
    where = f"at {point}" if point else "for all values"
    return f"{where}, {first} is {left} and {second} is {right}."


def size_of(effect: Effect) -> str:
    """The relative error of the example's price: a percentage, or a multiple if it is large."""
    error = Decimal(effect.relative_error)
    # From 1000% on, a multiple is the easier to read.
    return (
        f"{(error * 100).normalize():f}%" if error < 10 else f"{float(error):.2g} times the price"
    )


def effect_of(effect: Effect) -> str:
    return (
        f"{effect.description}. It is {effect.printed} as printed and should be "
        f"{effect.corrected}, an error of {size_of(effect)}."
    )


def details(finding: Finding, *, latex: bool = False) -> Iterator[tuple[str, str]]:
    """All that is known of one finding, as headings and text."""
    entry, outcome = finding.entry, finding.printed
    yield "place", place_of(finding)
    if entry.place.label:
        yield "label", entry.place.label
    yield "assumptions", entry.setting.assumptions
    yield "printed", entry.printed.latex if latex else entry.printed.text
    yield "verdict", f"{finding.verdict}: {finding.kind or how(entry, outcome)}"
    if finding.root not in (None, entry.id):
        yield "repeats", entry.root
    if outcome.counterexample:
        yield "counterexample", counterexample_of(outcome.counterexample)
    if finding.corrected and entry.correction:
        formula = entry.correction.formula
        yield "corrected", formula.latex if latex else formula.text
        yield "its verdict", f"{finding.corrected.verdict}: {how(entry, finding.corrected)}"
        yield "why", entry.correction.explanation
    if finding.effect:
        yield "example", effect_of(finding.effect)
        yield "its market", f"{MARKET}."
    if entry.remark:
        yield "remark", entry.remark
