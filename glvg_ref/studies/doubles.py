"""`glvg_ref.paper` in 53-bit arithmetic, on exact special functions or on SciPy's.

Bare mpmath would measure neither: it raises its own precision inside a special function, and can
take minutes or be wrong. Outside those functions the exponent is unlimited.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import mpmath
from scipy import special

from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.precision import working_precision
from glvg_ref.paper import calls
from glvg_ref.solvers.paper import GUARDED
from glvg_ref.studies.cells import DOUBLE_BITS, DOUBLE_DIGITS, correct_digits

LIBRARIES = {"exact": "exact special functions", "scipy": "SciPy's special functions"}

# The function, and the factor in its derivative (DLMF 13.3.15, 13.3.22 and 15.5.1).
_SCIPY: dict[str, tuple[Any, Callable[..., float]]] = {
    "hyp1f1": (special.hyp1f1, lambda a, b: a / b),
    "hyperu": (special.hyperu, lambda a, b: -a),
    "hyp2f1": (special.hyp2f1, lambda a, b, c: a * b / c),
}
_MAX_SCIPY_PARAMETER = 1e6  # its recurrences take a step for each unit, and can run for hours


class Missing(NamedTuple):
    """Why a cell is empty."""

    reason: str


Count: TypeAlias = int | Missing
"""A number of correct digits."""


def in_53_bits(library: str) -> AbstractContextManager[None]:
    """Run a block as a port in doubles would, on one of `LIBRARIES`."""
    return on_functions_of(library, DOUBLE_BITS)


@contextmanager
def on_functions_of(library: str, bits: int) -> Iterator[None]:
    """Run a block at this precision, with the paper's special functions from one of `LIBRARIES`."""
    token = calls.guard.set(partial(_by_scipy, {}) if library == "scipy" else _exactly)
    try:
        with working_precision(bits), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        calls.guard.reset(token)


def digits_kept(compute: Callable[[], list[Any]], truths: list[Any]) -> Count:
    """The fewest correct digits in the results.

    `compute` raises `NotImplementedError`, with the reason, if there is nothing to measure.
    """
    try:
        values = compute()
    except NotImplementedError as error:
        return Missing(str(error))
    except PrecisionError as error:  # our reach ends here, not the formula's
        return Missing(f"it is past what can be measured: {error}")
    except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
        return 0
    return min(correct_digits(*both, DOUBLE_DIGITS) for both in zip(values, truths, strict=True))


def _exactly(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if name not in GUARDED:
        return function(*arguments)
    return +GUARDED[name](*arguments, digits=mpmath.mp.dps + 3)  # then rounded once


def _by_scipy(
    centres: dict[Any, float], name: str, function: Callable[..., Any], *arguments: Any
) -> Any:
    """SciPy's value, where it has one.

    `mpmath.diff` asks at two points closer than doubles are. Both get the tangent at the first,
    so that the derivative is the one that SciPy gives by the contiguous relation.
    """
    if name not in GUARDED:
        return function(*arguments)
    if name not in _SCIPY:
        raise NotImplementedError("SciPy has no 3F2 and no Meijer G, for the source integrals")
    if any(value.imag for value in arguments):
        raise NotImplementedError(f"a parameter is complex, and SciPy's {name} takes real ones")
    (f, factor), (*given, z) = _SCIPY[name], (float(value.real) for value in arguments)
    if name == "hyperu" and z < 0:
        raise NotImplementedError("z is negative, where SciPy's hyperu has no value")
    if max(map(abs, given)) > _MAX_SCIPY_PARAMETER:
        raise NotImplementedError(f"a parameter is over 1e6, where SciPy's {name} can take hours")
    if differencing := mpmath.mp.prec > DOUBLE_BITS:
        key = (name, *given)
        z = centres.pop(key) if key in centres else centres.setdefault(key, z)
    at = complex(z, -sys.float_info.min) if name == "hyp2f1" and z > 1 else z  # under the cut
    value = mpmath.mpmathify(f(*given, at))
    if not differencing:
        return value
    return value + (arguments[-1] - z) * (factor(*given) * f(*(p + 1 for p in given), at)).item()
