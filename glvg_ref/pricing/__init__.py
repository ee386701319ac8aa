"""Prices, density and volatilities of a model, each to the digits asked for."""

from glvg_ref.pricing.comparison import Comparison, compare_methods
from glvg_ref.pricing.greeks import GREEKS, Greeks
from glvg_ref.pricing.surface import COLUMNS, Digitals, Price, Surface, solve

__all__ = [
    "COLUMNS",
    "GREEKS",
    "Comparison",
    "Digitals",
    "Greeks",
    "Price",
    "Surface",
    "compare_methods",
    "solve",
]
