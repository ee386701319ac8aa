"""Hypothesis strategies for whole models."""

from fractions import Fraction

from hypothesis import strategies as st

from glvg_ref import Model, Slice
from glvg_ref.choices import DISCOUNTINGS, SHAPES


def decimals(low, high, places):
    """Decimal fractions from `low` to `high`."""
    scale = 10**places
    first, last = (int(Fraction(str(end)) * scale) for end in (low, high))
    return st.integers(first, last).map(lambda n: Fraction(n, scale))


def magnitudes(low, high):
    """Numbers from 10^low to 10^high, spread evenly over the decades."""
    return st.builds(
        lambda mantissa, exponent: mantissa * Fraction(10) ** exponent,
        decimals(1, 10, 1),
        st.integers(low, high - 1),
    )


slopes = st.one_of(decimals(0, 1, 2), magnitudes(-30, 1))
durations = st.one_of(
    decimals("0.05", 2, 2), st.sampled_from([Fraction(1, 365), Fraction(7, 365), Fraction(10)])
)
strikes = st.one_of(decimals(50, 200, 1), st.just(Fraction(100)), magnitudes(0, 4))


@st.composite
def carries(draw):
    """A rate and a dividend yield: equal, either way round, or negative."""
    rate = draw(decimals("-0.02", "0.1", 3))
    return rate, draw(st.one_of(st.just(rate), decimals("-0.02", "0.1", 3)))


@st.composite
def models(draw, max_slices=3, max_knots=4, source="exact", discountings=DISCOUNTINGS):
    """Models with spot 100, of every shape, from one day to thirty years."""
    slices, maturity = [], 0
    if source == "interpolated":  # from the third maturity on, the scheme may be undefined
        max_slices = min(max_slices, 2)
    for _ in range(draw(st.integers(1, max_slices))):
        maturity += draw(durations)
        knots = draw(st.sets(decimals(60, 160, 0), min_size=1, max_size=max_knots))
        if source == "interpolated":  # the knots must span every forward
            knots |= {Fraction(5), Fraction(2000)}
        slices.append(
            Slice(
                maturity,
                sorted(knots),
                [draw(decimals("0.01", "0.5", 3)) for _ in knots],
                draw(st.sampled_from(SHAPES)),
                -draw(slopes),
                draw(slopes),
            )
        )
    rate, dividend = draw(carries())
    # Under `paper` discounting a negative rate must not outweigh the longest step of the clock.
    safe = min(rate, dividend) >= 0 or maturity < 10
    discounting = draw(st.sampled_from(discountings)) if safe else "market"
    return Model(100, slices, rate, dividend, discounting, source)
