"""The `series` method: Taylor panels of the ODE, joined by a stable sweep.

The unknown Y is the put left of x = 1 and the call from x = 1 on. Both are positive and decay
outward, and unlike the covered put, Y is analytic at the forward. So the panels break only at
x = 1 and at knots, however many maturities there are.
"""

from glvg_ref.solvers.series.curve import advance

__all__ = ["advance"]
