"""A calibration as tables for people and as JSON."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_UP, Decimal
from fractions import Fraction
from itertools import groupby
from typing import Any

from glvg_ref.calibration import Calibration, Misfit, Move, Residual
from glvg_ref.calibration.local_vols import vol_range
from glvg_ref.calibration.result import Cure
from glvg_ref.cli.output import LOCAL_VOL_NOTE, as_flags, print_table
from glvg_ref.limits import MAX_SMOOTH_KNOTS
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.exact import brief, decimal_context, json_data
from glvg_ref.pricing import solve

_FAULTS_SHOWN = 5  # for one maturity; --json has them all
_OUTLIERS_SHOWN = 20  # about a screen of them
_STRIKES_SHOWN = 12  # about a line of them
_POOR_SHARE = 0.9  # of quotes inside; real chains under their own forwards give over 0.99
_EXACT_ROW = ("maturity", "strike", "quoted_vol", "model_vol", "vol_error", "fitted")
_WARNING_DIGITS = 10  # the source's warnings need only signs
_CURES: dict[Cure, str] = {
    "flatter_left_wing": "a --left-slope nearer zero",
    "flatter_right_wing": "a --right-slope nearer zero",
    "steeper_left_wing": "a steeper --left-slope",
    "steeper_right_wing": "a steeper --right-slope",
    "exact_source": "--source exact",
    "vol_strike_shape": "--shape vol-strike",
    "wider_boundaries": "a boundary further out",
    "maturity_in_between": "a quoted maturity in between",
    "other_market": (
        "another --values, or other forwards (in the file, or if it has none, by --spot, --rate "
        "and --dividend)"
    ),
    "repair": "--repair",
    "smooth": "(for noisy quotes) --smooth",
}


def as_json(
    result: Calibration, left_out: Mapping[str, Sequence[int]], digits: int
) -> dict[str, Any]:
    """The object that `--json` prints."""

    def fields(item: object, *names: str) -> dict[str, Any]:
        return {name: getattr(item, name) for name in names or vars(item)}

    smooth = result.vol_tolerance is not None
    content: dict[str, Any] = {
        "fitted": not result.misfits,
        "max_vol_error": result.max_vol_error,
        "rows": [fields(row, *(() if smooth else _EXACT_ROW)) for row in result.rows],
        "misfits": [fields(each) | {"reason": _advice(each)} for each in result.misfits],
        "overcome": [fields(each) | {"reason": _advice(each)} for each in result.overcome],
        "arbitrage": [
            fields(fault, "kind", "maturity", "strikes", "size") | {"message": str(fault)}
            for fault in result.arbitrage
        ],
        "moves": [
            fields(move.quote, "maturity", "strike")
            | fields(move, "quoted_vol", "repaired_vol", "outside_spread")
            for move in result.moves
        ],
        "left_out": [
            {"reason": reason, "count": len(rows), "rows": list(rows)}
            for reason, rows in left_out.items()
        ],
        "absurd_vols": [fields(each) for each in result.absurd_vols],
    }
    if not smooth:
        return json_data(content, digits)
    content |= {
        "arbitrage": None,  # it was not looked for
        "vol_tolerance": result.vol_tolerance,
        "vol_jumps": result.vol_jumps,
        "quotes": len(result.rows),
        "inside": _inside(result.rows),
        "outliers": [fields(row) for row in result.outliers],
        "maturities": [
            {"maturity": maturity, "quotes": len(rows), "inside": _inside(rows)}
            for maturity, rows in _by_maturity(result).items()
        ],
    }
    return json_data(content, digits)


def print_tables(result: Calibration) -> None:
    """A repair's moves or a smooth fit's outliers, a line for each maturity, and the errors."""
    smooth = result.vol_tolerance is not None
    if result.moves:
        header = ("maturity", "strike", "quoted vol", "repaired vol", "move", "")
        print_table(header, map(_move_cells, result.moves))
        print()
    steps = Schedule(result.model).steps if result.model else []
    ranges = {step.slice.maturity: "{:.3g} to {:.3g}".format(*vol_range(step)) for step in steps}
    lines = []
    for maturity, rows in _by_maturity(result).items():
        strikes = f"{brief(rows[0].strike)} to {brief(rows[-1].strike)}"
        local = ranges.get(maturity, "not fitted")
        inside = [_share(rows)] * smooth
        lines.append((brief(maturity), str(len(rows)), *inside, strikes, local, _worst(rows)))
    columns = ("maturity", "quotes", *["inside"] * smooth, "strikes", "local vol", "max vol error")
    print_table(columns, lines)
    print(LOCAL_VOL_NOTE)
    if smooth:
        _print_inside(result)
    else:
        moved = f", after moving {len(result.moves)} of {len(result.rows)} quotes"
        fitted = f"{len(steps)} of {len(lines)} maturities fitted exactly"
        print(f"\n{fitted}{moved * bool(result.moves)}.")
    if model := result.model:
        for side, strike in (("Lower", model.lower_boundary), ("Upper", model.upper_boundary)):
            if strike:
                print(f"{side} boundary: {brief(strike)}")
    if result.max_vol_error is not None:
        print(f"Max vol error against the quotes as given: under {_ceiling(result.max_vol_error)}")


def _print_inside(result: Calibration) -> None:
    rows, outliers = result.rows, result.outliers
    if outliers:
        more = len(outliers) > _OUTLIERS_SHOWN
        print("\nOutliers, largest error first" + " (--json lists them all)" * more + ":\n")
        header = ("row", "maturity", "strike", "bid vol", "quoted vol", "ask vol", "model vol")
        print_table(header, map(_outlier_cells, outliers[:_OUTLIERS_SHOWN]))
    by_tolerance = [row.by_tolerance for row in rows]
    aims = ["inside bid and ask"] * (not all(by_tolerance))
    if result.vol_tolerance and any(by_tolerance):
        aims.append(f"within {brief(result.vol_tolerance)} of their vol")
    print(
        f"\n{_inside(rows)} of {len(rows)} quotes ({_share(rows)}) are priced {' or '.join(aims)}."
    )


def problems(result: Calibration) -> Iterator[str]:
    """The lines for stderr: each arbitrage, each misfit, and what else a user must not miss."""
    for maturity, group in groupby(result.arbitrage, key=lambda fault: fault.maturity):
        faults = sorted(group, key=lambda fault: fault.size, reverse=True)
        yield from map(str, faults[:_FAULTS_SHOWN])
        if more := len(faults[_FAULTS_SHOWN:]):
            yield f"and {more} smaller at maturity {brief(maturity)}; --json lists them all"
    faulty = {fault.maturity for fault in result.arbitrage}
    for misfit in result.misfits:
        strikes = ", ".join(map(brief, misfit.strikes[:_STRIKES_SHOWN]))
        strikes += ", ..." * (len(misfit.strikes) > _STRIKES_SHOWN)
        clean = misfit.maturity not in faulty and misfit.cause != "no_vols"
        sound = "free of static arbitrage, but out of reach: " * clean
        yield (
            f"no {'exact ' * (not result.vol_tolerance)}fit at maturity {brief(misfit.maturity)}, "
            f"strike{'s' * (len(misfit.strikes) > 1)} {strikes}: {sound}{_advice(misfit)}"
        )
    for misfit in result.overcome:
        yield (
            f"maturity {brief(misfit.maturity)} was moved only to bring it within reach: "
            f"{_advice(misfit)}"
        )
    if outside := sum(move.outside_spread for move in result.moves):
        yield (
            f"the repair moved {outside} outside their bid and ask. It keeps a margin from "
            "arbitrage, so an exact fit inside them all may still exist"
        )


def warnings(result: Calibration) -> list[str]:
    """A wild local vol, a poor smooth fit, and the arbitrage that the model's kind can hold."""
    model, rows, absurd, found = result.model, result.rows, result.absurd_vols, []
    if model is None:
        return []
    if absurd:
        cause = ". An exact fit follows the quotes' noise; a fit with --smooth instead may be tamer"
        found.append(
            f"the local vol is absurd at {len(absurd)} of {len(model.slices)} maturities: "
            f"{max(absurd, key=lambda each: each.ratio)}" + cause * (not result.vol_tolerance)
        )
    if jumps := result.vol_jumps:
        found.append(
            f"the local vol jumps at {len(jumps)} of {len(model.slices)} maturities, and "
            f"path-dependent prices will feel it: {max(jumps, key=lambda jump: jump.ratio)}"
        )
    if result.vol_tolerance and result.outliers and _inside(rows) < _POOR_SHARE * len(rows):
        found.append(
            f"the model misses {len(result.outliers)} of {len(rows)} quotes. "
            + _advice_on_outliers(result, model)
        )
    if model.source != "exact" or model.lower_boundary or model.upper_boundary:
        found += solve(model, _WARNING_DIGITS).warnings(model.slices[-1].maturity)
    return found


