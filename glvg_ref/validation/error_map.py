"""A report as a figure: its errors over strike and maturity, and the σ² that they imply."""

from contextlib import suppress
from typing import Any

import numpy as np

from glvg_ref.errors import InputError
from glvg_ref.files import PathLike
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.plots import new_figure, save_figure
from glvg_ref.solvers.doubles.elements import FAILURES
from glvg_ref.validation.diagnosis.errors import PRICED, Errors, Fault
from glvg_ref.validation.diagnosis.slicewise import free_correction, groups
from glvg_ref.validation.grading import grouped
from glvg_ref.validation.location import smiles
from glvg_ref.validation.report import Report

_PANELS = 4  # the columns with the most failures; more would be too small to read
_SMILES = 4  # maturities whose σ² is drawn; more could not be told apart
_LABELS = 30  # on the axis of maturities, which holds no more


@with_default_settings
def plot_errors(report: Report, path: PathLike) -> None:
    """Draw each value's correct digits, with a cross where it fails. `path` is PNG, SVG or PDF.

    A last panel sets the σ² that failing prices imply beside the model's, if any σ² gives them.
    """
    lines = {key: place for place, key in enumerate(smiles(report.grades))}
    if not lines:
        raise InputError("plot: there are no prices to map")
    columns = grouped((g for g in report.grades if not g.row.shape), lambda grade: grade.column)
    shown = sorted(columns, key=lambda name: -sum(not g.passed for g in columns[name]))[:_PANELS]
    digits = [grade.digits for name in shown for grade in columns[name]]
    implied = _implied_variances(report)
    height, rows = 2.5 + min(len(lines), _LABELS) / 5, 1 + bool(implied)
    figure = new_figure(2.5 + 4 * len(shown), rows * height)
    parts = figure.subfigures(rows, squeeze=False)[:, 0]
    panels = parts[0].subplots(1, len(shown), sharey=True, squeeze=False)[0]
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
    parts[0].colorbar(dots, ax=panels, label="correct digits (× fails)")
    if implied:
        _draw_variances(parts[1].subplots(), implied)
    save_figure(figure, path)


def _implied_variances(report: Report) -> dict[float, Any]:
    """By maturity, from the first slice that fails: strikes, the model's σ² and the port's."""
    failing = (g for g in report.grades if g.column in PRICED and not g.passed and not g.fault)
    found, faults = dict[float, Any](), list[Fault]()
    if not (first := next(failing, None)) or first.row.case not in report.models:
        return found
    column = grouped(report.grades, lambda g: (g.row.case, g.column))[first.row.case, first.column]
    with np.errstate(all="ignore"), suppress(*FAILURES):
        errors = Errors([grade for grade in column if grade.got is not None], report.models)
        for steps, rows in groups(errors):
            own = errors.part(rows, faults)
            if not found and own.would_pass(()):
                continue
            if len(found) == _SMILES or not (fault := free_correction(own, steps)):
                break
            faults.append(fault)
            ((scheme, at),), ours = own.samples, steps[-1]
            theirs = fault.change.apply(scheme, *fault.sizes).slices[ours.number]
            K = np.linspace(at.strike.min(), at.strike.max(), 400)
            found[ours.end] = K, ours.variance(ours, K), theirs.variance(theirs, K)
    return found


def _draw_variances(axes: Any, implied: dict[float, Any]) -> None:
    for maturity, (K, ours, theirs) in implied.items():
        (line,) = axes.plot(K, ours, label=f"model, {maturity:.4g}")
        axes.plot(K, theirs, "--", color=line.get_color(), label=f"implied, {maturity:.4g}")
    axes.set(title="σ² that the results imply, by maturity", xlabel="strike", ylabel="σ²")
    axes.legend(ncols=len(implied), fontsize="small")
