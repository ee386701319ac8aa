"""The entries, in the order of the paper."""
