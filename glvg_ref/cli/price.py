"""`glvg price`."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glvg_ref.choices import DEFAULT_DIGITS, METHODS, one_of
from glvg_ref.cli.output import LOCAL_VOL_NOTE, AsJson, heartbeat, note, print_json, print_table
from glvg_ref.errors import InputError
from glvg_ref.files import check_distinct, check_writable
from glvg_ref.limits import MAX_GRID_POINTS
from glvg_ref.numerics.exact import decimal_text, exact, excerpt, json_data, lies_within, positive

if TYPE_CHECKING:
    from glvg_ref import Model, Surface

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")]
Maturities = Annotated[
    list[str], typer.Option(metavar="T", help="0.5, 30/365 or 2022-12-16. May be repeated.")
]
Strikes = Annotated[list[str], typer.Option(metavar="K", help="May be repeated.")]

_DIGITALS = ("digital_put", "digital_call")
_EXTRAS = ("dupire_vol", *_DIGITALS, "forward", "discount", "fair_variance")
_CERTIFIED = ("put", "call", "density")


def command(
    model_file: ModelFile,
    maturity: Annotated[
        list[str],
        typer.Option(
            metavar="T", help="0.5, 30/365, 2022-12-16 or LOW:HIGH:COUNT. May be repeated."
        ),
    ],
    strike: Annotated[
        list[str] | None, typer.Option(metavar="K", help="Or LOW:HIGH:COUNT. May be repeated.")
    ] = None,
    delta: Annotated[
        list[str] | None,
        typer.Option(metavar="D", help="The strike of this forward delta: 0.25, or a put's -0.25."),
    ] = None,
    also: Annotated[
        list[str] | None,
        typer.Option(metavar="Q", help=f"Add {', '.join(_EXTRAS)}. May be repeated."),
    ] = None,
    digits: Annotated[
        int | None,
        typer.Option(metavar="N", help="Correct significant digits: 30, or 8 with --grid."),
    ] = None,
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
    grid: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write a CSV instead, at the speed of doubles."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Price a model: put, call, density, implied and local volatility.

    local_vol is the model's own σ, on the gamma clock. A diffusion needs dupire_vol.
    """
    from glvg_ref import load_model, solve
    from glvg_ref.model.dates import is_date

    if method is not None:
        one_of(method, (*METHODS, "all"), "--method")
    extras = list(dict.fromkeys(one_of(name, _EXTRAS, "--also") for name in also or ()))
    model = load_model(model_file)
    maturities = [
        each
        for text in maturity
        for each in ([model.maturity_of(text)] if is_date(text) else _numbers(text, "--maturity"))
    ]
    strikes = [each for text in strike or () for each in _numbers(text, "--strike")]
    deltas = [exact(text, "--delta") for text in delta or ()]
    if not strikes + deltas:
        raise InputError("--strike: give at least one, or a --delta")
    if len(maturities) * len(strikes) > MAX_GRID_POINTS:
        raise InputError(f"--maturity, --strike: past the limit of {MAX_GRID_POINTS} rows")
    if grid is not None:
        if method or certify or greeks or sensitivities or deltas or extras:
            raise InputError("--grid: goes only with --maturity, --strike, --digits and --json")
        check_distinct("--grid", [grid], [model_file])
        return _write_grid(model, maturities, strikes, digits, grid, as_json)
    digits = DEFAULT_DIGITS if digits is None else digits
    if certify and model.source == "interpolated":
        raise InputError('--certify: the proof does not cover the "interpolated" source')
    named = [solve(model, digits, name) for name in METHODS if method in (name, "all")]
    surfaces = named or [solve(model, digits)]
    surface = surfaces[0]
    with heartbeat("price"):
        asked = [
            (T, strikes + [Fraction(surface.strike_of_delta(T, each)) for each in deltas])
            for T in maturities
        ]
        rows = [row for T, own in asked for row in _rows(surfaces, T, own)]
        if deltas:
            _add(
                rows, [{"delta": each} for each in [*(None for _ in strikes), *deltas]] * len(asked)
            )
        for name in extras:
            _add(rows, [{name: each} for T, own in asked for each in _extra(surface, name, T, own)])
        if certify:
            groups = [([T], own) for T, own in asked] if deltas else [(maturities, strikes)]
            _add(rows, [each for group in groups for each in _bounds(model, *group, digits)])
        warnings = list(dict.fromkeys(text for each in asked for text in surface.warnings(*each)))
        if greeks:
            _add(rows, [vars(each) for T, own in asked for each in surface.greeks(T, own)])
        if sensitivities:
            found = [each for T, own in asked for each in surface.sensitivities(T, own)]
            _add(rows, [{"sensitivities": each} for each in found])
    if any(row.get("fair_variance") == Decimal("Infinity") for row in rows):
        warnings.append("fair_variance: the left wing is so steep that the log contract diverges")
    if extras and (certify or method == "all"):
        warnings.append("neither --certify nor --method all covers what --also adds")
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
        if added := ["delta"] * bool(deltas) + extras:
            print()
            print_rows(rows, ["maturity", "strike", *added])
        _print_derivatives(rows)
        print(f"\n{LOCAL_VOL_NOTE}")
        if method is None:
            print(f"Method: {answered}")
    if failures := [text for row in rows for text in _failures(row, digits)]:
        note(f"error: {'; '.join(failures)}")
        raise typer.Exit(1)


