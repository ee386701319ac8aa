"""Hypergeometric functions at huge parameters, by trapezoid sums around the largest term.

Everything summed here is positive, so nothing cancels, and the work does not grow with the
parameters. The discretisation error is estimated, from two step sizes that must agree.
Arguments are exact balls.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import count

from flint import acb, arb, ctx

from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.balls import magnitude
from glvg_ref.numerics.precision import working_precision

_STRIP = 1.25  # a safe part of the half-width π/2 of the strip where exp(-e^s) decays
_TRIALS = 7
_NODES_PER_BIT = 200
_MAX_BITS = 4400  # the time goes as the cube of the bits, and here it is seconds


def laplace_u(a: arb, b: arb, z: arb, bits: int) -> arb:
    """U(a, b, z) = ∫ e^(-z t) t^(a-1) (1+t)^(b-a-1) dt / Γ(a), for a, z > 0 (DLMF 13.4.4)."""
    with working_precision(_guarded(bits, a, b, z, 1 / z)):
        power = b - a - 1
        peak = _largest_root(z, z + 1 - b, -a)
        curvature = z * peak - power * peak / (1 + peak) ** 2
        # In s = log(t / peak), the left tail e^(a s) is long where a is small. The map squeezes
        # it, and sets in only left of where the other two factors begin to vary.
        squeeze = (1 / (8 * (1 + peak * (1 + z + abs(power))))).mid()
        log_peak, log_gamma = peak.log(), a.lgamma()

        def integrand(s: arb) -> arb:
            bend = squeeze * (-s).exp()
            log_t = log_peak + s + squeeze - bend
            t = log_t.exp()
            return (a * log_t - z * t + power * t.log1p() - log_gamma).exp() * (1 + bend)

        def total(step: arb) -> arb:
            small = arb(2) ** -(bits + 12)
            right, _ = _walk(lambda j: integrand(j * step), count(0), arb(0), small)
            return step * _walk(lambda j: integrand(j * step), count(-1, -1), right, small)[0]

        return _settle(total, _step(curvature, bits), bits)


def long_series(upper: Sequence[acb], c: arb, z: arb, bits: int) -> arb:
    """Σ (a)_n [(b)_n] z^n / ((c)_n n!) with positive terms, however many of them matter.

    The term is analytic in n. Under n = j + exp(s - e^-s), s = h j - s0, the sum over j takes
    the first terms one by one and later ones ever more sparsely, and by Poisson's formula it
    differs from the whole series by an amount that is exponentially small in 1 / h.
    """
    with working_precision(ctx.prec + 16):
        reach = series_reach(upper, z)
    with working_precision(_guarded(bits, *upper, c, reach)):
        peak, curvature = _series_peak(upper, c, z)
        log_z, onset = z.log(), arb(bits + 32).log()

        def log_term(n: arb) -> arb:
            return _log_gammas(upper, n) - (c + n).lgamma() - (n + 1).lgamma() + n * log_z

        first = log_term(arb(0))

        def total(step: arb) -> arb:
            def place(j: int) -> tuple[arb, arb]:
                s = j * step - onset
                bend = (-s).exp()
                lead = (s - bend).exp()
                return j + lead, 1 + step * lead * (1 + bend)

            def term(j: int) -> arb:
                n, spacing = place(j)
                return (log_term(n) - first).exp() * spacing

            small = arb(2) ** -(bits + 12) / (1 + reach / (1 + peak))
            centre = _first_index(lambda j: not place(j)[0] < peak)
            found, _ = _walk(term, count(centre), arb(1), small)
            found, stop = _walk(term, range(centre - 1, 0, -1), found, small)
            # The terms may fall from n = 0 before they rise to the peak.
            return _walk(term, range(1, stop), found, small)[0]

        return _settle(total, _step(curvature, bits), bits)


def series_reach(upper: Sequence[acb], z: arb) -> arb:
    """A bound on the mean of n, weighted by the terms of such a series."""
    size = sum(abs(a) for a in upper)
    if len(upper) == 1:
        return 2 * (1 + z + (size * z).sqrt())
    return 2 * (1 + size * z.sqrt()) / (1 - z)


def _series_peak(upper: Sequence[acb], c: arb, z: arb) -> tuple[arb, arb]:
    """The last n at which the terms stop rising, and the curvature there of log term in log n."""
    if len(upper) == 1:
        square, linear, constant = arb(0), arb(1), upper[0].real
    else:
        square, linear, constant = arb(1), (upper[0] + upper[1]).real, (upper[0] * upper[1]).real
    n = _largest_root(1 - z * square, c + 1 - z * linear, c - z * constant)
    if not n > 0:
        return arb(0), arb(0)
    return n, n * n * (1 / (c + n) + 1 / (n + 1) - sum((1 / (a + n)).real for a in upper))


def _log_gammas(upper: Sequence[acb], n: arb) -> arb:
    if upper[0].imag.is_zero():
        return sum((a.real + n).lgamma() for a in upper)
    return 2 * (upper[0] + n).lgamma().real


def _largest_root(square: arb, linear: arb, constant: arb) -> arb:
    """Of a quadratic with `square` > 0; zero if the roots are not real."""
    discriminant = (linear * linear - 4 * square * constant).mid()
    if not discriminant > 0:
        return arb(0)
    root = discriminant.sqrt()
    return (-2 * constant / (linear + root) if linear > 0 else (root - linear) / (2 * square)).mid()


def _first_index(reached: Callable[[int], bool]) -> int:
    """The least j ≥ 1 that has `reached`, which holds from some j on."""
    low, high = 0, 1
    while not reached(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high


def _guarded(bits: int, *sizes: arb | acb) -> int:
    """With room for the logarithms of terms, which are about as large as the parameters."""
    total = bits + 48 + max(0, *map(magnitude, sizes))
    if total > _MAX_BITS:
        raise PrecisionError(
            f"a hypergeometric sum at huge parameters needs {total} bits of working precision, "
            f"past the limit of {_MAX_BITS}; ask for fewer digits"
        )
    return total


def _step(curvature: arb, bits: int) -> arb:
    """A step that resolves both a Gaussian of this curvature and the strip."""
    folds = (bits + 8) * math.log(2)
    return (1 / ((abs(curvature.mid()) * folds / 2).sqrt() / math.pi + folds / _STRIP / 6.28)).mid()


def _walk(
    term: Callable[[int], arb], indices: Iterable[int], total: arb, small: arb
) -> tuple[arb, int]:
    """Add terms to `total` until they are negligible. Also returns the last index taken."""
    j, budget = 0, _NODES_PER_BIT * min(ctx.prec, 1000)
    for taken, j in enumerate(indices):
        value = term(j)
        total += value
        if value < total * small:
            break
        if taken > budget or not total.is_finite():
            raise PrecisionError("a hypergeometric sum at huge parameters did not converge")
    return total, j


def _settle(total: Callable[[arb], arb], step: arb, bits: int) -> arb:
    """Shrink the step until two sums agree; their difference widens the ball."""
    last = total(step)
    for trial in range(_TRIALS):
        step = (step * (0.9 if trial == 0 else 0.7)).mid()
        value = total(step)
        error = abs(value - last).upper()
        if error < value * arb(2) ** -bits:
            return value + arb(0, error)
        last = value
    raise PrecisionError("a hypergeometric sum at huge parameters did not settle")
