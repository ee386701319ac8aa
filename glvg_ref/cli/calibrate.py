"""`glvg calibrate`."""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Annotated, Any

import typer

from glvg_ref.choices import DEFAULT_DIGITS, Discounting, Method, Shape, Source, one_of
from glvg_ref.cli import quote_options as reading
from glvg_ref.cli.output import AsJson, Digits, as_flags, note, print_json, progress
from glvg_ref.cli.table_options import with_options
from glvg_ref.errors import InputError
from glvg_ref.model.variants import VARIANTS
from glvg_ref.numerics.exact import checked_digits

_OBJECTS_BETWEEN_COLLECTIONS = 500_000  # about 50 MB


def _text(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """A chain is a million lasting objects. Searching them for garbage costs a fifth of a fit."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@with_options(reading.QUOTES)
@_rare_collections()
def command(
    path: reading.Source,
    spot: Annotated[str | None, _text("S", "Spot; optional if the table has forwards.")] = None,
    rate: Annotated[
        str | None, _text("R", "Continuous interest rate: 0.01 or 1%. Default: from parity, or 0.")
    ] = None,
    dividend: Annotated[str | None, _text("Q", "Continuous dividend yield; likewise.")] = None,
    variant: Annotated[str, _text("NAME", f"The model: {', '.join(VARIANTS)}.")] = "glvg",
    shape: Annotated[
        Shape | None, typer.Option(help="GLVG's variance between strikes; default variance-strike.")
    ] = None,
    discounting: Annotated[Discounting, typer.Option(help="See the model's docs.")] = "market",
    left_slope: Annotated[
        str | None, _text("SLOPE", "Of the left wing, at most 0. Default: -0.3 in GLVG, else 0.")
    ] = None,
    right_slope: Annotated[
        str | None, _text("SLOPE", "Of the right wing, at least 0. Default: 0.1 in GLVG, else 0.")
    ] = None,
    source: Annotated[
        Source | None,
        typer.Option(help="The right-hand side of later steps. Default: the variant's."),
    ] = None,
    lower_boundary: Annotated[
        str | None, _text("K", "An absorbing strike under all quotes.")
    ] = None,
    upper_boundary: Annotated[
        str | None, _text("K", "An absorbing strike above all quotes.")
    ] = None,
    digits: Digits = DEFAULT_DIGITS,
    method: Annotated[Method, typer.Option(help="The method that checks the fit.")] = "series",
    repair: Annotated[
        bool, typer.Option("--repair", help="Move quotes as little as possible until they fit.")
    ] = False,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Fit noisy quotes by least squares, not exactly.")
    ] = False,
    vol_tolerance: Annotated[
        str | None, _text("E", "With --smooth, for quotes with no bid and ask; default 0.25%.")
    ] = None,
    max_knots: Annotated[int | None, _text("N", "With --smooth, in a slice; default 30.")] = None,
    quote_sensitivities: Annotated[
        tuple[str, str] | None,
        _text("MATURITY STRIKE", "Also give this option's sensitivity to the vol of every quote."),
    ] = None,
    out: Annotated[str | None, _text("MODEL", "Write the model file here.")] = None,
    plot: Annotated[str | None, _text("FILE", "Plot the fit: .png, .svg or .pdf.")] = None,
    as_json: AsJson = False,
    maturity: reading.Maturity = None,
    **table_options: Any,
) -> None:
    """Fit a model to option quotes: exactly, or with --smooth for a real option chain.

    In an exact fit, a maturity that holds arbitrage or is out of reach is named and left out, the
    others are fitted and written, and the exit status is 1. Nothing is repaired without --repair.
    """
    from glvg_ref.calibration import calibrate
    from glvg_ref.calibration.result import MissingSpot, TooLargeToRepair
    from glvg_ref.calibration.settings import LEFT_SLOPE, RIGHT_SLOPE, SHAPE, SOURCE
    from glvg_ref.cli import calibration_report as report
    from glvg_ref.cli import quote_sensitivities as risk
    from glvg_ref.model.file import save_model
    from glvg_ref.plots import plot_model
    from glvg_ref.tables.numerals import read_number

    checked_digits(digits)
    one_of(variant, tuple(VARIANTS), "--variant")
    _check_outputs([path, table_options["reading"]], out, plot)
    _check_fit_options(smooth, repair, source, vol_tolerance, max_knots)
    if quote_sensitivities:
        risk.check_option(*quote_sensitivities)
    tolerance = (
        None if vol_tolerance is None else read_number(vol_tolerance, ".", "--vol-tolerance")
    )
    rates = reading.rates(rate, dividend)
    if smooth or repair:
        note("reading the quotes")
    parity = not rates and discounting == "market"
    quotes = reading.read(path, spot=spot, maturity=maturity, parity=parity, **table_options)
    parity_warnings = reading.check_rates(quotes, spot, rates, discounting)
    try:
        with _stages(show_all=smooth or repair) as on_stage:
            result = calibrate(
                quotes,
                spot=spot,
                **rates,
                discounting=discounting,
                variant=variant,
                shape=shape or SHAPE,
                left_slope=LEFT_SLOPE if left_slope is None else left_slope,
                right_slope=RIGHT_SLOPE if right_slope is None else right_slope,
                source=source or SOURCE,
                lower_boundary=lower_boundary,
                upper_boundary=upper_boundary,
                digits=digits,
                method=method,
                repair=repair,
                smooth=smooth,
                vol_tolerance=tolerance,
                max_knots=max_knots,
                on_stage=on_stage,
            )
    except MissingSpot as error:
        raise InputError(f"{error}; give it with --spot") from None
    except TooLargeToRepair as error:
        raise InputError(f"{error}; --smooth fits a chain of this size") from None
    if result.model and out:
        save_model(result.model, out)
    passed_over = {
        reason: [quote.row or 0 for quote in spare] for reason, spare in result.left_out.items()
    }
    reading.note_left_out(passed_over)
    warnings = report.warnings(result)
    if tolerance is not None and not any(row.by_tolerance for row in result.rows):
        warnings.append("--vol-tolerance was not used: every quote has a bid and an ask")
    found = risk.computed(result, *quote_sensitivities) if quote_sensitivities else None
    warnings += risk.warnings(found)
    if as_json:
        content = report.as_json(result, {**quotes.left_out, **passed_over}, digits)
        content |= risk.as_json(found, digits)
        print_json(
            content | {"warnings": [*map(as_flags, quotes.warnings), *parity_warnings, *warnings]}
        )
    else:
        report.print_tables(result)
        risk.print_largest(found)
    for line in (*report.problems(result), *warnings):
        note(line)
    if result.model and plot:
        plot_model(result.model, plot, result.rows)
    for written in filter(None, (out, plot)):
        note(f"wrote {written}" if result.model else f"no maturity fitted: {written} not written")
    if result.misfits:
        raise typer.Exit(1)


@contextmanager
def _stages(show_all: bool) -> Iterator[Callable[[str, int, int], None]]:
    """Yield `on_stage`, which gives each stage in turn its own progress report."""
    with ExitStack() as stack:
        current: dict[str, Callable[[int, int], None]] = {}

        def on_stage(stage: str, done: int, total: int) -> None:
            if not show_all and stage != "maturities":
                return
            if stage not in current:
                stack.close()
                current.clear()
                current[stage] = stack.enter_context(progress(stage))
            current[stage](done, total)

        yield on_stage


def _check_fit_options(
    smooth: bool, repair: bool, source: Source | None, tolerance: str | None, knots: int | None
) -> None:
    if smooth and (repair or source == "interpolated"):
        raise InputError("--smooth goes with neither --repair nor --source interpolated")
    if not smooth and (tolerance, knots) != (None, None):
        raise InputError("--vol-tolerance and --max-knots are only for --smooth")


def _check_outputs(inputs: list[str | None], out: str | None, plot: str | None) -> None:
    from glvg_ref.files import check_distinct, check_writable
    from glvg_ref.plots import check_figure_path

    if out is not None:
        check_writable(out)
    if plot is not None:
        check_figure_path(plot)
    check_distinct("--out, --plot", (out, plot), inputs)
