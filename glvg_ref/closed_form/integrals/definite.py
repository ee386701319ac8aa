"""The source integrals between two points, for every shape, pair and size of parameter."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias, get_args

from flint import acb, arb, ctx

from glvg_ref.choices import DEFAULT_DIGITS, one_of
from glvg_ref.closed_form import log_variance
from glvg_ref.closed_form.basis import Basis
from glvg_ref.closed_form.equation import Equation, variance_at
from glvg_ref.closed_form.integrals import lagrange, linear_variance, outer, wings
from glvg_ref.closed_form.integrals.kummer import CHEAP_BITS
from glvg_ref.closed_form.integrals.printed import check_pair
from glvg_ref.closed_form.integrals.sources import AnySource, Int2Source, Int3Source, Term, terms_of
from glvg_ref.closed_form.linear_variance import exponents
from glvg_ref.closed_form.pairs import FORMULAS, PairName
from glvg_ref.errors import InputError
from glvg_ref.numerics.balls import Value, evaluate
from glvg_ref.numerics.exact import Number, checked_digits, excerpt
from glvg_ref.numerics.precision import log_ratio, to_ball, working_precision
from glvg_ref.special.generalised import DIRECT_RADIUS

Algorithm: TypeAlias = Literal["auto", "formula", "series"]
_Antiderivatives: TypeAlias = Callable[[Fraction], list[acb]]

_MAX_E_FOLDS = 1_000  # a series in x takes a new centre for about every 25


class SourceIntegrals(NamedTuple):
    """∫ y c / (v x² W) dx for y = y1 and y = y2. `algorithm` is "series" if any term took it."""

    first: Value
    second: Value
    algorithm: Literal["formula", "series"]


def source_integrals(
    equation: Equation,
    source: AnySource,
    low: Number,
    high: Number,
    name: PairName = "recessive",
    digits: int = DEFAULT_DIGITS,
    *,
    algorithm: Algorithm = "auto",
) -> SourceIntegrals:
    """∫ y c / (v x² W) dx from `low` to `high`, for both members of the pair `name`.

    With F1 and F2 the two integrals up to x, y1 F2 - y2 F1 solves L V = c. That is the sign of
    `I12v`; `solInhom`, `stInf` and `stInf0` print the opposite one.

    "formula" takes the closed forms, and "series" the convergent series of `lagrange`. "auto" takes
    a closed form for each term that has one and can evaluate it quickly.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> from mpmath import nstr
    >>> from glvg_ref.closed_form.integrals import QuadraticSource
    >>> equation = Equation("variance-strike", b0=1, b1=0, a2=0, b2="0.5")  # x² and 1 / x
    >>> nstr(source_integrals(equation, QuadraticSource(1), 1, 2).first, 20)
    '-0.66666666666666666667'
    """
    terms = terms_of(equation, source)
    name = one_of(name, tuple(FORMULAS[equation.shape]), f"name of a {equation.shape} pair")
    algorithm = one_of(algorithm, get_args(Algorithm), "algorithm")
    start, end = equation.checked_point(low, "low"), equation.checked_point(high, "high")
    check_pair(equation, name, start)
    plans = [(term, _plan(equation, term, name, (start, end), algorithm)) for term in terms]

    def compute() -> list[acb]:
        totals = [acb(0), acb(0)]
        for term, formula in plans if start != end else []:
            if formula:
                parts = [b - a for a, b in zip(formula(start), formula(end), strict=True)]
            else:
                parts = _by_series(equation, term, name, start, end)
            totals = [total + part for total, part in zip(totals, parts, strict=True)]
        return totals

    first, second = evaluate(compute, checked_digits(digits), f'the integrals of the pair "{name}"')
    return SourceIntegrals(first, second, "formula" if all(f for _, f in plans) else "series")


def wing_integral(
    equation: Equation,
    source: Int2Source | Int3Source,
    x: Number,
    digits: int = DEFAULT_DIGITS,
    *,
    algorithm: Algorithm = "auto",
) -> Value:
    """∫ y c / (v x² W) dx over a wing: from x to infinity for `int2`, from 0 to x for `int3`.

    y is the solution that decays there, and W the Wronskian of the pair "recessive". This fixes
    the constant of integration that makes the particular solution vanish at the end of the wing.
    The paper takes it that those of `stInf` and `stInf0` do so, but they do not.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    if not isinstance(source, Int2Source | Int3Source):
        raise InputError(f"source: expected an Int2Source or Int3Source, got {excerpt(source)}")
    terms, left = terms_of(equation, source), isinstance(source, Int3Source)
    if equation.a2 > 0 if left else equation.a2 < 0:
        raise InputError("a2: with this sign the variance turns negative in the source's wing")
    point, algorithm = (
        equation.checked_point(x),
        one_of(algorithm, get_args(Algorithm), "algorithm"),
    )
    return evaluate(
        lambda: [sum((_wing(equation, term, point, left, algorithm) for term in terms), acb(0))],
        checked_digits(digits),
        "the integral over the wing",
    )[0]


