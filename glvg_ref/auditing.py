"""The audit of the paper's formulas, for callers of glvg_ref. Calling it loads sympy."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import mpmath

from glvg_ref.errors import InputError
from glvg_ref.numerics.precision import working_precision

if TYPE_CHECKING:
    from derivations import Finding


def audit(
    names: Iterable[str] = (), progress: Callable[[int, int], None] | None = None
) -> "list[Finding]":
    """Judge the formulas with these ids, LaTeX labels or equation numbers, or else all of them.

    `progress(done, total)` is called after each.

    >>> [finding.verdict for finding in audit(["finDupPut", "finDupCall"])]
    ['holds', 'wrong']
    """
    import derivations

    # The derivations set their own precision; this only takes the lock that guards it.
    with working_precision(mpmath.mp.prec):
        try:
            return derivations.audit(names, progress)
        except derivations.UnknownEntry as error:
            raise InputError(str(error)) from None
