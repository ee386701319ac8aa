"""The form that every fundamental pair takes: a factor times a hypergeometric function."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

from flint import acb, arb, ctx

from glvg_ref.closed_form.equation import Equation, ball, characteristic_roots
from glvg_ref.errors import PrecisionError
from glvg_ref.special import hypergeometric

_FUNCTIONS: dict[str, Callable[..., acb]] = {
    "M": hypergeometric.m,
    "U": hypergeometric.u,
    "F": hypergeometric.f,
}


class Jet(NamedTuple):
    """A function of x at one point, with its derivative."""

    value: acb
    slope: acb

    def times(self, other: "Jet") -> "Jet":
        return Jet(self.value * other.value, self.slope * other.value + self.value * other.slope)

    def scaled(self, constant: acb | int) -> "Jet":
        return Jet(self.value * constant, self.slope * constant)

    def power(self, exponent: acb | int) -> "Jet":
        """On the principal branch."""
        value = self.value**exponent
        return Jet(value, value * exponent * self.slope / self.value)

    def exp(self) -> "Jet":
        value = self.value.exp()
        return Jet(value, value * self.slope)

    def complement(self) -> "Jet":
        """One minus the function."""
        return Jet(1 - self.value, -self.slope)


ONE = Jet(acb(1), acb(0))


def identity(x: arb) -> Jet:
    """x itself."""
    return Jet(acb(x), acb(1))


@dataclass(frozen=True)
class Member:
    """One solution at one x: `factor` · `function`(`parameters`; `argument`), or just `factor`."""

    factor: Jet
    function: Literal["M", "U", "F"] | None = None
    parameters: tuple[acb, ...] = ()
    argument: Jet = ONE
    _known: dict[tuple[int, int], acb] = field(default_factory=dict, init=False, compare=False)

    def value(self) -> acb:
        return self.factor.value * self._special(0)

    def jet(self) -> Jet:
        """The value and the derivative in x (DLMF 13.3.15, 13.3.22 and 15.5.1)."""
        p = self.parameters
        if self.function is None:
            return self.factor
        if self.function == "U":
            rate = -p[0]
        else:
            rate = p[0] / p[1] if self.function == "M" else p[0] * p[1] / p[2]
        slope = rate * self._special(1) * self.argument.slope
        return self.factor.times(Jet(self._special(0), slope))

    def times(self, factor: Jet) -> "Member":
        return replace(self, factor=self.factor.times(factor))

    def _special(self, shift: int) -> acb:
        if self.function is None:
            return acb(1)
        if (key := (shift, ctx.prec)) not in self._known:
            shifted = (p + shift for p in self.parameters)
            self._known[key] = _FUNCTIONS[self.function](*shifted, self.argument.value)
        return self._known[key]


class Basis(NamedTuple):
    """Two solutions at one x, and the closed form of y1 y2' - y2 y1'."""

    y1: Member
    y2: Member
    wronskian: acb

    def times(self, factor: Jet) -> "Basis":
        return Basis(self.y1.times(factor), self.y2.times(factor), self.wronskian * factor.value**2)

    def swapped(self) -> "Basis":
        return Basis(self.y2, self.y1, -self.wronskian)

    def balls(self) -> list[acb]:
        """y1, y2, y1', y2' and the Wronskian, once the first four are seen to match the last."""
        (y1, dy1), (y2, dy2) = self.y1.jet(), self.y2.jet()
        if not (y1 * dy2 - y2 * dy1).overlaps(self.wronskian):
            raise PrecisionError("a fundamental pair does not match its Wronskian")
        return [y1, y2, dy1, dy2, self.wronskian]


Formula: TypeAlias = Callable[[Equation, arb], Basis]


def kummer(a: acb, b: acb, z: Jet) -> Basis:
    """M(a, b, z) and U(a, b, z), with the Wronskian DLMF 13.2.34."""
    wronskian = -b.gamma() * a.rgamma() * z.value**-b * z.value.exp() * z.slope
    return Basis(Member(ONE, "M", (a, b), z), Member(ONE, "U", (a, b), z), wronskian)


def positive_kummer(a: Fraction, b: Fraction, z: Jet) -> Basis:
    """The solutions of Kummer's equation that are recessive at 0 and at +∞, for a > 0."""
    if b >= 1:
        return kummer(ball(a), ball(b), z)
    return kummer(ball(a - b + 1), ball(2 - b), z).times(z.power(ball(1 - b)))


def powers(v: Fraction, equation: Equation, t: Jet) -> Basis:
    """t^k for the two roots of v k (k - 1) = b1 k + b0, the larger first."""
    plus, minus = characteristic_roots(v, equation.b0, equation.b1)
    wronskian = (minus - plus) * t.value ** ball(equation.b1 / v) * t.slope
    return Basis(Member(t.power(plus)), Member(t.power(minus)), wronskian)
