"""What the studies share: the coefficients of a step, cells of text, and lines through them."""

from typing import TypeAlias

import mpmath
from mpmath import mpf

from glvg_ref.model.clock import Terms, periods
from glvg_ref.model.model import Model
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.precision import to_decimal, working_precision

Row: TypeAlias = dict[str, str | None]

RATE, DIVIDEND = "0.05", "0.02"  # those of the documentation's examples
BITS = 200  # for differences of results that have up to 60 digits
DOUBLE_BITS, DOUBLE_DIGITS = 53, 16  # 2^-53 is 1.1e-16
ROUGH_DIGITS = 15  # of a value that is shown to three, so that it is rounded but once


def last_terms(model: Model) -> Terms[mpf]:
    """p, b0, b1, A and B of the model's last step."""
    with working_precision(BITS):
        return periods(model.market, model.slices)[-1].terms()


def first_step(maturity: str, dividend: str = DIVIDEND) -> tuple[float, float, float]:
    """p, b0 and b1 of one step from today, rounded to doubles and from then on taken as exact."""
    terms = last_terms(Model(1, [Slice(maturity, [1], [1])], RATE, dividend))
    return float(terms.p), float(terms.b0), float(terms.b1)


def short(value: mpf) -> str:
    """`value` to three digits, which is enough to judge an error by."""
    return f"{to_decimal(value, 3):.2e}" if value else "0"


def correct_digits(value: mpf | float, truth: mpf, most: int) -> int:
    """The whole digits on which `value` agrees with `truth`, up to `most`. NaN has none."""
    with working_precision(BITS):
        error = abs(value / truth - 1) if truth else abs(value) and mpmath.inf
        if not error < 1:
            return 0
        return min(most, int(-mpmath.log10(error))) if error else most


def number(cell: str | None) -> mpf | mpmath.mpc:
    """The number in a cell, which may be a ratio, complex, or past doubles. NaN if it is empty."""
    with working_precision(BITS):
        return mpmath.mpmathify(cell or "nan")


def double(cell: str | None) -> float | complex:
    """The nearest double to the number in a cell."""
    with working_precision(BITS):
        value = number(cell)
        return complex(value) if value.imag else float(value.real)


def column(rows: list[Row], name: str) -> list[float]:
    """A column for plotting: its absolute values, with a gap at each empty cell."""
    return [abs(double(row[name])) for row in rows]
