"""A trial's σ² on arrays of doubles, and its derivatives in the log variances at the knots."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from glvg_ref.calibration.doubles import Floats
from glvg_ref.calibration.settings import Settings
from glvg_ref.errors import PrecisionError
from glvg_ref.model.doubles import DOUBLES
from glvg_ref.model.pieces import Piece, form_of, pieces_through
from glvg_ref.model.steps import Step
from glvg_ref.solvers.doubles.variance import derivatives, variances

_DEEPEST_DIP = 16  # of a cubic's σ² under its least knot: a quarter in vol is still far from zero


class Variance(NamedTuple):
    """σ² at the knots, and at any x. `slopes` gives its derivatives there, by knot."""

    at_knots: Floats
    at: Callable[[Floats], Floats]
    slopes: Callable[[Floats], Floats]


def variance_maker(
    draft: Step, settings: Settings, strikes: Sequence[Fraction]
) -> Callable[[Floats], Variance]:
    """The function that gives the σ² of `draft`, from its values at `strikes`."""
    if settings.variant.spline:
        return _Splines(draft, settings, strikes)
    knots: Any = list(map(float, draft.knots))
    wings: Any = float(settings.left_slope), float(settings.right_slope)

    def of_glvg(at_knots: Floats) -> Variance:
        pieces = pieces_through(knots, at_knots.tolist(), form_of(settings.shape), wings)
        return Variance(
            at_knots,
            partial(variances, pieces),
            lambda x: derivatives(pieces, x)[1:-1] * at_knots[:, None, None],  # less the slopes
        )

    return of_glvg


class _Splines:
    """σ² = x^k Q^m, where Q is linear in the values. So the costly ∂Q/∂value serves all trials."""

    def __init__(self, draft: Step, settings: Settings, strikes: Sequence[Fraction]) -> None:
        self._draft, self._settings, self._strikes = draft, settings, list(map(float, strikes))
        self._knots = list(map(float, draft.knots))
        self._of_draft = lru_cache(1)(self._evaluate_draft)

    def __call__(self, at_knots: Floats) -> Variance:
        """A cubic that dips too far between these variances gets flatter ones instead."""
        while True:
            values = self._settings.values(self._strikes, at_knots.tolist())
            pieces = self._draft.pieces_with(values)
            if not self._dips(pieces, at_knots.min() / _DEEPEST_DIP):
                break
            at_knots = np.sqrt(at_knots * at_knots.mean())
        at, m = partial(variances, pieces, knots=self._knots), pieces[0].form.m

        def slopes(x: Floats) -> Floats:
            of_draft, by_value = self._of_draft(x.tobytes(), x.shape)
            # ∂σ²/∂value goes as Q^(m - 1), and a value as the m-th root of its variance.
            growth = (at(x) / of_draft) ** (1 - 1 / m)
            return by_value * growth * np.array(values)[:, None, None] / m

        return Variance(at_knots, at, slopes)

    def _evaluate_draft(self, packed: bytes, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        where = self._draft.pieces, np.frombuffer(packed).reshape(shape), self._knots
        return variances(*where), derivatives(*where)[1 : 1 + len(self._strikes)]

    def _dips(self, pieces: Sequence[Piece], floor: float) -> bool:
        spline = self._settings.variant.spline
        if not (spline and spline.interpolation == "cubic"):  # the others stay among their values
            return False
        spans = zip(pieces[1:-1], pairwise(self._knots), strict=True)
        try:
            return any(piece.over(*ends, DOUBLES).bounds()[0] < floor for piece, ends in spans)
        except PrecisionError:
            return True
