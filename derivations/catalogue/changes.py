"""A printed formula beside its correction, with what differs in a box."""

import ast
from copy import deepcopy
from typing import Any

from derivations.catalogue.notation import Formula
from derivations.catalogue.typeset import typeset

_LONGEST_KEPT = 30  # characters of an unchanged part: more, and two formulas outgrow a table's row


def _parts(node: ast.AST) -> list[ast.expr]:
    children = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    return [child for child in children if isinstance(child, ast.expr)]


def _head(node: ast.AST) -> object:
    """What a node is, apart from its parts. A sum and a difference have the same head."""
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return "sum"
        case ast.BinOp(op=sign):
            return type(sign)
        case ast.Call(func=ast.Name(id=name)):
            return name, len(node.args)
        case ast.Compare(ops=signs):
            return [type(sign) for sign in signs]
    return (type(node), len(_parts(node))) if _parts(node) else ast.dump(node)


def _same(first: ast.AST, second: ast.AST) -> bool:
    return ast.dump(first) == ast.dump(second)


def _mark(mark: str, *nodes: ast.AST) -> None:
    for node in nodes:
        vars(node)[mark] = True


def _extends(short: ast.expr, long: ast.expr) -> bool:
    """Whether `long` is `short` with further terms or factors, which it then marks."""
    if _same(short, long):
        _mark("unchanged", short, long)
        return True
    if not isinstance(long, ast.BinOp) or isinstance(long.op, ast.Pow):
        return False
    if _extends(short, long.left):
        _mark("changed", long.right)
        return True
    if isinstance(long.op, ast.Add | ast.Mult) and _same(short, long.right):
        _mark("changed", long.left)
        return _extends(short, long.right)
    return False


def _compare(old: ast.expr, new: ast.expr) -> None:
    """Mark the smallest nodes outside which the trees are the same, and the largest shared ones."""
    if _extends(old, new) or _extends(new, old):
        return
    if _head(old) != _head(new):
        _mark("changed", old, new)
        return
    for pair in zip(_parts(old), _parts(new), strict=True):
        _compare(*pair)
    if isinstance(old, ast.BinOp) and isinstance(new, ast.BinOp) and not _same(old.op, new.op):
        old.op, new.op = type(old.op)(), type(new.op)()  # Python shares one node among all signs
        _mark("changed", old.op, new.op)


class _Abridge(ast.NodeTransformer):
    """Puts dots for each long part that has not changed."""

    def visit(self, node: ast.AST) -> Any:
        is_term = hasattr(node, "unchanged") and not isinstance(node, ast.List)
        if is_term and len(ast.unparse(node)) > _LONGEST_KEPT:
            return ast.Name("cdots")
        return self.generic_visit(node)


def marked(printed: Formula, corrected: Formula, *, abridged: bool = False) -> list[str]:
    r"""The LaTeX of both.

    >>> print(*marked(Formula("y = a + b^2"), Formula("y = a - b^3")), sep="\n")
    y = a \boxed{+} b^{\boxed{2}}
    y = a \boxed{-} b^{\boxed{3}}
    """
    trees = deepcopy(printed.tree), deepcopy(corrected.tree)
    _compare(*trees)
    return [typeset(_Abridge().visit(tree) if abridged else tree) for tree in trees]
