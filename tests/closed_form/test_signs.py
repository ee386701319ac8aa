"""The tests bite: each sign in each formula is flipped in turn, and a check must then fail."""

import inspect
from fractions import Fraction
from functools import cache, partial
from itertools import product

import mpmath
import pytest
from flint import acb

from glvg_ref import Model, Slice, solve
from glvg_ref.closed_form import (
    basis,
    equation,
    linear_variance,
    linear_vol,
    log_variance,
    vol_exponents,
)
from glvg_ref.model import pieces
from glvg_ref.model.curve import Plan
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.precision import working_precision
from glvg_ref.solvers.variation import piecewise, regions, solution, sources, variation
from glvg_ref.special import hypergeometric, positive
from tests.closed_form.cases import PRINTED, RECESSIVE, VOL, check
from tests.closed_form.mutation import assert_every_flip_fails, name_of, signs_of
from tests.support import assert_digits


def formulas_in(module):
    """Every function of the module that has a sign to flip."""
    owners = [module, *(c for c in vars(module).values() if inspect.isclass(c))]
    return [
        function
        for owner in owners
        for function in vars(owner).values()
        if inspect.isfunction(function)
        and function.__code__.co_filename == module.__file__
        and signs_of(function)[1]
    ]


def check_exponents():
    for sign, (b0, square) in product((1, -1), ((0.5, 18), (2.25, 25))):
        found = vol_exponents(equation.Equation(VOL, b0=b0, b1=3, a2=1, b2=1), sign)
        with mpmath.workdps(40):
            q = (-2 + sign * mpmath.sqrt(square)) / 2
            for value, wanted in zip(found, (q, -q, 1, q, -1 - 2 * q), strict=True):
                assert_digits(value, wanted, 20)
    assert equation.rational_roots(Fraction(1), Fraction(5), Fraction(3)) == (5, -1)


DEGENERACY_TESTS = {"_degenerate_at_infinity"}  # it returns no value of a pair
PAIR_FORMULAS = [
    *formulas_in(basis),
    *formulas_in(log_variance),
    *(f for f in formulas_in(linear_variance) if f.__name__ not in DEGENERACY_TESTS),
    *formulas_in(linear_vol),
    equation.characteristic_roots,
    equation.rational_roots,
    equation.Equation.line,
]


@pytest.mark.parametrize("function", PAIR_FORMULAS, ids=name_of)
def test_in_a_pair(function, monkeypatch):
    shape = {log_variance: "variance-log", linear_variance: "variance-s", linear_vol: "vol"}
    start = shape.get(inspect.getmodule(function), "")
    cases = [item for item in PRINTED + RECESSIVE if item[0].shape.startswith(start)]
    checks = [check_exponents, *(partial(check, *item, digits=6) for item in cases)]
    assert_every_flip_fails(function, checks, monkeypatch)


def against_arb(ours, method, *parameters):
    """A check of one of our routes against Arb's own function, whose argument comes last."""

    def run():
        with working_precision(300):
            *rest, z = map(acb, parameters)
            wanted = getattr(z, method)(*rest)
        with working_precision(96):
            found = ours(*map(acb, parameters))
            assert found is not None and abs(found / wanted - 1) < 1e-12

    return run


def near_one(a, b, c, z):
    return positive._gauss_near_one(a, b, c.real, z.real, 50)


def near_zero(a, b, z):
    return positive._u_near_zero(a.real, b.real, z.real, 50)


def term_by_term(a, b, c, z):
    return positive._term_by_term([a, b], c.real, z.real, 60)


def routes(ours, method, *cases):
    return [against_arb(ours, f"hypgeom_{method}", *case) for case in cases]


