"""The options of every subcommand that reads a user's table, each declared once."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

Command = Callable[..., None]


def option(metavar: str, text: str, kind: Any = str) -> Any:
    """The annotation of an option that may be left out."""
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)]


LAYOUT = {
    "column": option(
        "ROLE=HEADER", "Which column plays a role, by header or number. May be repeated.", list[str]
    ),
    "sheet": option("NAME", "The sheet of a workbook."),
    "encoding": option("NAME", "The text encoding, such as cp1251."),
    "decimal": option("point|comma", "The decimal mark, if the table leaves it open."),
}
READING = {
    "unit": option(
        "ROLE=UNIT",
        "A column's unit, such as strike=cents, or a factor. May be repeated.",
        list[str],
    ),
    "reading": option("FILE", "Take the columns' roles and units from what `glvg read` saved."),
}


def with_options(*groups: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Give a subcommand these groups of options, which it receives as `**options`."""

    def decorate(command: Command) -> Command:
        added = {name: annotation for group in groups for name, annotation in group.items()}
        *own, _ = inspect.signature(command).parameters.values()
        for name, annotation in added.items():
            kind = inspect.Parameter.KEYWORD_ONLY
            own.append(inspect.Parameter(name, kind, default=None, annotation=annotation))
        command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        command.__annotations__ |= added
        return command

    return decorate


def keywords(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the user gave, as the library's keywords."""
    from glvg_ref.tables import column_choices, load_reading

    found = {name: value for name, value in options.items() if value is not None}
    for flag, keyword in (("column", "columns"), ("unit", "units")):
        if flag in found:
            found[keyword] = column_choices(found.pop(flag))
    if "reading" in found:
        found["reading"] = load_reading(found["reading"])
    return found


def with_layout(options: Mapping[str, Any]) -> dict[str, Any]:
    """As `keywords`, for the functions that take a `layout`."""
    from glvg_ref.tables import Layout

    found = keywords(options)
    layout = Layout(*(found.pop(name, None) for name in ("sheet", "encoding", "decimal")))
    return found | {"layout": layout}
