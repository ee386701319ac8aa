"""The public names, signatures and flags, as data.

`python -m tests.compatibility.interface NAME` pins what is new in `released/NAME.json`.
"""

import dataclasses
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import typer.main

from glvg_ref.cli.app import app


def parameters(function):
    """Each parameter as [name, kind, default]. A default that is no plain value is "..."."""

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "..."

    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in found]


def describe(value):
    """A function's parameters; a class's too, with its bases and members; {} for a constant."""
    if inspect.isfunction(value):
        return {"parameters": parameters(value)}
    if not inspect.isclass(value):
        return {}
    if issubclass(value, Exception):
        return {"bases": [base.__name__ for base in value.__mro__]}
    names = {*vars(value), *getattr(value, "__annotations__", ())}
    if dataclasses.is_dataclass(value):
        names |= {field.name for field in dataclasses.fields(value)}
    members = {n: describe(getattr(value, n, None)) for n in sorted(names) if n[0] != "_"}
    found = {"parameters": parameters(value), "members": members}
    return found | ({"fields": list(value._fields)} if issubclass(value, tuple) else {})


def commands():
    """For each subcommand, whether each of its flags is a switch, repeatable and required."""
    return {
        name: {
            flag: {
                "switch": bool(getattr(option, "is_flag", False)),
                "repeatable": option.multiple or option.nargs == -1,
                "required": option.required,
            }
            for index, option in enumerate(command.params)
            for flag in (option.opts if option.opts[0][0] == "-" else [f"argument {index + 1}"])
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


PUBLIC_MODULES = [
    "derivations",
    "glvg_ref",
    *(
        f"glvg_ref.{name}"
        for name in (
            "calibration",
            "closed_form",
            "closed_form.expansions",
            "closed_form.integrals",
            "paper",
            "plots",
            "pricing",
            "proof",
            "quadrature",
            "quantlib",
            "quotes",
            "runs",
            "series",
            "studies",
            "tables",
            "validation",
            "validation.strategies",
        )
    ),
]

if __name__ == "__main__":
    modules = {name: import_module(name) for name in PUBLIC_MODULES}
    entries = {
        f"{name}:{member}": describe(getattr(module, member))
        for name, module in modules.items()
        for member in module.__all__
    } | {f"glvg {name}": flags for name, flags in commands().items()}
    folder = Path(__file__).parent / "released"
    pinned = [
        item for path in folder.glob("*.json") for item in json.loads(path.read_text()).items()
    ]
    new = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items() if (k, v) not in pinned)
    (folder / f"{sys.argv[1]}.json").write_text("{\n" + ",\n".join(new) + "\n}\n")
