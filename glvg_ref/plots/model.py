"""A model's smiles, fit errors, local volatility and density."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from glvg_ref.choices import one_of
from glvg_ref.errors import InputError
from glvg_ref.files import PathLike
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import Number, brief, positive
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.plots.figures import check_figure_path, new_figure, save_figure
from glvg_ref.pricing import Price, Surface, solve
from glvg_ref.pricing.surface import checked_strikes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PANELS = ("smile", "error", "local-vol", "density")

_TITLES = {
    "smile": "Implied volatility",
    "error": "Fit error: model vol less quoted vol",
    "local-vol": "Local volatility",
    "density": "Density",
}
_FIELDS = {"smile": "implied_vol", "local-vol": "local_vol", "density": "density"}
_DIGITS = 6  # finer than a pixel at any zoom that a figure is likely to get
_POINTS = 120  # on a curve besides its knots: a few pixels apart
_MAX_CURVES = 16  # more cannot be told apart
_OVERHANG = 0.04  # of the strikes' span, which keeps the end quotes off the frame
_LONE_REACH = 2.5  # standard deviations around the forward, where one or two strikes set no range
_MANY_QUOTES = 100  # in a figure; past this, circles would hide the curves
# Past these ratios of greatest to usual, a linear axis flattens most of a curve.
_LOG_SCALE_SPAN = {"strike": 8, "local-vol": 20, "density": 30}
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
    maturity: Fraction
    prices: list[Price]
    rows: list[Compared]
    colour: tuple[float, ...]
    has_slice: bool


def plot_model(
    model: Model,
    path: PathLike | None = None,
    rows: Iterable[Compared] = (),
    *,
    maturities: Iterable[Number] | None = None,
    panels: Iterable[str] | None = None,
    strike_range: tuple[Number, Number] | None = None,
) -> "Figure":
    """Draw a model, and save the figure if `path` is given: .png, .svg or .pdf.

    `rows` are those of `calibrate` or `compare_quotes`. `panels` are any of smile, error,
    local-vol and density. By default, up to 16 maturities of the model and the rows are drawn,
    each over its quoted strikes, or its knots if it has no rows. `strike_range` is (low, high).
    """
    if path is not None:
        check_figure_path(path)
    surface, rows = solve(model, _DIGITS), list(rows)
    names = _panel_names(panels, bool(rows))
    known = sorted({item.maturity for item in model.slices} | {row.maturity for row in rows})
    asked = sorted({positive(maturity, "maturity") for maturity in maturities or ()})
    chosen = asked or _spaced(known)
    curves = _curves(surface, chosen, rows, strike_range and _checked_range(strike_range))
    across = min(len(names), 2) if len(names) != 3 else 3
    figure = new_figure(5.2 * across + 1.4, 4.2 * len(names) / across)
    for index, name in enumerate(names, 1):
        _draw(figure.add_subplot(len(names) // across, across, index), name, curves)
    shown = f"\n({len(chosen)} of {len(known)})" * (not asked and len(chosen) < len(known))
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside right upper",
        title=f"maturity{shown}",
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
    return names or [name for name in PANELS if has_rows or name != "error"]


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
    surface: Surface, maturities: list[Fraction], rows: list[Compared], ends: _Range | None
) -> list[_Curve]:
    from matplotlib import colormaps

    groups = defaultdict(list)
    for row in rows:
        if not ends or ends[0] <= row.strike <= ends[1]:
            groups[brief(row.maturity)].append(row)  # a maturity typed as shown finds its rows
    grids = [_strikes(surface.model, each, groups[brief(each)], ends) for each in maturities]
    # One solve then covers every strike.
    surface.prices(maturities[-1], [min(map(min, grids)), max(map(max, grids))])
    own = {brief(item.maturity) for item in surface.model.slices}
    return [
        _Curve(
            maturity,
            surface.prices(maturity, grid),
            groups[brief(maturity)],
            colormaps["viridis"](0.9 * index / max(len(maturities) - 1, 1)),
            has_slice=brief(maturity) in own,
        )
        for index, (maturity, grid) in enumerate(zip(maturities, grids, strict=True))
    ]


def _strikes(
    model: Model, maturity: Fraction, rows: list[Compared], ends: _Range | None
) -> list[Fraction]:
    """A grid between `ends`, or else over the quoted strikes or the knots; and the knots on it."""
    item = next((each for each in model.slices if each.maturity >= maturity), model.slices[-1])
    marked = ends or sorted({row.strike for row in rows}) or item.strikes
    if not all(_DRAWABLE[0] < x < _DRAWABLE[1] for x in (*marked, maturity, model.spot)):
        raise InputError("plot: strikes and maturities must lie between 1e-100 and 1e100")
    low, high = math.log(marked[0]), math.log(marked[-1])
    if not ends:
        low, high = low - _OVERHANG * (high - low), high + _OVERHANG * (high - low)
    if not ends and len(marked) <= 2:
        centre = item.forward or model.spot
        _, variance = min(zip((abs(k - centre) for k in item.strikes), item.values, strict=False))
        reach = _LONE_REACH * math.sqrt(float(min(variance * maturity, Fraction(1))) + 1e-12)
        low, high = min(low, math.log(centre) - reach), max(high, math.log(centre) + reach)
    grid = [Fraction(math.exp(low + (high - low) * i / _POINTS)) for i in range(_POINTS + 1)]
    return sorted({*grid, *(knot for knot in item.strikes if grid[0] < knot < grid[-1])})


@with_default_settings
def _draw(axes: "Axes", name: str, curves: list[_Curve]) -> None:
    import numpy as np
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    size = 3.5 if sum(len(curve.rows) for curve in curves) <= _MANY_QUOTES else 1.5
    for curve in curves:
        label = f"{float(curve.maturity):.4g}" + " (no slice)" * (not curve.has_slice)
        style: dict[str, Any] = {"color": curve.colour, "ls": "-" if curve.has_slice else "--"}
        quoted, vols, bids, asks = (
            np.array(_floats(curve.rows, field))
            for field in ("strike", "quoted_vol", "bid_vol", "ask_vol")
        )
        if name in ("smile", "error") and np.isfinite(bids + asks).any():
            zero = vols if name == "error" else 0
            axes.vlines(quoted, bids - zero, asks - zero, color=curve.colour, lw=0.8, alpha=0.45)
        if name == "error":
            errors = _floats(curve.rows, "vol_error")
            axes.plot(quoted, errors, marker="o", ms=size, lw=0.6, label=label, **style)
            continue
        values = _floats(curve.prices, _FIELDS[name])
        axes.plot(_floats(curve.prices, "strike"), values, lw=1.2, label=label, **style)
        if name == "smile":
            axes.plot(quoted, vols, "o", ms=size, mew=size / 4, mfc="none", color=curve.colour)
    if name == "error" and not any(row.vol_error for curve in curves for row in curve.rows):
        axes.set_yticks([0])
    axes.set(title=_title(name, curves), xlabel="strike")
    axes.grid(alpha=0.25)
    ends = [float(curve.prices[end].strike) for curve in curves for end in (0, -1)]
    if max(ends) > _LOG_SCALE_SPAN["strike"] * min(ends):
        axes.set_xscale("log")
        if max(ends) < 1000 * min(ends):
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    if name in _LOG_SCALE_SPAN:
        _scale_values(axes, name, [_floats(curve.prices, _FIELDS[name]) for curve in curves])


def _scale_values(axes: "Axes", name: str, curves: list[list[float]]) -> None:
    """Use a logarithmic scale where a spike would flatten the rest."""
    top = max(map(max, curves))
    usual = min(sorted(values)[len(values) * 3 // 4] for values in curves)
    if top > _LOG_SCALE_SPAN[name] * usual > 0 and math.isfinite(top):
        axes.set_yscale("log")
        if name == "density":
            axes.set_ylim(max(min(map(min, curves)) / 2, usual / 1e6), 2 * top)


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
