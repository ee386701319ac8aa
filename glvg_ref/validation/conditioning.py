"""Condition numbers: Σ |∂ log y / ∂ log input|, by nudging the inputs one group at a time.

The groups of a price are the strike, the maturity, the spot, the rate, the dividend yield, and,
each taken together, the knots, their values, the wing slopes, the forwards, the discounts and the
boundaries.
A nudge stays short of any kink. A condition number need only be good to 1%, so doubles serve
where they prove to be enough.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from mpmath import mpf

from glvg_ref.errors import InputError
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.exact import decimal_context
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing import COLUMNS
from glvg_ref.pricing.smoothness import NUDGE_DIGITS, nudge_digits, room_for_any_input
from glvg_ref.runs import Runner
from glvg_ref.solvers.doubles.elements import FAILURES
from glvg_ref.validation import tasks
from glvg_ref.validation.cases import Case, FormulaCase
from glvg_ref.validation.scheme import scheme_of, solve, with_mesh

_Rows: TypeAlias = Sequence[Mapping[str, str | None]]

DIGITS = 24  # of both values in a difference, which leaves the condition number good to 1%

_CHANGE_DIGITS = DIGITS - NUDGE_DIGITS  # that a difference keeps at a condition number of 1
# Largest first: a nudge that parts the spot from a knot leaves a sliver of an element, whose
# rounding grows like 1 / nudge². The smaller ones suit condition numbers over 100 and over 1,000.
_DOUBLES_NUDGES = Fraction(1, 2**15), Fraction(1, 2**18), Fraction(1, 2**22)
_DOUBLES_ERROR = 1e-6  # of a value; a smooth error cancels in a difference
# Between the quotients of two nudges, over the condition number. Extrapolation makes a rounding
# error 2.3 times this, and printing three digits takes the other half of the 1%.
_DOUBLES_SPREAD = 2e-3
_MODEL_GROUPS = ("spot",), ("rate",), ("dividend",), ("lower_boundary", "upper_boundary")
_SLICE_GROUPS = (
    ("strikes",),
    ("variances", "values"),
    ("left_slope", "right_slope"),
    ("forward",),
    ("discount",),
)


def conditions(
    cases: Sequence[Case | FormulaCase], values: Sequence[_Rows], runner: Runner
) -> list[_Rows]:
    """The condition numbers of each case's rows of values, by name."""
    nudges = [nudge_digits(_room(c)) if isinstance(c, Case) else NUDGE_DIGITS for c in cases]
    work = [_tasks(case, nudge) for case, nudge in zip(cases, nudges, strict=True)]
    recorded = iter(runner.recorded(tasks.perform, [task for each in work for task in each]))
    resumed = [all(list(islice(recorded, len(each)))) for each in work]  # those results stand
    attempts = {
        index: tasks.encoded(case, DIGITS) | {"values": values[index]}
        for index, case in enumerate(cases)
        if isinstance(case, Case) and not resumed[index]
    }
    quick = dict(zip(attempts, runner.map(_in_doubles, attempts.values()), strict=True))
    pending = [task for index, each in enumerate(work) if not quick.get(index) for task in each]
    results = iter(runner.map(tasks.perform, pending, tasks.shared_work))
    return [
        quick.get(index)
        or _from_nudges(values[index], list(islice(results, len(each))), nudges[index])
        for index, each in enumerate(work)
    ]


def _room(case: Case) -> mpf:
    schedule = Schedule(case.model)
    return min(room_for_any_input(schedule, *point) for point in case.points)


def _tasks(case: Case | FormulaCase, nudge: int) -> list[dict[str, Any]]:
    """The case under each nudge of 10^-`nudge`; first the case itself, if it needs more digits."""
    # Downward, so that a maturity on a slice stays in that slice's step.
    factor, digits = 1 - Fraction(1, 10**nudge), nudge + _CHANGE_DIGITS
    if isinstance(case, Case):
        every = [case] * (digits > DIGITS) + _nudged_cases(case, factor)
        return [tasks.prices(each, digits, "series", optional=True) for each in every]
    unused = () if case.formula.endswith("-integrals") else ("x_end",)
    moved = {name: value for name, value in case.inputs.items() if value and name not in unused}
    inputs = (case.inputs | {name: value * factor} for name, value in moved.items())
    return [tasks.formula(replace(case, inputs=each), DIGITS, optional=True) for each in inputs]


