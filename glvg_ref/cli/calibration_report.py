"""A calibration as tables for people and as JSON."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_UP, Decimal
from fractions import Fraction
from itertools import groupby
from typing import Any

from glvg_ref.calibration import Calibration, Misfit, Move, Residual
from glvg_ref.calibration.result import Cure
from glvg_ref.cli.output import print_table
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.exact import brief, decimal_context, decimal_text
from glvg_ref.pricing import solve

_FAULTS_SHOWN = 5  # for one maturity; --json has them all
_STRIKES_SHOWN = 12  # about a line of them
_WARNING_DIGITS = 10  # the source's warnings need only signs
_CURES: dict[Cure, str] = {
    "flatter_left_wing": "a --left-slope nearer zero",
    "flatter_right_wing": "a --right-slope nearer zero",
    "steeper_left_wing": "a steeper --left-slope",
    "steeper_right_wing": "a steeper --right-slope",
    "exact_source": "--source exact",
    "vol_strike_shape": "--shape vol-strike",
    "maturity_in_between": "a quoted maturity in between",
    "other_market": "another --spot, --rate, --dividend or --values",
    "repair": "--repair",
}


def as_json(
    result: Calibration, left_out: Mapping[str, Sequence[int]], digits: int
) -> dict[str, Any]:
    """The object that `--json` prints."""

    def text(value: Any) -> Any:
        if isinstance(value, tuple):
            return [text(item) for item in value]
        return decimal_text(value, digits) if isinstance(value, Fraction | Decimal) else value

    def fields(item: object, *names: str) -> dict[str, Any]:
        return {name: text(getattr(item, name)) for name in names or vars(item)}

    return {
        "fitted": not result.misfits,
        "max_vol_error": text(result.max_vol_error),
        "rows": [fields(row) for row in result.rows],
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
    }


def print_tables(result: Calibration) -> None:
    """The moves of a repair, a line for each maturity, and the largest error."""
    if result.moves:
        header = ("maturity", "strike", "quoted vol", "repaired vol", "move", "")
        print_table(header, map(_move_cells, result.moves))
        print()
    slices = {item.maturity: item for item in result.model.slices} if result.model else {}
    lines = []
    for maturity, group in groupby(result.rows, key=lambda row: row.maturity):
        rows = list(group)
        strikes = f"{brief(rows[0].strike)} to {brief(rows[-1].strike)}"
        local = _local_vols(slices[maturity]) if maturity in slices else "not fitted"
        lines.append((brief(maturity), str(len(rows)), strikes, local, _worst(rows)))
    print_table(("maturity", "quotes", "strikes", "local vol", "max vol error"), lines)
    moved = f", after moving {len(result.moves)} of {len(result.rows)} quotes" * bool(result.moves)
    print(f"\n{len(slices)} of {len(lines)} maturities fitted exactly{moved}.")
    if result.max_vol_error is not None:
        print(f"Max vol error against the quotes as given: under {_ceiling(result.max_vol_error)}")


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
        sound = "" if misfit.maturity in faulty else "free of static arbitrage, but out of reach: "
        yield (
            f"no exact fit at maturity {brief(misfit.maturity)}, "
            f"strike{'s' * (len(misfit.strikes) > 1)} {strikes}: {sound}{_advice(misfit)}"
        )
    for misfit in result.overcome:
        yield (
            f"maturity {brief(misfit.maturity)} was moved only to bring it within reach: "
            f"{_advice(misfit)}"
        )
    if outside := sum(move.outside_spread for move in result.moves):
        yield f"no repair fits inside every bid and ask: {outside} moved outside theirs"


def source_warnings(result: Calibration) -> list[str]:
    """Where an interpolated source is not itself free of arbitrage."""
    model = result.model
    return solve(model, _WARNING_DIGITS).warnings(model.slices[-1].maturity) if model else []


def _advice(misfit: Misfit) -> str:
    cures = " or ".join(_CURES[cure] for cure in misfit.cures)
    return misfit.reason + f"; {cures} may help" * bool(cures)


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


def _local_vols(item: Slice) -> str:
    context = decimal_context(12)
    low, high = (context.sqrt(Decimal(brief(end(item.variances)))) for end in (min, max))
    return f"{low:.3g} to {high:.3g}"


def _worst(rows: list[Residual]) -> str:
    errors = [row.vol_error.copy_abs() for row in rows if row.vol_error is not None]
    if any(errors):
        return _ceiling(max(errors))
    places = [int(row.model_vol.as_tuple().exponent) for row in rows if row.model_vol]
    return f"< 1e{max(places)}" if errors else "-"


def _ceiling(error: Decimal) -> str:
    return f"{decimal_context(2, ROUND_UP).plus(error):.1e}"
