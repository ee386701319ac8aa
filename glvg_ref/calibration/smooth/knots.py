"""Where a smooth slice has its knots. Strikes here are the x of its step, so the spot is 1."""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

# In standard deviations. The search limits the step in local vol from one knot to the next, and
# over a wider gap the first slice needs a larger step than that, even for a flat smile.
_WIDEST_GAP = 0.5
_SNAP = 0.4  # of the gap between knots; under a half, so that no two can meet
_TAIL_SNAP = 0.25  # standard deviations: half the way back to the last quote


def choose_knots(
    strikes: Sequence[Fraction],
    deviation: float,
    most: int,
    earlier: Collection[Fraction],
) -> list[Fraction]:
    """A knot for each strike and some between, or `most` at about even ranks among the strikes.

    `deviation` is the smile's σ √T at the money.

    A knot moves to the spot or to an `earlier` slice's knot if one is near. The first slice needs
    a knot at the payoff's kink, and pricing pays for each distinct knot of the whole surface.
    """
    spot = Fraction(1)
    holds_spot = strikes[0] < spot < strikes[-1]
    if holds_spot and not earlier and len(strikes) < most:
        strikes = sorted({*strikes, spot})
    strikes = _filled(strikes, deviation, most)
    count = min(most, len(strikes))
    if count == 1:
        return [min(strikes, key=lambda strike: abs(strike - spot))]
    logs = [math.log(strike) for strike in strikes]
    places = np.linspace(0, count - 1, len(strikes))  # knot i belongs at place i
    known = sorted(strike for strike in earlier if strikes[0] <= strike <= strikes[-1])
    known_places = np.interp([math.log(strike) for strike in known], logs, places)
    knots = []
    for place in range(count):
        distances = np.abs(known_places - place)
        if known and distances.min() < _SNAP:
            knots.append(known[distances.argmin()])
        else:
            knots.append(strikes[int(np.abs(places - place).argmin())])
    if holds_spot and 2 < count == most:
        knots[min(max(round(np.interp(0, logs, places)), 1), count - 2)] = spot
    return sorted(set(knots))


def tail_knot(strike: Fraction, deviation: float, earlier: Collection[Fraction]) -> Fraction:
    """A knot near this strike: an `earlier` slice's, if there is one."""
    reach = Fraction(math.exp(_TAIL_SNAP * deviation))
    low, high = strike / reach, strike * reach
    near = [knot for knot in earlier if low < knot < high]
    return min(near, key=lambda knot: (abs(knot - strike), knot), default=strike)


def _filled(strikes: Sequence[Fraction], deviation: float, most: int) -> list[Fraction]:
    """The strikes and the middles of their wide gaps, widest first, up to `most` in all."""
    filled = list(strikes)
    while 1 < len(filled) < most:
        low, high = max(pairwise(filled), key=lambda gap: gap[1] / gap[0])
        if math.log(high / low) <= _WIDEST_GAP * deviation:
            break
        filled = sorted([*filled, (low + high) / 2])
    return filled
