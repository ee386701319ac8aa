"""Sizes past which input is refused before any work is done."""

MAX_DIGITS = 5_000
MAX_KNOTS = 10_000  # in one slice
MAX_MATURITIES = 2_000
MAX_REPAIR_QUOTES = 1_000  # a repair's cost grows faster than their number
MAX_SMOOTH_KNOTS = 200  # in one slice; the search's matrices are dense
MAX_FILE_BYTES = 32 * 2**20
MAX_NUMBER_LENGTH = 20_000  # characters
MAX_EXPONENT = 10_000  # of ten, either sign
MAX_VARIANCE_EXPONENT = 200  # of ten, for a variance and for a wing's slope
MAX_MATURITY_EXPONENT = 100  # of ten, either sign
MAX_RATE_TIME = 1_000  # |r| T and |q| T
