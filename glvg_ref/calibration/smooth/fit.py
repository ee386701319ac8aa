"""A smooth surface, fitted maturity by maturity."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from glvg_ref.calibration.arbitrage import find_arbitrage
from glvg_ref.calibration.doubles import log_black
from glvg_ref.calibration.exact.bootstrap import Bootstrap
from glvg_ref.calibration.reprice import is_inside
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import PricedSmile
from glvg_ref.calibration.smooth.bands import (
    Band,
    bands_of,
    borrowed_tails,
    joined,
    tail_knots,
    under_next_smile,
)
from glvg_ref.calibration.smooth.knots import choose_knots, tail_knot
from glvg_ref.calibration.smooth.least_squares import Loss, Penalty, Spreads, fit_variances
from glvg_ref.calibration.smooth.trials import Trials, terms_in_doubles
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.model.clock import Period
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model
from glvg_ref.model.slices import AnySlice
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief, rounded

_USUAL_KNOTS = 30  # enough for a whole S&P 500 chain; more only follow the noise and slow pricing
_KNOTS_PER_TAIL_KNOT = 7  # so the usual slice gives up to four of its knots to its tails
_PENALTY = 1.5  # so a step of 40% in local vol costs as much as one quote at its bid or ask
_LIGHT_PENALTY = 0.15  # then even the largest step allowed costs less than a near miss
_EXACT_DIGITS = 12  # of each vol, where the exact fit stands in: far finer than any spread
_MAX_SIZE = 1e30  # the solver multiplies several such sizes, and doubles end at 1e308
_VALUE_DIGITS = 6  # rounding then moves a vol by less than the solver's own error
_KNOT_DIGITS = 6  # of a K / F; a knot need not lie right on a quote
_FORWARD_DIGITS = 20  # a knot at the forward is then there as far as doubles can tell


class FittedSlice(NamedTuple):
    """A slice, and the problem that it solves. `strikes` are where `variances` were sought."""

    step: Step
    strikes: list[Fraction]
    variances: np.ndarray
    aim: Band
    loss: Loss
    penalty: Penalty


def smooth_slices(
    market: Market,
    settings: Settings,
    smiles: Sequence[PricedSmile],
    tolerance: Fraction,
    max_knots: int | None,
) -> Iterator[AnySlice]:
    """A slice for each smile. Every smile must have a quote with a vol.

    The search can miss even sound quotes: it keeps the local vol tame, sees prices only to a few
    digits, and never goes back to an earlier slice. It is then made again with a light penalty.
    The last resort is the exact fit, unless that has more knots than a `max_knots` that is given.
    """
    search = partial(_search, market, settings, smiles, tolerance, max_knots or _USUAL_KNOTS)
    if not _are_sound(smiles, tolerance):
        yield from (each.step.slice for each in search(_PENALTY))
        return
    missed = []
    for penalty in (_PENALTY, _LIGHT_PENALTY):
        model = settings.model(market, (each.step.slice for each in search(penalty)))
        if is_inside(model, smiles, tolerance):
            yield from model.slices
            return
        missed.append(model)
    has_room = max_knots is None or all(len(smile.points) <= max_knots for smile in smiles)
    exact = _exact_model(market, settings, smiles) if has_room else None
    yield from (exact or missed[0]).slices


def retraced(
    model: Model,
    settings: Settings,
    smiles: Sequence[PricedSmile],
    tolerance: Fraction,
    max_knots: int | None,
) -> list[FittedSlice] | None:
    """The search that gave `model`, made again. None if the exact fit stood in for it."""
    search = partial(_search, model.market, settings, smiles, tolerance, max_knots or _USUAL_KNOTS)
    for penalty in (_PENALTY, _LIGHT_PENALTY):
        found = list(search(penalty))
        if tuple(each.step.slice for each in found) == model.slices:
            return found
    exact = _exact_model(model.market, settings, smiles)
    if exact is None or exact.slices != model.slices:
        raise InputError("calibration: its quotes no longer give its model; calibrate again")
    return None


def _are_sound(smiles: Sequence[PricedSmile], tolerance: Fraction) -> bool:
    """Whether the quotes are inside their own spreads, and free of arbitrage."""
    points = (point for smile in smiles for point in smile.points)
    if not all(point.vol and point.holds(point.vol, tolerance) for point in points):
        return False
    # One smile at a time first, since that settles a real chain at once.
    return not any(find_arbitrage([smile]) for smile in smiles) and not find_arbitrage(smiles)


def _exact_model(market: Market, settings: Settings, smiles: Sequence[PricedSmile]) -> Model | None:
    """The exact fit, unless a maturity has none."""
    exact = Bootstrap(market, settings, _EXACT_DIGITS, smiles, (), False, lambda *_: None)
    try:
        model, fits = exact.run()
    except PrecisionError:
        return None
    return None if any(fit.misfit for fit in fits) else model


def _search(
    market: Market,
    settings: Settings,
    smiles: Sequence[PricedSmile],
    tolerance: Fraction,
    max_knots: int,
    weight: float,
) -> Iterator[FittedSlice]:
    """The slices by least squares, each from the prices of the one before."""
    clock = settings.periods(market, smiles)
    steps = [_in_range(*pair, settings) for pair in zip(smiles, clock, strict=True)]
    bands = bands_of(smiles, tolerance)
    maturities = [float(smile.maturity) for smile in smiles]
    borrowed = borrowed_tails(bands, maturities)
    curve = before = None
    earlier: set[Fraction] = set()
    for index, (smile, step) in enumerate(zip(smiles, steps, strict=True)):
        if settings.source == "payoff":
            curve, earlier = None, set()
        terms = terms_in_doubles(step)
        band, later = bands[index], bands[index + 1 : index + 3]
        firm = under_next_smile(band, later, maturities[index : index + 3])
        aim, forward, quoted = joined(firm, borrowed[index]), terms.B / terms.A, firm.with_bids()
        # Knots are chosen as x, where those of earlier slices can serve again.
        positions = [step.position(point.quote.strike) for point in smile.points if point.vol]
        unit = market.spot
        if step.frame == "forward":
            unit = Fraction(rounded(step.unit, _FORWARD_DIGITS))
            short = {Fraction(rounded(x, _KNOT_DIGITS)) for x in positions}
            positions = sorted(filter(step.domain.holds, short)) or positions
        deviation = float(quoted.typical(1))
        reached = np.r_[aim.moneyness, np.exp(before[0]) if before else []]
        tails = [
            tail_knot(Fraction(f"{forward * moneyness:.{_KNOT_DIGITS}g}"), deviation, earlier)
            for moneyness in tail_knots(band, reached, deviation)
        ]
        tails = list(filter(step.domain.holds, tails))
        room = max_knots - min(len(tails), max_knots // _KNOTS_PER_TAIL_KNOT)
        knots = choose_knots(positions, deviation, room, earlier)
        knots = sorted({*knots, *tails[: max_knots - len(knots)]})
        earlier.update(knots)
        at_knots, strikes = np.array(knots, float), [knot * unit for knot in knots]
        draft = settings.draft(step.period, smile, strikes)
        low, high = (log_black(1, aim.moneyness, side)[0] for side in (aim.low, aim.high))
        own, places = band.moneyness * forward, np.log(at_knots / forward)
        penalty = Penalty(weight, None if before is None else np.interp(places, *before))
        best, loss = fit_variances(
            Trials(curve, draft, settings, strikes, aim.moneyness * forward, own),
            Spreads(low, high, aim.no_bid, borrowed=np.arange(len(low)) >= len(firm.low)),
            quoted.typical(at_knots / forward) ** 2 / maturities[index],
            penalty,
        )
        if index:  # the first slice smooths the payoff's kink, and has a shape of its own
            before = places, np.log(best.variances)
        curve, values = best.curve, settings.values(strikes, best.variances.tolist())
        item = draft.slice.with_values(f"{value:.{_VALUE_DIGITS}g}" for value in values)
        yield FittedSlice(replace(draft, slice=item), strikes, best.variances, aim, loss, penalty)


def _in_range(smile: PricedSmile, period: Period, settings: Settings) -> Step:
    """The smile's step with one knot, unless doubles cannot hold it."""
    step = settings.draft(period, smile, smile.strikes[:1])
    terms = terms_in_doubles(step)
    ends = smile.points[0].moneyness, smile.points[-1].moneyness
    if not all(1 / _MAX_SIZE < size < _MAX_SIZE for size in (terms.p, terms.A, terms.B, *ends)):
        raise InputError(
            f"smooth: maturity {brief(smile.maturity)} is past the limits of a smooth fit, which "
            f"needs steps in maturity, discounts and K / F within a factor of {_MAX_SIZE} of 1"
        )
    return step
