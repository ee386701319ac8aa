"""`glvg audit`: verdicts on the formulas that the paper prints."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from glvg_ref.cli.output import AsJson, note, print_json, print_table, progress
from glvg_ref.errors import InputError

if TYPE_CHECKING:
    from derivations import Finding


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ID]...",
            help="Ids, LaTeX labels or equation numbers to show in full, with their derivations.",
            show_default=False,
        ),
    ] = None,
    latex: Annotated[
        bool, typer.Option("--latex", help="With an ID: print the formulas as LaTeX.")
    ] = False,
    errata: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the errata, as Markdown.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check the formulas that the paper prints.

    Errors in the paper are a normal result. Exit 1 means that a corrected form failed its check.
    """
    from glvg_ref.files import check_writable, write_atomically
    from glvg_ref.studies.auditing import audit

    if errata and names:
        raise InputError("--errata: the errata cover the whole paper, so give no ID with it")
    if latex and (as_json or not names):
        note("--latex has no effect here: it needs an ID, and --json holds the LaTeX anyway")
    if errata:
        check_writable(errata)
    if names:
        findings = audit(names)
    else:
        with progress("formulas") as report:
            findings = audit(progress=report)
    if as_json:
        _print_data(findings, with_derivations=bool(names))
    elif names:
        _print_details(findings, latex)
    else:
        _print_overview(findings)
    unsound = [finding.entry.id for finding in findings if not finding.sound]
    if unsound:
        note(f"no corrected form passes its check in: {', '.join(unsound)}")
        raise typer.Exit(1)
    if errata:
        from derivations.errata import errata as page

        write_atomically(errata, page(findings))


def _print_data(findings: "Sequence[Finding]", with_derivations: bool) -> None:
    from derivations.catalogue.entry import PLAIN_KINDS
    from derivations.report import errors_by_kind

    rows = [finding.as_dict() for finding in findings]
    if with_derivations:
        for row, finding in zip(rows, findings, strict=True):
            steps = finding.entry.setting.derivation().steps
            row["derivation"] = [step.as_dict() for step in steps]
    verdicts = [finding.verdict for finding in findings]
    counts = {name: str(verdicts.count(name)) for name in ("holds", "wrong", "undecided")}
    kinds = errors_by_kind(findings)
    print_json(
        {
            "counts": counts,
            "proved": str(sum(finding.printed.proved for finding in findings)),
            "distinct_errors": str(sum(kinds.values())),
            "plain_errors": str(sum(kinds[kind] for kind in PLAIN_KINDS)),
            "rows": rows,
        }
    )


def _print_overview(findings: "Sequence[Finding]") -> None:
    from derivations.report import how, tally

    def row(finding: "Finding") -> list[str]:
        place = finding.entry.place
        basis = finding.kind or (
            how(finding.entry, finding.printed) if finding.verdict == "holds" else ""
        )
        where = [place.section, place.equation, place.label or ""]
        return [finding.entry.id, *where, finding.verdict, basis, finding.entry.root]

    header = ["id", "section", "equation", "label", "verdict", "basis", "repeats"]
    print_table(header, map(row, findings))
    print("", *tally(findings), sep="\n")
    print("`glvg audit ID` shows one in full, with its derivation.")


def _print_details(findings: "Sequence[Finding]", latex: bool) -> None:
    from derivations.report import details

    derivations = {}
    for finding in findings:
        derivation = finding.entry.setting.derivation()
        derivations[derivation.title] = derivation
        print(finding.entry.id)
        for heading, text in details(finding, latex=latex):
            print(f"  {heading:<15} {text}")
        print(f"  {'derivation':<15} {derivation.title} (below)\n")
    shown = (f"{item.title}\n{item.latex}" if latex else item.text for item in derivations.values())
    print("\n\n".join(shown))
