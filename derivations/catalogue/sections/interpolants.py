"""The interpolants of section 5, and their no-arbitrage claims in appendices B to D.

Claims about prices are tried on real ones: the puts of a first maturity at constant volatility.
"""

from sympy import Expr

from derivations.arbitrage import (
    K_n,
    P_n,
    gamma0,
    gamma2,
    left_tail,
    quadratic,
    right_tail,
    x1,
    x3,
    z_of_K,
)
from derivations.catalogue import examples
from derivations.catalogue.entry import Entry, Setting, changes_prices, false_claim, meanings_of
from derivations.catalogue.notation import Meanings
from derivations.catalogue.places import after, at
from derivations.covered_put import at_constant_volatility
from derivations.linear_variance import x_of_z
from derivations.pdde import asymptote
from derivations.toolkit.letters import A, A_prev, B, B_prev, S, a2, b2, letter, letters, x
from derivations.wing_integrals import gamma_inf, omega0


def _put(strike: Expr) -> Expr:
    return S * at_constant_volatility("P").subs(x, strike)


def _discounts() -> dict[Expr, Expr]:
    first = {A_prev: 1, B_prev: 1}
    return {A: asymptote()["A"].subs(first), B: asymptote()["B"].subs(first)}


def _coefficients(low: Expr, high: Expr) -> list[Expr]:
    nodes = dict(zip(letters("x1 x3 P1 P3"), (low, high, _put(low), _put(high)), strict=True))
    return [quadratic()[name].xreplace(nodes) for name in ("gamma0", "gamma2")]


def _real_nodes() -> Meanings:
    level, curvature = _coefficients(x1, x3)
    line = S * (A * x - B).xreplace(_discounts())
    return {
        **{str(name): value for name, value in _discounts().items()},
        "P": level + curvature * x**2,
        "P1": _put(x1),
        "P3": _put(x3),
        "K1": S * x1,
        "eps1": _put(x1) - line.subs(x, x1),
        "eps3": _put(x3) - line.subs(x, x3),
        "gamma0": level,
        "gamma2": curvature,
        "gamma2_left": curvature,
        "gamma2_right": _coefficients(x3, letter("x5"))[1],
    }


def _time_values() -> Meanings:
    P1, P3 = letters("P1 P3")
    return {"K1": S * x1, "eps1": P1 - S * (A * x1 - B), "eps3": P3 - S * (A * x3 - B)}


def _in_z() -> Meanings:
    covered = (gamma0 + gamma2 * x**2 - S * (A * x - B)).subs(x, x_of_z)
    names = {name: name for name in ("gammabar0", "gamma1", "gammabar2")}
    return {"V": covered, "c_z": covered, "x": x_of_z, **meanings_of(quadratic(), **names)}


def _right() -> Meanings:
    steps = right_tail()
    return {**steps.values(), "gamma_inf": gamma_inf}


def _right_with_prices() -> Meanings:
    known = {**_discounts(), P_n: _put(K_n / S)}
    steps = right_tail()
    return {
        **{str(name): value for name, value in known.items()},
        **{name: steps[name].xreplace(known) for name in ("gamma_inf", "Omega")},
    }


def _below_the_bound() -> Meanings:
    """The tail at ν = θ Ω, for 0 < θ < 1."""
    steps, known = right_tail(), {**_discounts(), P_n: _put(K_n / S)}
    fitted = steps["P_K"].subs(gamma_inf, steps["gamma_inf"])
    return {"P_K": fitted.subs(letter("nu"), letter("theta") * steps["Omega"]).xreplace(known)}


