"""The derivatives of a price V in the quotes of an exact fit.

The fit solves P(θ) = Black(σ) for the slices' values θ, where P are the model's prices of the
quoted options. By the implicit function theorem, ∂V/∂σ = h · vega, where (∂P/∂θ)ᵀ h = ∂V/∂θ. So h
is the holding of each quoted option that hedges V against every θ.

The derivatives in θ are difference quotients, as in `pricing.greeks`. There are as many prices as
values, so an adjoint would save no solve.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from typing import cast

import mpmath
from flint import arb_mat
from mpmath import mpf

from glvg_ref.calibration.exact.bootstrap import smile_to_fit
from glvg_ref.calibration.exact.fit import Fit
from glvg_ref.calibration.result import Misfit
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import PricedSmile, Smile, SmilePoint, price_smile
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.limits import MAX_EXACT_SENSITIVITIES
from glvg_ref.model.curve import Plan
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.slices import AnySlice
from glvg_ref.model.steps import Step
from glvg_ref.numerics.agreement import Values, agreed
from glvg_ref.numerics.exact import brief, exact_text
from glvg_ref.numerics.precision import (
    bits_for,
    midpoint,
    to_ball,
    to_decimal,
    to_mpf,
    working_precision,
)
from glvg_ref.pricing.chain import span
from glvg_ref.solvers.series.curve import Curve, advance

_MAX_EXTRA_BITS = 512  # 150 digits; each run solves once for every quote, with twice its bits
_LOG = logging.getLogger(__name__)


def through_exact_fit(
    model: Model,
    settings: Settings,
    smiles: Sequence[PricedSmile],
    digits: int,
    maturity: Fraction,
    strike: Fraction,
) -> list[Decimal]:
    """∂V/∂σ of every quote. The fit is made again at rising precisions, until two runs agree."""
    used = [
        smile_to_fit(smile, [point.vol for point in smile.points if point.vol])
        for smile in smiles[: Schedule(model).to(maturity)[1].number + 1]
    ]
    first = len(used) - 1 if model.source == "payoff" else 0  # the first slice that matters
    places = [(smile.maturity, quoted) for smile in used[first:] for quoted in smile.strikes]
    is_quoted = (maturity, strike) in places
    if len(places) > MAX_EXACT_SENSITIVITIES and not is_quoted:
        raise InputError(
            f"the option depends on {len(places)} quotes of an exact fit, which is past the limit "
            f"of {MAX_EXACT_SENSITIVITIES} for sensitivities; a fit with `smooth` has no such limit"
        )

    def run(bits: int, _: Values) -> Values:
        working = math.ceil(bits * math.log10(2))  # digits
        with working_precision(2 * bits):
            if is_quoted:  # it is its own hedge, and the other derivatives are exactly zero
                hedge = {(maturity, strike): mpf(1)}
            else:
                finer = _refit(model.market, settings, used, working)
                holdings = _holdings(finer, used[first:], bits, maturity, strike)
                hedge = dict(zip(places, holdings, strict=True))
            clock = zip(used, settings.periods(model.market, used), strict=True)
            return {
                _name(*place): hedge[place] * _vega(smile, point)
                for smile in (price_smile(*each, working) for each in clock)
                for point in smile.points
                if (place := (smile.maturity, point.quote.strike)) in hedge
            }

    with working_precision(bits_for(digits)):
        where = maturity, strike, "sensitivities to the quotes"
        found = agreed(run, digits, where, limit=_MAX_EXTRA_BITS)
        names = (_name(s.maturity, point.quote.strike) for s in smiles for point in s.points)
        return [to_decimal(found[name], digits) if name in found else Decimal(0) for name in names]


def _name(maturity: Fraction, strike: Fraction) -> str:
    return f"quote ({exact_text(maturity)}, {exact_text(strike)})"


def _refit(market: Market, settings: Settings, smiles: Sequence[Smile], digits: int) -> Model:
    fit = Fit.empty(market, settings, digits, smiles)
    for smile in smiles:
        longer = fit.add(smile)
        if isinstance(longer, Misfit):
            raise PrecisionError(
                f"the fit at maturity {brief(smile.maturity)} does not hold at a higher "
                f"precision: {longer.reason}"
            )
        fit = longer
    return settings.model(market, fit.fine.slices)


def _holdings(
    model: Model, smiles: Sequence[Smile], bits: int, maturity: Fraction, strike: Fraction
) -> list[mpf]:
    """h for the quotes of `smiles`, which are those of the model's last slices.

    The quotients have a relative step of 2^-`bits`, and their prices twice as many bits.
    """
    schedule = Schedule(model).at_precision(2 * bits)
    steps, (count, last) = schedule.steps[-len(smiles) :], schedule.to(maturity)
    strikes = [*(smile.strikes for smile in smiles), [strike]]
    points = [[*map(step.position, own)] for step, own in zip([*steps, last], strikes, strict=True)]
    plan = Plan(2 * bits, *span(schedule, chain(*points)))

    def solved(changed: list[Step], known: list[Curve]) -> list[Curve]:
        """The slices' curves, of which the first are `known`, and then the option's."""
        curves = list(known)
        for step in changed[len(known) :]:
            curves.append(advance(curves[-1] if curves else None, step, plan))
        option = replace(last, slice=changed[-1].slice)
        return [*curves, advance(curves[count - 1] if count else None, option, plan)]

    curves = solved(steps, [])
    prices = list(map(_prices, curves, points))
    rows = []  # for each θ, the relative rise of every quoted price and then of V
    for number, step in enumerate(steps):
        _LOG.info("maturity %s, %d bits", brief(step.period.maturity), plan.bits)
        for item in _nudged(step.slice, Fraction(1, 2**bits)):
            changed = [*steps[:number], replace(step, slice=item), *steps[number + 1 :]]
            moved = map(_prices, solved(changed, curves[:number])[number:], points[number:])
            # A rise under the rounding error could be exactly zero at two precisions, which would
            # then agree. So a term of the size of that error is added.
            rises = [
                new / old - 1 + mpmath.eps / 3
                for new, old in zip(chain(*moved), chain(*prices[number:]), strict=True)
            ]
            rows.append([mpf(0)] * sum(map(len, points[:number])) + rises)
    matrix = arb_mat([[*map(to_ball, row[:-1])] for row in rows])
    shares = matrix.solve(arb_mat([[to_ball(row[-1])] for row in rows]), algorithm="approx")
    *quoted, price = chain(*prices)
    return [midpoint(h) * price / each for h, each in zip(shares.entries(), quoted, strict=True)]


def _nudged(item: AnySlice, h: Fraction) -> Iterator[AnySlice]:
    """The slice with each value in turn raised by h times its size."""
    for index, value in enumerate(item.values):
        raised = value + h * abs(value or max(item.values))
        yield item.with_values([*item.values[:index], raised, *item.values[index + 1 :]])


def _prices(curve: Curve, points: Sequence[Fraction]) -> list[mpf]:
    """The puts under x = 1 and the calls above it, in units of spot."""
    scale = curve.step.scale()
    return [scale * (curve.at(x).put if x < 1 else curve.at(x).call) for x in points]


def _vega(smile: PricedSmile, point: SmilePoint) -> mpf:
    root = mpmath.sqrt(to_mpf(smile.maturity))
    deviation = to_mpf(cast(Fraction, point.vol)) * root
    return smile.scale * root * mpmath.npdf(deviation / 2 - mpmath.log(point.moneyness) / deviation)
