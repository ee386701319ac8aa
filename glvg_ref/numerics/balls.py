"""From exact inputs to mpmath numbers of known accuracy, by way of Arb's balls."""

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import mpmath
from flint import acb, arb
from mpmath import mpc, mpf

from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.precision import bits_for, midpoint, working_precision

Value: TypeAlias = mpf | mpc

MAX_EXTRA_BITS = 2**13
"""How far the working precision may rise above the accuracy asked for.

That is 2,466 digits of cancellation. Past it, one special function can take minutes.
"""

MAX_ELEMENTARY_BITS = 2**18
"""The same for elementary functions. The longest input holds 2^16.6 bits, so two may cancel."""

_Balls = TypeVar("_Balls", bound=Sequence[acb | arb])
_MARGIN_BITS = 8  # kept in hand; a ball with no more than this says nothing of the bits it lacks


def accuracy(ball: acb | arb) -> int:
    """The bits that are known, relative to the modulus. An exact zero has them all."""
    return ball.rel_accuracy_bits() if ball.is_finite() else 0


def tighten(
    compute: Callable[[], _Balls], bits: int, what: str, extra: int = 32, limit: int | None = None
) -> tuple[_Balls, int]:
    """Run `compute` at rising precision until each of its balls is accurate to `bits` bits.

    `compute` must start from exact inputs. It first gets `extra` more bits, and at most `limit`
    (by default `MAX_EXTRA_BITS`). Returns the balls, and a good `extra` for the next such call.
    """
    limit = limit or MAX_EXTRA_BITS
    while True:
        with working_precision(bits + extra):
            balls = compute()
        reached = min(map(accuracy, balls))
        needed = extra + bits - reached + _MARGIN_BITS
        if reached >= bits:
            return balls, max(_MARGIN_BITS, min(extra, needed))
        if extra >= limit:
            raise PrecisionError(
                f"{what}: not resolved with {extra} extra bits of working precision; "
                "the value is zero, or cancels too much, or its parameters are too large"
            )
        # Where the loss is unknown, tripling keeps the earlier tries a small part of the cost.
        extra = min(limit, needed + _MARGIN_BITS if reached > _MARGIN_BITS else 3 * extra + 64)


def evaluate(
    compute: Callable[[], Sequence[acb | arb]], digits: int, what: str, limit: int | None = None
) -> list[Value]:
    """The results of `compute` as mpmath numbers with `digits` correct digits."""
    bits = bits_for(digits) + _MARGIN_BITS
    balls, _ = tighten(compute, bits, what, limit=limit)
    with working_precision(bits):
        return [+to_value(ball) for ball in balls]


def to_value(ball: acb | arb) -> Value:
    """The centre of a ball. A part that cannot be told from zero is zero."""
    real, imag = (mpf(0) if part.contains(0) else midpoint(part) for part in (ball.real, ball.imag))
    return mpmath.mp.make_mpc((real._mpf_, imag._mpf_)) if imag else real


def magnitude(ball: acb | arb) -> int:
    """About log2 of the modulus of the centre; 0 for zero."""
    mantissa, exponent = abs(ball.mid()).mid().man_exp()
    return int(exponent) + mantissa.bit_length()


def integral(f: Callable[[acb], acb], low: arb | int, high: arb | int, **limits: arb | int) -> acb:
    """`acb.integral`, which by itself buries what f raises, Ctrl-C too, under `SystemError`s."""
    try:
        return acb.integral(lambda x, _: f(x), low, high, **limits)
    except SystemError as error:
        first: BaseException = error
        while isinstance(first, SystemError) and first.__cause__:
            first = first.__cause__
        raise first from None
