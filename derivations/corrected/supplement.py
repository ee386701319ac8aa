"""What a port needs and the paper lacks. The tests judge these as the audit judges the print."""

from collections.abc import Callable
from functools import partial

from sympy import Expr, Function, Integral, cancel, exp, expand, factorial, hyper, rf

from derivations.catalogue.checks import (
    Check,
    Claim,
    as_written,
    same_equation,
    solves,
    up_to_a_constant,
)
from derivations.catalogue.entry import Entry, Setting, meanings_of
from derivations.catalogue.index import find
from derivations.catalogue.notation import Formula, Meanings
from derivations.catalogue.sections.strike import either_root
from derivations.catalogue.sections.wings import FAMILIES
from derivations.clock import clock_at
from derivations.covered_put import constant_volatility, covered_equation
from derivations.linear_variance import gauss_reduction, x_of_z
from derivations.linear_volatility import volatility_operator, volatility_reduction, z_of_x
from derivations.log_variance import kummer_operator
from derivations.pdde import Discounting, asymptote, step_equation, step_operator
from derivations.proportional import proportional_operator, proportional_pairs
from derivations.toolkit.letters import (
    a,
    a2,
    alpha1,
    b,
    b0,
    b1,
    b2,
    beta1,
    c,
    k,
    letter,
    letters,
    nu,
    q,
    v,
    x,
    z,
)
from derivations.toolkit.special import M, U
from derivations.wing_integrals import kummer_integrals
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


def _setting_of(name: str) -> Setting:
    return find([name])[0].setting


def _flat() -> Meanings:
    """With the source γ x^k, and x1 and x2 for where its integrals start."""
    steps, source = constant_volatility(), letter("gamma") * x**k
    y1, y2 = x ** steps["k_minus"], x ** steps["k_plus"]
    weight = source / (v * x**2 * _wronskian(y1, y2, x))
    return {
        **meanings_of(steps, m_plus="k_plus", m_minus="k_minus"),
        "m_pm": either_root(steps["k_plus"], steps["k_minus"]),
        "L": step_operator(),
        "F1": Integral(y1 * weight, (x, letter("x1"), x)),
        "F2": Integral(y2 * weight, (x, letter("x2"), x)),
    }


def _wronskian(y1: Expr, y2: Expr, variable: Expr) -> Expr:
    return y1 * y2.diff(variable) - y2 * y1.diff(variable)


def _driftless_volatility() -> Meanings:
    root = _flat()["m_pm"].subs({v: b2**2, b1: 0})
    return {"m_pm": root, "L": volatility_operator().where({b1: 0})}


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


def _families() -> Meanings:
    """M_ν and U_ν as the paper defines them, with exp(-α z). The catalogue's have exp(+α z)."""

    def reversed_in_alpha(family: Callable[..., Expr]) -> Callable[..., Expr]:
        return lambda nu, alpha, *rest: family(nu, -alpha, *rest)

    families = {name: reversed_in_alpha(family) for name, family in FAMILIES.items()}
    return {**families, "Tail": _tail_integral}


def _with_integrals(name: str) -> Setting:
    """A wing of the catalogue, with F1 and F2 for the paper's pair."""

    def integrals() -> Meanings:
        known = _setting_of(name).meanings
        weight = known["c_chi"] / (a2 * z * known["W"])
        return {**_families(), **{f"F{i}": Integral(known[f"y{i}"] * weight, z) for i in (1, 2)}}

    return _setting_of(name).given(define=integrals)


def _real_wing() -> Meanings:
    """`left` is 1 in the left wing and 0 in the right one. `shift` is 1 where s is not 0."""
    gamma, left, shift = letters("gamma left shift")
    t, s = (1 - 2 * left) * z, shift * (1 - beta1)
    upper, lower = alpha1 + left * (beta1 - 2 * alpha1) + s, beta1 + 2 * s
    f = (a2 * z) ** (beta1 - 1) * exp(left * z) * t**s
    return {
        **_families(),
        **{"t": t, "s": s, "a": upper, "b": lower},
        "y_M": f * M(upper, lower, t),
        "y_U": f * U(upper, lower, t),
        "L": kummer_operator(),
        "c": gamma * exp(left * z) * t**-nu,
    }