_ANY_NODES = Setting(
    "x1 ≠ x3.",
    quadratic,
    lambda: meanings_of(quadratic(), gamma0="gamma0", gamma2="gamma2"),
    {"x1": "0.5:0.9", "x3": "1:1.5", "P1": "0.01:0.1", "P3": "0.2:0.5"},
)
_PRICES = "the puts of a first maturity at constant σ"
_REAL_NODES = Setting(
    "x1 < x < x3 < x5.",
    quadratic,
    _real_nodes,
    {
        "x1": "0.6:0.7 1.2:1.3",
        "x": "0.71:0.79 1.31:1.39",
        "x3": "0.8:0.9 1.4:1.5",
        "x5": "0.95:1.05 1.6:1.7",
        "v": "0.005:0.05",
    },
).tried_on(_PRICES)
_IN_THE_MONEY = _REAL_NODES.given("Both are in the money.", x1="1.2:1.3", x3="1.4:1.5")
_IN_Z = Setting(
    "The interval is in the money, and z = -a2 x/b2.",
    quadratic,
    _in_z,
    {"gamma0": "-1:1", "gamma2": "0.1:1", "a2": "-0.2:-0.01"},
)
_RIGHT_RANGES = {"K": "2:4", "K_n": "1.7:2", "P_n": "1.7:2", "gamma_inf": "0.01:1", "S": "0.9:1.2"}
_RIGHT = Setting(
    "K ≥ K_n > S, a2 > 0, b2 + a2 log(K/S) > 0 and γ∞ > 0. A and B are those of T_{j-1}.",
    right_tail,
    _right,
    _RIGHT_RANGES,
)
_RIGHT_PRICES = Setting(
    "K_n is in the money and a2 > 0.", right_tail, _right_with_prices, _RIGHT_RANGES
).tried_on(_PRICES)
_LEFT = Setting(
    "K < S, a2 < 0, b2 + a2 log(K/S) > 0, ω0 < 0, and z = log(K/S) + b2/a2.",
    left_tail,
    lambda: {**left_tail().values(), "omega0": omega0, "z": z_of_K},
    {"K": "0.05:0.6", "a2": "-0.3:-0.01", "omega0": "-2:-0.1", "V1": "0.001:0.1", "z1": "-5:-0.1"},
    signs=("b2 + a2*log(K/S) > 0", "a2 < 0", "omega0 < 0"),
)
_Z_AT_NODE = "(b2/a2 + log(K_n/S))"
_ONE_INTERVAL = (
    "This is the paper's condition, on the tail alone. The join with the next piece may still be "
    "concave."
)
_INVERTED = "The ratio is upside down, since x = -b2 z/a2."

