"""Section 4.3: volatility linear in strike."""

from sympy import Function, Poly, sqrt

from derivations.catalogue import examples
from derivations.catalogue.checks import (
    Claim,
    as_written,
    is_the_solution,
    same_equation,
    solved_for,
)
from derivations.catalogue.entry import (
    Entry,
    Setting,
    changes_prices,
    convention,
    meanings_of,
    misprint,
)
from derivations.catalogue.notation import Formula, Meanings
from derivations.catalogue.places import after, at
from derivations.catalogue.sections.log_strike import (
    CONSTANTS,
    equation_setting,
    is_particular,
    particular_setting,
)
from derivations.catalogue.sections.strike import either_root
from derivations.clock import local_vol
from derivations.linear_volatility import (
    mapped_operator,
    stripped_operator,
    volatility_operator,
    volatility_reduction,
)
from derivations.pdde import paper_operator
from derivations.source_integrals import variation_of_parameters
from derivations.toolkit.letters import K, letters, q, z
from derivations.toolkit.odes import Ode

_G = Function("G")(z)


def _line() -> Meanings:
    """b2 and a2 such that (b2 + a2 x)² is the v of `ode1`."""
    scale = sqrt(-paper_operator().second / (K * local_vol(K)) ** 2)
    level, slope = letters("sigma0 sigma1")
    return {"b2": scale * level, "a2": scale * slope}


def _stripped() -> Meanings:
    steps = volatility_reduction()
    cubic = Poly(steps["f0"], z).all_coeffs()[::-1]
    return {
        "G": _G,
        "equation": stripped_operator()(_G),
        **meanings_of(steps, f0="f0", f1="f1"),
        **{f"q{power}": cubic[power] for power in range(3)},
    }


def _reduced() -> Meanings:
    steps = volatility_reduction()
    equation = steps.equation("kummer").lhs
    return {
        "G": _G,
        "equation": equation,
        "L": Ode.of(equation, _G),
        "q_pm": either_root(steps["q_plus"], steps["q_minus"]),
        **meanings_of(steps, k1="k1", a="a", b="b", G1="G1", G2="G2"),
    }


def _at_either_root(formula: Formula, meanings: Meanings) -> list[Claim]:
    steps = volatility_reduction()
    root = {q: meanings["q_pm"]}
    exponents = dict(zip(letters("k1 k2"), (steps["k1"], steps["k2"]), strict=True))
    known = {**meanings, "k2": steps["k2"], "f0": steps["f0"].subs(exponents)}
    return [
        Claim(claim.left.subs(root), claim.relation, claim.right.subs(root))
        for claim in as_written(formula, known)
    ]


def _leads_to_the_cubic(formula: Formula, _: Meanings) -> list[Claim]:
    """The substitution must give the equation, with f1 and f0, that the paper goes on with."""
    found = mapped_operator()(formula.sides({"G": _G})[1])
    first, second = (solved_for(_G.diff(z, 2), side) for side in (found, stripped_operator()(_G)))
    return [Claim(first, "=", second, ("G'' after this substitution", "by the corrected (70)"))]


_ASSUMPTIONS = "v = (b2 + a2 x)², z = a2 b1 x/(b2² (b2 + a2 x)), and a2, b1, b2 ≠ 0."
_RANGES = {
    "b2": "0.2:0.6",
    "k1": "-3:3",
    "k2": "-3:3",
    "q": "0.2:0.8 -0.8:-0.2",
    "z": "0.1:2 -2:-0.1",
}
_LINE = Setting(
    "σ = σ⁰ + σ¹ x, and (b2 + a2 x)² is the v = p σ²/2 of (46).",
    volatility_reduction,
    _line,
    {"sigma0": "0.1:0.5", "sigma1": "0.05:0.3"},
)
_MAPPED = Setting(
    _ASSUMPTIONS,
    volatility_reduction,
    lambda: {"V": Function("V")(z), "equation": mapped_operator()(Function("V")(z))},
    _RANGES,
)
_STRIPPED = Setting(_ASSUMPTIONS, volatility_reduction, _stripped, _RANGES)
_REDUCED = Setting(f"{_ASSUMPTIONS} q is either root.", volatility_reduction, _reduced, _RANGES)
_SCALE = (
    "The print is right if σ⁰ and σ¹ are the level and slope of sqrt(v) = sqrt(p/2) σ, as v⁰ and "
    "v¹ of (55) are those of v. But (67) defines them as those of σ. A fit is the same either "
    "way; the volatilities that it reports are not. The example follows the print in both."
)

