"""LaTeX for a typed formula, in the order of the print, which sympy's printer would not keep."""

import ast
from string import Template

from derivations.toolkit.letters import letter_latex

_RELATIONS = {ast.Eq: "=", ast.Lt: "<", ast.LtE: r"\le", ast.Gt: ">", ast.GtE: r"\ge"}

# In a template, $a is the first argument, and $A the same in brackets if it is a sum.
_TEMPLATES = {
    "exp": "e^{$a}",
    "sqrt": r"\sqrt{$a}",
    "Abs": r"\left\vert $a\right\vert",
    "pos": r"\left($a\right)^{+}",
    "step": r"\mathbf{1}_{$a}",
    "binomial": r"\binom{$a}{$b}",
    "factorial": "$A!",
    "rf": r"\left($a\right)_{$b}",
    "sum": r"\sum_{$b=$c}^{$d} $A",
    "product": r"\prod_{$b=$c}^{$d} $A",
    "limit": r"\lim_{$b \to $c} $A",
    "p_": "p_{$a}",
    "w_": "w_{$a}",
    "nu_": r"\nu_{$a}",
    "phi_": r"\phi_{$a}",
    "EQ": r"\mathbb{E}\left[$a\right]",
    "gen": r"\mathcal{A} \, $A",
    "Uint": r"U_{$a}\left($b; $c, $d, $e\right)",
    "Tail": r"T_{$a}\left($b, $c, $d\right)",
    "Mint": r"M_{$a}\left($b; $c, $d, $e\right)",
}
_OPERATOR_NAMES = {"log": r"\log", "sin": r"\sin", "csc": r"\csc"}
_RUNS_ON = ("sum", "product", "limit", "integral", "gen")


def _is_call(node: ast.expr, *names: str) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in names


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _is_negative(node: ast.expr) -> bool:
    """Whether the typeset `node` begins with a minus sign."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return _is_negative(node.left)
    return isinstance(node, ast.UnaryOp)


def _boxed(node: ast.AST, text: str) -> str:
    """`text`, in a box if `changes` has marked the node."""
    return rf"\boxed{{{text}}}" if hasattr(node, "changed") else text


def _factor(node: ast.expr) -> str:
    """`node` as one factor of a product."""
    is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    return _bracketed(typeset(node)) if is_sum or _is_negative(node) else typeset(node)


def _series(top: ast.expr, bottom: ast.expr, argument: ast.expr) -> str:
    orders = [len(group.elts) for group in (top, bottom) if isinstance(group, ast.List)]
    inside = "; ".join(map(typeset, (top, bottom, argument)))
    return f"{{}}_{orders[0]}F_{orders[1]}{_bracketed(inside)}"


def _meijer(*arguments: ast.expr) -> str:
    an, ap, bm, bq = (group.elts for group in arguments[:4] if isinstance(group, ast.List))
    rows = r" \atop ".join(r",\; ".join(map(typeset, row)) for row in (an + ap, bm + bq))
    orders = f"^{{{len(bm)},{len(an)}}}_{{{len(an + ap)},{len(bm + bq)}}}"
    return rf"G{orders}\left(\left. {{{rows}}} \right\vert {typeset(arguments[4])}\right)"


def _derivative(function: ast.expr, variable: ast.expr, order: ast.expr | None = None) -> str:
    power = f"^{{{typeset(order)}}}" if order else ""
    below = rf"\partial {typeset(variable)}{power}"
    if isinstance(function, ast.Name):
        return rf"\frac{{\partial{power} {typeset(function)}}}{{{below}}}"
    inside = typeset(function)
    is_product = isinstance(function, ast.BinOp)
    return rf"\frac{{\partial{power}}}{{{below}}} {_bracketed(inside) if is_product else inside}"


def _integral(integrand: ast.expr, variable: ast.expr, *ends: ast.expr) -> str:
    limits = f"_{{{typeset(ends[0])}}}^{{{typeset(ends[1])}}}" if ends else ""
    return rf"\int{limits} {_factor(integrand)} \, d {typeset(variable)}"


def _call(name: str, arguments: list[ast.expr]) -> str:
    match name:
        case "F":
            return _series(*arguments)
        case "Meijer":
            return _meijer(*arguments)
        case "diff":
            return _derivative(*arguments)
        case "integral":
            return _integral(*arguments)
    if name in _TEMPLATES:
        plain = dict(zip("abcde", map(typeset, arguments), strict=False))
        return Template(_TEMPLATES[name]).substitute(plain, A=_factor(arguments[0]))
    head = _OPERATOR_NAMES.get(name) or letter_latex(name)
    return head + _bracketed(", ".join(map(typeset, arguments)))


def _power(base: ast.expr, exponent: ast.expr) -> str:
    text = typeset(base)
    plain = isinstance(base, ast.Name | ast.Constant) or _is_call(base, "Gamma", "sigma")
    return f"{text if plain and '^' not in text else _bracketed(text)}^{{{typeset(exponent)}}}"


def _binary(left: ast.expr, sign: ast.operator, right: ast.expr) -> str:
    match sign, right:
        case ast.Add(), ast.BinOp(left=ast.Name(id="pm"), op=ast.Mult()):
            return rf"{typeset(left)} \pm {_factor(right.right)}"
        case ast.Add(), _:
            return f"{typeset(left)} {_boxed(sign, '+')} {typeset(right)}"
        case ast.Sub(), _:
            return f"{typeset(left)} {_boxed(sign, '-')} {_factor(right)}"
        case ast.Mult(), _:
            first = typeset(left) if _is_negative(left) else _factor(left)
            return (
                rf"{_bracketed(first) if _is_call(left, *_RUNS_ON) else first} \, {_factor(right)}"
            )
        case ast.Div(), _:
            return rf"\frac{{{typeset(left)}}}{{{typeset(right)}}}"
    return _power(left, right)


def typeset(node: ast.expr) -> str:
    """LaTeX that needs no package beyond amsmath and amssymb."""
    return _boxed(node, _plain(node))


def _plain(node: ast.expr) -> str:
    match node:
        case ast.Compare(left=first, ops=signs, comparators=rest):
            pairs = zip(signs, rest, strict=True)
            tail = (f"{_RELATIONS[type(sign)]} {typeset(side)}" for sign, side in pairs)
            return " ".join([typeset(first), *tail])
        case ast.Name(id=name):
            return letter_latex(name)
        case ast.List(elts=items):
            return ", ".join(map(typeset, items))
        case ast.UnaryOp(operand=operand):
            return f"-{_factor(operand)}"
        case ast.BinOp(left=left, op=sign, right=right):
            return _binary(left, sign, right)
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return _call(name, arguments)
    return ast.unparse(node)
