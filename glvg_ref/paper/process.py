"""Sections 2 and 3: the gamma clock, and the constants of each step in maturity."""

from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import mpmath as mp
from mpmath import mpf

from glvg_ref.numerics.exact import Number, positive
from glvg_ref.paper.calls import numeric

if TYPE_CHECKING:
    from glvg_ref.model.model import Model
    from glvg_ref.model.slices import Slice


class Step(NamedTuple):
    """-v x² P'' + b1 x P' + b0 P = P_previous, with v = p σ² / 2 and P → A x - B."""

    model: "Model"
    slice: "Slice"
    p: mpf
    b0: mpf
    b1: mpf
    A: mpf
    B: mpf


@numeric
def X(mu: mpf, t: mpf) -> mpf:
    """(15) `X`: the mean of the gamma clock at time t, where μ = r - q."""
    return -mp.expm1(-mu * t) / mu if mu else t


@numeric
def clock(r: mpf, q: mpf, start: mpf, length: mpf, market: bool = False) -> tuple[mpf, mpf, mpf]:
    """(37) `finDupPutM`, (46) `ode1`: p, b0 and b1 of the step from `start` to `start + length`.

    The paper discounts on the gamma clock. `market` discounts in calendar time, as (19) does.
    """
    if market:
        p = mp.exp(r * length) * X(r - q, length)
        return p, mp.exp(q * length), p * (r - q)
    p = mp.exp((q - r) * start) * X(r - q, length)  # X(T_j) - X(T_{j-1}), with no cancellation
    return p, 1 + p * q, p * (r - q)


@numeric
def A_and_B(A: mpf, B: mpf, b0: mpf, b1: mpf) -> tuple[mpf, mpf]:
    """(41) `recGen`: A and B from those of the maturity before. Today both are 1."""
    return A / (b0 + b1), B / b0


def steps(model: "Model", maturity: Number) -> Iterator[Step]:
    """Section 3.3: the steps from today to `maturity`. Past the last slice its σ goes on."""
    T = positive(maturity, "maturity")
    start, A, B, earlier = Fraction(0), mpf(1), mpf(1), None
    for item in [*model.glvg_slices("the paper"), None]:
        if item:
            governing, (r, q), earlier = item, _rates(model, earlier, item), item
        end = min(T, item.maturity) if item else T
        p, b0, b1 = clock(r, q, start, end - start, model.discounting == "market")
        start, (A, B) = end, A_and_B(A, B, b0, b1)
        yield Step(model, governing, p, b0, b1, A, B)
        if end == T:
            return


@numeric
def _rates(model: "Model", earlier: "Slice | None", later: "Slice") -> tuple[mpf, mpf]:
    """The constant r and q that lead from one slice's discount and forward to the next's."""

    def logs(item: "Slice | None") -> tuple[Fraction, mpf, mpf]:
        T = item.maturity if item else Fraction(0)
        rT, muT = mp.mpmathify(model.rate * T), mp.mpmathify((model.rate - model.dividend) * T)
        discount = mp.log(item.discount) if item and item.discount else -rT
        return T, discount, mp.log(item.forward / model.spot) if item and item.forward else muT

    (T0, discount0, forward0), (T1, discount1, forward1) = logs(earlier), logs(later)
    r = (discount0 - discount1) / (T1 - T0)
    return r, r - (forward1 - forward0) / (T1 - T0)
