"""How the formulas call mpmath: directly, unless a caller has set a guard."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from numbers import Number
from typing import Any

import mpmath as mp

from glvg_ref.numerics.settings import with_default_settings

guard: ContextVar[Callable[..., Any] | None] = ContextVar("guard", default=None)
"""If set, `guard(name, function, *arguments)` makes each call of a watched function."""


def watched(function: Callable[..., Any], name: str = "") -> Callable[..., Any]:
    """`function`, called through the guard if there is one."""

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        if check := guard.get():
            return check(name or function.__name__, function, *arguments)
        return function(*arguments, **named)

    return call


def numeric(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make mpmath numbers of numbers and text, so that no arithmetic is done in floats."""

    def convert(value: Any) -> Any:
        return mp.mpmathify(value) if isinstance(value, Number | str) else value

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        return function(*map(convert, arguments), **{k: convert(v) for k, v in named.items()})

    return with_default_settings(call)  # complex values must pass under `trap_complex` too


M = watched(lambda a, b, z: mp.hyp1f1(a, b, z), "hyp1f1")
U = watched(lambda a, b, z: mp.hyperu(a, b, z), "hyperu")
F21 = watched(lambda a, b, c, z: mp.hyp2f1(*_apart(a, b, c), z), "hyp2f1")
F32 = watched(lambda a, b, c, d, e, z: mp.hyp3f2(*_apart(a, b, c, d, e), z), "hyp3f2")


def _apart(*values: Any) -> list[Any]:
    """Round complex parameters unalike: mpmath 1.3 fails where two differ by an integer."""
    return [p + p.imag * 3**k * mp.eps * 1j if p.imag else p for k, p in enumerate(values)]
