"""Causes of infeasibility: why a smile has no exact fit, and which settings are worth trying."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction

import gmpy2
from gmpy2 import mpq

from glvg_ref.calibration.exact.newton import NoRoot
from glvg_ref.calibration.exact.targets import Targets
from glvg_ref.calibration.result import Cause, Cure, Misfit
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import Smile
from glvg_ref.model.interpolants import UndefinedInterpolant
from glvg_ref.model.slices import AnySlice
from glvg_ref.numerics.exact import brief
from glvg_ref.solvers.series.curve import Curve
from glvg_ref.solvers.series.numbers import arithmetic, from_mpf, log_ratio

_DIVERGING = 7  # e-folds from the implied variance at which a local variance counts as diverging
_STUCK = 0.25  # of the largest residual; least squares leaves less than this on its neighbours


def undefined_source(smile: Smile, error: UndefinedInterpolant) -> Misfit:
    """The misfit of a smile whose strikes give the interpolated source no wings."""
    ends = smile.strikes[0], smile.strikes[-1]
    return Misfit(smile.maturity, ends, str(error), "undefined_source", ("exact_source",))


def before_solving(smile: Smile, targets: Targets, previous: Curve | None) -> Misfit | None:
    """What rules a fit out at once: convexity, the previous slice's prices, or the drift."""
    if concave := [i for i, butterfly in enumerate(targets.butterflies) if butterfly <= 0]:
        low, high = targets.step.domain
        ends = [(0, low > 0, "lower"), (len(smile.strikes) - 1, high < math.inf, "upper")]
        if sides := [side for index, absorbs, side in ends if absorbs and index in concave]:
            named = " and ".join(f"`{side}_boundary`" for side in sides)
            reason = f"no convex price falls from there to zero as soon as {named}"
            return _misfit(smile, concave, reason, "boundary", ["wider_boundaries"])
        return _misfit(smile, concave, "the prices are not strictly convex there", "arbitrage")
    if targets.step.interpolated:
        return None
    under = [i for i, calendar in enumerate(targets.calendars) if calendar <= 0]
    if previous and under:
        return _under_previous_slice(smile, under, previous.step.slice)
    if steep := _steeper_than_the_clock(targets):
        reason = (
            "the prices fall faster there than the drift allows in one step of the gamma clock, "
            "even at zero variance"
        )
        return _misfit(smile, steep, reason, "drift", ["maturity_in_between"])
    return None


def _under_previous_slice(smile: Smile, under: list[int], earlier: AnySlice) -> Misfit:
    cures: list[Cure] = []
    if smile.strikes[under[0]] < earlier.strikes[0] and earlier.left_slope:
        cures.append("flatter_left_wing")
    if smile.strikes[under[-1]] > earlier.strikes[-1] and earlier.right_slope:
        cures.append("flatter_right_wing")
    return _misfit(
        smile,
        under,
        f"the quotes lie under the slice fitted at maturity {brief(earlier.maturity)}, at equal "
        "forward moneyness",
        "under_previous_slice",
        cures,
    )


def after_solving(smile: Smile, targets: Targets, outcome: NoRoot, settings: Settings) -> Misfit:
    """Read the cause from where the residuals remain and the variances ran off."""
    count = len(smile.strikes)
    if outcome.residuals is None:
        reason = "the root solve ran past the series method's limit on panels"
        return _misfit(smile, range(count), reason, "no_root")
    sizes = [abs(value) for value in outcome.residuals]
    stuck = [i for i, size in enumerate(sizes) if size >= _STUCK * max(sizes)]
    with arithmetic(53):
        drift = [
            u - 2 * gmpy2.log(mpq(vol)) for u, vol in zip(outcome.point, targets.vols, strict=True)
        ]
    findings = []
    for sign, limit, side in ((-1, "zero", "cheaper"), (1, "infinity", "dearer")):
        if ran_off := [i for i in range(count) if sign * drift[i] > _DIVERGING]:
            strikes = ", ".join(brief(smile.strikes[i]) for i in ran_off)
            findings.append(f"the variance runs to {limit} at {strikes}")
            # A higher variance leaves less probability under a butterfly, which makes it cheaper.
            if all(i in stuck and sign * outcome.residuals[i] > 0 for i in ran_off):
                findings[-1] += f", yet the model's butterfly there stays {side} than the quotes'"
    if targets.last_zero:
        above = bisect_right(targets.pins, targets.last_zero[0])
        low, high = smile.strikes[above - 1 : above + 1]
        findings.append(f"trial splines reach zero between {brief(low)} and {brief(high)}")
    is_glvg = settings.variant.spline is None
    cures: list[Cure] = []
    wings: list[tuple[int, Fraction, Cure, Cure]] = [
        (0, settings.left_slope, "steeper_left_wing", "flatter_left_wing"),
        (count - 1, settings.right_slope, "steeper_right_wing", "flatter_right_wing"),
    ]
    for index, slope, steeper, flatter in wings:
        if index in stuck and drift[index] > _DIVERGING and is_glvg:
            cures.append(steeper)
        elif index in stuck and slope:
            cures.append(flatter)
    if settings.source == "interpolated":
        cures.append("exact_source")
    if is_glvg and settings.shape != "vol-strike" and any(0 < i < count - 1 for i in stuck):
        cures.append("vol_strike_shape")
    stopped = "reached its limit of work" if targets.budget_spent else "stopped"
    return _misfit(
        smile,
        stuck,
        f"the root solve {stopped} at a relative mismatch of {float(max(sizes)):.2g}"
        f"{': ' if findings else ''}{' and '.join(findings)}",
        "no_root",
        cures,
    )


def _steeper_than_the_clock(targets: Targets) -> list[int]:
    """Knots that break b0 Y + b1 x Y' > 0, which the ODE gives for calls and puts alike.

    So x^(b0/b1) Y rises with x if b1 > 0, which binds the calls, and falls if b1 < 0.
    """
    terms = targets.step.terms()
    if not terms.b1:
        return []
    b0, b1, knots = from_mpf(terms.b0), from_mpf(terms.b1), targets.pins
    prices = [targets.price(i, as_put=b1 < 0) for i in range(len(knots))]
    broken = [
        i
        for i in range(1, len(knots))
        if b0 * log_ratio(knots[i], knots[i - 1]) + b1 * gmpy2.log(prices[i] / prices[i - 1]) <= 0
    ]
    return sorted({j for i in broken for j in (i - 1, i)})


def _misfit(
    smile: Smile, indices: Sequence[int], reason: str, cause: Cause, cures: Sequence[Cure] = ()
) -> Misfit:
    strikes = smile.strikes
    return Misfit(smile.maturity, tuple(strikes[i] for i in indices), reason, cause, tuple(cures))
