"""The ways in which a formula is held against the derivations."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from sympy import Abs, Derivative, Dummy, Expr, Rational

from derivations.catalogue.notation import Formula, Meanings
from derivations.toolkit.letters import letter


class Claim(NamedTuple):
    """`left` stands in `relation` to `right`. `names` says what the two are."""

    left: Expr
    relation: str
    right: Expr
    names: tuple[str, str] = ("the left side", "the right side")


Check = Callable[[Formula, Meanings], list[Claim]]


def as_written(formula: Formula, meanings: Meanings) -> list[Claim]:
    """Each relation of the chain, with the letters at their derived meanings."""
    links = zip(pairwise(formula.sides(meanings)), formula.relations, strict=True)
    return [Claim(left, relation, right) for (left, right), relation in links]


def up_to_a_constant(formula: Formula, meanings: Meanings) -> list[Claim]:
    """For indefinite integrals: the sides have the same derivative in z."""
    z, names = letter("z"), ("d/dz of the left side", "d/dz of the right side")
    return [
        Claim(claim.left.diff(z), claim.relation, claim.right.diff(z), names)
        for claim in as_written(formula, meanings)
    ]


def in_the_limit(formula: Formula, meanings: Meanings) -> list[Claim]:
    """For a limit of 0. The setting's `limit` goes so far that 40 decimals must have settled."""
    left, right = formula.sides(meanings)
    names = ("the distance from the limit", "the most allowed")
    return [Claim(Abs(left - right, evaluate=False), "<", Rational(1, 10**40), names)]


def solves(formula: Formula, meanings: Meanings) -> list[Claim]:
    """The right side solves the homogeneous equation `meanings["L"]`."""
    operator, y = meanings["L"], formula.sides(meanings)[-1]
    slope = y.diff(operator.variable)
    needed = -(operator.first * slope + operator.zeroth * y) / operator.second
    names = ("its second derivative", "what the equation demands")
    return [Claim(slope.diff(operator.variable), "=", needed, names)]


def is_the_solution(formula: Formula, meanings: Meanings) -> list[Claim]:
    """The right side solves the equation, and is the derived solution that the left side names."""
    return solves(formula, meanings) + as_written(formula, meanings)


def solved_for(unknown: Expr, residual: Expr) -> Expr:
    """The value of `unknown` that makes `residual`, which is linear in it, vanish."""
    place = Dummy()
    flat = residual.xreplace({unknown: place})
    return -flat.subs(place, 0) / flat.diff(place)


def same_equation(formula: Formula, meanings: Meanings) -> list[Claim]:
    """The equation is a multiple of `meanings["equation"]` = 0: both give the same V''."""
    derived = meanings["equation"]
    highest = max(derived.atoms(Derivative), key=lambda item: item.derivative_count)
    names = ("the second derivative by this equation", "by the derived one")
    return [
        Claim(solved_for(highest, left - right), "=", solved_for(highest, derived), names)
        for left, right in pairwise(formula.sides(meanings))
    ]
