from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import OptimizeResult, linprog

from glvg_ref import InputError, PrecisionError, solve
from glvg_ref.calibration import calibrate
from glvg_ref.calibration.repair import least_moves
from glvg_ref.calibration.repair.margins import Constraints
from glvg_ref.calibration.repair.measures import Margins, Measures, SmileInDoubles
from glvg_ref.calibration.repair.repair import Repairer
from glvg_ref.calibration.result import TooLargeToRepair
from glvg_ref.choices import SHAPES
from glvg_ref.quotes import Quote, read_quotes
from tests.calibration.surfaces import noisy_surface, smile
from tests.calibration.test_arbitrage import faults
from tests.support import assert_digits, examples, long_case

STRIKES = (70, 80, 90, 95, 100, 105, 120, 140)
BUMPED = smile("0.5", "0.28 0.25 0.22 0.21 0.225 0.195 0.19 0.2", STRIKES)


def repaired(quotes, **options):
    result = calibrate(quotes, **{"spot": 100, "digits": 6, "repair": True, **options})
    assert result.misfits == ()
    return result


def after(quotes, result):
    new = {move.quote: move.repaired_vol for move in result.moves}
    return [Quote(q.maturity, q.strike, new.get(q, q.implied_vol)) for q in quotes]


def test_a_butterfly_moves_its_own_quotes_and_those_are_fitted_exactly():
    quotes = BUMPED + smile(2, "0.24 0.225 0.215 0.21 0.208")
    result = repaired(quotes, digits=25)
    assert {move.quote for move in result.moves} <= set(BUMPED[2:6])
    assert [fault.kind for fault in result.arbitrage] == ["butterfly"]
    assert faults(after(quotes, result)) == []
    surface = solve(result.model, 30)
    for quote in after(quotes, result):
        assert_digits(
            surface.price(quote.maturity, quote.strike).implied_vol, quote.implied_vol, 25
        )


def test_the_largest_move_is_near_the_least_possible():
    def mended_by(size):
        signs = {95: 1, 100: -1, 105: 1}
        moved = [
            Quote("0.5", q.strike, q.implied_vol + signs.get(q.strike, 0) * size) for q in BUMPED
        ]
        return all(fault.strikes[1] != 100 for fault in faults(moved))

    largest = Fraction(repaired(BUMPED).max_vol_error)
    assert mended_by(largest)
    assert not mended_by(largest * Fraction("0.9"))


def test_a_price_too_low_by_decades_is_met_half_way():
    wild = smile("0.04", "0.2 0.7 0.6 0.55", ("86.9", "87.5", 95, 105))
    result = repaired(wild + smile(1, "0.5 0.48 0.46 0.45 0.44"))
    assert {move.quote.maturity for move in result.moves} == {wild[0].maturity}
    assert result.max_vol_error < 0.25


def test_quotes_that_fit_do_not_move():
    quotes = smile(1, "0.2 0.2097 0.2", (90, 100, 110)) + smile(2, "0.3 0.3", (90, 110))
    assert repaired(quotes).moves == ()


def test_a_calendar_is_mended_from_both_sides():
    result = repaired([Quote(1, 100, "0.3"), Quote("1.1", 100, "0.26")])
    down, up = (move.repaired_vol - move.quoted_vol for move in result.moves)
    assert float(up) == pytest.approx(-float(down), rel=1e-3)
    assert 0.0133 < up < 0.016  # 0.0133 makes the total variances equal


def with_spreads(widths):
    return [
        Quote("0.5", q.strike, q.implied_vol, bid_vol=q.implied_vol - w, ask_vol=q.implied_vol + w)
        for q, w in ((q, Fraction(widths.get(q.strike, "0.02"))) for q in BUMPED)
    ]


def test_moves_stay_inside_bid_and_ask():
    result = repaired(with_spreads({100: "0.0005"}))
    assert result.moves
    for move in result.moves:
        assert move.quote.bid_vol <= move.repaired_vol <= move.quote.ask_vol
        assert not move.outside_spread


def test_spreads_that_hold_arbitrage_themselves_are_left_and_flagged():
    result = repaired(with_spreads(dict.fromkeys(STRIKES, "0.0001")))
    assert sum(move.outside_spread for move in result.moves) >= 3