def _from_nudges(rows: _Rows, nudged: list[_Rows | None], nudge: int) -> _Rows:
    if nudge > NUDGE_DIGITS:
        longer, *nudged = nudged
        rows = longer or [dict.fromkeys(row) for row in rows]
    return [
        {
            name: _condition(value, [other and other[index].get(name) for other in nudged], nudge)
            for name, value in row.items()
        }
        for index, row in enumerate(rows)
    ]


def _nudged_cases(case: Case, factor: Fraction) -> list[Case]:
    """The case with each group of inputs nudged, but for those that are zero or absent."""
    model, points = case.model, case.points
    models = []
    for names in (*_MODEL_GROUPS, *_SLICE_GROUPS):
        # A model on the very edge of what is valid can be nudged only one way.
        for each in (factor, 2 - factor):
            with suppress(InputError):
                slices = tuple(_nudged(item, names, each) for item in model.slices)
                models.append(replace(_nudged(model, names, each), slices=slices))
                break
    return [
        Case(model, [(maturity * factor, strike) for maturity, strike in points]),
        Case(model, [(maturity, strike * factor) for maturity, strike in points]),
        *(Case(other, points) for other in models if other != model),
    ]


def _condition(value: str | None, moved: Sequence[Any], nudge: int) -> str | None:
    """The condition number to three digits; None if the value is zero, or a nudge has none."""
    if value is None or None in moved or not Decimal(value):
        return None
    context, total = decimal_context(nudge + _CHANGE_DIGITS), Decimal(0)
    for other in filter(None, moved):
        change = context.subtract(context.divide(Decimal(other), Decimal(value)), 1)
        total = context.add(total, change.copy_abs())
    return str(decimal_context(3).scaleb(total, nudge))


@with_default_settings
def _in_doubles(task: dict[str, Any]) -> _Rows | None:
    """The condition numbers of a case with known values; None if doubles cannot give them."""
    case, rows = tasks.decoded(task), task["values"]
    with np.errstate(all="ignore"), suppress(*FAILURES):
        maturities, strikes = np.array(case.points, float).T
        scheme = with_mesh(scheme_of(case.model), maturities, strikes)
        room = float(_room(case))

        def values(other: Case) -> np.ndarray:
            same_mesh = scheme_of(other.model)._replace(mesh=scheme.mesh)
            prices = solve(same_mesh, *np.array(other.points, float).T)
            return np.array([getattr(prices, name) for name in COLUMNS]).T

        base, true = values(case), [[float(row[n] or "nan") for n in COLUMNS] for row in rows]
        for h in _DOUBLES_NUDGES if np.all(np.abs(base / true - 1) < _DOUBLES_ERROR) else ():
            if room < 3 * h:  # the second nudge is 2 h
                continue
            near, far = (
                (np.array([values(other) for other in _nudged_cases(case, 1 - nudge)]) / base - 1)
                / float(nudge)
                for nudge in (h, 2 * h)
            )
            totals = np.abs(2 * near - far).sum(axis=0)
            if np.all(np.abs(near - far).sum(axis=0) < _DOUBLES_SPREAD * totals):
                return [dict(zip(COLUMNS, map("{:.2e}".format, t), strict=True)) for t in totals]
    return None


def _nudged(owner: Any, names: Sequence[str], factor: Fraction) -> Any:
    def scaled(value: Any) -> Any:
        return tuple(map(scaled, value)) if isinstance(value, tuple) else value and value * factor

    changed = {name: scaled(value) for name, value in vars(owner).items() if name in names}
    return replace(owner, **changed) if changed else owner
