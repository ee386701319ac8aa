import pytest

from glvg_ref import InputError, Model, Slice, save_model, solve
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
    done = glvg("plot", "model.json", "--quotes", "quotes.csv", "--out", "a.svg", "--json")
    assert (done.code, done.json) == (0, {"out": "a.svg", "quotes": 1})
    assert glvg("calibrate", "quotes.csv", "--spot", 100, "--plot", "b.svg").code == 0
    assert all("Fit error" in (tmp_path / name).read_text() for name in ("a.svg", "b.svg"))
