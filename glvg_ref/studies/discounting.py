"""The paper's discounting, on the gamma clock, against the market's, in calendar time."""

from fractions import Fraction
from typing import TYPE_CHECKING

from glvg_ref.choices import DISCOUNTINGS
from glvg_ref.model.model import Model
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.precision import to_mpf, working_precision
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing import solve
from glvg_ref.studies.cells import BITS, Row, column, last_terms, short
from glvg_ref.validation.grading import grouped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SETTING = (
    "Spot 100, σ = 20%, equal steps, and the strike at the market's forward. Each error is the "
    'value under "paper" over that under "market", less 1.'
)
CARRIES = (("0.01", "0"), ("0.05", "0.02"), ("0.03", "0.03"))
STEPS = ("1", "12")
MATURITIES = ("1/12", "1", "5", "30")
COLUMNS = {
    "rate": "r",
    "dividend": "q",
    "steps": "how many lead to the maturity",
    "maturity": "in years",
    "discount": "error of A, against exp(-r T)",
    "forward": "error of B / A, against exp((r - q) T)",
    "put": "error of the put",
    "call": "error of the call",
}

_DIGITS = 12  # leaves three digits of any relative error over 1e-9


def tasks() -> list[list[str]]:
    """r, q, a number of steps and a maturity for each row."""
    return [[*carry, steps, T] for carry in CARRIES for steps in STEPS for T in MATURITIES]


@with_default_settings
def measure(task: list[str]) -> Row:
    """One row."""
    rate, dividend, steps, maturity = task[0], task[1], int(task[2]), Fraction(task[3])
    slices = [Slice(maturity * (index + 1) / steps, [100], ["0.04"]) for index in range(steps)]
    models = {name: Model(100, slices, rate, dividend, name) for name in DISCOUNTINGS}
    paper, market = last_terms(models["paper"]), last_terms(models["market"])
    with working_precision(BITS):
        strike = float(100 * market.B / market.A)
    printed, true = (
        solve(models[name], _DIGITS).price(maturity, strike) for name in ("paper", "market")
    )
    with working_precision(BITS):
        errors = {
            "discount": paper.A / market.A - 1,
            "forward": (paper.B / paper.A) / (market.B / market.A) - 1,
            "put": to_mpf(Fraction(printed.put) / Fraction(true.put) - 1),
            "call": to_mpf(Fraction(printed.call) / Fraction(true.call) - 1),
        }
        return dict(zip(COLUMNS, [*task, *map(short, errors.values())], strict=True))


def draw(figure: "Figure", rows: list[Row]) -> None:
    """The size of three of the errors, against the maturity."""
    panels = figure.subplots(1, 3, sharey=True)
    carries = grouped(rows, lambda row: f"r = {row['rate']}, q = {row['dividend']}")
    for axes, name in zip(panels, ("discount", "forward", "call"), strict=True):
        for index, (carry, chosen) in enumerate(carries.items()):
            lines = grouped(chosen, lambda row: str(row["steps"]))
            for (steps, part), style in zip(lines.items(), ("o-", "x--"), strict=False):
                label = f"{carry}, {steps} step{'' if steps == '1' else 's'}"
                errors = [error or float("nan") for error in column(part, name)]
                axes.loglog(
                    column(part, "maturity"), errors, style, c=f"C{index}", ms=4, label=label
                )
        axes.set(title=name.capitalize(), xlabel="maturity in years")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("|paper / market - 1|")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
