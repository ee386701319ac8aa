"""One discount curve through the discount factors that parity gives each maturity.

A maturity's own factor is noisy, and over a day to the next one that noise is a wild rate. So each
log factor moves by some δ, to minimise

    Σ (δ / its standard error)² + Σ (the change in forward rate / its usual size)².

No δ takes a pair out of its spread. The factor of exact prices has no error, and stays as it is.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from glvg_ref.quotes.parity import Parity
from glvg_ref.tables.numerals import double

_MID_ERROR = 0.25  # of a pair's spread: how far its middle usually is from the truth
_RATE_CHANGE = 0.02  # of the forward rate over a year of maturities; it grows as the square root
_LEAST_GAP = 1e-4  # years, or about an hour: closer maturities would swamp the other terms
_PLACES = 5  # of a move, from the first of the factor's uncertainty; finer would only add digits


def smoothed(
    lines: Mapping[Fraction, Parity], fixed: Mapping[Fraction, Fraction]
) -> dict[Fraction, Fraction]:
    """The curve's factor at each maturity of `lines`. It passes through the `fixed` ones."""
    factors = {maturity: line.discount for maturity, line in lines.items()} | dict(fixed)
    maturities = sorted(factors)
    if len(maturities) < 3:  # today and one more, which show no change of rate
        return factors
    import numpy as np  # most tables need neither library
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    gaps = np.array([max(double(b - a), _LEAST_GAP) for a, b in pairwise(maturities)])
    count, usual = len(maturities), _RATE_CHANGE * np.sqrt((gaps[1:] + gaps[:-1]) / 2)
    before, after = 1 / (gaps[:-1] * usual), 1 / (gaps[1:] * usual)
    changes = sparse.diags([before, -before - after, after], [0, 1, 2], (count - 2, count))
    given = np.log([double(factors[maturity]) for maturity in maturities])
    free = {index: lines[T] for index, T in enumerate(maturities) if T not in fixed}
    errors, low, high, moves = np.zeros((4, count))
    for index, line in free.items():
        sizes = (line.uncertainty, *line.leeway)
        errors[index], low[index], high[index] = (float(size) / line.discount for size in sizes)
    # A factor that reaches the end of its leeway is held there, and the others are fitted again.
    while errors.any():
        moves[errors > 0] = 0
        scaled = changes @ sparse.diags(_MID_ERROR * errors)
        normal = (sparse.identity(count) + scaled.T @ scaled).tocsc()
        in_errors = spsolve(normal, -scaled.T @ (changes @ (given + moves)))
        wanted = moves + _MID_ERROR * errors * in_errors
        moves = np.clip(wanted, low, high)
        if np.array_equal(moves, wanted):
            break
        errors[moves != wanted] = 0
    for index, line in free.items():
        place = Fraction(Decimal(10) ** (line.uncertainty.adjusted() - _PLACES))
        move = line.discount * Fraction(moves[index])
        factors[maturities[index]] += math.trunc(move / place) * place
    return factors
