"""Y on a run of cells, with Y = 0 at both ends."""

from collections.abc import Sequence

from glvg_ref.solvers.series.numbers import arithmetic, log_size
from glvg_ref.solvers.series.problem import Cell, Problem, working_bits
from glvg_ref.solvers.series.sources import Piecewise
from glvg_ref.solvers.series.stiff import SlowBasis
from glvg_ref.solvers.series.sweep import DirichletToNeumann, edge_values
from glvg_ref.solvers.series.taylor import Basis


def sweep_bits(problem: Problem, cells: Sequence[Cell]) -> int:
    """The precision at which these cells can be joined."""
    return working_bits(problem.bits) + max(cell.slope_bits for cell in cells)


def map_of(problem: Problem, basis: Basis | SlowBasis) -> DirichletToNeumann:
    """The cell's map. Its end at x = 1, if it has one, is in terms of the call."""
    dtn = basis.dirichlet_to_neumann()
    if basis.panel.high == 1:
        return dtn.ending_in_call(problem.terms.A, problem.terms.B)
    return dtn


def solve_cells(problem: Problem, cells: Sequence[Cell]) -> Piecewise:
    """Y as a polynomial on each cell."""
    with arithmetic(sweep_bits(problem, cells)):
        bases = [(SlowBasis if cell.layers else Basis)(problem, cell) for cell in cells]
        values = edge_values([map_of(problem, basis) for basis in bases])
        parity = problem.terms.A - problem.terms.B
        parts = [
            basis.solution(low, high + parity if basis.panel.high == 1 else high)
            for basis, low, high in zip(bases, values, values[1:], strict=False)
        ]
    return Piecewise(parts, [log_size(value) for value in values], problem.kinks)
