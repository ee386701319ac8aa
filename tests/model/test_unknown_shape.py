"""A shape whose name has no meaning is refused, and never priced as another."""

import pytest

from glvg_ref import InputError, Model, Slice, certify, solve
from glvg_ref.choices import METHODS, SHAPES
from glvg_ref.model import slices

FOURTH = "vol-log-strike"


def smile(shape="variance-strike"):
    return Model(100, [Slice(1, [80, 120], ["0.09", "0.04"], shape, "-0.3", "0.1")], "0.05")


@pytest.fixture
def fourth(monkeypatch):
    """A model whose shape has a name that slices accept, and no meaning."""
    monkeypatch.setattr(slices, "SHAPES", (*SHAPES, FOURTH))
    return smile(FOURTH)


@pytest.mark.parametrize("method", [None, *METHODS])
def test_no_method_prices_a_fourth_name(fourth, method):
    surface = solve(fourth, 5, method)
    for ask in (surface.prices, surface.greeks, surface.sensitivities):
        with pytest.raises(InputError, match=f"shape: .* got '{FOURTH}'"):
            ask(1, [90])


def test_a_fourth_name_is_not_certified(fourth):
    with pytest.raises(InputError, match=f"shape: .* got '{FOURTH}'"):
        certify(fourth, 1, [90], 5)
