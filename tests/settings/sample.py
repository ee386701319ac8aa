"""A broad sample of the public API, and settings as unlike the defaults as the libraries allow.

`python -m tests.settings.sample FILE` pickles the sample's results under those settings. It is a
process of its own, so that they hold while glvg_ref is imported and fills its caches.
"""

import decimal
import pickle
import sys
import tempfile
import warnings
from fractions import Fraction
from pathlib import Path

import flint
import gmpy2
import mpmath
import numpy as np
import scipy.special


def make_hostile():
    for context in (decimal.getcontext(), decimal.DefaultContext):
        context.prec, context.Emin, context.Emax = 1, -1, 1
        context.rounding, context.capitals, context.clamp = decimal.ROUND_UP, 0, 1
        context.traps = dict.fromkeys(context.traps, True)
    mpmath.mp.prec, mpmath.mp.trap_complex, mpmath.mp.pretty = 3, True, True
    mpmath.mp._prec_rounding[1] = "u"
    traps = ("underflow", "overflow", "inexact", "invalid", "erange", "divzero")
    small = {"precision": 2, "emin": -4, "emax": 4, "round": gmpy2.RoundUp, "allow_complex": True}
    gmpy2.set_context(gmpy2.context(**small, **{f"trap_{name}": True for name in traps}))
    flint.ctx.prec, flint.ctx.cap, flint.ctx.pretty, flint.ctx.unicode = 2, 1, False, True
    np.seterr(all="raise")
    np.set_printoptions(precision=1, legacy="1.13")
    scipy.special.seterr(all="raise")
    warnings.simplefilter("error")
    sys.set_int_max_str_digits(640)


def settings():
    """All of the above, as data."""
    context = decimal.getcontext()
    return [
        (context.prec, context.Emin, context.rounding, context.capitals, dict(context.traps)),
        (mpmath.mp.dps, *mpmath.mp._prec_rounding, mpmath.mp.trap_complex, mpmath.mp.pretty),
        (gmpy2.get_context().precision, gmpy2.get_context().trap_inexact),
        repr(flint.ctx),
        (np.geterr(), np.get_printoptions(), scipy.special.geterr()),
        [action for action, _, category, *_ in warnings.filters if category is Warning],
        sys.get_int_max_str_digits(),
    ]


def smile(source="exact"):
    from glvg_ref import Model, Slice

    first = Slice("0.5", [80, 100, 120], ["0.09", "0.04", "0.05"], "variance-strike", "-0.3", "0.1")
    return Model(100, [first], "0.05", "0.02", "paper", source)


def pricing(folder):
    import glvg_ref as g

    model, long = smile(), Fraction(10**700 + 1, 10**698)
    g.save_model(g.Model(long, model.slices), folder / "model.json")
    surface, piece = g.solve(model, 4), g.piece_at(model, "0.5", 90, "homog2", 8)
    return [
        repr(g.load_model(folder / "model.json")),
        surface.prices(1, [1, 90]),
        g.grid(model, [1], [90, "1e-9"]).dupire_vol.round(6).tolist(),
        (surface.digitals(1, [90]), surface.forward(1), surface.strike_of_delta(1, "0.25")),
        surface.greeks("0.5", [90]),
        surface.sensitivities("0.5", [90]),
        g.solve(smile("interpolated"), 4).warnings(1, [80 + Fraction(1, 10**20)]),
        g.compare_methods(model, "0.5", [90], 5),
        g.certify(model, "0.5", [90], 5),
        (piece.values(), piece.texts(8), piece.condition),
        g.to_arrays(surface.prices(1, [90]))["put"].tolist(),
    ]


def closed_forms(folder):
    from glvg_ref import closed_form as c
    from glvg_ref.closed_form import expansions as e
    from glvg_ref.closed_form import integrals as i

    line = c.Equation("variance-strike", b0="1.01", b1="0.013", a2="-0.015", b2="0.02")
    wing = c.Equation("variance-log-strike", b0=1, b1="0.01", a2="0.03", b2="0.5")
    source, pair = i.QuadraticSource("0.3", "-0.7", "1.1"), c.fundamental_pair(line, "0.9")
    return [
        (pair, pair.condition, c.choose_pairs(line, "0.5", "1.3"), c.gauss_exponents(line)),
        (c.wing_solution(wing, 2, "right"), c.kummer_parameters(wing, 2)),
        (c.kummer_m(1, 2, -1), c.kummer_u(1, "-473.1", -156), c.gauss_2f1("0.5", 2, "3.1", 3)),
        (e.small_a2(wing, 2, "falling", 1), e.small_v_over_b2(line, "1.3", "y1", 2)),
        e.small_variance(line, "0.9", 1, "falling", 2),
        e.small_variance_source(line, source, "0.9", 2),
        i.source_integrals(line, source, "0.9", "1.2", "homog2", 10),
        (i.st_i(line, source, "0.9"), i.exp_j1(line, source, "1.3"), i.jz2_exp(line, source, 1)),
        (i.m_nu("0.5", 1, 2, "3.5", 2), i.u_nu("0.5", 1, 2, "0.3", 2), i.u_nu_tail(1, 2, 3, 4)),
        (i.pfq([1, 2, 3], [4, 5], 2), i.meijer_g([[1], []], [["0.5"], [0]], 2)),
        (i.lin_new(1, "0.5", 2, "0.1", "1.1"), i.int2(2, 1, "0.04", "0.1", "0.1", "-0.2")),
    ]