def _advice_on_outliers(result: Calibration, model: Model) -> str:
    """What to check, and only those options that bear on the quotes that were missed."""
    missed = {row.maturity for row in result.outliers}
    slices, rows = [item for item in model.slices if item.maturity in missed], _by_maturity(result)
    market = "forwards" if all(item.forward for item in model.slices) else "spot and rates"
    options = []
    # A slice has a knot for each quote, unless the limit stopped it.
    if any(
        len(item.values) < min(_with_vols(rows[item.maturity]), MAX_SMOOTH_KNOTS) for item in slices
    ):
        options.append("more --max-knots")
    if any(row.quoted_vol and row.by_tolerance for row in result.outliers):
        options.append("(for noisy vols) a wider --vol-tolerance")
    check = f"Check those quotes, their maturities, and the {market}"
    return check + f"; {' or '.join(options)} may help" * bool(options)


def _with_vols(rows: Sequence[Residual]) -> int:
    return sum(row.quoted_vol is not None for row in rows)


def _by_maturity(result: Calibration) -> dict[Fraction, list[Residual]]:
    return {when: list(rows) for when, rows in groupby(result.rows, key=lambda row: row.maturity)}


def _inside(rows: Sequence[Residual]) -> int:
    return sum(bool(row.inside) for row in rows)


