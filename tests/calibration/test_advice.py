"""The warning about a poor smooth fit names only what can help."""

from glvg_ref import Quote, calibrate
from glvg_ref.cli.calibration_report import print_tables, warnings
from tests.calibration.surfaces import chain, smile

WILD = "0.24 0.22 0.3 0.19 0.185"


def fit(quotes, **options):
    return calibrate(quotes, spot=100, smooth=True, digits=4, **options)


def test_more_knots_are_advised_where_they_help():
    quotes = chain([30], 12)
    (warning,) = warnings(fit(quotes, max_knots=2))
    assert "--max-knots" in warning
    assert "--vol-tolerance" not in warning
    assert warnings(fit(quotes, max_knots=12)) == []


def test_a_wider_tolerance_is_advised_where_it_helps():
    (warning,) = warnings(fit(smile("0.5", WILD)))
    assert "--vol-tolerance" in warning
    assert "--max-knots" not in warning
    assert warnings(fit(smile("0.5", WILD), vol_tolerance="0.1")) == []


def test_the_spot_is_blamed_only_where_it_sets_the_forwards():
    assert "spot" in warnings(fit(smile("0.5", WILD)))[0]
    assert "spot" not in warnings(fit(smile("0.5", WILD, forward=101)))[0]


def test_no_option_is_advised_for_a_spread_that_no_vol_satisfies(capsys):
    result = fit([Quote("0.5", 80, "0.24", kind="call", bid=18, ask=19)])
    assert "--" not in warnings(result)[0]
    print_tables(result)
    assert "0 of 1 quotes (0%) are priced inside bid and ask." in capsys.readouterr().out
