"""The paper re-derived in sympy, and the catalogue of its printed formulas."""
