"""What keeps a repaired set within the model's reach, as constraints linear in a change of vols.

Freedom from arbitrage is not enough. The local variance at a knot is about f / g, where f is the
forward variance and g the butterfly over that of a flat smile, so both need a floor. And σ² rises
from a knot toward its neighbours' values, or at the wing's slope, however small it is at the knot:
to make g / f there R times theirs takes a variance near e^-R. So that ratio needs a ceiling.
Doubles do here, since the margins are wide and the exact fit is what proves the result.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from glvg_ref.calibration.doubles import Flags, Floats, log_black

_RESOLUTION = 1e-7  # of a butterfly beside its largest price: the tolerance of HiGHS
_TAIL_FACTOR = 5  # a nearly flat end makes a wing so fat that it lifts every later maturity
_END_RATIO = 0.5  # real tails are fatter than the lognormal one that weighs a wing here
_DECAY_MARGIN = 1.2  # the fastest fall that the drift allows needs a variance of zero
_FLAT_WING = 1e-3  # a slope this small, beside the implied variance, is as good as none


class Margins(NamedTuple):
    """How far from arbitrage a repair stays."""

    density: float  # the least g
    variance: float  # the least f, over the implied variance
    ratio: float  # the most g / f, over the sum of its two neighbours'
    drift: float  # times the variance (e^{μΔ} - 1)², which the gamma clock adds by itself


@dataclass(frozen=True)
class SmileInDoubles:
    """One maturity in doubles. `carry` is e^{μΔ} - 1 since the maturity at `start`.

    `free` marks prices that have no vol, for which `quoted` holds a stand-in. The full margins
    hold near a fault and where `strict`; elsewhere they are narrowed until the quotes meet them
    as they are. A low forward variance counts as a fault only if `strict_calendar`.
    """

    start: float
    maturity: float
    carry: float
    slopes: tuple[float, float]  # the sizes of the left and the right wing's
    moneyness: Floats
    quoted: Floats
    low: Floats
    high: Floats
    free: Flags
    strict: Flags
    strict_calendar: bool
    margins: Margins


class Rows(NamedTuple):
    """Constraints `matrix` @ change + `slack` ≥ 0, each met well enough within `tolerance`."""

    matrix: sparse.csr_array
    slack: Floats
    tolerance: Floats


class Constraints:
    """The margins of consecutive smiles, whose vols form one vector.

    `floor` holds the vols of the maturity before the first smile, at that smile's moneyness.
    """

    def __init__(self, smiles: Sequence[SmileInDoubles], floor: Floats) -> None:
        self._smiles = smiles
        self._counts = [len(smile.quoted) for smile in smiles]
        self._start, self._maturity, carry, calendar = map(
            self.gather, ("start", "maturity", "carry", "strict_calendar")
        )
        density, variance, ratio, drift = np.repeat(
            [smile.margins for smile in smiles], self._counts, axis=0
        ).T
        quoted = self.gather("quoted")
        self._logs = np.log(self.gather("moneyness"))
        self._drift, self._stretched = drift * carry**2, carry * self._logs > 0
        self._floor = np.append(floor, np.zeros(len(quoted) - len(floor)))
        self._earlier = _to_next(smiles)
        parts = [_neighbours(smile) for smile in smiles]
        self._beside = sparse.block_diag([matrix for matrix, _ in parts], "csr")
        self._wings = np.concatenate([wings for _, wings in parts])

        g, f = self._densities(quoted)[0], self._forward_variances(quoted)[0]
        distance = self._logs**2 / (2 * quoted**2 * self._maturity)
        least_f = self._scale = variance * quoted**2 / (1 + distance)
        faulty = self.gather("strict") | self.gather("free") | (g <= 0) | (calendar & (f < least_f))
        strict = faulty | (self._beside @ faulty > 0)
        # A flat smile has g = 1, and must meet every margin with ease.
        least_g = np.minimum(np.where(self._wings > 0, _TAIL_FACTOR, 1) * density, 0.5)
        self._least_g = np.where(strict, least_g, np.minimum(least_g, g / 2))
        # f is only an estimate. Where it is low with no fault known, it need only not fall much.
        self._credit = np.where(calendar, 0, np.maximum(least_f - f, 0))
        self._least_f = least_f - np.where(self._credit > 0, np.maximum(f, 0) / 2, 0)
        g, f = np.maximum(g, self._least_g), np.maximum(f + self._credit, self._least_f)
        own_ratio = g / f / (self._beside @ (g / f) + self._wings)
        ratio = ratio * np.where(self._wings > 0, _END_RATIO, 1)
        self._ratio = np.where(strict, ratio, np.maximum(ratio, 2 * own_ratio))

        # Pairs of neighbours, from the inner to the outer, that end in the stretched tail.
        inner, outer = self._beside.nonzero()
        outward = (np.sign(outer - inner) == np.sign(carry[outer])) & self._stretched[outer]
        self._pairs = inner, outer = inner[outward], outer[outward]
        most = np.abs(
            (self._logs[outer] - self._logs[inner]) / (_DECAY_MARGIN * drift * carry)[outer]
        )
        self._most_fall = np.where(strict[outer], most, np.maximum(most, self._falls(quoted)[0]))

    def gather(self, name: str) -> np.ndarray:
        """A field of the smiles, with one entry for each quote."""
        fields = (getattr(smile, name) for smile in self._smiles)
        return np.concatenate(list(map(np.broadcast_to, fields, self._counts)))

    def split(self, vols: Floats) -> list[Floats]:
        """The part of a vector that belongs to each smile."""
        return np.split(vols, np.cumsum(self._counts)[:-1])

    def at(self, vols: Floats) -> Rows:
        """Floors under g and f, ceilings over g / f and the falls, to first order about `vols`."""
        diagonal = sparse.diags_array
        g, dg = self._densities(vols)
        f, df = self._forward_variances(vols)
        f = f + self._credit
        # The ceiling is f (Σ g / f + wing) ≥ g / ratio, expanded where the floors hold.
        g0, f0 = np.maximum(g, self._least_g), np.maximum(f, self._least_f)
        by_g = diagonal(f0) @ self._beside @ diagonal(1 / f0)
        by_f = diagonal(self._beside @ (g0 / f0) + self._wings) - by_g @ diagonal(g0 / f0)
        by_g = by_g - diagonal(1 / self._ratio)
        fall, dfall = self._falls(vols)
        per_f, per_fall = 1 / self._scale, 1 / self._most_fall
        slopes, slacks, sizes = zip(
            (dg, g - self._least_g, self._least_g),
            (diagonal(per_f) @ df, per_f * (f - self._least_f), per_f * self._least_f),
            (by_g @ dg + by_f @ df, by_g @ g + by_f @ f, g0 / self._ratio),
            (-dfall.multiply(per_fall[:, None]), 1 - per_fall * fall, np.full(len(fall), 0.5)),
            strict=True,
        )
        # Seven eighths of a margin do as well, and spare the rounds that would chase the rest.
        tolerance = np.maximum(np.concatenate(sizes) / 8, _RESOLUTION)
        return Rows(sparse.vstack(slopes, "csr"), np.concatenate(slacks), tolerance)

    def _falls(self, vols: Floats) -> tuple[Floats, sparse.csr_array]:
        """By how many e-folds the price falls over each pair in the stretched tail.

        With c = e^{μΔ} - 1, the equation gives V + c x V' > 0 at any variance, so no price falls
        faster than x^(-1/c).
        """
        inner, outer = self._pairs
        moneyness = np.exp(self._logs)
        logs, per_vega = log_black(self._maturity, moneyness, vols)
        intrinsic = np.abs(moneyness - 1) * ~self._stretched
        whole = np.logaddexp(logs, _log(intrinsic))
        slopes = sparse.diags_array(np.exp(logs - whole) / per_vega, format="csr")
        return whole[inner] - whole[outer], slopes[inner] - slopes[outer]

    def _densities(self, vols: Floats) -> tuple[Floats, sparse.csr_array]:
        values, slopes = zip(*map(_butterflies, self._smiles, self.split(vols)), strict=True)
        return np.concatenate(values), sparse.block_diag(slopes, "csr")

    def _forward_variances(self, vols: Floats) -> tuple[Floats, sparse.csr_array]:
        """f: about the rise in price over the density, less what the drift accounts for.

        Near the money that is the rise in total variance w. Far from it the price cannot rise by
        more than itself, which caps the rise at 2 w² / k². The drift stretches one tail whatever
        its price, so on that side it is taken off after the cap.
        """
        step, earlier = self._maturity - self._start, self._earlier @ vols + self._floor
        total = vols**2 * self._maturity
        rise = total - earlier**2 * self._start - self._drift * ~self._stretched
        excess = np.maximum(rise, 0) * self._logs**2 / (2 * total**2)
        by_rise = 1 / (1 + excess) ** 2 / step
        own = by_rise * 2 * vols * self._maturity * (1 + 2 * excess * rise / total)
        before = sparse.diags_array(by_rise * 2 * earlier * self._start) @ self._earlier
        f = (rise / (1 + excess) - self._drift * self._stretched) / step
        return f, sparse.diags_array(own) - before


def _butterflies(smile: SmileInDoubles, vols: Floats) -> tuple[Floats, sparse.csr_array]:
    """Each knot's butterfly over that of a flat smile, and its derivatives in the vols.

    The strikes zero and infinity stand in for the missing neighbours of the end knots.
    """
    b, count = smile.moneyness, len(vols)
    a, c = np.append(0, b[:-1]), np.append(b[1:], np.inf)
    share = (b - a) / (c - a)
    above = (b - a) * np.maximum(1 - 1 / c, 0) / (1 - a / c)  # share · (c - 1)⁺, also at c = ∞
    kink = np.where(b <= 1, above, (1 - share) * np.maximum(1 - a, 0))
    weights = np.array([np.where(a > 0, 1 - share, 0), -np.ones(count), share])
    legs = np.clip(np.arange(count) + np.array([[-1], [0], [1]]), 0, count - 1)
    logs, per_vega = log_black(smile.maturity, b[legs], vols[legs])
    flat_logs, _ = log_black(smile.maturity, b[legs], vols[legs].min(axis=0))
    log_kink = _log(kink)
    top = np.maximum(logs.max(axis=0), log_kink)
    parts, kink = weights * np.exp(logs - top), np.exp(log_kink - top)
    flat = np.maximum((weights * np.exp(flat_logs - top)).sum(axis=0) + kink, _RESOLUTION)
    slopes = parts / per_vega / flat
    places = np.tile(np.arange(count), 3), legs.ravel()
    matrix = sparse.csr_array((slopes.ravel(), places), shape=(count, count))
    return (parts.sum(axis=0) + kink) / flat, matrix


def _log(values: Floats) -> Floats:
    return np.log(values, where=values > 0, out=np.full(len(values), -np.inf))


def _neighbours(smile: SmileInDoubles) -> tuple[sparse.csr_array, Floats]:
    """The weights of each knot's neighbours, by distance, and the g / f that a wing stands for."""
    logs, count = np.log(smile.moneyness), len(smile.quoted)
    deviation = smile.quoted * np.sqrt(smile.maturity)
    tails = deviation / (1 + np.abs(logs) / deviation)  # over which the price falls by about e
    gaps = np.concatenate([2 * tails[:1], np.maximum(np.diff(logs), 1e-15), 2 * tails[-1:]])
    spans = (gaps[:-1] + gaps[1:]) / 2
    inner = np.arange(count - 1)
    rows, columns = np.append(inner, inner + 1), np.append(inner + 1, inner)
    weights = np.tile(gaps[1:-1], 2) / spans[rows]
    wings = np.zeros(count)
    for end, slope in zip((0, -1), smile.slopes, strict=True):
        wings[end] += 1 / max(slope * spans[end], _FLAT_WING * smile.quoted[end] ** 2)
    return sparse.csr_array((weights, (rows, columns)), shape=(count, count)), wings


