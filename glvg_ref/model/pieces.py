"""The local variance, piece by piece, as a function of x = K / S. Nothing else knows what σ² is.

On a piece σ² = x^k Q(u)^m, where u is x or log x and Q is a polynomial. Q is held in Bernstein's
form: its value is a weighted mean of its coefficients, so a tiny σ² beside a large one keeps its
digits. The same formulas serve balls, arrays of doubles, and any other `Arithmetic`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from flint import arb, arb_poly
from mpmath import mpf

from glvg_ref.choices import Shape, one_of
from glvg_ref.errors import NoFormula, PrecisionError
from glvg_ref.numerics.precision import log_ratio, midpoint, to_ball

Real: TypeAlias = Any
"""A number of some `Arithmetic`."""

Position: TypeAlias = Any
"""An x: an exact rational, or an array of doubles where the arithmetic is that of doubles."""


class Form(NamedTuple):
    """σ² = x^`k` Q(u)^`m`, where u is log x if `logarithmic`, and x otherwise."""

    logarithmic: bool
    m: int
    k: int = 0

    def distance(self, numbers: "Arithmetic") -> Callable[[Position, Position], Real]:
        """The function that gives u at one x, less u at another."""
        return numbers.log_ratio if self.logarithmic else numbers.difference

    def weights_between(
        self, low: Position, high: Position, x: Position, numbers: "Arithmetic"
    ) -> tuple[Real, Real]:
        """The weights of `low` and of `high` in u at x."""
        distance = self.distance(numbers)
        before, after = distance(x, low), distance(high, x)
        return after / (before + after), before / (before + after)


FORMS: dict[Shape, Form] = {
    "variance-strike": Form(logarithmic=False, m=1),
    "variance-log-strike": Form(logarithmic=True, m=1),
    "vol-strike": Form(logarithmic=False, m=2),
}


def form_of(shape: str) -> Form:
    """What a shape's name means. An unknown name is refused."""
    return FORMS[one_of(shape, tuple(FORMS), "shape")]


class Arithmetic(NamedTuple):
    """What a piece needs of a kind of number, besides + - * / and whole powers.

    `with_error` is told how far a coefficient was rounded. Only the proof makes use of that.
    """

    number: Callable[[Position], Real]
    difference: Callable[[Position, Position], Real]
    log_ratio: Callable[[Position, Position], Real]
    root: Callable[[Real, int], Real]
    min: Callable[[Real, Real], Real]
    max: Callable[[Real, Real], Real]
    with_error: Callable[[Real, Fraction], Real] = lambda value, error: value


BALLS = Arithmetic(to_ball, lambda a, b: to_ball(a - b), log_ratio, arb.root, arb.min, arb.max)
"""Arb's, at the working precision. Every answer is then an enclosure."""


class Piece(ABC):
    """What every piece answers. A kind of piece supplies Q's coefficients and their weights."""

    form: Form

    @abstractmethod
    def coefficients(self, numbers: Arithmetic) -> list[Real]:
        """The c_i of Q = Σ C(n, i) c_i a^(n - i) b^i."""

    @abstractmethod
    def weights(self, x: Position, numbers: Arithmetic) -> tuple[Real, Real]:
        """a and b at x. Both are linear in u."""

    @abstractmethod
    def coefficient_derivatives(self, numbers: Arithmetic) -> dict[int, list[Real]]:
        """The ∂c_i/∂θ, by the number of each parameter θ of the slice that Q depends on."""

    def at(self, x: Position, numbers: Arithmetic) -> Real:
        """σ²(x)."""
        return self._factor(x, numbers) * self._q(self.weights(x, numbers), numbers) ** self.form.m

    def ball(self, x: Fraction) -> arb:
        """An enclosure of σ²(x)."""
        return self.at(x, BALLS)

    def variance(self, x: Fraction) -> mpf:
        """σ²(x) at the working precision."""
        return midpoint(self.ball(x))

    def derivatives(self, x: Position, numbers: Arithmetic) -> dict[int, Real]:
        """∂σ²/∂θ at x, by the number of each parameter θ."""
        found = self._chain_rule(self.weights(x, numbers), numbers)
        return {number: self._factor(x, numbers) * each for number, each in found.items()}

    def taylor_derivatives(self, low: Fraction, high: Fraction) -> dict[int, arb_poly]:
        """The derivative of `over(low, high).taylor()` in each parameter."""
        ends = zip(self.weights(low, BALLS), self.weights(high, BALLS), strict=True)
        a, b = (arb_poly([first + last, last - first]) * arb(0.5) for first, last in ends)
        found = self._chain_rule((a, b), BALLS)  # plain balls, where Q is a constant
        return {number: arb_poly([1]) * each for number, each in found.items()}

    def over(self, low: Position, high: Position, numbers: Arithmetic = BALLS) -> "Segment":
        """The part from `low` to `high`, which must lie in the piece."""
        coefficients = self.coefficients(numbers)
        first, last = self.weights(low, numbers), self.weights(high, numbers)
        n = len(coefficients) - 1
        controls = [_blossom(coefficients, [first] * (n - i) + [last] * i) for i in range(n + 1)]
        return Segment(self, low, high, controls, numbers)

    @abstractmethod
    def in_the_papers_shapes(self) -> "Wing | Interval":
        """The same σ² as a piece that has closed forms. If it is none, this raises `NoFormula`."""

    @property
    def shape(self) -> Shape:
        """The name of that piece's shape."""
        return {form: shape for shape, form in FORMS.items()}[self.in_the_papers_shapes().form]

    def _q(self, weights: tuple[Real, Real], numbers: Arithmetic) -> Real:
        coefficients = self.coefficients(numbers)
        return _blossom(coefficients, [weights] * (len(coefficients) - 1))

    def _chain_rule(self, weights: tuple[Real, Real], numbers: Arithmetic) -> dict[int, Real]:
        """∂(Q^m)/∂θ = m Q^(m - 1) ∂Q/∂θ."""
        outer = self.form.m * self._q(weights, numbers) ** (self.form.m - 1)
        return {
            number: outer * _blossom(inner, [weights] * (len(inner) - 1))
            for number, inner in self.coefficient_derivatives(numbers).items()
        }

    def _factor(self, x: Position, numbers: Arithmetic) -> Real:
        return numbers.number(x) ** self.form.k if self.form.k else 1


