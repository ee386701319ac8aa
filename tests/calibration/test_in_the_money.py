"""Which quotes in the money a smooth fit leaves out."""

import pytest

from glvg_ref import Quote, calibrate

REASON = "in the money, beside quotes that are out of it"
FORWARD = 101
EVERY_FIVE = range(80, 121, 5)


def quotes_at(calls, puts, premium=0):
    """A flat vol of 0.2, and `premium` more in the money."""
    sides = [("call", k, k < FORWARD) for k in calls] + [("put", k, k > FORWARD) for k in puts]
    return [Quote("0.5", k, 0.2 + premium * inside, kind=kind) for kind, k, inside in sides]


@pytest.mark.parametrize(
    ("calls", "puts"),
    [
        (EVERY_FIVE, [k + 0.25 for k in EVERY_FIVE]),
        (EVERY_FIVE, [k + 2.5 for k in EVERY_FIVE]),
        (range(80, 121, 2), range(79, 120, 8)),
        ([60, 90, 95, 100, 105, 110], [50, 70, 85, 95, 100, 105]),
    ],
)
def test_only_the_side_out_of_the_money_is_fitted(calls, puts):
    quotes = quotes_at(calls, puts, premium=0.03)
    result = calibrate(quotes, spot=FORWARD, smooth=True, digits=4)
    worse = {quote for quote in quotes if quote.implied_vol > 0.21}
    assert {quote for group in result.left_out.values() for quote in group} == worse
    assert result.left_out[REASON]
    assert all(abs(float(row.model_vol) - 0.2) < 0.0025 for row in result.rows)


@pytest.mark.parametrize(
    ("calls", "puts", "kept"),
    [
        (EVERY_FIVE, [], EVERY_FIVE),
        ([], EVERY_FIVE, EVERY_FIVE),
        ([80, 85, 105, 110], [90, 95, 100, 115], [80, 85, 115]),
        (EVERY_FIVE, [60], EVERY_FIVE),
    ],
)
def test_quotes_in_the_money_stay_where_the_other_side_has_nothing(calls, puts, kept):
    result = calibrate(quotes_at(calls, puts), spot=FORWARD, smooth=True, digits=4)
    assert result.left_out == {}
    assert {row.strike for row in result.rows if row.inside} >= set(kept)


def test_an_exact_fit_takes_every_strike():
    quotes = quotes_at([85, 95, 105, 115], [80, 90, 100, 110])
    result = calibrate(quotes, spot=FORWARD, digits=4)
    assert (len(result.rows), result.misfits, result.left_out) == (8, (), {})
