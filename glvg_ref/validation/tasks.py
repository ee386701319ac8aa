"""The units of work behind the references, as JSON that any worker can be sent.

Each task's result is a list of rows, and a row maps names to decimal strings.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from glvg_ref.choices import Method
from glvg_ref.errors import GlvgError
from glvg_ref.model.file import model_from_dict, model_to_dict
from glvg_ref.numerics.exact import exact, exact_text
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing import solve
from glvg_ref.validation.cases import Case, FormulaCase, Point

CERTIFIED = ("put", "call", "density")

_Result = TypeVar("_Result")


def prices(case: Case, digits: int, method: Method, optional: bool = False) -> dict[str, Any]:
    """The task of pricing a case. An optional task that fails gives None."""
    return {"kind": "prices", "optional": optional, "method": method} | encoded(case, digits)


def derivatives(case: Case, digits: int, method: Method, kind: str) -> dict[str, Any]:
    """The task of a case's "greeks" or "sensitivities"."""
    return prices(case, digits, method) | {"kind": kind}


def bounds(case: Case, digits: int) -> dict[str, Any]:
    """The task of proving enclosures for a case."""
    return {"kind": "bounds", "optional": False} | encoded(case, digits)


def formula(case: FormulaCase, digits: int, optional: bool = False) -> dict[str, Any]:
    """The task of evaluating a formula."""
    return {
        "kind": "formula",
        "optional": optional,
        "name": case.name,
        "digits": digits,
        "formula": case.formula,
        "shape": case.shape,
        "inputs": {name: exact_text(value) for name, value in case.inputs.items()},
    }


def encoded(case: Case, digits: int) -> dict[str, Any]:
    """A case as the fields of a task."""
    points = [list(map(exact_text, point)) for point in case.points]
    model = model_to_dict(case.model)
    return {"name": case.name, "digits": digits, "model": model, "points": points}


def decoded(task: dict[str, Any]) -> Case:
    """The case of `encoded`."""
    return Case(model_from_dict(task["model"]), task["points"])


def shared_work(task: dict[str, Any]) -> str:
    """What a task has in common with others: the formulas at one point share their series."""
    return str(task.get("inputs", task))


@with_default_settings
def perform(task: dict[str, Any]) -> list[dict[str, Any]] | None:
    """Do a task."""
    try:
        return {"bounds": _bounds, "formula": _formula}.get(task["kind"], _prices)(task)
    except GlvgError as error:
        if task["optional"]:
            return None
        raise type(error)(f"{task['name']}: {error}") from None


def by_maturity(
    points: Sequence[Point], function: Callable[[Fraction, list[Fraction]], Sequence[_Result]]
) -> list[_Result]:
    """A result for each point, from one call of `function(maturity, strikes)` a maturity."""
    strikes = defaultdict(list)
    for maturity, strike in points:
        strikes[maturity].append(strike)
    results = {maturity: iter(function(maturity, each)) for maturity, each in strikes.items()}
    return [next(results[maturity]) for maturity, _ in points]


def _prices(task: dict[str, Any]) -> list[dict[str, Any]]:
    case = decoded(task)
    surface = solve(case.model, task["digits"], task["method"])
    methods: dict[str, Any] = {
        "prices": surface.prices,
        "greeks": surface.greeks,
        "sensitivities": surface.sensitivities,
    }
    rows: list[Any] = by_maturity(case.points, methods[task["kind"]])
    return [
        {
            name: None if value is None else str(value)
            for name, value in (row if isinstance(row, dict) else vars(row)).items()
            if name not in ("maturity", "strike")
        }
        for row in rows
    ]


def _bounds(task: dict[str, Any]) -> list[dict[str, Any]]:
    from glvg_ref.proof import certify

    case = decoded(task)
    enclosures = by_maturity(case.points, lambda t, k: certify(case.model, t, k, task["digits"]))
    return [{name: list(map(str, getattr(row, name))) for name in CERTIFIED} for row in enclosures]


def _formula(task: dict[str, Any]) -> list[dict[str, Any]]:
    from glvg_ref.validation.formulas import evaluate

    inputs = {name: exact(text, name) for name, text in task["inputs"].items()}
    values = evaluate(task["formula"], task["shape"], inputs, task["digits"])
    return [{name: str(value) for name, value in values.items()}]
