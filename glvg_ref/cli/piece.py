"""`glvg piece`."""

from itertools import product
from typing import Annotated, Any, cast

import typer

from glvg_ref.choices import DEFAULT_DIGITS, METHODS
from glvg_ref.cli.output import AsJson, Digits, heartbeat, note, print_json, print_table
from glvg_ref.cli.price import Maturities, ModelFile, Strikes
from glvg_ref.numerics.exact import exact_text, positive

PairOption = Annotated[
    str,
    typer.Option(
        "--pair",
        metavar="NAME",
        help="recessive (real), or the paper's Kummer0, Kummer1, homog2, homog3, solInf or G.",
    ),
]


def command(
    model_file: ModelFile,
    maturity: Maturities,
    strike: Strikes,
    pair: PairOption = "recessive",
    split: Annotated[
        str | None,
        typer.Option(metavar="K", help="Where V turns from put to call; by default the spot."),
    ] = None,
    from_low: Annotated[
        bool, typer.Option("--from-low", help="Start both integrals at the piece's low end.")
    ] = False,
    digits: Digits = DEFAULT_DIGITS,
    method: Annotated[
        str | None, typer.Option(metavar="M", help=f"For the price: {', '.join(METHODS)}.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the steps to a price on its piece: the equation, z, the pair, C1, C2 and I12."""
    from glvg_ref import load_model, piece_at
    from glvg_ref.model.near_misses import near_miss_warnings

    strikes = [positive(text, "--strike") for text in strike]
    model, rows = load_model(model_file), []
    maturities = list(map(model.maturity_of, maturity))
    options: dict[str, Any] = {"split": split, "from_low": from_low, "method": method}
    for T in maturities:
        for text in near_miss_warnings(model, T, strikes):
            note(f"warning: {text}")
    with heartbeat("piece"):
        for T, K in product(maturities, strikes):
            found = piece_at(model, T, K, cast(Any, pair), digits, **options)
            rows.append({"maturity": exact_text(T), "strike": exact_text(K)} | found.texts(digits))
    if as_json:
        print_json({"digits": str(digits), "rows": rows})
        return
    for row in rows:
        print_table(["name", "value"], ([name, text or "none"] for name, text in row.items()))
        print()
    print("V = C1 y1 + C2 y2 + I12 and I12 = y1 F2 - y2 F1, in units of spot, at x = K / S.")
