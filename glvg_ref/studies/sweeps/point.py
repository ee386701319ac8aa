"""All that a sweep measures at one point of its path."""

import sys
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import Any

import mpmath
from mpmath import mpf

from glvg_ref.closed_form.pairs import Pair, PairName
from glvg_ref.errors import GlvgError
from glvg_ref.limits import MAX_DIGITS
from glvg_ref.model.file import model_from_dict
from glvg_ref.model.pieces import BALLS
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.exact import exact
from glvg_ref.numerics.precision import bits_for, to_mpf, value_text, working_precision
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing import COLUMNS, solve
from glvg_ref.pricing.piece import EXPONENTS, SolvedPiece, piece_at
from glvg_ref.pricing.smoothness import nudge_digits, room_for_any_input
from glvg_ref.studies.doubles import LIBRARIES, Count, Missing, digits_kept, in_53_bits
from glvg_ref.studies.sweeps import port
from glvg_ref.studies.sweeps.blame import Blame
from glvg_ref.studies.sweeps.formulas import formula_digits
from glvg_ref.studies.sweeps.paths import OF_THE_MODEL, Inputs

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
_SOUND_DIGITS = 14  # are what rounding leaves of a well-conditioned price, with no piece at fault
_NO_VALUE = Missing("the value is zero or undefined, so it has no relative error")


@with_default_settings
def measure(task: dict[str, Any]) -> dict[str, Any]:
    """The point's cells, its quantities to more digits than a double has, and any refusals.

    `missing` says why cells are empty, and `limited_by` which pieces cost a price its digits.
    """
    inputs = Inputs(model_from_dict(task["model"]), *(exact(t, "point") for t in task["point"]))
    room = room_for_any_input(Schedule(inputs.model), inputs.maturity, inputs.strike)
    names, nudge = task["quantities"], nudge_digits(room)
    digits = max(task["digits"], min(nudge + _CHANGE_DIGITS, MAX_DIGITS))
    cells: dict[str, Any] = {"clock": port.clock_digits(inputs)}
    values: dict[str, Any] = {}
    notes, limited_by = [], {}
    with working_precision(bits_for(2 * digits)):
        try:
            values, piece = _values(inputs, names, task["pair"], digits)
        except GlvgError as error:
            notes.append(str(error))
        else:
            cells |= {name: value_text(value, task["digits"]) for name, value in values.items()}
            cells |= _conditions(inputs, values, task["pair"], nudge)
            cells |= _port_digits(inputs, values, piece)
            limited_by = _limits(inputs, values, cells)
            notes += _remarks(inputs, values, task["pair"])
        try:
            cells |= formula_digits(inputs, task["parameter"], task["orders"])
        except GlvgError as error:
            notes.append(f"no formula could be measured: {error}")
        missing = {name: cell.reason for name, cell in cells.items() if isinstance(cell, Missing)}
        cells |= dict.fromkeys(missing)
        return {
            "cells": {name: None if cell is None else str(cell) for name, cell in cells.items()},
            "values": {name: value_text(value, digits) for name, value in values.items()},
            "notes": notes,
            "missing": missing,
            "limited_by": limited_by,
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
    if reason := port.why_no_price(inputs):
        yield reason
    if pair == "recessive" and not values.keys().isdisjoint(_OF_A_PAIR):
        yield port.NOT_THE_PAPERS


def _conditions(
    inputs: Inputs, values: dict[str, Any], pair: PairName, nudge: int
) -> dict[str, str | Missing]:
    """Σ |∂ log y / ∂ log input| for each quantity y, over the inputs of `_nudged`."""
    step, digits = Fraction(1, 10**nudge), nudge + _CHANGE_DIGITS
    try:
        others = [_values(other, list(values), pair, digits)[0] for other in _nudged(inputs, step)]
    except GlvgError as error:
        refused = Missing(f"a nudged input is refused: {error}")
        return {f"{name}_condition": refused for name in values}

    def condition(name: str) -> str | Missing:
        if not (value := values[name]):
            return _NO_VALUE
        if any(other[name] is None for other in others):
            return Missing("a nudged input leaves the value undefined")
        total = sum(abs(other[name] / value - 1) for other in others) / to_mpf(step)
        if total >= _MAX_CONDITION:
            return Missing("it is over 1e17, or the value jumps")
        return mpmath.nstr(mpf(round(float(total), 3)), 3)

    return {f"{name}_condition": condition(name) for name in values}


def _nudged(inputs: Inputs, step: Fraction) -> Iterator[Inputs]:
    """Each input moved so that a strike on a knot and a maturity on a slice keep their piece."""
    (number, index), item = inputs.place(), inputs.step.slice
    around = item.strikes[max(index - 1, 0) : index + 1]
    own = [f"strike{item.strikes.index(strike) + 1}" for strike in around]  # the first of a double
    parameters = ["left_slope", *(f"value{n + 1}" for n in range(len(item.values))), "right_slope"]
    own += [parameters[n] for n in inputs.step.piece_at(inputs.x).coefficient_derivatives(BALLS)]
    own += ["forward", "discount"]
    yield inputs.changed("strike", lambda value: value * (1 + step))
    for name in ("maturity", *OF_THE_MODEL, *(f"slice{number}_{n}" for n in own)):
        if (other := inputs.changed(name, lambda value: value and value * (1 - step))) != inputs:
            yield other


def _port_digits(
    inputs: Inputs, values: dict[str, Any], piece: SolvedPiece | None
) -> dict[str, Count]:
    def kept(doubles: port.Port, name: str) -> Count:
        if not values[name]:
            return _NO_VALUE
        return digits_kept(lambda: [doubles.value(name)], [values[name]])

    found: dict[str, Count] = {}
    for library in LIBRARIES:
        doubles = port.Port(inputs, piece)
        with in_53_bits(library):
            found |= {f"{name}_{library}": kept(doubles, name) for name in values}
    return found


def _limits(inputs: Inputs, values: dict[str, Any], cells: dict[str, Any]) -> dict[str, str]:
    """For each column of a price that has lost digits, the pieces at fault."""
    found, blame = {}, Blame(inputs)
    for name, library in product(filter(values.__contains__, port.PRICES), LIBRARIES):
        kept = cells[column := f"{name}_{library}"]
        if not isinstance(kept, Missing) and kept < _SOUND_DIGITS:
            found[column] = blame.limit(name, values[name], library, kept)
    return found
