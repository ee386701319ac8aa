"""The named regimes, as recipes that both a seeded generator and Hypothesis can follow.

A recipe takes all its choices from `draw(low, high)`, a whole number, and is simplest where each
is `low`. Every number that it makes is a double, and most are short binary fractions.
The spans of the draws define the vectors: a change of one changes what a seed gives.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from typing import TypeAlias, TypeVar

from glvg_ref.choices import DISCOUNTINGS, SHAPES, SOURCES, Discounting, Shape, Source, one_of
from glvg_ref.errors import InputError
from glvg_ref.model.model import Model
from glvg_ref.model.slices import GeneralSlice, Slice
from glvg_ref.model.variants import VARIANTS, Variant
from glvg_ref.numerics.exact import excerpt
from glvg_ref.pricing import solve
from glvg_ref.validation.cases import Case

Draw: TypeAlias = Callable[[int, int], int]

_Choice = TypeVar("_Choice", bound=str)
_SPOT = 100
# One strike is drawn from each span: in both wings, among the knots, and on the spot.
_NEAR_STRIKES = ((60, 80), (81, 99), (100, 100), (101, 120), (121, 160))
_MANY = 8  # maturities: enough for an error in the source to build up
# A variant's values are the drawn variances times these, which makes its vols about as large as
# GLVG's. Powers of two keep them doubles.
_SCALES = {"variance": 1, "vol": 4, "normal-variance": 2**13, "normal-vol": 2**9}


@dataclass(frozen=True)
class Scope:
    """What the implementation under test covers. Models are drawn from it alone.

    `variants` are the members of the family, named as in `calibrate`. `shapes` and `source` are
    those of "glvg". A variant in the forward frame always has "market" discounting.
    """

    shapes: Sequence[Shape] = SHAPES
    discountings: Sequence[Discounting] = DISCOUNTINGS
    source: Source = "exact"
    max_maturities: int = 12
    variants: Sequence[str] = ("glvg",)

    def __post_init__(self) -> None:
        vars(self).update(
            shapes=chosen(self.shapes, SHAPES, "shape"),
            discountings=chosen(self.discountings, DISCOUNTINGS, "discounting"),
            source=one_of(self.source, SOURCES, "source"),
            variants=chosen(self.variants, tuple(VARIANTS), "variant"),
        )
        if "glvg" not in self.variants and (self.shapes, self.source) != (SHAPES, "exact"):
            raise InputError('variant: only "glvg" has a choice of shape and source')
        for name in self.variants:
            if VARIANTS[name].frame == "forward" and "market" not in self.discountings:
                raise InputError(f'discounting: the variant "{name}" needs "market"')
        if not isinstance(self.max_maturities, int) or self.max_maturities < 1:
            raise InputError(f"max_maturities: must be 1 or more: {excerpt(self.max_maturities)}")

    def regimes(self, names: Iterable[str] | None) -> tuple[str, ...]:
        """These regimes, or else all that fit the scope."""
        fitting = [n for n in REGIMES if n != "many-maturities" or self.max_maturities >= _MANY]
        asked = chosen(fitting if names is None else names, REGIMES, "regime")
        if not set(asked) <= set(fitting):
            raise InputError(f"regime: many-maturities needs at least {_MANY} maturities")
        return asked


def chosen(names: Iterable[str], choices: tuple[_Choice, ...], what: str) -> tuple[_Choice, ...]:
    """The choices that `names` picks, in their standing order. One name may stand alone."""
    picked = {
        one_of(name, choices, what) for name in ([names] if isinstance(names, str) else names)
    }
    if not picked:
        raise InputError(f"{what}: choose at least one of {', '.join(choices)}")
    return tuple(choice for choice in choices if choice in picked)


@dataclass(frozen=True)
class _Recipe:
    """The draws that regimes share."""

    draw: Draw
    variant: Variant
    shape: Shape
    discounting: Discounting
    scope: Scope
    rates: tuple[Fraction, Fraction]
    strikes: list[Fraction]

    def maturities(self, fewest: int, most: int, unit: Fraction) -> list[Fraction]:
        count = self.draw(fewest, min(most, self.scope.max_maturities))
        return list(accumulate(unit * self.draw(2, 8) for _ in range(count)))

    def smile(self, maturity: Fraction, fewest: int = 1) -> Slice:
        fewest = 2 if self.variant.spline else fewest  # a B-spline needs two
        gaps = [self.draw(8, 20) for _ in range(self.draw(fewest, 4) - 1)]
        knots = list(accumulate(gaps, initial=_SPOT - sum(gaps) // 2 + self.draw(0, 3)))
        if self.scope.source == "interpolated" and not self.variant.spline:
            knots = [50, *knots, 200]  # they must span the forward
        variances = [Fraction(self.draw(4, 32), 256) for _ in knots]
        left, right = Fraction(-self.draw(0, 16), 32), Fraction(self.draw(0, 8), 32)
        return Slice(maturity, knots, variances, self.shape, left, right)

    def smiles(self, unit: Fraction = Fraction(1, 8)) -> list[Slice]:
        return [self.smile(maturity, fewest=2) for maturity in self.maturities(1, 2, unit)]

    def model(self, slices: list[Slice]) -> Model:
        return Model(_SPOT, slices, *self.rates, self.discounting, self.scope.source)


_Drawn: TypeAlias = tuple[Model, list[Fraction]]


def _typical(recipe: _Recipe) -> _Drawn:
    return recipe.model(recipe.smiles()), recipe.strikes


def _small_a2(recipe: _Recipe) -> _Drawn:
    def tiny(most: int) -> Fraction:
        return Fraction(1, 2 ** recipe.draw(8, most))

    slices = [
        replace(
            item,
            variances=tuple(item.variances[0] * (1 + tiny(44)) for _ in item.strikes),
            left_slope=-tiny(100),
            right_slope=tiny(100),
        )
        for item in recipe.smiles()
    ]
    return recipe.model(slices), recipe.strikes


def _z_near_1(recipe: _Recipe) -> _Drawn:
    """The variance nearly vanishes at a knot, so the equation's singular point is next to it."""
    *earlier, last = recipe.smiles()
    variances, index = list(last.variances), recipe.draw(0, len(last.strikes) - 1)
    # Under a linear volatility the point is irregular, and prices beyond it soon underflow.
    # They do so sooner still in a variant, whose wings and steps keep the small value.
    halvings = (3, 6) if recipe.variant.spline else (8, 14 if recipe.shape == "vol-strike" else 50)
    variances[index] /= 2 ** recipe.draw(*halvings)
    steep = replace(
        last,
        variances=tuple(variances),
        left_slope=last.left_slope - Fraction(1, 8),
        right_slope=last.right_slope + Fraction(1, 8),
    )
    knot, hair = last.strikes[index], Fraction(1, 2 ** recipe.draw(10, 30))
    return recipe.model([*earlier, steep]), [knot - 4, knot - hair, knot, knot + hair, knot + 4]


