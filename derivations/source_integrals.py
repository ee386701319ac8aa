"""Section 5: the particular solution, and its integrals for variance linear in strike."""

from functools import cache

from sympy import (
    Dummy,
    Expr,
    Function,
    Integral,
    binomial,
    expand,
    factor,
    gamma,
    hyper,
    oo,
    powsimp,
    solve,
)

from derivations.linear_variance import gauss_operator, gauss_pairs, x_of_z
from derivations.toolkit.letters import a2, b2, c, letter, letters, m, x, z
from derivations.toolkit.odes import gauss_parameters
from derivations.toolkit.special import Series
from derivations.toolkit.steps import Derivation
from derivations.wronskians import gauss_wronskians

index = letter("i")
y1, y2, source, lead = (Function(name)(x) for name in ("y1", "y2", "c", "s"))
wronskian = Function("W")(x)


@cache
def variation_of_parameters() -> Derivation:
    """`solInhom` and `I12v`: a solution of -s V'' + ... = c, where s is v or v x²."""
    steps = Derivation("A particular solution of -s V'' + ... = c")
    first, second = Dummy(), Dummy()
    conditions = [
        first * y1 + second * y2,
        -lead * (first * y1.diff(x) + second * y2.diff(x)) - source,
    ]
    found = solve(conditions, [first, second], dict=True)[0]
    slope = solve(y1 * y2.diff(x) - y2 * y1.diff(x) - wronskian, y2.diff(x))[0]
    rates = [factor(found[unknown].subs(y2.diff(x), slope)) for unknown in (first, second)]
    reason = "Put V = u1 y1 + u2 y2 with u1' y1 + u2' y2 = 0. Then -s (u1' y1' + u2' y2') = c."
    steps.let("u1", reason, rates[0], left=Function("u1")(x).diff(x))
    steps.let("u2", "The two conditions give u2' too.", rates[1], left=Function("u2")(x).diff(x))
    x0, t = letters("x0 t")
    u1, u2 = (Integral(rate.subs(x, t), (t, x0, x)) for rate in rates)
    steps.let("I12", "Integrate, from any point x0.", y1 * u1 + y2 * u2)
    return steps


def integrate_series(term: Expr, variable: Expr) -> Expr:
    """The integral, term by term from 0, of a constant times a power times pFq(±`variable`)."""
    (series,) = term.atoms(hyper)
    constant, power = powsimp(term / series, combine="exp").as_independent(variable)
    exponent = expand(powsimp(variable * power.diff(variable) / power) + 1)
    higher = hyper([*series.ap, exponent], [*series.bq, exponent + 1], series.argument)
    return constant * variable**exponent / exponent * higher


def _euler(solution: Expr) -> Expr:
    """Euler's transformation: F(a, b; c; z) = (1 - z)^(c - a - b) F(c - a, c - b; c; z)."""

    def transformed(top: Expr, bottom: Expr, w: Expr) -> Expr:
        (c,) = bottom
        return (1 - w) ** expand(c - sum(top)) * hyper([c - a for a in top], [c], w)

    return solution.replace(hyper, transformed)


def integrand(solution: Expr, pair: str) -> Expr:
    """`solution` / ((1 - z) z² W), with the Wronskian in x of the pair at "zero" or "one"."""
    return powsimp(solution / ((1 - z) * z**2 * gauss_wronskians()[f"Wx_{pair}"]), combine="exp")


@cache
def integrals_at_zero() -> Derivation:
    """`J1` to the twin of `stI`. `I1_k` and `I2_k` integrate y1 z^k and y2 z^k."""
    steps = Derivation("The source integrals of the pair at z = 0")
    jacobian = steps.let(
        "jacobian",
        "dx / ((b2 + a2 x) x²) is this times dz / ((1 - z) z²). W stays the Wronskian in x.",
        factor((1 - z) * z**2 * x_of_z.diff(z) / ((b2 + a2 * x) * x**2).subs(x, x_of_z)),
    )
    steps.let("jacobian_z", "With the Wronskian in z it would be this.", jacobian * x_of_z.diff(z))
    for number in (1, 2):
        plain = steps.let(
            f"integrand{number}",
            f"In y{number} / ((1 - z) z² W), Euler's transformation cancels the power of 1 - z.",
            integrand(_euler(gauss_pairs()[f"y{number}_zero"]), "zero"),
        )
        for power in range(3):
            reason = f"Multiply by z^{power} and integrate term by term."
            steps.let(f"I{number}_{power}", reason, integrate_series(plain * z**power, z))
    return steps


@cache
def integrals_at_one() -> Derivation:
    """`Jz1` to `expJ1`. `J1_k` and `J2_k` integrate y1 z^k and y2 z^k of the pair at z = 1."""
    steps = Derivation("The source integrals of the pair at z = 1")
    a, b, _ = gauss_parameters(gauss_operator().without(z**m))
    front = gamma(c - a - b + 1)
    weights = [
        front * gamma(1 - c) / (gamma(1 - a) * gamma(1 - b)),
        front * gamma(c - 1) / (gamma(c - a) * gamma(c - b)),
    ]
    pairs, wronskians = gauss_pairs(), gauss_wronskians()
    steps.let(
        "y2_one",
        "Gauss's connection formula writes y2 in the pair at 0.",
        weights[0] * pairs["y1_zero"] + weights[1] * pairs["y2_zero"],
    )
    rescale = factor(wronskians["Wx_zero"] / wronskians["Wx_one"])
    for power in range(3):
        parts = (integrals_at_zero()[f"I{number}_{power}"] for number in (1, 2))
        total = sum(weight * part for weight, part in zip(weights, parts, strict=True))
        steps.let(f"J2_{power}", f"So y2 z^{power} has this integral.", rescale * total)
    plain = steps.let(
        "integrand1", "For y1 the integrand is this.", integrand(pairs["y1_one"], "one")
    )
    w = Dummy(positive=True)
    (power_of_z,) = (part for part in plain.args if part.is_Pow and part.base == z)
    term = -integrate_series((plain / power_of_z).subs(z, 1 - w) * w**index, w).subs(w, 1 - z)
    for power in range(3):
        weight = (-1) ** index * binomial(power_of_z.exp + power, index)
        reason = f"Multiply by z^{power}, expand the power of z about 1, and integrate each term."
        steps.let(f"J1_{power}", reason, Series(weight * term, (index, 0, oo)))
    return steps
