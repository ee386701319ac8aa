"""The precision loop: a result stands once two runs at different precisions agree on it."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import mpmath
from mpmath import mpf

from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import bits_for, to_decimal

Values: TypeAlias = Mapping[str, mpf | None]

FIRST_GUARD_BITS = 24  # of the first run over the digits
GUARD_BITS = 32  # of the second run over the first; each further run doubles it
_AGREEMENT_BITS = 6  # beyond the digits asked for
MAX_EXTRA_BITS = 8192  # twice what the limits on input can cancel; a run then takes minutes


def settle(
    run: Callable[[int, Values], Values],
    names: Sequence[str],
    digits: int,
    where: tuple[Fraction, Fraction, str],
    signed: bool,
    expected: Values | None = None,
) -> dict[str, Any]:
    """These values of `run(bits, the values of the run before)`, as decimals of `digits` digits.

    Unless `signed`, each must be a positive number. An error names `where`: the maturity, the
    strike and the method. `expected` are the values by an independent computation, such as a root
    solve: if the first run agrees with them, it needs no second.
    """
    needed = bits_for(digits) + _AGREEMENT_BITS
    base, extra = bits_for(digits) + FIRST_GUARD_BITS, GUARD_BITS
    coarse = run(base, expected or {})
    if expected and all(_agree(expected[name], coarse[name], needed, signed) for name in expected):
        return {name: coarse[name] and to_decimal(coarse[name], digits) for name in expected}
    while extra <= MAX_EXTRA_BITS:
        fine = run(base + extra, coarse)
        unsettled = [name for name in names if not _agree(coarse[name], fine[name], needed, signed)]
        if not unsettled:
            return {name: fine[name] and to_decimal(fine[name], digits) for name in names}
        coarse, extra = fine, 2 * extra
    maturity, strike, method = where
    raise PrecisionError(
        f"{', '.join(unsettled)} at maturity {brief(maturity)}, strike {brief(strike)} did not "
        f"settle on {digits} digits with {MAX_EXTRA_BITS} extra bits ({method})"
    )


def _agree(coarse: mpf | None, fine: mpf | None, bits: int, signed: bool) -> bool:
    """Zero never agrees: it is what total cancellation gives at any precision."""
    if coarse is None or fine is None:
        return signed and coarse is fine
    return (signed or fine > 0) and abs(coarse - fine) < mpmath.ldexp(abs(fine), -bits)
