"""The search for a counterexample to a claim, in ball arithmetic."""

import random
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Literal, NamedTuple

import flint
import mpmath
from flint import acb, arb
from sympy import Derivative, Expr, Integral, Rational, Sum
from sympy.core.function import AppliedUndef

from derivations.catalogue.checks import Claim
from derivations.toolkit.numeric import EvaluationError, Evaluator, precisions, to_mpmath

Verdict = Literal["holds", "wrong", "undecided"]

DIGITS = 40
"""Two sides are equal if they agree to this many digits, which no coincidence reaches."""
POINTS = 12
"""One point refutes a false identity. Twelve try each of up to four cases three times."""
POINTS_OF_AN_INEQUALITY = 100
"""An inequality may fail on part of its range. These miss a part of 5% once in 170 times."""

_SHOWN_DIGITS = 12  # what a reader can check in double precision
_UNKNOWN_FUNCTIONS = "0.2:1.5"  # of order 1, and clear of 0 because some are divisors

# Values that markets give, in units of spot. The special functions' parameters take both signs.
_RANGES = {
    **dict.fromkeys(("r", "q", "mu"), "0.01:0.09 -0.05:0.09"),
    **dict.fromkeys(("t", "T", "X", "nu", "p", "t_star"), "0.2:2"),
    **dict.fromkeys(("S", "K", "D", "x"), "0.6:1.6"),
    **dict.fromkeys(("A", "B", "A_prev", "B_prev"), "0.8:1"),
    **dict.fromkeys(("a", "b", "c", "d", "e", "m", "alpha1", "beta1"), "0.2:4 -3:3"),
    "sigma": "0.1:0.6",
    "v": "0.01:0.2",
    "b0": "1:1.1",
    "b1": "0.01:0.09 -0.09:-0.01",
    "a2": "0.01:0.2",
    "b2": "0.01:0.2",
    "z": "0.1:0.8",
    "pm": "1:1 -1:-1",
}


class Counterexample(NamedTuple):
    """A point at which a claim fails, with both values."""

    point: dict[str, str]
    names: tuple[str, str]
    values: tuple[str, str]
    relation: str


class Outcome(NamedTuple):
    """The result of one check. `points` is the number at which it was found to hold."""

    verdict: Verdict
    proved: bool = False
    points: int = 0
    counterexample: Counterexample | None = None
    reason: str = ""


def show(value: mpmath.mpf | mpmath.mpc, digits: int = _SHOWN_DIGITS) -> str:
    """A real or complex number in decimal."""
    if isinstance(value, mpmath.mpf):
        return mpmath.nstr(value, digits)
    return mpmath.nstr(value, digits).strip("()").replace("j", "i")


def _unknowns(expression: Expr) -> set[Expr]:
    """The letters, and the values of arbitrary functions, that an expression depends on."""
    arbitrary = isinstance(expression, AppliedUndef | Derivative) or (
        isinstance(expression, Integral) and len(expression.limits[0]) == 1
    )
    if arbitrary or expression.is_Symbol:
        return {expression}
    if isinstance(expression, Sum | Integral):
        return set(expression.free_symbols)
    return set().union(*map(_unknowns, expression.args))


def _draw(cases: str, turn: int, generator: random.Random) -> Decimal:
    """A decimal in the range. Five figures keep it off the poles at integer parameters."""
    choices = cases.split()
    low, high = map(Decimal, choices[turn % len(choices)].split(":"))
    exponent = max(low.copy_abs(), high.copy_abs()).adjusted() - 4
    share = Fraction(generator.randrange(10**6), 10**6)  # fractions heed no decimal context
    drawn = Fraction(low) + (Fraction(high) - Fraction(low)) * share
    return Decimal(f"{round(drawn / Fraction(10) ** exponent)}e{exponent}")


@cache
def _draws(name: str, cases: str, count: int) -> list[Decimal]:
    """Seeded by the letter, so that a letter takes the same values in every check."""
    generator = random.Random(name)
    return [_draw(cases, turn, generator) for turn in range(count)]


