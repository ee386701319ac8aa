"""The Meijer G-function, as a sum of hypergeometric series (Slater's theorem)."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, product
from typing import NamedTuple

from flint import acb

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.errors import InputError
from glvg_ref.numerics.balls import Value, evaluate
from glvg_ref.numerics.exact import checked_digits, excerpt
from glvg_ref.special.degenerate import limit, whole
from glvg_ref.special.functions import Complex
from glvg_ref.special.generalised import Exact, parameters, series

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
        pairs = product(self.a[: self.n], self.b[: self.m])
        return not any((_whole_gap(first, second) or 0) > 0 for first, second in pairs)

    def at(self, z: Callable[[], acb], outside: bool = False) -> acb:
        """An enclosure. Where poles coincide, the limit as they are moved apart.

        `outside` takes the series in 1 / z, which is the one to use if p > q, or p = q and |z| > 1.
        """

        def moved(offset: acb) -> acb:
            a = [item.ball - j * offset for j, item in enumerate(self.a, 1)]
            b = [item.ball + j * offset for j, item in enumerate(self.b, 1)]
            return (
                _mirrored(self.m, self.n, a, b, z())
                if outside
                else _slater(self.m, self.n, a, b, z(), z().log())
            )

        poles = self.a if outside else self.b
        clashes = sum(_whole_gap(*pair) is not None for pair in combinations(poles, 2))
        return limit(moved, min(clashes, len(poles)))

    def slope(self, z: Callable[[], acb], outside: bool = False) -> acb:
        """An enclosure of dG/dz (DLMF 16.19.5), through a1 if n > 0 and else through b1."""
        m, n, a, b = self
        if n:
            lowered = a[0]._replace(real=a[0].real - 1)
            neighbour = Meijer(m, n, [lowered, *a[1:]], b).at(z, outside)
            return (neighbour + lowered.ball * self.at(z, outside)) / z()
        neighbour = Meijer(m, n, a, [b[0]._replace(real=b[0].real + 1), *b[1:]]).at(z, outside)
        return (b[0].ball * self.at(z, outside) - neighbour) / z()


def meijer_g(a: Rows, b: Rows, z: Complex, digits: int = DEFAULT_DIGITS) -> Value:
    """G^{m,n}_{p,q}(z), with a = [[a1..an], [an+1..ap]] and b = [[b1..bm], [bm+1..bq]].

    The layout is mpmath's, and z takes its principal argument. Parameters may differ by integers.

    >>> from mpmath import nstr
    >>> nstr(meijer_g([[], [1]], [[0, 0], []], 2), 20)  # the exponential integral E1(2)
    '0.048900510708061119567'
    """
    return _evaluate(Meijer.at, a, b, z, digits)


def meijer_g_derivative(a: Rows, b: Rows, z: Complex, digits: int = DEFAULT_DIGITS) -> Value:
    """d/dz of `meijer_g`: (G with a1 - 1 in place of a1, plus (a1 - 1) G) / z.

    Section 6 prints the case a1 = ν, whose first term is a multiple of U. It leaves the factor
    1 / z off the second term.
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
    if point == (0, 0) or (not excess and point == ((-1) ** (len(top) + m + n), 0)):
        raise InputError(f"z: {point.real} is a singular point of the series for G")
    outside = excess > 0 or (not excess and point.real**2 + point.imag**2 > 1)
    return evaluate(
        lambda: [method(function, lambda: point.ball, outside)], checked_digits(digits), "Meijer G"
    )[0]


def _slater(m: int, n: int, a: Sequence[acb], b: Sequence[acb], z: acb, log_z: acb) -> acb:
    """DLMF 16.17.2, for p ≤ q and no two of b a whole number apart."""
    total, argument = acb(0), -z if len(a) % 2 != (m + n) % 2 else z
    for h, power in enumerate(b[:m]):
        upper = [1 + power - item for item in a]
        lower = [1 + power - item for j, item in enumerate(b) if j != h]
        factors = [
            *((item - power).gamma() for j, item in enumerate(b[:m]) if j != h),
            *(item.gamma() for item in upper[:n]),
            *((1 + power - item).rgamma() for item in b[m:]),
            *((item - power).rgamma() for item in a[n:]),
        ]
        total += math.prod(factors, start=(power * log_z).exp()) * series(upper, lower, argument)
    return total


def _mirrored(m: int, n: int, a: Sequence[acb], b: Sequence[acb], z: acb) -> acb:
    """DLMF 16.19.1."""
    return _slater(n, m, [1 - item for item in b], [1 - item for item in a], 1 / z, -z.log())


def _whole_gap(first: Exact, second: Exact) -> int | None:
    return whole(first.real - second.real) if first.imag == second.imag else None


def _row(row: Rows, name: str) -> tuple[int, list[Exact]]:
    groups = list(row) if isinstance(row, Iterable) and not isinstance(row, str | bytes) else []
    if len(groups) != 2:
        raise InputError(f"{name}: expected two lists of numbers, got {excerpt(row)}")
    first, second = (parameters(group, f"{name}[{i}]") for i, group in enumerate(groups))
    return len(first), first + second
