"""Section 2: the process and its clock."""

from sympy import Dummy, Expr, Function, Rational

from derivations.catalogue.checks import Claim
from derivations.catalogue.entry import (
    Entry,
    Example,
    Setting,
    false_claim,
    meanings_of,
    misprint,
    reading,
)
from derivations.catalogue.notation import Formula, Meanings
from derivations.catalogue.places import after, at
from derivations.catalogue.problems import SPOT, one_year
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
    """Means for any function X(t), since the paper has yet to find it."""
    level, speed, scale = Dummy(positive=True), Dummy(positive=True), Function("X")(t)

    def mean(function: Expr) -> Expr:
        flat = function.subs(scale.diff(t), speed).subs(scale, level)
        return exponential_mean(flat, 1).subs({level: scale, speed: scale.diff(t)})

    def integral(inside: Expr, *_: Expr) -> Expr:
        flat = inside.subs(scale.diff(t), speed).subs(scale, X)
        found = exponential_mean(flat / gamma_clock()["exponential"], scale)
        return found.subs(speed, scale.diff(t))

    diffusion = martingale_clock()["mean_D"]
    on_the_clock = diffusion.subs(nu, scale * nu)
    return {
        "EQ": mean,
        "integral": integral,
        "X": scale.func,
        "t_star": scale,
        "clock": scale * nu,
        "S_t": on_the_clock,
        "D": on_the_clock,
        "mean_D": diffusion,
        "m": 1,
        "s": 0,
        "S_s": S,
    }


def _after_a_step() -> Meanings:
    mean = martingale_clock()["mean_S"].subs({S: letter("S_s"), mu: r - q})
    return {"X": clock_at, "mean_S": lambda time: mean.subs(X, time)}


def _is_driftless(formula: Formula, _: Meanings) -> list[Claim]:
    """dG must have the variance of (1)."""
    move = formula.sides({"G": D, "dW": 1, "sigma": local_vol})[1]
    names = ("the variance rate of G", "that of (1)")
    return [Claim(move**2, "=", generator(D**2).subs(mu, 0), names)]


def _forward_in_two_steps(formula: Formula) -> Expr:
    step, half = formula.sides(_after_a_step())[0], Rational(1, 2)
    first = step.subs({letter("S_s"): SPOT, letter("s"): 0, t: half})
    return step.subs({letter("S_s"): first, letter("s"): half, t: 1})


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
    "μ = r - q and s < t. y is the E[S_t | S_s] that makes (8) vanish, and D starts at D_s = S_s.",
    martingale_clock,
    _conditional,
    {"s": "0.05:0.19", "S_s": "0.6:1.6", "S_0": "0.6:1.6"},
)
_CLOCK = Setting(
    "X(t) is any smooth function with μ X < 1. With t* = X(t), the clock is X(t) times one "
    "exponential variable.",
    martingale_clock,
    _over_the_clock,
).tried_on("s = 0")
_SOLVED = Setting(
    "Any r ≠ q.",
    martingale_clock,
    lambda: meanings_of(martingale_clock(), X="X"),
)
_STEP = Setting(
    "0 < s < t. m(X) is the mean of the stock after an exponential time of mean X, from S_s. As "
    "in (37), the step from s to t has the mean X(t) - X(s).",
    martingale_clock,
    _after_a_step,
    {"s": "0.2:0.9", "t": "1:2", "S_s": "0.6:1.6"},
)
_RATE_OF_THE_CLOCK = (
    "The print has no dt, and the audit reads dΓ as the rate of the clock, for any X(t). The step "
    "then loses the factor X'/(1 - μ X). That factor is 1 for the X(t) of (15): read as a "
    "statement about that X(t) alone, the step is right. No price depends on it."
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
        _CLOCK,
        "diff(EQ(S_t), t) = mu*EQ(D*diff(clock, t))",
        remark="With t* fixed the clock jumps, and this would need Itô's terms for jumps.",
    ),
    Entry(
        "mean-over-the-clock",
        at("e2"),
        "conditioning on the clock",
        _CLOCK,
        "EQ(D*diff(clock, t)) = integral(mean_D*nu^(m - 1)"
        "*exp(-nu*m/X(t))/(t_star^m*Gamma(m)), nu, 0, oo)",
        reading(
            "EQ(D*diff(clock, t)) = integral(nu*diff(X(t), t)/X(t)*mean_D*nu^(m - 1)"
            "*exp(-nu*m/X(t))/(t_star^m*Gamma(m)), nu, 0, oo)",
            _RATE_OF_THE_CLOCK,
        ),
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
        _CLOCK,
        "diff(EQ(S_t), t) = S_s*exp(-s*mu)*mu/(1 - mu*X(t))",
        reading(
            "diff(EQ(S_t), t) = S_s*exp(-s*mu)*mu/(1 - mu*X(t))*(diff(X(t), t)/(1 - mu*X(t)))",
            _RATE_OF_THE_CLOCK,
        ),
        root="mean-over-the-clock",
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
        "martingale-between-maturities",
        after("gammaXexp"),
        "in the text: the discounted gains are a martingale",
        _STEP,
        "mean_S(X(t) - X(s)) = S_s*exp((r - q)*(t - s))",
        false_claim(
            "mean_S(X(t - s)) = S_s*exp((r - q)*(t - s))",
            "Section 2 gets the mean right from s = 0 only. From a later maturity the clock must "
            'start afresh, as it does under "market" discounting. The two agree at r = q.',
            Example(
                "the mean of the stock at T = 1, after a maturity at T = 1/2",
                _forward_in_two_steps,
                one_year,
            ),
        ),
    ),
    Entry(
        "driftless-diffusion",
        after("gammaXexp"),
        "the process G, just before (17)",
        Setting("G is the diffusion (1) without its drift.", martingale_clock, dict),
        "dG = sigma(G)^2*G*dW",
        misprint("dG = sigma(G)*G*dW", "The factor is σ, as in (1). Nothing later uses G."),
        _is_driftless,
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
