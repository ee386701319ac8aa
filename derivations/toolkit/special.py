"""The functions that sympy lacks, or cannot hand to mpmath.

Each has a `_mpmathcode` method, so that `sympy.lambdify(args, expression, "mpmath")` works.
"""

from collections.abc import Callable
from typing import Any

import mpmath
import sympy
from sympy import Expr, Function, Heaviside, hyper
from sympy.core.function import ArgumentIndexError

# A series whose terms fall by the ratio 0.99 gains a bit in 69 terms. Slower ones are refused.
_TERMS_PER_BIT = 70


def _call(printer: Any, function: str, *arguments: Expr | str) -> str:
    """Code that calls `function`, which lambdify then imports."""
    return f"{printer._module_format(function)}({', '.join(map(printer._print, arguments))})"


def M(a: Expr, b: Expr, z: Expr) -> Expr:
    """Kummer's function of the first kind, not regularised."""
    return hyper([a], [b], z)


class U(Function):
    """Tricomi's function U(a, b, z), on its principal branch."""

    nargs = 3

    def fdiff(self, argindex: int = 3) -> Expr:
        if argindex != 3:
            raise ArgumentIndexError(self, argindex)
        a, b, z = self.args
        return -a * U(a + 1, b + 1, z)

    def _mpmathcode(self, printer: Any) -> str:
        return _call(printer, "mpmath.hyperu", *self.args)


class Ramp(Function):
    """The positive part of its argument."""

    nargs = 1

    def fdiff(self, argindex: int = 1) -> Expr:
        return Heaviside(self.args[0])

    def _latex(self, printer: Any) -> str:
        return rf"\left({printer.doprint(self.args[0])}\right)^{{+}}"

    def _mpmathcode(self, printer: Any) -> str:
        return f"max({printer._print(self.args[0])}, 0)"


class DiracDelta(sympy.DiracDelta):
    """Dirac's delta. As a number it is 0, and has no value where its argument vanishes."""

    def _mpmathcode(self, printer: Any) -> str:
        return _call(printer, f"{__name__}._dirac_delta", self.args[0])


def _dirac_delta(value: mpmath.mpf) -> mpmath.mpf:
    if not value:
        raise ZeroDivisionError("Dirac's delta has no value at 0")
    return mpmath.mpf(0)


class RisingFactorial(sympy.RisingFactorial):
    """Pochhammer's symbol. Sympy's own code for it compares its base with 0, so needs it real."""

    def _mpmathcode(self, printer: Any) -> str:
        return _call(printer, "mpmath.rf", *self.args)


class Series(sympy.Sum):
    """An infinite sum whose terms fall geometrically."""

    def _mpmathcode(self, printer: Any) -> str:
        ((index, first, _),) = self.limits
        term = f"lambda {printer._print(index)}: {printer._print(self.function)}"
        return _call(printer, f"{__name__}._sum_series", term, first)


def _sum_series(term_at: Callable[[mpmath.mpf], mpmath.mpf], first: int) -> mpmath.mpf:
    """`mpmath.nsum` would stop at an absolute tolerance, and sum a divergent series in silence."""
    total, previous = mpmath.mpf(0), mpmath.inf
    for index in range(first, first + _TERMS_PER_BIT * mpmath.mp.prec):
        term = term_at(mpmath.mpf(index))
        total += term
        if abs(term) + abs(previous) <= mpmath.eps * abs(total):
            return total
        previous = term
    raise mpmath.libmp.NoConvergence("the series diverges here, or converges too slowly")
