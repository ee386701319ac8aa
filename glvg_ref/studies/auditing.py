"""The audit and the derivations, for callers of glvg_ref. Calling either loads sympy."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import mpmath

from glvg_ref.errors import InputError
from glvg_ref.numerics.precision import working_precision

if TYPE_CHECKING:
    import derivations


@contextmanager
def _calling_derivations() -> Iterator[None]:
    from derivations import UnknownEntry

    # The derivations set their own precision; this only takes the lock that guards it.
    with working_precision(mpmath.mp.prec):
        try:
            yield
        except UnknownEntry as error:
            raise InputError(str(error)) from None


def audit(
    names: Iterable[str] = (), progress: Callable[[int, int], None] | None = None
) -> "list[derivations.Finding]":
    """Judge the formulas with these ids, LaTeX labels or equation numbers, or else all of them.

    `progress(done, total)` is called after each.

    >>> [finding.verdict for finding in audit(["finDupPut", "finDupCall"])]
    ['holds', 'wrong']
    """
    import derivations

    with _calling_derivations():
        return derivations.audit(names, progress)


def derive(topic: str) -> "derivations.Derivation":
    """The derivation of a topic that `glvg derive` lists. It typesets itself in Jupyter.

    >>> derive("covered-equation")["jump"]
    -A
    """
    import derivations

    with _calling_derivations():
        return derivations.derive(topic)
