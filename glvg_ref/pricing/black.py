"""Black's formula and its inverse, for the out-of-the-money option.

With k = |log(K / F)| and s = σ √T, the option's value over discount · min(F, K) is
N(-k/s + s/2) - e^k N(-k/s - s/2), which rises from 0 to 1 with s.
"""

import math

import mpmath
from flint import arb
from mpmath import mpf

from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.balls import MAX_ELEMENTARY_BITS, tighten
from glvg_ref.numerics.precision import midpoint, to_ball, working_precision

_MAX_ITERATIONS = 200  # beyond one a bit; Newton's method needs a few dozen from the first guess
_FIRST_BITS = 48  # the slow first iterations run within one machine word
_NEAR = 2**-8  # a guess whose value is this near, relatively, converges quadratically at once
_MAX_ONE_STEP_BITS = 80  # a step doubles the bits of a root in doubles, which has about 48


def black_value(A: mpf, B: mpf, x: mpf, deviation: mpf) -> mpf:
    """The out-of-the-money value in units of spot, at the working precision.

    A is the discount factor, B / A the forward over spot, x = K / S and `deviation` = σ √T.
    """
    bound, k = _normalised(A, B, x)
    return bound * midpoint(_value(k, to_ball(deviation), mpmath.mp.prec))


def black_deviation(A: mpf, B: mpf, x: mpf, value: mpf, guess: mpf | None = None) -> mpf | None:
    """The σ √T at which `black_value` is `value`, or None if `value` is outside its range.

    `guess` is an answer at a lower precision. It saves time if it is near, and is dropped if not.
    """
    bound, k = _normalised(A, B, x)
    share = value / bound
    if not 0 < share < 1:
        return None
    goal = mpmath.mp.prec
    target = to_ball(share)
    if share > 0.5:
        goal += 8 - mpmath.mag(1 - share)  # the curve is flat here, so s needs more of the value
    deviation, bits = None, min(goal, _FIRST_BITS + goal - mpmath.mp.prec)
    if guess:
        miss = _value(k, to_ball(guess), 16) - target
        if abs(miss) < target.min(1 - target) * _NEAR:
            deviation, bits = to_ball(guess), goal
    if deviation is None and (rough := deviation_in_doubles(float(k), float(target))):
        deviation, bits = arb(rough), min(goal, 4 * bits)
    stages = [bits]  # two iterations carry a root from one stage to the next
    while stages[-1] < goal:
        stages.append(min(goal, 4 * stages[-1]))
    for bits in stages:
        # |log value| is the factor by which taking the logarithm magnifies rounding.
        with working_precision(bits + 16 + abs(mpmath.mag(share)).bit_length()):
            deviation = _newton(k, target, deviation or _first_guess(k, target), bits)
    return +midpoint(deviation)


def deviation_by_one_step(k: arb, share: arb, bits: int) -> arb | None:
    """The s of a normalised value, if one Newton step from the root in doubles gives `bits` bits.

    That serves up to about 20 digits, at a third of the cost of `black_deviation`. The working
    precision must be higher than `bits`, by what the formula's two terms cancel.
    """
    if bits > _MAX_ONE_STEP_BITS or not (rough := deviation_in_doubles(float(k), float(share))):
        return None
    step = _step(k, share, s := arb(rough), _formula(k, s))
    root = s + step
    is_exact = abs(step) < rough * 2.0 ** -(bits // 2 + 8) and root.rel_accuracy_bits() > bits
    return root if is_exact else None


def _normalised(A: mpf, B: mpf, x: mpf) -> tuple[mpf, arb]:
    strike = A * x
    return min(strike, B), abs(to_ball(strike / B).log()).mid()


def _value(k: arb, s: arb, bits: int) -> arb:
    """The normalised value to `bits` bits; Arb measures the cancellation between its terms."""
    return tighten(lambda: [_formula(k, s)], bits, "Black's formula", limit=MAX_ELEMENTARY_BITS)[0][
        0
    ]


def _formula(k: arb, s: arb) -> arb:
    root, ratio, half = arb(2).sqrt(), k / s, s / 2
    return (_erfc((ratio - half) / root) - k.exp() * _erfc((ratio + half) / root)) / 2


def _erfc(z: arb) -> arb:
    """Arb's own erfc of an inexact ball stays wide at every precision once z² passes 2^30."""
    if not abs(z) > 1000:  # well short of that, and far enough out for the asymptotic series
        return z.erfc()
    tail = (-z * z).exp() * (z * z).hypgeom_u(0.5, 0.5) / arb.pi().sqrt()
    return tail if z > 0 else 2 - tail


def _first_guess(k: arb, target: arb) -> arb:
    """A deviation below the root: the value is under both s / √(2π) and exp(-d1² / 2)."""
    d = (-2 * target.log()).sqrt()
    return max((2 * k / ((d * d + 2 * k).sqrt() + d)).mid(), (target * 2.5).mid())


def deviation_in_doubles(k: float, target: float) -> float | None:
    """`_newton` from `_first_guess`, a hundred times quicker. None where doubles cannot serve."""
    if not (1e-200 < target < 0.99 and k < 100):  # no term underflows, and the curve is not flat
        return None
    d = math.sqrt(-2 * math.log(target))
    s = max(2 * k / (math.sqrt(d * d + 2 * k) + d), 2.5 * target)
    if s < 1e-5:  # the two terms of the value would cancel by more than six digits
        return None
    root, growth, scale = math.sqrt(2), math.exp(k), math.sqrt(2 * math.pi)
    for _ in range(_MAX_ITERATIONS):
        d = k / s - s / 2
        value = (math.erfc(d / root) - growth * math.erfc((d + s) / root)) / 2
        step = math.log(target / value) * value * scale * math.exp(d * d / 2)
        s += step
        if abs(step) < 1e-8 * s:  # the next would be under a double's rounding
            return s
    return None


def _newton(k: arb, target: arb, s: arb, bits: int) -> arb:
    """Newton's method on log value, which is concave in s, so no step overshoots from below."""
    tolerance = arb(2) ** -(bits // 2 + 8)  # the step after one this small is negligible
    for _ in range(_MAX_ITERATIONS + bits):
        step = _step(k, target, s, _value(k, s, mpmath.mp.prec)).mid()
        s = (s + step).mid()
        if abs(step) < tolerance * s:
            return s
    raise PrecisionError("the implied volatility did not converge")


def _step(k: arb, target: arb, s: arb, value: arb) -> arb:
    """Newton's step from s, where the normalised value is `value`."""
    d = k / s - s / 2
    return (target / value).log() * value * (2 * arb.pi()).sqrt() * (d * d / 2).exp()
