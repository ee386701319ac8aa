"""What every derivation shares: letters, special functions, equations, steps and numbers."""
