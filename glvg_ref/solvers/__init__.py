"""The methods that solve a step. Each is one function `advance`: see `glvg_ref.model.curve`."""

from functools import partial
from importlib import import_module

from glvg_ref.choices import Method
from glvg_ref.model.curve import Advance
from glvg_ref.model.model import Model

_PACKAGES = {"series": "series", "closed-form": "variation", "quadrature": "collocation"}


def advance_of(method: Method, model: Model) -> Advance:
    """The method's `advance`. Its package is loaded only now."""
    if method == "paper":  # it derives its own steps from the model
        return partial(import_module(f"{__name__}.paper").advance, model)
    return import_module(f"{__name__}.{_PACKAGES[method]}").advance
