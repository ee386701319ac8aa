"""Running a sweep: one task for each point of the path."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import groupby, islice
from typing import Any, get_args

from mpmath import isfinite, mpmathify

from glvg_ref.choices import one_of
from glvg_ref.closed_form.expansions.result import MAX_ORDER
from glvg_ref.closed_form.pairs import PairName
from glvg_ref.errors import InputError
from glvg_ref.model.file import model_to_dict
from glvg_ref.model.model import Model
from glvg_ref.model.near_misses import near_miss_warnings
from glvg_ref.numerics.exact import Number, checked_digits, exact, exact_text, excerpt, positive
from glvg_ref.numerics.precision import value_text, working_precision
from glvg_ref.pricing.surface import COLUMNS, checked_model
from glvg_ref.runs import Runner
from glvg_ref.studies.cells import BITS, DOUBLE_DIGITS, Row, correct_digits
from glvg_ref.studies.doubles import LIBRARIES
from glvg_ref.studies.sweeps import own, paths
from glvg_ref.studies.sweeps.formulas import EXPANSIONS, PAIRS
from glvg_ref.studies.sweeps.point import QUANTITIES, measure
from glvg_ref.studies.sweeps.result import Remark, Sweep
from glvg_ref.tables import Layout, TableSource


def sweep(
    model: Model,
    maturity: Number,
    strike: Number,
    parameter: str,
    values: Iterable[Number] | None = None,
    *,
    quantities: Sequence[str] = ("put",),
    pair: PairName = "recessive",
    orders: Sequence[int] | None = None,
    goal: int = 12,
    digits: int = 15,
    function: own.Function | None = None,
    table: TableSource | None = None,
    columns: Mapping[str, str] | None = None,
    layout: Layout | None = None,
    runner: Runner | None = None,
) -> Sweep:
    """Move `parameter` through `values`, and measure the price at this maturity and strike.

    `parameter` names a number, such as `rate`, `slice2_variance3` or `slice2_value3`, or one of
    the limits `a2`, `z`, `carry` and `maturity`, which need no `values`. `quantities` are columns
    of a price, or values of `piece_at` with `pair`. `orders` are those of the expansions, by
    default 0, 2, 4 and 8. `goal` is the digits that a port in doubles should keep.

    Your own results are a further curve. Give `function(model, maturity, strike)` as for
    `check_callable`, or a `table` that holds the path and a column for each quantity.
    """
    base = paths.Inputs(
        checked_model(model), positive(maturity, "maturity"), positive(strike, "strike")
    )
    names = [one_of(name, QUANTITIES, "quantities") for name in _listed(quantities, "quantities")]
    if model.beyond_glvg and (of_a_piece := [name for name in names if name not in COLUMNS]):
        raise InputError(
            f"quantities: {of_a_piece[0]} is a number of a GLVG piece, but the model has "
            f"{model.beyond_glvg[0]}; take one of {', '.join(COLUMNS)}"
        )
    if parameter == "carry" and orders is not None:
        raise InputError("orders: there is no expansion in the carry but the pair for r = q")
    names, orders = list(dict.fromkeys(names)), _checked(names, pair, orders, goal)
    target, number_at = paths.moved(base, str(parameter))
    along, meaning = paths.LIMITS.get(parameter, (parameter, "the parameter"))
    notes = near_miss_warnings(model, base.maturity, [base.strike])
    if table is not None:
        if values is not None or function is not None:
            raise InputError("table: it holds the path and the results, so give neither besides")
        values, results, unread = own.tabulated(table, (along, parameter), names, columns, layout)
        notes += unread
    elif columns or layout not in (None, Layout()):
        raise InputError("columns, layout: these describe a table, and there is none")
    given = (
        paths.limit_path(parameter, base.maturity) if values is None else _listed(values, "values")
    )
    path = [exact(value, "values") for value in given]
    points = [_point(base, along, value, target, number_at) for value in path]
    if function is not None and not callable(function):
        raise InputError(f"function: expected a callable, got {excerpt(function)}")
    if table is None:
        results = [own.called(function, p, names) if function else own.Own({}) for p in points]
    shared = {"parameter": parameter, "quantities": names, "pair": pair, "orders": orders}
    tasks = [
        {"model": model_to_dict(at.model), "point": list(map(exact_text, at[1:]))}
        | {"digits": checked_digits(digits), **shared}
        for at in points
    ]
    rows, measured = [], (runner or Runner()).map(measure, tasks)
    remarks: dict[str, list[str]] = {}
    for value, found, theirs in zip(path, measured, results, strict=True):
        row = {target: exact_text(number_at(value)), along: exact_text(value)}
        rows.append(row | found["cells"] | _graded(theirs, found["values"]))
        for text in filter(None, [*found["notes"], theirs.note]):
            remarks.setdefault(text, []).append(row[along])
    notes += [f"at {along} = {', '.join(where)}: {text}" for text, where in remarks.items()]
    formulas = _with_cells(_formula_columns(orders), rows)
    meanings = {along: meaning} | ({} if target == along else {target: "the number that moves"})
    for name in names:
        meanings |= {name: "the reference value"} | _with_cells(_curves(name), rows)
    meanings |= formulas | _with_cells({"clock": "digits of p by the printed X(t)"}, rows)
    setting = (
        f"{along} moves, from maturity {exact_text(base.maturity)} and strike "
        f"{exact_text(base.strike)}. Counts of digits stop at {DOUBLE_DIGITS}."
    )
    cells = [{name: row.get(name) for name in meanings} for row in rows]
    complete = all(found["values"] for found in measured)
    missing, limited_by = _explained([str(row[along]) for row in rows], measured, goal)
    table_of = parameter, setting, meanings, cells
    return Sweep(*table_of, names, list(formulas), goal, notes, complete, missing, limited_by)


def _listed(items: Iterable[Any], name: str) -> list[Any]:
    if isinstance(items, str | bytes) or not isinstance(items, Iterable):
        raise InputError(f"{name}: expected a list, got {excerpt(items)}")
    found = list(islice(items, paths.MAX_POINTS + 1))
    if not 1 <= len(found) <= paths.MAX_POINTS:
        raise InputError(f"{name}: there must be from 1 to the limit of {paths.MAX_POINTS}")
    return found


def _checked(names: list[str], pair: str, orders: Sequence[int] | None, goal: int) -> list[int]:
    """The orders, rising, once the options are seen to be in range and of use."""
    if one_of(pair, get_args(PairName), "pair") != "recessive" and set(names) <= set(COLUMNS):
        raise InputError("pair: it bears only on the quantities of a piece, such as y1 and C1")
    found = [0, 2, 4, 8] if orders is None else _listed(orders, "orders")
    if not all(type(order) is int and 0 <= order <= MAX_ORDER for order in found):
        raise InputError(f"orders: expected whole numbers from 0 to the limit of {MAX_ORDER}")
    if type(goal) is not int or not 1 <= goal <= DOUBLE_DIGITS:
        raise InputError(f"goal: must be from 1 to {DOUBLE_DIGITS} digits, got {excerpt(goal)}")
    return sorted(set(found))


def _point(base: paths.Inputs, along: str, value: Fraction, target: str, at: Any) -> paths.Inputs:
    try:
        point = base.changed(target, lambda _: at(value))
        point.place()  # refuses a maturity that the discounting cannot take
    except InputError as error:
        raise InputError(f"at {along} = {excerpt(exact_text(value))}: {error}") from None
    return point


def _explained(
    path: list[str], measured: list[dict[str, Any]], goal: int
) -> tuple[list[Remark], list[Remark]]:
    """Why cells are empty, and which pieces keep a price under the goal.

    A point from an older release's journal says neither.
    """
    reasons = [found.get("missing", {}) for found in measured]
    pieces = [
        {
            column: text
            for column, text in found.get("limited_by", {}).items()
            if int(found["cells"][column]) < goal
        }
        for found in measured
    ]
    return _stretches(path, reasons), _stretches(path, pieces)


def _stretches(path: list[str], texts: list[dict[str, str]]) -> list[Remark]:
    """Each point's texts by column, joined where the next point has the same."""
    found = []
    for column in dict.fromkeys(column for each in texts for column in each):
        said = [(each.get(column), value) for each, value in zip(texts, path, strict=True)]
        for text, run in groupby(said, lambda at: at[0]):
            values = [value for _, value in run]
            if text:
                found.append(Remark(column, values[0], values[-1], text))
    return found


