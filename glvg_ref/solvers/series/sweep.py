"""The sweep that joins cells: Gaussian elimination on a tridiagonal M-matrix.

With a positive source every quantity here is positive, so tiny values keep their digits.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from gmpy2 import mpfr


class DirichletToNeumann(NamedTuple):
    """The slopes D = x Y' at the ends of an interval, in terms of the values there.

    D(low)  = -`low_own` · Y(low) + `low_far` · Y(high) + `low_source`
    -D(high) = -`high_own` · Y(high) + `high_far` · Y(low) + `high_source`
    """

    low_own: mpfr
    low_far: mpfr
    low_source: mpfr
    high_own: mpfr
    high_far: mpfr
    high_source: mpfr

    def ending_in_call(self, A: mpfr, B: mpfr) -> "DirichletToNeumann":
        """Restate a put's map that ends at x = 1 in terms of the call there, by parity."""
        return self._replace(
            low_source=self.low_source + self.low_far * (A - B),
            high_source=self.high_source - self.high_own * (A - B) + A,
        )

    def then(self, right: "DirichletToNeumann") -> "DirichletToNeumann":
        """The map of this interval and the next together, with Y and Y' continuous."""
        pivot = self.high_own + right.low_own
        source = (self.high_source + right.low_source) / pivot
        from_low, from_high = self.high_far / pivot, right.low_far / pivot
        return DirichletToNeumann(
            self.low_own - self.low_far * from_low,
            self.low_far * from_high,
            self.low_source + self.low_far * source,
            right.high_own - right.high_far * from_high,
            right.high_far * from_low,
            right.high_source + right.high_far * source,
        )


def edge_values(maps: Sequence[DirichletToNeumann]) -> list[mpfr]:
    """Y at every edge of adjoining cells, where Y is zero at the first and the last."""
    before = list(accumulate(maps[:-1], DirichletToNeumann.then))
    values = [mpfr(0)]
    for left, right in zip(reversed(before), reversed(maps[1:]), strict=True):
        inflow = left.high_source + right.low_source + right.low_far * values[-1]
        values.append(inflow / (left.high_own + right.low_own))
    return [mpfr(0), *reversed(values)]
