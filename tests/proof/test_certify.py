from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import mpmath
import pytest
from flint import arb
from gmpy2 import mpq, mpz
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import InputError, Model, PrecisionError, Slice, certify, model_from_dict, solve
from glvg_ref.model.curve import Plan
from glvg_ref.model.pieces import Form
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import working_precision
from glvg_ref.pricing.chain import Chain
from glvg_ref.proof.barriers import Offsets, Proved
from glvg_ref.proof.enclosures import certify_maturities, enclose
from glvg_ref.proof.residuals import Approximant, BallPolynomial
from glvg_ref.solvers.series.polynomial import Panel, Polynomial
from tests.strategies import models, strikes
from tests.support import GOLDEN, each_golden_case, examples, golden_rows, long_case, number

NAMES = ("put", "call", "density")
CASE = GOLDEN[3]  # three maturities whose knots differ, so sources change variable
MODEL = model_from_dict(CASE["model"])
OFFSETS = Offsets(arb(2) ** -14, arb(2) ** -14)  # about the least of its prices


def assert_holds(bounds, value, digits):
    """`bounds` are narrow, and hold `value` to its own rounding."""
    lower, upper = map(Fraction, bounds)
    value = Decimal(value)
    half_unit = Fraction(10) ** value.as_tuple().exponent / 2
    assert 0 < upper - lower <= lower / 10**digits
    assert lower - half_unit <= Fraction(value) <= upper + half_unit


@each_golden_case
def test_every_golden_value_lies_in_its_enclosure(case):
    enclosures = certify(model_from_dict(case["model"]), *golden_rows(case), 48)
    for enclosure, row in zip(enclosures, case["rows"], strict=True):
        for name in NAMES:
            assert_holds(getattr(enclosure, name), row[name], 48)


@given(models(), strikes, st.integers(1, 25))
@examples(12, quick=4)
def test_random_models_lie_in_their_enclosures(model, strike, digits):
    maturity = model.slices[-1].maturity
    price = solve(model, digits + 15).price(maturity, strike)
    (enclosure,) = certify(model, maturity, [strike], digits)
    for name in NAMES:
        assert_holds(getattr(enclosure, name), getattr(price, name), digits)


@pytest.mark.parametrize("strike", [long_case(60), 100, long_case(105)])
def test_a_maturity_a_hair_past_a_slice_is_certified(strike):
    (enclosure,) = certify(MODEL, "0.100000001", [strike], 10)
    price = solve(MODEL, 20).price("0.100000001", strike)
    for name in NAMES:
        assert_holds(getattr(enclosure, name), getattr(price, name), 10)


@pytest.fixture(scope="module")
def curves():
    with working_precision(90):
        chain = Chain(Schedule(MODEL), "series", Plan(90, Fraction(1), Fraction(1)))
        return [(c.step, c.whole().parts) for c in map(chain.through, (1, 2, 3))]


def enclosures_from(curves):
    """Each golden value's ball, proved from these approximants, with the value itself."""
    with working_precision(160):
        before = proved = Proved.payoff(OFFSETS)
        for step, parts in curves:
            before, proved = proved, proved.then(step, parts)
        return [
            (ball, arb(row[name]))
            for row in CASE["rows"]
            for name, ball in zip(
                NAMES, enclose(step, before, proved, Fraction(row["strike"]) / 100), strict=True
            )
        ]


def widest(pairs):
    assert all(ball.contains(value) for ball, value in pairs)
    return max(float(ball.rad() / value) for ball, value in pairs)


def test_the_unspoiled_approximant_is_narrow(curves):
    assert widest(enclosures_from(curves)) < 1e-18


@given(
    maturity=st.integers(0, 2),
    x=st.sampled_from(["0.3", "0.85", "1", "1.15", "2.5"]),
    term=st.integers(0, 12),
    bits=st.integers(0, 20),
    sign=st.sampled_from([-1, 1]),
)
@examples(20)
def test_a_spoiled_coefficient_widens_the_enclosure(curves, maturity, x, term, bits, sign):
    step, parts = curves[maturity]
    index = next(i for i, part in enumerate(parts) if part.panel.high > mpq(x))
    coefficients = list(parts[index].coefficients)
    coefficients[term] += sign << -parts[index].exponent - bits
    spoiled = [
        *parts[:index],
        replace(parts[index], coefficients=coefficients),
        *parts[index + 1 :],
    ]
    width = widest(enclosures_from([*curves[:maturity], (step, spoiled), *curves[maturity + 1 :]]))
    assert width > 1e-8 or term <= 3  # the cubics that join the panels can undo a cubic


SPOILERS = {
    "scaled": lambda parts: [replace(part, exponent=part.exponent + 1) for part in parts],
    "truncated": lambda parts: [replace(p, coefficients=p.coefficients[:5]) for p in parts],
    "zero": lambda parts: [replace(part, coefficients=[]) for part in parts],
    "no left wing": lambda parts: [part for part in parts if part.panel.high > 0.3],
    "no right wing": lambda parts: [part for part in parts if part.panel.low <= 2.5],
}


@pytest.mark.parametrize("spoil", SPOILERS.values(), ids=SPOILERS)
@pytest.mark.parametrize("first", [0, 2])
def test_a_spoiled_shape_widens_the_enclosure(curves, spoil, first):
    """Scaling every maturity leaves no residual, and a cut wing none inside: only jumps show."""
    spoiled = curves[:first] + [(step, spoil(parts)) for step, parts in curves[first:]]
    assert widest(enclosures_from(spoiled)) > 1e-6


