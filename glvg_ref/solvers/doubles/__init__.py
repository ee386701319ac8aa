"""The solver in doubles. It guides searches, and prices grids through `pricing.doubles`."""