CONDITIONS = "if ", "and "  # these lines only choose among routes, each of which is right
SPECIAL = [
    (hypergeometric.m, routes(hypergeometric.m, "1f1", (0.3, 1.7, -2.1)), CONDITIONS),
    (
        hypergeometric.u,
        routes(hypergeometric.u, "u", (-0.3, -1.7, 2), (-0.3, -401.7, -9)),
        CONDITIONS,
    ),
    (
        hypergeometric.f,
        routes(
            hypergeometric.f,
            "2f1",
            (0.3, -1.4, 2.2, -3),
            (-0.3, -1.4, 2.2, 0.6),
            (0.3, 1.4, -402.2, -0.1),
        ),
        (*CONDITIONS, "gaps =", "slack"),
    ),
    (hypergeometric._m_from_u, routes(hypergeometric._m_from_u, "1f1", (0.3, -1.6, 2.1)), ()),
    (hypergeometric._u_on_cut, routes(hypergeometric._u_on_cut, "u", (0.3, 1.6, -2.1)), ()),
    (
        hypergeometric._f_from_one,
        routes(hypergeometric._f_from_one, "2f1", (0.3, 1.1, -1.8, 0.4), (-2.3, -3.1, -1.8, 0.4)),
        CONDITIONS,
    ),
    # The skipped lines estimate the precision needed, or add an offset: either sign will do.
    (
        positive._gauss_near_one,
        routes(near_one, "2f1", (0.3, 1.1, 2.7, 0.9)),
        ("lost =", "offset", "_connect"),
    ),
    (positive._u_near_zero, routes(near_zero, "u", (0.3, 1.6, 2.1)), ("lost =", "offset")),
    (
        positive._term_by_term,
        routes(term_by_term, "2f1", (0.3, 1.1, 2.7, 0.4)),
        ("tail_factor",),
    ),
]


@pytest.mark.parametrize(("function", "checks", "skip"), SPECIAL, ids=name_of)
def test_in_a_special_function(function, checks, skip, monkeypatch):
    assert_every_flip_fails(function, checks, monkeypatch, (*skip, "_give_up"))


def flat(maturity, variance, knots=(110,)):
    return Slice(maturity, knots, [variance] * len(knots))


SURFACES = [
    *(
        Model(100, [Slice(1, [80, 120], ["0.5", "0.3"], shape, "-0.3", "0.2")], "0.3", "0.1")
        for shape in ("variance-strike", "variance-log-strike", "vol-strike")
    ),
    Model(100, [flat(1, "0.2"), Slice(2, [90, 120], ["0.1", "0.2"])], "0.3", "0.1"),
    Model(100, [flat(1, "0.2"), flat("1.001", "0.1")], "0.3", "0.1"),
    Model(
        100,
        [flat(1, "0.2"), Slice(2, [70, 130], ["0.3", "0.35"])],
        "0.3",
        "0.1",
        source="interpolated",
    ),
    Model(100, [flat(1, "0.2"), flat(2, "0.1", (105, 130))], "0.3", "0.1", source="interpolated"),
]
POINTS = Fraction(6, 10), Fraction(9, 10), Fraction(102, 100), Fraction(14, 10)


@cache
def by_series(model):
    return solve(model, 10).prices(model.slices[-1].maturity, [100 * x for x in POINTS])


def check_surface(model):
    curve, plan = None, Plan(24, POINTS[0], POINTS[-1])
    with working_precision(64):
        for step in Schedule(model).steps:
            curve = solution.advance(curve, step, plan)
        for x, price in zip(POINTS, by_series(model), strict=True):
            point = curve.at(x)
            assert_digits(100 * point.put, price.put, 4)
            assert_digits(point.curvature / step.terms().A / 100, price.density, 3)


SOLVER = [
    (regions.State.wronskian, ()),
    (regions.Constants.of, ()),
    (pieces.Interval.line, ()),
    (piecewise.PiecewiseSolution.state, ()),
    (piecewise._values, ()),
    (piecewise._join, ()),
    (piecewise._jump_conditions, ()),
    (variation.variation_of_parameters, ("allowed =",)),
    (variation._levin, ()),
    (sources.InterpolatedSource.sample, ()),
    (sources.InterpolatedSource._quadratic, ()),
    (sources.QuadraticSolution.__init__, ()),
    (sources.QuadraticSolution.state, ()),
    (solution.ClosedFormCurve.at, ("working_precision",)),
]


@pytest.mark.parametrize(("function", "skip"), SOLVER, ids=name_of)
def test_in_the_solver(function, skip, monkeypatch):
    module = inspect.getmodule(function)
    models = (
        SURFACES[-2:] if module is sources else SURFACES[3:] if module is variation else SURFACES
    )
    checks = [partial(check_surface, model) for model in models]
    assert_every_flip_fails(function, checks, monkeypatch, skip)