ENTRIES = [
    Entry(
        "quadratic-gamma0",
        at("linNew"),
        "γ0",
        _ANY_NODES,
        "gamma0 = (P3*x1^2 - P1*x3^2)/(x1^2 - x3^2)",
    ),
    Entry("quadratic-gamma2", at("linNew"), "γ2", _ANY_NODES, "gamma2 = (P1 - P3)/(x1^2 - x3^2)"),
    Entry(
        "quadratic-within-nodes",
        after("linNew"),
        "in the text: no arbitrage, which between nodes needs a put above its intrinsic value",
        _REAL_NODES,
        "P >= pos(A*S*x - B*S)",
        false_claim(
            "P >= pos(A*S*x - B*S) - gamma2*(x - x1)*(x3 - x)",
            "Each piece is positive, rising and convex, which are the conditions of appendix B. "
            "But it sags below its chord, and where the put is nearly straight that takes it "
            "below the intrinsic value: the call is negative.",
            examples.NEGATIVE_CALL,
        ),
    ),
    Entry(
        "quadratic-across-nodes",
        after("linNew"),
        "in the text: no arbitrage, which at a node x3 needs a slope that does not fall",
        _REAL_NODES,
        "2*gamma2_left*x3 <= 2*gamma2_right*x3",
        false_claim(
            "gamma2_left*(x1 + x3) <= gamma2_right*(x3 + x5)",
            "Convex quotes give only this weaker inequality, between the chords. Where the put is "
            "nearly straight two pieces meet in a concave kink, and a butterfly on the node has a "
            "negative price.",
            examples.BUTTERFLY,
        ),
        root="quadratic-within-nodes",
    ),
    Entry(
        "quadratic-source",
        at("cx"),
        "the source in z",
        _IN_Z,
        "c_z = gammabar0 + gamma1*z + gammabar2*z^2",
    ),
    Entry(
        "right-tail-put",
        at("PutInf"),
        "the put",
        _RIGHT,
        "P = A*K - B*S + gamma_inf*(log(K/S) + b2/a2)^(-nu)",
    ),
    Entry(
        "right-tail-height",
        at("B.3"),
        "γ∞",
        _RIGHT_PRICES,
        f"gamma_inf = (P_n - A*K_n - B*S)*{_Z_AT_NODE}^nu > 0",
        changes_prices(
            f"gamma_inf = (P_n - A*K_n + B*S)*{_Z_AT_NODE}^nu > 0",
            "B S has the wrong sign. The bracket must be the call, as it is in (B.6); as "
            "printed it "
            "is negative.",
            examples.in_right_wing(examples.interpolant_with("gamma_inf")),
        ),
    ),
    Entry(
        "right-tail-slope",
        at("difK1"),
        "first line",
        _RIGHT,
        "P_K = A - gamma_inf*nu/K*(b2/a2 + log(K/S))^(-1 - nu)",
    ),
    Entry(
        "right-tail-curvature",
        at("difK1"),
        "second line, and its sign as the text gives it",
        _RIGHT.with_signs("b2 + a2*log(K/S) > 0", "a2 > 0", "gamma_inf > 0"),
        "P_KK = gamma_inf*nu/(a2*K^2)*(b2/a2 + log(K/S))^(-nu - 2)"
        "*(b2 + a2*(1 + nu + log(K/S))) > 0",
    ),
    Entry(
        "right-tail-slope-at-node",
        at("B.5"),
        "the slope at the node",
        _RIGHT.given(
            "K = K_n, as the text says.", lambda: {"K": K_n, "P_K": right_tail()["slope"]}
        ),
        "P_K = A + a2*nu/(K_n*(b2 + a2*log(K/S)))*(A*K_n - B*S - P_n)",
        remark="K has lost its subscript, and a bracket is left open.",
    ),
    Entry(
        "right-tail-bound",
        at("nuSol"),
        "the bound Ω, at which the slope at the node vanishes",
        _RIGHT,
        f"A*K_n*{_Z_AT_NODE}*(P_n - A*K_n + B*S)^(-1) = Omega",
    ),
    Entry(
        "put-upper-bound",
        after("nuSol"),
        "the bound on the put",
        _RIGHT_PRICES,
        "P_n <= A*K_n",
        remark="The print has A(T_j); (B.7) uses A at the put's own maturity, and so does "
        "this entry.",
    ),
    Entry(
        "right-tail-simple-bound",
        at("nuSol1"),
        "the simpler bound, before the approximation A ≈ B",
        _RIGHT_PRICES,
        f"A/B*(K_n/S)*{_Z_AT_NODE} <= Omega",
    ),
    Entry(
        "right-tail-rises",
        after("nuSol1"),
        "in the text: the put rises on the whole interval",
        _RIGHT_PRICES.given(
            "K > K_n, and ν = θ Ω with 0 < θ < 1.", _below_the_bound, theta="0.01:0.99"
        ),
        "P_K > 0",
        remark=_ONE_INTERVAL,
    ),
    Entry(
        "left-tail-height",
        at("omega"),
        "ω0",
        _LEFT.given(
            "At the node, V1 > 0 and z1 < 0.", lambda: {"omega0": left_tail()["omega0"]}
        ).with_signs("V1 > 0", "z1 < 0"),
        "omega0 = V1*z1*exp(-z1) < 0",
    ),
    Entry(
        "left-tail-put",
        at("Put0"),
        "the put",
        _LEFT,
        "P = omega0*exp(z)/z = omega0*exp(b2/a2)*((K/S)/(log(K/S) + b2/a2))",
    ),
    Entry(
        "left-tail-slope",
        at("difK"),
        "first line",
        _LEFT,
        "P_K = omega0*a2/S*exp(b2/a2)*((b2 - a2 + a2*log(K/S))/(b2 + a2*log(K/S))^2) > 0",
    ),
    Entry(
        "left-tail-curvature",
        at("difK"),
        "second line",
        _LEFT,
        "P_KK = -omega0*(a2^2/(K*S))*exp(b2/a2)*((b2 - 2*a2 + a2*log(K/S))/(b2 + a2"
        "*log(K/S))^3) > 0",
        remark=_ONE_INTERVAL,
    ),
    Entry(
        "distance-from-one",
        after("difK", section="D"),
        "the first display of the appendix",
        _IN_Z.given(define=lambda: {"v": b2 + a2 * x_of_z}),
        "1 - z = 1 + a2/b2*x = v/b2",
    ),
    Entry(
        "quadratic-gamma0-restated",
        at("linNew1"),
        "both forms of γ0",
        _ANY_NODES,
        "gamma0 = (P3*x1^2 - P1*x3^2)/(x1^2 - x3^2) = P1 - (P3 - P1)/(x3^2 - x1^2)*x1^2",
    ),
    Entry(
        "quadratic-gamma0-sign",
        at("linNew1"),
        "the sign of γ0",
        _REAL_NODES,
        "gamma0 > 0",
        false_claim(
            "gamma0 > -gamma2*x1^2",
            "γ0 is negative wherever P/x² rises, which it does out to about twice the forward. The "
            "interpolant is positive between its nodes all the same.",
        ),
    ),
    Entry(
        "quadratic-gamma2-sign",
        at("linNew1"),
        "γ2 and its sign",
        _REAL_NODES,
        "gamma2 = (P1 - P3)/(x1^2 - x3^2) > 0",
    ),
    Entry(
        "quadratic-in-the-money",
        at("D.2"),
        "the equalities",
        _ANY_NODES.given("ε is the put less A K - B S.", _time_values),
        "gamma0 = P1 - (A*S*(x3 - x1) + eps3 - eps1)/(x3^2 - x1^2)*x1^2"
        " = (P1*x3 + x1*(P1 - A*K1))/(x3 + x1) + (eps1 - eps3)/(x3^2 - x1^2)*x1^2",
    ),
    Entry(
        "quadratic-in-the-money-sign",
        at("D.2"),
        "the inequality",
        _IN_THE_MONEY,
        "(P1*x3 + x1*(P1 - A*K1))/(x3 + x1) + (eps1 - eps3)/(x3^2 - x1^2)*x1^2 > 0",
        false_claim(
            "(P1*x3 + x1*(P1 - A*K1))/(x3 + x1) + (eps1 - eps3)/(x3^2 - x1^2)*x1^2"
            " > A*S*x1*x3/(x3 + x1) - B*S",
            "The proof overlooks that P1 - A K1 is negative. The lower bound that it does give is "
            "itself negative out to about twice the forward.",
        ),
        root="quadratic-gamma0-sign",
    ),
    Entry(
        "quadratic-covered",
        at("intZ"),
        "first line",
        _IN_Z,
        "V = gamma0 + gamma2*x^2 - A*S*x + B*S = gammabar0 + gamma1*z + gammabar2*z^2",
    ),
    Entry(
        "quadratic-z0",
        at("intZ"),
        "the constant term",
        _IN_Z,
        "gammabar0 = gamma0 + B*S",
        remark="The print doubles the plus sign.",
    ),
    Entry(
        "quadratic-z1",
        at("intZ"),
        "γ1",
        _IN_Z,
        "gamma1 = a2/b2*A*S",
        changes_prices(
            "gamma1 = b2/a2*A*S", _INVERTED, examples.in_strike(examples.interpolant_with("gamma1"))
        ),
    ),
    Entry(
        "quadratic-z2",
        at("intZ"),
        "the coefficient of z²",
        _IN_Z,
        "gammabar2 = gamma2*(a2^2/b2^2)",
        changes_prices(
            "gammabar2 = gamma2*(b2^2/a2^2)",
            _INVERTED,
            examples.in_strike(examples.interpolant_with("gammabar2")),
        ),
        root="quadratic-z1",
    ),
]
