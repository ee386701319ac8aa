"""A model's smiles, fit errors, local volatilities and density."""

import datetime
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from glvg_ref.choices import one_of
from glvg_ref.errors import InputError
from glvg_ref.files import PathLike
from glvg_ref.model.dates import Maturity, expiry_at
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import Number, brief
from glvg_ref.numerics.precision import to_fraction, working_precision
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.plots.figures import check_figure_path, new_figure, save_figure
from glvg_ref.pricing.surface import checked_model, checked_strikes
from glvg_ref.quotes.quote import grouped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLES = {
    "smile": "Implied volatility",
    "error": "Fit error: model vol less quoted vol",
    "local-vol": "Local volatility σ, on the gamma clock (not Dupire's)",
    "density": "Density",
    "dupire-vol": "Dupire's local volatility",
}
PANELS = tuple(_TITLES)
_FIELDS = {
    "smile": "implied_vol",
    "local-vol": "local_vol",
    "density": "density",
    "dupire-vol": "dupire_vol",
}
_DIGITS = 5  # finer than a pixel at any zoom that a figure is likely to get
_BESIDE = Fraction(1, 10**9)  # how near to a jump its two sides are drawn, relatively
_POINTS = 120  # on a curve besides its knots: a few pixels apart
_MAX_CURVES = 16  # more cannot be told apart
_OVERHANG = 0.04  # of the strikes' span, which keeps the end quotes off the frame
_LONE_REACH = 2.5  # standard deviations around the forward, where one or two strikes set no range
_MANY_QUOTES = 100  # in a figure; past this, circles would hide the curves
# Past these ratios of greatest to usual, a linear axis flattens most of a curve.
_LOG_SCALE_SPAN = {"strike": 8, "local-vol": 20, "dupire-vol": 20, "density": 30}
_DRAWABLE = (Fraction(1, 10**100), Fraction(10**100))  # Matplotlib squares its doubles


class Compared(Protocol):
    """A quote beside the model: a row of a calibration. It may have `bid_vol` and `ask_vol`."""

    @property
    def maturity(self) -> Fraction: ...
    @property
    def strike(self) -> Fraction: ...
    @property
    def quoted_vol(self) -> Decimal | None: ...
    @property
    def vol_error(self) -> Decimal | None: ...


_Range: TypeAlias = tuple[Fraction, Fraction]


class _Curve(NamedTuple):
    label: str
    unit: float  # the strike at 1 on the horizontal axis
    strikes: np.ndarray
    values: dict[str, np.ndarray]
    rows: list[Compared]
    colour: tuple[float, ...]
    has_slice: bool


def plot_model(
    model: Model,
    path: PathLike | None = None,
    rows: Iterable[Compared] = (),
    *,
    maturities: Iterable[Maturity] | None = None,
    panels: Iterable[str] | None = None,
    strike_range: tuple[Number, Number] | None = None,
    moneyness: bool = False,
) -> "Figure":
    """Draw a model, and save the figure if `path` is given: .png, .svg or .pdf.

    `rows` are those of `calibrate` or `compare_quotes`. `panels` are any of smile, error,
    local-vol, density and dupire-vol; the last is drawn only if it is named. By default, up to 16
    maturities of the model and the rows are drawn, each over its quoted strikes, or its knots if
    it has no rows. `strike_range` is (low, high). With `moneyness`, both it and the horizontal
    axis are strikes over the forward.
    """
    if path is not None:
        check_figure_path(path)
    model, rows = checked_model(model), list(rows)
    names = _panel_names(panels, bool(rows))
    known = sorted({item.maturity for item in model.slices} | {row.maturity for row in rows})
    asked = sorted(set(map(model.maturity_of, maturities or ())))
    chosen = asked or _spaced(known)
    ends = strike_range and _checked_range(strike_range)
    curves = _curves(model, chosen, rows, names, ends, moneyness)
    across = 2 if len(names) == 4 else min(len(names), 3)
    down = math.ceil(len(names) / across)
    figure = new_figure(5.2 * across + 1.4, 4.2 * down)
    for index, name in enumerate(names, 1):
        axes = figure.add_subplot(down, across, index)
        axes.set_xlabel("strike / forward" if moneyness else "strike")
        _draw(axes, name, curves)
    shown = f"\n({len(chosen)} of {len(known)})" * (not asked and len(chosen) < len(known))
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside right upper",
        title=f"{'expiry' if model.date else 'maturity'}{shown}",
        frameon=False,
        fontsize="small",
    )
    if path is not None:
        save_figure(figure, path)
    return figure


