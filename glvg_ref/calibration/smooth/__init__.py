"""The smooth fit: regularised least squares, with fewer knots than quotes."""
