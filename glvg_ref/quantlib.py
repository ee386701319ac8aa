"""To and from QuantLib. These calls need `glvg-ref[quantlib]`."""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline

from glvg_ref.choices import Interpolation
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.slices import GeneralSlice
from glvg_ref.numerics.exact import excerpt
from glvg_ref.numerics.precision import working_precision
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing.grids import in_doubles
from glvg_ref.pricing.surface import checked_model

__all__ = ["from_andreasen_huge", "to_process"]

# In the order of QuantLib's constants: PiecewiseConstant, Linear, CubicSpline.
_INTERPOLATIONS: tuple[Interpolation, ...] = ("nearest", "linear", "cubic")
_CONCENTRATION = (0.0, 0.025)  # QuantLib's: where its nodes crowd in log(K / F), and how closely
_ROUNDING = 8 * np.finfo(float).eps  # of a price that QuantLib has solved for and interpolated
_MAX_NODE_ERROR = 1e-3  # of σ at a node: past it, a first-order estimate of the error is unsafe
_MAX_MISFIT = 30  # in rounding errors: the right interpolation leaves under 1, a wrong one 1e6
_MAX_VOL_ERROR = 1e-6  # relative: far under the error of QuantLib's own grid

_DIGITS = 5  # of a vol in a table: QuantLib's interpolation between them has fewer
# The least and the most that a table reaches on each side of the forward, in standard deviations.
# At a flat vol, the first step's price is about 1e-10 at the one, and 1e-60 at the other.
_DEVIATIONS = 16, 100
_MAX_LOG_MONEYNESS = 8  # 3,000 times the forward, which no engine's grid needs to pass
_MAX_TABLE_SIZE = 10_000  # in either direction: finer than any engine's grid


class _Nodes(NamedTuple):
    """σ at those nodes x = log(K / F) where QuantLib's prices reveal it, and its rounding error."""

    x: np.ndarray
    vols: np.ndarray
    errors: np.ndarray


class _Smile(NamedTuple):
    """One maturity of a table of vols."""

    forward: float
    strikes: np.ndarray
    vols: np.ndarray


@with_default_settings
def from_andreasen_huge(
    fit: Any, calibration_set: Any, interpolation: int, grid_points: int = 500
) -> Model:
    """The model that QuantLib's `AndreasenHugeVolatilityInterpl` solves on its grid.

    The other arguments are those that `fit` was made with, which it does not show. Nor does it show
    its vols, so they are recovered from its prices. This raises unless they explain those prices
    to within rounding, and each vol is known to six digits.
    """
    if not isinstance(fit, _quantlib().AndreasenHugeVolatilityInterpl):
        raise InputError(f"fit: expected an AndreasenHugeVolatilityInterpl, got {excerpt(fit)}")
    if not isinstance(interpolation, int) or not 0 <= interpolation < len(_INTERPOLATIONS):
        raise InputError(
            "interpolation: expected QuantLib's constant PiecewiseConstant, Linear or CubicSpline, "
            f"got {excerpt(interpolation)}"
        )
    if not isinstance(grid_points, int) or grid_points < 5:
        raise InputError(f"grid_points: must be 5 or more, got {excerpt(grid_points)}")
    try:
        strikes = _quoted_strikes(fit, calibration_set)
        nodes = _vols_at_nodes(fit, list(strikes), grid_points)
    except RuntimeError as error:
        raise InputError(f"fit: QuantLib says: {error}") from None
    slices = [
        _slice(fit, maturity, strikes[maturity], nodes[maturity], _INTERPOLATIONS[interpolation])
        for maturity in strikes
    ]
    return Model(str(fit.fwd(0.0)), slices, frame="forward")


