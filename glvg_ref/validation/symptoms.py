"""Causes that show in the errors themselves, with no other model to price."""

import struct
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from glvg_ref.model.model import Model
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.exact import decimal_context, rounded
from glvg_ref.validation.grading import Grade

_CONTEXT = decimal_context(30)
_DOUBLE_DIGITS = 17
_NOISE = Decimal("1e-14")  # of a difference of doubles, over the larger one
_SMALL_A2 = Fraction(1, 100)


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
            _gap(grade) <= _CONTEXT.scaleb(Decimal("0.6"), unit)
            for grade, unit in zip(grades, units, strict=True)
        ):
            return list(grades) if any(printed) else []
    return []


def _single_precision(grades: Sequence[Grade]) -> list[Grade]:
    def is_single(grade: Grade) -> bool:
        value = float(_pair(grade)[0])
        return abs(value) < 1e38 and struct.unpack("f", struct.pack("f", value))[0] == value

    close = [grade for grade in grades if grade.error < Decimal("1e-4")]
    return close if all(map(is_single, grades)) else []


def _cancelled(grades: Sequence[Grade]) -> list[Grade]:
    """A small price whose error is the rounding of the large one."""

    def shows(grade: Grade) -> bool:
        other = grade.row.references["call" if grade.column == "put" else "put"].value
        large = max(rounded(grade.row.inputs["strike"], 9), other or 0)
        small = _pair(grade)[1] < _CONTEXT.scaleb(large, -4)
        return small and _gap(grade) < _CONTEXT.multiply(_NOISE, large)

    priced = (grade for grade in grades if grade.column in ("put", "call"))
    return [grade for grade in priced if grade.blame != "problem" and shows(grade)]


def _scaled_by(factor: Callable[[Grade], Decimal], grades: Sequence[Grade]) -> list[Grade]:
    def shows(grade: Grade) -> bool:
        got, value = _pair(grade)
        miss = _CONTEXT.subtract(got, _CONTEXT.multiply(value, factor(grade))).copy_abs()
        return miss < _CONTEXT.scaleb(_gap(grade), -6)

    return [grade for grade in grades if grade.column == "value" and shows(grade)]


def _has_small_a2(model: Model) -> bool:
    def slopes(item: Slice) -> Iterator[Fraction]:
        """Of σ² in log-strike, roughly."""
        yield from (item.left_slope, item.right_slope)
        for (low, first), (high, last) in pairwise(zip(item.strikes, item.variances, strict=True)):
            yield (last - first) * low / (high - low)

    starts = [Fraction(0), *(item.maturity for item in model.slices)]
    return any(
        0 < abs(slope) * (item.maturity - start) / 2 < _SMALL_A2
        for item, start in zip(model.slices, starts, strict=False)
        for slope in slopes(item)
    )


HAZARDS: dict[str, tuple[str, Callable[[Model], bool]]] = {
    "large-parameters": (
        "they are not finite, and their models have a piece with |a2| under 0.01; Kummer's "
        "parameters are about 1 / a2, and Γ of them overflows: work with ratios, or expand in a2",
        _has_small_a2,
    ),
    "integer-parameters": (
        "they are not finite, and their models have r = q, which makes Kummer's b an integer; "
        "the usual formula for U divides by zero there",
        lambda model: model.rate == model.dividend,
    ),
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
