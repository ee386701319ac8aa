"""Derivatives on and beside each point where the price is not smooth."""

from decimal import Decimal
from fractions import Fraction

import pytest

from glvg_ref import InputError, Model, PrecisionError, Slice, solve, sweep
from glvg_ref.choices import DISCOUNTINGS
from glvg_ref.pricing import GREEKS
from glvg_ref.validation import Case
from glvg_ref.validation.references import Effort
from glvg_ref.validation.vectors import vector_set
from tests.support import assert_digits, long_case

HAIR = Fraction(1, 10**30)  # two runs at 3 digits take steps of 6e-11 and 1e-20
STEP = Fraction(1, 10**42)  # of the plain differences here: far inside every kink and layer
SIDES = [-1, 0, 1]
FIFTH = Fraction(1, 5)


def flat(maturity, strikes, variance="0.04", **fields):
    return Slice(maturity, strikes, [variance] * len(strikes), **fields)


def market(spot, slices, rate, dividend, *rest):
    """A function from moves of the spot and the rates to the model."""
    return lambda S=0, r=0, q=0: Model(
        spot + S, slices, Fraction(rate) + r, Fraction(dividend) + q, *rest
    )


def spot_at_the_last_knot(gap, discounting):
    slices = [flat(FIFTH, [80, 100])]
    return market(100 + gap, slices, 0, "0.02", discounting, "interpolated"), "0.5", 95


def spot_at_a_steep_rise(gap, discounting):
    """σ² doubles between two knots a hair apart, so gamma halves, with the exact source too."""
    slices = [Slice(1, [100, 100 + 2 * HAIR], ["0.04", "0.08"])]
    return market(100 + gap, slices, "0.03", "0.01", discounting), 1, 95


def spot_at_the_strike(gap, discounting):
    """The drift carries gamma to one side of the strike, but for a layer of about 1e-34."""
    return market(100 + gap / 10**3, [flat(1, [90], "1e-36")], "0.05", 0, discounting), 1, 100


def forward_at_the_last_knot(gap, discounting):
    slices = [flat(FIFTH, [80, 100])]
    return market(100 + gap, slices, "0.02", "0.02", discounting, "interpolated"), "0.5", 95


def forward_at_the_first_knot(gap, discounting):
    slices = [flat(FIFTH, [100, 120])]
    return market(100 + gap, slices, "0.02", "0.02", discounting, "interpolated"), "0.5", 95


def maturity_at_a_slice(gap, discounting):
    slices = [flat(FIFTH, [100]), flat(1, [100], "0.09")]
    return market(100, slices, "0.03", "0.01", discounting), FIFTH + gap, 95


def carry_at_zero(gap, discounting):
    """With no diffusion to speak of, rho is the source's slope on the side that the drift takes."""
    slices = [flat(FIFTH, [100]), flat(1, [80, 95, 120], "1e-66")]
    return market(100, slices, gap, 0, discounting, "interpolated"), 1, 95


def dividend_at_its_pole(gap, discounting):
    """1 + p q is a hair, and a longer step in r turns it negative."""
    rate = abs(gap) - 1
    return market(100, [flat(1, [100])], rate, rate, discounting), 1, 95


def near(kink, sides, *quick, discountings=DISCOUNTINGS):
    """Only the pairs of a side and a discounting in `quick` run outside the long profile."""
    return [
        (kink, side, each) if (side, each) in quick else long_case(kink, side, each)
        for each in discountings
        for side in sides
    ]


