"""One step's boundary value problem, cut into cells on which a Taylor series converges quickly."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeAlias

from gmpy2 import mpfr, mpq

from glvg_ref.model.clock import Terms
from glvg_ref.model.pieces import Piece, Segment
from glvg_ref.model.steps import Step
from glvg_ref.solvers.series.numbers import MPFR, log_ratio
from glvg_ref.solvers.series.polynomial import Panel, Polynomial

ONE = mpq(1)

# How near a cell's centre the singular points may lie, in half-widths. Each term of a series then
# gains about a bit or more. x = 0 stays further off, since a series in x may become one in log x.
_NEAREST_ZERO_OF_V = 1.9
_NEAREST_ZERO_OF_X = 2.9
# Far in the left wing of a normal vol, x = 0 is no singular point, and Y is nearly a line: it goes
# as x^k with k under `_NEARLY_LINEAR`. A cell there may span this ratio. It costs 8 bits.
_WIDEST_RATIO, _NEARLY_LINEAR = 2**8, 1.1


class Source(Protocol):
    """The right-hand side: the previous put left of x = 1, the previous call from there on."""

    edges: list[mpq]
    """Where the source changes its formula, in rising order. They include x = 1."""

    kinks: list[mpq]
    """Those of them where it is not analytic."""

    def value(self, x: mpq) -> mpfr: ...

    def log_size(self, x: mpq) -> float:
        """Roughly log |value(x)|."""
        ...

    def rate(self, panel: Panel) -> float:
        """The largest exponential rate in log x that `edges` do not already resolve."""
        ...

    def is_logarithmic(self, x: mpq) -> bool:
        """Whether its formula just right of x has log x in it."""
        ...

    def on(self, panel: Panel, bits: int) -> Polynomial: ...

    def under_wings(self, first: mpfr, last: mpfr) -> "Source":
        """The source of a step with these values of σ² at its end knots."""
        ...


class Cell(NamedTuple):
    """A panel that is short enough for one Taylor series."""

    panel: Panel
    half: mpfr  # dχ/dt at the centre, where χ = log x
    variance: Segment  # σ² on the panel
    growth_exponent: float  # the e-folds of the fastest solution from the centre to an end
    rise: float  # the e-folds, over the cell, of the solution that grows with x
    fall: float  # and of the one that falls
    dropped_bits: int = 0  # that the cell can do without, since Y there hardly matters
    layers: tuple[int, ...] = ()  # in a stiff cell, the ends t = ±1 where a fast solution peaks

    def far_end(self, direction: int) -> mpq:
        return self.panel.high if direction > 0 else self.panel.low

    def decay(self, direction: int) -> float:
        """The e-folds of the solution that decays in this direction."""
        return self.fall if direction > 0 else self.rise

    @property
    def slope_bits(self) -> int:
        """The bits that a slope loses against a value.

        Across a panel of relative width 2^-n, values differ only from their nth bit on. In a layer
        the slope is the value times the e-folds, which costs the logarithm of those.
        """
        return self.panel.close_bits + (math.frexp(self.rise + self.fall)[1] if self.layers else 0)


Widen: TypeAlias = Callable[[Cell], Cell | mpq | None]
"""Given a cell that is too wide: a stiff cell to take in its place, or a point to cut it at."""


@dataclass
class Problem:
    """-v x² Y'' + b1 x Y' + b0 Y = source, to be solved to `bits` bits.

    σ² is that of `step`, or if `values` are given, that of its slice with these values: calibration
    tries many. Methods need gmpy2's precision at `working_bits(bits)`.
    """

    terms: Terms[mpfr]
    step: Step
    knots: list[mpq]
    source: Source
    bits: int
    values: Sequence[mpfr] = ()
    growth_limit: float | None = None  # in place of the growth exponent that suits `bits`

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        return self.step.pieces_with(self.values) if self.values else self.step.pieces

    @cached_property
    def boundaries(self) -> list[mpq]:
        return list(map(mpq, self.step.domain.boundaries))

    @cached_property
    def kinks(self) -> list[mpq]:
        """Where Y is not analytic."""
        return sorted({*self.knots, *self.source.kinks, *self.boundaries})

    @property
    def largest_growth(self) -> float:
        return self.growth_limit or _largest_growth_exponent(self.bits)

    def variance(self, x: mpq) -> mpfr:
        """v = p σ² / 2 at x."""
        return self.terms.p / 2 * self.pieces[bisect_right(self.knots, x)].at(x, MPFR)

    def cells(
        self, start: mpq, direction: int, stop: mpq | None = None, widen: Widen | None = None
    ) -> Iterator[Cell]:
        """The cells from `start` up (direction 1) or down (-1).

        They end at the knot `stop`, or at a boundary, or never.
        """
        near, every_edge = start, (self.knots, self.source.edges, self.boundaries)
        while near != stop and near not in self.boundaries:
            found = [_next_edge(each, near, direction) for each in every_edge]
            edges = [edge for edge in found if edge is not None]
            if edges:
                far = min(edges) if direction > 0 else max(edges)
            else:  # double the distance from x = 1 in log x
                octaves = abs(near.numerator.bit_length() - near.denominator.bit_length())
                far = near * mpq(2) ** (direction * (octaves + 1))
            yield from self._split(min(near, far), max(near, far), direction, widen)
            near = far

    def _split(self, low: mpq, high: mpq, direction: int, widen: Widen | None) -> Iterator[Cell]:
        """Halve an interval with no edge inside until each part is short enough."""
        piece, pending = self.pieces[bisect_right(self.knots, low)], [(low, high)]
        while pending:
            low, high = pending.pop()
            cell = self._cell(piece, Panel(low, high, piece.form.logarithmic))
            too_wide = cell and cell.growth_exponent > self.largest_growth
            found = (widen and widen(cell)) if cell and too_wide else cell
            if isinstance(found, Cell):
                yield found
                continue
            middle = found or _middle(low, high)
            pending += [(middle, high), (low, middle)][::direction]

    def _cell(self, piece: Piece, panel: Panel) -> Cell | None:
        """The cell, or None if a zero of v or of x is too near."""
        near_zero = False
        if panel.logarithmic:
            half = extent = log_ratio(panel.high, panel.low) / 2
        else:
            half = mpfr((panel.high - panel.low) / (panel.high + panel.low))
            near_zero = half * _NEAREST_ZERO_OF_X > 1
            if near_zero and not self._may_near_zero(piece, panel):
                return None
            extent = math.atanh(half) if near_zero else half * (1 + half * half / 3)
        variance = piece.over(panel.low, panel.high, MPFR)
        if not variance.has_no_zero_within(_NEAREST_ZERO_OF_V):
            return None
        growth = max(self.rates(variance.bounds()[0], extent))
        if near_zero and growth > _NEARLY_LINEAR * extent:
            return None
        if rate := self.source.rate(panel):
            growth = max(growth, float(rate * extent))
        if panel.logarithmic and piece.form.k:  # x^k is an exponential in t, which cancels too
            growth = max(growth, float(-piece.form.k * extent))
        rise, fall = self.rates(variance.at_centre, 2 * extent)
        return Cell(panel, half, variance, growth, rise, fall)

    def _may_near_zero(self, piece: Piece, panel: Panel) -> bool:
        is_singular = not piece.form.k or self.source.is_logarithmic(panel.low)
        return not is_singular and panel.high <= _WIDEST_RATIO * panel.low

    def rates(self, variance: mpfr, width: mpfr) -> tuple[float, float]:
        """`width` · |k| for the positive and the negative root of v k (k - 1) = b1 k + b0."""
        v = self.terms.p * variance / 2
        mean = float((v + self.terms.b1) * width / (2 * v))
        product = float(self.terms.b0 * width * width / v)
        larger = abs(mean) + math.hypot(mean, math.sqrt(product))
        smaller = product / larger if 0 < larger < math.inf else larger
        return (larger, smaller) if mean > 0 else (smaller, larger)


def working_bits(bits: int) -> int:
    """The precision at which cells are described, for a result of `bits` bits."""
    return bits + cancellation_bits(_largest_growth_exponent(bits))


def cancellation_bits(g: float) -> int:
    """The bits lost in a cell: a solution as small as e^-g sums terms near e^g."""
    return int(3 * g) + 10  # log2 e^(2g) = 2.9 g, and rounding in 1,000 terms costs log2 1,000


def _largest_growth_exponent(bits: int) -> float:
    """Past this, a wider cell costs more in terms and guard bits than it saves in cells."""
    return bits / 10 + 6


def _next_edge(edges: list[mpq], x: mpq, direction: int) -> mpq | None:
    index = bisect_right(edges, x) if direction > 0 else bisect_left(edges, x) - 1
    return edges[index] if 0 <= index < len(edges) else None


def _middle(low: mpq, high: mpq) -> mpq:
    """A short rational near the geometric mean."""
    octaves = int(high / low).bit_length() - 1
    return low * 2 ** (octaves // 2) if octaves >= 2 else (low + high) / 2
