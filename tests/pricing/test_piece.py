"""A price taken apart on its piece, against the solver, the paper and the source integrals."""

from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glvg_ref import InputError, Model, PrecisionError, Slice, paper, piece_at, save_model, solve
from glvg_ref.choices import METHODS, SHAPES
from glvg_ref.closed_form import fundamental_pair
from glvg_ref.closed_form.integrals import QuadraticSource, source_integrals
from glvg_ref.model.slices import GeneralSlice
from glvg_ref.pricing import piece as module
from tests.support import assert_digits, examples, long_case, number

DIGITS = 15


def smile(maturity="0.5", shape="variance-strike", variances=("0.09", "0.04", "0.05"), **others):
    others = {"left_slope": "-0.3", "right_slope": "0.1"} | others
    return Slice(maturity, [80, 105, 120], variances, shape, **others)


def model(*slices, **others):
    return Model(100, slices or [smile()], **{"rate": "0.05", "dividend": "0.02"} | others)


def assert_close(actual, expected, digits=DIGITS):
    assert abs(actual - expected) <= abs(expected) * mpmath.mpf(10) ** -digits


@pytest.fixture(autouse=True)
def ample_precision():
    with mpmath.workdps(40):
        yield


CASES = {
    **{shape: model(smile(shape=shape)) for shape in SHAPES},
    "r = q": model(rate="0.02"),
    "flat": model(smile(variances=["0.04"] * 3, left_slope=0, right_slope=0)),
    "b2 = 0": model(smile(variances=["0.04", "0.0525", "0.06"])),
    "b2 = 0 in σ": model(smile(shape="vol-strike", variances=["0.04", "0.06890625", "0.09"])),
    "tiny slopes": model(
        smile(variances=["0.04", f"0.04{'0' * 25}1", "0.04"], right_slope="1e-20")
    ),
    "tiny variance": model(smile(variances=["0.09", "1e-30", "0.05"])),
    "own forward": model(smile(forward=107, discount="0.97")),
    "exact source": model(smile("0.2", "vol-strike"), smile()),
    "interpolated source": model(smile("0.4"), smile(), source="interpolated"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_terms_sum_to_the_price_and_the_equation_gives_the_pair(name):
    subject, strikes = CASES[name], [60, 90, 105, 150]
    for price in solve(subject, DIGITS + 2).prices("0.5", strikes):
        found = piece_at(subject, "0.5", price.strike, digits=DIGITS)
        y1, y2, dy1, dy2, _ = found.pair
        assert_digits(
            100 * (found.C1 * y1 + found.C2 * y2 + found.I12), getattr(price, found.option), DIGITS
        )
        assert_close((found.C1 + found.F2) * dy1 + (found.C2 - found.F1) * dy2, found.dV)
        assert_close(fundamental_pair(found.equation, found.x, digits=DIGITS + 2).y1, y1)
        assert_digits(mpmath.sqrt(2 * found.v / found.p), price.local_vol, DIGITS)
        assert found.condition < 10
        assert (found.C2 if price.strike < 80 else found.C1) == 0 or (found.low and found.high)


@pytest.mark.parametrize(
    ("shape", "strike", "pair"),
    [
        ("variance-strike", 90, "homog2"),
        ("variance-strike", 110, "solInf"),
        ("variance-strike", 60, "Kummer1"),
        ("variance-strike", 150, "Kummer1"),
        ("variance-log-strike", 102, "Kummer1"),
        ("vol-strike", 90, "G"),
    ],
)
def test_the_constants_are_those_of_the_paper(shape, strike, pair):
    subject = model(smile(shape=shape, variances=["0.09", "0.04", "0.044"]), discounting="paper")
    found = piece_at(subject, "0.5", strike, pair, DIGITS)
    part, C = paper.solution(subject, "0.5").part_at(number(found.x))
    assert_close(found.C1, C[0])
    assert_close(found.C2, C[1])
    assert_close(number(found.equation.b2), part.piece.b2)


@pytest.mark.parametrize(("from_low", "starts"), [(False, ("0.8", "1")), (True, ("0.8", "0.8"))])
def test_the_integrals_start_where_they_say(from_low, starts):
    subject = CASES["interpolated source"]
    found = piece_at(subject, "0.5", 90, digits=DIGITS, from_low=from_low)
    assert found.starts == tuple(map(Fraction, starts))
    low, high = (Fraction(row.put) / 100 for row in solve(subject, 25).prices("0.4", [80, 105]))
    gamma2 = (high - low) / (Fraction("1.05") ** 2 - Fraction("0.64"))
    source = QuadraticSource(low - gamma2 * Fraction("0.64"), 0, gamma2)
    first, second = (source_integrals(found.equation, source, x, "0.9", digits=20) for x in starts)
    assert_close(found.F1, first.first)
    assert_close(found.F2, second.second)


@examples(25, quick=15)
@given(st.data())
def test_the_terms_sum_to_the_price_wherever_the_breaks_and_the_flat_pieces_lie(data):
    def one(*choices):
        return data.draw(st.sampled_from(choices))

    knots = one([80], [120], [100], [70, 90], [110, 130], [80, 100, 120])
    variances = [one("0.04", "0.04", "0.09") for _ in knots]
    item = Slice(1, knots, variances, one(*SHAPES), one(0, "-0.3"), one(0, "0.1"))
    options = {"split": one(None, 95, 115), "from_low": one(False, True)}
    subject, point = model(item), (one(1, 1, 2), one(60, 80, 92, 100, 105, 125, 140))
    found = piece_at(subject, *point, digits=DIGITS, **options)
    total = found.C1 * found.pair.y1 + found.C2 * found.pair.y2 + found.I12
    price = getattr(solve(subject, DIGITS).price(*point), found.option)
    assert_digits(100 * total, price, DIGITS - 1 - float(mpmath.log10(found.condition)))


@pytest.mark.parametrize(
    ("item", "strike"),
    [(Slice(1, [80], [1], right_slope=1), 90), (Slice(1, [120], [1], left_slope=-1), 110)],
)
def test_a_sloping_wing_behind_a_flat_one_has_both_members(item, strike):
    found = piece_at(model(item), 1, strike, digits=DIGITS)
    assert_close(found.C1 * found.pair.y1 + found.C2 * found.pair.y2, found.V)


@pytest.mark.parametrize(("split", "strike", "name"), [(103, 101, "C2"), (97, 98, "C1")])
def test_a_constant_that_is_zero_beside_the_spot(split, strike, name):
    assert getattr(piece_at(CASES["flat"], "0.5", strike, digits=5, split=split), name) == 0


@pytest.mark.parametrize(("pair", "name"), [("recessive", "C2"), ("Kummer1", "C1")])
def test_a_constant_that_is_zero_in_a_bounded_part_of_a_wing(pair, name):
    wing = model(Slice(1, [120], [1], left_slope="-0.7"))
    found = piece_at(wing, 1, 105, pair, DIGITS, split=110)
    assert getattr(found, name) == 0
    assert_close(found.C1 * found.pair.y1 + found.C2 * found.pair.y2 + found.I12, found.V)


def test_between_the_spot_and_the_split_the_source_is_the_payoff():
    found = piece_at(model(), "0.5", 101, digits=DIGITS, split=102, from_low=True)
    assert (found.option, found.low, found.high) == ("put", 1, Fraction("1.02"))
    F1, F2, _ = source_integrals(found.equation, QuadraticSource(-1, 1), 1, "1.01", digits=20)
    assert_close(found.I12, found.pair.y1 * F2 - found.pair.y2 * F1)


def test_a_put_of_1e_minus_500_keeps_its_slope():
    subject = Model(100, [Slice(1, [100], ["1/499500"])])  # V is a multiple of x^1000
    found = piece_at(subject, 1, 30, digits=DIGITS)
    assert_close(found.C1, mpmath.mpf(1) / 1999)
    assert_close(found.dV, 1000 * number("0.3") ** 999 / 1999)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("strike", [90, long_case(110)])
def test_every_method_gives_the_same_constants(method, strike):
    found, wanted = (piece_at(model(), "0.5", strike, digits=8, method=m) for m in (method, None))
    assert_close(found.C2, wanted.C2, 8)


@pytest.mark.parametrize(
    ("subject", "strike", "pair", "message"),
    [
        (model(), 150, "Kummer0", "decays in a wing"),
        (model(), 150, "homog2", "must be one of recessive, Kummer0, Kummer1"),
        (CASES["r = q"], 90, "homog3", "b1 / b2 is an integer"),
        (CASES["flat"], 90, "homog2", "needs both nonzero"),
        (Model(100, [Slice(1, [120], ["0.04"], left_slope="-0.06")], "0.03"), 110, "Kummer0", "β1"),
    ],
)
def test_a_pair_that_does_not_exist_is_refused(subject, strike, pair, message):
    with pytest.raises(InputError, match=message):
        piece_at(subject, "0.5", strike, pair, 5)


def test_a_term_that_cancels_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(module, "_MAX_EXTRA_BITS", 64)
    subject = model(replace(CASES["flat"].slices[0], left_slope="-1e-80"))
    with pytest.raises(PrecisionError, match=r"C2 at maturity 0\.5, strike 90 did not settle"):
        piece_at(subject, "0.5", 90, digits=5)


@pytest.mark.parametrize(
    ("subject", "name"),
    [
        (
            model(GeneralSlice(1, [80, 105, 120], [1] * 3, "vol", "strike", "linear")),
            "general slice",
        ),
        (model(frame="forward"), "forward frame"),
        (model(source="payoff"), "payoff source"),
        (model(lower_boundary=50), "absorbing boundary"),
        (model(upper_boundary=200), "absorbing boundary"),
    ],
)
def test_a_model_beyond_glvg_is_refused_by_name(glvg, tmp_path, subject, name):
    for call in (
        lambda: piece_at(subject, "0.5", 90),
        lambda: list(paper.steps(subject, "0.5")),
        lambda: paper.solution(subject, "0.5"),
        lambda: paper.put(subject, "0.5", 90),
        lambda: paper.calibrate(subject, [1, 8, 20]),
    ):
        with pytest.raises(PrecisionError, match=f"no formula for a model with .*{name}"):
            call()
    save_model(subject, path := tmp_path / "model.json")
    run = glvg("piece", path, "--maturity", "0.5", "--strike", 90)
    assert (run.code, run.out) == (1, "") and name in run.err


def test_the_command(glvg, tmp_path):
    save_model(model(), path := tmp_path / "model.json")
    command = "piece", path, "--maturity", "0.5", "--strike", 150, "--digits", 12
    (row,) = glvg(*command, "--pair", "Kummer1", "--json").json["rows"]
    assert (row["option"], row["low"], row["F1_start"], row["C2"]) == ("call", "1.2", "inf", "0")
    call = solve(model(), 14).price("0.5", 150).call
    assert_digits(100 * number(row["C1"]) * number(row["y1"]), call, 10)
    assert complex(row["y2"]).imag
    assert row["V"] in glvg(*command).out
    assert glvg(*command, "--pair", "G").code == 2
