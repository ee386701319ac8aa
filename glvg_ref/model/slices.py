"""One maturity's local variance: knots, shape and wings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from glvg_ref.choices import SHAPES, Shape, one_of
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
            strikes=_positives(strikes, "strikes"),
            variances=_positives(variances, "variances"),
            shape=one_of(shape, SHAPES, "shape"),
            left_slope=left,
            right_slope=right,
            forward=None if forward is None else positive(forward, "forward"),
            discount=None if discount is None else positive(discount, "discount"),
        )
        if len(self.variances) != len(self.strikes):
            raise InputError(
                f"variances: there are {len(self.variances)} for {len(self.strikes)} strikes"
            )
        for index, variance in enumerate(self.variances):
            _check_size(variance, f"variances[{index}]")
        for index in range(1, len(self.strikes)):
            if self.strikes[index] <= self.strikes[index - 1]:
                raise InputError(
                    f"strikes[{index}]: strikes must rise, but {brief(self.strikes[index])} "
                    f"follows {brief(self.strikes[index - 1])}"
                )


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


def _positives(values: Iterable[Number], name: str) -> tuple[Fraction, ...]:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name}: expected a list of numbers, got {excerpt(values)}")
    items = list(values)
    if not items:
        raise InputError(f"{name}: a slice needs at least one knot")
    if len(items) > MAX_KNOTS:
        raise InputError(f"{name}: {len(items)} knots are past the limit of {MAX_KNOTS}")
    return tuple(positive(item, f"{name}[{index}]") for index, item in enumerate(items))
