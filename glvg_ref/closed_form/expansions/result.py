"""What every expansion returns, and the checks that they share."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeAlias

from flint import acb, arb
from mpmath import mpf

from glvg_ref.choices import one_of
from glvg_ref.closed_form.equation import Equation, checked_equation
from glvg_ref.errors import InputError
from glvg_ref.numerics.balls import evaluate
from glvg_ref.numerics.exact import checked_digits, excerpt
from glvg_ref.numerics.precision import bits_for, working_precision

Branch: TypeAlias = Literal["rising", "falling"]

MAX_ORDER = 100  # the work goes as up to its fourth power
CHECKED_DIGITS = 60  # of the closed form that an estimate is held against; more take seconds


class Expansion(NamedTuple):
    """A truncated expansion and its derivative in x, with their distances from the true solution.

    `value` and `slope` are the truncated sums, right to the digits asked for. The two errors are
    absolute upper bounds, apart from that rounding and from anything under 10^-60 of the sum.
    """

    value: mpf
    slope: mpf
    value_error: mpf
    slope_error: mpf


def expansion(compute: Callable[[], Sequence[arb]], digits: int, what: str) -> Expansion:
    """Evaluate the four fields of an `Expansion`."""

    def balls() -> list[acb]:
        value, slope, *errors = compute()
        return [acb(value), acb(slope), *(acb(error.upper()) for error in errors)]

    return Expansion(*evaluate(balls, checked_digits(digits), what))


def checked(estimate: Expansion, true: Callable[[], Sequence[acb]], digits: int) -> Expansion:
    """Raise each error to the distance from `true`, the value and slope in closed form."""
    digits = min(digits, CHECKED_DIGITS)
    found = evaluate(true, digits + 2, "the solution that the expansion is checked against")
    with working_precision(bits_for(digits + 4)):
        errors = [
            max(error, abs(summed - value) - abs(value) / 10**digits / 2)
            for summed, error, value in zip(estimate[:2], estimate[2:], found, strict=True)
        ]
    return Expansion(*estimate[:2], *errors)


def is_rising(branch: Branch) -> bool:
    """Whether `branch` names the solution with the larger exponent."""
    return one_of(branch, ("rising", "falling"), "branch") == "rising"


def check(equation: Equation, order: int) -> None:
    """Refuse what is no equation, or no order from 0 to the limit."""
    checked_equation(equation)
    if type(order) is not int or not 0 <= order <= MAX_ORDER:
        raise InputError(
            f"order: expected a whole number from 0 to the limit of {MAX_ORDER}, "
            f"got {excerpt(order)}"
        )
