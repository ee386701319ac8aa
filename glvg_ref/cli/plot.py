"""`glvg plot`."""

from typing import Annotated, Any

import typer

from glvg_ref.cli import quote_options as reading
from glvg_ref.cli.output import AsJson, heartbeat, note, print_json
from glvg_ref.cli.table_options import with_options

_DIGITS = 15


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
            metavar="NAME", help="smile, error, local-vol or density. May be repeated; default all."
        ),
    ] = None,
    maturity: Annotated[
        list[str] | None,
        typer.Option(metavar="T", help="In years. May be repeated; default those of the model."),
    ] = None,
    strike_range: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="LOW HIGH", help="The strikes to draw; default those quoted."),
    ] = None,
    digits: Annotated[int, typer.Option(metavar="N", help="Digits of the fit errors.")] = _DIGITS,
    as_json: AsJson = False,
    **table_options: Any,
) -> None:
    """Plot a model's smiles, fit errors, local volatility and density."""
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
            rows = compare_quotes(model, given, digits)
    else:
        unused = [name for name, value in table_options.items() if value is not None]
        if unused := unused + ["digits"] * (digits != _DIGITS):
            note(f"not used without --quotes: --{', --'.join(unused).replace('_', '-')}")
    with heartbeat("plot"):
        plot_model(model, out, rows, maturities=maturity, panels=panel, strike_range=strike_range)
    if as_json:
        print_json({"out": out, "quotes": len(rows)})
    note(f"wrote {out}")
