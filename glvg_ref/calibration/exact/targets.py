"""One smile as prices, and the equations that its variances must solve."""

from fractions import Fraction
from itertools import pairwise

import gmpy2
import mpmath
from gmpy2 import mpfr, mpq

from glvg_ref.calibration.exact.newton import Vector
from glvg_ref.calibration.smile import Smile
from glvg_ref.numerics.precision import to_mpf
from glvg_ref.pricing.black import black_value
from glvg_ref.solvers.series.curve import Curve
from glvg_ref.solvers.series.domain import TooStiff
from glvg_ref.solvers.series.mismatch import SlopeMismatch
from glvg_ref.solvers.series.mismatch_in_doubles import MismatchInDoubles
from glvg_ref.solvers.series.numbers import arithmetic, from_mpf

_MAX_LOG_VARIANCE = 460  # σ² stays between 1e-200 and 1e200
_DOUBLE_BITS, _LOG_BITS = 53, 10  # a residual is a difference of logarithms of up to 2^9
_LINEAR_BELOW = 1e-4  # a ratio under this enters its residual linearly, so it may be negative


class Targets:
    """The quotes of a smile, under the clock and the source of `curve`.

    `values` are out-of-the-money prices and `butterflies` the rises in the put's secant slope,
    with the put's own limits standing in for the missing neighbours of the end knots.
    """

    def __init__(self, smile: Smile, curve: Curve) -> None:
        terms, self._problem = curve.step.terms(), curve.problem
        root = mpmath.sqrt(to_mpf(smile.maturity))
        self.values = [
            from_mpf(black_value(terms.A, terms.B, to_mpf(x), to_mpf(vol) * root))
            for x, vol in zip(curve.step.knots, smile.vols, strict=True)
        ]
        self._A, self._B = from_mpf(terms.A), from_mpf(terms.B)
        self._knots = self._problem.knots
        indices = range(len(self._knots))
        self.butterflies = [self._butterfly(i) for i in indices]
        self._pinned = [self.price(i, as_put=self._knots[i] < 1) for i in indices]
        self._mismatch = SlopeMismatch(self._problem, self._pinned)
        self._in_doubles = MismatchInDoubles(self._mismatch)

    def sensitivities(self) -> Vector:
        """About how far each residual moves for a unit relative change in the prices."""
        edges = [mpq(0), *self._knots]
        gaps = [*(b - a for a, b in pairwise(edges)), edges[-1]]
        return [
            pinned / min(gaps[i : i + 2]) / butterfly + pinned / value
            for i, (pinned, value, butterfly) in enumerate(
                zip(self._pinned, self.values, self.butterflies, strict=True)
            )
        ]

    def residuals(self, log_variances: Vector, bits: int | None) -> Vector | None:
        """Two relative measures of each knot's kink, summed: they vanish together.

        The mass that the model puts under the knot's butterfly, over the butterfly, is nearly
        a power of the variances where strikes are close. Outflow over inflow is the one that
        stays sensitive where prices fall by decades from one strike to the next. With `bits`
        None they are sketched in double precision.
        """
        if max(map(abs, log_variances)) > _MAX_LOG_VARIANCE:
            return None
        try:
            variances = [gmpy2.exp(u) for u in log_variances]
            fluxes = (
                self._mismatch.fluxes(variances, bits)
                if bits
                else self._in_doubles.fluxes(variances)
            )
        except TooStiff:
            return None
        with arithmetic((bits or _DOUBLE_BITS) + _LOG_BITS):
            return [
                _soft_log(1 + (outflow - inflow) / (x * butterfly)) - _signed_log(inflow / outflow)
                for (inflow, outflow), x, butterfly in zip(
                    fluxes, self._knots, self.butterflies, strict=True
                )
            ]

    def first_guess(self, vols: tuple[Fraction, ...]) -> Vector:
        """The log variances from the ODE itself, with differences for its derivatives."""
        terms, knots, guesses = self._problem.terms, self._knots, []
        for i, x in enumerate(knots):
            before, after = self._secants(i, as_put=x < 1)
            sides = [j for j in (i - 1, i + 1) if 0 <= j < len(knots)]
            decay = max(
                (abs(gmpy2.log(self.values[j] / self.values[i]) / (knots[j] - x)) for j in sides),
                default=mpfr(0),
            )
            gaps = [abs(knots[j] - x) for j in sides]
            if len(sides) < 2:  # a wing holds its mass within about one e-fold of the price
                gaps.append(2 * self.values[i] / max(self.butterflies[i], decay * self.values[i]))
            curvature, slope = 2 * self.butterflies[i] / sum(gaps), (before + after) / 2
            if decay * max(gaps) > 2:  # the secants of an exponential overstate both
                curvature = min(curvature, self.values[i] * decay**2)
                slope = gmpy2.sign(slope) * min(abs(slope), self._pinned[i] * decay)
            rise = terms.b1 * x * slope + terms.b0 * self._pinned[i] - self._problem.source.value(x)
            implied = mpfr(mpq(vols[i])) ** 2
            variance = 2 * rise / (terms.p * x * x * curvature)
            # Differences of noisy prices can give anything: keep to a plausible range.
            guesses.append(gmpy2.log(min(max(variance, implied / 100), implied * 10_000)))
        return guesses

    def price(self, index: int, as_put: bool) -> mpfr:
        """The put or the call at a knot."""
        parity = self._A * self._knots[index] - self._B
        return self.values[index] + max(parity if as_put else -parity, 0)

    def _secants(self, index: int, as_put: bool) -> tuple[mpfr, mpfr]:
        """The slopes of the chords to the left and to the right of a knot."""
        knots, price = self._knots, self.price(index, as_put)
        x = knots[index]
        if index:
            before = (price - self.price(index - 1, as_put)) / (x - knots[index - 1])
        else:
            before = (price - (0 if as_put else self._B)) / x
        if index + 1 < len(knots):
            return before, (self.price(index + 1, as_put) - price) / (knots[index + 1] - x)
        return before, self._A if as_put else mpfr(0)

    def _butterfly(self, index: int) -> mpfr:
        before, after = self._secants(index, as_put=self._A * self._knots[index] < self._B)
        return after - before


def _soft_log(ratio: mpfr) -> mpfr:
    """Nearly log(ratio) for a ratio of 1 or so, and defined for all."""
    floor = mpfr(_LINEAR_BELOW)
    return gmpy2.asinh(ratio / floor) - gmpy2.asinh(1 / floor)


def _signed_log(ratio: mpfr) -> mpfr:
    """log(ratio). The inflow is negative only under a source that dips below intrinsic value."""
    return gmpy2.log(ratio) if ratio > 0 else ratio - _MAX_LOG_VARIANCE
