"""The 2F1 pairs as a linear variance nears its zero, and the terms that `expJ1` needs there."""

from fractions import Fraction
from typing import TYPE_CHECKING

from glvg_ref.closed_form import Equation, fundamental_pair
from glvg_ref.closed_form.integrals import QuadraticSource, exp_j1
from glvg_ref.closed_form.pairs import PairName
from glvg_ref.numerics.precision import to_mpf, working_precision
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.studies.cells import (
    BITS,
    ROUGH_DIGITS,
    Row,
    column,
    correct_digits,
    first_step,
    short,
)
from glvg_ref.validation.grading import grouped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SETTING = (
    "σ² = 0.2 |1 - z|, linear in strike, on either side of its zero z = 1. r = 5%, q = 2%, one "
    "step. A pair's condition is (|y1 y2'| + |y2 y1'|) / |W|: a join with it loses log10 of that "
    "in digits. expJ1 is summed for the source x²."
)
MATURITIES = ("1/12", "1")
DISTANCES = (
    "1e-20",
    "1e-12",
    "1e-8",
    "1e-6",
    "1e-4",
    "0.001",
    "0.003",
    "0.01",
    "0.03",
    "0.1",
    "0.3",
    "0.6",
)
PAIRS: tuple[PairName, ...] = ("homog2", "homog3", "recessive")
GOALS = (4, 8, 15)  # digits: of a quote, a single and a double
MAX_TERMS = 100  # the farthest distance, 0.6, gains a digit in under five terms
COLUMNS = {
    "maturity": "in years",
    "distance": "1 - z",
    "scaled": "|m⁺ m⁻ (1 - z)| = |b0 (1 - z) / b2|",
    **{name: f"condition of the pair {name}" for name in PAIRS},
    **{
        f"terms_{goal}": f"terms of expJ1 for {goal} digits; empty if over {MAX_TERMS}"
        for goal in GOALS
    },
}

_DIGITS = max(GOALS) + 5  # of the sums, so that their rounding sways no count


def tasks() -> list[list[str]]:
    """A maturity and 1 - z for each row."""
    return [[T, sign + size] for T in MATURITIES for sign in ("", "-") for size in DISTANCES]


@with_default_settings
def measure(task: list[str]) -> Row:
    """One row."""
    maturity, distance = task
    p, b0, b1 = first_step(maturity)
    w = Fraction(distance)
    b2 = p / 10 if w > 0 else -p / 10
    equation = Equation("variance-strike", b0=b0, b1=b1, a2=-b2, b2=b2)  # so that z = x
    with working_precision(BITS):
        return {
            "maturity": maturity,
            "distance": distance,
            "scaled": short(to_mpf(equation.b0 * w / equation.b2)),
            **{
                name: short(fundamental_pair(equation, 1 - w, name, ROUGH_DIGITS).condition)
                for name in PAIRS
            },
            **_terms_needed(equation, 1 - w),
        }


def draw(figure: "Figure", rows: list[Row]) -> None:
    """The conditions on each side of z = 1, and the terms of `expJ1`."""
    below, above, terms = figure.subplots(1, 3)
    for axes, side, title in ((below, False, "z < 1"), (above, True, "z > 1")):
        chosen = [row for row in rows if str(row["distance"]).startswith("-") == side]
        lines = grouped(chosen, lambda row: f"T = {row['maturity']}")
        for (label, part), style in zip(lines.items(), ("-", "--"), strict=False):
            distances = column(part, "distance")
            for index, name in enumerate(PAIRS):
                axes.plot(
                    distances, column(part, name), style, c=f"C{index}", label=f"{name}, {label}"
                )
            for goal, shade in zip(GOALS, ("0.7", "0.4", "0"), strict=True) if not side else ():
                counts = column(part, f"terms_{goal}")
                terms.plot(distances, counts, style, c=shade, label=f"{goal} digits, {label}")
        axes.set(title=f"Pairs, {title}", ylabel="condition")
    terms.axhspan(2, 3, color="C3", alpha=0.2, label='the paper\'s "2-3"')
    terms.set(title="expJ1, z < 1", ylabel="terms")
    terms.legend(fontsize=8, loc="upper left")
    for axes in (below, above, terms):
        axes.set(xscale="log", yscale="log", xlabel="|1 - z|", xlim=(1e-8, 1))
        axes.grid(alpha=0.3)
    for axes in (below, above):
        axes.set_ylim(0.5, 1e8)
    terms.set_yticks([1, 2, 3, 5, 10, 20, 40], ["1", "2", "3", "5", "10", "20", "40"])
    figure.legend(
        *below.get_legend_handles_labels(), loc="outside lower center", ncols=6, fontsize=8
    )


def _terms_needed(equation: Equation, x: Fraction) -> Row:
    source = QuadraticSource(gamma2=1)
    whole = exp_j1(equation, source, x, _DIGITS)
    found: Row = {f"terms_{goal}": None for goal in GOALS}
    for terms in range(1, MAX_TERMS + 1):
        digits = correct_digits(exp_j1(equation, source, x, _DIGITS, terms=terms), whole, _DIGITS)
        found |= {f"terms_{g}": found[f"terms_{g}"] or str(terms) for g in GOALS if digits >= g}
        if all(found.values()):
            break
    return found
