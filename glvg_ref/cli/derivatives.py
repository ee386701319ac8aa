"""What `--greeks` and `--sensitivities` add to the rows of `glvg price`."""

from fractions import Fraction
from typing import TYPE_CHECKING, Any

from glvg_ref.cli.output import print_table
from glvg_ref.numerics.exact import decimal_text

if TYPE_CHECKING:
    from glvg_ref import Surface


def add_derivatives(
    rows: list[dict[str, Any]],
    surface: "Surface",
    maturities: list[Fraction],
    strikes: list[Fraction],
    greeks: bool,
    sensitivities: bool,
) -> None:
    """Add them as decimal strings to the rows, which run maturity by maturity."""

    def texts(values: dict[str, Any]) -> dict[str, str]:
        return {name: decimal_text(value, surface.digits) for name, value in values.items()}

    for index, when in enumerate(maturities):
        own = rows[index * len(strikes) :]
        for row, values in zip(own, surface.greeks(when, strikes) if greeks else (), strict=False):
            row.update(texts(vars(values)))
        found = surface.sensitivities(when, strikes) if sensitivities else ()
        for row, each in zip(own, found, strict=False):
            row["sensitivities"] = texts(each)


def derivative_warnings(compared: bool, certified: bool) -> list[str]:
    """The options that hold for the prices alone."""
    limits = {
        "--method all compares the prices only; their derivatives are by series": compared,
        "--certify proves put, call and density only, not Greeks or sensitivities": certified,
    }
    return [text for text, applies in limits.items() if applies]


def print_derivatives(rows: list[dict[str, Any]]) -> None:
    """Print those that the rows have, one to a line, since each is as long as a price."""
    from glvg_ref.pricing import GREEKS

    lines = [
        (row["maturity"], row["strike"], name, text)
        for row in rows
        for name, text in (row | row.get("sensitivities", {})).items()
        if name in GREEKS or name in row.get("sensitivities", ())
    ]
    if lines:
        print()
        print_table(["maturity", "strike", "derivative", "value"], lines)