def _points(
    unknowns: set[Expr], ranges: Mapping[str, str], count: int
) -> Iterator[dict[Expr, Decimal]]:
    known, values = {**_RANGES, **ranges}, {}
    for item in unknowns:
        name = str(item)
        cases = known[name] if item.is_Symbol else known.get(name, _UNKNOWN_FUNCTIONS)
        values[item] = _draws(name, cases, count)
    for turn in range(count):
        yield {item: drawn[turn] for item, drawn in values.items()}


def _compare(left: acb, relation: str, right: acb) -> bool | None:
    """Whether the relation holds, or None if the balls are too wide to tell."""
    gap = left - right
    if not gap.is_finite():
        return None
    if relation == "=":
        allowed = (abs(left) + abs(right)) * arb(10) ** -DIGITS
        if left.contains(0) and right.contains(0):
            # 0 = 0 has no relative error. The square also covers terms as small as 10^-DIGITS.
            allowed = arb(10) ** (-2 * DIGITS)
        return True if abs(gap) < allowed else False if abs(gap) > allowed else None
    if not gap.imag.contains(0):
        return False
    excess = gap.real if relation.startswith(">") else -gap.real
    if excess.is_zero():
        return relation.endswith("=")
    return True if excess > 0 else False if excess < 0 else None


def _counterexample(claim: Claim, point: Mapping[Expr, Decimal]) -> Counterexample | None:
    exact = {item: Rational(*value.as_integer_ratio()) for item, value in point.items()}
    for bits in precisions(DIGITS):
        with flint.ctx.workprec(bits):
            left, right = map(Evaluator(exact), (claim.left, claim.right))
            true = _compare(left, claim.relation, right)
            if true:
                return None
            if true is False and all(_can_be_shown(side) for side in (left, right)):
                first, second = (_shown(side) for side in (left, right))
                used = _unknowns(claim.left) | _unknowns(claim.right)
                where = _spelled({item: point[item] for item in used})
                return Counterexample(where, claim.names, (first, second), claim.relation)
    raise EvaluationError("a side has no finite value, or the sides cannot be told apart")


def _can_be_shown(ball: acb) -> bool:
    """Whether the shown digits are right, at 4 bits a digit, or the value is as good as 0."""
    return ball.rel_accuracy_bits() > 4 * _SHOWN_DIGITS or abs(ball) < arb(10) ** -DIGITS


def _shown(ball: acb) -> str:
    return "0" if ball.contains(0) else show(to_mpmath(ball, 2 * _SHOWN_DIGITS))


def _name(item: Expr) -> str:
    if isinstance(item, Derivative):
        return f"{item.expr.func}_{''.join(map(str, item.variables))}"
    return str(item.func if isinstance(item, AppliedUndef) and item.free_symbols else item)


def _spelled(point: Mapping[Expr, Decimal]) -> dict[str, str]:
    return dict(sorted((_name(item), format(value, "f")) for item, value in point.items()))


def judge(claims: list[Claim], ranges: Mapping[str, str]) -> Outcome:
    """Look for a counterexample at seeded points.

    A point at which a claim cannot be evaluated is never counted as a pass.
    """
    only_equalities = all(claim.relation == "=" for claim in claims)
    count = POINTS if only_equalities else POINTS_OF_AN_INEQUALITY
    unknowns = set().union(*(_unknowns(claim.left) | _unknowns(claim.right) for claim in claims))
    for point in _points(unknowns, ranges, count):
        for claim in claims:
            try:
                found = _counterexample(claim, point)
            except EvaluationError as error:
                where = ", ".join(f"{name} = {value}" for name, value in _spelled(point).items())
                return Outcome("undecided", reason=f"At {where}, {error}.")
            if found:
                return Outcome("wrong", counterexample=found)
    return Outcome("holds", points=count)