@with_default_settings
def to_process(model: Model, today: Any = None, *, times: int = 16, strikes: int = 201) -> Any:
    """The model as QuantLib's `GeneralizedBlackScholesProcess`, for any of its engines.

    It holds the spot, the two curves, `blackVolatility()`, and Dupire's vol as `localVolatility()`.
    Maturities count years of 365 days from `today`, by default QuantLib's evaluation date. The vols
    are tables, with `times` maturities in each of the model's steps and `strikes` strikes at each.
    """
    ql, schedule = _quantlib(), Schedule(checked_model(model))
    today = ql.Settings.instance().evaluationDate if today is None else today
    if not isinstance(today, ql.Date):
        raise InputError(f"today: expected QuantLib's Date, got {excerpt(today)}")
    for name, value, least in ("times", times, 1), ("strikes", strikes, 5):
        if not isinstance(value, int) or not least <= value <= _MAX_TABLE_SIZE:
            raise InputError(f"{name}: must be from {least} to {_MAX_TABLE_SIZE}: {excerpt(value)}")
    if model.source == "payoff" and model.slices[1:]:
        raise InputError('source: under "payoff" prices jump at each slice, as no diffusion\'s do')
    if not today.serialNumber() or model.slices[-1].maturity * 365 > ql.Date.maxDate() - today:
        raise InputError("today: the last maturity must fall within QuantLib's dates, 1901 to 2199")

    # Both vols change fastest just after a step begins, so the maturities crowd there.
    shares = [Fraction(index, times) ** 2 for index in range(1, times + 1)]
    spans = list(pairwise([Fraction(0), *(item.maturity for item in model.slices)]))
    maturities = [start + share * (end - start) for start, end in spans for share in shares]
    # The curves and the Black vols need dates. A slice between two days gets both.
    days = {math.ceil(365 * t) for t in maturities} | {math.floor(365 * end) for _, end in spans}
    dates = {Fraction(day, 365): today + day for day in sorted(days - {0})}

    black = _black_surface(today, dates, _table(schedule, dates, "implied_vol", strikes))
    dupire = _table(schedule, maturities, "dupire_vol", strikes)
    # Dupire's vol jumps where a step begins. Each step's first smile stands there too.
    for (start, _), first in zip(spans, maturities[::times], strict=True):
        dupire[start + (first - start) / 1000] = dupire[first]
    curves = [
        ql.DiscountCurve([today, *dates.values()], [1.0, *factors], ql.Actual365Fixed())
        for factors in zip(*(_discounts(schedule, t) for t in dates), strict=True)
    ]
    return ql.GeneralizedBlackScholesProcess(
        ql.makeQuoteHandle(float(model.spot)),
        *map(ql.YieldTermStructureHandle, curves),
        ql.BlackVolTermStructureHandle(black),
        ql.LocalVolTermStructureHandle(_local_surface(today, dupire)),
    )


def _quantlib() -> Any:
    try:
        import QuantLib
    except ImportError:
        raise InputError("this needs QuantLib; install glvg-ref[quantlib]") from None
    return QuantLib


def _quoted_strikes(fit: Any, calibration_set: Any) -> dict[float, list[float]]:
    """The strikes of each maturity, both rising."""
    ql, curve = _quantlib(), fit.riskFreeRate()
    strikes: dict[float, set[float]] = {}
    try:
        for option, _ in calibration_set:
            maturity = curve.timeFromReference(option.exercise().lastDate())
            strike = ql.as_plain_vanilla_payoff(option.payoff()).strike()
            strikes.setdefault(maturity, set()).add(strike)
    except (AttributeError, TypeError, ValueError):
        raise InputError("calibration_set: expected pairs of a VanillaOption and a quote") from None
    if max(strikes, default=None) != curve.timeFromReference(fit.maxDate()):
        raise InputError(f"calibration_set: it must end on {fit.maxDate().ISO()}, as `fit` does")
    return {maturity: sorted(strikes[maturity]) for maturity in sorted(strikes)}


