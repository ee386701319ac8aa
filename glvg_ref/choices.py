"""The named options of the model and of the solvers."""

from typing import Literal, TypeAlias, TypeVar, get_args

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt

Discounting: TypeAlias = Literal["paper", "market"]
Shape: TypeAlias = Literal["variance-strike", "variance-log-strike", "vol-strike"]
Source: TypeAlias = Literal["exact", "interpolated", "payoff"]
Frame: TypeAlias = Literal["spot", "forward"]
Quantity: TypeAlias = Literal["variance", "vol", "normal-variance", "normal-vol"]
Coordinate: TypeAlias = Literal["strike", "log-strike"]
Interpolation: TypeAlias = Literal["constant", "nearest", "linear", "cubic", "b-spline"]
Method: TypeAlias = Literal["series", "closed-form", "quadrature", "paper"]

DISCOUNTINGS: tuple[Discounting, ...] = get_args(Discounting)
SHAPES: tuple[Shape, ...] = get_args(Shape)
SOURCES: tuple[Source, ...] = get_args(Source)
FRAMES: tuple[Frame, ...] = get_args(Frame)
QUANTITIES: tuple[Quantity, ...] = get_args(Quantity)
COORDINATES: tuple[Coordinate, ...] = get_args(Coordinate)
INTERPOLATIONS: tuple[Interpolation, ...] = get_args(Interpolation)
METHODS: tuple[Method, ...] = get_args(Method)

DEFAULT_DIGITS = 30

_Choice = TypeVar("_Choice", bound=str)


def one_of(value: object, choices: tuple[_Choice, ...], name: str) -> _Choice:
    """Return the choice that equals `value`, or refuse it and list the choices."""
    for choice in choices:
        if value == choice:
            return choice
    raise InputError(f"{name}: must be one of {', '.join(choices)}; got {excerpt(value)}")
