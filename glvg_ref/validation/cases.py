"""What is to be computed: prices of a model, or one of the paper's intermediate formulas."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from glvg_ref.choices import Shape
from glvg_ref.errors import InputError
from glvg_ref.model.file import model_from_dict, model_to_dict
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import Number, brief, exact_text, excerpt, positive
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.pricing.surface import checked_model

Point: TypeAlias = tuple[Fraction, Fraction]
"""A maturity and a strike."""


@dataclass(frozen=True, init=False)
class Case:
    """A model, and the (maturity, strike) points at which to price it."""

    model: Model
    points: tuple[Point, ...]
    regime: str
    name: str

    def __init__(
        self,
        model: Model,
        points: Iterable[tuple[Number, Number]],
        regime: str = "model",
        name: str = "model",
    ) -> None:
        pairs = list(points) if isinstance(points, Iterable) else [points]
        for pair in pairs:
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(f"points: expected (maturity, strike), got {excerpt(pair)}")
        vars(self).update(
            model=checked_model(model),
            points=tuple((positive(t, "maturity"), positive(k, "strike")) for t, k in pairs),
            regime=regime,
            name=name,
        )

    def __repr__(self) -> str:
        points = [tuple(map(exact_text, point)) for point in self.points]
        return f"Case(model_from_dict({model_to_dict(self.model)}), {points})"

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """Hypothesis would otherwise print the fields, fraction by fraction."""
        printer.text(repr(self))

    def in_doubles(self) -> "Case":
        """The case as a program in double precision sees it."""
        points = [(double(maturity), double(strike)) for maturity, strike in self.points]
        return Case(model_from_dict(model_in_floats(self.model)), points, self.regime, self.name)


@dataclass(frozen=True)
class FormulaCase:
    """A formula of `glvg_ref.validation.formulas`, with the coefficients and the point."""

    formula: str
    shape: Shape
    inputs: dict[str, Fraction]
    regime: str
    name: str

    __repr__ = exact_repr


def double(value: Fraction) -> float:
    """The nearest double, unless that is zero or infinite and `value` is not."""
    if value and not math.ulp(0.0) <= abs(value) <= 2**1023:
        raise InputError(f"{brief(value)} is outside the range of doubles")
    return float(value)


def model_in_floats(model: Model) -> dict[str, Any]:
    """The content of the model's file, with each number as the nearest float."""

    def converted(content: dict[str, Any], owner: object) -> dict[str, Any]:
        for name in content.keys() - {"format", "slices"}:
            if isinstance(value := getattr(owner, name), Fraction):
                content[name] = double(value)
            elif isinstance(value, tuple):
                content[name] = list(map(double, value))
        return content

    content = converted(model_to_dict(model), model)
    return content | {"slices": list(map(converted, content["slices"], model.slices))}
