"""The released import path of `glvg_ref.solvers.series`."""

from glvg_ref.solvers.series import advance

__all__ = ["advance"]
