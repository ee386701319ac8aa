"""The methods that solve a step. Each is one function `advance`: see `glvg_ref.model.curve`."""

from importlib import import_module

from glvg_ref.choices import Method
from glvg_ref.model.curve import Advance

_PACKAGES = {"series": "series", "closed-form": "variation", "quadrature": "collocation"}


def advance_of(method: Method) -> Advance:
    """The method's `advance`. Its package is loaded only now."""
    return import_module(f"{__name__}.{_PACKAGES[method]}").advance
