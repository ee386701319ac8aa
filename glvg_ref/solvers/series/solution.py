"""U on a run of cells, with U = 0 at both ends."""

from collections.abc import Sequence

from glvg_ref.solvers.series.equation import Cell, Equation, working_bits
from glvg_ref.solvers.series.links import Link, edge_values
from glvg_ref.solvers.series.numbers import arithmetic, log_size
from glvg_ref.solvers.series.sources import Piecewise
from glvg_ref.solvers.series.taylor import Basis


def sweep_bits(equation: Equation, cells: Sequence[Cell]) -> int:
    """The precision at which these cells can be joined."""
    return working_bits(equation.bits) + max(cell.panel.narrowness for cell in cells)


def link_of(equation: Equation, basis: Basis) -> Link:
    """The cell's link. Its end at x = 1, if it has one, is in terms of the call."""
    link = basis.link()
    if basis.panel.high == 1:
        return link.ending_in_call(equation.terms.A, equation.terms.B)
    return link


class Solution(Piecewise):
    """The solved polynomials. If `windowed`, they are right only at the middle of their run."""

    def __init__(self, equation: Equation, cells: Sequence[Cell], windowed: bool = False) -> None:
        self.windowed = windowed
        with arithmetic(sweep_bits(equation, cells)):
            bases = [Basis(equation, cell) for cell in cells]
            values = edge_values([link_of(equation, basis) for basis in bases])
            parity = equation.terms.A - equation.terms.B
            parts = [
                basis.solution(low, high + parity if basis.panel.high == 1 else high)
                for basis, low, high in zip(bases, values, values[1:], strict=False)
            ]
        super().__init__(parts, [log_size(value) for value in values])
