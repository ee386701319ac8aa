"""The homogeneous equation on one piece of a slice, in the paper's letters."""

import math
from dataclasses import dataclass
from fractions import Fraction

from flint import acb, acb_series, arb

from glvg_ref.choices import SHAPES, Shape, one_of
from glvg_ref.errors import InputError
from glvg_ref.model.pieces import form_of
from glvg_ref.numerics.balls import MAX_ELEMENTARY_BITS, tighten
from glvg_ref.numerics.exact import Number, brief, exact, excerpt, positive
from glvg_ref.numerics.precision import to_ball
from glvg_ref.numerics.reprs import exact_repr


@dataclass(frozen=True, init=False)
class Equation:
    """-v x² y'' + b1 x y' + b0 y = 0, with exact coefficients, b0 > 0 and b0 + b1 > 0.

    `shape` says what is linear: v = b2 + a2 log x for "variance-log-strike" and for the wings
    (`odeLog`), v = b2 + a2 x for "variance-strike" (`ode2`), v = (b2 + a2 x)² for "vol-strike"
    (`ode3`). v is p σ² / 2, so a2 and b2 include that factor.
    """

    shape: Shape
    b0: Fraction
    b1: Fraction
    a2: Fraction
    b2: Fraction

    __repr__ = exact_repr

    def __init__(self, shape: Shape, *, b0: Number, b1: Number, a2: Number, b2: Number) -> None:
        vars(self).update(
            shape=one_of(shape, SHAPES, "shape"),
            b0=positive(b0, "b0"),
            b1=exact(b1, "b1"),
            a2=exact(a2, "a2"),
            b2=exact(b2, "b2"),
        )
        if self.b0 + self.b1 <= 0:
            raise InputError(f"b1: b0 + b1 must be positive, got {brief(self.b0 + self.b1)}")
        if self.b2 <= 0 and (self.a2 == 0 or (self.a2 < 0 and not self.logarithmic)):
            raise InputError("a2, b2: with these signs the line is positive at no x > 0")

    @property
    def logarithmic(self) -> bool:
        """Whether the line runs in log x rather than in x."""
        return form_of(self.shape).logarithmic

    @property
    def power(self) -> int:
        """v is this power of the line."""
        return form_of(self.shape).m

    def line(self, x: arb) -> arb:
        """b2 + a2 log x or b2 + a2 x, as a ball."""
        return to_ball(self.b2) + to_ball(self.a2) * (x.log() if self.logarithmic else x)

    def checked_point(self, x: Number, name: str = "x") -> Fraction:
        """`x` exactly, unless the line is not positive there."""
        point = positive(x, name)
        if self.logarithmic:  # only the sign is needed
            (line,), _ = tighten(
                lambda: [self.line(to_ball(point))], 2, "b2 + a2 log x", limit=MAX_ELEMENTARY_BITS
            )
        else:
            line = self.b2 + self.a2 * point
        if not line > 0:
            formula = "b2 + a2 log x" if self.logarithmic else "b2 + a2 x"
            raise InputError(f"{name}: {formula} must be positive, and is not at {brief(point)}")
        return point


def checked_equation(equation: Equation, shape: Shape | None = None) -> Equation:
    """Refuse what is no `Equation`, or one of another shape than `shape`."""
    if not isinstance(equation, Equation):
        raise InputError(f"equation: expected an Equation, got {excerpt(equation)}")
    if shape and equation.shape != shape:
        raise InputError(f"equation: the shape must be {shape} here, not {equation.shape}")
    return equation


def line_at(equation: Equation, chi: arb | acb_series) -> arb | acb_series:
    """The line at χ = log x, which may be a power series."""
    return to_ball(equation.b2) + to_ball(equation.a2) * (
        chi if equation.logarithmic else chi.exp()
    )


def variance_at(equation: Equation, chi: arb | acb_series) -> arb | acb_series:
    """v at χ = log x."""
    return math.prod([line_at(equation, chi)] * equation.power)


def flat_variance(equation: Equation) -> Fraction:
    """v at a2 = 0."""
    return equation.b2**equation.power


def ball(value: Fraction | int) -> acb:
    """A complex ball around an exact number."""
    return acb(to_ball(Fraction(value)))


def characteristic_roots(v: Fraction, b0: Fraction, b1: Fraction) -> tuple[acb, acb]:
    """The roots (v + b1 ± √((v + b1)² + 4 v b0)) / (2 v) of v k (k - 1) = b1 k + b0."""
    if roots := rational_roots(v, b0, b1):
        return ball(roots[0]), ball(roots[1])
    mean = (v + b1) / (2 * v)
    gap = ball(mean * mean + b0 / v).sqrt() * (1 if v > 0 else -1)
    if not gap.imag.is_zero() or not mean:
        return ball(mean) + gap, ball(mean) - gap
    if mean * v > 0:  # the other root comes from the product, so that nothing cancels
        plus = ball(mean) + gap
        return plus, ball(-b0 / v) / plus
    minus = ball(mean) - gap
    return ball(-b0 / v) / minus, minus


def rational_roots(v: Fraction, b0: Fraction, b1: Fraction) -> tuple[Fraction, Fraction] | None:
    """`characteristic_roots` exactly, if they are rational. Only then can a pair be degenerate."""
    square = (v + b1) ** 2 + 4 * v * b0
    root = Fraction(math.isqrt(abs(square.numerator)), math.isqrt(square.denominator))
    return ((v + b1 + root) / (2 * v), (v + b1 - root) / (2 * v)) if root**2 == square else None


def integer_gap(v: Fraction, b0: Fraction, b1: Fraction) -> int | None:
    """The first of `characteristic_roots` less the second, if that is an integer."""
    roots = rational_roots(v, b0, b1)
    return int(roots[0] - roots[1]) if roots and (roots[0] - roots[1]).denominator == 1 else None
