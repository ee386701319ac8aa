"""`paper.calibrate`, against the library's own calibration and against the equations (88)."""

from dataclasses import replace

import mpmath
import pytest

from glvg_ref import InputError, Model, PrecisionError, Quote, Slice, calibrate, paper, solve
from glvg_ref.choices import SHAPES
from tests.support import assert_digits, long_case, long_except

STRIKES = [85, 100, 120]
PUTS = ["1.1", "4.6", "18.6"]
MARKET = {"rate": "0.05", "dividend": "0.02", "discounting": "paper"}


def guess(shape="vol-strike", strikes=STRIKES, maturity="0.5", variance="0.05"):
    return Slice(maturity, strikes, [variance] * len(strikes), shape, "-0.3", "0.1")


def model(*slices, **others):
    return Model(100, slices or [guess()], **MARKET | others)


def quotes(maturity, strikes, puts):
    return [Quote(maturity, K, price=P, kind="put") for K, P in zip(strikes, puts, strict=True)]


def assert_variances(found, wanted, digits):
    for one, other in zip(found, wanted, strict=True):
        assert_digits(one, other, digits)


@pytest.mark.parametrize("digits", long_except([10, 30], 10))
@pytest.mark.parametrize("shape", SHAPES)
def test_from_a_flat_guess_it_finds_what_calibrate_finds(shape, digits):
    strikes, puts = (STRIKES, PUTS) if digits > 10 else (STRIKES[::2], PUTS[::2])
    fit = calibrate(quotes("0.5", strikes, puts), spot=100, shape=shape, digits=35, **MARKET)
    with mpmath.workdps(digits):
        found = paper.calibrate(model(guess(shape, strikes)), puts)
        assert mpmath.mp.dps == digits
    assert_variances(found, fit.model.slices[0].variances, digits)


@pytest.mark.long
@pytest.mark.parametrize(
    ("shape", "source"), [(shape, "interpolated") for shape in SHAPES] + [("vol-strike", "exact")]
)
def test_a_second_maturity(shape, source):
    strikes, puts = [90, 110], ["3.9", "12.3"]
    both = quotes("0.5", STRIKES, PUTS) + quotes(1, strikes, puts)
    first, second = calibrate(both, spot=100, shape=shape, source=source, **MARKET).model.slices
    with mpmath.workdps(8):
        found = paper.calibrate(model(first, guess(shape, strikes, 1), source=source), puts)
    assert_variances(found, second.variances, 8)


def test_the_four_equations_hold_for_a_model_and_its_own_puts():
    smile = replace(guess(), variances=["0.09", "0.04", "0.05"])
    puts = [price.put for price in solve(model(smile), 25).prices("0.5", STRIKES)]
    with mpmath.workdps(25):
        solution = paper.solution(model(smile), "0.5")
        assert max(abs(each) for row in paper.finSystem(solution, puts) for each in row) < 1e-20
        assert_digits(paper.finSystem(solution, [1, 4, 19])[1][1], (puts[1] - 4) / 100, 15)
        solution.C[1] *= 2  # of the piece between the first two knots
        rows = paper.finSystem(solution, puts)
    assert [[abs(each) > 1e-20 for each in row] for row in rows] == [
        [True, True, True, False],
        [True, False, True, False],
        [False, False, False, False],
    ]


@pytest.mark.long
def test_the_system_is_not_block_diagonal():
    """The last quote moves every variance."""
    before, after = (paper.calibrate(model(), [*PUTS[:2], last]) for last in ("18.6", "18.7"))
    assert all(abs(a / b - 1) > 1e-4 for a, b in zip(before, after, strict=True))


@pytest.mark.long
def test_a_ghost_point_is_a_knot_whose_invented_quote_changes_the_variances():
    smile = replace(guess(SHAPES[0], [85, 120]), variances=["0.09", "0.02"])
    low, own, high = (price.put for price in solve(model(smile)).prices("0.5", [85, 113, 120]))
    with_a_ghost = model(guess(SHAPES[0], [85, 113, 120]))
    assert_variances(paper.calibrate(with_a_ghost, [low, own, high]), ["0.09", "0.034", "0.02"], 14)
    gamma0, gamma2 = paper.linNew(85, 120, str(low), str(high))
    moved = paper.calibrate(with_a_ghost, [low, gamma0 + gamma2 * 113**2, high])
    assert abs(moved[0] / 0.09 - 1) > 0.1


@pytest.mark.parametrize(
    ("puts", "message"),
    [
        (PUTS[:2], "puts: there are 2 for 3 knots"),
        ("1.1", "puts: expected a list"),
        ([1, "nan", 20], r"puts\[1\]"),
        ([0, 5, 20], r"puts\[0\]: must be positive"),
        ([1, 5, 17], r"puts\[2\]: it is not above its intrinsic value"),
        ([1, 12, 19], r"puts\[1\]: a butterfly"),
        ([1, 5, 30], r"puts\[2\]: a butterfly or a spread"),
    ],
)
def test_bad_puts_are_refused(puts, message):
    with pytest.raises(InputError, match=message):
        paper.calibrate(model(), puts)


def flat(maturity):
    return Slice(maturity, [100], ["0.04"])


@pytest.mark.parametrize(
    ("slices", "message"),
    [
        ([flat(1), flat(2), flat(3)], "a third maturity"),
        long_case([flat(1), flat(2)], r"\(88\) was not solved at maturity 2"),
    ],
)
def test_it_raises_where_it_has_no_answer(slices, message):
    """The put is cheaper than at the maturity before."""
    with mpmath.workdps(6), pytest.raises(PrecisionError, match=message):
        paper.calibrate(Model(100, slices), [5])


def test_a_wrong_value_of_mpmath_is_not_fitted_in_silence(monkeypatch):
    true = mpmath.hyperu
    monkeypatch.setattr(mpmath, "hyperu", lambda a, b, z: true(a, b, z) * (1 + z / 10**4))
    with mpmath.workdps(8), pytest.raises(PrecisionError, match="not continuous"):
        paper.calibrate(model(guess(strikes=[85])), PUTS[:1])
