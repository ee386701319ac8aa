"""The released import path of `glvg_ref.solvers.collocation`."""

from glvg_ref.solvers.collocation import advance

__all__ = ["advance"]
