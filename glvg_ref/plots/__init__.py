"""Figures. Matplotlib is imported only when one is drawn, and needs no display."""

from glvg_ref.plots.figures import check_figure_path, new_figure, save_figure
from glvg_ref.plots.model import plot_model

__all__ = ["check_figure_path", "new_figure", "plot_model", "save_figure"]