ENTRIES = [
    Entry(
        "volatility-equation",
        at("ode3"),
        "the equation on one interval",
        Setting(
            "v = (b2 + a2 x)².",
            volatility_reduction,
            lambda: equation_setting(volatility_operator()),
        ),
        "-(b2 + a2*x)^2*x^2*diff(V, x, 2) + b1*x*diff(V, x) + b0*V = c_x",
        check=same_equation,
    ),
    Entry(
        "volatility-level",
        at("ode3"),
        "b2",
        _LINE,
        "b2 = sigma0",
        convention("b2 = sqrt(p/2)*sigma0", _SCALE, examples.VOLATILITY_SCALE),
    ),
    Entry(
        "volatility-slope",
        at("ode3"),
        "a2",
        _LINE,
        "a2 = sigma1",
        convention("a2 = sqrt(p/2)*sigma1", _SCALE, examples.VOLATILITY_SCALE),
        root="volatility-level",
    ),
    Entry(
        "volatility-particular",
        after("ode3", label="I12sigma"),
        "the particular solution I12",
        Setting(
            "y1 and y2 solve the homogeneous (69), and W = y1 y2' - y2 y1'.",
            variation_of_parameters,
            lambda: particular_setting(volatility_operator()),
            CONSTANTS,
        ),
        "I12 = -y2*integral(y1*c_x/((b2 + a2*x)^2*x^2*W), x)"
        " + y1*integral(y2*c_x/((b2 + a2*x)^2*x^2*W), x)",
        check=is_particular,
    ),
    Entry(
        "volatility-equation-in-z",
        after("ode3", label="ode2homVol"),
        "the homogeneous equation in z",
        _MAPPED,
        "b2*z^2*(-b1 + b2^2*z)*diff(V, z, 2) + z*(2*b2^4*z + (b1 - b2^2*z)^2)*diff(V, z)"
        " + b0*(b1 - b2^2*z)*V = 0",
        misprint(
            "b2^2*z^2*(-b1 + b2^2*z)*diff(V, z, 2) + z*(2*b2^4*z + (b1 - b2^2*z)^2)*diff(V, z)"
            " + b0*(b1 - b2^2*z)*V = 0",
            "The first factor is b2². The coefficients in (70) follow from the corrected form.",
        ),
        same_equation,
    ),
    Entry(
        "volatility-substitution",
        after("ode3"),
        "the change of the dependent variable, just before (70)",
        _MAPPED,
        "V = z^k1*(z/(b2^2*z + b1))^k2*G",
        changes_prices(
            "V = z^k1*(z/(b1 - b2^2*z))^k2*G",
            "The denominator is b1 - b2² z. With the printed one, the Kummer functions of (71) do "
            "not give solutions of (69).",
            examples.PREFACTOR,
        ),
        _leads_to_the_cubic,
    ),
    Entry(
        "volatility-equation-for-g",
        at("G"),
        "first line",
        _STRIPPED,
        "0 = -b2^2*z*(b1 - b2^2*z)^2*diff(G, z, 2) + f1*diff(G, z) + f0*G",
        misprint(
            "0 = -b2^2*z^2*(b1 - b2^2*z)^2*diff(G, z, 2) + f1*diff(G, z) + f0*G",
            "The first term has z². The Kummer equation further down follows from the "
            "corrected form.",
        ),
        same_equation,
    ),
    Entry(
        "volatility-f1",
        at("G"),
        "f1",
        _STRIPPED,
        "f1 = z*(b1 - b2^2*z)*(b2^4*z*(2*k1 + z + 2) - 2*b2^2*b1*(k1 + k2 + z) + b1^2)",
    ),
    Entry("volatility-f0", at("G"), "f0", _STRIPPED, "f0 = q0 + q1*z + q2*z^2 - b2^6*k1*z^3"),
    Entry(
        "volatility-q2",
        at("G"),
        "q2",
        _STRIPPED,
        "q2 = b2^4*(b0 - b2^2*k1*(k1 + 1) + b1*(3*k1 + k2))",
    ),
    Entry(
        "volatility-q1",
        at("G"),
        "q1",
        _STRIPPED,
        "q1 = b2^2*b1*(2*b2^2*k1*(k1 + k2) - 2*b0 - b1*(3*k1 + 2*k2))",
    ),
    Entry(
        "volatility-q0",
        at("G"),
        "q0",
        _STRIPPED,
        "q0 = b1^2*(b0 - (k1 + k2)*(b2^2*(k1 + k2 - 1) - b1))",
    ),
    Entry(
        "volatility-f0-factored",
        after("G"),
        "the form asked of f0",
        _REDUCED,
        "f0 = q*z*(b1 - b2^2*z)^2",
        check=_at_either_root,
    ),
    Entry("volatility-k1", after("G"), "k1", _REDUCED, "k1 = -q/b2^2"),
    Entry(
        "volatility-k2",
        after("G"),
        "k2",
        _REDUCED,
        "k2 = (q*(b1 + q) - b2^2*(b0 + q))/(b2^2*b1)",
        check=_at_either_root,
        remark="It equals 1 at both roots.",
    ),
    Entry(
        "volatility-q",
        after("G"),
        "the two values of q",
        _REDUCED,
        "q_pm = 1/2*(b2^2 - b1 + pm*sqrt(b2^4 + 2*b2^2*(2*b0 + b1) + b1^2))",
    ),
    Entry(
        "volatility-kummer-equation",
        after("G"),
        "the equation just before (71)",
        _REDUCED,
        "0 = z*diff(G, z, 2) + (b + z)*diff(G, z) - a*G",
        check=same_equation,
    ),
    Entry("volatility-b", after("G"), "b, just before (71)", _REDUCED, "b = 2 - (b1 + 2*q)/b2^2"),
    Entry("volatility-a", after("G"), "a, just before (71)", _REDUCED, "a = q/b2^2"),
    Entry(
        "volatility-g1",
        at("71"),
        "the solution with U",
        _REDUCED,
        "G1 = exp(-z)*U(a + b, b, z)",
        check=is_the_solution,
    ),
    Entry(
        "volatility-g2",
        at("71"),
        "the solution with M",
        _REDUCED,
        "G2 = exp(-z)*M(a + b, b, z)",
        check=is_the_solution,
        remark="The two roots q give four solutions, of which only two are independent.",
    ),
]
