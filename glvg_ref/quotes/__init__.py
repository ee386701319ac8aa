"""Option quotes, and reading them from the files that people have."""

from glvg_ref.quotes.forwards import imply_forwards, parity_warnings
from glvg_ref.quotes.quote import Quote, Quotes
from glvg_ref.quotes.read import read_quotes

__all__ = ["Quote", "Quotes", "imply_forwards", "parity_warnings", "read_quotes"]
