"""The user's own results along a path: from a function, or from a table."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from numbers import Number
from typing import Any, NamedTuple, TypeAlias

import mpmath
from numpy import ndarray

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import exact_text, excerpt
from glvg_ref.numerics.precision import value_text
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.studies.sweeps.paths import Inputs
from glvg_ref.tables import Column, Layout, TableSource, read_table
from glvg_ref.tables.reading import check_unit, stated_unit
from glvg_ref.validation.cases import double, model_in_floats
from glvg_ref.validation.headers import units_of

Function: TypeAlias = Callable[[dict[str, Any], float, float], Any]
"""`function(model, maturity, strike)`, where `model` is a model file's content, in floats. It
returns the first quantity, or a mapping from the names of quantities to values."""


class Own(NamedTuple):
    """The results at one point by quantity, and what went wrong there."""

    values: Mapping[str, Any]
    note: str | None = None


def called(function: Function, inputs: Inputs, quantities: Sequence[str]) -> Own:
    """The function's results. If it raises, they are NaN."""
    try:
        arguments = model_in_floats(inputs.model), double(inputs.maturity), double(inputs.strike)
    except InputError as error:
        return Own({}, f"your function was not called: {error}")
    try:
        result = function(*arguments)
    except Exception as error:
        fault = f"your function raised {type(error).__name__}: {excerpt(str(error))}"
        return Own(dict.fromkeys(quantities, float("nan")), fault)
    given = result if isinstance(result, Mapping) else {quantities[0]: result}
    given = {
        name: v[()] if isinstance(v, ndarray) else v for name, v in given.items()
    }  # 0-d arrays
    return _numbers(given, quantities)


def text_of(result: Any) -> str | None:
    """A table's number exactly, and a function's to the 17 digits that tell doubles apart."""
    if isinstance(result, Fraction):
        return exact_text(result)
    value = mpmath.mpmathify(result)
    if not mpmath.isfinite(value):
        return "nan" if value.imag else str(value.real)
    return value_text(value, 17)


def _numbers(given: Mapping[str, Any], quantities: Sequence[str]) -> Own:
    values = {name: given[name] for name in quantities if isinstance(given.get(name), Number)}
    missing = ", ".join(name for name in quantities if name not in values)
    return Own(values, f"your results have no number for {missing}" if missing else None)


@with_default_settings
def tabulated(
    source: TableSource,
    path_names: Sequence[str],
    quantities: Sequence[str],
    columns: Mapping[str, str] | None,
    layout: Layout | None,
) -> tuple[list[Fraction], list[Own], list[str]]:
    """The table's path, from the column with one of `path_names`; its results; and notes."""
    along, roles = path_names[0], {name.lower(): name for name in quantities}
    others = [name for name in path_names[1:] if name not in roles]
    table = read_table(source, {along: others} | dict.fromkeys(roles, ()), columns, layout)
    table.require(along, *roles)
    reading = []
    for role in (along, *roles):  # the spot may move, so no unit is relative to it, as for vectors
        unit = stated_unit(table.title(role), units_of(role, for_vectors=True))
        reading.append(Column(table.column_number(role), table.title(role), role, unit))
        check_unit(reading[-1], units_of(role, for_vectors=True), table.name, may_be_given=False)
    table = table.under(reading)
    values, results = [], []
    for row in table.rows:
        if (value := table.number(row, along)) is None:
            raise InputError(f"{table.place(row, along)}: the value is missing")
        values.append(value)
        cells = {name: table.result(row, role) for role, name in roles.items()}
        results.append(_numbers(cells, quantities))
    unread = {
        "columns": map(excerpt, table.other_columns([along, *roles])),
        "rows of comments or totals": map(str, table.remarks),
    }
    listed = {what: ", ".join(each) for what, each in unread.items()}
    notes = [f"{table.name}: {what} not read: {text}" for what, text in listed.items() if text]
    return values, results, [*table.sheet.notes, *notes]
