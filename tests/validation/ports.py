"""The finite-difference example, with bugs planted in its source text."""
# ruff: noqa: E501

from pathlib import Path

from glvg_ref import Model, Slice, model_to_dict

EXAMPLE = Path(__file__).parents[2] / "examples" / "finite_differences.py"
KNOTS = [75, 90, 100, 115, 130]
MODEL = Model(
    100,
    [
        Slice("0.25", KNOTS, ["0.11", "0.06", "0.04", "0.032", "0.04"], "variance-strike", "-0.3", "0.1"),
        Slice("0.5", KNOTS, ["0.09", "0.065", "0.048", "0.036", "0.038"], "variance-strike", "-0.25", "0.08"),
        Slice(1, KNOTS, ["0.08", "0.055", "0.052", "0.045", "0.043"], "variance-strike", "-0.2", "0.05"),
    ],
    "0.04",
    "0.015",
)  # fmt: skip
STRIKES = [55, 65, 75, 80, 90, 95, 100, 105, 115, 120, 130, 145, 170]


def port(*edits):
    """The example's `prices`, with each old text replaced by the new text that follows it."""
    source, names = EXAMPLE.read_text(encoding="utf-8"), {"__name__": "port"}
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert source.count(old) == 1, old
        source = source.replace(old, new)
    exec(source, names)
    return names["prices"]


def rows(prices, intervals, model=MODEL, maturities=(0.25, 0.5, 1.0), strikes=STRIKES):
    return [
        {"maturity": maturity, "strike": strike, "put": put, "call": call}
        for maturity in maturities
        for strike, put, call in zip(
            strikes, *prices(model_to_dict(model), maturity, strikes, intervals), strict=True
        )
    ]
