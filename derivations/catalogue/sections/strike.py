"""Section 4.2: variance linear in strike."""

from functools import cache, partial

from sympy import Expr, Function, cancel

from derivations.catalogue.checks import is_the_solution, same_equation
from derivations.catalogue.entry import Entry, Setting, meanings_of, misprint, reading
from derivations.catalogue.notation import Meanings
from derivations.catalogue.places import after, at
from derivations.catalogue.sections.log_strike import (
    CONSTANTS,
    equation_setting,
    is_particular,
    particular_setting,
)
from derivations.dupire import local_from_implied, log_moneyness, total_variance
from derivations.linear_variance import gauss_operator, gauss_reduction, strike_operator
from derivations.source_integrals import variation_of_parameters
from derivations.toolkit.letters import letter, m, z
from derivations.wronskians import gauss_wronskians


def either_root(plus: Expr, minus: Expr) -> Expr:
    """`plus` where the letter pm is 1, and `minus` where it is -1."""
    return (plus + minus) / 2 + letter("pm") * (plus - minus) / 2


def _reduction(step: str) -> Meanings:
    steps = gauss_reduction()
    return {
        "V": Function("V")(z),
        "G": Function("G")(z),
        "equation": steps.equation(step).lhs,
        "m_pm": either_root(steps["m_plus"], steps["m_minus"]),
        **meanings_of(steps, gamma="gamma", c="c"),
    }


@cache
def pair_at(point: str) -> Meanings:
    """y1, y2 and their Wronskian in x, for the pair at "zero", "one" or "far"."""
    steps = gauss_wronskians()
    return {
        "L": gauss_operator(),
        "W_f": cancel(steps[f"W_{point}"] / z ** (2 * m)),
        **meanings_of(steps, y1=f"y1_{point}", y2=f"y2_{point}", W=f"Wx_{point}"),
    }


_SCALED, _STRIPPED, _GAUSS = (
    Setting(
        f"v = b2 + a2 x with a2 ≠ 0 and b2 ≠ 0, and z = -a2 x/b2.{more}",
        gauss_reduction,
        partial(_reduction, step),
        {"b2": "0.01:0.2 -0.2:-0.01"},
    )
    for step, more in (("ode2hom", ""), ("stripped", ""), ("hyper", " m is a root of γ."))
)
_AT_ZERO, _AT_ONE = (
    Setting(
        "z = -a2 x/b2, m is a root of γ, and c = 2m - b1/b2. No parameter is an integer. W is the "
        "Wronskian in x.",
        gauss_wronskians,
        partial(pair_at, point),
        {"a2": "-0.2:-0.01"},
    )
    for point in ("zero", "one")
)
_BOTH_SIDES_OF_ZERO = _AT_ZERO.given(z="0.1:0.9 -3:-0.1")
_BOTH_SIDES_OF_ONE = _AT_ONE.given(z="0.1:0.9 1.1:3")

