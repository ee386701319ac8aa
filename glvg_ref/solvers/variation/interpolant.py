"""The logarithm of one closed-form solution, interpolated between a few of its values.

The integrals need the pair at thousands of points. Its members are positive, and however steep
they are, their logarithms are smooth: some hundred special-function values give all the rest.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from flint import arb

from glvg_ref.closed_form.equation import Equation, line_at
from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.balls import magnitude
from glvg_ref.numerics.precision import to_ball
from glvg_ref.solvers.variation.chebyshev import ChebyshevSeries, grid, values_at

_LEAST_RATE = 2.7  # at which the coefficients must fall; see `ChebyshevSeries.polynomial`
_MAX_FAILURES = 12  # halvings; a panel 4,096 times narrower than its radius cannot be the cause
_WING_LENGTH = 128  # in χ, of the first panel of a wing; each further one doubles the length


class _Coordinate:
    """The variable y of a panel: χ, or where the line b2 + a2 · changes much, about its log.

    That moves the zero of the variance, which may lie just past a knot, to infinity.
    """

    def __init__(self, equation: Equation, low: arb, high: arb) -> None:
        self._equation = equation
        self._a2, self._b2 = to_ball(equation.a2), to_ball(equation.b2)
        least, most = sorted(line_at(self._equation, chi).mid() for chi in (low, high))
        vanishes = equation.logarithmic or equation.a2 * equation.b2 < 0
        # Under a change of a quarter, the zero is four widths off, and χ itself will do.
        self._curved = vanishes and most > 1.25 * least
        self._logit = not equation.logarithmic and equation.a2 < 0
        self.radius = self._radius(least, high)

    def forward(self, chi: arb) -> arb:
        if not self._curved:
            return chi
        return (
            chi - line_at(self._equation, chi).log()
            if self._logit
            else line_at(self._equation, chi).log()
        )

    def slope(self, chi: arb) -> arb:
        """dy / dχ."""
        if not self._curved:
            return arb(1)
        line = line_at(self._equation, chi)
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

    def _radius(self, least: arb, high: arb) -> arb:
        """About how far off, in y, the nearest singularity of the logarithm lies."""
        equation = self._equation
        strip = arb(3) / equation.power  # v turns negative at Im y = π, or π / 2
        if not equation.a2:
            return arb(2) ** 1000  # there is none, and the logarithm is a straight line
        if self._curved:
            return strip
        if equation.logarithmic:
            return least / abs(self._a2)
        if equation.a2 * equation.b2 >= 0:
            return strip
        return strip.min((least / abs(self._a2 * high.exp())).log1p())


class _Panel:
    """A range of χ that is one polynomial or two halves. Which, is settled at its first use."""

    def __init__(
        self, owner: "ChebyshevInterpolant", low: arb, high: arb, failures: int = 0
    ) -> None:
        self._owner, self._failures = owner, failures
        self.low, self.high = low, high
        self._coordinate = _Coordinate(owner.equation, low, high)
        first, last = (self._coordinate.forward(chi) for chi in (low, high))
        self._centre, self._half = ((first + last) / 2).mid(), ((last - first) / 2).mid()
        self._halves: tuple[_Panel, _Panel] | None = None
        self._fit: ChebyshevSeries | None = None
        self._scale = arb(1)

    def leaf(self, chi: arb) -> "_Panel":
        panel = self
        while panel._fit is None:
            if panel._halves is None:
                panel._fit_or_split()
            else:
                panel = panel._halves[not chi < panel._halves[1].low]
        return panel

    def evaluate(self, chis: Sequence[arb], rates: bool) -> list[arb]:
        assert self._fit is not None
        coordinate, polynomial = self._coordinate, self._fit.polynomial
        ts = [((coordinate.forward(chi) - self._centre) / self._half).mid() for chi in chis]
        if not rates:
            return [(self._scale * log.exp()).mid() for log in values_at(polynomial, ts)]
        slopes = zip(values_at(polynomial.derivative(), ts), chis, strict=True)
        return [(slope * coordinate.slope(chi) / self._half).mid() for slope, chi in slopes]

    def _fit_or_split(self) -> None:
        owner, failures = self._owner, self._failures
        ratio = (self._coordinate.radius / abs(self._half)).mid()
        rate = float((ratio + (ratio * ratio + 1).sqrt()).log())
        if rate > math.log(_LEAST_RATE):
            self._scale = owner.solution(self._coordinate.backward(self._centre))
            rise = (owner.solution(self.high) / self._scale).log()
            e_folds = (owner.bits + max(0, magnitude(rise))) * math.log(2)
            # Four nodes more for the tail's test, and a multiple of 8 so that grids are shared.
            nodes = grid(8 * math.ceil((e_folds / rate + 4) / 8))
            chis = [self._coordinate.backward(self._centre + self._half * t) for t in nodes.nodes]
            fit = nodes.fit([(owner.solution(chi) / self._scale).log() for chi in chis])
            if fit.tail() < arb(2) ** -owner.bits:
                self._fit = fit
                return
            failures += 1
            if failures > _MAX_FAILURES:
                raise PrecisionError("closed-form: the values of a solution fit no smooth curve")
        middle = self._coordinate.backward(self._centre)
        self._halves = (
            _Panel(owner, self.low, middle, failures),
            _Panel(owner, middle, self.high, failures),
        )


class ChebyshevInterpolant:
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
        self._roots: dict[int, _Panel] = {}

    def values(self, chis: Sequence[arb]) -> list[arb]:
        """The solution y."""
        return [y for panel, run in self._runs(chis) for y in panel.evaluate(run, rates=False)]

    def rates(self, chis: Sequence[arb]) -> list[arb]:
        """d log y / dχ."""
        return [k for panel, run in self._runs(chis) for k in panel.evaluate(run, rates=True)]

    def state(self, chi: arb) -> tuple[arb, arb]:
        """y and dy / dχ."""
        (value,), (rate,) = self.values([chi]), self.rates([chi])
        return value, value * rate

    def _runs(self, chis: Sequence[arb]) -> Iterator[tuple[_Panel, list[arb]]]:
        current: _Panel | None = None

        def leaf(chi: arb) -> _Panel:
            nonlocal current
            if current is None or not current.low <= chi <= current.high:
                current = self._root(chi).leaf(chi)
            return current

        return ((panel, list(run)) for panel, run in groupby(chis, leaf))

    def _root(self, chi: arb) -> _Panel:
        low, high = self._ends
        level = 0
        if low is None or high is None:
            knot, sign = (low, 1) if high is None else (high, -1)
            level = max(0, magnitude((chi - knot) / _WING_LENGTH))
            near, far = _WING_LENGTH * (2**level // 2), _WING_LENGTH * 2**level
            low, high = sorted((knot + sign * distance).mid() for distance in (near, far))
        if level not in self._roots:
            self._roots[level] = _Panel(self, low, high)
        return self._roots[level]
