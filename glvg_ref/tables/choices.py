"""The user's own choices of columns and units: in options, or in a saved reading."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import astuple, fields

from glvg_ref.errors import InputError
from glvg_ref.files import PathLike
from glvg_ref.numerics.exact import excerpt
from glvg_ref.tables.reading import Column, Reading
from glvg_ref.tables.table import Table, check_roles, read_table
from glvg_ref.tables.write import write_csv

_FIELDS = [field.name for field in fields(Column)]


def column_choices(options: Iterable[str] | None) -> dict[str, str]:
    """The mapping that texts of the form ROLE=VALUE spell.

    >>> column_choices(["strike=Exercise level"])
    {'strike': 'Exercise level'}
    """
    choices: dict[str, str] = {}
    for option in options or ():
        role, _, value = (part.strip() for part in option.partition("="))
        if not value:
            raise InputError(f"expected ROLE=HEADER or ROLE=UNIT, got {excerpt(option)}")
        if choices.setdefault(role.lower().replace("-", "_"), value) != value:
            raise InputError(f"the role {excerpt(role)} is given twice")
    return choices


def chosen_columns(
    table: Table, roles: Collection[str], columns: Mapping[str, str], reading: Reading | None
) -> dict[str, int | None]:
    """For each role that the user has settled, the index of its column, or None for none.

    A reading settles every role, and `columns` outranks it. A column of a reading is known by its
    header, so that it may have moved; its number tells equal headers apart.
    """
    check_roles(columns, roles, "`columns`")
    chosen: dict[str, int | None] = {} if reading is None else dict.fromkeys(roles)
    for column in reading or ():
        if column.role and column.role not in columns:
            check_roles([column.role], roles, "`reading`")
            if chosen[column.role] is not None:
                raise InputError(f"`reading`: two columns have the role {column.role}")
            found = [index for index, name in enumerate(table.header) if name == column.header]
            if len(found) != 1 and column.number - 1 not in found:
                raise InputError(f"{table.name}: `reading`: the table has no {column.name}")
            chosen[column.role] = found[0] if len(found) == 1 else column.number - 1
    for role, name in columns.items():
        chosen[role] = None if name == "none" else table.locate(role, name)
    indices = [index for index in chosen.values() if index is not None]
    if len(set(indices)) < len(indices):
        raise InputError(f"{table.name}: `columns`: one column cannot play two roles")
    return chosen


def chosen_units(
    roles: Collection[str], units: Mapping[str, str] | None, reading: Reading | None
) -> dict[str, str]:
    """For each role whose unit the user has settled, that unit."""
    check_roles(units or (), roles, "`units`")
    saved = {column.role: column.unit for column in reading or () if column.role and column.unit}
    return saved | {role: str(unit).lower() for role, unit in (units or {}).items()}


def save_reading(reading: Reading, path: PathLike) -> None:
    """Write a reading as CSV, with a row for each column, to be edited and passed back."""
    write_csv(path, _FIELDS, map(astuple, reading))


def load_reading(path: PathLike) -> Reading:
    """Read what `save_reading` wrote."""
    table = read_table(path, dict.fromkeys(_FIELDS, ()))
    if table.other_columns(_FIELDS) or not all(name in table for name in _FIELDS[:-1]):
        raise InputError(f"{table.name}: a reading has the columns {', '.join(_FIELDS)}")
    if table.titles != table.header:  # a first row with no number passes for a row of units
        raise InputError(f"{table.name}: the first row has no column's number")
    reading = []
    for row in table.rows:
        number = table.number(row, "number")
        if number is None or number.denominator > 1 or number < 1:
            raise InputError(f"{table.place(row, 'number')}: expected a column's number, from 1")
        header, evidence = table.text(row, "header"), table.text(row, "evidence")
        role, unit = table.text(row, "role").lower(), table.text(row, "unit").lower()
        header = re.sub("^'(?=[-=+@])", "", header)  # as `write_csv` guards a formula
        reading.append(Column(int(number), header, role or None, unit or None, evidence))
    return tuple(reading)
