"""What a port needs and the paper lacks. The tests judge these as the audit judges the print."""

from functools import partial

from sympy import Expr, Function, Integral, exp

from derivations.catalogue.checks import (
    Check,
    Claim,
    as_written,
    is_the_solution,
    same_equation,
    solves,
    up_to_a_constant,
)
from derivations.catalogue.entry import Entry, Setting, meanings_of
from derivations.catalogue.index import find
from derivations.catalogue.notation import Formula, Meanings
from derivations.catalogue.sections.log_strike import LEFT_WING
from derivations.catalogue.sections.strike import either_root
from derivations.catalogue.sections.wings import FAMILIES
from derivations.clock import clock_at
from derivations.covered_put import constant_volatility, covered_equation
from derivations.linear_volatility import volatility_operator, volatility_reduction, z_of_x
from derivations.log_variance import kummer_operator
from derivations.pdde import Discounting, asymptote, step_equation, step_operator
from derivations.proportional import proportional_operator, proportional_pairs
from derivations.toolkit.letters import a, alpha1, b, b0, b1, beta1, q, x, z
from derivations.toolkit.special import U
from derivations.wing_integrals import kummer_integrals, wing_integrands
from derivations.wronskians import real_wings


def _entry(name: str, near: str, setting: Setting, text: str, check: Check = as_written) -> Entry:
    """A formula that belongs with the catalogue's entry `near`."""
    return Entry(name, find([near])[0].place, "", setting, text, check=check, root=near)


def _step(discounting: Discounting) -> Meanings:
    steps = step_equation(discounting)
    put, before = Function("P")(x), Function("P_prev")(x)
    return {
        **meanings_of(steps, p="p", b0="b0", b1="b1"),
        "X": clock_at,
        "P": put,
        "P_prev": before,
        "equation": (step_operator()(put) - before).subs({b0: steps["b0"], b1: steps["b1"]}),
    }


def _flat() -> Meanings:
    steps = constant_volatility()
    return {"k_pm": either_root(steps["k_plus"], steps["k_minus"]), "L": step_operator()}


def _volatility() -> Meanings:
    steps = volatility_reduction()
    root = {q: either_root(steps["q_plus"], steps["q_minus"])}
    known = {name: steps[name].subs(root) for name in ("k1", "a", "b")}
    return {**known, "z": z_of_x, "L": volatility_operator()}


def _proportional(case: str, near: str, text: str) -> Entry:
    def meanings() -> Meanings:
        return {"z": proportional_pairs()[f"z_{case}"], "L": proportional_operator(case)}

    setting = Setting("", proportional_pairs, meanings, {"a2": "0.2:0.6"})
    return _entry(f"proportional-{case.replace('_', '-')}", near, setting, text, solves)


def _tail_integral(power: Expr, a: Expr, b: Expr, w: Expr) -> Expr:
    return Integral(-exp(-w) * w**power * U(a, b, w) * w.diff(z), z)


def _wing(side: str, factor: str, first: str, second: str) -> Meanings:
    y1, y2 = real_wings()[first], real_wings()[second]
    return {
        **FAMILIES,
        **meanings_of(wing_integrands(), xi=f"{factor}_real", c=f"c_{side}"),
        "Tail": _tail_integral,
        "L": kummer_operator(),
        "y1": y1,
        "y2": y2,
        "W": y1 * y2.diff(z) - y2 * y1.diff(z),
    }


def _tail() -> Meanings:
    rest = kummer_integrals()["G1_limit"] - kummer_integrals()["G1"]
    return {"Tail": lambda *_: rest.subs({alpha1: a, beta1: b})}


def _gives_the_source(formula: Formula, meanings: Meanings) -> list[Claim]:
    return [Claim(meanings["L"](formula.sides(meanings)[1]), "=", meanings["c"])]


_PAPER, _MARKET = (
    Setting("", partial(step_equation, name), partial(_step, name), {"Delta": "0.05:0.19"})
    for name in ("paper", "market")
)
_ASYMPTOTE = Setting("", asymptote, lambda: meanings_of(asymptote(), A="A", B="B"))
_KINK = Setting("", covered_equation, lambda: meanings_of(covered_equation(), jump="jump"))
_FLAT = Setting("", constant_volatility, _flat)
_VOLATILITY = Setting(
    "", volatility_reduction, _volatility, {"b2": "0.2:0.6", "a2": "0.01:0.2 0.01:0.2 -0.1:-0.01"}
)
_SOURCES = {"gamma_inf": "0.2:2", "omega0": "-2:-0.2"}
_RIGHT, _LEFT = (
    Setting("", real_wings, partial(_wing, *names), {**_SOURCES, **ranges})
    for names, ranges in (
        (("right", "xi_inf", "y1_far", "y_real"), {"z": "0.2:3"}),
        (("left", "xi0", "y_real", "y2_far"), LEFT_WING),
    )
)
_REAL = "(a2*z)^(beta1 - 1)*(M(alpha1, beta1, z)/Gamma(beta1))"
_BRANCH = "kummer-far-wronskian-left"