def test_bids_and_asks_in_price_confine_the_moves():
    prices = {90: ("13.5", "14.5"), 100: ("9.29", "9.31"), 110: ("3.5", "4.5")}
    result = repaired([Quote(1, k, kind="call", bid=b, ask=a) for k, (b, a) in prices.items()])
    assert len(result.arbitrage) == 1
    for strike, (bid, ask) in prices.items():
        assert Fraction(bid) <= solve(result.model, 6).price(1, strike).call <= Fraction(ask)


def test_thinner_margins_keep_a_repair_inside_spreads_that_barely_allow_one():
    prices = {95: ("8.00", "8.11"), 100: ("5.60", "5.70"), 105: ("3.00", "3.10")}
    quotes = [Quote("0.5", k, kind="call", bid=b, ask=a) for k, (b, a) in prices.items()]
    surface = solve(repaired(quotes, digits=10).model, 6)
    assert all(q.bid <= surface.price("0.5", q.strike).call <= q.ask for q in quotes)


def test_a_repair_reports_its_rounds_before_any_maturity():
    stages = []
    repaired(BUMPED, on_stage=lambda stage, *_: stages.append(stage))
    assert list(dict.fromkeys(stages)) == ["implied vols", "repair", "maturities", "repricing"]


def test_a_price_with_no_vol_takes_one_from_its_neighbours():
    quotes = [Quote(1, 70, "0.2"), Quote(1, 80, bid=18, ask=19, kind="call"), Quote(1, 100, "0.2")]
    (move,) = repaired(quotes).moves
    assert (move.quote, move.quoted_vol, move.repaired_vol) == (quotes[1], None, Fraction("0.2"))
    assert move.outside_spread


def test_a_maturity_with_no_vol_at_all_is_beyond_repair():
    result = calibrate([Quote(1, 80, price=19, kind="call")], spot=100, repair=True)
    assert "none has an implied vol" in result.misfits[0].reason


def test_quotes_under_a_wing_are_lifted_and_the_better_cure_is_named():
    result = repaired([Quote("0.5", 100, "0.2"), *smile("0.55", "0.32 0.2", (60, 100))])
    assert result.arbitrage == ()
    assert result.moves[0].quote.strike == 60
    assert result.overcome[0].cures == ("flatter_left_wing", "smooth")


def test_a_tail_that_the_drift_forbids_is_lifted():
    result = repaired(smile(1, "0.1 0.1 0.1", (110, 150, 170)), rate="0.08")
    assert result.moves[-1].repaired_vol > 0.1


def test_a_repair_under_the_interpolated_source():
    later = smile(1, "0.24 0.21 0.24 0.2 0.2")
    assert len(repaired(BUMPED + later, source="interpolated").model.slices) == 2


def test_the_unit_of_the_strikes_does_not_matter():
    quotes = [Quote("0.5", 100, "0.2"), *smile("0.55", "0.32 0.2", (60, 100))]
    huge = [Quote(q.maturity, q.strike * 10**400, q.implied_vol) for q in quotes]
    assert repaired(huge, spot="1e402").max_vol_error == repaired(quotes).max_vol_error


def test_strikes_that_doubles_cannot_tell_apart_are_refused():
    with pytest.raises(InputError, match="limits of a repair"):
        repaired(smile(1, "0.2 0.3", (100, 100 + Fraction(1, 10**20))))


@pytest.mark.parametrize(("status", "message"), [(4, "Solve error"), (2, "Model error")])
def test_a_numerical_failure_is_not_taken_for_infeasibility(monkeypatch, status, message):
    def fragile(*arguments, method, **options):
        if method in working:
            return linprog(*arguments, method=method, **options)
        return OptimizeResult(success=False, status=status, message=message)

    monkeypatch.setattr(least_moves, "linprog", fragile)
    quotes, working = with_spreads({100: "0.0005"}), ["highs-ipm"]
    assert {move.outside_spread for move in repaired(quotes).moves} == {False}
    working.clear()
    with pytest.raises(PrecisionError, match=f"failed numerically: {message}"):
        repaired(quotes)


def with_one_bump(maturities, strikes):
    """Flat quarterly smiles, with a butterfly arbitrage at the last maturity's 100."""
    return [
        Quote(f"{n}/4", k, "0.202" if (n, k) == (maturities, 100) else "0.2")
        for n in range(1, maturities + 1)
        for k in strikes
    ]


