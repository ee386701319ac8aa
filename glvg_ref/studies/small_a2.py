"""A wing's decaying solution as the slope falls: doubles, bare mpmath, and the expansion in a2."""

from fractions import Fraction
from typing import TYPE_CHECKING

import mpmath
from mpmath import mpf

from glvg_ref.closed_form import Equation, kummer_m, kummer_parameters, kummer_u, wing_solution
from glvg_ref.closed_form.expansions import small_a2
from glvg_ref.errors import InputError
from glvg_ref.numerics.precision import bits_for, to_mpf, working_precision
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.paper import Kummer1
from glvg_ref.studies.cells import (
    BITS,
    DOUBLE_BITS,
    DOUBLE_DIGITS,
    ROUGH_DIGITS,
    Row,
    column,
    correct_digits,
    first_step,
    short,
)
from glvg_ref.studies.doubles import in_53_bits
from glvg_ref.validation.grading import grouped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SETTING = (
    "The ratio y(1.1 K) / y(K) of the solution that decays in a right wing, "
    "(a2 z)^(β1 - 1) U(α1, β1, z). σ²(K) = 0.04, r = 5%, q = 1/70, one step."
)
MATURITIES = ("1/12", "1")
SLOPES = ("3", "1", "0.3", "0.1", "0.03", "0.01", "0.003", "0.001", "1e-4", "1e-5", "1e-6")
ORDERS = (2, 4, 8, 16)
COLUMNS = {
    "maturity": "in years",
    "slope": "of σ² in log-strike",
    "alpha": "α1",
    "scipy": "correct digits with scipy.special.hyperu",
    "mpmath": "correct digits with mpmath.hyperu at 53 bits; empty if it raises",
    "cancelled": "digits that cancel where U is formed from two M",
    "bits_needed": "working precision at which that form keeps 16 digits",
    **{
        f"order_{order}": f"correct digits of the expansion up to a2^{order}; empty if refused"
        for order in ORDERS
    },
}

_DIVIDEND = "1/70"  # so that β1 = 2 + 2 (r - q) / slope is an integer at none of the slopes
_X = Fraction(11, 10)  # a usual distance of a quote from the last knot
_MOST_DIGITS = 30  # that are counted for an expansion: twice what a double has
_DIGITS = _MOST_DIGITS + 10  # of the values, so that their rounding sways no count


def tasks() -> list[list[str]]:
    """A maturity and a slope for each row."""
    return [[maturity, slope] for maturity in MATURITIES for slope in SLOPES]


@with_default_settings
def measure(task: list[str]) -> Row:
    """One row."""
    maturity, slope = task
    p, b0, b1 = first_step(maturity, _DIVIDEND)
    equation = Equation("variance-log-strike", b0=b0, b1=b1, a2=p * float(slope) / 2, b2=p * 0.02)
    with working_precision(BITS):
        far, near = (wing_solution(equation, x, "right", _DIGITS)[0] for x in (_X, 1))
        truth = far / near
    cancelled = _cancelled(equation)
    with in_53_bits("scipy"):
        by_scipy = _digits_in_53_bits(equation, truth)
    with working_precision(DOUBLE_BITS):
        by_mpmath = _digits_in_53_bits(equation, truth)
    found = {
        "scipy": by_scipy,
        "mpmath": by_mpmath,
        "cancelled": cancelled,
        "bits_needed": bits_for(cancelled + DOUBLE_DIGITS),
        **{f"order_{order}": _expanded(equation, order, truth) for order in ORDERS},
    }
    return {
        "maturity": maturity,
        "slope": slope,
        "alpha": short(kummer_parameters(equation, 1).alpha1),
        **{name: None if value is None else str(value) for name, value in found.items()},
    }


def draw(figure: "Figure", rows: list[Row]) -> None:
    """The digits of each way at each maturity, and the precision that two M need."""
    lines = grouped(rows, lambda row: f"T = {row['maturity']}")
    *panels, last = figure.subplots(1, len(lines) + 1)
    for axes, (label, part) in zip(panels, lines.items(), strict=True):
        slopes = column(part, "slope")
        for order, shade in zip(ORDERS, ("0.75", "0.55", "0.3", "0"), strict=True):
            axes.plot(slopes, column(part, f"order_{order}"), ".-", c=shade, label=f"order {order}")
        axes.plot(slopes, column(part, "scipy"), "s-", c="C3", ms=4, label="SciPy")
        axes.plot(slopes, column(part, "mpmath"), "o-", c="C0", ms=4, label="mpmath, 53 bits")
        axes.set(title=label, ylabel="correct digits (30 at most)", ylim=(-1, 31))
        last.semilogy(slopes, column(part, "bits_needed"), ".-", label=label)
    last.set(title="U as a sum of two M", ylabel="bits needed for 16 digits")
    last.legend()
    for axes in (*panels, last):
        axes.set(xscale="log", xlabel="wing slope of σ²")
        axes.grid(alpha=0.3)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)


def _digits_in_53_bits(equation: Equation, truth: mpf) -> int | None:
    """The correct digits of the paper's ratio on the special functions in force, if they answer."""
    y, *_ = Kummer1(*map(to_mpf, (equation.b0, equation.b1, equation.a2, equation.b2)))
    try:
        ratio = y(to_mpf(_X)) / y(1)
    except (ZeroDivisionError, NotImplementedError):  # U is under the least double
        return 0
    except (ValueError, mpmath.libmp.NoConvergence):
        return None
    return correct_digits(ratio, truth, DOUBLE_DIGITS)


def _cancelled(equation: Equation) -> int:
    """log10 of the first term of DLMF 13.2.42 over U, at the knot."""
    a, b, z = kummer_parameters(equation, 1, _DIGITS)
    with working_precision(BITS):
        first = mpmath.gammaprod([1 - b], [a - b + 1]) * kummer_m(a, b, z, ROUGH_DIGITS)
        return max(0, int(mpmath.nint(mpmath.log10(abs(first / kummer_u(a, b, z, ROUGH_DIGITS))))))


def _expanded(equation: Equation, order: int, truth: mpf) -> int | None:
    try:
        return correct_digits(
            small_a2(equation, _X, "falling", order, _DIGITS).value, truth, _MOST_DIGITS
        )
    except InputError:
        return None
