"""Write `more_golden_prices.json`: models with their own forwards or the interpolated source.

Run `python -m tests.data.make_more_golden`. The values are those of `series` at 60 digits, cut to
50. Each model records the witnesses that confirmed them; a disagreement stops the script.
"""

import json
from pathlib import Path

import flint
import mpmath

import glvg_ref
from glvg_ref import Model, PrecisionError, Slice, certify, model_to_dict, solve
from glvg_ref.choices import SHAPES
from glvg_ref.numerics.exact import decimal_context
from tests.support import assert_digits

COLUMNS = "put", "call", "density"
STRIKES = ["70", "95", "100", "130"]
WITNESSES = {"quadrature": 50, "closed-form": 30, "paper": 30}
SMILES = ["0.09", "0.04", "0.05"], ["0.08", "0.05", "0.07"], ["0.07", "0.06", "0.065"]


def slices(shapes, *markets):
    return [
        Slice(T, [80, 100, 120], smile, shape, "-0.3", "0.1", **own)
        for T, smile, shape, own in zip(("0.5", 1, "1.5"), SMILES, shapes, markets, strict=False)
    ]


def models():
    own = {"forward": 103, "discount": "0.97"}, {"forward": "101.5"}, {"discount": "0.95"}
    yield "own forward and discount", Model(100, slices(SHAPES, own[0])), "0.5"
    mixed = Model(100, slices(SHAPES, *own), "0.05", "0.02")
    yield "own forwards, between maturities", mixed, "1.2"
    yield "own forwards, beyond the last maturity", mixed, "2"
    for shape, rates in zip(SHAPES, [("0.05", "0.02"), (0, 0), ("-0.01", "0.03")], strict=True):
        model = Model(100, slices([shape] * 3, {}, {}, {}), *rates, "paper", "interpolated")
        yield f"interpolated, three maturities, {shape}", model, "1.5"
    model = Model(100, slices(SHAPES, *own), "0.05", "0.02", "market", "interpolated")
    yield "interpolated, own forwards, between maturities", model, "0.8"


def case(name, model, maturity):
    prices, witnesses = solve(model, 60).prices(maturity, STRIKES), {}
    for method, digits in WITNESSES.items():
        try:
            found = solve(model, digits + 1, method).prices(maturity, STRIKES)
        except PrecisionError as error:
            witnesses[method] = str(error)
            continue
        for price, other in zip(prices, found, strict=True):
            for column in COLUMNS:
                assert_digits(getattr(other, column), getattr(price, column), digits)
        witnesses[method] = f"agrees to {digits} digits"
    if model.source == "exact":
        for price, proved in zip(prices, certify(model, maturity, STRIKES, 52), strict=True):
            for column in COLUMNS:
                bounds = getattr(proved, column)
                assert bounds.lower <= getattr(price, column) <= bounds.upper
        witnesses["certify"] = "proves 52 digits"
    rows = [
        {"maturity": maturity, "strike": strike}
        | {column: str(decimal_context(50).plus(getattr(price, column))) for column in COLUMNS}
        for strike, price in zip(STRIKES, prices, strict=True)
    ]
    made = {
        "by": "series at 60 digits, in tests/data/make_more_golden.py",
        "versions": {module.__name__: module.__version__ for module in (glvg_ref, mpmath, flint)},
        "witnesses": witnesses,
    }
    return {"name": name, "model": model_to_dict(model), "rows": rows, "made": made}


if __name__ == "__main__":
    text = json.dumps([case(*entry) for entry in models()], indent=1)
    (Path(__file__).parent / "more_golden_prices.json").write_text(text + "\n")
