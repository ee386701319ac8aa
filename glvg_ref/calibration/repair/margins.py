"""What keeps a repaired set within the model's reach, as constraints linear in a change of vols.

Freedom from arbitrage is not enough. With the density g, the forward variance f and the decay of
`measures`, there are four margins:

1. and 2. The local variance at a knot is about f / g, so each of the two has a lower bound.
3. σ² rises from a knot toward its neighbours' values, or at the wing's slope, however small it is
   at the knot. To make g / f there R times theirs takes a variance near e^-R. So that ratio has
   an upper bound.
4. With c = e^{μΔ} - 1, the equation gives V + c x V' > 0 at any variance. So no price decays
   faster than x^(-1/c), and the decay has an upper bound.

The margins hold in full at a fault and at its two neighbours. Elsewhere they are relaxed until
the quotes meet them as they are, so that sound quotes have no reason to move. Doubles do here,
since the margins are wide and the exact fit is what proves the result.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from glvg_ref.calibration.doubles import Floats
from glvg_ref.calibration.repair.measures import RESOLUTION, Measures, SmileInDoubles

# At the first and the last quote of a smile, the margins are multiplied by these.
_END_DENSITY = 5  # a nearly flat end makes a wing so fat that it lifts every later maturity
_END_RATIO = 0.5  # real tails are fatter than the lognormal one that weighs a wing here
_MAX_LEAST_DENSITY = 0.5  # a flat smile has g = 1, and must meet every margin with ease
_DECAY_MARGIN = 1.2  # the fastest decay that the drift allows needs a variance of zero
_FLAT_WING = 1e-3  # a slope this small, beside the implied variance, is as good as none
_TOLERANCE = 1 / 8  # of a margin: the rest does as well, and spares the rounds that would chase it


class Rows(NamedTuple):
    """Constraints `matrix` @ change + `slack` ≥ 0, each met well enough within `tolerance`."""

    matrix: sparse.csr_array
    slack: Floats
    tolerance: Floats


class Constraints:
    """The margins of the smiles that `measures` describes."""

    def __init__(self, measures: Measures) -> None:
        self.measures = measures
        gather, quoted = measures.gather, measures.gather("quoted")
        self._neighbours = sparse.block_diag(list(map(_neighbours, measures.smiles)), "csr")
        self._wings = np.concatenate(list(map(_wings, measures.smiles)))
        at_end = self._wings > 0
        g, f = measures.densities(quoted).values, measures.forward_variances(quoted).values

        # Far from the money f is capped, so its margin shrinks there too.
        distance = measures.logs**2 / (2 * quoted**2 * gather("maturity"))
        self._f_margin = gather("margins.variance") * quoted**2 / (1 + distance)
        calendar_fault = gather("calendar_fault")
        at_fault = gather("at_fault") | gather("no_vol") | (g <= 0)
        at_fault |= calendar_fault & (f < self._f_margin)
        in_full = at_fault | (self._neighbours @ at_fault > 0)

        # 1. Away from the faults, a low density may still halve.
        least_g = np.where(at_end, _END_DENSITY, 1) * gather("margins.density")
        least_g = np.minimum(least_g, _MAX_LEAST_DENSITY)
        self._least_g = np.where(in_full, least_g, np.minimum(least_g, g / 2))

        # 2. f is only an estimate. Where it is under its margin with no calendar fault known, it
        # is offset up to the margin. It may then lose half of what it has.
        self._f_offset = np.where(calendar_fault, 0, np.maximum(self._f_margin - f, 0))
        self._least_f = self._f_margin - np.where(self._f_offset > 0, np.maximum(f, 0) / 2, 0)

        # 3. Away from the faults, a high ratio may still double.
        g_over_f = np.maximum(g, self._least_g) / np.maximum(f + self._f_offset, self._least_f)
        ratio = g_over_f / (self._neighbours @ g_over_f + self._wings)
        most_ratio = np.where(at_end, _END_RATIO, 1) * gather("margins.ratio")
        self._most_ratio = np.where(in_full, most_ratio, np.maximum(most_ratio, 2 * ratio))

        # 4. Away from the faults, a fast decay may stay as it is.
        inner, outer = measures.inner, measures.outer
        c = _DECAY_MARGIN * gather("margins.drift") * gather("carry")
        most_decay = (measures.logs[outer] - measures.logs[inner]) / c[outer]
        decay = measures.decays(quoted).values
        self._most_decay = np.where(in_full[outer], most_decay, np.maximum(most_decay, decay))

    def at(self, vols: Floats) -> Rows:
        """The four margins, to first order about `vols`. Each row is scaled to a size near 1."""
        diagonal = sparse.diags_array
        g, dg = self.measures.densities(vols)
        density_rows = Rows(dg, g - self._least_g, _TOLERANCE * self._least_g)

        f, df = self.measures.forward_variances(vols)
        f, unit = f + self._f_offset, self._f_margin
        variance_rows = Rows(
            diagonal(1 / unit) @ df, (f - self._least_f) / unit, _TOLERANCE * self._least_f / unit
        )

        # The bound on the ratio is f (Σ g / f + wing) - g / ratio ≥ 0, with the sum over the
        # neighbours. It is expanded about the nearest g0 and f0 that meet the first two margins.
        g0, f0 = np.maximum(g, self._least_g), np.maximum(f, self._least_f)
        by_neighbours_g = diagonal(f0) @ self._neighbours @ diagonal(1 / f0)
        by_g = by_neighbours_g - diagonal(1 / self._most_ratio)
        by_own_f = diagonal(self._neighbours @ (g0 / f0) + self._wings)
        by_f = by_own_f - by_neighbours_g @ diagonal(g0 / f0)
        ratio_rows = Rows(
            by_g @ dg + by_f @ df, by_g @ g + by_f @ f, _TOLERANCE * g0 / self._most_ratio
        )

        # The margin on the decay is about half of the bound itself.
        decay, derivatives = self.measures.decays(vols)
        decay_rows = Rows(
            derivatives.multiply(-1 / self._most_decay[:, None]),
            1 - decay / self._most_decay,
            np.full(len(decay), _TOLERANCE / 2),
        )

        kinds = density_rows, variance_rows, ratio_rows, decay_rows
        return Rows(
            sparse.vstack([rows.matrix for rows in kinds], "csr"),
            np.concatenate([rows.slack for rows in kinds]),
            np.maximum(np.concatenate([rows.tolerance for rows in kinds]), RESOLUTION),
        )


def _gaps(smile: SmileInDoubles) -> tuple[Floats, Floats]:
    """The gaps in log-strike before, between and after the quotes, and the mean of each two.

    A wing counts as twice the distance over which a lognormal tail falls by a factor of e.
    """
    logs, deviations = np.log(smile.moneyness), smile.quoted * np.sqrt(smile.maturity)
    tails = deviations / (1 + np.abs(logs) / deviations)
    between = np.maximum(np.diff(logs), 1e-15)  # the logarithms of far strikes may round to one
    gaps = np.concatenate([2 * tails[:1], between, 2 * tails[-1:]])
    return gaps, (gaps[:-1] + gaps[1:]) / 2


def _neighbours(smile: SmileInDoubles) -> sparse.csr_array:
    """The weights of each quote's two neighbours, by distance: 1 each where strikes are even."""
    (gaps, spans), count = _gaps(smile), len(smile.quoted)
    lower = np.arange(count - 1)
    rows, columns = np.append(lower, lower + 1), np.append(lower + 1, lower)
    weights = np.tile(gaps[1:-1], 2) / spans[rows]
    return sparse.csr_array((weights, (rows, columns)), shape=(count, count))


def _wings(smile: SmileInDoubles) -> Floats:
    """The g / f that a wing stands for, at the two end quotes: one over its rise in σ²."""
    (_, spans), wings = _gaps(smile), np.zeros(len(smile.quoted))
    for end, slope in zip((0, -1), smile.slopes, strict=True):
        wings[end] += 1 / max(slope * spans[end], _FLAT_WING * smile.quoted[end] ** 2)
    return wings
