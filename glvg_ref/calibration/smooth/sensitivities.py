"""The derivatives of a price in the quotes of a smooth fit.

Each slice minimises a loss, which depends on quotes and on the slice before. One pass from the
first slice finds those minima. One pass back carries the price's derivatives through each of them.
The fit itself stops short of the minima, so a refit checks the largest derivative.
"""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import cast

import numpy as np

from glvg_ref.calibration.doubles import Floats, log_black
from glvg_ref.calibration.result import Inputs
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import PricedSmile, SmilePoint
from glvg_ref.calibration.smooth.bands import bands_of, joined
from glvg_ref.calibration.smooth.fit import FittedSlice, retraced, smooth_slices
from glvg_ref.calibration.smooth.minimum import Minimum, NoMinimum
from glvg_ref.calibration.smooth.trials import Trials, terms_in_doubles
from glvg_ref.errors import PrecisionError
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import working_precision
from glvg_ref.pricing.grids import grid

_DIGITS = 4  # of the largest sensitivity; the solver's prices have about five
_MAX_PRICE_GAP = 0.02  # relative; the sensitivities would then be off by at least as much
_BUMP = Fraction(1, 10**4)  # small beside a spread, and large beside the fit's own rounding
_SHIFT = Fraction(1, 10**8)  # of each vol; the limits of a spread are piecewise linear in it


def through_smooth_fit(
    model: Model, inputs: Inputs, tolerance: Fraction, maturity: Fraction, strike: Fraction
) -> tuple[list[Decimal], float] | None:
    """∂V/∂σ of every quote that has a vol, and the relative gap of the largest to a refit's.

    None if the exact fit stood in for the smooth one.
    """
    settings, smiles, _, max_knots = inputs
    if (fits := retraced(model, settings, smiles, tolerance, max_knots)) is None:
        return None
    found, price = _derivatives(model, fits, inputs, tolerance, maturity, strike)
    fitted = _price(model, maturity, strike)
    if not abs(price - fitted) < _MAX_PRICE_GAP * fitted:
        raise PrecisionError(
            f"the smooth fit does not determine the price at maturity {brief(maturity)}, strike "
            f"{brief(strike)} well enough for sensitivities: out of the money it gives "
            f"{fitted:.3g}, and the true minimum of its loss gives {price:.3g}"
        )
    largest = abs(found).argmax()
    point = [point for smile in smiles for point in smile.points if point.vol][largest]
    bump = min(_BUMP, cast(Fraction, point.low or point.vol) / 100)

    def refitted(shift: Fraction) -> float:
        moved = _shifted(smiles, shift, only=point)
        slices = smooth_slices(model.market, settings, moved, tolerance, max_knots)
        needed = islice(slices, Schedule(model).to(maturity)[1].number + 1)
        return _price(settings.model(model.market, needed), maturity, strike)

    by_refit = (refitted(bump) - refitted(-bump)) / float(2 * bump)
    # Errors scale with the largest sensitivity, so all are rounded at the same place.
    place = Decimal(found[largest]).adjusted() + 1 - _DIGITS
    rounded = [Decimal(f"{round(value / 10.0**place)}e{place}") or Decimal(0) for value in found]
    return rounded, float(abs(by_refit / found[largest] - 1))


def _price(model: Model, maturity: Fraction, strike: Fraction) -> float:
    """That of the option out of the money."""
    prices = grid(model, [maturity], [strike])
    return float(min(prices.put.item(), prices.call.item()))


