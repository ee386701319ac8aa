"""The precision loop for numbers with no error bound: it ends when two precisions agree."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import mpmath

from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import bits_for

Values: TypeAlias = Mapping[str, Any]
"""Real or complex mpmath numbers by name. None stands where there is no number to compute."""

# Two runs must agree to 2^-6 of the last digit, so that rounding is nearly all of the error.
_AGREEMENT_BITS = 6
# The first run may then lose 24 - 6 = 18 bits, or five digits, before a third run is needed.
FIRST_GUARD_BITS = 24
# The second run's error is 2^-32 of the first's, so their difference measures the first's.
GUARD_BITS = 32
MAX_EXTRA_BITS = 8192  # twice what the limits on input can cancel; a run then takes minutes


def agreed(
    run: Callable[[int, Values], Values],
    digits: int,
    where: tuple[Fraction, Fraction | None, str],
    *,
    names: Sequence[str] | None = None,
    signed: bool = True,
    expected: Values | None = None,
    limit: int = MAX_EXTRA_BITS,
) -> dict[str, Any]:
    """The values of `run(bits, the values of the run before)`, once two runs share `digits` digits.

    The bits beyond the first run's double each time, up to `limit`. Only `names` count, if they
    are given. Unless `signed`, each must be a positive number. An error names `where`: the
    maturity, the strike if there is one, and what was being computed.

    `expected` are the values by an independent computation, such as a root solve: if the first
    run agrees with them, it needs no second.
    """
    needed = bits_for(digits) + _AGREEMENT_BITS
    base, extra = bits_for(digits) + FIRST_GUARD_BITS, GUARD_BITS
    coarse = run(base, expected or {})
    if expected and all(_agree(expected[name], coarse[name], needed, signed) for name in expected):
        return {name: coarse[name] for name in expected}
    while extra <= limit:
        fine = run(base + extra, coarse)
        pairs = {name: (coarse.get(name), fine[name]) for name in names or fine}
        unsettled = [name for name, pair in pairs.items() if not _agree(*pair, needed, signed)]
        if not unsettled:
            return {name: _without_noise(*pair) for name, pair in pairs.items()}
        coarse, extra = fine, 2 * extra
    maturity, strike, what = where
    place = f"maturity {brief(maturity)}" + (f", strike {brief(strike)}" if strike else "")
    raise PrecisionError(
        f"{', '.join(unsettled)} at {place} did not "
        f"settle on {digits} digits with {limit} extra bits ({what})"
    )


def _agree(coarse: Any, fine: Any, bits: int, signed: bool) -> bool:
    """Zero never agrees: it is what total cancellation gives at any precision."""
    if coarse is None or fine is None:
        return signed and coarse is fine
    return (signed or fine > 0) and abs(coarse - fine) < mpmath.ldexp(abs(fine), -bits)


def _without_noise(coarse: Any, fine: Any) -> Any:
    """`fine`, less a real or an imaginary part that is only rounding error.

    Complex numbers agree relative to their modulus, so the two runs may share no digit of the
    smaller part. That is how a real result of complex arithmetic shows.
    """
    if fine is None or not fine.imag:
        return fine if fine is None else fine.real
    change = coarse - fine
    if abs(change.imag) >= abs(fine.imag):
        return fine.real
    if abs(change.real) >= abs(fine.real):
        return mpmath.fsub(fine, fine.real, exact=True)
    return fine
