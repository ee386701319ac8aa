"""The regular part of the solution where a2 and b2 are both small: a series in powers of v."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from flint import acb, arb
from mpmath import mpf

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.closed_form.balls import evaluate
from glvg_ref.closed_form.equation import Equation
from glvg_ref.closed_form.expansions.result import check
from glvg_ref.closed_form.integrals.sources import QuadraticSource, terms_of
from glvg_ref.errors import InputError
from glvg_ref.exact import Number, checked_digits, excerpt
from glvg_ref.precision import log_ratio, to_ball

_Sum: TypeAlias = dict[tuple[int, int], Fraction]
"""Σ coefficient · x^n log(x)^j, by (n, j)."""


class RegularPart(NamedTuple):
    """A truncated particular solution V, its derivative in x, and (L V - c) / b0.

    On any interval, V is within the largest |`defect`| of the true solution that has the same
    values at the two ends. That follows from the maximum principle.
    """

    value: mpf
    slope: mpf
    defect: mpf


def small_variance_source(
    equation: Equation, source: QuadraticSource, x: Number, order: int, digits: int = DEFAULT_DIGITS
) -> RegularPart:
    """V_0 + ... + V_`order`, where b1 x V_0' + b0 V_0 = c, and V_(n+1) has v x² V_n'' for c.

    >>> equation = Equation("variance-strike", b0=1, b1=0, a2=0, b2="0.125")
    >>> [float(v) for v in small_variance_source(equation, QuadraticSource(0, 0, 1), 1, order=1)]
    [1.25, 2.5, -0.0625]
    """
    check(equation, order)
    if not isinstance(source, QuadraticSource):
        raise InputError(f"source: expected a QuadraticSource, got {excerpt(source)}")
    point = equation.checked_point(x)
    known: _Sum = {(int(term.power), 0): term.value for term in terms_of(equation, source)}
    total: _Sum = {}
    for _ in range(order + 1):
        term = _transported(equation, known)
        total, known = _combined((total, 1), (term, 1)), _diffused(equation, term)
    sums = total, _combined((_theta(total), 1 / point)), _combined((known, -1 / equation.b0))
    return RegularPart(
        *evaluate(lambda: [_at(item, point) for item in sums], checked_digits(digits), "V")
    )


def _combined(*parts: tuple[_Sum, Fraction | int]) -> _Sum:
    total: _Sum = defaultdict(Fraction)
    for part, weight in parts:
        for key, coefficient in part.items():
            total[key] += weight * coefficient
    return {key: coefficient for key, coefficient in total.items() if coefficient}


def _theta(part: _Sum) -> _Sum:
    """x d/dx."""
    powers = {(n, j): n * c for (n, j), c in part.items()}
    return _combined((powers, 1), ({(n, j - 1): j * c for (n, j), c in part.items()}, 1))


def _diffused(equation: Equation, part: _Sum) -> _Sum:
    """v x² d²/dx²."""
    slope = _theta(part)
    result = _combined((_theta(slope), 1), (slope, -1))
    for _ in range(2 if equation.shape == "vol-strike" else 1):
        raised = {
            (n, j + 1) if equation.logarithmic else (n + 1, j): c for (n, j), c in result.items()
        }
        result = _combined((result, equation.b2), (raised, equation.a2))
    return result


def _transported(equation: Equation, known: _Sum) -> _Sum:
    """The V with b1 x V' + b0 V = `known`. Where x^n solves that with 0, it gains a logarithm."""
    parts: list[tuple[_Sum, Fraction | int]] = []
    for (n, j), coefficient in known.items():
        rate = equation.b0 + n * equation.b1
        if not rate:
            parts.append(({(n, j + 1): coefficient}, 1 / (equation.b1 * (j + 1))))
            continue
        for power in range(j, -1, -1):
            parts.append(({(n, power): coefficient}, 1 / rate))
            coefficient *= -equation.b1 * power / rate
    return _combined(*parts)


def _at(part: _Sum, x: Fraction) -> acb:
    """Powers of x are added exactly, so that a sum that is zero is seen to be."""
    by_log = _combined(*(({(0, j): c}, x**n) for (n, j), c in part.items()))
    log = log_ratio(x, Fraction(1))
    return acb(sum((to_ball(c) * log**j for (_, j), c in by_log.items()), arb(0)))
