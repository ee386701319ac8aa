"""Causes that show in the errors themselves, with no other model to price."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from glvg_ref.errors import NoFormula
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import ROUGH_BITS, Step
from glvg_ref.numerics.exact import decimal_context, rounded
from glvg_ref.numerics.precision import working_precision
from glvg_ref.validation.grading import Grade, grouped

_CONTEXT = decimal_context(30)
_DOUBLE_DIGITS = 17  # that print any double in full
_PRINTED = Decimal("0.6")  # of the last place: half from rounding, and a little of their own
_SINGLE_ERROR = Decimal("1e-4")  # single precision, with a condition number up to 1e3
_NOISE = Decimal("1e-14")  # of a difference of doubles, over the larger one
_SMALL_PRICE = Decimal("1e-4")  # of the large one, whose rounding then costs it four digits
_SAME_FACTOR = 1000  # times closer that a factor must bring the values
_SMALL_A2 = 0.01  # Γ(1 / a2) nears the largest double, Γ(171)


class Symptom(NamedTuple):
    """`find(grades)` picks, from the finite values of one column, those that show the symptom."""

    explanation: str
    find: Callable[[Sequence[Grade]], list[Grade]]


def _pair(grade: Grade) -> tuple[Decimal, Decimal]:
    assert grade.got is not None and grade.reference.value is not None
    return grade.got, grade.reference.value


def _gap(grade: Grade) -> Decimal:
    return _CONTEXT.subtract(*_pair(grade)).copy_abs()


def _rounded_in_print(grades: Sequence[Grade]) -> list[Grade]:
    """All values are right to their last printed place, be it fixed or floating."""
    printed = [_CONTEXT.normalize(_pair(grade)[0]) for grade in grades]
    length = max(len(value.as_tuple().digits) for value in printed)
    places = [value.adjusted() - length + 1 for value in printed]
    last = min(int(value.as_tuple().exponent) for value in printed)
    for units in (places, [last] * len(grades)):
        if length < _DOUBLE_DIGITS and all(
            _gap(grade) <= _CONTEXT.scaleb(_PRINTED, unit)
            for grade, unit in zip(grades, units, strict=True)
        ):
            return list(grades) if any(printed) else []
    return []


def _single_precision(grades: Sequence[Grade]) -> list[Grade]:
    def is_single(grade: Grade) -> bool:
        value = float(_pair(grade)[0])
        return abs(value) <= np.finfo(np.float32).max.item() and float(np.float32(value)) == value

    close = [grade for grade in grades if grade.error < _SINGLE_ERROR]
    return close if all(map(is_single, grades)) else []


def _cancelled(grades: Sequence[Grade]) -> list[Grade]:
    """Small prices whose error is the rounding of the large one, in a model with no other error."""

    def large(grade: Grade) -> Decimal:
        other = grade.row.references["call" if grade.column == "put" else "put"].value
        return max(rounded(grade.row.inputs["strike"], 9), other or Decimal(0))

    def is_noise(grade: Grade) -> bool:
        return _gap(grade) < _CONTEXT.multiply(_NOISE, large(grade))

    priced = grouped((g for g in grades if g.column in ("put", "call")), lambda g: g.row.case)
    return [
        grade
        for case in priced.values()
        if all(is_noise(grade) or grade.error < _NOISE / _SMALL_PRICE for grade in case)
        for grade in case
        if is_noise(grade) and _pair(grade)[1] < _CONTEXT.multiply(_SMALL_PRICE, large(grade))
    ]


def _scaled_by(factor: Callable[[Grade], Decimal], grades: Sequence[Grade]) -> list[Grade]:
    def shows(grade: Grade) -> bool:
        got, value = _pair(grade)
        miss = _CONTEXT.subtract(got, _CONTEXT.multiply(value, factor(grade))).copy_abs()
        return _CONTEXT.multiply(miss, _SAME_FACTOR**2) < _gap(grade)  # one value, so be strict

    return [grade for grade in grades if grade.column == "value" and shows(grade)]


def common_factor(grades: Sequence[Grade]) -> float | None:
    """The factor by which the values of a column are ours, if three or more show one."""
    got, true = np.array([_pair(grade) for grade in grades], float).T
    with np.errstate(all="ignore"):
        factor = got @ true / (true @ true)
        miss, gap, size = np.linalg.norm([got - factor * true, got - true, got], axis=1)
    return (
        float(factor)
        if _SAME_FACTOR * miss < min(gap, size) and np.count_nonzero(true) >= 3
        else None
    )


def hazards(
    lost: Sequence[Grade], grades: Sequence[Grade], models: Mapping[str, Model]
) -> Iterator[tuple[list[str], str, list[Grade]]]:
    """The names, the words and the values of each set of hazards that may have `lost` values.

    A hazard must lie on the way to the first lost maturity, and on the way to no sound one.
    """
    causes = dict[tuple[str, ...], list[Grade]]()
    for case, own in grouped(lost, lambda grade: grade.row.case).items():
        schedule, times = Schedule(models[case]), {g.row.inputs["maturity"] for g in own}
        sound = {g.row.inputs["maturity"] for g in grades if g.row.case == case and not g.row.shape}
        survived = {step for time in sound - times for step in schedule.leading_to(time)}
        with working_precision(ROUGH_BITS):
            met = {name for step in schedule.leading_to(min(times)) for name in _hazards(step)}
            if met := met.difference(*map(_hazards, survived)):
                causes.setdefault(tuple(sorted(met)), []).extend(own)
    for names, shown in causes.items():
        pieces = "; or ".join(_HAZARDS[name] for name in names)
        yield [*names], f"they are not finite, and closed forms would meet {pieces}", shown


def _hazards(step: Step) -> Iterator[str]:
    p, b0, b1, *_ = step.balls()
    for piece in step.pieces:
        with suppress(NoFormula):
            a2, b2 = (p / 2 * each for each in piece.in_the_papers_shapes().line())
            if piece.shape == "variance-log-strike" and not a2.is_zero():
                yield from ["large-parameters"] if abs(a2) < _SMALL_A2 else []
                yield from ["integer-parameters"] if b1.is_zero() else []
            if piece.shape == "variance-strike" and (b1 + b2) ** 2 + 4 * b0 * b2 < 0:
                yield "complex-exponents"


_HAZARDS = {
    "large-parameters": "a Kummer piece with |a2| under 0.01, whose parameters are about 1 / a2, "
    "so that Γ of them overflows: work with ratios, or expand in a2",
    "integer-parameters": "a Kummer piece at r = q, where b is an integer and the usual formula "
    "for U divides by zero",
    "complex-exponents": "a variance-strike piece whose b2 < 0 makes the exponent m complex, "
    "which a 2F1 for real parameters cannot take",
}

SYMPTOMS = {
    "printed-digits": Symptom(
        "they are right as far as they are printed; print 17 significant digits", _rounded_in_print
    ),
    "single-precision": Symptom("they passed through single precision", _single_precision),
    "ill-conditioned": Symptom(
        "rounding the inputs to doubles would move them as much; no algorithm in doubles can "
        "promise this tolerance there",
        lambda grades: [grade for grade in grades if grade.blame == "problem"],
    ),
    "underflow": Symptom(
        "they are zero, where the true value is too small for a double; allow for it with atol",
        lambda grades: [g for g in grades if not g.got and not float(_pair(g)[1])],
    ),
    "cancellation": Symptom(
        "they are small prices with an error the size of a large one's rounding; solve for the "
        "out-of-the-money value, and add the intrinsic value last",
        _cancelled,
    ),
    "log-strike-derivative": Symptom(
        "they are derivatives in log x; the vectors' are in x",
        lambda grades: _scaled_by(lambda grade: rounded(grade.row.inputs["x"], 30), grades),
    ),
    "opposite-sign": Symptom(
        "they have the opposite sign; the Wronskian is y1 dy2 - y2 dy1",
        lambda grades: _scaled_by(lambda _: Decimal(-1), grades),
    ),
}
