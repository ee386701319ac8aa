from decimal import Decimal


def test_the_demo_fits_its_surface_and_says_that_it_is_synthetic(glvg, tmp_path):
    model, quotes = tmp_path / "model.json", tmp_path / "quotes.csv"
    run = glvg("demo", "--digits", 12, "--out", model, "--quotes-out", quotes, "--json")
    assert (run.code, "synthetic" in run.json["data"]) == (0, True)
    assert Decimal(run.json["max_vol_error"]) < Decimal("1e-12")
    maturity, strike, vol = quotes.read_text().splitlines()[1].split(",")
    priced = glvg(
        "price", model, "--maturity", maturity, "--strike", strike, "--digits", 12, "--json"
    )
    assert Decimal(priced.json["rows"][0]["implied_vol"]) == Decimal(vol)
