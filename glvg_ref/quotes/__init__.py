"""Option quotes, and reading them from the files that people have."""

from glvg_ref.quotes.quote import Quote, Quotes
from glvg_ref.quotes.read import read_quotes

__all__ = ["Quote", "Quotes", "read_quotes"]
