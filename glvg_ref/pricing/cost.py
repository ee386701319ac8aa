"""What a price will cost each method, estimated from the model before anything is solved."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import TypeVar

import mpmath
from mpmath import mpf

from glvg_ref.choices import Method
from glvg_ref.errors import PrecisionError
from glvg_ref.model.clock import Terms
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.agreement import FIRST_GUARD_BITS, GUARD_BITS
from glvg_ref.numerics.exact import exact
from glvg_ref.numerics.precision import to_mpf, working_precision

_Answer = TypeVar("_Answer")

_SAMPLES = 8  # of the rate, between two knots; the estimate need only be right to a factor of 2
# `series` spends a panel on some 30 e-folds, in each step: on this many in all, about a second.
_SERIES_E_FOLDS = 20_000


def e_folds(schedule: Schedule, maturity: Fraction, x: Fraction) -> float:
    """About -log of the price at x, by the WKB rule: the integral from 1 of the slowest decay."""
    steps, (low, high) = schedule.leading_to(maturity), sorted([x, Fraction(1)])
    edges = sorted({low, high, *(k for k in steps[-1].knots if low < k < high)})
    total = mpf(0)
    with working_precision(53):
        for a, b in pairwise(edges):
            width = mpmath.log(to_mpf(b / a)) / _SAMPLES
            for n in range(_SAMPLES):
                at = min(b, a * exact(mpmath.exp(width * (n + 0.5)), "x"))
                total += width * min(
                    decay(s.terms(), s.piece_at(at).variance(at), at) for s in steps
                )
    return float(total)


def decay(terms: Terms[mpf], variance: mpf, x: Fraction) -> mpf:
    """The rate in log x at which a solution decays away from x = 1."""
    v = terms.p * variance / 2
    drift = v + terms.b1 if x < 1 else -v - terms.b1
    root = mpmath.sqrt(drift**2 + 4 * v * terms.b0)
    return (root + drift) / (2 * v) if drift > 0 else 2 * terms.b0 / (root - drift)


def cheapest_first(
    schedule: Schedule, maturity: Fraction, ends: Sequence[Fraction], named: Method | None
) -> list[Method]:
    """The methods to try for x between `ends`, in order: the one `named`, or those that may do.

    The cost of `series` grows with the e-folds by which the price falls. That of `closed-form`
    does not, unless it must integrate an exact source, and then it grows faster. `quadrature` and
    `paper` are never the cheapest.
    """
    if named:
        return [named]
    count, last = schedule.to(maturity)
    if count and last.source == "exact":
        return ["series"]
    allowed = _SERIES_E_FOLDS / (count + 1)
    with working_precision(53):  # a quick upper bound settles nearly every case
        terms, least = last.terms(), last.variance_bounds[0]
        bound = sum(decay(terms, least, x) * abs(mpmath.log(to_mpf(x))) for x in ends)
    if bound < allowed or sum(e_folds(schedule, maturity, x) for x in ends) < allowed:
        return ["series", "closed-form"]
    return ["closed-form", "series"]


def first_answer(methods: list[Method], attempt: Callable[[Method], _Answer]) -> _Answer:
    """The answer of the first method that has one. If none does, the error gives every reason."""
    if len(methods) == 1:
        return attempt(methods[0])
    refusals = []
    for method in methods:
        try:
            return attempt(method)
        except PrecisionError as error:
            refusals.append(str(error))
    raise PrecisionError(". And ".join(refusals))


def cancelled_bits(step: Step, points: list[Fraction]) -> int:
    """The bits that will cancel: in put - call = A x - B, and in the density at `points`.

    Starting this much higher only saves the runs that would find it out.
    """
    with working_precision(53):
        terms = step.terms()
        lost = abs(mpmath.mag(terms.A / terms.B))
        if points and terms.p * step.variance_bounds[0] < 2.0**-FIRST_GUARD_BITS:
            least = min(step.piece_at(x).variance(x) for x in points)
            lost += max(0, -mpmath.mag(terms.p * least))
    return int(lost) // GUARD_BITS * GUARD_BITS  # in whole steps, so that runs are shared
