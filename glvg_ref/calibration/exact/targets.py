"""One smile as prices, and the equations that its variances must solve."""

import math
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import cast

import gmpy2
from gmpy2 import mpfr, mpq

from glvg_ref.calibration.exact.newton import System, Vector
from glvg_ref.calibration.exact.unknowns import Unknowns
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import PricedSmile
from glvg_ref.numerics.precision import working_precision
from glvg_ref.solvers.series.curve import Curve
from glvg_ref.solvers.series.domain import TooStiff
from glvg_ref.solvers.series.mismatch import NotPositive, SlopeMismatch
from glvg_ref.solvers.series.mismatch_in_doubles import MismatchInDoubles
from glvg_ref.solvers.series.numbers import arithmetic, from_mpf

_MAX_LOG_VARIANCE = 460  # σ² stays between 1e-200 and 1e200
_DOUBLE_BITS, _LOG_BITS = 53, 10  # a residual is a difference of logarithms of up to 2^9
_SHORT_STEP = 1e-4  # of its maturity: an hour in a year
_FAR_E_FOLDS = 5  # a price so far under the money's is over two standard deviations out
_LINEAR_BELOW = 1e-4  # a ratio under this enters its residual linearly, so it may be negative


class Targets:
    """The quotes of a smile, under the clock and the source of `curve`, in units of spot.

    `values` are out-of-the-money prices. `butterflies` are the rises in the put's secant slope,
    with the put's own limits, or its boundaries, standing in for the missing neighbours of the end
    quotes. `calendars` are the rises in price over the `previous` curve, at equal forward
    moneyness.
    """

    def __init__(
        self, smile: PricedSmile, settings: Settings, curve: Curve, previous: Curve | None
    ) -> None:
        self.step, self._problem = curve.step, curve.problem
        self.pins = [mpq(self.step.position(strike)) for strike in smile.strikes]
        terms = self._problem.terms
        self._A, self._B = terms.A, terms.B
        self.vols = [cast(Fraction, point.vol) for point in smile.points]
        self.values = [from_mpf(point.value) * terms.B for point in smile.points]
        indices = range(len(self.pins))
        self.butterflies = [self._butterfly(i) for i in indices]
        shift = mpq(terms.b0 / terms.b01)  # the earlier forward over this one
        self.calendars = [
            terms.b0 * value - (previous.out_of_the_money(x * shift) if previous else 0)
            for x, value in zip(self.pins, self.values, strict=True)
        ]
        self._pinned = [self.price(i, as_put=self.pins[i] < 1) for i in indices]
        self._mismatch = SlopeMismatch(self._problem, self.pins, self._pinned)
        self._in_doubles = MismatchInDoubles(self._mismatch)
        self.unknowns = Unknowns(self.step, settings, smile.strikes, self._mismatch.is_spline)
        self.last_zero: tuple[mpq, ...] = ()
        """The two x between which a spline last reached zero in a trial."""

    @property
    def system(self) -> System:
        return System(self.residuals, self._mismatch.reach)

    @property
    def differences(self) -> Vector:
        """The butterflies and the calendars. A variance is about the ratio of the two."""
        return self.butterflies + self.calendars

    @cached_property
    def loss(self) -> int:
        """About how many bits cancel in those differences, and so in the residuals."""
        edges = [mpq(self.step.domain.low), *self.pins]
        gaps = [*(b - a for a, b in pairwise(edges)), edges[-1]]
        ratios = [
            pinned / min(gaps[i : i + 2]) / self.butterflies[i] + pinned / abs(self.calendars[i])
            for i, pinned in enumerate(self._pinned)
        ]
        return max(0, gmpy2.get_exp(max(ratios)))

    @property
    def budget_spent(self) -> bool:
        """Whether `residuals` has done all the work that one maturity is allowed."""
        return self._mismatch.budget_spent

    def residuals(self, log_variances: Vector, bits: int | None) -> Vector | None:
        """Two relative measures of each pin's kink, summed: they vanish together.

        The mass that the model puts under the pin's butterfly, over the butterfly, is nearly
        a power of the variances where strikes are close. Outflow over inflow is the one that
        stays sensitive where prices fall by decades from one strike to the next. With `bits`
        None they are computed in doubles.
        """
        if max(map(abs, log_variances)) > _MAX_LOG_VARIANCE:
            return None
        try:
            values = self.unknowns.values(log_variances)
            if bits:
                with working_precision(bits):  # which an interpolated source reads
                    fluxes = self._mismatch.fluxes(values, bits)
            else:
                fluxes = self._in_doubles.fluxes(values)
        except TooStiff:
            return None
        except NotPositive as error:
            self.last_zero = error.args
            return [gmpy2.inf()] * len(log_variances)
        with arithmetic((bits or _DOUBLE_BITS) + _LOG_BITS):
            at_one = _soft_log(mpfr(1))
            return [
                _soft_log(1 + (outflow - inflow) / (x * butterfly))
                - at_one
                - _signed_log(inflow / outflow)
                for (inflow, outflow), x, butterfly in zip(
                    fluxes, self.pins, self.butterflies, strict=True
                )
            ]

    def first_guess(self) -> Vector:
        """The log variances from the ODE itself, with differences for its derivatives."""
        terms, pins, guesses = self._problem.terms, self.pins, []
        period = self.step.period
        share = mpq((period.maturity - period.start) / period.maturity)
        root_of_maturity = gmpy2.sqrt(mpq(period.maturity))
        for i, x in enumerate(pins):
            before, after = self._secants(i, as_put=x < 1)
            sides = [j for j in (i - 1, i + 1) if 0 <= j < len(pins)]
            decay = max(
                (abs(gmpy2.log(self.values[j] / self.values[i]) / (pins[j] - x)) for j in sides),
                default=mpfr(0),
            )
            gaps = [abs(pins[j] - x) for j in sides]
            if len(sides) < 2:  # a wing holds its mass within about one e-fold of the price
                gaps.append(2 * self.values[i] / max(self.butterflies[i], decay * self.values[i]))
            curvature, slope = 2 * self.butterflies[i] / sum(gaps), (before + after) / 2
            steep = decay * max(gaps) > 2
            forward, deviation = terms.B / terms.A, mpq(self.vols[i]) * root_of_maturity
            is_innermost = (i == 0 and x > forward) or (i == len(pins) - 1 and x < forward)
            e_folds = gmpy2.log(terms.B * deviation / self.values[i])  # from the money to here
            if is_innermost and e_folds > _FAR_E_FOLDS and abs(x - forward) > deviation * forward:
                steep, decay = True, max(decay, e_folds / abs(x - forward))
            if steep:  # the secants of an exponential overstate both
                curvature = min(curvature, self.values[i] * decay**2)
                slope = gmpy2.sign(slope) * min(abs(slope), self._pinned[i] * decay)
            rise = terms.b1 * x * slope + terms.b0 * self._pinned[i] - self._problem.source.value(x)
            implied = mpfr(mpq(self.vols[i])) ** 2
            variance = 2 * rise / (terms.p * x * x * curvature)
            # Differences of noisy prices can give anything: keep to a plausible range. A step
            # that is a small share of its maturity may need a variance that much larger.
            variance = min(max(variance, implied / 100), implied * 10_000 / share)
            if self.step.interpolated and share < _SHORT_STEP:
                # This source has a kink at the knot, of about the butterfly's size. That alone
                # lifts the price by x √v / 2 times as much, which bounds the variance.
                v = (2 * self.calendars[i] / (x * self.butterflies[i])) ** 2
                variance = min(variance, 2 * v / terms.p)
            guesses.append(gmpy2.log(variance))
        return self._positive(guesses)

    def second_guess(self) -> Vector:
        """The logarithms of the implied variances."""
        return self._positive([2 * gmpy2.log(mpq(vol)) for vol in self.vols])

    def _positive(self, guesses: Vector) -> Vector:
        """The guesses, drawn toward their mean until the spline through them is positive.

        That ends, since a constant σ is a flat or a straight spline in every variant.
        """
        mean = sum(guesses) / len(guesses)
        while True:
            try:
                self._mismatch.trial(self.unknowns.values(guesses), _DOUBLE_BITS)
            except NotPositive:
                guesses = [(u + mean) / 2 for u in guesses]
            else:
                return guesses

    def price(self, index: int, as_put: bool) -> mpfr:
        """The put or the call at a pin."""
        return self.values[index] + self._intrinsic(self.pins[index], as_put)

    def _intrinsic(self, x: mpq, as_put: bool) -> mpfr:
        parity = self._A * x - self._B
        return max(parity if as_put else -parity, 0)

    def _secants(self, index: int, as_put: bool) -> tuple[mpfr, mpfr]:
        """The slopes of the chords to the left and to the right of a pin."""
        pins, price = self.pins, self.price(index, as_put)
        x, (low, high) = pins[index], self.step.domain

        def to_boundary(end: mpq) -> mpfr:
            return (self._intrinsic(end, as_put) - price) / (end - x)

        if index:
            before = (price - self.price(index - 1, as_put)) / (x - pins[index - 1])
        else:
            before = to_boundary(mpq(low))
        if index + 1 < len(pins):
            return before, (self.price(index + 1, as_put) - price) / (pins[index + 1] - x)
        if high < math.inf:
            return before, to_boundary(mpq(high))
        return before, self._A if as_put else mpfr(0)

    def _butterfly(self, index: int) -> mpfr:
        before, after = self._secants(index, as_put=self._A * self.pins[index] < self._B)
        return after - before


def _soft_log(ratio: mpfr) -> mpfr:
    """Nearly log(ratio) plus a constant for a ratio of 1 or so, and defined for all."""
    return gmpy2.asinh(ratio / _LINEAR_BELOW)


def _signed_log(ratio: mpfr) -> mpfr:
    """log(ratio). The inflow is negative only under a source that dips below intrinsic value."""
    return gmpy2.log(ratio) if ratio > 0 else ratio - _MAX_LOG_VARIANCE
