"""All that a sweep measures at one point of its path."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import mpmath
from mpmath import mpf

from glvg_ref.closed_form.pairs import Pair, PairName
from glvg_ref.errors import GlvgError
from glvg_ref.limits import MAX_DIGITS
from glvg_ref.model.file import model_from_dict
from glvg_ref.model.steps import Schedule
from glvg_ref.numerics.exact import exact
from glvg_ref.numerics.precision import bits_for, to_mpf, value_text, working_precision
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing import COLUMNS, solve
from glvg_ref.pricing.piece import EXPONENTS, SolvedPiece, piece_at
from glvg_ref.pricing.smoothness import nudge_digits, room_for_any_input
from glvg_ref.studies.cells import Row
from glvg_ref.studies.sweeps import doubles
from glvg_ref.studies.sweeps.formulas import formula_digits
from glvg_ref.studies.sweeps.paths import Inputs

_OF_A_PAIR = (*Pair._fields, "F1", "F2", "I12", "C1", "C2")
QUANTITIES = (
    *COLUMNS,
    "p",
    "A",
    "B",
    "b0",
    "b1",
    "a2",
    "b2",
    "z",
    *EXPONENTS,
    *_OF_A_PAIR,
    "V",
    "dV",
)

_CHANGE_DIGITS = 6  # of a value, past those of the nudge: a condition number is then good to 1e-4
_MAX_CONDITION = 1e17  # past it a nudge moves the value by 0.1%, and is no longer a derivative


@with_default_settings
def measure(task: dict[str, Any]) -> dict[str, Any]:
    """The point's cells, its quantities to more digits than a double has, and any refusals."""
    inputs = Inputs(model_from_dict(task["model"]), *(exact(t, "point") for t in task["point"]))
    room = room_for_any_input(Schedule(inputs.model), inputs.maturity, inputs.strike)
    names, nudge = task["quantities"], nudge_digits(room)
    digits = max(task["digits"], min(nudge + _CHANGE_DIGITS, MAX_DIGITS))
    cells: dict[str, Any] = {"clock": doubles.clock_digits(inputs)}
    values: dict[str, Any] = {}
    notes = []
    with working_precision(bits_for(2 * digits)):
        try:
            values, piece = _values(inputs, names, task["pair"], digits)
        except GlvgError as error:
            notes.append(str(error))
        else:
            cells |= {name: value_text(value, task["digits"]) for name, value in values.items()}
            cells |= _conditions(inputs, values, task["pair"], nudge)
            cells |= _port_digits(inputs, values, piece)
            notes += _remarks(inputs, values, task["pair"])
        try:
            cells |= formula_digits(inputs, task["parameter"], task["orders"])
        except GlvgError as error:
            notes.append(f"no formula could be measured: {error}")
        return {
            "cells": {name: None if cell is None else str(cell) for name, cell in cells.items()},
            "values": {name: value_text(value, digits) for name, value in values.items()},
            "notes": notes,
        }


def _values(
    inputs: Inputs, names: list[str], pair: PairName, digits: int
) -> tuple[dict[str, Any], SolvedPiece | None]:
    """Each quantity, or None where it is not defined; and the piece, if one of them needs it."""
    found, piece = {}, None
    if set(names) & set(COLUMNS):
        price = solve(inputs.model, digits).price(inputs.maturity, inputs.strike)
        found = {name: (cell := getattr(price, name)) and mpf(str(cell)) for name in COLUMNS}
    if set(names) - set(COLUMNS):
        piece = piece_at(*inputs, pair, digits)
        found |= {k: to_mpf(v) if isinstance(v, Fraction) else v for k, v in piece.values().items()}
    return {name: found.get(name) for name in names}, piece


def _remarks(inputs: Inputs, values: dict[str, Any], pair: PairName) -> Iterator[str]:
    for name, value in values.items():
        if value is None:
            yield f"{name} is not defined"
        elif value and not sys.float_info.min <= abs(value) <= sys.float_info.max:
            yield f"{name} is outside the range of doubles"
    if not doubles.has_closed_form(inputs):
        yield "the paper has no formula for a price with the exact source, so none runs in 53 bits"
    if pair == "recessive" and not values.keys().isdisjoint(_OF_A_PAIR):
        yield '"recessive" is not one of the paper\'s pairs; name one, to run it in 53 bits'


def _conditions(inputs: Inputs, values: dict[str, Any], pair: PairName, nudge: int) -> Row:
    """Σ |∂ log y / ∂ log input| for each quantity y, over the inputs of `_nudged`."""
    found: Row = {}
    step, digits = Fraction(1, 10**nudge), nudge + _CHANGE_DIGITS
    with suppress(GlvgError):
        others = [_values(other, list(values), pair, digits)[0] for other in _nudged(inputs, step)]
        for name, value in values.items():
            if value and all(other[name] is not None for other in others):
                total = sum(abs(other[name] / value - 1) for other in others) / to_mpf(step)
                if total < _MAX_CONDITION:
                    found[f"{name}_condition"] = mpmath.nstr(mpf(round(float(total), 3)), 3)
    return found


def _nudged(inputs: Inputs, step: Fraction) -> Iterator[Inputs]:
    """Each input moved so that a strike on a knot and a maturity on a slice keep their piece."""
    (number, index), count = inputs.place(), len(inputs.step.knots)
    knots = [knot for knot in (index, index + 1) if 1 <= knot <= count]
    own = [f"{kind}{knot}" for kind in ("strike", "variance") for knot in knots]
    own += ["left_slope"] * (index == 0) + ["right_slope"] * (index == count)
    own += ["forward", "discount"]
    yield inputs.changed("strike", lambda value: value * (1 + step))
    for name in ("maturity", "spot", "rate", "dividend", *(f"slice{number}_{n}" for n in own)):
        if (other := inputs.changed(name, lambda value: value and value * (1 - step))) != inputs:
            yield other


def _port_digits(
    inputs: Inputs, values: dict[str, Any], piece: SolvedPiece | None
) -> dict[str, int | None]:
    found = {}
    for library in doubles.LIBRARIES:
        port = doubles.Port(inputs, piece)
        with doubles.in_53_bits(library):
            for name, value in values.items():
                if value:
                    kept = doubles.digits_kept(lambda: [port.value(name)], [value])  # noqa: B023
                    found[f"{name}_{library}"] = kept
    return found