def _share(rows: Sequence[Residual]) -> str:
    """Rounded down, so that 100% means all."""
    return f"{1000 * _inside(rows) // len(rows) / 10:g}%"


def _outlier_cells(row: Residual) -> tuple[str, ...]:
    vols = row.bid_vol, row.quoted_vol, row.ask_vol, row.model_vol
    shown = ("-" if vol is None else f"{vol:.5g}" for vol in vols)
    return str(row.row or "-"), brief(row.maturity), brief(row.strike), *shown


def _advice(misfit: Misfit) -> str:
    cures = " or ".join(_CURES[cure] for cure in misfit.cures)
    return as_flags(misfit.reason) + f"; {cures} may help" * bool(cures)


def _move_cells(move: Move) -> tuple[str, ...]:
    old, new = move.quoted_vol, move.repaired_vol
    return (
        brief(move.quote.maturity),
        brief(move.quote.strike),
        "none" if old is None else brief(Fraction(old)),
        brief(Fraction(new)),
        "-" if old is None else f"{new - old:+.2e}",
        "outside bid and ask" * move.outside_spread,
    )


def _worst(rows: list[Residual]) -> str:
    errors = [row.vol_error.copy_abs() for row in rows if row.vol_error is not None]
    if any(errors):
        return _ceiling(max(errors))
    places = [int(row.model_vol.as_tuple().exponent) for row in rows if row.model_vol]
    return f"< 1e{max(places)}" if errors else "-"


def _ceiling(error: Decimal) -> str:
    return f"{decimal_context(2, ROUND_UP).plus(error):.1e}"
