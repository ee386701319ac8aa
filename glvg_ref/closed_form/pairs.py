"""The fundamental pairs of section 4 and appendix A, at the digits asked for."""

from typing import Literal, NamedTuple, TypeAlias

from mpmath import mpf

from glvg_ref.choices import DEFAULT_DIGITS, Shape, one_of
from glvg_ref.closed_form import linear_variance, linear_vol, log_variance
from glvg_ref.closed_form.basis import Formula
from glvg_ref.closed_form.equation import Equation, ball, checked_equation
from glvg_ref.errors import InputError
from glvg_ref.numerics.balls import Value, evaluate
from glvg_ref.numerics.exact import Number, checked_digits, excerpt
from glvg_ref.numerics.precision import to_ball, working_precision

PairName: TypeAlias = Literal["recessive", "Kummer0", "Kummer1", "homog2", "homog3", "solInf", "G"]

FORMULAS: dict[Shape, dict[PairName, Formula]] = {
    "variance-log-strike": {
        "recessive": log_variance.recessive,
        "Kummer0": log_variance.at_zero,
        "Kummer1": log_variance.at_infinity,
    },
    "variance-strike": {
        "recessive": linear_variance.recessive,
        "homog2": linear_variance.at_zero,
        "homog3": linear_variance.at_one,
        "solInf": linear_variance.at_infinity,
    },
    "vol-strike": {"recessive": linear_vol.recessive, "G": linear_vol.kummer_pair},
}


class Pair(NamedTuple):
    """Two solutions at one x, their derivatives in x, and y1 dy2 - y2 dy1 in closed form."""

    y1: Value
    y2: Value
    dy1: Value
    dy2: Value
    wronskian: Value

    @property
    def condition(self) -> mpf:
        """(|y1 dy2| + |y2 dy1|) / |W|: the factor by which a join with this pair grows errors."""
        held = max(part.bc for value in self for part in (value.real, value.imag))  # in bits
        with working_precision(max(64, held)):
            return (abs(self.y1 * self.dy2) + abs(self.y2 * self.dy1)) / abs(self.wronskian)


class KummerParameters(NamedTuple):
    """α1, β1 and z of `homog`."""

    alpha1: mpf
    beta1: mpf
    z: mpf


class GaussExponents(NamedTuple):
    """m⁺ and m⁻ of `m`, and c = 2 m⁺ - b1 / b2 of `homog2`."""

    m_plus: Value
    m_minus: Value
    c: Value


class VolExponents(NamedTuple):
    """The constants that section 4.3 defines after `G`, for one sign in q."""

    q: mpf
    k1: mpf
    k2: mpf
    a: mpf
    b: mpf


def fundamental_pair(
    equation: Equation, x: Number, name: PairName = "recessive", digits: int = DEFAULT_DIGITS
) -> Pair:
    """A pair of solutions of `equation` at x, checked against its Wronskian.

    `name` is the paper's label of the pair. "recessive" exists for all coefficients: its members
    are real and positive, and y1 / y2 rises with x.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> from mpmath import nstr
    >>> equation = Equation("variance-strike", b0=1, b1=0, a2=0, b2="0.5")
    >>> [nstr(value, 10) for value in fundamental_pair(equation, 2)]  # x² and 1 / x
    ['4.0', '0.5', '4.0', '-0.25', '-3.0']
    """
    formulas = FORMULAS[checked_equation(equation).shape]
    formula = formulas[one_of(name, tuple(formulas), f"name of a {equation.shape} pair")]
    point = equation.checked_point(x)
    return Pair(
        *evaluate(
            lambda: formula(equation, to_ball(point)).balls(),
            checked_digits(digits),
            f'the pair "{name}"',
        )
    )


def wing_solution(
    equation: Equation, x: Number, side: Literal["left", "right"], digits: int = DEFAULT_DIGITS
) -> tuple[mpf, mpf]:
    """The solution that decays in a wing, and its derivative in x.

    It is y2 of `Kummer1` on the left and y1 on the right, or a power of x where a2 = 0.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    left = one_of(side, ("left", "right"), "side") == "left"
    checked_equation(equation, "variance-log-strike")
    if equation.a2 > 0 if left else equation.a2 < 0:
        raise InputError(f"a2: with this sign the variance turns negative in the {side} wing")
    pair = fundamental_pair(equation, x, "recessive", digits)
    return (pair.y1, pair.dy1) if left else (pair.y2, pair.dy2)


def kummer_parameters(
    equation: Equation, x: Number, digits: int = DEFAULT_DIGITS
) -> KummerParameters:
    """α1, β1 and z at x, for a variance that is linear in log-strike.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    alpha, beta = log_variance.parameters(checked_equation(equation, "variance-log-strike"))
    point = equation.checked_point(x)
    return KummerParameters(
        *evaluate(
            lambda: [ball(alpha), ball(beta), equation.line(to_ball(point)) / ball(equation.a2)],
            checked_digits(digits),
            "α1, β1 and z",
        )
    )


def gauss_exponents(equation: Equation, digits: int = DEFAULT_DIGITS) -> GaussExponents:
    """m⁺, m⁻ and c, for a variance that is linear in strike.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    checked_equation(equation, "variance-strike")
    return GaussExponents(
        *evaluate(lambda: linear_variance.exponents(equation), checked_digits(digits), "m and c")
    )


def vol_exponents(
    equation: Equation, sign: Literal[-1, 1] = -1, digits: int = DEFAULT_DIGITS
) -> VolExponents:
    """q, k1, k2, a and b, for a volatility that is linear in strike. `sign` is the ± in q.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    checked_equation(equation, "vol-strike")
    if sign not in (-1, 1):
        raise InputError(f"sign: must be -1 or 1, got {excerpt(sign)}")
    return VolExponents(
        *evaluate(lambda: linear_vol.exponents(equation, sign), checked_digits(digits), "q and k")
    )
