"""Formulas as typed from the paper: a relation in Python's syntax, with `=` and `^`.

A formula stays text until it is checked, so that sympy cannot reorder or simplify the print.
Only the catalogue's own text is ever read here.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr

from derivations.catalogue.typeset import typeset
from derivations.toolkit.letters import letter
from derivations.toolkit.special import DiracDelta, M, Ramp, U

Meanings = Mapping[str, Any]

_OPERATORS: dict[type, Callable[..., Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}

_RELATIONS = {ast.Eq: "=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}


def _integral(integrand: Expr, variable: Expr, *ends: Expr) -> Expr:
    if ends:
        return sympy.integrate(sympy.powsimp(integrand), (variable, *ends), conds="none")
    return sympy.Integral(integrand, variable)


_STANDARD: Meanings = {
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "csc", "pi", "oo")},
    **{name: getattr(sympy, name) for name in ("binomial", "factorial", "rf", "diff")},
    "I": sympy.I,
    "Abs": lambda inside: sympy.Abs(inside, evaluate=False),
    "Gamma": sympy.gamma,
    "psi": sympy.digamma,
    "pos": Ramp,
    "step": sympy.Heaviside,
    "delta": DiracDelta,
    "M": M,
    "U": U,
    "F": sympy.hyper,
    "Meijer": sympy.meijerg,
    "integral": _integral,
    "sum": lambda term, *limits: sympy.Sum(term, limits),
    "product": lambda term, *limits: sympy.Product(term, limits).doit(),
    "limit": sympy.limit,
}


def _read(node: ast.expr, meanings: Meanings) -> Any:
    match node:
        case ast.Constant(value=int(value)):
            return sympy.Integer(value)
        case ast.Name(id=name):
            meaning = meanings.get(name)
            return sympy.sympify(meaning) if isinstance(meaning, Expr | int) else letter(name)
        case ast.List(elts=items):
            return [_read(item, meanings) for item in items]
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_read(operand, meanings))
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)](_read(left, meanings), _read(right, meanings))
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return meanings[name](*(_read(argument, meanings) for argument in arguments))
    raise SyntaxError(f"not part of the catalogue's notation: {ast.unparse(node)}")


@dataclass(frozen=True)
class Formula:
    """A relation, or a chain of them.

    >>> formula = Formula("m = (b2 + b1)/(2*b2) > 0")
    >>> print(formula.latex)
    m = \\frac{b_{2} + b_{1}}{2 \\, b_{2}} > 0
    >>> formula.sides({"b1": 0})
    [m, 1/2, 0]
    """

    text: str

    @cached_property
    def tree(self) -> ast.Compare:
        tree = ast.parse(self.text.replace("^", "**").replace(" = ", " == "), mode="eval").body
        if not isinstance(tree, ast.Compare):
            raise SyntaxError(f"not a relation: {self.text}")
        return tree

    @property
    def relations(self) -> list[str]:
        """The signs between the sides."""
        return [_RELATIONS[type(sign)] for sign in self.tree.ops]

    def sides(self, meanings: Meanings | None = None) -> list[Expr]:
        """The sides as sympy expressions. A letter without a meaning stays a symbol."""
        names = {**_STANDARD, **(meanings or {})}
        return [_read(side, names) for side in (self.tree.left, *self.tree.comparators)]

    @property
    def latex(self) -> str:
        return typeset(self.tree)
