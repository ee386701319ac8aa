"""One maturity's local variance, as the user gives it: GLVG's kind, or a general one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

from glvg_ref.choices import (
    COORDINATES,
    INTERPOLATIONS,
    QUANTITIES,
    SHAPES,
    Coordinate,
    Interpolation,
    Quantity,
    Shape,
    one_of,
)
from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_KNOTS, MAX_VARIANCE_EXPONENT
from glvg_ref.numerics.exact import Number, brief, exact, excerpt, positive
from glvg_ref.numerics.reprs import exact_repr


@dataclass(frozen=True, init=False)
class Slice:
    """The local variance σ² that holds from the previous maturity up to `maturity`.

    σ² takes `variances` at `strikes` and follows `shape` between them. Outside them it is
    σ²_end + slope · log(K / K_end). `forward` and `discount` replace those that the model's
    rates imply, under `market` discounting.
    """

    maturity: Fraction
    strikes: tuple[Fraction, ...]
    variances: tuple[Fraction, ...]
    shape: Shape
    left_slope: Fraction
    right_slope: Fraction
    forward: Fraction | None
    discount: Fraction | None

    jumps = False  # σ is continuous
    __repr__ = exact_repr

    def __init__(
        self,
        maturity: Number,
        strikes: Iterable[Number],
        variances: Iterable[Number],
        shape: Shape = "variance-strike",
        left_slope: Number = 0,
        right_slope: Number = 0,
        forward: Number | None = None,
        discount: Number | None = None,
    ) -> None:
        left, right = wing_slopes(left_slope, right_slope)
        vars(self).update(
            maturity=positive(maturity, "maturity"),
            strikes=_numbers(strikes, "strikes", positive),
            variances=_numbers(variances, "variances", positive),
            shape=one_of(shape, SHAPES, "shape"),
            left_slope=left,
            right_slope=right,
            forward=None if forward is None else positive(forward, "forward"),
            discount=None if discount is None else positive(discount, "discount"),
        )
        if not self.strikes:
            raise InputError("strikes: a slice needs at least one knot")
        if len(self.variances) != len(self.strikes):
            raise InputError(
                f"variances: there are {len(self.variances)} for {len(self.strikes)} strikes"
            )
        for index, variance in enumerate(self.variances):
            _check_size(variance, f"variances[{index}]")
        _check_rising(self.strikes)

    @property
    def values(self) -> tuple[Fraction, ...]:
        """The variances, under the name that a general slice gives its numbers."""
        return self.variances

    def with_values(self, values: Iterable[Number]) -> "Slice":
        """The same slice with other variances."""
        return replace(self, variances=values)  # type: ignore[arg-type]


@dataclass(frozen=True, init=False)
class GeneralSlice:
    """A local variance of the wider family, from the previous maturity up to `maturity`.

    `values` hold a `quantity`: "variance" σ², "vol" σ, "normal-variance" σ²K², or "normal-vol" σK.
    That is a piecewise polynomial of the `coordinate`, "strike" or "log-strike", by one of these
    kinds of `interpolation`:

    - "constant": the n strikes are the jumps between n + 1 values.
    - "nearest": it jumps half way between the strikes.
    - "linear", or "cubic" for the natural spline.
    - "b-spline": quadratic, with n + 1 coefficients. An inner strike may stand twice.

    Beyond the strikes the last three go on as lines, with the two slopes. `forward` and `discount`
    are as in `Slice`. `Model` checks that σ is positive, since it knows the boundaries.
    """

    maturity: Fraction
    strikes: tuple[Fraction, ...]
    values: tuple[Fraction, ...]
    quantity: Quantity
    coordinate: Coordinate
    interpolation: Interpolation
    left_slope: Fraction
    right_slope: Fraction
    forward: Fraction | None
    discount: Fraction | None

    __repr__ = exact_repr

    def __init__(
        self,
        maturity: Number,
        strikes: Iterable[Number],
        values: Iterable[Number],
        quantity: Quantity,
        coordinate: Coordinate,
        interpolation: Interpolation,
        left_slope: Number = 0,
        right_slope: Number = 0,
        forward: Number | None = None,
        discount: Number | None = None,
    ) -> None:
        vars(self).update(
            maturity=positive(maturity, "maturity"),
            strikes=_numbers(strikes, "strikes", positive),
            values=_numbers(values, "values", exact),
            quantity=one_of(quantity, QUANTITIES, "quantity"),
            coordinate=one_of(coordinate, COORDINATES, "coordinate"),
            interpolation=one_of(interpolation, INTERPOLATIONS, "interpolation"),
            left_slope=exact(left_slope, "left_slope"),
            right_slope=exact(right_slope, "right_slope"),
            forward=None if forward is None else positive(forward, "forward"),
            discount=None if discount is None else positive(discount, "discount"),
        )
        kind, count = f'"{self.interpolation}" interpolation', len(self.strikes)
        least, spare = _STRIKES_AND_SPARE_VALUES[self.interpolation]
        if count < least:
            raise InputError(f"strikes: {kind} needs at least {least}")
        if len(self.values) != count + spare:
            raise InputError(
                f"values: there are {len(self.values)}, but {kind} needs {count + spare} for "
                f"{count} strikes"
            )
        for index, value in enumerate(self.values):
            _check_size(value, f"values[{index}]")
        for name in ("left_slope", "right_slope"):
            _check_size(getattr(self, name), name)
            if self.jumps and getattr(self, name):
                raise InputError(f"{name}: {kind} has flat wings, so it takes no slope")
        _check_rising(self.strikes, doubles=self.interpolation == "b-spline")

    @property
    def jumps(self) -> bool:
        """Whether σ jumps from one value to the next."""
        return self.interpolation in ("constant", "nearest")

    def with_values(self, values: Iterable[Number]) -> "GeneralSlice":
        """The same slice with other values."""
        return replace(self, values=values)  # type: ignore[arg-type]


AnySlice: TypeAlias = Slice | GeneralSlice

# The least number of strikes, and how many more values than strikes there are.
_STRIKES_AND_SPARE_VALUES: dict[Interpolation, tuple[int, int]] = {
    "constant": (0, 1),
    "nearest": (1, 0),
    "linear": (1, 0),
    "cubic": (1, 0),
    "b-spline": (2, 1),
}


def wing_slopes(left_slope: Number, right_slope: Number) -> tuple[Fraction, Fraction]:
    """The two slopes exactly, unless one would make σ² negative far out."""
    left, right = exact(left_slope, "left_slope"), exact(right_slope, "right_slope")
    if left > 0:
        raise InputError(f"left_slope: must be zero or negative, got {brief(left)}")
    if right < 0:
        raise InputError(f"right_slope: must be zero or positive, got {brief(right)}")
    _check_size(left, "left_slope")
    _check_size(right, "right_slope")
    return left, right


def _check_size(value: Fraction, name: str) -> None:
    if abs(value) > 10**MAX_VARIANCE_EXPONENT:
        raise InputError(f"{name}: {brief(value)} is past the limit of 1e{MAX_VARIANCE_EXPONENT}")


def _check_rising(strikes: Sequence[Fraction], doubles: bool = False) -> None:
    """With `doubles`, a strike that is not the first or the last may stand twice."""
    for index in range(1, len(strikes)):
        strike, before = strikes[index], strikes[index - 1]
        may_repeat = doubles and 1 < index < len(strikes) - 1 and strikes[index - 2] < before
        if strike < before or (strike == before and not may_repeat):
            raise InputError(
                f"strikes[{index}]: strikes must rise, but {brief(strike)} follows {brief(before)}"
                + ("; only an inner strike may repeat, and only once" if doubles else "")
            )


def _numbers(
    values: Iterable[Number], name: str, read: Callable[[object, str], Fraction]
) -> tuple[Fraction, ...]:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name}: expected a list of numbers, got {excerpt(values)}")
    items = list(values)
    if len(items) > MAX_KNOTS:
        raise InputError(f"{name}: {len(items)} knots are past the limit of {MAX_KNOTS}")
    return tuple(read(item, f"{name}[{index}]") for index, item in enumerate(items))
