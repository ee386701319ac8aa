"""Exact inputs, conversions between kinds of number, and the loop that raises precision."""
