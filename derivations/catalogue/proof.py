"""The symbolic proof of a claim, under the signs that its setting assumes."""

from collections.abc import Iterable

from sympy import Abs, Dummy, Expr, S, factor

from derivations.catalogue.checks import Claim, solved_for
from derivations.catalogue.notation import Formula
from derivations.toolkit.identities import vanishes
from derivations.toolkit.letters import letter


def _assuming(signs: Iterable[str], expression: Expr) -> Expr:
    """Each sign is solved for its first letter, which gives way to one that is positive."""
    for sign in signs:
        formula = Formula(sign)
        (left, right), (relation,) = formula.sides(), formula.relations
        margin = {">": 1, "<": -1}[relation] * Dummy(positive=True)
        first = min(left.free_symbols, key=lambda symbol: sign.index(symbol.name))
        expression = expression.xreplace({first: solved_for(first, left - right - margin)})
    return expression


def _stands(gap: Expr, relation: str) -> bool:
    """Whether `gap` is proved to stand in `relation` to 0. An inequality needs signed factors."""
    if relation == "=":
        return vanishes(gap)
    if gap.has(Abs):
        return False  # a distance at one far point stands in for a limit, and cannot prove it
    excess = gap if relation.startswith(">") else -gap
    return bool(factor(excess, deep=True).is_positive)


def proved(claim: Claim, signs: Iterable[str] = ()) -> bool:
    """Whether a proof is found, for both values of a ±. False says nothing against the claim."""
    gap = _assuming(signs, claim.left - claim.right)
    cases = {gap.xreplace({letter("pm"): sign}) for sign in (S.One, -S.One)}
    return all(_stands(case, claim.relation) for case in cases)