def _to_next(smiles: Sequence[SmileInDoubles]) -> sparse.csr_array:
    """The matrix that takes each smile's vols to the places of the next smile's."""
    first, last = len(smiles[0].quoted), len(smiles[-1].quoted)
    blocks = [interpolation(earlier, later) for earlier, later in pairwise(smiles)]
    return sparse.block_diag(
        [sparse.csr_array((first, 0)), *blocks, sparse.csr_array((0, last))], "csr"
    )


def interpolation(earlier: SmileInDoubles, later: SmileInDoubles) -> sparse.csr_array:
    """The matrix that takes vols to the later moneyness, linearly in its logarithm.

    An end that rises outward goes on rising for two more gaps. Beyond that, vols are flat.
    """
    knots, size, count = np.log(earlier.moneyness), len(earlier.moneyness), len(later.moneyness)
    if size == 1:
        return sparse.csr_array(np.ones((count, 1)))
    logs, quoted = np.log(later.moneyness), earlier.quoted
    left = np.clip(np.searchsorted(knots, logs) - 1, 0, size - 2)
    share = (logs - knots[left]) / (knots[left + 1] - knots[left])
    share = np.clip(share, -2 * (quoted[0] > quoted[1]), 1 + 2 * (quoted[-1] > quoted[-2]))
    places = np.tile(np.arange(count), 2), np.concatenate([left, left + 1])
    return sparse.csr_array((np.concatenate([1 - share, share]), places), shape=(count, size))
