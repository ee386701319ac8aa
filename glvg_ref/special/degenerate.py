"""Parameters at which the parts of a formula have poles: finding them, and taking the limit."""

from collections.abc import Callable
from fractions import Fraction

import flint
from flint import acb, arb

from glvg_ref.numerics.precision import working_precision


def whole(value: Fraction) -> int | None:
    """`value` if it is an integer."""
    return value.numerator if value.denominator == 1 else None


def whole_root(root: acb, polynomial: Callable[[int], Fraction]) -> int | None:
    """The root of an exact `polynomial` that the ball `root` holds, if it is an integer."""
    candidate = root.unique_fmpz()
    return None if candidate is None or polynomial(int(candidate)) else int(candidate)


def limit(function: Callable[[acb], acb], order: int) -> acb:
    """The value at 0 of an analytic function whose parts have poles of up to that `order` there.

    The distance from the limit is measured by doubling the offset, and joins the radius.
    """
    if not order:
        return function(acb(0))
    bits = flint.ctx.prec
    with working_precision((order + 2) * bits):
        offset = acb(2) ** -bits
        near, far = function(offset), function(2 * offset)
        spread = arb(0, 4 * abs(far - near).upper())
        return near + acb(spread, spread)
