"""Fitting a model to quotes."""

from glvg_ref.calibration.arbitrage import Arbitrage
from glvg_ref.calibration.local_vols import AbsurdVol, VolJump
from glvg_ref.calibration.reprice import compare_quotes
from glvg_ref.calibration.result import Calibration, Misfit, Move, Residual
from glvg_ref.calibration.sensitivities import (
    QuoteSensitivities,
    QuoteSensitivity,
    quote_sensitivities,
)
from glvg_ref.calibration.workflow import calibrate

__all__ = [
    "AbsurdVol",
    "Arbitrage",
    "Calibration",
    "Misfit",
    "Move",
    "QuoteSensitivities",
    "QuoteSensitivity",
    "Residual",
    "VolJump",
    "calibrate",
    "compare_quotes",
    "quote_sensitivities",
]
