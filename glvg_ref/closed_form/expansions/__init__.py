"""The expansions in small parameters that the paper mentions, with bounds on their errors.

Results are mpmath numbers, and mpmath prints and computes at its own precision, 15 digits by
default: the first `+` or `*` drops the rest. Set `mpmath.mp.dps = digits` first.
"""

from glvg_ref.closed_form.expansions.near_zero import small_v_over_b2
from glvg_ref.closed_form.expansions.result import Expansion
from glvg_ref.closed_form.expansions.slope import small_a2
from glvg_ref.closed_form.expansions.variance import (
    RegularPart,
    small_variance,
    small_variance_source,
)

__all__ = [
    "Expansion",
    "RegularPart",
    "small_a2",
    "small_v_over_b2",
    "small_variance",
    "small_variance_source",
]
