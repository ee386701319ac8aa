"""One step's pieces on arrays of doubles. At a knot, the piece to its right answers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from glvg_ref.model.doubles import DOUBLES
from glvg_ref.model.pieces import Interval, Piece


def variances(pieces: Sequence[Piece], x: np.ndarray) -> np.ndarray:
    """σ² at each x."""
    found = np.empty(x.shape)
    for piece, inside, _ in _parts(pieces, x):
        found[inside] = piece.at(x[inside], DOUBLES)
    return found


def derivatives(pieces: Sequence[Piece], x: np.ndarray) -> np.ndarray:
    """∂σ²/∂θ at each x. A first axis holds the parameters, numbered as in `pieces_through`."""
    found = np.zeros((1 + max(pieces[-1].parameters), *x.shape))
    for piece, inside, numbers in _parts(pieces, x):
        by_parameter = piece.derivatives(x[inside], DOUBLES)
        for own, number in zip(piece.parameters, numbers, strict=True):
            found[number, *np.nonzero(inside)] = by_parameter[own]
    return found


def _parts(pieces: Sequence[Any], x: np.ndarray) -> Iterator[tuple[Piece, np.ndarray, Any]]:
    """Each wing and then the intervals, with the x that lie there and the parameters' numbers.

    A loop over the intervals would cost more than a solve. So they answer as one interval, whose
    fields are arrays with an entry for each x.
    """
    left, *intervals, right = pieces
    knots: Any = np.array([*(each.low for each in intervals), right.knot], float)
    index = np.searchsorted(knots, x, side="right")
    yield left, index == 0, left.parameters
    yield right, index == len(knots), right.parameters
    if intervals:
        (form,) = {each.form for each in intervals}
        inside = (index > 0) & (index < len(knots))
        own = index[inside] - 1
        values: Any = np.array([each.values for each in intervals], float).T[:, own]
        numbers = np.array([each.parameters for each in intervals]).T[:, own]
        stacked = Interval(knots[own], knots[own + 1], values, range(len(values)), form)
        yield stacked, inside, numbers
