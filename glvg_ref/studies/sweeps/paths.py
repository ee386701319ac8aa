"""The parameters that a sweep can move, and the values that it moves them through."""

import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath

from glvg_ref.errors import InputError
from glvg_ref.model.model import Model
from glvg_ref.model.pieces import Interval, Wing
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.slices import GeneralSlice
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import Number, brief, exact, excerpt, positive, rounded
from glvg_ref.numerics.precision import log_ratio, midpoint, working_precision

MAX_POINTS = 1_000  # each takes about a second, and a plot shows no more

LIMITS = {
    "a2": ("relative_a2", "|slope| / σ²(knot) in a wing; else greater / lesser variance - 1"),
    "z": ("z_distance", "|1 - z| at the knot nearest to the strike"),
    "carry": ("carry", "r - q"),
    "maturity": ("maturity", "in years"),
}
"""The parameters that have a limit at 0, each with the name and the meaning of its column."""

OF_THE_MODEL = ("spot", "rate", "dividend", "lower_boundary", "upper_boundary")

_OF_A_SLICE = re.compile(
    r"slice([1-9]\d{0,8})_(?:(maturity|left_slope|right_slope|forward|discount)"
    r"|(strike|variance|value)([1-9]\d{0,8}))",
    re.ASCII,
)


class Inputs(NamedTuple):
    """All that a price depends on. Its numbers have names, such as `rate` and `slice2_strike1`."""

    model: Model
    maturity: Fraction
    strike: Fraction

    @property
    def x(self) -> Fraction:
        return self.step.position(self.strike)

    @property
    def step(self) -> Step:
        """The last step to the maturity."""
        return Schedule(self.model).placing(self.maturity, self.strike).to(self.maturity)[1]

    def place(self) -> tuple[int, int]:
        """The number from 1 of the slice that governs, and how many of its strikes lie up to x."""
        step = self.step
        return step.number + 1, bisect_right(step.slice.strikes, self.x * step.unit)

    def piece_name(self, index: int) -> str:
        """In words, the piece that has this many of the slice's knots to its left."""
        strikes = list(map(brief, self.step.slice.strikes))
        if index in (0, len(strikes)):
            return "the right wing" if index else "the left wing"
        return f"the piece from {strikes[index - 1]} to {strikes[index]}"

    def changed(self, name: str, change: Callable[[Any], Any]) -> "Inputs":
        """With `change(value)` for the value of this name."""
        model = self.model
        if name in ("maturity", "strike"):
            return self._replace(**{name: positive(change(getattr(self, name)), name)})  # type: ignore[arg-type]
        if name in OF_THE_MODEL:
            return self._replace(model=replace(model, **{name: change(getattr(model, name))}))
        if not (match := _OF_A_SLICE.fullmatch(name)):
            raise InputError(
                f"parameter: must be {', '.join(LIMITS)}, strike, {', '.join(OF_THE_MODEL)}, "
                "or like slice1_variance2, slice1_value2, slice1_strike2, slice1_left_slope, "
                "slice1_right_slope, slice1_maturity, slice1_forward or slice1_discount; got "
                f"{excerpt(name)}"
            )
        slices, index = list(model.slices), int(match[1]) - 1
        if index >= len(slices):
            raise InputError(f"parameter: the model's last slice is slice{len(slices)}")
        item, field = slices[index], match[2] or f"{match[3]}s"
        if field == "variances" and isinstance(item, GeneralSlice):
            raise InputError(
                f"parameter: slice{index + 1} is a general slice, so its numbers are named like "
                f"slice{index + 1}_value{match[4]}"
            )
        if match[2]:
            value = change(getattr(item, field))
        elif (knot := int(match[4]) - 1) < len(value := list(getattr(item, field))):
            value[knot] = change(value[knot])
        else:
            kind = match[3] if isinstance(item, GeneralSlice) else "knot"
            raise InputError(f"parameter: the last {kind} of slice{index + 1} is {len(value)}")
        slices[index] = (
            item.with_values(value) if field == "values" else replace(item, **{field: value})
        )
        return self._replace(model=replace(model, slices=tuple(slices)))


