"""Real layouts with made-up numbers, each of which invites a misreading.

Unless a file says otherwise, the spot is 100 on 2030-01-07 and the rate 3%.
"""

from pathlib import Path

import pytest

TRAPS = Path(__file__).parent / "traps"
RIGHT = {(39, 100): 0.2003, (165, 100): 0.2014}
DATED, RATED = "--date 2030-01-07", "--spot 100 --rate 0.03"


@pytest.mark.parametrize(
    ("name", "flags", "vols"),
    [
        ("suffixed_quotes.csv", "", RIGHT),
        ("saturday_symbol.csv", "", RIGHT),
        ("days_without_unit.csv", DATED, {(39, 100): 0.2003}),
        ("days_without_unit.csv", "", {(39, 100): 0.2003}),
        ("hours_to_expiry.csv", "", {(0.667, 10000): 0.6}),
        ("crypto_in_dollars.csv", DATED, {(39, K): 0.8 for K in (7.5, 8, 8.5, 9, 9.5)}),
        ("weekly_roots.xlsx", RATED, RIGHT),
        ("percent_vols.xlsx", "--spot 100", {(182.5, 100): 1.05}),
        ("percent_strikes.xlsx", "--spot 1.27", {(182.5, 1.143): 0.11}),
        ("absolute_merge.xlsx", RATED, RIGHT),
        ("blocks.csv", "", RIGHT),
        ("month_expiries.csv", f"{DATED} --spot 100 --expiry-day third-friday", RIGHT),
    ],
)
def test_an_exact_fit_has_the_right_vols(glvg, name, flags, vols):
    run = glvg("calibrate", TRAPS / name, *flags.split(), "--digits", 6, "--json")
    rows = {(round(365 * float(r["maturity"]), 3), float(r["strike"])): r for r in run.json["rows"]}
    assert run.code == 0
    for point, vol in vols.items():
        assert float(rows[point]["model_vol"]) == pytest.approx(vol, abs=3e-4)


@pytest.mark.parametrize(
    ("name", "flags", "count"),
    [
        ("hours_to_expiry.csv", "", 5),
        ("itm_vols_differ.csv", RATED, 9),
        ("three_flat.csv", "--spot 100", 3),
    ],
)
def test_a_smooth_fit_ends_inside(glvg, name, flags, count):
    run = glvg("calibrate", TRAPS / name, *flags.split(), "--smooth", "--digits", 4, "--json")
    assert (run.code, run.json["inside"], run.json["quotes"]) == (0, count, count)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("similar_tickers.csv", "holds 2 underlyings, 'ABCQ', 'ABCW'; choose one with --ticker"),
        ("month_expiries.csv", "only a month; say which day of it is meant, as in --expiry-day th"),
    ],
)
def test_a_refusal_names_the_flag(glvg, name, message):
    run = glvg("calibrate", TRAPS / name, "--spot", 100, *DATED.split())
    assert (run.code, message in run.err) == (2, True)
