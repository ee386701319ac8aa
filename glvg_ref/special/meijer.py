"""The Meijer G-function, as a sum of hypergeometric series (Slater's theorem)."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import NamedTuple

from flint import acb, arb

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.errors import InputError
from glvg_ref.numerics.balls import Value, evaluate
from glvg_ref.numerics.exact import checked_digits, excerpt
from glvg_ref.special.arguments import Complex, Exact, parameters
from glvg_ref.special.at_one import at_one
from glvg_ref.special.degenerate import Moved, residue_sum
from glvg_ref.special.generalised import DIRECT_RADIUS, follow, regularised

Rows = Iterable[Iterable[Complex]]


class Meijer(NamedTuple):
    """G^{m,n}_{p,q}(· | a; b) with exact parameters, where p and q are the lengths of a and b."""

    m: int
    n: int
    a: Sequence[Exact]
    b: Sequence[Exact]

    @property
    def defined(self) -> bool:
        """Whether a contour can separate the two families of poles."""
        return not any(
            (b - a + 1).ends_series for a, b in product(self.a[: self.n], self.b[: self.m])
        )

    def at(self, z: acb, outside: bool = False) -> acb:
        """An enclosure.

        `outside` takes the series in 1 / z (DLMF 16.19.1), which is the one to use if p > q, or
        p = q and |z| > 1.
        """
        m, n, a, b = self
        if z.is_zero():
            return self._at_zero()
        if outside:
            return Meijer(n, m, [1 - x for x in b], [1 - x for x in a])._inside(1 / z, -z.log())
        return self._inside(z, z.log())

    def slope(self, z: acb, outside: bool = False) -> acb:
        """An enclosure of dG/dz (DLMF 16.19.2, 16.19.5), through one of b1..bm, or else a1."""
        m, n, a, b = self
        a, b = [x - 1 for x in a], [x - 1 for x in b]  # G / z
        b[:m] = sorted(b[:m], key=lambda x: (x + 1).norm)  # a factor of zero saves a term
        if m:
            factor, value = b[0] + 1, -Meijer(m, n, a, [b[0] + 1, *b[1:]]).at(z, outside)
        else:
            factor, value = a[0], Meijer(m, n, [a[0] - 1, *a[1:]], b).at(z, outside)
        return value + factor.ball * Meijer(m, n, a, b).at(z, outside) if factor.norm else value

    def _inside(self, z: acb, log_z: acb) -> acb:
        """For p < q, or p = q and |z| ≤ 1."""
        m, n, a, b = self
        sign = (-1) ** (len(a) + m + n)
        if len(a) == len(b) and m and not abs(z) < DIRECT_RADIUS:
            if sign * z == 1:
                return self._at_singular_point(log_z)
            if any((x - y).is_integer for h, x in enumerate(b[:m]) for y in b[h + 1 :]):
                return self._followed(z, log_z, sign)
        return self._slater(log_z, lambda upper, lower, _: regularised(upper, lower, sign * z))

    def _slater(self, log_z: acb, series: Callable[..., Moved], order: int = 0) -> acb:
        """DLMF 16.17.2. `series`(upper, lower, offsets) is the regularised pFq of one term."""
        m, n, a, b = self

        def term(h: int, offsets: Sequence[Moved]) -> Moved:
            moves = [offsets[h] - (offsets[j] if j < m else 0) for j in range(len(b))]
            upper = [(b[h] - x + 1).ball + offsets[h] for x in a]
            lower = [(b[h] - x + 1).ball + moves[j] for j, x in enumerate(b) if j != h]
            factors = [*(x.gamma() for x in upper[:n]), *((1 - x).rgamma() for x in upper[n:])]
            power = ((b[h].ball + offsets[h]) * log_z).exp()
            return math.prod(factors, start=power) * series(upper, lower, offsets)

        return residue_sum(b[:m], term, order)

    def _followed(self, z: acb, log_z: acb, sign: int) -> acb:
        """z^-b1 G solves the equation of the first pFq, and is carried by it from z / 2 to z."""
        m, n, a, (first, *others) = self
        log_start = log_z - arb(2).log()
        derivatives = [
            (-sign) ** k
            * (-(first + k).ball * log_start).exp()
            * Meijer(m, n, a, [first + k, *others])._inside(z / 2, log_start)
            for k in range(len(a))
        ]
        upper, lower = ([(first - x + 1).ball for x in row] for row in (a, others))
        value = follow(upper, lower, derivatives, [sign * z / 2, sign * z])
        return (first.ball * log_z).exp() * value

    def _at_singular_point(self, log_z: acb) -> acb:
        """Each pFq has a part (1 ∓ z)^s. For m + n ≥ p + 2 those parts cancel."""
        m, n, a, b = self
        s = sum(a, Exact(-1)) - sum(b, Exact(0))
        if s.real <= 0 and m + n < len(a) + 2:
            raise InputError(f"z: {(-1) ** (len(a) + m + n)} is a singular point of this function")

        def series(upper: list[Moved], lower: list[Moved], offsets: Sequence[Moved]) -> Moved:
            return at_one(upper, lower, s.ball - sum(offsets), offsets[0] if s.ends_series else 1)

        return self._slater(log_z, series, order=int(s.ends_series))

    def _at_zero(self) -> acb:
        """G goes as z^b for each of b1..bm."""
        m, n, a, b = self
        lasting = [h for h in range(m) if b[h].real <= 0]
        if len(a) > len(b) or len(lasting) > 1 or any(b[h].norm for h in lasting):
            raise InputError("z: 0 is a singular point of this function")
        if not lasting:
            return acb(0)
        above = [*(x for x in b[:m] if x.norm), *(1 - x for x in a[:n])]
        below = [*(1 - x for x in b[m:]), *a[n:]]
        factors = [*(x.ball.gamma() for x in above), *(x.ball.rgamma() for x in below)]
        return math.prod(factors, start=acb(1))


def meijer_g(a: Rows, b: Rows, z: Complex, digits: int = DEFAULT_DIGITS) -> Value:
    """G^{m,n}_{p,q}(z), with a = [[a1..an], [an+1..ap]] and b = [[b1..bm], [bm+1..bq]].

    The layout is mpmath's, and z takes its principal argument. Parameters may differ by integers.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> from mpmath import nstr
    >>> nstr(meijer_g([[], [1]], [[0, 0], []], 2), 20)  # the exponential integral E1(2)
    '0.048900510708061119567'
    """
    return _evaluate(Meijer.at, a, b, z, digits)


def meijer_g_derivative(a: Rows, b: Rows, z: Complex, digits: int = DEFAULT_DIGITS) -> Value:
    """d/dz of `meijer_g`: (G with a1 - 1 in place of a1, plus (a1 - 1) G) / z.

    Section 6 prints the case a1 = ν, whose first term is a multiple of U. It leaves the factor
    1 / z off the second term.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    return _evaluate(Meijer.slope, a, b, z, digits)


def _evaluate(method: Callable[..., acb], a: Rows, b: Rows, z: Complex, digits: int) -> Value:
    (n, top), (m, bottom), point = _row(a, "a"), _row(b, "b"), Exact.read(z, "z")
    function, excess = Meijer(m, n, top, bottom), len(top) - len(bottom)
    if not m + n:
        raise InputError("a, b: G needs at least one parameter among a1..an and b1..bm")
    if not function.defined:
        raise InputError(
            "a, b: G is undefined, as one of a1..an exceeds one of b1..bm by a positive integer"
        )
    outside = excess > 0 or (not excess and point.norm > 1)
    return evaluate(
        lambda: [method(function, point.ball, outside)], checked_digits(digits), "Meijer G"
    )[0]


def _row(row: Rows, name: str) -> tuple[int, list[Exact]]:
    groups = list(row) if isinstance(row, Iterable) and not isinstance(row, str | bytes) else []
    if len(groups) != 2:
        raise InputError(f"{name}: expected two lists of numbers, got {excerpt(row)}")
    first, second = (parameters(group, f"{name}[{i}]") for i, group in enumerate(groups))
    return len(first), first + second
