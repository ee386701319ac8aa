"""Other equations that an implementation may have solved, each as a model that we can price."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import mpmath
from mpmath import mpf

from glvg_ref.choices import DISCOUNTINGS, SHAPES, SOURCES
from glvg_ref.model.clock import Terms
from glvg_ref.model.model import Model
from glvg_ref.model.slices import Slice
from glvg_ref.model.steps import Schedule, Step
from glvg_ref.numerics.exact import exact
from glvg_ref.numerics.precision import to_mpf

_Clock: TypeAlias = Callable[[Step, Terms[mpf]], tuple[mpf, mpf, mpf]]


class Variant(NamedTuple):
    """`build(model, maturity)` gives the model that has the variant's prices at that maturity.

    It runs at the working precision, and raises `InputError` where the variant has no solution.
    """

    explanation: str
    build: Callable[[Model, Fraction], Model]


def variants(model: Model) -> dict[str, Variant]:
    """The variants of a model, by name."""
    return dict(_choices(model)) | _MISREADINGS


def _choices(model: Model) -> Iterator[tuple[str, Variant]]:
    (discounting,), (source,) = {*DISCOUNTINGS} - {model.discounting}, {*SOURCES} - {model.source}
    yield (
        f"{discounting}-discounting",
        Variant(
            f'they were made under "{discounting}" discounting, '
            f'but the model says "{model.discounting}"',
            lambda model, _: replace(model, discounting=discounting),
        ),
    )
    yield (
        f"{source}-source",
        Variant(
            f'they were made with the "{source}" source, but the model says "{model.source}"',
            lambda model, _: replace(model, source=source),
        ),
    )
    for shape in SHAPES:
        explanation = f'the shape between knots was taken to be "{shape}"'
        yield shape, Variant(explanation, partial(_with_fields, shape=shape))


def _with_fields(model: Model, _: Fraction, **fields: Any) -> Model:
    return replace(model, slices=tuple(replace(item, **fields) for item in model.slices))


def _steps(model: Model, maturity: Fraction) -> list[Step]:
    schedule = Schedule(model)
    count, last = schedule.to(maturity)
    return [*schedule.steps[:count], last]


def _scaled(item: Slice, variances: Fraction, slopes: Fraction) -> Slice:
    return replace(
        item,
        variances=tuple(variances * value for value in item.variances),
        left_slope=slopes * item.left_slope,
        right_slope=slopes * item.right_slope,
    )


def _with_clock(clock: _Clock, model: Model, maturity: Fraction) -> Model:
    """The model whose steps have the p, b0 and b1 that `clock` gives.

    A forward and a discount for each slice give any b0 and b1, and scaling σ² gives any p.
    """
    slices, A, B = [], mpf(1), mpf(1)
    for step in _steps(model, maturity):
        p, b0, b1 = clock(step, step.terms())
        A, B = A / (b0 + b1), B / b0
        forward, discount = model.spot * exact(B / A, "forward"), exact(A, "discount")
        end = step.period.maturity
        slices.append((p, replace(step.slice, maturity=end, forward=forward, discount=discount)))
    market = replace(model, discounting="market", slices=tuple(item for _, item in slices))
    scaled = []
    for (p, item), step in zip(slices, Schedule(market).steps, strict=True):
        factor = exact(p / step.terms().p, "p")
        scaled.append(_scaled(item, factor, factor))
    return replace(market, slices=tuple(scaled))


def _printed_terms(step: Step, p: mpf) -> tuple[mpf, mpf, mpf]:
    market = step.period.market
    return p, 1 + p * to_mpf(market.dividend), p * to_mpf(market.rate - market.dividend)


def _calendar_clock(step: Step, _: Terms[mpf]) -> tuple[mpf, mpf, mpf]:
    return _printed_terms(step, to_mpf(step.period.maturity - step.period.start))


def _restarted_clock(step: Step, _: Terms[mpf]) -> tuple[mpf, mpf, mpf]:
    period = step.period
    carry = to_mpf(period.market.rate - period.market.dividend)
    length = to_mpf(period.maturity - period.start)
    return _printed_terms(step, -mpmath.expm1(-carry * length) / carry if carry else length)


def _with_slopes(power: int, model: Model, maturity: Fraction) -> Model:
    """The model with each wing slope multiplied by (p / 2)^`power`."""
    cut = _with_clock(lambda _, terms: terms[:3], model, maturity)
    slices = (
        _scaled(item, Fraction(1), exact(step.terms().p / 2, "p") ** power)
        for step, item in zip(_steps(model, maturity), cut.slices, strict=True)
    )
    return replace(cut, slices=tuple(slices))


def _with_squares(model: Model, _: Fraction) -> Model:
    slices = (replace(s, variances=tuple(v * v for v in s.variances)) for s in model.slices)
    return replace(model, slices=tuple(slices))


_MISREADINGS = {
    "call-sign": Variant(
        "the drift has the sign that the paper prints for calls (`finDupCall`); calls obey the "
        "same equation as puts, with -(r - q) K ∂C/∂K",
        partial(_with_clock, lambda _, terms: (terms.p, terms.b0, -terms.b1)),
    ),
    "slopes-of-v": Variant(
        "the wing slopes were taken for slopes of v = p σ² / 2; they are slopes of σ²",
        partial(_with_slopes, -1),
    ),
    "slopes-scaled-twice": Variant(
        "the wing slopes were multiplied by p / 2 once too often; a2 = p · slope / 2",
        partial(_with_slopes, 1),
    ),
    "flat-wings": Variant(
        "the wing slopes were ignored: σ² is flat beyond the end knots",
        partial(_with_fields, left_slope=0, right_slope=0),
    ),
    "calendar-clock": Variant(
        "the step p was taken to be T_j - T_{j-1}, as in an implicit Euler scheme",
        partial(_with_clock, _calendar_clock),
    ),
    "restarted-clock": Variant(
        "the step p was taken to be X(T_j - T_{j-1}), not X(T_j) - X(T_{j-1})",
        partial(_with_clock, _restarted_clock),
    ),
    "missing-half": Variant(
        "v was taken to be p σ²; it is p σ² / 2",
        partial(_with_clock, lambda _, terms: (2 * terms.p, terms.b0, terms.b1)),
    ),
    "variances-as-vols": Variant("the variances were taken for volatilities", _with_squares),
    "no-dividend": Variant(
        "the dividend yield was ignored", lambda model, _: replace(model, dividend=Fraction(0))
    ),
    "swapped-rates": Variant(
        "the rate and the dividend yield were swapped",
        lambda model, _: replace(model, rate=model.dividend, dividend=model.rate),
    ),
    "one-step": Variant(
        "the maturity was reached in one step from the payoff, not slice by slice",
        lambda model, maturity: replace(model, slices=(_steps(model, maturity)[-1].slice,)),
    ),
}
