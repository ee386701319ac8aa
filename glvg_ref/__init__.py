"""Arbitrary-precision reference implementation of the Geometric Local Variance Gamma model.

The names here load their modules on first use, so that importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from glvg_ref.calibration import Calibration, calibrate
    from glvg_ref.errors import GlvgError, InputError, PrecisionError
    from glvg_ref.model.file import load_model, model_from_dict, model_to_dict, save_model
    from glvg_ref.model.market import Market
    from glvg_ref.model.model import Model
    from glvg_ref.model.slices import GeneralSlice, Slice
    from glvg_ref.pricing import Comparison, Greeks, Price, Surface, compare_methods, solve
    from glvg_ref.pricing.grids import Grid, grid
    from glvg_ref.pricing.piece import SolvedPiece, piece_at
    from glvg_ref.proof import Bounds, Enclosure, certify
    from glvg_ref.quotes import Quote, read_quotes
    from glvg_ref.quotes.samples import synthetic_quotes
    from glvg_ref.studies import Sweep, sweep
    from glvg_ref.studies.auditing import audit, derive
    from glvg_ref.tables.frames import to_arrays, to_frame

_EXPORTS = {
    "calibration": ("Calibration", "calibrate"),
    "errors": ("GlvgError", "InputError", "PrecisionError"),
    "model.file": ("load_model", "model_from_dict", "model_to_dict", "save_model"),
    "model.market": ("Market",),
    "model.model": ("Model",),
    "model.slices": ("GeneralSlice", "Slice"),
    "pricing": ("Comparison", "Greeks", "Price", "Surface", "compare_methods", "solve"),
    "pricing.grids": ("Grid", "grid"),
    "pricing.piece": ("SolvedPiece", "piece_at"),
    "proof": ("Bounds", "Enclosure", "certify"),
    "quotes": ("Quote", "read_quotes"),
    "quotes.samples": ("synthetic_quotes",),
    "studies": ("Sweep", "sweep"),
    "studies.auditing": ("audit", "derive"),
    "tables.frames": ("to_arrays", "to_frame"),
}

__all__ = [
    "Bounds",
    "Calibration",
    "Comparison",
    "Enclosure",
    "GeneralSlice",
    "GlvgError",
    "Greeks",
    "Grid",
    "InputError",
    "Market",
    "Model",
    "PrecisionError",
    "Price",
    "Quote",
    "Slice",
    "SolvedPiece",
    "Surface",
    "Sweep",
    "audit",
    "calibrate",
    "certify",
    "compare_methods",
    "derive",
    "grid",
    "load_model",
    "model_from_dict",
    "model_to_dict",
    "piece_at",
    "read_quotes",
    "save_model",
    "solve",
    "sweep",
    "synthetic_quotes",
    "to_arrays",
    "to_frame",
]


def __getattr__(name: str) -> object:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