def _graded(theirs: own.Own, references: Mapping[str, str | None]) -> Row:
    """The user's results, with their digits and their errors."""
    row: Row = {}
    with working_precision(BITS):
        for name, given in theirs.values.items():
            value = mpmathify(given)
            row[f"{name}_own_value"] = own.text_of(given)
            if (text := references.get(name)) is None:
                continue
            truth = mpmathify(text)
            row[f"{name}_own"] = str(correct_digits(value, truth, DOUBLE_DIGITS))
            if truth and isfinite(value):
                error = value / truth - 1
                row[f"{name}_own_error"] = value_text(abs(error) if error.imag else error.real, 3)
    return row


def _curves(name: str) -> dict[str, str]:
    return {
        f"{name}_condition": "Σ |∂ log value / ∂ log input|",
        **{
            f"{name}_{k}": f"its digits by the paper in 53 bits, on {v}"
            for k, v in LIBRARIES.items()
        },
        f"{name}_own": "its digits in your results",
        f"{name}_own_value": "your result",
        f"{name}_own_error": "your result over the reference, less 1; if complex, its modulus",
    }


def _formula_columns(orders: list[int]) -> dict[str, str]:
    across = "digits across the piece"
    return {
        **{
            f"{name}_{library}": f"{across} by this pair in 53 bits, on {functions}"
            for name in PAIRS
            for library, functions in LIBRARIES.items()
        },
        "zero_carry": f"{across} by the pair for r = q, with no rounding",
        **{
            f"{name}_{order}": f"{across} by this expansion to order {order}, with no rounding"
            for name in EXPANSIONS.values()
            for order in orders
        },
    }


def _with_cells(columns: dict[str, str], rows: list[Row]) -> dict[str, str]:
    return {name: text for name, text in columns.items() if any(row.get(name) for row in rows)}
