"""A local variance that is none of the paper's is solved as it is, or refused."""

from dataclasses import replace
from fractions import Fraction

import pytest

from glvg_ref import GlvgError, InputError, Model, PrecisionError, Slice, certify, solve
from glvg_ref.choices import METHODS, SHAPES
from glvg_ref.model import pieces, slices
from glvg_ref.model.steps import Step
from tests.support import assert_digits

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


@pytest.mark.parametrize("form", [pieces.Form(True, 2), pieces.Form(False, 1, -2)])
@pytest.mark.parametrize("method", ["series", "closed-form", "paper"])
def test_a_method_with_no_formula_for_a_new_form_refuses_it(fourth, monkeypatch, method, form):
    monkeypatch.setitem(pieces.FORMS, FOURTH, form)
    with pytest.raises(GlvgError, match=r"no recurrence|no formula|shape: must be one of"):
        solve(fourth, 5, method).price(1, 90)


def curved(monkeypatch, *inner):
    """Give the interval these further coefficients, between those of its two ends."""
    straight = Step.pieces_with

    def pieces_with(step, variances):
        left, interval, right = straight(step, variances)
        values = [variances[0], *map(Fraction, inner), variances[1]]
        return left, replace(interval, values=values), right

    monkeypatch.setattr(Step, "pieces_with", pieces_with)
    return smile()


def test_a_parabola_is_solved_and_proved_as_a_parabola(monkeypatch):
    line = solve(smile(), 12).price(1, 90)
    model = curved(monkeypatch, "-0.02")  # σ² dips to 0.019
    witness, (enclosure,) = solve(model, 14, "quadrature").price(1, 90), certify(model, 1, [90], 12)
    found = solve(model, 12, "series").price(1, 90)
    for name in ("put", "density"):
        assert_digits(getattr(found, name), getattr(witness, name), 11)
        assert_digits(getattr(enclosure, name).lower, getattr(witness, name), 11)
    assert found.put < line.put - 1


@pytest.mark.parametrize("method", ["series", "closed-form"])
def test_a_cubic_is_refused(monkeypatch, method):
    with pytest.raises(PrecisionError, match=r"no recurrence|no closed form"):
        solve(curved(monkeypatch, "0.02", "0.1"), 5, method).price(1, 90)
