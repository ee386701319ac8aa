"""Where a smooth slice has its knots."""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction

import numpy as np

_SNAP = 0.4  # of the gap between knots; under a half, so that no two can meet


def choose_knots(
    strikes: Sequence[Fraction], spot: Fraction, most: int, earlier: Collection[Fraction]
) -> list[Fraction]:
    """At most `most` knots, and fewer than the strikes, at about even ranks among them.

    A knot moves to the spot or to an `earlier` slice's knot if one is near. The first slice needs
    a knot at the payoff's kink, and pricing pays for each distinct knot of the whole surface.
    """
    if 2 < len(strikes) <= most + 1:  # the one strike to spare is best taken from a tail
        farthest = max(strikes[1:-1], key=lambda strike: max(strike / spot, spot / strike))
        strikes, count = [strike for strike in strikes if strike != farthest], len(strikes) - 1
    else:
        count = min(most, max(1, len(strikes) - 1))
    if count == 1:
        return [min(strikes, key=lambda strike: abs(strike - spot))]
    logs = [math.log(strike / spot) for strike in strikes]
    places = np.linspace(0, count - 1, len(strikes))  # knot i belongs at place i
    known = sorted(strike for strike in earlier if strikes[0] <= strike <= strikes[-1])
    known_places = np.interp([math.log(strike / spot) for strike in known], logs, places)
    knots = []
    for place in range(count):
        distances = np.abs(known_places - place)
        if known and distances.min() < _SNAP:
            knots.append(known[distances.argmin()])
        else:
            knots.append(strikes[int(np.abs(places - place).argmin())])
    if count > 2 and strikes[0] < spot < strikes[-1]:
        knots[min(max(round(np.interp(0, logs, places)), 1), count - 2)] = spot
    return sorted(set(knots))
