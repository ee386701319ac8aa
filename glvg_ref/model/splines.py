"""The pieces of a general slice: steps, lines and splines through its values.

Two things here can be irrational: a spline's coefficients, and a jump half way between two strikes
in log-strike. They are rounded to the `bits` that the caller gives, so every piece is rational.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from flint import arb

from glvg_ref.choices import Interpolation, Quantity
from glvg_ref.errors import NoFormula
from glvg_ref.model.pieces import (
    FORMS,
    Arithmetic,
    Form,
    Interval,
    Piece,
    Position,
    Real,
    Wing,
)
from glvg_ref.model.slices import GeneralSlice
from glvg_ref.numerics.precision import (
    log_ratio,
    rational_near,
    to_ball,
    to_fraction,
    working_precision,
)

# σ² = K^k · quantity^m. These are m and k.
POWERS: dict[Quantity, tuple[int, int]] = {
    "variance": (1, 0),
    "vol": (2, 0),
    "normal-variance": (1, -2),
    "normal-vol": (2, -2),
}


Controls: TypeAlias = Sequence[Fraction | arb]


class Stretch(NamedTuple):
    """A polynomial Q from `low` to `high`, with these coefficients in Bernstein's form.

    If `high` is None it is a line with no end, and `controls` are its value at `low` and its slope.
    Rounding a spline has moved no control by more than `error`.
    """

    low: Fraction
    high: Fraction | None
    controls: Sequence[Fraction]
    error: Fraction = Fraction(0)


@dataclass(frozen=True)
class SplinePiece(Piece):
    """A piece of a general slice. `gradient()` gives its controls' derivatives by parameter."""

    stretch: Stretch
    form: Form
    gradient: Callable[[], Mapping[int, Sequence[Fraction]]] = field(compare=False)

    def coefficients(self, numbers: Arithmetic) -> list[Real]:
        _, _, controls, error = self.stretch
        return [numbers.with_error(numbers.number(each), error) for each in controls]

    def weights(self, x: Position, numbers: Arithmetic) -> tuple[Real, Real]:
        low, high, _, _ = self.stretch
        if high is None:
            return 1, self.form.distance(numbers)(x, low)
        return self.form.weights_between(low, high, x, numbers)

    def coefficient_derivatives(self, numbers: Arithmetic) -> dict[int, list[Real]]:
        return {number: list(map(numbers.number, each)) for number, each in self.gradient().items()}

    def in_the_papers_shapes(self) -> Wing | Interval:
        (low, high, controls, _), m = self.stretch, self.form.m
        is_flat = not controls[1] if high is None else len(set(controls)) == 1
        if is_flat and not self.form.k:
            return Wing(low, controls[0] ** m, Fraction(0))
        if high is None and self.form == Wing.form:
            return Wing(low, controls[0], controls[1])
        if low and high and self.form in FORMS.values() and len(controls) == 2:
            return Interval(low, high, [value**m for value in controls], (0, 1), self.form)
        raise NoFormula("its local variance has none of the paper's three shapes")


def knots_of(item: GeneralSlice, unit: Fraction, bits: int) -> tuple[Fraction, ...]:
    """Where one piece gives way to the next, in units of the strike `unit`."""
    points = [strike / unit for strike in item.strikes]
    if item.interpolation != "nearest":
        return tuple(dict.fromkeys(points))  # a B-spline's knot may stand twice
    if item.coordinate == "strike":
        return tuple((low + high) / 2 for low, high in pairwise(points))
    bits += _close_bits(points)
    return tuple(
        rational_near(low * high, Fraction(1, 2), 0, bits) for low, high in pairwise(points)
    )


def pieces_of(
    item: GeneralSlice, values: Sequence[Fraction], unit: Fraction, bits: int
) -> list[SplinePiece]:
    """The left wing, a piece between each two of `knots_of`, and the right wing.

    The parameters are numbered from 0: the left slope, each value, and the right slope. A slope of
    zero is not counted as a parameter, since on one side of it or both there may be no model.
    """
    parameters = [item.left_slope, *values, item.right_slope]
    stretches = partial(_stretches, item, knots_of(item, unit, bits), unit, bits)

    @cache
    def by_parameter() -> dict[int, list[Stretch]]:
        # The controls are linear in the parameters. So their derivatives in one parameter are the
        # controls of a slice that has a 1 there and zeros elsewhere.
        numbers = range(len(parameters))
        return {
            number: stretches([Fraction(other == number) for other in numbers])
            for number in numbers
            if parameters[number] or 0 < number <= len(values)
        }

    @cache
    def gradient(index: int) -> dict[int, Sequence[Fraction]]:
        found = {number: each[index].controls for number, each in by_parameter().items()}
        return {number: controls for number, controls in found.items() if any(controls)}

    m, k = POWERS[item.quantity]
    pieces = []
    for index, stretch in enumerate(stretches(parameters)):
        logarithmic = item.coordinate == "log-strike"
        if stretch.high is None and not stretch.controls[1]:
            # A constant is a polynomial of either variable. In this one, so is the equation.
            logarithmic = k == 0
        pieces.append(SplinePiece(stretch, Form(logarithmic, m, k), partial(gradient, index)))
    return pieces


