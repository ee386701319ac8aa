"""The regular part of a solution of L V = c where v is small: a series in powers of v.

V_0 solves b1 x V' + b0 V = c, and V_(n+1) solves the same with v x² V_n'' for c. For a polynomial
c, each is a finite sum of powers of x and of log x, and is kept exactly.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import TypeAlias

import flint
from flint import acb, arb

from glvg_ref.closed_form.basis import Basis
from glvg_ref.closed_form.equation import Equation, ball
from glvg_ref.closed_form.integrals.sources import Term
from glvg_ref.numerics.precision import log_ratio, to_ball

Sum: TypeAlias = dict[tuple[int, int], Fraction]
"""Σ coefficient · x^n log(x)^j, by (n, j)."""

_MAX_ORDER = 60  # each gains log2(b1 / v) bits, about ten or more where this series is used


def partial_sums(equation: Equation, terms: list[Term]) -> Iterator[tuple[Sum, Sum]]:
    """V = V_0 + ... + V_n for n = 0, 1, ..., each with its defect (L V - c) / b0."""
    known: Sum = {(int(term.power), 0): term.value for term in terms}
    total: Sum = {}
    while True:
        term = _transported(equation, known)
        total, known = combined((total, 1), (term, 1)), _diffused(equation, term)
        yield total, combined((known, -1 / equation.b0))


def integrals(equation: Equation, term: Term, bases: dict[Fraction, Basis]) -> list[acb] | None:
    """The source integrals of two solutions that keep their sign, between the keys of `bases`.

    They are Lagrange's bracket of V, to within sup |defect| times the integrals for c = b0.
    None if no order makes the defect negligible.
    """
    start, end = bases
    small = abs(ball(term.value / equation.b0)) * arb(2) ** -flint.ctx.prec
    for total, defect in islice(partial_sums(equation, [term]), _MAX_ORDER):
        if (bound := _upper_bound(defect, start, end)) < small:
            lower, upper = (_brackets(total, bound, basis, x) for x, basis in bases.items())
            return [b - a for a, b in zip(lower, upper, strict=True)]
    return None


def _brackets(total: Sum, bound: arb, basis: Basis, x: Fraction) -> list[acb]:
    value, slope = value_at(total, x) + arb(0, bound.upper()), value_at(theta(total), x) / ball(x)
    jets = basis.y1.jet(), basis.y2.jet()
    return [(value * jet.slope - slope * jet.value) / basis.wronskian for jet in jets]


def _upper_bound(part: Sum, start: Fraction, end: Fraction) -> arb:
    size, log = to_ball(max(start, end)), to_ball(start).log().union(to_ball(end).log())
    return sum(
        (abs(to_ball(c)) * size**n * abs(log).upper() ** j for (n, j), c in part.items()), arb(0)
    )


def combined(*parts: tuple[Sum, Fraction | int]) -> Sum:
    total: Sum = defaultdict(Fraction)
    for part, weight in parts:
        for key, coefficient in part.items():
            total[key] += weight * coefficient
    return {key: coefficient for key, coefficient in total.items() if coefficient}


def theta(part: Sum) -> Sum:
    """x d/dx."""
    powers = {(n, j): n * c for (n, j), c in part.items()}
    return combined((powers, 1), ({(n, j - 1): j * c for (n, j), c in part.items()}, 1))


def _diffused(equation: Equation, part: Sum) -> Sum:
    """v x² d²/dx²."""
    slope = theta(part)
    result = combined((theta(slope), 1), (slope, -1))
    for _ in range(equation.power):
        raised = {
            (n, j + 1) if equation.logarithmic else (n + 1, j): c for (n, j), c in result.items()
        }
        result = combined((result, equation.b2), (raised, equation.a2))
    return result


def _transported(equation: Equation, known: Sum) -> Sum:
    """The V with b1 x V' + b0 V = `known`. Where x^n solves that with 0, it gains a logarithm."""
    parts: list[tuple[Sum, Fraction | int]] = []
    for (n, j), coefficient in known.items():
        rate = equation.b0 + n * equation.b1
        if not rate:
            parts.append(({(n, j + 1): coefficient}, 1 / (equation.b1 * (j + 1))))
            continue
        for power in range(j, -1, -1):
            parts.append(({(n, power): coefficient}, 1 / rate))
            coefficient *= -equation.b1 * power / rate
    return combined(*parts)


def value_at(part: Sum, x: Fraction) -> acb:
    """Powers of x are added exactly, so that a sum that is zero is seen to be."""
    by_log = combined(*(({(0, j): c}, x**n) for (n, j), c in part.items()))
    log = log_ratio(x, Fraction(1))
    return acb(sum((to_ball(c) * log**j for (_, j), c in by_log.items()), arb(0)))
