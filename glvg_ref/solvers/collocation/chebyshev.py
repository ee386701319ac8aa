"""Chebyshev series on [-1, 1]: their values, and the matrices that collocation needs."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from flint import arb, arb_mat, fmpq

from glvg_ref.numerics.precision import working_precision


class Matrices(NamedTuple):
    """T_0 to T_(size - 1), one a column, at size - 2 nodes.

    `value`, `first` and `second` hold the polynomials and their derivatives in a row for each
    node, then two rows of zeros. `ends` is zero but for those two rows, the values at -1 and 1.
    `end_slopes` has two rows, the derivatives at -1 and 1.
    """

    nodes: list[arb]
    value: arb_mat
    first: arb_mat
    second: arb_mat
    ends: arb_mat
    end_slopes: arb_mat


@lru_cache(maxsize=8)
def basis(size: int, bits: int, end: int) -> Matrices:
    """The matrices for series of `size` terms, to `bits` bits, at Chebyshev nodes.

    They are Gauss's if `end` is 0. If it is -1 or 1 they are Radau's, with a node on that end.
    """
    count, degrees = size - 2, range(size)
    angles = [
        fmpq(2 * j, 2 * count - 1) if end else fmpq(2 * j + 1, 2 * count) for j in range(count)
    ]
    with working_precision(bits + 32):
        nodes = [((end or 1) * arb.cos_pi_fmpq(angle)).mid() for angle in angles]
        value, first, second = map(list, zip(*(_row(t, size) for t in nodes), strict=True))
    zeros = [[0] * size]
    return Matrices(
        nodes,
        arb_mat(value + 2 * zeros),
        arb_mat(first + 2 * zeros),
        arb_mat(second + 2 * zeros),
        arb_mat([*count * zeros, [(-1) ** k for k in degrees], [1] * size]),
        arb_mat([[-((-1) ** k) * k * k for k in degrees], [k * k for k in degrees]]),
    )


def _row(t: arb, size: int) -> tuple[list[arb], list[arb], list[arb]]:
    value, first, second = [arb(1), t], [arb(0), arb(1)], [arb(0), arb(0)]
    for _ in range(size - 2):
        second.append((4 * first[-1] + 2 * t * second[-1] - second[-2]).mid())
        first.append((2 * value[-1] + 2 * t * first[-1] - first[-2]).mid())
        value.append((2 * t * value[-1] - value[-2]).mid())
    return value, first, second


def evaluate(series: Sequence[arb], t: arb) -> arb:
    """The sum of the series at t, by Clenshaw's rule."""
    twice, this, after = 2 * t, arb(0), arb(0)
    for coefficient in reversed(series[1:]):
        this, after = coefficient + twice * this - after, this
    return (series[0] + t * this - after).mid()


def derivative(series: Sequence[arb]) -> list[arb]:
    """The series of the derivative in t."""
    result = [arb(0)] * (len(series) + 1)
    for k in range(len(series) - 1, 0, -1):
        result[k - 1] = result[k + 1] + 2 * k * series[k]
    result[0] /= 2
    return result[:-2]
