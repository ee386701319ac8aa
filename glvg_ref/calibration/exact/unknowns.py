"""What the root solve varies: the logarithm of σ² at one site for each quote.

For steps and lines the sites are the quoted strikes. A spline's own values would make poor
unknowns. Two at close knots fix its slope by their tiny difference, and a B-spline's coefficient
may be negative. So each inner site of a spline is the mean of three neighbouring strikes. Its
values there fix it stably however the strikes cluster, and are positive in every model.
"""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from operator import mul

import gmpy2
from flint import arb_mat
from gmpy2 import mpq

from glvg_ref.calibration.arbitrage import shared_digits
from glvg_ref.calibration.exact.newton import Vector
from glvg_ref.calibration.settings import Settings
from glvg_ref.model.pieces import BALLS
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import rounded
from glvg_ref.numerics.precision import bits_for, to_fraction, working_precision
from glvg_ref.solvers.series.numbers import arithmetic, as_fraction
from glvg_ref.solvers.series.problem import working_bits


class Unknowns:
    """Those of `draft`, whose values are all 1, for quotes at `strikes`."""

    def __init__(
        self, draft: Step, settings: Settings, strikes: Sequence[Fraction], is_spline: bool
    ) -> None:
        self._settings, sites = settings, list(strikes)
        self._from_sites: list[list[mpq]] = []
        self._more_digits = 0
        if is_spline:
            # The slope between close knots loses the digits that they share, and the curvature
            # loses them twice.
            self._more_digits = 2 * shared_digits(strikes)
            sites[1:-1] = (sum(strikes[i : i + 3], Fraction(0)) / 3 for i in range(len(sites) - 2))
            self._from_sites = _inverse_of_basis(draft, sites, bits_for(self._more_digits))
        self._sites = list(map(mpq, sites))

    def values(self, log_variances: Vector) -> Vector:
        """The slice's values, at gmpy2's current precision."""
        at_sites = self._settings.values(self._sites, list(map(gmpy2.exp, log_variances)))
        return [sum(map(mul, row, at_sites)) for row in self._from_sites] or at_sites

    def decimals(self, log_variances: Vector, digits: int) -> list[Decimal]:
        """The slice's values, rounded so that σ² keeps `digits` digits."""
        digits += self._more_digits
        with arithmetic(working_bits(bits_for(digits))):
            return [rounded(as_fraction(mpq(each)), digits) for each in self.values(log_variances)]


def _inverse_of_basis(draft: Step, sites: Sequence[Fraction], lost_bits: int) -> list[list[mpq]]:
    """The matrix that takes a spline's quantity at the sites to its values.

    σ² is x^k Q^m and the draft's Q is 1, so a value's share in Q is ∂σ²/∂value over m σ².
    """
    with working_precision(draft.bits + lost_bits):
        basis = arb_mat(len(sites), len(sites))
        for row, x in enumerate(map(draft.position, sites)):
            piece = draft.piece_at(x)
            for number, slope in piece.derivatives(x, BALLS).items():
                if 1 <= number <= len(sites):  # the other two parameters are the wings' slopes
                    basis[row, number - 1] = slope / (piece.form.m * piece.ball(x))
        identity = arb_mat(len(sites), len(sites), 1)
        inverse = basis.solve(identity, algorithm="approx")
        return [[mpq(to_fraction(entry)) for entry in row] for row in inverse.tolist()]