@pytest.mark.parametrize(
    ("kink", "side", "discounting"),
    [
        *near(spot_at_the_last_knot, SIDES, (-1, "paper"), (0, "paper")),
        *near(spot_at_a_steep_rise, SIDES, (1, "market")),
        *near(spot_at_the_strike, SIDES),
        *near(forward_at_the_last_knot, [-1], (-1, "paper")),
        *near(forward_at_the_first_knot, [1]),
        # For the quick run, test_greeks.py takes theta just past a slice.
        *near(maturity_at_a_slice, SIDES, (-1, "paper"), (0, "paper")),
        *near(carry_at_zero, SIDES),
        *near(dividend_at_its_pole, [1], discountings=["paper"]),
    ],
)
def test_greeks_near_a_kink_against_far_shorter_steps(kink, side, discounting):
    build, maturity, strike = kink(side * HAIR, discounting)
    # At the pole the call is 1e31. At zero carry theta is 1e-32, and needs as many digits more.
    spare = {dividend_at_its_pole: 41, carry_at_zero: 50}.get(kink, 11)

    def call(dT=0, **moves):
        """A difference cancels 42 digits, and the second difference in the spot twice as many."""
        digits = spare + (42 if dT or moves.keys() & {"r", "q"} else 84)
        return Fraction(solve(build(**moves), digits).price(Fraction(maturity) + dT, strike).call)

    (greeks,), here, up = solve(build(), 3).greeks(maturity, [strike]), call(), call(S=STEP)
    assert_digits(greeks.call_delta, (up - here) / STEP, 2)
    assert_digits(greeks.gamma, (call(S=2 * STEP) - 2 * up + here) / STEP**2, 2)
    assert_digits(greeks.call_theta, (call(-STEP) - here) / STEP, 2)
    assert_digits(greeks.call_rho, (call(r=STEP) - here) / STEP, 2)
    assert_digits(greeks.call_dividend_rho, (call(q=STEP) - here) / STEP, 2)


@pytest.mark.parametrize(
    ("gap", "gamma"), [(-HAIR, "0.042329471"), (0, "0.052318420"), (HAIR, "0.052318420")]
)
def test_gamma_jumps_at_the_last_knot_and_is_taken_from_above(gap, gamma):
    build, maturity, strike = spot_at_the_last_knot(gap, "market")
    assert solve(build(), 8).greeks(maturity, [strike])[0].gamma == Decimal(gamma)


@pytest.mark.parametrize(
    ("kink", "side"),
    [(forward_at_the_last_knot, 0), (forward_at_the_last_knot, 1), (forward_at_the_first_knot, 0)],
)
def test_a_forward_on_or_past_an_end_knot_has_no_greeks(kink, side):
    build, maturity, strike = kink(side * HAIR, "market")
    with pytest.raises(InputError, match="must span"):
        solve(build(), 3).greeks(maturity, [strike])


def test_the_spot_steps_away_from_a_kink_unless_it_lies_between_two():
    gap = Fraction(1, 10**3000)

    def greeks(knots, strike):
        (found,) = solve(Model(100, [flat(1, knots)]), 3).greeks(1, [strike])
        return [getattr(found, name) for name in GREEKS]

    assert greeks([100 + Fraction(1, 10**60)], 95) == greeks([90], 95)
    with pytest.raises(PrecisionError, match="so near a kink"):
        greeks([100 - gap, 100 + gap], 95)


@pytest.mark.long
def test_condition_numbers_just_past_a_slice():
    """The local vol jumps from 0.2 to 0.3 there, and moves only with the variance."""
    build, maturity, strike = maturity_at_a_slice(HAIR, "market")
    options = {"quantities": ["local_vol"], "orders": [0]}
    (row,) = sweep(build(), maturity, strike, "strike", [strike], **options).rows
    assert row["local_vol_condition"] == "0.5"
    case = Case(build(), [(maturity, strike)])
    assert float(condition_of(case, "local_vol")) == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("side", [-1, 1])
def test_condition_numbers_beside_a_knot(side):
    """σ² is flat left of the knot. Right of it, d log σ / d log K = 5 for the strike and knots."""
    model = Model(90, [Slice(1, [100, 110], ["0.04", "0.08"])])
    case = Case(model, [(1, 100 + side * HAIR)])
    expected = 10.5 if side > 0 else 0.5
    assert float(condition_of(case, "local_vol")) == pytest.approx(expected, rel=0.01)


def condition_of(case, column):
    (row,) = vector_set([case], Effort(3), None).rows
    return row.references[column].condition