def _panel_names(panels: Iterable[str] | None, has_rows: bool) -> list[str]:
    asked = [panels] if isinstance(panels, str) else list(panels or ())
    names = list(dict.fromkeys(one_of(name, PANELS, "panel") for name in asked))
    if "error" in names and not has_rows:
        raise InputError("panel: the errors need quotes")
    return names or ["smile", *["error"] * has_rows, "local-vol", "density"]


def _checked_range(ends: tuple[Number, Number]) -> _Range:
    strikes = checked_strikes(ends)
    if len(strikes) != 2 or strikes[0] >= strikes[1]:
        raise InputError("strike_range: must be two strikes, the lower first")
    return strikes[0], strikes[1]


def _spaced(maturities: list[Fraction]) -> list[Fraction]:
    last = len(maturities) - 1
    return sorted({maturities[round(i * last / (_MAX_CURVES - 1))] for i in range(_MAX_CURVES)})


@with_default_settings
def _curves(
    model: Model,
    maturities: list[Fraction],
    rows: list[Compared],
    panels: list[str],
    ends: _Range | None,
    moneyness: bool,
) -> list[_Curve]:
    from matplotlib import colormaps

    from glvg_ref.pricing.grids import in_doubles  # which brings in SciPy

    # A maturity that is typed as it is shown finds its rows and its slice.
    groups: dict[str, list[Compared]] = defaultdict(list)
    for maturity, group in grouped(rows, lambda row: row.maturity).items():
        groups[brief(maturity)] += group
    slices = {brief(item.maturity): item.maturity for item in model.slices}
    maturities = [slices.get(brief(each), each) for each in maturities]
    schedule, units, strikes, shown = Schedule(model), {}, {}, {}
    for maturity in maturities:
        step = schedule.to(maturity)[1]
        with working_precision(53):
            forward = model.spot * to_fraction(step.period.balls().B / step.period.balls().A)
        unit = units[maturity] = forward if moneyness else Fraction(1)
        own = ends and (unit * ends[0], unit * ends[1])
        group = groups[brief(maturity)]
        shown[maturity] = [row for row in group if not own or own[0] <= row.strike <= own[1]]
        strikes[maturity] = _strikes(step, forward, shown[maturity], own)
    fields = [_FIELDS[name] for name in panels if name in _FIELDS]
    found = in_doubles(model, strikes, fields, _DIGITS)
    return [
        _Curve(
            _label(model, maturity),
            float(units[maturity]),
            np.array(strikes[maturity], float),
            found[maturity],
            shown[maturity],
            colormaps["viridis"](0.9 * index / max(len(maturities) - 1, 1)),
            has_slice=brief(maturity) in slices,
        )
        for index, maturity in enumerate(maturities)
    ]


def _label(model: Model, maturity: Fraction) -> str:
    """The expiry, with its time if the maturities count hours; or else the years."""
    expiry = model.date and expiry_at(model.date, maturity)
    if isinstance(expiry, datetime.datetime):
        return f"{expiry:%Y-%m-%d %H:%M}"
    return str(expiry) if expiry else f"{float(maturity):.4g}"


