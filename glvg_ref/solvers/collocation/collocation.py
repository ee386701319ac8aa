"""The linear algebra: the equation on one panel, and the C¹ joins between panels."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_mat

from glvg_ref.model.clock import Terms
from glvg_ref.solvers.collocation.chebyshev import Matrices
from glvg_ref.solvers.collocation.mesh import LogPanel


class Local(NamedTuple):
    """Three solutions on a panel, one a column, of which Y is a combination.

    The first has the source and is zero at both ends. The others have no source, and are one at
    the left end and at the right end. `slopes` holds their derivatives in log x at the two ends.
    """

    series: arb_mat
    slopes: arb_mat

    def combined(self, left: arb, right: arb) -> list[arb]:
        """The series of the solution with these end values."""
        return (self.series * arb_mat([[1], [left], [right]])).mid().entries()


def collocate(
    basis: Matrices, terms: Terms[arb], width: arb, variances: Sequence[arb], source: Sequence[arb]
) -> Local:
    """Impose the equation at the nodes, given σ² and the source there."""
    size, scale = len(basis.nodes) + 2, 2 / width
    # Each equation is divided by 1 + v. In the left wing of a normal vol v is huge, and its rows
    # would otherwise drown the end conditions in the elimination.
    v, weights = arb_mat(size, size), arb_mat(size, size)
    for index, variance in enumerate(variances):
        v[index, index] = terms.p * variance / 2
        weights[index, index] = (1 / (1 + v[index, index])).mid()
    first = basis.first * scale
    diffusion = v.mid() * (first - basis.second * scale**2).mid()
    operator = weights * (diffusion + first * terms.b1 + basis.value * terms.b0).mid() + basis.ends
    loads = [[weights[index, index] * value, 0, 0] for index, value in enumerate(source)]
    sides = arb_mat([*loads, [0, 1, 0], [0, 0, 1]])
    series = operator.solve(sides, algorithm="approx")
    return Local(series, (basis.end_slopes * series * scale).mid())


def join(
    panels: Sequence[LogPanel], parts: Sequence[Local], terms: Terms[arb]
) -> list[tuple[arb, arb]]:
    """Y at the two ends of each panel, such that put and call are C¹ and Y is 0 far out.

    The conditions are tridiagonal in the end values. From put to call, at x = 1, Y falls by
    A - B and its slope by A.
    """
    zero = arb(0)
    falls = [
        (terms.A - terms.B, terms.A) if panel.high == Fraction(1) else (zero, zero)
        for panel in panels
    ]
    # A panel's value at its left end is offset + gain × its value at its right end.
    rows = [(zero, zero)]
    for index in range(len(parts) - 1):
        before, after = parts[index].slopes, parts[index + 1].slopes
        (offset, gain), (fall, slope_fall) = rows[-1], falls[index]
        stiffness = before[1, 2] + before[1, 1] * gain
        rest = before[1, 0] + before[1, 1] * offset + stiffness * fall - slope_fall
        pivot = (stiffness - after[0, 1]).mid()
        rows.append((((after[0, 0] - rest) / pivot).mid(), (after[0, 2] / pivot).mid()))
    values, left = [], zero
    for (offset, gain), (fall, _) in zip(reversed(rows), reversed(falls), strict=True):
        right = (left + fall).mid()
        left = (offset + gain * right).mid()
        values.append((left, right))
    return values[::-1]
