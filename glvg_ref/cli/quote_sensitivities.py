"""`glvg calibrate --quote-sensitivities`."""

from typing import Any

from glvg_ref.calibration import Calibration, QuoteSensitivities, quote_sensitivities
from glvg_ref.cli.output import heartbeat, print_table
from glvg_ref.model.dates import checked_date, is_date
from glvg_ref.numerics.exact import brief, json_data, positive

_SHOWN = 30  # about a screen of them
_POOR_GAP = 0.02  # to a refit; quotes that lie well inside their spreads give under 0.01


def check_option(maturity: str, strike: str) -> None:
    """Refuse what names no option, before the fit takes its time."""
    (checked_date if is_date(maturity) else positive)(maturity, "--quote-sensitivities: maturity")
    positive(strike, "--quote-sensitivities: strike")


def computed(result: Calibration, maturity: str, strike: str) -> QuoteSensitivities:
    """The sensitivities, with signs of life while they take."""
    with heartbeat("sensitivities"):
        return quote_sensitivities(result, maturity, strike)


def warnings(found: QuoteSensitivities | None) -> list[str]:
    """A warning if a refit does not bear the sensitivities out."""
    if found is None or (found.refit_gap or 0) < _POOR_GAP:
        return []
    return [
        f"the sensitivities are rough: a refit differs from the largest by {found.refit_gap:.0%}, "
        "as happens where quotes are noisy beside their spreads"
    ]


def as_json(found: QuoteSensitivities | None, digits: int) -> dict[str, Any]:
    """What `--json` adds, if there are sensitivities."""
    return {"quote_sensitivities": json_data(found, digits)} if found else {}


def print_largest(found: QuoteSensitivities | None) -> None:
    """The largest sensitivities, in the order of the quotes."""
    if found is None:
        return
    largest = set(sorted(found.rows, key=lambda row: row.sensitivity.copy_abs())[-_SHOWN:])
    lines = [
        (brief(row.maturity), brief(row.strike), str(row.sensitivity).lower())
        for row in found.rows
        if row in largest
    ]
    print()
    print_table(("maturity", "strike", "d price / d vol"), lines)
    if len(found.rows) > _SHOWN:
        print(f"\nThese are the largest {_SHOWN} of {len(found.rows)}; --json has them all.")
    if found.refit_gap is not None:
        print(f"\nA refit differs from the largest by {found.refit_gap:.2%}.")
