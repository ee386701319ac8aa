"""How far the inputs may move before a price stops being smooth in them.

A difference quotient is a derivative only if its step is far inside that distance. Two precisions
cannot test this: steps that both cross a kink agree on the derivative beyond it. The table in
docs/pricing.md, under "Kinks", says what happens at each point.

Distances are relative, but for those of r and q.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from fractions import Fraction

import mpmath
from mpmath import mpf

from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import to_mpf, working_precision
from glvg_ref.pricing.cost import decay

NUDGE_DIGITS = 20
"""A condition number's nudge is 10^-20, unless a kink is nearer than doubles can be."""

_MARGIN_DIGITS = 4  # by which a nudge is inside its room, which leaves the quotient good to 1e-4
_ROUGH_BITS = 53  # only the size of a distance matters
_FORWARD_BITS = 4096  # a forward that matches a knot to half of these counts as lying on it


def room_for_the_spot(steps: list[Step], x: Fraction, direction: int) -> mpf:
    """The distance by which the spot may rise (`direction` 1) or fall (-1), for the strike x."""
    return _room(steps, Fraction(1), [x, *_knots(steps)], direction)


def room_for_the_rates(steps: list[Step], x: Fraction) -> mpf:
    """The distance by which r and q may move. A forward near a knot binds the spot too."""
    with working_precision(_ROUGH_BITS):
        rooms = [room for step in steps for room in _rooms_of_the_rates(step)]
        if steps[0].frame == "forward":  # where they carry the strike toward a boundary
            rooms += [to_mpf(abs(end / x - 1)) for end in steps[0].domain.boundaries if end != x]
        return min(mpf(1), *rooms)


def room_for_any_input(schedule: Schedule, maturity: Fraction, strike: Fraction) -> mpf:
    """The distance by which any one input may move either way, or the maturity fall."""
    steps = schedule.placing(maturity, strike).leading_to(maturity)
    x = steps[-1].position(strike)
    with working_precision(_ROUGH_BITS):
        rates = room_for_the_rates(steps, x)
        if any(item.forward or item.discount for item in schedule.model.slices):
            rates *= min(1, *map(_length, steps))  # a change in one, over Δ, is a change in r or q
        rooms = [rates, _length(steps[-1]) / to_mpf(maturity)]
    for direction in (1, -1):
        rooms += [
            room_for_the_spot(steps, x, direction),
            _room(steps, x, [Fraction(1), *_knots(steps)], direction),
        ]
    return min(rooms)


def extra_bits(room: mpf, covered: int) -> int:
    """The bits by which to shorten a step that is made for a room of 2^-`covered`."""
    return max(0, 1 - int(mpmath.mag(room)) - covered)


def nudge_digits(room: mpf) -> int:
    """The n for which a condition number may nudge an input by 10^-n."""
    with working_precision(_ROUGH_BITS):
        return max(NUDGE_DIGITS, _MARGIN_DIGITS - int(mpmath.log10(room)))


def _knots(steps: list[Step]) -> set[Fraction]:
    return {knot for step in steps for knot in (*step.knots, *step.domain.boundaries)}


def _length(step: Step) -> mpf:
    return to_mpf(step.period.maturity - step.period.last_change)


def _room(steps: list[Step], x: Fraction, kinks: Iterable[Fraction], direction: int) -> mpf:
    """The distance from x to the next kink in this direction.

    Each kink is rounded off within a boundary layer. So one at x or behind it counts too, but
    only down to the width of that layer, inside which the price is smooth again.
    """
    gaps = [direction * (kink / x - 1) for kink in kinks]
    ahead = min((gap for gap in gaps if gap > 0), default=Fraction(1))
    behind = min((-gap for gap in gaps if gap <= 0), default=Fraction(1))
    with working_precision(_ROUGH_BITS):
        layer = min(_layer_width(step, x) for step in steps)
        return min(to_mpf(ahead), max(to_mpf(behind), layer))


def _layer_width(step: Step, x: Fraction) -> mpf:
    """The distance in log x in which the steeper solution changes by a factor of e."""
    x = step.domain.nearest(x)
    sides = step.pieces[bisect_left(step.knots, x)], step.piece_at(x)  # which differ at a jump
    terms, variance = step.terms(), min(piece.variance(x) for piece in sides)
    return 1 / max(decay(terms, variance, side) for side in (Fraction(1, 2), Fraction(2)))


def _rooms_of_the_rates(step: Step) -> Iterator[mpf]:
    p, b0, b1, b01, *_ = step.terms()
    # Diffusion gives way to drift where |b1| passes √(v b0). At a tiny v that is a kink at r = q.
    # In the forward frame the same distance is the width of a layer, over which r moves a knot.
    v = p * step.variance_bounds[0] / 2
    growth = p + _length(step) * (b0 + b01)  # about the most that b1 gains from a unit of r or q
    yield max(abs(b1), mpmath.sqrt(v * b0)) / growth
    if step.period.market.discounting == "paper":  # the poles at 1 + p q = 0 and 1 + p r = 0
        yield min(b0, b01) / (1 + p)
    if step.interpolated:  # it is defined only while the end knots span the previous forward
        with working_precision(_FORWARD_BITS):
            terms = step.terms()
            forward = terms.B_previous / terms.A_previous
            gaps = [abs(to_mpf(knot) / forward - 1) for knot in (step.knots[0], step.knots[-1])]
        yield from (gap for gap in gaps if gap > mpmath.ldexp(1, -_FORWARD_BITS // 2))
