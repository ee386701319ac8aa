"""The antiderivatives that section 5 prints, corrected, each under its label.

Each is ∫ y c / (v x² W) dx for a member y of a pair in `glvg_ref.closed_form`, with W that pair's
Wronskian in x, and with the paper's constant of integration. For the integral between two points,
at any parameters, use `source_integrals`.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import acb

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.closed_form.equation import Equation
from glvg_ref.closed_form.integrals import linear_variance, wings
from glvg_ref.closed_form.integrals.sources import (
    AnySource,
    Int2Source,
    Int3Source,
    QuadraticSource,
    Term,
    terms_of,
)
from glvg_ref.closed_form.pairs import FORMULAS, PairName
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.numerics.balls import Value, evaluate
from glvg_ref.numerics.exact import Number, brief, checked_digits, excerpt
from glvg_ref.numerics.precision import to_ball, working_precision
from glvg_ref.special.generalised import DIRECT_RADIUS


class Antiderivatives(NamedTuple):
    """∫ y c / (v x² W) dx at one x, for y = y1 and y = y2."""

    first: Value
    second: Value


def st_i(
    equation: Equation, source: QuadraticSource, x: Number, digits: int = DEFAULT_DIGITS
) -> Antiderivatives:
    """`stI` and its twin, for the pair `homog2`, at any z ≠ 1.

    Both are right as printed, as integrals in z; the factor that `J1` and `J2` put before them is
    not. Where an exponent m is 2, 3, ..., the print has a pole, and the part in x² a logarithm.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    terms, point = _read(equation, source, QuadraticSource, x, "homog2")
    return Antiderivatives(
        *_sums(lambda term: linear_variance.at_zero(equation, term, point), terms, digits, "stI")
    )


def jz2_exp(
    equation: Equation, source: QuadraticSource, x: Number, digits: int = DEFAULT_DIGITS
) -> Value:
    """`Jz2exp`: the antiderivative for y2 of `homog3`, at any z ≠ 1.

    For the power z^k it is a multiple of G^{2,3}_{3,3}(z | 1, k - 1, k; k - m, c - m - 1 + k, 0).
    The paper's sum repeats J_{2,1} in place of J_{2,2}. Where c is an integer, this is the limit.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    terms, point = _read(equation, source, QuadraticSource, x, "homog3")
    return _sums(
        lambda term: [linear_variance.second_at_one(equation, term, point)], terms, digits, "Jz2exp"
    )[0]


def exp_j1(
    equation: Equation,
    source: QuadraticSource,
    x: Number,
    digits: int = DEFAULT_DIGITS,
    *,
    terms: int | None = None,
) -> Value:
    """`expJ1`: the antiderivative for y1 of `homog3`, as a series in 1 - z, for |1 - z| ≤ 0.9.

    The whole series is summed, unless `terms` asks for the sum of its first few terms.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    parts, point = _read(equation, source, QuadraticSource, x, "homog3")
    if terms is not None and not (type(terms) is int and 1 <= terms <= linear_variance.MAX_TERMS):
        raise InputError(
            f"terms: expected a whole number from 1 to {linear_variance.MAX_TERMS}, "
            f"got {excerpt(terms)}"
        )
    distance = abs(1 - linear_variance.argument(equation, point))
    if distance > DIRECT_RADIUS:
        error, verb = (InputError, "diverges") if distance >= 1 else (PrecisionError, "is too slow")
        raise error(f"x: expJ1 {verb} at |1 - z| = {brief(distance)}; use source_integrals")
    return _sums(
        lambda part: [linear_variance.first_at_one(equation, part, point, terms)],
        parts,
        digits,
        "expJ1",
    )[0]


def st_inf(
    equation: Equation, source: Int2Source, x: Number, digits: int = DEFAULT_DIGITS
) -> Antiderivatives:
    """`stInf`, for `Kummer1`: multiples of U_-ν(1; α1, β1, z) and U_-ν(0; β1 - α1, β1, -z).

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    return _wing(equation, *_read(equation, source, Int2Source, x, "Kummer1"), digits, "stInf")


def st_inf0(
    equation: Equation, source: Int3Source, x: Number, digits: int = DEFAULT_DIGITS
) -> Antiderivatives:
    """`stInf0`, for `Kummer1`: multiples of U_-1(0; α1, β1, z) and U_-1(1; β1 - α1, β1, -z).

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    return _wing(equation, *_read(equation, source, Int3Source, x, "Kummer1"), digits, "stInf0")


def check_pair(equation: Equation, name: PairName, x: Fraction) -> None:
    """Refuse a pair that does not exist for this equation."""
    if name not in FORMULAS[equation.shape]:
        raise InputError(f'equation: the shape {equation.shape} has no pair "{name}"')
    with working_precision(64):  # the refusals are decided in fractions
        FORMULAS[equation.shape][name](equation, to_ball(x))


def _wing(
    equation: Equation, terms: list[Term], x: Fraction, digits: int, label: str
) -> Antiderivatives:
    return Antiderivatives(
        *_sums(
            lambda term: wings.antiderivatives(equation, term, x, "Kummer1"), terms, digits, label
        )
    )


def _read(
    equation: Equation, source: AnySource, kind: type, x: Number, name: PairName
) -> tuple[list[Term], Fraction]:
    if not isinstance(source, kind):
        raise InputError(f"source: expected a {kind.__name__}, got {excerpt(source)}")
    terms, point = terms_of(equation, source), equation.checked_point(x)
    check_pair(equation, name, point)
    return terms, point


def _sums(
    formula: Callable[[Term], Sequence[acb]], terms: list[Term], digits: int, label: str
) -> list[Value]:
    def compute() -> list[acb]:
        return [sum(column) for column in zip(*map(formula, terms), strict=True)] or [acb(0)] * 2

    return evaluate(compute, checked_digits(digits), label)
