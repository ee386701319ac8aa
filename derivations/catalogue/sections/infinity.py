"""Appendix A: the pair at z = infinity."""

from sympy import Expr, Rational, gamma, hyper, rf

from derivations.catalogue import examples
from derivations.catalogue.checks import is_the_solution, solves
from derivations.catalogue.entry import Entry, Setting, changes_prices, misprint
from derivations.catalogue.notation import Meanings
from derivations.catalogue.places import after, at
from derivations.catalogue.sections.strike import pair_at
from derivations.linear_variance import gauss_pairs
from derivations.toolkit.letters import A, B, c, k, letter, m, z
from derivations.toolkit.odes import Ode

_TINY = Rational(1, 10**60)


def _any_gauss_equation() -> Meanings:
    """Gauss's equation in general, for V = z^m G."""
    operator = Ode(z, z * (1 - z), letter("C") - (A + B + 1) * z, -A * B)
    return {"L": operator.without(z**-m)}


def _next_to_the_pole() -> Meanings:
    """F with a lower parameter 0, and Γ(0), at the same small distance from their poles."""

    def series(top: list[Expr], bottom: list[Expr], argument: Expr) -> Expr:
        return hyper(top, [item + _TINY if item == 0 else item for item in bottom], argument)

    return {
        "F": series,
        "Gamma": lambda value: gamma(_TINY if value == 0 else value, evaluate=False),
        "limit": lambda inside, variable, end: inside.subs(variable, end + _TINY),
        "y1": z * series([m - 1, m - c], [0], 1 / z),
    }


def _logarithmic() -> Meanings:
    """Ψ and φ_k, read from the derived solution."""
    solution = gauss_pairs()["y1_far"]
    (series,) = (part for part in solution.args if part.is_Add)
    (term,) = (part.function for part in series.args if part != 1)
    (bracket,) = (part for part in term.args if part.is_Add)
    phi = -bracket.as_independent(z)[0]
    return {
        **pair_at("far"),
        "y1": gauss_pairs()["y1_zero"],
        "Psi": series,
        "phi_": lambda index: phi.subs(k, index),
        "rf": lambda base, count: rf(base, count, evaluate=False),
    }


_GENERAL = Setting(
    "|z| > 1, for any A, B and C such that A - B is not an integer.",
    gauss_pairs,
    _any_gauss_equation,
    {"A": "0.2:4", "B": "0.2:4", "C": "-3:3", "z": "1.5:9"},
)
_FAR = Setting(
    "z < -1, m is a root of γ, c = 2m - b1/b2, and neither is an integer. y1 is that of (63).",
    gauss_pairs,
    _logarithmic,
    {"z": "-40:-20", "k": "1:1 2:2 3:3 4:4"},
)
_POLE = Setting(
    "A pole is approached to within 1e-60.",
    gauss_pairs,
    _next_to_the_pole,
    {"n": "0:0 1:1 2:2", "z": "-0.8:-0.2"},
)

ENTRIES = [
    Entry(
        "gauss-far-general-y1",
        at("solInf"),
        "y1",
        _GENERAL,
        "y1 = z^m*z^(-A)*F([A, A - C + 1], [A - B + 1], 1/z)",
        check=solves,
        remark="At A = m - 1 and B = m it does not exist, as the appendix goes on to say.",
    ),
    Entry(
        "gauss-far-general-y2",
        at("solInf"),
        "y2",
        _GENERAL,
        "y2 = z^m*z^(-B)*F([B, B - C + 1], [B - A + 1], 1/z)",
        check=solves,
    ),
    Entry(
        "gauss-far-y2",
        at("solInf2"),
        "y2 at A = m - 1 and B = m",
        _FAR,
        "y2 = z^m*z^(-m)*F([m, m - c + 1], [2], 1/z)",
        check=is_the_solution,
    ),
    Entry(
        "gauss-pole",
        after("solInf2"),
        "first line, the limit at a pole",
        _POLE.tried_on("n = 0 to 2"),
        "limit(F([a, b], [c], z)/Gamma(c), c, -n)"
        " = rf(a, n + 1)*rf(b, n + 1)/factorial(n + 1)*z^(n + 1)"
        "*F([a + n + 1, b + n + 1], [n + 2], z)",
    ),
    Entry(
        "gauss-far-degenerate",
        after("solInf2"),
        "second line, y1 at the pole",
        _POLE.given("y1 is that of (A.1)."),
        "y1 = F([m - 1, m - c], [0], z)"
        " = Gamma(0)*rf(m - 1, 1)*rf(m - c, 1)/factorial(1)*z*F([m, m - c + 1], [2], z)",
        misprint(
            "y1 = z*F([m - 1, m - c], [0], 1/z)"
            " = Gamma(0)*rf(m - 1, 1)*rf(m - c, 1)/factorial(1)*F([m, m - c + 1], [2], 1/z)",
            "The argument is 1/z, and y1 has a factor z. Only then is y1 a multiple of y2, as the "
            "text concludes.",
        ),
    ),
    Entry(
        "gauss-far-y1",
        at("solInf1"),
        "y1",
        _FAR,
        "y1 = z^m*(-z)^(1 - m)*Gamma(c)/(Gamma(m)*Gamma(c - m + 1))*Psi",
    ),
    Entry(
        "gauss-far-series",
        at("solInf1"),
        "Ψ",
        _FAR,
        "Psi = 1 - 1/z*sum(rf(m - 1, k + 1)*rf(m - c, k + 1)/(factorial(k)*factorial(k + 1))"
        "*z^(-k)*(log(-z) + phi_(k)), k, 0, oo)",
        remark="The print closes a bracket that it has not opened.",
    ),
    Entry(
        "gauss-far-digamma",
        at("solInf1"),
        "φ_k",
        _FAR,
        "phi_(k) = psi(k + 1) + psi(k + 2) - psi(m + k) - psi(c - m - k)",
    ),
    Entry(
        "pochhammer",
        at("solInf1"),
        "last line, the rising factorial",
        _FAR.given("The symbol is the one for which the series Ψ gives a solution."),
        "rf(m, k) = Gamma(m)/Gamma(k)",
        changes_prices(
            "rf(m, k) = Gamma(m + k)/Gamma(m)",
            "The series, and the limit before it, need the usual rising factorial.",
            examples.RISING_FACTORIAL,
        ),
    ),
]