def _degenerate(recipe: _Recipe) -> _Drawn:
    """r = q, with a2 = 0 in a wing, and between the knots a2 = 0 or b2 = 0."""
    power = recipe.draw(0, 1) * (2 if recipe.shape == "vol-strike" else 1)
    slices = [
        replace(
            item,
            variances=tuple(item.variances[0] * (k / 128) ** power for k in item.strikes),
            left_slope=Fraction(0),
        )
        for item in recipe.smiles()
    ]
    model = recipe.model(slices)
    return replace(model, dividend=model.rate), recipe.strikes


def _far_wings(recipe: _Recipe) -> _Drawn:
    # Under a normal vol, a call at more than 16 times the spot can underflow.
    spans = ((3, 4), (1, 2)) if recipe.variant.spline else ((5, 8), (2, 4))
    left, right = ([2 ** recipe.draw(*span) for span in spans] for _ in range(2))
    strikes = [Fraction(_SPOT, n) for n in left] + [Fraction(_SPOT * n) for n in right[::-1]]
    return recipe.model(recipe.smiles()), strikes


def _short_maturity(recipe: _Recipe) -> _Drawn:
    slices = recipe.smiles(unit=Fraction(1, 2 ** recipe.draw(11, 14)))
    steps = (-recipe.draw(32, 96), -recipe.draw(1, 8), 0, recipe.draw(1, 8), recipe.draw(32, 96))
    return recipe.model(slices), [_SPOT + Fraction(step, 8) for step in steps]


def _long_maturity(recipe: _Recipe) -> _Drawn:
    *earlier, last = recipe.smiles(unit=Fraction(1))
    slices = [*earlier, replace(last, maturity=Fraction(recipe.draw(17, 30)))]
    return recipe.model(slices), [Fraction(25), *recipe.strikes[1:-1], Fraction(400)]


def _many_maturities(recipe: _Recipe) -> _Drawn:
    slices = list(map(recipe.smile, recipe.maturities(_MANY, 12, Fraction(1, 32))))
    return recipe.model(slices), recipe.strikes


_RECIPES: dict[str, Callable[[_Recipe], _Drawn]] = {
    "typical": _typical,
    "small-a2": _small_a2,
    "z-near-1": _z_near_1,
    "degenerate": _degenerate,
    "far-wings": _far_wings,
    "short-maturity": _short_maturity,
    "long-maturity": _long_maturity,
    "many-maturities": _many_maturities,
}

