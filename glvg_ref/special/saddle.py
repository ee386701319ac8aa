"""Hypergeometric functions at huge parameters, by integration around the largest term.

Everything here is positive, so nothing cancels, and the work does not grow with the parameters.
Each rule of integration, and each tail that is left out, has a proved bound on its error.
Arguments are exact balls.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from flint import acb, acb_poly, arb, ctx

from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.balls import integral, magnitude
from glvg_ref.numerics.precision import working_precision

_MAX_BITS = 4400  # the time goes as the cube of the bits, and here it is many seconds
_GUARD_BITS = 48  # for the logarithm in n log n, and for the rounding of thousands of nodes
_TOLERANCE_BITS = 12  # Arb's tolerance holds for each of up to some thousand subintervals
_MAX_STEPS = 3  # of the midpoint rule, for each bit: as many nodes as Arb's integrator takes

_Function: TypeAlias = Callable[[acb], acb]


def laplace_u(a: arb, b: arb, z: arb, bits: int) -> arb:
    """U(a, b, z) = ∫ e^(-z t) t^(a-1) (1+t)^(b-a-1) dt / Γ(a), for a, z > 0 (DLMF 13.4.4).

    In s = log t the integrand f has one peak. As a function of t, the slope of log f starts at a,
    and either falls or is concave. That bounds both tails.
    """
    with working_precision(_guarded(bits, a, b, z)):
        power, quadratic = b - a - 1, acb_poly([a, b - 1 - z, -z])
        top = _last_root(quadratic)
        peak, log_top = top.log().mid(), a * top.log() - z * top + power * top.log1p()

        def log_f(s: acb) -> acb:
            t = s.exp()
            return a * s - z * t + power * t.log1p() - log_top

        def slope(s: acb) -> acb:
            t = s.exp()
            return _centred(quadratic, t) / (1 + t)

        def tail(s: arb, left: bool) -> arb:
            size, rate = log_f(acb(s)).exp().real, slope(acb(s)).real
            if left:
                return (size / rate.min(a)).union(size / (a + power.max(0) * s.exp()))
            return (size / rate).union(0)

        width = (1 + abs(quadratic.derivative()(top)) * top / (1 + top)).rsqrt().mid()
        small = arb(2) ** -(bits + _TOLERANCE_BITS)

        def end(left: bool) -> arb:
            step = -width if left else width

            def far(j: int) -> bool:
                rest = tail((peak + j * step).mid(), left)
                return rest.rad() < small * (width + rest.mid())

            return (peak + _first_index(far) * step).mid()

        low, high = end(left=True), end(left=False)
        tails = tail(low, left=True) - tail(high, left=False)
        middle = _bell(_enclosure(log_f, slope), slope, low, high, width + abs(tails), small)
        return (tails + middle) * (log_top - a.lgamma()).exp()


def long_series(upper: Sequence[acb], c: arb, z: arb, bits: int) -> arb:
    """Σ f(n) with f(n) = (a)_n [(b)_n] z^n / ((c)_n n!) > 0, however many terms matter.

    By the Abel-Plana formula, the terms from `low` up to `high` add up to the integral of f from
    low - 1/2 to high - 1/2, plus E(low - 1/2) - E(high - 1/2), where
    E(x) = 2 Im ∫ f(x + i y) / (e^(2πy) + 1) dy over y > 0. As |f(x + i y)| ≤ f(x) cosh πy
    (DLMF 5.6.6, 5.6.7), the part of E beyond y is under f(x) e^(-πy).
    """
    with working_precision(_guarded(bits, *upper, c, mean_index(upper, z))):
        # f(n + 1) / f(n) = 1 + rise(n) / bottom(n). `rise` is a concave quadratic.
        bottom = acb_poly.from_roots([-c, -1])
        rise = acb_poly.from_roots([-a for a in upper]) * z - bottom
        count = bits  # of terms added one by one, which keeps the poles of f far from the paths
        peak, log_z = max(count, _floor(_last_root(rise))), z.log()

        def log_term(x: acb) -> acb:
            gammas = sum((a + x).lgamma() for a in upper) - (c + x).lgamma() - (x + 1).lgamma()
            return gammas + x * log_z

        def slope(x: acb) -> acb:
            """From |ψ(w + 1/2) - log w| ≤ 1 / (24 (Re w)²), for each of up to four gammas."""
            w = x - 0.5
            if not w.real > 0:
                return acb("nan", "nan")
            error = arb(0, (1 / (6 * w.real.lower() ** 2)).upper())
            return (_centred(rise, w) / (c + w) / (w + 1)).log1p() + acb(error, error)

        log_peak, small = log_term(acb(peak)).real, arb(2) ** -(bits + _TOLERANCE_BITS)
        f = _enclosure(lambda x: log_term(x) - log_peak, slope)

        def term(n: int) -> arb:
            return f(acb(n)).real

        head, last = arb(0), term(0)
        for n in range(count):
            head, last = head + last, last * (z * math.prod(a + n for a in upper)).real
            last /= (c + n) * (n + 1)
        width = 1 + _floor((abs(rise.derivative()(peak) / bottom(peak)) + arb(peak) ** -2).rsqrt())
        size = head + width

        def before(n: int) -> arb:
            """A bound on the terms from `count` up to n. They may fall before they rise."""
            if n == count:
                return arb(0)
            return n * last.max(term(n)) if rise(n).real > 0 else arb("nan")

        def after(n: int) -> arb:
            return term(n) * tail_factor(upper, c, z, n)

        def end(rest: Callable[[int], arb], step: int) -> int:
            steps = _first_index(lambda j: rest(max(count, peak + j * step)) < size * small)
            return max(count, peak + steps * step)

        def correction(x: arb) -> arb:
            bound = f(acb(x)).real
            top = (bound / (size * small)).max(1).log().upper() / 3  # 3 < π

            def damped(y: acb) -> acb:
                weight = (-2 * arb.pi() * y).exp()
                return f(x + y * 1j) * weight / (1 + weight)

            path = _integral(damped, 0, top, size, small)
            return 2 * path.imag + arb(0, (bound * (-arb.pi() * top).exp()).upper())

        if after(count) < size * small:  # the series is short after all
            return (head + after(count).union(0)) / term(0)
        low, high = end(before, -width), end(after, width)
        start, stop = arb(low) - 0.5, arb(high) - 0.5
        middle = _bell(f, slope, start, stop, size, small) + correction(start) - correction(stop)
        return (head + middle + arb(0, (before(low) + after(high)).upper())) / term(0)


def tail_factor(upper: Sequence[acb], c: arb, z: arb, n: int) -> arb:
    """A bound on the sum of the terms from n on, over term n. NaN if they may yet rise.

    The ratio of terms at n + j is one of two polynomials in j with positive coefficients, so it is
    at most the largest ratio of their coefficients.
    """
    top = acb_poly.from_roots([-a - n for a in upper]) * z
    bottom = acb_poly.from_roots([-c - n, -1 - n])
    ratio = max((top[i] / bottom[i]).real.upper() for i in range(3))
    return 1 / (1 - ratio) if ratio < 1 else arb("nan")


def mean_index(upper: Sequence[acb], z: arb) -> arb:
    """A bound on the mean of n, weighted by the terms of such a series.

    It follows from the recurrence of the terms, and from E(n²) ≥ E(n)².
    """
    size = sum(abs(a) for a in upper)
    if len(upper) == 1:
        return 2 * (1 + z + (size * z).sqrt())
    return 2 * (1 + size * z.sqrt()) / (1 - z)


def _enclosure(log_f: _Function, slope: _Function) -> _Function:
    """exp(`log_f`), which must be analytic wherever `slope`, its derivative, is finite.

    On a wide ball the huge terms of `log_f` would not cancel, so the mean value theorem bounds it.
    Arb's exp of a wide ball is tight only near 0, so `log_f` should be about 0 at the peak.
    """

    def f(x: acb) -> acb:
        if x.rel_one_accuracy_bits() > node_bits:
            return log_f(x).exp()
        centre = x.mid()
        return (log_f(centre) + slope(x) * (x - centre)).exp()

    node_bits = ctx.prec - _GUARD_BITS // 2  # a ball as narrow as this is a point, rounded
    return f


def _bell(f: _Function, slope: _Function, low: arb, high: arb, size: arb, small: arb) -> arb:
    """∫ f for a positive f: by the midpoint rule if it is near a Gaussian, else by `_integral`.

    The rule's error is the integral of f / (1 + e^(2πy/h) e^(iθ)) around a rectangle that reaches
    y = ±`depth`. In it |f(x + i y)| ≤ f(x) e^(`growth` |y|), and the step h makes up for that.
    """
    depth, decay = ((high - low) / 3).mid(), -small.log()  # about the best for a Gaussian
    growth = abs(slope(acb(low.union(high), arb(0, depth))).imag).upper()
    steps = (high - low) * (growth + decay / depth) / (2 * arb.pi())
    sides = 2 * (f(acb(low)).real + f(acb(high)).real) * depth / decay
    if not (steps < _MAX_STEPS * ctx.prec and sides < size * small * 2**_TOLERANCE_BITS):
        return _integral(f, low, high, size, small).real
    count = _floor(steps.upper()) + 1
    step = (high - low) / count
    total = step * sum(f(acb(low + (j + 0.5) * step)).real for j in range(count))
    return (total + arb(0, sides.upper())) / arb(1, 4 * small)


def _integral(f: _Function, low: arb, high: arb, size: arb, small: arb) -> acb:
    """To about `small` times `size`. Where f is not analytic it must not be finite."""
    return integral(f, low, high, rel_tol=small, abs_tol=size * small)


def _centred(quadratic: acb_poly, x: acb) -> acb:
    """About the centre of the ball, where its terms do not cancel."""
    centre = x.mid()
    return quadratic(acb_poly([centre, 1]))(x - centre)


def _last_root(quadratic: acb_poly) -> arb:
    """About the larger root of a concave quadratic; zero if the roots are not real."""
    constant, linear, square = (part.real for part in quadratic.coeffs())
    discriminant = (linear * linear - 4 * square * constant).mid()
    if not discriminant > 0:
        return arb(0)
    root = discriminant.sqrt()
    return (2 * constant / (root - linear) if linear < 0 else (root + linear) / (-2 * square)).mid()


def _floor(value: arb) -> int:
    return int(value.mid().floor().mid().unique_fmpz())


def _first_index(reached: Callable[[int], bool]) -> int:
    """The least j ≥ 1 that has `reached`, which holds from some j on."""
    low, high = 0, 1
    while not reached(high):
        low, high = high, 2 * high
        if high.bit_length() > ctx.prec:  # a step of 1 no longer counts
            raise PrecisionError("a hypergeometric sum at huge parameters has no small tail")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high


def _guarded(bits: int, *sizes: arb | acb) -> int:
    """With room for the logarithms of terms, which are about as large as the parameters."""
    total = bits + _GUARD_BITS + max(0, *map(magnitude, sizes))
    if total > _MAX_BITS:
        raise PrecisionError(
            f"a hypergeometric sum at huge parameters needs {total} bits of working precision, "
            f"past the limit of {_MAX_BITS}; ask for fewer digits"
        )
    return total
