"""Sizes past which input is refused before any work is done."""

MAX_DIGITS = 5_000  # one maturity then takes minutes
MAX_GUARD_DIGITS = 800  # that an exact fit may lose: twice the 400 decades that a variance spans
MAX_KNOTS = 10_000  # in one slice: far more than any market quotes, and a panel each
MAX_MATURITIES = 2_000  # eight years of trading days
MAX_REPAIR_COST = 10_000  # strikes with a butterfly arbitrage, times maturities: several minutes
MAX_REPAIR_QUOTES = 1_000  # a table of no more quotes is repaired whatever that cost
MAX_SMOOTH_KNOTS = 200  # in one slice; the search's matrices are dense
MAX_EXACT_SENSITIVITIES = 300  # quotes behind one option: over ten minutes, growing as the square
MAX_GRID_POINTS = 1_000_000  # rows of one `glvg price`: a CSV of 100 MB
MAX_FILE_BYTES = 32 * 2**20  # twenty whole S&P 500 chains; a table takes far more than its file
MAX_NUMBER_LENGTH = 20_000  # characters: a fraction of two numbers, each of twice `MAX_DIGITS`
MAX_EXPONENT = 10_000  # of ten, either sign; a fraction holds all of those digits
# The next three are far past any market. They bound the bits that sizes alone can cancel.
MAX_VARIANCE_EXPONENT = 200  # of ten, for a variance and for a wing's slope
MAX_MATURITY_EXPONENT = 100  # of ten, either sign
MAX_RATE_TIME = 1_000  # |r| T and |q| T