def _vols_at_nodes(fit: Any, maturities: list[float], grid_points: int) -> dict[float, _Nodes]:
    """Solve QuantLib's own difference equation for σ, node by node.

    With x = log(K / F) and prices c in units of the discounted forward, that equation is
    c - c_previous = Δ σ² (c'' - c') / 2, with three-point differences.
    """
    ql, spot = _quantlib(), fit.fwd(0.0)
    ends = np.log([fit.minStrike() / spot, fit.maxStrike() / spot])
    # QuantLib gives no price at the two end nodes.
    x = np.array(ql.Concentrating1dMesher(*ends, grid_points, _CONCENTRATION).locations())[1:-1]
    # It solves for calls or for puts, and its differences do not keep their parity. The kind that
    # it solves for is the one whose price it holds constant beyond the grid.
    beyond = [fit.optionPrice(0.0, fit.minStrike() / n, ql.Option.Call) for n in (2, 4)]
    kind = ql.Option.Call if beyond[0] == beyond[1] else ql.Option.Put

    def prices(maturity: float) -> tuple[np.ndarray, np.ndarray]:
        """c at the nodes, and its error. A strike's rounding moves it along QuantLib's spline."""
        forward = fit.fwd(maturity)
        values = [fit.optionPrice(maturity, strike, kind) for strike in forward * np.exp(x)]
        c = np.array(values) / (forward * fit.riskFreeRate().discount(maturity))
        slopes = CubicSpline(x, c, bc_type="natural")(x, 1)
        return c, _ROUNDING * (abs(c) + (1 + abs(x)) * abs(slopes))

    left, right = np.diff(x)[:-1], np.diff(x)[1:]
    below, above = (2 + right) / left / (left + right), (2 - left) / right / (left + right)
    found, start, (previous, previous_error) = {}, 0.0, prices(0.0)
    for maturity in maturities:
        c, error = prices(maturity)
        gain, gain_error = (c - previous)[1:-1], (error + previous_error)[1:-1]
        convexity = above * np.diff(c)[1:] - below * np.diff(c)[:-1]
        step_error = error[:-1] + error[1:]
        convexity_error = abs(above) * step_error[1:] + below * step_error[:-1]
        with np.errstate(all="ignore"):
            vols = np.sqrt(abs(2 * gain / convexity / (maturity - start)))
            relative = (gain_error / abs(gain) + convexity_error / abs(convexity)) / 2
        known = relative < _MAX_NODE_ERROR
        found[maturity] = _Nodes(x[1:-1][known], vols[known], relative[known] * vols[known])
        start, previous, previous_error = maturity, c, error
    return found


def _slice(
    fit: Any, maturity: float, strikes: list[float], nodes: _Nodes, interpolation: Interpolation
) -> GeneralSlice:
    """The slice whose σ is nearest to that of the nodes, by least squares."""
    knots, units = np.log(np.array(strikes) / fit.fwd(maturity)), np.eye(len(strikes))
    x = np.clip(nodes.x, knots[0], knots[-1])
    if interpolation == "nearest" or len(knots) == 1:
        basis = units[np.searchsorted((knots[:-1] + knots[1:]) / 2, x)]
    elif interpolation == "linear":
        basis = make_interp_spline(knots, units, k=1)(x)
    else:
        basis = CubicSpline(knots, units, bc_type="natural")(x)
    weighted, targets = basis / nodes.errors[:, None], nodes.vols / nodes.errors
    inverse = np.linalg.pinv(weighted)
    vols = inverse @ targets
    if not np.all(abs(weighted @ vols - targets) < _MAX_MISFIT):
        raise InputError(
            f"fit: no positive {interpolation} vol gives its prices at maturity {maturity:.6g}. "
            "Was it made with another `calibration_set`, `interpolation` or `grid_points`?"
            + " If not, its vol crosses zero between two strikes."
            * (interpolation == "cubic")
        )
    # Where the nodes leave a value free, the pseudo-inverse does not undo the matrix.
    free = abs(inverse @ weighted - units).sum(axis=1)
    known = np.linalg.norm(inverse, axis=1) < (_MAX_VOL_ERROR - free) * abs(vols)
    if not np.all(known):
        raise PrecisionError(
            f"fit: its prices do not fix the vol at maturity {maturity:.6g}, strike "
            f"{strikes[np.argmin(known)]:.6g}. They hardly depend on it: the calibration sent "
            "it toward infinity or zero, the quote is worth almost nothing, or no node is near it"
        )
    return GeneralSlice(
        maturity=str(maturity),
        strikes=map(str, strikes),
        values=map(str, vols.tolist()),
        quantity="vol",
        coordinate="log-strike",
        interpolation=interpolation,
        forward=str(fit.fwd(maturity)),
        discount=str(fit.riskFreeRate().discount(maturity)),
    )