def print_rows(rows: Sequence[dict[str, Any]], names: Sequence[str]) -> None:
    """Print these columns of the rows."""
    print_table(names, ([row[name] or "none" for name in names] for row in rows))


def _numbers(text: str, flag: str) -> list[Fraction]:
    """One number, or those of LOW:HIGH:COUNT, which are evenly spaced and include both ends."""
    if ":" not in text:
        return [positive(text, flag)]
    if len(parts := text.split(":")) != 3:
        raise InputError(f"{flag}: expected a number or LOW:HIGH:COUNT, got {excerpt(text)}")
    low, high, count = (positive(part, flag) for part in parts)
    if count.denominator != 1 or not 2 <= count <= MAX_GRID_POINTS:
        raise InputError(f"{flag}: COUNT must be a whole number from 2 to {MAX_GRID_POINTS}")
    return [low + (high - low) * index / (count - 1) for index in range(int(count))]


def _write_grid(
    model: "Model",
    maturities: list[Fraction],
    strikes: list[Fraction],
    digits: int | None,
    path: str,
    as_json: bool,
) -> None:
    from glvg_ref.pricing.grids import GRID_COLUMNS, GRID_DIGITS, grid
    from glvg_ref.tables import write_csv

    check_writable(path)
    digits = GRID_DIGITS if digits is None else digits
    with heartbeat("price"):
        found = grid(model, maturities, strikes, digits)
    # A maturity or a strike with no finite decimal form gets a double's 17 digits.
    places = product(*([decimal_text(x, 17) for x in axis] for axis in (maturities, strikes)))
    columns = (getattr(found, name).ravel().tolist() for name in GRID_COLUMNS)
    rows = [
        [*place, *(None if math.isnan(value) else f"{value:.{digits}g}" for value in values)]
        for place, *values in zip(places, *columns, strict=True)
    ]
    write_csv(path, ["maturity", "strike", *GRID_COLUMNS], rows)
    if as_json:
        print_json({"digits": str(digits), "out": path, "points": len(rows)})
    note(f"wrote {path}")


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


def _extra(
    surface: "Surface", name: str, maturity: Fraction, strikes: list[Fraction]
) -> list[Decimal | None]:
    """One of `_EXTRAS` at each strike."""
    if name == "dupire_vol":
        return surface.dupire_vols(maturity, strikes)
    if name in _DIGITALS:
        return [getattr(each, name) for each in surface.digitals(maturity, strikes)]
    return [getattr(surface, name)(maturity)] * len(strikes)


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
