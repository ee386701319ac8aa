"""`glvg plot`."""

from typing import Annotated, Any

import typer

from glvg_ref.cli import quote_options as reading
from glvg_ref.cli.output import AsJson, heartbeat, note, print_json
from glvg_ref.cli.table_options import with_options

# The solver in doubles can give the first. They show an error of `_VISIBLE` to within a pixel.
_QUICK_DIGITS, _FINE_DIGITS = 6, 15
_VISIBLE = 1e-4


@with_options(reading.QUOTES)
def command(
    path: Annotated[str, typer.Argument(metavar="MODEL", help="A model file.")],
    out: Annotated[str, typer.Option(metavar="FILE", help="The plot: .png, .svg or .pdf.")],
    quotes: Annotated[
        str | None, typer.Option(metavar="FILE", help="Quotes to draw under the smiles.")
    ] = None,
    panel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="smile, error, local-vol, density or dupire-vol. May be repeated; "
            "default all but the last.",
        ),
    ] = None,
    maturity: Annotated[
        list[str] | None,
        typer.Option(metavar="T", help="Years or a date. May be repeated; default the model's."),
    ] = None,
    strike_range: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="LOW HIGH", help="The strikes to draw; default those quoted."),
    ] = None,
    moneyness: Annotated[
        bool, typer.Option("--moneyness", help="Measure strikes in forwards, in the range too.")
    ] = False,
    digits: Annotated[
        int | None, typer.Option(metavar="N", help="Of the fit errors: 6, or 15 if they are tiny.")
    ] = None,
    as_json: AsJson = False,
    **table_options: Any,
) -> None:
    """Plot a model's smiles, fit errors, local volatilities and density."""
    from glvg_ref.calibration import compare_quotes
    from glvg_ref.model.file import load_model
    from glvg_ref.plots import check_figure_path, plot_model

    check_figure_path(out)
    model, rows = load_model(path), []
    if quotes is not None:
        # The model has its own forwards, so none are taken from parity.
        given = reading.read(quotes, spot=model.spot, parity=False, **table_options)
        reading.check_parity(given, model)
        with heartbeat("repricing"):
            rows = compare_quotes(model, given, _QUICK_DIGITS if digits is None else digits)
            if digits is None and all(abs(float(row.vol_error or 0)) < _VISIBLE for row in rows):
                rows = compare_quotes(model, given, _FINE_DIGITS)
    else:
        unused = [name for name, value in table_options.items() if value is not None]
        if unused := unused + ["digits"] * (digits is not None):
            note(f"not used without --quotes: --{', --'.join(unused).replace('_', '-')}")
    with heartbeat("plot"):
        plot_model(
            model,
            out,
            rows,
            maturities=maturity,
            panels=panel,
            strike_range=strike_range,
            moneyness=moneyness,
        )
    if as_json:
        print_json({"out": out, "quotes": len(rows)})
    note(f"wrote {out}")
