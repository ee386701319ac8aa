"""`glvg demo`."""

from pathlib import Path
from typing import Annotated

import typer

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.cli.output import AsJson, Digits, note, print_json, progress
from glvg_ref.cli.price import print_rows
from glvg_ref.errors import PrecisionError
from glvg_ref.files import check_distinct, check_writable
from glvg_ref.numerics.exact import exact_text, json_data

_MATURITY, _STRIKES = "0.75", (20, 85, 100, 115)


def command(
    digits: Digits = DEFAULT_DIGITS,
    out: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="Save the fitted model here.")
    ] = None,
    quotes_out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Save the synthetic quotes here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Calibrate a synthetic surface, then price it."""
    from glvg_ref import calibrate, save_model, solve
    from glvg_ref.cli.calibration_report import print_tables
    from glvg_ref.quotes import samples
    from glvg_ref.tables import write_csv

    check_distinct("--out, --quotes-out", (out, quotes_out))
    for path in filter(None, (out, quotes_out)):
        check_writable(path)
    quotes = samples.synthetic_quotes()
    with progress("calibrating") as report:
        result = calibrate(
            quotes,
            spot=samples.SPOT,
            rate=samples.RATE,
            dividend=samples.DIVIDEND,
            digits=digits,
            progress=report,
        )
    if result.misfits or result.model is None or result.max_vol_error is None:
        raise PrecisionError(f"the synthetic surface did not fit: {result.misfits[0].reason}")
    prices = solve(result.model, digits).prices(_MATURITY, _STRIKES)
    rows = json_data(prices, digits)
    if out:
        save_model(result.model, out)
        note(f"wrote {out}")
    if quotes_out:
        names = ("maturity", "strike", "implied_vol")
        write_csv(quotes_out, names, [[exact_text(getattr(q, n)) for n in names] for q in quotes])
        note(f"wrote {quotes_out}")
    about = (
        f"{len(quotes)} synthetic quotes (an SSVI formula, not market data): "
        f"spot {samples.SPOT}, rate {samples.RATE}, dividend {samples.DIVIDEND}"
    )
    if as_json:
        error = json_data(result.max_vol_error, digits)
        print_json({"data": about, "max_vol_error": error, "rows": rows})
        return
    print(f"Calibration to {about}.\n")
    print_tables(result)
    print(f"\nPrices between the quoted maturities, to {digits} digits:\n")
    print_rows(rows, ["maturity", "strike", "put", "implied_vol"])