def _by_series(
    equation: Equation, term: Term, name: PairName, start: Fraction, end: Fraction
) -> list[acb]:
    if name == "recessive" and _drift_dominates(equation, term, start, end):
        bases = {x: _basis(equation, name, x) for x in (start, end)}
        if found := outer.integrals(equation, term, bases):
            return found

    def shares(here: Fraction, there: Fraction) -> list[acb]:
        y1, y2, wronskian = _basis(equation, name, here)
        values = y1.value(), y2.value()
        weight = lagrange.flux(equation, term, here, there) / wronskian
        return [weight * value for value in values]

    return [a - b for a, b in zip(shares(start, end), shares(end, start), strict=True)]


def _drift_dominates(equation: Equation, term: Term, start: Fraction, end: Fraction) -> bool:
    """Whether a power of x meets a solution that decays too fast for a series in x to follow."""
    v = arb.max(*(variance_at(equation, to_ball(x).log()) for x in (start, end)))
    e_folds = abs(to_ball(equation.b1) * log_ratio(end, start) / v)
    return not term.nu and term.knot == 1 and term.power in (0, 1, 2) and e_folds > _MAX_E_FOLDS


def _wing(equation: Equation, term: Term, x: Fraction, left: bool, algorithm: Algorithm) -> acb:
    if algorithm != "series" and not equation.a2:
        return _flat_wing(equation, term, x, left)
    if algorithm == "formula" or (
        algorithm == "auto" and wings.cost(equation, term, x) < CHEAP_BITS
    ):
        return wings.tail(equation, term, x, left)
    y1, y2, wronskian = log_variance.recessive(equation, to_ball(x))
    return (
        lagrange.wing_flux(equation, term, x, left)
        * (-y1.value() if left else y2.value())
        / wronskian
    )


def _flat_wing(equation: Equation, term: Term, x: Fraction, left: bool) -> acb:
    """At a2 = 0 the integrand is a power of x. This form also holds where c solves L c = 0."""
    y1, y2, wronskian = log_variance.recessive(equation, to_ball(x))
    decaying, growing = (y1.jet(), y2.jet()) if left else (y2.jet(), y1.jet())
    rate = abs(to_ball(x) * growing.slope / growing.value - to_ball(term.power))
    return decaying.value * term.at(equation, x) / (to_ball(equation.b2 * x) * wronskian * rate)


def _basis(equation: Equation, name: PairName, x: Fraction) -> Basis:
    return _kept_basis(equation, name, x, ctx.prec)


@lru_cache(16)  # each term of a source needs the same special functions at both ends
def _kept_basis(equation: Equation, name: PairName, x: Fraction, bits: int) -> Basis:
    return FORMULAS[equation.shape][name](equation, to_ball(x))


def _plan(
    equation: Equation, term: Term, name: PairName, ends: tuple[Fraction, ...], algorithm: Algorithm
) -> _Antiderivatives | None:
    """The closed form to use for this term, or None for the series."""
    if algorithm == "series":
        return None
    if lagrange.eigenvalue(equation, term):
        return lambda x: lagrange.elementary(equation, term, _basis(equation, name, x), x)
    with working_precision(64):  # only sizes are compared
        formula, cheap = _hypergeometric(equation, term, name, ends)
    if algorithm == "formula" and not formula:
        raise InputError(
            f'algorithm: this source has no closed form here for the pair "{name}"; use "series"'
        )
    return formula if cheap or algorithm == "formula" else None


def _hypergeometric(
    equation: Equation, term: Term, name: PairName, ends: tuple[Fraction, ...]
) -> tuple[_Antiderivatives | None, bool]:
    """Section 5's closed form, if there is one, and whether it is quick at both `ends`."""
    if (name == "Kummer0" or name == "Kummer1") and term.nu:
        cheap = all(wings.cost(equation, term, x) < CHEAP_BITS for x in ends)
        return lambda x: wings.antiderivatives(equation, term, x, name), cheap
    if name not in ("homog2", "homog3"):
        return None, False
    zs = [linear_variance.argument(equation, x) for x in ends]
    # The series lose about four bits for each unit of m.
    modest = all(4 * abs(m) < CHEAP_BITS for m in exponents(equation))
    if name == "homog2":
        cheap = modest and max(map(abs, zs)) < DIRECT_RADIUS
        return lambda x: linear_variance.at_zero(equation, term, x), cheap
    distance = max(abs(1 - z) for z in zs)
    if distance > DIRECT_RADIUS:
        return None, False
    formulas = linear_variance.first_at_one, linear_variance.second_at_one
    return lambda x: [formula(equation, term, x) for formula in formulas], modest
