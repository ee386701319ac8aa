"""The page "The model, corrected": a template of prose, filled with formulas that are checked."""
