"""The proof on the family: it trusts neither the solver nor the rounding of the model."""

from dataclasses import replace
from fractions import Fraction
from functools import cache

import pytest
from flint import arb
from gmpy2 import mpq

from glvg_ref import PrecisionError, certify, model_from_dict
from glvg_ref.model.curve import Plan
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.precision import working_precision
from glvg_ref.pricing.chain import Chain
from glvg_ref.proof.barriers import Offsets, Proved
from glvg_ref.proof.enclosures import enclose
from tests.family.draws import GOLDEN
from tests.support import golden_rows, long_except

NAMES = ("put", "call", "density")
BY_NAME = {case["name"]: case for case in GOLDEN}
NEAREST, CUBIC, BOUNDED = "Andreasen-Huge, nearest", "Andreasen-Huge, cubic", "Carr-Nadtochiy"
QUADRATIC = "Le Floc'h, quadratic, a double knot at the forward"
EXPANDED = "expanded LVG: drift, and mass absorbed at zero"
KINDS = [NEAREST, CUBIC, BOUNDED, QUADRATIC, EXPANDED]


@pytest.mark.parametrize("name", long_except(list(BY_NAME), *KINDS))
def test_every_golden_value_lies_in_its_enclosure(name):
    case = BY_NAME[name]
    enclosures = certify(model_from_dict(case["model"]), *golden_rows(case), 45)
    for enclosure, row in zip(enclosures, case["rows"], strict=True):
        for column in NAMES:
            (lower, upper), value = map(Fraction, getattr(enclosure, column)), Fraction(row[column])
            assert lower - value / 10**49 <= value <= upper + value / 10**49
            assert upper - lower <= value / 10**45


@cache
def solved(name, rounding_bits=150):
    """The schedule, and each step to the golden maturity with its polynomials."""
    schedule = Schedule(model_from_dict(BY_NAME[name]["model"]), rounding_bits)
    with working_precision(100):
        chain = Chain(schedule, "series", Plan(100, Fraction(1, 2), Fraction(2)))
        chain.schedule = schedule
        steps = schedule.leading_to(Fraction(golden_rows(BY_NAME[name])[0]))
        return schedule, [(step, chain.to(step.period.maturity)[1].whole().parts) for step in steps]


def widest(name, spoil=list, rounding_bits=150, declared=True):
    """The widest enclosure, relatively; None if one of them misses its golden value."""
    (schedule, curves), widths = solved(name, rounding_bits), []
    with working_precision(220):
        offsets = Offsets(arb(2) ** -18, arb(2) ** -18)
        proved = Proved.payoff(offsets, schedule.rounding * declared)
        for step, parts in curves:
            before, proved = proved, proved.then(step, spoil(parts))
        for row in BY_NAME[name]["rows"]:
            balls = enclose(step, before, proved, step.position(Fraction(row["strike"])))
            for ball, value in zip(balls, (arb(row[column]) for column in NAMES), strict=True):
                if not ball.contains(value):
                    return None
                widths.append(float(ball.rad() / value))
    return max(widths)


def one_coefficient(parts):
    index = next(i for i, part in enumerate(parts) if part.panel.high > mpq(9, 10))
    coefficients = list(parts[index].coefficients)
    coefficients[5] += 1 << -parts[index].exponent - 25
    return [*parts[:index], replace(parts[index], coefficients=coefficients), *parts[index + 1 :]]


def lifted(part):
    """With every panel lifted, the value at a boundary is no longer zero."""
    constant, *others = part.coefficients or [0]
    return replace(part, coefficients=[constant + (1 << -part.exponent - 25), *others])


SPOILERS = {
    "one coefficient": one_coefficient,
    "lifted": lambda parts: list(map(lifted, parts)),
    "scaled": lambda parts: [replace(part, exponent=part.exponent + 1) for part in parts],
    "truncated": lambda parts: [replace(p, coefficients=p.coefficients[:5]) for p in parts],
    "no left wing": lambda parts: [part for part in parts if part.panel.high > 0.95],
}


@pytest.mark.parametrize("name", KINDS)
def test_a_spoiled_approximant_widens_the_enclosure(name):
    assert widest(name) < 1e-15
    for spoiler, spoil in SPOILERS.items():
        assert widest(name, spoil) > 1e-9, spoiler


@pytest.mark.parametrize("name", [NEAREST, CUBIC, QUADRATIC])
def test_a_coarsely_rounded_model_still_encloses_the_true_one(name):
    """Its polynomials solve the rounded equation well, so only the rounding's bounds save it."""
    assert widest(name, rounding_bits=45, declared=False) is None
    assert widest(name, rounding_bits=45) < 1e-2


def test_an_approximant_that_crosses_a_boundary_is_refused():
    def moved(parts):
        return [replace(parts[0], panel=parts[0].panel._replace(low=mpq(1, 5))), *parts[1:]]

    with pytest.raises(PrecisionError, match="crosses a boundary"):
        widest(BOUNDED, moved)
