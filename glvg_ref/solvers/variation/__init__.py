"""Whole surfaces from the fundamental pairs, by variation of parameters.

Everything here is in χ = log x. The pairs come as proved enclosures. After that, balls serve as
plain floating-point numbers: only their centres count, and `glvg_ref.pricing` checks the
result at a second precision, with other grids and cells.
"""

from glvg_ref.solvers.variation.solution import advance

__all__ = ["advance"]
