"""What the catalogue holds for one formula. It holds no verdict: the audit computes that."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from sympy import Expr

from derivations.catalogue.checks import Check, Claim, as_written
from derivations.catalogue.notation import Formula, Meanings
from derivations.catalogue.places import Place
from derivations.toolkit.numeric import Point
from derivations.toolkit.steps import Derivation

Kind = Literal["changes prices", "false claim", "misprint", "branch", "convention", "reading"]
PLAIN_KINDS: tuple[Kind, ...] = ("changes prices", "false claim", "misprint")
"""These are wrong however they are read. The others are counted apart."""


@dataclass(frozen=True, eq=False)
class Setting:
    """The assumptions under which formulas are judged.

    `define` gives the paper's letters their derived meanings. The letters that stay free are
    drawn from `ranges`, whose values read "low:high"; "low:high low:high" offers two cases, and
    all letters take their first, then their second case together. In a `special_case` the
    assumptions are narrower than the paper's, so that a pass is no proof. `signs` restates, as
    formulas, those assumptions that a proof needs. Each is linear in its first letter.
    """

    assumptions: str
    derivation: Callable[[], Derivation]
    define: Callable[[], Meanings]
    ranges: Mapping[str, str] = field(default_factory=dict)
    special_case: bool = False
    signs: tuple[str, ...] = ()

    @cached_property
    def meanings(self) -> Meanings:
        return self.define()

    def given(
        self, assumptions: str = "", define: Callable[[], Meanings] = dict, **ranges: str
    ) -> "Setting":
        """The same setting with more assumptions, meanings or ranges."""
        return replace(
            self,
            assumptions=f"{self.assumptions} {assumptions}".strip(),
            define=lambda: {**self.meanings, **define()},
            ranges={**self.ranges, **ranges},
        )

    def with_signs(self, *signs: str) -> "Setting":
        """The same setting, with these of its assumptions open to a proof."""
        return replace(self, signs=(*self.signs, *signs))

    def tried_on(
        self, case: str, define: Callable[[], Meanings] = dict, **ranges: str
    ) -> "Setting":
        """The same setting, narrowed to a special case."""
        return replace(self.given(f"Tried on {case}.", define, **ranges), special_case=True)


class Example(NamedTuple):
    """A price that depends on a formula: `price(formula)` is evaluated at `point()`.

    `baseline` is the right price, for a corrected form that does not determine one.
    """

    description: str
    price: Callable[[Formula], Expr]
    point: Callable[[], Point]
    baseline: Callable[[], Expr] | None = None


class Correction(NamedTuple):
    """What to read instead, should the print fail its check."""

    kind: Kind
    formula: Formula
    explanation: str
    example: Example | None


def misprint(corrected: str, explanation: str) -> Correction:
    """A slip in a step on the way. What the paper derives from it is right, so no price changes."""
    return Correction("misprint", Formula(corrected), explanation, None)


def convention(corrected: str, explanation: str, example: Example | None = None) -> Correction:
    """Right under another definition than the one that the paper gives."""
    return Correction("convention", Formula(corrected), explanation, example)


def branch(corrected: str, explanation: str, example: Example | None = None) -> Correction:
    """Right on other branches than the principal ones, which a program would take."""
    return Correction("branch", Formula(corrected), explanation, example)


def reading(corrected: str, explanation: str) -> Correction:
    """Wrong as the audit reads it. `explanation` names another reading, under which it stands."""
    return Correction("reading", Formula(corrected), explanation, None)


def false_claim(corrected: str, explanation: str, example: Example | None = None) -> Correction:
    """A statement, or a step of an argument, that is not true. `corrected` is what is true."""
    return Correction("false claim", Formula(corrected), explanation, example)


def changes_prices(corrected: str, explanation: str, example: Example) -> Correction:
    """An error in a formula that a program evaluates, even if the paper has it right elsewhere."""
    return Correction("changes prices", Formula(corrected), explanation, example)


@dataclass(frozen=True, eq=False)
class Entry:
    """One printed formula. `locator` says in a few words which part of the place it is.

    `obstacle` says why a formula that the paper leaves incomplete cannot be checked. `root`
    is the id of an earlier entry whose error this one repeats.
    """

    id: str
    place: Place
    locator: str
    setting: Setting
    text: str
    correction: Correction | None = None
    check: Check = as_written
    remark: str = ""
    obstacle: str = ""
    root: str = ""

    @cached_property
    def printed(self) -> Formula:
        return Formula(self.text)

    @property
    def right_form(self) -> Formula:
        """The corrected formula if there is one, and otherwise the print."""
        return self.correction.formula if self.correction else self.printed

    def claims(self, formula: Formula) -> list[Claim]:
        """What must be true if `formula`, printed or corrected, is right."""
        return self.check(formula, self.setting.meanings)


def meanings_of(derivation: Derivation, **names: str) -> dict[str, Any]:
    """The paper's letters, each with the value of the named step."""
    return {name: derivation[step] for name, step in names.items()}
