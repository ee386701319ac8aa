from dataclasses import replace

import pytest

from glvg_ref import GeneralSlice, InputError, Model, Slice, save_model, solve
from glvg_ref.calibration import compare_quotes
from glvg_ref.plots import new_figure, plot_model, save_figure
from glvg_ref.quotes import Quote

MODEL = Model(100, [Slice("0.5", [90, 110], ["0.06", "0.04"]), Slice(1, [100], ["0.05"])])
QUOTES = "maturity,strike,iv\n0.5,90,0.22\n"


def test_each_panel_draws_its_own_quantity():
    rows = compare_quotes(MODEL, [Quote("0.5", 90, "0.22")], 8)
    smile, error, local, density = plot_model(MODEL, rows=rows, maturities=["0.5"]).axes
    price = solve(MODEL, 10).price("0.5", 90)
    for line, expected in (
        (smile.lines[0], price.implied_vol),
        (smile.lines[1], 0.22),
        (error.lines[0], float(price.implied_vol) - 0.22),
        (local.lines[0], 0.06**0.5),
        (density.lines[0], price.density),
    ):
        assert dict(line.get_xydata())[90] == pytest.approx(float(expected), rel=1e-5)


def test_dupire_vol_against_moneyness_under_expiry_dates():
    model = replace(MODEL, rate="0.05", date="2022-06-10")
    options = {"panels": ["dupire-vol"], "strike_range": ("0.9", "1.1"), "moneyness": True}
    figure, surface = plot_model(model, maturities=["2023-06-10"], **options), solve(model, 6)
    (vol,) = surface.dupire_vols(1, [0.9 * float(surface.forward(1))])
    assert figure.axes[0].lines[0].get_xydata()[0] == pytest.approx([0.9, float(vol)], rel=1e-5)
    assert [text.get_text() for text in figure.legends[0].texts] == ["2023-06-10"]


def test_a_jump_is_drawn_upright_where_the_forward_has_carried_it():
    steps = GeneralSlice(1, [90], ["0.3", "0.2"], "vol", "strike", "constant", forward=121)
    model = Model(100, [steps], frame="forward", lower_boundary=70)
    figure = plot_model(model, maturities=["0.5"], panels=["local-vol"], strike_range=(50, 150))
    strikes, vols = figure.axes[0].lines[0].get_data()
    high = vols > 0.25
    assert [strikes[high].max(), strikes[~high].min()] == pytest.approx([90 * 110 / 121] * 2)
    assert 77 < strikes[0] < 78  # the boundary


def test_the_strikes_drawn_are_those_quoted_unless_a_range_is_given():
    rows = compare_quotes(MODEL, [Quote(1, strike, "0.2") for strike in (98, 100, 102)], 4)
    options = {"rows": rows, "maturities": [1], "panels": ["smile"]}
    curve, _ = plot_model(MODEL, **options).axes[0].lines
    assert 97.5 < min(curve.get_xdata()) < 98 < 102 < max(curve.get_xdata()) < 102.5
    curve, circles = plot_model(MODEL, strike_range=(99, "150"), **options).axes[0].lines
    assert list(curve.get_xdata()[[0, -1]]) == pytest.approx([99, 150])
    assert list(circles.get_xdata()) == [100, 102]


def test_bids_and_asks_are_bars():
    rows = compare_quotes(MODEL, [Quote(1, 100, bid_vol="0.2", ask_vol="0.24")], 4)
    figure = plot_model(MODEL, rows=rows, maturities=[1], panels=["smile", "error"])
    smile, error = (axes.collections[0].get_segments()[0] for axes in figure.axes)
    assert smile.tolist() == [[100, 0.2], [100, 0.24]]
    assert error[:, 1].tolist() == pytest.approx([-0.02, 0.02])


def test_a_maturity_with_no_slice_is_marked():
    figure = plot_model(MODEL, maturities=["0.75", 1], panels=["density"])
    assert [text.get_text() for text in figure.legends[0].texts] == ["0.75 (no slice)", "1"]


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_ending_picks_the_format_and_the_bytes_repeat(tmp_path, name, start):
    contents = []
    for _ in range(2):
        figure = new_figure(2, 2)
        figure.subplots().plot([1, 2])
        save_figure(figure, tmp_path / name)
        contents.append((tmp_path / name).read_bytes())
    assert contents[0].startswith(start)
    assert contents[0] == contents[1]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MODEL, {"panels": ["error"]}, "need quotes"),
        (MODEL, {"panels": ["gamma"]}, "must be one of"),
        (MODEL, {"strike_range": (110, 90)}, "the lower first"),
        (MODEL, {"maturities": [0]}, "must be positive"),
        (Model("1e400", [Slice(1, ["1e400"], [1])]), {}, "must lie between"),
        ("model.json", {}, "expected a Model"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(InputError, match=message):
        plot_model(model, **options)


def test_both_commands_write_a_plot(glvg, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_model(MODEL, "model.json")
    (tmp_path / "quotes.csv").write_text(QUOTES)
    done = glvg(
        "plot",
        "model.json",
        "--quotes",
        "quotes.csv",
        "--out",
        "a.svg",
        "--json",
        "--strike-range",
        80,
        120,
    )
    assert (done.code, done.json) == (0, {"out": "a.svg", "quotes": 1})
    assert glvg("calibrate", "quotes.csv", "--spot", 100, "--plot", "b.svg").code == 0
    assert all("Fit error" in (tmp_path / name).read_text() for name in ("a.svg", "b.svg"))