def _discounts(schedule: Schedule, maturity: Fraction) -> tuple[float, float]:
    """The discount factors of the dividends and of the rate."""
    with working_precision(53):
        terms = schedule.to(maturity)[1].period.terms()
        return float(terms.B), float(terms.A)


def _table(
    schedule: Schedule, maturities: Iterable[Fraction], name: str, size: int
) -> dict[Fraction, _Smile]:
    """A column of `grid`, at `size` strikes that crowd toward each maturity's forward."""
    model = schedule.model

    def forward(maturity: Fraction) -> float:
        dividends, rate = _discounts(schedule, maturity)
        return float(model.spot) * dividends / rate

    forwards = {item.maturity: [Fraction(forward(item.maturity))] for item in model.slices}
    at_money, strikes = in_doubles(model, forwards, ["implied_vol"], _DIGITS), {}
    for maturity in maturities:
        item = schedule.to(maturity)[1].slice
        vol = at_money[item.maturity]["implied_vol"][0]
        # The slice's outermost strike, in standard deviations from its forward.
        ends = np.array(item.strikes[:1] + item.strikes[-1:], float) / forward(item.maturity)
        furthest = abs(np.log(ends)).max(initial=0)
        deviations = np.clip(furthest / vol / math.sqrt(item.maturity), *_DEVIATIONS)
        deviation = vol * math.sqrt(maturity)
        reach = math.asinh(min(deviations, _MAX_LOG_MONEYNESS / deviation))
        x = deviation * np.sinh(np.linspace(-reach, reach, size))
        strikes[maturity] = forward(maturity) * np.exp(x)
    exact = {maturity: list(map(Fraction, own)) for maturity, own in strikes.items()}
    found = in_doubles(model, exact, [name], _DIGITS)
    for maturity, own in strikes.items():
        if (missing := own[np.isnan(found[maturity][name])]).size:
            raise InputError(
                f"model: it has an arbitrage at maturity {float(maturity):.6g}, strike "
                f"{missing[0]:.6g}, and so no {name} there"
            )
    return {t: _Smile(forward(t), strikes[t], found[t][name]) for t in strikes}


def _black_surface(today: Any, dates: dict[Fraction, Any], smiles: dict[Fraction, _Smile]) -> Any:
    ql = _quantlib()
    # The last of these keeps the vol flat beyond the strikes.
    options = ql.MonotonicCubic(), ql.Actual365Fixed(), ql.ShiftedLognormal, 0.0, True
    sections = [
        ql.MonotonicCubicInterpolatedSmileSection(
            float(t), strikes.tolist(), (vols * math.sqrt(t)).tolist(), forward, *options
        )
        for t, (forward, strikes, vols) in smiles.items()
    ]
    surface = ql.PiecewiseBlackVarianceSurface(
        today, list(dates.values()), sections, ql.Actual365Fixed()
    )
    surface.enableExtrapolation()
    return surface


def _local_surface(today: Any, smiles: dict[Fraction, _Smile]) -> Any:
    ql, times = _quantlib(), sorted(smiles)
    # At a table's own times QuantLib extends the outermost line, so that line is made flat.
    vols = np.array([np.pad(smiles[t].vols[1:-1], 1, "edge") for t in times])
    strikes = [smiles[t].strikes.tolist() for t in times]
    surface = ql.FixedLocalVolSurface(
        today, list(map(float, times)), strikes, ql.Matrix(vols.T.tolist()), ql.Actual365Fixed()
    )
    surface.enableExtrapolation()
    return surface
