"""The findings on a list of grades."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import compress
from typing import Any

import numpy as np
from numpy.linalg import norm

from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import decimal_context
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing import COLUMNS
from glvg_ref.solvers.doubles.elements import FAILURES, Array
from glvg_ref.validation.diagnosis.changes import EVERYWHERE, NOWHERE, Change, Terms, times
from glvg_ref.validation.diagnosis.consistency import arbitrages, defects, parity_line, read_off
from glvg_ref.validation.diagnosis.errors import OPTIONS, PRICED, Errors, Fault
from glvg_ref.validation.diagnosis.search import explanations
from glvg_ref.validation.diagnosis.slicewise import FREE, groups, slice_by_slice
from glvg_ref.validation.diagnosis.symptoms import SYMPTOMS, common_factor, hazards
from glvg_ref.validation.diagnosis.variants import conventions, variants
from glvg_ref.validation.grading import Grade, grouped

_MODELS = 4  # of a set; one fault shows in all of them, and each costs as much again
_GRID_ERROR = 3e-3  # of the prices: larger errors are searched even if they have a grid's shape
_SUSPECTS = 3  # slices whose own terms are tried on the whole table
_CLOSER = 3  # a change explains a value if it is this many times closer than the reference
_BETTER = 10  # times closer that the fits of single slices must come, to replace one cause
_READ_OFF = (
    "each strike has an error of its own, alike at every maturity, as if prices were taken from "
    "the grid's nearest node or from a straight line between nodes"
)


@dataclass(frozen=True)
class Finding:
    """A cause that explains `explained` of the `examined` failing values, in these columns.

    For a change of the model, `unexplained` is the share of the error that is left after it and
    any other change found with it. Such changes add up: each has its `share` of their effect, and
    counts only the values that it moves most.
    """

    name: str
    explanation: str
    columns: tuple[str, ...]
    explained: int
    examined: int
    unexplained: Decimal | None = None
    share: Decimal | None = None

    @with_default_settings
    def __str__(self) -> str:
        part = rest = ""
        if self.share is not None:
            part = f"{100 * float(self.share):.2g}% of the error, and the most of it in "
        if self.unexplained is not None:
            percent = 100 * float(self.unexplained)
            size = f"{percent:.2g}" if percent >= 0.01 else "under 0.01"
            rest = f"; {size}% of the error is left" + " by all the findings" * bool(part)
        return (
            f"{self.name} explains {part}{self.explained} of {self.examined} failing values "
            f"examined ({', '.join(self.columns)}): {self.explanation}{rest}"
        )


class Diagnosis:
    """Explains the failing grades. If `gridded`, their errors may hold those of a grid.

    `left` has the failing numbers that no finding explains, and `regions` where the error of an
    explained one comes from, both by the grade's id. `like_a_grid` says that the errors left have
    the shape of a finite-difference scheme's. `rivals` are causes that fit equally well, and
    `notes` other things seen.
    """

    def __init__(self, grades: Sequence[Grade], models: Mapping[str, Model], gridded: bool) -> None:
        finite = [grade for grade in grades if not grade.fault and grade.got is not None]
        self.left = {id(grade): grade for grade in finite if not grade.passed}
        self.findings, self.regions = list[Finding](), dict[int, str]()
        self.rivals, self.notes = list[str](), list[str]()
        self.like_a_grid, self._gridded, self._examined = False, gridded, len(self.left)
        columns = grouped(finite, lambda grade: grade.column).values()
        for name, (explanation, find) in SYMPTOMS.items() if self.left else ():
            self._add(name, explanation, [grade for column in columns for grade in find(column)])
        lost = [g for g in grades if g.fault in ("NaN", "infinite") and not g.row.shape]
        for names, text, shown in hazards(lost, grades, models):
            if names[1:]:
                self.notes.append(f"no one cause is named for {len(shown)} values: {text}")
            else:
                self.findings.append(
                    Finding(names[0], text, _columns(shown), len(shown), len(lost))
                )
        symptoms, self.findings = sorted(self.findings, key=lambda found: -found.explained), []
        with np.errstate(all="ignore"), suppress(*FAILURES):
            self._infer(self._price_columns(finite, models))
        if not self.findings:
            self._read_factors(finite)
        self.findings += symptoms

    def _add(self, name: str, text: str, grades: Iterable[Grade], region: str = "") -> bool:
        """A finding on those of the grades that are left to explain, if there are any."""
        if shown := self._take(grades, region):
            self.findings.append(Finding(name, text, _columns(shown), len(shown), self._examined))
        return bool(shown)

    def _take(self, grades: Iterable[Grade], region: str) -> list[Grade]:
        taken = [self.left.pop(id(grade)) for grade in grades if id(grade) in self.left]
        self.regions |= {id(grade): region for grade in taken}
        return taken

    def _read_factors(self, grades: list[Grade]) -> None:
        """Greeks and sensitivities in another unit, or of the other sign."""
        self._examined, by_factor = len(self.left), dict[str, list[Grade]]()
        for column, each in grouped(grades, lambda grade: grade.column).items():
            if column not in (*COLUMNS, "value") and (factor := common_factor(each)):
                by_factor.setdefault(times(factor), []).extend(each)
        for text, shown in by_factor.items():
            self._add("scale", f"they are {text} ours", shown)

    def _price_columns(self, grades: list[Grade], models: Mapping[str, Model]) -> list[Errors]:
        """Those of a few short models that have values left to explain: the better option first."""
        cases = dict.fromkeys(g.row.case for g in self.left.values() if g.column in COLUMNS)
        chosen = sorted(cases, key=lambda name: len(models[name].slices) > 2)[:_MODELS]
        sample = (grade for grade in grades if grade.row.case in chosen and grade.column in COLUMNS)
        found = [Errors(each, models) for each in grouped(sample, lambda g: g.column).values()]
        return sorted(
            (errors for errors in found if errors.grades),
            key=lambda e: (e.column not in OPTIONS, e.column not in PRICED, norm(e.vector)),
        )

    def _fails(self, errors: Errors) -> int:
        return sum(id(grade) in self.left for grade in errors.grades)

    def _infer(self, columns: list[Errors]) -> None:
        """The equation is inferred from one column. The others can only be reported wrongly."""
        failing = {errors: self._fails(errors) for errors in columns}
        self._examined, searched = sum(failing.values()), False
        for errors in (each for each in columns if 0 < self._fails(each) == failing[each]):
            if _are_paired(errors, columns[0]) and not _are_twins(errors, columns[0]):
                self._explain_parity(errors, columns[0])
            elif not searched:
                searched = True
                self._explain(errors, columns)
            else:
                self._report(errors, self._best(errors, list(conventions())), columns)
        for errors in filter(self._fails, columns):
            self.notes += arbitrages(errors) if errors.column in OPTIONS else ()
        self.regions |= dict.fromkeys(self.left if self.like_a_grid else (), NOWHERE)

    def _explain(self, errors: Errors, columns: list[Errors]) -> None:
        """By one cause if that is enough, and otherwise slice by slice."""
        beyond = errors.beyond_a_grid() if self._gridded else None
        if errors.gives_one_surface and any(steps[1:] for steps, _ in groups(errors)):
            self.notes.append(
                "the table skips a slice, so a fault there and one in the next look alike"
            )
        faults = self._best(errors, _candidates(errors), beyond)
        rest = errors.whole - errors.whole_effect(faults)
        self.like_a_grid = bool(beyond and beyond.is_like_a_grid(rest))
        small = self.like_a_grid and (faults or np.abs(rest).max() < _GRID_ERROR)
        if small or self.rivals or errors.would_pass(faults) or not errors.gives_one_surface:
            return self._report(errors, faults, columns)
        twins = [each for each in columns if each is errors or _are_twins(each, errors)]
        if not faults and not twins[1:] and (line := parity_line(errors, errors.gaps)):
            self._add("parity", line, errors.grades, f"the {errors.column}s' parity")
            return None
        found = slice_by_slice(errors, self._gridded)
        simple = bool(found) and all(change.name not in FREE for change, _ in found)
        if simple and _BETTER * norm(errors.whole - errors.whole_effect(found)) < norm(rest):
            faults, self.like_a_grid = found, False
        elif self.like_a_grid:
            return None
        elif not (faults or simple) and (shifts := read_off(errors)) is not None:
            shown = [grade for each in twins for grade in _reproduced(each, shifts)]
            self._add("read-off", _READ_OFF, shown, "the reading of the grid")
            return None
        self._report(errors, faults or found, columns)
        if self._fails(errors) and any(defects(errors.part(r)).erratic for _, r in groups(errors)):
            self.notes.append(
                "the errors jump about from strike to strike, where a wrong term of the equation "
                "would spread them: look at how prices are read off the grid and written out"
            )

    def _explain_parity(self, errors: Errors, other: Errors) -> None:
        """An option whose errors are not those of the `other`, which is closer to the truth."""
        breaks, name = errors.gaps - other.gaps, errors.column
        line, changes = parity_line(errors, breaks), list(conventions())
        if not (line or self._fails(other)):  # it may have an equation of its own, but not a σ²
            changes = [change for change in _candidates(errors) if change.region == EVERYWHERE]
        self._report(errors, self._best(errors, changes), [errors])
        text = f"the {name}s break parity with the {other.column}s: look at what only {name}s use"
        shown = compress(errors.grades, np.abs(breaks) > _CLOSER * np.abs(other.gaps))
        enough = line or self._fails(errors) > 2  # one or two wrong rows show no cause
        if norm(breaks) < _CLOSER * norm(other.gaps):  # then both may share one cause
            self.notes.append("both options are off, and break parity" + f": {line}" * bool(line))
        elif not (enough and self._add("parity", line or text, shown, f"the {name}s' parity")):
            self.notes.append(text)

    def _best(
        self, errors: Errors, changes: list[Change], beyond: Errors | None = None
    ) -> Sequence[Fault]:
        """The faults of the one fit that explains the errors. Rival fits go to the notes."""
        fits = explanations(errors, beyond, changes)
        text = "; or ".join(dict.fromkeys(" and ".join(map(str, fit.faults)) for fit in fits))
        if len({fit.causes for fit in fits}) != 1:
            self.rivals += [text] if fits else []
            return ()
        (change, sizes), *others = fits[0].faults
        return (
            fits[0].faults if others else [Fault(change._replace(describe=lambda *_: text), sizes)]
        )

    def _report(self, errors: Errors, faults: Sequence[Fault], columns: list[Errors]) -> None:
        """A finding for each kind of fault, with the values that it moves most."""
        if not faults:
            return
        names, shown = [change.name for change, _ in faults], list[tuple[str, Grade]]()
        for column in columns:
            like = errors if _are_twins(column, errors) else column
            shifts, most = like.shifts(faults), np.abs(_effects(like, faults)).argmax(axis=0)
            if like is errors or _CLOSER * norm(column.gaps - shifts) < norm(column.gaps):
                for index, (change, _) in enumerate(faults):
                    own = _reproduced(column, np.where(most == index, shifts, np.nan))
                    shown += [(change.name, grade) for grade in self._take(own, change.region)]
        sizes = norm(_effects(errors, faults), axis=1)
        rest = _rounded(norm(errors.whole - errors.whole_effect(faults)) / norm(errors.whole))
        for name in dict.fromkeys(names) if shown else ():
            kind, grades = np.equal(names, name), [g for cause, g in shown if cause == name]
            text = "; ".join(map(str, compress(faults, kind)))
            share = None if kind.all() else _rounded(sizes[kind].sum() / sizes.sum())
            counts = _columns([grade for _, grade in shown]), len(grades), self._examined
            self.findings.append(Finding(name, text, *counts, rest, share))


def _columns(grades: Sequence[Grade]) -> tuple[str, ...]:
    return tuple(grouped(grades, lambda grade: grade.column))


def _rounded(share: Any) -> Decimal:
    return decimal_context(2).plus(Decimal(float(share)))


def _effects(errors: Errors, faults: Sequence[Fault]) -> Array:
    """What each fault adds to those before it."""
    sums = [errors.whole_effect(faults[:count]) for count in range(len(faults) + 1)]
    return np.diff(sums, axis=0)


def _are_paired(errors: Errors, other: Errors) -> bool:
    """Whether they are the put and the call of the same rows."""
    rows = ([id(grade.row) for grade in each.grades] for each in (errors, other))
    return {errors.column, other.column} == set(OPTIONS) and next(rows) == next(rows)


def _are_twins(errors: Errors, other: Errors) -> bool:
    """Whether they are paired, and have mostly the same errors, as parity makes them."""
    size = norm(errors.gaps) / _CLOSER
    return _are_paired(errors, other) and bool(norm(errors.gaps - other.gaps) < size)


def _reproduced(errors: Errors, shifts: Array) -> Iterable[Grade]:
    allowed = np.maximum(errors.allowed, np.abs(errors.gaps) / _CLOSER)
    return compress(errors.grades, np.abs(errors.gaps - shifts) <= allowed)


def _candidates(errors: Errors) -> list[Change]:
    """The causes of wider reach come first, and last the terms of the first slices that are off."""
    (_, at), *others = errors.samples
    found = [*variants(), *conventions()]
    if others:
        return [*found, *Terms().simple(None)]
    sizes = np.abs(errors.vector)
    off = [steps for steps, rows in groups(errors) if _BETTER * sizes[rows].max() > sizes.max()]
    suspects, peak = [step for steps in off for step in steps[::-1]], at.strike[sizes.argmax()]
    alone = [change for step in suspects[:_SUSPECTS] for change in Terms([step]).simple(step, peak)]
    return [*found, *Terms().simple(suspects[0], peak), *alone]
