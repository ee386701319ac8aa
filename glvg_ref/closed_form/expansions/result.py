"""What every expansion returns, and the checks that they share."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeAlias

from flint import acb, arb
from mpmath import mpf

from glvg_ref.choices import one_of
from glvg_ref.closed_form.equation import Equation
from glvg_ref.errors import InputError
from glvg_ref.numerics.balls import evaluate
from glvg_ref.numerics.exact import checked_digits, excerpt

Branch: TypeAlias = Literal["rising", "falling"]

MAX_ORDER = 100


class Expansion(NamedTuple):
    """A truncated expansion and its derivative in x, with their distances from the true solution.

    `value` and `slope` are the truncated sums, right to the digits asked for. The two errors are
    absolute, and are estimates from the terms left out.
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


def is_rising(branch: Branch) -> bool:
    """Whether `branch` names the solution with the larger exponent."""
    return one_of(branch, ("rising", "falling"), "branch") == "rising"


def check(equation: Equation, order: int) -> None:
    """Refuse what is no equation, or no order from 0 to the limit."""
    if not isinstance(equation, Equation):
        raise InputError(f"equation: expected an Equation, got {excerpt(equation)}")
    if type(order) is not int or not 0 <= order <= MAX_ORDER:
        raise InputError(
            f"order: expected a whole number from 0 to the limit of {MAX_ORDER}, "
            f"got {excerpt(order)}"
        )