REGIMES = tuple(_RECIPES)


def draw_case(draw: Draw, regime: str, variety: int, scope: Scope) -> Case | None:
    """A case of the regime, or None if the draws give no model.

    `variety` counts through the scope's variants, and more slowly its shapes and discountings.
    """
    turn, place = divmod(variety, len(scope.variants))
    variant = VARIANTS[scope.variants[place]]
    shape = "variance-strike" if variant.spline else scope.shapes[turn % len(scope.shapes)]
    discounting = scope.discountings[turn % len(scope.discountings)]
    # Every regime starts with the same draws, so that a case can shrink into a simpler regime.
    rates = Fraction(draw(0, 16), 256), Fraction(draw(0, 8), 256)
    near = [Fraction(draw(*span)) for span in _NEAR_STRIKES]
    recipe = _Recipe(draw, variant, shape, discounting, scope, rates, near)
    model, strikes = _RECIPES[regime](recipe)
    maturity = model.slices[-1].maturity
    try:
        if variant.spline:
            model = _as_variant(model, strikes, recipe)
        elif model.source == "interpolated":
            solve(model, 1).warnings(maturity)
    except InputError:  # a cubic that reaches zero, or a source that is undefined
        return None
    return Case(
        model, [(maturity, strike) for strike in strikes], regime, f"{regime}-{variety + 1}"
    )


def _as_variant(model: Model, strikes: list[Fraction], recipe: _Recipe) -> Model:
    """The recipe's variant, with the knots and the values of a GLVG model, and flat wings."""
    spline, frame, source, bounded = recipe.variant
    assert spline is not None
    slices = []
    for item in model.slices:
        values = [value * _SCALES[spline.quantity] for value in item.values]
        if spline.interpolation == "b-spline":  # it has one value more than knots
            values.append(values[-1])
        slices.append(GeneralSlice(item.maturity, item.strikes, values, *spline))
    low = high = None
    if bounded:
        # The boundaries move with the forward, yet must enclose every knot and strike. The power
        # of two is at least the forward's growth, since 3/2 > 1 / log 2.
        drift = abs(model.rate - model.dividend) * model.slices[-1].maturity
        growth = 2 ** math.ceil(drift * 3 / 2)
        marks = [model.spot, *strikes, *(knot for item in slices for knot in item.strikes)]
        low = min(marks) * Fraction(8 - recipe.draw(1, 4), 8) / growth
        high = max(marks) * Fraction(8 + recipe.draw(1, 8), 8) * growth
    discounting = "market" if frame == "forward" else model.discounting
    return Model(_SPOT, slices, model.rate, model.dividend, discounting, source, frame, low, high)


def draw_coefficients(draw: Draw, regime: str, shape: Shape) -> dict[str, Fraction]:
    """b0, b1, a2 and b2 of one piece, a point x in it, and a second point `x_end`."""
    step = {"short-maturity": Fraction(1, 512), "long-maturity": Fraction(16)}.get(
        regime, Fraction(draw(1, 4), 4)
    )
    rate, dividend = Fraction(draw(9, 16), 256), Fraction(draw(0, 8), 256)
    x = Fraction(draw(48, 80), 64)
    if regime == "far-wings":
        x *= Fraction(16) ** (2 * draw(0, 1) - 1)
    level = step * Fraction(draw(4, 32), 512)
    if shape == "vol-strike":
        level = Fraction(math.isqrt(int(level * 2**32)), 2**16)
    rising = draw(0, 1)
    slope = (2 * rising - 1) * level * Fraction(draw(5, 31), 8)
    if regime == "small-a2":
        slope /= 2 ** draw(8, 40)
    if regime == "z-near-1":
        level /= 2 ** draw(8, 14 if shape == "vol-strike" else 30)
    if shape == "variance-log-strike":
        position = Fraction(round(math.log(x) * 2**40), 2**40)
    else:
        position, slope = x, slope / 2 ** round(math.log2(x))
    b0, b1, a2, b2 = 1 + step * dividend, step * (rate - dividend), slope, level - slope * position
    if regime == "degenerate":
        kind = draw(0, 2)
        b1 *= kind != 0
        if kind == 1:
            a2, b2 = Fraction(0), level
        if kind == 2 and shape != "variance-log-strike":
            a2, b2 = abs(a2), Fraction(0)
    x_end = x * (Fraction(9, 8) if a2 > 0 else Fraction(7, 8))  # toward a larger variance
    values = {"b0": b0, "b1": b1, "a2": a2, "b2": b2, "x": x, "x_end": x_end}
    return {name: Fraction(float(value)) for name, value in values.items()}
