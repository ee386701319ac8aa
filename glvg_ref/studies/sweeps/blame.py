"""Which piece limits the digits of a price.

The piece whose own pair is worst need not be the one: an error far from the strike may fade before
it arrives. So the paper's solution is found to many digits, and joined again with the pair of just
one piece in 53 bits.
"""

from copy import copy
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Any

import mpmath
from mpmath import mpf

from glvg_ref import paper
from glvg_ref.paper.pieces import Piece, Solution, pieces, smooth
from glvg_ref.paper.price import join
from glvg_ref.studies.doubles import Count, Missing, digits_kept, in_53_bits, on_functions_of
from glvg_ref.studies.sweeps.paths import Inputs
from glvg_ref.studies.sweeps.port import price_of

# These are 54 digits, so a piece may lose 38 and still serve as exact.
_FINE_BITS = 180
# The whole port rounds more often than one piece does, and counts of digits are rounded down.
_SLACK_DIGITS = 2


class Blame:
    """The pieces of the last step to these inputs' maturity, tried one at a time."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._with_rough = cache(self._with_rough_piece)

    def limit(self, name: str, truth: mpf, library: str, kept: int) -> str:
        """The pieces that alone leave the price `name` with about the digits `kept`, in words."""
        with on_functions_of("exact", _FINE_BITS):
            fine = digits_kept(lambda: [price_of(name, self._fine, self._inputs)], [truth])
            if isinstance(fine, Missing) or fine <= kept + _SLACK_DIGITS:
                return f"unknown, since {_FINE_BITS} bits do not mend the paper's formulas"
            indices = range(len(self._inputs.step.pieces))
            counts = [self._digits(name, truth, library, index) for index in indices]
        guilty = [
            self._inputs.piece_name(index)
            for index, count in enumerate(counts)
            if not isinstance(count, Missing) and count <= kept + _SLACK_DIGITS
        ]
        return " and ".join(guilty) or "no piece's pair, but the inputs' rounding or the source"

    def _digits(self, name: str, truth: mpf, library: str, index: int) -> Count:
        return digits_kept(
            lambda: [price_of(name, self._with_rough(library, index), self._inputs)], [truth]
        )

    @cached_property
    def _fine(self) -> Solution:
        return paper.solution(self._inputs.model, self._inputs.maturity)

    def _with_rough_piece(self, library: str, index: int) -> Solution:
        """The fine solution, but for the pair on each part of this piece."""
        step, split, breaks, parts, _ = self._fine
        knots, on = pieces(step)
        low, high = list(pairwise([0, *knots, mpmath.inf]))[index]
        with in_53_bits(library):
            y1, y2, W = Piece(on[index].shape, *(+number for number in on[index][1:])).pair()
        mixed = list(map(copy, parts))
        for part, start in zip(mixed, [0, *breaks], strict=True):
            if low <= start < high:
                part.y1, part.y2, part.W = (
                    partial(_roughly, library, f) for f in (smooth(y1), smooth(y2), W)
                )
        return Solution(step, split, breaks, mixed, join(step, split, breaks, mixed))


def _roughly(library: str, function: Any, x: mpf, *order: int) -> Any:
    with in_53_bits(library):
        return function(+x, *order)
