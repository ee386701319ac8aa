"""Mutation testing: flip each sign of a function in turn, and demand that a check then fails."""

import ast
import inspect
import textwrap

from glvg_ref import GlvgError
from glvg_ref.closed_form.expansions import frobenius, variance
from glvg_ref.closed_form.integrals import definite, lagrange, linear_variance
from glvg_ref.numerics import balls
from glvg_ref.solvers.variation import cells
from glvg_ref.special import continuation
from tests.support import LONG

OPPOSITE = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.USub: ast.UAdd}
FAILURES = (
    AssertionError,
    GlvgError,
    ArithmeticError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
)

# A wrong formula may never converge, so these limits are lowered to let it give up early.
LOW_LIMITS = [
    (balls, "MAX_EXTRA_BITS", 160),
    (cells, "_MAX_TRIES", 25),
    (continuation, "MAX_STEPS", 30),
    (frobenius, "_MAX_TERMS", 100),
    (linear_variance, "MAX_TERMS", 200),
    (variance, "_EVALUATIONS_PER_BIT", 1),
]


def name_of(value):
    """A function's id as a parameter of a test. Other parameters have none."""
    if inspect.isfunction(value):
        return f"{value.__module__.rpartition('.')[2]}.{value.__qualname__}"
    return ""


def signs_of(function, harmless=()):
    """The function's tree, and its nodes with a + or a -, but for lines with a `harmless` text."""
    source = textwrap.dedent(inspect.getsource(function))
    tree, lines = ast.parse(source), source.splitlines()
    return tree, [
        node
        for node in ast.walk(tree)
        if type(getattr(node, "op", None)) in OPPOSITE
        and not any(text in lines[node.lineno - 1] for text in harmless)
    ]


def code_with_flip(tree, node):
    """The code of the function in `tree`, with the sign of `node` flipped."""
    sign, node.op = node.op, OPPOSITE[type(node.op)]()
    constants = compile(tree, "<mutant>", "exec").co_consts
    node.op = sign
    return next(filter(inspect.iscode, constants))


def forget():
    """Drop the values that another version of a function may have left in a cache."""
    lagrange._flux.cache_clear()
    definite._kept_basis.cache_clear()


def fails(check):
    forget()
    try:
        check()
    except FAILURES:
        return True
    finally:
        forget()
    return False


def assert_every_flip_fails(function, checks, monkeypatch, harmless=()):
    """The long profile flips every sign. Otherwise two or three stand for all."""
    for module, name, value in LOW_LIMITS:
        monkeypatch.setattr(module, name, value)
    tree, signs = signs_of(function, harmless)
    assert signs
    # A check that has caught one flip is likely to catch the next, so it goes first.
    proven, others, survivors = [], list(checks), []
    for node in signs if LONG else signs[:: len(signs) // 3 + 1]:
        with monkeypatch.context() as patch:
            patch.setattr(function, "__code__", code_with_flip(tree, node))
            failed = next(filter(fails, proven + others), None)
        if failed is None:
            survivors.append(ast.unparse(node))
        elif failed in others:
            failed()  # it must pass with the sign put back
            others.remove(failed)
            proven.insert(0, failed)
    assert not survivors
