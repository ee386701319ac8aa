"""The logarithm of one closed-form solution, interpolated between a few of its values.

The integrals need the pair at thousands of points. Its members are positive, and however steep
they are, their logarithms are smooth: some hundred special-function values give all the rest.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from flint import arb

from glvg_ref.closed_form.equation import Equation
from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.balls import magnitude
from glvg_ref.numerics.precision import to_ball
from glvg_ref.solvers.variation.chebyshev import Fit, grid, values_at

_LEAST_RATE = 2.7  # at which the coefficients must fall; see `Fit.polynomial`
_MAX_FAILURES = 12
_WING_REACH = 128  # in χ, of the first span of a wing; each further one doubles the reach


class _Coordinate:
    """The variable y of a span: χ, or where the line b2 + a2 · changes much, about its log.

    That moves the zero of the variance, which may lie just past a knot, to infinity.
    """

    def __init__(self, equation: Equation, low: arb, high: arb) -> None:
        self._equation = equation
        self._a2, self._b2 = to_ball(equation.a2), to_ball(equation.b2)
        least, most = sorted(self._line(chi).mid() for chi in (low, high))
        vanishes = equation.logarithmic or equation.a2 * equation.b2 < 0
        self._curved = vanishes and most > 1.25 * least
        self._logit = not equation.logarithmic and equation.a2 < 0
        self.reach = self._reach(least, high)

    def forward(self, chi: arb) -> arb:
        if not self._curved:
            return chi
        return chi - self._line(chi).log() if self._logit else self._line(chi).log()

    def slope(self, chi: arb) -> arb:
        """dy / dχ."""
        if not self._curved:
            return arb(1)
        line = self._line(chi)
        if self._logit:
            return self._b2 / line
        return (self._a2 if self._equation.logarithmic else line - self._b2) / line

    def backward(self, y: arb) -> arb:
        if not self._curved:
            return y.mid()
        if self._logit:
            return (self._b2 / ((-y).exp() - self._a2)).log().mid()
        place = (y.exp() - self._b2) / self._a2
        return (place if self._equation.logarithmic else place.log()).mid()

    def _line(self, chi: arb) -> arb:
        return self._b2 + self._a2 * (chi if self._equation.logarithmic else chi.exp())

    def _reach(self, least: arb, high: arb) -> arb:
        """About how far off, in y, the nearest singularity of the logarithm lies."""
        equation = self._equation
        strip = arb(1.5 if equation.shape == "vol-strike" else 3)
        if not equation.a2:
            return arb(2) ** 1000
        if self._curved:
            return strip
        if equation.logarithmic:
            return least / abs(self._a2)
        if equation.a2 * equation.b2 >= 0:
            return strip
        return strip.min((least / abs(self._a2 * high.exp())).log1p())


class _Span:
    """A range of χ that is one polynomial or two halves. Which, is settled at its first use."""

    def __init__(self, table: "Table", low: arb, high: arb, failures: int = 0) -> None:
        self._table, self._failures = table, failures
        self.low, self.high = low, high
        self._coordinate = _Coordinate(table.equation, low, high)
        first, last = (self._coordinate.forward(chi) for chi in (low, high))
        self._centre, self._half = ((first + last) / 2).mid(), ((last - first) / 2).mid()
        self._halves: tuple[_Span, _Span] | None = None
        self._fit: Fit | None = None
        self._scale = arb(1)

    def leaf(self, chi: arb) -> "_Span":
        span = self
        while span._fit is None:
            if span._halves is None:
                span._settle()
            else:
                span = span._halves[not chi < span._halves[1].low]
        return span

    def evaluate(self, chis: Sequence[arb], rates: bool) -> list[arb]:
        assert self._fit is not None
        coordinate, polynomial = self._coordinate, self._fit.polynomial
        ts = [((coordinate.forward(chi) - self._centre) / self._half).mid() for chi in chis]
        if not rates:
            return [(self._scale * log.exp()).mid() for log in values_at(polynomial, ts)]
        slopes = zip(values_at(polynomial.derivative(), ts), chis, strict=True)
        return [(slope * coordinate.slope(chi) / self._half).mid() for slope, chi in slopes]

    def _settle(self) -> None:
        table, failures = self._table, self._failures
        ratio = (self._coordinate.reach / abs(self._half)).mid()
        rate = float((ratio + (ratio * ratio + 1).sqrt()).log())
        if rate > math.log(_LEAST_RATE):
            self._scale = table.solution(self._coordinate.backward(self._centre))
            rise = (table.solution(self.high) / self._scale).log()
            folds = (table.bits + max(0, magnitude(rise))) * math.log(2)
            nodes = grid(8 * math.ceil((folds / rate + 4) / 8))
            chis = [self._coordinate.backward(self._centre + self._half * t) for t in nodes.nodes]
            fit = nodes.fit([(table.solution(chi) / self._scale).log() for chi in chis])
            if fit.tail() < arb(2) ** -table.bits:
                self._fit = fit
                return
            failures += 1
            if failures > _MAX_FAILURES:
                raise PrecisionError("closed-form: the values of a solution fit no smooth curve")
        middle = self._coordinate.backward(self._centre)
        self._halves = (
            _Span(table, self.low, middle, failures),
            _Span(table, middle, self.high, failures),
        )


class Table:
    """`solution`, a function of χ, to `bits` bits between two ends. None stands for infinity."""

    def __init__(
        self,
        equation: Equation,
        solution: Callable[[arb], arb],
        ends: tuple[arb | None, arb | None],
        bits: int,
    ) -> None:
        self.equation, self.solution, self.bits = equation, solution, bits
        self._ends = ends
        self._roots: dict[int, _Span] = {}

    def values(self, chis: Sequence[arb]) -> list[arb]:
        """The solution y."""
        return [y for span, run in self._runs(chis) for y in span.evaluate(run, rates=False)]

    def rates(self, chis: Sequence[arb]) -> list[arb]:
        """d log y / dχ."""
        return [k for span, run in self._runs(chis) for k in span.evaluate(run, rates=True)]

    def _runs(self, chis: Sequence[arb]) -> Iterator[tuple[_Span, list[arb]]]:
        current: _Span | None = None

        def leaf(chi: arb) -> _Span:
            nonlocal current
            if current is None or not current.low <= chi <= current.high:
                current = self._root(chi).leaf(chi)
            return current

        return ((span, list(run)) for span, run in groupby(chis, leaf))

    def _root(self, chi: arb) -> _Span:
        low, high = self._ends
        level = 0
        if low is None or high is None:
            knot, sign = (low, 1) if high is None else (high, -1)
            level = max(0, magnitude((chi - knot) / _WING_REACH))
            near, far = _WING_REACH * (2**level // 2), _WING_REACH * 2**level
            low, high = sorted((knot + sign * distance).mid() for distance in (near, far))
        if level not in self._roots:
            self._roots[level] = _Span(self, low, high)
        return self._roots[level]