def _derivatives(
    model: Model,
    fits: Sequence[FittedSlice],
    inputs: Inputs,
    tolerance: Fraction,
    maturity: Fraction,
    strike: Fraction,
) -> tuple[Floats, float]:
    """The derivatives at the minima, and the price there of the option out of the money."""
    settings, smiles, *_ = inputs
    count, last = Schedule(model).to(maturity)
    x = np.array([float(last.position(strike))])
    fits = fits[: last.number + 1]
    trials, minima, ties = _minima(fits, settings, x / _forward(last))

    # The option is one more step, from the slice before it, with the σ² of the last slice.
    previous = minima[count - 1].trial.curve if count else None
    option = Trials(previous, last, settings, fits[-1].strikes, x, x)
    trial = option.solve(minima[-1].trial.variances)
    with working_precision(53):
        price = float(model.spot) * float(last.period.terms().B) * np.exp(option.log_values(trial))
    by_u, by_source = option.pull_back(trial, option.by_nodes(trial, price))

    rates = _relative_rates(smiles, tolerance)
    found = np.zeros(rates.shape[1])
    by_prices: Floats | float = 0
    for index in reversed(range(len(fits))):
        minimum, aim = minima[index], fits[index].aim
        by_prices = np.zeros_like(minimum.trial.operator.v) + by_prices
        if index == count - 1:
            by_prices += by_source
        through_prices, by_previous = trials[index].pull_back(minimum.trial, by_prices)
        gradient = minimum.pull_back(by_u + through_prices)
        by_u, by_prices = gradient.before @ ties[index], by_previous + gradient.previous
        # A limit that comes from another maturity is a fixed multiple of that quote's own.
        sides = zip((gradient.low, gradient.high), (aim.low, aim.high), rates, strict=True)
        for by_log_price, limit, rate in sides:
            by_limit = by_log_price / log_black(1, aim.moneyness, limit)[1]
            np.add.at(found, aim.origin, by_limit * limit * rate[aim.origin])
    return found, price.item()


def _minima(
    fits: Sequence[FittedSlice], settings: Settings, moneyness: Floats
) -> tuple[list[Trials], list[Minimum], list[Floats]]:
    """Each slice's trials and minimum, and the matrix that takes the u before it to its knots.

    The meshes are also fine at the option's `moneyness`.
    """
    all_trials: list[Trials] = []
    minima: list[Minimum] = []
    ties, old_places = [], np.zeros(1)
    for step, strikes, variances, aim, loss, penalty in fits:
        previous = minima[-1].trial.curve if step.period.previous else None
        quoted, option = (each * _forward(step) for each in (aim.moneyness, moneyness))
        trials = Trials(previous, step, settings, strikes, quoted, np.r_[quoted, option])
        places = np.log([float(strike / step.unit) / _forward(step) for strike in strikes])
        tie = np.array([np.interp(places, old_places, row) for row in np.eye(len(old_places))]).T
        if penalty.before is not None:
            penalty = penalty._replace(before=tie @ minima[-1].u)
        try:
            minima.append(Minimum(trials, loss, penalty, np.log(variances)))
        except NoMinimum:
            raise PrecisionError(
                f"the smooth fit at maturity {brief(step.period.maturity)} lies near no strict "
                "minimum of its loss, so it has no sensitivities to its quotes"
            ) from None
        all_trials.append(trials)
        ties.append(tie)
        old_places = places
    return all_trials, minima, ties


def _forward(step: Step) -> float:
    """The x of the step's forward."""
    terms = terms_in_doubles(step)
    return terms.B / terms.A


def _relative_rates(smiles: Sequence[PricedSmile], tolerance: Fraction) -> Floats:
    """The derivatives in each quote's vol of the logarithms of its band's low, and of its high."""
    old, new = (joined(*bands_of(each, tolerance)) for each in (smiles, _shifted(smiles, _SHIFT)))
    return np.log([new.low / old.low, new.high / old.high]) / float(_SHIFT)


def _shifted(
    smiles: Sequence[PricedSmile], shift: Fraction, only: SmilePoint | None = None
) -> list[PricedSmile]:
    """The smiles with the vol, bid and ask of every quote shifted, or those of `only` one."""

    def shifted(point: SmilePoint) -> SmilePoint:
        if only and point is not only:
            return point
        vol, low, high = (each and each + shift for each in (point.vol, point.low, point.high))
        return replace(point, vol=vol, low=low, high=high)

    return [replace(smile, points=tuple(map(shifted, smile.points))) for smile in smiles]
