"""Models of the wider family: the golden ones, and any mixture at random."""

import json
from fractions import Fraction
from pathlib import Path

from hypothesis import reject
from hypothesis import strategies as st

from glvg_ref import GeneralSlice, InputError, Model, Slice
from glvg_ref.choices import COORDINATES, INTERPOLATIONS, QUANTITIES, SHAPES
from tests.strategies import carries, decimals, durations

GOLDEN = json.loads((Path(__file__).parents[1] / "data" / "golden_family.json").read_text())

strikes = st.one_of(decimals(50, 200, 1), decimals(60, 160, 0), decimals(1, 600, 0))


def in_quantity(quantity, vol, strike=100):
    """The value that gives this vol at this strike."""
    normal = vol * strike if quantity.startswith("normal") else vol
    return normal**2 if quantity.endswith("variance") else normal


@st.composite
def slices(draw, maturity, own):
    knots = sorted(draw(st.sets(decimals(60, 160, 0), min_size=2, max_size=4)))
    vols = decimals("0.15", "0.4", 2)
    if draw(st.integers(0, 5)) == 5:
        variances = [draw(vols) ** 2 for _ in knots]
        return Slice(maturity, knots, variances, draw(st.sampled_from(SHAPES)), "-0.2", "0.1", *own)
    quantity, coordinate, interpolation = (
        draw(st.sampled_from(each)) for each in (QUANTITIES, COORDINATES, INTERPOLATIONS)
    )
    if interpolation == "b-spline" and len(knots) > 2 and draw(st.booleans()):
        knots.insert(1, knots[1])
    count = len(knots) + (interpolation in ("constant", "b-spline"))
    values = [in_quantity(quantity, draw(vols)) for _ in range(count)]
    slopes = [0, 0]
    if interpolation not in ("constant", "nearest"):
        unit = Fraction(1, 100) if coordinate == "strike" else 1
        shares = st.one_of(st.just(0), decimals(-1, 1, 1))
        slopes = [draw(shares) * unit * values[end] for end in (0, -1)]
    return GeneralSlice(maturity, knots, values, quantity, coordinate, interpolation, *slopes, *own)


@st.composite
def models(draw, max_slices=3):
    """Spot 100, and any frame, source, boundaries and slices that make a model."""
    frame = draw(st.sampled_from(["forward", "spot"]))
    discounting = "market" if frame == "forward" else draw(st.sampled_from(["market", "paper"]))
    items, maturity = [], 0
    for _ in range(draw(st.integers(1, max_slices))):
        maturity += min(draw(durations), 3)
        own = None, None
        if discounting == "market" and maturity > 0.1 and draw(st.integers(0, 3)) == 3:
            own = draw(decimals(97, 104, 1)), draw(decimals("0.95", 1, 2))
        items.append(draw(slices(maturity, own)))
    lower, upper = (
        draw(st.one_of(st.none(), decimals(*ends, 0))) for ends in ((20, 80), (130, 400))
    )
    source = draw(st.sampled_from(["exact", "payoff"]))
    try:
        return Model(100, items, *draw(carries()), discounting, source, frame, lower, upper)
    except InputError:
        reject()


@st.composite
def options(draw, max_slices=3):
    """A model, a maturity at or between its slices, and a strike that may be a knot."""
    model = draw(models(max_slices))
    last = model.slices[-1]
    maturity = last.maturity * draw(st.sampled_from([1, 1, Fraction(7, 10)]))
    return model, maturity, draw(st.one_of(strikes, st.sampled_from(last.strikes)))
