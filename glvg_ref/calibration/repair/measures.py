"""Three measures of how far smiles are from arbitrage, in doubles, with their derivatives.

- The density g at a quote is its butterfly over that of a flat smile.
- The forward variance f is about the rise in total variance since the last maturity, per year.
- The decay is the fall in log price from one strike to the next, in the tail that the drift
  points to: the right one if the forward rises, and the left one if it falls.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from glvg_ref.calibration.doubles import Flags, Floats, log_black

RESOLUTION = 1e-7  # of a butterfly beside its largest price: the tolerance of HiGHS
_LEAST_STEP = 1e-6  # of the maturity: ten times that tolerance


class Margins(NamedTuple):
    """How far from arbitrage a repair stays."""

    density: float  # the least g
    variance: float  # the least f, over the implied variance
    ratio: float  # the most g / f, over the sum of its two neighbours'
    drift: float  # times the variance (e^{μΔ} - 1)², which the gamma clock adds by itself


@dataclass(frozen=True)
class SmileInDoubles:
    """One maturity in doubles. `carry` is e^{μΔ} - 1 since the maturity at `start`.

    `low` and `high` are the vols of the bids and the asks. `no_vol` marks prices outside Black's
    range, for which `quoted` holds a stand-in. `at_fault` marks quotes that are known to need a
    repair, and `calendar_fault` a smile that is known to lie under the one before it.
    """

    start: float
    maturity: float
    carry: float
    slopes: tuple[float, float]  # the sizes of the left and the right wing's
    moneyness: Floats
    quoted: Floats
    low: Floats
    high: Floats
    no_vol: Flags
    at_fault: Flags
    calendar_fault: bool
    margins: Margins

    @property
    def step(self) -> float:
        """The time since `start`, or the least over which doubles can tell a forward variance."""
        return max(self.maturity - self.start, _LEAST_STEP * self.maturity)


class Measure(NamedTuple):
    """Values, and the matrix of their derivatives in the vols."""

    values: Floats
    derivatives: sparse.csr_array


class Measures:
    """The measures of consecutive smiles, whose vols form one vector.

    `vols_before` are those of the maturity before the first smile, at that smile's moneyness.
    """

    def __init__(self, smiles: Sequence[SmileInDoubles], vols_before: Floats) -> None:
        self.smiles = smiles
        self._counts = [len(smile.quoted) for smile in smiles]
        self._start, self._maturity = self.gather("start"), self.gather("maturity")
        self._step, self._moneyness = self.gather("step"), self.gather("moneyness")
        self.logs = np.log(self._moneyness)
        # The vols one maturity earlier are `_to_next` @ vols + `_before`.
        self._to_next = _to_next(smiles)
        self._before = np.append(vols_before, np.zeros(len(self.logs) - len(vols_before)))
        carry = self.gather("carry")
        self._drift_variance = self.gather("margins.drift") * carry**2
        self._in_drift_tail = carry * self.logs > 0
        # The decay is measured from each quote in `inner` to its neighbour in `outer`.
        outer = np.flatnonzero(self._in_drift_tail)
        inner = outer - np.sign(carry[outer]).astype(int)
        smile_of = np.pad(np.repeat(range(len(smiles)), self._counts), 1, constant_values=-1)
        same_smile = smile_of[inner + 1] == smile_of[outer + 1]
        self.inner, self.outer = inner[same_smile], outer[same_smile]

    def gather(self, name: str) -> np.ndarray:
        """A field of the smiles, with one entry for each quote."""
        fields = map(attrgetter(name), self.smiles)
        return np.concatenate(list(map(np.broadcast_to, fields, self._counts)))

    def split(self, vols: Floats) -> list[Floats]:
        """The part of a vector that belongs to each smile."""
        return np.split(vols, np.cumsum(self._counts)[:-1])

    def densities(self, vols: Floats) -> Measure:
        """g at each quote."""
        values, blocks = zip(*map(_densities, self.smiles, self.split(vols)), strict=True)
        return Measure(np.concatenate(values), sparse.block_diag(blocks, "csr"))

    def forward_variances(self, vols: Floats) -> Measure:
        """f at each quote: the rise in price over the density, less what the drift accounts for.

        Near the money that is the rise in total variance w. At a far log-moneyness k the price
        cannot rise by more than itself, which caps the rise at 2 w² / k². The drift fattens its
        tail whatever the price there, so on that side it is taken off after the cap.
        """
        earlier = self._to_next @ vols + self._before
        total = vols**2 * self._maturity
        rise = total - earlier**2 * self._start - self._drift_variance * ~self._in_drift_tail
        over_cap = np.maximum(rise, 0) * self.logs**2 / (2 * total**2)
        f = (rise / (1 + over_cap) - self._drift_variance * self._in_drift_tail) / self._step
        by_rise = 1 / (1 + over_cap) ** 2 / self._step
        by_own = by_rise * 2 * vols * self._maturity * (1 + 2 * over_cap * rise / total)
        by_earlier = sparse.diags_array(-by_rise * 2 * earlier * self._start) @ self._to_next
        return Measure(f, sparse.diags_array(by_own) + by_earlier)

    def decays(self, vols: Floats) -> Measure:
        """The decay over each pair of quotes: of calls on the right, and of puts on the left."""
        log_values, over_vega = log_black(self._maturity, self._moneyness, vols)
        intrinsic = np.abs(self._moneyness - 1) * ~self._in_drift_tail
        log_prices = np.logaddexp(log_values, _log(intrinsic))
        by_vol = sparse.diags_array(np.exp(log_values - log_prices) / over_vega, format="csr")
        inner, outer = self.inner, self.outer
        return Measure(log_prices[inner] - log_prices[outer], by_vol[inner] - by_vol[outer])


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


def _to_next(smiles: Sequence[SmileInDoubles]) -> sparse.csr_array:
    """The matrix that takes each smile's vols to the places of the next smile's."""
    first, last = len(smiles[0].quoted), len(smiles[-1].quoted)
    blocks = [interpolation(earlier, later) for earlier, later in pairwise(smiles)]
    return sparse.block_diag(
        [sparse.csr_array((first, 0)), *blocks, sparse.csr_array((0, last))], "csr"
    )


def _densities(smile: SmileInDoubles, vols: Floats) -> Measure:
    """g at each quote of one smile. The derivatives leave out how the flat smile moves.

    A butterfly has its legs at a < b < c. The strikes zero and infinity stand in for the missing
    neighbours of the end quotes. Prices are out-of-the-money values, so a butterfly that spans
    the forward also has an intrinsic part.
    """
    b, count = smile.moneyness, len(vols)
    a, c = np.append(0, b[:-1]), np.append(b[1:], np.inf)
    share = (b - a) / (c - a)
    weights = np.array([np.where(a > 0, 1 - share, 0), -np.ones(count), share])
    above = (b - a) * np.maximum(1 - 1 / c, 0) / (1 - a / c)  # share · (c - 1)⁺, also at c = ∞
    log_intrinsic = _log(np.where(b <= 1, above, (1 - share) * np.maximum(1 - a, 0)))
    legs = np.clip(np.arange(count) + np.array([[-1], [0], [1]]), 0, count - 1)
    log_values, over_vega = log_black(smile.maturity, b[legs], vols[legs])
    log_flat_values, _ = log_black(smile.maturity, b[legs], vols[legs].min(axis=0))
    # Each butterfly is taken in units of its largest term, so that tiny prices do not underflow.
    log_unit = np.maximum(log_values.max(axis=0), log_intrinsic)
    terms, intrinsic = weights * np.exp(log_values - log_unit), np.exp(log_intrinsic - log_unit)
    flat_terms = weights * np.exp(log_flat_values - log_unit)
    flat = np.maximum(flat_terms.sum(axis=0) + intrinsic, RESOLUTION)
    places = np.tile(np.arange(count), 3), legs.ravel()
    derivatives = sparse.csr_array(((terms / over_vega / flat).ravel(), places), (count, count))
    return Measure((terms.sum(axis=0) + intrinsic) / flat, derivatives)


def _log(values: Floats) -> Floats:
    return np.log(values, where=values > 0, out=np.full(len(values), -np.inf))
