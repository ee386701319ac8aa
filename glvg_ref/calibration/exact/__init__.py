"""The exact fit: one root solve for each maturity, with a knot at every quoted strike."""
