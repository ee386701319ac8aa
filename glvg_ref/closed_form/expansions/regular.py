"""The regular part of the solution where a2 and b2 are both small: a series in powers of v."""

from itertools import islice
from typing import NamedTuple

from mpmath import mpf

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.closed_form.equation import Equation
from glvg_ref.closed_form.expansions.result import check
from glvg_ref.closed_form.integrals.outer import combined, partial_sums, theta, value_at
from glvg_ref.closed_form.integrals.sources import QuadraticSource, terms_of
from glvg_ref.errors import InputError
from glvg_ref.numerics.balls import evaluate
from glvg_ref.numerics.exact import Number, checked_digits, excerpt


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

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> equation = Equation("variance-strike", b0=1, b1=0, a2=0, b2="0.125")
    >>> [float(v) for v in small_variance_source(equation, QuadraticSource(0, 0, 1), 1, order=1)]
    [1.25, 2.5, -0.0625]
    """
    check(equation, order)
    if not isinstance(source, QuadraticSource):
        raise InputError(f"source: expected a QuadraticSource, got {excerpt(source)}")
    point = equation.checked_point(x)
    total, defect = next(islice(partial_sums(equation, terms_of(equation, source)), order, None))
    sums = total, combined((theta(total), 1 / point)), defect
    return RegularPart(
        *evaluate(lambda: [value_at(item, point) for item in sums], checked_digits(digits), "V")
    )