def _blossom(coefficients: Sequence[Real], weights: Sequence[tuple[Real, Real]]) -> Real:
    """De Casteljau's algorithm, with a pair of weights for each round.

    With the weights of one x throughout, it gives Q there. With those of x1 in n - i rounds and of
    x2 in the others, it gives coefficient i of Q in Bernstein's form from x1 to x2.
    """
    for a, b in weights:
        coefficients = [a * first + b * second for first, second in pairwise(coefficients)]
    return coefficients[0]


@dataclass
class Segment:
    """A piece from `low` to `high`, where t runs from -1 to 1, linearly in the piece's u.

    `controls` are the coefficients of Q in Bernstein's form on this stretch.
    """

    piece: Piece
    low: Position
    high: Position
    controls: list[Real]
    numbers: Arithmetic

    def taylor(self) -> list[Real]:
        """The coefficients of Q^m in t. That is σ² only if the piece's k is zero."""
        return reduce(multiply, [self._q_in_t] * self.piece.form.m)

    @cached_property
    def at_centre(self) -> Real:
        """σ² at t = 0."""
        (logarithmic, m, k), low, high = self.piece.form, self.low, self.high
        if not k:
            return self._q_in_t[0] ** m
        x_squared = low * high if logarithmic else ((low + high) / 2) ** 2
        return self.numbers.number(x_squared) ** (k // 2) * self._q_in_t[0] ** m

    def bounds(self) -> tuple[Real, Real]:
        """A positive lower bound of σ², and an upper one. They are its extremes if Q is a line.

        Q lies between its least and its greatest control, and the first and the last control are
        its values at the ends. Halving the segment brings the other controls closer to Q.
        """
        piece, controls, numbers = self.piece, self.controls, self.numbers
        if not (controls[0] > 0 and controls[-1] > 0):
            raise PrecisionError("the local variance cannot be shown to be positive")
        least, most = reduce(numbers.min, controls), reduce(numbers.max, controls)
        if not least > 0:
            halves = pairwise([self.low, (self.low + self.high) / 2, self.high])
            lower, upper = zip(*(piece.over(*h, numbers).bounds() for h in halves), strict=True)
            return numbers.min(*lower), numbers.max(*upper)
        least, most = least**piece.form.m, most**piece.form.m
        if piece.form.k:
            factors = [numbers.number(x) ** piece.form.k for x in (self.low, self.high)]
            return least * numbers.min(*factors), most * numbers.max(*factors)
        return least, most

    def has_no_zero_within(self, radius: float) -> bool:
        """Whether Q is surely not zero at any complex t with |t| < `radius`.

        That holds if the constant term outweighs all the others there. For a line the converse
        holds too. Q's zeros are the equation's singular points.
        """
        constant, *others = self._q_in_t
        return sum(abs(each) * radius**n for n, each in enumerate(others, 1)) <= constant

    @cached_property
    def _q_in_t(self) -> list[Real]:
        """Q's Taylor coefficients. The weights (1 ∓ t) / 2 are 1/2 at t = 0, with slopes ∓1/2."""
        n = len(self.controls) - 1
        return [
            math.comb(n, j) * _blossom(self.controls, [(1, 1)] * (n - j) + [(-1, 1)] * j) / 2**n
            for j in range(n + 1)
        ]


def multiply(first: Sequence[Real], second: Sequence[Real]) -> list[Real]:
    """The product of two polynomials, given by their coefficients from the constant up."""
    product: list[Real] = [0] * (len(first) + len(second) - 1)
    for i, a in enumerate(first):
        for j, b in enumerate(second):
            product[i + j] += a * b
    return product


@dataclass(frozen=True)
class Wing(Piece):
    """σ² = `at_knot` + `slope` · log(x / `knot`), beyond the first or the last knot.

    `parameters` are the numbers of `at_knot` and of `slope` among the slice's parameters.
    """

    knot: Fraction
    at_knot: Fraction
    slope: Fraction
    parameters: Sequence[int] = (0, 1)
    form = FORMS["variance-log-strike"]

    @property
    def growth(self) -> Fraction:
        """σ²(x) / σ²(knot) is 1 + `growth` · log(x / knot)."""
        return self.slope / self.at_knot

    def coefficients(self, numbers: Arithmetic) -> list[Real]:
        return [numbers.number(self.at_knot), numbers.number(self.slope)]

    def weights(self, x: Position, numbers: Arithmetic) -> tuple[Real, Real]:
        return 1, numbers.log_ratio(x, self.knot)

    def coefficient_derivatives(self, numbers: Arithmetic) -> dict[int, list[Real]]:
        return dict(zip(self.parameters, ([1, 0], [0, 1]), strict=True))

    def in_the_papers_shapes(self) -> "Wing":
        return self

    def line(self) -> tuple[arb, arb]:
        """The slope in log x, and the value at log x = 0."""
        return to_ball(self.slope), self.ball(Fraction(1))


@dataclass(frozen=True)
class Interval(Piece):
    """σ² between two neighbouring knots. Q's coefficients are the m-th roots of `values`.

    In each of the paper's shapes there are two values: σ² at `low` and at `high`. `parameters` are
    their numbers among the slice's parameters.
    """

    low: Fraction
    high: Fraction
    values: Sequence[Fraction]
    parameters: Sequence[int]
    form: Form

    @property
    def at_low(self) -> Fraction:
        return self.values[0] * self.low**self.form.k

    @property
    def at_high(self) -> Fraction:
        return self.values[-1] * self.high**self.form.k

    def coefficients(self, numbers: Arithmetic) -> list[Real]:
        m, values = self.form.m, map(numbers.number, self.values)
        return [value if m == 1 else numbers.root(value, m) for value in values]

    def weights(self, x: Position, numbers: Arithmetic) -> tuple[Real, Real]:
        return self.form.weights_between(self.low, self.high, x, numbers)

    def coefficient_derivatives(self, numbers: Arithmetic) -> dict[int, list[Real]]:
        m, roots = self.form.m, self.coefficients(numbers)
        return {
            number: [1 / (m * root ** (m - 1)) if i == own else 0 for i, root in enumerate(roots)]
            for own, number in enumerate(self.parameters)
        }

    def in_the_papers_shapes(self) -> "Interval":
        if self.form not in FORMS.values() or len(self.values) != 2:
            raise NoFormula("its local variance has none of the paper's three shapes")
        return self

    def line(self) -> tuple[arb, arb]:
        """The slope of a straight Q, and its value at u = 0.

        Either is exactly zero if it should be: first - last = (first² - last²) / (first + last).
        """
        low, high, (logarithmic, m, _) = self.low, self.high, form_of(self.shape)
        first, last = self.coefficients(BALLS)
        width = log_ratio(high, low) if logarithmic else to_ball(high - low)
        slope = to_ball(self.at_high - self.at_low) / (first + last) ** (m - 1) / width
        if logarithmic:
            return slope, first - slope * log_ratio(low, Fraction(1))
        cross = to_ball(self.at_low * high**m - self.at_high * low**m)
        return slope, cross / (first * to_ball(high) + last * to_ball(low)) ** (m - 1) / width


def pieces_through(
    knots: Sequence[Fraction], variances: Sequence[Fraction], form: Form, slopes: Sequence[Fraction]
) -> tuple[Piece, ...]:
    """The left wing, the intervals in rising order, and the right wing.

    The parameters are numbered from 0: the left slope, each variance, and the right slope. Pieces
    that will only be asked for doubles may be given doubles, which is quicker.
    """
    count = len(knots)
    return (
        Wing(knots[0], variances[0], slopes[0], (1, 0)),
        *(
            Interval(knots[i - 1], knots[i], variances[i - 1 : i + 1], (i, i + 1), form)
            for i in range(1, count)
        ),
        Wing(knots[-1], variances[-1], slopes[1], (count, count + 1)),
    )