@pytest.mark.long
def test_the_programmes_hold_only_the_quotes_near_a_fault(monkeypatch):
    def counting(costs, *arguments, **options):
        sizes.append(len(costs))
        return linprog(costs, *arguments, **options)

    def largest_programme(quotes):
        sizes.clear()
        assert repaired(BUMPED + quotes, digits=2).moves
        return max(sizes)

    sizes = []
    monkeypatch.setattr(least_moves, "linprog", counting)
    later = [Quote(T, k, "0.3") for T in range(1, 13) for k in (80, 100, 120)]
    assert largest_programme(later) == largest_programme(later[:18])


@pytest.mark.long
def test_one_fault_among_over_a_thousand_quotes_is_repaired():
    result = repaired(with_one_bump(21, range(76, 124)))
    assert (len(result.rows), len(result.arbitrage)) == (1008, 1)
    assert result.max_vol_error < 0.0015


def test_too_many_faults_are_refused_before_all_quotes_are_priced():
    quotes = [Quote(n, k, f"0.2{k % 2}") for n in range(1, 121) for k in range(20, 220)]
    stages = []
    with pytest.raises(TooLargeToRepair, match="past the limit of 10000"):
        repaired(quotes, on_stage=lambda *stage: stages.append(stage))
    assert stages[-1] < ("implied vols", 10, 120)


def test_maturities_a_hair_apart_are_repaired():
    later = [Quote(q.maturity + Fraction(1, 10**20), q.strike, q.implied_vol) for q in BUMPED[2:6]]
    assert repaired(BUMPED[2:6] + later).max_vol_error < 0.02


def test_the_last_resort_fits_when_the_programmes_give_nothing(monkeypatch):
    monkeypatch.setattr(Repairer, "retries", lambda *_: iter(()))
    assert repaired([Quote("0.5", 100, "0.2"), *smile("0.55", "0.32 0.2", (60, 100))]).moves


@given(st.integers(0, 10**6), st.sampled_from([0, 0.04, -0.02]), st.sampled_from(SHAPES))
@examples(6, quick=2)
def test_noisy_surfaces_end_up_free_of_arbitrage_and_fitted(seed, rate, shape):
    quotes = noisy_surface(seed, rate)
    result = repaired(quotes, rate=str(rate), shape=shape, digits=4)
    assert faults(after(quotes, result), rate=str(rate)) == []


def test_the_constraints_slopes_are_their_derivatives():
    moneyness, vols = np.array([0.8, 0.95, 1.1, 1.3]), np.array([0.25, 0.22, 0.2, 0.2])
    flags, margins = np.zeros(4, dtype=bool), Margins(0.01, 0.04, 5, 1.1)
    first = SmileInDoubles(
        0, 1, 0.02, (0.3, 0.1), moneyness, vols, vols, vols, flags, flags, True, margins
    )
    second = replace(first, start=1, maturity=2, carry=-0.02, moneyness=moneyness * 1.03)
    constraints, point = Constraints(Measures([first, second], np.zeros(4))), np.tile(vols, 2)
    rows = constraints.at(point)
    exact = np.r_[8:16, 24 : len(rows.slack)]  # the rest leave out how the flat smile moves
    for index, nudge in enumerate(1e-6 * np.eye(8)):
        change = (constraints.at(point + nudge).slack - constraints.at(point - nudge).slack) / 2e-6
        assert change[exact] == pytest.approx(rows.matrix.toarray()[exact, index], 1e-5, 1e-6)


@pytest.mark.parametrize(
    ("name", "spot", "bound"),
    [("sx5e_2010.csv", "2772.7", 9e-4), long_case("spx_1m.csv", "2629.8026715608194", 3.3e-3)],
)
def test_the_public_quotes_move_less_than_under_andreasen_huge(market, name, spot, bound):
    assert repaired(read_quotes(market / name), spot=spot).max_vol_error < bound


@pytest.mark.long
@pytest.mark.parametrize("count", [6, 13])
def test_the_maturities_of_the_bid_ask_sample_fit(market, count):
    quotes = read_quotes(market / "bid_ask_sample.csv")[: 9 * count]
    result = repaired(quotes, spot=None, digits=4)
    assert result.arbitrage
    assert len(result.model.slices) == count
    assert result.max_vol_error < 0.04
