"""The functions that the paper uses and sympy lacks."""

from typing import Any

from sympy import Expr, Function, Heaviside, hyper
from sympy.core.function import ArgumentIndexError


def M(a: Expr, b: Expr, z: Expr) -> Expr:
    """Kummer's function of the first kind, not regularised."""
    return hyper([a], [b], z)


class U(Function):
    """Kummer's function of the second kind, U(a, b, z), on its principal branch."""

    nargs = 3

    def fdiff(self, argindex: int = 3) -> Expr:
        if argindex != 3:
            raise ArgumentIndexError(self, argindex)
        a, b, z = self.args
        return -a * U(a + 1, b + 1, z)


class Ramp(Function):
    """The positive part of its argument."""

    nargs = 1

    def fdiff(self, argindex: int = 1) -> Expr:
        return Heaviside(self.args[0])

    def _latex(self, printer: Any) -> str:
        return rf"\left({printer.doprint(self.args[0])}\right)^{{+}}"
