"""The solver in doubles. It guides searches, and no reference value rests on it."""
