"""The smooth fit: regularised least squares, with a limited number of knots."""
