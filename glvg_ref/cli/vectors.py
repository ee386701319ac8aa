"""`glvg vectors`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from glvg_ref.choices import DEFAULT_DIGITS, DISCOUNTINGS, METHODS, SHAPES, SOURCES, one_of
from glvg_ref.cli.output import AsJson, Digits, note, print_json, print_table
from glvg_ref.cli.run_options import Jobs, Resume, Scheduler, runner


def _repeatable(choices: str) -> Any:
    return typer.Option(metavar="NAME", help=f"{choices}. May be repeated; all by default.")


def command(
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A folder for the JSON and the CSV tables, or a .json file. "
            "The default is the folder 'vectors', or none with --json.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Picks the cases.")] = 0,
    count: Annotated[int, typer.Option(metavar="N", help="Cases in each regime.")] = 3,
    regime: Annotated[
        list[str] | None,
        _repeatable(
            "typical, small-a2, z-near-1, degenerate, far-wings, short-maturity, long-maturity, "
            "many-maturities"
        ),
    ] = None,
    quantity: Annotated[
        list[str] | None,
        _repeatable("prices, exponents, pairs, integrals; greeks and sensitivities only if named"),
    ] = None,
    shape: Annotated[list[str] | None, _repeatable(", ".join(SHAPES))] = None,
    discounting: Annotated[list[str] | None, _repeatable(", ".join(DISCOUNTINGS))] = None,
    source: Annotated[str, typer.Option(metavar="NAME", help=f"{', '.join(SOURCES)}.")] = "exact",
    max_maturities: Annotated[int, typer.Option(metavar="N", help="In one model.")] = 12,
    variant: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A member of the family, as in calibrate. May be repeated; glvg by default.",
        ),
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Price this model file, in place of drawn models."),
    ] = None,
    digits: Digits = DEFAULT_DIGITS,
    method: Annotated[
        str, typer.Option(metavar="M", help=f"For prices: {', '.join(METHODS)}.")
    ] = "series",
    certify: Annotated[
        bool, typer.Option("--certify", help="Add proved bounds on put, call and density.")
    ] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    resume: Resume = None,
    as_json: AsJson = False,
) -> None:
    """Make test vectors for another implementation: inputs in doubles, with reference values."""
    from glvg_ref.model.file import load_model
    from glvg_ref.validation import Scope, make_vectors, save_vectors
    from glvg_ref.validation.vector_files import prepare_destination, vectors_to_dict
    from glvg_ref.validation.vectors import QUANTITIES

    scope = Scope(
        [one_of(name, SHAPES, "--shape") for name in shape or SHAPES],
        [one_of(name, DISCOUNTINGS, "--discounting") for name in discounting or DISCOUNTINGS],
        one_of(source, SOURCES, "--source"),
        max_maturities,
        variant or ["glvg"],
    )
    regimes, solver = regime and scope.regimes(regime), one_of(method, METHODS, "--method")
    own = load_model(model) if model else None
    destination = out or (None if as_json else Path("vectors"))
    target = destination and prepare_destination(destination)
    with runner("vectors", jobs, scheduler, resume, target) as run:
        vectors = make_vectors(
            seed,
            count,
            regimes=regimes or None,
            quantities=quantity or QUANTITIES,
            scope=scope,
            digits=digits,
            method=solver,
            certify=certify,
            runner=run,
            model=own,
        )
        if destination:
            save_vectors(vectors, destination)
    if not vectors.models and (certify or method != "series"):
        note("--certify and --method are for prices, and these vectors hold none")
    if own and own not in vectors.models.values():
        note("the set holds the model with its numbers rounded to doubles")
    content = vectors_to_dict(vectors)
    if as_json:
        print_json(content)
        return
    counts = Counter((row.regime, row.shape is None) for row in vectors.rows)
    names = dict.fromkeys(row.regime for row in vectors.rows)
    print_table(
        ["regime", "price rows", "quantities"],
        ([name, str(counts[name, True]), str(counts[name, False])] for name in names),
    )
    print(f"\nWrote {destination}; its input hash is {content['provenance']['input_hash']}.")
