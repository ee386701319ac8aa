"""Limits where the parts of a formula have poles, by power series in an offset ε.

The parameters move apart by multiples of ε, and the limit is one coefficient of a series whose
coefficients are balls. No number stands for ε, so no pole near by can be overstepped.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from flint import acb, acb_series, ctx

from glvg_ref.numerics.precision import working_precision
from glvg_ref.special.arguments import Exact

Moved: TypeAlias = acb | acb_series
"""A ball, or where a limit is being taken, a power series in ε."""


def residue_sum(
    poles: Sequence[Exact], term: Callable[[int, Sequence[Moved]], Moved], order: int = 0
) -> acb:
    """The sum over h of `term`(h, offsets) · Π π / sin π(p_j - p_h), for all j ≠ h of `poles`.

    Every connection formula has this form. Where two poles differ by an integer, the result is the
    limit as each p_j moves by offsets[j] = (j + 1) ε, and `term` must take those series. If the
    terms have poles of their own, of this `order`, `term` gives ε^`order` times its value.
    """
    total = acb(0)
    for h, own in enumerate(poles):
        gaps = {j: pole - own for j, pole in enumerate(poles) if j != h}
        power = order + sum(gap.is_integer for gap in gaps.values())
        with working_precision(ctx.prec):  # which puts the length of series back
            ctx.cap = power + order + 1
            epsilon = acb_series([0, 1]) if power else acb(0)
            value = term(h, [(j + 1) * epsilon for j in range(len(poles))])
            for j, gap in gaps.items():
                turns = round(gap.real)
                x = (gap - turns).ball + (j - h) * epsilon
                # Euler's reflection formula; at an integer gap, ε times it.
                first = (1 + x).gamma() / (j - h) if gap.is_integer else x.gamma()
                value *= (-1) ** (turns % 2) * first * (1 - x).gamma()
            total += value[power] if power else value
    return total


def quotient(top: Moved, bottom: Moved) -> Moved:
    """`top` / `bottom`. Like a ball, a series gives NaN if the precision is too low to divide."""
    try:
        return top / bottom
    except (ValueError, ZeroDivisionError):
        return acb_series([acb("nan")] * ctx.cap)
