"""The pieces of one step on NumPy arrays of doubles. At a knot, the piece to its right answers."""

from collections.abc import Iterator, Sequence

import numpy as np

from glvg_ref.model.pieces import Arithmetic, Piece, Position, Wing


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


def variances(pieces: Sequence[Piece], x: np.ndarray) -> np.ndarray:
    """σ² at each x, in an array of the same shape."""
    flat = np.ravel(x).astype(float)
    found = np.empty(flat.size)
    for piece, inside in _shares(pieces, flat):
        found[inside] = piece.at(flat[inside], DOUBLES)
    return found.reshape(np.shape(x))


def derivatives(pieces: Sequence[Piece], x: np.ndarray) -> np.ndarray:
    """∂σ²/∂θ at each x. A last axis holds the parameters, numbered as in `pieces_through`."""
    flat, count = np.ravel(x).astype(float), 1 + max(max(piece.parameters) for piece in pieces)
    found = np.zeros((flat.size, count))
    for piece, inside in _shares(pieces, flat):
        for number, values in piece.derivatives(flat[inside], DOUBLES).items():
            found[inside, number] = values
    return found.reshape(*np.shape(x), count)


def _shares(pieces: Sequence[Piece], x: np.ndarray) -> Iterator[tuple[Piece, np.ndarray]]:
    """Each piece that holds some of x, with the indices of those."""
    knots = [float(piece.knot if isinstance(piece, Wing) else piece.low) for piece in pieces[1:]]
    order = np.argsort(x, kind="stable")
    groups = np.split(order, np.searchsorted(x[order], knots))
    return ((piece, group) for piece, group in zip(pieces, groups, strict=True) if group.size)