@pytest.mark.parametrize("x", ["0.01", "0.1", "0.9", "1.1"])
def test_a_spoiled_tiny_price_is_still_enclosed(x):
    """One panel is scaled by 1 + 2^-60. The enclosure of a put of 1e-82 stays relative."""
    (case,) = (case for case in GOLDEN if case["name"].startswith("one day"))
    schedule, target = Schedule(model_from_dict(case["model"])), Fraction(1, 100)
    with working_precision(120):
        parts = Chain(schedule, "series", Plan(120, target, Fraction(1))).through(1).whole().parts
    index = next(i for i, part in enumerate(parts) if part.panel.high > mpq(x))
    scaled = [c + (c >> 60) for c in parts[index].coefficients]
    parts[index] = replace(parts[index], coefficients=scaled)
    with working_precision(260):
        put = arb(case["rows"][0]["put"])
        before = Proved.payoff(Offsets(put / 100, arb(0.5)))
        step = schedule.steps[0]
        ball = enclose(step, before, before.then(step, parts), target)[0]
        assert put < 1e-80 and ball.contains(put) and 2**-60 < ball.rad() / put < 1e-3


@pytest.mark.parametrize("damage", [lambda parts: parts[:3] + parts[4:], lambda parts: parts[:2]])
def test_an_approximant_outside_the_argument_is_refused(curves, damage):
    step, parts = curves[0]
    with pytest.raises(PrecisionError, match="cannot be certified"):
        Proved.payoff(OFFSETS).then(step, damage(parts))


def with_a_cubic(curves, rise=0, **changes):
    """The same approximants, for a first slice with a cubic in place of its first line.

    The cubic has the line's ends. `rise` is added to its two inner coefficients.
    """
    (step, parts), *later = curves
    wing, line, *others = step.pieces
    first, last = line.values
    inner = (2 * first + last) / 3 + rise, (first + 2 * last) / 3 + rise
    changed = Step(step.period, step.slice, step.source)
    vars(changed)["pieces"] = wing, replace(line, values=[first, *inner, last], **changes), *others
    return [(changed, parts), *later]


def test_the_proof_reads_the_variance_between_the_knots(curves):
    assert widest(enclosures_from(with_a_cubic(curves))) < 1e-18
    # These approximants solve another equation, so they must not be certified for this one.
    pairs = enclosures_from(with_a_cubic(curves, Fraction(1, 10**6)))
    assert min(float(ball.rad() / value) for ball, value in pairs) > 1e-8


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"rise": -1}, "shown to be positive"), ({"form": Form(False, 1, 2)}, "no polynomial")],
)
def test_a_variance_outside_the_argument_is_refused(curves, changes, cause):
    with pytest.raises(PrecisionError, match=cause):
        enclosures_from(with_a_cubic(curves, **changes))


@pytest.mark.parametrize("logarithmic", [False, True])
def test_a_change_of_variable_encloses_the_terms_that_it_drops(logarithmic):
    panel = Panel(mpq(1), mpq(2), logarithmic)
    polynomial = Polynomial(panel, [mpz(3), mpz(-20), mpz(7), mpz(90), mpz(40)], 0)
    with working_precision(200):
        source = Approximant([BallPolynomial.of(polynomial)])
        other = source.on(panel._replace(logarithmic=not logarithmic))
        for t, x in ((-1, 1), (1, 2)):
            assert other(arb(t)).contains(source.parts[0].at(mpq(x))[0])
            assert other(arb(t)).rad() > 1e-9


def test_an_interpolated_source_is_refused():
    with pytest.raises(InputError, match='does not cover the "interpolated" source'):
        certify(replace(MODEL, source="interpolated"), 1, [100])


def test_a_price_far_under_1e_minus_3600_is_proved():
    """With a flat variance and no rates the call is x^k / √(1 + 8 / (σ² T)), in units of spot."""
    (enclosure,) = certify(Model(100, [Slice("1e-4", [100], ["1e-4"])]), "1e-4", [200], 5)
    with mpmath.workdps(30):
        root = mpmath.sqrt(1 + 8 * 10**8)
        call = 100 * 2 ** ((1 - root) / 2) / root
        assert (
            number(enclosure.call.lower)
            < call
            < number(enclosure.call.upper)
            < mpmath.mpf("1e-4000")
        )


def test_too_small_a_price_is_refused():
    with pytest.raises(PrecisionError, match=r"about 10\^-4.3e\+09, too small"):
        certify(Model(100, [Slice(1, [100], ["1e-20"])]), 1, [200], 5)


def test_several_maturities_solve_and_prove_each_slice_once(monkeypatch):
    expected = [e for T in ("1", "0.3", "0.5") for e in certify(MODEL, T, [90, 110], 8)]
    proved, then = [], Proved.then
    monkeypatch.setattr(Proved, "then", lambda *a: proved.append(a[1].period.maturity) or then(*a))
    for found, wanted in zip(
        certify_maturities(MODEL, ["1", "0.3", "0.5"], [90, 110], 8), expected, strict=True
    ):
        assert (found.maturity, found.strike) == (wanted.maturity, wanted.strike)
        assert found.put.lower <= wanted.put.upper and wanted.put.lower <= found.put.upper
    assert sorted(proved) == list(map(Fraction, ("0.1", "0.3", "0.5", "1")))
