"""The model: market, clock, slices and the model file. Nothing here solves an equation."""