def _strikes(
    step: Step, forward: Fraction, rows: list[Compared], ends: _Range | None
) -> list[Fraction]:
    """A grid between `ends`, or else over the quoted strikes or the slice's own.

    It has the knots too, or both sides of each jump. It stops at an absorbing boundary.
    """
    maturity = step.period.maturity
    own = [step.strike_at(strike / step.unit) for strike in step.slice.strikes]
    marked = ends or [row.strike for row in rows] or own or [forward]
    first, last = min(marked), max(marked)
    if not all(_DRAWABLE[0] < x < _DRAWABLE[1] for x in (first, last, maturity, forward)):
        raise InputError("plot: strikes and maturities must lie between 1e-100 and 1e100")
    low, high = math.log(first), math.log(last)
    if not ends:
        low, high = low - _OVERHANG * (high - low), high + _OVERHANG * (high - low)
    if not ends and len(set(marked)) <= 2:
        with working_precision(53):
            variance = step.piece_at(x := step.position(forward)).variance(x)
        reach = _LONE_REACH * math.sqrt(min(float(variance) * maturity, 1) + 1e-12)
        low, high = min(low, math.log(forward) - reach), max(high, math.log(forward) + reach)
    grid = [Fraction(strike) for strike in np.exp(np.linspace(low, high, _POINTS + 1))]
    knots = [step.strike_at(x) for x in step.knots]
    if step.slice.jumps:
        grid = [K for K in grid if all(abs(K - knot) > _BESIDE * K for knot in knots)]
        knots = [knot * (1 + side) for knot in knots for side in (-_BESIDE, _BESIDE)]
    every = {*grid, *(knot for knot in knots if low < math.log(knot) < high)}
    if step.domain.boundaries:
        every = {strike for strike in every if step.domain.holds(step.position(strike))}
    if not every:
        raise InputError("plot: every strike to be drawn lies beyond an absorbing boundary")
    return sorted(every)


@with_default_settings
def _draw(axes: "Axes", name: str, curves: list[_Curve]) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    size = 3.5 if sum(len(curve.rows) for curve in curves) <= _MANY_QUOTES else 1.5
    for curve in curves:
        label = curve.label + " (no slice)" * (not curve.has_slice)
        style: dict[str, Any] = {"color": curve.colour, "ls": "-" if curve.has_slice else "--"}
        quoted, vols, bids, asks = (
            np.array(_floats(curve.rows, field))
            for field in ("strike", "quoted_vol", "bid_vol", "ask_vol")
        )
        quoted /= curve.unit
        if name in ("smile", "error") and np.isfinite(bids + asks).any():
            zero = vols if name == "error" else 0
            axes.vlines(quoted, bids - zero, asks - zero, color=curve.colour, lw=0.8, alpha=0.45)
        if name == "error":
            errors = _floats(curve.rows, "vol_error")
            axes.plot(quoted, errors, marker="o", ms=size, lw=0.6, label=label, **style)
            continue
        values = curve.values[_FIELDS[name]]
        axes.plot(curve.strikes / curve.unit, values, lw=1.2, label=label, **style)
        if name == "smile":
            axes.plot(quoted, vols, "o", ms=size, mew=size / 4, mfc="none", color=curve.colour)
    if name == "error" and not any(row.vol_error for curve in curves for row in curve.rows):
        axes.set_yticks([0])
    axes.set_title(_title(name, curves))
    axes.grid(alpha=0.25)
    ends = [curve.strikes[end] / curve.unit for curve in curves for end in (0, -1)]
    if max(ends) > _LOG_SCALE_SPAN["strike"] * min(ends):
        axes.set_xscale("log")
        if max(ends) < 1000 * min(ends):
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    if name in _LOG_SCALE_SPAN:
        _scale_values(axes, name, [curve.values[_FIELDS[name]] for curve in curves])


def _scale_values(axes: "Axes", name: str, curves: list[np.ndarray]) -> None:
    """Use a logarithmic scale where a spike would flatten the rest."""
    curves = [np.nan_to_num(values, posinf=np.inf) for values in curves]
    least, top = min(map(min, curves)), max(map(max, curves))
    usual = min(sorted(values)[len(values) * 3 // 4] for values in curves)
    if top > _LOG_SCALE_SPAN[name] * usual > 0 and least >= 0 and math.isfinite(top):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")  # setting powers of ten takes a tenth of a plot
        axes.tick_params("y", which="minor", left=False, labelleft=False)
        if name == "density":
            axes.set_ylim(max(least / 2, usual / 1e6), 2 * top)


def _title(name: str, curves: list[_Curve]) -> str:
    rows = [row for curve in curves for row in curve.rows]
    if name == "smile" and rows:
        bars = any(getattr(row, "ask_vol", None) for row in rows)
        return f"Implied vol: model (lines), quotes (circles){', spreads (bars)' * bars}"
    if name == "error" and rows and all(row.vol_error == 0 for row in rows):
        return "Fit error: none in the digits checked"
    return _TITLES[name]


def _floats(items: Sequence[object], field: str) -> list[float]:
    values = (getattr(item, field, None) for item in items)
    return [math.nan if value is None else float(value) for value in values]
