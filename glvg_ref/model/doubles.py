"""The arithmetic in which a piece answers on NumPy arrays of doubles."""

import numpy as np

from glvg_ref.model.pieces import Arithmetic, Position


def _double(value: Position) -> Position:
    return value if isinstance(value, np.ndarray) else float(value)


DOUBLES = Arithmetic(
    number=_double,
    difference=lambda a, b: _double(a) - _double(b),
    log_ratio=lambda a, b: np.log(_double(a) / _double(b)),
    root=lambda value, m: np.power(value, 1 / m),
    min=np.minimum,
    max=np.maximum,
)
"""For `Piece.at` and `Piece.derivatives` on an array, and for `Piece.over` on two floats."""
