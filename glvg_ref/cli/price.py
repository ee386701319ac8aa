"""`glvg price`."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glvg_ref.choices import DEFAULT_DIGITS, METHODS, one_of
from glvg_ref.cli.output import AsJson, Digits, heartbeat, note, print_json, print_table
from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import json_data, lies_within, positive

if TYPE_CHECKING:
    from glvg_ref import Model, Surface

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")]
Maturities = Annotated[
    list[str], typer.Option(metavar="T", help="In years: 0.5, or 30/365. May be repeated.")
]
Strikes = Annotated[list[str], typer.Option(metavar="K", help="May be repeated.")]

_CERTIFIED = ("put", "call", "density")


def command(
    model_file: ModelFile,
    maturity: Maturities,
    strike: Strikes,
    digits: Digits = DEFAULT_DIGITS,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="M",
            help=f"{', '.join(METHODS)}, or all to compare them. By default, the cheapest.",
        ),
    ] = None,
    certify: Annotated[
        bool, typer.Option("--certify", help="Add proved bounds on put, call and density.")
    ] = False,
    greeks: Annotated[
        bool, typer.Option("--greeks", help="Add delta, gamma, theta, rho and dividend rho.")
    ] = False,
    sensitivities: Annotated[
        bool,
        typer.Option("--sensitivities", help="Add the derivatives in each variance and slope."),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Price a model: put, call, density, implied and local volatility."""
    from glvg_ref import load_model, solve

    if method is not None:
        one_of(method, (*METHODS, "all"), "--method")
    maturities = [positive(text, "--maturity") for text in maturity]
    strikes = [positive(text, "--strike") for text in strike]
    model = load_model(model_file)
    if certify and model.source == "interpolated":
        raise InputError('--certify: the proof does not cover the "interpolated" source')
    named = [solve(model, digits, name) for name in METHODS if method in (name, "all")]
    surfaces = named or [solve(model, digits)]
    surface = surfaces[0]
    with heartbeat("price"):
        rows = [row for T in maturities for row in _rows(surfaces, T, strikes)]
        if certify:
            _add(rows, _bounds(model, maturities, strikes, digits))
        warnings = list(
            dict.fromkeys(text for when in maturities for text in surface.warnings(when, strikes))
        )
        if greeks:
            _add(rows, [vars(each) for T in maturities for each in surface.greeks(T, strikes)])
        if sensitivities:
            found = [each for T in maturities for each in surface.sensitivities(T, strikes)]
            _add(rows, [{"sensitivities": each} for each in found])
    if (greeks or sensitivities) and method == "all":
        warnings.append("--method all compares the prices only; their derivatives are by series")
    if (greeks or sensitivities) and certify:
        warnings.append("--certify proves put, call and density only, not Greeks or sensitivities")
    rows = json_data(rows, digits)
    answered = ", ".join(methods := dict.fromkeys(row["method"] for row in rows))
    if len(methods) == 1:  # rows name their method only where it differs between them
        rows = [{name: row[name] for name in row if name != "method"} for row in rows]
    for text in warnings:
        note(f"warning: {text}")
    if as_json:
        print_json({"digits": str(digits), "method": answered, "rows": rows, "warnings": warnings})
    else:
        _print_tables(rows, method == "all", certify)
        _print_derivatives(rows)
        if method is None:
            print(f"\nMethod: {answered}")
    if failures := [text for row in rows for text in _failures(row, digits)]:
        note(f"error: {'; '.join(failures)}")
        raise typer.Exit(1)


def print_rows(rows: Sequence[dict[str, Any]], names: Sequence[str]) -> None:
    """Print these columns of the rows."""
    print_table(names, ([row[name] or "none" for name in names] for row in rows))


def _rows(
    surfaces: list["Surface"], maturity: Fraction, strikes: list[Fraction]
) -> list[dict[str, Any]]:
    from glvg_ref.pricing.comparison import compare_surfaces

    first = surfaces[0]
    if len(surfaces) == 1:
        prices = first.prices(maturity, strikes)
        return [vars(price) | {"method": first.method} for price in prices]
    comparisons = compare_surfaces(surfaces, maturity, strikes)
    if refusal := comparisons[0].paper_refusal:
        note(f"paper is a witness of the clock alone, since {refusal}")
    if refusal := comparisons[0].closed_form_refusal:
        note(f"closed-form is left out, since {refusal}")
    return [
        vars(each.prices["series"])
        | {"agreed_digits": str(each.agreed_digits), "methods": each.prices, "method": "all"}
        for each in comparisons
    ]


def _add(rows: list[dict[str, Any]], columns: Sequence[dict[str, Any]]) -> None:
    for row, more in zip(rows, columns, strict=True):
        row.update(more)


def _bounds(
    model: "Model", maturities: list[Fraction], strikes: list[Fraction], digits: int
) -> list[dict[str, Decimal]]:
    from glvg_ref.proof.enclosures import certify_maturities

    return [
        {
            f"{name}_{side}": bound
            for name in _CERTIFIED
            for side, bound in zip(("lower", "upper"), getattr(enclosure, name), strict=True)
        }
        for enclosure in certify_maturities(model, maturities, strikes, digits)
    ]


def _failures(row: dict[str, Any], digits: int) -> list[str]:
    """Where the methods disagree, or a printed value is a whole last digit off its enclosure."""
    place, found = f"at maturity {row['maturity']}, strike {row['strike']}", []
    if int(row.get("agreed_digits", digits)) < digits:
        found.append(f"the methods agree on only {row['agreed_digits']} digits {place}")
    for name in _CERTIFIED if "put_lower" in row else ():
        value, lower, upper = (Decimal(row[name + end]) for end in ("", "_lower", "_upper"))
        if not lies_within(value, lower, upper, digits):
            found.append(f"the {name} lies outside its proved enclosure {place}")
    return found


def _print_tables(rows: list[dict[str, Any]], compared: bool, certified: bool) -> None:
    from glvg_ref.pricing import COLUMNS

    if compared:
        each = [
            values | {"method": name} for row in rows for name, values in row["methods"].items()
        ]
        print_rows(each, ["maturity", "strike", "method", *COLUMNS])
        print()
        print_rows(rows, ["maturity", "strike", "agreed_digits"])
    else:
        print_rows(rows, ["maturity", "strike", *COLUMNS])
    if certified:
        print("\nProved enclosures:")
        each = [
            row | {"of": name, "lower": row[f"{name}_lower"], "upper": row[f"{name}_upper"]}
            for row in rows
            for name in _CERTIFIED
        ]
        print_rows(each, ["maturity", "strike", "of", "lower", "upper"])


def _print_derivatives(rows: list[dict[str, Any]]) -> None:
    """Greeks and sensitivities take a line each, since each is as long as a price."""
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