def _real_kummer() -> Meanings:
    f = Function("f")(z)
    return {"f": f, "W": _wronskian(f * M(a, b, z), f * U(a, b, z), z)}


def _real_gauss(u: Expr) -> Meanings:
    """The equation in z, with s = 0 or 1 - μ as `shift` is 0 or 1."""
    steps, mu = gauss_reduction(), b1 / b2
    m, n, s = steps["m_plus"], steps["m_minus"], letter("shift") * (1 - mu)
    operator = step_operator().where({v: b2 + a2 * x}).in_variable(z, x_of_z)
    return {"L": operator, "u": u, "m": m, "n": n, "mu": mu, "s": s, "c": 2 * m - mu}


def _gauss_wronskian() -> Meanings:
    u = letter("u")
    f, d = Function("f")(u), a + b + 1 - c
    pair = f * hyper([a, b], [c], u), f * hyper([a, b], [d], 1 - u)
    return {"f": f, "d": d, "W": _wronskian(*pair, u)}


def _gauss_terms() -> Meanings:
    u = letter("u")
    return {"w_": lambda k: rf(a, k) * rf(b, k) / (rf(c, k) * factorial(k)) * u**k}


def _taylor() -> Meanings:
    """The coefficient of t^4 in the equation, at x = x0 (1 + t) and for any series y."""
    t, x0 = letters("t x0")
    w = Function("w")
    operator = step_operator().where({v: v + a * (x / x0 - 1)}).in_variable(t, x0 * (1 + t))
    image = operator(sum(w(power) * t**power for power in range(7)))
    return {"k": 4, "w_": w, "c_k": expand(cancel(image)).coeff(t, 4)}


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
_FLAT = Setting(
    "",
    constant_volatility,
    _flat,
    {"k": "-3:3", "gamma": "0.2:2", **dict.fromkeys(("x", "x1", "x2"), "0.9:1.1")},
)
_VOLATILITY = Setting(
    "", volatility_reduction, _volatility, {"b2": "0.2:0.6", "a2": "0.01:0.2 0.01:0.2 -0.1:-0.01"}
)
_DRIFTLESS = Setting("", volatility_reduction, _driftless_volatility, _VOLATILITY.ranges)
_RIGHT, _LEFT = _with_integrals("right-wing-y1"), _with_integrals("left-wing-y1")
_FAMILY = _setting_of("m-family").given(define=_families)
_REAL_WING = Setting(
    "",
    real_wings,
    _real_wing,
    {
        **{"left": "0:0 1:1", "shift": "0:0 0:0 1:1 1:1", "nu": "0.2:2 1:1", "gamma": "0.2:2"},
        **{"a2": "0.05:0.5 -0.5:-0.05", "z": "0.2:3 -3:-0.2"},
    },
)
_KUMMER = Setting("", real_wings, _real_kummer)
_BELOW_0, _BELOW_1, _ABOVE_1 = (
    Setting("", gauss_reduction, partial(_real_gauss, u), {"shift": "0:0 1:1", **ranges})
    for u, ranges in (
        (z / (z - 1), {"z": "-1.5:-0.7"}),
        (z, {"z": "0.4:0.6"}),
        (1 - 1 / z, {"z": "1.7:2.5", "b2": "-0.2:-0.01"}),
    )
)
_GAUSS = Setting("", gauss_reduction, _gauss_wronskian, {"u": "0.3:0.7"})
_GAUSS_TERMS = Setting("", gauss_reduction, _gauss_terms, {"u": "0.3:0.7", "k": "0:0 1:1 5:5"})
_TAYLOR = Setting("", gauss_reduction, _taylor)

