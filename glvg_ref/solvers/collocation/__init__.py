"""The `quadrature` method: Chebyshev collocation of the ODE on panels, as a plain witness.

It uses no special function and no recurrence of the equation, only values of σ² and of the
source. With u = log x, the unknown Y is the put left of x = 1 and the call right of it. Both obey

    -v (Y'' - Y') + b1 Y' + b0 Y = Y_previous,

so the payoff enters only through parity at x = 1, and a tiny price is never a difference.
"""

from glvg_ref.solvers.collocation.curve import advance

__all__ = ["advance"]
