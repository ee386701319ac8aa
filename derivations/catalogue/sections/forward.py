"""Section 3: the forward equations and their boundary conditions."""

from dataclasses import replace
from functools import partial, reduce

from sympy import Expr, Function, Heaviside, exp, simplify

from derivations.catalogue import examples
from derivations.catalogue.checks import Claim, in_the_limit, same_equation
from derivations.catalogue.entry import Entry, Setting, changes_prices, convention, misprint
from derivations.catalogue.notation import Formula, Meanings
from derivations.catalogue.places import after, at
from derivations.clock import X, clock_at, exponential_mean, generator, local_vol, martingale_clock
from derivations.covered_put import at_constant_volatility, constant_volatility
from derivations.dupire import CALL, PUT, expectation, forward_equation, normal_put, value
from derivations.pdde import asymptote, previous, price, step_equation
from derivations.toolkit.letters import (
    A,
    A_prev,
    B,
    B_prev,
    D,
    Delta,
    K,
    S,
    T,
    k,
    letter,
    mu,
    nu,
    p,
    q,
    r,
    sigma,
    t,
    x,
)
from derivations.toolkit.odes import log_derivative
from derivations.toolkit.special import Ramp


def _discounts_as_the_pdde(formula: Formula, _: Meanings) -> list[Claim]:
    """Far in the money, the payoff's mean discount factor must be the A of `rec1`."""
    discount = formula.sides({"clock_T": nu})[1].subs(K, letter("S_T") + 1).subs(Ramp(1), 1)
    paper = asymptote()["A_paper"].subs({A_prev: 1, p: clock_at(T)})
    names = ("the mean discount factor", "A(T) of (40)")
    return [Claim(exponential_mean(discount, clock_at(T)), "=", paper, names)]


def _exponential_integral(integrand: Expr, variable: Expr, *_: Expr) -> Expr:
    """The integral over (0, ∞) of a falling exponential, which sympy is slow to find."""
    return -integrand.subs(variable, 0) / log_derivative(integrand, variable)


def _solves_dupire(formula: Formula, _: Meanings) -> list[Claim]:
    equation = forward_equation().equation("discounted")
    left, right = (side.subs(value, formula.sides()[1]).doit() for side in equation.args)
    return [Claim(left, "=", right)]


def _power_payoff() -> Meanings:
    """P comes from no integral: it solves P - X gen(P) = U, which is (30) in the spot."""
    rate = simplify(generator(D**k).replace(local_vol, lambda _: sigma) / D**k)
    return {
        "U": S**k,
        "PD": S**k * exp(rate * nu),
        "P": S**k / (1 - clock_at(T) * rate),
        "p": 1 / clock_at(T),
        "integral": _exponential_integral,
    }


def _on_the_diffusion(mean_payoff: Expr, volatility: Function) -> Meanings:
    def mean(inside: Expr) -> Expr:
        concrete = inside.subs({S: D, mu: r - q}).replace(local_vol, volatility)
        return expectation(concrete, mean_payoff)

    return {
        "PD": exp(-r * nu) * mean_payoff,
        "U": Ramp(K - S),
        "EQ": mean,
        "gen": lambda function: generator(function.subs(S, D)),
        "sigma": volatility,
    }


def _dupire() -> Meanings:
    equation = forward_equation().equation("discounted")
    return {"PD": value, "sigma": local_vol, "equation": equation.lhs - equation.rhs}


def _pdde(side: int, length: Expr) -> Meanings:
    steps = step_equation("paper", side)
    equation = steps.equation("pdde")
    return {
        **dict.fromkeys(("P", "C", "P_i", "C_i"), price),
        **dict.fromkeys(("P0", "C0", "P_before", "C_before"), previous),
        "T_i": T,
        "T_before": T - length,
        "X": clock_at,
        "p": 1 / clock_at(T),
        "sigma": local_vol,
        "equation": (equation.lhs - equation.rhs).subs(X, steps["X"].subs(Delta, length)),
    }