_antiderivative = partial(_entry, check=up_to_a_constant)
_solution = partial(_entry, check=solves)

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
    _solution("flat-pair", "gauss-exponents", _FLAT, "y_pm = x^m_pm"),
    _entry(
        "flat-exponents",
        "gauss-exponents",
        _FLAT,
        "m_pm = (v + b1 + pm*sqrt((v + b1)^2 + 4*b0*v))/(2*v)",
    ),
    _entry("far-y1", "kummer-far-y1", _RIGHT, "y1 = (a2*z)^(beta1 - 1)*U(alpha1, beta1, z)"),
    _entry(
        "far-y2",
        "kummer-far-y2",
        _LEFT,
        "y2 = exp(z)*(a2*z)^(beta1 - 1)*U(beta1 - alpha1, beta1, -z)",
    ),
    _entry(
        "volatility-pair",
        "volatility-substitution",
        _VOLATILITY,
        "y = x*(x/(b2 + a2*x))^k1*exp(-z)*M(a + b, b, z)",
        solves,
    ),
    _solution(
        "driftless-volatility",
        "volatility-substitution",
        _DRIFTLESS,
        "y_pm = x^m_pm*(b2 + a2*x)^(1 - m_pm)",
    ),
    _proportional("variance", "gauss-zero-y1", "y = U(-b0/b1, 2, z)"),
    _proportional("variance_driftless", "gauss-zero-y1", "y = exp(-z/2)*U(3/2, 3, z)"),
    _proportional("volatility", "volatility-substitution", "y = x*U(-(b0 + b1)/(2*b1), 1/2, z)"),
    _proportional(
        "volatility_driftless", "volatility-substitution", "y_pm = x*exp(pm*sqrt(b0)/(a2*x))"
    ),
    _entry("kummer-reflection", "kummer-far-y2", _KUMMER, "M(a, b, z) = exp(z)*M(b - a, b, -z)"),
    _entry(
        "kummer-shift", "kummer-near-y2", _KUMMER, "U(a, b, z) = z^(1 - b)*U(a - b + 1, 2 - b, z)"
    ),
    _entry(
        "real-kummer-w",
        "kummer-far-wronskian",
        _KUMMER,
        "W = -f^2*(Gamma(b)/Gamma(a))*z^(-b)*exp(z)",
    ),
    _solution("below-0-y1", "gauss-zero-y1", _BELOW_0, "y1 = u^m*F([m, 2 - n], [c], u)"),
    _solution("below-0-y2", "gauss-far-y2", _BELOW_0, "y2 = u^m*F([m, 2 - n], [2], 1 - u)"),
    _solution(
        "below-1-y1", "gauss-zero-y1", _BELOW_1, "y1 = u^m*(1 - u)^s*F([m - 1 + s, m + s], [c], u)"
    ),
    _solution(
        "below-1-y2",
        "gauss-one-y1",
        _BELOW_1,
        "y2 = u^m*(1 - u)^s*F([m - 1 + s, m + s], [mu + 2*s], 1 - u)",
    ),
    _solution("above-1-y1", "gauss-one-y1", _ABOVE_1, "y1 = u^s*F([m + s, n + s], [mu + 2*s], u)"),
    _solution("above-1-y2", "gauss-far-y2", _ABOVE_1, "y2 = u^s*F([m + s, n + s], [2], 1 - u)"),
    _entry(
        "real-gauss-w",
        "gauss-zero-wronskian",
        _GAUSS,
        "W = -f^2*(Gamma(c)*Gamma(d)/(Gamma(a)*Gamma(b)))*u^(-c)*(1 - u)^(-d)",
    ),
    _entry(
        "gauss-terms",
        "gauss-zero-y1",
        _GAUSS_TERMS,
        "w_(k + 1) = (k^2 + (a + b)*k + a*b)/((k + c)*(k + 1))*u*w_(k)",
    ),
    _entry("real-sum", "gauss-exponents", _ABOVE_1, "m + n = 1 + mu"),
    _entry("real-product", "gauss-exponents", _ABOVE_1, "(m + s)*(n + s) = 2*s - b0/b2"),
    _entry(
        "taylor",
        "put-equation-many",
        _TAYLOR,
        "v*(k + 2)*(k + 1)*w_(k + 2) = (b1 - (2*v + a)*k)*(k + 1)*w_(k + 1)"
        " + (b0 + b1*k - (v + 2*a)*k*(k - 1))*w_(k) - a*(k - 1)*(k - 2)*w_(k - 1) - c_k",
    ),
    _antiderivative(
        "pole-y1",
        "source-y1-2",
        _setting_of("source-y1-2"),
        "I2 = gammabar2*(b2/(a2*(c - 1)))*integral(z^(c - m)*F([c - m, c - m + 1], [c], z), z)",
    ),
    _antiderivative(
        "pole-y2",
        "source-y2-2",
        _setting_of("source-y2-2"),
        "Ical2 = gammabar2*(b2/(a2*(c - 1)))*integral(z^(1 - m)*F([1 - m, 2 - m], [2 - c], z), z)",
    ),
    _antiderivative(
        "m-family-0",
        "m-family-series",
        _FAMILY,
        "Mint(nu, 0, a, b, z) = z^(nu + 1)/(nu + 1)*F([nu + 1, a], [nu + 2, b], z)",
    ),
    _antiderivative(
        "m-family-1",
        "m-family-reflection",
        _FAMILY,
        "Mint(nu, 1, a, b, z) = z^(nu + 1)/(nu + 1)*F([nu + 1, b - a], [nu + 2, b], -z)",
    ),
    _antiderivative(
        "m-family-1-logarithm",
        "m-family-logarithm",
        _FAMILY,
        "Mint(-1, 1, a, b, z) = (a - b)/b*z*F([b - a + 1, 1, 1], [b + 1, 2, 2], -z) + log(z)",
    ),
    _antiderivative(
        "meijer-1",
        "meijer-first",
        _FAMILY,
        "Uint(-nu, 1, alpha1, beta1, z)"
        " = Meijer([1], [2 + alpha1 - beta1 - nu], [1 - nu, 2 - beta1 - nu], [0], z)",
    ),
    _entry(
        "tail",
        "right-wing-vanishing",
        Setting("", kummer_integrals, _tail),
        "Tail(-nu, a, b, z) = Meijer([], [1, 2 + a - b - nu], [0, 1 - nu, 2 - b - nu], [], z)",
    ),
    _antiderivative(
        "right-f1", "right-wing-y1", _RIGHT, "F1 = -xi_inf*Tail(-nu, alpha1, beta1, z)"
    ),
    _antiderivative(
        "right-f2",
        "right-wing-y2-family",
        _RIGHT,
        "F2 = (-1)^(nu + 1)*xi_inf*Uint(-nu, 0, beta1 - alpha1, beta1, -z)",
    ),
    _antiderivative("left-f1", "left-wing-y1", _LEFT, "F1 = xi0*Uint(-1, 0, alpha1, beta1, z)"),
    _antiderivative(
        "left-f2", "left-wing-y2-family", _LEFT, "F2 = -xi0*Tail(-1, beta1 - alpha1, beta1, -z)"
    ),
    _entry(
        "real-wing-i12",
        "right-wing-vanishing",
        _REAL_WING,
        "I12 = gamma*Abs(a2)^(-beta1)*(Gamma(a)/Gamma(b))"
        "*(y_M*Tail(s - nu, a, b, t) + y_U*Mint(s - nu, 1, a, b, t))",
        _gives_the_source,
    ),
    _entry(
        "flat-f1",
        "strike-particular",
        _FLAT,
        "F1 = gamma/(v*(m_plus - m_minus))*((x^(k - m_plus) - x1^(k - m_plus))/(k - m_plus))",
    ),
    _entry(
        "flat-f2",
        "strike-particular",
        _FLAT,
        "F2 = gamma/(v*(m_plus - m_minus))*((x^(k - m_minus) - x2^(k - m_minus))/(k - m_minus))",
    ),
]
