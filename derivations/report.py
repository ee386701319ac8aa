"""Findings in words, for the terminal and for the errata."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal

from derivations.catalogue.judge import Counterexample, Outcome
from derivations.catalogue.problems import MARKET
from derivations.findings import Effect, Finding


def how(outcome: Outcome) -> str:
    """On what a verdict rests."""
    if outcome.verdict == "holds":
        return "proved symbolically" if outcome.proved else f"tested at {outcome.points} points"
    return outcome.reason or "counterexample"


def tally(findings: Sequence[Finding]) -> str:
    """The counts of verdicts, as a sentence."""
    verdicts = Counter(finding.verdict for finding in findings)
    kinds = Counter(finding.kind for finding in findings)
    proved = sum(finding.printed.proved for finding in findings)
    return (
        f"Formulas checked: {len(findings)}. Holds: {verdicts['holds']} "
        f"(proved symbolically: {proved}). Wrong: {verdicts['wrong']} "
        f"(changes prices: {kinds['changes prices']}, convention: {kinds['convention']}, "
        f"misprint: {kinds['misprint']}). Undecided: {verdicts['undecided']}."
    )


def place_of(finding: Finding) -> str:
    return f"{finding.entry.place}: {finding.entry.locator}"


def counterexample_of(found: Counterexample) -> str:
    point = ", ".join(f"{name} = {value}" for name, value in found.point.items())
    (first, second), (left, right) = found.names, found.values
    return f"at {point}, {first} is {left} and {second} is {right}."


def size_of(effect: Effect) -> str:
    """The relative error of the example's price: a percentage, or a multiple if it is large."""
    error = Decimal(effect.relative_error)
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
    yield "verdict", f"{finding.verdict}: {finding.kind or how(outcome)}"
    if outcome.counterexample:
        yield "counterexample", counterexample_of(outcome.counterexample)
    if finding.corrected and entry.correction:
        formula = entry.correction.formula
        yield "corrected", formula.latex if latex else formula.text
        yield "its verdict", f"{finding.corrected.verdict}: {how(finding.corrected)}"
        yield "why", entry.correction.explanation
    if finding.effect:
        yield "example", effect_of(finding.effect)
        yield "its market", f"{MARKET}."
    if entry.remark:
        yield "remark", entry.remark
