"""One step's pieces on arrays of doubles. At a knot, the piece to its right answers.

`knots` are those of the step. They may be left out for the result of `pieces_through`.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from glvg_ref.model.doubles import DOUBLES
from glvg_ref.model.pieces import Interval, Piece, Wing


def variances(pieces: Sequence[Piece], x: np.ndarray, knots: Sequence[Any] = ()) -> np.ndarray:
    """σ² at each x."""
    found = np.empty(x.shape)
    for piece, inside, _ in _parts(pieces, x, knots):
        found[inside] = piece.at(x[inside], DOUBLES)
    return found


def derivatives(pieces: Sequence[Piece], x: np.ndarray, knots: Sequence[Any] = ()) -> np.ndarray:
    """∂σ²/∂θ at each x. A first axis holds the parameters, up to the last that a piece has."""
    found = np.zeros((1 + max(pieces[-1].coefficient_derivatives(DOUBLES)), *x.shape))
    for piece, inside, numbers in _parts(pieces, x, knots):
        for own, values in piece.derivatives(x[inside], DOUBLES).items():
            found[own if numbers is None else numbers[own], *np.nonzero(inside)] = values
    return found


def _parts(
    pieces: Sequence[Any], x: np.ndarray, knots: Sequence[Any]
) -> Iterator[tuple[Piece, np.ndarray, np.ndarray | None]]:
    """Pieces, each with the x that lie in it.

    A loop over GLVG's intervals would cost more than a solve. So they answer as one interval, whose
    fields are arrays with an entry for each x. It comes with its parameters' numbers at each x.
    """
    left, *intervals, right = pieces
    if not (isinstance(left, Wing) and isinstance(right, Wing) and left is not right):
        index = np.searchsorted(np.array(knots, float), x, side="right")
        for number, piece in zip(range(len(knots) + 1), pieces, strict=True):
            yield piece, index == number, None
        return
    ends: Any = np.array([*(each.low for each in intervals), right.knot], float)
    index = np.searchsorted(ends, x, side="right")
    yield left, index == 0, None
    yield right, index == len(ends), None
    if intervals:
        (form,) = {each.form for each in intervals}
        inside = (index > 0) & (index < len(ends))
        own = index[inside] - 1
        values: Any = np.array([each.values for each in intervals], float).T[:, own]
        numbers = np.array([each.parameters for each in intervals]).T[:, own]
        yield Interval(ends[own], ends[own + 1], values, range(len(values)), form), inside, numbers
