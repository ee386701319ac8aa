"""Enclosures of put, call and density, proved in ball arithmetic. docs/proof.md has the argument.

The series method supplies polynomials, and nothing about them is trusted: their residual in the
ODE is bounded here, from the model's exact inputs.
"""

from glvg_ref.proof.enclosures import Bounds, Enclosure, certify

__all__ = ["Bounds", "Enclosure", "certify"]