def the_paper(folder):
    """Its precision is the caller's, by design."""
    from glvg_ref import paper

    with mpmath.workdps(15):
        return [
            paper.put(smile(), "0.5", 110),
            [list(constants) for constants in paper.solution(smile(), "0.5").C],
            list(paper.steps(smile(), 1)),
            [f("0.9") for f in paper.homog2("1.01", "0.013", "0.015", "0.02")],
            [f("0.9") for f in paper.Kummer1("1.01", "0.013", "-0.15", "0.2")],
            paper.stI("1.01", "0.013", "0.015", "0.02", [1, 2, 3], "0.9"),
        ]


def grading(folder):
    from glvg_ref import validation as v

    rows = "maturity,strike,put,stderr\n0.5,90,2.7,0.01\n0.5,100,4.1,0.02\n0.5,110,13,0.01\n"
    (folder / "results.csv").write_text(rows)
    vectors = v.make_vectors(0, 1, regimes=v.REGIMES[:1], quantities="exponents", digits=8)
    v.save_vectors(vectors, folder / "vectors")
    case = v.Case(smile(), [("0.5", 90), ("0.5", 100), ("0.5", 110)])
    reports = [
        v.check_table(smile(), folder / "results.csv", "1.25e-3", explain=False),
        v.check_callable(lambda model, T, K: K / 25, case, tolerances={"put": "12.5bp"}),
    ]
    v.save_junit(reports[1], folder / "junit.xml")
    return [
        v.load_vectors(folder / "vectors"),
        (folder / "junit.xml").read_text(),
        *(
            (r.as_dict(), str(r), r.verdict, r.summary(), r.worst(), r.maturities())
            for r in reports
        ),
    ]


def studies(folder):
    from glvg_ref import studies as s
    from glvg_ref import sweep
    from glvg_ref.plots import plot_model

    found = sweep(smile(), "0.5", 90, "a2", ["1e-3"], quantities=["y1"], pair="homog2", orders=[1])
    figure = plot_model(smile(), strike_range=(90, 110))
    lines = [line.get_xydata().tolist() for axes in figure.axes for line in axes.lines]
    return [found.to_dict(), s.path(1, "0.1", 4, log=True), lines]


def audit(folder):
    import derivations
    import glvg_ref

    findings = derivations.audit(["call-equation"]) + glvg_ref.audit(["finDupPut"])
    return [[each.as_dict() for each in findings], derivations.derive("gamma-clock").text]


def fitting(folder):
    import glvg_ref as g
    from glvg_ref.validation import check_fit

    quotes = g.synthetic_quotes()[2:5]
    report = check_fit(smile(), quotes)
    return [report.rows, report.verdict, report.notes]


def repairing(folder):
    import glvg_ref as g

    vols = {90: "0.22", 95: "0.21", 100: "0.3", 105: "0.192", 110: "0.186"}
    quotes = [g.Quote("0.5", *pair) for pair in vols.items()]
    fits = [
        g.calibrate(quotes, spot=100, rate="0.05", digits=6, **{way: True})
        for way in ("repair", "smooth")
    ]
    risk = g.calibration.quote_sensitivities(fits[1], "0.4", 97)
    return [fits, list(map(str, fits[0].arbitrage)), risk]


def reading(folder):
    import glvg_ref as g
    from glvg_ref.quotes import parity_warnings

    traps = Path(__file__).parents[1] / "quotes" / "traps"
    found = [g.read_quotes(traps / name) for name in ("blocks.csv", "percent_vols.xlsx")]
    return [found, parity_warnings(found[0], g.Market(100, "0.2"))]


SAMPLES = [pricing, closed_forms, the_paper, grading, studies, audit, fitting, repairing, reading]


def results():
    with tempfile.TemporaryDirectory() as folder:
        return {sample.__name__: sample(Path(folder)) for sample in SAMPLES}


if __name__ == "__main__":
    import matplotlib.figure  # noqa: F401  # whether others' imports survive is not under test
    import scipy.optimize
    import sympy  # noqa: F401

    make_hostile()
    before = settings()
    found = results()
    Path(sys.argv[1]).write_bytes(pickle.dumps((found, before, settings())))