def _stretches(
    item: GeneralSlice,
    knots: Sequence[Fraction],
    unit: Fraction,
    bits: int,
    parameters: Sequence[Fraction],
) -> list[Stretch]:
    """Q on each piece, as a function of x = K / `unit`, or of log x."""
    m, k = POWERS[item.quantity]
    scale = unit ** (k // m)  # K^k quantity^m = x^k (scale · quantity)^m
    left_slope, *values, right_slope = (scale * each for each in parameters)
    if item.jumps:
        return [Stretch(Fraction(1), None, (value, Fraction(0))) for value in values]

    left = Stretch(knots[0], None, (values[0], left_slope))
    right = Stretch(knots[-1], None, (values[-1], right_slope))
    if item.coordinate == "strike":
        right = right._replace(controls=(values[-1], right_slope * unit))
        if item.left_slope:  # held by its value at x = 0, so that a tiny one keeps its digits
            at_zero = values[0] - left_slope * item.strikes[0]
            left = Stretch(Fraction(0), knots[0], (at_zero, values[0]))

    points = [strike / unit for strike in item.strikes]
    with working_precision(bits + _close_bits(knots)):
        widths = [
            log_ratio(high, low) if item.coordinate == "log-strike" else to_ball(high - low)
            for low, high in pairwise(points)
        ]
        controls = _CONTROLS[item.interpolation](values, widths)
    inside = [_rounded(*ends, each) for ends, each in zip(pairwise(points), controls, strict=True)]
    return [left, *(each for each in inside if each.low != each.high), right]


def _rounded(low: Fraction, high: Fraction, controls: Controls) -> Stretch:
    centres = [to_fraction(each) if isinstance(each, arb) else each for each in controls]
    radii = [to_fraction(each.rad()) for each in controls if isinstance(each, arb)]
    return Stretch(low, high, centres, max(radii, default=Fraction(0)))


def _lines(values: list[Fraction], widths: list[arb]) -> list[Controls]:
    return list(pairwise(values))


def _natural_cubics(values: list[Fraction], widths: list[arb]) -> list[Controls]:
    """The spline whose second derivative is continuous, and zero at both ends.

    Let s be its slopes at the knots, and w and d an interval's 1 / width and secant slope. An
    interval's second derivative is 2 w (3 d - 2 s_low - s_high) at its low end, and the mirror
    image at its high end. So at each knot, Σ w (2 s + the neighbour's s - 3 d) = 0 over the one or
    two intervals beside it.
    """
    if not widths:
        return []
    zero = arb(0)
    w = [zero, *(1 / width for width in widths), zero]
    d = [zero, *(to_ball(b - a) * w[i] for i, (a, b) in enumerate(pairwise(values), 1)), zero]
    # Elimination leaves s[i] = offset - gain · s[i + 1].
    rows = [(zero, zero)]
    for i in range(len(values)):
        offset, gain = rows[-1]
        pivot = 2 * (w[i] + w[i + 1]) - w[i] * gain
        load = 3 * (w[i] * d[i] + w[i + 1] * d[i + 1]) - w[i] * offset
        rows.append((load / pivot, w[i + 1] / pivot))
    slopes = [zero]
    for offset, gain in reversed(rows[1:]):
        slopes.append(offset - gain * slopes[-1])
    return [
        (low, to_ball(low) + width * s_low / 3, to_ball(high) - width * s_high / 3, high)
        for (low, high), (s_low, s_high), width in zip(
            pairwise(values), pairwise(slopes[:0:-1]), widths, strict=True
        )
    ]


def _quadratic_b_splines(values: list[Fraction], widths: list[arb]) -> list[Controls]:
    """Each interval's middle control is a coefficient. At a knot the spline is a weighted mean of
    the two coefficients around it, and the narrower interval's counts for more.
    """
    at_knots: list[Fraction | arb] = [values[0]]
    for (a, b), (before, after) in zip(pairwise(values[1:-1]), pairwise(widths), strict=True):
        at_knots.append((after * to_ball(a) + before * to_ball(b)) / (before + after))
    at_knots.append(values[-1])
    return list(zip(at_knots[:-1], values[1:-1], at_knots[1:], strict=True))


_CONTROLS: dict[Interpolation, Callable[[list[Fraction], list[arb]], list[Controls]]] = {
    "linear": _lines,
    "cubic": _natural_cubics,
    "b-spline": _quadratic_b_splines,
}


def _close_bits(points: Sequence[Fraction]) -> int:
    """The bits that the closest neighbours share, in whole words. The caller spares the rest."""
    shared = (int(high / (high - low)).bit_length() for low, high in pairwise(points))
    return max(shared, default=0) // 32 * 32
