"""What section 5's interpolation of the source does to prices, against the exact source."""

from fractions import Fraction
from typing import TYPE_CHECKING

from glvg_ref.choices import Source
from glvg_ref.model.curve import Plan
from glvg_ref.model.interpolants import UndefinedInterpolant, interpolate
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.precision import to_mpf, working_precision
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing import Price, solve
from glvg_ref.pricing.chain import Chain
from glvg_ref.studies.cells import BITS, DIVIDEND, RATE, Row, column, short
from glvg_ref.validation.grading import grouped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SETTING = (
    "Spot 100, r = 5%, q = 2%, equal steps. σ² falls linearly from 0.056 at strike 60 to 0.024 at "
    "140, with wing slopes -0.3 and 0.1, so the spacing of the knots changes only the "
    "interpolation. Prices are compared at the last maturity, at 49 strikes from 60 to 140."
)
SCHEDULES = (("1/12", "2"), ("1/12", "6"), ("1/2", "2"), ("1/2", "6"))
SPACINGS = ("20", "10", "5", "2.5", "1.25")
COLUMNS = {
    "step": "years between maturities",
    "maturities": "how many",
    "spacing": "between knots",
    "price_error": "the largest |interpolated - exact|; empty if the scheme is undefined",
    "worst_strike": "where that is, to the nearest whole strike",
    "vol_error": "interpolated less exact implied volatility, at strike 100",
    "negative_prices": "strikes with a put or call below zero",
    "negative_densities": "strikes with a density below zero",
    "concave_nodes": "knots across which the last source is not convex",
    "dips": "intervals where the last source is under the intrinsic value",
    "undefined_at": "the first maturity, by number, at which the scheme is undefined",
}

# 5/3 apart, so that at each spacing most strikes lie between knots, and 100 is among them.
_STRIKES = [60 + Fraction(5, 3) * index for index in range(49)]
_DIGITS = 12  # leaves three digits of any gap over 1e-9 of the price


def tasks() -> list[list[str]]:
    """A step, a number of maturities and a spacing for each row."""
    return [[*schedule, spacing] for schedule in SCHEDULES for spacing in SPACINGS]


def model_of(task: list[str], source: Source) -> Model:
    """The model of one row."""
    step, count, spacing = Fraction(task[0]), int(task[1]), Fraction(task[2])
    knots = [60 + spacing * index for index in range(int(80 / spacing) + 1)]
    variances = [Fraction("0.08") - knot / 2500 for knot in knots]
    slices = [
        Slice(step * (index + 1), knots, variances, left_slope="-0.3", right_slope="0.1")
        for index in range(count)
    ]
    return Model(100, slices, RATE, DIVIDEND, source=source)


@with_default_settings
def measure(task: list[str]) -> Row:
    """One row."""
    model = model_of(task, "interpolated")
    row: Row = dict.fromkeys(COLUMNS) | dict(zip(COLUMNS, task, strict=False)) | _arbitrage(model)
    if row["undefined_at"]:
        return row
    # With the exact source the knots do not matter, so the two outer ones will do.
    found, wanted = _prices(model), _prices(model_of([*task[:2], "80"], "exact"))
    gaps = [abs(a.put - b.put) for a, b in zip(found, wanted, strict=True)]
    vols = [prices[_STRIKES.index(Fraction(100))].implied_vol for prices in (found, wanted)]
    with working_precision(BITS):
        row["price_error"] = short(to_mpf(Fraction(max(gaps))))
        if vols[0] and vols[1]:
            row["vol_error"] = short(to_mpf(Fraction(vols[0]) - Fraction(vols[1])))
    row["worst_strike"] = str(round(_STRIKES[gaps.index(max(gaps))]))
    row["negative_prices"] = str(sum(min(price.put, price.call) < 0 for price in found))
    row["negative_densities"] = str(sum(price.density < 0 for price in found))
    return row


def draw(figure: "Figure", rows: list[Row]) -> None:
    """The two errors and the count of negative prices, against the spacing."""
    panels = figure.subplots(1, 3)
    titles = {
        "price_error": "Largest price error (spot 100)",
        "vol_error": "Error in at-the-money volatility",
        "negative_prices": "Negative prices, of 49",
    }
    lines = grouped(rows, lambda row: f"{row['maturities']} maturities, {row['step']} year apart")
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        for label, part in lines.items():
            axes.plot(column(part, "spacing"), column(part, name), "o-", ms=4, label=label)
        axes.set(title=title, xlabel="spacing of knots", xscale="log")
        axes.set_yscale("linear" if name == "negative_prices" else "log")
        axes.set_xticks([float(spacing) for spacing in SPACINGS], SPACINGS)
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _prices(model: Model) -> list[Price]:
    return solve(model, _DIGITS).prices(model.slices[-1].maturity, _STRIKES)


def _arbitrage(model: Model) -> Row:
    """The faults of the last step's source, or the first step that has none to offer."""
    schedule = Schedule(model)
    knots = schedule.steps[0].knots
    with working_precision(BITS):
        chain = Chain(schedule, "series", Plan(BITS, knots[0], knots[-1]))
        for index, step in enumerate(schedule.steps[1:], 1):
            previous = chain.through(index)
            assert previous is not None
            try:
                source = interpolate(step, previous)
            except UndefinedInterpolant:
                return {"undefined_at": str(index + 1)}
        return {
            "concave_nodes": str(len(source.concave_knots())),
            "dips": str(len(source.intervals_below_intrinsic())),
        }
