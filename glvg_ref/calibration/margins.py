"""What keeps a repaired set within the model's reach, as constraints linear in a change of vols.

Freedom from arbitrage is not enough. The local variance is about the forward variance over the
density, so both need a floor. And a knot whose neighbours' butterflies are R times smaller than
its own needs a variance near e^-R of theirs, so that ratio needs a ceiling. Doubles do here:
the margins are wide, and the exact fit is what proves the result.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import erfcx

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]

_RESOLUTION = 1e-7  # of a butterfly beside its largest price, in a linear programme
_TAIL_FACTOR = 5  # a nearly flat end makes a wing so fat that it lifts every later maturity


class Margins(NamedTuple):
    """How far from arbitrage a repair stays."""

    density: float  # the least butterfly, over that of a flat smile
    ratio: float  # the most such a quotient may be, over the sum of its two neighbours'
    variance: float  # the least forward variance, over the implied variance
    drift: float  # times the variance (e^{μΔ} - 1)², which the gamma clock adds by itself


@dataclass(frozen=True)
class Strip:
    """One maturity in doubles. `carry` is e^{μΔ} - 1 since the maturity at `start`.

    `free` marks prices that have no vol, for which `quoted` holds a stand-in. Where `strict`, the
    full margins hold. Elsewhere they are narrowed until sound quotes meet them as they are.
    """

    start: float
    maturity: float
    carry: float
    moneyness: Floats
    quoted: Floats
    low: Floats
    high: Floats
    free: Flags
    strict: Flags
    strict_calendar: bool


class Rows(NamedTuple):
    """Constraints `matrix` @ change + `room` ≥ 0, each met well enough within `tolerance`."""

    matrix: sparse.csr_array
    room: Floats
    tolerance: Floats


def log_black(strip: Strip, moneyness: Floats, vols: Floats) -> tuple[Floats, Floats]:
    """The logarithm of the out-of-the-money value, and the value over its vega."""
    root = np.sqrt(strip.maturity)
    s = vols * root
    d = np.clip(np.abs(np.log(moneyness)) / s - s / 2, -30, 1e6)
    mills = erfcx(d / np.sqrt(2)) - erfcx((d + s) / np.sqrt(2))
    mills = np.where(s < 1e-6 * (1 + d), s * np.sqrt(2 / np.pi) / (1 + d * d), mills)
    log_value = np.log(np.minimum(moneyness, 1) * mills / 2) - d * d / 2
    return log_value, mills * np.sqrt(np.pi / 2) / root


def shape_rows(strip: Strip, vols: Floats, margins: Margins) -> Rows:
    """A floor under each butterfly, and a ceiling over it from its neighbours."""
    count = len(vols)
    if count == 1:
        return Rows(sparse.csr_array((0, 1)), np.zeros(0), np.zeros(0))
    given, _ = _butterflies(strip, strip.quoted)
    strict = widened(strip.strict | strip.free | (given <= 0), 1)
    floor = np.full(count, margins.density)
    floor[[0, -1]] = min(_TAIL_FACTOR * margins.density, 0.5)
    floor = np.where(strict, floor, np.minimum(floor, given / 2))
    beside = sparse.diags_array([np.ones(count - 1)] * 2, offsets=[-1, 1])
    own_ratio = given / np.maximum(beside @ given, _RESOLUTION)
    share = 1 / np.where(strict, margins.ratio, np.maximum(margins.ratio, 2 * own_ratio))
    both = sparse.vstack([sparse.eye_array(count), beside - sparse.diags_array(share)])
    values, slopes = _butterflies(strip, vols)
    return Rows(
        sparse.csr_array(both @ slopes),
        both @ values - np.concatenate([floor, np.zeros(count)]),
        np.maximum(np.concatenate([floor, share * values]) / 4, _RESOLUTION),
    )


def _butterflies(strip: Strip, vols: Floats) -> tuple[Floats, sparse.csr_array]:
    """Each knot's butterfly over that of a flat smile, and its derivatives in the vols.

    The strikes zero and infinity stand in for the missing neighbours of the end knots.
    """
    b, count = strip.moneyness, len(vols)
    a, c = np.append(0, b[:-1]), np.append(b[1:], np.inf)
    share = (b - a) / (c - a)
    above = (b - a) * np.maximum(1 - 1 / c, 0) / (1 - a / c)  # share · (c - 1)⁺, also at c = ∞
    kink = np.where(b <= 1, above, (1 - share) * np.maximum(1 - a, 0))
    weights = np.array([np.where(a > 0, 1 - share, 0), -np.ones(count), share])
    legs = np.clip(np.arange(count) + np.array([[-1], [0], [1]]), 0, count - 1)
    logs, per_vega = log_black(strip, b[legs], vols[legs])
    flat_logs, _ = log_black(strip, b[legs], vols[legs].min(axis=0))
    log_kink = np.log(kink, where=kink > 0, out=np.full(count, -np.inf))
    top = np.maximum(logs.max(axis=0), log_kink)
    parts, kink = weights * np.exp(logs - top), np.exp(log_kink - top)
    flat = np.maximum((weights * np.exp(flat_logs - top)).sum(axis=0) + kink, _RESOLUTION)
    slopes = parts / per_vega / flat
    places = np.tile(np.arange(count), 3), legs.ravel()
    matrix = sparse.csr_array((slopes.ravel(), places), shape=(count, count))
    return (parts.sum(axis=0) + kink) / flat, matrix


def calendar_rows(
    strip: Strip, vols: Floats, earlier: Floats, earlier_quoted: Floats, margins: Margins
) -> tuple[Rows, Floats]:
    """A floor under the forward variance, and the rows' derivatives in the `earlier` vols.

    `earlier` and `earlier_quoted` are the previous maturity's, at this one's moneyness.
    """
    step = strip.maturity - strip.start
    scale = np.minimum(vols, strip.quoted) ** 2 * step
    need = margins.variance * scale + margins.drift * strip.carry**2
    if not strip.strict_calendar:
        given = forward_variance(strip, strip.quoted, earlier_quoted)
        need = np.minimum(need, np.minimum(given, given / 2))
    rows = Rows(
        sparse.csr_array(sparse.diags_array(2 * vols * strip.maturity / scale)),
        (forward_variance(strip, vols, earlier) - need) / scale,
        np.full(len(vols), margins.variance / 20),
    )
    return rows, -2 * earlier * strip.start / scale


def forward_variance(strip: Strip, vols: Floats, earlier: Floats) -> Floats:
    """The rise in total implied variance since the previous maturity."""
    return vols**2 * strip.maturity - earlier**2 * strip.start


def interpolation(earlier: Strip, later: Strip) -> sparse.csr_array:
    """The matrix that takes vols to the later moneyness: linear inside, flat outside."""
    size, count = len(earlier.moneyness), len(later.moneyness)
    place = np.interp(np.log(later.moneyness), np.log(earlier.moneyness), np.arange(size))
    left = place.astype(int)
    columns = np.concatenate([left, np.minimum(left + 1, size - 1)])
    weights = np.concatenate([1 - (place - left), place - left])
    return sparse.csr_array((weights, (np.tile(np.arange(count), 2), columns)), shape=(count, size))


def widened(flags: Flags, reach: int) -> Flags:
    """The flags, spread to `reach` neighbours on each side."""
    return np.convolve(flags, np.ones(2 * reach + 1))[reach : reach + len(flags)] > 0
