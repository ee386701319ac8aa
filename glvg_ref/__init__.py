"""Arbitrary-precision reference implementation of the Geometric Local Variance Gamma model."""

__version__ = "0.1.0"