ENTRIES = [
    Entry(
        "strike-equation",
        at("ode2"),
        "the equation on one interval",
        Setting("v = b2 + a2 x.", gauss_reduction, lambda: equation_setting(strike_operator())),
        "-(b2 + a2*x)*x^2*diff(V, x, 2) + b1*x*diff(V, x) + b0*V = c_x",
        check=same_equation,
    ),
    Entry(
        "strike-particular",
        at("I12v"),
        "the particular solution I12",
        Setting(
            "y1 and y2 solve the homogeneous (57), and W = y1 y2' - y2 y1'.",
            variation_of_parameters,
            lambda: particular_setting(strike_operator()),
            CONSTANTS,
        ),
        "I12 = -y2*integral(y1*c_x/((b2 + a2*x)*x^2*W), x)"
        " + y1*integral(y2*c_x/((b2 + a2*x)*x^2*W), x)",
        check=is_particular,
    ),
    Entry(
        "strike-equation-in-z",
        at("ode2hom"),
        "the homogeneous equation in z",
        _SCALED,
        "b2*(z - 1)*z*diff(V, z, 2) + b1*z*diff(V, z) + b0*V = 0",
        misprint(
            "b2*(z - 1)*z^2*diff(V, z, 2) + b1*z*diff(V, z) + b0*V = 0",
            "The first term has z². (60) follows from the corrected form.",
        ),
        same_equation,
    ),
    Entry(
        "strike-equation-for-g",
        at("ode2hom2"),
        "the equation for G",
        _STRIPPED,
        "z^m*(gamma + b2*(m - 1)*m*z)*G + z^(m + 1)*(b1 + 2*b2*m*(z - 1))*diff(G, z)"
        " + b2*(z - 1)*z^(m + 2)*diff(G, z, 2) = 0",
        check=same_equation,
    ),
    Entry("gauss-gamma", at("ode2hom2"), "γ", _STRIPPED, "gamma = b0 + m*(b2 + b1 - b2*m)"),
    Entry(
        "gauss-exponents",
        at("m"),
        "the two values of m",
        _STRIPPED,
        "m_pm = (b2 + b1 + pm*sqrt(4*b2*b0 + (b2 + b1)^2))/(2*b2)",
    ),
    Entry(
        "gauss-equation",
        at("hyper"),
        "the hypergeometric equation",
        _GAUSS,
        "-m*(m - 1)*G + (2*m - b1/b2 - 2*m*z)*diff(G, z) + z*(1 - z)*diff(G, z, 2) = 0",
        check=same_equation,
    ),
    Entry(
        "gauss-zero-y1",
        at("homog2"),
        "y1",
        _BOTH_SIDES_OF_ZERO,
        "y1 = z^m*F([m - 1, m], [c], z)",
        check=is_the_solution,
    ),
    Entry(
        "gauss-zero-y2",
        at("homog2"),
        "y2",
        _BOTH_SIDES_OF_ZERO,
        "y2 = z^m*z^(1 - c)*F([m - c, m + 1 - c], [2 - c], z)",
        check=is_the_solution,
    ),
    Entry("gauss-c", at("homog2"), "c", _GAUSS, "c = 2*m - b1/b2"),
    Entry(
        "gauss-parameters-apart",
        after("homog2"),
        "in the text: the pair is given for an a - b that is not an integer",
        _GAUSS.given(
            "a and b are the upper parameters of y1.",
            lambda: meanings_of(gauss_reduction(), a="b", b="a"),
        ),
        "Abs(sin(pi*(a - b))) > 0",
        reading(
            "a - b = -1",
            "Read as a condition on (63), it is never met, as appendix A knows. Read as the "
            "textbook's remark on any 2F1, it is true. Either way (63) is a fundamental pair "
            "whenever c is not an integer: a - b concerns only the pair at infinity.",
        ),
    ),
    Entry(
        "gauss-bracket-wronskian",
        after("homog2"),
        "the Wronskian of f1 and f2, in z",
        _BOTH_SIDES_OF_ZERO,
        "W_f = (1 - c)*z^(-c)*(1 - z)^(c - 2*m)",
    ),
    Entry(
        "gauss-zero-wronskian",
        at("wron1"),
        "the Wronskian of y1 and y2",
        _BOTH_SIDES_OF_ZERO,
        "W = -a2*(1 - c)/b2*z^(2*m - c)*(1 - z)^(c - 2*m)",
    ),
    Entry(
        "gauss-one-y1",
        at("homog3"),
        "y1",
        _BOTH_SIDES_OF_ONE,
        "y1 = z^m*F([m - 1, m], [2*m - c], 1 - z)",
        check=is_the_solution,
    ),
    Entry(
        "gauss-one-y2",
        at("homog3"),
        "y2",
        _BOTH_SIDES_OF_ONE,
        "y2 = z^m*(1 - z)^(c - 2*m + 1)*F([c - m + 1, c - m], [c - 2*m + 2], 1 - z)",
        check=is_the_solution,
    ),
    Entry(
        "gauss-one-wronskian",
        at("homog3"),
        "the Wronskian",
        _BOTH_SIDES_OF_ONE,
        "W = -a2*(2*m - 1 - c)/b2*(1 - z)^(c - 2*m)*z^(2*m - c)",
    ),
    Entry(
        "local-from-implied",
        at("lv"),
        "local variance from total implied variance",
        Setting(
            "w(X, T) > 0 is any smooth total implied variance, with X = log(K/F).",
            local_from_implied,
            lambda: {
                "w": total_variance,
                "X": log_moneyness,
                "w_L": local_from_implied()["local_variance"] * letter("T"),
            },
            {"y": "-1:1"},
        ),
        "w_L = T*diff(w, T)/((1 - X*diff(w, X)/(2*w))^2 - diff(w, X)^2/4"
        "*(1/w + 1/4) + diff(w, X, 2)/2)",
    ),
]
