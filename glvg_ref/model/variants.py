"""The members of the Local Variance Gamma family that have names, and that can be calibrated."""

from typing import NamedTuple

from glvg_ref.choices import Coordinate, Frame, Interpolation, Quantity, Source


class Spline(NamedTuple):
    """The fields that say what a general slice's values mean."""

    quantity: Quantity
    coordinate: Coordinate
    interpolation: Interpolation


class Variant(NamedTuple):
    """A kind of model. With no `spline`, its slices are GLVG's. If `bounded`, both ends absorb."""

    spline: Spline | None
    frame: Frame
    source: Source
    bounded: bool = False


VARIANTS: dict[str, Variant] = {
    "glvg": Variant(None, "spot", "exact"),
    "andreasen-huge-nearest": Variant(Spline("vol", "log-strike", "nearest"), "forward", "exact"),
    "andreasen-huge-linear": Variant(Spline("vol", "log-strike", "linear"), "forward", "exact"),
    "andreasen-huge-cubic": Variant(Spline("vol", "log-strike", "cubic"), "forward", "exact"),
    "carr-nadtochiy": Variant(
        Spline("normal-variance", "strike", "nearest"), "forward", "exact", bounded=True
    ),
    "expanded": Variant(Spline("normal-variance", "strike", "linear"), "spot", "exact"),
    "linear-bachelier": Variant(
        Spline("normal-vol", "strike", "linear"), "forward", "payoff", bounded=True
    ),
    "linear-black": Variant(Spline("vol", "strike", "linear"), "forward", "payoff", bounded=True),
    "quadratic": Variant(
        Spline("normal-vol", "strike", "b-spline"), "forward", "payoff", bounded=True
    ),
}
