"""The right-hand sides c(x) that section 5 integrates."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from flint import acb

from glvg_ref.closed_form.equation import Equation, ball, checked_equation
from glvg_ref.errors import InputError
from glvg_ref.model.interpolants import tail_shape
from glvg_ref.numerics.exact import Number, exact, excerpt, positive
from glvg_ref.numerics.precision import log_ratio, to_ball
from glvg_ref.numerics.reprs import exact_repr


class Term(NamedTuple):
    """`value` · (x / `knot`)^`power` · (v(x) / v(`knot`))^-`nu`. Every source is a sum of these."""

    value: Fraction
    power: Fraction
    nu: Fraction = Fraction(0)
    knot: Fraction = Fraction(1)

    def at(self, equation: Equation, x: Fraction) -> acb:
        if not self.nu:
            return ball(self.value) * ball(x / self.knot) ** ball(self.power)
        growth = to_ball(equation.a2) / equation.line(to_ball(self.knot))
        shape = tail_shape(log_ratio(x, self.knot), growth, to_ball(self.power), to_ball(self.nu))
        return ball(self.value) * shape


@dataclass(frozen=True, init=False)
class QuadraticSource:
    """c = γ0 + γ1 x + γ2 x²: `cx` in x. The paper's coefficient of z^n is γn (-b2 / a2)^n."""

    gamma0: Fraction
    gamma1: Fraction
    gamma2: Fraction

    __repr__ = exact_repr

    def __init__(self, gamma0: Number = 0, gamma1: Number = 0, gamma2: Number = 0) -> None:
        given = {"gamma0": gamma0, "gamma1": gamma1, "gamma2": gamma2}
        vars(self).update({name: exact(value, name) for name, value in given.items()})


@dataclass(frozen=True, init=False)
class Int2Source:
    """`int2`: c = γ∞ z^-ν with z = log x + b2 / a2, where γ∞ makes c(`knot`) = `value`.

    Give `nu`. At a2 = 0, where ν is infinite, give `decay` for the limit, a multiple of x^-`decay`.
    """

    knot: Fraction
    value: Fraction
    nu: Fraction | None
    decay: Fraction | None

    __repr__ = exact_repr

    def __init__(
        self, knot: Number, value: Number, nu: Number | None = None, decay: Number | None = None
    ) -> None:
        if (nu is None) == (decay is None):
            raise InputError("nu, decay: give exactly one of them")
        vars(self).update(
            knot=positive(knot, "knot"),
            value=exact(value, "value"),
            nu=None if nu is None else positive(nu, "nu"),
            decay=None if decay is None else positive(decay, "decay"),
        )


@dataclass(frozen=True, init=False)
class Int3Source:
    """`int3`: c = ω0 e^z / z, where ω0 makes c(`knot`) = `value`. At a2 = 0, a multiple of x."""

    knot: Fraction
    value: Fraction

    __repr__ = exact_repr

    def __init__(self, knot: Number, value: Number) -> None:
        vars(self).update(knot=positive(knot, "knot"), value=exact(value, "value"))


AnySource: TypeAlias = QuadraticSource | Int2Source | Int3Source


def terms_of(equation: Equation, source: AnySource) -> list[Term]:
    """The terms of `source` that are not zero, once it is seen to suit `equation`."""
    checked_equation(equation)
    if isinstance(source, QuadraticSource):
        gammas = source.gamma0, source.gamma1, source.gamma2
        return [Term(gamma, Fraction(power)) for power, gamma in enumerate(gammas) if gamma]
    if not isinstance(source, Int2Source | Int3Source):
        raise InputError(
            f"source: expected a QuadraticSource, Int2Source or Int3Source, got {excerpt(source)}"
        )
    if not equation.logarithmic:
        raise InputError("source: `int2` and `int3` need the wings' shape, variance-log-strike")
    knot = equation.checked_point(source.knot, "knot")
    if isinstance(source, Int3Source):
        power, nu = Fraction(1), Fraction(bool(equation.a2))
    elif (source.nu is None) == bool(equation.a2):
        raise InputError("source: `int2` takes nu where a2 ≠ 0, and decay where a2 = 0")
    else:
        power, nu = -(source.decay or Fraction(0)), source.nu or Fraction(0)
    return [Term(source.value, power, nu, knot)] if source.value else []
