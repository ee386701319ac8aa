"""What a sweep found: its table, where to switch formulas, and its plot."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from itertools import groupby, takewhile
from typing import TYPE_CHECKING, Any, NamedTuple

import mpmath

from glvg_ref.numerics.precision import working_precision
from glvg_ref.studies.cells import BITS, DOUBLE_DIGITS, Row, column, number
from glvg_ref.studies.doubles import LIBRARIES
from glvg_ref.studies.study import Study, in_tags

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOG_SPAN = 50  # an axis is logarithmic if its values differ by this factor
_STYLES = {"exact": "o-", "scipy": "s--", "own": "k*:"}


class Switch(NamedTuple):
    """With the special functions of `library`, take `formula` from `first` to `last` of the path.

    It keeps at least `digits` there. `formula` is None where none keeps a digit.
    """

    library: str
    formula: str | None
    first: str
    last: str
    digits: int


class Remark(NamedTuple):
    """What holds of `column`, from `first` to `last` of the path."""

    column: str
    first: str
    last: str
    text: str


@dataclass(frozen=True, repr=False)
class Sweep(Study):
    """A `Study` of one parameter, whose values are the first column.

    `formulas` names the columns that hold the digits of a pair or an expansion. `notes` says what
    went wrong at a point, and `complete` whether every point has its reference values. `missing`
    says why cells are empty, or a whole column absent. Where a price keeps under `goal` digits,
    `limited_by` names the pieces at fault.
    """

    quantities: list[str]
    formulas: list[str]
    goal: int
    notes: list[str]
    complete: bool
    missing: list[Remark] = field(default_factory=list)
    limited_by: list[Remark] = field(default_factory=list)

    @property
    def switches(self) -> list[Switch]:
        """For each library, the fewest changes of formula that keep `goal` digits, or the most."""
        found = []
        for library in LIBRARIES:
            others = tuple(f"_{other}" for other in LIBRARIES if other != library)
            names = [name for name in self.formulas if not name.endswith(others)]
            chosen = zip(self._path, self._choices(names), strict=True) if names else ()
            for (name, _), run in groupby(chosen, lambda at: (at[1][0], at[1][1] >= self.goal)):
                values, picks = zip(*run, strict=True)
                formula, least = name and name.removesuffix(f"_{library}"), min(d for _, d in picks)
                found.append(Switch(library, formula, values[0], values[-1], least))
        return found

    def shortfalls(self) -> dict[str, list[tuple[str, str]]]:
        """Where on the path a quantity or the printed clock keeps under `goal` digits."""
        names = [f"{name}_{curve}" for name in self.quantities for curve in _STYLES] + ["clock"]
        found: dict[str, list[tuple[str, str]]] = {}
        for name in filter(self.columns.__contains__, names):
            short = (digits < self.goal for digits in column(self.rows, name))
            for is_short, run in groupby(zip(self._path, short, strict=True), lambda at: at[1]):
                if is_short and (values := [value for value, _ in run]):
                    found.setdefault(name, []).append((values[0], values[-1]))
        return found

    def to_dict(self) -> dict[str, Any]:
        """The sweep as plain JSON data."""
        switches = [item._asdict() | {"digits": str(item.digits)} for item in self.switches]
        advice = {"goal": str(self.goal), "switches": switches, "shortfalls": self.shortfalls()}
        advice["missing"] = [remark._asdict() for remark in self.missing]
        advice["limited_by"] = [remark._asdict() for remark in self.limited_by]
        return super().to_dict() | advice

    def remarks(self) -> dict[str, list[str]]:
        """The shortfalls, the missing cells and the switches, as lines under their headings."""
        along, short, empty = next(iter(self.columns)), [], defaultdict(list)

        def span(first: str, last: str) -> str:
            return f"{along} {first}" if first == last else f"{along} {first} to {last}"

        for name, runs in self.shortfalls().items():
            cure = " (form p with expm1)" * (name == "clock")
            short.append(f"{name}{cure}: {', '.join(span(*run) for run in runs)}")
        for name, first, last, reason in self.missing:
            empty[span(first, last), reason].append(name)
        found = {
            "Missing": [f"{', '.join(names)}: {at}: {why}" for (at, why), names in empty.items()],
            f"Under {self.goal} digits": short,
            "Limited by": [f"{name}: {span(*ends)}: {by}" for name, *ends, by in self.limited_by],
        }
        for library, formula, first, last, kept in self.switches:
            verdict = (
                f"{formula} keeps {kept}" if formula else "none that was measured keeps a digit"
            )
            verdict += ", the most of any" * (0 < kept < self.goal)
            heading = f"Formulas for {self.goal} digits across the piece, on {LIBRARIES[library]}"
            found.setdefault(heading, []).append(f"{span(first, last)}: {verdict}")
        return {heading: lines for heading, lines in found.items() if lines}

    def _repr_html_(self) -> str:
        lists = (
            f"<p>{escape(heading)}:</p><ul>{in_tags('li', lines)}</ul>"
            for heading, lines in ({"Notes": self.notes} | self.remarks()).items()
            if lines
        )
        return super()._repr_html_() + "".join(lists)

    @property
    def _path(self) -> list[str]:
        return [str(row[next(iter(self.columns))]) for row in self.rows]

    def _choices(self, names: list[str]) -> Iterator[tuple[str | None, int]]:
        """At each point a formula and its digits: the one that lasts longest, or else the best."""
        done = 0
        while rest := self.rows[done:]:
            digits = {name: [int(row[name] or 0) for row in rest] for name in names}
            runs = {n: list(takewhile(self.goal.__le__, each)) for n, each in digits.items()}
            best = max(names, key=lambda name: len(runs[name]) or digits[name][0] - self.goal)
            run = runs[best] or digits[best][:1]
            yield from ((best if kept else None, kept) for kept in run)
            done += len(run)

    def _draw(self, figure: "Figure") -> None:
        """A row for each quantity, and one for the formulas."""
        figure.set_size_inches(10, 2.6 * len(self.quantities) + 3.8)
        grid = figure.add_gridspec(len(self.quantities) + 1, 3)
        x, x_label = _axis(self.rows, next(iter(self.columns)))
        counts = [figure.add_subplot(grid[-1, :], title="Digits across the strike's piece")]
        for index, name in enumerate(self.quantities):
            for place, shown in enumerate((name, f"{name}_condition")):
                y, title = _axis(self.rows, shown)
                figure.add_subplot(grid[index, place], title=title).plot(x, y, ".-")
            counts.append(figure.add_subplot(grid[index, 2], title=f"Digits of {name}"))
            for curve, style in _STYLES.items():
                if (label := f"{name}_{curve}") in self.columns:
                    counts[-1].plot(x, column(self.rows, label), style, ms=4, label=curve)
        colours: dict[str, str] = {}
        for label in self.formulas:
            formula, _, kind = label.rpartition("_")
            colour = colours.setdefault(formula if kind in LIBRARIES else label, f"C{len(colours)}")
            style = _STYLES.get(kind, ".:")
            counts[0].plot(x, column(self.rows, label), style, c=colour, ms=4, label=label)
        for axes in counts:
            axes.axhline(self.goal, c="0.5", lw=0.8, label="goal")
            axes.set(ylim=(-0.5, DOUBLE_DIGITS + 0.5), yticks=range(0, DOUBLE_DIGITS + 1, 4))
            axes.legend(fontsize=8)
        counts[0].legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=6)
        for axes in figure.axes:
            axes.set_xlabel(x_label)
            axes.sharex(counts[0])
            axes.grid(alpha=0.3)


def _axis(rows: list[Row], name: str) -> tuple[list[float], str]:
    """A column as floats, with its label: the logarithm, if it is wide or past doubles."""
    with working_precision(BITS):
        values = [number(row.get(name)) for row in rows]
        if any(value.imag for value in values):
            values, name = list(map(abs, values)), f"|{name}|"
        sizes = [abs(value) for value in values if not mpmath.isnan(value)]
        in_range = all(0 < float(size) < math.inf for size in sizes if size)
        one_sign = len({mpmath.sign(value) for value in values if not mpmath.isnan(value)}) == 1
        if not in_range or (one_sign and max(sizes) > _LOG_SPAN * min(sizes)):
            return [float(mpmath.log10(abs(v))) for v in values], f"log10 |{name.strip('|')}|"
        return list(map(float, values)), name
