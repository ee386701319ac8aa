"""Running a study by its name, and saving what it found."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

from glvg_ref import __version__
from glvg_ref.choices import one_of
from glvg_ref.files import PathLike
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.plots import new_figure, save_figure
from glvg_ref.runs import Runner
from glvg_ref.studies.cells import Row, double
from glvg_ref.tables import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

StudyName: TypeAlias = Literal["small-a2", "z-near-1", "source", "discounting"]

STUDIES: tuple[StudyName, ...] = get_args(StudyName)

_FORMAT = 1


@dataclass(frozen=True, repr=False)
class Study:
    """What a study found. `columns` gives each column's meaning, and a cell is text or None."""

    name: str
    setting: str
    columns: dict[str, str]
    rows: list[Row]

    def cells(self) -> list[list[str | None]]:
        """The rows, each in the order of the columns."""
        return [[row[name] for name in self.columns] for row in self.rows]

    def numbers(self) -> list[dict[str, float | complex]]:
        """The rows with the nearest double for each cell, and NaN for an empty one."""
        return [{name: double(row[name]) for name in self.columns} for row in self.rows]

    def to_dict(self) -> dict[str, Any]:
        """The study as plain JSON data."""
        return {"format": _FORMAT, "version": __version__, **vars(self)}

    def save_csv(self, path: PathLike) -> None:
        """Write the table. None is an empty cell."""
        write_csv(path, list(self.columns), self.cells())

    @with_default_settings
    def save_plot(self, path: PathLike) -> None:
        """Write the plot as PNG, SVG or PDF."""
        figure = new_figure(10, 3.8)
        self._draw(figure)
        save_figure(figure, path, dpi=100)

    def __repr__(self) -> str:
        size = f"{len(self.rows)} rows, {len(self.columns)} columns"
        return f"<{type(self).__name__} {self.name!r}: {size}>"

    def _repr_html_(self) -> str:
        """The table, for a notebook. A header's tooltip is the column's meaning."""
        headers = (
            f'<th title="{escape(meaning)}">{escape(name)}</th>'
            for name, meaning in self.columns.items()
        )
        rows = (in_tags("td", (cell or "" for cell in row)) for row in self.cells())
        lines = "".join(f"<tr>{line}</tr>" for line in ("".join(headers), *rows))
        return f"<p>{escape(self.setting)}</p><table>{lines}</table>"

    def _draw(self, figure: "Figure") -> None:
        _experiment(self.name).draw(figure, self.rows)


def in_tags(tag: str, texts: Iterable[str]) -> str:
    """Each text as an HTML element."""
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


@with_default_settings
def run_study(name: StudyName, runner: Runner | None = None) -> Study:
    """Run a study, one task a row. `runner` gives it an executor, a journal or progress reports."""
    experiment = _experiment(one_of(name, STUDIES, "study"))
    rows = (runner or Runner()).map(experiment.measure, experiment.tasks())
    return Study(name, experiment.SETTING, dict(experiment.COLUMNS), rows)


def _experiment(name: str) -> ModuleType:
    """The module that holds SETTING, COLUMNS, `tasks`, `measure` and `draw`."""
    return import_module(f"glvg_ref.studies.{name.replace('-', '_')}")
