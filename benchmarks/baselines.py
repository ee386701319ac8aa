"""What the library is measured against: QuantLib's calibration, and plain `mpmath.odefun`."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import mpmath
from mpmath import mpf

from glvg_ref import Quote


def andreasen_huge(quotes: Sequence[Quote], spot: float, rate: float) -> float:
    """Calibrate QuantLib's Andreasen-Huge model with its defaults; return its max vol error."""
    import QuantLib as ql

    today = ql.Date(6, 11, 2015)
    ql.Settings.instance().evaluationDate = today
    options = ql.CalibrationSet()
    for quote in quotes:
        kind = ql.Option.Put if quote.strike < spot else ql.Option.Call
        expiry = ql.EuropeanExercise(today + round(quote.maturity * 365))
        option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, float(quote.strike)), expiry)
        options.push_back((option, ql.SimpleQuote(float(quote.implied_vol))))
    rates, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, value, ql.Actual365Fixed()))
        for value in (rate, 0.0)
    )
    fit = ql.AndreasenHugeVolatilityInterpl(
        options, ql.QuoteHandle(ql.SimpleQuote(spot)), rates, dividends
    )
    return fit.calibrationError().second()


def odefun_put(digits: int) -> mpf:
    """The put at strike 100 of `run.ONE_MATURITY`, by shooting inward from both wings.

    It is given every plain advantage: log-strike, a restart at each knot, and wings cut no
    further out than the digits need.
    """
    with mpmath.workdps(digits + 3):
        r, q = mpf("0.05"), mpf("0.02")
        p = -mpmath.expm1((q - r) / 2) / (r - q)
        b0, b1, A, B = 1 + p * q, p * (r - q), 1 / (1 + p * r), 1 / (1 + p * q)

        def log_slope(sign: int, knot: Fraction, at_knot: str, slope: str) -> mpf:
            """x U' / U at x = 1 of the solution that decays on the side where sign · χ > 0."""
            edge, end = mpmath.log(mpf(knot.numerator) / knot.denominator), mpf(at_knot)

            def wing(chi: mpf) -> mpf:
                return p / 2 * (end + mpf(slope) * (chi - edge))

            def inside(chi: mpf) -> mpf:
                share = mpmath.expm1(chi) / mpmath.expm1(edge)
                return p / 2 * (mpf("0.04") * (1 - share) + end * share)

            def shoot(v: Callable[[mpf], mpf], start: mpf, stop: mpf, y: list[mpf]) -> list[mpf]:
                def derivative(s: mpf, y: list[mpf]) -> list[mpf]:
                    here = v(start - sign * s)
                    return [-sign * y[1], -sign * ((here + b1) * y[1] + b0 * y[0]) / here]

                return mpmath.odefun(derivative, 0, y)(abs(start - stop))

            far, damping = edge, 0
            while damping < (digits + 2) * mpmath.log(10):
                far += sign / mpf(8)
                damping += mpmath.sqrt((1 + b1 / wing(far)) ** 2 + 4 * b0 / wing(far)) / 8
            value, rise = shoot(wing, far, edge, [mpf(0), mpf(1)])
            value, rise = shoot(inside, edge, mpf(0), [mpf(1), rise / value])
            return rise / value

        left = log_slope(-1, Fraction(4, 5), "0.09", "-0.3")
        right = log_slope(1, Fraction(6, 5), "0.05", "0.1")
        return 100 * (A - right * (A - B)) / (left - right)