def _step(name: str, before: Expr, index: Expr) -> Expr:
    """A or B one step after `before`, by the derived recursion."""
    return asymptote()[f"{name}_paper"].subs(
        {letter(f"{name}_prev"): before, p: Function("p")(index)}
    )


def _one_step() -> Meanings:
    meanings = {"p_": Function("p"), "p1": Function("p")(1)}
    for name, before in (("A", A_prev), ("B", B_prev)):
        meanings[f"{name}1"], meanings[f"{name}_before"] = _step(name, 1, 1), before
        meanings[f"{name}_i"] = _step(name, before, letter("i"))
    return meanings


def _three_steps() -> Meanings:
    last = {f"{name}_i": reduce(partial(_step, name), (1, 2, 3), 1) for name in "AB"}
    return {**last, "i": 3}


def _flat_limits() -> Meanings:
    """The constant-volatility solution, so far out that a limit is reached to all digits."""
    first = {A_prev: 1, B_prev: 1}
    discounts = {name: asymptote()[name].subs(first) for name in "AB"}
    put = S * at_constant_volatility("P").subs(x, K / S)
    return {
        **discounts,
        "P": put,
        "C": put - (discounts["A"] * K - discounts["B"] * S),
        "limit": lambda inside, variable, end: inside.xreplace(
            {variable: S * 10**60 if end else S / 10**60}
        ),
    }


_POWER = Setting(
    "P solves the one-step equation P - X(T) A P = U, where A is the generator (2).",
    step_equation,
    _power_payoff,
).tried_on("the payoffs S^k at constant σ", k="-0.5:1.5")
_NORMAL = Setting(
    "U = (K - S)⁺, and inside a mean S stands for D_ν.",
    forward_equation,
    lambda: _on_the_diffusion(normal_put(letter("s")), lambda level: letter("s") / level),
).tried_on("σ(D) = s/D, which has a closed form", s="0.2:0.5")
_ANY_LAW = Setting(
    "U = (K - S)⁺, and inside a mean S stands for D_ν. u(K) = E[U] is any smooth function.",
    forward_equation,
    lambda: _on_the_diffusion(Function("u")(K), local_vol),
)
_DUPIRE = Setting("Any smooth σ.", forward_equation, _dupire)
_ONE_PUT, _ONE_CALL, _PUTS, _CALLS = (
    Setting(
        f"Any smooth σ, and the paper's discounting. {meaning}{naming}",
        partial(step_equation, "paper", side),
        partial(_pdde, side, length),
        {"Delta": "0.05:0.19"},
    )
    for length, meaning in ((T, "The subscript 0 marks the payoff."), (Delta, "0 < T_{i-1} < T_i."))
    for side, naming in ((PUT, ""), (CALL, " The derivation calls the price P."))
)
_INVERSE = Setting(
    "1 - (r - q) t > 0.",
    martingale_clock,
    lambda: {
        "Xinv": lambda time: martingale_clock()["Xinv"].subs(X, time),
        "X": clock_at,
        "w_": lambda index: Heaviside(t - index * T) - Heaviside(t - (index + 1) * T),
        "M": 10,
    },
    {"T_i": "0.5:1", "T_next": "1.1:1.6", "T_j": "1.1:2"},
)
_DISCOUNTS = Setting("A step of any length.", asymptote, _one_step)
_PRODUCTS = _DISCOUNTS.tried_on("three steps", _three_steps)
_LIMITS = Setting("Any r and q.", constant_volatility, _flat_limits).tried_on(
    "the first maturity at constant σ, sixty decades from the money"
)

_DRIFT_OF_THE_CALL = (
    "The drift has the wrong sign. The call differs from the put by a straight line, and obeys "
    "the same operator."
)
_SPOT_DERIVATIVE = (
    "The derivative belongs inside the mean, on the payoff. Outside, on the price, it is the same "
    "only for constant σ. The slips in (25) and (27) cancel, and (28) is right."
)
_INDEX = "The factor has the index k, not i, as the recursion beside it shows."

