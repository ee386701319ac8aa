"""The absorbing boundaries of a fit. Each is a strike today, as in `Model`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import mpmath
from mpmath import mpf

from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import NOISE_BITS, PricedSmile, SmilePoint, pricing_bits
from glvg_ref.errors import InputError
from glvg_ref.model.market import Market
from glvg_ref.numerics.exact import brief, rounded
from glvg_ref.numerics.precision import to_decimal, to_mpf, working_precision

# A default boundary lies a factor of two beyond the quotes, and beyond two standard deviations from
# the forward. Much further is no better: a flat normal vol down to the strike zero is too fat a
# wing for a lognormal smile.
_DEVIATIONS, _FACTOR = 2, 2
_PAST_ZERO = 1.25  # a factor past the nearest boundary that could be, which rounding cannot undo
_DIGITS = 2  # of a default boundary, which people will read and type


def with_boundaries(settings: Settings, market: Market, smiles: Sequence[PricedSmile]) -> Settings:
    """The settings, with the boundaries that the variant needs and the caller did not give.

    A boundary that does not enclose every quote is refused.
    """
    low, high = settings.lower_boundary, settings.upper_boundary
    if settings.variant.bounded:
        with working_precision(pricing_bits(smiles[0].digits)):
            reached = [k for smile in smiles for k in _reached(smile)]
            spot = to_mpf(market.spot)
            low = low or Fraction(to_decimal(spot * min(reached), _DIGITS))
            high = high or Fraction(to_decimal(spot * max(reached), _DIGITS))
    settings = replace(settings, lower_boundary=low, upper_boundary=high)
    # A model with any values finds what else is wrong, before the search begins.
    flat = [settings.slice(each, each.strikes[:1], [1]) for each in smiles]
    settings.model(market, flat)
    if low or high:
        for smile, period in zip(smiles, settings.periods(market, smiles), strict=True):
            step = settings.draft(period, smile, smile.strikes[:1])
            for point in smile.points[:1] + smile.points[-1:]:
                if not step.domain.holds(x := step.position(point.quote.strike)):
                    side, boundary = ("lower", low) if x < 1 else ("upper", high)
                    there = Fraction(rounded(step.strike_at(step.domain.nearest(x)), 6))
                    moved = f", which at that maturity is at {brief(there)}" * (there != boundary)
                    raise InputError(
                        f"the quote at {point.quote.place} lies at or beyond "
                        f"`{side}_boundary`{moved}; no model has a vol there"
                    )
    return settings


def _reached(smile: PricedSmile) -> Iterator[mpf]:
    """Values of K / F that the default boundaries must reach."""
    yield min(smile.points[0].moneyness, mpf(1)) / _FACTOR
    yield max(smile.points[-1].moneyness, mpf(1)) * _FACTOR
    points = [point for point in smile.points if point.vol]
    for side, outermost in ((-1, points[:2]), (1, points[::-1][:2])):
        if not outermost:
            return
        end = outermost[0]
        deviation = to_mpf(end.vol or Fraction(0)) * mpmath.sqrt(to_mpf(smile.maturity))
        yield (_FACTOR * mpmath.exp(_DEVIATIONS * deviation)) ** side
        # A convex price stays above the line through the last two quotes, so it cannot reach zero
        # before that line does.
        last, before = (_price(point, side) for point in (end, outermost[-1]))
        if before - last > mpmath.ldexp(last, NOISE_BITS - mpmath.mp.prec):
            gap = end.moneyness - outermost[-1].moneyness
            if (zero := end.moneyness + gap * last / (before - last)) > 0:
                yield zero * _PAST_ZERO**side


def _price(point: SmilePoint, side: int) -> mpf:
    """The put if `side` is -1, and the call if it is 1."""
    return point.value + max(side * (1 - point.moneyness), 0)
