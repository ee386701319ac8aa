"""Section 2: the process and its clock."""

from sympy import Dummy, Expr, Function

from derivations.catalogue.entry import Entry, Setting, meanings_of, misprint
from derivations.catalogue.notation import Meanings
from derivations.catalogue.places import after, at
from derivations.clock import (
    X,
    clock_at,
    exponential_mean,
    gamma_clock,
    generator,
    local_vol,
    martingale_clock,
    t_star,
)
from derivations.toolkit.letters import D, S, letter, mu, nu, q, r, t


def _conditional() -> Meanings:
    steps, start = martingale_clock(), letter("s")
    since = {S: letter("S_s"), t: t - start, nu: nu - start}
    return {
        "mu": r - q,
        "X": clock_at,
        "y": steps["forward"].subs(since, simultaneous=True),
        "mean_D": steps["mean_D"].subs(since, simultaneous=True).subs(mu, r - q),
    }


def _over_the_clock() -> Meanings:
    level, speed, scale = Dummy(positive=True), Dummy(positive=True), Function("X")(t)

    def mean(function: Expr) -> Expr:
        flat = function.subs(scale.diff(t), speed).subs(scale, level)
        found = exponential_mean(flat, 1).subs({level: clock_at(t), speed: clock_at(t).diff(t)})
        return found.subs(mu, r - q)

    diffusion = martingale_clock()["mean_D"]
    on_the_clock = diffusion.subs(nu, scale * nu)
    return {
        "EQ": mean,
        "clock": scale * nu,
        "S_t": on_the_clock,
        "D": on_the_clock,
        "mean_D": diffusion,
        "m": 1,
    }


_DENSITY = Setting(
    "t > 0 and t* > 0, with m = t/t*.",
    gamma_clock,
    lambda: {
        "density": gamma_clock()["density"],
        "m": t / t_star,
        "EQ": lambda time: gamma_clock()["mean"].subs(t, time),
        "Gamma_t": t,
        "clock": X,
    },
)
_SMOOTH = Setting(
    "φ, σ, S_t and y(t) = E[S_t] are any smooth functions. A differential is read as a rate.",
    martingale_clock,
    lambda: {
        "gen": generator,
        "phi": Function("phi")(D),
        "sigma": local_vol,
        "S_t": Function("S")(t),
        "y": Function("y")(t),
    },
)
_CONDITIONAL = Setting(
    "μ = r - q and s < t. y is E[S_t | S_s], and mean_D is E[D_ν | D_s].",
    martingale_clock,
    _conditional,
    {"s": "0.05:0.19", "S_s": "0.6:1.6", "S_0": "0.6:1.6"},
)
_CLOCK = Setting(
    "s = 0 and μ = r - q. With t* = X(t), the clock is X(t) times one exponential variable.",
    martingale_clock,
    _over_the_clock,
)
_SOLVED = Setting(
    "Any r ≠ q.",
    martingale_clock,
    lambda: meanings_of(martingale_clock(), X="X"),
)

ENTRIES = [
    Entry(
        "generator",
        at("gen"),
        "the generator of D",
        _SMOOTH,
        "gen(phi) = mu*D*diff(phi, D) + 1/2*sigma(D)^2*D^2*diff(phi, D, 2)",
    ),
    Entry(
        "gamma-density",
        at("gammaDen"),
        "the density of the gamma clock",
        _DENSITY,
        "density = nu^(m - 1)*exp(-nu*m/t)/(t_star^m*Gamma(m))",
    ),
    Entry("gamma-mean", at("gammaExp"), "the mean of the clock", _DENSITY, "EQ(Gamma_t) = t"),
    Entry(
        "gains-differential",
        at("mart"),
        "the change of the discounted gains",
        _SMOOTH,
        "diff(exp(-r*t)*S_t*exp(q*t), t) = exp((q - r)*t)*((q - r)*S_t + diff(S_t, t))",
    ),
    Entry(
        "gains-mean",
        at("martCond"),
        "its expectation",
        _SMOOTH,
        "diff(exp((q - r)*t)*y, t) = exp((q - r)*t)*((q - r)*y + diff(y, t))",
    ),
    Entry("forward", at("inLeft"), "first line", _CONDITIONAL, "y = S_s*exp((r - q)*(t - s))"),
    Entry(
        "forward-rate",
        at("inLeft"),
        "second line",
        _CONDITIONAL,
        "diff(y, t) = S_s*(r - q)*exp((r - q)*(t - s))",
        remark="The print leaves out the dt.",
    ),
    Entry(
        "drift-on-the-clock",
        at("e1"),
        "the mean change of S",
        _CLOCK.given(define=lambda: {"mu": r - q}),
        "diff(EQ(S_t), t) = mu*EQ(D*diff(clock, t))",
        remark="With t* fixed the clock jumps, and this would need Itô's terms for jumps.",
    ),
    Entry(
        "mean-over-the-clock",
        at("e2"),
        "conditioning on the clock",
        _CLOCK.given(
            define=lambda: {
                "integral": lambda inside, *_: exponential_mean(
                    inside / gamma_clock()["exponential"], clock_at(t)
                ).subs(mu, r - q),
                "t_star": X,
            }
        ),
        "EQ(D*diff(clock, t)) = integral(mean_D*nu^(m - 1)"
        "*exp(-nu*m/X)/(t_star^m*Gamma(m)), nu, 0, oo)",
        remark="It holds for the X(t) of (15), and not for every X(t).",
    ),
    Entry(
        "diffusion-drift",
        at("e3"),
        "the mean change of D",
        _CONDITIONAL,
        "diff(mean_D, nu) = mu*mean_D",
    ),
    Entry(
        "diffusion-mean",
        after("e3"),
        "in the text, the solution of (12)",
        _CONDITIONAL,
        "mean_D = S_s*exp(mu*(nu - s))",
    ),
    Entry(
        "drift-of-the-stock",
        at("intRight"),
        "the mean change of S, integrated",
        _CONDITIONAL,
        "diff(y, t) = S_s*exp(-s*mu)*mu/(1 - mu*X(t))",
    ),
    Entry(
        "clock-equation",
        at("eqX"),
        "the equation for X(t)",
        _CONDITIONAL,
        "S_0*(r - q)*exp((r - q)*(t - s)) = S_s*exp(-s*mu)*mu/(1 - mu*X(t))",
        misprint(
            "S_s*(r - q)*exp((r - q)*(t - s)) = S_s*exp(-s*mu)*mu/(1 - mu*X(t))",
            "The left side comes from (9) and has S_s, not S_0.",
        ),
    ),
    Entry("clock", at("X"), "the solution X(t)", _SOLVED, "X = (1 - exp(-(r - q)*t))/(r - q)"),
    Entry(
        "clock-without-rates",
        after("X"),
        "in the text, the limit of X(t)",
        _SOLVED,
        "limit(limit(X, r, 0), q, 0) = t",
    ),
    Entry(
        "clock-mean", at("gammaXexp"), "the mean of the clock at X(t)", _DENSITY, "EQ(clock) = X"
    ),
    Entry(
        "exponential-clock",
        at("BI1"),
        "the weight in Bochner's integral",
        _DENSITY.given(
            "The clock is read at X, with t* = X.",
            lambda: {"density": gamma_clock()["exponential"]},
        ),
        "density = exp(-nu/X)/X",
    ),
]
