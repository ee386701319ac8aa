"""Values of sympy expressions in Arb's ball arithmetic.

mpmath's U can be wrong without warning, and a wrong value here would accuse a right formula.
The balls are rigorous but for the tail of a `Sum` and the error of an `Integral`, which are
estimated. Powers and special functions take their principal branches.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import flint
import mpmath
import sympy
from flint import acb, arb, fmpq
from mpmath import libmp
from sympy import Basic, Expr

from derivations.toolkit.special import Ramp, RisingFactorial, U

Point = Mapping[Expr, Any]

# Sixteen times the first precision covers a cancellation of some 1,000 digits at 40 digits.
_DOUBLINGS = 4
# Enough for 50 digits of a series whose terms fall by the ratio 0.9, as the slowest here do.
_MOST_TERMS = 2000
# A Gauss-Legendre node gains this much if no singularity is within about 1.5 lengths of the
# interval. If one is, the two orders disagree and the precision is doubled.
_BITS_PER_NODE = 6
# Rounding takes the last bits of a quadrature anyway, so no nodes are spent on half a word.
_BITS_FOR_ROUNDING = 32


class EvaluationError(ArithmeticError):
    """An expression has no finite value at the point, or its digits were not reached."""


def _step(value: acb) -> acb:
    return acb(1 if value.real > 0 else 0 if value.real < 0 else arb("0.5 +/- 0.5"))


_FUNCTIONS: dict[Any, Callable[..., acb]] = {
    sympy.Add: lambda *terms: sum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: lambda base, exponent: base**exponent,
    sympy.exp: acb.exp,
    sympy.log: acb.log,
    sympy.sin: acb.sin,
    sympy.cos: acb.cos,
    sympy.sinh: acb.sinh,
    sympy.cosh: acb.cosh,
    sympy.atan: acb.atan,
    sympy.csc: acb.csc,
    sympy.erf: acb.erf,
    sympy.gamma: acb.gamma,
    sympy.polygamma: lambda order, value: value.polygamma(order),
    sympy.factorial: lambda n: (n + 1).gamma(),
    sympy.binomial: lambda top, n: (top - n + 1).rising(n) * (n + 1).rgamma(),
    sympy.RisingFactorial: acb.rising,
    RisingFactorial: acb.rising,
    sympy.Abs: lambda value: acb(abs(value)),
    sympy.Heaviside: lambda value, _: _step(value),
    Ramp: lambda value: value * _step(value),
    U: lambda a, b, z: z.hypgeom_u(a, b),
}

_CONSTANTS: dict[Expr, Callable[[], acb]] = {
    sympy.pi: acb.pi,
    sympy.E: lambda: acb(1).exp(),
    sympy.I: lambda: acb(0, 1),
    sympy.EulerGamma: lambda: acb(arb.const_euler()),
}


def _hypergeometric(
    top: list[acb], bottom: list[acb], z: acb, *, integer_apart: bool = False
) -> acb:
    """pFq. Arb cannot see from two balls that a - b is an integer, and needs to be told."""
    if (len(top), len(bottom)) == (2, 1):
        return z.hypgeom_2f1(*top, *bottom, ab=integer_apart)
    return z.hypgeom(top, bottom)


def _meijer(an: list[acb], ap: list[acb], bm: list[acb], bq: list[acb], z: acb) -> acb:
    """The sum of residues (DLMF 16.17.2), which needs simple poles."""
    total = acb(0)
    for index, pole in enumerate(bm):
        rest = bm[:index] + bm[index + 1 :]
        above = [b - pole for b in rest] + [1 + pole - a for a in an]
        below = [1 + pole - b for b in bq] + [a - pole for a in ap]
        weight = math.prod([*map(acb.gamma, above), *map(acb.rgamma, below)], start=z**pole)
        top, bottom = [1 + pole - a for a in an + ap], [1 + pole - b for b in rest + bq]
        sign = (-1) ** ((len(ap) + len(bm)) % 2)
        total += weight * _hypergeometric(top, bottom, sign * z)
    return total


@cache
def _gauss_rule(count: int, bits: int) -> list[tuple[arb, arb]]:
    with flint.ctx.workprec(bits):
        return [arb.legendre_p_root(count, index, weight=True) for index in range(count)]


def _widened(value: acb, error: acb) -> acb:
    radius = arb(0, abs(error).upper())
    return value + acb(radius, 0 if value.imag.is_zero() else radius)


@cache
def _constant_parts(node: Basic, variable: Expr) -> frozenset[Expr]:
    """The largest parts of `node` that do not depend on `variable`."""
    if isinstance(node, Expr) and variable not in node.free_symbols:
        return frozenset([node])
    if isinstance(node, sympy.Sum | sympy.Integral | sympy.Subs):
        return frozenset(node.free_symbols - {variable})
    return frozenset().union(*(_constant_parts(part, variable) for part in node.args))


class Evaluator:
    """Evaluates expressions at one point, at Arb's present precision.

    The point may define a letter by an expression in the others.
    """

    def __init__(self, point: Point) -> None:
        self._point = point
        self._known: dict[Expr, acb] = {}

    @classmethod
    def _knowing(cls, values: dict[Expr, acb]) -> "Evaluator":
        evaluator = cls({})
        evaluator._known = values
        return evaluator

    def __call__(self, expression: Expr) -> acb:
        value = self._known.get(expression)
        if value is None:
            value = self._known[expression] = self._compute(expression)
        return value

    def _compute(self, node: Expr) -> acb:
        if node in self._point:
            return self(sympy.sympify(self._point[node], strict=True))
        if node.is_Rational:
            return acb(fmpq(node.p, node.q))
        if node in _CONSTANTS:
            return _CONSTANTS[node]()
        if node.func in _FUNCTIONS:
            return _FUNCTIONS[node.func](*map(self, node.args))
        if isinstance(node, sympy.hyper):
            top, bottom = ([*map(self, group)] for group in (node.ap, node.bq))
            apart = len(top) == 2 and (node.ap[0] - node.ap[1]).is_Integer
            return _hypergeometric(top, bottom, self(node.argument), integer_apart=apart)
        if isinstance(node, sympy.meijerg):
            groups = (node.an, node.aother, node.bm, node.bother)
            an, ap, bm, bq = ([*map(self, group)] for group in groups)
            return _meijer(an, ap, bm, bq, self(node.argument))
        if isinstance(node, sympy.Subs):
            values = {symbol: self(symbol) for symbol in node.free_symbols}
            values |= zip(node.variables, map(self, node.point), strict=True)
            return Evaluator._knowing(values)(node.expr)
        if isinstance(node, sympy.Sum):
            return self._series(node)
        if isinstance(node, sympy.Integral):
            return self._integral(node)
        raise EvaluationError(f"{node} has no numerical value")

    def _bound(self, function: Expr, variable: Expr) -> Callable[[acb], acb]:
        """`function` of `variable`, with the other letters as they are at the point."""
        fixed = {part: self(part) for part in _constant_parts(function, variable)}
        return lambda value: Evaluator._knowing({**fixed, variable: value})(function)

    def _series(self, node: sympy.Sum) -> acb:
        """An infinite sum whose terms fall geometrically, to three quarters of the precision."""
        ((index, first, last),) = node.limits
        if last != sympy.oo:
            return self(node.doit())
        term_at = self._bound(node.function, index)
        # The rest of the precision is left to rounding, so that the test below can be met.
        negligible = arb(2) ** (-3 * flint.ctx.prec // 4)
        total, previous = acb(0), acb(1)
        for count in range(int(first), _MOST_TERMS):
            term = term_at(acb(count))
            total += term
            if not total.is_finite() or abs(term) + abs(previous) < abs(total) * negligible:
                return _widened(total, previous)
            previous = term
        raise EvaluationError(f"a series has not converged after {_MOST_TERMS} terms")

    def _integral(self, node: sympy.Integral) -> acb:
        """Gauss-Legendre quadrature of a smooth integrand, at two orders."""
        ((variable, *ends),) = node.limits
        if len(ends) != 2:
            raise EvaluationError(f"{node} has no limits of integration")
        low, high = map(self, ends)
        centre, half = (high + low) / 2, (high - low) / 2
        integrand, bits = self._bound(node.function, variable), flint.ctx.prec

        def rule(count: int) -> acb:
            nodes = _gauss_rule(count, bits)
            return half * sum(weight * integrand(centre + half * at) for at, weight in nodes)

        count = (bits - _BITS_FOR_ROUNDING) // _BITS_PER_NODE
        fine = rule(count)
        return _widened(fine, fine - rule(3 * count // 4))


def precisions(digits: int) -> Iterator[int]:
    """The working precisions, in bits, to try in turn for `digits` digits."""
    first = 64 + 5 * digits  # 3.3 bits a digit, half as much again, and a word to spare
    return (first << doubling for doubling in range(_DOUBLINGS + 1))


def to_mpmath(ball: acb, digits: int) -> mpmath.mpf | mpmath.mpc:
    """The centre of a ball, as a real number if it is real to `digits` digits."""
    real, imaginary = (
        libmp.from_man_exp(*map(int, part.mid().man_exp())) for part in (ball.real, ball.imag)
    )
    if ball.imag.is_zero() or abs(ball.imag) * 10**digits < abs(ball.real):
        return mpmath.mp.make_mpf(real)
    return mpmath.mp.make_mpc((real, imaginary))


def evaluate(expression: Expr, point: Point, digits: int = 50) -> mpmath.mpf | mpmath.mpc:
    """The value of `expression` to `digits` digits, where `point` gives each letter exactly.

    >>> from derivations.toolkit.letters import a, z
    >>> point = {a: sympy.Rational("-473.1"), z: 156}
    >>> mpmath.nstr(evaluate(U(1, a, z), point), 15)
    '0.00158642583521112'
    """
    for bits in precisions(digits):
        with flint.ctx.workprec(bits):
            ball = Evaluator(point)(expression)
            # Four bits more keep the error below a tenth of the last digit.
            if ball.is_finite() and ball.rel_accuracy_bits() > 4 + digits * math.log2(10):
                return to_mpmath(ball, digits)
    raise EvaluationError(f"{digits} digits were not reached: the value is {ball.str(5)}")