SUPPLEMENT = [
    _entry("paper-p", "clock-step", _PAPER, "p = X(T) - X(T - Delta)"),
    _entry("market-p", "discounting", _MARKET, "p = exp(r*Delta)*X(Delta)"),
    _entry("market-b0", "discounting", _MARKET, "b0 = exp(q*Delta)"),
    _entry("market-b1", "discounting", _MARKET, "b1 = p*(r - q)"),
    _entry(
        "put-in-x",
        "put-equation-many",
        _MARKET,
        "-v*x^2*diff(P, x, 2) + b1*x*diff(P, x) + b0*P = P_prev",
        same_equation,
    ),
    _entry("step-a", "a-recursion", _ASYMPTOTE, "A = A_prev/(b0 + b1)"),
    _entry("step-b", "a-recursion", _ASYMPTOTE, "B = B_prev/b0"),
    _entry("kink", "covered-put-kink", _KINK, "jump = -A"),
    _entry("flat-pair", "gauss-exponents", _FLAT, "y_pm = x^k_pm", solves),
    _entry(
        "flat-exponents",
        "gauss-exponents",
        _FLAT,
        "k_pm = (v + b1 + pm*sqrt((v + b1)^2 + 4*b0*v))/(2*v)",
    ),
    _entry(
        "right-y1",
        "kummer-far-y1",
        _RIGHT,
        "y1 = (a2*z)^(beta1 - 1)*U(alpha1, beta1, z)",
        is_the_solution,
    ),
    _entry(
        "left-y2",
        "kummer-far-y2",
        _LEFT,
        "y2 = exp(z)*(a2*z)^(beta1 - 1)*U(beta1 - alpha1, beta1, -z)",
        is_the_solution,
    ),
    _entry("right-y2", "kummer-far-y2", _RIGHT, f"y2 = {_REAL}", is_the_solution),
    _entry(
        "right-w",
        "kummer-far-y2",
        _RIGHT,
        "W = a2^(2*beta1 - 2)*exp(z)*z^(beta1 - 2)/Gamma(alpha1)",
    ),
    _entry("left-y1", _BRANCH, _LEFT, f"y1 = {_REAL}", is_the_solution),
    _entry(
        "left-w",
        _BRANCH,
        _LEFT,
        "W = (-a2)^(2*beta1 - 2)*exp(z)*(-z)^(beta1 - 2)/Gamma(beta1 - alpha1)",
    ),
    _entry(
        "volatility-pair",
        "volatility-substitution",
        _VOLATILITY,
        "y = x*(x/(b2 + a2*x))^k1*exp(-z)*M(a + b, b, z)",
        solves,
    ),
    _proportional("variance", "gauss-zero-y1", "y = U(-b0/b1, 2, z)"),
    _proportional("variance_driftless", "gauss-zero-y1", "y = exp(-z/2)*U(3/2, 3, z)"),
    _proportional("volatility", "volatility-substitution", "y = x*U(-(b0 + b1)/(2*b1), 1/2, z)"),
    _proportional("volatility_driftless", "volatility-substitution", "y = exp(-z/2)*U(1, 2, z)"),
    _entry(
        "m-family-falling",
        "m-family-reflection",
        _RIGHT,
        "Mint(nu, -1, a, b, z) = z^(nu + 1)/(nu + 1)*F([nu + 1, b - a], [nu + 2, b], -z)",
        up_to_a_constant,
    ),
    _entry(
        "tail",
        "right-wing-vanishing",
        Setting("", kummer_integrals, _tail),
        "Tail(-nu, a, b, z) = Meijer([], [1, 2 + a - b - nu], [0, 1 - nu, 2 - b - nu], [], z)",
    ),
    _entry("right-xi", "right-wing-factor", _RIGHT, "xi = Gamma(alpha1)*gamma_inf*a2^(-beta1)"),
    _entry(
        "right-i12",
        "right-wing-vanishing",
        _RIGHT,
        "I12 = xi*(y2*Tail(-nu, alpha1, beta1, z)"
        " + y1*(Mint(-nu, -1, alpha1, beta1, z)/Gamma(beta1)))",
        _gives_the_source,
    ),
    _entry(
        "left-xi", "left-wing-factor", _LEFT, "xi = Gamma(beta1 - alpha1)*omega0*(-a2)^(-beta1)"
    ),
    _entry(
        "left-i12",
        "left-wing-vanishing",
        _LEFT,
        "I12 = -xi*(y1*Tail(-1, beta1 - alpha1, beta1, -z)"
        " + y2*(Mint(-1, 0, alpha1, beta1, z)/Gamma(beta1)))",
        _gives_the_source,
    ),
]
