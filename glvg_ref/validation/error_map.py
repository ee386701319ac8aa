"""A report's errors over strike and maturity, as a figure."""

import numpy as np

from glvg_ref.errors import InputError
from glvg_ref.files import PathLike
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.plots import new_figure, save_figure
from glvg_ref.validation.grading import grouped
from glvg_ref.validation.location import smiles
from glvg_ref.validation.report import Report

_PANELS = 4  # the columns with the most failures; more would be too small to read
_LABELS = 30  # on the axis of maturities, which holds no more


@with_default_settings
def plot_errors(report: Report, path: PathLike) -> None:
    """Draw each value's correct digits, with a cross where it fails. `path` is PNG, SVG or PDF."""
    lines = {key: place for place, key in enumerate(smiles(report.grades))}
    if not lines:
        raise InputError("plot: there are no prices to map")
    columns = grouped((g for g in report.grades if not g.row.shape), lambda grade: grade.column)
    shown = sorted(columns, key=lambda name: -sum(not g.passed for g in columns[name]))[:_PANELS]
    digits = [grade.digits for name in shown for grade in columns[name]]
    figure = new_figure(2.5 + 4 * len(shown), 2.5 + min(len(lines), _LABELS) / 5)
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axes, name in zip(panels, shown, strict=True):
        grades = columns[name]
        x = np.array([float(grade.row.inputs["strike"]) for grade in grades])
        y = np.array([lines[grade.row.case, grade.row.inputs["maturity"]] for grade in grades])
        colours, failed = [grade.digits for grade in grades], [not g.passed for g in grades]
        dots = axes.scatter(x, y, 110, colours, marker="s", vmin=min(digits), vmax=max(digits))
        axes.scatter(x[failed], y[failed], 25, "red", marker="x")
        axes.set(title=name, xlabel="strike", xscale="log" if x.max() > 10 * x.min() else "linear")
    labels = [f"{case}, " * (case != "model") + f"{float(t):.4g}" for case, t in lines]
    stride = -(-len(lines) // _LABELS)
    panels[0].set_yticks(range(0, len(lines), stride), labels[::stride], parse_math=False)
    panels[0].set(ylabel="maturity", ylim=(-0.7, len(lines) - 0.3))
    figure.colorbar(dots, ax=panels, label="correct digits (× fails)")
    save_figure(figure, path)