def moved(base: Inputs, parameter: str) -> tuple[str, Callable[[Fraction], Fraction]]:
    """The name of the number that `parameter` moves, and that number at each value of the path."""
    (number, index), piece = base.place(), base.step.piece_at(base.x)
    if parameter == "carry":
        if base.step.slice.forward:
            raise InputError(
                f"carry: slice{number} has its own forward; move slice{number}_forward"
            )
        return "rate", lambda carry: base.model.dividend + carry
    if parameter in ("a2", "z") and isinstance(base.step.slice, GeneralSlice):
        raise InputError(
            f"{parameter}: this limit is one of GLVG's shapes, but slice{number} is a general "
            f"slice; move one of its numbers, such as slice{number}_value1"
        )
    if parameter in ("a2", "z") and not base.step.domain.holds(base.x):
        raise InputError(f"{parameter}: the strike must lie between the boundaries")
    if parameter == "a2" and isinstance(piece, Wing):
        side, sign = ("right", 1) if index else ("left", -1)
        return f"slice{number}_{side}_slope", lambda size: sign * size * piece.at_knot
    if parameter == "a2" and isinstance(piece, Interval):
        knot, least = index + (piece.at_high >= piece.at_low), min(piece.at_low, piece.at_high)
        return f"slice{number}_variance{knot}", lambda size: least * (1 + size)
    if parameter == "z":
        if not isinstance(piece, Interval) or piece.shape != "variance-strike":
            raise InputError("z: the strike must lie between two knots of a variance-strike slice")
        upper = nearest_knot(piece, base.x) == piece.high
        near, far = (piece.high, piece.low) if upper else (piece.low, piece.high)
        at_far, sign = (piece.at_low, 1) if upper else (piece.at_high, -1)

        def variance(distance: Fraction) -> Fraction:  # solves v / b2 = 1 - z for v at the knot
            w = sign * positive(distance, "|1 - z|")
            return w * at_far * near / (w * far + near - far)

        return f"slice{number}_variance{index + upper}", variance
    base.changed(parameter, lambda value: value)  # refuses a name that the model does not have
    match = _OF_A_SLICE.fullmatch(parameter)
    if match and int(match[1]) > number and match[2] != "maturity":
        raise InputError(f"parameter: slice{match[1]} starts after the maturity, so has no effect")
    of_the_variance = match and match[2] not in ("maturity", "forward", "discount")
    if match and of_the_variance and int(match[1]) < number and base.model.source == "payoff":
        raise InputError(
            f"parameter: with the payoff source, the σ of slice{match[1]} has no effect on a later "
            "maturity"
        )
    return parameter, lambda value: value


def nearest_knot(piece: Interval, x: Fraction) -> Fraction:
    """The end of the interval that is nearer to x; the lower, if they are equally near."""
    return piece.high if piece.high - x < x - piece.low else piece.low


def limit_path(parameter: str, maturity: Fraction) -> list[Fraction]:
    """Powers of ten, down to where doubles have lost most of what the limit costs."""
    if parameter == "maturity":
        return [maturity / 10**power for power in range(9)]  # 1e-8 years are under a second
    if parameter not in LIMITS:
        raise InputError(f"values: {parameter} has no limit to go to, so it needs a path")
    return [Fraction(1, 10**power) for power in range(parameter != "a2", 13)]


def path(start: Number, stop: Number, points: int = 11, log: bool = False) -> list[Fraction]:
    """Evenly spaced values, ends included. With `log`, those between are rounded to short decimals.

    >>> [str(value) for value in path(1, "0.1", 3, log=True)]
    ['1', '79/250', '1/10']
    """
    first, last = exact(start, "start"), exact(stop, "stop")
    if type(points) is not int or not 2 <= points <= MAX_POINTS:
        raise InputError(f"points: must be from 2 to {MAX_POINTS}, got {excerpt(points)}")
    if first == last:
        raise InputError("start, stop: the ends of a path must differ")
    if not log:
        return [first + (last - first) * index / (points - 1) for index in range(points)]
    if first * last <= 0:
        raise InputError("start, stop: the ends of a logarithmic path need one sign, and not 0")
    with working_precision(64):
        step = midpoint(log_ratio(abs(last), abs(first))) / (points - 1)
        digits = 3 + max(0, int(-mpmath.log10(abs(step))))  # a hundredth of a step, or finer
        growths = (exact(mpmath.expm1(abs(step) * i), "path") + 1 for i in range(1, points - 1))
        inner = [first * growth if step > 0 else first / growth for growth in growths]
    return [first, *(Fraction(rounded(value, digits)) for value in inner), last]