ENTRIES = [
    Entry(
        "discounting",
        at("payoff"),
        "the discount factor of the payoff",
        Setting(
            "The price must solve (31).", partial(step_equation, "market"), dict, {"S_T": "1:2"}
        ),
        "U = exp(-r*T)*pos(K - S_T)",
        convention(
            "U = exp(-r*clock_T)*pos(K - S_T)",
            "From (24) on, the paper discounts along the gamma clock, not in calendar time. Either "
            "is a model, but they are different ones: its equations price the corrected payoff "
            '("paper" discounting), and the printed payoff leads to "market" discounting.',
            examples.DISCOUNTING,
        ),
        _discounts_as_the_pdde,
    ),
    Entry(
        "laplace-carson",
        at("Bochner2"),
        "the price as a Laplace-Carson transform, with p = 1/X(T)",
        _POWER,
        "P = integral(PD*p*exp(-p*nu), nu, 0, oo)",
    ),
    Entry("price-at-expiry", at("init"), "the price at T = 0", _POWER, "limit(P, T, 0) = U"),
    Entry(
        "backward-rate",
        at("Dt"),
        "the derivative in ν",
        _NORMAL,
        "diff(PD, nu) = exp(-r*nu)*EQ(gen(U) - r*U)",
    ),
    Entry(
        "backward-rate-expanded",
        at("Dt1"),
        "the generator written out",
        _NORMAL,
        "diff(PD, nu) = -r*PD + (r - q)*S*diff(PD, S) + exp(-r*nu)*(1/2)"
        "*EQ(sigma(S)^2*S^2*diff(U, S, 2))",
        convention(
            "diff(PD, nu) = -r*PD + (r - q)*exp(-r*nu)*EQ(S*diff(U, S))"
            " + exp(-r*nu)*(1/2)*EQ(sigma(S)^2*S^2*diff(U, S, 2))",
            _SPOT_DERIVATIVE,
        ),
    ),
    Entry(
        "sifting",
        at("sir"),
        "all but the last equality",
        _ANY_LAW,
        "EQ(sigma(S)^2*S^2*diff(U, S, 2)) = EQ(sigma(S)^2*S^2*delta(K - S))"
        " = EQ(sigma(K)^2*K^2*delta(K - S)) = EQ(sigma(K)^2*K^2*diff(U, K, 2))",
    ),
    Entry(
        "sifting-result",
        at("sir"),
        "the last equality",
        _ANY_LAW,
        "EQ(sigma(K)^2*K^2*diff(U, K, 2)) = exp(r*nu)*sigma(K)^2*diff(PD, K, 2)",
        misprint(
            "EQ(sigma(K)^2*K^2*diff(U, K, 2)) = exp(r*nu)*sigma(K)^2*K^2*diff(PD, K, 2)",
            "A factor K² is lost. (28) has it.",
        ),
    ),
    Entry(
        "drift-in-spot",
        at("term2"),
        "the first equality",
        _NORMAL,
        "-r*PD + (r - q)*S*diff(PD, S)"
        " = exp(-r*nu)*EQ(-r*pos(K - S) + (r - q)*S*diff(pos(K - S), S))",
        convention(
            "-r*PD + (r - q)*exp(-r*nu)*EQ(S*diff(U, S))"
            " = exp(-r*nu)*EQ(-r*pos(K - S) + (r - q)*S*diff(pos(K - S), S))",
            _SPOT_DERIVATIVE,
        ),
        root="backward-rate-expanded",
    ),
    Entry(
        "drift-in-strike",
        at("term2"),
        "the other equalities",
        _ANY_LAW,
        "exp(-r*nu)*EQ(-r*pos(K - S) + (r - q)*S*diff(pos(K - S), S))"
        " = exp(-r*nu)*EQ(-r*pos(K - S) - (r - q)*(K - S)*diff(pos(K - S), S)"
        " + (r - q)*K*diff(pos(K - S), S))"
        " = exp(-r*nu)*EQ(-r*pos(K - S) + (r - q)*pos(K - S) - (r - q)*K*diff(pos(K - S), K))"
        " = -q*PD - (r - q)*K*diff(PD, K)",
    ),
    Entry(
        "dupire",
        at("Dup1"),
        "the forward equation on the diffusion",
        _DUPIRE,
        "diff(PD, nu) = -q*PD - (r - q)*K*diff(PD, K) + 1/2*sigma(K)^2*K^2*diff(PD, K, 2)",
        check=same_equation,
    ),
    Entry(
        "transformed-dupire",
        at("b2"),
        "first and last line, with p = 1/X(T)",
        _ONE_PUT,
        "-q*P - (r - q)*K*diff(P, K) + 1/2*sigma(K)^2*K^2*diff(P, K, 2) = p*(P - P0)",
        check=same_equation,
    ),
    Entry(
        "put-pdde",
        at("finDup"),
        "the divided-difference equation",
        _ONE_PUT,
        "-q*P - (r - q)*K*diff(P, K) + 1/2*sigma(K)^2*K^2*diff(P, K, 2) = (P - P0)/X(T)",
        check=same_equation,
    ),
    Entry(
        "put-equation",
        at("finDupPut"),
        "the put of one maturity",
        _ONE_PUT,
        "1/2*sigma(K)^2*K^2*diff(P, K, 2) - (r - q)*K*diff(P, K) - (q + 1/X(T))*P = -P0/X(T)",
        check=same_equation,
    ),
    Entry(
        "call-equation",
        at("finDupCall"),
        "the call of one maturity",
        _ONE_CALL,
        "1/2*sigma(K)^2*K^2*diff(C, K, 2) + (r - q)*K*diff(C, K) - (q + 1/X(T))*C = -C0/X(T)",
        changes_prices(
            "1/2*sigma(K)^2*K^2*diff(C, K, 2) - (r - q)*K*diff(C, K) - (q + 1/X(T))*C = -C0/X(T)",
            _DRIFT_OF_THE_CALL,
            examples.CALL,
        ),
        same_equation,
    ),
    Entry(
        "weights-sum",
        after("sigmaPW"),
        "the sum of the weights",
        _INVERSE.tried_on("T_i = i T"),
        "sum(w_(i), i, 0, M) = 1",
    ),
    Entry(
        "inverse-clock",
        replace(at("35"), label="sigmaPW_exp"),
        "the inverse of X",
        _INVERSE.with_signs("r*t - q*t < 1"),
        "Xinv(t) = 1/(q - r)*log(1 - (r - q)*t)",
        remark="The sentence after it says X(t) where it means the inverse.",
    ),
    Entry(
        "weights-on-the-clock",
        at("sigmaPW_exp1"),
        "the weights of (34) equal those of (33)",
        # The first case has X(t) < T_i < t.
        _INVERSE.given(
            "The weights of (34) are taken at X(t), as (36) says.",
            t="1.95:2 0.2:0.4 1.95:2 1:2",
            T_i="1.9:1.94 0.5:1",
            T_next="2.1:2.2 1.1:1.6",
            r="0.08:0.09 -0.05:0.09",
            q="0.01:0.02 -0.05:0.09",
        ),
        "step(Xinv(X(t) - T_i)) - step(Xinv(X(t) - T_next)) = step(t - T_i) - step(t - T_next)",
        misprint(
            "step(Xinv(X(t)) - T_i) - step(Xinv(X(t)) - T_next) = step(t - T_i) - step(t - T_next)",
            "The bracket of the inverse in (34) closes too late, so that σ would jump where "
            "X(t) = T_i. The text and (37) have it jump at t = T_i.",
        ),
    ),
    Entry(
        "put-equation-many",
        at("finDupPutM"),
        "the put of a later maturity",
        _PUTS,
        "1/2*sigma(K)^2*K^2*diff(P_i, K, 2) - (r - q)*K*diff(P_i, K)"
        " - (q + 1/(X(T_i) - X(T_before)))*P_i = -P_before/(X(T_i) - X(T_before))",
        check=same_equation,
        remark="The print leaves a bracket open.",
    ),
    Entry(
        "dupire-asymptote",
        after("finDupPutM", section="3.4"),
        "in the text: the usual asymptote solves (28)",
        _DUPIRE,
        "P = exp(-r*nu)*K - exp(-q*nu)*S",
        check=_solves_dupire,
    ),
    Entry(
        "asymptote-equation",
        at("39"),
        "the asymptote put into (37)",
        _DISCOUNTS,
        "-(r - q)*K*A1*p1 - (p1*q + 1)*(A1*K - B1*S) = -(K - S)",
    ),
    Entry(
        "clock-step",
        at("39"),
        "last line",
        _INVERSE.given("T_{j-1} = T_i < T_j."),
        "X(T_j) - X(T_i) > 0",
    ),
    Entry("first-b", at("rec1"), "B at the first maturity", _DISCOUNTS, "B1 = 1/(p1*q + 1)"),
    Entry("first-a", at("rec1"), "A at the first maturity", _DISCOUNTS, "A1 = 1/(p1*r + 1)"),
    Entry(
        "b-recursion", at("recGen"), "B by recursion", _DISCOUNTS, "B_i = B_before/(p_(i)*q + 1)"
    ),
    Entry(
        "b-product",
        at("recGen"),
        "B as a product",
        _PRODUCTS,
        "B_i = 1/product(p_(i)*q + 1, k, 1, i)",
        changes_prices("B_i = 1/product(p_(k)*q + 1, k, 1, i)", _INDEX, examples.by_parity(B)),
    ),
    Entry(
        "a-recursion", at("recGen"), "A by recursion", _DISCOUNTS, "A_i = A_before/(p_(i)*r + 1)"
    ),
    Entry(
        "a-product",
        at("recGen"),
        "A as a product",
        _PRODUCTS,
        "A_i = 1/product(p_(i)*r + 1, k, 1, i)",
        changes_prices("A_i = 1/product(p_(k)*r + 1, k, 1, i)", _INDEX, examples.by_parity(A)),
        root="b-product",
    ),
    Entry(
        "put-at-zero", at("bcP"), "first line", _LIMITS, "limit(P, K, 0) = 0", check=in_the_limit
    ),
    Entry(
        "put-at-infinity",
        at("bcP"),
        "second line",
        _LIMITS,
        "limit(P - (A*K - B*S), K, oo) = 0",
        check=in_the_limit,
    ),
    Entry(
        "call-equation-many",
        at("finDupCallM"),
        "the call of a later maturity",
        _CALLS,
        "1/2*sigma(K)^2*K^2*diff(C_i, K, 2) + (r - q)*K*diff(C_i, K)"
        " - (q + 1/(X(T_i) - X(T_before)))*C_i = -C_before/(X(T_i) - X(T_before))",
        changes_prices(
            "1/2*sigma(K)^2*K^2*diff(C_i, K, 2) - (r - q)*K*diff(C_i, K)"
            " - (q + 1/(X(T_i) - X(T_before)))*C_i = -C_before/(X(T_i) - X(T_before))",
            _DRIFT_OF_THE_CALL,
            examples.CALL,
        ),
        same_equation,
        root="call-equation",
    ),
    Entry("call-at-zero", at("bcC"), "first line", _LIMITS, "limit(C, K, 0) = B*S"),
    Entry(
        "call-at-infinity",
        at("bcC"),
        "second line",
        _LIMITS,
        "limit(C, K, oo) = 0",
        check=in_the_limit,
    ),
]
